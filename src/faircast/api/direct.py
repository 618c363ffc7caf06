"""The textbook problem by the default method: one compiled call, from values to SINRs."""

import functools
from typing import Any

import numpy as np

from faircast.api.options import read_start
from faircast.methods import registry
from faircast.methods.base import Start
from faircast.methods.fast.method import STIFF, solve_plain
from faircast.methods.fast.running import STATUSES
from faircast.methods.fast.standing import solve_again
from faircast.methods.fast.state import DEPENDENT, INVALID
from faircast.model.arrays import BoolArray, FloatArray
from faircast.model.normalised import Normalised
from faircast.model.problem import Problem
from faircast.model.solution import Solution
from faircast.model.watch import Watch, clock

_SMALL = 2**16  # users · antennas · groups, up to which a thread keeps its workspace posed
_BRIEF = 2**20  # and up to which a search ends before anyone could press Ctrl-C


def is_usual(method: object, effort: object, certify: object) -> bool:
    named = type(method) is type(effort) is str
    return named and method == "fast" and effort == "normal" and certify is False


def solve_directly(problem: Problem, stack: Normalised, start: Any, seed: int) -> Solution | None:
    """`stack` is the problem as a stack of one, unscaled. None leaves it to the general path."""
    registry.load("fast")
    began, start = clock.now(), None if start is None else read_start(start, stack)
    found, work = None, stack.channels.size * stack.group_count
    if start is None and work <= _SMALL:
        found = solve_again(stack, problem.noise, seed)
    if found is None or found.ending.item() == DEPENDENT:
        job = functools.partial(solve_plain, stack, problem.noise, watch := Watch(), seed, start)
        found = watch.run(job, brief=work <= _BRIEF)
    ending, history = found.ending.item(), found.history[0]
    if ending == INVALID or found.stiffness.item() > STIFF:
        return None
    solution = object.__new__(Solution)  # a frozen class's `__init__` takes five times as long
    vars(solution).update(
        beamformers=found.beams[0].copy(),
        sinr=found.sinr[0].copy(),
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
        multipliers=found.multipliers[0].copy(),
        limit_multipliers=found.duals[0].copy(),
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
        "limit_multipliers": found.duals,
    }
    fields = {name: column[solved] for name, column in columns.items()}
    return solved, fields | {"status": [STATUSES[each] for each in found.ending[solved].tolist()]}
