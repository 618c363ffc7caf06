"""`schedule`: which groups send when."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from faircast.api import grading
from faircast.api.description import checked
from faircast.api.jobs import JOBS
from faircast.api.options import Effort, Progress
from faircast.decisions.partition import best_partition
from faircast.decisions.searcher import Searcher, single_user_bounds
from faircast.decisions.sharing import share_time
from faircast.decisions.slots import Slot, Slots
from faircast.model import validation
from faircast.model.arrays import FloatArray, columns_of
from faircast.model.axes import Axes
from faircast.model.beams import as_beamformers, beam_fields
from faircast.model.callers import option
from faircast.model.definition import models_in
from faircast.model.errors import InputError, counted
from faircast.model.problem import Problem, normalised_form
from faircast.model.rates import stream_rates
from faircast.model.solution import Schedule, Solution

_WORTH_TURNS = 1.2  # times the rate, which is worth a line in a report


def schedule(
    problem: Problem,
    *,
    slots: int | Literal["auto"] | None = None,
    demands: Annotated[ArrayLike, Axes("groups")] = 1.0,
    effort: Effort = "normal",
    seed: int = 0,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Schedule:
    """Group scheduling: time shares and each slot's beams, for the best smallest rate / demand.

    A group's rate is Σ share · log₂(1 + its worst SINR), and the limits hold in every slot.

    Args:
        slots: By default, shares are free and a group may send in several slots. A number gives
            each group exactly one of that many equal slots, and "auto" chooses the number too.
        demands: One number, or one for each group, in the order of `group_labels`.
        effort: "thorough" searches longer.
        time_limit: Seconds, after which the best so far is returned.
        workers: Threads; by default one for each core. The result does not depend on them.
        progress: Called, on the search's thread, with each number of newly solved candidates.
    """
    normalised = checked("schedule", problem)
    count, equal = normalised.group_count, _slot_count(slots, normalised.group_count)
    demands = validation.positive_each(demands, "demands", count, "group")
    if (problem.weights != 1).any():
        raise InputError(
            f"schedule shares out rates, so SINR {option('weights')} have no meaning in it. "
            f"Leave them out, and give each group's need as {option('demands')}."
        )
    import scipy.optimize  # noqa: F401  (before the clock starts; the search imports from it)

    searcher = Searcher(effort, seed, time_limit, workers, progress)
    solved = Slots(normalised, demands / demands.max(), searcher)

    def search() -> tuple[list[Slot], FloatArray, Slot]:
        if slots is None:
            shared = share_time(solved)
            return shared.slots, shared.shares, solved.together
        chosen = solved.solve(best_partition(solved, equal))
        return chosen, np.full(len(chosen), 1 / len(chosen)), solved.together

    chosen, shares, together = searcher.run(search)
    order = sorted(range(len(chosen)), key=lambda at: (-shares[at], chosen[at].groups))
    antennas, rank = len(together.trial.beams), normalised.rank
    beams = np.zeros((len(order), antennas, count * rank), np.complex128)
    sinr, rates = np.zeros((len(order), len(normalised.groups))), np.zeros(count)
    settings = []
    for place, at in enumerate(order):  # a silent group adds nothing to a slot, and is left out
        groups, phases = chosen[at].groups, chosen[at].trial.phases
        part, users = solved.among(groups)
        sent = grading.in_watts(part, chosen[at].trial.beams)
        beams[place][:, columns_of(groups, rank)] = sent
        sinr[place, users] = part.at(phases).ratios(sent / math.sqrt(part.limits.total))
        settings.append(beam_fields(normalised, beams[place], phases)["extras"] or {})
        rates[groups] += shares[at] * stream_rates(sinr[place, users], part.groups, len(groups))
    return Schedule(
        shares=shares[order],
        beamformers=as_beamformers(beams, normalised),
        sinr=sinr,
        rates=rates,
        min_rate=float(rates.min()),
        demands=demands,
        objective=float((rates / demands).min()),
        one_slot_objective=together.value / (math.log(2) * float(demands.max())),
        extras={name: np.stack([each[name] for each in settings]) for name in settings[0]} or None,
        **searcher.fields(problem),
    )


def rate_in_turns(problem: Problem, solution: Solution, time_limit: float | None) -> float | None:
    """A rate that `schedule` can give every group, if a few solves show it well above `solution`'s.

    The groups take turns alone, or in two halves. That is given about as long as `solution` took.
    """
    normalised = normalised_form(problem)
    count, worth = normalised.group_count, _WORTH_TURNS * math.log1p(solution.objective)
    seconds = min(max(solution.seconds, 0.5), (time_limit or math.inf) - solution.seconds)
    hopeless = math.log1p(single_user_bounds(normalised).min()) < worth
    if not set(models_in(normalised)) <= set(JOBS["schedule"].supports):
        return None
    if count == 1 or hopeless or seconds <= 0 or (problem.weights != 1).any():
        return None
    solved = Slots(normalised, np.ones(count), Searcher("normal", solution.seed, seconds, 1, None))

    def rate(turns: int) -> float:
        solved.explore(sets := solved.round_robin(turns))
        values = [solved.known[each].value if each in solved.known else 0.0 for each in sets]
        return 1 / sum(1 / (value + 1e-300) for value in values)

    best = solved.searcher.run(lambda: max(rate(count), rate(2)))
    return best / math.log(2) if best > max(worth, 1e-200) else None


def _slot_count(slots: Any, groups: int) -> int | None:
    if slots is None or (isinstance(slots, str) and slots == "auto"):
        return None
    if isinstance(slots, str):
        raise InputError(f"{option('slots')} must be a number or 'auto', but is {slots!r}.")
    count = validation.whole_number(slots, "slots")
    if count > groups:
        raise InputError(
            f"{option('slots')} is {count}, for {counted(groups, 'group')}. Each group gets one "
            "slot, so there cannot be more slots than groups."
        )
    return count
