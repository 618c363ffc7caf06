"""A real-time loop: each slot's latency, and the rate that is delivered against a deadline."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.measuring import POWER, clock, draw, show

_SLOTS, _CORRELATION = 2000, 0.999


def _slots(time_limit: float | None, warm: bool) -> tuple[Any, float]:
    """Every slot's seconds, and the mean of the worst rate."""
    (channels, groups), random = draw(100, 3, 10), np.random.default_rng(0)
    seconds, rates, found = [], [], None
    for _ in range(_SLOTS):
        innovation = random.normal(0, 0.5**0.5, (*channels.shape, 2)) @ [1, 1j]
        channels = _CORRELATION * channels + (1 - _CORRELATION**2) ** 0.5 * innovation
        taken, found = clock(
            lambda h=channels, start=found if warm else None: faircast.solve(
                faircast.Problem(h, groups, power=POWER), start=start, time_limit=time_limit
            )
        )
        seconds.append(taken)
        rates.append(np.log2(1 + found.objective))
    return np.array(seconds), float(np.mean(rates))


def _rows() -> Iterator[list[object]]:
    for limit in (None, 1e-3, 2e-4, 1e-4):
        for warm in (False, True):
            seconds, rate = _slots(limit, warm)
            times = [f"{each * 1e6:.0f} µs" for each in np.percentile(seconds, [50, 99])]
            deadline = f"{limit * 1e6:.0f} µs" if limit else "none"
            yield [deadline, "warm" if warm else "cold", *times, f"{rate:.3f}"]


def main() -> None:
    _slots(1e-3, True)  # compiles
    show(["Time limit", "Start", "Median", "99th percentile", "Worst rate (bit/s/Hz)"], _rows())
