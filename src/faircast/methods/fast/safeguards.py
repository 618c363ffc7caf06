"""Closed forms that stand in where a search falls short: out of time, or out of digits."""

import numpy as np

from faircast.methods import rzf
from faircast.methods.base import Start, turned
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.running import Found
from faircast.model.arrays import ComplexArray, row_basis, row_power
from faircast.model.normalised import Normalised


def regularised(problem: Normalised) -> ComplexArray:
    """The beams of `rzf`, as far as the model allows them. Any second beams are silent."""
    beams = np.zeros((problem.channels.shape[1], problem.group_count, problem.rank), np.complex128)
    beams[..., 0] = rzf.beams(problem)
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
    if (hardware := problem.hardware) is not None and start.phases is None:
        return None
    beams = start.beams
    if beams.shape[1] < problem.group_count * problem.rank:
        beams = np.stack([beams, np.zeros_like(beams)], axis=-1).reshape(len(beams), -1)
    return start._replace(beams=hardware.nearest(beams, start.phases) if hardware else beams)


def offer(problem: Normalised, found: Found, item: int, beams: ComplexArray, goal: Goal) -> None:
    """Make `beams` an item's answer if they are better than the one that it has."""
    merit, held = goal.merit(problem, beams) if beams.any() else 0.0, found.beams[item]
    if not held.any() or merit > goal.merit(problem, held):
        found.beams[item], found.merit[item] = turned(problem, beams), merit
