"""The paper's beamforming structure, w_g = R̃⁻¹ H_g a_g, and the weight problem that it leaves.

All of it is computed in the channels' span, so no matrix is antennas × antennas when there are
more antennas than users.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from faircast.methods.sdp.certificates import inverse_root, pencil_value
from faircast.model.arrays import ComplexArray, FloatArray, row_power, total_power
from faircast.model.normalised import Normalised
from faircast.model.validation import positive_each

_SEPARATED = 30.0  # about the largest condition number whose square rounding can bear
_STEEP = 1e4
_DEPENDENT = 1e-10  # singular value, among unit columns, below which a direction is rounding


class Structure(NamedTuple):
    """A normalised problem in its span, with each group's beams restricted to a subspace."""

    problem: Normalised  # channels are (users, dimensions)
    basis: ComplexArray | None  # (antennas, dimensions), orthonormal; None for the identity
    variances: FloatArray  # (users,): β, normalised
    matrices: list[ComplexArray]  # C̃_g = R̃⁻¹ H_g, each (dimensions, members)
    frames: ComplexArray  # (groups, dimensions, width): orthonormal bases of those, padded with 0
    ceiling: float  # the certificate at R̃'s own multipliers: the top of a bisection's bracket
    least_power: bool = False  # whether the limits are to be kept, and not to be filled

    @property
    def responses(self) -> ComplexArray:
        """(groups, users, width): users receive `responses[g] @ z`, and the power is ‖z‖²."""
        return self.problem.channels @ self.frames

    def beams(self, whitened: ComplexArray) -> ComplexArray:
        """(dimensions, groups) beams from their (groups, width) coordinates in the frames."""
        return np.einsum("gdw,gw->dg", self.frames, whitened)

    def coordinates(self, beams: ComplexArray) -> ComplexArray:
        """The inverse of `beams`, after projection onto the frames."""
        return np.einsum("gdw,dg->gw", self.frames.conj(), beams)

    def cost(self, whitened: ComplexArray) -> Any:
        """What a method makes small, for (..., groups, width): the tightest limit's load.

        For least power it is the power, with a steep multiplier on any excess over the limits.
        """
        limits, power = self.problem.limits, total_power(whitened)
        if limits.only_total:
            return power
        loads = limits.used(whitened.mT) / limits.budgets  # the frames are the antennas
        if not self.least_power:
            return loads.max(axis=-1)
        return power * (1 + _STEEP * np.maximum(loads[..., 1:].max(axis=-1) - 1 + 1e-9, 0.0))

    def to_antennas(self, beams: ComplexArray) -> ComplexArray:
        return beams if self.basis is None else self.basis @ beams

    def from_antennas(self, beams: ComplexArray) -> ComplexArray:
        return beams if self.basis is None else self.basis.conj().T @ beams


def covariance_multipliers(weights: FloatArray, variances: FloatArray, antennas: int) -> FloatArray:
    """The μ in R̃ = I + Σ μₖhₖhₖᴴ: μₖ ∝ ηₖ / βₖ, with ηₖ = γₖ / (N − Σ_{l≠k} γₗ), equation (3).

    With a common weight η cancels, which is equation (4). If a denominator is not positive the
    formula has no meaning, and its large-N limit η ∝ γ stands in.
    """
    room = antennas - (weights.sum() - weights)
    shares = (weights / room if (room > 0).all() else weights) / variances
    return shares / shares.sum()


def build_structure(
    problem: Normalised, variances: Any = None, snr_scale: Any = 1.0, restricted: bool = True
) -> Structure:
    """`variances` are in the caller's units, and `snr_scale` normalises them.

    Unless `restricted`, every group's frame is the whole span. Limits on parts of the array
    break both the structure and the span, so the frames are then the antennas themselves.
    """
    users, antennas = problem.channels.shape
    if variances is None:
        variances = row_power(problem.channels) / antennas
    else:
        variances = positive_each(variances, "variances", users) * snr_scale
    basis, rows = None, problem.channels
    only_total = problem.limits.only_total
    if antennas > users and only_total:
        basis = _orthonormal(rows.conj().T)
        rows = rows @ basis
    multipliers = covariance_multipliers(problem.weights, variances, antennas)
    weighted = rows * np.sqrt(multipliers)[:, None]
    root = inverse_root(weighted, np.ones(rows.shape[1]))
    filtered = root @ (rows @ root).conj().T
    matrices = [filtered[:, problem.groups == g] for g in range(problem.group_count)]

    whole = np.eye(rows.shape[1], dtype=np.complex128)
    bases = [_orthonormal(matrix) if restricted and only_total else whole for matrix in matrices]
    width = max(each.shape[1] for each in bases)
    frames = np.zeros((len(bases), rows.shape[1], width), np.complex128)
    for frame, each in zip(frames, bases, strict=True):
        frame[:, : each.shape[1]] = each
    reduced = problem.in_coordinates(rows) if only_total else problem
    ceiling = pencil_value(weighted, problem.groups, problem.weights, root=root)
    return Structure(reduced, basis, variances, matrices, frames, ceiling)


def _orthonormal(matrix: ComplexArray) -> ComplexArray:
    """A basis of the columns' span. Well separated columns need only their Gram matrix."""
    units = matrix / np.sqrt(row_power(matrix.T))
    if units.shape[1] <= len(units):
        factor, failed = lapack.zpotrf(units.conj().T @ units)
        if not failed and np.abs(inverse := lapack.ztrtri(factor)[0]).max() < _SEPARATED:
            return units @ inverse
    left, values, _ = np.linalg.svd(units, full_matrices=False)
    return left[:, values > _DEPENDENT]
