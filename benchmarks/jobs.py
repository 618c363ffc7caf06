"""Every job beside the plain solve, and the largest problems beside one RZF."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.measuring import POWER, draw, milliseconds, rounded, rzf, show, timed

_Job = Callable[[], Any]


def side_by_side(first: _Job, second: _Job, budget: float = 0.03) -> tuple[float, float]:
    """Median times. The two take turns, so that the machine's drift cancels.

    A turn repeats a short job, which then finds the caches as it would in a loop of its own.
    """
    turns: list[tuple[float, float]] = []
    while sum(map(sum, turns)) < budget and len(turns) < 5:
        turns.append((timed(first, 0.01)[0], timed(second, 0.01)[0]))
    return tuple(map(statistics.median, zip(*turns, strict=True)))


def _plain(channels: Any, groups: Any, power: Any = POWER, **options: Any) -> _Job:
    return lambda: faircast.solve(faircast.Problem(channels, groups, power=power), **options)


def _least_power(channels: Any, groups: Any) -> _Job:
    return lambda: faircast.minimize_power(faircast.QosProblem(channels, groups, targets=5.0))


def _sum_rate(channels: Any, groups: Any) -> _Job:
    return lambda: faircast.maximize_rate(faircast.Problem(channels, groups, power=POWER))


def _warm(channels: Any, groups: Any) -> _Job:
    innovation = np.random.default_rng(0).normal(0, 0.5**0.5, (*channels.shape, 2)) @ [1, 1j]
    earlier = 0.999 * channels + (1 - 0.999**2) ** 0.5 * innovation
    return _plain(channels, groups, start=_plain(earlier, groups)())


_SMALL, _PAPER = (16, 3, 4), (100, 3, 10)
_JOBS = [
    (_SMALL, "a time limit that is not reached", lambda *p: _plain(*p, time_limit=1.0)),
    (_SMALL, "least power at a target of 5", _least_power),
    (_SMALL, "the sum of rates", _sum_rate),
    (_PAPER, "certified", lambda *p: _plain(*p, certify=True)),
    (_PAPER, "per-antenna limits", lambda *p: _plain(*p, faircast.PerAntenna(POWER / 100))),
    (_PAPER, "warm, at a correlation of 0.999", _warm),
]
_LARGE = [((64, 16, 2), 100.0, 20), ((512, 8, 32), POWER, 5), ((1024, 10, 100), POWER, 2)]
_LARGE += [((64, 10, 2000), POWER, 2)]


def _label(sizes: tuple[int, ...]) -> str:
    return "{:,}, {} × {:,}".format(*sizes)


def jobs(draws: int = 20) -> Iterator[list[object]]:
    for sizes, name, job in _JOBS:
        problems = [draw(*sizes, trial) for trial in range(draws)]
        job(*problems[0])()  # compiles
        ours, plain = np.mean([side_by_side(job(*p), _plain(*p)) for p in problems], axis=0)
        yield [f"{_label(sizes)}, {name}", milliseconds(ours), rounded(ours / plain)]


def large(rows: list[Any] = _LARGE) -> Iterator[list[object]]:
    _plain(*draw(64, 8, 8))()
    for sizes, power, draws in rows:
        problems = [draw(*sizes, trial) for trial in range(draws)]
        times = [side_by_side(_plain(*p, power), lambda p=p: rzf(p[0])) for p in problems]
        ours, unit = np.mean(times, axis=0)
        yield [_label(sizes), milliseconds(ours), rounded(ours / unit)]


def main() -> None:
    show(["Antennas, groups × users", "Time", "Plain solves"], jobs())
    show(["Antennas, groups × users", "Time", "RZFs"], large())
