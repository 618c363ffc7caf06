"""One run of the compiled search, for each problem of a stack."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from faircast.methods.base import Outcome, Start
from faircast.methods.fast import state
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.inverses import form_for
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.plans import COLD, RoundSchedule
from faircast.methods.fast.retries import Retry, course_for
from faircast.methods.fast.terms import (
    is_rotation_invariant,
    parametrisation_for,
    term_names,
    terms_for,
)
from faircast.methods.fast.workspace import Shape, Workspace, pool, room_for_members
from faircast.model.arrays import ComplexArray, FloatArray, IntArray
from faircast.model.definition import models_in, provided
from faircast.model.normalised import Normalised
from faircast.model.solution import Status
from faircast.model.watch import Watch

STATUSES = {
    state.CONVERGED: Status.CONVERGED,
    state.OVERLOADED: Status.CONVERGED,
    state.OUT_OF_STEPS: Status.ITERATION_LIMIT,
    state.STOPPED: Status.TIME_LIMIT,
}


class Found(NamedTuple):
    """Results for a stack of problems, as in `state.Stack`."""

    beams: ComplexArray
    multipliers: FloatArray
    duals: FloatArray
    history: FloatArray
    merit: FloatArray
    stiffness: FloatArray
    steps: IntArray
    ending: IntArray
    sinr: FloatArray  # these four are empty unless the channels came in the caller's units
    objective: FloatArray
    min_sinr_db: FloatArray
    power: FloatArray
    phases: FloatArray  # empty without hardware

    def outcome(self) -> Outcome:
        """The first result."""
        status, steps = STATUSES[self.ending.item(0)], self.steps.item(0)
        history = self.history[0]
        history = history[history > 0]
        proof = self.multipliers[0], self.duals[0]
        phases = self.phases[0] if len(self.phases) else None
        return Outcome(self.beams[0], status, steps, *proof, history, self.merit.item(0), phases)

    def start(self, items: Any = slice(None)) -> Start:
        phases = self.phases[items] if len(self.phases) else None
        return Start(self.beams[items], self.multipliers[items], self.duals[items], phases)

    def replace(self, items: Any, others: "Found", chosen: Any = slice(None)) -> None:
        for kept, new in zip(self, others, strict=True):
            if len(kept):
                kept[items] = new[chosen]


class Run(NamedTuple):
    """How to search."""

    schedule: RoundSchedule
    watch: Watch
    seed: int
    start: Start | None = None  # it may have fewer beams a group than the problem
    perturbations: FloatArray | float | None = (
        None  # the size of the random beams beside it, by group
    )
    goal: Goal = MAX_MIN
    retries: tuple[Retry, ...] = ()
    observer: Callable[[state.Search], state.Term] | None = None  # builds one more term


_UNGRADED = (np.empty(0),) * 4


def search(problems: Normalised, run: Run) -> Found:
    """One run, or a model's own way to its answer."""
    return (provided(problems, "search") or search_once)(problems, run)


def search_once(
    problems: Normalised, run: Run, noise: FloatArray | None = None, reducible: bool = True
) -> Found:
    """With `noise`, the channels are a plain problem's, in the caller's units. So is the result."""
    shape, workspace = posed(problems, run, noise, reducible)
    solve_items(workspace.stack)
    found = Found._make(map(np.ndarray.copy, results_in(workspace.stack, noise is not None)))
    pool.give_back(shape, workspace)
    if shape.reduced and state.DEPENDENT in found.ending.tolist():
        which = np.flatnonzero(found.ending == state.DEPENDENT)
        again = run._replace(start=run.start and run.start.select(which))
        each = None if noise is None else np.broadcast_to(noise, problems.weights.shape)[which]
        found.replace(which, search_once(problems.select(which), again, each, False))
    return found


def posed(
    problems: Normalised, run: Run, noise: FloatArray | None, reducible: bool = True
) -> tuple[Shape, Workspace]:
    """A workspace from the pool, ready to run."""
    items, users, antennas = problems.channels.shape
    limits, rank, count = problems.limits, problems.rank, problems.group_count
    listeners = users if limits.receivers is None else users + len(limits.receivers.rows)
    plain = noise is not None or (limits.only_total and not problems.is_network)
    depth = 1 if plain else problems.all_rows.shape[-2]
    course, lifted = course_for(
        run.schedule, run.retries, users, antennas, count, len(limits.budgets), depth
    )
    # One user a group is convex as it stands, and the worst case is known for one beam only.
    single = users * depth == count or not problems.is_searched_exactly
    textbook = plain and run.goal is MAX_MIN and run.observer is None
    if textbook and single and rank == 1:  # duality needs only HHᴴ: the span just saves memory
        reducible &= antennas > 4 * users
    models = [] if plain else models_in(problems)
    reduced = reducible and antennas > listeners and is_rotation_invariant(problems, models)
    serving = None if problems.serving is None else problems.serving.tobytes()
    hardware = None if plain else problems.hardware
    shape = Shape(
        items, listeners, antennas, len(limits.budgets),
        users, count, room_for_members(problems.groups), serving,
        rank if single else rank + lifted, rank, reduced, noise is not None, textbook,
        0 if hardware is None else hardware.count(problems), depth,
    )  # fmt: skip
    stack = (workspace := pool.take(shape, problems)).stack
    if not textbook:
        _pose_models(stack, problems, models, run)
    _pose(stack, problems, run, course, noise)
    return shape, workspace


def _pose_models(stack: state.Stack, problems: Normalised, models: list[str], run: Run) -> None:
    search, limits = stack.search, problems.limits
    stack.budgets[:], stack.even_duals[:] = limits.budgets, limits.even_duals
    search.is_stale = False
    search.totals, search.utility = limits.totals, run.goal.utility(problems, search)
    observers = (run.observer(search),) if run.observer else ()
    search.terms = (*terms_for(problems, models, search), *observers)
    search.receiver_models = tuple(
        term for term in search.terms if isinstance(term, state.ReceiverModel)
    )
    for duals in (search.slopes, search.proposed):
        duals.antennas.fill(0.0)
    if problems.hardware is not None:
        search.parametrisation, stack.runner = parametrisation_for(problems, search)
        phases = run.start and run.start.phases
        stack.phases[:] = np.nan if phases is None else phases


def _pose(
    stack: state.Stack,
    problems: Normalised,
    run: Run,
    course: state.Course,
    noise: FloatArray | None,
) -> None:
    """Copy the problems and their starts in."""
    sheet, limits, start, channels = stack.sheet, problems.limits, run.start, problems.channels
    if limits.receivers is not None:
        others = limits.receivers.rows[None].repeat(len(channels), axis=0)
        channels = np.concatenate([channels, others], axis=1)
    sheet.channels = np.ascontiguousarray(channels)
    stack.weights[:] = problems.weights
    if noise is not None:
        sheet.noise[:], stack.watts = noise, limits.total
    stack.course, stack.seed = course, folded(run.seed)
    stack.search.stop = run.watch.stop
    stack.given_rank = given = 0 if start is None else start.beams.shape[-1] // problems.group_count
    if start is None:
        return
    stack.duals[:] = limits.even_duals if start.duals is None else start.duals
    stack.multipliers[:] = 0.0 if start.multipliers is None else start.multipliers
    sheet.beams.fill(0)
    by_group = sheet.beams.reshape(*sheet.beams.shape[:2], problems.group_count, -1)
    by_group[..., :given] = start.beams.reshape(*start.beams.shape[:-1], -1, given)
    stack.perturbations[:] = (
        run.perturbations[stack.labels]
        if isinstance(run.perturbations, np.ndarray)
        else run.perturbations or 0
    )


def folded(seed: int) -> int:
    return (seed ^ (seed >> 32)) & (2**32 - 1)


def results_in(stack: state.Stack, graded: bool) -> Found:
    """The workspace's own arrays, which its next run overwrites."""
    figures = (stack.sheet.sinr, stack.objective, stack.min_sinr_db, stack.power) if graded else ()
    return Found(
        stack.sheet.beams, stack.multipliers, stack.duals, stack.history, stack.merit,
        stack.stiffness, stack.steps, stack.ending, *(figures or _UNGRADED),
        stack.phases if stack.phases.size else _UNGRADED[0],
    )  # fmt: skip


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
    search_once(problem.stacked(), Run(COLD, watch, 0, observer=observer))
