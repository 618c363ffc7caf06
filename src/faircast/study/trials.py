"""What a worker does: draw some trials' channels, and grade the methods on them."""

import contextlib
import dataclasses
import math
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from faircast.api import bounds
from faircast.api.batch import run_items
from faircast.api.jobs import JOBS
from faircast.api.options import own_beamformers
from faircast.api.solve import solve
from faircast.api.solver import NO_ANALOG, Noted
from faircast.api.threads import one_blas_thread
from faircast.model.arrays import AnyArray
from faircast.model.callers import SPEC, addressing
from faircast.model.declarations import resolve
from faircast.model.errors import InputError, listing
from faircast.model.hardware import field_of
from faircast.model.problem import Problem, QosProblem
from faircast.model.solution import PowerSolution, Result, Schedule, Solution, Status, has_answer
from faircast.model.units import to_db
from faircast.model.watch import Watch
from faircast.study.methods import StudyMethod
from faircast.study.spec import Study
from faircast.study.system import FIGURES, SweepPoint

FAILED, SCALED_DOWN, SCALED_UP, UNCHECKED = "failed", "scaled_down", "scaled_up", "unchecked"
_ARRAYS: tuple[str, ...] = ("beamformers", "analog", "digital", "reflection", "common_beamformer")
_ARRAYS += ("extra_beamformers",)  # all that an answer may have
_LOOSE = "a valid bound, but not proven tight"
CAVEATS = {_LOOSE: "may be loose", NO_ANALOG: "not held to the hardware"}  # by part of a reason
_QUICK = 0.02  # seconds; a method of ours that takes less is warmed up before each task


class Task(NamedTuple):
    point: int
    trials: list[int]
    methods: list[int]


class Grade(NamedTuple):
    """One method on one trial. The first fields are the columns `FIGURES`."""

    objective: float = math.nan
    min_sinr_db: float = math.nan
    seconds: float = math.nan
    status: str = FAILED
    iterations: int = 0
    reason: str = ""
    min_rate: float = math.nan  # bit/s/Hz; if left out, the rate at `min_sinr_db`
    metrics: tuple[float, ...] = ()  # none, if there is no result
    warnings: tuple[tuple[str, str], ...] = ()  # each one's subject, and its details


class Report(NamedTuple):
    grades: list[list[Grade]]  # for each of the task's methods, for each of its trials
    seconds: float


class Grader:
    """Runs a study's tasks in one process."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._warm: set[object] = set()

    def __call__(self, task: Task) -> Report:
        began, study = time.perf_counter(), self._study
        point = study.points[task.point]
        with one_blas_thread():  # the same bits and the same times on any number of workers
            draws = point.draw(study.seed, task.trials)
            methods = [study.methods[at] for at in task.methods]
            grades = [self._grade_all(method, point, draws, task.trials) for method in methods]
        return Report(grades, time.perf_counter() - began)

    def _grade_all(
        self, method: StudyMethod, point: SweepPoint, draws: AnyArray, trials: list[int]
    ) -> list[Grade]:
        # A first call may compile, and a user's function may do so again for each shape.
        key = method.label, callable(method.solver) and (draws.shape[1:], draws.dtype)
        if key not in self._warm:
            (first,) = self._grade_each(method, point, draws[:1], trials[:1])
            # Other methods leave the processor's caches cold, which multiplies a quick one's time.
            if callable(method.solver) or self._study.metrics or not first.seconds < _QUICK:
                self._warm.add(key)
        return self._grade_each(method, point, draws, trials)

    def _grade_each(
        self, method: StudyMethod, point: SweepPoint, draws: AnyArray, trials: list[int]
    ) -> list[Grade]:
        # A serving mask is made for one draw at a time.
        plain = point.job == "solve" and "serving" not in point.given and not draws.dtype.names
        if plain and method.is_plain_fast and not self._study.metrics:
            with contextlib.suppress(Exception), addressing(SPEC):  # a bad trial is found below
                return self._grade_batch(point, draws)
        return [self._grade(method, point, *pair) for pair in zip(draws, trials, strict=True)]

    def _grade_batch(self, point: SweepPoint, draws: AnyArray) -> list[Grade]:
        batch = run_items(point.describe(draws, seed=self._study.seed), workers=1)
        columns = [getattr(batch, name).tolist() for name in FIGURES[:-2]]
        reasons = [batch.errors.get((at,), "") for at in range(len(draws))]
        return list(map(Grade, *columns, reasons))

    def _grade(self, method: StudyMethod, point: SweepPoint, draw: AnyArray, trial: int) -> Grade:
        try:
            with addressing(SPEC):
                problem, options = point.describe(draw).call()
        except InputError as error:
            return Grade(status=Status.INVALID_INPUT.value, reason=str(error))
        seed = (self._study.seed + (0 if method.solver in ("fast", None) else trial)) % 2**63
        options |= method.options(point.job, seed)
        own = None
        if callable(method.solver):
            options["method"] = own = _OwnMethod(method, options.get("rate_splitting", False))
        try:
            if point.job != "solve":
                found = resolve(JOBS[point.job].function)(problem, **options)
            elif method.solver is None:
                return _upper_bound(problem)
            elif method.ignore_error:
                known = point.describe(draw, error=None).call()[0]
                found = _under_error(solve(known, **options), problem)
            else:
                found = solve(problem, **options)
            if method.solver is None and has_answer(found):
                return _lower_bound(problem, found)
            grade = _graded(point.job, found)
        except (Exception, SystemExit) as error:
            return Grade(reason=f"{type(error).__name__}: {error}")
        if math.isnan(grade.objective):
            return grade
        if own is not None and own.changes:
            status = SCALED_UP if self._study.least_power else SCALED_DOWN
            status = UNCHECKED if own.changes == [NO_ANALOG] else status
            grade = grade._replace(status=status, reason=" ".join(own.changes))
        values, warnings = [], own.warnings if own else []
        for metric in self._study.metrics:
            try:
                values.append(metric.value(problem, found))
            except (Exception, SystemExit) as error:
                values.append(math.nan)
                details = f"The first error was {type(error).__name__}: {error}"
                warnings.append((f"the metric {metric.name} failed", details))
        return grade._replace(metrics=tuple(values), warnings=tuple(warnings))


class _OwnMethod(Noted):
    """Notes whatever the user's function returns that the study cannot use."""

    def __init__(self, method: StudyMethod, splits: bool) -> None:
        super().__init__(method.solver, method.table["method"])
        self._splits, self.warnings = splits, list[tuple[str, str]]()

    def __call__(self, problem: Any) -> Any:
        answer, name = super().__call__(problem), self.__name__
        if isinstance(answer, Schedule):
            raise InputError(f"{name} returned a schedule, and a trial takes one set of beams.")
        if isinstance(answer, Result) and answer.beamformers is None:
            raise InputError(f"{name} returned no beams, with the status {answer.status.value}.")
        if isinstance(answer, Mapping) and (keys := [repr(k) for k in answer if k not in _ARRAYS]):
            advice = "To record a number, list a function of (problem, result) in metrics."
            self.warnings.append((f"the study ignored {listing(keys)} from {name}", advice))
        if not self._splits and np.any(field_of(answer, "common_beamformer")):
            advice = 'To grade it, set job = "maximize_rate" and rate_splitting = true.'
            self.warnings.append((f"the study ignored the common beam from {name}", advice))
        if np.any(extra := field_of(answer, "extra_beamformers")) and not problem.extra_beams:
            advice = f"To grade them, set extra_beams = {np.shape(extra)[-1]} in [system]."
            self.warnings.append((f"the study ignored the extra beams from {name}", advice))
        return answer


def _under_error(found: Solution, problem: Problem) -> Solution:
    """Beams that were designed for exact channels, graded under the problem's error."""
    if problem.error is None or found.beamformers is None:
        return found
    sinr = problem.sinr(
        own_beamformers(found, problem._normalised), getattr(found, "reflection", None)
    )
    objective, worst = float((sinr / problem.weights).min()), to_db(float(sinr.min()))
    status = Status.CONVERGED if found.status == Status.OPTIMAL else found.status
    figures = {"sinr": sinr, "objective": objective, "min_sinr_db": worst, "status": status}
    return dataclasses.replace(found, **figures, upper_bound=None, gap_db=None, bound_is_tight=None)


def _graded(job: str, found: Any) -> Grade:
    """A result with no objective of its own has its job's first figure, such as the power."""
    ending = found.seconds, found.status.value, found.iterations
    if not has_answer(found):
        reason = "no answer was found that reaches every user"
        if (shortfall := getattr(found, "shortfall_db", None)) is not None:
            reason = f"the targets were missed by {shortfall:.3f} dB"
        return Grade(math.nan, math.nan, *ending, reason)
    name = "objective" if hasattr(found, "objective") else next(iter(JOBS[job].figures))
    worst = getattr(found, "min_sinr_db", math.nan)
    if np.any(served := getattr(found, "admitted", False)):
        worst = to_db(found.sinr[served].min())
    rate = float(np.min(getattr(found, "rates", math.nan)))
    return Grade(np.sum(getattr(found, name)).item(), worst, *ending, min_rate=rate)


def _lower_bound(problem: QosProblem, found: PowerSolution) -> Grade:
    if found.lower_bound is None:
        return _graded("minimize_power", found)
    reason = "" if found.bound_is_tight or found.status == Status.OPTIMAL else _LOOSE
    figures = found.lower_bound, to_db(float(problem.targets.min())), found.seconds
    return Grade(*figures, Status.CONVERGED.value, 0, reason)


def _upper_bound(problem: Problem) -> Grade:
    """Some user's SINR is at most the bound times its weight, so the largest weight is safe."""
    watch = Watch()
    bound = bounds.upper_bound(problem)
    ceiling_db = to_db(bound.value * float(problem.weights.max()))
    reason = "" if bound.tight else _LOOSE
    return Grade(bound.value, ceiling_db, watch.seconds, Status.CONVERGED.value, 0, reason)
