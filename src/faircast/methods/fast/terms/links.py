"""Receive antennas and subcarriers.

On a link, with a from the user's own beam and O from the others, the best combiner is
u = (noise · I + OOᴴ)⁻¹a, and the SINR is aᴴu. It is optimal, so it drops out of the gradient. These
matrices are tiny, so each of their entries is a vector over all the links, and loops vectorise.
"""

import math
from typing import Any

import numpy as np

from faircast.kernels.allocation import real_room, room
from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part, reals, view
from faircast.kernels.structs import Complexes, FloatMatrix, Floats, Matrices, Matrix
from faircast.kernels.vectors import add, assign, clipped, dot, fill, power, scale, scaled
from faircast.methods.fast.objective import TINY, measure_sent
from faircast.methods.fast.state import Duals, Search, Term
from faircast.methods.fast.terms import rows
from faircast.methods.fast.terms.rows import (
    LEAST_LEAKAGE,
    Rows,
    beam_count,
    counted,
    first_row,
    receive_rows,
    send_back_rows,
    width_for,
)
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised
from faircast.model.reception import Spread

_SAMPLES = 32  # subcarriers of each user, at most, in the preconditioner
_MOVED = 0.05  # nepers gained in a round, after which the combiners are worth a new B_g
_AS_IS, _CONJUGATED = 1.0, -1.0


class Combining(Rows):
    crosstalk: bool
    # The last axis of these is all users' links, in the search's order.
    heard: Matrices  # (beams, receive, links): the user's own beams first
    triangle: Matrices  # (receive, receive, links): Cholesky's factor of noise · I + OOᴴ
    pivots: Matrix  # (receive, links): the reciprocals of its diagonal, in both parts
    noises: Floats
    sinr: Floats
    norms: Floats  # ‖u‖²: how fast the SINR falls with the noise
    weights: Floats  # how fast the logarithm of its user's SINR rises with its own
    scratch: Matrix  # (receive + 1, links)

    # With streams, Z = L⁻¹A is what they bring, whitened. Gram-Schmidt on [Z; I] gives [ZT; T],
    # where TTᴴ is the error covariance (I + ZᴴZ)⁻¹. The combiners are then L⁻ᴴZT.
    joint: bool
    stacked: Matrices  # (rank, receive + rank, links)

    # Where a channel error's leak differs from link to link; or else empty.
    variance: FloatMatrix  # (users, antennas), in the caller's order like the next
    error_gains: FloatMatrix  # (users, links)

    def hear(self, search: Search, beams: Floats) -> None:
        receive_rows(self, search, beams)
        for k in range(len(search.weights)):
            for link in range(k * self.links, (k + 1) * self.links):
                self.noises[link] = search.point.disturbance[k]
        if len(self.variance):
            _add_leaks(self, search, beams)
        _gather(self, search, view(self.received, 0, len(self.rows), width_for(search)))
        _factor(self, search)
        fill(self.sinr, TINY)
        fill(self.norms, TINY)
        if self.joint:
            _decode_jointly(self, search)
        for c in range(0 if self.joint else search.rank):
            _whiten(self, self.combiners[c], self.heard[c])
            _add_powers(self.sinr, counted(search, c), self.combiners[c])
            _finish_combiner(self, self.combiners[c])
            _add_powers(self.norms, counted(search, c), self.combiners[c])
        for link in range(len(self.sinr)):
            self.weights[link] = 1 / (1 + self.sinr[link])
        for k in range(len(search.weights)):
            _average(self, search, k)

    def charge(self, search: Search, duals: Duals) -> None:
        antennas = self.variance.shape[1]
        for k in range(len(self.variance)):
            user, dual = search.order[k], duals.listeners[k] * search.point.disturbance[k]
            for b in range(len(self.bands) - 1):
                share = 0.0
                for link in range(self.bands[b], self.bands[b + 1]):
                    at = k * self.links + link
                    share += self.weights[at] * self.norms[at] * self.error_gains[user, link]
                own = part(duals.antennas, b * antennas, (b + 1) * antennas)
                add(own, dual * share, self.variance[user])

    def pull(self, search: Search, beams: Floats, gradient: Floats) -> None:
        size, count, receive = len(self.rows), beam_count(search), self.receive
        slopes, each, leak = view(self.slopes, 0, count, size), self.scratch, self.scratch[receive]
        for place in range(count):
            fill(reals(each), 0.0)
            if place < search.rank and not self.joint:
                own = reals(self.combiners[place])
                add(reals(part(each, 0, receive)), counted(search, place), own)
            for c in range(place, search.rank if self.joint else 0):
                root, turn = math.sqrt(counted(search, place)), self.stacked[c, receive + place]
                for r in range(receive):
                    _add_product(each[r], root, self.combiners[c, r], turn, _CONJUGATED)
            for c in range(search.rank if search.rank <= place < _heard_count(self, search) else 0):
                fill(reals(leak), 0.0)
                for r in range(receive):
                    _add_product(leak, 1.0, self.heard[place, r], self.combiners[c, r], _CONJUGATED)
                weight = 1.0 if self.joint else counted(search, c)
                for r in range(receive):
                    _add_product(each[r], -weight, self.combiners[c, r], leak, _AS_IS)
            _scatter(self, search, slopes, place)
        send_back_rows(self, search, gradient)

    def review(self, search: Search, beams: Floats) -> None:
        """It costs little to leak more where a receiver nulls the interference already."""
        leaks, whitened = self.leaks, part(self.scratch, 0, self.receive)
        can_null = self.receive > 1 and not self.joint  # streams' combiners show that by themselves
        fill(leaks, 1.0 if self.crosstalk else 0.0)
        for j in range(search.rank, _heard_count(self, search) if can_null else 0):
            _whiten(self, whitened, self.heard[j])
            fill(self.noises, 1.0)
            _add_powers(self.noises, -1.0, whitened)
            for link in range(len(leaks)):
                leaks[link] = clipped(self.noises[link], LEAST_LEAKAGE, leaks[link])
        for link in range(len(leaks)):
            leaks[link] *= (
                self.weights[link] * self.norms[link] * search.point.disturbance[link // self.links]
            )
        search.is_stale = search.progress.gain > _MOVED


@kernel
def _heard_count(term: Combining, search: Search) -> int:
    return beam_count(search) if term.crosstalk else search.rank


@kernel
def _column(search: Search, k: int, place: int) -> int:
    """The beam at a place in `heard`: the user's own group trades places with the first."""
    own = search.rank * search.group_of[k]
    if place < search.rank:
        return place + own
    return place - own if 0 <= place - own < search.rank else place


@kernel
def _gather(term: Combining, search: Search, received: Matrix) -> None:
    links, receive = term.links, term.receive
    for place in range(_heard_count(term, search)):
        for r in range(receive):
            out = term.heard[place, r]
            for k in range(len(search.weights)):
                first, column = first_row(term, search.order[k], 0) + r, _column(search, k, place)
                for link in range(links):
                    out[k * links + link] = received[first + link * term.link_stride, column]


@kernel
def _scatter(term: Combining, search: Search, slopes: Matrix, place: int) -> None:
    """From the slopes of the links' SINRs in one beam, in `scratch`, to the objective's."""
    links, receive = term.links, term.receive
    for r in range(receive):
        each = term.scratch[r]
        for k in range(len(search.weights)):
            out, first = slopes[_column(search, k, place)], first_row(term, search.order[k], 0) + r
            share = -2 * search.point.users.share[k]
            for link in range(links):
                at = k * links + link
                out[first + link * term.link_stride] = scaled(
                    each[at].conjugate(), share * term.weights[at]
                )


@kernel
def _add_product(out: Complexes, sign: float, a: Complexes, b: Complexes, turn: float) -> None:
    """out += sign · a · b, entry by entry, with b `_AS_IS` or `_CONJUGATED`."""
    never_inline()
    for i in range(len(out)):
        out[i] += a[i] * complex(sign * b[i].real, sign * turn * b[i].imag)


@kernel
def _add_powers(out: Floats, factor: float, entries: Matrix) -> None:
    never_inline()
    for r in range(len(entries)):
        for i in range(len(out)):
            out[i] += factor * power(entries[r, i])


@kernel
def _divide(out: Complexes, pivots: Complexes) -> None:
    never_inline()
    parts, factors = reals(out), reals(pivots)
    for i in range(len(parts)):
        parts[i] *= factors[i]


@kernel
def _factor(term: Combining, search: Search) -> None:
    triangle, heard = term.triangle, term.heard
    for a in range(term.receive):
        for b in range(a + 1):
            entry = triangle[a, b]
            fill(reals(entry), 0.0)
            for j in range(search.rank, _heard_count(term, search)):
                _add_product(entry, 1.0, heard[j, a], heard[j, b], _CONJUGATED)
            for c in range(b):
                _add_product(entry, -1.0, triangle[a, c], triangle[b, c], _CONJUGATED)
            if a > b:
                _divide(entry, term.pivots[b])
        left, pivots = triangle[a, a], term.pivots[a]
        for i in range(len(left)):  # only rounding makes what is left of the interference negative
            pivot = 1 / math.sqrt(term.noises[i] + abs(left[i].real))
            pivots[i] = complex(pivot, pivot)


@kernel
def _whiten(term: Combining, out: Matrix, amplitudes: Matrix) -> None:
    """The first half of finding a beam's combiner. Its squared norm is the SINR that it gives."""
    assign(reals(out), 1.0, reals(amplitudes))
    for a in range(len(out)):
        for b in range(a):
            _add_product(out[a], -1.0, out[b], term.triangle[a, b], _AS_IS)
        _divide(out[a], term.pivots[a])


@kernel
def _finish_combiner(term: Combining, out: Matrix) -> None:
    for a in range(len(out) - 1, -1, -1):
        for b in range(a + 1, len(out)):
            _add_product(out[a], -1.0, out[b], term.triangle[b, a], _CONJUGATED)
        _divide(out[a], term.pivots[a])


@kernel
def _add_leaks(term: Combining, search: Search, beams: Floats) -> None:
    measure_sent(search, beams)
    antennas = term.variance.shape[1]
    for k in range(len(term.variance)):
        user = search.order[k]
        for b in range(len(term.bands) - 1):
            leak = dot(
                term.variance[user], part(search.point.sent, b * antennas, (b + 1) * antennas)
            )
            for link in range(term.bands[b], term.bands[b + 1]):
                term.noises[k * term.links + link] += leak * term.error_gains[user, link]


@kernel
def _decode_jointly(term: Combining, search: Search) -> None:
    """Set `sinr` to det(I + ZᴴZ) − 1. Both parts of `stacked` end times the root of that det."""
    receive, overlap, excess = term.receive, term.scratch[term.receive], term.weights
    for c in range(search.rank):
        own, whitened = part(term.stacked[c], 0, receive + c + 1), part(term.stacked[c], 0, receive)
        fill(reals(own), 0.0)
        _whiten(term, whitened, term.heard[c])
        scale(reals(whitened), math.sqrt(counted(search, c)))
        for earlier in range(c):
            other = term.stacked[earlier]
            fill(reals(overlap), 0.0)
            for i in range(receive + earlier + 1):
                _add_product(overlap, 1.0, own[i], other[i], _CONJUGATED)
            for i in range(receive + earlier + 1):
                _add_product(own[i], -1.0, other[i], overlap, _AS_IS)
        fill(excess, 0.0)
        _add_powers(excess, 1.0, own)  # its last entry, which is 1, would drown a faint stream
        for i in range(len(excess)):
            term.sinr[i] += excess[i] * (1 + term.sinr[i])
            pivot, own[receive + c, i] = 1 / math.sqrt(1 + excess[i]), 1 + 0j
            overlap[i] = complex(pivot, pivot)
        for i in range(len(own)):
            _divide(own[i], overlap)
    for i in range(len(excess)):
        root = math.sqrt(1 + term.sinr[i])
        overlap[i] = complex(root, root)
    for c in range(search.rank):
        for i in range(receive + c + 1):
            _divide(term.stacked[c, i], overlap)
        assign(reals(term.combiners[c]), 1.0, reals(term.stacked[c]))
        _finish_combiner(term, term.combiners[c])
        _add_powers(term.norms, 1.0, term.combiners[c])


@kernel
def _average(term: Combining, search: Search, k: int) -> None:
    """The SINR of a user's mean rate. A product spares most logarithms, and loses no digits."""
    first, end = k * term.links, (k + 1) * term.links
    excess = nepers = slope = 0.0
    for link in range(first, end):
        if excess > 1e100:
            excess, nepers = 0.0, nepers + math.log1p(excess)
        excess += term.sinr[link] * (1 + excess)
        slope += term.weights[link] * term.norms[link]
    sinr = excess if term.links == 1 else math.expm1((nepers + math.log1p(excess)) / term.links)
    factor = (1 + sinr) / (sinr * term.links)
    for link in range(first, end):
        term.weights[link] *= factor
    search.point.disturbance[k] = 1 / (factor * slope)
    search.point.signal[k] = sinr / (factor * slope)


def build(problem: Normalised, search: Search) -> Term:
    links = problem.part(Links)
    assert links is not None
    users, subcarriers, receive, _ = links.rows.shape
    size = users * subcarriers

    def scratch() -> dict[str, Any]:
        return {
            "heard": room(len(search.point.received), receive, size),
            "triangle": room(receive, receive, size),
            "pivots": room(receive, size),
            **{name: real_room(size) for name in ("noises", "sinr", "norms", "weights")},
            "scratch": room(receive + 1, size),
            "stacked": room(search.most_rank * links.joint, receive + search.most_rank, size),
        }

    term = rows.kept_term(Combining, links, search, _SAMPLES, scratch)
    term.crosstalk, term.joint = links.crosstalk, links.joint and receive > 1
    if isinstance(problem.error, Spread) and links.gains is not None:
        term.variance = problem.error.variance * np.ones(problem.antennas)
        term.error_gains = np.ascontiguousarray(links.gains)
    else:
        term.variance = np.zeros((0, 0))
    return term
