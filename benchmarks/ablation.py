"""What each restart and each schedule gains: switch it off, and solve the hard cases again.

A schedule is switched off by giving it the rounds of a plainer one.
"""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.hard_cases import CASES
from benchmarks.measuring import clock, rounded, show
from faircast.methods.fast import plans, running, workspace
from faircast.methods.strategy import least_power, moves, rates

_DRAWS = 48
_TABLES = {name: table for name, table in vars(moves).items() if name.startswith("FOR_")}
_TABLES["least power"] = least_power.LEAST_POWER.restarts
_SCHEDULES = {
    name: each
    for module in (plans, rates)
    for name, each in vars(module).items()
    if isinstance(each, plans.RoundSchedule)
}
_ONLY_WITH_A_BOUND = (plans.TOUCH_UP, plans.POLISH)


@contextlib.contextmanager
def _changed(frozen: Any, **fields: Any) -> Iterator[None]:
    before = dict(vars(frozen))
    for state in (before | fields, before):
        vars(frozen).update(state)
        plans.course_for.cache_clear(), plans.plan_for.cache_clear()
        running.pool = type(workspace.pool)()
        if state is not before:
            yield


def _switches() -> Iterator[tuple[str, Any, dict[str, Any]]]:
    names = {id(each): name for name, each in _SCHEDULES.items()}
    seen = set()
    for table, restarts in _TABLES.items():
        for each in restarts:
            if each not in seen:
                seen.add(each)
                yield f"{table}: {names[id(each.schedule)]}", each, {"times": lambda size: 0}
    for name, each in _SCHEDULES.items():
        plainer = plans.LEAN if each.lifted else plans.WARM
        if each not in (plans.LEAN, plans.WARM, *_ONLY_WITH_A_BOUND):
            fields = {
                field.name: getattr(plainer, field.name) for field in dataclasses.fields(each)
            }
            yield name, each, fields


def _merits(jobs: dict[str, list[Any]]) -> dict[str, Any]:
    return {name: np.array([job() for job in draws]) for name, draws in jobs.items()}


def _rows() -> Iterator[list[object]]:
    jobs = {name: [case(trial) for trial in range(_DRAWS)] for name, case in CASES.items()}
    used: dict[str, set[Any]] = {}
    course_for = running.course_for
    for name, draws in jobs.items():  # only the cases that use a thing are solved again without it
        found = used[name] = set()

        def noted(first: Any, restarts: Any, size: Any, found: set[Any] = found) -> Any:
            due = [each for each in restarts if each.times(size)]
            found.update([first, *due, *(each.schedule for each in due)])
            return course_for(first, restarts, size)

        running.course_for, running.pool = noted, type(workspace.pool)()
        for job in draws:
            job()
    running.course_for = course_for
    for label, frozen, fields in _switches():
        due = {name: draws for name, draws in jobs.items() if frozen in used[name]}
        before, merits = clock(functools.partial(_merits, due))
        with _changed(frozen, **fields):
            after, without = clock(functools.partial(_merits, due))
        losses = {name: faircast.to_db(merits[name] / without[name]) for name in due}
        if worst := max(losses, key=lambda name: losses[name].mean(), default=None):
            mean, single = losses[worst].mean(), np.max(list(losses.values()))
            yield [label, f"{mean:.3f}", worst, f"{single:.2f}", rounded(after / before)]
        else:
            yield [label, "unused", "", "", ""]


def main() -> None:
    losses = ["Largest mean loss (dB)", "Where", "Largest single loss (dB)"]
    show(["Switched off", *losses, "Time without, over with"], _rows())
