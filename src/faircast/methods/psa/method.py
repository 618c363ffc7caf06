"""Runs PSA with the chosen start, step, stopping rule and output."""

import math

import numpy as np

from faircast.methods import starts
from faircast.methods.base import Outcome, Request
from faircast.methods.psa.iteration import Iteration, iterate
from faircast.methods.psa.theory import guarantee
from faircast.methods.psa.weights import weight_problem
from faircast.methods.sdp.interior_point import interior_point
from faircast.methods.settings import PSA
from faircast.methods.structure import build_structure
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.memory import require_memory
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

_PROBLEM = ("responses", "metric", "edges", "groups", "weights")


def prepare() -> None:
    iterate.load()
    interior_point.load()


def maximise(problem: Normalised, request: Request) -> Outcome:
    settings: PSA = request.settings
    watch, random = request.watch, np.random.default_rng(request.seed)
    size = 16 * settings.iterations + 48 * len(problem.groups) ** 2
    require_memory(size, "PSA", "Use fewer iterations or users, or the default method.")
    structure = build_structure(problem, settings.variances, request.snr_scale)
    reduced = weight_problem(structure, settings.coordinates == "whitened")
    if request.start is not None:
        start = starts.given_start(structure, request.start.beams)
    elif settings.start == "sdr":
        start = starts.paper_start(structure, request, random)
    else:
        start = starts.closed_form_start(structure, random)
    first = reduced.coordinates(structure.beams(start))
    fixed = not isinstance(settings.step, str)
    step = settings.step if fixed else guarantee(reduced, settings.iterations).step

    def run(iterations: int, stop: str) -> tuple[ComplexArray, ComplexArray, FloatArray, bool]:
        users, count = len(reduced.groups), len(reduced.edges) - 1
        state = Iteration(
            **{name: np.ascontiguousarray(getattr(reduced, name)) for name in _PROBLEM},
            step=step,
            least_change=settings.tolerance if stop == "paper" else -1.0,
            patience=settings.patience if stop == "patient" else math.inf,
            tolerance=settings.tolerance,
            stop=watch.stop,
            **{name: first.copy() for name in ("x", "best", "image")},
            history=np.empty(iterations + 1),
            received=np.empty((count, users), np.complex128),
            **{name: np.empty(users) for name in ("ratios", "disturbance")},
        )
        iterate(state)
        history = state.history[: state.last + 1] * reduced.objective_scale
        return state.x, state.best, history, bool(state.fired)

    at_random = settings.stop == "random"
    limit = int(random.integers(settings.iterations + 1)) if at_random else settings.iterations
    x, best, history, fired = run(limit, settings.stop)
    if settings.output == "random":  # iterates are deterministic, so replay rather than store them
        x = run(int(random.integers(len(history))), "never")[0]
    status = Status.CONVERGED if fired or at_random else Status.ITERATION_LIMIT
    if watch.stop[0]:
        status = Status.TIME_LIMIT
    beams = reduced.beams(best if settings.output == "best" or watch.stop[0] else x)
    return Outcome(structure.to_antennas(beams), status, len(history) - 1, history=history)
