"""Uniform linear and planar arrays."""

import math
import re

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import ComplexArray
from faircast.model.errors import InputError, unknown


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


def by_rows(beams: ComplexArray, shape: tuple[int, int], order: str) -> ComplexArray:
    """(antennas, ...) whose antennas are numbered in `order`, renumbered row by row."""
    if order not in ("rows", "columns"):
        raise unknown("order", order, ("rows", "columns"))
    return beams[
        np.arange(len(beams)).reshape(shape, order="C" if order == "rows" else "F").ravel()
    ]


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
