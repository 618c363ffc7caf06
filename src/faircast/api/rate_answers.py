"""From beams to the fields of a `RateSolution`, or to a proof that the floors are out of reach."""

import math
from typing import Any, NamedTuple

import numpy as np

from faircast.api import grading
from faircast.methods.base import Start
from faircast.model.arrays import ComplexArray, FloatArray, total_power
from faircast.model.beams import beam_fields
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised
from faircast.model.rates import (
    RateUtility,
    gathered,
    sinr_for,
    stream_rates,
)
from faircast.model.sensing import floor_reach
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way

_FAINT = (0.02, 1e-3, 1e-6)  # of the highest rate: streams to silence, if that costs nothing


class AsSent(Start):
    """Beams in the caller's units, to be graded as they are."""


class GradedRates(NamedTuple):
    objective: float  # negative if a floor is missed
    beams: ComplexArray  # in the caller's units, on the problem's or the split form's antennas
    sinr: FloatArray
    streams: FloatArray  # the rate that each can carry
    parts: FloatArray  # of the common one's
    rates: FloatArray


def _graded(problem: Normalised, goal: RateUtility, beams: ComplexArray) -> GradedRates:
    sinr, count = problem.ratios(beams / math.sqrt(problem.limits.total)), len(goal.weights)
    streams = stream_rates(sinr, problem.groups, problem.data_groups)
    rates = streams[:count]
    parts = goal.parts(rates, streams[-1]) if len(streams) > count else np.zeros(count)
    rates = rates + parts
    is_met = (rates >= goal.floors).all() and floor_reach(problem, beams) >= problem.limits.total
    objective = goal.of(rates) if is_met else -1.0
    return GradedRates(objective, beams, sinr, streams, parts, rates)


def answer_for(
    plain: Normalised, split: Normalised | None, goal: RateUtility, found: Start
) -> GradedRates:
    """Graded at the limits, once the negligible streams are silent."""
    problem = split if split and found.beams.shape[1] > plain.group_count else plain
    problem = problem.at(found.phases)
    if isinstance(found, AsSent):
        return _graded(problem, goal, found.beams)
    answer = _graded(problem, goal, grading.in_watts(problem, found.beams))
    for share in _FAINT:
        kept = answer.streams > share * answer.streams.max()
        if problem is not split:
            kept |= (goal.floors > 0) | (goal.weights > 0) & (goal.name != "sum")
        if kept.all() or not kept.any():
            break
        kept = np.append(kept, np.ones(problem.extra_beams, bool))
        silenced = _graded(
            problem, goal, grading.in_watts(problem, found.beams * kept.repeat(problem.rank))
        )
        if silenced.objective >= answer.objective * (1 - 1e-9):
            return silenced
    return answer


def fields_of(
    problem: Normalised, splitting: bool, answer: GradedRates, phases: FloatArray | None
) -> dict[str, Any]:
    antennas, count, beams = problem.channels.shape[1], problem.group_count, answer.beams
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
    return (
        fields | beam_fields(problem, beams, phases) | {"sinr": answer.sinr[: len(problem.groups)]}
    )


def is_beyond_reach(problem: Normalised, goal: RateUtility, splitting: bool, watch: Watch) -> bool:
    """Whether a bound disproves the floors. With splitting, a user may gain from every beam."""
    links = problem.part(Links)
    # Receive antennas can tell a user's two streams apart, which at most doubles its rate.
    streams = 2 if splitting and links is not None and links.rows.shape[2] > 1 else 1
    targets = sinr_for(goal.floors / streams)[problem.groups]
    needy, _ = problem._replace(weights=targets / targets.max()).among(targets > 0)
    if splitting:
        needy = needy._replace(groups=0 * needy.groups, group_count=1, serving=None)
    ways = (Way.CHEAP, Way.SEARCH, Way.BEST)[: 2 + bounds.is_brief(needy, Way.BEST)]
    return any(bounds.find_bound(needy, way, watch).value < targets.max() for way in ways)
