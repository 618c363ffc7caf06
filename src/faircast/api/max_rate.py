"""`maximize_rate`: the highest sum, geometric mean or minimum of the groups' rates."""

import functools
import math
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.api import grading
from faircast.api.description import checked
from faircast.api.options import Effort, is_thorough, read_start
from faircast.api.solve import MethodArgument, solve
from faircast.api.solver import Solver
from faircast.methods import registry
from faircast.methods.base import Request, Start
from faircast.methods.fast.rate_search import candidates
from faircast.model import validation
from faircast.model.arrays import ComplexArray, FloatArray, total_power
from faircast.model.axes import Axes
from faircast.model.callers import option
from faircast.model.declarations import NETWORKS
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError, unknown
from faircast.model.normalised import Normalised
from faircast.model.problem import Problem, require_solver_memory
from faircast.model.rates import (
    UTILITIES,
    Utility,
    gathered,
    spread,
    stream_rates,
    with_common_stream,
)
from faircast.model.solution import RateSolution, Result, Status
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way

EachGroup = Annotated[ArrayLike, Axes("groups")]
_SPLITS = NETWORKS  # not hardware: both copies of an antenna would have to share its phases
_FAINT = (0.02, 1e-3, 1e-6)  # of the highest rate: streams to silence, if that costs nothing


def maximize_rate(
    problem: Problem,
    utility: Literal["sum", "proportional", "min"] = "sum",
    *,
    weights: EachGroup = 1.0,
    min_rates: EachGroup = 0.0,
    rate_splitting: bool = False,
    effort: Effort = "normal",
    start: Result | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    method: MethodArgument = "fast",
) -> RateSolution:
    """Beamformers for the highest utility of the groups' rates, in bit/s/Hz.

    A group's own stream carries log₂(1 + its worst SINR).

    Args:
        utility: "sum" of weight · rate, which may silence groups; "proportional", the weighted
            geometric mean; or "min" of rate / weight.
        weights, min_rates: One number, or one for each group, in the order of `group_labels`. If
            `min_rates` are not met, the status is `infeasible`, where proven, or else `undecided`.
        rate_splitting: Add a common stream, which every user decodes and removes first.
        start: An earlier result, or beamformers. A common beam is one more column, the last.
        method: "fast"; "wmmse", for a sum with one user a group; or whatever `solve` takes, whose
            beams are then graded by this utility. The rest is as in `solve`.
    """
    plain, watch = checked("maximize_rate", problem), Watch(time_limit)
    goal, seed = (
        _utility(plain, utility, weights, min_rates),
        validation.whole_number(seed, "seed", 0),
    )
    split = _split_form(plain, rate_splitting)
    name, level = str(method), None
    if isinstance(method, str) and method == "wmmse":
        found, steps, status = _by_wmmse(plain, split, goal, effort, start, watch)
    elif not isinstance(method, str) or method != "fast":
        name, found, steps, status = _by_other(problem, split, method, effort, start, seed, watch)
    else:
        registry.load("fast")
        thorough, given = is_thorough(effort, "fast"), _read_start(start, plain, split)
        if _is_max_min(goal):
            own: Any = start if given is None or given.beams.shape == _shape(plain) else None
            level = solve(problem, effort=effort, start=own, seed=seed, time_limit=time_limit)
        request, settled = Request(watch, seed, given), read_start(level, plain)
        found, steps, status = watch.run(
            functools.partial(candidates, plain, split, goal, request, thorough, settled),
            brief=not thorough and bounds.is_brief(split or plain, None),
        )
        found += [given] if given and plain.hardware is None else []
        if level is not None:
            steps, status = steps + level.iterations, status if split else level.status
    answers = [_answer(plain, split, goal, each) for each in found]
    best, source = max(zip(answers, found, strict=True), key=lambda pair: pair[0].objective)
    if best.objective >= 0:
        fields = _fields(plain, split is not None, best)
        fields |= grading.extras(plain, best.beams, source.phases)
    else:
        fields = {}
        proven = watch.run(lambda: _is_beyond_reach(plain, goal, bool(split), watch), brief=False)
        status = Status.INFEASIBLE if proven else Status.UNDECIDED
    return RateSolution(
        **fields,
        utility=goal.name,
        weights=goal.weights,
        status=status,
        method=name,
        seed=seed,
        iterations=steps,
        seconds=watch.seconds,
        groups=problem.groups,
        group_labels=problem.group_labels,
    )


def _shape(problem: Normalised) -> tuple[int, int]:
    return problem.channels.shape[1], problem.group_count


def _utility(problem: Normalised, name: Any, weights: Any, floors: Any) -> Utility:
    if not isinstance(name, str) or name not in UTILITIES:
        raise unknown("utility", name, UTILITIES)
    if (problem.weights != 1).any():
        raise InputError(
            "the problem has SINR weights, which have no meaning for rates. Leave them out, and "
            "give maximize_rate its own weights, one for each group."
        )
    weights, floors = (
        validation.positive_each(values, key, problem.group_count, "group", zero=True)
        for key, values in (("weights", weights), ("min_rates", floors))
    )
    if not weights.any():
        raise InputError(f"{option('weights')} are all zero, so no rate is worth anything.")
    return Utility(name, weights, floors)


def _split_form(problem: Normalised, splitting: object) -> Normalised | None:
    if not isinstance(splitting, bool | np.bool_ | int | float) or splitting not in (0, 1):
        raise InputError(f"{option('rate_splitting')} must be true or false, not {splitting!r}.")
    if not splitting:
        return None
    refuse_unsupported(option("rate_splitting"), _SPLITS, models_in(problem), {})
    users, antennas = problem.channels.shape
    require_solver_memory(2 * users, 2 * antennas, problem.group_count + 1)
    return with_common_stream(problem)


def _is_max_min(goal: Utility) -> bool:
    """Whether, without a common stream, the best worst SINR is the answer."""
    level = all((values == values[0]).all() for values in goal[1:]) if goal.name == "min" else False
    return level or len(goal.weights) == 1


def _with_common(given: Any, problem: Normalised) -> ComplexArray | None:
    """A result's or an array's beams on the antennas of the split form, if one is common."""
    if (common := getattr(given, "common_beamformer", None)) is not None:
        given = np.column_stack([given.beamformers, common]) if common.any() else None
    antennas, count = _shape(problem)
    if isinstance(given, Result | Start) or np.shape(given) != (antennas, count + 1):
        return None
    return spread(validation.beam_matrix(given, "the beamformers", (antennas, count + 1)))


def _read_start(start: Any, problem: Normalised, split: Normalised | None) -> Start | None:
    if split is None or (beams := _with_common(start, problem)) is None:
        return read_start(start, problem)
    return read_start(beams, split)


def _by_wmmse(
    problem: Normalised, split: Any, goal: Utility, effort: Any, start: Any, watch: Watch
) -> tuple[list[Start], int, Status]:
    from faircast.methods import wmmse

    is_thorough(effort, "wmmse")
    refuse_unsupported("method 'wmmse'", (), models_in(problem), {})
    for refused, what in (
        (len(problem.groups) > problem.group_count, "several users in a group"),
        (goal.name != "sum", option("utility", goal.name)),
        (goal.floors.any(), option("min_rates")),
        (split is not None, option("rate_splitting")),
    ):
        if refused:
            raise InputError(f"method 'wmmse' cannot honour {what}. Use 'fast'.")
    request = Request(watch, start=read_start(start, problem))
    job = functools.partial(wmmse.maximise_sum, problem, goal.weights, request)
    outcome = watch.run(job, brief=bounds.is_brief(problem, None))
    return [Start(outcome.beams)], outcome.iterations, outcome.status


def _by_other(
    problem: Problem, split: Any, method: Any, effort: Any, start: Any, seed: int, watch: Watch
) -> tuple[str, list[Start], int, Status]:
    """A max-min method, or a function of the caller's, which may add a common beam."""
    plain = checked("maximize_rate", problem)
    solver = Solver(plain, method, effort, False, seed)
    if split is not None and solver.function and start is None:
        result = solver.function(problem)
        beams = _with_common(result, plain)
        solver.function = lambda _: result if beams is None else beams
        if beams is not None:
            sent = solver._call_function(problem, split).beams
            return solver.name, [_AsSent(sent)], 0, Status.CONVERGED
    found = solver.solve(problem, start, watch)
    phases = plain.hardware and plain.hardware.phases_in(found, plain, exact=False)
    return found.method, [_AsSent(found.beamformers, phases=phases)], found.iterations, found.status


class _AsSent(Start):
    """Beams in the caller's units, to be graded as they are."""


class _Answer(NamedTuple):
    objective: float  # negative if a floor is missed
    beams: ComplexArray  # in the caller's units, on the problem's or the split form's antennas
    sinr: FloatArray
    streams: FloatArray  # the rate that each can carry
    parts: FloatArray  # of the common one's
    rates: FloatArray


def _graded(problem: Normalised, goal: Utility, beams: ComplexArray) -> _Answer:
    sinr, count = problem.ratios(beams / math.sqrt(problem.limits.total)), len(goal.weights)
    streams = stream_rates(sinr, problem.groups, problem.group_count)
    rates = streams[:count]
    parts = goal.parts(rates, streams[-1]) if len(streams) > count else np.zeros(count)
    rates = rates + parts
    objective = goal.of(rates) if (rates >= goal.floors).all() else -1.0
    return _Answer(objective, beams, sinr, streams, parts, rates)


def _answer(plain: Normalised, split: Normalised | None, goal: Utility, found: Start) -> _Answer:
    """Graded at the limits, once the streams that have faded away are silent."""
    problem = split if split and found.beams.shape != _shape(plain) else plain
    problem = problem.at(found.phases)
    if isinstance(found, _AsSent):
        return _graded(problem, goal, found.beams)
    answer = _graded(problem, goal, grading.in_watts(problem, found.beams))
    for share in _FAINT:
        kept = answer.streams > share * answer.streams.max()
        if problem is not split:
            kept |= (goal.floors > 0) | (goal.weights > 0) & (goal.name != "sum")
        if kept.all() or not kept.any():
            break
        quiet = _graded(problem, goal, grading.in_watts(problem, found.beams * kept))
        if quiet.objective >= answer.objective * (1 - 1e-9):
            return quiet
    return answer


def _fields(problem: Normalised, splitting: bool, answer: _Answer) -> dict[str, Any]:
    (antennas, count), beams = _shape(problem), answer.beams
    fields = {
        "rates": answer.rates,
        "objective": answer.objective,
        "power": float(total_power(beams)),
    }
    if splitting:
        common = np.zeros(antennas, np.complex128)
        if beams.shape[1] > count:
            beams, common = gathered(beams)[:, :count].copy(), gathered(beams)[:, count].copy()
        fields |= {"common_beamformer": common, "common_rates": answer.parts}
    return fields | {"beamformers": beams, "sinr": answer.sinr[: len(problem.groups)]}


def _is_beyond_reach(problem: Normalised, goal: Utility, splitting: bool, watch: Watch) -> bool:
    """Whether a bound disproves the floors. With splitting, a user may gain from every beam."""
    targets = np.expm1(np.minimum(goal.floors, 200) * math.log(2))[problem.groups]
    needy, _ = problem._replace(weights=targets / targets.max()).among(targets > 0)
    if splitting:
        needy = needy._replace(groups=0 * needy.groups, group_count=1, serving=None)
    ways = (Way.CHEAP, Way.SEARCH, Way.BEST)[: 2 + bounds.is_brief(needy, Way.BEST)]
    return any(bounds.find_bound(needy, way, watch).value < targets.max() for way in ways)
