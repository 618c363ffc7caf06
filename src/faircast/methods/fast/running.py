"""One call of the compiled search: problems go into a workspace, and results come out."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from faircast.kernels.allocation import within_memory
from faircast.methods.base import Graded, Outcome, Request, Start
from faircast.methods.fast import state
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.inverses import form_for
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.plans import COLD, Restart, RoundSchedule, course_for, size_of
from faircast.methods.fast.terms import is_rotation_invariant, pose_models, term_names
from faircast.methods.fast.workspace import Shape, Workspace, pool, room_for_members
from faircast.model.arrays import FloatArray
from faircast.model.definition import models_in
from faircast.model.normalised import Normalised
from faircast.model.problem import SMALLER, described
from faircast.model.sensing import Floors
from faircast.model.solution import Status
from faircast.model.watch import Watch

STATUSES = {state.OUT_OF_STEPS: Status.ITERATION_LIMIT, state.STOPPED: Status.TIME_LIMIT}


class Run(NamedTuple):
    """How to search."""

    schedule: RoundSchedule
    start: Start | None = None  # or a stack of them. It may have fewer beams a group.
    perturbations: FloatArray | float = 0.0  # the size of the random beams beside it, by group
    restarts: tuple[Restart, ...] = ()
    observer: Callable[[state.Search], state.Term] | None = None  # builds one more term


def search_once(
    problem: Normalised, run: Run, request: Request, goal: Goal = MAX_MIN, reducible: bool = True
) -> Outcome:
    """The best of the run's searches. With `request.given`, it is graded in the same call."""
    items = 1 if run.start is None or run.start.beams.ndim == 2 else len(run.start.beams)
    found = outcome_from(searched(problem, run, request, goal, items, reducible))
    return found or search_once(problem, run, request, goal, False)


def outcome_from(workspace: Workspace) -> Outcome | None:
    """The best item's, unless the channels were too nearly dependent. It frees the workspace."""
    stack, items = workspace.stack, workspace.shape.items
    item = 0 if items == 1 else int(stack.merit.argmax())
    ending = stack.ending.item(item)
    outcome = Outcome(
        stack.sheet.beams[item].copy(),
        STATUSES.get(ending, Status.CONVERGED),
        stack.steps.item() if items == 1 else int(stack.steps.sum()),
        stack.multipliers[item].copy(),
        stack.duals[item].copy(),
        stack.history[item, : stack.recorded.item(item)].copy(),
        stack.merit.item(item),
        stack.phases[item].copy() if workspace.shape.phases else None,
        stack.stiffness.item(item),
        stack.sensitivity.item(item),
        _graded(stack) if workspace.shape.graded else None,
        stack.floor_duals[item].copy() if workspace.shape.floors else None,
    )
    pool.give_back(workspace)
    return None if ending == state.DEPENDENT else outcome


def _graded(stack: state.Stack) -> Graded:
    figures = stack.objective.item(), stack.min_sinr_db.item(), stack.power.item()
    return Graded(stack.sheet.sinr[0].copy(), *figures)


def searched(
    problem: Normalised, run: Run, request: Request, goal: Goal, items: int, reducible: bool = True
) -> Workspace:
    """A workspace from the pool, which holds the results until it is given back."""
    graded, start = request.given is not None, run.start
    # A repeat of a textbook solve changes only values, and takes so little time that this counts.
    textbook = goal.is_textbook and run.observer is None and (graded or problem.is_textbook)
    given_rank = 0 if start is None else start.beams.shape[-1] // problem.group_count
    settings = goal, run.schedule, run.restarts, given_rank, items, graded, reducible, problem.rank
    workspace = pool.take_again(problem, settings) if textbook else None
    if workspace is None:
        what = functools.partial(described, *size_of(problem)[:3])
        with within_memory(2 * problem.all_rows.nbytes, what, SMALLER):
            workspace = _prepared(problem, run, goal, items, graded, textbook, reducible)
        workspace.stack.given_rank = given_rank
        workspace.settings = settings if textbook else None
    _pose(workspace, problem, run, request)
    solve_items(workspace.stack)
    return workspace


def _prepared(
    problem: Normalised,
    run: Run,
    goal: Goal,
    items: int,
    graded: bool,
    textbook: bool,
    reducible: bool,
) -> Workspace:
    """A workspace as good as new, with the problem's models and the goal in it."""
    size, limits, rank = size_of(problem), problem.limits, problem.rank
    listeners = size.users + (0 if textbook else len(problem.listening))
    course, models = course_for(run.schedule, run.restarts, size), models_in(problem)
    # One user a group is convex as it stands, and the worst case is known for one beam only.
    floors = problem.part(Floors)
    is_convex = size.users * size.depth == size.groups and floors is None
    single = is_convex or not problem.is_searched_exactly or not goal.lifts
    if dual := textbook and goal is MAX_MIN and single and rank == 1:
        reducible &= size.antennas > 4 * size.users  # duality needs only HHᴴ
    shape = Shape(
        items=items,
        listeners=listeners,
        antennas=problem.channels.shape[-1],
        limits=size.limits,
        users=size.users,
        groups=problem.group_count,
        members=room_for_members(problem.groups),
        serving=None if problem.serving is None else problem.serving.tobytes(),
        most_rank=rank if single else rank + course.lifted,
        final_rank=rank,
        reduced=reducible and size.antennas > listeners and is_rotation_invariant(problem, models),
        graded=graded,
        dual=dual,
        models=(*models, type(goal)),
        floors=0 if floors is None else len(floors.levels),
        phases=size.phases,
        depth=size.depth,
    )
    stack = (workspace := pool.take(shape, problem)).stack
    stack.course, stack.budgets[:], stack.even_duals[:] = course, limits.budgets, limits.even_duals
    stack.search.totals, stack.search.utility = limits.totals, goal.utility(problem, stack.search)
    pose_models(problem, models, stack, run.observer)
    return workspace


def _pose(workspace: Workspace, problem: Normalised, run: Run, request: Request) -> None:
    """Copy the problem's values and its start in."""
    stack, shape = workspace.stack, workspace.shape
    sheet, channels, watts = stack.sheet, problem.channels, 0.0
    if request.given is not None:
        (channels, sheet.noise[...]), watts = request.given, problem.limits.total
    if shape.listeners > shape.users:
        channels = np.concatenate([channels, problem.listening])
    if shape.copies_channels:
        sheet.channels[...] = channels
    else:
        stacked = np.broadcast_to(channels, (shape.items, *channels.shape[-2:]))
        sheet.channels = np.ascontiguousarray(stacked)
    stack.weights[...] = problem.weights
    if (numbers := (watts, request.seed)) != workspace.numbers:
        stack.watts, stack.seed = watts, (request.seed ^ (request.seed >> 32)) & (2**32 - 1)
        workspace.numbers = numbers
    if run.start is not None:
        _pose_start(stack, problem, run.start, run.perturbations)
    stack.search.stop = request.watch.polled


def _pose_start(stack: state.Stack, problem: Normalised, start: Start, perturbations: Any) -> None:
    stack.duals[:] = problem.limits.even_duals if start.duals is None else start.duals
    stack.multipliers[:] = 0.0 if start.multipliers is None else start.multipliers
    stack.phases[:] = np.nan if start.phases is None else start.phases
    each = isinstance(perturbations, np.ndarray)
    stack.perturbations[:] = perturbations[stack.labels] if each else perturbations
    beams = stack.sheet.beams
    if start.beams.shape[-1] == beams.shape[-1]:
        beams[:] = start.beams
        return
    beams.fill(0)
    given = start.beams.reshape(*start.beams.shape[:-1], problem.group_count, -1)
    beams.reshape(*beams.shape[:2], problem.group_count, -1)[..., : given.shape[-1]] = given


def code_needed(problem: Normalised) -> tuple[object, ...]:
    """Problems that agree in this use the same compiled code, but for rare cases."""
    (users, antennas), count = problem.channels.shape, problem.group_count
    models = models_in(problem)
    dimensions = min(users, antennas) if is_rotation_invariant(problem, models) else antennas
    return form_for(count, users, dimensions), users == count, *term_names(models)


def compile_for(
    problem: Normalised, observer: Callable[[state.Search], state.Term] | None = None
) -> None:
    """Pose the problem to a search that is told to stop at once."""
    watch = Watch()
    watch.stop[0] = 1
    search_once(problem, Run(COLD, observer=observer), Request(watch))
