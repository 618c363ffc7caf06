"""A first search and its restarts, in one compiled call. The best is kept."""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part
from faircast.kernels.vectors import assign, clipped, fill
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import (
    BEATEN,
    CONVERGED,
    OVERLOADED,
    SEARCHING,
    STOPPED,
    CourseRow,
    Stack,
)

NEW_OPTIMUM = 1 + 5e-4  # a smaller gain is the same optimum again


@kernel
def run_course(stack: Stack, item: int) -> None:
    """Leaves the best beams in `stack.kept`, and their figures in the item's rows."""
    search, progress, rows = stack.search, stack.search.progress, stack.course.rows
    _pose(stack, item, rows[0], 0)
    progress.ending = SEARCHING
    stack.shortcut.run(search, rows[0].plan, stack.rounds)
    if progress.ending == CONVERGED:
        stack.steps[item] = progress.steps
        _keep(stack, item)
        return
    made, relaxed = 0, 0.0
    for row in rows:
        agreeing = 0
        for _ in range(row.times):
            if made and (agreeing == row.agreeing or not _is_due(stack, item, row, made, relaxed)):
                break
            _pose(stack, item, row, made)
            stack.runner.run(search, row.plan, stack.rounds)
            stack.steps[item] += progress.steps
            relaxed = relaxed if made else progress.relaxed
            gain = progress.record - stack.merit[item]
            agreeing += abs(gain) < 2 * row.plan.tolerance * stack.merit[item]
            if not made or (gain > 0 and progress.ending != BEATEN):
                _keep(stack, item)
            made += 1
            if progress.ending == STOPPED:
                stack.ending[item] = STOPPED
                return


@kernel
def _is_due(stack: Stack, item: int, row: CourseRow, made: int, relaxed: float) -> bool:
    """`relaxed` is what the first search reached with its lifted beams."""
    if row.resumes and not row.perturbation:  # it only finishes the best search
        return stack.ending[item] == OVERLOADED or stack.tolerance > row.plan.tolerance
    return not (
        relaxed < row.loss * stack.merit[item]
        or stack.sensitivity[item] > row.sensitivity
        or stack.steps[item] > made * row.most_steps
    )


@kernel
def _pose(stack: Stack, item: int, row: CourseRow, made: int) -> None:
    """Set the search's start: the caller's at first, then the best so far, or none."""
    never_inline()
    search, rank = stack.search, stack.search.final_rank if made else stack.given_rank
    search.given_rank = rank if row.resumes else 0
    search.seed = (stack.seed + made - (made > 0)) & (2**32 - 1)
    settled = made and stack.ending[item] != OVERLOADED
    search.rival = stack.merit[item] * NEW_OPTIMUM if settled else -math.inf
    assign(search.budgets, 1.0, stack.budgets)
    for g in range(len(search.perturbations)):
        search.perturbations[g] = row.perturbation if made else stack.perturbations[g]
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
    stack.recorded[item] = 0
    for merit in stack.rounds:
        if merit > 0:
            stack.history[item, stack.recorded[item]] = merit
            stack.recorded[item] += 1
    for k in range(len(search.multipliers)):
        stack.multipliers[item, search.order[k]] = search.multipliers[k]
        stiffest = clipped(search.multipliers[k] * search.gains[k], stiffest, math.inf)
    stack.merit[item], stack.ending[item] = search.progress.record, search.progress.ending
    stack.sensitivity[item], floors = search.point.load * noise_dual(search), search.point.floors
    for m in range(len(floors.share)):
        stack.floor_duals[item, m] = floors.share[m] / (floors.ratio[m] * stack.sensitivity[item])
    stack.stiffness[item], stack.tolerance = stiffest, search.tolerance
