"""Candidates that are to meet targets with little power."""

import math

import numpy as np

from faircast.api import grading
from faircast.decisions.searcher import Searcher, Trial
from faircast.methods.base import Start
from faircast.methods.power_control import meet_targets
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.normalised import Normalised
from faircast.model.problem import QosProblem, at_its_limits, normalised_form
from faircast.relaxation.power_floors import UNLIMITED

MET = 1 + 1e-10  # times the targets, which leaves room for rounding


def loudest(problem: QosProblem) -> Normalised:
    """The max-min problem with all the power there is. Its objective is 1 at the targets."""
    if problem.limits is not None:
        return at_its_limits(problem)
    quiet = normalised_form(problem, QosProblem)
    limits = quiet.limits._replace(total=quiet.limits.total * UNLIMITED)
    return quiet.louder(UNLIMITED)._replace(limits=limits)


def turned_down(loud: Normalised, beams: ComplexArray) -> ComplexArray | None:
    """These directions, each with just the power that its users need, if the limits allow that."""
    needed = meet_targets(loud, loud.confined(beams), MET)
    return needed if needed is not None and loud.limits.load(needed) < 1 - 1e-11 else None


def thriftiest(searcher: Searcher, loud: Normalised, start: Start | None = None) -> Trial:
    """Beams of least power. The objective is the most power that can be sent, over theirs.

    Where the targets are missed, it is the max-min objective instead, and so is under 1.
    """
    trial = searcher.solve(loud, start, least_power=True)
    if (beams := turned_down(loud, trial.beams)) is None:
        trial = searcher.solve(loud, start)
        if (beams := turned_down(loud, trial.beams)) is None:
            return trial._replace(objective=min(trial.objective, 1 - 1e-9))
    objective = 1 / float(total_power(beams))
    return trial._replace(objective=objective, beams=beams, ratios=np.ones_like(trial.ratios))


def in_watts(loud: Normalised, beams: ComplexArray) -> ComplexArray:
    """Beams that are within the limits keep their power. The others just fill the tightest."""
    if loud.limits.load(beams) < 1 - 1e-11:
        return beams * math.sqrt(loud.limits.total)
    return grading.in_watts(loud, beams)
