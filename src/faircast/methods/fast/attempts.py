"""Working through a table of searches on one problem, and keeping the best."""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part, reals
from faircast.kernels.structs import Matrix
from faircast.kernels.vectors import assign, clipped, fill, inner_product, power
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import (
    BEATEN,
    CONVERGED,
    COSTLY,
    IN_A_CROWD,
    MIRRORED,
    OUT_OF_A_CROWD,
    OVERLOADED,
    SEARCHING,
    STOPPED,
    UNFINISHED,
    Attempt,
    Stack,
)

_SENSITIVE = 0.7  # one more try for each such factor on the sensitivity
_MIRRORED = 1e-3  # of the triangles' power; half is usual
_NEW_OPTIMUM = 1 + 5e-4  # a smaller gain is the same optimum again


@kernel
def make_attempts(stack: Stack, item: int) -> None:
    """Leaves the best beams in `stack.kept`, and their figures in the item's rows."""
    search, progress, attempts = stack.search, stack.search.progress, stack.course.attempts
    _pose(stack, item, attempts[0], 0)
    progress.ending = SEARCHING
    stack.shortcut.run(search, attempts[0].plan, stack.rounds)
    if progress.ending == CONVERGED:
        stack.steps[item] = progress.steps
        _keep(stack, item)
        return
    made, crowded, relaxed = 0, False, 0.0
    for attempt in attempts:
        for turn in range(attempt.times):
            if made and not _is_due(stack, item, attempt, turn, crowded, relaxed):
                break
            if stack.steps[item] > made * attempt.most_steps:
                break
            _pose(stack, item, attempt, made)
            stack.runner.run(search, attempt.plan, stack.rounds)
            stack.steps[item] += progress.steps
            if not made:
                crowded, relaxed = progress.ending == OVERLOADED, progress.relaxed
            if not made or (progress.record > stack.merit[item] and progress.ending != BEATEN):
                _keep(stack, item)
            made += 1
            if progress.ending == STOPPED:
                stack.ending[item] = STOPPED
                return


@kernel
def _is_due(
    stack: Stack, item: int, attempt: Attempt, turn: int, crowded: bool, relaxed: float
) -> bool:
    """`crowded` and `relaxed` are what the first search found out with its lifted beams."""
    merit, when = stack.merit[item], attempt.when
    if attempt.loss and not relaxed > attempt.loss * merit:
        return False
    if when == IN_A_CROWD:
        return crowded
    if when == OUT_OF_A_CROWD:
        return not crowded
    if when == UNFINISHED:
        return stack.ending[item] == OVERLOADED
    if when == MIRRORED:
        return _is_mirrored(stack.search.clusters[0].rows)
    if when == COSTLY:  # where interference rules, a little SINR is worth a lot of power
        return merit > 0 and math.log(stack.sensitivity[item]) < (turn + 1) * math.log(_SENSITIVE)
    return True


@kernel
def _is_mirrored(rows: Matrix) -> bool:
    """Whether the channels are nearly real in some basis, as a linear array's in the far field are.

    Inner products are then real but for each user's own phase, which cancels around a triangle.
    """
    twisted = whole = 0.0
    for k in range(len(rows) - 2):
        a, b, c = reals(rows[k]), reals(rows[k + 1]), reals(rows[k + 2])
        product = inner_product(a, b) * inner_product(b, c) * inner_product(c, a)
        twisted, whole = twisted + product.imag * product.imag, whole + power(product)
    return twisted <= _MIRRORED * whole


@kernel
def _pose(stack: Stack, item: int, attempt: Attempt, made: int) -> None:
    """Set the search's start: the caller's at first, then the best so far, or none."""
    never_inline()
    search, rank = stack.search, stack.search.final_rank if made else stack.given_rank
    search.given_rank = rank if attempt.resumes else 0
    search.seed = (stack.seed + made - (made > 0)) & (2**32 - 1)
    settled = made and stack.ending[item] != OVERLOADED
    search.rival = stack.merit[item] * _NEW_OPTIMUM if settled else -math.inf
    assign(search.budgets, 1.0, stack.budgets)
    for g in range(len(search.perturbations)):
        search.perturbations[g] = attempt.perturbation if made else stack.perturbations[g]
    assign(search.point.limits.share, 1.0, stack.even_duals)
    fill(search.multipliers, 0.0)
    fill(stack.rounds, 0.0)
    if search.given_rank:
        assign(part(search.best, 0, len(stack.kept)), 1.0, stack.kept)
        assign(search.best_phases, 1.0, stack.phases[item])
        assign(search.point.limits.share, 1.0, stack.duals[item])
        for k in range(len(search.multipliers)):
            search.multipliers[k] = stack.multipliers[item, search.order[k]]


@kernel
def _keep(stack: Stack, item: int) -> None:
    never_inline()
    search, stiffest = stack.search, 0.0
    assign(stack.kept, 1.0, search.best)
    assign(stack.phases[item], 1.0, search.best_phases)
    assign(stack.duals[item], 1.0, search.point.limits.share)
    assign(stack.history[item], 1.0, stack.rounds)
    for k in range(len(search.multipliers)):
        stack.multipliers[item, search.order[k]] = search.multipliers[k]
        stiffest = clipped(search.multipliers[k] * search.gains[k], stiffest, math.inf)
    stack.merit[item], stack.ending[item] = search.progress.record, search.progress.ending
    stack.stiffness[item], stack.sensitivity[item] = (
        stiffest,
        search.point.load * noise_dual(search),
    )
