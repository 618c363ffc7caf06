"""What a goal of the caller's own may read, and its values and slopes by finite differences."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from faircast.model.arrays import AnyArray, ComplexArray, FloatArray
from faircast.model.errors import InputError, listing, unknown

FIELDS = ("sinr", "rates", "power", "probed", "beamformers", "extra_beamformers")
_TRIED = 7  # items, in the call that shows whether a function takes leading axes
_CHUNK = 2**19  # numbers in one call's arguments
Values = dict[str, AnyArray]


class Signals:
    """What the beams bring about. Every field may have leading axes, for many cases in one call.

    Attributes:
        sinr: (users,), under the problem's model.
        rates: (groups,): each group's worst, in bit/s/Hz.
        power: In all. It may be under the limit.
        probed: (probes, beams), complex: `probes @` every beam as a column. The groups' beams come
            first, and then the extra ones.
        beamformers, extra_beamformers: As in a result. Reading them costs more with more antennas.
    """

    sinr: FloatArray
    rates: FloatArray
    power: Any
    probed: ComplexArray
    beamformers: ComplexArray
    extra_beamformers: ComplexArray

    def __init__(self, values: Mapping[str, Any], read: set[str] | None = None) -> None:
        vars(self).update(values if read is None else {"_values": values, "_read": read})

    def __getattr__(self, name: str) -> Any:
        if name not in FIELDS:
            raise AttributeError(str(unknown("field", name, FIELDS)))
        if "_read" not in vars(self):
            raise UnexpectedField(name)
        if name not in self._values:
            raise InputError("the function reads probed, so maximize needs probes.")
        self._read.add(name)
        return self._values[name]


class UnexpectedField(BaseException):
    """A function reads a field that it did not at first. Its own handlers must let this pass."""


class OwnFunction:
    """One of the caller's functions, with the checks on what it returns."""

    def __init__(self, function: Callable[[Signals], Any], name: str) -> None:
        if not callable(function):
            raise InputError(f"{name} must be a function of one argument, but is {function!r}.")
        own = getattr(function, "__name__", "<")
        self._function, self.name = function, name if own[0] == "<" else f"{name} ({own})"
        self.read: set[str] = set()
        self.shape: tuple[int, ...] | None = None
        self.takes_batches = False

    def at(self, values: Mapping[str, Any]) -> FloatArray:
        """Its entries for one case, as a vector. It is noted which fields it reads."""
        return self._checked(self._function(Signals(values, self.read)))

    def _checked(self, result: Any) -> FloatArray:
        try:
            array = np.asarray(result)
        except ValueError:
            raise InputError(
                f"{self.name} gave arrays of unequal shapes. Join them into one."
            ) from None
        if array.dtype.kind not in "iuf":
            kinds = {"c": "a complex value. Take its modulus or its real part"}
            kinds["b"] = "true or false. Return the margin, such as sinr - target"
            raise InputError(f"{self.name} gave {kinds.get(array.dtype.kind, 'no real number')}.")
        if not array.size:
            raise InputError(f"{self.name} gave an empty array.")
        if self.shape is not None and array.shape != self.shape:
            shapes = listing([self.shape, array.shape], conjunction="and then")
            raise InputError(f"{self.name} gave the shapes {shapes}. Its shape must not change.")
        self.shape = array.shape
        return array.astype(np.float64).ravel()

    def try_batches(self, values: Values) -> None:
        """Find out whether one call with a leading axis gives what a call for each case does."""
        random = np.random.default_rng(0)
        cases = {
            name: each * random.uniform(0.7, 1.3, (_TRIED, *np.shape(each)))
            for name, each in values.items()
        }
        try:
            singly = [
                self.at({name: each[i] for name, each in cases.items()}) for i in range(_TRIED)
            ]
            together = np.asarray(self._function(Signals(cases, set())))
        except Exception:  # at such made-up values, any fault only means one call for each
            return
        self.takes_batches = together.shape == (_TRIED, *(self.shape or ())) and np.allclose(
            together.reshape(_TRIED, -1), singly, 1e-7, 1e-9 * np.abs(singly).max(), equal_nan=True
        )

    def lay_out(self, places: Values) -> None:
        """Make room for its arguments. Each real number of `places` is an index into the point."""
        reals = {name: np.ravel(places[name]).view(np.float64) for name in sorted(self.read)}
        self._places = np.concatenate(list(reals.values())).astype(np.int64)
        size, first = len(self._places), 0
        moved = math.ceil(size / math.ceil(size * size / _CHUNK + 1e-9)) or 1
        self._cases, self._fields = np.empty((1 + moved, size)), {}  # the first is the point itself
        for name, each in reals.items():
            own = self._cases[:, first : (first := first + len(each))].view(places[name].dtype)
            self._fields[name] = own.reshape(1 + moved, *places[name].shape)

    def differences(self, point: FloatArray, steps: FloatArray, slopes: FloatArray) -> FloatArray:
        """Its entries. Their slopes go into `slopes`, which is (the point's numbers, entries)."""
        cases, size = self._cases, len(self._places)
        for first in range(0, size or 1, len(cases) - 1):
            moved = self._places[first : first + len(cases) - 1]
            cases[:], step = point[self._places], steps[moved]
            cases.reshape(-1)[size + first :: size + 1][: len(moved)] += step
            found = self._each()
            slopes[moved] = (found[1 : 1 + len(moved)] - found[0]) / step[:, None]
        return found[0]

    def _each(self) -> FloatArray:
        fields, count = self._fields, len(self._cases)
        if self.takes_batches:
            found = np.asarray(self._function(Signals(fields)))
            if found.shape[1:] == self.shape and len(found) == count and found.dtype.kind == "f":
                return found.reshape(count, -1)
        cases = ({name: each[i] for name, each in fields.items()} for i in range(count))
        return np.array([self._checked(self._function(Signals(case))) for case in cases])
