"""Power minimisation is the max-min search, with the power adjusted until every ratio is 1."""

import math

from faircast.kernels.native import reals
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import clipped, fill, power, scale, smallest
from faircast.methods.fast.goal import MaxMin
from faircast.methods.fast.objective import evaluate, noise_dual
from faircast.methods.fast.state import Search, beams_of

_MOST_POWER = 1e10  # 100 dB above what noise alone would need
_SWEEPS, _MARGIN = 200, 1 + 1e-11  # of power control; and its allowance for rounding


class Targets(MaxMin):
    title = "least power"

    sought: int  # the limit whose budget is the power to be found
    powers: Floats  # (groups,)

    def appraise(self, search: Search) -> None:
        """1 / the power at which the evaluated beams meet the targets; negative if none may."""
        point, margin = search.point, math.inf  # the most noise that every user can bear
        for k in range(len(search.weights)):
            spare = point.signal[k] / search.weights[k] - point.disturbance[k] + point.load
            if point.disturbance[k] < point.load:  # with streams, SINR outgrows the power
                spare = point.load * point.users.ratio[k] ** (point.disturbance[k] / point.load)
            margin = spare if spare < margin else margin
        margin = clipped(smallest(point.floors.ratio) * point.load, -math.inf, margin)
        room = math.inf
        for limit in range(len(search.budgets)):
            if limit != self.sought:
                room = clipped(margin * point.limits.ratio[limit], 0.0, room)
        search.progress.merit = margin / point.power if room >= 1 or margin <= 0 else room - 1

    def judge(self, search: Search) -> None:
        """A Newton step toward the power at which the ratios are 1, and the error in that power."""
        point, progress, budget = search.point, search.progress, search.budgets[self.sought]
        progress.outlook /= budget
        search.rival = -math.inf  # where interference rules, that outlook is too rough to go by
        own, limits = point.limits.share[self.sought], point.limits.ratio
        sensitivity = point.load * noise_dual(search) * own
        # Aim a little high: a user whom interference holds just short gains nothing from power.
        margin = 1.5 * clipped(progress.spread, 0.0, 4 * search.tolerance)
        # That also leaves room under a limit that is exceeded, at a cost of its share of the power.
        excess = math.log(limits[self.sought] / smallest(limits))
        margin += clipped(2 * excess, 0.0, search.tolerance * own / (1.02 - own))
        least = clipped(smallest(point.floors.ratio), 0.0, smallest(point.users.ratio))
        level = math.log(least) + progress.spread - margin
        if budget < _MOST_POWER or level > 0:
            progress.error = (progress.error + abs(level)) / clipped(sensitivity, 1e-3, 1.0)
        if excess > 0 and progress.record * budget < 1:  # the multipliers promise a lower power
            progress.error += clipped(1 - progress.record * budget, 0.0, excess)
        budget *= math.exp(clipped(-level / sensitivity, -2.0, 2.0))
        search.budgets[self.sought] = clipped(budget, 0.0, _MOST_POWER)

    def set_power(self, search: Search, beams: Floats) -> None:
        """Power control between the groups, by Yates's fixed point. Each iterate is feasible."""
        powers, rank = self.powers, search.final_rank
        search.rank = rank
        evaluate(search, beams)
        self.appraise(search)
        fill(powers, 1 / (search.progress.merit * search.point.power))
        for _ in range(_SWEEPS if search.progress.merit > 0 else 0):
            change = 0.0
            for g in range(len(powers)):
                needed = 0.0
                for k in range(search.edges[g], search.edges[g + 1]):
                    heard = 1.0
                    for beam in range(rank * len(powers)):
                        other = 0.0 if beam // rank == g else powers[beam // rank]
                        heard += other * power(search.point.received[beam, k])
                    needed = clipped(
                        heard * search.weights[k] / search.point.signal[k], needed, math.inf
                    )
                change, powers[g] = clipped(1 - needed / powers[g], change, 1.0), needed * _MARGIN
            if change < 1e-10:
                break
        for g in range(len(powers) if search.progress.merit > 0 else 0):
            scale(reals(beams_of(search, g, g + 1, beams, rank)), math.sqrt(powers[g]))
