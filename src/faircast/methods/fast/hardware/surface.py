"""A surface: the weights are the beams themselves, and the channels follow from the angles."""

import math

from faircast.kernels.allocation import room
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, multiply, multiply_narrow
from faircast.kernels.native import never_inline, part, reals
from faircast.kernels.structs import Floats, Matrix, Struct
from faircast.kernels.vectors import add, assign, clipped, dot, fill, power, total
from faircast.methods.fast.hardware.phases import Phases, dual_unit, shared_fields
from faircast.methods.fast.hardware.stages import kept_stages
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import Cluster, Parametrisation, Runner, Search, active, beams_of
from faircast.model.hardware import Cascade
from faircast.model.normalised import Normalised

_FLOOR = 0.3  # of the angles' mean curvature


class Reflecting(Phases):
    """All that does not depend on how users hear."""

    title = "the surface"

    def draw(self, search: Search) -> None:
        for m in range(len(search.phases)):
            search.phases[m] = random_angle(search.seed, m)

    def fit(self, search: Search, weights: Floats) -> None:
        beams, gains = active(search, search.beams), search.gains
        self.size = self.start + len(beams)
        assign(part(weights, 0, len(beams)), 1.0, beams)
        fill(gains, 1e-280)
        for cluster in search.clusters:
            for k in range(len(gains)):
                row = reals(cluster.rows[k])
                gains[k] = clipped(dot(row, row), gains[k], math.inf)

    def weigh(self, search: Search) -> None:
        """An angle's curvature is the length of its slope, which at an optimum is radial."""
        of_angles, duals = part(self.curvatures, 0, len(self.slopes)), search.factored
        unit, at = dual_unit(search), self.start
        for m in range(len(of_angles)):
            of_angles[m] = math.sqrt(power(self.slopes[m])) / unit
        floor = _FLOOR * total(of_angles) / len(of_angles)
        for m in range(len(of_angles)):
            of_angles[m] += floor
        for cluster in search.clusters:
            for _ in range(search.rank * (cluster.end_group - cluster.first_group)):
                for antenna in cluster.antennas:
                    dual = duals.everywhere + duals.antennas[antenna]
                    self.curvatures[at], self.curvatures[at + 1], at = dual, dual, at + 2


@kernel
def light(out: Matrix, rows: Matrix, free: Phases) -> None:
    """out = rows · diag(units)."""
    never_inline()
    units = reals(free.units)
    for n in range(len(out)):
        lit, row = reals(out[n]), reals(rows[n])
        for m in range(len(units) >> 1):
            real = row[2 * m]
            imaginary = row[2 * m + 1]
            cosine = units[2 * m]
            sine = units[2 * m + 1]
            lit[2 * m] = real * cosine - imaginary * sine
            lit[2 * m + 1] = real * sine + imaginary * cosine


@kernel
def add_slopes(free: Phases, leaving: Matrix, arriving: Matrix) -> None:
    """From what each beam sends to each element, and the gradient in what that reflects."""
    never_inline()
    slopes = free.slopes
    for beam in range(len(leaving)):
        out, into = leaving[beam], arriving[beam]
        for m in range(len(slopes)):
            slopes[m] += out[m] * into[m].conjugate()


class ClusterPaths(Struct):
    """From one cluster's antennas."""

    cluster: Cluster
    direct: Matrix  # (dimensions, listeners), in the search's order
    incident: Matrix  # (dimensions, elements), like the next
    lit: Matrix  # times `units`


class OneRow(Reflecting):
    paths: tuple[ClusterPaths, ...]
    direct: Matrix  # (listeners, antennas), in the caller's order
    reflected: Matrix  # (users, elements), likewise. A protected receiver hears no element.
    conjugates: Matrix  # (listeners, elements): in the search's order
    columns: Matrix  # (elements, listeners)
    arriving: Matrix  # (beams, elements), like the next
    leaving: Matrix

    def load(self, search: Search) -> None:
        for k in range(len(self.direct)):
            for m in range(len(self.columns) if k < len(self.reflected) else 0):
                self.conjugates[k, m] = self.reflected[search.order[k], m].conjugate()
            for each in self.paths:
                for n in range(len(each.direct)):
                    each.direct[n, k] = self.direct[search.order[k], each.cluster.antennas[n]]
        adjoint(self.columns, self.conjugates)

    def form(self, search: Search, weights: Floats) -> None:
        assign(active(search, search.beams), 1.0, weights)
        for each in self.paths:
            light(each.lit, each.incident, self)
            multiply_narrow(each.cluster.columns, each.lit, self.columns)
            add(reals(each.cluster.columns), 1.0, reals(each.direct))
            adjoint(each.cluster.rows, each.cluster.columns)

    def turn(self, search: Search, index: int, change: complex) -> None:
        self.units[index] += change
        reflected = self.columns[index]
        for each in self.paths:
            for n in range(len(each.lit)):
                column, lit = each.cluster.columns[n], each.incident[n, index] * change
                for k in range(len(column)):
                    column[k] += lit * reflected[k]
            adjoint(each.cluster.rows, each.cluster.columns)

    def gather(self, search: Search, gradient: Floats, out: Floats) -> None:
        assign(out, 1.0, gradient)
        for term in search.terms:
            term.confine(search, out)
        rank, count = search.rank, search.rank * (len(search.edges) - 1)
        for each in self.paths:
            first, end = each.cluster.first_group, each.cluster.end_group
            beams = beams_of(search, first, end, search.beams, rank)
            multiply(part(self.arriving, rank * first, rank * end), beams, each.incident)
        leaving = part(self.leaving, 0, count)
        multiply(leaving, part(search.point.received, 0, count), self.conjugates)
        fill(reals(self.slopes), 0.0)
        add_slopes(self, leaving, self.arriving)


def _new_one_row(problem: Normalised, search: Search) -> OneRow:
    (beams, listeners), elements = search.point.received.shape, len(search.phases)
    paths = tuple(
        ClusterPaths(
            cluster=each,
            direct=room(*each.columns.shape),
            **{name: room(len(each.antennas), elements) for name in ("incident", "lit")},
        )
        for each in search.clusters
    )
    return OneRow(
        **shared_fields(problem, search),
        paths=paths,
        direct=room(listeners, problem.channels.shape[-1]),
        reflected=room(len(problem.groups), elements),
        conjugates=room(listeners, elements),
        columns=room(elements, listeners),
        **{name: room(beams, elements) for name in ("arriving", "leaving")},
    )


def for_one_row(problem: Normalised, search: Search) -> tuple[Parametrisation, Runner]:
    surface, users = problem.hardware, len(problem.groups)
    assert isinstance(surface, Cascade)
    stages = kept_stages(search, (OneRow, surface.bits), lambda: _new_one_row(problem, search))
    free = stages.free
    assert isinstance(free, OneRow)
    free.direct[:users], free.reflected[:] = surface.direct[:, 0, 0], surface.reflected[:, 0, 0]
    free.direct[users:] = problem.listening
    for each in free.paths:
        each.incident[:] = surface.incident[0].T[each.cluster.antennas]
    return free, stages
