"""What a table's rows are, where they are not users: single entries, or sums of the others."""

import contextlib
import functools
import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from faircast.io.formats.text.table import Row
from faircast.io.formats.variables import Variable, Window
from faircast.io.meaning.arrays import is_labels
from faircast.io.names import role_of
from faircast.model.arrays import AnyArray, IntArray
from faircast.model.errors import InputError, listing

# A column with a later role counts only while those before it leave rows alike.
_INDICES = ("users", "antennas", "subcarriers", "receive", "sites", "paths", "batch")
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|mean|average|avg|median|m(ax|in)(imum)?|count|rms|var(iance)?|"
    r"sd|st(an)?d(ard)?[. _]*(dev(iation)?)?\.?):?",
    re.IGNORECASE,
)
_STATISTICS: tuple[Callable[..., Any], ...] = (
    *(np.sum, np.mean, np.median, np.max, np.min),
    *(functools.partial(spread, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)),
    lambda values, axis: np.sqrt(np.mean(np.abs(values) ** 2, axis)),
    lambda values, axis: len(values),
)


class Entries(NamedTuple):
    """Where each entry is, in a table with a row for each."""

    dimensions: tuple[str, ...]
    rows: IntArray  # with an axis for each dimension

    def spread(self, column: Variable) -> Variable:
        """An array that has an entry for each row, on these axes. Labels become one a user."""
        shape = (self.rows.size, *(n for n in column.shape[1:] if column.shape[0] > 1 < n))
        labels = is_labels(column)

        def fetch(window: Window) -> AnyArray:
            values = column.read().reshape(shape)[self.rows]
            if labels:
                each = values.reshape(len(values), -1)
                if (mixed := np.flatnonzero((each != each[:, :1]).any(axis=1))).size:
                    raise InputError(f"user {mixed[0]} is in several groups.")
                return each[:, 0][window]
            return values[window]

        further = ["antenna" * ("antennas" not in self.dimensions), *[""] * len(shape)]
        spread, kept = self.rows.shape + shape[1:], 1 if labels else None
        dimensions = (*self.dimensions, *further)[: len(spread)]
        return replace(column, shape=spread[:kept], dimensions=dimensions[:kept], fetch=fetch)


def entries_of(indices: dict[str, AnyArray]) -> Entries | None:
    """From columns with such names as `user` and `antenna`. None if each row is a user.

    Numbers are sorted, and names keep their order.
    """
    roles: dict[str, list[str]] = {role: [] for role in _INDICES}
    for name in sorted(indices, key=lambda each: role_of(each) is None):  # user before rx
        role = role_of(name, in_matrix=True) or "users"
        if role_of(name) is None and roles[role]:
            role = {"users": "receive", "antennas": "sites"}[role]
        roles.get(role, []).append(name)
    named = [(role, name) for role, names in roles.items() for name in names]
    if not roles["antennas"]:  # a row is then a whole channel, and a log has many for each user
        named = [each for each in named if each[0] in ("users", "subcarriers", "receive")]
    if len(named) < 2 or named[0][0] not in _INDICES[:2]:
        return None
    axes: list[tuple[str, IntArray]] = []
    seen = np.zeros(len(indices[named[0][1]]), np.intp)  # the same for rows that are alike so far
    for role, name in named:
        places = _positions(indices[name])
        finer = np.unique(seen * len(seen) + places, return_inverse=True)[1]
        if finer.max() > seen.max() or (not axes and role == "users"):
            axes.append((name if role == "batch" else role, places))
            seen = finer
    if len(axes) < 2:
        return None
    dimensions, shape = tuple(name for name, _ in axes), [int(at.max()) + 1 for _, at in axes]
    if not len(seen) == seen.max() + 1 == math.prod(shape):
        counts = listing([f"{n} {name}" for name, n in zip(dimensions, shape, strict=True)])
        raise InputError(
            f"with a row for each entry, {counts} need {math.prod(shape)} distinct rows, but there "
            f"are {len(seen)} rows, of which {seen.max() + 1} are distinct."
        )
    return Entries(dimensions, seen.argsort().reshape(shape))


def _positions(names: AnyArray) -> IntArray:
    _, first, positions = np.unique(names, return_index=True, return_inverse=True)
    return first.argsort().argsort()[positions] if names.dtype.kind in "SUO" else positions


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
        indices = {}
        with contextlib.suppress(InputError, OSError):
            named = [each for each in vectors if role_of(each.leaf, in_matrix=True) in _INDICES]
            indices = {each.leaf: each.read().ravel() for each in named}
        # Unlike a matrix's coordinates, they have repeats.
        indices = {name: at for name, at in indices.items() if len(np.unique(at)) < len(at)}
        others = [each for each in columns if each.leaf not in indices]
        try:
            if "users" in {role_of(name, True) for name in indices} and (
                found := entries_of(indices)
            ):
                spread |= {each: found.spread(each) for each in others}
        except InputError as error:
            spread |= {each: Variable.blocked(each.name, str(error)) for each in others}
    return [spread.get(each, each) for each in variables]


def named_as_summaries(rows: list[Row]) -> list[Row]:
    """The last rows, if they have such names as `Total` or `Max` and no others have."""
    named = [row for row in rows if any(map(_SUMMARY.fullmatch, (*row.cells[:2], row.cells[-1])))]
    return named if len(named) < len(rows) and named == rows[len(rows) - len(named) :] else []


def are_summaries(values: AnyArray, count: int) -> bool:
    """Whether each of the last `count` rows is a statistic of those above, but for rounding."""
    users = values[:-count]
    if len(users) < 2 or not np.isfinite(values).all():
        return bool(np.isnan(values[-count:]).all())  # it sums up other columns
    known = [statistic(users, axis=0) for statistic in _STATISTICS]
    return all(
        any(np.abs(row - each).max() <= 0.01 * np.abs(row).max() for each in known)
        for row in values[-count:]
    )
