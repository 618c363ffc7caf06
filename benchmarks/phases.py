"""Where a solve's time goes at the paper's size, from the differences of ever longer runs."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

import faircast
from benchmarks.measuring import POWER, draw, show, timed
from faircast.methods.base import Request
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.running import Run, searched
from faircast.methods.fast.workspace import pool
from faircast.model.watch import Watch

_COPIES = 16  # in one compiled call, so that Python's share of it is small
_PHASES = [
    "Python: building the `Problem` and the `Solution`",
    "Scaling, reduction, preconditioner, start, the way back, and the final SINRs",
    "Opening round, with lifted beams",
    "Rank reduction, and the remaining rounds",
]


def _phases(channels: Any, groups: Any) -> list[float]:
    def build() -> faircast.Problem:
        return faircast.Problem(channels, groups, power=POWER)

    one = build()._normalised
    stack = one._replace(channels=np.repeat(channels[None], _COPIES, axis=0))
    request = Request(Watch(), given=(stack.channels, build().noise))

    def kernel(schedule: plans.RoundSchedule) -> Callable[[], object]:
        return lambda: pool.give_back(searched(stack, Run(schedule), request, MAX_MIN, _COPIES))

    def cut_after(*rounds: Any) -> plans.RoundSchedule:
        idle = plans.rounds(0, rho=2)
        return dataclasses.replace(plans.LEAN, rounds=(*rounds, *idle), most_steps=-1)

    schedules = cut_after(), cut_after(plans.LEAN.rounds[0]), plans.LEAN
    compiled = [timed(kernel(schedule))[0] / _COPIES for schedule in schedules]
    whole = timed(lambda: faircast.solve(build()))[0]
    return [whole - compiled[-1], *np.diff([0, *compiled])]


def main() -> None:
    _phases(*draw(8, 2, 2))  # compiles
    seconds = np.mean([_phases(*draw(100, 3, 10, trial)) for trial in range(10)], axis=0)
    rows = [
        [name, f"{part * 1e6:.0f} µs", f"{part / seconds.sum():.0%}"]
        for name, part in zip(_PHASES, seconds, strict=True)
    ]
    show(["Phase", "Time", "Share"], rows)
