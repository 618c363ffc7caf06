"""`maximize_rate`: the highest sum, geometric mean or minimum of the groups' rates."""

import functools
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from faircast.api import grading
from faircast.api.description import checked
from faircast.api.options import Effort, by_label, is_thorough, own_beamformers, read_start
from faircast.api.rate_answers import AsSent, answer_for, fields_of, is_beyond_reach
from faircast.api.solve import MethodArgument, solve
from faircast.api.solver import Solver
from faircast.methods import registry
from faircast.methods.base import Request, Start
from faircast.methods.strategy.fallbacks import as_sendable
from faircast.methods.strategy.rates import candidates
from faircast.model import validation
from faircast.model.arrays import ComplexArray
from faircast.model.axes import Axes
from faircast.model.beams import beam_columns
from faircast.model.callers import option
from faircast.model.declarations import NETWORKS
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError, unknown
from faircast.model.hardware import field_of
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised
from faircast.model.problem import Problem, require_solver_memory
from faircast.model.rates import (
    UTILITIES,
    RateUtility,
    spread,
    with_common_stream,
)
from faircast.model.solution import RateSolution, Result, Status
from faircast.model.watch import Watch
from faircast.relaxation import bounds

EachGroup = Annotated[ArrayLike, Axes("groups")]
_SPLITS = NETWORKS  # not hardware: both copies of an antenna would have to share its phases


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
    """Maximise the weighted sum rate, or another utility of the groups' rates, in bit/s/Hz.

    Rates are Shannon's: a group's private stream carries log₂(1 + its worst SINR).

    Args:
        utility: "sum" of weight · rate, which may silence groups; "proportional", the weighted
            geometric mean; or "min" of rate / weight.
        weights, min_rates: One number, or one for each group, in the order of `group_labels`. If
            `min_rates` are not met, the status is `infeasible`, where proven, or else `undecided`.
        rate_splitting: RSMA: add a common stream, which every user decodes and removes first.
        start: An earlier result, or beamformers. A common beam is one more column, the last.
        method: "fast"; "wmmse", for a sum with one user a group; or whatever `solve` takes, whose
            beams are then graded by this utility. The rest is as in `solve`.
    """
    plain, watch = checked("maximize_rate", problem), Watch(time_limit)
    goal = _utility(plain, utility, weights, min_rates)
    seed = validation.whole_number(seed, "seed", 0)
    split = _split_form(plain, rate_splitting)
    name, level, start = str(method), None, by_label(start, problem.group_labels)
    if isinstance(method, str) and method == "wmmse":
        found, steps, status = _by_wmmse(plain, split, goal, effort, start, watch)
    elif not isinstance(method, str) or method != "fast":
        name, found, steps, status = _by_other(problem, split, method, effort, start, seed, watch)
    else:
        registry.load("fast")
        thorough, given = is_thorough(effort, "fast"), _read_start(start, plain, split)
        if _is_max_min(goal):
            own: Any = None if split and given and len(given.beams) > plain.antennas else start
            level = solve(problem, effort=effort, start=own, seed=seed, time_limit=time_limit)
        settled = read_start(level, plain) if level and np.any(level.beamformers) else None
        request = Request(watch, seed, given)
        found, steps, status = watch.run(
            functools.partial(candidates, plain, split, goal, request, thorough, settled),
            brief=not thorough and bounds.is_brief(split or plain, None),
        )
        found += filter(None, [given and as_sendable(plain, given)])
        if level is not None:
            steps, status = steps + level.iterations, status if split else level.status
    answers = [answer_for(plain, split, goal, each) for each in found]
    best, source = max(zip(answers, found, strict=True), key=lambda pair: pair[0].objective)
    if best.objective >= 0:
        fields = fields_of(plain, split is not None, best, source.phases)
    else:
        fields = grading.unmet_floors(plain, watch)
        job = functools.partial(is_beyond_reach, plain, goal, bool(split), watch)
        status = fields.pop("status")
        if status is Status.UNDECIDED and goal.floors.any() and watch.run(job, brief=False):
            status = Status.INFEASIBLE
    return RateSolution(
        **fields,
        utility=goal.name,
        weights=goal.weights,
        min_rates=goal.floors if goal.floors.any() else None,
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


def _utility(problem: Normalised, name: Any, weights: Any, floors: Any) -> RateUtility:
    if not isinstance(name, str) or name not in UTILITIES:
        raise unknown("utility", name, UTILITIES)
    if (problem.weights != 1).any():
        raise InputError(
            "the problem has SINR weights, which have no meaning for rates. Leave them out, and "
            "give maximize_rate its own weights, one for each group."
        )
    weights, floors = (
        validation.positive_each(values, key, problem.data_groups, "group", zero=True)
        for key, values in (("weights", weights), ("min_rates", floors))
    )
    if not weights.any():
        raise InputError(f"{option('weights')} are all zero, so no rate is worth anything.")
    return RateUtility(name, weights, floors)


def _split_form(problem: Normalised, splitting: object) -> Normalised | None:
    if not isinstance(splitting, bool | np.bool_ | int | float) or splitting not in (0, 1):
        raise InputError(f"{option('rate_splitting')} must be true or false, not {splitting!r}.")
    if not splitting:
        return None
    refuse_unsupported(option("rate_splitting"), _SPLITS, models_in(problem), {})
    users, antennas = problem.channels.shape
    require_solver_memory(2 * users, 2 * antennas, problem.group_count + 1)
    return with_common_stream(problem)


def _is_max_min(goal: RateUtility) -> bool:
    """Whether, without a common stream, the best worst SINR is the answer."""
    level = all((values == values[0]).all() for values in goal[1:]) if goal.name == "min" else False
    return level or len(goal.weights) == 1


def _with_common(given: Any, problem: Normalised) -> ComplexArray | None:
    """A result's or an array's beams on the antennas of the split form, if one is common."""
    antennas, count = _shape(problem)
    name = "common_beamformer"
    beams: Any = None if isinstance(given, Start) else own_beamformers(given)
    if np.any(common := field_of(given, name)):
        own = validation.beam_matrix(beams, "the beamformers", (antennas, count))
        beams = np.column_stack([own, validation.beam_matrix(common, name, (antennas, 1))])
    if np.shape(beams) != (antennas, count + 1):
        return None
    return spread(validation.beam_matrix(beams, "the beamformers", (antennas, count + 1)))


def _read_start(start: Any, problem: Normalised, split: Normalised | None) -> Start | None:
    if split is None or (beams := _with_common(start, problem)) is None:
        return read_start(start, problem)
    return read_start(beams, split)


def _by_wmmse(
    problem: Normalised, split: Any, goal: RateUtility, effort: Any, start: Any, watch: Watch
) -> tuple[list[Start], int, Status]:
    from faircast.methods import wmmse

    is_thorough(effort, "wmmse")
    refuse_unsupported("method 'wmmse'", ("links", "streams"), models_in(problem), {})
    links = problem.part(Links)
    for refused, what in (
        (links is not None and links.rows.shape[1] > 1, "several subcarriers"),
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
            return solver.name, [AsSent(sent)], 0, Status.CONVERGED
    found = solver.solve(problem, start, watch)
    phases = plain.hardware.phases_in(found, plain, exact=False)
    given = np.zeros(_shape(plain)) if found.beamformers is None else own_beamformers(found, plain)
    beams = beam_columns(given, "beamformers", plain)
    return found.method, [AsSent(beams, phases=phases)], found.iterations, found.status
