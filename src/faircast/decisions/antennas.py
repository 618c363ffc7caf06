"""`select_antennas`: the best few antennas of an array."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple, overload

import numpy as np

from faircast.api import grading
from faircast.api.description import checked
from faircast.api.jobs import JOBS
from faircast.api.min_power import minimize_power
from faircast.api.options import Effort, Progress
from faircast.decisions.power_minimisation import max_min_form, minimise_power
from faircast.decisions.searcher import Searcher
from faircast.methods.base import Start
from faircast.model.arrays import ComplexArray, FloatArray, IntArray, own_beams, row_power
from faircast.model.callers import option
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError
from faircast.model.normalised import Normalised
from faircast.model.problem import (
    Problem,
    QosProblem,
    graded_sinr,
    reachable_users,
)
from faircast.model.solution import PowerSolution, Solution, Status
from faircast.model.units import to_db
from faircast.model.validation import unboxed, whole_number

_ENUMERATED = 250  # selections, up to which all are solved
_AT_ONCE = 8  # swaps that are tried side by side
_PATIENCE = 90  # rounds without a gain
_MOST_ROUNDS = 400
_RESTART = 12  # rounds without a gain, after which the search restarts near the best
_GAIN = 1 + 2e-3
_objective = attrgetter("objective")


class AntennaSet(NamedTuple):
    """Some antennas and their max-min solution."""

    antennas: IntArray  # in increasing order
    objective: float  # −1 if some user is out of their reach, or there was no time
    beams: ComplexArray  # on all antennas
    multipliers: FloatArray | None = None
    limit_multipliers: FloatArray | None = None
    level: float = 0.0  # the smallest SINR / weight


@overload
def select_antennas(problem: Problem, count: int, **options: Any) -> Solution: ...
@overload
def select_antennas(problem: QosProblem, count: int, **options: Any) -> PowerSolution: ...
def select_antennas(  # type: ignore[misc]
    problem: Problem | QosProblem,
    count: int,
    *,
    effort: Effort = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Solution | PowerSolution:
    """Antenna selection: the best `count` antennas that can be found, and their beamformers.

    For a `QosProblem` they are those that meet the targets with the least power. The result's
    `selected` has their indices, and its beamformers are zero on the others. The other arguments
    are those of `schedule`.
    """
    if isinstance(problem, QosProblem):
        normalised, supports = max_min_form(problem), JOBS["select_antennas"].supports
        refuse_unsupported("select_antennas", supports, models_in(normalised), {})
    else:
        normalised = checked("select_antennas", problem)
    antennas, count = normalised.channels.shape[1], unboxed(count)
    if isinstance(count, int | np.integer) and not 1 <= count <= antennas:
        raise InputError(
            f"{option('count')} must be from 1 to {antennas}, the number of antennas, "
            f"but is {count}."
        )
    count = whole_number(count, "count")
    searcher = Searcher(effort, seed, time_limit, workers, progress)
    best = searcher.run(
        _AntennaSearch(normalised, count, searcher, isinstance(problem, QosProblem)).run
    )
    if isinstance(problem, QosProblem):
        return _least_power(problem, normalised, best, searcher)
    beams = grading.in_watts(normalised, best.beams)
    beams[np.setdiff1d(np.arange(antennas), best.antennas)] = 0
    fields = searcher.fields(problem)
    if best.objective <= 0 and not searcher.watch.expired:
        fields["status"], beams = Status.UNDECIDED, np.zeros_like(beams)
    fields |= grading.figures(problem._normalised, beams, None, graded_sinr(problem, beams))
    return Solution(**fields, selected=best.antennas, multipliers=best.multipliers)


def _least_power(
    problem: QosProblem, normalised: Normalised, best: AntennaSet, searcher: Searcher
) -> PowerSolution:
    fields: dict[str, Any] = searcher.fields(problem) | {"selected": best.antennas}
    beams = best.beams * math.sqrt(normalised.limits.total)
    if best.objective >= 1 and ((sinr := graded_sinr(problem, beams)) >= problem.targets).all():
        fields |= grading.figures(normalised, beams, None, sinr)
        del fields["objective"]
        return PowerSolution(**fields)
    fields.update(status=Status.UNDECIDED, shortfall_db=max(0.0, -to_db(max(best.objective, 0.0))))
    if not searcher.watch.expired:  # what the whole array cannot meet, no part of it can
        whole = minimize_power(
            problem, seed=searcher.seed, time_limit=max(searcher.watch.remaining, 1e-9)
        )
        if whole.status == Status.INFEASIBLE:
            proof = "status", "multipliers", "limit_multipliers"
            fields |= {name: getattr(whole, name) for name in proof}
    return PowerSolution(**fields)


class _AntennaSearch:
    def __init__(self, problem: Normalised, count: int, searcher: Searcher, qos: bool) -> None:
        self.problem, self.count, self.searcher = problem, count, searcher
        self.solve = partial(minimise_power, searcher) if qos else searcher.solve
        self.all = np.arange(problem.channels.shape[1])
        self.powers = np.square(np.abs(problem.channels))
        self.may_lose_users = problem.is_network or not self.powers.all()
        self.seen: set[bytes] = set()

    def run(self) -> AntennaSet:
        searcher, count = self.searcher, self.count
        (whole,) = self._solve_each([self.all], None, needed=True)
        best = self._eliminate(whole)
        if math.comb(len(self.all), count) <= searcher.patience(_ENUMERATED):
            choices = map(np.array, itertools.combinations(self.all, count))
            while batch := list(itertools.islice(choices, 4 * _AT_ONCE)):
                if not searcher.watch.expired and count < len(self.all):
                    best = max(best, *self._solve_each(batch, None), key=_objective)
            return best
        idle, current = 0, best
        for _ in range(searcher.patience(_MOST_ROUNDS)):
            if idle >= searcher.patience(_PATIENCE) or searcher.watch.expired:
                break
            if idle % _RESTART == _RESTART - 1:
                current = self._eliminate(self._widen(best))
            elif swaps := list(itertools.islice(self._swaps(current), _AT_ONCE)):
                current = max(self._solve_each(swaps, current), key=_objective)
            idle = 0 if current.objective > max(best.objective, 0) * _GAIN else idle + 1
            best = max(best, current, key=_objective)
        return max(best, *self._solve_each([best.antennas], None), key=_objective)

    def _solve_each(
        self, selections: list[IntArray], near: AntennaSet | None, needed: bool = False
    ) -> list[AntennaSet]:
        """Once time is up, only what is `needed` for an answer is solved."""
        self.seen.update(each.tobytes() for each in selections)
        return self.searcher.each(lambda antennas: self._solve(antennas, near, needed), selections)

    def _solve(self, antennas: IntArray, near: AntennaSet | None, needed: bool) -> AntennaSet:
        part = self.problem.on_antennas(antennas)
        beams = np.zeros((len(self.all), part.group_count * part.rank), np.complex128)
        late = self.searcher.watch.expired and not needed
        if late or (self.may_lose_users and not reachable_users(part).all()):
            return AntennaSet(antennas, -1.0, beams)
        start = None
        if near is not None and near.objective > 0:
            start = Start(near.beams[antennas], near.multipliers, near.limit_multipliers)
        trial = self.solve(part, start)
        beams[antennas] = trial.beams
        duals = trial.multipliers, trial.limit_multipliers
        return AntennaSet(antennas, trial.objective, beams, *duals, trial.ratios.min())

    def _eliminate(self, choice: AntennaSet) -> AntennaSet:
        """Drop the antennas that would be missed least, a few at a time, and solve again."""
        while (surplus := len(choice.antennas) - self.count) > 0:
            at_once = self.searcher.watch.expired or choice.objective < 0
            dropped = surplus if at_once else 1 + surplus // 10
            order = choice.antennas[np.argsort(-self._losses(choice), kind="stable")]
            kept = self._covering(order)[: len(order) - dropped]
            (choice,) = self._solve_each([np.sort(kept)], choice, needed=True)
        return choice

    def _covering(self, order: IntArray) -> IntArray:
        """The same antennas, with a few first that reach every user between them."""
        if not self.may_lose_users:
            return order
        reach, serving = self.powers[:, order] > 0, self.problem.serving
        if serving is not None:
            reach &= serving[order].T[self.problem.groups]
        first: list[int] = []
        while reach.any():
            first.append(int(reach.sum(axis=0).argmax()))
            reach = reach[~reach[:, first[-1]]]
        return np.concatenate([order[first], np.delete(order, first)])

    def _widen(self, choice: AntennaSet) -> AntennaSet:
        """Trade some antennas at random for more of the others."""
        random, others = self.searcher.random, np.delete(self.all, choice.antennas)
        kept = random.permutation(choice.antennas)[random.integers(1 + self.count // 2) :]
        added = random.permutation(others)[: self.count - len(kept) + 2 + self.count // 2]
        antennas = np.union1d(kept, added)
        return self._solve_each([antennas if len(antennas) >= self.count else self.all], None)[0]

    def _losses(self, choice: AntennaSet) -> FloatArray:
        return row_power(choice.beams[choice.antennas]) + 1e-300

    def _gains(self, choice: AntennaSet) -> FloatArray:
        """(antennas,): the squared slope of the Lagrangian in each idle antenna's weights."""
        problem, multipliers = self.problem, choice.multipliers
        if multipliers is None or choice.objective <= 0:
            return np.ones(len(self.all))
        own = own_beams(problem.groups, choice.beams, problem.rank)
        signs = np.where(own, 1 / (choice.level * problem.weights[:, None]), -1.0)
        residuals = multipliers[:, None] * signs * (problem.channels @ choice.beams)
        slopes = problem.channels.conj().T @ residuals
        if problem.serving is not None:
            slopes *= problem.serving.repeat(problem.rank, axis=1)
        return row_power(slopes) + 1e-300

    def _swaps(self, choice: AntennaSet) -> Iterator[IntArray]:
        """Untried selections one swap away, by their expected gain plus a little noise."""
        others = np.delete(self.all, choice.antennas)
        scores = np.log(self._gains(choice)[others]) - np.log(self._losses(choice))[:, None]
        scores += 0.2 * self.searcher.random.gumbel(size=scores.shape)
        for place in np.argsort(-scores, axis=None):
            swapped = choice.antennas.copy()
            swapped[place // len(others)] = others[place % len(others)]
            swapped.sort()
            if swapped.tobytes() not in self.seen:
                yield swapped
