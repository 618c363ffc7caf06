"""Which certificate to look for, and how."""

import dataclasses
import enum
import functools

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast.running import compile_for
from faircast.methods.sdp import program
from faircast.methods.sdp.certificates import objective_ceiling
from faircast.methods.sdp.interior_point import interior_point
from faircast.methods.strategy import method as fast
from faircast.model.arrays import ComplexArray
from faircast.model.definition import provided
from faircast.model.normalised import Normalised
from faircast.model.solution import OPTIMAL_GAP_DB, Bound
from faircast.model.units import from_db
from faircast.model.watch import Watch
from faircast.relaxation.lifting import blended, relax_by_search
from faircast.relaxation.review import new_proof, review_into

TIGHT = 2.3e-4  # a relative gap of 0.001 dB
CLOSE = 2.3e-3  # and of 0.01 dB
_OPTIMAL = from_db(OPTIMAL_GAP_DB)
_OVERLOADED = 100  # users in a group
_TRACE, _BLEND = 1e-12, 0.8


class Way(enum.Enum):
    CHEAP = enum.auto()  # a local solution's multipliers
    SEARCH = enum.auto()  # lifted beams, to 0.01 dB
    TIGHT = enum.auto()  # to 0.001 dB: by the interior-point method, if it knows the model
    BEST = enum.auto()  # the same, but by lifted beams where that method would be slow

    @property
    def aim(self) -> float:
        return CLOSE if self is Way.SEARCH else TIGHT


def uses_interior_point(problem: Normalised, way: Way) -> bool:
    wanted = way is Way.TIGHT and not problem.is_network
    return wanted or (way is Way.BEST and program.is_affordable(problem))


def require_memory_for(problem: Normalised, way: Way) -> None:
    if uses_interior_point(problem, way):
        program.require_relaxation_memory(problem.group_count, *program.sizes(problem))


def prepare(problem: Normalised, way: Way) -> None:
    """Compile now what this bound usually needs."""
    if uses_interior_point(problem, way):
        interior_point.load()
    elif problem.many_rows is None:
        compile_for(problem, functools.partial(review_into, new_proof(0, 0, 0.0, 0.0)))


def is_brief(problem: Normalised, way: Way | None) -> bool:
    """Whether a search, and the bound if one is asked for, end within a fraction of a second."""
    size = (problem.all_rows if problem.parts else problem.channels).size
    small = size * max(problem.group_count, problem.hardware.count(problem)) < 100_000
    return small and (way is None or way is Way.CHEAP or program.work(problem) <= 2e7)


def find_bound(problem: Normalised, way: Way, watch: Watch, local: Outcome | None = None) -> Bound:
    """The lowest certificate that this way finds. `local` is a solution to start from."""
    if of_model := provided(problem, "bound"):
        return of_model(problem, way, watch, local)
    if way is Way.SEARCH and local is not None and len(problem.groups) == problem.group_count:
        own = _cheap(problem, watch, local, (_TRACE,))  # it is convex, so its own μ is the proof
        if own.value <= (local.merit or 0.0) * (1 + way.aim):
            return dataclasses.replace(own, tight=True)
    bounds = []
    if way is not Way.CHEAP and not uses_interior_point(problem, way) and not watch.expired:
        bounds.append(_by_search(problem, way, watch, local))
        way = Way.CHEAP if bounds[0].tight or stops_early(problem, way) else Way.BEST
    if uses_interior_point(problem, way) and not watch.expired:
        relaxed = program.relax_max_min(problem, watch)
        value = objective_ceiling(problem, relaxed.multipliers, relaxed.duals)
        bounds.append(Bound(value, relaxed.multipliers, relaxed.duals, relaxed.gap < TIGHT))
    if bounds and bounds[-1].tight:
        return bounds[-1]
    return min([*bounds, _cheap(problem, watch, local)], key=lambda bound: bound.value)


def stops_early(problem: Normalised, way: Way) -> bool:
    """In an overloaded system, the last tenth of a dB would cost many times the answer."""
    return way is Way.SEARCH and np.bincount(problem.groups).max() > _OVERLOADED


def _by_search(problem: Normalised, way: Way, watch: Watch, local: Outcome | None) -> Bound:
    start, goal = None, 0.0
    if local is not None and local.multipliers is not None:
        start = Start(local.beams, local.multipliers, local.duals)
        goal = (local.merit or float(problem.objective(local.beams))) * _OPTIMAL
    found = relax_by_search(problem, start, watch, way.aim, goal, stops_early(problem, way))
    tight = found.value <= found.attained * (1 + way.aim)
    return Bound(found.value, found.multipliers, found.duals, tight)


def _cheap(
    problem: Normalised,
    watch: Watch,
    local: Outcome | None,
    blends: tuple[float, ...] = (_TRACE, _BLEND),
) -> Bound:
    """A solution's own multipliers are tight where the relaxation is.

    With many users they are uneven, and a blend toward even ones proves more.
    """
    if local is None or local.multipliers is None:
        local = fast.maximise(problem, Request(watch))
    bounds: list[Bound] = []
    for share in blends:
        if not bounds or not watch.expired:
            multipliers, duals = blended(
                problem, Start(local.beams, local.multipliers, local.duals), share
            )
            bounds.append(
                Bound(objective_ceiling(problem, multipliers, duals), multipliers, duals, False)
            )
    return min(bounds, key=lambda bound: bound.value)


def with_errors(problem: Normalised, errors: ComplexArray) -> Normalised:
    """The exact problem that has a user for each of (scenarios, users, antennas) errors."""
    channels = (problem.channels + errors).reshape(-1, errors.shape[-1])
    groups, weights = np.tile(problem.groups, len(errors)), np.tile(problem.weights, len(errors))
    return problem._replace(channels=channels, groups=groups, weights=weights, error=None)
