"""Zero forcing between groups: no beam reaches another group's users."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.model.arrays import ComplexArray, outside_span, row_basis, row_power
from faircast.model.errors import InputError, counted
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

_LEFT = 1e-10  # of a unit channel: less than this outside a span is rounding


def prepare() -> None:
    pass


def maximise(problem: Normalised, request: Request) -> Outcome:
    """Each user is asked the amplitude √γₖ, which independent channels get exactly."""
    lengths, own = np.sqrt(row_power(problem.channels)), np.eye(problem.group_count)[problem.groups]
    units, asked = problem.channels / lengths[:, None], np.sqrt(problem.weights) / lengths
    beams, _, rank, _ = np.linalg.lstsq(units, own * asked[:, None], _LEFT)
    if rank < len(units):
        for g, members in enumerate(own.T > 0):
            rows = _unshared(units[members], units[~members]) / asked[members, None]
            beam = np.linalg.lstsq(rows, np.ones(len(rows)), _LEFT)[0]
            beams[:, g] = beam / max(np.abs(rows @ beam).min(), _LEFT)
    return Outcome(beams.astype(np.complex128, order="C"), Status.CONVERGED, 0)


def _unshared(rows: ComplexArray, others: ComplexArray) -> ComplexArray:
    basis, antennas = row_basis(others), rows.shape[1]
    left = outside_span(outside_span(rows, basis), basis)  # twice, for rounding
    if row_power(left).min() > _LEFT**2:
        return left
    cause = "a user's channel lies within those of the other groups' users"
    if antennas <= len(others):
        cause = f"the antennas are too few: it has {antennas}, and nulling the "
        cause += f"{counted(len(others), 'user')} outside a group takes {len(others) + 1}"
    raise InputError(f"method 'zf' cannot separate the groups, since {cause}. Use 'rzf' or 'fast'.")
