"""The paper's updates (7) to (9), in complex arithmetic, at O(K²) an iteration."""

import math

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import multiply
from faircast.kernels.native import part, reals, view
from faircast.kernels.structs import Complexes, Floats, Ints, Matrix, Struct, entry_point
from faircast.kernels.vectors import assign, dot, fill, scale, scaled


class Iteration(Struct):
    responses: Matrix  # these five are as in `WeightProblem`
    metric: Matrix
    edges: Ints
    groups: Ints
    weights: Floats
    step: float
    least_change: float  # the paper's |Δg|; negative turns that rule off
    patience: float  # iterations, or infinity
    tolerance: float  # the rise that renews the patience
    stop: Ints

    x: Complexes  # the start, then the last iterate
    best: Complexes
    image: Complexes  # x @ metric
    history: Floats  # −g at each iterate; its length limits their number
    received: Matrix  # (groups, users)
    ratios: Floats  # (users,)
    disturbance: Floats
    last: int  # the last iterate's index
    fired: bool  # whether a stopping rule ended it


@entry_point("PSA")
def iterate(state: Iteration) -> None:
    history, record, milestone, milestone_at = state.history, -math.inf, -math.inf, 0
    for j in range(len(history)):
        worst = _find_worst(state)
        history[j] = value = state.ratios[worst]
        if value > record:
            record = value
            assign(reals(state.best), 1.0, reals(state.x))
        if value > milestone * (1 + state.tolerance):
            milestone, milestone_at = value, j
        still = j > 0 and abs(value - history[j - 1]) <= state.least_change
        state.last, state.fired = j, still or j - milestone_at >= state.patience
        if state.fired or j == len(history) - 1 or must_stop(state.stop):
            return
        _step(state, worst)
        _project(state)


@kernel
def _find_worst(state: Iteration) -> int:
    """(7): y picks the worst user."""
    ratios, disturbance, groups = state.ratios, state.disturbance, state.groups
    fill(ratios, 0.0)
    fill(disturbance, 1.0)
    for g in range(len(state.received)):
        first, end = state.edges[g], state.edges[g + 1]
        own = view(state.x, first, 1, end - first)
        multiply(part(state.received, g, g + 1), own, part(state.responses, first, end))
        parts = reals(state.received[g])
        for k in range(len(groups)):
            heard = parts[2 * k] * parts[2 * k] + parts[2 * k + 1] * parts[2 * k + 1]
            ratios[k] += heard if groups[k] == g else 0.0
            disturbance[k] += 0.0 if groups[k] == g else heard
    for k in range(len(groups)):
        ratios[k] /= state.weights[k] * disturbance[k]
    worst, least = 0, math.inf
    for k in range(len(groups)):
        if ratios[k] < least:
            worst, least = k, ratios[k]
    return worst


@kernel
def _step(state: Iteration, worst: int) -> None:
    """(8): a step against that user's gradient."""
    for g in range(len(state.received)):
        slope = 1 / state.weights[worst] if g == state.groups[worst] else -state.ratios[worst]
        pull = scaled(state.received[g, worst], 2 * state.step * slope / state.disturbance[worst])
        for i in range(state.edges[g], state.edges[g + 1]):
            state.x[i] += pull * state.responses[i, worst].conjugate()


@kernel
def _project(state: Iteration) -> None:
    """(9): back onto the feasible set."""
    x, size = reals(state.x), len(state.x)
    if state.metric.size == 1:
        load = state.metric[0, 0].real * dot(x, x)
    else:
        multiply(view(state.image, 0, 1, size), view(state.x, 0, 1, size), state.metric)
        load = dot(reals(state.image), x)
    if load > 1:
        scale(x, 1 / math.sqrt(load))
