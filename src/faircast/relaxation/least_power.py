"""The least power that meets the targets, or a proof that none does."""

import math
from typing import NamedTuple

import numpy as np

from faircast.methods import registry
from faircast.methods.base import Outcome, Request, Start, turned
from faircast.methods.fast import method as fast
from faircast.methods.fast.targets import LEAST_POWER
from faircast.methods.fast.thorough import search_further
from faircast.methods.power_control import meet_targets
from faircast.model.arrays import ComplexArray, FloatArray, total_power
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised
from faircast.model.problem import QosProblem, at_its_limits, graded_sinr, normalised_form
from faircast.model.solution import Status
from faircast.model.units import to_db
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way
from faircast.relaxation.certificates import excess
from faircast.relaxation.infeasibility import prove_infeasible
from faircast.relaxation.power_floors import UNLIMITED, find_floor

_NEAR = 0.8  # of the targets: another local optimum may make up a shortfall of 1 dB
_SENSITIVE = 0.7  # d log SINR / d log power, below which interference rules
_COSTLY = 30.0  # and likewise times the power that orthogonal channels would need
_RUNG, _GAIN = 3.0, 1.03  # a factor on the power, and the least that it must give the SINR


class Answer(NamedTuple):
    """In the caller's units. Without beams, the multipliers prove infeasibility, if they exist."""

    beams: ComplexArray | None
    status: Status
    iterations: int
    multipliers: FloatArray | None = None
    duals: FloatArray | None = None
    floor: float | None = None
    tight: bool | None = None
    shortfall_db: float | None = None
    phases: FloatArray | None = None


def searched_form(problem: Normalised) -> Normalised:
    """A limit on the total changes no direction, so the search does without it."""
    limits = problem.limits
    if len(limits.totals) < len(limits.budgets):
        return problem
    return problem._replace(limits=total_limit(limits.total, problem.channels.shape[1]))


def _with_total(problem: Normalised, level: float) -> Normalised:
    """The max-min problem with this many units of power, within the caller's limits."""
    limits = problem.limits._replace(budgets=np.append(1.0, problem.limits.budgets[1:] / level))
    return problem.boosted(level)._replace(limits=limits)


class LeastPower:
    def __init__(self, problem: QosProblem, method: str, request: Request) -> None:
        self._given, self._method, self._request = problem, method, request
        self._whole = normalised_form(problem, QosProblem)
        self._problem, self._unit = searched_form(self._whole), self._whole.limits.total

    def run(self, way: Way | None, thorough: bool) -> Answer:
        outcome = registry.run(self._method, self._problem, self._request, least_power=True)
        beams, failure = self.deliverable(outcome), Answer(None, Status.UNDECIDED, 0)
        if self._method == "fast" and self._problem.is_rugged:
            outcome, beams = self._steadied(outcome, beams)
        if beams is None:
            outcome, beams, failure = self._with_all_power(outcome)
        floor = tight = None
        phases = outcome.phases
        if way is not None and (beams is not None or (thorough and failure.multipliers is None)):
            found = self._power(beams)
            floor, tight = find_floor(self._problem, outcome, found, way, self._request.watch)
            if thorough:
                merits = 1 / found, 1 / (floor.power + 1e-300)  # a loose floor may be zero
                outcome = search_further(
                    self._problem, outcome, *merits, self._request, LEAST_POWER
                )
                if self._power(further := self.deliverable(outcome)) < found:
                    beams, phases = further, outcome.phases
        if beams is None:
            return failure
        if floor is None:
            return Answer(
                beams, outcome.status, outcome.iterations, outcome.multipliers, phases=phases
            )
        duals = np.zeros(len(self._whole.limits.budgets) - 1)
        duals[: len(floor.duals)] = self._unit * floor.duals
        proof = self._unit * floor.multipliers, duals if len(duals) else None
        return Answer(
            beams,
            outcome.status,
            outcome.iterations,
            *proof,
            self._unit * floor.power,
            tight,
            None,
            phases,
        )

    def _power(self, beams: ComplexArray | None) -> float:
        return math.inf if beams is None else float(total_power(beams)) / self._unit

    def deliverable(self, found: Outcome | Start) -> ComplexArray | None:
        """Beamformers along those found that meet the targets on the caller's own channels."""
        problem, limits = self._problem.at(found.phases), self._whole.limits
        directions = problem.confined(found.beams)
        for margin in (1e-11, 1e-8, 1e-5):  # for rounding, which grows with the SINR
            beams = meet_targets(problem, directions, 1 + margin)
            if beams is None:
                break
            if (
                not limits.only_total
                and (limits.used(beams) > limits.budgets * (1 - 1e-14))[1:].any()
            ):
                break
            beams *= math.sqrt(self._unit)
            if (graded_sinr(self._given, beams, found.phases) >= self._given.targets).all():
                return beams
        return None

    def _steadied(
        self, first: Outcome, beams: ComplexArray | None
    ) -> tuple[Outcome, ComplexArray | None]:
        """Where interference rules, the tuned search may settle at a power that suits no optimum.

        Max-min answers at rising powers are then turned down, and the cheapest is kept.
        """
        problem, request, start = self._problem, self._request, self._request.start
        found, steps = [(first, beams)], first.iterations
        if start is not None:
            if problem.hardware is None:  # whose search keeps a start by itself
                given = first._replace(beams=turned(problem, start.beams))
                found.append((given, self.deliverable(given)))
        elif self._is_costly(first, beams):
            level, reach = 1.0, 0.0
            while level < min(self._power(each) for _, each in found) and not request.watch.expired:
                loud, before = _with_total(problem, level := _RUNG * level), reach
                tried = fast.maximise(loud, request._replace(seed=request.seed + len(found)))
                found.append((tried, self.deliverable(tried)))
                steps, reach = steps + tried.iterations, tried.merit or 0.0
                if found[-1][1] is not None:
                    warm = request._replace(start=Start(tried.beams, phases=tried.phases))
                    found.append((tried := fast.minimise(problem, warm), self.deliverable(tried)))
                    steps += tried.iterations
                if reach < _GAIN * before or level > UNLIMITED:
                    break
        outcome, beams = min(found, key=lambda pair: self._power(pair[1]))
        return outcome._replace(iterations=steps), beams

    def _is_costly(self, outcome: Outcome, beams: ComplexArray | None) -> bool:
        """Whether interference rules. A band's SINR rises slowly even where it does not."""
        if beams is None or outcome.phases is None:
            return self._power(beams) > _COSTLY
        doubled = self._problem.at(outcome.phases).ratios(beams * math.sqrt(2 / self._unit))
        return math.log2(doubled.min()) < _SENSITIVE

    def _with_all_power(self, first: Outcome) -> tuple[Outcome, ComplexArray | None, Answer]:
        """Solve the max-min problem at the limits or with ample power, then turn down or prove."""
        request, limited = self._request._replace(start=None), self._given.limits is not None
        loud = at_its_limits(self._given) if limited else self._problem.boosted(UNLIMITED)
        best = fast.maximise(loud, request._replace(settings=None))
        reach, outcome, beams = float(loud.at(best.phases).objective(best.beams)), first, None
        proof = (None, None) if reach > 1 else self._disprove(loud, best, limited)
        if (
            self._method == "fast"
            and proof[0] is None
            and _NEAR < reach <= 1
            and bounds.is_brief(loud, None)
        ):
            best = search_further(loud, best, reach, 1 / _NEAR, request, enough=1 + 1e-6)
            reach = float(loud.at(best.phases).objective(best.beams))
        if self._method == "fast" and reach > 1:
            scale = math.sqrt(loud.limits.total / self._unit if limited else UNLIMITED)
            full = best._replace(beams=loud.at_full_power(best.beams) * scale, duals=None)
            at_lower_snr = fast.minimise(
                self._problem, request._replace(start=Start(best.beams, phases=best.phases))
            )
            options = [(each, self.deliverable(each)) for each in (full, at_lower_snr)]
            outcome, beams = min(options, key=lambda pair: self._power(pair[1]))
        elif self._method != "fast" and proof[0] is None:  # the shortfall is this method's own
            reach = float(loud.objective(registry.run(self._method, loud, request).beams))
        status = Status.UNDECIDED if proof[0] is None else Status.INFEASIBLE
        steps, shortfall_db = first.iterations + best.iterations, max(0.0, -to_db(reach))
        return outcome, beams, Answer(None, status, steps, *proof, shortfall_db=shortfall_db)

    def _disprove(
        self, loud: Normalised, best: Outcome, limited: bool
    ) -> tuple[FloatArray | None, FloatArray | None]:
        """μ and ν that prove the targets out of reach, if any are found."""
        watch = self._request.watch
        if loud.hardware is not None and not limited:
            best = fast.maximise(loud := loud.relaxed, Request(watch))
        # Errors and masks only hurt, so a proof without them stands.
        if not limited and loud.many_rows is None:
            assert best.multipliers is not None
            proof = prove_infeasible(self._problem.relaxed, best.multipliers, watch)
            if proof is not None or not loud.is_network:
                return proof, None
        for way in (Way.CHEAP, Way.SEARCH, Way.BEST):
            bound = bounds.find_bound(loud, way, watch, best)
            if bound.value < 1 or (bound.tight and bound.value > 1 + 2 * bounds.CLOSE):
                break
        if limited:
            return (bound.multipliers, bound.limit_multipliers) if bound.value < 1 else (None, None)
        multipliers = bound.multipliers
        if bound.errors is not None and bound.error_shares is not None:
            loud, multipliers = (
                bounds.with_errors(loud, bound.errors),
                multipliers * bound.error_shares,
            )
        proven = (
            bound.tangents is None
            and excess(loud, multipliers.ravel(), bound.limit_multipliers) <= 0
        )
        return bound.multipliers if proven else None, None
