"""A term that watches a search with lifted beams, and evaluates t(μ, ν) after its rounds.

It keeps the lowest, and ends the search when that meets what the beams attain. The other terms'
multipliers make up B_g, so it serves every model.
"""

import math

import numpy as np

from faircast.kernels import native
from faircast.kernels.allocation import real_room, room
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, cholesky, gram, multiply
from faircast.kernels.native import part, reals, view
from faircast.kernels.structs import Complexes, Floats, Matrix, Struct
from faircast.kernels.vectors import assign, clipped, dot, scale, smallest, total
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.objective import spread_duals
from faircast.methods.fast.preconditioner import factor_at
from faircast.methods.fast.state import CONVERGED, SEARCHING, Duals, Inverse, Search, Term
from faircast.methods.fast.workspace import kept_with, new_duals

_NEAR = 3.0  # times the aim: further from a stationary point than this, t(μ) is not worth finding
# Far from a solution μ swings from round to round, and t is lower at its mean.
_INERTIA, _SWING = 0.6, 20.0
_SETTLED = 0.02  # times the aim
_IDLE = 1e20  # times the tightest limit's slack. An unused one has a huge ratio, and no multiplier.
_NO_VECTORS, _UPPER = map(ord, "NU")


class Proof(Struct):
    aim: float  # the search ends when value ≤ (1 + aim) · what the lifted beams attain
    goal: float  # if a bound this low is still possible, the search goes on for it
    value: float  # the lowest t(μ, ν) so far
    stiffness: float  # Σμ‖h‖² over D's least entry, there: rounding grows with it
    multipliers: Floats  # (users,), in the caller's order
    duals: Floats  # (limits,)
    patience: int  # rounds after which t(μ) is found even if it cannot end the search
    skipped: int  # rounds since the last evaluation


class Review(Term):
    title = "the bound"

    proof: Proof
    duals: Duals
    multipliers: Floats  # (users,): μ, smoothed over the rounds
    shares: Floats  # (limits,): ν
    inverses: tuple[Inverse, ...]
    weighted: Complexes  # room for a group's rows
    root: Complexes  # and for rows with the same A_g, no more than the dimensions; so for the rest
    solved: Complexes
    columns: Complexes
    square: Complexes
    values: Floats
    work: Complexes  # LAPACK's
    real_work: Floats

    def review(self, search: Search, beams: Floats) -> None:
        proof, progress, aim = self.proof, search.progress, self.proof.aim
        if progress.record < proof.goal:  # the answer may be optimal, so be exact about it
            aim *= 0.1 if proof.goal < proof.value else 0.4
        inertia = _INERTIA * clipped(_SWING * progress.error, 0.0, 1.0)
        for k in range(len(self.multipliers)):
            earlier = self.multipliers[k] if progress.rounds > 2 else search.multipliers[k]
            self.multipliers[k] = inertia * earlier + (1 - inertia) * search.multipliers[k]
        proof.skipped += 1
        due = progress.ending != SEARCHING or proof.skipped >= proof.patience
        if not due and progress.error > _NEAR * proof.aim:
            return
        hope = proof.value if due else progress.record * (1 + proof.aim)
        if _evaluate(self, search, hope) or due:
            proof.skipped = 0
        stuck = due and progress.error < _SETTLED * aim  # so it needs more beams
        if stuck or proof.value <= progress.record * (1 + aim):
            progress.ending = CONVERGED


@kernel
def _evaluate(term: Review, search: Search, ceiling: float) -> bool:
    """Keep t(μ, ν) if it is the lowest so far. Gives up, with False, if it is above `ceiling`."""
    proof, value, least = term.proof, 0.0, math.inf
    _set_duals(term, search)
    for inverse in term.inverses:
        factor_at(inverse, term.duals)
        least = smallest(inverse.diagonal) if smallest(inverse.diagonal) < least else least
        for g in range(inverse.cluster.first_group, inverse.cluster.end_group):
            own = _top_eigenvalue(term, search, inverse, g, value, ceiling)
            if not 0 < own < math.inf:
                return False
            value = own if own > value else value
    if search.progress.record * (1 - 1e-6) < value < proof.value:
        proof.value, proof.stiffness = value, dot(term.duals.listeners, search.gains) / least
        assign(proof.duals, 1.0, term.shares)
        for k in range(len(proof.multipliers)):
            proof.multipliers[search.order[k]] = term.multipliers[k]
    return True


@kernel
def _set_duals(term: Review, search: Search) -> None:
    """ν as stationarity demands. A slack limit keeps a little, so that D stays invertible."""
    limits, shares = search.point.limits, term.shares
    most = _IDLE * smallest(limits.ratio)
    for limit in range(len(shares)):
        shares[limit] = limits.share[limit] * clipped(limits.ratio[limit], 0.0, most)
    scale(shares, 1 / total(shares))
    for limit in range(len(shares)):
        shares[limit] += 0.1 * term.proof.aim / len(shares)
    scale(shares, 1 / total(shares))
    for limit in range(len(shares)):
        term.duals.limits[limit] = shares[limit] / search.budgets[limit]
    assign(part(term.duals.listeners, 0, len(term.multipliers)), 1.0, term.multipliers)
    spread_duals(search, term.duals)


@kernel
def _top_eigenvalue(
    term: Review, search: Search, inverse: Inverse, g: int, low: float, high: float
) -> float:
    """λ_max(B_g⁻¹ A_g), which is that of root B_g⁻¹ rootᴴ where A_g = rootᴴ root.

    Below `low` it gives that, and above `high` infinity: both are much quicker to find out.
    """
    first, size = search.edges[g], len(inverse.diagonal)
    members = search.edges[g + 1] - first
    count = members if members < size else size
    root, square = view(term.weighted, 0, members, size), view(term.square, 0, count, count)
    for k in range(members):
        weight = math.sqrt(term.multipliers[first + k] / search.weights[first + k])
        assign(reals(root[k]), weight, reals(inverse.cluster.rows[first + k]))
    if members > size:
        gram(square, root)
        ridge = 1e-14 * dot(reals(root), reals(root))  # only raises the bound
        for n in range(size):
            square[n, n] += ridge
        root = view(term.root, 0, size, size)
        if not cholesky(root, square):
            return math.inf
    solved, columns = view(term.solved, 0, count, size), view(term.columns, 0, size, count)
    inverse.apply(g, g + 1, solved, root)
    adjoint(columns, root)
    multiply(square, solved, columns)
    if high < math.inf and not _is_below(term, square, high):
        return math.inf
    if low > 0 and _is_below(term, square, low):
        return low
    values, work = term.values, term.work
    failed = native.zheev(
        _NO_VECTORS, _UPPER, count, square, count, values, work, len(work), term.real_work
    )
    return math.inf if failed else values[count - 1]


@kernel
def _is_below(term: Review, square: Matrix, level: float) -> bool:
    """Whether level · I − square is positive definite."""
    count = len(square)
    shifted = view(term.solved, 0, count, count)
    assign(reals(shifted), -1.0, reals(square))
    for n in range(count):
        shifted[n, n] += level
    return cholesky(view(term.columns, 0, count, count), shifted)


def new_proof(users: int, limits: int, aim: float, goal: float, patience: int = 1) -> Proof:
    arrays = {"multipliers": np.zeros(users), "duals": np.zeros(limits)}
    return Proof(aim=aim, goal=goal, patience=patience, value=math.inf, **arrays)


def _new_review(search: Search) -> Review:
    size, limits = len(search.point.sent), len(search.budgets)
    members, count = search.most_members, min(search.most_members, size)
    return Review(
        duals=new_duals(len(search.order), limits, size, for_curvature=True),
        multipliers=real_room(len(search.multipliers)),
        shares=real_room(limits),
        inverses=tuple(new_inverse(each, search.edges, members) for each in search.clusters),
        weighted=room(members * size),
        **{name: room(count * size) for name in ("root", "solved", "columns", "square")},
        values=real_room(count),
        work=room(34 * count),
        real_work=real_room(3 * count),
    )


def review_into(proof: Proof, search: Search) -> Review:
    term = kept_with(search, "review", lambda: _new_review(search))
    term.proof = proof
    return term
