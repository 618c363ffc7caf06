"""A batch of any class of results: its fields, with the batch's axes before their own."""

import dataclasses
import math
import threading
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from faircast.model.arrays import AnyArray
from faircast.model.axes import Axes, cached, element_type
from faircast.model.memory import require_memory
from faircast.model.solution import Result, Solution, Status, layout, layout_of

Errors = dict[tuple[int, ...], str]


class Batch:
    """An item's fields with a batch's leading axes. `batch[index]` is one item's result.

    Slices and masks give a smaller batch. What an item lacks is NaN, or zero if it is no real
    number. An item with the status `invalid_input` has its reason in `errors`, by index.
    `method`, `seed`, `signal_model` and the labels are common to all.
    """

    item_class: ClassVar[type[Result]]
    status: AnyArray
    errors: Errors

    save, __repr__ = Result.save, Result.__repr__
    if TYPE_CHECKING:

        def __init__(self, **fields: Any) -> None: ...
        def __getattr__(self, name: str) -> Any: ...
    else:
        __getattr__ = Result.__getattr__

    def __len__(self) -> int:
        return len(self.status)

    def __getitem__(self, index: Any) -> Any:
        index = index if isinstance(index, tuple) else (index,)
        values = {}
        for name, axes in batch_layout(self).items():
            if (value := getattr(self, name)) is not None and not axes.shared:
                value = value[(*index, *[slice(None)] * (value.ndim - self.status.ndim))]
            values[name] = value.item() if getattr(value, "ndim", None) == 0 else value
        extras = {name: values.pop(name) for name in self.extras or ()} or None
        if not isinstance(values["status"], str):
            reasons = reasons_of(self)[index]
            errors = {tuple(at): reasons[tuple(at)] for at in np.argwhere(reasons != "").tolist()}
            return type(self)(**values, extras=extras, errors=errors)
        values["status"] = Status(values["status"])
        if values["status"] == Status.INVALID_INPUT:
            return self.item_class(**values, extras=extras)
        for name, value in values.items():  # a field with a default is one that an item may lack
            first = value.flat[0] if isinstance(value, np.ndarray) and value.size else value
            if first != first and hasattr(self.item_class, name) and np.isnan(value).all():
                values[name] = None
        if values["sinr"] is None:
            values["beamformers"] = None
            extras = {k: v for k, v in (extras or {}).items() if k == "floor_multipliers"}
        extras = {k: v for k, v in (extras or {}).items() if not np.isnan(v).all()} or None
        return self.item_class(**values, extras=extras)._unpadded()

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.item_class, vars(self))


def _rebuilt(kind: type[Result], fields: dict[str, Any]) -> Batch:
    return batch_class(kind)(**fields)


def _with_fields(batch: type[Batch], kind: type[Result]) -> Any:
    batch.item_class = kind
    kept = [each for each in dataclasses.fields(kind) if each.name != "history"]
    batch.__annotations__ = {each.name: Any for each in kept} | {"errors": Errors}
    for each in kept:
        if each.default is not dataclasses.MISSING:
            setattr(batch, each.name, each.default)
    batch.errors = dataclasses.field(default_factory=dict)
    return dataclasses.dataclass(batch, frozen=True, eq=False, kw_only=True, repr=False)


class BatchSolution(Batch):
    """The fields of `Solution` with a batch's leading axes. `batch[index]` is one `Solution`."""


_with_fields(BatchSolution, Solution)


@cached
def batch_class(kind: type[Result]) -> type[Batch]:
    if kind is Solution:
        return BatchSolution
    return _with_fields(type(f"Batch{kind.__name__}", (Batch,), {"__module__": __name__}), kind)


def batch_layout(result: Any) -> dict[str, Axes]:
    """As `layout_of`, less what a batch does not keep."""
    return {name: axes for name, axes in layout_of(result).items() if hasattr(result, name)}


def reasons_of(batch: Batch) -> AnyArray:
    """Why each item is invalid; empty for the others."""
    reasons = np.full(batch.status.shape, "", object)
    for item, reason in batch.errors.items():
        reasons[item] = reason
    return reasons


def item_figures(batch: Batch, name: str) -> Any:
    """A field's value for each item in a row, summed over its own axes; NaN for an invalid item."""
    if (values := getattr(batch, name)) is None:
        return None
    totals = values.reshape(batch.status.size, -1).sum(axis=1)
    return np.where(batch.status.ravel() == Status.INVALID_INPUT, np.nan, totals)


class Collector:
    """Collects items' results, from any thread. A field gets its memory when one first has it."""

    def __init__(self, kind: type[Result], leading: tuple[int, ...], sizes: dict[str, int]) -> None:
        self._kind, self._leading, self._sizes = kind, leading, sizes
        self._count, self._lock = math.prod(leading), threading.Lock()
        self._layout = layout(kind)
        self._columns: dict[str, AnyArray] = {}
        self._filled: dict[str, AnyArray] = {}
        self._shared: dict[str, Any] = {}
        self._columns["status"] = np.full(self._count, Status.INVALID_INPUT.value, "U15")
        self._filled["status"] = np.zeros(self._count, bool)

    @property
    def is_empty(self) -> bool:
        return not self._filled["status"].any()

    def put_columns(self, items: Any, columns: Mapping[str, Any]) -> None:
        """Several whole items, from arrays or numbers that they share."""
        with self._lock:
            for name, values in columns.items():
                self._column(name, np.shape(values)[1:])[items] = values
                self._filled[name][items] = True

    def put(self, item: Any, result: Result, places: Mapping[str, Any]) -> None:
        """One item. `places` has its users' and groups' positions, if it lacks some."""
        with self._lock:
            if result.extras and not result.extras.keys() <= self._layout.keys():
                self._layout = self._layout | layout_of(result)
            for name, axes in self._layout.items():
                if axes.shared:
                    self._shared[name] = getattr(result, name)
                elif name != "history" and (value := getattr(result, name)) is not None:
                    self._place(item, name, axes, np.asarray(value), places)

    def _place(
        self, item: Any, name: str, axes: Axes, value: AnyArray, places: Mapping[str, Any]
    ) -> None:
        named = list(zip((*axes.names, ""), value.shape, strict=False))
        shape = tuple(self._sizes[axis] if axis in places else n for axis, n in named)
        column = self._column(name, shape, value.dtype)
        if value.shape == column.shape[1:]:
            column[item] = value
        else:
            column[item] = axes.absent if places else 0
            column[item][np.ix_(*(places.get(axis, range(n)) for axis, n in named))] = value
        self._filled[name][item] = True

    def _column(self, name: str, shape: tuple[int, ...], dtype: Any = None) -> AnyArray:
        """An axis such as a schedule's slots grows to the longest that any item has."""
        if name not in self._columns:
            dtype = element_type(self._kind, name) or dtype
            dtype = np.dtype("U80" if dtype is str else dtype)
            size, what = self._count * math.prod(shape) * dtype.itemsize, f"{self._count:,} items"
            require_memory(size, f"the results of {what}", "Solve them in several batches.")
            self._columns[name] = np.zeros((self._count, *shape), dtype)
            self._filled[name] = np.zeros(self._count, bool)
        if (present := self._columns[name].shape[1:]) != shape:
            growth = [(0, max(new - old, 0)) for new, old in zip(shape, present, strict=True)]
            if any(after for _, after in growth):
                self._columns[name] = np.pad(self._columns[name], [(0, 0), *growth])
        return self._columns[name]

    def batch(self, errors: Errors, always: Iterable[str], **shared: Any) -> Batch:
        """The fields in `always` are arrays even if no item has them."""
        for name in [*always, "beamformers", "sinr"]:
            if name not in self._columns:
                axes = self._layout[name]
                names = (*axes.names, *[axes.optional] * (axes.optional in self._sizes))
                self._column(name, tuple(self._sizes[str(each)] for each in names))
        fields = self._shared | shared
        for name, column in self._columns.items():
            if column.dtype.kind == "f" and name != "seconds":
                column[~self._filled[name]] = np.nan
            fields[name] = column.reshape(self._leading + column.shape[1:])
        extras = {name: fields.pop(name) for name in self._layout.keys() - layout(self._kind)}
        errors = dict(sorted(errors.items()))
        return batch_class(self._kind)(**fields, extras=extras or None, errors=errors)
