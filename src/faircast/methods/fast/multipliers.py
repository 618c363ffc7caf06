"""The method of multipliers: what one round's shares mean for the next."""

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import clipped, scale, smallest, total
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import Search, SoftMinimum

_FLOOR = 1e-4  # of an even share, so that a user or limit can become active again
_INERTIA = 0.35


@kernel
def renew_multipliers(multiplier: Floats, share: Floats, error: float) -> None:
    """The shares at this round's minimum become the next multipliers.

    Rounds end short of their minima, so with many users the shares swing. Some inertia damps that,
    and a floor that follows the `error` keeps a neglected user from falling far.
    """
    never_inline()
    inertia = _INERTIA * clipped(100 * error, 0.0, 1.0)
    floor = clipped(0.7 * error, _FLOOR, 0.3) / len(share)
    for k in range(len(share)):
        blended = share[k] + inertia * (multiplier[k] - share[k]) if inertia else share[k]
        multiplier[k] = blended if blended > floor else floor
    scale(multiplier, 1 / total(multiplier))


@kernel
def imbalance(mean: SoftMinimum) -> float:
    """How far the ratios that matter lie above the smallest, in nepers: zero at a solution."""
    never_inline()
    ratio, share = mean.ratio, mean.share
    least, excess = smallest(ratio), 0.0
    for k in range(len(ratio)):
        excess += share[k] * (ratio[k] - least) / (ratio[k] + least)  # half the logarithm, near 1
    return 2 * excess


@kernel
def update_multipliers(search: Search) -> None:
    """μₖ ∝ shareₖ / disturbanceₖ, as stationarity demands."""
    point, dual = search.point, noise_dual(search)
    for k in range(len(search.multipliers)):
        search.multipliers[k] = point.users.share[k] / (point.disturbance[k] * dual)


@kernel
def imply_shares(search: Search) -> None:
    """At a solution, shareₖ ∝ μₖ signalₖ / γₖ."""
    share = search.point.users.share
    for k in range(len(share)):
        share[k] = search.multipliers[k] * search.point.signal[k] / search.weights[k]
    scale(share, 1 / total(share))
