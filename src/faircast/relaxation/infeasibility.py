"""Proof that no power meets the targets: μ ≥ 0 with Σ_{k not in g} μₖhₖhₖᴴ ⪰ A_g for every g."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.methods.sdp.certificates import excess, pencil_value
from faircast.methods.sdp.program import is_affordable, relax_max_min
from faircast.methods.strategy import method as fast
from faircast.model.arrays import (
    SAME_SPAN,
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    row_basis,
    row_power,
)
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised, span_coordinates
from faircast.model.sensing import for_data_alone, is_sensing
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way

_LOUD = 1e8  # the SNR that stands in for unlimited power
_NEGLIGIBLE = 1e-5  # of the largest multiplier


def disprove(
    problem: Normalised, max_min: Normalised, best: Outcome, limited: bool, watch: Watch
) -> tuple[FloatArray | None, ...]:
    """μ, ν and λ that prove the targets out of reach, if any are found.

    `best` is the answer to `max_min`: the max-min problem at the limits, or else with ample power.
    """
    if not limited and is_sensing(max_min):  # enough power meets any floor
        problem, max_min = for_data_alone(problem), for_data_alone(max_min)
        best = fast.maximise(max_min, Request(watch))
    if max_min.lacks(None) and not limited:
        best = fast.maximise(max_min := max_min.relaxed, Request(watch))
    # Errors and masks only hurt, so a proof without them stands.
    if not limited and max_min.many_rows is None:
        assert best.multipliers is not None
        proof = _at_any_power(problem.relaxed, best.multipliers, watch)
        if proof is not None or not max_min.is_network:
            return proof, None, None
    for way in (Way.CHEAP, Way.SEARCH, Way.BEST):
        bound = bounds.find_bound(max_min, way, watch, best)
        if bound.value < 1 or (bound.tight and bound.value > 1 + 2 * bounds.CLOSE):
            break
    if limited:
        duals = bound.multipliers, bound.limit_multipliers, bound.floor_multipliers
        return duals if bound.value < 1 else (None, None, None)
    multipliers = bound.multipliers
    if bound.errors is not None and bound.error_shares is not None:
        max_min = bounds.with_errors(max_min, bound.errors)
        multipliers = multipliers * bound.error_shares
    if (
        bound.tangents is None
        and excess(max_min, multipliers.ravel(), bound.limit_multipliers) <= 0
    ):
        return bound.multipliers, None, None
    return None, None, None


def _at_any_power(problem: Normalised, guess: FloatArray, watch: Watch) -> FloatArray | None:
    """Multipliers that prove the targets infeasible, if any are found. `guess` is tried first."""
    gains = row_power(problem.channels)
    # Without noise a user's gain does not matter, so work on unit channels.
    units = span_coordinates(problem.channels / np.sqrt(gains)[:, None])
    suspects = _entangled(units, problem.groups, np.ones(len(gains), bool))
    weights = guess * gains
    for attempt in range(4):
        if attempt and suspects.any():
            labels, groups = np.unique(problem.groups[suspects], return_inverse=True)
            channels = _coordinates(units[suspects]) * _LOUD**0.5
            targets = problem.weights[suspects]
            part = Normalised(
                channels, groups, len(labels), targets, total_limit(1.0, channels.shape[1])
            )
            if watch.expired or not is_affordable(part):
                return None
            weights = np.zeros(len(gains))
            weights[suspects] = relax_max_min(part, watch).multipliers
        major = suspects & (weights > _NEGLIGIBLE * weights.max())
        support = _entangled(units, problem.groups, major)
        if support.any():
            rows = _coordinates(units[support]) * np.sqrt(weights[support])[:, None]
            if (
                pencil_value(rows, problem.groups[support], problem.weights[support], 0.0)
                <= 1 + 2e-12
            ):
                proof = np.where(support, weights / gains, 0.0)
                return proof / proof.sum()
        if attempt:
            if (support == suspects).all():
                return None
            suspects = support
    return None


def _coordinates(rows: ComplexArray) -> ComplexArray:
    return rows @ row_basis(rows).conj().T


def _entangled(units: ComplexArray, groups: IntArray, among: BoolArray) -> BoolArray:
    """The largest subset in which every channel lies in the span of the other groups' channels.

    A proof can use no one else: any other user can be served without disturbing these.
    """
    members, before = among.copy(), -1
    while members.sum() != before:
        before = int(members.sum())
        for group in np.unique(groups[members]):
            own = members & (groups == group)
            basis = row_basis(units[members & ~own])
            outside = units[own] - units[own] @ basis.conj().T @ basis
            members[own] = row_power(outside) < SAME_SPAN**2
    return members
