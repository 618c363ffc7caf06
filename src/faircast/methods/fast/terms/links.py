"""Users with several rows: receive antennas and subcarriers, or the paths of a covariance.

On a subcarrier, with a from the user's own beam and O from the others, the best combiner is
u = (noise · I + OOᴴ)⁻¹a, and the SINR is aᴴu. It is optimal, so it drops out of the gradient. The
search's one row for each user serves only for the start.
"""

import math

import numpy as np

from faircast.kernels.compiler import kernel
from faircast.kernels.dense import multiply
from faircast.kernels.native import NARROW, never_inline, part, reals, view
from faircast.kernels.structs import Complexes, Floats, Matrices, Matrix, room
from faircast.kernels.vectors import add, assign, clipped, fill, power, scale, scaled
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.objective import TINY
from faircast.methods.fast.state import Cluster, Hearing, Inverse, Search, Term, beams_of
from faircast.model.hearing import Links, Paths, by_user
from faircast.model.normalised import Normalised

_SAMPLES = 32  # subcarriers of each user, at most, in the preconditioner
_LEAST_LEAKAGE = 0.01  # of a leak's curvature, where the receiver nulls it
_MOVED = 0.02  # nepers gained in a round, after which the combiners are worth a new B_g


class Rows(Hearing):
    title = "receive antennas, bands and covariances"

    rows: Matrices  # (users, depth, antennas), in the caller's order
    receive: int  # consecutive rows that a user combines; 0 if their powers add
    crosstalk: bool
    noises: Floats  # (users,), at the latest beams
    columns: Complexes  # room for the beams as (antennas, width); the last columns are padding
    width: int
    slopes: Complexes  # room for (users, beams, depth): ∂ log SINR / ∂ amplitude, over `factors`
    factors: Floats  # (users,)
    pulled: Complexes  # room for the conjugated gradient, (beams, antennas), and for a user's part

    # The user at hand, and then the subcarrier.
    received: Complexes  # room for (depth, width)
    first: int  # its own beams are first:end
    end: int
    triangle: (
        Matrix  # (receive, receive): Cholesky's factor of noise · I + OOᴴ, its diagonal inverted
    )
    combiner: Complexes  # (receive,)

    def hear(self, search: Search, beams: Floats) -> None:
        point, (users, depth, antennas) = search.point, self.rows.shape
        count = search.rank * (len(search.edges) - 1)
        self.width = (count + NARROW - 1) & -NARROW
        columns = view(self.columns, 0, antennas, self.width)
        fill(reals(columns), 0.0)
        for cluster in search.clusters:
            own = beams_of(search, cluster.first_group, cluster.end_group, beams, search.rank)
            for c in range(len(own)):
                for n in range(own.shape[1]):
                    columns[cluster.antennas[n], search.rank * cluster.first_group + c] = own[c, n]
        for k in range(users):
            self.noises[k] = point.disturbance[k]
            slopes = view(self.slopes, k * count * depth, count, depth)
            received = view(self.received, 0, depth, self.width)
            multiply(received, self.rows[search.order[k]], columns)
            self.first = search.rank * search.group_of[k]
            self.end = self.first + search.rank
            if self.receive > 1:
                _hear_combined(self, search, k, received, slopes)
            else:
                _hear_single(self, search, k, received, slopes)
            for c in range(count):
                point.received[c, k] = 0

    def pull(self, search: Search, beams: Floats, gradient: Floats) -> None:
        (users, depth, antennas), count = self.rows.shape, search.rank * (len(search.edges) - 1)
        pulled = view(self.pulled, 0, count, antennas)
        one = view(self.pulled, count * antennas, count, antennas)
        fill(reals(pulled), 0.0)
        for k in range(users):
            slopes = view(self.slopes, k * count * depth, count, depth)
            multiply(one, slopes, self.rows[search.order[k]])
            add(reals(pulled), -2 * search.point.users.share[k] * self.factors[k], reals(one))
        for cluster in search.clusters:
            own = beams_of(search, cluster.first_group, cluster.end_group, gradient, search.rank)
            for c in range(len(own)):
                row = pulled[search.rank * cluster.first_group + c]
                for n in range(own.shape[1]):
                    own[c, n] += row[cluster.antennas[n]].conjugate()

    def review(self, search: Search, beams: Floats) -> None:
        search.is_stale = self.receive > 0 and search.progress.gain > _MOVED


@kernel
def _counted(term: Rows, search: Search, column: int) -> float:
    return 1.0 if column < term.first + search.final_rank else search.spare_weight


@kernel
def _hear_single(term: Rows, search: Search, k: int, received: Matrix, slopes: Matrix) -> None:
    """One antenna: each row is a subcarrier, or all of them are the paths of one."""
    (count, depth), leak = slopes.shape, 1.0 if term.crosstalk else 0.0
    step, excess, nepers, noise_slope = 1 if term.receive else depth, 0.0, 0.0, 0.0
    for start in range(0, depth, step):
        signal, disturbance = TINY, term.noises[k]
        for row in range(start, start + step):
            for c in range(count):
                own, heard = term.first <= c < term.end, power(received[row, c])
                signal += _counted(term, search, c) * heard if own else 0.0
                disturbance += 0.0 if own else leak * heard
        sinr, reward = signal / disturbance, 1 / (signal + disturbance)
        for row in range(start, start + step):
            for c in range(count):
                weight = _counted(term, search, c) if term.first <= c < term.end else -leak * sinr
                slopes[c, row] = scaled(received[row, c].conjugate(), weight * reward)
        noise_slope += sinr * reward
        excess, nepers = _compounded(excess, nepers, sinr)
    _conclude(term, search, k, nepers + math.log1p(excess), noise_slope, depth // step)


@kernel
def _hear_combined(term: Rows, search: Search, k: int, received: Matrix, slopes: Matrix) -> None:
    (count, depth), receive, combiner = slopes.shape, term.receive, term.combiner
    excess, nepers, noise_slope = 0.0, 0.0, 0.0
    fill(reals(slopes), 0.0)
    for start in range(0, depth, receive):
        block, sinr, size = part(received, start, start + receive), TINY, 0.0
        _factor(term, block, count, term.noises[k])
        for c in range(term.first, term.end):
            counted = _counted(term, search, c)
            sinr += counted * _whiten(term, block, c)
            size += counted * _finish_combiner(term)
            for j in range(count):
                weight = complex(counted, 0.0) if j == c else 0j
                if term.crosstalk and not term.first <= j < term.end:
                    for r in range(receive):
                        weight -= scaled(combiner[r] * block[r, j].conjugate(), counted)
                for r in range(receive):
                    slopes[j, start + r] += weight * combiner[r].conjugate()
        reward = 1 / (1 + sinr)
        for j in range(count):
            for r in range(start, start + receive):
                slopes[j, r] = scaled(slopes[j, r], reward)
        noise_slope += size * reward
        excess, nepers = _compounded(excess, nepers, sinr)
    _conclude(term, search, k, nepers + math.log1p(excess), noise_slope, depth // receive)


@kernel
def _compounded(excess: float, nepers: float, sinr: float) -> tuple[float, float]:
    """Adds log(1 + sinr) to log(1 + excess) + nepers, with few logarithms and no lost digits."""
    excess += sinr + excess * sinr
    return (0.0, nepers + math.log1p(excess)) if excess > 1e100 else (excess, nepers)


@kernel
def _conclude(term: Rows, search: Search, k: int, nepers: float, slope: float, count: int) -> None:
    """From the sums over `count` subcarriers of the rate, and of its slope in the noise."""
    sinr = math.expm1(nepers / count)
    term.factors[k] = (1 + sinr) / (sinr * count)
    search.point.disturbance[k] = 1 / (term.factors[k] * slope) if slope > 0 else term.noises[k]
    search.point.signal[k] = sinr * search.point.disturbance[k]


@kernel
def _factor(term: Rows, block: Matrix, count: int, noise: float) -> None:
    triangle = term.triangle
    for a in range(len(block)):
        for b in range(a + 1):
            entry = 0j
            for c in range(count if term.crosstalk else 0):
                if not term.first <= c < term.end:
                    entry += block[a, c] * block[b, c].conjugate()
            for c in range(b):
                entry -= triangle[a, c] * triangle[b, c].conjugate()
            if a > b:
                triangle[a, b] = scaled(entry, triangle[b, b].real)
            else:  # only rounding makes what is left of the interference negative
                triangle[a, a] = 1 / math.sqrt(noise + clipped(entry.real, 0.0, math.inf))


@kernel
def _whiten(term: Rows, block: Matrix, column: int) -> float:
    """The first half of finding a beam's combiner. Returns the SINR that it gives."""
    triangle, out, sinr = term.triangle, term.combiner, 0.0
    for a in range(len(block)):
        entry = block[a, column]
        for b in range(a):
            entry -= triangle[a, b] * out[b]
        out[a] = scaled(entry, triangle[a, a].real)
        sinr += power(out[a])
    return sinr


@kernel
def _finish_combiner(term: Rows) -> float:
    """The second half. Returns its squared norm."""
    triangle, out, size = term.triangle, term.combiner, 0.0
    for a in range(len(out) - 1, -1, -1):
        entry = out[a]
        for b in range(a + 1, len(out)):
            entry -= triangle[b, a].conjugate() * out[b]
        out[a] = scaled(entry, triangle[a, a].real)
        size += power(out[a])
    return size


class Combined(Inverse):
    """B_g⁻¹ from what users hear through their latest combiners, on some of the subcarriers."""

    title = Rows.title

    term: Rows
    search: Search
    inner: Inverse  # on `samples` rows for each user, and then the protected receivers'
    samples: int
    prices: Floats  # (its rows,)
    row: Matrix  # (1, antennas), scratch

    def factor(self, prices: Floats) -> None:
        rows, users, samples = self.inner.cluster.rows, len(self.term.rows), self.samples
        for k in range(users):
            own, whole = part(self.prices, k * samples, (k + 1) * samples), 1e-280
            for sample in range(samples):
                weight, leakage = _combine_rows(self, k, sample)
                own[sample], whole = weight * leakage, whole + weight
                for n in range(rows.shape[1]):
                    rows[k * samples + sample, n] = self.row[
                        0, self.cluster.antennas[n]
                    ].conjugate()
            scale(own, prices[k] / whole if self.term.receive else prices[k])
        for k in range(users, len(prices)):
            at = users * (samples - 1) + k
            assign(reals(rows[at]), 1.0, reals(self.cluster.rows[k]))
            self.prices[at] = prices[k]
        assign(self.inner.diagonal, 1.0, self.diagonal)
        self.inner.factor(self.prices)

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        self.inner.apply(first_group, end_group, out, rows)


@kernel
def _combine_rows(form: Combined, k: int, sample: int) -> tuple[float, float]:
    """Put uᴴH in `form.row`, for a unit u. Returns its weight, and the share of leaks that hurt."""
    never_inline()
    term, search = form.term, form.search
    rows, receive = term.rows[search.order[k]], term.receive if term.receive else 1
    start = receive * (sample * (len(rows) // receive) // form.samples)
    rows, combiner = part(rows, start, start + receive), term.combiner
    weight, leakage = 1.0, 1.0 if term.crosstalk else 0.0
    if search.progress.rounds and term.receive:
        block, count = (
            view(term.received, 0, receive, term.width),
            search.rank * (len(search.edges) - 1),
        )
        multiply(block, rows, view(term.columns, 0, rows.shape[1], term.width))
        term.first = search.rank * search.group_of[k]
        term.end = term.first + search.rank
        _factor(term, block, count, term.noises[k])
        for c in range(count if receive > 1 else 0):
            if (
                not term.first <= c < term.end
            ):  # it costs little to leak where one is nulled already
                leakage = clipped(1 - _whiten(term, block, c), _LEAST_LEAKAGE, leakage)
        sinr = _whiten(term, block, term.first)
        weight = _finish_combiner(term) / (1 + sinr)
    else:  # before there are beams, each user listens in its strongest direction
        for r in range(receive):
            combiner[r] = 1e-100
            for n in range(len(form.cluster.antennas)):
                combiner[r] += rows[r, form.cluster.antennas[n]] * form.cluster.rows[k, n]
    size = 1e-280
    for r in range(receive):
        size += power(combiner[r])
    for r in range(receive):
        combiner[r] = scaled(combiner[r].conjugate(), 1 / math.sqrt(size))
    multiply(form.row, view(combiner, 0, 1, receive), rows)
    return weight, leakage if term.crosstalk else 0.0


def build(problem: Normalised, search: Search) -> Term:
    hearing = problem.hearing
    assert isinstance(hearing, Links | Paths)
    rows, count = by_user(hearing), problem.group_count * search.most_rank
    users, depth, antennas = rows.shape
    receive = hearing.rows.shape[2] if isinstance(hearing, Links) else 0
    term = Rows(
        rows=np.ascontiguousarray(rows),
        receive=receive,
        crosstalk=isinstance(hearing, Paths) or hearing.crosstalk,
        **{name: np.empty(users) for name in ("noises", "factors")},
        columns=room(antennas * (count + NARROW)),
        slopes=room(users * count * depth),
        pulled=room(2 * count * antennas),
        received=room(depth * (count + NARROW)),
        triangle=room(receive, receive),
        combiner=room(receive or 1),
    )
    samples = min(depth // receive, _SAMPLES) if receive else depth
    search.inverses = tuple(_combined(term, search, each, samples) for each in search.clusters)
    return term


def _combined(term: Rows, search: Search, cluster: Cluster, samples: int) -> Inverse:
    (listeners, size), (users, _, antennas) = cluster.rows.shape, term.rows.shape
    rows = room(listeners + users * (samples - 1), size)
    groups = {"first_group": cluster.first_group, "end_group": cluster.end_group}
    most_rows = max(len(search.point.received), int(np.diff(search.edges).max()))
    return Combined(
        cluster=cluster,
        diagonal=np.empty(size),
        term=term,
        search=search,
        inner=new_inverse(Cluster(rows=rows, **groups), samples * search.edges, most_rows),
        samples=samples,
        prices=np.empty(len(rows)),
        row=room(1, antennas),
    )
