"""The default method: the highest worst SINR, at either effort."""

import math
from typing import Any

import numpy as np

from faircast.kernels.grading import Exact
from faircast.kernels.structs import compiled_hooks
from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN, MaxMin
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.plans import size_of
from faircast.methods.fast.running import STATUSES, Run, outcome_from, searched
from faircast.methods.fast.search import Rounds
from faircast.methods.fast.state import DEPENDENT, STOPPED
from faircast.methods.fast.workspace import pool
from faircast.methods.strategy import fallbacks
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.moves import afresh, basic_strategy, is_far_overloaded
from faircast.model.arrays import BoolArray
from faircast.model.normalised import Normalised
from faircast.model.sensing import Floors
from faircast.model.solution import OPTIMAL_GAP_DB, Status
from faircast.model.units import from_db

STIFF = 1e9  # μ‖h‖², beyond which rounding slows the search
_INTERFERENCE_MATTERS = 0.75  # d log SINR / d log power; below it, coinciding beams may do better
_PATIENCE = 30  # moves without a gain, where the bound leaves little to win
_PATIENCE_PER_DB = 200  # and this many more for each dB that it leaves
_OPTIMAL, _NEARLY_OPTIMAL = from_db(OPTIMAL_GAP_DB), from_db(2.2 * OPTIMAL_GAP_DB)


def prepare() -> None:
    solve_items.load()
    for kind in (Rounds, MaxMin, Exact):
        for _, entry in compiled_hooks(kind):
            entry.load()


def maximise(problem: Normalised, request: Request) -> Outcome:
    best = Incumbent(problem, MAX_MIN, request)
    if request.opened is not None:
        best.count(request.opened)
    found = search_normally(best, request.start)
    if found.sensitivity < _INTERFERENCE_MATTERS and request.start is None:
        for move in best.strategy.against_interference:
            if not best.watch.expired and (run := move(best)):
                best.attempt(run)
        return best.outcome()
    return found


def open_textbook(problem: Normalised, request: Request) -> dict[str, Any] | Outcome | None:
    """The opening search: a result's fields if it needs nothing more, or else how far it came."""
    if request.watch.is_limited:
        request.watch.reserve(fallbacks.seconds_to_finish(problem))
    run = basic_strategy(problem).opening(problem, MAX_MIN, request.start)
    stack = (workspace := searched(problem, run, request, MAX_MIN, 1)).stack
    if (
        (ending := stack.ending.item()) in (STOPPED, DEPENDENT)
        or stack.stiffness.item() > STIFF
        or (
            stack.sensitivity.item() < _INTERFERENCE_MATTERS and is_far_overloaded(size_of(problem))
        )
    ):
        return outcome_from(workspace)
    fields = {
        "beamformers": stack.sheet.beams[0].copy(),
        "sinr": stack.sheet.sinr[0].copy(),
        "objective": stack.objective.item(),
        "min_sinr_db": stack.min_sinr_db.item(),
        "power": stack.power.item(),
        "status": STATUSES.get(ending, Status.CONVERGED),
        "iterations": stack.steps.item(),
        "multipliers": stack.multipliers[0].copy(),
        "limit_multipliers": stack.duals[0].copy(),
        "history": stack.history[0, : stack.recorded.item()].copy(),
    }
    pool.give_back(workspace)
    return fields


def maximise_chunk(problems: Normalised, request: Request) -> tuple[BoolArray, dict[str, Any]]:
    """Textbook problems in one call: those that need nothing more, and their results' fields."""
    began, start, items = request.watch.seconds, request.start, len(problems.channels)
    run = Incumbent(problems, MAX_MIN, request).opening(start)
    stack = (workspace := searched(problems, run, request, MAX_MIN, items)).stack
    solved = (stack.ending < DEPENDENT) & (stack.stiffness <= STIFF)
    if is_far_overloaded(size_of(problems)):
        solved &= stack.sensitivity >= _INTERFERENCE_MATTERS
    if start is not None:  # an item that was invalid before has no start
        solved &= start.beams.any(axis=(1, 2))
    columns = {name: getattr(stack, name) for name in ("objective", "min_sinr_db", "power")}
    columns |= {"beamformers": stack.sheet.beams, "sinr": stack.sheet.sinr}
    columns |= {"multipliers": stack.multipliers, "limit_multipliers": stack.duals}
    columns |= {"seconds": np.full(items, (request.watch.seconds - began) / items)}
    fields = {name: each[solved] for name, each in (columns | {"iterations": stack.steps}).items()}
    statuses = [STATUSES.get(each, Status.CONVERGED) for each in stack.ending[solved].tolist()]
    pool.give_back(workspace)
    return solved, fields | {"status": statuses}


def search_normally(best: Incumbent, start: Start | None) -> Outcome:
    if start is None:
        best.explore()
    elif best.best is None:
        best.attempt(best.opening(start))
    assert best.best is not None
    if best.stopped or best.best.stiffness > STIFF:
        _fall_back(best, start, best.best.stiffness)
    return best.outcome()


def _fall_back(best: Incumbent, start: Start | None, stiffness: float) -> None:
    """Out of time, or out of digits. The best directions are then those at a lower SNR."""
    problem = best.problem
    if given := start and fallbacks.as_sendable(problem, start):
        best.offer_beams(given)
    if problem.lacks(None):  # its hardware could send no other beams
        if best.start is None:
            best.offer_beams(fallbacks.without_a_search(problem, best.watch))
        return
    if not best.stopped and problem.part(Floors) is None:
        lower = best.stage(*best.goal.at_lower_snr(problem, 0.1 * STIFF / stiffness))
        beams = search_normally(lower, None).beams
        best.offer_beams(Start(beams))
        best.offer_beams(Start(fallbacks.without_leaks(problem, beams)))
    best.offer_beams(fallbacks.without_a_search(problem, best.watch))


def resumed(problem: Normalised, found: Outcome, request: Request) -> Incumbent:
    """An incumbent that holds any method's outcome."""
    best = Incumbent(problem, MAX_MIN, request)
    best.offer(found._replace(merit=best.merit_of(problem.at(found.phases), found.beams)))
    best.steps = found.iterations
    return best


def touch_up(problem: Normalised, found: Outcome, ceiling: float, request: Request) -> Outcome:
    """A few more steps, if only the search's tolerance may keep an answer from being optimal."""
    is_near = found.merit and _OPTIMAL < ceiling / found.merit < _NEARLY_OPTIMAL
    if not (is_near and problem.is_searched_exactly):
        return found
    best = resumed(problem, found, request)
    best.attempt(Run(plans.TOUCH_UP, best.start))
    return best.outcome()._replace(status=found.status, history=found.history)


def search_thoroughly(best: Incumbent, ceiling: float, enough: float | None = None) -> Outcome:
    """Go on beyond the incumbent, until `ceiling` proves it optimal or its merit is `enough`."""
    first = best.outcome()
    enough = enough or ceiling / _OPTIMAL * (1 + 1e-9)

    def patience() -> float:
        room_db = 10 * math.log10(ceiling / best.merit) if best.merit > 0 else 0.0
        return min(_PATIENCE + _PATIENCE_PER_DB * room_db, best.strategy.most_patience)

    moves = best.strategy.moves
    if best.goal is MAX_MIN and is_far_overloaded(size_of(best.problem)):
        moves = (*best.strategy.against_interference, afresh(plans.COMMON_REDUCTION), *moves)
    history = best.improve(moves, patience, enough)
    if best.merit < enough and not best.stopped:
        best.attempt(Run(plans.POLISH, best.start))
        history.append(best.merit)
    found = best.outcome()
    history = np.append([] if first.history is None else first.history, history).tolist()
    return found._replace(
        status=found.status if best.stopped else first.status, history=np.array(history)
    )
