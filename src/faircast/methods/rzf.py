"""Regularised zero forcing: each group's beam is the sum of its users' RZF precoders."""

import itertools

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.model.arrays import ComplexArray, IntArray, as_rows, columns_of
from faircast.model.hearing import Links, band_edges, strongest_rows
from faircast.model.multiplexing import Streams, wideband
from faircast.model.normalised import Normalised
from faircast.model.solution import Status


def prepare() -> None:
    pass


def maximise(problem: Normalised, request: Request) -> Outcome:
    return Outcome(beams(problem), Status.CONVERGED, 0)


def beams(problem: Normalised, used: IntArray | None = None) -> ComplexArray:
    """W = Hᴴ (HHᴴ + K I)⁻¹ S, where S puts √γₖ in the column of user k's group.

    With streams, each of a user's strongest eigenmodes is a row of H; `used` may limit their
    number for each group. Sub-bands get equal powers.
    """
    links, streams = problem.part(Links), problem.rank if problem.part(Streams) else 1
    if links is not None and links.subbands > 1:
        edges = itertools.pairwise(band_edges(links.rows.shape[1], links.subbands))
        parts = [wideband(problem, slice(*each)) for each in edges]
        each = np.array([part.at_full_power(beams(part)) for part in parts])
        return as_rows(each * np.sqrt(problem.band_shares)[:, None, None])
    channels, columns = problem.channels, problem.groups * streams
    amplitudes = np.sqrt(problem.weights)
    if problem.many_rows is not None:
        channels = as_rows(strongest_rows(problem.many_rows, streams))
        columns, amplitudes = columns_of(problem.groups, streams), amplitudes.repeat(streams)
    if used is not None:
        channels = channels * (columns % streams < used[columns // streams])[:, None]
    count, antennas = channels.shape
    wanted = np.zeros((count, problem.group_count * streams), np.complex128)
    wanted[np.arange(count), columns] = amplitudes
    adjoint = channels.conj().T
    if count <= antennas:
        return adjoint @ _regularised_solve(channels @ adjoint, count, wanted)
    return _regularised_solve(adjoint @ channels, count, adjoint @ wanted)


def _regularised_solve(gram: ComplexArray, ridge: float, right: ComplexArray) -> ComplexArray:
    """(gram + ridge · I)⁻¹ right. It overwrites `gram`."""
    diagonal = np.einsum("ii->i", gram)
    diagonal += np.maximum(ridge, 1e-14 * diagonal.real)  # a smaller ridge is lost to rounding
    return np.linalg.solve(gram, right).astype(np.complex128, copy=False)
