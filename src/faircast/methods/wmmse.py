"""WMMSE (Shi, Razaviyayn, Luo and He, 2011): a weighted sum of rates, with one user a group.

Receivers, weights and beams are updated in turn. The noise is scaled by the beams' power, as by
Christensen and others (2008), so that no multiplier has to be searched for.
"""

import math

import numpy as np

from faircast.kernels.clock import must_stop
from faircast.kernels.dense import gram, multiply, whiten
from faircast.kernels.native import reals
from faircast.kernels.structs import Floats, Ints, Matrix, Struct, entry_point
from faircast.kernels.vectors import assign, dot, power, scaled
from faircast.methods import rzf
from faircast.methods.base import Outcome, Request, turned
from faircast.model.arrays import FloatArray
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

_LEAST_GAIN = 1e-5  # of the sum, in one iteration
_MOST_ITERATIONS = 10_000


class Turns(Struct):
    channels: Matrix  # (users, dimensions), in the order of the groups
    weights: Floats  # (users,)
    beams: Matrix  # (dimensions, users)
    received: Matrix  # (users, users)
    weighted: Matrix  # (users, dimensions), and
    wanted: Matrix  # (dimensions, users): the two sides of the beams' linear system
    covariance: Matrix  # (dimensions, dimensions), like the next two
    triangle: Matrix
    root: Matrix
    stop: Ints
    iterations: int


@entry_point("wmmse")
def _iterate(turns: Turns) -> None:
    channels, beams, received, before = turns.channels, turns.beams, turns.received, 0.0
    while turns.iterations < _MOST_ITERATIONS and not must_stop(turns.stop):
        multiply(received, channels, beams)
        noise, value, ridge = dot(reals(beams), reals(beams)), 0.0, 0.0
        for k in range(len(channels)):
            own, received[k, k] = received[k, k], 0j
            disturbance = noise + dot(reals(received[k]), reals(received[k]))
            sinr = power(own) / disturbance
            weight = turns.weights[k] if sinr > 1e-60 else 0.0  # clear of slow, denormal numbers
            dual, pull = (
                weight * sinr / (disturbance + power(own)),
                scaled(own, weight / disturbance),
            )
            value, ridge = value + weight * math.log1p(sinr), ridge + dual
            assign(reals(turns.weighted[k]), math.sqrt(dual), reals(channels[k]))
            for n in range(len(beams)):
                turns.wanted[n, k] = channels[k, n].conjugate() * pull
        if not value > before * (1 + _LEAST_GAIN):
            return
        gram(turns.covariance, turns.weighted)
        for n in range(len(beams)):
            turns.covariance[n, n] += ridge
        whiten(turns.root, turns.covariance, turns.triangle)
        gram(turns.covariance, turns.root)
        multiply(beams, turns.covariance, turns.wanted)
        before, turns.iterations = value, turns.iterations + 1


def prepare() -> None:
    _iterate.load()


def maximise_sum(problem: Normalised, weights: FloatArray, request: Request) -> Outcome:
    """From the start, or else from regularised zero forcing."""
    rows, basis = problem.channels[problem.groups.argsort()], None
    beams = rzf.beams(problem) if request.start is None else request.start.beams
    if rows.shape[1] > len(rows):
        basis = np.linalg.qr(rows.conj().T)[0]
        rows, beams = rows @ basis, basis.conj().T @ beams
    users, size = rows.shape
    turns = Turns(
        channels=rows,
        weights=weights / weights.max(),
        beams=np.array(beams, order="C"),
        received=np.empty((users, users), np.complex128),
        weighted=np.empty_like(rows),
        wanted=np.empty((size, users), np.complex128),
        **{n: np.zeros((size, size), np.complex128) for n in ("covariance", "triangle", "root")},
        stop=request.watch.stop,
    )
    _iterate(turns)
    status = Status.CONVERGED if turns.iterations < _MOST_ITERATIONS else Status.ITERATION_LIMIT
    beams = turned(problem, turns.beams if basis is None else basis @ turns.beams)
    return Outcome(beams, Status.TIME_LIMIT if turns.stop[0] else status, turns.iterations)
