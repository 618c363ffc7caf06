"""What SDR and SCA share: CVXPY with Clarabel, and the bisection around their subproblems."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.methods.sdp.interior_point import interior_point
from faircast.methods.structure import Structure, build_structure
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.errors import MissingExtraError
from faircast.model.normalised import Normalised
from faircast.model.solution import Status
from faircast.model.units import from_db
from faircast.model.watch import Watch

_MOST_BISECTIONS = 60
_INSIDE = 1 - 3e-4  # of a limit, since an eigenvector is only as exact as the solver's answer
_POWER_WEIGHT = 1e-3  # without it, antennas under their limits would raise the rank


def prepare() -> None:
    try:
        import clarabel  # type: ignore[import-untyped, unused-ignore]  # noqa: F401
        import cvxpy  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "methods 'sdr' and 'sca' need CVXPY and Clarabel. In faircast's source folder, run "
            'pip install ".[baselines]"; or anywhere, pip install cvxpy clarabel'
        ) from error
    interior_point.load()


def structure_for(problem: Normalised, request: Request, least_power: bool) -> Structure:
    settings = request.settings
    restricted = settings.structure == "paper"
    structure = build_structure(problem, settings.variances, request.snr_scale, restricted)
    return structure._replace(least_power=least_power)


def spending(structure: Structure, squares: list[Any], room: Any) -> tuple[Any, list[Any]]:
    """`Structure.cost` for CVXPY, and the constraints that go with it.

    `squares` has each group's powers in the real parts of its coordinates, then in the imaginary
    ones. `room` is the problem's unit of power, in theirs.
    """
    import cvxpy as cp

    limits, power = structure.problem.limits, sum(cp.sum(each) for each in squares)
    if limits.only_total:
        return power, []
    counted = limits.used(np.eye(limits.sets.shape[1], dtype=np.complex128)[..., None])
    loads = np.tile(counted / limits.budgets, (2, 1)).T @ sum(squares)
    if structure.least_power:  # the first budget is only that unit
        return power, [loads[1:] <= _INSIDE * room]
    return cp.max(loads) + _POWER_WEIGHT * power, []


class Subproblem:
    """A parametrised CVXPY problem. It is compiled at its first solve, and then reused."""

    def __init__(self, program: Any, watch: Watch) -> None:
        self._program, self._watch = program, watch
        self.solves = self.failures = 0

    def solve(self) -> bool:
        """Whether the variables now hold a point. The caller still grades it from the channels."""
        import cvxpy

        self.solves += 1
        seconds = min(max(self._watch.remaining, 1e-3), 1e9)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                self._program.solve(solver=cvxpy.CLARABEL, time_limit=seconds)
        except cvxpy.SolverError:
            self.failures += 1
            return False
        values = [variable.value for variable in self._program.variables()]
        found = all(value is not None and np.isfinite(value).all() for value in values)
        self.failures += not found and "infeasible" not in str(self._program.status)
        return found

    def outcome(self, structure: Structure, best: ComplexArray, settled: bool = True) -> Outcome:
        status = Status.CONVERGED if settled else Status.ITERATION_LIMIT
        if self._watch.expired:
            status = Status.TIME_LIMIT
        elif self.failures == self.solves > 0:
            status = Status.UNDECIDED  # this is only the start
        return Outcome(structure.to_antennas(structure.beams(best)), status, self.solves)


def real_form(responses: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Rows that give the real and imaginary parts of `responses @ z` from (Re z, Im z)."""
    real, imaginary = responses.real, responses.imag
    return np.concatenate([real, -imaginary], axis=-1), np.concatenate([imaginary, real], axis=-1)


def objective(structure: Structure, point: ComplexArray) -> float:
    return float(structure.problem.objective(structure.beams(point)))


def bisect(
    structure: Structure,
    start: ComplexArray,
    attempt: Callable[[float, ComplexArray], ComplexArray | None],
    request: Request,
) -> ComplexArray:
    """The best point of a bisection on the level. `attempt(level, best)` tries to reach one.

    A level counts as reached only if the point attains it on the channels themselves, so a failed
    or inaccurate subproblem narrows the bracket like any other miss.
    """
    best, low, high = start, objective(structure, start), structure.ceiling
    for _ in range(_MOST_BISECTIONS):
        if high <= low * from_db(request.settings.tolerance_db) or request.watch.expired:
            break
        level = np.sqrt(max(low, 1e-4 * high) * high)
        point = attempt(level, best)
        reached = 0.0 if point is None else objective(structure, point)
        if point is not None and reached > low:
            best, low = point, reached
        if reached < level:
            high = level
    return best
