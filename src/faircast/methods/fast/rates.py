"""Rates as the search's goal.

A soft minimum over each group's users gives its stream's rate. A common stream is divided where it
is worth most, so the division drops out of the gradient. A floor under a rate has a multiplier that
rises steeply below it, and is renewed after each round like the users'.
"""

import math
from typing import Any

import numpy as np

from faircast.kernels.allocation import real_room
from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import assign, clipped, dot, fill, scale, smallest, total
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.multipliers import renew_multipliers
from faircast.methods.fast.objective import soft_minimum
from faircast.methods.fast.plans import RoundSchedule, last_rounds, rounds
from faircast.methods.fast.state import BEATEN, CONVERGED, Search, Utility
from faircast.methods.fast.workspace import kept_with
from faircast.model.arrays import ComplexArray
from faircast.model.normalised import Normalised
from faircast.model.rates import UTILITIES, RateUtility, stream_rates

SUM, PROPORTIONAL, MIN = range(len(UTILITIES))
# It gains 0.017 dB over the plain warm schedule, in `benchmarks/ablation.py`.
ASCENT = RoundSchedule(rounds(8, rho=2) + rounds(10, rho=4) + last_rounds(), 0, 2, tolerance=4e-4)
_BITS = 1 / math.log(2)
_FAINT = 1e-9  # of all the weights: in a sum it stands for zero, so that every floor has a knee
_SHARPER = 1  # doublings of ρ among rates, which differ less than SINRs do
_HOPE = 3.0  # times a round's gain, which is about what the later rounds add at most
_FOR_EACH_GROUP = ["weights", "floors", "totals", "exact", "slopes", "widths", "asked", "duals"]
_FOR_EACH_GROUP += ["dues", "ratio", "multiplier", "share"]


class Rates(Utility):
    """Arrays have an entry for each group, in the search's order."""

    title = "rates"

    kind: int  # its place in `UTILITIES`
    weights: Floats
    floors: Floats
    headroom: float  # the search aims this many times higher than the floors
    rival: float  # the best merit of any search so far

    rates: Floats  # of the groups' streams, and then of the common one if there is one
    reach: Floats  # likewise: each one's slope in its log SINR
    totals: Floats  # with the common stream's parts
    exact: Floats  # and the same, of the true worst users
    slopes: Floats  # of the smooth value in the totals
    widths: Floats  # the utility's own slope is this for a sum, or else this over the rate
    asked: Floats  # the totals at which the slopes fall to some multiplier
    duals: Floats  # of the floors, at the floors
    steepness: float  # of those multipliers, in the log rate; 0 leaves them out
    level: float  # for the minimum: the utility that is expected
    dues: Floats  # the rates that this and the floors ask for
    ratio: Floats  # totals over dues. It and the next two are as in a `SoftMinimum`.
    multiplier: Floats
    share: Floats
    worth: float  # the log utility of the smooth rates
    slack: float  # nepers of it that the floors leave unsettled

    def merge(self, search: Search) -> None:
        users, edges, count = search.point.users, search.edges, len(self.weights)
        for g in range(len(self.rates)):
            first, end = edges[g], edges[g + 1]
            sinr, users.share[first] = users.ratio[first], 1.0
            if end - first > 1:
                ratio = part(users.ratio, first, end)
                multiplier = part(users.multiplier, first, end)
                share = part(users.share, first, end)
                sinr = math.exp(soft_minimum(ratio, multiplier, share, search.doublings))
            self.rates[g], self.reach[g] = _BITS * math.log1p(sinr), _BITS * sinr / (1 + sinr)
        if self.kind == MIN:
            search.point.value = _merge_least(self, search.doublings + _SHARPER)
        else:
            search.point.value = _merge_sum(self, search.doublings + _SHARPER)
        highest = 0.0
        for g in range(len(self.rates)):
            slope = self.slopes[g] if g < count else highest
            highest = slope if slope > highest else highest
            for k in range(edges[g], edges[g + 1]):
                users.share[k] *= slope * self.reach[g] + 1e-150

    def renew(self, search: Search, error: float) -> None:
        users, edges = search.point.users, search.edges
        for g in range(len(self.rates)):
            share = part(users.share, edges[g], edges[g + 1])
            whole = total(share)
            scale(share, 1 / whole)
            renew_multipliers(part(users.multiplier, edges[g], edges[g + 1]), share, error)
            scale(share, whole)
        if not search.progress.rounds:
            fill(self.share, 1 / len(self.share))
        renew_multipliers(self.multiplier, self.share, error)
        for g in range(len(self.weights)):
            aim = self.headroom * self.floors[g]
            if aim and self.kind != MIN:
                each = 1 if self.kind == SUM else 1 / aim
                paid = self.duals[g] * (aim / self.totals[g]) ** self.steepness
                paid = clipped(paid, each * self.weights[g], 30 * self.duals[g])
                self.duals[g] = paid if search.progress.rounds else each

    def appraise(self, search: Search) -> None:
        search.progress.merit = _true_merit(self, search)

    def judge(self, search: Search) -> None:
        progress = search.progress
        merit = _true_merit(self, search)
        progress.outlook = math.exp(self.worth)
        progress.spread = abs(self.worth - math.log(merit)) if merit > 0 else 1e-2 - merit
        progress.error = progress.gain + progress.spread + self.slack
        if search.rank > search.final_rank:
            return
        if self.kind == MIN and self.slack:  # a Newton step toward the level that is attained
            self.level *= math.exp(clipped(self.worth - math.log(self.level), -1.0, 1.0))
        hope = progress.outlook * (1 + _HOPE * (progress.gain + self.slack))
        if progress.error < search.tolerance:
            progress.ending = CONVERGED
        elif progress.rounds and hope < self.rival:
            progress.ending = BEATEN
        if progress.record > self.rival and not search.provisional:
            self.rival = progress.record


@kernel
def _floor_dual(utility: Rates, g: int, rate: float) -> float:
    if not utility.steepness or not utility.floors[g]:
        return 0.0
    below = clipped(utility.headroom * utility.floors[g] / rate, 0.0, 1e3)
    return utility.duals[g] * below**utility.steepness


@kernel
def _divide(utility: Rates, totals: Floats, common: float) -> None:
    """Add the common rate to `totals`, so that one more bit is worth the same to all who get any.

    The demand for it is convex in the log multiplier, so Newton's steps rise to that multiplier.
    """
    never_inline()
    elastic, dual, taker = utility.kind != SUM, 0.0, 0
    for g in range(len(totals)):
        whole = totals[g] + common
        bid = clipped(
            _floor_dual(utility, g, whole), utility.widths[g] / (whole if elastic else 1), math.inf
        )
        dual, taker = (bid, g) if bid > dual else (dual, taker)
    asked, excess = utility.asked, 0.0
    for _ in range(50):
        slope, excess = 0.0, -common
        for g in range(len(totals)):
            asked[g], response = totals[g], 0.0
            if elastic and utility.widths[g] > dual * totals[g]:
                asked[g] = response = utility.widths[g] / dual
            if _floor_dual(utility, g, asked[g]) > dual:
                aim = utility.headroom * utility.floors[g]
                asked[g] = aim * (utility.duals[g] / dual) ** (1 / utility.steepness)
                response = asked[g] / utility.steepness
            slope, excess = slope + response, excess + (asked[g] - totals[g])
        if not excess > 1e-12 * slope:
            break
        dual *= math.exp(excess / slope)
    assign(totals, 1.0, asked)
    totals[taker] += clipped(-excess, 0.0, common)  # a sum's largest weight takes what is left


@kernel
def _add_common(utility: Rates) -> None:
    count = len(utility.weights)
    assign(utility.totals, 1.0, utility.rates)
    if len(utility.rates) > count:
        _divide(utility, utility.totals, utility.rates[count])


@kernel
def _merge_least(utility: Rates, doublings: int) -> float:
    """Each group is due its weight times the level, or its floor if that is more."""
    dues, floored, root = utility.dues, 0.0, 1 / (1 + (1 << doublings))
    for g in range(len(dues)):
        aim = utility.headroom * utility.floors[g]
        dues[g] = clipped(utility.level * utility.weights[g], aim, math.inf)
        utility.widths[g] = dues[g] ** (1 - root) * utility.multiplier[g] ** root
    _add_common(utility)
    for g in range(len(dues)):
        utility.ratio[g] = utility.totals[g] / dues[g]  # infinite if nothing is due
    value = soft_minimum(utility.ratio, utility.multiplier, utility.share, doublings)
    for g in range(len(dues)):
        utility.slopes[g] = utility.share[g] / utility.totals[g]
        floored += utility.share[g] if dues[g] > utility.level * utility.weights[g] else 0.0
    gain = value / clipped(1 - floored, 0.05, 1.0)
    utility.worth = math.log(utility.level) + gain
    utility.slack = abs(gain) if total(utility.floors) else 0.0
    return value


@kernel
def _merge_sum(utility: Rates, doublings: int) -> float:
    """Of rates, or of their logarithms. Below a knee, a floor's multiplier is the slope instead."""
    totals, linear, value, utility.slack = utility.totals, utility.kind == SUM, 0.0, 0.0
    utility.steepness = 1.0 + (1 << doublings)
    for g in range(len(totals)):
        utility.widths[g] = utility.weights[g]
    _add_common(utility)
    for g in range(len(totals)):
        weight, knee = utility.weights[g], totals[g]
        own, dual = weight if linear else weight / totals[g], _floor_dual(utility, g, totals[g])
        utility.slopes[g] = dual if dual > own else own
        if dual > own:
            knee = totals[g] * (dual / own) ** (1 / (utility.steepness - (not linear)))
            value -= (dual * totals[g] - (weight * knee if linear else weight)) / (1 << doublings)
            utility.slack += (dual - own) * abs(totals[g] - utility.headroom * utility.floors[g])
        value += weight * (knee if linear else math.log(knee))
    utility.worth = math.log(_worth(utility, totals))
    if not linear:
        return value
    unit = 0.5 * total(utility.floors) / len(totals) + 1e-100
    scale(utility.slopes, 1 / math.sqrt(value * value + unit * unit))
    utility.slack /= math.exp(utility.worth)
    return math.asinh(value / unit)  # the logarithm, but for where floors make the value negative


@kernel
def _worth(utility: Rates, totals: Floats) -> float:
    never_inline()
    if utility.kind == SUM:
        return dot(utility.weights, totals)
    least, logarithm = math.inf, 0.0
    for g in range(len(totals)):
        least = clipped(totals[g] / utility.weights[g], 0.0, least)
        logarithm += utility.weights[g] * math.log(totals[g])
    return least if utility.kind == MIN else math.exp(logarithm)


@kernel
def _true_merit(utility: Rates, search: Search) -> float:
    """The utility of the evaluated beams; or, if they miss the floors, minus the share missed."""
    never_inline()
    point, edges, count = search.point, search.edges, len(utility.weights)
    shortfall = 1 / smallest(point.limits.ratio) - point.load  # the noise is the highest load
    for g in range(len(utility.rates)):
        worst = math.inf
        for k in range(edges[g], edges[g + 1]):
            worst = clipped(point.signal[k] / (point.disturbance[k] + shortfall), 0.0, worst)
        utility.rates[g] = _BITS * math.log1p(worst)
    common, missed = utility.rates[count] if len(utility.rates) > count else 0.0, 0.0
    for g in range(count):
        missed += clipped(utility.floors[g] - utility.rates[g], 0.0, math.inf)
    if missed > common:
        return (common - missed) / total(utility.floors)
    steepness, utility.steepness = utility.steepness, 0.0
    for g in range(count):
        utility.exact[g] = clipped(utility.rates[g], utility.floors[g], math.inf)
        utility.widths[g] = utility.weights[g]
    if common:
        _divide(utility, utility.exact, common - missed)
    utility.steepness = steepness
    return _worth(utility, utility.exact)


class MostRate(Goal):
    """The utility, with weights that sum to 1. A group beyond those is the common stream."""

    is_textbook, warm = False, ASCENT

    def __init__(self, of: RateUtility) -> None:
        self.of, self.headroom, self.rival = of, 1 + ASCENT.tolerance, 0.0  # as in `Rates`

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        sinr, count = problem.ratios(problem.at_full_power(beams)), len(self.of.weights)
        rates = stream_rates(sinr, problem.groups, problem.data_groups)
        rates = rates[:count] + (
            self.of.parts(rates[:count], rates[-1]) if len(rates) > count else 0
        )
        unit = self.of._replace(weights=self.of.weights / self.of.weights.sum())
        return unit.of(rates) if (rates >= unit.floors).all() else -1.0

    def at_lower_snr(self, problem: Normalised, factor: float) -> tuple[Normalised, Goal]:
        return problem.boosted(factor), MostRate(self.of.without_floors())

    def utility(self, problem: Normalised, search: Search) -> Utility:
        name, weights, floors = self.of
        count, streams = len(weights), problem.data_groups
        order: Any = slice(None)
        if problem.serving is not None:
            order = np.concatenate([groups for groups, _ in problem.clusters()])[:count]

        def build() -> Rates:
            arrays = {field: real_room(count) for field in _FOR_EACH_GROUP}
            return Rates(**arrays, rates=real_room(streams), reach=real_room(streams))

        rates = kept_with(search, "rates", build, count)
        rates.weights[:] = np.maximum(weights[order] / weights.sum(), _FAINT * (name != "min"))
        rates.floors[:] = floors[order] * (1 + 1e-9)
        rates.kind, rates.headroom = UTILITIES.index(name), self.headroom
        rates.rival, rates.level = self.rival, self.rival or 1.0
        return rates
