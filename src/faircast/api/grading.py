"""From a method's beams to a result's figures, on the caller's own channels."""

import math
from typing import Any, TypeVar

import numpy as np

from faircast.kernels.grading import INSIDE
from faircast.model.arrays import ComplexArray, FloatArray, least, total_power
from faircast.model.beams import beam_fields
from faircast.model.normalised import Normalised
from faircast.model.solution import OPTIMAL_GAP_DB, Status
from faircast.model.units import to_db
from faircast.model.watch import Watch

_Result = TypeVar("_Result")


def in_watts(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """Beams of any scale, in the caller's units and filling the tightest limit."""
    limits, beams = problem.limits, problem.confined(beams) if problem.has_nulls else beams
    # What a receiver gets is a difference of large amplitudes, so it rounds more coarsely.
    inside = INSIDE if limits.receivers is None else 1 - 1e-14 / limits.budgets.min() ** 0.5
    return beams * (min(inside, INSIDE) * math.sqrt(limits.total / (limits.load(beams) + 1e-280)))


def within_limits(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """(..., antennas, beams) in the caller's units, scaled down only where they exceed a limit."""
    loads = np.asarray(problem.limits.load(beams) / problem.limits.total)
    if beams.ndim == 2:
        return beams if loads <= 1 else in_watts(problem, beams / np.abs(beams).max())
    factors = np.where(loads > 1, INSIDE / np.sqrt(loads), 1.0)
    return beams * np.where(np.isfinite(loads), factors, np.nan)[..., None, None]


def figures(
    problem: Normalised, beams: ComplexArray, phases: FloatArray | None, sinr: FloatArray
) -> dict[str, Any]:
    """The fields that follow from the beams."""
    fields = {"sinr": sinr, "min_sinr_db": to_db(least(sinr)), "power": float(total_power(beams))}
    return (
        fields | beam_fields(problem, beams, phases) | {"objective": least(sinr / problem.weights)}
    )


def result(kind: type[_Result], fields: dict[str, Any]) -> _Result:
    """`kind(**fields)`, for which a frozen class's `__init__` would take five times as long."""
    built = object.__new__(kind)
    object.__setattr__(built, "__dict__", fields)
    return built


def verdict(high: float, low: float, tight: bool | None, status: Status) -> dict[str, Any]:
    """The fields that follow from a proven interval around the optimum."""
    gap_db = max(to_db(high) - to_db(low), 0.0)
    status = Status.OPTIMAL if gap_db <= OPTIMAL_GAP_DB else status
    return {"gap_db": gap_db, "bound_is_tight": tight, "status": status}


def with_floor_multipliers(fields: dict[str, Any], multipliers: FloatArray | None) -> Any:
    """A result's extras, with these if there are any."""
    extras = fields.get("extras")
    return extras if multipliers is None else (extras or {}) | {"floor_multipliers": multipliers}


def unmet_floors(problem: Normalised, watch: Watch) -> dict[str, Any]:
    """The fields of a result whose beams missed a floor on gain."""
    from faircast.relaxation.gain_floors import disprove_floors

    proof = watch.run(lambda: disprove_floors(problem, watch), brief=False)
    status = Status.UNDECIDED if proof is None else Status.INFEASIBLE
    return {"status": status, "extras": with_floor_multipliers({}, proof)}
