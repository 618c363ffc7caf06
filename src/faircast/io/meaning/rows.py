"""Tables with a row for each entry of the channel matrix, and columns of indices."""

import contextlib
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, Window, spelt_alike
from faircast.io.meaning.arrays import is_labels
from faircast.io.names import is_group_column, natural_order, role_of
from faircast.model.arrays import AnyArray, IntArray
from faircast.model.errors import InputError, listing

# A column with a later role counts only while those before it leave rows alike.
_INDICES = ("users", "antennas", "subcarriers", "receive", "sites", "paths", "batch")
_SEVERAL_ROWS = (
    "its users have several rows. Call the column that counts them 'antenna', 'subcarrier' or "
    "'snapshot', with the same values for every user. If each row is a user, number them apart."
)


class Entries(NamedTuple):
    """Where each entry is, in a table with a row for each."""

    dimensions: tuple[str, ...]
    rows: IntArray  # with an axis for each dimension
    guessed: str = ""  # the column that counts the users, if its name does not say so

    def spread(self, column: Variable, across: str = "") -> Variable:
        """An array that has an entry for each row, on these axes. Labels become one a user.

        `across` is what the array's columns are called.
        """
        shape = (self.rows.size, *(n for n in column.shape[1:] if column.shape[0] > 1 < n))
        labels = is_labels(column)

        def fetch(window: Window) -> AnyArray:
            values = column.read().reshape(shape)[self.rows]
            if labels:
                each = spelt_alike(values.ravel()).reshape(len(values), -1)
                if (mixed := np.flatnonzero((each != each[:, :1]).any(axis=1))).size:
                    raise InputError(f"user {mixed[0]} is in several groups.")
                return each[:, 0][window]
            return values[window]

        further = [across if "antennas" in self.dimensions else "antenna", *[""] * len(shape)]
        spread, kept = self.rows.shape + shape[1:], 1 if labels else None
        dimensions = (*self.dimensions, *further)[: len(spread)]
        return replace(column, shape=spread[:kept], dimensions=dimensions[:kept], fetch=fetch)


def entries_of(columns: dict[str, AnyArray], indices: list[str], single: bool) -> Entries | None:
    """From the columns beside the channels. None if each row is a user.

    The `indices` have such names as `user` and `antenna`. One other column can complete their grid.
    `single` says that a row has one value. Numbers and numbered names are put in order.
    """
    places = {name: _positions(values) for name, values in columns.items()}
    keys = _keys(indices, places)
    grid, (lead, first) = _IndexGrid.of(keys, places), keys[0] if keys else ("", "")
    if lead in ("users", "antennas") and grid.is_full:
        return grid.entries(single)

    def are_distinct(*names: str) -> bool:
        return _IndexGrid.of([("", name) for name in names], places).distinct == len(
            places[names[0]]
        )

    stated = len(grid.shape) > 1 and role_of(grid.dimensions[1]) != "batch"
    if not (single or stated or lead == "antennas"):  # a row is a channel, and no name denies it
        return None
    named = role_of(first, in_matrix=True) == "users"  # and not such as `id`
    groups = list(filter(is_group_column, places))
    taken = {*groups, *(name for _, name in keys)}
    spare = [
        name for name, at in places.items() if name not in taken and 0 < at.max() < len(at) - 1
    ]
    if named and not stated and any(are_distinct(name, first) for name in (first, *groups)):
        return None  # users can be numbered within a group
    early = sum(role != "batch" for role, _ in keys)
    for name in spare if named or lead != "users" else ():
        more = [*keys[:early], (name, name), *keys[early:]] if named else [("users", name), *keys]
        if (wider := _IndexGrid.of(more, places)).is_full:
            return wider.entries(single, "" if named else name)
    if lead in ("users", "antennas") and (stated or (lead == "antennas" and grid.shape[1:])):
        raise InputError(grid.shortfall)
    if named:
        raise InputError(_SEVERAL_ROWS)
    even = [name for name, at in places.items() if 1 < np.bincount(at).min() < len(at)]
    even = [name for name in even if name not in groups]
    if single and even and (lead == "antennas" or are_distinct(*even)):
        raise InputError(
            f"it seems to have a row for each entry, counted by {listing(even)}. Call the columns "
            "of indices 'user' and 'antenna'. If each row is a user, number them in 'user'."
        )
    return None


def _keys(indices: list[str], places: dict[str, IntArray]) -> list[tuple[str, str]]:
    """The roles and names of the indices, in the order in which they count."""
    roles: dict[str, list[str]] = {role: [] for role in _INDICES}
    for name in sorted(indices, key=lambda each: role_of(each) is None):  # user before rx
        role = role_of(name, in_matrix=True) or "users"
        if role_of(name) is None and roles[role]:
            role = {"users": "receive", "antennas": "sites"}[role]
        roles.get(role, []).append(name)
    if not any(places[name].any() for name in roles["antennas"]):  # a row is a whole channel
        roles |= {"antennas": [], "sites": [], "paths": []}
        if any(role_of(name) is None and not places[name].any() for name in roles["users"]):
            roles["batch"] = []  # one receiver's track, whose places are the users
    return [(role, name) for role, names in roles.items() for name in names]


class _IndexGrid(NamedTuple):
    """The rows, as some columns tell them apart."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    seen: IntArray  # the same for rows that are alike

    @classmethod
    def of(cls, keys: list[tuple[str, str]], places: dict[str, IntArray]) -> "_IndexGrid":
        axes: list[tuple[str, int]] = []
        seen = np.zeros(1, np.intp)
        for role, name in keys:
            finer = np.unique(seen * len(places[name]) + places[name], return_inverse=True)[1]
            if finer.max() > seen.max() or not axes:
                axes += [(name if role == "batch" else role, int(places[name].max()) + 1)]
                seen = finer
        return cls(tuple(name for name, _ in axes), tuple(n for _, n in axes), seen)

    @property
    def distinct(self) -> int:
        return int(self.seen.max()) + 1

    @property
    def is_full(self) -> bool:
        return len(self.shape) > 1 and len(self.seen) == self.distinct == math.prod(self.shape)

    @property
    def shortfall(self) -> str:
        counts = listing([f"{n} {name}" for name, n in zip(*self[:2], strict=True)])
        return (
            f"with a row for each entry, {counts} need {math.prod(self.shape)} distinct rows, but "
            f"there are {len(self.seen)} rows, of which {self.distinct} are distinct."
        )

    def entries(self, single: bool, counted_by: str = "") -> Entries:
        if single and not {"antennas", "receive"} & set(self.dimensions):
            raise InputError(_SEVERAL_ROWS)
        return Entries(self.dimensions, self.seen.argsort().reshape(self.shape), counted_by)


def _positions(keys: AnyArray) -> IntArray:
    """Each row's place on an axis. Names that are not numbered rank as they first appear."""
    distinct, first, positions = np.unique(keys, return_index=True, return_inverse=True)
    if keys.dtype.kind != "U":
        return positions
    met = first.argsort()
    return met[natural_order(distinct[met].tolist())].argsort()[positions]


def with_entries_spread(variables: list[Variable]) -> list[Variable]:
    """The same where each column is an array of its own."""
    tables: dict[tuple[str, int], list[Variable]] = {}
    for each in variables:
        rows = each.size if each.long_axes == 1 else math.prod(each.shape[:1])
        if rows > 3 and each.fetch and not each.table and not each.cells:
            tables.setdefault((each.folder, rows), []).append(each)
    spread: dict[Variable, Variable] = {}
    for columns in (each for each in tables.values() if len(each) > 2):
        vectors = [each for each in columns if each.long_axes == 1 and each.kind != "complex"]
        named = [each for each in vectors if role_of(each.leaf, in_matrix=True) in _INDICES]
        indices = _repeating(named)
        if not any(role_of(n, True) == "users" or role_of(n) == "antennas" for n in indices):
            continue
        beside = _repeating([each for each in vectors if each.kind in ("real", "text")]) | indices
        others = [each for each in columns if each.leaf not in indices]
        try:
            if found := entries_of(beside, [*indices], all(v.long_axes == 1 for v in others)):
                keys = (found.guessed, *found.dimensions)
                spread |= {each: found.spread(each) for each in others if each.leaf not in keys}
        except InputError as error:
            spread |= {each: Variable.blocked(each.name, str(error)) for each in others}
    return [spread.get(each, each) for each in variables]


def _repeating(vectors: list[Variable]) -> dict[str, AnyArray]:
    """Unlike a matrix's coordinates, a table's indices have repeats."""
    read = {}
    with contextlib.suppress(InputError, OSError):
        read = {each.leaf: spelt_alike(each.read().ravel()) for each in vectors}
    return {name: at for name, at in read.items() if len(np.unique(at)) < len(at)}
