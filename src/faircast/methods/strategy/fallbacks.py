"""Closed forms that stand in where a search falls short: out of time, or out of digits."""

import numpy as np

from faircast.methods import rzf
from faircast.methods.base import Start
from faircast.model.arrays import ComplexArray, row_basis, row_power
from faircast.model.normalised import Normalised


def without_a_search(problem: Normalised) -> Start:
    """Regularised zero forcing, and any phases copied from it."""
    phases = problem.hardware.copied(beams := _regularised(problem))
    if phases is not None:
        beams = problem.hardware.nearest(_regularised(problem.at(phases)), phases)
    return Start(beams, phases=phases)


def _regularised(problem: Normalised) -> ComplexArray:
    """On one row a user, as far as the model allows. Any second beams are silent."""
    beams = np.zeros((problem.channels.shape[1], problem.group_count, problem.rank), np.complex128)
    beams[..., 0] = rzf.beams(problem._replace(parts=()))
    return problem.confined(beams.reshape(len(beams), -1))


def without_leaks(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """Each group's beams, less whatever reaches another group's users."""
    units = problem.channels / np.sqrt(row_power(problem.channels))[:, None]
    clean = np.zeros_like(beams)
    for groups, antennas in problem.clusters():
        for g in groups:
            others = units[problem.groups != g][:, antennas]
            basis = row_basis(np.vstack([others, problem.nulls_on(antennas)]))
            place = antennas, slice(g * problem.rank, (g + 1) * problem.rank)
            own = beams[place]
            for _ in range(2):  # the second pass removes the first's rounding
                own = own - basis.conj().T @ (basis @ own)
            clean[place] = own * (len(basis) < len(antennas))
    return clean


def as_sendable(problem: Normalised, start: Start) -> Start | None:
    """A start as an answer. Any hardware needs its phases, and missing second beams are silent."""
    if problem.lacks(start.phases):
        return None
    beams = start.beams
    if beams.shape[1] < problem.group_count * problem.rank:
        beams = np.stack([beams, np.zeros_like(beams)], axis=-1).reshape(len(beams), -1)
    return start._replace(beams=problem.hardware.nearest(beams, start.phases))
