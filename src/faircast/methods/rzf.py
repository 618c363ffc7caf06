"""Regularised zero forcing: each group's beam is the sum of its users' RZF precoders."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.model.arrays import ComplexArray
from faircast.model.hearing import strongest_rows
from faircast.model.normalised import Normalised
from faircast.model.solution import Status


def prepare() -> None:
    pass


def maximise(problem: Normalised, request: Request) -> Outcome:
    return Outcome(beams(problem), Status.CONVERGED, 0)


def beams(problem: Normalised) -> ComplexArray:
    """W = Hᴴ (HHᴴ + K I)⁻¹ S, where S puts √γₖ in the column of user k's group."""
    channels = problem.channels if problem.many_rows is None else strongest_rows(problem.many_rows)
    users, antennas = channels.shape
    streams = np.zeros((users, problem.group_count), np.complex128)
    streams[np.arange(users), problem.groups] = np.sqrt(problem.weights)
    adjoint = channels.conj().T
    if users <= antennas:
        return adjoint @ _regularised_solve(channels @ adjoint, users, streams)
    return _regularised_solve(adjoint @ channels, users, adjoint @ streams)


def _regularised_solve(gram: ComplexArray, ridge: float, right: ComplexArray) -> ComplexArray:
    """(gram + ridge · I)⁻¹ right. It overwrites `gram`."""
    diagonal = np.einsum("ii->i", gram)
    diagonal += np.maximum(ridge, 1e-14 * diagonal.real)  # a smaller ridge is lost to rounding
    return np.linalg.solve(gram, right).astype(np.complex128, copy=False)
