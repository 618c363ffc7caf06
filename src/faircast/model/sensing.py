"""Sensing (ISAC) and wireless power (SWIPT): floors on gain, and beams that carry no data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import ComplexArray, FloatArray, outside_span, row_power
from faircast.model.axes import Axes, declared
from faircast.model.callers import option
from faircast.model.definition import Charge, Count, Definition
from faircast.model.errors import InputError, counted
from faircast.model.limits import checked_rows, fitted_rows
from faircast.model.normalised import Normalised

if TYPE_CHECKING:
    from faircast.model.problem import Downlink
    from faircast.model.texts import Source


@dataclass(frozen=True, eq=False)
class ExtraBeams(Count):
    """Each is one more group, which has no users."""

    @classmethod
    def describe(cls, value: Any) -> str:
        return f"{counted(value, 'extra beam')} without data, which users hear as interference"

    def fit(self, problem: "Downlink", normalised: Normalised) -> Normalised:
        if (serving := normalised.serving) is not None:
            serving = np.pad(serving, [(0, 0), (0, self.count)], constant_values=True)
        count = normalised.group_count + self.count
        return normalised._replace(group_count=count, serving=serving, extra_beams=self.count)

    @classmethod
    def is_in(cls, problem: Normalised) -> bool:
        return problem.extra_beams > 0

    @classmethod
    def is_rotation_invariant(cls, problem: Normalised) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class GainFloor(Definition):
    """The least power that each of some rows must get, from all beams together.

    With steering vectors for rows, that is a sensing target's beampattern gain (ISAC). With
    channels it is an energy harvester's input (SWIPT).

    Args:
        channels: (receivers, antennas), with rows like the users'.
        watts: One number, or one for each row.
    """

    channels: Annotated[ArrayLike, Axes("receivers", "antennas")]
    watts: Annotated[ArrayLike, Axes("receivers", shared=True)]

    def __post_init__(self) -> None:
        vars(self)["channels"], vars(self)["watts"] = checked_rows(self)

    @classmethod
    def read(cls, source: "Source") -> "GainFloor":
        if ("floor_rows" in source.given) == ("floor_angles" in source.given):
            either = f"{option('floor_angles')} or, with a command's file, {option('floor_rows')}"
            raise InputError(f"{option('gain_floor')} needs {either}. Give one, to say where.")
        if "floor_rows" in source.given:
            rows = source.variable("floor_rows", declared(cls)["channels"])
        else:
            rows = source.steering([each.value for each in source.quantities("floor_angles")])
        return cls(rows, source.value("gain_floor", declared(cls)["watts"], rows.shape[-2]))

    @classmethod
    def describe(cls, value: Any) -> str:
        return f"a floor on the gain of {counted(value.channels.shape[-2], 'row')}"

    def fit(self, problem: "Downlink", normalised: Normalised) -> Normalised:
        rows, watts = fitted_rows(self, normalised.antennas)
        # No beam reaches a row's part in a null, and its gradient would only amplify rounding.
        rows = outside_span(rows, normalised.nulls_on(np.arange(normalised.antennas)))
        return normalised.with_part(Floors(rows, watts / normalised.limits.total + 1e-200))

    @classmethod
    def is_in(cls, problem: Normalised) -> bool:
        return problem.part(Floors) is not None

    @classmethod
    def is_rotation_invariant(cls, problem: Normalised) -> bool:
        return True

    @classmethod
    def charge(cls, problem: Normalised, multipliers: FloatArray, prices: FloatArray) -> Charge:
        return Charge()  # a bound without the floors holds. `relaxation/gain_floors.py` adds them.


class Floors(NamedTuple):
    listening: Annotated[ComplexArray, Axes("floors", "antennas")]  # of unit norm, less any nulls
    levels: Annotated[FloatArray, Axes("floors", gain=-1)]  # as shares of the total power


def floor_reach(problem: Normalised, beams: ComplexArray) -> float:
    """The smallest ratio of a row's gain to its floor; infinite without floors."""
    if not problem.parts or (floors := problem.part(Floors)) is None:
        return np.inf
    return float((row_power(floors.listening @ beams) / floors.levels).min())


def is_sensing(problem: Normalised) -> bool:
    return problem.extra_beams > 0 or problem.part(Floors) is not None


def for_data_alone(problem: Normalised) -> Normalised:
    """Without the floors, the extra beams, and anything else that only listens."""
    count, serving = problem.data_groups, problem.serving
    return problem._replace(
        group_count=count,
        serving=serving if serving is None else serving[:, :count],
        parts=tuple(each for each in problem.parts if not hasattr(each, "listening")),
        extra_beams=0,
    )
