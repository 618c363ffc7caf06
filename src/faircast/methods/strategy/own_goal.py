"""Which searches to run for a goal of the caller's own. They begin at max-min answers."""

import dataclasses
import math
from typing import Any

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.own_goal import OwnGoal
from faircast.methods.fast.plans import RoundSchedule, rounds
from faircast.methods.fast.running import Run
from faircast.methods.strategy.fallbacks import as_sendable
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.max_min import search_normally
from faircast.methods.strategy.rates import RateSearch
from faircast.methods.strategy.sensing import lit
from faircast.model.arrays import ComplexArray, FloatArray, total_power
from faircast.model.definition import models_in
from faircast.model.own_problem import OwnProblem
from faircast.model.rates import RateUtility
from faircast.model.sensing import for_data_alone
from faircast.model.signals import UnexpectedField

# The first rounds are short, since the functions' units change much on the way from a start. Sharp
# penalties stall on the saddles of layered transmission, so ρ rises slowly.
_SMOOTH = rounds(3, 6, 10, 10, rho=2) + rounds(12, 12, 12, rho=4)
_SHARP = rounds(15, 15, 15, 15, 20, 20, rho=8) + rounds(20, 20, 30, rho=16)
_ROUGH = RoundSchedule(_SMOOTH + _SHARP, tolerance=3e-3, most_steps=400)
_FINE = RoundSchedule(_SMOOTH[-1:] + _SHARP, tolerance=1e-3, most_steps=600)
_FINEST = dataclasses.replace(_FINE, tolerance=1e-4, most_steps=1000)
_POWERS = (0.99, 0.25, 0.05, 0.005)  # shares of the limits, of which a start takes the best
_NEAR = 0.015  # as in `OwnGoal`
_SAME = 1 + 2 * _ROUGH.tolerance  # merits within this factor are of one optimum


class OwnSearch(Incumbent):
    goal: OwnGoal

    def __init__(self, own: OwnProblem, request: Request) -> None:
        super().__init__(own.problem, OwnGoal(own), request)
        self.own, self.strategy = own, self.strategy._replace(search=None, finish=None)
        self._leader: Any = None  # the best search's multipliers
        self._searches = self._agreeing = 0  # the second counts those that reached the best optimum
        self._data = for_data_alone(own.problem)

    def search(self, run: Run) -> None:
        """If a function comes to read a field that it did not at first, the search starts over."""
        before = self.merit
        while True:
            super().search(run)
            failure, self.goal.failure = self.goal.failure, None
            if failure is None:
                break
            if not isinstance(failure, UnexpectedField):
                raise failure
            for function in self.own.functions:
                function.read.add(str(failure))
            self.problem, self.stopped, self.watch.stop[0] = self.own.posed(), False, 0
        self.goal.rival, progress = max(self.merit, 0.0), self.goal.latest.search.progress
        if self.merit > before:
            self._leader = self.goal.latest
        self._searches += 1
        self._agreeing = 0 if self.merit > before * _SAME else self._agreeing
        self._agreeing += self.goal.latest.is_rivals or progress.record * _SAME > self.merit > 0

    def find(self, thorough: bool) -> Outcome:
        stage, given = self.stage(self._data, MAX_MIN), self.request.start
        fair = self._completed(search_normally(stage, None).as_start())
        starts = [fair, self._shaken(fair, 0.5), self._shaken(fair, 2.0)]
        starts = [self._at(share, each) for each in starts for share in _POWERS]
        if given := given and as_sendable(self.problem, given):
            starts.append(given)
        self.own.check([self.own.signals(self.problem.at(x.phases), x.beams) for x in starts])
        self.problem, self.steps = self.own.posed(), stage.steps
        first = given or max(starts + self._sum_rate_starts(), key=self._worth)
        if given:
            first = given._replace(beams=lit(self.problem, given.beams, 0.02))
        self.goal.near = 0.0 if thorough else _NEAR
        # Free phases make long, flat valleys, in which a round's gain understates what is left.
        fine = _FINEST if self.problem.lacks(None) else _FINE
        self.search(Run(fine if given else _ROUGH, first))
        if thorough or not given:
            self.improve([_afresh, _perturbed], lambda: self._patience(thorough))
            if not self.stopped:
                self.goal.rival, self.goal.resumed = 0.0, self._leader
                self.search(Run(_FINEST if thorough else fine, self.start))
        for each in [given] if given else starts if self.stopped or self.merit <= 0 else ():
            self.offer_beams(each)
        return self.outcome()

    @property
    def sinr_slopes(self) -> FloatArray | None:
        """The last search began at the answer, so its multipliers have settled longest."""
        source = self._leader if self.stopped else self.goal.latest
        return None if source is None else source.sinr_slopes

    def _patience(self, thorough: bool) -> int:
        """Starts without a gain, after which it ends. Normally it ends once two searches agree,
        or three if any has ended elsewhere.
        """
        enough = 2 if self._agreeing == self._searches else 3
        return 30 if thorough else 6 * (self._agreeing < enough)

    def _sum_rate_starts(self) -> list[Start]:
        """A goal that adds rates up may be highest with some groups silent, like the sum rate."""
        problem, objective, count = self._data, self.own.functions[0], self._data.group_count
        is_sum = self.own.count == 1 and objective.read & {"sinr", "rates"} and count > 1
        if not is_sum or self.watch.expired or {"two_beams", "bounded"} & {*models_in(problem)}:
            return []
        rates = RateUtility("sum", np.ones(count), np.zeros(count))
        other = RateSearch(problem, rates, Request(self.watch, self.request.seed))
        other.explore()
        self.steps += other.steps
        if (found := other.start) is None:
            return []
        return [self._at(share, self._shaken(self._completed(found), 0.01)) for share in _POWERS]

    def _completed(self, data: Start) -> Start:
        beams = np.pad(data.beams, [(0, 0), (0, self.problem.extra_beams)])
        return Start(lit(self.problem, beams, 0.5), phases=data.phases)

    def _shaken(self, start: Start, size: float) -> Start:
        """Each beam gains a random part, and its power changes at random."""
        beams = start.beams
        noise = self.random.standard_normal((*beams.shape, 2)).view(np.complex128)[..., 0]
        sizes = np.linalg.norm(beams, axis=0) + 0.2 * math.sqrt(total_power(beams) / beams.shape[1])
        beams = beams + size * sizes * noise / np.linalg.norm(noise, axis=0)
        beams = self.problem.confined(
            beams * np.exp(0.5 * size * self.random.standard_normal(len(sizes)))
        )
        return Start(self.problem.hardware.nearest(beams, start.phases), phases=start.phases)

    def _at(self, share: float, start: Start) -> Start:
        beams: ComplexArray = self.problem.at_full_power(start.beams) * math.sqrt(share)
        return start._replace(beams=beams)

    def _worth(self, start: Start) -> tuple[bool, float]:
        """Starts that meet the constraints come first, by their objective."""
        values = self.own.signals(self.problem.at(start.phases), start.beams)
        objective, *margins = (each.at(values).min() for each in self.own.functions)
        if not np.isfinite([objective, *margins]).all():
            return False, -math.inf
        is_met = min(margins, default=0.0) >= 0
        return is_met, objective if is_met else float(total_power(start.beams))

    def like_the_best(self, start: Start) -> Run:
        best = self.start
        share = min(float(self.problem.limits.load(best.beams)), 0.99) if best else 0.99
        return Run(_ROUGH, self._at(share, start))


def _afresh(best: OwnSearch) -> Run | None:
    """Mostly random beams, since two searches that start alike prove little by agreeing."""
    stage = best.stage(best._data, MAX_MIN)
    stage.attempt(Run(plans.ISOTROPIC))
    best.steps += stage.steps
    return stage.start and best.like_the_best(best._shaken(best._completed(stage.start), 6.0))


def _perturbed(best: OwnSearch) -> Run | None:
    return best.start and best.like_the_best(best._shaken(best.start, best.random.uniform(0.7, 2)))
