"""Matched beams, which ignore interference."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.model.arrays import ComplexArray, FloatArray, row_power
from faircast.model.normalised import Normalised
from faircast.model.solution import Status


def prepare() -> None:
    pass


def maximise(problem: Normalised, request: Request) -> Outcome:
    members = (problem.groups == g for g in range(problem.group_count))
    beams = [matched(problem.channels[own], problem.weights[own]) for own in members]
    return Outcome(np.stack(beams, axis=1), Status.CONVERGED, 0)


def matched(rows: ComplexArray, weights: FloatArray) -> ComplexArray:
    """Σₖ √γₖ hₖᴴ / ‖hₖ‖²: the best beam for orthogonal rows."""
    return (np.sqrt(weights) / row_power(rows)) @ rows.conj()
