"""Semidefinite relaxation of the least-power problem, with randomisation."""

import numpy as np

from faircast.methods import convex, starts
from faircast.methods.base import Outcome, Request
from faircast.methods.structure import Structure
from faircast.model.arrays import ComplexArray, row_power
from faircast.model.memory import require_memory
from faircast.model.normalised import Normalised

prepare = convex.prepare
_BYTES_AN_ENTRY = 64  # of a dense block of Clarabel's Newton system, with its indices and factor


class _Relaxation:
    """Minimise the X_g's cost, with own / (level · γ) − interference ≥ 1, for each user."""

    def __init__(self, structure: Structure, request: Request, random: np.random.Generator) -> None:
        import cvxpy as cp

        self._structure, self._request, self._random = structure, request, random
        problem, responses = structure.problem, structure.responses
        self._widths = structure.frames.any(axis=1).sum(axis=1)
        # A real matrix of twice the size needs no constraint to keep it complex: the data is
        # invariant to a common phase, so averaging over it loses nothing.
        self._matrices = [cp.Variable((2 * n, 2 * n), PSD=True) for n in self._widths]
        own_gains = row_power(responses)[problem.groups, np.arange(len(problem.groups))]
        row_scales = problem.weights / own_gains
        self._unit = row_scales.sum()  # of power: what orthogonal users would need at level 1
        wanted = interference = 0
        for g, (width, matrix) in enumerate(zip(self._widths, self._matrices, strict=True)):
            parts = np.stack(convex.real_form(responses[g, :, :width]))
            outer = np.einsum("pki,pkj->kij", parts, parts).reshape(len(own_gains), -1)
            outer /= own_gains[:, None]
            own, flat = (problem.groups == g)[:, None], cp.vec(matrix, order="C")
            wanted += (outer * own) @ flat
            interference += (outer * ~own * problem.weights[:, None]) @ flat
        # The variables are X / (level · unit), and the rows are multiplied by γ / gain.
        self._level = cp.Parameter(nonneg=True)
        served = wanted - self._level * interference >= row_scales / self._unit
        squares = [cp.diag(matrix) for matrix in self._matrices]
        cost, kept = convex.spending(structure, squares, 1 / self._unit)
        self.program = convex.Subproblem(
            cp.Problem(cp.Minimize(cost), [served, *kept]), request.watch
        )

    def attempt(self, level: float, _: object = None) -> ComplexArray | None:
        self._level.value = level
        if not self.program.solve():
            return None
        count, _, most = self._structure.frames.shape
        covariances = np.zeros((count, most, most), np.complex128)
        for out, n, matrix in zip(covariances, self._widths, self._matrices, strict=True):
            x = matrix.value
            out[:n, :n] = x[:n, :n] + x[n:, n:] + 1j * (x[n:, :n] - x[:n, n:])
        draws = self._request.settings.randomisations
        return starts.randomise(self._structure, covariances, level, draws, self._random)


def _structure(problem: Normalised, request: Request, least_power: bool) -> Structure:
    """Clarabel aborts the process if memory runs out, so what cannot fit is refused here."""
    structure = convex.structure_for(problem, request, least_power)
    widths = structure.frames.any(axis=1).sum(axis=1).astype(float)
    unknowns = widths * (2 * widths + 1)
    entries = float((unknowns * (unknowns + 4 * len(problem.groups))).sum())
    remedy = "Use the default method, or smaller groups."
    require_memory(_BYTES_AN_ENTRY * entries, "method 'sdr'", remedy)
    return structure


def maximise(problem: Normalised, request: Request) -> Outcome:
    structure = _structure(problem, request, False)
    random = np.random.default_rng(request.seed)
    start = starts.paper_start(structure, request, random)
    relaxation = _Relaxation(structure, request, random)
    best = convex.bisect(structure, start, relaxation.attempt, request)
    return relaxation.program.outcome(structure, best)


def minimise(problem: Normalised, request: Request) -> Outcome:
    structure = _structure(problem, request, True)
    random = np.random.default_rng(request.seed)
    relaxation = _Relaxation(structure, request, random)
    found = relaxation.attempt(1.0)
    if found is None:  # no answer: the caller will see that these meet no targets
        found = np.zeros(structure.frames.shape[::2], np.complex128)
    return relaxation.program.outcome(structure, found)
