"""Poses a problem's relaxation to the interior-point method, and starts it well."""

from typing import NamedTuple

import numpy as np

from faircast.methods.sdp.certificates import inverse_root, top_eigenvalue
from faircast.methods.sdp.interior_point import Program, interior_point
from faircast.methods.sdp.newton import Newton
from faircast.model.arrays import BoolArray, ComplexArray, FloatArray, IntArray, row_power
from faircast.model.limits import Limits
from faircast.model.memory import require_memory
from faircast.model.normalised import Normalised, span_coordinates
from faircast.model.watch import Watch

_TOLERANCE = 1e-6
_MOST_USERS = 400
_MOST_WORK = 4e9


class Relaxed(NamedTuple):
    multipliers: FloatArray  # (users,): μ
    duals: FloatArray  # (limits,): ν
    covariances: ComplexArray  # (groups, dimensions, dimensions), each E[w wᴴ] up to one factor
    gap: float  # the dual's value over the covariances', less 1


def sizes(problem: Normalised) -> tuple[int, int]:
    """The number of vectors, and their dimension."""
    users, antennas = problem.channels.shape
    if problem.limits.only_total:
        return users, min(users, antennas)
    return users + antennas, antennas


def work(problem: Normalised) -> float:
    """Complex multiply-adds in one iteration, roughly."""
    vectors, size = sizes(problem)
    return problem.group_count * size * (2 * vectors**2 + 6 * vectors * size + 8 * size**2)


def is_affordable(problem: Normalised) -> bool:
    """Whether the interior-point method knows the problem's model, and takes seconds at most."""
    small = len(problem.groups) <= _MOST_USERS and work(problem) <= _MOST_WORK
    return small and not problem.is_network


def require_relaxation_memory(count: int, vectors: int, size: int) -> None:
    entries = 3 * vectors**2 + count * size * (3 * vectors + 9 * size)
    remedy = "Use the default bound and the default method, or fewer users."
    require_memory(16 * entries, "the semidefinite relaxation", remedy)


def relax_max_min(problem: Normalised, watch: Watch) -> Relaxed:
    """The relaxation of the max-min problem. Under a total limit, it is posed in the span."""
    limits, users = problem.limits, len(problem.groups)
    channels = span_coordinates(problem.channels) if limits.only_total else problem.channels
    size = channels.shape[1]
    multipliers = problem.weights / row_power(channels)
    multipliers /= multipliers.sum()
    duals = limits.even_duals
    costs = np.ones(size) if limits.only_total else limits.antenna_costs(duals)

    members = [problem.groups == g for g in range(problem.group_count)]
    roots = _whiteners(channels, multipliers, members, costs)
    rows = channels @ roots
    amplitudes = np.sqrt(multipliers / problem.weights)[:, None]
    ceiling = max(top_eigenvalue(rows[g][own] * amplitudes[own]) for g, own in enumerate(members))
    if limits.only_total:
        base, x = roots.conj().mT @ roots, np.append(multipliers, 0.5 / ceiling)
    else:
        rows = np.concatenate([rows, roots], axis=1)
        base, x = np.zeros_like(roots), np.concatenate([multipliers, duals, [0.5 / ceiling]])

    primal, gap = _run(rows, base, problem.groups, problem.weights, limits, x, _TOLERANCE, watch)
    duals = duals if limits.only_total else x[users:-1] / x[users:-1].sum()
    return Relaxed(x[:users] / x[:users].sum(), duals, roots @ primal @ roots.conj().mT, gap)


def _whiteners(
    channels: ComplexArray, multipliers: FloatArray, members: list[BoolArray], costs: FloatArray
) -> ComplexArray:
    """Whitening each group by its B_g keeps the matrices well conditioned at high SINR."""
    weighted = channels * np.sqrt(multipliers)[:, None]
    return np.stack([inverse_root(weighted[~own], costs) for own in members])


def tighten_power_floor(problem: Normalised, floor: FloatArray, watch: Watch) -> Relaxed:
    """The relaxation of the least-power problem, from the `power_floor` of a good guess.

    Where interference binds, multipliers are orders of magnitude above any cold start's.
    """
    channels, users = span_coordinates(problem.channels), len(floor)
    alone = problem.weights / row_power(channels)
    # Halfway between two valid certificates is valid, and keeps every μ off zero.
    cold = alone / np.bincount(problem.groups)[problem.groups]
    multipliers = 0.5 * floor + 0.25 * cold
    members = [problem.groups == g for g in range(problem.group_count)]
    roots = _whiteners(channels, multipliers, members, np.ones(channels.shape[1]))
    unit = multipliers.sum()
    x = np.append(multipliers / unit, 1.0)
    rows, base = channels @ roots * np.sqrt(unit), roots.conj().mT @ roots
    primal, gap = _run(rows, base, problem.groups, problem.weights, None, x, _TOLERANCE, watch)
    return Relaxed(x[:users] * unit, np.ones(1), roots @ primal @ roots.conj().mT, gap)


def relax_min_power(
    rows: ComplexArray,
    groups: IntArray,
    targets: FloatArray,
    watch: Watch,
    tolerance: float,
) -> Relaxed:
    """The relaxation of the least-power problem.

    `rows` is (groups, users, dimensions): users receive `rows[g] @ w` from group g's beam w, whose
    power is ‖w‖². If the targets are out of reach, the gap is infinite.
    """
    count, users, size = rows.shape
    require_relaxation_memory(count, users, size)
    own_gains = row_power(rows)[groups, np.arange(users)]
    multipliers = 0.5 * targets / (np.bincount(groups)[groups] * own_gains)  # so that A_g ≺ I
    unit = multipliers.sum()
    base = np.tile(np.eye(size, dtype=np.complex128), (count, 1, 1))
    x = np.append(multipliers / unit, 1.0)
    scaled = rows * np.sqrt(unit)
    primal, gap = _run(scaled, base, groups, targets, None, x, tolerance, watch)
    return Relaxed(x[:users] * unit, np.ones(1), primal, gap)


def _run(
    rows: ComplexArray,
    base: ComplexArray,
    groups: IntArray,
    weights: FloatArray,
    limits: Limits | None,
    x: FloatArray,
    tolerance: float,
    watch: Watch,
) -> tuple[ComplexArray, float]:
    """Improves x in place. Without `limits`, τ stays fixed."""
    newton = _new_newton(rows, groups, weights, limits, len(x))
    matrices = ("primal", "primal_step", "dual", "dual_step", "inverse", "correction")
    program = Program(
        newton=newton,
        tolerance=tolerance,
        stop=watch.stop,
        accepted=x,
        x=x.copy(),
        step=np.zeros(len(x) + 2),
        **{name: np.zeros(len(x) - 1) for name in ("slack", "slack_step", "second_order")},
        base=np.ascontiguousarray(base),
        **{name: np.zeros(base.shape, np.complex128) for name in matrices},
        **{name: np.empty(base.shape[1:], np.complex128) for name in ("left", "right")},
    )
    interior_point(program)
    return program.primal, program.gap


def _new_newton(
    rows: ComplexArray, groups: IntArray, weights: FloatArray, limits: Limits | None, unknowns: int
) -> Newton:
    (count, size, dimensions), users = rows.shape, len(groups)
    each_user = np.arange(users)
    variables, vectors, slopes = [each_user], [each_user], [np.zeros(users)]
    if limits is not None and not limits.only_total:
        for layer in (*limits.sets, *np.outer(limits.totals, np.ones(dimensions, np.int64))):
            variables.append(users + layer)
            vectors.append(users + np.arange(dimensions))
            slopes.append(1 / limits.budgets[layer])
    products = ("through_primal", "through_inverse")
    return Newton(
        rows=np.ascontiguousarray(rows),
        columns=np.ascontiguousarray(rows.conj().mT),
        groups=groups,
        weights=np.ascontiguousarray(weights),
        fixed=limits is None,
        variables=np.concatenate([*variables, np.full(users, unknowns - 1)]),
        vectors=np.concatenate([*vectors, each_user]),
        slopes=np.tile(np.concatenate([*slopes, np.zeros(users)]), (count, 1)),
        weighted=np.empty((size, dimensions), np.complex128),
        values=np.empty(size),
        **{name: np.empty((size, size), np.complex128) for name in products},
        **{name: np.empty(unknowns) for name in ("on_primal", "on_inverse")},
        signals=np.empty(users),
        system=np.empty((unknowns + 2, unknowns + 2)),
        scales=np.empty(unknowns + 2),
        pivots=np.empty(unknowns + 2, np.int64),
    )
