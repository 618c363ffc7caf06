"""Rates as the search's goal.

A soft minimum over each group's users gives its stream's rate. A common stream is divided where it
is worth most, so the division drops out of the gradient. A floor under a rate is a price that rises
steeply below it, and is renewed after each round like the priorities.
"""

import math
from typing import Any

import numpy as np

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import assign, clipped, dot, fill, scale, smallest, total
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.multipliers import renew_priorities
from faircast.methods.fast.objective import soft_minimum
from faircast.methods.fast.state import BEATEN, CONVERGED, Merger, Search
from faircast.model.normalised import Normalised
from faircast.model.rates import UTILITIES, Utility

SUM, PROPORTIONAL, MIN = range(len(UTILITIES))
_BITS = 1 / math.log(2)
_FAINT = 1e-9  # of all the weights: in a sum it stands for zero, so that every floor has a knee
_SHARPER = 1  # doublings of ρ among rates, which differ less than SINRs do
_HOPE = 3.0  # times a round's gain, which is about what the later rounds add at most


class Rates(Merger):
    """Arrays have an entry for each group, in the search's order."""

    title = "rates"

    utility: int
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
    asked: Floats  # the totals at which the slopes fall to some price
    prices: Floats  # of the floors, at the floors
    steepness: float  # of those prices, in the log rate; 0 leaves them out
    level: float  # for the minimum: the utility that is expected
    dues: Floats  # the rates that this and the floors ask for
    ratio: Floats  # totals over dues. It and the next two are as in a `Mean`.
    priority: Floats
    share: Floats
    worth: float  # the log utility of the smooth rates
    slack: float  # nepers of it that the floors leave unsettled

    def merge(self, search: Search) -> None:
        users, edges, count = search.point.users, search.edges, len(self.weights)
        for g in range(len(self.rates)):
            first, end = edges[g], edges[g + 1]
            sinr, users.share[first] = users.ratio[first], 1.0
            if end - first > 1:
                ratio, priority = part(users.ratio, first, end), part(users.priority, first, end)
                share = part(users.share, first, end)
                sinr = math.exp(soft_minimum(ratio, priority, share, search.doublings))
            self.rates[g], self.reach[g] = _BITS * math.log1p(sinr), _BITS * sinr / (1 + sinr)
        if self.utility == MIN:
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
            renew_priorities(part(users.priority, edges[g], edges[g + 1]), share, error)
            scale(share, whole)
        if not search.progress.rounds:
            fill(self.share, 1 / len(self.share))
        renew_priorities(self.priority, self.share, error)
        for g in range(len(self.weights)):
            aim = self.headroom * self.floors[g]
            if aim and self.utility != MIN:
                each = 1 if self.utility == SUM else 1 / aim
                paid = self.prices[g] * (aim / self.totals[g]) ** self.steepness
                paid = clipped(paid, each * self.weights[g], 30 * self.prices[g])
                self.prices[g] = paid if search.progress.rounds else each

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
        if self.utility == MIN and self.slack:  # a Newton step toward the level that is attained
            self.level *= math.exp(clipped(self.worth - math.log(self.level), -1.0, 1.0))
        hope = progress.outlook * (1 + _HOPE * (progress.gain + self.slack))
        if progress.error < search.tolerance:
            progress.ending = CONVERGED
        elif progress.rounds and hope < self.rival:
            progress.ending = BEATEN
        if progress.record > self.rival and not search.provisional:
            self.rival = progress.record


@kernel
def _floor_price(merger: Rates, g: int, rate: float) -> float:
    if not merger.steepness or not merger.floors[g]:
        return 0.0
    below = clipped(merger.headroom * merger.floors[g] / rate, 0.0, 1e3)
    return merger.prices[g] * below**merger.steepness


@kernel
def _divide(merger: Rates, totals: Floats, common: float) -> None:
    """Add the common rate to `totals`, so that one more bit is worth the same to all who get any.

    The demand for it is convex in the log price, so Newton's steps rise to that price.
    """
    never_inline()
    elastic, price, taker = merger.utility != SUM, 0.0, 0
    for g in range(len(totals)):
        whole = totals[g] + common
        bid = clipped(
            _floor_price(merger, g, whole), merger.widths[g] / (whole if elastic else 1), math.inf
        )
        price, taker = (bid, g) if bid > price else (price, taker)
    asked, excess = merger.asked, 0.0
    for _ in range(50):
        slope, excess = 0.0, -common
        for g in range(len(totals)):
            asked[g], response = totals[g], 0.0
            if elastic and merger.widths[g] > price * totals[g]:
                asked[g] = response = merger.widths[g] / price
            if _floor_price(merger, g, asked[g]) > price:
                aim = merger.headroom * merger.floors[g]
                asked[g] = aim * (merger.prices[g] / price) ** (1 / merger.steepness)
                response = asked[g] / merger.steepness
            slope, excess = slope + response, excess + (asked[g] - totals[g])
        if not excess > 1e-12 * slope:
            break
        price *= math.exp(excess / slope)
    assign(totals, 1.0, asked)
    totals[taker] += clipped(-excess, 0.0, common)  # a sum's largest weight takes what is left


@kernel
def _add_common(merger: Rates) -> None:
    count = len(merger.weights)
    assign(merger.totals, 1.0, merger.rates)
    if len(merger.rates) > count:
        _divide(merger, merger.totals, merger.rates[count])


@kernel
def _merge_least(merger: Rates, doublings: int) -> float:
    """Each group is due its weight times the level, or its floor if that is more."""
    dues, floored, root = merger.dues, 0.0, 1 / (1 + (1 << doublings))
    for g in range(len(dues)):
        aim = merger.headroom * merger.floors[g]
        dues[g] = clipped(merger.level * merger.weights[g], aim, math.inf)
        merger.widths[g] = dues[g] ** (1 - root) * merger.priority[g] ** root
    _add_common(merger)
    for g in range(len(dues)):
        merger.ratio[g] = merger.totals[g] / dues[g]  # infinite if nothing is due
    value = soft_minimum(merger.ratio, merger.priority, merger.share, doublings)
    for g in range(len(dues)):
        merger.slopes[g] = merger.share[g] / merger.totals[g]
        floored += merger.share[g] if dues[g] > merger.level * merger.weights[g] else 0.0
    gain = value / clipped(1 - floored, 0.05, 1.0)
    merger.worth = math.log(merger.level) + gain
    merger.slack = abs(gain) if total(merger.floors) else 0.0
    return value


@kernel
def _merge_sum(merger: Rates, doublings: int) -> float:
    """Of rates, or of their logarithms. Below a knee, a floor's price is the slope instead."""
    totals, linear, value, merger.slack = merger.totals, merger.utility == SUM, 0.0, 0.0
    merger.steepness = 1.0 + (1 << doublings)
    for g in range(len(totals)):
        merger.widths[g] = merger.weights[g]
    _add_common(merger)
    for g in range(len(totals)):
        weight, knee = merger.weights[g], totals[g]
        own, price = weight if linear else weight / totals[g], _floor_price(merger, g, totals[g])
        merger.slopes[g] = price if price > own else own
        if price > own:
            knee = totals[g] * (price / own) ** (1 / (merger.steepness - (not linear)))
            value -= (price * totals[g] - (weight * knee if linear else weight)) / (1 << doublings)
            merger.slack += (price - own) * abs(totals[g] - merger.headroom * merger.floors[g])
        value += weight * (knee if linear else math.log(knee))
    merger.worth = math.log(_utility(merger, totals))
    if not linear:
        return value
    unit = 0.5 * total(merger.floors) / len(totals) + 1e-100
    scale(merger.slopes, 1 / math.sqrt(value * value + unit * unit))
    merger.slack /= math.exp(merger.worth)
    return math.asinh(value / unit)  # the logarithm, but for where floors make the value negative


@kernel
def _utility(merger: Rates, totals: Floats) -> float:
    never_inline()
    if merger.utility == SUM:
        return dot(merger.weights, totals)
    least, logarithm = math.inf, 0.0
    for g in range(len(totals)):
        least = clipped(totals[g] / merger.weights[g], 0.0, least)
        logarithm += merger.weights[g] * math.log(totals[g])
    return least if merger.utility == MIN else math.exp(logarithm)


@kernel
def _true_merit(merger: Rates, search: Search) -> float:
    """The utility of the evaluated beams; or, if they miss the floors, minus the share missed."""
    never_inline()
    point, edges, count = search.point, search.edges, len(merger.weights)
    shortfall = 1 / smallest(point.limits.ratio) - point.load  # the noise is the highest load
    for g in range(len(merger.rates)):
        worst = math.inf
        for k in range(edges[g], edges[g + 1]):
            worst = clipped(point.signal[k] / (point.disturbance[k] + shortfall), 0.0, worst)
        merger.rates[g] = _BITS * math.log1p(worst)
    common, missed = merger.rates[count] if len(merger.rates) > count else 0.0, 0.0
    for g in range(count):
        missed += clipped(merger.floors[g] - merger.rates[g], 0.0, math.inf)
    if missed > common:
        return (common - missed) / total(merger.floors)
    steepness, merger.steepness = merger.steepness, 0.0
    for g in range(count):
        merger.exact[g] = clipped(merger.rates[g], merger.floors[g], math.inf)
        merger.widths[g] = merger.weights[g]
    if common:
        _divide(merger, merger.exact, common - missed)
    merger.steepness = steepness
    return _utility(merger, merger.exact)


class MostRate(Goal):
    """The utility, with weights that sum to 1. A group beyond those is the common stream."""

    def __init__(self, utility: Utility, headroom: float = 1.0, rival: float = 0.0) -> None:
        self.utility, self._headroom, self._rival = utility, headroom, rival

    def merger(self, problem: Normalised, search: Search) -> Merger:
        name, weights, floors = self.utility
        count, streams = len(weights), problem.group_count
        order: Any = slice(None)
        if problem.serving is not None:
            order = np.concatenate([groups for groups, _ in problem.clusters()])[:count]
        names: tuple[str, ...] = ("totals", "exact", "slopes", "widths", "priority", "share")
        names += ("dues", "ratio") if name == "min" else ("prices",)
        names += ("asked",) * (streams > count)
        return Rates(
            merges=True,
            utility=UTILITIES.index(name),
            weights=np.maximum(weights[order] / weights.sum(), 0.0 if name == "min" else _FAINT),
            floors=floors[order] * (1 + 1e-9),
            headroom=self._headroom,
            rival=self._rival,
            level=self._rival or 1.0,
            rates=np.empty(streams),
            reach=np.empty(streams),
            **dict(zip(names, np.ones((len(names), count)), strict=True)),
        )
