"""A bounded channel error: each user is evaluated at its worst channel.

`model/reception.py` has the floor that each κ proves. Its gradient is the plain one at the worst
error, e = Σⱼ cⱼ w̄ⱼ. So this term replaces what a user receives by what it would receive there, and
`pull` adds the part of the gradient that runs through e.

Where a user is nulled, errors of every phase are equally bad, and the worst case has a kink. A
small leak that no beam can cancel rounds it off.
"""

import math

import numpy as np

from faircast.kernels import native
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, gram, multiply
from faircast.kernels.native import never_inline, part
from faircast.kernels.structs import Complexes, FloatMatrix, Floats, Matrices, Matrix
from faircast.kernels.vectors import clipped, power, scaled
from faircast.methods.fast.objective import TINY
from faircast.methods.fast.state import Duals, ReceiverModel, Search, Term, beams_of
from faircast.model.arrays import row_power
from faircast.model.normalised import Normalised
from faircast.model.reception import Ball

_LEAK = 0.02  # of the most that the error can add, at ρ = 1; it shrinks as 1 / ρ²
_MOST_TRIALS = 40
_VECTORS, _UPPER = map(ord, "VU")


class Bounded(ReceiverModel):
    title = "the bounded error"

    squares: Floats  # (users,): ε², in the caller's order
    exponents: Floats  # (users,): log of κ's excess over the top eigenvalue, in units of the power
    beams: Matrix  # (groups, dimensions), on all antennas
    columns: Matrix  # (dimensions, groups)
    overlaps: Matrix  # (groups, groups): Q
    vectors: Matrices  # (groups, others, others): the eigenvectors of each Q_oo, as rows
    values: FloatMatrix  # (groups, others), rising
    errors: Matrix  # (listeners, groups): each user's conjugated c
    stiffness: FloatMatrix  # (users, others): the leak's slope in each eigenvalue
    mix: Matrix  # (groups, groups): the gradient through the errors is mix @ beams
    pulled: Matrix  # (groups, dimensions)
    work: Complexes  # LAPACK's
    real_work: Floats

    # The user at hand. Vectors are (others,), in the eigenvectors' basis.
    group: int
    square: float
    leak: float
    own: Complexes  # (2,): its own amplitude a_g, then u = the worst a_g over the floor
    shared: Complexes  # Q_og
    leaks: Complexes  # a_o
    worst: Complexes  # a_o at the worst error
    kappa: float
    floor: float

    def hear(self, search: Search, beams: Floats) -> None:
        _decompose(self, search, beams)
        for g in range(len(self.beams)):
            self.group = g
            _turn(self, self.shared, self.overlaps, g)
            for k in range(search.edges[g], search.edges[g + 1]):
                self.square = self.squares[search.order[k]]
                self.leak = _LEAK * self.square / (1 << (2 * search.doublings))
                self.own[0] = search.point.received[g, k]
                _turn(self, self.leaks, search.point.received, k)
                _find_worst(self, k, search.point.disturbance[k], search.point.power)
                _receive_worst(self, search, k)

    def charge(self, search: Search, duals: Duals) -> None:
        for k in range(len(self.squares) if duals.for_curvature else 0):
            duals.everywhere += duals.listeners[k] * self.squares[search.order[k]]

    def pull(self, search: Search, beams: Floats, gradient: Floats) -> None:
        mix, count = self.mix, len(self.mix)
        multiply(mix, part(search.point.received, 0, count), self.errors)
        for g in range(count):
            for i in range(count - 1):
                vector, weight = self.vectors[g, i], 0.0
                for k in range(search.edges[g], search.edges[g + 1]):
                    weight += search.slopes.listeners[k] * self.stiffness[k, i]
                for a in range(count - 1):
                    for b in range(count - 1):
                        outer = vector[a] * vector[b].conjugate()
                        mix[a + (a >= g), b + (b >= g)] += scaled(outer, weight)
        multiply(self.pulled, mix, self.beams)
        for cluster in search.clusters:
            for g in range(cluster.first_group, cluster.end_group):
                own = beams_of(search, g, g + 1, gradient, 1)
                for n in range(len(cluster.antennas)):
                    own[0, n] += self.pulled[g, cluster.antennas[n]]


@kernel
def _decompose(term: Bounded, search: Search, beams: Floats) -> None:
    """Q = beams @ beamsᴴ, and the eigenvectors of each group's Q_oo."""
    for cluster in search.clusters:
        for g in range(cluster.first_group, cluster.end_group):
            own = beams_of(search, g, g + 1, beams, 1)
            for n in range(len(cluster.antennas)):
                term.beams[g, cluster.antennas[n]] = own[0, n]
    adjoint(term.columns, term.beams)
    gram(term.overlaps, term.columns)
    others = len(term.beams) - 1
    for g in range(others + 1 if others else 0):
        block = term.vectors[g]
        for a in range(others):
            for b in range(others):
                block[b, a] = term.overlaps[a + (a >= g), b + (b >= g)]  # LAPACK reads columns
        work, values = term.work, term.values[g]
        native.zheev(
            _VECTORS, _UPPER, others, block, others, values, work, len(work), term.real_work
        )


@kernel
def _turn(term: Bounded, out: Complexes, matrix: Matrix, column: int) -> None:
    """A column's entries for the other groups, in the eigenvectors' basis."""
    never_inline()
    for i in range(len(out)):
        total = 0j
        for a in range(len(out)):
            total += (
                term.vectors[term.group, i, a].conjugate() * matrix[a + (a >= term.group), column]
            )
        out[i] = total


@kernel
def _try(term: Bounded, excess: float, noise: float) -> float:
    """Sets the floor at κ = the top eigenvalue + `excess`. Returns log(‖e‖² / ε²), ideally 0."""
    never_inline()
    values, shared, leaks = term.values[term.group], term.shared, term.leaks
    top = values[len(values) - 1] if len(values) else 0.0
    own_power = term.overlaps[term.group, term.group].real
    kappa, amplitude, leaked, penalty = top + excess, term.own[0], term.square, own_power
    for i in range(len(values)):
        inverse = 1 / (top - values[i] + excess)
        amplitude += scaled(shared[i].conjugate() * leaks[i], inverse)
        leaked += (power(leaks[i]) + term.leak * values[i]) * inverse
        penalty += power(shared[i]) * inverse
    disturbance, signal = noise + kappa * leaked, power(amplitude) + TINY
    pull = scaled(amplitude, disturbance / signal)
    size = own_power * power(pull)
    for i in range(len(values)):
        inverse = 1 / (top - values[i] + excess)
        worst = scaled(scaled(leaks[i], kappa) - shared[i] * pull, inverse)
        size += values[i] * power(worst) - 2 * (worst.conjugate() * shared[i] * pull).real
        size += term.leak * (kappa * values[i] * inverse) * (kappa * values[i] * inverse)
        term.worst[i] = worst
    term.kappa, term.floor, term.own[1] = kappa, signal / disturbance - penalty / kappa, pull
    return math.log(clipped(size / (kappa * kappa * term.square), 1e-30, 1e30))


@kernel
def _find_worst(term: Bounded, k: int, noise: float, unit: float) -> None:
    """The secant method within a bracket, from where this user's last search ended."""
    exponent, low, high, slope = term.exponents[k], -32.0, 32.0, -1.0
    miss = _try(term, unit * math.exp(exponent), noise)
    for _ in range(_MOST_TRIALS):
        if abs(miss) < 1e-6 or high - low < 1e-6:
            break
        low, high = (exponent, high) if miss > 0 else (low, exponent)
        guess = exponent + clipped(-miss / slope, -4.0, 4.0)
        guess = guess if low < guess < high else 0.5 * (low + high)
        missed = _try(term, unit * math.exp(guess), noise)
        slope = clipped((missed - miss) / (guess - exponent), -4.0, -1e-3)
        exponent, miss = guess, missed
    term.exponents[k] = exponent


@kernel
def _receive_worst(term: Bounded, search: Search, k: int) -> None:
    point, g, pull, values = search.point, term.group, term.own[1], term.values[term.group]
    floor = term.floor if term.floor > 1e-30 else 1e-30
    point.disturbance[k] = floor * power(pull) + TINY
    point.signal[k] = floor * point.disturbance[k]
    point.received[g, k] = scaled(pull, floor)
    term.errors[k, g] = scaled(pull.conjugate(), -1 / term.kappa)
    for a in range(len(values)):
        amplitude = 0j
        for i in range(len(values)):
            amplitude += term.vectors[g, i, a] * term.worst[i]
        point.received[a + (a >= g), k] = amplitude
        term.errors[k, a + (a >= g)] = scaled(amplitude.conjugate(), 1 / term.kappa)
        ratio = term.kappa / (term.kappa - values[a] + TINY)
        term.stiffness[k, a] = term.leak * ratio * ratio


def build(problem: Normalised, search: Search) -> Term:
    assert isinstance(problem.error, Ball)
    count, users, size = problem.group_count, len(problem.groups), len(search.point.sent)

    def zeros(*shape: int) -> Matrix:
        return np.zeros(shape, np.complex128)

    least = 1e-20 * row_power(problem.channels).reshape(users)  # keeps κ finite
    return Bounded(
        squares=np.maximum(np.square(problem.error.radius), least),
        exponents=np.zeros(users),
        **{name: zeros(count, size) for name in ("beams", "pulled")},
        columns=zeros(size, count),
        **{name: zeros(count, count) for name in ("overlaps", "mix")},
        vectors=zeros(count, count - 1, count - 1),
        values=np.zeros((count, count - 1)),
        errors=zeros(len(search.order), count),
        stiffness=np.zeros((users, count - 1)),
        work=zeros(34 * count),
        real_work=np.zeros(3 * count),
        own=zeros(2),
        **{name: zeros(count - 1) for name in ("shared", "leaks", "worst")},
    )
