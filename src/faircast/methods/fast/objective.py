"""The smooth objective that one round minimises, and its gradient.

With ratios tₖ = SINRₖ / γₖ and multipliers y, it is (1/ρ) log Σₖ yₖ tₖ^(−ρ). The noise in SINRₖ is
replaced by the beams' load on the limits, so the objective is invariant to scale and has no
constraint. Several limits are merged by the same kind of mean, (Σₗ νₗ loadₗ^ρ)^(1/ρ).
"""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.dense import multiply_shaped
from faircast.kernels.native import never_inline, part, reals
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import add, dot, fill, scale, smallest, total
from faircast.methods.fast.state import Duals, Search, beams_of

TINY = 1e-140  # keeps squares clear of denormal numbers, which are slow


@kernel
def receive(search: Search, beams: Floats) -> None:
    """What every listener receives from every beam."""
    never_inline()
    rank = search.rank
    for cluster in search.clusters:
        first, end = cluster.first_group, cluster.end_group
        out = part(search.point.received, first * rank, end * rank)
        own = beams_of(search, first, end, beams, rank)
        multiply_shaped(out, own, cluster.columns, cluster.shape)


@kernel
def send_back(search: Search, out: Floats) -> None:
    """The adjoint of `receive`: each beam becomes the channels, weighted by `received`."""
    never_inline()
    rank = search.rank
    for cluster in search.clusters:
        first, end = cluster.first_group, cluster.end_group
        weights = part(search.point.received, first * rank, end * rank)
        own = beams_of(search, first, end, out, rank)
        multiply_shaped(own, weights, cluster.rows, -cluster.shape)


@kernel
def soft_minimum(ratio: Floats, multiplier: Floats, share: Floats, doublings: int) -> float:
    """A `SoftMinimum`'s logarithm. Stores each term's share of the sum."""
    never_inline()
    least = smallest(ratio)
    for k in range(len(ratio)):
        share[k] = least / ratio[k]
    for _ in range(doublings):
        for k in range(len(ratio)):
            square = share[k] * share[k]
            share[k] = square if square > TINY else TINY
    for k in range(len(ratio)):
        share[k] *= multiplier[k]
    whole = total(share)
    scale(share, 1 / whole)
    return math.log(least) - math.log(whole) / (1 << doublings)


@kernel
def _measure_load(search: Search, beams: Floats) -> None:
    point, limits = search.point, search.point.limits
    point.power = dot(beams, beams)
    fill(point.used, TINY)
    for limit in search.totals:
        point.used[limit] += point.power
    for term in search.terms:
        term.add_use(search, beams)
    if len(search.budgets) == 1:
        point.load = point.used[0] / search.budgets[0]
        limits.ratio[0] = 1 / point.load
        return
    for limit in range(len(search.budgets)):
        limits.ratio[limit] = search.budgets[limit] / point.used[limit]
    slack = soft_minimum(limits.ratio, limits.multiplier, limits.share, search.doublings)
    point.load = math.exp(-slack)


@kernel
def _hear_rows(search: Search) -> None:
    point, group_of, rank = search.point, search.group_of, search.rank
    signal, disturbance = point.signal, point.disturbance
    fill(signal, TINY)
    for group in range(len(search.edges) - 1):
        for beam in range(rank):
            counted = 1.0 if beam < search.final_rank else search.lifted_weight
            parts = reals(point.received[group * rank + beam])
            for k in range(len(signal)):
                # Summed directly: total minus own loses every digit at high SINR.
                heard = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
                own = group_of[k] == group
                signal[k] += counted * heard if own else 0.0
                disturbance[k] += 0.0 if own else heard


@kernel
def evaluate(search: Search, beams: Floats) -> float:
    """The objective at `beams`. Fills `search.point`."""
    never_inline()
    point = search.point
    signal, disturbance, ratio = point.signal, point.disturbance, point.users.ratio
    receive(search, beams)
    _measure_load(search, beams)
    fill(disturbance, point.load)
    for term in search.terms:
        term.disturb(search, beams)
    for reception in search.receiver_models:
        reception.hear(search, beams)
    if not len(search.receiver_models):
        _hear_rows(search)
    for k in range(len(signal)):
        ratio[k] = signal[k] / (disturbance[k] * search.weights[k])
    point.further_dual = 0.0
    search.utility.merge(search)
    return -point.value


@kernel
def noise_dual(search: Search) -> float:
    """How fast the objective rises with the noise power: Σₖ shareₖ / disturbanceₖ."""
    never_inline()
    share, disturbance = search.point.users.share, search.point.disturbance
    dual = search.point.further_dual
    for k in range(len(share)):
        dual += share[k] / disturbance[k]
    return search.point.least_dual if dual < search.point.least_dual else dual


@kernel
def spread_duals(search: Search, duals: Duals) -> None:
    """Complete `duals` from those of the users and the limits."""
    never_inline()
    duals.everywhere = 0.0
    for limit in search.totals:
        duals.everywhere += duals.limits[limit]
    if len(search.terms):
        fill(duals.antennas, 0.0)
    for term in search.terms:
        term.charge(search, duals)


@kernel
def differentiate(search: Search, beams: Floats, gradient: Floats) -> None:
    """The gradient at the beams that were last evaluated."""
    never_inline()
    point, slopes, group_of, rank = search.point, search.slopes, search.group_of, search.rank
    share, as_other, as_own = point.users.share, slopes.listeners, search.rewards
    for k in range(len(share)):
        as_other[k] = 2 * share[k] / point.disturbance[k]
    for k in range(len(share)):
        as_own[k] = -2 * share[k] / point.signal[k]
    of_load = point.load * (total(part(as_other, 0, len(share))) + 2 * point.further_dual)
    for limit in range(len(slopes.limits)):
        slopes.limits[limit] = of_load * point.limits.share[limit] / point.used[limit]
    spread_duals(search, slopes)
    for group in range(len(search.edges) - 1):
        for beam in range(rank):
            counted = 1.0 if beam < search.final_rank else search.lifted_weight
            parts = reals(point.received[group * rank + beam])
            for k in range(len(as_other)):
                reward, cost = counted * as_own[k], as_other[k]
                factor = reward if group_of[k] == group else cost
                parts[2 * k] *= factor
                parts[2 * k + 1] *= factor
    send_back(search, gradient)
    add(gradient, slopes.everywhere, beams)
    if len(search.terms):
        _add_antenna_duals(search, beams, gradient)
    for term in search.terms:
        term.pull(search, beams, gradient)


@kernel
def _add_antenna_duals(search: Search, beams: Floats, gradient: Floats) -> None:
    duals = search.slopes.antennas
    at = 0
    for cluster in search.clusters:
        for _ in range(search.rank * (cluster.end_group - cluster.first_group)):
            for antenna in cluster.antennas:
                gradient[at] += duals[antenna] * beams[at]
                gradient[at + 1] += duals[antenna] * beams[at + 1]
                at += 2


@kernel
def measure_sent(search: Search, beams: Floats) -> None:
    """Fill in `search.point.sent`, for the terms that need it."""
    sent, at = search.point.sent, 0
    fill(sent, 0.0)
    for cluster in search.clusters:
        for _ in range(search.rank * (cluster.end_group - cluster.first_group)):
            for antenna in cluster.antennas:
                sent[antenna] += beams[at] * beams[at] + beams[at + 1] * beams[at + 1]
                at += 2
