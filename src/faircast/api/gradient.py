"""`channel_gradient`: how the optimum changes with the channels.

At an optimum that is the Lagrangian's slope, at fixed beams and multipliers. The channels enter it
only through the SINRs, so it is the sum of their own slopes, each times its user's multiplier.
"""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np

from faircast.api.options import own_beamformers, read_start
from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.rates import MostRate
from faircast.methods.fast.running import Run
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.least_power import LEAST_POWER
from faircast.model.arrays import ComplexArray, FloatArray, least_by_group, total_power
from faircast.model.beams import beam_columns
from faircast.model.callers import option
from faircast.model.declarations import EVERY_MODEL
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError
from faircast.model.hearing import Links
from faircast.model.least_power import SOUGHT, beginning_at, without_totals
from faircast.model.links import Channels, Covariances
from faircast.model.normalised import Normalised
from faircast.model.problem import Problem, QosProblem, normalised_form
from faircast.model.rates import RateUtility
from faircast.model.reception import Spread
from faircast.model.sensing import Floors
from faircast.model.solution import GoalSolution, PowerSolution, RateSolution, Solution
from faircast.model.watch import Watch

SUPPORTS = EVERY_MODEL - {"covariances", "bounded"}
_KINDS = Solution, PowerSolution, RateSolution, GoalSolution
_STATIONARY = 1.02  # times their merit: beams from which the search gains more are not
# The multipliers settle a little later than the beams do. Without any, they take longer.
_SETTLING = plans.RoundSchedule(plans.rounds(10, 10, rho=16), tolerance=1e-4, most_steps=30)


def channel_gradient(
    problem: Problem | QosProblem, solution: Solution | PowerSolution | RateSolution | GoalSolution
) -> ComplexArray:
    """The gradient of a result's objective, or of its least power, in the channels.

    It is shaped like `problem.channels`, or like the `array` of `Channels`. A small change Δ of the
    channels moves the optimum by `np.vdot(gradient, Δ).real`, as the beams follow it. That is about
    the local optimum at `solution`. Beams that are not at one get a warning. With a `Surface`, the
    channels are the direct paths. In the H of `Problem.from_columns`, the gradient is this one's
    conjugate transpose.
    """
    if not isinstance(solution, _KINDS):
        raise InputError(
            "solution must be what solve, minimize_power, maximize_rate or maximize returned for "
            f"the problem, but is a {type(solution).__name__}."
        )
    posed = normalised_form(problem, QosProblem if isinstance(solution, PowerSolution) else Problem)
    refuse_gradient(problem, posed)
    if solution.beamformers is None:
        raise InputError(
            f"solution has no beamformers, and so no gradient: it is {solution.status}."
        )
    if getattr(solution, "common_beamformer", None) is not None:
        raise InputError(f"channel_gradient cannot honour {option('rate_splitting')}.")
    beams = beam_columns(own_beamformers(solution, posed), "solution", posed)
    beams = beams / math.sqrt(posed.limits.total)
    phases = posed.hardware.phases_in(solution, posed, False)
    if isinstance(solution, GoalSolution):
        slopes = solution.sinr_slopes
        if slopes is None or not np.allclose(
            posed.at(phases).hear(beams).sinr, solution.sinr, 1e-4
        ):
            raise InputError("solution is no answer of maximize's search on these channels.")
    else:
        beams, phases, slopes = _settled(posed, solution, beams)
    links = posed.at(phases).part(Links) or Links(posed.at(phases).channels[:, None, None])
    noise = posed.error.with_noise(1.0, beams, links) if isinstance(posed.error, Spread) else 1.0
    gains = (
        posed.limits.total
        / problem._user_noise[:, None]
        * (1 if links.gains is None else links.gains)
    )
    gradient = links.log_sinr_slopes(posed.groups, noise, beams, posed.rank)
    gradient *= (slopes[:, None] * np.sqrt(gains))[..., None, None]
    if not isinstance(problem.channels, Channels):
        return gradient[:, 0, 0]
    shape = problem.channels.array.shape  # subcarriers that are all alike were solved as one
    return gradient * (gradient.shape[1] / shape[1] * np.ones(shape))


def refuse_gradient(problem: Problem | QosProblem, posed: Normalised) -> None:
    names = models_in(posed) + ["covariances"] * isinstance(problem.channels, Covariances)
    refuse_unsupported("channel_gradient", SUPPORTS, names, {})


def _settled(
    problem: Normalised, solution: Any, beams: ComplexArray
) -> tuple[ComplexArray, FloatArray | None, FloatArray]:
    """The optimum's normalised beams, its phases, and its slope in each user's log SINR."""
    start, goal = read_start(solution, problem), MAX_MIN
    assert start is not None
    if isinstance(solution, PowerSolution):
        problem, goal = beginning_at(without_totals(problem), total_power(beams)), LEAST_POWER
    elif isinstance(solution, RateSolution):
        floors = 0 * solution.weights if solution.min_rates is None else solution.min_rates
        goal = MostRate(RateUtility(solution.utility, solution.weights, floors))
    if getattr(solution, "gap_db", None) is not None or solution.method != "fast":
        start = Start(start.beams, phases=start.phases)  # its multipliers are a bound's
    found = _stationary(problem, goal, start, solution.seed)
    assert found.multipliers is not None and found.duals is not None
    at = problem.at(found.phases)
    heard = at.hear(beams := goal.as_sent(at, found.beams))
    slopes = found.multipliers * heard.disturbance
    if isinstance(solution, PowerSolution):
        assert solution.power is not None
        return beams, found.phases, -solution.power * slopes / found.duals[SOUGHT]
    is_mean = goal is MAX_MIN and problem.part(Floors) is None  # the slopes then sum to 1
    slopes *= 1 / slopes.sum() if is_mean else found.sensitivity
    if isinstance(goal, MostRate) and goal.of.name == "min":  # floored groups add to the others
        rates = np.log1p(heard.sinr)
        worst = least_by_group(rates, problem.groups, len(floors)) / math.log(2)
        is_free = (floors < 0.999 * solution.objective * solution.weights) & (worst > 0)
        elastic = slopes * rates * (1 + 1 / heard.sinr)
        slopes /= elastic[is_free[problem.groups]].sum() or 1.0
    return beams, found.phases, solution.objective * slopes


def _stationary(problem: Normalised, goal: Goal, start: Start, seed: int) -> Outcome:
    """With the search's own multipliers. It warns if that takes it far from the start."""
    best = Incumbent(problem, goal, Request(Watch(), seed))
    given = best.merit_of(problem.at(start.phases), start.beams)
    is_quick = start.multipliers is not None and not problem.parts and problem.limits.only_total
    if is_quick:
        best.search(Run(_SETTLING, start))
    if not is_quick or best.merit > _STATIONARY * given:
        best.best = None
        on_grid = problem.hardware.searched_bits > 0
        best.search(Run(dataclasses.replace(plans.POLISH, holds_phases=on_grid), start))
    if not best.merit <= _STATIONARY * given:
        warnings.warn(
            "these beams are not a stationary point of this problem: a search from them gains "
            f"{best.merit / given - 1 if given > 0 else math.inf:.0%}. This is the gradient at the "
            "optimum that it reached, and not of their own objective.",
            stacklevel=4,
        )
    assert best.best is not None
    return best.best


def textbook_gradients(channels: Any, noise: Any, groups: Any, batch: Any) -> ComplexArray:
    """For a batch of plain max-min answers at once, from the multipliers that it has."""
    beams = batch.beamformers
    received = channels @ beams
    powers, own = np.square(np.abs(received)), groups[:, None] == np.arange(beams.shape[-1])
    signal, disturbance = (powers * own).sum(axis=-1), (powers * ~own).sum(axis=-1) + noise
    shares = batch.multipliers * disturbance / noise
    shares *= 2 * np.asarray(batch.objective)[..., None] / shares.sum(axis=-1, keepdims=True)
    slopes = np.where(own, (shares / signal)[..., None], -(shares / disturbance)[..., None])
    return (slopes * received) @ beams.conj().mT
