"""The forms of B_g⁻¹. A problem compiles only the one that suits its shape."""

import math

from faircast.kernels.allocation import real_room, room
from faircast.kernels.compiler import kernel, view_kernel
from faircast.kernels.dense import (
    FULL,
    LOWER,
    UPPER,
    adjoint,
    gram,
    multiply,
    multiply_shaped,
    whiten,
)
from faircast.kernels.native import part, reals, view
from faircast.kernels.structs import Complexes, Floats, Matrices, Matrix
from faircast.kernels.vectors import add, assign, clipped, combine, scale, scaled
from faircast.methods.fast.state import Cluster, Inverse
from faircast.model.arrays import IntArray

_DENSE_DIMENSIONS = 40  # above this, inverting every B_g costs more than it saves
_SHARING = 6  # groups, from which one factorisation for them all pays, if the users are few
_DENSE_ENTRIES = 2**24  # above this, all groups share one matrix that has every user in it
_STEPS = 14  # users a group, from which `Factored` saves more than its steps cost
_RIDGE = 1e-13  # keeps the low-rank form positive definite under rounding


@kernel
def _weigh(out: Matrix, rows: Matrix, duals: Floats) -> None:
    for k in range(len(rows)):
        assign(reals(out[k]), math.sqrt(duals[k]), reals(rows[k]))


class Dense(Inverse):
    """Stores every B_g⁻¹, so its cost is linear in the users."""

    inverses: Matrices  # (groups or 1, dimensions, dimensions)
    weighted: Matrix  # (listeners, dimensions): the rows, times √μ
    everyone: Matrix  # (dimensions, dimensions), like the rest
    covariance: Matrix
    triangle: Matrix
    root: Matrix

    def factor(self, duals: Floats) -> None:
        weighted, edges, inverses = self.weighted, self.edges, self.inverses
        first, end = self.cluster.first_group, self.cluster.end_group
        everyone, covariance, shared = self.everyone, self.covariance, len(inverses) < end - first
        _weigh(weighted, self.cluster.rows, duals)
        gram(everyone, part(weighted, 0, edges[first]))
        gram(covariance, part(weighted, edges[end], len(weighted)))
        add(reals(everyone), 1.0, reals(covariance))
        for g in range(first, end if end - first > 1 else first):
            own = inverses[0 if shared else g - first]
            gram(own, part(weighted, edges[g], edges[g + 1]))
            add(reals(everyone), 1.0, reals(own))
        for inverse in range(len(inverses)):
            if len(inverses) > 1:
                combine(reals(covariance), reals(everyone), -1.0, reals(inverses[inverse]))
            else:
                assign(reals(covariance), 1.0, reals(everyone))
            for n in range(len(covariance)):
                covariance[n, n] += self.diagonal[n]
            whiten(self.root, covariance, self.triangle)
            gram(inverses[inverse], self.root)

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        rank = len(rows) // (end_group - first_group)
        for g in range(end_group - first_group):
            at = first_group + g - self.cluster.first_group if len(self.inverses) > 1 else 0
            first, end = g * rank, (g + 1) * rank
            multiply(part(out, first, end), part(rows, first, end), self.inverses[at])


class LowRank(Inverse):
    """Woodbury's identity, B_g⁻¹ = D⁻¹ − VᴴV + U_gᴴU_g, whose cost is linear in the antennas.

    With F = M^½ H D^(-½) and T = (I + FFᴴ)⁻¹ = rootᴴ root, V is root F D^(-½). Taking group g back
    out gives U_g = T_gg^(-½) (rootᴴ V)_g.
    """

    v: Matrix  # (listeners, dimensions)
    v_adjoint: Matrix  # (dimensions, listeners); VᴴV if square, for one product a step and not two
    u: Matrix  # (listeners, dimensions): the U_g, stacked
    u_adjoints: Complexes  # the U_gᴴ, one after another
    weighted: Matrix  # (listeners, dimensions)
    matrix: Matrix  # (listeners, listeners), like the next three
    triangle: Matrix
    root: Matrix
    root_adjoint: Matrix
    inner: Complexes  # room for (rows, listeners)
    removed: Complexes  # and for (rows, dimensions)

    def factor(self, duals: Floats) -> None:
        weighted, columns, matrix = self.weighted, self.v_adjoint, self.matrix
        listeners, size = weighted.shape
        _weigh(weighted, self.cluster.rows, duals)
        adjoint(columns, weighted)
        for n in range(size):
            scale(reals(columns[n]), 1 / math.sqrt(self.diagonal[n]))
        gram(matrix, columns)
        for k in range(listeners):
            matrix[k, k] += 1.0
            for n in range(size):
                weighted[k, n] = scaled(weighted[k, n], 1 / self.diagonal[n])
        whiten(self.root, matrix, self.triangle)
        multiply(self.v, self.root, weighted)
        if size == listeners:
            gram(self.v_adjoint, self.v)
        else:
            adjoint(self.v_adjoint, self.v)
        adjoint(self.root_adjoint, self.root)
        multiply(weighted, self.root_adjoint, self.v)
        for g in range(self.cluster.first_group, self.cluster.end_group):
            _take_out(self, self.edges[g], self.edges[g + 1])

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        (count, size), listeners = rows.shape, len(self.v)
        inner, removed = view(self.inner, 0, count, listeners), view(self.removed, 0, count, size)
        multiply(removed if size == listeners else inner, rows, self.v_adjoint)
        if size != listeners:
            multiply(removed, inner, self.v)
        rank = count // (end_group - first_group)
        for g in range(end_group - first_group):
            first, end = self.edges[first_group + g], self.edges[first_group + g + 1]
            inner = view(self.inner, 0, rank, end - first)
            own_adjoint = view(self.u_adjoints, first * size, size, end - first)
            multiply(inner, part(rows, g * rank, (g + 1) * rank), own_adjoint)
            multiply(part(out, g * rank, (g + 1) * rank), inner, part(self.u, first, end))
        add(reals(out), -1.0, reals(removed))
        for c in range(count):
            for n in range(size):
                out[c, n] += scaled(rows[c, n], (1 + _RIDGE) / self.diagonal[n])


@kernel
def _take_out(form: LowRank, first: int, end: int) -> None:
    """U_g, for the group of users first:end. `weighted` holds rootᴴ V."""
    (listeners, size), members = form.v.shape, end - first
    columns, block = view(form.root, 0, listeners, members), view(form.matrix, 0, members, members)
    adjoint(columns, part(form.root_adjoint, first, end))
    gram(block, columns)
    block_root, u = view(form.root, 0, members, members), part(form.u, first, end)
    whiten(block_root, block, view(form.triangle, 0, members, members))
    multiply(u, block_root, part(form.weighted, first, end))
    adjoint(view(form.u_adjoints, first * size, size, members), u)


class Factored(Inverse):
    """`LowRank`'s identity without V, whose products are made in each step instead.

    It takes a tenth of the time to factor, which pays with many users or many antennas. Taking
    group g back out is then a projection, away from its users' columns of `root`.
    """

    roots: Floats  # (listeners,): √μ
    weighted: Matrix  # (dimensions, listeners): the columns, over √D. Empty if Γ is at hand.
    matrix: Matrix  # (listeners, listeners), like the next three
    triangle: Matrix
    root: Matrix  # times √μ on its right
    root_adjoint: Matrix
    bases: Matrix  # (listeners, listeners): orthonormal rows that span each group's columns
    basis_adjoints: Complexes  # their adjoints, one after another
    heard: Complexes  # room for (rows, listeners), like the next two
    whitened: Complexes
    own: Complexes

    def factor(self, duals: Floats) -> None:
        matrix, roots, cluster = self.matrix, self.roots, self.cluster
        if len(cluster.gram):  # D is a multiple of the identity there
            assign(reals(matrix), 1 / self.diagonal[0], reals(cluster.gram))
        else:
            for n in range(len(self.diagonal)):
                assign(reals(self.weighted[n]), self.diagonal[n] ** -0.5, reals(cluster.columns[n]))
            gram(matrix, self.weighted)
        for k in range(len(roots)):
            roots[k] = math.sqrt(duals[k] + 1e-100)
        for k in range(len(roots)):
            _scale_each(matrix[k], roots, roots[k])
            matrix[k, k] += 1.0
        whiten(self.root, matrix, self.triangle)
        adjoint(self.root_adjoint, self.root)
        for g in range(cluster.first_group, cluster.end_group):
            _orthonormalise(self, self.edges[g], self.edges[g + 1])
        for k in range(len(roots)):
            _scale_each(self.root[k], roots, 1.0)
            scale(reals(self.root_adjoint[k]), roots[k])

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        count, listeners, cluster = len(rows), len(self.roots), self.cluster
        heard = view(self.heard, 0, count, listeners)
        whitened = view(self.whitened, 0, count, listeners)
        for c in range(count):
            for n in range(len(self.diagonal)):
                out[c, n] = scaled(rows[c, n], 1 / self.diagonal[n])
        multiply_shaped(heard, out, cluster.columns, cluster.shape)
        multiply_shaped(whitened, heard, self.root_adjoint, UPPER)
        rank = count // (end_group - first_group)
        for g in range(end_group - first_group):
            first, end = self.edges[first_group + g], self.edges[first_group + g + 1]
            own = view(self.own, 0, rank, end - first)
            basis_adjoint = view(self.basis_adjoints, first * listeners, listeners, end - first)
            multiply(own, part(whitened, g * rank, (g + 1) * rank), basis_adjoint)
            multiply(part(heard, g * rank, (g + 1) * rank), own, part(self.bases, first, end))
        add(reals(whitened), -1.0, reals(heard))
        multiply_shaped(heard, whitened, self.root, LOWER)
        multiply_shaped(out, heard, cluster.rows, -cluster.shape)
        for c in range(count):
            for n in range(len(self.diagonal)):
                out[c, n] = scaled(scaled(rows[c, n], 1 + _RIDGE) - out[c, n], 1 / self.diagonal[n])

    def couple(self, group: int, out: Matrix) -> None:
        """A Schur complement: the inverse of the group's block of √μ T √μ, less 1 / μ."""
        first, end = self.edges[group], self.edges[group + 1]
        columns = view(self.whitened, 0, len(self.roots), len(out))
        gram(out, _block_root(self, part(self.root_adjoint, first, end), columns))
        for k in range(len(out)):
            own = self.roots[first + k] ** -2
            out[k, k] = clipped(out[k, k].real - own, _RIDGE * own, math.inf)


@kernel
def _scale_each(row: Complexes, factors: Floats, common: float) -> None:
    for k in range(len(row)):
        row[k] = scaled(row[k], factors[k] * common)


@view_kernel
def _block_root(form: Factored, rows: Matrix, columns: Matrix) -> Matrix:
    """What makes these rows orthonormal. `columns` is room for their adjoint."""
    block, root = (
        view(form.matrix, 0, len(rows), len(rows)),
        view(form.heard, 0, len(rows), len(rows)),
    )
    adjoint(columns, rows)
    gram(block, columns)
    whiten(root, block, view(form.triangle, 0, len(rows), len(rows)))
    return root


@kernel
def _orthonormalise(form: Factored, first: int, end: int) -> None:
    listeners, members = len(form.roots), end - first
    rows = part(form.root_adjoint, first, end)
    columns = view(form.basis_adjoints, first * listeners, listeners, members)
    multiply(part(form.bases, first, end), _block_root(form, rows, columns), rows)
    adjoint(columns, part(form.bases, first, end))


def form_for(groups: int, listeners: int, dimensions: int) -> type[Inverse]:
    dense = dimensions < listeners or dimensions == listeners <= _DENSE_DIMENSIONS
    shared = _SHARING * listeners**3 <= groups * dimensions**3 and listeners <= 4 * dimensions
    if dense and not shared:
        return Dense
    return Factored if dimensions > listeners or dimensions > _STEPS * groups else LowRank


def is_exact(groups: int, listeners: int, dimensions: int) -> bool:
    """Whether each group has a B_g⁻¹ of its own."""
    low_rank = form_for(groups, listeners, dimensions) is not Dense
    return low_rank or groups * dimensions**2 <= _DENSE_ENTRIES


def new_inverse(cluster: Cluster, edges: IntArray, most_rows: int) -> Inverse:
    """`most_rows` is the most that `apply` will be given."""

    (listeners, size), groups = cluster.rows.shape, cluster.end_group - cluster.first_group
    common = {"cluster": cluster, "edges": edges, "diagonal": real_room(size)}
    if (form := form_for(groups, listeners, size)) is not Factored:
        common["weighted"] = room(listeners, size)
    if form is Dense:
        squares = {n: room(size, size) for n in ("everyone", "covariance", "triangle", "root")}
        stored = groups if is_exact(groups, listeners, size) else 1
        return Dense(**common, **squares, inverses=room(stored, size, size))
    names = ("matrix", "triangle", "root", "root_adjoint")
    if form is Factored:
        return Factored(
            **common,
            **{name: room(listeners, listeners) for name in (*names, "bases")},
            **{name: room(most_rows * listeners) for name in ("heard", "whitened", "own")},
            roots=real_room(listeners),
            couples=True,
            weighted=room(size * (cluster.shape == FULL), listeners),
            basis_adjoints=room(listeners * listeners),
        )
    return LowRank(
        **common,
        **{name: room(listeners, listeners) for name in names},
        v=room(listeners, size),
        v_adjoint=room(size, listeners),
        u=room(listeners, size),
        u_adjoints=room(listeners * size),
        inner=room(most_rows * listeners),
        removed=room(most_rows * size),
    )
