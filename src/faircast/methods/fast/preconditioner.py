"""Preconditioning each group by B_g⁻¹ = (D + Σ_{k not in g} μₖ hₖhₖᴴ)⁻¹.

B_g is the objective's curvature in the directions that leak into other groups, which at high SINR
is orders of magnitude above the rest. D holds the antennas' multipliers: it is the identity under a
total power limit. B_g is factored again only when the multipliers have moved.
"""

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import assign, clipped, total
from faircast.methods.fast.objective import spread_duals
from faircast.methods.fast.state import Duals, Inverse, Search, beams_of

_CUSHION = 0.1  # of an even share, so that steps do not flood an inactive user with interference
_STIFFEST = 1e10  # largest μₖ‖hₖ‖² that the factorisations resolve
_DRIFT = 1.0  # mean square change in log μ that is worth a new factorisation


@kernel
def precondition(search: Search, out: Floats, vector: Floats) -> None:
    never_inline()
    rank = search.rank
    for term in search.terms:
        term.confine(search, vector)
    for inverse in search.inverses:
        first, end = inverse.cluster.first_group, inverse.cluster.end_group
        rows = beams_of(search, first, end, vector, rank)
        inverse.apply(first, end, beams_of(search, first, end, out, rank), rows)
    for term in search.terms:
        term.confine(search, out)


@kernel
def factor_at(inverse: Inverse, duals: Duals) -> None:
    antennas = inverse.cluster.antennas
    for n in range(len(antennas)):
        inverse.diagonal[n] = duals.everywhere + duals.antennas[antennas[n]]
    inverse.factor(duals.listeners)


@kernel
def _propose(search: Search, duals: Duals) -> None:
    """The multipliers, cushioned, and in units of the mean multiplier of the antennas' power."""
    share, listeners, budgets = search.point.users.share, duals.listeners, search.budgets
    for k in range(len(share)):
        typical = search.multipliers[k] / (len(share) * share[k])  # what an even share would give
        listeners[k] = search.multipliers[k] + _CUSHION * clipped(typical, 0.0, search.even[k])
    cushion = _CUSHION / len(budgets) if len(budgets) > 1 else 0.0
    for limit in range(len(budgets)):
        duals.limits[limit] = (search.point.limits.share[limit] + cushion) / budgets[limit]
    spread_duals(search, duals)
    mean = duals.everywhere + total(duals.antennas) / len(duals.antennas)
    for k in range(len(listeners)):
        listeners[k] = clipped(listeners[k] / mean, 0.0, _STIFFEST / search.gains[k])
    for n in range(len(duals.antennas)):
        duals.antennas[n] /= mean
    duals.everywhere /= mean
    search.mean_dual = mean


@kernel
def _distance(a: float, b: float) -> float:
    """About log(a / b)², and at most 4."""
    relative = 2 * (a - b) / (a + b)
    return relative * relative


@kernel
def _drift(search: Search, new: Duals, old: Duals) -> float:
    """How far the multipliers in B_g have moved, each counted by how much it matters."""
    share, drift = search.point.users.share, 0.0
    for k in range(0 if len(search.edges) > 2 else len(share), len(new.listeners)):
        weight = share[k] if k < len(share) else 1 / (len(new.listeners) - len(share))
        floor = 0.0 if k < len(share) else 1 / search.gains[k]
        drift += weight * _distance(new.listeners[k] + floor, old.listeners[k] + floor)
    for n in range(len(new.antennas) if len(search.terms) else 0):
        change = _distance(new.everywhere + new.antennas[n], old.everywhere + old.antennas[n])
        drift += change / len(new.antennas)
    return drift


@kernel
def refresh(search: Search, first: bool) -> None:
    """Factor B_g for the latest multipliers, unless it is already nearly right."""
    never_inline()
    proposed, factored = search.proposed, search.factored
    _propose(search, proposed)
    if first or search.is_stale or not _drift(search, proposed, factored) < _DRIFT:
        assign(factored.listeners, 1.0, proposed.listeners)
        assign(factored.antennas, 1.0, proposed.antennas)
        factored.everywhere = proposed.everywhere
        search.memory.pairs = 0
        # A `Parametrisation` has a preconditioner of its own.
        if first or len(search.receiver_models) or not search.tied:
            for inverse in search.inverses:
                factor_at(inverse, factored)
