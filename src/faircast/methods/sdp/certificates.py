"""What given multipliers prove, whoever found them.

For each group g, with hₖ the conjugate of a normalised channel row:

    A_g = Σ_{k in g} (μₖ/γₖ) hₖhₖᴴ        B_g = D + Σ_{k not in g} μₖ hₖhₖᴴ

A covariance stands in for hₖhₖᴴ. D has the multipliers of the antennas, of protected receivers and
of a Gaussian error. Both matrices act only on the beams that the serving mask and the nulls allow.

Matrices are factored by QR and never formed, which would square their condition number.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from faircast.model.arrays import (
    ComplexArray,
    FloatArray,
    IntArray,
    qr_triangle,
    row_basis,
    row_power,
)
from faircast.model.declarations import MODELS
from faircast.model.definition import models_in
from faircast.model.least_power import GIVEN, SOUGHT
from faircast.model.normalised import Normalised, span_coordinates

_ROUNDING = 1e-12  # relative allowance, so that an attained bound is not reported below its value
_CANCELLATION = 1e-3  # smallest 1 − σ² that the shared factorisation resolves


def inverse_root(rows: ComplexArray, diagonal: FloatArray) -> ComplexArray:
    """The upper triangular T with Tᴴ (diag(diagonal) + rowsᴴ rows) T = I."""
    return lapack.ztrtri(qr_triangle(np.vstack([rows, np.diag(np.sqrt(diagonal))])))[0]


def top_eigenvalue(rows: ComplexArray) -> float:
    """The largest eigenvalue of rowsᴴ rows."""
    wide = rows if len(rows) <= rows.shape[1] else rows.T
    return float(np.linalg.eigvalsh(wide @ wide.conj().T)[-1])


def pencil_value(
    rows: ComplexArray,
    groups: IntArray,
    weights: FloatArray,
    noise: float = 1.0,
    root: ComplexArray | None = None,
) -> float:
    """max_g λ_max(B_g⁻¹ A_g) with D = noise · I, for rows that are already scaled by √μ.

    Rows of group −1 only listen. `root` is the `inverse_root` of the matrix that has every row in
    it, if that is at hand.
    """
    diagonal = np.full(rows.shape[1], noise)
    whitened = rows @ (inverse_root(rows, diagonal) if root is None else root)
    largest = 0.0
    for group in np.unique(groups[groups >= 0]):
        own = groups == group
        top, scales = top_eigenvalue(whitened[own]), np.sqrt(weights[own])[:, None]
        if 1 - top <= _CANCELLATION:
            value = top_eigenvalue(rows[own] @ inverse_root(rows[~own], diagonal) / scales)
        elif (scales == scales[0]).all():
            value = top / (1 - top) / float(weights[own][0])  # takes the group back out
        else:
            left, values, _ = np.linalg.svd(whitened[own], full_matrices=False)
            value = top_eigenvalue(left * (values / np.sqrt(1 - values**2)) / scales)
        largest = max(largest, value)
    return largest * (1 + _ROUNDING)


class _Cluster(NamedTuple):
    """What groups with the same antennas have in their A_g and B_g."""

    rows: ComplexArray  # (listeners, its antennas), each times the root of its multiplier
    groups: IntArray  # (listeners,); −1 for receivers, and for the users of other clusters
    weights: FloatArray  # (listeners,)
    diagonal: FloatArray  # (its antennas,)
    nulls: ComplexArray  # (nulls, its antennas), orthonormal


def group_clusters(
    problem: Normalised, multipliers: FloatArray, duals: FloatArray
) -> Iterator[_Cluster]:
    _, depth, size = problem.all_rows.shape
    rows = (problem.all_rows * np.sqrt(multipliers)[:, None, None]).reshape(-1, size)
    groups, weights, nulls = problem.groups.repeat(depth), problem.weights.repeat(depth), rows[:0]
    diagonal = problem.limits.antenna_costs(duals)
    for name in models_in(problem):
        charge = MODELS[name].kind.charge(problem, multipliers, duals)
        diagonal = diagonal + charge.antennas
        if charge.rows is not None:
            rows = np.vstack([rows, charge.rows])
            groups = np.append(groups, np.full(len(charge.rows), -1))
            weights = np.append(weights, np.ones(len(charge.rows)))
        if charge.nulls is not None:
            nulls = np.vstack([nulls, charge.nulls])
    for members, antennas in problem.clusters():
        own = groups if problem.serving is None else np.where(np.isin(groups, members), groups, -1)
        forbidden = row_basis(nulls[:, antennas]) if len(nulls) else nulls[:, antennas]
        yield _Cluster(
            np.ascontiguousarray(rows[:, antennas]), own, weights, diagonal[antennas], forbidden
        )


def allowed_beams(nulls: ComplexArray) -> ComplexArray:
    """Orthonormal columns that span the beams which these independent rows do not hear."""
    return np.linalg.svd(nulls)[2][len(nulls) :].conj().T


def objective_ceiling(problem: Normalised, multipliers: FloatArray, duals: FloatArray) -> float:
    """t(μ, ν): no beamformers within the limits have a higher objective. Both sum to 1."""
    largest = 0.0
    for cluster in group_clusters(problem, multipliers, duals):
        rows = cluster.rows / np.sqrt(cluster.diagonal)
        if len(cluster.nulls):
            rows = rows @ allowed_beams(cluster.nulls / np.sqrt(cluster.diagonal))
        value = pencil_value(span_coordinates(rows), cluster.groups, cluster.weights)
        largest = max(largest, value)
    return largest


def excess(problem: Normalised, multipliers: FloatArray, duals: FloatArray) -> float:
    """At least the largest eigenvalue of any A_g − B_g, with no multiplier on the sought power.

    At a negative value, every multiple of the multipliers is a floor: no power is enough.
    """
    largest = -np.inf
    for rows, groups, weights, diagonal, nulls in group_clusters(
        problem, multipliers, np.insert(duals[GIVEN], SOUGHT, 0)
    ):
        dimensions = rows.shape[1]
        if not len(nulls) and (diagonal == diagonal[0]).all():
            rows = span_coordinates(rows)
        basis = allowed_beams(nulls) if len(nulls) else None
        for group in np.unique(groups[groups >= 0]):
            signs = np.where(groups == group, 1 / weights, -1.0)
            matrix = (rows.conj().T * signs) @ rows - np.diag(diagonal[: rows.shape[1]])
            top = np.linalg.eigvalsh(matrix if basis is None else basis.conj().T @ matrix @ basis)[
                -1
            ]
            top = max(top, -diagonal[0]) if rows.shape[1] < dimensions else top
            largest = max(largest, top + 1e-14 * (np.abs(signs) @ row_power(rows) + diagonal.max()))
    return float(largest)


class Floor(NamedTuple):
    """Multipliers with B_g ⪰ A_g, where B_g also has the identity in it."""

    multipliers: FloatArray  # μ
    duals: FloatArray  # ν, of the caller's limits
    floor_duals: FloatArray | None = None  # λ, of any floors on gain

    @property
    def power(self) -> float:
        """No beams within those limits meet the targets with less."""
        needs = self.multipliers.sum() + (0 if self.floor_duals is None else self.floor_duals.sum())
        return float(needs * (1 - 1e-15) - self.duals.sum())


def power_floor(problem: Normalised, multipliers: FloatArray, duals: FloatArray) -> Floor:
    """The largest multiple of μ and ν that is a `Floor`."""
    divisor = max(excess(problem, multipliers, duals), 1e-30) * (1 + _ROUNDING)
    return Floor(multipliers / divisor, duals[GIVEN] / divisor)
