"""Power minimisation as a max-min problem whose total power is the unknown.

That power is the limit `SOUGHT`, and the caller's own limits are `GIVEN`. The search adjusts the
first until the worst SINR is at its target.
"""

import numpy as np

from faircast.model.arrays import ComplexArray
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised

SOUGHT, GIVEN = 0, slice(1, None)
UNLIMITED = 1e8  # times the power that orthogonal channels would need


def given_load(problem: Normalised, beams: ComplexArray) -> float:
    """The share that these beams use of the tightest of the caller's limits."""
    limits = problem.limits
    return 0.0 if limits.only_total else float((limits.used(beams) / limits.budgets)[GIVEN].max())


def without_totals(problem: Normalised) -> Normalised:
    """A limit on the total changes no direction, so the search does without it."""
    limits = problem.limits
    if limits.only_total or len(limits.totals) < len(limits.budgets):
        return problem
    return problem._replace(limits=total_limit(limits.total, problem.channels.shape[1]))


def at_power(problem: Normalised, power: float) -> Normalised:
    """The max-min problem with this many units of power, within the caller's limits."""
    limits, receivers = problem.limits, problem.limits.receivers
    budgets = limits.budgets / power
    budgets[SOUGHT] = 1.0
    if receivers is not None:
        receivers = receivers._replace(caps=receivers.caps / power)
        budgets[receivers.limits] = np.where(receivers.nulled, 1.0, receivers.caps)
    limits = limits._replace(budgets=budgets, total=limits.total * power, receivers=receivers)
    return problem.boosted(power)._replace(limits=limits)


def beginning_at(problem: Normalised, power: float) -> Normalised:
    """The same problem, with this as the first guess at its power."""
    budgets = problem.limits.budgets.copy()
    budgets[SOUGHT] = power
    return problem._replace(limits=problem.limits._replace(budgets=budgets))
