"""The least power for beams whose directions are fixed."""

import functools

import numpy as np

from faircast.model.arrays import ComplexArray, FloatArray, IntArray, row_power, total_power
from faircast.model.normalised import Normalised
from faircast.model.reception import Spread, received_powers
from faircast.model.sensing import floor_reach, is_sensing

_MOST_POLICIES = 50
_RESCALINGS = 25
_LOST = 1e-22  # of a received power: under less noise, rounding would seem to null interference


def least_powers(gains: FloatArray, groups: IntArray, targets: FloatArray) -> FloatArray:
    """The smallest factors on each beam's power that meet the targets; infinite if none do.

    `gains` is (candidates, users, groups), and the result (candidates, groups). This is policy
    iteration: let each group's neediest user set its power, solve that linear system, and repeat.
    The powers only rise, and it ends at the exact answer.
    """
    candidates, users, count = gains.shape
    own = slice(None), np.arange(users), groups
    floor = targets / np.maximum(gains[own], 1e-150)
    coupling = gains * floor[..., None]
    coupling[own] = 0
    members, each_group, identity = _members(groups.tobytes()), np.arange(count), np.eye(count)

    powers = floor.take(members, 1).max(axis=-1)
    unsettled, policy = np.arange(candidates), np.full((candidates, count), -1)
    for _ in range(_MOST_POLICIES):
        needs = (coupling.take(unsettled, 0) @ powers.take(unsettled, 0)[..., None])[..., 0]
        needs += floor.take(unsettled, 0)
        neediest = members[each_group, needs.take(members, 1).argmax(axis=-1)]
        changed = (neediest != policy).any(axis=1)
        if not len(unsettled := unsettled[changed]):
            break
        rows = unsettled[:, None], (policy := neediest[changed])
        powers[unsettled] = found = _solve(identity - coupling[rows], floor[rows])
        if not (feasible := (found > 0) & (found < 1e100)).all():
            kept = feasible.all(axis=1)
            powers[unsettled[~kept]] = np.inf
            unsettled, policy = unsettled[kept], policy[kept]
    return powers


@functools.lru_cache(maxsize=8)
def _members(grouping: bytes) -> IntArray:
    """Each group's users, as a row that its last one fills up."""
    sizes = np.bincount(groups := np.frombuffer(grouping, np.int64))
    places = np.minimum(np.arange(sizes.max()), sizes[:, None] - 1)
    return groups.argsort(kind="stable")[(sizes.cumsum() - sizes)[:, None] + places]


def _solve(systems: FloatArray, right: FloatArray) -> FloatArray:
    """A singular system gives no positive solution."""
    try:
        return np.linalg.solve(systems, right[..., None])[..., 0].astype(np.float64, copy=False)
    except np.linalg.LinAlgError:
        systems[np.linalg.slogdet(systems).sign == 0] = -np.eye(right.shape[-1])
        return _solve(systems, right)


def meet_targets(
    problem: Normalised, beams: ComplexArray, level: float = 1.0
) -> ComplexArray | None:
    """`beams` at the least powers that give each user `level` times its weight, if any do."""
    groups, targets, rank = problem.groups, level * problem.weights, problem.rank
    if problem.reception is not None or is_sensing(problem):
        return _scaled_to(problem, beams, targets)
    gains = received_powers(problem.channels, beams, rank)
    if isinstance(problem.error, Spread):  # every beam leaks through the error, a user's own too
        leaks = problem.error.added_noise(row_power(beams.reshape(len(beams), -1, rank)))
        own = np.arange(len(groups)), groups
        leaks[own] *= -targets
        gains += leaks
    powers = least_powers(gains[None], groups, targets)[0]
    return beams * np.sqrt(powers).repeat(rank) if np.isfinite(powers).all() else None


def _scaled_to(
    problem: Normalised, beams: ComplexArray, targets: FloatArray
) -> ComplexArray | None:
    """One factor scales all beams. Each pass finds the most noise that the users can bear."""
    noise, met = 1.0, False
    faintest = _LOST * row_power(problem.channels).max() * total_power(beams)
    for _ in range(_RESCALINGS):
        _, signal, disturbance, penalty = problem.hear(beams, noise)
        ratios = signal / ((targets + penalty) * disturbance)
        steep = noise * ratios ** np.minimum(disturbance / noise, 1)  # as with streams
        bearable = np.where(disturbance < noise, steep, noise + (ratios - 1) * disturbance).min()
        bearable = min(bearable, floor_reach(problem, beams) / (1 + 1e-11))
        if (met := bearable > faintest) and abs(bearable / noise - 1) < 1e-6:
            return beams / bearable**0.5
        noise = bearable if met else max(noise / 100, faintest)
    return beams / noise**0.5 if met else None
