"""The one path from options to a graded result."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

from faircast.api import grading
from faircast.api.grading import unmet_floors, with_floor_multipliers
from faircast.api.options import (
    Certify,
    by_label,
    check_certify,
    is_thorough,
    own_beamformers,
    read_start,
)
from faircast.api.power_answers import Answer, least_power
from faircast.methods import registry
from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast.running import compile_for
from faircast.methods.strategy.least_power import PowerSearch
from faircast.methods.strategy.max_min import resumed, search_thoroughly, touch_up
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.beams import as_beamformers, beam_columns
from faircast.model.errors import InputError
from faircast.model.hardware import field_of
from faircast.model.least_power import given_load
from faircast.model.normalised import Normalised
from faircast.model.problem import (
    Problem,
    QosProblem,
    graded_sinr,
    normalised_form,
)
from faircast.model.sensing import floor_reach
from faircast.model.solution import PowerSolution, Solution, Status
from faircast.model.units import to_db
from faircast.model.validation import beam_matrix, whole_number
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way

_WAYS: dict[object, Way] = {True: Way.SEARCH, "tight": Way.TIGHT, "cheap": Way.CHEAP}
NO_ANALOG = "beams without their analog were graded as they are, which the shifters may not send."


def _verdict(
    problem: Normalised, found: Outcome | Answer, high: float, low: float, tight: bool | None
) -> dict[str, Any]:
    """Beams without their hardware's phases may be no answer, so they are never `optimal`."""
    fields = grading.verdict(high, low, tight, found.status)
    if problem.lacks(found.phases):
        fields["status"] = found.status
    return fields


class Noted:
    """A caller's function. What has to be changed in its beams goes to `changes`, unwarned."""

    def __init__(self, function: Callable[[Any], Any], name: str) -> None:
        self._function, self.__name__ = function, name
        self.changes: list[str] = []

    def __call__(self, problem: Any) -> Any:
        return self._function(problem)


class Solver:
    """Checked options, for any problems of one shape."""

    warn: Callable[[str], object] = staticmethod(functools.partial(warnings.warn, stacklevel=4))
    answer = ""  # what messages call a function's result

    def __init__(
        self,
        shape: Normalised,
        method: Any,
        effort: object,
        certify: Certify,
        seed: object,
        least_power: bool = False,
    ) -> None:
        own = callable(method) and not isinstance(method, type)
        self.function = method if own else None
        if isinstance(method, Noted):
            self.warn = method.changes.append
        if own:
            self.name, self.settings = getattr(method, "__name__", type(method).__name__), None
        else:
            self.name, self.settings = registry.identify(method)
        self.thorough = is_thorough(effort, "your own" if own else self.name)
        self.seed = whole_number(seed, "seed", 0)
        self.way = None
        if certify is not False or self.thorough:
            check_certify(certify)
            by_default = self.thorough and not isinstance(certify, str)
            self.way = Way.BEST if by_default else _WAYS.get(certify)
        if self.way is not None:
            bounds.require_memory_for(shape, self.way)
        if not own:
            if least_power:
                registry.require(self.name, "least_power")
            registry.require_models(self.name, shape)
            registry.load(self.name)
        quick = own or registry.METHODS[self.name].brief(self.settings, len(shape.groups))
        proof = Way.BEST if least_power else self.way  # a proof of infeasibility may be needed
        self.brief = quick and not self.thorough and bounds.is_brief(shape, proof)

    @property
    def is_fast(self) -> bool:
        return self.function is None and self.name == "fast"

    def prepare(self, problem: Normalised) -> None:
        """Compile now what solving problems like this one would compile."""
        if self.is_fast:
            compile_for(problem)
        if self.way is not None:
            bounds.prepare(problem, self.way)

    def check_start(self) -> None:
        if self.function:
            raise InputError("a function of your own takes no start. Leave start out.")
        registry.require(self.name, "starts")

    def solve(
        self, problem: Problem, start: Any, watch: Watch, opened: Outcome | None = None
    ) -> Solution:
        normalised = normalised_form(problem)
        request = self._request(problem, normalised, start, watch)
        request = request if opened is None else request._replace(opened=opened)
        given = self._call_function(problem, normalised) if self.function else None
        outcome = watch.run(lambda: self._maximise(normalised, request, given), brief=self.brief)
        seconds = watch.seconds
        if given is not None or outcome.graded is not None:
            beams = (given or outcome).beams
        else:
            beams = grading.in_watts(normalised, outcome.beams)
        fields = self._graded(problem, beams, outcome)
        if normalised.parts and floor_reach(normalised, beams) < normalised.limits.total:
            outcome = outcome._replace(multipliers=None, duals=None, history=None)
            fields = self._graded(problem, None, outcome) | unmet_floors(normalised, watch)
        elif (bound := outcome.bound) is not None:
            fields["extras"] = with_floor_multipliers(fields, bound.floor_multipliers)
            fields |= _verdict(normalised, outcome, bound.value, fields["objective"], bound.tight)
            fields["upper_bound"] = bound.value
        fields["seconds"], fields["history"] = seconds, outcome.history
        return grading.result(Solution, fields)

    def minimize(self, problem: QosProblem, start: Any, watch: Watch) -> PowerSolution:
        request = self._request(problem, normalised_form(problem, QosProblem), start, watch)
        if request.start is not None:  # an earlier ν has none for the power that is tuned here
            request = request._replace(start=request.start._replace(duals=None))
        search, method = PowerSearch(problem, request), "fast" if self.function else self.name
        answer = own = self._own_answer(problem, search) if self.function else None
        if answer is None or (self.way is not None and answer.beams is not None):
            job = functools.partial(least_power, search, method, self.way, self.thorough)
            answer = watch.run(job, brief=self.brief)
            if own is not None:  # the search was only for its floor
                answer = answer._replace(
                    beams=own.beams,
                    phases=own.phases,
                    status=own.status,
                    shortfall_db=None,
                    graded=None,
                )
        fields = self._graded(problem, answer.beams, answer)
        fields.pop("objective", None)
        fields["extras"] = with_floor_multipliers(fields, answer.floor_duals)
        if answer.floor is not None:
            interval = fields["power"], answer.floor
            fields |= _verdict(problem._normalised, answer, *interval, answer.tight)
        fields |= {"lower_bound": answer.floor, "shortfall_db": answer.shortfall_db}
        return grading.result(PowerSolution, fields | {"seconds": watch.seconds})

    def _request(
        self, problem: Problem | QosProblem, normalised: Normalised, start: Any, watch: Watch
    ) -> Request:
        if start is not None:
            self.check_start()
            start = read_start(by_label(start, problem.group_labels), normalised)
        scale = 1.0 if self.settings is None else normalised.limits.total / problem.noise
        searches_on = self.thorough or (self.way is not None and isinstance(problem, QosProblem))
        final = not searches_on and normalised.is_textbook
        given = (problem._rows, problem.noise) if final else None
        return Request(watch, self.seed, start, self.settings, scale, given)

    def _graded(
        self, problem: Problem | QosProblem, beams: ComplexArray | None, found: Outcome | Answer
    ) -> dict[str, Any]:
        fields = {
            "status": found.status,
            "method": self.name,
            "seed": self.seed,
            "iterations": found.iterations,
            "groups": problem.groups,
            "group_labels": problem.group_labels,
            "multipliers": found.multipliers,
            "limit_multipliers": found.duals,
        }
        if beams is None:
            return fields
        normalised = problem._normalised
        if found.graded is None:
            sinr = graded_sinr(problem, beams, found.phases)
            return fields | grading.figures(normalised, beams, found.phases, sinr)
        fields["beamformers"] = beams if normalised.rank == 1 else as_beamformers(beams, normalised)
        fields["sinr"], fields["objective"], fields["min_sinr_db"], fields["power"] = found.graded
        return fields

    def _own_beams(self, problem: Problem | QosProblem, normalised: Normalised) -> Start:
        """A function returns beams, a result, or a mapping with a result's arrays."""
        assert self.function is not None
        result, hardware, name = self.function(problem), normalised.hardware, self.name
        shape = normalised.antennas, normalised.extra_beams
        if shape[1] and (extra := field_of(result, "extra_beamformers")) is not None:
            beam_matrix(extra, "extra_beamformers", shape, "extra_beams")
        given = own_beamformers(result, normalised)
        given = beam_columns(given, self.answer or f"the result of {self.name}", normalised)
        beams = normalised.confined(given)
        if total_power(given - beams) > 1e-12 * total_power(given):
            self.warn(
                f"{self.name} sent outside the serving mask or into a null; that was removed."
            )
        phases = hardware.phases_in(result, normalised, exact=True)
        if normalised.lacks(phases):
            self.warn(NO_ANALOG)
        elif phases is not None:
            beams, given = hardware.nearest(beams, phases), beams
            if total_power(given - beams) > 1e-9 * total_power(given):
                self.warn(f"{name} sent what its analog cannot; that was removed.")
        return Start(beams, phases=phases)

    def _call_function(self, problem: Problem, normalised: Normalised) -> Outcome:
        beams, _, _, phases, _ = self._own_beams(problem, normalised)
        load = normalised.limits.load(beams) / normalised.limits.total
        if load > 1 + 1e-6:
            self.warn(f"{self.name} used {load:.4g} times the power allowed, and was scaled down.")
        return Outcome(grading.within_limits(normalised, beams), Status.CONVERGED, 0, phases=phases)

    def _own_answer(self, problem: QosProblem, search: PowerSearch) -> Answer:
        """A function's beams as they are, or else at the least powers that meet the targets."""
        normalised = normalised_form(problem, QosProblem)
        given, _, _, phases, _ = self._own_beams(problem, normalised)
        beams: ComplexArray | None = given
        reach = (graded_sinr(problem, given, phases) / problem.targets).min()
        reach = min(reach, floor_reach(normalised, given) / normalised.limits.total)
        load = given_load(normalised, given) / normalised.limits.total
        if reach < 1 or load > 1:
            beams = search.deliverable(Start(given, phases=phases))
        if reach < 1 - 1e-6 or load > 1 + 1e-6:
            fault = "missed the targets" if reach < 1 - 1e-6 else "exceeded a limit"
            remedy = "no powers mend that" if beams is None else "its beams' powers were reset"
            self.warn(f"{self.name} {fault}, and {remedy}.")
        if beams is None:
            reach = (
                graded_sinr(problem, given / max(load, 1) ** 0.5, phases) / problem.targets
            ).min()
            return Answer(None, Status.UNDECIDED, 0, shortfall_db=max(0.0, -to_db(reach)))
        return Answer(beams, Status.CONVERGED, 0, phases=phases)

    def _maximise(self, problem: Normalised, request: Request, given: Outcome | None) -> Outcome:
        outcome = given or registry.run(self.name, problem, request)
        if self.way is None:
            return outcome
        bound = bounds.find_bound(problem, self.way, request.watch, outcome)
        if self.thorough:
            outcome = search_thoroughly(resumed(problem, outcome, request), bound.value)
        elif self.way is Way.SEARCH and not given:
            outcome = touch_up(problem, outcome, bound.value, request)
        if self.way is not Way.CHEAP and not bound.tight and request.watch.expired:
            outcome = outcome._replace(status=Status.TIME_LIMIT)
        return outcome._replace(
            bound=bound, multipliers=bound.multipliers, duals=bound.limit_multipliers
        )
