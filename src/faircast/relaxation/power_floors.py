"""Proven floors under the least power."""

import math

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.power_control import meet_targets
from faircast.methods.sdp import program
from faircast.methods.sdp.certificates import Floor, power_floor
from faircast.methods.strategy import method as fast
from faircast.model.arrays import total_power
from faircast.model.definition import provided
from faircast.model.least_power import UNLIMITED, at_power, given_load
from faircast.model.normalised import Normalised
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way
from faircast.relaxation.lifting import blended, relax_by_search

_ATTEMPTS = 3
_AIM = 1e-4


def find_floor(
    problem: Normalised, local: Outcome, found: float, way: Way, watch: Watch
) -> tuple[Floor, bool]:
    """A floor, and whether it is the relaxation's. `local` meets the targets with power `found`."""
    found = min(found, UNLIMITED)
    if of_model := provided(problem, "floor"):
        return of_model(problem, local, found, way, watch)
    if local.multipliers is None:
        local = fast.minimise(problem, Request(watch))
    point = Start(local.beams, local.multipliers, local.duals)
    floors, tight = [power_floor(problem, *blended(problem, point, 1e-12))], False
    if floors[0].power <= 0:  # the limits' multipliers were too rough: do without them
        floors = [power_floor(problem, floors[0].multipliers, 0 * problem.limits.budgets)]
    interior = problem.limits.only_total and way is not Way.CHEAP
    if way is not Way.CHEAP and not (interior and bounds.uses_interior_point(problem, way)):
        least = _by_search(problem, point, found, way, watch, floors)
        tight = least <= max(floor.power for floor in floors) * (1 + way.aim)
        way = way if bounds.stops_early(problem, way) else Way.BEST
    if interior and not tight and bounds.uses_interior_point(problem, way):
        tight = _by_interior_point(problem, found, watch, floors)
    return max(floors, key=lambda floor: floor.power), tight


def _by_search(
    problem: Normalised, point: Start, power: float, way: Way, watch: Watch, floors: list[Floor]
) -> float:
    """Lifted beams at a fixed power give a floor, and meet the targets with less. Try that next.

    Returns the least power with which they met the targets.
    """
    early = bounds.stops_early(problem, way)
    aim = way.aim if early else _AIM
    inner_aim = aim / 3
    for _ in range(_ATTEMPTS):
        if watch.expired or power <= max(floor.power for floor in floors) * (1 + aim):
            break
        lifted = relax_by_search(
            at_power(problem, power), point, watch, inner_aim, 1.0 * early, early
        )
        floors.append(power_floor(problem, lifted.multipliers, lifted.duals))
        point, inner_aim = lifted.point, inner_aim / 2
        wide = problem._replace(rank=point.beams.shape[-1] // problem.group_count)
        beams = meet_targets(wide, point.beams)
        if beams is not None and given_load(problem, beams) <= 1:
            power = min(power, float(total_power(beams)))
    return power


def _by_interior_point(
    problem: Normalised, found: float, watch: Watch, floors: list[Floor]
) -> bool:
    no_duals = np.ones(1)
    for attempt in range(_ATTEMPTS):
        if watch.expired:
            break
        start = max(floors, key=lambda floor: floor.power)
        if attempt:  # the max-min relaxation starts well from anywhere
            relaxed = program.relax_max_min(
                at_power(problem, math.sqrt(start.power * found)), watch
            )
            start = power_floor(problem, relaxed.multipliers, no_duals)
        relaxed = program.tighten_power_floor(problem, start.multipliers, watch)
        floors.append(power_floor(problem, relaxed.multipliers, no_duals))
        if relaxed.gap < bounds.TIGHT:
            return True
    return False
