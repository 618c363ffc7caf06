"""Power minimisation (the QoS problem) for a decision's candidates."""

import math

import numpy as np

from faircast.api import grading
from faircast.decisions.searcher import Searcher, Trial
from faircast.methods.base import Start
from faircast.methods.power_control import meet_targets
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.least_power import UNLIMITED
from faircast.model.normalised import Normalised
from faircast.model.problem import QosProblem, at_its_limits, normalised_form

MET = 1 + 1e-10  # times the targets, which leaves room for rounding


def max_min_form(problem: QosProblem) -> Normalised:
    """The max-min problem at the power limits. Its objective is 1 at the targets."""
    if problem.limits is not None:
        return at_its_limits(problem)
    qos = normalised_form(problem, QosProblem)
    limits = qos.limits._replace(total=qos.limits.total * UNLIMITED)
    return qos.boosted(UNLIMITED)._replace(limits=limits)


def power_controlled(problem: Normalised, beams: ComplexArray) -> ComplexArray | None:
    """The same directions with the least powers that meet the targets, if the limits allow."""
    needed = meet_targets(problem, problem.confined(beams), MET)
    return needed if needed is not None and problem.limits.load(needed) < 1 - 1e-11 else None


def minimise_power(searcher: Searcher, problem: Normalised, start: Start | None = None) -> Trial:
    """Beams of least power. The objective is the power limit divided by their power.

    Where the targets are missed, it is the max-min objective instead, and so is under 1.
    """
    trial = searcher.solve(problem, start, least_power=True)
    if (beams := power_controlled(problem, trial.beams)) is None:
        trial = searcher.solve(problem, start)
        if (beams := power_controlled(problem, trial.beams)) is None:
            return trial._replace(objective=min(trial.objective, 1 - 1e-9))
    objective = 1 / float(total_power(beams))
    return trial._replace(objective=objective, beams=beams, ratios=np.ones_like(trial.ratios))


def in_watts(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """Beams that are within the limits keep their power. Others are scaled to the tightest."""
    if problem.limits.load(beams) < 1 - 1e-11:
        return beams * math.sqrt(problem.limits.total)
    return grading.in_watts(problem, beams)
