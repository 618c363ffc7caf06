"""The strategy under a bounded channel error: its worst case is reached through easier problems."""

from collections.abc import Iterator

import numpy as np

from faircast.methods.base import Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.running import Run, search_once
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.moves import Strategy
from faircast.model.arrays import ComplexArray, FloatArray, outside_span, row_power, total_power
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised
from faircast.model.reception import Ball, Spread

_STAGES = 12
_HEADROOM = 10.0  # times the power that an answer uses
_CLEAR = 1.02  # a margin at which every user's worst case has a usable slope


def adapt(problem: Normalised, strategy: Strategy) -> Strategy:
    return strategy._replace(search=_search)


def _radius(problem: Normalised) -> FloatArray:
    assert isinstance(problem.error, Ball)
    return problem.error.radius


def _search(best: Incumbent, run: Run) -> None:
    problem, start = best.problem, run.start
    if start is None or run.schedule.lifted:  # lifted beams have no exact worst case
        gaussian = problem._replace(error=Spread(np.square(_radius(problem))[:, None]))
        best.follow([best.stage(gaussian)], run, _from_a_start)
        if start is None and best.goal is MAX_MIN and (stage := _with_less_power(best)):
            best.follow([stage], run, _search)
    else:
        _from_a_start(best, run)
        if not problem.lacks(None):  # the search's merit is only a close floor
            best.offer_beams(start)


def _from_a_start(best: Incumbent, run: Run) -> None:
    if run.start is None or not isinstance(best.problem.error, Ball):
        return best.search(run)
    starts, run = [run.start], run._replace(restarts=())
    if _margin(best.problem, starts[0]) < _CLEAR and not best.watch.expired:
        starts.append(Start(_most_robust_beams(best)))
    for start in starts:
        best.follow(_smaller_radii(best, start), run._replace(start=start), Incumbent.search)


def _with_less_power(best: Incumbent) -> Incumbent | None:
    """Under a cap, power to spare draws beams to where errors cancel them."""
    problem, limits = best.problem, best.problem.limits
    if limits.receivers is None or (found := best.start) is None:
        return None
    share = _HEADROOM * float(total_power(found.beams) / limits.load(found.beams))
    if not 0 < share < 0.5:
        return None
    budgets = limits.budgets.copy()
    budgets[limits.receivers.limits] /= share
    return best.stage(problem.boosted(share)._replace(limits=limits._replace(budgets=budgets)))


def _smaller_radii(best: Incumbent, start: Start) -> Iterator[Incumbent]:
    """While an error can cancel a signal there is no slope, so grow the radii from below."""
    problem, reached = best.problem, 0.0
    for _ in range(_STAGES):
        if not 1.005 * reached < (reached := _margin(problem, start)) < _CLEAR:
            return
        smaller = Ball(0.95 * reached * _radius(problem))
        yield (stage := best.stage(problem._replace(error=smaller), MAX_MIN))
        start = stage.start or start


def _most_robust_beams(best: Incumbent) -> ComplexArray:
    """The beams of the widest `_margin`, which neither power nor interference affects.

    So each group is a plain problem of its own, with the squared radii as weights.
    """
    problem = best.problem
    beams = np.zeros((problem.channels.shape[1], problem.group_count), np.complex128)
    for groups, antennas in problem.clusters():
        nulls, limits = problem.nulls_on(antennas), total_limit(1.0, len(antennas))
        for g in groups:
            own = problem.groups == g
            rows = outside_span(problem.channels[own][:, antennas], nulls)
            norms = np.sqrt(row_power(rows))
            weights = np.square(_radius(problem)[own] / norms) + 1e-4
            one_group = np.zeros(len(rows), np.int64)
            alone = Normalised(rows / norms[:, None], one_group, 1, weights, limits)
            beam = search_once(alone, Run(plans.RANK_REDUCTION), best.request).beams[:, 0]
            beams[antennas, g] = beam / (np.linalg.norm(beam) + 1e-300)
    return beams


def _margin(problem: Normalised, start: Start) -> float:
    """How many times its radius an error must be to cancel some user's signal."""
    own = start.beams.T[problem.groups]
    amplitudes = np.abs((problem.channels * own).sum(axis=1))
    return float((amplitudes / (_radius(problem) * np.sqrt(row_power(own)) + 1e-300)).min())
