"""Settings as commands and studies give them, and the channels that they are read against."""

import contextlib
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from faircast.model.arrays import AnyArray, BoolArray, ComplexArray, FloatArray, IntArray
from faircast.model.axes import Axes
from faircast.model.callers import option
from faircast.model.declarations import Text
from faircast.model.errors import InputError, counted
from faircast.model.units import Quantity, parse_quantity, split_quantity
from faircast.model.validation import by_group


def entries(value: Any) -> list[str]:
    """The values of a list, or those between commas."""
    return (
        [str(each) for each in value] if isinstance(value, list | tuple) else str(value).split(",")
    )


def names_variable(value: Any, text: Text) -> bool:
    return text.variable and isinstance(value, str) and not re.match(r"\s*[-−+.:\d]|\s*$", value)


def literal(value: Any) -> Any:
    """Text that spells a number, as that number. The library refuses what else does not fit."""
    for kind in (int, float) if isinstance(value, str) else ():
        with contextlib.suppress(ValueError):
            return kind(value)
    return value


def quantities(key: str, value: Any, text: Text) -> list[Quantity]:
    """The numbers of a setting, in the units that its `metavar` allows."""
    parse = _PARSERS.get(text.metavar, _plain)
    given = [parse(each, option(key)) for each in entries(value)]
    if isinstance(value, str) and len({bool(each.unit) for each in given if each.value}) > 1:
        raise InputError(
            f"{option(key)}: give every value in {value!r} a unit, or none. Decimals take a point."
        )
    return given


def _plain(text: str, name: str) -> Quantity:
    if not (found := split_quantity(text)) or found[1]:
        raise InputError(f"{name} takes numbers with no unit, such as 1,1,2, not {text!r}.")
    return Quantity(*found)


def _cap(text: str, name: str) -> Quantity:
    """A power that may be zero."""
    number, unit = split_quantity(text) or (None, "")
    if number == 0 and not unit.lower().startswith("db"):
        return Quantity(0.0, parse_quantity(f"1{unit}", name).unit)
    return parse_quantity(text, name)


def _size(text: str, name: str, decade: float) -> Quantity:
    """`1%` or `-20dB`, which are shares, or a bare number. Ten times the size is `decade` dB."""
    number, unit = split_quantity(text) or (math.nan, "")
    if unit.lower() == "db":
        number, unit = 10 ** min(number / decade, 300), "dB"
    if unit not in ("", "%", "dB") or not 0 <= number < math.inf:
        units = "abs(channels) ** 2" if decade == 10 else "the channels"
        raise InputError(
            f"{name}: {text!r} is not an error's size. Write a share of the channel, such "
            f"as 1% or -20dB, or a number from 0 up in the units of {units}."
        )
    size = Quantity(number / 100 if unit == "%" else number, unit)
    if decade == 20 and unit and size.value >= 1:
        raise InputError(
            f"{name} is {text}, as large as the channel, so the worst SINR is zero for "
            "any beams. Give less than 100%, which is 0dB."
        )
    return size


_PARSERS: dict[str, Callable[[str, str], Quantity]] = {
    "POWER": parse_quantity,
    "CAP": _cap,
    "RATIO": lambda text, name: parse_quantity(text, name, "ratio"),
    "VARIANCE": lambda text, name: _size(text, name, 10),
    "RADIUS": lambda text, name: _size(text, name, 20),
}
WITH_UNITS = _PARSERS.keys()


def are_shares(sizes: Sequence[Quantity], key: str) -> bool:
    """Zero goes with either kind."""
    kinds = {bool(each.unit) for each in sizes if each.value}
    if len(kinds) > 1:
        raise InputError(f"{option(key)}: give every value as a share, in % or dB, or none.")
    return True in kinds


def _may_be_by_group(key: str, axis: str) -> bool:
    return key in ("weights", "targets") and axis == "users"


class Source:
    """What a model's `read` works from. A front end fills in where sites and arrays come from.

    Attributes:
        given, texts: The settings that were given, and their declarations, by their keys.
        channels: (..., users, antennas), of the users who are solved.
        assigned, kept: The group of each user whom the settings count, and whether it is solved.
    """

    protected: int | None = None  # how many receivers the rows of `receivers` are of, if known

    def __init__(
        self,
        given: Mapping[str, Any],
        texts: Mapping[str, Text],
        channels: ComplexArray,
        assigned: AnyArray,
        kept: BoolArray | None = None,
    ) -> None:
        self.given, self.texts, self.channels, self.assigned = given, texts, channels, assigned
        self.kept = np.ones(len(assigned), bool) if kept is None else kept

    def sites(self, key: str) -> IntArray:
        """Each antenna's site, from 0, for the setting that needs them."""
        raise NotImplementedError

    def receivers(self) -> ComplexArray:
        """(..., receivers, antennas): the channels of those who are protected."""
        raise NotImplementedError

    def steering(self, degrees: Sequence[float]) -> ComplexArray:
        """(directions, antennas): the channels toward these azimuths."""
        raise NotImplementedError

    def variable(self, key: str, axes: Axes) -> AnyArray:
        """The array that a setting names, for those solved. It has its optional axis, or a 1."""
        raise NotImplementedError

    def names_variable(self, key: str) -> bool:
        return names_variable(self.given[key], self.texts[key])

    def quantities(self, key: str) -> list[Quantity]:
        return quantities(key, self.given[key], self.texts[key])

    def value(self, key: str, axes: Axes | None = None, count: int | None = None) -> Any:
        """A setting as the argument with these axes. `count` is the length of an unusual one."""
        if axes is None:
            return literal(self.given[key])
        if self.names_variable(key):
            return self.variable(key, axes)
        values = np.array([each.value for each in self.quantities(key)])
        if _may_be_by_group(key, axes.names[0]):
            values = by_group(values, key, np.unique(self.assigned, return_inverse=True)[1])
        return self.one_or_each(key, values, axes.names[0], count)

    def one_or_each(
        self, key: str, values: FloatArray, axis: str, count: int | None = None
    ) -> float | FloatArray:
        """A user or a group that is not solved takes its value with it."""
        if len(values) == 1:
            return float(values[0])
        solved = np.ones(
            self.channels.shape[-1] if axis == "antennas" else count or len(values), bool
        )
        if axis in ("users", "groups"):
            solved = self.kept if axis == "users" else self.solved_groups
        if len(values) != len(solved):
            each = axis[:-1] + " or each group" * _may_be_by_group(key, axis)
            raise InputError(
                f"{option(key)} has {len(values)} values, for {counted(len(solved), axis[:-1])}. "
                f"Give one, or one for each {each}."
            )
        return values[solved]

    @property
    def solved_groups(self) -> BoolArray:
        return np.isin(np.unique(self.assigned), self.assigned[self.kept])
