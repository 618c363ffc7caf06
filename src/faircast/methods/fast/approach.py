"""Reaching a worst-case problem through easier ones."""

import math

import numpy as np

from faircast.methods.base import Start
from faircast.methods.fast import plans, safeguards
from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.running import Found, Run, search_once
from faircast.model.arrays import ComplexArray, outside_span, row_power, total_power
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised
from faircast.model.reception import Ball, Spread

_STAGES = 12
_HEADROOM = 10.0  # times the power that an answer uses
_CLEAR = 1.02  # a margin at which every user's worst case has a usable slope


def search(stack: Normalised, run: Run) -> Found:
    each = []
    for item in range(len(stack.channels)):
        one, start = stack.select([item]), run.start and run.start.select([item])
        each.append(found := _with_spare_power(one, run._replace(start=start)))
        if (
            start is not None and not run.schedule.lifted and stack.hardware is None
        ):  # its merit is only a close floor
            beams = start.beams.reshape(found.beams.shape[1:])
            safeguards.offer(one.select(0), found, 0, beams, run.goal)
    return Found(*map(np.concatenate, zip(*each, strict=True)))


def _with_spare_power(stack: Normalised, run: Run) -> Found:
    """Under a cap, power to spare draws beams to where errors cancel them: try with less, too."""
    ball, receivers = stack.error, stack.limits.receivers
    assert isinstance(ball, Ball)
    found = _worst_case(stack, ball, run)
    if receivers is None or run.start is not None or run.goal is not MAX_MIN or run.watch.stop[0]:
        return found
    share = _HEADROOM * float(total_power(found.beams[0]) / stack.limits.load(found.beams[0]))
    if not 0 < share < 0.5:
        return found
    budgets, scale = stack.limits.budgets.copy(), math.sqrt(share)
    budgets[receivers.limits] /= share
    limits, smaller = stack.limits._replace(budgets=budgets), Ball(scale * ball.radius)
    weaker = stack._replace(channels=scale * stack.channels, limits=limits, error=smaller)
    modest = _worst_case(weaker, smaller, run)
    other = search_once(stack, _from(Start(modest.beams, phases=modest.start().phases), run))
    steps = found.steps + modest.steps + other.steps
    if other.merit[0] > found.merit[0]:
        found = other
    found.steps[:] = steps
    return found


def _from(start: Start, run: Run) -> Run:
    return run._replace(schedule=plans.WORST_CASE, start=start, perturbations=None, retries=())


def _worst_case(stack: Normalised, ball: Ball, run: Run) -> Found:
    """Lifted beams have no exact worst case, so they work on a Gaussian error of the same size."""
    steps = 0
    if run.start is None or run.schedule.lifted:
        rough = search_once(stack._replace(error=Spread(np.square(ball.radius)[:, None])), run)
        run, steps = _from(rough.start(), run), rough.steps[0]
    found = _through_smaller_radii(stack, ball, run)
    if _margin(stack, ball, run) < _CLEAR and not run.watch.stop[0]:
        start = Start(_most_robust_beams(stack.select(0), ball, run)[None])
        other = _through_smaller_radii(stack, ball, run._replace(start=start))
        found, other = (other, found) if other.merit[0] > found.merit[0] else (found, other)
        steps += other.steps[0]
    found.steps[:] += steps
    return found


def _through_smaller_radii(stack: Normalised, ball: Ball, run: Run) -> Found:
    """While an error can cancel a signal there is no slope, so grow the radii from below."""
    reached, steps = 0.0, 0
    for _ in range(_STAGES):
        margin = _margin(stack, ball, run)
        if not 1.005 * reached < margin < _CLEAR or run.watch.stop[0]:
            break
        smaller = stack._replace(error=Ball(0.95 * margin * ball.radius))
        stage = search_once(smaller, run._replace(goal=MAX_MIN))
        run, reached, steps = run._replace(start=stage.start()), margin, steps + stage.steps[0]
    found = search_once(stack, run)
    found.steps[:] += steps
    return found


def _most_robust_beams(problem: Normalised, ball: Ball, run: Run) -> ComplexArray:
    """The beams of the widest `_margin`, which neither power nor interference affects.

    So each group is a plain problem of its own, with the squared radii as weights.
    """
    beams = np.zeros((problem.channels.shape[1], problem.group_count), np.complex128)
    for groups, antennas in problem.clusters():
        nulls, limits = problem.nulls_on(antennas), total_limit(1.0, len(antennas))
        for g in groups:
            own = problem.groups == g
            rows = outside_span(problem.channels[own][:, antennas], nulls)
            norms = np.sqrt(row_power(rows))
            weights = np.square(ball.radius[own] / norms) + 1e-4
            alone = Normalised(
                rows / norms[:, None], np.zeros(len(rows), np.int64), 1, weights, limits
            )
            beam = search_once(
                alone.stacked(), Run(plans.RANK_REDUCTION, run.watch, run.seed)
            ).beams[0, :, 0]
            beams[antennas, g] = beam / (np.linalg.norm(beam) + 1e-300)
    return beams


def _margin(stack: Normalised, ball: Ball, run: Run) -> float:
    """How many times its radius an error must be to cancel some user's signal at the start."""
    assert run.start is not None
    own = run.start.beams.reshape(-1, stack.group_count).T[stack.groups]
    amplitudes = np.abs((stack.channels[0] * own).sum(axis=1))
    return float((amplitudes / (ball.radius * np.sqrt(row_power(own)) + 1e-300)).min())
