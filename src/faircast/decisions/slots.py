"""One slot: some groups sending at once, and the rates that they get."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from faircast.decisions.searcher import Searcher, Trial, graded
from faircast.methods.base import Start
from faircast.model.arrays import BoolArray, FloatArray, columns_of, least_by_group
from faircast.model.normalised import Normalised

Members = frozenset[int]
_BALANCINGS = 8
_BALANCED = 3e-4  # spread of rate over demand
_WIDEST = 60.0  # on the size of a log SINR weight


class Slot(NamedTuple):
    groups: list[int]  # sorted
    rates: FloatArray  # (all groups,): nats over demand; zero for groups that do not send
    sensitivities: FloatArray  # (its groups,): the sums of their users' sensitivities
    weights: FloatArray  # (its groups,): the SINR weights that it was solved for
    trial: Trial

    @property
    def value(self) -> float:
        return float(self.rates[self.groups].min())


class Slots:
    """Solves sets of groups, each once."""

    def __init__(self, problem: Normalised, demands: FloatArray, searcher: Searcher) -> None:
        self.problem, self.demands, self.searcher = problem, demands, searcher
        self.count = problem.group_count
        self.known: dict[Members, Slot] = {}

    def explore(self, sets: Iterable[Iterable[int]]) -> None:
        """Solve these while there is time. All groups together are solved in any case."""
        new = [each for each in dict.fromkeys(map(frozenset, sets)) if each not in self.known]

        def in_time(members: Members) -> Slot | None:
            late = self.searcher.watch.expired and len(members) < self.count
            return None if late else self._balanced(members)

        solved = zip(new, self.searcher.each(in_time, new), strict=True)
        self.known.update({members: slot for members, slot in solved if slot})

    def solve(self, sets: Iterable[Iterable[int]]) -> list[Slot]:
        """Once time is up, a set takes its beams from the solution for all groups together."""
        self.explore(wanted := [frozenset(each) for each in sets])
        for each in wanted:
            if each not in self.known:
                self.known[each] = self._from_whole(sorted(each))
        return [self.known[each] for each in wanted]

    @functools.cached_property
    def together(self) -> Slot:
        return self.solve([range(self.count)])[0]

    def round_robin(self, count: int) -> list[Members]:
        """The groups, in `count` sets of nearly equal size."""
        return [frozenset(range(first, self.count, count)) for first in range(count)]

    def ceiling(self, members: Members) -> float:
        """About the most that a set can reach: no more than any known set within it."""
        within = [members, *(members - {g} for g in members), *(frozenset([g]) for g in members)]
        return min((self.known[s].value for s in within if s in self.known), default=math.inf)

    def among(self, groups: list[int]) -> tuple[Normalised, BoolArray]:
        """The problem of these groups alone, and its users."""
        present = np.zeros(self.count, bool)
        present[groups] = True
        users = present[self.problem.groups]
        return self.problem.among(users)[0], users

    def weighted(self, groups: list[int], weights: FloatArray, near: Slot | None = None) -> Slot:
        """The slot in which the groups' SINRs are in these proportions."""
        part, _ = self.among(groups)
        part = part._replace(weights=weights[part.groups])
        last = near.trial if near else None
        start = last and Start(last.beams, last.multipliers, last.limit_multipliers, last.phases)
        return self._slot(groups, part, weights, self.searcher.solve(part, start))

    def _from_whole(self, groups: list[int]) -> Slot:
        whole, (part, users) = self.together.trial, self.among(groups)
        beams = whole.beams[:, columns_of(groups, part.rank)]
        trial = graded(part, beams, whole.multipliers[users], whole.limit_multipliers, whole.phases)
        return self._slot(groups, part, np.ones(len(groups)), trial)

    def _slot(self, groups: list[int], part: Normalised, weights: FloatArray, trial: Trial) -> Slot:
        worst = least_by_group(trial.ratios * part.weights, part.groups, len(groups))
        rates = np.zeros(self.count)
        rates[groups] = np.log1p(worst) / self.demands[groups]
        sensitivities = np.bincount(part.groups, trial.sensitivities(part)).astype(float)
        return Slot(groups, rates, sensitivities, weights, trial)

    def _balanced(self, members: Members) -> Slot:
        """Rates in proportion to the demands, by Newton's method on their common factor."""
        groups = sorted(members)
        demands = self.demands[groups]
        best = slot = self.weighted(groups, np.ones(len(groups)))
        for _ in range(_BALANCINGS if demands.min() < demands.max() else 0):
            rates = slot.rates[groups]
            if not 0 < rates.min() < rates.max() * (1 - _BALANCED) or self.searcher.watch.expired:
                break
            logs = _log_sinr(_common_rate(rates, demands, slot.sensitivities) * demands)
            weights = np.exp(np.clip(logs - logs.mean(), -_WIDEST, _WIDEST))
            slot = self.weighted(groups, weights, slot)
            best = max(best, slot, key=lambda each: each.value)
        return best


def _log_sinr(nats: FloatArray) -> FloatArray:
    return nats + np.log(-np.expm1(-nats))


def _common_rate(rates: FloatArray, demands: FloatArray, sensitivities: FloatArray) -> float:
    """The rate over demand at which the log SINRs keep their sensitivity-weighted mean."""

    def surplus(rate: float) -> float:
        return float(sensitivities @ (_log_sinr(rate * demands) - _log_sinr(rates * demands)))

    from scipy.optimize import brentq  # late, as in `sharing`

    return brentq(surplus, rates.min(), rates.max(), xtol=1e-6 * rates.min())
