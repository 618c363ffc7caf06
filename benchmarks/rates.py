"""Utilities of rates beside a plain solve, and the unicast sum beside WMMSE."""

import functools
import math
from collections.abc import Iterator

import numpy as np

import faircast
from benchmarks.families import THERMAL, rayleigh, urban
from benchmarks.measuring import in_new_process, milliseconds, rounded, show, timed
from faircast import Problem, maximize_rate

_TRIALS = range(12)


def unicast(trial: int, scale: int = 1) -> Problem:
    return Problem(**rayleigh(8, 12 * scale, 1, trial, power=100.0))


def small_cell(trial: int, scale: int = 1) -> Problem:
    channels = faircast.draw_channels("rayleigh", 24 * scale, 16, seed=7, trial=trial)
    metres = np.sqrt(np.random.default_rng(trial).uniform(35**2, 500**2, (len(channels), 1)) + 625)
    gains = faircast.from_db(-35.3 - 37.6 * np.log10(metres))
    return Problem(channels * gains**0.5, np.arange(len(gains)) // 4, power=10.0, noise=THERMAL)


def overloaded(trial: int, scale: int = 1) -> Problem:
    return Problem(**urban(4 * scale, 24, trial))


CASES = {
    "Sum: Rayleigh, 8, 12 × 1": (unicast, {"utility": "sum"}),
    "Sum: a cell, 16, 6 × 4": (small_cell, {"utility": "sum"}),
    "Proportional: the same": (small_cell, {"utility": "proportional"}),
    "Minimum, split: urban, 32, 4 × 24": (overloaded, {"utility": "min", "rate_splitting": True}),
}


def _restarted(problem: Problem, runs: float) -> float:
    """WMMSE's best in this many runs, rounded up: from RZF, then from random beams."""
    starts = [None, *faircast.draw_channels("rayleigh", 8, 12, trial=range(math.ceil(runs)))]
    found = [maximize_rate(problem, method="wmmse", start=each) for each in starts[:-1]]
    return max(each.objective or 0.0 for each in found)


def _beside_wmmse() -> Iterator[list[str]]:
    figures = []
    for problem in map(unicast, _TRIALS):
        ours, found = timed(functools.partial(maximize_rate, problem), 0.05)
        theirs, once = timed(functools.partial(maximize_rate, problem, method="wmmse"), 0.05)
        sums = found.objective, once.objective, _restarted(problem, ours / theirs)
        figures.append([ours, theirs, *sums, _restarted(problem, 20 * ours / theirs)])
    ours, theirs, *means = np.mean(figures, axis=0)
    yield [milliseconds(theirs), rounded(ours / theirs), *(f"{each:.2f}" for each in means)]


def _beside_solve() -> Iterator[list[str]]:
    for at, (name, (draw, options)) in enumerate(CASES.items()):
        figures = []
        for problem in map(draw, _TRIALS):
            ours, found = timed(functools.partial(maximize_rate, problem, **options), 0.05)
            plain, level = timed(functools.partial(faircast.solve, problem), 0.05)
            fair = np.log2(1 + level.objective) * (len(found.rates) if "Sum" in name else 1)
            figures.append([ours, plain, found.objective / fair])
        ours, plain, gain = np.mean(figures, axis=0)
        peak, larger = in_new_process(
            "from benchmarks.rates import CASES\n"
            f"draw, options = list(CASES.values())[{at}]\n"
            "problem = draw(0, 10)\n"
            "print(min(faircast.maximize_rate(problem, **options).seconds for _ in range(3)))"
        )
        times = [milliseconds(ours), rounded(ours / plain), f"{gain:.2f}"]
        yield [name, *times, milliseconds(float(larger)), f"{peak:.0f} MB"]


def main() -> None:
    for draw, options in CASES.values():  # compile
        maximize_rate(draw(0), **options), faircast.solve(draw(0))
    maximize_rate(unicast(0), method="wmmse")
    header = ["Antennas, groups × users", "Time", "Plain solves", "Times max-min's utility"]
    show([*header, "Ten times the groups", "Its peak"], _beside_solve())
    header = ["One WMMSE", "Ours, times that", "Our sum", "Its sum", "Restarted as long"]
    show([*header, "20 times as long"], _beside_wmmse())
