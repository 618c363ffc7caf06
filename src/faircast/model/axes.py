"""What an array's axes are, declared beside its type: `Annotated[FloatArray, Axes("users")]`.

Selecting users or antennas, broadcasting over a batch, MATLAB's order and the shapes in result
files all follow from these declarations.
"""

import copy
import functools
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

_Record = TypeVar("_Record")
_Function = TypeVar("_Function", bound=Callable[..., Any])


def cached(function: _Function) -> _Function:
    """`functools.cache`, whose own annotations refuse classes as arguments."""
    return typing.cast(_Function, functools.cache(function))


class Axes:
    """The names of an array's last axes. Any before them are a batch's.

    Args:
        optional: One more axis that may follow, such as the second beam's.
        indices: It holds positions, which MATLAB counts from 1.
        labels: It holds names, which are integers or text.
        shared: One value serves a whole batch.
        gain: It is multiplied by this power of its user's gain: 1 for a power, ½ for an amplitude.
        absent: Its entry for a user who is left out of an item, if that is not zero.
    """

    def __init__(
        self,
        *names: str,
        optional: str | None = None,
        indices: bool = False,
        labels: bool = False,
        shared: bool = False,
        gain: float = 0.0,
        absent: float = 0,
    ) -> None:
        self.names, self.optional, self.indices = names, optional, indices
        self.labels, self.shared, self.gain, self.absent = labels, shared, gain, absent

    @property
    def like_channels(self) -> bool:
        """Whether it has rows, which the papers and MATLAB write as conjugated columns."""
        before = self.names if self.optional else self.names[:-1]
        return any(name in ("users", "receivers") for name in before)

    def of(self, shape: tuple[int, ...], sizes: Mapping[str, int], batch: int) -> tuple[str, ...]:
        """The names for an array of this shape, with or without the `batch` axes before them."""
        if self.optional is None:
            return self.names
        full = (*self.names, self.optional)
        fits = all(
            sizes.get(name, n) == n for name, n in zip(full[::-1], shape[::-1], strict=False)
        )
        whole = len(shape) == len(full) or len(shape) >= batch + len(full)
        return full if fits and whole else self.names


@cached
def declared(owner: Any) -> dict[str, Axes]:
    """The axes of a class's fields or of a function's arguments, for those that declare any."""
    parts = ((name, part) for name, hint in _hints(owner).items() for part in _parts(hint))
    return {name: part for name, part in parts if isinstance(part, Axes)}


@cached
def element_type(owner: Any, name: str) -> type | None:
    """`bool`, `int`, `float`, `complex` or `str`: what a field holds, alone or in an array."""
    for part in _parts(_hints(owner).get(name)):
        for kind in (bool, int, float, complex, str):
            named = getattr(part, "__name__", "").rstrip("0123456789_") == kind.__name__
            if named or (isinstance(part, type) and issubclass(part, kind)):
                return kind
    return None


@cached
def _hints(owner: Any) -> dict[str, Any]:
    return typing.get_type_hints(owner, include_extras=True)


def _parts(hint: Any) -> Iterator[Any]:
    """All that an annotation is made of, but for the type of an array's shape."""
    yield hint
    if typing.get_origin(hint) is not tuple:
        for each in typing.get_args(hint):
            yield from _parts(each)


def mapped(record: _Record, change: Callable[[Any, Axes, str], Any]) -> _Record:
    """A copy, with `change(array, axes, name)` for each declared array, at any depth.

    A record is a named tuple, an object with declared fields, or a list or tuple of records.
    """
    kind: Any = type(record)
    if kind in (list, tuple):
        return kind(mapped(each, change) for each in record)  # type: ignore[attr-defined]
    if isinstance(record, tuple):
        axes = declared(kind)
        values = list(record)
        for at, (name, value) in enumerate(zip(kind._fields, record, strict=True)):
            if value is not None and name in axes:
                values[at] = change(value, axes[name], name)
            elif value is not None and not isinstance(value, int | float):
                values[at] = mapped(value, change)
        return kind._make(values)
    if not hasattr(kind, "__dataclass_fields__"):
        return record
    record = copy.copy(record)  # whose values were checked once, and need not be again
    for name, each in declared(kind).items():
        if hasattr(value := getattr(record, name), "ndim"):
            vars(record)[name] = change(value, each, f"{kind.__name__}'s {name}")
    return record


def take(record: _Record, axis: str, positions: Any, length: int) -> _Record:
    return mapped(record, taken(axis, positions, {axis: length}))


def taken(axis: str, positions: Any, sizes: Mapping[str, int]) -> Callable[[Any, Axes, str], Any]:
    """Keeps these positions of an axis. An array whose one entry serves them all keeps it."""

    def chosen(array: Any, axes: Axes, _: str) -> Any:
        names = axes.of(array.shape, sizes, 0)
        for at, name in enumerate(names, -len(names)):
            if name == axis and -at <= array.ndim and array.shape[at] == sizes[axis]:
                array = array.take(positions, at)
        return array

    return chosen


def amplified(record: _Record, gains: Any) -> _Record:
    """For channels whose power is multiplied by `gains`: one number, or one for each user."""

    def scaled(array: Any, axes: Axes, _: str) -> Any:
        if not axes.gain:
            return array
        each = hasattr(gains, "reshape")  # such an array's first axis is the users'
        return array * (gains.reshape(-1, *[1] * (array.ndim - 1)) if each else gains) ** axes.gain

    return mapped(record, scaled)
