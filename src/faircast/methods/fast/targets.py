"""Power minimisation is the max-min search, with the power adjusted until every ratio is 1."""

import math

from faircast.kernels.vectors import clipped, smallest
from faircast.methods.fast.goal import MaxMin
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import Search

_MOST_POWER = 1e10  # 100 dB above what noise alone would need


class Targets(MaxMin):
    title = "least power"

    sought: int  # the limit whose budget is the power to be found

    def appraise(self, search: Search) -> None:
        """1 / the power at which the evaluated beams meet the targets; negative if none may."""
        point, margin = search.point, math.inf  # the most noise that every user can bear
        for k in range(len(search.weights)):
            spare = point.signal[k] / search.weights[k] - point.disturbance[k] + point.load
            margin = spare if spare < margin else margin
        room = math.inf
        for limit in range(len(search.budgets)):
            if limit != self.sought:
                room = clipped(margin * point.limits.ratio[limit], 0.0, room)
        search.progress.merit = margin / point.power if room >= 1 or margin <= 0 else room - 1

    def judge(self, search: Search) -> None:
        """A Newton step toward the power at which the ratios are 1, and the error in that power."""
        point, progress, power = search.point, search.progress, search.budgets[self.sought]
        progress.outlook /= power
        search.rival = -math.inf  # where interference rules, that outlook is too rough to go by
        own, limits = point.limits.share[self.sought], point.limits.ratio
        sensitivity = point.load * noise_dual(search) * own
        # Aim a little high: a user whom interference holds just short gains nothing from power.
        margin = 1.5 * clipped(progress.spread, 0.0, 4 * search.tolerance)
        # That also leaves room under a limit that is exceeded, at a cost of its share of the power.
        excess = math.log(limits[self.sought] / smallest(limits))
        margin += clipped(2 * excess, 0.0, search.tolerance * own / (1.02 - own))
        level = math.log(smallest(point.users.ratio)) + progress.spread - margin
        if power < _MOST_POWER or level > 0:
            progress.error = (progress.error + abs(level)) / clipped(sensitivity, 1e-3, 1.0)
        if excess > 0 and progress.record * power < 1:  # the multipliers promise a lower power
            progress.error += clipped(1 - progress.record * power, 0.0, excess)
        power *= math.exp(clipped(-level / sensitivity, -2.0, 2.0))
        search.budgets[self.sought] = clipped(power, 0.0, _MOST_POWER)
