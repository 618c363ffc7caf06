"""The relaxation by the default method's own search: with enough beams a group, they are one."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from faircast.methods.base import Request, Start
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.inverses import is_exact
from faircast.methods.fast.plans import RoundSchedule, rounds
from faircast.methods.fast.running import Run, search_once
from faircast.methods.sdp.certificates import objective_ceiling
from faircast.model.arrays import FloatArray, row_power
from faircast.model.normalised import Normalised
from faircast.model.watch import Watch
from faircast.relaxation.review import Proof, new_proof, review_into

_rounds = functools.partial(rounds, least_gain=0)
_FOR_SMALL_GROUPS = RoundSchedule(
    _rounds(8, 8, rho=2)
    + _rounds(8, 8, 8, 8, rho=4)
    + _rounds(10, 10, 12, 12, rho=8)
    + _rounds(15, rho=16),
    sweeps=12,
    tolerance=1e-7,
    most_steps=250,
)
_SMALL_GROUP = 32
_USERS_A_GENTLE_ROUND, _MOST_GENTLE_ROUNDS = 100, 14
_NEAR, _NEAR_SHARE = 1.15, 0.25  # 0.6 dB, or this share of the gap in dB
_PERTURBATION = 0.5
_MOST_RANK, _MOST_OPENING_RANK = 32, 12
_TRUSTED = 1e5  # the stiffness up to which the compiled evaluation stands


class Lifted(NamedTuple):
    """The relaxation's value lies between `attained` and `value`."""

    value: float
    multipliers: FloatArray
    duals: FloatArray
    attained: float
    point: Start  # the lifted beams


def relax_by_search(
    problem: Normalised,
    start: Start | None,
    watch: Watch,
    aim: float,
    goal: float = 0.0,
    early: bool = False,
    prove: Callable[[Start], tuple[float, FloatArray, FloatArray]] | None = None,
    of: Goal = MAX_MIN,
) -> Lifted:
    """Add beams until the certificate is within the share `aim` of what they attain.

    A bound as low as `goal` would prove an answer optimal, and is worth more steps. An `early`
    search adds no beams once it is near, and they could not halve the distance to `goal`.
    `prove` gives a point's bound with its μ and ν, where t(μ, ν) is not the certificate. The
    bound is on the merit `of` a goal.
    """
    users, depth, antennas = problem.all_rows.shape
    members = int(np.bincount(problem.groups).max())
    enough = min(
        members * depth + len(problem.listening) * bool(problem.parts), antennas, _MOST_RANK
    )
    small = members <= _SMALL_GROUP
    schedule, patience = (_FOR_SMALL_GROUPS, 6) if small else (_for_large_groups(members), 2)
    rank = max(
        min(round((1.3 if small else 3) + math.sqrt(members) / 3), enough, _MOST_OPENING_RANK),
        problem.rank,
    )
    if start is not None:
        rank = max(rank, start.beams.shape[-1] // problem.group_count)
    proof = new_proof(users, len(problem.limits.budgets), aim, goal, patience)
    exact = is_exact(problem.group_count, users, antennas)
    observer = functools.partial(review_into, proof) if exact and depth == 1 and not prove else None
    proofs = []
    attained = 0.0
    for attempt in range(4):
        run = Run(schedule, start, _PERTURBATION, observer=observer)
        found = search_once(problem._replace(rank=rank), run, Request(watch, attempt), of)
        start, attained = found.as_start(), max(attained, found.merit or 0.0)
        if observer is None:
            proofs.append(prove(start) if prove else _evaluated(problem, proof, start))
        value = min((each[0] for each in proofs), default=proof.value)
        if watch.expired or not exact or value <= attained * (1 + aim):
            break
        if early and _is_near(value, attained, goal):
            break
        rank = max(min(2 * rank, enough), rank)
    assert start is not None
    best = min(proofs or [_evaluated(problem, proof, start)], key=lambda each: each[0])
    return Lifted(*best, attained, start)


@functools.lru_cache(maxsize=64)
def _for_large_groups(members: int) -> RoundSchedule:
    """With many users the multipliers swing, unless rounds are longer and ρ rises slowly."""
    gentle = min(1 + members // _USERS_A_GENTLE_ROUND, _MOST_GENTLE_ROUNDS)
    opening = _rounds(12, rho=2) + gentle * _rounds(12, rho=4)
    return dataclasses.replace(
        _FOR_SMALL_GROUPS, rounds=opening + _rounds(15, 15, rho=8) + _rounds(15, rho=16), sweeps=1
    )


def _is_near(value: float, attained: float, goal: float) -> bool:
    gap = attained / (goal or attained)
    return bool(value < attained * min(gap, max(_NEAR, gap**_NEAR_SHARE)))


def _evaluated(
    problem: Normalised, proof: Proof, last: Start
) -> tuple[float, FloatArray, FloatArray]:
    """The best multipliers and their value, found again by QR where rounding could matter."""
    multipliers, duals = proof.multipliers, proof.duals
    if proof.stiffness < _TRUSTED and proof.value < math.inf and not problem.has_nulls:
        return proof.value * (1 + 1e-12 + 1e-14 * proof.stiffness), multipliers, duals
    if proof.value == math.inf:
        multipliers, duals = blended(problem, last, 1e-12)
    if (receivers := problem.limits.receivers) is not None:
        # A null's multiplier is infinite. A tiny cap gets a high one, which costs next to nothing.
        duals[receivers.limits[receivers.nulled]] = np.sqrt(receivers.caps[receivers.nulled])
        duals /= duals.sum()
    return objective_ceiling(problem, multipliers, duals), multipliers, duals


def blended(problem: Normalised, point: Start, share: float) -> tuple[FloatArray, FloatArray]:
    """A point's multipliers, with a share of even ones. Any share keeps B_g invertible."""
    even, even_duals = problem.weights / row_power(problem.channels), problem.limits.even_duals
    own = even if point.multipliers is None or not point.multipliers.any() else point.multipliers
    duals = even_duals if point.duals is None else point.duals
    multipliers = (1 - share) * own / own.sum() + share * even / even.sum()
    return multipliers, (1 - share) * duals / duals.sum() + share * even_duals
