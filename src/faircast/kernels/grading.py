"""The SINRs of exact channels.

A solve and `problem.sinr` run this one piece of machine code, so they agree to the last bit.
"""

import math
import threading
from typing import NamedTuple

import numpy as np

from faircast.kernels.allocation import real_room, room
from faircast.kernels.dense import multiply
from faircast.kernels.native import NARROW, part, reals
from faircast.kernels.structs import (
    FloatMatrix,
    Ints,
    Matrices,
    Matrix,
    Struct,
    compiled_hooks,
    hook,
)
from faircast.model.arrays import ComplexArray, FloatArray, IntArray

INSIDE = 1 - 1e-14  # on an amplitude, so that no rounding takes the power over a limit
_SMALL = 2**15  # entries of the channels
_latest = threading.local()


class Sheet(Struct):
    """Problems of one shape with their beams, in the caller's order and units."""

    channels: Matrices  # (items, users or more, antennas)
    groups: Ints  # (users,)
    noise: FloatMatrix  # (items, users)
    beams: Matrices  # (items, antennas, groups · rank)
    rank: int
    sinr: FloatMatrix  # (items, users)

    @hook
    def grade(self) -> None:
        """Fill in `sinr`."""


class Exact(Sheet):
    padded: Matrix  # one item's beams, with enough columns for a vector register
    received: Matrix  # (users, as many columns)

    def grade(self) -> None:
        padded, rank = self.padded, self.rank
        for item in range(len(self.channels)):
            beams = self.beams[item]
            for n in range(len(beams)):
                for column in range(beams.shape[1]):
                    padded[n, column] = beams[n, column]
            multiply(self.received, part(self.channels[item], 0, len(self.groups)), padded)
            for k in range(len(self.groups)):
                parts, first = reals(self.received[k]), 2 * rank * self.groups[k]
                signal = interference = 0.0
                for at in range(len(parts)):
                    # Each is summed by itself: total minus own loses every digit at high SINR.
                    own, heard = first <= at < first + 2 * rank, parts[at] * parts[at]
                    signal += heard if own else 0.0
                    interference += 0.0 if own else heard
                self.sinr[item, k] = signal / (interference + self.noise[item, k])


def new_sheet(
    groups: IntArray, noise: FloatArray, beams: ComplexArray, rank: int, graded: bool = True
) -> Sheet:
    """All but its channels. One that is not `graded` only holds the beams."""
    if not graded:
        return Sheet(beams=beams)
    items, antennas, columns = beams.shape
    width = max(columns, NARROW)
    return Exact(
        groups=groups,
        noise=noise,
        beams=beams,
        rank=rank,
        sinr=real_room(items, len(groups)),
        padded=room(antennas, width),
        received=room(len(groups), width),
    )


class _Graded(NamedTuple):
    """A sheet's arrays, with the caller's leading axes."""

    channels: ComplexArray
    noise: FloatArray
    beams: ComplexArray


def exact_sinr(
    channels: ComplexArray, groups: IntArray, noise: FloatArray, beams: ComplexArray, rank: int
) -> FloatArray:
    """(..., users), for channels, noise and beams that have the same leading axes."""
    ((_, grade),) = compiled_hooks(Exact)
    shapes, small = (channels.shape, beams.shape, rank, groups.tobytes()), channels.size <= _SMALL
    known, sheet, own = vars(_latest).pop("sheet", (None,) * 3)
    if known == shapes:
        own.channels[...], own.noise[...], own.beams[...] = channels, noise, beams
    else:
        rows = np.array(channels, np.complex128, order="C", copy=small or None)
        copies = np.array(noise, np.float64, order="C"), np.array(beams, np.complex128, order="C")
        own, items = _Graded(rows, *copies), math.prod(noise.shape[:-1])
        stacked = own.noise.reshape(items, -1), own.beams.reshape(items, *beams.shape[-2:])
        sheet = new_sheet(groups.copy(), *stacked, rank)
        sheet.channels = rows.reshape(items, *rows.shape[-2:])
    grade(sheet)
    sinr = sheet.sinr.reshape(noise.shape).copy()
    if small:  # building a sheet would take longer than grading it
        _latest.sheet = shapes, sheet, own
    return sinr
