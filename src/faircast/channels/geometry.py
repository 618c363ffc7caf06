"""Uniform linear and planar arrays."""

import math
import re
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import ComplexArray
from faircast.model.errors import InputError, unknown
from faircast.model.validation import positive_number


class Geometry(NamedTuple):
    """An array, and how the channels and the beams are written for it."""

    array: str = "linear"
    spacing: float = 0.5  # wavelengths
    conjugate: bool = False
    order: str = "rows"

    def toward(self, antennas: int, azimuths: ArrayLike, elevation: float = 0.0) -> ComplexArray:
        """(directions, antennas): the channels toward these angles, in degrees."""
        shape = array_shape(self.array, antennas)
        rows = steering(shape, positive_number(self.spacing, "spacing"), azimuths, elevation)
        if self.order not in ("rows", "columns"):
            raise unknown("order", self.order, ("rows", "columns"))
        if self.order == "columns":
            rows = rows.reshape(-1, *shape).mT.reshape(-1, antennas)
        return rows.conj() if self.conjugate else rows


def array_shape(array: object, antennas: int) -> tuple[int, int]:
    """Rows and columns for "linear", "planar" (as nearly square as divides) or "4x8"."""
    if array == "linear":
        return 1, antennas
    if array == "planar":
        rows = max(n for n in range(1, math.isqrt(antennas) + 1) if antennas % n == 0)
        return rows, antennas // rows
    if not (match := re.fullmatch(r"(\d+) ?[x×] ?(\d+)", str(array))):
        raise InputError(
            f"array must be 'linear', 'planar', or rows and columns such as '4x8', not {array!r}."
        )
    rows, columns = int(match[1]), int(match[2])
    if rows * columns != antennas:
        raise InputError(f"array {array} has {rows * columns} antennas, but there are {antennas}.")
    return rows, columns


def steering(
    shape: tuple[int, int], spacing: float, azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0
) -> ComplexArray:
    """(..., antennas): the channel toward each direction, with antennas numbered row by row.

    Angles are from broadside, and `spacing` is in wavelengths.
    """
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    up, across = (
        np.exp(2j * np.pi * spacing * cosine[..., None] * np.arange(count))
        for cosine, count in zip(
            (np.sin(elevation), np.sin(azimuth) * np.cos(elevation)), shape, strict=True
        )
    )
    return (up[..., :, None] * across[..., None, :]).reshape(*azimuth.shape, -1)
