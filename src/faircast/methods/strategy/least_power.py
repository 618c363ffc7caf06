"""The default method for power minimisation: the least power that meets the targets."""

import math

import numpy as np

from faircast.methods.base import Outcome, Request, Start, turned
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.plans import Restart
from faircast.methods.fast.state import Search, Utility
from faircast.methods.fast.targets import Targets
from faircast.methods.power_control import meet_targets
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.max_min import search_normally
from faircast.methods.strategy.moves import is_cheap
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.hearing import Links
from faircast.model.least_power import (
    SOUGHT,
    UNLIMITED,
    at_power,
    beginning_at,
    given_load,
    without_totals,
)
from faircast.model.normalised import Normalised
from faircast.model.problem import QosProblem, at_its_limits, graded_sinr, normalised_form

_SENSITIVE = 0.7  # d log SINR / d log power, below which interference rules
_COSTLY = 30.0  # and likewise times the power that orthogonal channels would need
_RUNG, _GAIN = 3.0, 1.03  # a factor on the power, and the least that it must give the SINR


class LeastPower(Goal):
    """Its merit is 1 / the power."""

    # Where interference rules, a little SINR is worth a lot of power. The first gains 0.03 dB on a
    # single draw, and the second 0.35 dB in the mean.
    restarts = (
        Restart(plans.PERTURB, lambda size: 6 * is_cheap(size), 1.5, -math.inf, _SENSITIVE, 2),
        Restart(plans.RANK_REDUCTION, lambda size: 8 * is_cheap(size), sensitivity=0.5, agreeing=3),
    )

    def utility(self, problem: Normalised, search: Search) -> Utility:
        return Targets(sought=SOUGHT, sets_power=True, powers=np.zeros(problem.group_count))

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        met = meet_targets(problem, beams)
        return 0.0 if met is None or given_load(problem, met) > 1 else 1 / float(total_power(met))

    def as_sent(self, problem: Normalised, beams: ComplexArray) -> ComplexArray:
        met = meet_targets(problem, beams)
        return problem.at_full_power(beams) if met is None else met

    def at_lower_snr(self, problem: Normalised, factor: float) -> tuple[Normalised, Goal]:
        """The budgets are part of such a problem, so its targets fall too."""
        return problem.boosted(factor)._replace(weights=problem.weights * factor), self


LEAST_POWER = LeastPower()


def minimise(problem: Normalised, request: Request) -> Outcome:
    """Directions for the least power. Power control then meets the targets exactly."""
    start = request.start
    if start is not None and _depends_on_power(problem) and not problem.lacks(start.phases):
        # The search begins at the power that the start needs. At a much lower one it would be lost.
        whole = start.beams.shape[1] == problem.group_count * problem.rank
        if whole and (met := meet_targets(problem.at(start.phases), start.beams)) is not None:
            problem = beginning_at(problem, total_power(met))
    return search_normally(Incumbent(problem, LEAST_POWER, request), start)


def _depends_on_power(problem: Normalised) -> bool:
    """Whether phases, combiners or a band make its local optima differ much with the power."""
    return bool(problem.parts) and (problem.lacks(None) or problem.part(Links) is not None)


class PowerSearch(Incumbent):
    """It judges an outcome by the power that meets the targets on the caller's own channels."""

    def __init__(self, given: QosProblem, request: Request) -> None:
        self.given, self.whole = given, normalised_form(given, QosProblem)
        super().__init__(without_totals(self.whole), LEAST_POWER, request)
        self.beams: ComplexArray | None = None  # the best outcome's, in the caller's units

    @property
    def power(self) -> float:
        return math.inf if self.beams is None else 1 / self.merit

    def deliverable(self, found: Outcome | Start) -> ComplexArray | None:
        problem = self.problem.at(found.phases)
        directions = problem.confined(found.beams)
        for margin in (1e-11, 1e-8, 1e-5):  # for rounding, which grows with the SINR
            beams = meet_targets(problem, directions, 1 + margin)
            if beams is None or given_load(self.whole, beams) > 1 - 1e-14:
                break
            beams *= math.sqrt(self.whole.limits.total)
            if (graded_sinr(self.given, beams, found.phases) >= self.given.targets).all():
                return beams
        return None

    def offer(self, found: Outcome) -> None:
        graded, merit = found.graded, min(found.merit or 0.0, 0.0)
        # The search's own power control stands where it converges quickly.
        if graded and graded.objective >= 1 and found.sensitivity > 0.1 and not self.given.limits:
            beams: ComplexArray | None = found.beams
        else:
            beams, found = self.deliverable(found), found._replace(graded=None)
        if beams is not None:
            merit = self.whole.limits.total / float(total_power(beams))
        if self.best is None or merit > self.merit:
            self.best, self.merit, self.beams = found, merit, beams

    def offer_beams(self, given: Start) -> None:
        assert self.best is not None
        beams = turned(self.problem.at(given.phases), given.beams)
        self.offer(self.best._replace(beams=beams, phases=given.phases, graded=None))

    def take(self, found: Outcome) -> None:
        """The outcome of a search that ran elsewhere."""
        self.steps += found.iterations
        self.offer(found)

    def turn_down(self, max_min: Outcome) -> None:
        """From a max-min answer at a higher power."""
        self.take(max_min._replace(duals=None))
        if self.deliverable(max_min) is not None:
            start = Start(max_min.beams, phases=max_min.phases)
            self.take(found := minimise(self.problem, self.request._replace(start=start)))
            if self.best and self.best.beams is max_min.beams:  # it converged for another goal
                self.best = self.best._replace(status=found.status)

    def try_rising_powers(self) -> None:
        """Where interference rules, the search may settle at a power that suits no optimum."""
        if not _depends_on_power(self.problem):
            return
        if (start := self.request.start) is not None:
            if not self.problem.lacks(None):  # a search over phases keeps its start by itself
                self.offer_beams(start)
            return
        level, reach = 1.0, 0.0
        while level < self.power and self._is_costly() and not self.watch.expired:
            stage = self.stage(at_power(self.problem, level := _RUNG * level), MAX_MIN)
            self.turn_down(search_normally(stage, None))
            if stage.merit < _GAIN * reach or level > UNLIMITED:
                break
            reach = stage.merit

    def _is_costly(self) -> bool:
        """Whether interference rules. A band's SINR rises slowly even where it does not."""
        if self.beams is None or self.best is None or self.best.phases is None:
            return self.power > _COSTLY
        doubled = self.beams * math.sqrt(2 / self.whole.limits.total)
        return math.log2(self.problem.at(self.best.phases).ratios(doubled).min()) < _SENSITIVE

    def at_full_power(self) -> Incumbent:
        """The max-min problem at the limits, or with ample power. It reaches 1 at the targets."""
        limited = self.given.limits is not None
        problem = at_its_limits(self.given) if limited else self.problem.boosted(UNLIMITED)
        return self.stage(problem, MAX_MIN)
