"""The compiled loops. They see beams only through what users receive, as (groups, users) matrices.

Channels have unit norm, which suits one penalty to near and far users alike.
"""

import math

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import multiply
from faircast.kernels.native import reals
from faircast.kernels.structs import Complexes, Floats, Ints, Matrix, Struct, entry_point
from faircast.kernels.vectors import add, assign, clipped, combine, dot, fill, power, scale, scaled

_PULL = 0.02  # toward the worst SINR, which brings back a level that no power reaches
_CLOSE = 0.98
_NEWTON_STEPS = 3  # from the last iteration's root


class Splitting(Struct):
    groups: Ints  # (users,)
    weights: Floats
    noise: Floats
    ridge: float  # 2 / ρ
    to_beams: Matrix  # (users, antennas); with no more users than antennas, straight to `received`
    to_users: Matrix  # (antennas, users), or empty
    least_power: bool
    linearisations: int  # at most
    iterations: int  # for each
    patience: int
    tolerance: float
    stop: Ints

    received: Matrix  # HW: the start, and then the latest
    sent: float  # ‖W‖²
    copy: Matrix  # Γ; within an iteration, what it is projected from
    duals: Matrix  # Λ
    aim: Matrix  # Γ + Λ, to which W is fitted
    best: Matrix  # the aim that gave the best beams; zero if that is the start
    beams: Matrix  # (groups, antennas)
    tangent: Complexes  # (users,): z
    level: float  # t
    on_level: bool  # whether the worst user is close to it
    targets: Floats  # (users,), like the rest
    signal: Floats
    leaked: Floats
    slack: Floats  # the constraint's value without the leak, before the projection
    roots: Floats  # π
    done: int  # linearisations
    settled: bool


@entry_point("CCP-ADMM")
def linearise(state: Splitting) -> None:
    record, milestone, milestone_at = -math.inf, -math.inf, 0
    for done in range(state.linearisations + 1):
        merit = _linearise(state)
        if merit > record:
            record = merit
            assign(reals(state.best), 1.0, reals(state.aim))
        if not (merit <= milestone + state.tolerance * abs(merit) and state.on_level):
            milestone, milestone_at = record, done
        state.done, state.settled = done, done - milestone_at >= state.patience
        if state.settled or done == state.linearisations or must_stop(state.stop):
            return
        for _ in range(state.iterations):
            combine(reals(state.copy), reals(state.received), -1.0, reals(state.duals))
            _project(state)
            _fit(state)


@kernel
def _split_powers(state: Splitting, matrix: Matrix) -> None:
    signal, leaked, groups = state.signal, state.leaked, state.groups
    fill(signal, 0.0)
    fill(leaked, 0.0)
    for g in range(len(matrix)):
        parts = reals(matrix[g])
        for k in range(len(groups)):
            heard = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
            signal[k] += heard if groups[k] == g else 0.0
            leaked[k] += 0.0 if groups[k] == g else heard


@kernel
def _linearise(state: Splitting) -> float:
    """Set the tangents and the targets. Returns the objective, or 1 / the power needed.

    For fairness, W is scaled to full power and the level follows, in place of a bisection.
    """
    excess = 1.0 if state.least_power else state.sent
    scale(reals(state.received), 1 / math.sqrt(excess))
    scale(reals(state.duals), 1 / math.sqrt(excess))
    _split_powers(state, state.received)
    least, margin, noise, before = math.inf, math.inf, 1e-280, 1e-280
    for k in range(len(state.groups)):
        state.tangent[k] = state.received[state.groups[k], k]
        wanted, leaked = state.signal[k] / state.weights[k], state.leaked[k]
        least = clipped(wanted / (leaked + state.noise[k]), 0.0, least)
        margin = clipped((wanted - leaked) / state.noise[k], -math.inf, margin)
        noise += state.roots[k] * state.weights[k] * (leaked + state.noise[k])
        before += state.roots[k] * state.weights[k] * (leaked + state.noise[k] / excess)
    # Iterates are not feasible yet, so their worst SINR alone would drag the level far down.
    level = clipped(state.level * before / noise, least, math.inf)
    state.level = 1.0 if state.least_power else level + _PULL * (least - level)
    assign(state.targets, state.level, state.weights)
    state.on_level = least > _CLOSE * state.level
    return margin / state.sent if state.least_power else least


@kernel
def _project(state: Splitting) -> None:
    """Each user's column, onto target · (leak + noise) ≤ 2 Re(z̄ Γ_own) − |z|²."""
    copy, groups, targets, roots = state.copy, state.groups, state.targets, state.roots
    slack, leaked, curvature = state.slack, state.leaked, state.signal
    _split_powers(state, copy)
    for k in range(len(groups)):
        z, own = state.tangent[k], copy[groups[k], k]
        curvature[k] = 2 * power(z) + 1e-280
        slack[k] = targets[k] * state.noise[k] + power(z) - 2 * (z.conjugate() * own).real
    for _ in range(_NEWTON_STEPS):
        for k in range(len(groups)):
            shrink = 1 / (1 + roots[k] * targets[k])
            leak = targets[k] * leaked[k] * shrink * shrink
            slope = curvature[k] + 2 * targets[k] * leak * shrink
            root = roots[k] + (leak + slack[k] - roots[k] * curvature[k]) / slope
            roots[k] = root if root > 0 else 0.0
    for k in range(len(groups)):
        leaked[k] = 1 / (1 + roots[k] * targets[k])
    for g in range(len(copy)):
        parts = reals(copy[g])
        for k in range(len(groups)):
            shrink = 1.0 if groups[k] == g else leaked[k]
            parts[2 * k] *= shrink
            parts[2 * k + 1] *= shrink
    for k in range(len(groups)):
        copy[groups[k], k] += scaled(state.tangent[k], roots[k])


@kernel
def _fit(state: Splitting) -> None:
    """W = (ridge + HᴴH)⁻¹ Hᴴ(Γ + Λ), and Λ gains Γ − HW. Then ‖W‖² = Λ · HW / ridge."""
    aim, received, duals = reals(state.aim), reals(state.received), reals(state.duals)
    combine(aim, reals(state.copy), 1.0, duals)
    if len(state.to_users):
        multiply(state.beams, state.aim, state.to_beams)
        multiply(state.received, state.beams, state.to_users)
    else:
        multiply(state.received, state.aim, state.to_beams)
    assign(duals, 1.0, aim)
    add(duals, -1.0, received)
    state.sent = dot(duals, received) / state.ridge
