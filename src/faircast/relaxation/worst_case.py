"""Bounds under a bounded error. Beams must serve every error, so any choice of errors gives one."""

import math

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.sdp.certificates import Floor
from faircast.methods.strategy import method as fast
from faircast.model.arrays import ComplexArray, row_power
from faircast.model.least_power import at_power
from faircast.model.normalised import Normalised
from faircast.model.reception import Ball, WorstCase
from faircast.model.solution import Bound
from faircast.model.watch import Watch
from faircast.relaxation import bounds, power_floors
from faircast.relaxation.bounds import Way, with_errors

_EXCHANGES = 6


def _worst_errors(
    problem: Normalised, beams: ComplexArray, watch: Watch, most: int
) -> ComplexArray:
    """Errors that shorten the channels, then those that defeat `beams` and each later design."""
    ball = problem.error
    assert isinstance(ball, Ball)
    shares = ball.radius * (1 - 1e-14) / np.sqrt(row_power(problem.channels))
    errors = [-shares[:, None] * problem.channels]
    while True:
        beams = problem.at_full_power(beams)
        errors.append(WorstCase(problem.channels, problem.groups, 1.0, beams, ball).errors())
        if len(errors) > most or watch.expired:
            return np.array(errors)
        known = with_errors(problem, np.array(errors))
        beams = fast.maximise(known, Request(watch, start=Start(beams))).beams


def find_bound(problem: Normalised, way: Way, watch: Watch, local: Outcome | None) -> Bound:
    beams = (local or fast.maximise(problem, Request(watch))).beams
    errors = _worst_errors(problem, beams, watch, 1 if way is Way.CHEAP else _EXCHANGES)
    known = with_errors(problem, errors)
    bound = bounds.find_bound(known, way if way is Way.CHEAP else Way.SEARCH, watch)
    split = bound.multipliers.reshape(errors.shape[:2]) + 1e-300
    multipliers = split.sum(axis=0)
    tight = bool(bound.value <= problem.objective(beams) * (1 + way.aim))
    return Bound(
        bound.value, multipliers, bound.limit_multipliers, tight, errors, split / multipliers
    )


def find_floor(
    problem: Normalised, local: Outcome, found: float, way: Way, watch: Watch
) -> tuple[Floor, bool]:
    powered = at_power(problem, found)
    errors = _worst_errors(powered, local.beams, watch, _EXCHANGES) / math.sqrt(found)
    known, afresh = with_errors(problem, errors), local._replace(multipliers=None)
    floor, _ = power_floors.find_floor(known, afresh, found, way, watch)
    floor = floor._replace(multipliers=floor.multipliers.reshape(len(errors), -1).sum(axis=0))
    return floor, found <= floor.power * (1 + way.aim)
