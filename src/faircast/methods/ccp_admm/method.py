"""Factors the channels once, draws the start, and runs the compiled loops."""

from typing import Any

import numpy as np
from scipy.linalg import lapack

from faircast.kernels.allocation import aligned
from faircast.methods.base import Outcome, Request
from faircast.methods.ccp_admm.iteration import Splitting, linearise
from faircast.methods.settings import CCPADMM
from faircast.model.arrays import ComplexArray, row_power, total_power
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

_LEAST_GAIN = 0.1  # of the channels along the start; a low one needs a higher penalty
_NEARLY_ZERO = 1e-6  # the ridge of the zero-forcing start, which bears dependent channels


def prepare() -> None:
    linearise.load()


def maximise(problem: Normalised, request: Request) -> Outcome:
    return _run(problem, request, least_power=False)


def minimise(problem: Normalised, request: Request) -> Outcome:
    return _run(problem, request, least_power=True)


class _Fitting:
    """Beams (ridge + HᴴH)⁻¹ Hᴴ amplitudes, through the smaller Gram matrix."""

    def __init__(self, rows: ComplexArray) -> None:
        self.adjoint, self.wide = rows.conj().T, len(rows) <= rows.shape[1]
        self.gram = rows @ self.adjoint if self.wide else self.adjoint @ rows

    def solve(self, ridge: float, right: ComplexArray) -> Any:
        return lapack.zposv(self.gram + ridge * np.eye(len(self.gram)), right)[1]

    def beams(self, ridge: float, amplitudes: ComplexArray) -> ComplexArray:
        if self.wide:
            return self.adjoint @ self.solve(ridge, amplitudes)
        return self.solve(ridge, self.adjoint @ amplitudes)


def _run(problem: Normalised, request: Request, least_power: bool) -> Outcome:
    settings: CCPADMM = request.settings
    (users, antennas), count = problem.channels.shape, problem.group_count
    noise = 1 / row_power(problem.channels)
    rows = problem.channels * np.sqrt(noise)[:, None]
    fitting = _Fitting(rows)
    if request.start is None:
        phases = np.exp(2j * np.pi * np.random.default_rng(request.seed).random(users))
        wanted = np.zeros((users, count), np.complex128)
        wanted[np.arange(users), problem.groups] = np.sqrt(problem.weights * noise) * phases
        start = fitting.beams(_NEARLY_ZERO, wanted)
    else:
        start = problem.at_full_power(request.start.beams)
    received, sent = np.ascontiguousarray((rows @ start).T), total_power(start)
    ridge = 2 / settings.penalty * min(max(total_power(received) / sent, _LEAST_GAIN), 1.0)
    to_beams = fitting.solve(ridge, fitting.gram if fitting.wide else fitting.adjoint)
    matrices = np.zeros((4, count, users), np.complex128)
    state = Splitting(
        groups=problem.groups,
        weights=problem.weights,
        noise=noise,
        ridge=ridge,
        to_beams=aligned(to_beams.T),
        to_users=rows[:0] if fitting.wide else aligned(rows.T),
        least_power=least_power,
        linearisations=settings.linearisations,
        iterations=settings.iterations,
        patience=settings.patience,
        tolerance=settings.tolerance,
        stop=request.watch.stop,
        received=received,
        sent=sent,
        **dict(zip(("copy", "duals", "aim", "best"), matrices, strict=True)),
        beams=np.empty((count, antennas), np.complex128),
        tangent=np.empty(users, np.complex128),
        **{name: np.zeros(users) for name in ("targets", "signal", "leaked", "slack", "roots")},
    )
    linearise(state)
    status = Status.CONVERGED if state.settled else Status.ITERATION_LIMIT
    beams = fitting.beams(ridge, state.best.T) if state.best.any() else start
    return Outcome(beams, Status.TIME_LIMIT if request.watch.stop[0] else status, state.done)
