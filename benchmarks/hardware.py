"""Phase shifters and surfaces, beside their usual shortcuts. It draws the figure of `phases.md`.

BENCHMARK_CHANNELS may name a file of (antennas, users) channels for the hybrid array.
"""

import functools
import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import faircast
from benchmarks.families import RECORDED
from benchmarks.measuring import ROOT, clock, milliseconds, rounded, show, timed
from faircast import PhaseShifters, Problem, Surface, solve

_FIGURE = ROOT / "docs" / "images" / "bits-chains.png"
_DRAWS = 12


def _gaussian(random: Any, *shape: int) -> Any:
    return random.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def _steering(random: Any, antennas: int, *shape: int) -> Any:
    sines = np.sin(np.radians(random.uniform(-60, 60, shape)))
    return np.exp(1j * np.pi * np.multiply.outer(sines, np.arange(antennas)))


def _few_paths(trial: int, array: PhaseShifters | None) -> Problem:
    """64 antennas, and two groups of six users with three paths each."""
    random = np.random.default_rng(trial)
    gains = 0.3 * _gaussian(random, 12, 3, 1) + [[1], [0], [0]]
    channels = (gains * _steering(random, 64, 12, 3)).sum(axis=1)
    return Problem(channels, np.arange(12) // 6, power=10.0, array=array)


def _cell(trial: int) -> Problem:
    """32 antennas, three groups of eight, and three chains, at a mean SNR of 20 dB."""
    random = np.random.default_rng(trial)
    channels = _gaussian(random, 24, 32)
    if path := os.environ.get(RECORDED):
        pool = faircast.load_channels(path, axes="antennas,users", conjugate=False).channels
        channels = pool[random.choice(len(pool), 24, replace=False)]
        channels = channels / np.sqrt(np.mean(np.abs(channels) ** 2, axis=1, keepdims=True))
    return Problem(channels, np.arange(24) // 8, power=100.0, array=PhaseShifters(3))


def _reflected(trial: int, elements: int = 64, bits: int | None = None) -> Problem:
    """Eight antennas, and two groups of four users whose direct paths are weak."""
    random = np.random.default_rng(trial)
    sight = np.outer(_steering(random, elements), _steering(random, 8))
    incident = 0.9 * sight + 0.45 * _gaussian(random, elements, 8)
    surface = Surface(incident, 2.56 / elements * _gaussian(random, 8, elements), bits)
    return Problem(0.1 * _gaussian(random, 8, 8), np.arange(8) // 4, power=10.0, surface=surface)


def _plain(problem: Any, channels: Any = None) -> Problem:
    channels = problem.channels if channels is None else channels
    return Problem(channels, problem.groups, power=problem.power)


def _rounded(units: Any, bits: int | None) -> Any:
    step = 2 * np.pi / 2 ** (bits or 50)
    return np.exp(1j * step * np.rint(np.angle(units) / step)) * (units != 0)


def _behind(problem: Any, analog: Any) -> float:
    """The best objective of digital weights behind fixed phases."""
    return solve(_plain(problem, problem.channels @ np.linalg.qr(analog)[0])).objective


def _through(problem: Any, reflection: Any, start: Any = None) -> faircast.Solution:
    channels = problem.channels + problem.surface.reflected * reflection @ problem.surface.incident
    return solve(_plain(problem, channels), start=start)


def _copied(problem: Any) -> float:
    array, beams = problem.array, solve(_plain(problem)).beamformers
    columns = beams[:, np.arange(array.chains) % beams.shape[1]] * array.wiring(len(beams))
    return _behind(problem, _rounded(columns, array.bits))


def _free_then_rounded(problem: Any) -> float:
    given = {"power": problem.power}
    if (array := problem.array) is not None:
        free = PhaseShifters(array.chains, subarrays=array.subarrays)
        found: Any = solve(Problem(problem.channels, problem.groups, **given, array=free))
        return _behind(problem, _rounded(found.analog, array.bits))
    surface = Surface(problem.surface.incident, problem.surface.reflected)
    found = solve(Problem(problem.channels, problem.groups, **given, surface=surface))
    return _through(problem, _rounded(found.reflection, problem.surface.bits)).objective


def _left_alone(problem: Any) -> float:
    return _through(problem, 1).objective


def _alternation(problem: Any, rounds: int = 50) -> float:
    """A warm solve for the beams, then gradient steps on the phases' soft minimum, in turns."""
    surface, own = problem.surface, problem.groups[:, None] == np.arange(2)
    angles, length, found, best = np.zeros(len(surface.incident)), 1.0, None, 0.0

    def soft(angles: Any) -> tuple[float, Any]:
        arriving = np.exp(1j * angles)[:, None] * lit
        received = direct + surface.reflected @ arriving
        powers = np.abs(received) ** 2
        signal, disturbance = powers[own], (powers * ~own).sum(axis=1) + 1
        terms = (disturbance / signal) ** 8
        slopes = np.where(own, 1 / signal[:, None], -1 / disturbance[:, None]) * received.conj()
        pulled = surface.reflected.T @ (slopes * (terms / terms.sum())[:, None])
        return -np.log(terms.sum()) / 8, -2 * (pulled * arriving).sum(axis=1).imag

    for _ in range(rounds):
        found = _through(problem, np.exp(1j * angles), found)
        best = max(best, found.objective)
        lit, direct = surface.incident @ found.beamformers, problem.channels @ found.beamformers
        value, slope = soft(angles)
        for _ in range(8):
            if (trial := soft(angles + length * slope))[0] > value:
                angles, length, (value, slope) = angles + length * slope, 2 * length, trial
            else:
                length /= 4
    return best


def _compared() -> Iterator[list[str]]:
    copied, nearest = {"Phases of digital beams": _copied}, {"Rounding": _free_then_rounded}
    subarrays = functools.partial(_few_paths, array=PhaseShifters(4, 3, subarrays=True))
    families: list[tuple[str, Callable[[int], Problem], dict[str, Any]]] = [
        ("Hybrid, 3 chains", _cell, copied),
        ("4 subarrays, 3 bits", subarrays, copied | nearest),
        ("Surface", _reflected, {"Phases left at 0": _left_alone, "Alternation": _alternation}),
        ("Surface, 2 bits", functools.partial(_reflected, bits=2), nearest),
    ]
    for name, family, peers in families:
        ways, figures = {"faircast": lambda problem: solve(problem).objective} | peers, []
        solve(family(0))  # compiles
        for problem in map(family, range(_DRAWS)):
            unit = timed(functools.partial(solve, _plain(problem)), 0.02)[0]
            runs = [timed(functools.partial(way, problem), 0.02) for way in ways.values()]
            figures.append([[time, time / unit, faircast.to_db(value)] for time, value in runs])
        for way, (seconds, solves, sinr_db) in zip(ways, np.mean(figures, axis=0), strict=True):
            yield [name, way, milliseconds(seconds), rounded(solves), f"{sinr_db:.2f}"]


def _growth() -> Iterator[list[str]]:
    for elements in (256, 1024, 4096):
        runs = [clock(functools.partial(solve, _reflected(trial, elements))) for trial in range(5)]
        step = np.median([seconds / found.iterations for seconds, found in runs])
        whole = np.median([seconds for seconds, _ in runs])
        yield [f"{elements:,}", milliseconds(whole), f"{rounded(1e6 * step)} µs"]


def _draw_figure() -> None:
    def mean_db(array: PhaseShifters | None) -> float:
        return float(np.mean([solve(_few_paths(t, array)).min_sinr_db for t in range(_DRAWS)]))

    figure, chains = Figure((8, 3.4), layout="constrained"), [2, 3, 4, 6, 8]
    for subarrays, ax in enumerate(axes := figure.subplots(1, 2, sharey=True)):
        ax.axhline(mean_db(None), color="0.3", linestyle="--", label="digital")
        for bits, marker in zip((None, 3, 2, 1), "osD^", strict=True):
            means = [mean_db(PhaseShifters(count, bits, bool(subarrays))) for count in chains]
            label = f"{bits} bit{'s' * (bits > 1)}" if bits else "any phase"
            ax.plot(chains, means, marker=marker, label=label)
        ax.set(
            xlabel="Radio chains", xticks=chains, title=("Fully connected", "Subarrays")[subarrays]
        )
        ax.grid(alpha=0.3)
    axes[0].set_ylabel("Worst SINR (dB)")
    axes[0].legend(loc="lower right")
    figure.savefig(_FIGURE, dpi=110)


def main() -> None:
    show(["Problem", "Way", "Time", "Plain solves", "Worst SINR (dB)"], _compared())
    show(["Elements", "Solve", "Step"], _growth())
    _draw_figure()
