"""One user a group under a total limit: the fixed point of uplink-downlink duality.

With uplink powers q that sum to 1, each user's best filter attains some uplink ratio. The optimum
lies between the smallest and the largest of them, and q is the μ that proves it. The same filters,
as beams, give the downlink the same SINRs with the same total power (Schubert and Boche, 2004).
"""

import math

import numpy as np

from faircast.kernels import native
from faircast.kernels.allocation import real_room, room
from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import cholesky, gram, multiply, whitener
from faircast.kernels.native import reals, view
from faircast.kernels.structs import FloatMatrix, Floats, Ints, Matrix
from faircast.kernels.vectors import (
    assign,
    clipped,
    dot,
    fill,
    power,
    scale,
    scaled,
    smallest,
    total,
)
from faircast.methods.fast.objective import evaluate, receive
from faircast.methods.fast.search import keep_if_best
from faircast.methods.fast.state import CONVERGED, Plan, Runner, Search, active

_MOST_ITERATIONS = 60  # it usually takes under ten. Beyond these, the general search takes over.
_TRUSTED = 1e8  # Σ q‖h‖², beyond which rounding may keep the beams from the uplink's ratios
_TRANSPOSED = ord("T")


class Duality(Runner):
    title = "the fixed point for one user a group"

    overlaps: Matrix  # (users, users): Γ = HHᴴ; empty with more users than dimensions
    matrix: Matrix  # Γ + diag(1/q), or else I + Hᴴ diag(q) H
    triangle: Matrix
    root: Matrix  # the matrix's inverse is rootᴴ root
    filters: Matrix  # (users, dimensions), scratch until they are found
    ratios: Floats  # (users,): the uplink's SINRs over the weights
    system: FloatMatrix  # (users, users): for the downlink's powers
    powers: Floats
    pivots: Ints

    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        uplink, progress = search.multipliers, search.progress
        search.rank, progress.record, progress.steps = 1, 0.0, 0
        if search.given_rank:
            assign(search.beams, 1.0, search.best)
            evaluate(search, active(search, search.beams))
            keep_if_best(search)
        if not smallest(uplink) > 0:
            assign(uplink, 1.0, search.even)
        if len(self.overlaps):
            gram(self.overlaps, search.clusters[0].columns)
        if not (_balance(self, search, plan.tolerance) and _send(self, search)):
            return
        promised = smallest(self.ratios)
        if dot(uplink, search.gains) > _TRUSTED:
            evaluate(search, active(search, search.beams))
            keep_if_best(search)
        elif promised > progress.record:
            progress.record = promised
            assign(active(search, search.best), 1.0, search.beams)
        if progress.record > promised * (1 - plan.tolerance):
            history[0], progress.ending = progress.record, CONVERGED


@kernel
def _balance(form: Duality, search: Search, tolerance: float) -> bool:
    """Divide each uplink power by its user's ratio, until they agree."""
    uplink, ratios, previous, damped = search.multipliers, form.ratios, math.inf, False
    while search.progress.steps < _MOST_ITERATIONS and not must_stop(search.stop):
        scale(uplink, 1 / total(uplink))
        if not _measure(form, search):
            return False
        search.progress.steps += 1
        least, spread = smallest(ratios), 0.0
        for k in range(len(ratios)):
            spread = clipped(ratios[k] / least - 1, spread, math.inf)
        if not least > 0 or spread < tolerance:
            return least > 0
        # Users who mostly disturb each other would trade their powers back and forth.
        damped, previous = spread > 0.6 * previous and not damped, spread
        for k in range(len(ratios)):
            uplink[k] /= math.sqrt(ratios[k]) if damped else ratios[k]
    return False


@kernel
def _measure(form: Duality, search: Search) -> bool:
    """The uplink's ratios, from one factorisation for all users."""
    uplink = search.multipliers
    cluster = search.clusters[0]
    matrix = form.matrix
    ratios = form.ratios
    if len(form.overlaps):
        assign(reals(matrix), 1.0, reals(form.overlaps))
    else:
        for k in range(len(uplink)):
            assign(reals(form.filters[k]), math.sqrt(uplink[k]), reals(cluster.rows[k]))
        gram(matrix, form.filters)
    for n in range(len(matrix)):
        matrix[n, n] += 1 / uplink[n] if len(form.overlaps) else 1.0
    if not cholesky(form.triangle, matrix):
        return False
    whitener(form.root, form.triangle)
    whitened = form.root
    if not len(form.overlaps):
        whitened = view(form.filters, 0, len(matrix), len(uplink))
        multiply(whitened, form.root, cluster.columns)
    fill(ratios, 0.0)
    for n in range(len(whitened)):
        for k in range(len(ratios)):
            ratios[k] += power(whitened[n, k])
    for k in range(len(ratios)):
        heard = uplink[k] * ratios[k]
        sinr = uplink[k] / ratios[k] - 1 if len(form.overlaps) else heard / (1 - heard)
        ratios[k] = sinr / search.weights[k]
    return True


@kernel
def _send(form: Duality, search: Search) -> bool:
    """The filters as beams, at the powers that give each user its uplink SINR."""
    rows, system, powers = search.clusters[0].rows, form.system, form.powers
    users, beams = len(rows), view(search.beams, 0, len(rows), rows.shape[1])
    gram(form.matrix, form.root)
    received = view(search.point.received, 0, users, users)
    if len(form.overlaps):  # with M = (Γ + diag(1/q))⁻¹, users receive I − diag(1/q) M
        multiply(beams, form.matrix, rows)
        for g in range(users):
            for k in range(users):
                received[g, k] = scaled(form.matrix[g, k], 1 / search.multipliers[k])
            sinr = form.ratios[g] * search.weights[g]
            received[g, g] = sinr / (1 + sinr)
    else:
        multiply(beams, rows, form.matrix)
        receive(search, search.beams)
    for k in range(users):
        for g in range(users):  # in units of each beam's own user's power
            system[k, g] = -power(received[g, k]) / power(received[g, g])
        system[k, k], powers[k] = 1 / (form.ratios[k] * search.weights[k]), 1.0
    if native.dgetrf(users, users, system, users, form.pivots):
        return False
    native.dgetrs(_TRANSPOSED, users, 1, system, users, form.pivots, powers, users)
    for k in range(users):
        scale(reals(beams[k]), math.sqrt(powers[k] / power(received[k, k])))
    return smallest(powers) > 0


def build(search: Search) -> Runner:
    users, size = search.clusters[0].rows.shape
    square, side = users if users <= size else 0, min(users, size)
    return Duality(
        overlaps=room(square, square),
        **{name: room(side, side) for name in ("matrix", "triangle", "root")},
        filters=room(users - square, size),
        **{name: real_room(users) for name in ("ratios", "powers")},
        system=real_room(users, users),
        pivots=np.empty(users, np.int64),
    )
