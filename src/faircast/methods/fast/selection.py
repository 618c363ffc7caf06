"""Whom to serve for a high sum of rates, with one user a group, by a model that needs no search.

The model is the dual uplink with MMSE receivers, at powers that follow the weights. With
A = HHᴴ + ridge · I over the served users, user k's gain is 1 / (A⁻¹)ₖₖ − ridge. Sweeping A on a
user adds or drops it, and a tabu search over such moves passes through swaps too.
"""

import math

import numpy as np

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.structs import FloatMatrix, Floats, Ints, Matrix, Struct, entry_point
from faircast.kernels.vectors import assign, clipped, power, scaled
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.watch import Watch

_TABU = 3  # moves, for which one is not undone
_STIR = 16  # one move in this many is the stalest, whatever it costs, which breaks cycles


class UserSelection(Struct):
    swept: Matrix  # (users, users): A. Its diagonal is −(A⁻¹)ₖₖ for those who are served.
    ridges: Floats  # (users,)
    weights: Floats  # (users,)
    served: Floats  # (users,): the weight, or 0
    moved_at: Ints  # (users,)
    moves: int
    stop: Ints
    sums: Floats  # (choices,): the best so far, in no order
    best: FloatMatrix  # (choices, users): their `served`


@kernel
def _sum_after(choice: UserSelection, j: int) -> float:
    """The model's sum, if user j were added or dropped."""
    row, served, pivot = choice.swept[j], choice.served, choice.swept[j, j].real
    whole = value = 0.0
    for k in range(len(served)):
        whole += choice.weights[k] - served[k] if k == j else served[k]
    for k in range(len(served)):
        weight = choice.weights[k] - served[k] if k == j else served[k]
        if weight:
            gain = pivot if k == j else 1 / (power(row[k]) / pivot - choice.swept[k, k].real)
            sinr = weight / whole * clipped(gain - choice.ridges[k], 0.0, math.inf)
            value += weight * math.log1p(sinr)
    return value


@kernel
def _sweep(swept: Matrix, j: int) -> None:
    row, pivot = swept[j], swept[j, j].real
    for i in range(len(swept)):
        if i != j:
            other, factor = swept[i], scaled(swept[i, j], 1 / pivot)
            for k in range(len(row)):
                other[k] -= factor * row[k]
            other[j] = factor if pivot > 0 else -factor
    for k in range(len(row)):
        row[k] = scaled(row[k], 1 / abs(pivot))
    row[j] = -1 / pivot


@entry_point("rates")
def _choose(choice: UserSelection) -> None:
    sums, users = choice.sums, len(choice.weights)
    for move in range(_STIR + 1, _STIR + 1 + choice.moves):
        highest, chosen, worst, known = 0.0, -1, 0, False
        for j in range(users):
            if move - choice.moved_at[j] > (_TABU if users > 2 * _TABU else 1):
                has_staler = chosen >= 0 and choice.moved_at[j] >= choice.moved_at[chosen]
                if move % _STIR == 0 and has_staler:
                    continue
                value = _sum_after(choice, j)
                if value > (highest if move % _STIR else 0.0):
                    highest, chosen = value, j
        if chosen < 0 or must_stop(choice.stop):
            return
        _sweep(choice.swept, chosen)
        choice.served[chosen] = choice.weights[chosen] - choice.served[chosen]
        choice.moved_at[chosen] = move
        for at in range(len(sums)):
            worst = at if sums[at] < sums[worst] else worst
            known |= abs(sums[at] - highest) < 1e-7 * highest
        if highest > sums[worst] and not known:
            sums[worst] = highest
            assign(choice.best[worst], 1.0, choice.served)


def served_sets(
    rows: ComplexArray, weights: FloatArray, count: int, watch: Watch
) -> tuple[FloatArray, FloatArray]:
    """Up to `count` choices, the best first: their uplink powers at any scale, and their sums."""
    _choose.load()  # before the deadline is read
    users, side = len(rows), min(rows.shape)
    swept = rows @ rows.conj().T
    ridges = side + 1e-9 * swept.diagonal().real  # 1 / an even power; sweeps lose the last digits
    swept.reshape(-1)[:: users + 1] += ridges
    choice = UserSelection(
        swept=swept,
        ridges=ridges,
        weights=weights,
        served=np.zeros(users),
        moved_at=np.zeros(users, np.int64),
        moves=side + 30 + min(3 * users, 200),
        stop=watch.stop,
        sums=np.zeros(count),
        best=np.zeros((count, users)),
    )
    _choose(choice)
    order = (-choice.sums).argsort()
    return choice.best[order], choice.sums[order]
