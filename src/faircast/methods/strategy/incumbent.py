"""The best answer so far, and the two ways to better it: continuation, and a loop over moves."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from faircast.methods.base import Outcome, Request, Start, turned
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.restarts import NEW_OPTIMUM
from faircast.methods.fast.running import Run, search_once
from faircast.methods.strategy.fallbacks import seconds_to_finish
from faircast.methods.strategy.moves import Move, strategy_for
from faircast.model.arrays import ComplexArray, row_power
from faircast.model.normalised import Normalised
from faircast.model.sensing import Floors, floor_reach
from faircast.model.solution import Status

_LOW_SNR, _SNR_FACTOR = 50.0, 6.0  # where continuation in the power begins, and its step


class Incumbent:
    """One problem and goal, with the best outcome that any search has had for them."""

    def __init__(self, problem: Normalised, goal: Goal, request: Request) -> None:
        self.problem, self.goal, self.request, self.watch = problem, goal, request, request.watch
        self.strategy = strategy_for(problem)
        self.best: Outcome | None = None
        self.merit, self.steps, self.stopped = -math.inf, 0, False
        self.floor = -math.inf  # a merit that `Strategy.finish` may not go below
        if self.watch.is_limited:
            self.watch.reserve(seconds_to_finish(problem))

    @functools.cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.request.seed)

    @property
    def start(self) -> Start | None:
        return self.best.as_start() if self.best and self.best.beams.any() else None

    def outcome(self) -> Outcome:
        if self.strategy.finish is not None:
            self.strategy.finish(self)
        assert self.best is not None
        status = Status.TIME_LIMIT if self.stopped else self.best.status
        if (status, self.steps) == self.best[1:3]:
            return self.best
        return self.best._replace(status=status, iterations=self.steps)

    def offer(self, found: Outcome) -> None:
        assert found.merit is not None
        if self.best is None or (found.merit > self.merit and found.beams.any()):
            self.best, self.merit = found, found.merit

    def merit_of(self, problem: Normalised, beams: ComplexArray) -> float:
        """The goal's, by definition; or a negative one, if the beams miss a floor on gain."""
        merit = self.goal.merit(problem, beams)
        if problem.part(Floors) is None:
            return merit
        reach = floor_reach(problem, self.goal.as_sent(problem, beams))
        return merit if reach >= 1 + 1e-12 else min(merit, 0.0) + reach - 1 - 1e-12

    def offer_beams(self, given: Start) -> None:
        """Beams that no search has judged. They and the best so far are graded by definition."""
        problem, held = self.problem.at(given.phases), self.start
        self.best = self.best or Outcome(given.beams, Status.CONVERGED, 0, *given[1:3], merit=0.0)
        merit = self.merit_of(problem, given.beams) if given.beams.any() else 0.0
        if held is None or merit > self.merit_of(self.problem.at(held.phases), held.beams):
            beams = given.beams if self.goal.keeps_phases else turned(problem, given.beams)
            self.merit = merit
            self.best = self.best._replace(
                beams=beams, phases=given.phases, merit=merit, graded=None
            )

    def opening(self, start: Start | None) -> Run:
        return self.strategy.opening(self.problem, self.goal, start)

    def search(self, run: Run) -> None:
        """One call of the compiled search. Each has a seed of its own."""
        request = self.request
        if self.steps:
            request = request._replace(seed=request.seed + self.steps)
        self.count(search_once(self.problem, run, request, self.goal))

    def count(self, found: Outcome) -> None:
        """Take note of a search that has ended."""
        self.steps += found.iterations
        self.stopped |= found.status is Status.TIME_LIMIT
        self.offer(found)

    def attempt(self, run: Run) -> None:
        """As `search`, but through any easier problems that the models ask for."""
        search = self.strategy.search or (lambda stage, run: stage.search(run))
        if run.start is None and self.strategy.high_snr < math.inf:
            self.follow(self.lower_snrs(self.strategy.high_snr), run, search)
        else:
            search(self, run)

    def explore(self) -> None:
        """The normal effort, from no start."""
        if self.strategy.explore is not None:
            self.strategy.explore(self)
        if self.best is None:
            self.attempt(self.opening(None))

    def solved(self, problem: Normalised) -> Start | None:
        """The answer that the caller would get for a simpler problem, if there is time for it."""
        other = self.alike(problem, Request(self.watch, self.request.seed))
        other.explore()
        self.steps, self.stopped = self.steps + other.steps, self.stopped or other.stopped
        return other.start and other.outcome().as_start()

    def alike(self, problem: Normalised, request: Request) -> "Incumbent":
        return Incumbent(problem, self.goal, request)

    def stage(self, problem: Normalised, goal: Goal | None = None) -> "Incumbent":
        """An easier problem, on the same clock."""
        request = Request(self.watch, self.request.seed + self.steps)
        return Incumbent(problem, goal or self.goal, request)

    def follow(
        self,
        stages: Iterable["Incumbent"],
        run: Run,
        search: Callable[["Incumbent", Run], None] = attempt,
    ) -> None:
        """Continuation: the first stage gets this run, and each answer starts the next stage.

        A generator of stages can look at one's answer before it yields the next.
        """
        reached = None
        for stage in stages:
            if self.watch.expired:
                break
            search(stage, run)
            self.steps += stage.steps
            if (reached := stage.start or reached) is not None:
                same_limits = len(stage.problem.limits.budgets) == len(self.problem.limits.budgets)
                run = self.opening(reached if same_limits else reached._replace(duals=None))
        search(self, run)
        if reached is not None and self.stopped:  # it may have ended before it saw that start
            self.offer_beams(reached)

    def lower_snrs(self, high_snr: float) -> Iterator["Incumbent"]:
        """Stages of rising power, if the SNR is above `high_snr`.

        The valleys in which interference is nulled are then too narrow to find. So begin where they
        are wide, and follow one up.
        """
        problem = self.problem
        channels = problem.hardware.at(problem, np.zeros(problem.hardware.count(problem))).channels
        snr = problem.weights.max() / (problem.weights / (row_power(channels) + 1e-100)).sum()
        count = math.ceil(math.log(snr / _LOW_SNR, _SNR_FACTOR)) if snr > high_snr else 0
        for left in range(count, 0, -1):
            yield self.stage(*self.goal.at_lower_snr(problem, (_LOW_SNR / snr) ** (left / count)))

    def improve(
        self, moves: Sequence[Move], patience: Callable[[], float], enough: float = math.inf
    ) -> list[float]:
        """Make the moves in turn, until `patience` in a row have found no better optimum.

        It also ends at a merit that is `enough`. Returns the merit after each move.
        """
        history: list[float] = []
        idle = 0
        while self.merit < enough and idle < patience():
            if self.watch.expired:
                self.stopped = True
                break
            before = self.merit
            if (run := moves[idle % len(moves)](self)) is not None:
                self.attempt(run)
                history.append(self.merit)
            idle = 0 if self.merit > max(before * NEW_OPTIMUM, before) else idle + 1
        return history
