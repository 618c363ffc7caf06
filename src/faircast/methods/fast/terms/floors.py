"""Floors on gain. A floor is a cap with a negative multiplier.

They wrap the goal's own utility. With c for a row's gain over its floor, the exponential method of
multipliers subtracts Σ λ c^(−ρ) / ρ from it. In power minimisation, each c is instead one more
ratio that must reach 1, beside the users'.
"""

import math

from faircast.kernels.native import part, reals
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import clipped, fill, power, scale, smallest, total
from faircast.methods.fast.objective import TINY
from faircast.methods.fast.state import SEARCHING, Duals, Search, Term, Utility
from faircast.methods.fast.targets import Targets
from faircast.model.normalised import Normalised
from faircast.model.sensing import Floors

_STEEPEST = 4.0  # of −ρ log c, beyond which the penalty grows only linearly in it
_FIRST, _LEAST, _MOST = 0.5, 1e-5, 1e5  # of the multipliers' sum, over the users'
_CHANGE = 20.0  # the most by which a round multiplies or divides one


class Floored(Utility):
    title = "gain floors"

    inner: Utility
    as_ratios: bool
    first: int  # the first floor's place among the listeners
    levels: Floats
    headroom: float  # nepers above the floors at which the search aims

    def merge(self, search: Search) -> None:
        point, floors, rho = search.point, search.point.floors, 1 << search.doublings
        self.inner.merge(search)
        fill(floors.ratio, TINY)
        for beam in range(search.rank * (len(search.edges) - 1)):
            counted = 1.0 if beam % search.rank < search.final_rank else search.lifted_weight
            for m in range(len(self.levels)):
                floors.ratio[m] += counted * power(point.received[beam, self.first + m])
        for m in range(len(self.levels)):
            floors.ratio[m] /= point.load * self.levels[m]
        aim = self.headroom
        if self.as_ratios:  # relative to the least of all ratios, so that nothing overflows
            aim = clipped(math.log(smallest(floors.ratio)), -math.inf, point.value)
        penalty = 0.0
        for m in range(len(self.levels)):
            exponent = rho * (aim - math.log(floors.ratio[m]))
            floors.share[m] = floors.multiplier[m] * math.exp(clipped(exponent, -200.0, _STEEPEST))
            penalty += floors.share[m] * (1 + clipped(exponent - _STEEPEST, 0.0, math.inf))
        if self.as_ratios:
            users = math.exp(clipped(rho * (aim - point.value), -200.0, 0.0))
            point.value = aim - math.log(users + penalty) / rho
            scale(point.users.share, users / (users + penalty))
            scale(floors.share, 1 / (users + penalty))
        else:
            point.value -= penalty / rho
        point.further_dual += total(floors.share) / point.load

    def charge(self, search: Search, duals: Duals) -> None:
        point, floors = search.point, search.point.floors
        for m in range(len(self.levels)):
            gain = floors.ratio[m] * point.load * self.levels[m]
            slope = 0.0 if duals.for_curvature else -2 * floors.share[m] / gain
            duals.listeners[self.first + m] = slope
        for beam in range(0 if duals.for_curvature else search.rank * (len(search.edges) - 1)):
            if beam % search.rank >= search.final_rank:
                heard = part(point.received[beam], self.first, self.first + len(self.levels))
                scale(reals(heard), search.lifted_weight)

    def renew(self, search: Search, error: float) -> None:
        floors, count = search.point.floors, len(self.levels)
        users = total(search.point.users.share) if self.as_ratios else 1.0
        least = clipped(0.1 * error, _LEAST, 0.03) / count
        for m in range(count):
            old = floors.multiplier[m] if search.progress.rounds else _FIRST / count
            new = clipped(floors.share[m] / users, old / _CHANGE, old * _CHANGE)
            floors.multiplier[m] = clipped(new, least, _MOST) if search.progress.rounds else old
        # Headroom costs its multipliers' sum. It is what lets an inexact answer meet the floors.
        self.headroom = 0.4 * search.tolerance / clipped(total(floors.multiplier), 0.1, 10.0)
        scale(search.point.users.share, 1 / users)
        self.inner.renew(search, error)

    def appraise(self, search: Search) -> None:
        point = search.point
        self.inner.appraise(search)
        reach = smallest(point.floors.ratio) * point.load * smallest(point.limits.ratio)
        if reach < 1 + 1e-10 and not self.as_ratios:
            search.progress.merit = clipped(search.progress.merit, -math.inf, 0.0) + reach - 1

    def judge(self, search: Search) -> None:
        point, progress, floors = search.point, search.progress, search.point.floors
        aim, slack = self.headroom, 0.0
        if self.as_ratios:
            lowest = clipped(smallest(floors.ratio), 0.0, smallest(point.users.ratio))
            aim = math.log(lowest)
            slack = total(point.users.share) * math.log(smallest(point.users.ratio) / lowest)
        for m in range(len(self.levels)):
            slack += floors.share[m] * abs(math.log(floors.ratio[m]) - aim)
        progress.spread += slack if self.as_ratios else 0.0
        progress.gain, progress.error = progress.gain + slack, progress.error + slack
        self.inner.judge(search)
        lags = progress.record < progress.outlook * (1 - 3 * search.tolerance)
        if lags and progress.merit < 0 and not self.as_ratios and search.rank == search.final_rank:
            progress.error = clipped(progress.error, 1.01 * search.tolerance, math.inf)
            progress.ending = SEARCHING  # no beams as good as these have met the floors yet


def build(problem: Normalised, search: Search) -> Term:
    floors, inner = problem.part(Floors), search.utility
    assert floors is not None
    search.utility = term = Floored(
        inner=inner,
        keeps_phases=inner.keeps_phases,
        as_ratios=isinstance(inner, Targets),
        first=problem.first_listener(floors),
        levels=floors.levels,
    )
    return term
