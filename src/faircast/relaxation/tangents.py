"""Bounds for bands and receive antennas: drop the interference, and take a tangent to each rate.

For any x ≥ 0, and μ that sums to 1, beams with the objective t have

    Σₖ μₖ ln(1 + γₖt) ≤ Σₖ μₖ mean_f [ln(1 + xₖf) − xₖf/(1 + xₖf)] + max_g λ_max(D⁻¹ A_g)

where A_g = Σ_{k in g} μₖ mean_f HₖfᴴHₖf / (1 + xₖf). The best x are the SNRs at the optimum of the
relaxation without interference, which the search finds with lifted beams.

With streams, x is the signal's covariance X, and the bracket is ln det(I + X) − tr X(I + X)⁻¹.
A_g then has Hᴴ(I + X)⁻¹H. With sub-bands, each has its own A_g, and the largest counts.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from faircast.methods.base import Outcome, Start
from faircast.methods.sdp.certificates import Floor, objective_ceiling
from faircast.model.arrays import AnyArray, FloatArray, as_rows, row_power
from faircast.model.hearing import Links, band_edges
from faircast.model.least_power import GIVEN, SOUGHT, at_power
from faircast.model.multiplexing import on_one_subband
from faircast.model.normalised import Normalised
from faircast.model.solution import Bound
from faircast.model.watch import Watch
from faircast.relaxation.bounds import Way
from faircast.relaxation.lifting import blended, relax_by_search

_ATTEMPTS = 4


class _Tangent(NamedTuple):
    """Σₖ μₖ rateₖ ≤ intercept + slope · the share of the limits that beams use."""

    snr: AnyArray  # (users, subcarriers): x. With streams, each is a matrix.
    multipliers: FloatArray
    duals: FloatArray
    intercept: float
    slope: float


def _tangent(problem: Normalised, point: Start) -> _Tangent:
    links, beams = problem.part(Links), problem.at_full_power(point.beams)
    assert links is not None
    white, root = links.whitened(problem.groups, 1.0, beams, beams.shape[1] // problem.group_count)
    received = root @ white  # without interference, the root is the identity but for its signs
    rows, snr = links.rows, row_power(received).sum(axis=-1)
    gains = snr[..., None]  # of each eigenmode
    if links.joint and rows.shape[2] > 1:
        modes, values, _ = np.linalg.svd(received)
        gains = np.pad(values**2, [(0, 0), (0, 0), (0, rows.shape[2] - values.shape[-1])])
        rows, snr = modes.conj().mT @ rows, received @ received.conj().mT
    multipliers, duals = blended(problem, point, 1e-9)
    slopes = (gains / (1 + gains)).sum(axis=-1).mean(axis=1)
    multipliers /= slopes + 1e-150  # from the multipliers of the noise to those of the rates
    multipliers /= multipliers.sum()
    scales, slope = np.sqrt(multipliers[:, None, None] / ((1 + gains) * rows.shape[1])), 0.0
    limits, antennas = on_one_subband(problem.limits, links.subbands), problem.antennas
    bands = itertools.pairwise(band_edges(rows.shape[1], links.subbands))
    for (first, end), g in itertools.product(bands, range(problem.group_count)):
        users = np.flatnonzero(problem.groups == g)
        each = (as_rows(rows[k, first:end] * scales[k, first:end, :, None]) for k in users)
        own = np.vstack([np.linalg.qr(part, "r") for part in each])  # few, with the same A_g
        serving = None if problem.serving is None else problem.serving[:antennas, [g]]
        ones, groups = np.ones(len(own)), np.zeros(len(own), np.int64)
        alone = Normalised(own, groups, 1, ones, limits, serving=serving)
        slope = max(slope, objective_ceiling(alone, ones, duals))
    intercept = multipliers @ (np.log1p(gains).sum(axis=-1).mean(axis=1) - slopes)
    return _Tangent(snr, multipliers, duals, float(intercept), slope)


def _ceiling(problem: Normalised, tangent: _Tangent) -> float:
    nepers, weights = (tangent.intercept + tangent.slope) * (1 + 1e-12), problem.weights
    if nepers > 600:  # only multipliers of a search that was cut short get here
        return math.inf

    def surplus(level: float) -> float:
        return float(tangent.multipliers @ np.log1p(weights * math.exp(level))) - nepers

    low, high = np.log(math.expm1(nepers) / np.array([2 * weights.max(), weights.min() / 2]))
    return math.exp(brentq(surplus, low, high, xtol=1e-13) + 1e-12)


def _relaxed(
    problem: Normalised, way: Way, watch: Watch, local: Outcome | None
) -> tuple[_Tangent, float, float]:
    """The lowest tangent that is found, its ceiling, and what lifted beams attain below it."""
    links = problem.part(Links)
    assert links is not None
    easier = problem.with_part(links._replace(crosstalk=False))._replace(error=None)
    # At zero beams the tangent is Jensen's inequality, which holds however soon time runs out.
    silent = Start(np.zeros((problem.channels.shape[1], problem.group_count), np.complex128))
    tangents = [_tangent(easier, silent)]

    def prove(point: Start) -> tuple[float, FloatArray, FloatArray]:
        tangents.append(tangent := _tangent(easier, point))
        return _ceiling(easier, tangent), tangent.multipliers, tangent.duals

    start = None if local is None else Start(local.beams, local.multipliers, local.duals)
    aim = way.aim if problem.group_count == 1 and way is not Way.CHEAP else 0.1
    attained = relax_by_search(easier, start, watch, aim, prove=prove).attained
    best = min(tangents, key=lambda each: _ceiling(easier, each))
    return best, _ceiling(easier, best), attained


def _drops_nothing(problem: Normalised) -> bool:
    return problem.group_count == 1 and problem.error is None


def find_bound(problem: Normalised, way: Way, watch: Watch, local: Outcome | None) -> Bound:
    tangent, value, attained = _relaxed(problem, way, watch, local)
    if not _drops_nothing(problem):
        attained = 0.0 if local is None else float(problem.objective(local.beams))
    tight = bool(value <= attained * (1 + way.aim))
    return Bound(value, tangent.multipliers, tangent.duals, tight, tangents=tangent.snr)


def find_floor(
    problem: Normalised, local: Outcome, found: float, way: Way, watch: Watch
) -> tuple[Floor, bool]:
    """A tangent at one power gives a floor. Find the next there, which is Newton's method."""
    floor = Floor(0 * problem.weights, 0 * problem.limits.budgets[GIVEN])
    power = found
    tight = False
    for _ in range(_ATTEMPTS):
        tangent, value, attained = _relaxed(at_power(problem, power), way, watch, local)
        needed = tangent.multipliers @ np.log1p(problem.weights) - tangent.intercept
        # The other limits' multipliers are paid in full, and the sought power's in proportion.
        least = power * (1 - (1 - needed / tangent.slope * (1 - 1e-11)) / tangent.duals[SOUGHT])
        if least > floor.power:
            floor = floor._replace(multipliers=least * tangent.multipliers)
        tight = _drops_nothing(problem) and attained >= 1 and power <= floor.power * (1 + way.aim)
        if tight or watch.expired or way is Way.CHEAP:
            break
        lower = power / value if value > 2 else 0.0
        power = max(floor.power * (1 + way.aim / 2), lower) or power / 2
    return floor, tight or found <= floor.power * (1 + way.aim)
