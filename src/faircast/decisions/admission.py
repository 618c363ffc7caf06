"""`admit`: the most users that can meet their targets.

A set of users fits if the max-min problem at the limits, with the targets as weights, reaches 1.
"""

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from faircast.api.description import checked
from faircast.api.options import Effort, Progress
from faircast.decisions.power_minimisation import MET, in_watts, power_controlled
from faircast.decisions.searcher import Searcher, Trial, graded, single_user_bounds
from faircast.methods.base import Start
from faircast.methods.power_control import meet_targets
from faircast.model.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    columns_of,
    row_power,
    total_power,
)
from faircast.model.beams import as_beamformers
from faircast.model.callers import option
from faircast.model.errors import InputError
from faircast.model.normalised import Normalised
from faircast.model.problem import QosProblem, at_its_limits, graded_sinr
from faircast.model.solution import Admission

_FITS = 1 - 1e-13  # a tie is decided for the users, whichever way it rounds
_NEAR = 0.995  # the search stops this close to an optimum, at worst
_SIDE_BY_SIDE = 2  # attempts in a round
_PATIENCE = 20  # rounds without one more user
_MOST_ROUNDS = 60
_REFUSALS = 4  # users in a row who do not fit, after which no more are offered
_MOST_STARTS = 12  # choices of groups
_score = attrgetter("score")


class Served(NamedTuple):
    """Some users and their max-min solution, in arrays for all users and groups."""

    users: BoolArray
    objective: float
    beams: ComplexArray
    multipliers: FloatArray
    sensitivities: FloatArray
    limit_multipliers: FloatArray | None

    @property
    def fits(self) -> bool:
        return self.objective >= _FITS

    @property
    def score(self) -> tuple[int, float]:
        return (int(self.users.sum()), self.objective) if self.fits else (-1, 0.0)


def admit(
    problem: QosProblem,
    *,
    effort: Effort = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Admission:
    """Admission control: as many users as can be found to meet their targets within `limits`.

    A group with no admitted user has a zero beam. The other arguments are those of `schedule`.
    """
    checked("admit", problem)
    if problem.limits is None:
        raise InputError(
            f"admit needs a limit on the power, to say how much there is to share out. "
            f"Give {option('limits')}."
        )
    searcher = Searcher(effort, seed, time_limit, workers, progress)
    search = _AdmissionSearch(at_its_limits(problem), searcher)
    best = searcher.run(lambda: search.with_least_power(search.run()))
    beams, limits = in_watts(search.problem, best.beams), search.problem.limits
    if (graded_sinr(problem, beams) < problem.targets)[best.users].any():  # a tie, lost to rounding
        exact = best.beams * math.sqrt(limits.total)
        beams = exact if limits.load(exact) <= limits.total else beams
    sinr = graded_sinr(problem, beams)
    admitted = sinr >= problem.targets * np.where(best.users, 1 - 1e-12, 1.0)
    return Admission(
        admitted=admitted,
        beamformers=as_beamformers(beams, problem._normalised),
        sinr=sinr,
        targets=problem.targets,
        power=float(total_power(beams)),
        **searcher.fields(problem, proven=admitted.sum() >= search.possible.sum()),
    )


class _AdmissionSearch:
    def __init__(self, problem: Normalised, searcher: Searcher) -> None:
        self.problem, self.searcher = problem, searcher
        users, antennas = len(problem.groups), problem.channels.shape[-1]
        self.bounds = single_user_bounds(problem)
        self.possible = self.bounds >= 1 - 1e-12  # the others fall short even alone
        no_beams = np.zeros((antennas, problem.group_count * problem.rank), np.complex128)
        zeros = np.zeros(users)
        self.nobody = Served(np.zeros(users, bool), math.inf, no_beams, zeros, zeros, None)

    def run(self) -> Served:
        """Adding whole groups gives a quick answer, but pruning usually leads to a better one."""
        (early,) = self.searcher.each(self._build_up, [self.possible])
        if self._is_over(early):
            return early
        found = self._improve(self._best_start())
        return found if found.score[0] >= early.score[0] else self._improve(early)

    def _improve(self, best: Served) -> Served:
        """Iterated local search."""
        searcher, idle, current = self.searcher, 0, best
        for _ in range(searcher.patience(_MOST_ROUNDS)):
            if idle >= searcher.patience(_PATIENCE) or self._is_over(best):
                break
            jobs = [(current, each) for each in searcher.random.spawn(_SIDE_BY_SIDE)]
            found = max(searcher.each(lambda job: self._perturb(*job), jobs), key=_score)
            idle = 0 if found.score[0] > best.score[0] else idle + 1
            best = max(best, found, key=_score)
            current = found if found.score[0] >= best.score[0] else current
        return best

    def with_least_power(self, served: Served) -> Served:
        """The same users, with the least power that is found from their beams and afresh."""
        if not served.users.any():
            return served
        part, groups = self.problem.among(served.users)
        columns, beams = columns_of(groups, part.rank), np.zeros_like(served.beams)
        full = served.beams[:, columns]
        starts = [] if self.searcher.watch.expired else [None, Start(full)]
        trials = self.searcher.each(lambda start: self.searcher.solve(part, start, True), starts)
        lower = (power_controlled(part, each) for each in (full, *(t.beams for t in trials)))
        beams[:, columns] = min((b for b in lower if b is not None), key=total_power, default=full)
        return served._replace(beams=beams)

    def _is_over(self, best: Served) -> bool:
        return self.searcher.watch.expired or best.score[0] == self.possible.sum()

    def _best_start(self) -> Served:
        """Prune all users, and then those of fewer groups, since a group's beam interferes."""
        groups, searcher = self.problem.groups, self.searcher
        (best,) = searcher.each(self._feasible_subset, [self.possible])
        present, tried = np.unique(groups[self.possible]), 0
        while len(present) > 1 and tried < searcher.patience(_MOST_STARTS):
            counts = self._counts(best.users)[present]
            leaving = present[np.argsort(counts, kind="stable")[:_SIDE_BY_SIDE]]
            sets = [self.possible & np.isin(groups, present[present != g]) for g in leaving]
            if self._is_over(best) or max(each.sum() for each in sets) <= best.score[0]:
                break
            found = searcher.each(self._feasible_subset, sets)
            winner = max(range(len(found)), key=lambda at: found[at].score)
            present, tried = present[present != leaving[winner]], tried + len(sets)
            best = max(best, found[winner], key=_score)
        return best

    def _build_up(self, users: BoolArray) -> Served:
        """A good answer from small solves: the cheapest groups, as many as bisection can fit."""
        waiting, groups = np.flatnonzero(users), self.problem.groups[users]
        costs = np.bincount(groups, 1 / self.bounds[users])[groups] / np.bincount(groups)[groups]
        order = waiting[np.lexsort((-self.bounds[users], groups, costs))]
        best, fitting, failing = self.nobody, 0, len(order) + 1
        while failing - fitting > 1 + fitting // 16 and not (
            fitting and self.searcher.watch.expired
        ):
            count = min(4 * fitting or 1, (fitting + failing) // 2)
            served = self._solve(np.isin(np.arange(len(users)), order[:count]), None)
            if served.score[0] == count:
                best, fitting = served, count
            else:
                failing = count
        return self._grow(best)

    def _feasible_subset(self, users: BoolArray) -> Served:
        """A subset of these users that fits, and that no exchange of many users improves.

        Pruning alone can lose half of the users that would fit, or none, so it cannot rank starts.
        """
        best = self._refit(users, None)
        count = best.score[0] // 4
        while count > 1 and not self._is_over(best):
            larger = best.users.copy()
            larger[self._queue(best, ~users)[:count]] = True
            found = self._refit(larger, best)
            best, count = (found, count) if found.score[0] > best.score[0] else (best, count // 2)
        return best

    def _refit(self, users: BoolArray, near: Served | None) -> Served:
        return self._grow(self._prune(self._solve(users, near), self.nobody.users))

    def _perturb(self, served: Served, random: np.random.Generator) -> Served:
        """Force some users in or out, and then prune and grow the set again."""
        inside, outside = np.flatnonzero(served.users), self._queue(served, self.nobody.users)
        moved, count = np.zeros_like(served.users), 1 + random.geometric(1 / (2 + len(inside) / 30))
        if random.random() < 0.25 and len(inside):
            weights = served.sensitivities[inside] + 0.1 / len(inside)
            moved[random.choice(inside, count, p=weights / weights.sum())] = True
            reduced = self._prune(self._solve(served.users & ~moved, served), self.nobody.users)
            return self._grow(self._grow(reduced, moved))
        # One depth in the queue for all of them: otherwise any large draw has a hopeless user.
        depth = min(count + len(outside) ** random.random(), len(outside))
        moved[outside[(depth * random.random(count)).astype(int)]] = True
        near = served if random.random() < 0.7 else None
        return self._grow(self._prune(self._solve(served.users | moved, near), moved))

    def _solve(self, users: BoolArray, near: Served | None = None) -> Served:
        if not users.any() or (self.searcher.watch.expired and users.sum() > 1):
            return self.nobody
        part, groups = self.problem.among(users)
        columns, start = columns_of(groups, part.rank), None
        if near is not None and near.beams[:, columns].any():
            known = near.multipliers[users]
            fresh = part.weights / row_power(part.channels)
            guess = np.where(known > 0, known, fresh * known.sum() / fresh.sum())
            start = Start(near.beams[:, columns], guess, near.limit_multipliers)
        trial = self.searcher.solve(part, start)
        if _NEAR < trial.objective < MET:
            trial = next((t for t in _closed_forms(part, trial) if t.objective >= _FITS), trial)
        beams, (multipliers, slopes) = np.zeros_like(self.nobody.beams), np.zeros((2, len(users)))
        beams[:, columns] = trial.beams
        multipliers[users], slopes[users] = trial.multipliers, trial.sensitivities(part)
        return Served(users, trial.objective, beams, multipliers, slopes, trial.limit_multipliers)

    def _prune(self, served: Served, kept: BoolArray) -> Served:
        """Drop the users who limit the objective most, several at once while far from fitting."""
        while not served.fits:
            if self.searcher.watch.expired:
                return self._salvage(served)
            shortfall = min(-math.log(served.objective + 1e-300), 1.0)
            count = max(1, int(0.08 * shortfall * served.users.sum()))
            costs = np.where(served.users, served.sensitivities * np.where(kept, 0.05, 1.0), -1.0)
            users = served.users.copy()
            users[np.argsort(costs)[-count:]] = False
            served = self._solve(users, served)
        return served

    def _salvage(self, served: Served) -> Served:
        """The users whom these beams already serve, for when no time is left to solve."""
        met = served.users & (self.problem.ratios(served.beams) >= 1 + 1e-9)
        beams = served.beams * (self._counts(met) > 0).repeat(self.problem.rank)
        return served._replace(users=met, objective=1.0, beams=beams)

    def _counts(self, users: BoolArray) -> IntArray:
        return np.bincount(self.problem.groups[users], minlength=self.problem.group_count)

    def _queue(self, served: Served, barred: BoolArray) -> IntArray:
        """The users left out, nearest to their targets first. Those with no beam come last."""
        waiting = np.flatnonzero(self.possible & ~served.users & ~barred)
        ratios = self.problem.ratios(served.beams)[waiting]
        return waiting[np.lexsort((-self.bounds[waiting], -ratios))]

    def _grow(self, served: Served, barred: BoolArray | None = None) -> Served:
        """Add users from the queue: twice as many after a success, and half after a failure."""
        barred = np.zeros_like(served.users) if barred is None else barred.copy()
        count, refusals = 1, 0
        while refusals < _REFUSALS and not self.searcher.watch.expired:
            offered = self._queue(served, barred)[:count]
            if not len(offered):
                break
            users = served.users.copy()
            users[offered] = True
            larger = self._solve(users, served)
            if larger.score[0] > served.score[0]:
                served, count, refusals = larger, 2 * len(offered), 0
            elif len(offered) > 1:
                count = len(offered) // 2
            else:
                barred[offered], refusals = True, refusals + 1
        return served


def _closed_forms(problem: Normalised, near: Trial) -> Iterator[Trial]:
    """Exact ties arise where the optimum has a closed form, and a search only comes close to it.

    These beams give the tightest users just their targets and no interference, in phase or in the
    phases that the search found. The last only balances the powers.
    """
    tight, rows = near.ratios < near.objective / _NEAR**2, problem.channels
    own = np.arange(len(tight)), problem.groups * problem.rank
    if rows.shape[:-1] == tight.shape:  # one row for each user
        for phases in (0.0, np.angle((rows @ near.beams)[own])):
            wanted = np.zeros((len(tight), near.beams.shape[1]), np.complex128)
            wanted[own] = np.sqrt(problem.weights) * np.exp(1j * phases)
            exact: Any = np.linalg.lstsq(rows[tight], wanted[tight])[0]
            yield graded(problem, exact, near.multipliers, near.limit_multipliers)
    if (balanced := meet_targets(problem, near.beams)) is not None:
        yield graded(problem, balanced, near.multipliers, near.limit_multipliers)
