"""Decibels, and quantities written with a unit."""

import math
import re
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.errors import InputError
from faircast.model.validation import numeric_array


def from_db(decibels: ArrayLike) -> Any:
    """The power ratio for a value in dB; also watts for dBW."""
    return _plain(10 ** (numeric_array(decibels, "decibels", "iuf").astype(float) / 10))


def from_dbm(dbm: ArrayLike) -> Any:
    """Watts for a value in dBm."""
    return from_db(numeric_array(dbm, "dbm", "iuf") - 30.0)


def to_db(ratio: ArrayLike) -> Any:
    """A power ratio in dB. Zero gives minus infinity."""
    if isinstance(ratio, float) and ratio > 0:
        return 10 * math.log10(ratio)
    values = numeric_array(ratio, "ratio", "iuf").astype(float, copy=False)
    if (values < 0).any():
        raise InputError(f"to_db takes a power ratio, which cannot be {values[values < 0][0]:g}.")
    with np.errstate(divide="ignore"):
        return _plain(10 * np.log10(values))


def _plain(values: Any) -> Any:
    return float(values) if np.ndim(values) == 0 else values


class Quantity(NamedTuple):
    value: float  # linear
    unit: str  # empty for a bare number

    @property
    def in_watts(self) -> bool:
        return self.unit not in ("", "dB")


_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
# Letter case matters here: MW is not mW.
_WATTS = {"W": 1.0, "w": 1.0, "kW": 1e3, "kw": 1e3, "mW": 1e-3, "mw": 1e-3}
_WATTS |= {"uW": 1e-6, "µW": 1e-6, "μW": 1e-6, "nW": 1e-9, "pW": 1e-12, "fW": 1e-15}
_DECIBELS = {"db": "dB", "dbw": "dBW", "dbm": "dBm"}


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit as it was written; None if there is no number."""
    match = _match(text)
    return (float(match[1]), match[2]) if match else None


def _match(text: str) -> re.Match[str] | None:
    return _QUANTITY.fullmatch(" ".join(text.replace("−", "-").split()))


def parse_quantity(text: str, name: str, kind: Literal["power", "ratio"] = "power") -> Quantity:
    """Read `10`, `10dB`, `40W`, `200mW`, `46dBm` or `16dBW`. `name` is for messages."""
    examples = "10, 10dB, 40W, 200mW, 46dBm or 16dBW" if kind == "power" else "10 or 10dB"
    if not (match := _match(text)):
        raise InputError(f"{name}: {text!r} is not a number. Write it like {examples}.")
    number, unit = float(match[1]), match[2]
    if unit.lower() in _DECIBELS:
        unit = _DECIBELS[unit.lower()]
        exponent = (number - 30 if unit == "dBm" else number) / 10
        quantity = Quantity(10**exponent if exponent < 308 else math.inf, unit)
    elif not unit or unit in _WATTS:
        quantity = Quantity(number * _WATTS.get(unit, 1.0), unit)
    else:
        raise InputError(f"{name}: unknown unit {unit!r} in {text!r}. Write it like {examples}.")
    if quantity.in_watts and kind == "ratio":
        raise InputError(f"{name} is a ratio, so it cannot be in {unit}. Write it like {examples}.")
    if not unit and number <= 0:
        decibels = f"dBm, or {match[1]}dB" if kind == "power" else "dB"
        raise InputError(
            f"{name}: a bare number is linear, so {match[1]} is not a possible value. "
            f"Did you mean {match[1]}{decibels}?"
        )
    if not 0 < quantity.value < math.inf:
        raise InputError(f"{name} must be positive and finite, but is {text!r}.")
    return quantity
