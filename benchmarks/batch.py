"""Batches on threads, their memory, grading, and warm starts."""

import functools
import statistics
from typing import Any

import numpy as np

import faircast
from benchmarks.measuring import POWER, clock, draw, in_new_process, milliseconds, show

_CORRELATION = 0.995


def _threads() -> None:
    channels, groups = draw(100, 3, 10, range(3000))
    faircast.solve_batch(channels[:10], groups, power=POWER)

    def seconds(workers: int) -> float:
        return clock(lambda: faircast.solve_batch(channels, groups, power=POWER, workers=workers))[
            0
        ]

    runs = [(seconds(1), seconds(2)) for _ in range(5)]
    one, two = (statistics.median(each) / len(channels) for each in zip(*runs, strict=True))
    print(
        f"solve_batch at 100, 3 × 10: {milliseconds(one)} an item on one thread and "
        f"{milliseconds(two)} on two, {one / two:.2f} times faster."
    )


def _memory() -> None:
    """The input is a view that repeats 100 draws, as if it were mapped from a file."""
    for repeats in (100, 1000):
        peak, printed = in_new_process(
            "channels, groups = draw(100, 3, 10, range(100))\n"
            f"many = np.broadcast_to(channels, ({repeats}, *channels.shape))\n"
            "batch = faircast.solve_batch(many, groups, power=POWER, workers=2)\n"
            "print(sum(getattr(field, 'nbytes', 0) for field in vars(batch).values()) / 1e6)"
        )
        results = float(printed)
        print(
            f"{100 * repeats:,} items: {results:.0f} MB of results, {peak - results:.0f} MB else."
        )


def _grading() -> None:
    for antennas, count, size in ((4, 2, 1), (8, 3, 2), (16, 3, 4)):
        few, groups = draw(antennas, count, size, range(1000))
        beams = np.tile(faircast.solve_batch(few, groups, power=2 * POWER).beamformers, (100, 1, 1))
        channels = np.tile(few, (100, 1, 1))
        jobs = (
            functools.partial(faircast.grade, channels, groups, beams, power=POWER, workers=1),
            functools.partial(lambda H, W: abs(H @ W) ** 2, channels, beams),
        )
        ours, numpys = np.min([[clock(job)[0] for job in jobs] for _ in range(5)], axis=0)
        print(
            f"grade on 100,000 items at {antennas}, {count} × {size}: {milliseconds(ours)}, "
            f"{ours / numpys:.1f} times NumPy's abs(H @ W) ** 2."
        )


def _warm_row(antennas: int, count: int, size: int, slots: int, items: int = 0) -> list[str]:
    """A first-order Gauss-Markov channel: one, or a batch of `items`."""
    innovations, groups = draw(antennas, count, size, range(slots * max(items, 1)))
    if items:
        innovations = innovations.reshape(slots, items, *innovations.shape[1:])

    def solve(channels: Any, start: Any = None) -> Any:
        if items:
            return faircast.solve_batch(channels, groups, power=POWER, start=start, workers=1)
        return faircast.solve(faircast.Problem(channels, groups, power=POWER), start=start)

    channels, figures = innovations[0], []
    last = solve(channels)
    for innovation in innovations[1:]:
        channels = _CORRELATION * channels + np.sqrt(1 - _CORRELATION**2) * innovation
        jobs = [functools.partial(solve, channels, start) for start in (None, last)]
        cold, last = (job() for job in jobs)  # so that neither is timed on colder caches
        seconds = [clock(job)[0] / max(items, 1) for job in jobs]
        figures.append([*seconds, np.mean(last.min_sinr_db - cold.min_sinr_db)])
    cold_mean, warm_mean, gain_db = np.mean(figures, axis=0)
    name = f"{antennas}, {count} × {size}" + (", in a batch" if items else "")
    times = [milliseconds(cold_mean), milliseconds(warm_mean), f"{cold_mean / warm_mean:.2f}"]
    return [name, *times, f"{gain_db:+.3f}"]


def main() -> None:
    _threads()
    _memory()
    _grading()
    print(f"\nWarm starts at a correlation of {_CORRELATION} between slots:\n")
    rows = [_warm_row(100, 3, 10, 2000), _warm_row(100, 3, 10, 40, 100), _warm_row(64, 4, 16, 300)]
    show(["Antennas, groups × users", "Cold", "Warm", "Times faster", "Warm less cold (dB)"], rows)
