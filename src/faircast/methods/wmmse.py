"""WMMSE (Shi, Razaviyayn, Luo and He, 2011): a weighted sum of rates, with one user a group.

Receivers, weights and beams are updated in turn. The noise is scaled by the beams' power, as by
Christensen and others (2008), so that no multiplier has to be searched for.
"""

import math

import numpy as np

from faircast.kernels.allocation import room
from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, gram, multiply, whiten
from faircast.kernels.native import part, reals, view
from faircast.kernels.structs import Complexes, Floats, Ints, Matrix, Struct, entry_point
from faircast.kernels.vectors import assign, dot, fill, power, scale, scaled
from faircast.methods import rzf
from faircast.methods.base import Outcome, Request, turned
from faircast.model.arrays import FloatArray, as_rows
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

_LEAST_GAIN = 1e-5  # of the sum, in one iteration
_MOST_ITERATIONS = 10_000


class Turns(Struct):
    channels: Matrix  # (users · receive, dimensions), in the order of the groups
    weights: Floats  # (users,)
    beams: Matrix  # (dimensions, users · streams)
    received: Matrix  # (users · receive, users · streams)
    weighted: Matrix  # (users · streams, dimensions), like the next
    wanted: Matrix  # these two give the two sides of the beams' linear system
    covariance: Matrix  # (dimensions, dimensions), like the next two
    triangle: Matrix  # or larger
    root: Matrix
    columns: Complexes  # room for any one matrix above, transposed
    value: float  # the weighted sum, in nats
    ridge: float  # the power's multiplier
    stop: Ints
    iterations: int

    # The user at hand, with C for its disturbance's covariance and A for what its streams bring.
    disturbance: Matrix  # (receive, receive): C
    whitener: Matrix  # C^(-½)
    arriving: Matrix  # (receive, streams): A
    combiners: Matrix  # (streams, receive): AᴴC⁻¹, like the next
    receivers: Matrix  # times E^½, the root of the error covariance
    precision: Matrix  # (streams, streams): E⁻¹ = I + AᴴC⁻¹A, like the next
    error_root: Matrix


@kernel
def _one_antenna(turns: Turns, k: int, noise: float) -> None:
    own, turns.received[k, k] = turns.received[k, k], 0j
    disturbance = noise + dot(reals(turns.received[k]), reals(turns.received[k]))
    sinr = power(own) / disturbance
    weight = turns.weights[k] if sinr > 1e-60 else 0.0  # clear of slow, denormal numbers
    dual, pull = weight * sinr / (disturbance + power(own)), scaled(own, weight / disturbance)
    turns.value, turns.ridge = turns.value + weight * math.log1p(sinr), turns.ridge + dual
    assign(reals(turns.weighted[k]), math.sqrt(dual), reals(turns.channels[k]))
    for n in range(turns.channels.shape[1]):
        turns.wanted[k, n] = turns.channels[k, n] * pull.conjugate()


@kernel
def _several_antennas(turns: Turns, k: int, noise: float) -> None:
    (receive, streams), weight = turns.arriving.shape, turns.weights[k]
    rows = part(turns.channels, k * receive, (k + 1) * receive)
    heard = view(turns.columns, 0, turns.received.shape[1], receive)
    adjoint(heard, part(turns.received, k * receive, (k + 1) * receive))
    own = part(heard, k * streams, (k + 1) * streams)
    adjoint(turns.arriving, own)
    fill(reals(own), 0.0)
    gram(turns.disturbance, heard)
    for r in range(receive):
        turns.disturbance[r, r] += noise
    whiten(turns.whitener, turns.disturbance, view(turns.triangle, 0, receive, receive))
    whitened = view(turns.columns, 0, receive, streams)
    multiply(whitened, turns.whitener, turns.arriving)
    gram(turns.precision, whitened)
    for s in range(streams):
        turns.precision[s, s] += 1.0
    whiten(turns.error_root, turns.precision, view(turns.triangle, 0, streams, streams))
    for s in range(streams):
        turns.value -= 2 * weight * math.log(turns.error_root[s, s].real)
    adjoint(turns.receivers, whitened)
    multiply(turns.combiners, turns.receivers, turns.whitener)
    for s in range(streams):  # a stream that has died out would lead to slow, denormal numbers
        parts = reals(turns.combiners[s])
        scale(parts, math.sqrt(weight) if noise * dot(parts, parts) > 1e-60 else 0.0)
    multiply(turns.receivers, turns.error_root, turns.combiners)
    turns.ridge += dot(reals(turns.receivers), reals(turns.receivers))
    scale(reals(turns.combiners), math.sqrt(weight))
    multiply(part(turns.weighted, k * streams, (k + 1) * streams), turns.receivers, rows)
    multiply(part(turns.wanted, k * streams, (k + 1) * streams), turns.combiners, rows)


@entry_point("wmmse")
def _iterate(turns: Turns) -> None:
    beams, before = turns.beams, 0.0
    while turns.iterations < _MOST_ITERATIONS and not must_stop(turns.stop):
        multiply(turns.received, turns.channels, beams)
        noise, turns.value, turns.ridge = dot(reals(beams), reals(beams)), 0.0, 0.0
        for k in range(len(turns.weights)):
            if turns.arriving.size == 1:
                _one_antenna(turns, k, noise)
            else:
                _several_antennas(turns, k, noise)
        if not turns.value > before * (1 + _LEAST_GAIN):
            return
        gram(turns.covariance, turns.weighted)
        for n in range(len(beams)):
            turns.covariance[n, n] += turns.ridge
        whiten(turns.root, turns.covariance, view(turns.triangle, 0, len(beams), len(beams)))
        gram(turns.covariance, turns.root)
        columns = view(turns.columns, 0, len(beams), beams.shape[1])
        adjoint(columns, turns.wanted)
        multiply(beams, turns.covariance, columns)
        before, turns.iterations = turns.value, turns.iterations + 1


def maximise_sum(problem: Normalised, weights: FloatArray, request: Request) -> Outcome:
    """From the start, or else from regularised zero forcing."""
    _iterate.load()
    (users, receive, _), streams = problem.all_rows.shape, problem.rank
    rows, basis = as_rows(problem.all_rows[problem.groups.argsort()]), None
    beams = rzf.beams(problem) if request.start is None else request.start.beams
    if rows.shape[1] > len(rows):
        basis = np.linalg.qr(rows.conj().T)[0]
        rows, beams = rows @ basis, basis.conj().T @ beams
    size, count = rows.shape[1], users * streams
    longest = max(size, receive, streams)
    turns = Turns(
        channels=rows,
        weights=weights / weights.max(),
        beams=np.array(beams, order="C"),
        received=room(len(rows), count),
        **{name: room(count, size) for name in ("weighted", "wanted")},
        **{name: room(size, size) for name in ("covariance", "root")},
        triangle=room(longest, longest),
        columns=room(longest * count),
        **{name: room(receive, receive) for name in ("disturbance", "whitener")},
        arriving=room(receive, streams),
        **{name: room(streams, receive) for name in ("combiners", "receivers")},
        **{name: room(streams, streams) for name in ("precision", "error_root")},
        stop=request.watch.stop,
    )
    _iterate(turns)
    status = Status.CONVERGED if turns.iterations < _MOST_ITERATIONS else Status.ITERATION_LIMIT
    beams = turned(problem, turns.beams if basis is None else basis @ turns.beams)
    return Outcome(beams, Status.TIME_LIMIT if turns.stop[0] else status, turns.iterations)
