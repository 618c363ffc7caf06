"""What the terms of users with several rows share: the products, and the preconditioner.

The search's own row for each user serves only for the start. A *link* is the rows that a user
combines into one signal: its antennas on one subcarrier, or one path of its covariance.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from faircast.kernels.allocation import aligned, real_room, room
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, multiply, multiply_narrow
from faircast.kernels.native import NARROW, part, reals
from faircast.kernels.structs import Complexes, Floats, Ints, Matrices, Matrix
from faircast.kernels.vectors import assign, fill, power, scaled
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.state import Cluster, Inverse, Progress, ReceiverModel, Search, beams_of
from faircast.methods.fast.workspace import kept_with
from faircast.model.arrays import ComplexArray

_Rows = TypeVar("_Rows", bound="Rows")
LEAST_LEAKAGE = 0.01  # of a leak's curvature, where the receiver can null it
_CACHED = 2**18  # entries of all rows, beyond which memory is slower than a straddling load


class Rows(ReceiverModel):
    title = "receive antennas, bands and covariances"

    rows: Matrix  # (users · links · receive, antennas), in the caller's order
    links: int  # a user
    receive: int
    columns: Complexes  # room for the beams as (antennas, width); the last columns are padding
    received: Complexes  # room for (rows, width)
    slopes: Complexes  # room for (beams, rows): twice the objective's slope in each amplitude
    pulled: Complexes  # room for the conjugated gradient, (beams, antennas)
    # These two have all users' links, in the search's order, and shape the preconditioner.
    combiners: Matrices  # (rank, receive, links)
    leaks: Floats  # (links,): the part of its user's multiplier for interference that each bears


@kernel
def beam_count(search: Search) -> int:
    return search.rank * (len(search.edges) - 1)


@kernel
def counted(search: Search, beam: int) -> float:
    """The share of its signal that counts, for one of a group's beams."""
    return 1.0 if beam < search.final_rank else search.lifted_weight


@kernel
def width_for(search: Search) -> int:
    """Of `received`: whole vector registers."""
    return (beam_count(search) + NARROW - 1) & -NARROW


@kernel
def receive_rows(
    rows: Matrix, columns: Matrix, received: Matrix, search: Search, beams: Floats
) -> None:
    """What every row receives. The search's own rows then count for nothing."""
    fill(reals(columns), 0.0)
    for cluster in search.clusters:
        own = beams_of(search, cluster.first_group, cluster.end_group, beams, search.rank)
        for c in range(len(own)):
            column = search.rank * cluster.first_group + c
            fill(reals(part(search.point.received[column], 0, len(search.weights))), 0.0)
            for n in range(own.shape[1]):
                columns[cluster.antennas[n], column] = own[c, n]
    multiply_narrow(received, rows, columns)


@kernel
def send_back_rows(
    rows: Matrix, slopes: Matrix, pulled: Matrix, search: Search, gradient: Floats
) -> None:
    """The adjoint of `receive_rows`, added to the gradient."""
    multiply(pulled, slopes, rows)
    for cluster in search.clusters:
        own = beams_of(search, cluster.first_group, cluster.end_group, gradient, search.rank)
        for c in range(len(own)):
            row = pulled[search.rank * cluster.first_group + c]
            for n in range(own.shape[1]):
                own[c, n] += row[cluster.antennas[n]].conjugate()


class Combined(Inverse):
    """B_g⁻¹ from what users hear through their latest combiners, on some of their links."""

    title = Rows.title

    term: Rows
    order: Ints  # as in `Search`, like the next
    progress: Progress
    inner: Inverse  # on `samples` rows for each user, and then the protected receivers'
    samples: int
    duals: Floats  # (its rows,)
    combiner: Matrix  # (1, receive), scratch like the next
    row: Matrix  # (1, antennas)

    def factor(self, duals: Floats) -> None:
        term, rows, antennas = self.term, self.inner.cluster.rows, self.cluster.antennas
        users = len(term.leaks) // term.links
        for at in range(users * self.samples):
            k, link = at // self.samples, at % self.samples * term.links // self.samples
            _combine(self, k, link)
            for n in range(len(antennas)):
                rows[at, n] = self.row[0, antennas[n]].conjugate()
            self.duals[at] = duals[k] / self.samples
            if self.progress.rounds:
                self.duals[at] *= term.links * term.leaks[k * term.links + link]
            elif term.receive > 1:  # a start that spares such users misses the better optima
                self.duals[at] *= LEAST_LEAKAGE
        for k in range(users, len(duals)):
            at = users * (self.samples - 1) + k
            assign(reals(rows[at]), 1.0, reals(self.cluster.rows[k]))
            self.duals[at] = duals[k]
        adjoint(self.inner.cluster.columns, rows)
        assign(self.inner.diagonal, 1.0, self.diagonal)
        self.inner.factor(self.duals)

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        self.inner.apply(first_group, end_group, out, rows)


@kernel
def _combine(form: Combined, k: int, link: int) -> None:
    """Put uᴴH in `form.row`, for a unit u. Before any beams, u is for the strongest direction."""
    term, combiner, antennas, size = form.term, form.combiner[0], form.cluster.antennas, 0.0
    start = (form.order[k] * term.links + link) * term.receive
    rows = part(term.rows, start, start + term.receive)
    for r in range(term.receive):
        entry = term.combiners[0, r, k * term.links + link] if form.progress.rounds else 0j
        for n in range(0 if form.progress.rounds or term.receive == 1 else len(antennas)):
            entry += rows[r, antennas[n]] * form.cluster.rows[k, n]
        combiner[r] = entry.conjugate() + 1e-100
        size += power(combiner[r])
    for r in range(term.receive):
        combiner[r] = scaled(combiner[r], 1 / math.sqrt(size))
    multiply(form.row, form.combiner, rows)


def kept_term(
    kind: type[_Rows],
    rows: ComplexArray,
    search: Search,
    samples: int,
    own_fields: Callable[[], dict[str, Any]] = dict,
) -> _Rows:
    """The term for (users, links, receive, antennas), which also gives the search its B_g⁻¹.

    `own_fields` builds those that `kind` has beyond `Rows`. B_g has `samples` of each user's links.
    """

    def build() -> tuple[_Rows, tuple[Inverse, ...]]:
        term = kind(**_common_fields(rows.shape, search), **own_fields())
        return term, _preconditioners(term, search, rows.shape[-1], samples)

    key = kind, rows.shape, search.edges.tobytes()
    term, search.inverses = kept_with(search, "rows", build, key)
    own = aligned(rows) if rows.size <= _CACHED else np.ascontiguousarray(rows)
    term.rows = own.reshape(-1, rows.shape[-1])
    term.leaks.fill(1.0)
    return term


def _common_fields(shape: tuple[int, ...], search: Search) -> dict[str, Any]:
    (users, links, receive, antennas), count = shape, len(search.point.received)
    total = users * links * receive
    return {
        "links": links,
        "receive": receive,
        "columns": room(antennas * (count + NARROW)),
        "received": room(total * (count + NARROW)),
        "slopes": room(count * total),
        "pulled": room(count * antennas),
        "combiners": room(search.most_rank, receive, users * links),
        "leaks": np.empty(users * links),
    }


def _preconditioners(
    term: Rows, search: Search, antennas: int, samples: int
) -> tuple[Inverse, ...]:
    def combined(cluster: Cluster) -> Inverse:
        listeners, size = cluster.rows.shape
        rows = room(listeners + len(search.weights) * (samples - 1), size)
        span = {"first_group": cluster.first_group, "end_group": cluster.end_group}
        sampled = Cluster(rows=rows, columns=room(size, len(rows)), **span)
        return Combined(
            cluster=cluster,
            diagonal=real_room(size),
            term=term,
            order=search.order,
            progress=search.progress,
            inner=new_inverse(sampled, samples * search.edges, samples * search.most_rows),
            samples=samples,
            duals=real_room(len(rows)),
            combiner=room(1, term.receive),
            row=room(1, antennas),
        )

    return tuple(map(combined, search.clusters))
