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
from faircast.kernels.native import NARROW, never_inline, part, reals, view
from faircast.kernels.structs import Complexes, Floats, Ints, Matrices, Matrix
from faircast.kernels.vectors import assign, fill, power, scaled
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.state import Cluster, Inverse, Progress, ReceiverModel, Search, beams_of
from faircast.methods.fast.workspace import kept_with
from faircast.model.arrays import ComplexArray
from faircast.model.hearing import Links, band_edges

_Rows = TypeVar("_Rows", bound="Rows")
LEAST_LEAKAGE = 0.01  # of a leak's curvature, where the receiver can null it
_CACHED = 2**18  # entries of all rows, beyond which memory is slower than a straddling load


class Rows(ReceiverModel):
    title = "receive antennas, bands and covariances"

    rows: Matrix  # (users · links · receive, antennas); `first_row` has their order
    links: int  # a user
    receive: int
    user_stride: int  # among the rows, like the next
    link_stride: int
    bands: Ints  # (sub-bands + 1,): each one's first link
    blocks: Ints  # and its first row
    columns: Complexes  # room for the beams as (antennas, width); the last columns are padding
    received: Complexes  # room for (rows, width)
    slopes: Complexes  # room for (beams, rows): twice the objective's slope in each amplitude
    pulled: Complexes  # room for the conjugated gradient, (beams, antennas)
    block: Complexes  # room for a sub-band's part of `slopes`, and then of `pulled`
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
def first_row(term: Rows, user: int, link: int) -> int:
    """Of a link of a user, who is counted in the caller's order."""
    return user * term.user_stride + link * term.link_stride


@kernel
def receive_rows(term: Rows, search: Search, beams: Floats) -> None:
    """Fill in `term.received`. The search's own rows then count for nothing."""
    (total, antennas), width = term.rows.shape, width_for(search)
    columns = view(term.columns, 0, len(search.point.sent), width)
    fill(reals(columns), 0.0)
    for cluster in search.clusters:
        own = beams_of(search, cluster.first_group, cluster.end_group, beams, search.rank)
        for c in range(len(own)):
            column = search.rank * cluster.first_group + c
            fill(reals(part(search.point.received[column], 0, len(search.weights))), 0.0)
            for n in range(own.shape[1]):
                columns[cluster.antennas[n], column] = own[c, n]
    received = view(term.received, 0, total, width)
    for b in range(len(term.blocks) - 1):
        first = term.blocks[b]
        end = term.blocks[b + 1]
        own = part(columns, b * antennas, (b + 1) * antennas)
        multiply_narrow(part(received, first, end), part(term.rows, first, end), own)


@kernel
def send_back_rows(term: Rows, search: Search, gradient: Floats) -> None:
    """The adjoint of `receive_rows`, from `term.slopes`, added to the gradient."""
    (total, antennas), count = term.rows.shape, beam_count(search)
    slopes = view(term.slopes, 0, count, total)
    pulled = view(term.pulled, 0, count, len(search.point.sent))
    if len(term.blocks) == 2:
        multiply(pulled, slopes, term.rows)
    for b in range(len(term.blocks) - 1 if len(term.blocks) > 2 else 0):
        first, end = term.blocks[b], term.blocks[b + 1]
        block = view(term.block, 0, count, end - first)
        product = view(term.block, count * (end - first), count, antennas)
        _copy_columns(block, 0, slopes, first, end - first)
        multiply(product, block, part(term.rows, first, end))
        _copy_columns(pulled, b * antennas, product, 0, antennas)
    for cluster in search.clusters:
        own = beams_of(search, cluster.first_group, cluster.end_group, gradient, search.rank)
        for c in range(len(own)):
            row = pulled[search.rank * cluster.first_group + c]
            for n in range(own.shape[1]):
                own[c, n] += row[cluster.antennas[n]].conjugate()


@kernel
def _copy_columns(out: Matrix, at: int, source: Matrix, first: int, count: int) -> None:
    never_inline()
    for c in range(len(out)):
        for i in range(count):
            out[c, at + i] = source[c, first + i]


class Combined(Inverse):
    """B_g⁻¹ from what users hear through their latest combiners, on some of their links.

    It is block diagonal over the sub-bands.
    """

    title = Rows.title

    term: Rows
    order: Ints  # as in `Search`, like the next
    progress: Progress
    inners: tuple[Inverse, ...]  # on some rows for each user, and then the protected receivers'
    samples: int  # links of a user in each
    streams: int  # rows of each such link
    duals: Floats  # (their rows,)
    combiner: Matrix  # (1, receive), scratch like the rest
    row: Matrix  # (1, antennas)
    given: Complexes  # room for a sub-band's columns of the rows that are applied, like the next
    solved: Complexes

    def factor(self, duals: Floats) -> None:
        term, each = self.term, self.samples * self.streams
        users = len(term.leaks) // term.links
        protected = (len(duals) - users) // len(self.inners)
        for b in range(len(self.inners)):
            inner, width = self.inners[b], term.bands[b + 1] - term.bands[b]
            rows, size = inner.cluster.rows, len(inner.diagonal)
            for at in range(users * each):
                k = at // each
                link = term.bands[b] + at % each // self.streams * width // self.samples
                share = _combine(self, k, link, at % self.streams)
                for n in range(size):
                    rows[at, n] = self.row[0, self.cluster.antennas[n]].conjugate()
                if self.progress.rounds:
                    share *= term.links * term.leaks[k * term.links + link]
                elif term.receive > self.streams:  # a start that spares such users does worse
                    share *= LEAST_LEAKAGE
                self.duals[at] = duals[k] * share * width / (term.links * self.samples)
            for m in range(protected):
                at, k = users * each + m, users + b * protected + m
                own = part(self.cluster.rows[k], b * size, (b + 1) * size)
                assign(reals(rows[at]), 1.0, reals(own))
                self.duals[at] = duals[k]
            adjoint(inner.cluster.columns, rows)
            assign(inner.diagonal, 1.0, part(self.diagonal, b * size, (b + 1) * size))
            inner.factor(self.duals)

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        if len(self.inners) == 1:
            self.inners[0].apply(first_group, end_group, out, rows)
            return
        size = len(self.inners[0].diagonal)
        given, solved = view(self.given, 0, len(rows), size), view(self.solved, 0, len(rows), size)
        for b in range(len(self.inners)):
            _copy_columns(given, 0, rows, b * size, size)
            self.inners[b].apply(first_group, end_group, solved, given)
            _copy_columns(out, b * size, solved, 0, size)


@kernel
def _combine(form: Combined, k: int, link: int, stream: int) -> float:
    """Put uᴴH in `form.row`, for a unit u. Returns this stream's share of the link's weight.

    Before any beams, u is for the strongest direction, or with streams for one antenna each.
    """
    term, combiner, antennas = form.term, form.combiner[0], form.cluster.antennas
    start, size, whole = first_row(term, form.order[k], link), 0.0, 0.0
    rows, is_first = part(term.rows, start, start + term.receive), not form.progress.rounds
    for r in range(term.receive):
        entry = 0j if is_first else term.combiners[stream, r, k * term.links + link]
        if is_first and form.streams > 1:
            entry += r == stream % term.receive
        elif is_first and term.receive > 1:
            for n in range(len(antennas) // len(form.inners)):
                entry += rows[r, antennas[n]] * form.cluster.rows[k, n]
        combiner[r] = entry.conjugate() + 1e-100
        size += power(combiner[r])
        for c in range(0 if is_first else form.streams):
            whole += power(term.combiners[c, r, k * term.links + link] + 1e-100)
    for r in range(term.receive):
        combiner[r] = scaled(combiner[r], 1 / math.sqrt(size))
    multiply(form.row, form.combiner, rows)
    return 1 / form.streams if is_first else size / whole


def kept_term(
    kind: type[_Rows],
    links: Links,
    search: Search,
    most_samples: int,
    own_fields: Callable[[], dict[str, Any]] = dict,
) -> _Rows:
    """The term for these links, which also gives the search its B_g⁻¹.

    `own_fields` builds those that `kind` has beyond `Rows`. B_g has up to `most_samples` of each
    user's links, and at least one in each sub-band.
    """
    rows, bands = links.rows, links.subbands

    def build() -> tuple[_Rows, tuple[Inverse, ...]]:
        term = kind(**_common_fields(rows.shape, bands, search), **own_fields())
        samples = max(1, min(most_samples, rows.shape[1]) // bands)
        streams = search.final_rank if links.joint and rows.shape[2] > 1 else 1
        return term, tuple(
            _combined(term, search, each, samples, streams) for each in search.clusters
        )

    key = kind, rows.shape, bands, links.joint, search.edges.tobytes()
    term, search.inverses = kept_with(search, "rows", build, key)
    term.rows = in_order(rows, bands)
    term.leaks.fill(1.0)
    return term


def in_order(rows: ComplexArray, bands: int) -> ComplexArray:
    """As `Rows.rows`. With sub-bands they are sorted by link, so that each one's lie together."""
    rows = rows.swapaxes(0, 1) if bands > 1 else rows
    own = aligned(rows) if rows.size <= _CACHED else np.ascontiguousarray(rows)
    return own.reshape(-1, rows.shape[-1])


def _common_fields(shape: tuple[int, ...], bands: int, search: Search) -> dict[str, Any]:
    (users, links, receive, antennas), count = shape, len(search.point.received)
    total, edges = users * links * receive, band_edges(links, bands)
    return {
        "links": links,
        "receive": receive,
        "user_stride": receive * (links if bands == 1 else 1),
        "link_stride": receive * (1 if bands == 1 else users),
        "bands": edges,
        "blocks": edges * users * receive,
        "columns": room(bands * antennas * (count + NARROW)),
        "received": room(total * (count + NARROW)),
        "slopes": room(count * total),
        "pulled": room(count * bands * antennas),
        "block": room((bands > 1) * count * (users * receive * (links // bands + 1) + antennas)),
        "combiners": room(search.most_rank, receive, users * links),
        "leaks": real_room(users * links),
    }


def _combined(term: Rows, search: Search, cluster: Cluster, samples: int, streams: int) -> Inverse:
    users, bands, each = len(search.weights), len(term.bands) - 1, samples * streams
    count = users * each + (len(cluster.rows) - users) // bands
    size, most_rows = len(cluster.antennas) // bands, each * search.most_rows

    def inner() -> Inverse:
        groups = {"first_group": cluster.first_group, "end_group": cluster.end_group}
        sampled = Cluster(rows=room(count, size), columns=room(size, count), **groups)
        return new_inverse(sampled, each * search.edges, most_rows)

    return Combined(
        cluster=cluster,
        diagonal=real_room(len(cluster.antennas)),
        term=term,
        order=search.order,
        progress=search.progress,
        inners=tuple(inner() for _ in range(bands)),
        samples=samples,
        streams=streams,
        duals=real_room(count),
        combiner=room(1, term.receive),
        row=room(1, len(search.point.sent) // bands),
        **{name: room(search.most_rows * size) for name in ("given", "solved")},
    )
