"""Matched beams, which ignore interference."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.model.arrays import row_power
from faircast.model.normalised import Normalised
from faircast.model.solution import Status


def prepare() -> None:
    pass


def maximise(problem: Normalised, request: Request) -> Outcome:
    """Σₖ √γₖ hₖᴴ / ‖hₖ‖² over each group: the best beams for orthogonal channels."""
    shares = np.zeros((len(problem.groups), problem.group_count))
    shares[np.arange(len(shares)), problem.groups] = np.sqrt(problem.weights) / row_power(
        problem.channels
    )
    return Outcome(problem.channels.conj().T @ shares, Status.CONVERGED, 0)
