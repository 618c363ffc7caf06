"""The least power that meets the targets, with its floor; or a proof that none does."""

from typing import Any, NamedTuple

import numpy as np

from faircast.methods import registry
from faircast.methods.base import Graded
from faircast.methods.strategy.least_power import PowerSearch
from faircast.methods.strategy.max_min import resumed, search_normally, search_thoroughly
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.least_power import GIVEN
from faircast.model.solution import Status
from faircast.model.units import to_db
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way
from faircast.relaxation.infeasibility import disprove
from faircast.relaxation.power_floors import find_floor

_NEAR = 0.8  # of the targets: another local optimum may make up a shortfall of 1 dB


class Answer(NamedTuple):
    """In the caller's units. Without beams, the multipliers prove infeasibility, if they exist."""

    beams: ComplexArray | None
    status: Status
    iterations: int
    multipliers: FloatArray | None = None
    duals: FloatArray | None = None
    floor_duals: FloatArray | None = None
    floor: float | None = None
    tight: bool | None = None
    shortfall_db: float | None = None
    phases: FloatArray | None = None
    graded: Graded | None = None


def least_power(search: PowerSearch, method: str, way: Way | None, thorough: bool) -> Answer:
    search.take(registry.run(method, search.problem, search.request, least_power=True))
    if method == "fast":
        search.try_rising_powers()
    failure = _at_full_power(search, method) if search.beams is None else None
    proof: dict[str, Any] = {}
    if way is not None and (not failure or (thorough and failure.multipliers is None)):
        floor, tight = find_floor(search.problem, search.outcome(), search.power, way, search.watch)
        if thorough:
            search_thoroughly(search, 1 / (floor.power + 1e-300))  # a loose floor may be zero
        unit, duals = search.whole.limits.total, np.zeros_like(search.whole.limits.budgets[GIVEN])
        duals[: len(floor.duals)] = unit * floor.duals
        proof = {"multipliers": unit * floor.multipliers, "duals": duals if len(duals) else None}
        proof |= {"floor": unit * floor.power, "tight": tight}
        proof["floor_duals"] = None if floor.floor_duals is None else unit * floor.floor_duals
    if failure and search.beams is None:
        return failure
    found = search.outcome()
    answer = Answer(
        search.beams,
        found.status,
        search.steps,
        found.multipliers,
        phases=found.phases,
        graded=found.graded,
    )
    return answer._replace(**proof) if proof else answer


def _at_full_power(search: PowerSearch, method: str) -> Answer | None:
    """Solve the max-min problem, and then turn its answer down, or else try for a proof."""
    max_min, is_fast = search.at_full_power(), method == "fast"
    max_min = resumed(max_min.problem, search_normally(max_min, None), max_min.request)
    proof: tuple[FloatArray | None, ...] = None, None, None
    if max_min.merit <= 1:
        limited = search.given.limits is not None
        proof = disprove(search.problem, max_min.problem, max_min.outcome(), limited, search.watch)
    is_open, reach = proof[0] is None, max_min.merit
    if is_fast and is_open and _NEAR < reach <= 1 and bounds.is_brief(max_min.problem, None):
        search_thoroughly(max_min, 1 / _NEAR, enough=1 + 1e-6)
        reach = max_min.merit
    if is_fast and reach > 1:
        search.turn_down(max_min.outcome())
        if search.beams is not None:
            return None
    elif not is_fast and is_open:  # the shortfall is this method's own
        found = registry.run(
            method, max_min.problem, search.request._replace(start=None, given=None)
        )
        reach = float(max_min.problem.objective(found.beams))
    status = Status.UNDECIDED if is_open else Status.INFEASIBLE
    steps, shortfall_db = search.steps + max_min.steps, max(0.0, -to_db(max(reach, 0.0)))
    return Answer(None, status, steps, proof[0], proof[1], proof[2], shortfall_db=shortfall_db)
