"""Bounds with hardware: those of an easier problem without it. They hold, and are never tight."""

import dataclasses

from faircast.methods.base import Outcome, Request
from faircast.methods.sdp.certificates import Floor
from faircast.methods.strategy import method as fast
from faircast.model.normalised import Normalised
from faircast.model.solution import Bound
from faircast.model.watch import Watch
from faircast.relaxation import bounds, power_floors
from faircast.relaxation.bounds import Way


def find_bound(problem: Normalised, way: Way, watch: Watch, local: Outcome | None) -> Bound:
    bound = bounds.find_bound(relaxed := problem.relaxed, way, watch)
    if relaxed.limits is not problem.limits:  # it keeps only the total that they allow
        bound = dataclasses.replace(bound, limit_multipliers=0 * problem.limits.budgets)
    return dataclasses.replace(bound, tight=False)


def find_floor(
    problem: Normalised, local: Outcome, found: float, way: Way, watch: Watch
) -> tuple[Floor, bool]:
    easier = fast.minimise(relaxed := problem.relaxed, Request(watch))
    power = min(found, 1 / easier.merit) if easier.merit and easier.merit > 0 else found
    return power_floors.find_floor(relaxed, easier, power, way, watch)[0], False
