"""Starting points on the structure, as (groups, width) coordinates in its frames."""

import numpy as np

from faircast.methods.base import Request
from faircast.methods.power_control import least_powers
from faircast.methods.sdp.program import relax_min_power
from faircast.methods.structure import Structure
from faircast.model.arrays import ComplexArray, row_power
from faircast.model.errors import InputError

_ROUGH = 5e-2  # relative gap of the relaxation: randomisation loses far more
_HALVINGS = 60
_DRAWS_AT_ONCE = 2**22  # entries


def closed_form_start(structure: Structure, random: np.random.Generator) -> ComplexArray:
    """Weights that would be optimal for orthogonal channels, with the top eigenvector's phases."""
    problem, beams = structure.problem, []
    for g, matrix in enumerate(structure.matrices):
        own = problem.groups == g
        block = problem.channels[own] @ matrix
        gains = np.abs(block.diagonal())
        top = np.linalg.eigh(block / np.sqrt(np.outer(gains, gains)))[1][:, -1]
        phases = np.angle(top) + 0.05 * random.standard_normal(len(top))  # breaks symmetry
        beams.append(matrix @ (np.sqrt(problem.weights[own]) / gains * np.exp(1j * phases)))
    return structure.coordinates(problem.at_full_power(np.stack(beams, axis=1)))


def randomise(
    structure: Structure,
    covariances: ComplexArray,
    level: float,
    draws: int,
    random: np.random.Generator,
) -> ComplexArray | None:
    """Gaussian randomisation: the candidate that reaches `level` at the least cost, if any does.

    A candidate gives directions only, so each gets its own power control. The principal
    eigenvectors are always among them.
    """
    problem, responses = structure.problem, structure.responses
    values, vectors = np.linalg.eigh(covariances)
    roots = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
    roots *= structure.frames.any(axis=1, keepdims=True).mT  # padding carries no signal
    best, least = None, np.inf
    at_once = max(1, _DRAWS_AT_ONCE // (len(problem.groups) * problem.group_count))
    for first in range(0, draws, at_once):
        mix = random.standard_normal((*values.shape, min(at_once, draws - first), 2))
        mix[:, :-1, 0] = 0
        candidates = roots @ mix.view(np.complex128)[..., 0]  # (groups, width, draws)
        candidates /= np.maximum(np.linalg.norm(candidates, axis=1, keepdims=True), 1e-300)
        gains = np.square(np.abs(responses @ candidates)).T
        powers = least_powers(gains, problem.groups, level * problem.weights)
        if (feasible := np.isfinite(powers).all(axis=1)).any():
            points = np.moveaxis(candidates, -1, 0)[feasible] * np.sqrt(powers[feasible, :, None])
            costs = structure.cost(points)
            if costs.min() < least:
                best, least = points[costs.argmin()], costs.min()
    return best


def paper_start(
    structure: Structure, request: Request, random: np.random.Generator, level: float | None = None
) -> ComplexArray:
    """One bisection step: relax the least-power problem at the bracket's middle, and randomise.

    If no candidate reaches that level at any power, it is halved, as the bisection would go on to
    do. The result is scaled to the power limit.
    """
    problem, watch = structure.problem, request.watch
    level = structure.ceiling / 2 if level is None else level
    for _ in range(_HALVINGS):
        targets = level * problem.weights
        relaxed = relax_min_power(structure.responses, problem.groups, targets, watch, _ROUGH)
        if watch.expired:
            break
        if relaxed.gap < 1:
            draws = request.settings.randomisations
            found = randomise(structure, relaxed.covariances, level, draws, random)
            if found is not None:
                return found / np.sqrt(row_power(found).sum())
        level /= 2
    return closed_form_start(structure, random)


def given_start(structure: Structure, beams: ComplexArray) -> ComplexArray:
    """The caller's beamformers, projected onto the structure and scaled to the power limit."""
    projected = structure.coordinates(structure.from_antennas(beams))
    powers = row_power(projected)
    if not powers.all():
        raise InputError(
            f"start sends nothing to the group in column {powers.argmin()}, and this method cannot "
            "leave such a point. Give every group a beam, or leave start out."
        )
    return projected / np.sqrt(powers.sum())
