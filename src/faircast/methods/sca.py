"""Successive convex approximation of the least-power problem."""

import numpy as np

from faircast.methods import convex, starts
from faircast.methods.base import Outcome, Request
from faircast.methods.power_control import meet_targets
from faircast.methods.structure import Structure
from faircast.model.arrays import ComplexArray, row_power
from faircast.model.memory import require_memory
from faircast.model.normalised import Normalised
from faircast.model.reception import signal_and_interference
from faircast.model.units import from_db

prepare = convex.prepare
_BYTES_AN_ENTRY = 2000  # of the constraints, in CVXPY's and Clarabel's copies
_PENALTY = 1e3  # on the slack that keeps a subproblem feasible from any point


class _Approximation:
    """Minimise the cost, with each user's signal replaced by its tangent at the last point.

    User k's constraint, tangent / (level · γ) ≥ interference + 1, is divided by the right side's
    value at that point, and the variables by the point's norm, so that all numbers are near 1.
    """

    def __init__(self, structure: Structure, request: Request) -> None:
        import cvxpy as cp

        self._structure, self._request = structure, request
        groups = structure.problem.groups
        count, users, width = structure.responses.shape
        real, imaginary = convex.real_form(structure.responses)
        self._x = cp.Variable((count, 2 * width))
        self._tangent = cp.Parameter((2, users))
        self._offset, self._scale = cp.Parameter(users), cp.Parameter(users, nonneg=True)
        slack = cp.Variable(nonneg=True)

        def heard(parts: np.ndarray, sources: np.ndarray) -> object:
            """For each user, one part of what it receives from its group in `sources`."""
            rows = np.zeros((users, count, 2 * width))
            rows[np.arange(users), sources] = parts[sources, np.arange(users)]
            return rows.reshape(users, -1) @ cp.vec(self._x, order="C")

        tangent = cp.multiply(self._tangent[0], heard(real, groups))
        tangent += cp.multiply(self._tangent[1], heard(imaginary, groups))
        room = tangent - self._offset + slack
        leaks = [
            2 * cp.multiply(self._scale, heard(parts, (groups + shift) % count))
            for shift in range(1, count)
            for parts in (real, imaginary)
        ]
        served = cp.SOC(room + 1, cp.vstack([*leaks, room - 1]), axis=0) if leaks else room >= 0
        self._room, cost = cp.Parameter(nonneg=True), cp.sum_squares(self._x)
        kept: list[object] = []
        if not structure.problem.limits.only_total:
            cost, kept = convex.spending(
                structure, [cp.sum(cp.square(self._x), axis=0)], self._room
            )
        program = cp.Problem(cp.Minimize(cost + _PENALTY * slack), [served, *kept])
        self.program = convex.Subproblem(program, request.watch)
        self.settled = True

    def _step(self, level: float, point: ComplexArray) -> ComplexArray | None:
        structure, problem = self._structure, self._structure.problem
        beams, size = structure.beams(point), np.sqrt(row_power(point).sum())
        signal, interference = signal_and_interference(problem.channels, problem.groups, beams)
        own = np.einsum("kd,dk->k", problem.channels, beams[:, problem.groups])
        wanted = level * problem.weights * (interference + 1)
        self._tangent.value = 2 * size * np.stack([own.real, own.imag]) / wanted
        self._offset.value = signal / wanted + 1 / (interference + 1)
        self._scale.value = size / np.sqrt(interference + 1)
        self._room.value = size**-2
        if not self.program.solve():
            return None
        real, imaginary = np.split(size * self._x.value, 2, axis=1)
        found = real + 1j * imaginary
        return found if found.any() else None

    def descend(self, level: float, point: ComplexArray, enough: float = 0.0) -> ComplexArray:
        """Steps from `point` until they settle, or meet `level` at a cost under `enough`."""
        structure, settings = self._structure, self._request.settings
        margin = from_db(settings.tolerance_db / 10)
        best, least, closest = point, np.inf, 0.0
        for _ in range(settings.iterations):
            beams = structure.beams(point)
            met = meet_targets(structure.problem, beams, level)
            if met is None:  # still pursuing a feasible point
                ratio = structure.problem.ratios(beams).min()
                moving, closest = ratio > closest * margin and least == np.inf, ratio
                best = point if moving else best
            else:
                power = structure.cost(point := structure.coordinates(met))
                moving = enough < power < least / margin
                best, least = (point, power) if power < least else (best, least)
            if not moving or self._request.watch.expired:
                return best
            if (stepped := self._step(level, point)) is None:
                return best
            point = stepped
        self.settled = False
        return best


def _begin(
    problem: Normalised, request: Request, level: float | None
) -> tuple[Structure, ComplexArray, _Approximation]:
    structure = convex.structure_for(problem, request, level is not None)
    size = _BYTES_AN_ENTRY * len(problem.groups) * structure.frames[:, 0].size
    require_memory(size, "method 'sca'", "Use the default method, or fewer users.")
    if request.start is None:
        start = starts.paper_start(structure, request, np.random.default_rng(request.seed), level)
    else:
        start = starts.given_start(structure, request.start.beams)
    return structure, start, _Approximation(structure, request)


def maximise(problem: Normalised, request: Request) -> Outcome:
    structure, start, approximation = _begin(problem, request, None)

    def attempt(level: float, best: ComplexArray) -> ComplexArray:
        return approximation.descend(level, best / np.sqrt(structure.cost(best)), enough=1.0)

    return approximation.program.outcome(
        structure, convex.bisect(structure, start, attempt, request)
    )


def minimise(problem: Normalised, request: Request) -> Outcome:
    structure, start, approximation = _begin(problem, request, 1.0)
    best = approximation.descend(1.0, start)
    return approximation.program.outcome(structure, best, approximation.settled)
