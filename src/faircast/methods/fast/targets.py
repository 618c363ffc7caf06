"""Least power is the same search, with the first budget tuned until every ratio is 1."""

import math

import numpy as np

from faircast.kernels.native import part
from faircast.kernels.vectors import clipped, smallest
from faircast.methods.base import Start
from faircast.methods.fast import retries
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import Search, Utility
from faircast.methods.power_control import meet_targets
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.normalised import Normalised

_MOST_POWER = 1e10  # 100 dB above what noise alone would need


class Targets(Utility):
    title = "least power"

    def appraise(self, search: Search) -> None:
        """1 / the power at which the evaluated beams meet the targets; negative if none may."""
        point, margin = search.point, math.inf  # the most noise that every user can bear
        for k in range(len(search.weights)):
            spare = point.signal[k] / search.weights[k] - point.disturbance[k] + point.load
            margin = spare if spare < margin else margin
        room = margin * smallest(part(point.limits.ratio, 1, len(search.budgets)))
        search.progress.merit = margin / point.power if room >= 1 or margin <= 0 else room - 1

    def judge(self, search: Search) -> None:
        """A Newton step toward the power at which the ratios are 1, and the error in that power."""
        point, progress = search.point, search.progress
        progress.outlook /= search.budgets[0]
        search.rival = (
            -math.inf
        )  # where interference rules, that outlook is too rough to give up on
        sensitivity = point.load * noise_dual(search) * point.limits.share[0]
        # Aim a little high: a user whom interference holds just short gains nothing from power.
        margin = 1.5 * clipped(progress.spread, 0.0, 4 * search.tolerance)
        level = math.log(smallest(point.users.ratio)) + progress.spread - margin
        if search.budgets[0] < _MOST_POWER or level > 0:
            progress.error = (progress.error + abs(level)) / clipped(sensitivity, 1e-3, 1.0)
        power = search.budgets[0] * math.exp(clipped(-level / sensitivity, -2.0, 2.0))
        search.budgets[0] = clipped(power, 0.0, _MOST_POWER)


class LeastPower(Goal):
    retries = retries.FOR_LEAST_POWER

    def utility(self, problem: Normalised, search: Search) -> Utility:
        return Targets()

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        met = meet_targets(problem, beams)
        if met is None or (problem.limits.used(met) > problem.limits.budgets)[1:].any():
            return 0.0
        return 1 / float(total_power(met))

    def at_lower_snr(self, problem: Normalised, factor: float) -> Normalised:
        """The budgets are part of such a problem, so its targets fall too."""
        return problem.boosted(factor)._replace(weights=problem.weights * factor)


LEAST_POWER = LeastPower()


def at_the_power_of(problem: Normalised, start: Start) -> Normalised:
    """Tuning begins at the power that a start needs. At a much lower one it would be undone."""
    whole = start.beams.shape[1] == problem.group_count * problem.rank
    if not whole or (problem.hardware is not None and start.phases is None):
        return problem
    if (met := meet_targets(problem.at(start.phases), start.beams)) is None:
        return problem
    budgets = np.append(total_power(met), problem.limits.budgets[1:])
    return problem._replace(limits=problem.limits._replace(budgets=budgets))
