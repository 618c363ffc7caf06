"""The textbook problem by the default method: one compiled call, from values to SINRs."""

from typing import Any

import numpy as np

from faircast.api.options import read_start
from faircast.methods import registry
from faircast.methods.base import Start
from faircast.methods.fast.method import STIFF, solve_plain
from faircast.methods.fast.running import STATUSES
from faircast.methods.fast.state import INVALID
from faircast.model.arrays import BoolArray, FloatArray
from faircast.model.normalised import Normalised
from faircast.model.problem import Problem
from faircast.model.solution import Solution
from faircast.model.watch import Watch, clock

_BRIEF = 2**20  # users · antennas · groups: it ends before anyone could press Ctrl-C
_UNWATCHED = Watch()


def is_usual(method: object, effort: object, certify: object) -> bool:
    named = type(method) is type(effort) is str
    return named and method == "fast" and effort == "normal" and certify is False


def solve_directly(problem: Problem, stack: Normalised, start: Any, seed: int) -> Solution | None:
    """`stack` is the problem as a stack of one, unscaled. None leaves it to the general path."""
    registry.load("fast")
    began, start = clock.now(), None if start is None else read_start(start, stack)
    if stack.channels.size * stack.group_count <= _BRIEF:
        found = solve_plain(stack, problem.noise, _UNWATCHED, seed, start)
    else:
        watch = Watch()
        found = watch.run(
            lambda: solve_plain(stack, problem.noise, watch, seed, start), brief=False
        )
    ending, history = found.ending.item(), found.history[0]
    if ending == INVALID or found.stiffness.item() > STIFF:
        return None
    solution = object.__new__(Solution)  # a frozen class's `__init__` takes five times as long
    vars(solution).update(
        beamformers=found.beams[0],
        sinr=found.sinr[0],
        objective=found.objective.item(),
        min_sinr_db=found.min_sinr_db.item(),
        power=found.power.item(),
        status=STATUSES[ending],
        method="fast",
        seed=seed,
        iterations=found.steps.item(),
        seconds=clock.now() - began,
        groups=problem.groups,
        group_labels=problem.group_labels,
        multipliers=found.multipliers[0],
        limit_multipliers=found.prices[0],
        history=history[history.nonzero()],
    )
    return solution


def solve_chunk(
    stack: Normalised, noise: FloatArray, start: Start | None, seed: int, watch: Watch
) -> tuple[BoolArray, dict[str, Any]]:
    """Which items of an unscaled stack it solved, and their fields."""
    registry.load("fast")
    began, found = watch.seconds, solve_plain(stack, noise, watch, seed, start)
    solved = (found.ending != INVALID) & (found.stiffness <= STIFF)
    if start is not None:  # an item that was invalid before has no start
        solved &= start.beams.any(axis=(1, 2))
    columns = {name: getattr(found, name) for name in ("sinr", "objective", "min_sinr_db", "power")}
    columns |= {
        "beamformers": found.beams,
        "iterations": found.steps,
        "seconds": np.full(len(solved), (watch.seconds - began) / len(solved)),
        "multipliers": found.multipliers,
        "limit_multipliers": found.prices,
    }
    fields = {name: column[solved] for name, column in columns.items()}
    return solved, fields | {"status": [STATUSES[each] for each in found.ending[solved].tolist()]}
