"""A surface for users with several rows. It rewrites the rows that their term hears through."""

import numpy as np

from faircast.kernels.allocation import room
from faircast.kernels.dense import adjoint, multiply
from faircast.kernels.native import NARROW, part, reals, view
from faircast.kernels.structs import Floats, Matrices, Matrix
from faircast.kernels.vectors import assign, combine, fill
from faircast.methods.fast.hardware.phases import shared_fields
from faircast.methods.fast.hardware.stages import new_stages
from faircast.methods.fast.hardware.surface import Reflecting, add_slopes, for_one_row, light
from faircast.methods.fast.preconditioner import precondition
from faircast.methods.fast.state import Parametrisation, Runner, Search, active
from faircast.methods.fast.terms.rows import Rows, beam_count, first_row, in_order, width_for
from faircast.model.hardware import Cascade
from faircast.model.normalised import Normalised


class WidebandSurface(Reflecting):
    """A subcarrier's *ends* are all users' receive antennas, in the caller's order."""

    title = "the surface, for receive antennas and bands"

    term: Rows
    direct: Matrix  # like the term's rows
    incident: Matrices  # (subcarriers or 1, elements, antennas)
    reflected: Matrices  # (subcarriers or 1, ends, elements)
    lit: Matrix  # (ends, elements): one subcarrier's, times `units`
    cascade: Matrix  # (ends, antennas)
    weights: Matrix  # (beams, ends): the gradient in what they receive, conjugated
    columns: Matrix  # room for (elements, width)
    arriving: Matrix  # (beams, elements), like the next; both conjugated
    leaving: Matrix

    def form(self, search: Search, weights: Floats) -> None:
        assign(active(search, search.beams), 1.0, weights)
        term = self.term
        for f in range(term.links):
            light(self.lit, self.reflected[f % len(self.reflected)], self)
            multiply(self.cascade, self.lit, self.incident[f % len(self.incident)])
            for end in range(len(self.cascade)):
                at = first_row(term, end // term.receive, f) + end % term.receive
                combine(reals(term.rows[at]), reals(self.direct[at]), 1.0, reals(self.cascade[end]))
        for cluster in search.clusters:  # starts are drawn for one row of each user
            for k in range(len(search.weights)):
                row = term.rows[first_row(term, search.order[k], term.links // 2)]
                for n in range(len(cluster.antennas)):
                    antenna = cluster.antennas[n] % len(row)
                    if row[antenna] != 0:
                        cluster.rows[k, n] = row[antenna].conjugate()
            adjoint(cluster.columns, cluster.rows)

    def turn(self, search: Search, index: int, change: complex) -> None:
        term = self.term
        self.units[index] += change
        for f in range(term.links):
            incident = self.incident[f % len(self.incident), index]
            for end in range(len(self.cascade)):
                at = first_row(term, end // term.receive, f) + end % term.receive
                row = term.rows[at]
                gain = change * self.reflected[f % len(self.reflected), end, index]
                for n in range(len(row)):
                    row[n] += gain * incident[n]

    def gather(self, search: Search, gradient: Floats, out: Floats) -> None:
        assign(out, 1.0, gradient)
        term, count, width = self.term, beam_count(search), width_for(search)
        slopes = view(term.slopes, 0, count, len(term.rows))
        antennas, bands = term.rows.shape[1], len(term.bands) - 1
        weights, leaving = part(self.weights, 0, count), part(self.leaving, 0, count)
        columns = view(self.columns, 0, len(self.units), width)
        fill(reals(self.slopes), 0.0)
        for f in range(term.links):
            for end in range(len(self.cascade)):
                at = first_row(term, end // term.receive, f) + end % term.receive
                for beam in range(count):
                    weights[beam, end] = slopes[beam, at]
            multiply(leaving, weights, self.reflected[f % len(self.reflected)])
            if f < len(self.incident) or bands > 1:
                beams = view(
                    term.columns, f * bands // term.links * antennas * width, antennas, width
                )
                multiply(columns, self.incident[f % len(self.incident)], beams)
                adjoint(part(self.arriving, 0, width), columns)
            add_slopes(self, leaving, self.arriving)
        for m in range(len(self.slopes)):
            self.slopes[m] = self.slopes[m].conjugate()

    def whiten(self, search: Search, gradient: Floats, out: Floats) -> None:
        precondition(search, out, gradient)


def _new_surface(problem: Normalised, search: Search) -> WidebandSurface:
    surface, [term] = problem.hardware, search.receiver_models
    assert isinstance(term, Rows) and isinstance(surface, Cascade)
    term.rows = term.rows.copy()  # those were the problem's own
    (users, _, receive, antennas), elements = surface.direct.shape, len(search.phases)
    ends, beams = users * receive, len(search.point.received) + NARROW
    return WidebandSurface(
        **shared_fields(problem, search),
        term=term,
        direct=in_order(surface.direct, problem.subbands),
        incident=np.ascontiguousarray(surface.incident),
        reflected=np.ascontiguousarray(surface.reflected.swapaxes(0, 1)).reshape(
            -1, ends, elements
        ),
        lit=room(ends, elements),
        cascade=room(ends, antennas),
        weights=room(beams, ends),
        **{name: room(beams, elements) for name in ("columns", "arriving", "leaving")},
    )


def build(problem: Normalised, search: Search) -> tuple[Parametrisation, Runner]:
    if problem.many_rows is None:
        return for_one_row(problem, search)
    return (surface := _new_surface(problem, search)), new_stages(surface, search)
