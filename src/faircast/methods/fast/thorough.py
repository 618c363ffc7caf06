"""The search beyond the first local optimum: fresh restarts, and perturbations to the best point."""

import numpy as np

from faircast.methods.base import Outcome, Request
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.running import Found, Run, search
from faircast.model.arrays import FloatArray
from faircast.model.normalised import Normalised
from faircast.model.solution import OPTIMAL_GAP_DB, Status
from faircast.model.units import from_db

_PATIENCE = 30  # attempts without a gain, where the bound leaves little to win
_PATIENCE_PER_DB = 200  # and this many more for each dB that it leaves
_MOST_PATIENCE = 300
_OPTIMAL, _NEARLY_OPTIMAL = from_db(OPTIMAL_GAP_DB), from_db(2.2 * OPTIMAL_GAP_DB)
_CROWDED_DB = 1.0
_GAIN = 1 + 1e-3  # less than this is the same optimum again


def touch_up(problem: Normalised, found: Outcome, ceiling: float, request: Request) -> Outcome:
    """A few more steps, if only the search's tolerance may keep an answer from being optimal."""
    if not (found.merit and problem.is_searched_exactly):
        return found
    if not _OPTIMAL < ceiling / found.merit < _NEARLY_OPTIMAL:
        return found
    start = found.as_start()
    again = search(problem.stacked(), Run(plans.TOUCH_UP, request.watch, request.seed, start))
    found = found._replace(iterations=found.iterations + again.steps.item())
    better = again.merit.item() > (found.merit or 0.0)
    new = again.outcome()
    return found._replace(beams=new.beams, phases=new.phases, merit=new.merit) if better else found


def search_further(
    problem: Normalised,
    first: Outcome,
    merit: float,
    ceiling: float,
    request: Request,
    goal: Goal = MAX_MIN,
    enough: float | None = None,
) -> Outcome:
    """The best of `first` and further searches. It ends early once `ceiling` proves optimality,
    or at a merit that is `enough`.

    `merit` and `ceiling` are objectives; for least power, they are reciprocal powers.
    """
    stack, watch, count = problem.stacked(), request.watch, problem.group_count
    random = np.random.default_rng(request.seed)
    best, steps, enough = first, first.iterations, enough or ceiling / _OPTIMAL * (1 + 1e-9)

    history = [] if first.history is None else first.history.tolist()

    def attempt(schedule: plans.RoundSchedule, perturbations: FloatArray | None = None) -> Found:
        start = None if perturbations is None else best.as_start()
        seed = int(random.integers(2**32))
        return search(stack, Run(schedule, watch, seed, start, perturbations, goal))

    def keep(found: Found) -> bool:
        """Count a search, keep it if it is the best, and say whether it is a new optimum."""
        nonlocal best, merit, steps
        steps += int(found.steps[0])
        before, reached = merit, found.merit[0]
        if reached > max(merit, 0.0) * (1 + 1e-9):
            best, merit = found.outcome()._replace(status=first.status), reached
        history.append(merit)
        return merit > max(before, 0.0) * _GAIN

    idle, many_rows = 0, problem.many_rows is not None
    most_patience = _MOST_PATIENCE // 4 if many_rows else _MOST_PATIENCE  # their bound says little
    while merit < enough and not watch.expired:
        room_db = 10 * np.log10(ceiling / merit) if merit > 0 else 0.0
        crowded = room_db > _CROWDED_DB
        if idle >= min(_PATIENCE + _PATIENCE_PER_DB * room_db, most_patience):
            keep(attempt(plans.POLISH, np.zeros(count)))
            break
        if many_rows and idle % 3 != 1:
            found = attempt(plans.ROUGH_RANDOM)
        elif idle % 3 == 0 or (crowded and idle % 3 == 2):
            found = attempt(plans.RANK_REDUCTION if crowded or idle % 2 else plans.RESTART)
        elif idle % 3 == 1 or count == 1:
            found = attempt(plans.PERTURB, random.uniform(0.5, 1.5, count))
        else:  # one group starts afresh while the others stay
            found = attempt(
                plans.PERTURB, np.where(np.arange(count) == random.integers(count), 3, 0.1)
            )
        idle = 0 if keep(found) else idle + 1
    cut_short = merit < enough and watch.expired
    status = Status.TIME_LIMIT if cut_short else best.status
    return best._replace(iterations=steps, status=status, history=np.array(history))
