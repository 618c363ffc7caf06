"""Beams as the caller has them, and as the one matrix that the methods work on.

That is (sub-bands · antennas, groups · rank). A sub-band's rows are scaled by the root of its share
of the band, so the matrix's power is the mean over the subcarriers.
"""

from typing import Any

import numpy as np

from faircast.model import validation
from faircast.model.arrays import AnyArray, ComplexArray, FloatArray
from faircast.model.normalised import Normalised


def beam_columns(
    value: Any, name: str, problem: Normalised, leading: tuple[int, ...] = ()
) -> ComplexArray:
    """The caller's beamformers as that matrix. They may be wideband, or have fewer streams."""
    bands, rank, one = problem.subbands, problem.rank, (problem.antennas, problem.group_count)
    if problem.extra_beams and np.shape(value)[-1:] != one[1:]:  # they are silent, then
        beams = validation.beam_matrix(value, name, (*leading, one[0], problem.data_groups))
        return np.pad(beams, [(0, 0)] * (beams.ndim - 1) + [(0, problem.extra_beams)])
    if bands == rank == 1:
        return validation.beam_matrix(value, name, (*leading, *one))
    given = (value := validation.numeric_array(value, name)).shape[len(leading) :]
    before = (bands,) * (bands > 1 and given[:3] == (bands, *one))
    after = given[len(before) + 2 :]
    if (given[len(before) : len(before) + 2] != one and given != one[:1]) or after > (rank,):
        before, after = (bands,) * (bands > 1), (rank,) * (rank > 1)  # for the message
    array = validation.beam_matrix(value, name, (*leading, *before, *one, *after[:1]))
    beams = np.zeros((*leading, bands, *one, rank), np.complex128)
    beams[..., : (*after, 1)[0]] = array.reshape(*leading, -1, *one, (*after, 1)[0])
    beams *= np.sqrt(problem.band_shares)[:, None, None, None]
    return beams.reshape(*leading, bands * one[0], -1)


def as_beamformers(beams: ComplexArray, problem: Normalised) -> ComplexArray:
    """The inverse of `beam_columns`, for digital weights too."""
    if (bands := problem.subbands) > 1:
        beams = beams.reshape(*beams.shape[:-2], bands, -1, beams.shape[-1])
        beams = beams / np.sqrt(problem.band_shares)[:, None, None]
    rank = problem.rank
    return beams if rank == 1 else beams.reshape(*beams.shape[:-1], beams.shape[-1] // rank, rank)


def beam_fields(
    problem: Normalised, beams: ComplexArray, phases: FloatArray | None = None
) -> dict[str, Any]:
    """A result's `beamformers`, and the `extras` that its models add."""
    extras: dict[str, AnyArray] = {}
    if phases is not None:
        extras = problem.hardware.results(beams, phases, 1)
    if "digital" in extras:
        extras["digital"] = as_beamformers(extras["digital"], problem)
    if problem.extra_beams:
        beams, extras["extra_beamformers"] = map(np.copy, np.hsplit(beams, [problem.data_groups]))
        if "digital" in extras:
            extras["digital"], extras["extra_digital"] = np.hsplit(
                extras["digital"], [beams.shape[1]]
            )
    if problem.subbands > 1:
        extras["subband_shares"] = problem.band_shares
    return {"beamformers": as_beamformers(beams, problem), "extras": extras or None}


def beams_by_group(result: Any) -> ComplexArray:
    """(..., antennas, groups, beams): a result's beams, whose powers add up to the band's mean."""
    beams, shares = result.beamformers, result.subband_shares
    leading = np.ndim(getattr(result, "shares", result.status))  # a schedule has slots
    beams = beams.reshape(*beams.shape[: leading + 2 + (shares is not None)], -1)
    if shares is None:
        return beams
    beams = np.moveaxis(beams * np.sqrt(shares)[..., None, None, None], -4, -1)
    return beams.reshape(*beams.shape[:-2], -1)
