"""Tables with a row for each user and antenna, also where each column is an array of its own."""

import contextlib
from dataclasses import replace

import numpy as np

from faircast.io.formats.variables import Variable, Window
from faircast.io.meaning.dimensions import role_of
from faircast.model.arrays import AnyArray, IntArray
from faircast.model.errors import InputError

_ROLES = ("users", "antennas")


def rows_of_entries(users: AnyArray, antennas: AnyArray) -> IntArray:
    """(users, antennas): each entry's row. Numbers are sorted, and names keep their order."""
    user, antenna = _positions(users), _positions(antennas)
    shape = int(user.max()) + 1, int(antenna.max()) + 1
    flat = user * shape[1] + antenna
    if not len(flat) == (distinct := len(np.unique(flat))) == shape[0] * shape[1]:
        raise InputError(
            f"with 'user' and 'antenna' columns, {shape[0]} users and {shape[1]} antennas need one "
            f"value in each of {shape[0] * shape[1]} distinct rows, but there are {len(flat)} rows"
            + (f", of which {distinct} are distinct." if distinct < len(flat) else ".")
        )
    return flat.argsort().reshape(shape)


def users_labels(labels: AnyArray, rows: IntArray) -> AnyArray:
    """From a label for each row, to one for each user."""
    spread = labels[rows]
    if (mixed := np.flatnonzero((spread != spread[:, :1]).any(axis=1))).size:
        raise InputError(f"user {mixed[0]} is in several groups.")
    return spread[:, 0]


def with_columns_spread(variables: list[Variable], labels: set[Variable]) -> list[Variable]:
    """Vectors that run beside a `user` and an `antenna` vector, as matrices."""
    tables: dict[tuple[str, int], list[Variable]] = {}
    for each in variables:
        if each.long_axes == 1 and each.size > 3 and each.fetch:
            tables.setdefault((each.folder, each.size), []).append(each)
    spread: dict[Variable, Variable] = {}
    for columns in tables.values():
        if len(columns) > 2 and (indices := _indices(columns)):
            others = [each for each in columns if each not in indices]
            try:
                rows = rows_of_entries(*indices.values())
            except InputError as error:
                spread |= {each: Variable.blocked(each.name, str(error)) for each in others}
            else:
                spread |= {each: _spread(each, rows, each in labels) for each in others}
    return [spread.get(each, each) for each in variables]


def _positions(names: AnyArray) -> IntArray:
    _, first, positions = np.unique(names, return_index=True, return_inverse=True)
    return first.argsort().argsort()[positions] if names.dtype.kind in "SUO" else positions


def _indices(columns: list[Variable]) -> dict[Variable, AnyArray] | None:
    """The users' and the antennas' columns. Unlike a matrix's coordinates, both have repeats."""
    roles = {role_of(each.leaf, in_matrix=True): each for each in columns if each.kind != "complex"}
    if set(_ROLES) <= set(roles):
        with contextlib.suppress(InputError, OSError):
            found = {roles[role]: roles[role].read().ravel() for role in _ROLES}
            if all(len(np.unique(values)) < len(values) for values in found.values()):
                return found
    return None


def _spread(column: Variable, rows: IntArray, is_labels: bool) -> Variable:
    def fetch(window: Window) -> AnyArray:
        values = column.read().ravel()
        return (users_labels(values, rows) if is_labels else values[rows])[window]

    axes = 1 if is_labels else 2
    return replace(column, shape=rows.shape[:axes], dimensions=_ROLES[:axes], fetch=fetch)
