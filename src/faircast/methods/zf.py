"""Zero forcing between groups: matched beams, each outside the span of the other groups' users."""

from collections.abc import Iterator

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.methods.mrt import matched, prepare
from faircast.model.arrays import ComplexArray, outside_span, row_basis, row_power
from faircast.model.errors import InputError, counted
from faircast.model.normalised import Normalised
from faircast.model.solution import Status

__all__ = ["maximise", "prepare"]
_LEFT = 1e-10  # of a unit channel: less than this outside a span is rounding


def maximise(problem: Normalised, request: Request) -> Outcome:
    lengths, beams = np.sqrt(row_power(problem.channels)), []
    for g, rows in enumerate(_unshared(problem.channels / lengths[:, None], problem)):
        own = problem.groups == g
        if row_power(rows).min() < _LEFT**2:
            raise _too_few_antennas(rows.shape[1], int((~own).sum()))
        rows, weights = rows * lengths[own, None], problem.weights[own]
        beam = matched(rows, weights)
        worst = (np.abs(rows @ beam) / np.sqrt(weights)).min()
        beams.append(beam / worst if worst > _LEFT else beam)  # equal in every group
    return Outcome(np.stack(beams, axis=1), Status.CONVERGED, 0)


def _unshared(units: ComplexArray, problem: Normalised) -> Iterator[ComplexArray]:
    """For each group, the parts of its users' rows that no other group's user has."""
    left, values, right = np.linalg.svd(units, full_matrices=False)
    independent = len(values) == len(units) and values[-1] > _LEFT
    for g in range(problem.group_count):
        own = problem.groups == g
        if independent:  # the pseudo-inverse's own columns span those parts: one factorisation
            basis = np.linalg.qr(((left[own] / values) @ right).T)[0].T
            yield units[own] @ basis.conj().T @ basis
        else:
            others = row_basis(units[~own])
            yield outside_span(outside_span(units[own], others), others)  # twice, for rounding


def _too_few_antennas(antennas: int, others: int) -> InputError:
    cause = "a user's channel lies within those of the other groups' users"
    if antennas <= others:
        cause = f"{counted(antennas, 'antenna')} are too few: nulling the "
        cause += f"{counted(others, 'user')} outside a group takes {others + 1}"
    return InputError(
        f"method 'zf' cannot separate the groups, since {cause}. Use 'rzf' or 'fast'."
    )
