"""A text table as a channel matrix, with its group labels."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from faircast.io.formats.text.columns import Columns, by_number, classify, names_users
from faircast.io.formats.text.decoding import read_lines
from faircast.io.formats.text.labels import typed_labels
from faircast.io.formats.text.numbers import parse_number
from faircast.io.formats.text.summaries import are_summaries, named_as_summaries
from faircast.io.formats.text.table import Table, grid_table, ragged, read_table
from faircast.io.formats.variables import TableFacts, Variable
from faircast.io.meaning.contents import Contents
from faircast.io.meaning.halves import Halves, find_halves
from faircast.io.meaning.long_form import rows_of_entries, users_labels
from faircast.io.meaning.pairs import Pairing, pairing_of
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, listing
from faircast.model.validation import label_indices


class TableOptions(NamedTuple):
    """`load_channels` explains these."""

    pairs: str | None = None
    header: bool | None = None


def read_text(path: Path, options: TableOptions) -> Contents:
    lines, guessed = read_lines(path)
    variables = _table_variables("table", "group", read_table(lines, options.header), options)
    contents = Contents("text", variables)
    if guessed and not all(str(label).isascii() for each in variables[1:] for label in each.read()):
        contents.notes.append("The file is not UTF-8, so its labels are spelt as in Windows-1252.")
    return contents


def grid_variables(name: str, grid: list[list[str]], options: TableOptions) -> list[Variable]:
    """One of a file's several tables. If it cannot be read, that matters only once it is chosen."""
    try:
        return _table_variables(name, f"{name}/group", grid_table(grid, options.header), options)
    except InputError as error:
        numeric = sum(sum(parse_number(c) is not None for c in row if c) > 1 for row in grid)
        return [Variable.blocked(name, str(error), rival=numeric > 1)]


def _table_variables(
    name: str, labels_name: str, table: Table, options: TableOptions
) -> list[Variable]:
    """The matrix, and then its labels if it has any."""
    columns = classify(table, trust_numbers=options.header is False)
    notes, doubts = table.notes, []
    if not columns.values:
        raise InputError("there are no columns of channel values in it.")
    if columns.ignored:
        doubts.append(f"Not read as channels: {listing([n[:40] for n in columns.ignored])}.")
    values = _parse(table, columns.values, notes)
    if below := named_as_summaries(table.rows):
        lines = [row.line for row in below]
        if are_summaries(values, len(below)):
            table, values = table._replace(rows=table.rows[: -len(below)]), values[: -len(below)]
            notes += [f"Line {line} sums up the others, and was left out." for line in lines]
        else:
            doubts += [f"Line {n} was read as a user. If it is a total, delete it." for n in lines]
    if halves := _halves(table, columns, values, options.pairs):
        first, second = (_take(values, columns.values, side) for side in halves[:2])
        values = _join(first, second, halves, notes)
    elif values.dtype.kind == "f" and values.shape[1] % 2 == 0 and options.pairs is None:
        doubts.append(
            f"Read as {values.shape[1]} columns of real numbers. If they are real and imaginary "
            f"parts side by side, pass {option('pairs', 'real-imag')}; or if all real parts come "
            f"first, {option('pairs', 'real-then-imag')}."
        )
    if table.names and (antennas := halves.first if halves else columns.values):
        ordered = by_number(table.names, antennas)
        if ordered != antennas:
            values = _take(values, antennas, ordered)
            notes.append("Its columns were put in the order of the numbers in their names.")
    labels = None
    if columns.group is not None:
        labels = typed_labels([(row.line, row.cells[columns.group]) for row in table.rows])
        distinct, positions = label_indices(labels, "groups", "user")
        labels = distinct[positions]
        if table.names is None:
            notes.append(f"Column {columns.group + 1} was read as the groups.")
        if len({str(label).casefold() for label in distinct}) < len(distinct):
            doubts.append(
                "Some labels differ only in letter case, and were read as different groups."
            )
    if columns.antenna is not None and columns.user is not None:
        values, labels = _spread(table, columns, values, labels)
    named = columns.user is not None and table.names is not None and bool(table.names[columns.user])
    turned = columns.antenna is not None or names_users(table.names, columns.values)
    users_in = "rows" if named or labels is not None else "columns" if turned else ""
    matrix = replace(Variable.of(name, values), table=TableFacts(users_in, (*notes,), (*doubts,)))
    if labels is None:
        return [matrix]
    return [matrix, replace(Variable.of(labels_name, labels), owner=name)]


def _take(values: AnyArray, columns: list[int], wanted: list[int]) -> AnyArray:
    """Some of the table's `columns`, which are those that `values` holds."""
    position = {column: at for at, column in enumerate(columns)}
    return values[:, [position[column] for column in wanted]]


def _parse(table: Table, columns: list[int], notes: list[str]) -> AnyArray:
    rows = []
    marks: dict[str, int] = {}  # the first line with each
    for row in table.rows:
        numbers = [parse_number(row.cells[column]) for column in columns]
        if None in numbers:
            column = columns[numbers.index(None)]
            if not any(row.cells[column:]):
                raise ragged(row, len(row.cells))
            cell = row.cells[column]
            what = f"{cell[:40]!r} is not a number" if cell else "the cell is empty"
            raise InputError(
                f"line {row.line}, column {column + 1}: {what}. Write it like 0.1, 0.1+2.1i or NaN."
            )
        text = " ".join(row.cells[column] for column in columns)
        marks |= {mark: row.line for mark in ".," if mark not in marks and mark in text}
        rows.append(numbers)
    if len(marks) > 1:
        raise InputError(
            f"line {marks[',']} has a comma in a number, and line {marks['.']} has a point. "
            "Use one decimal mark, and no thousands separators."
        )
    if "," in marks:
        notes.append("Commas in numbers were read as decimal commas.")
    return np.array(rows)


def _halves(table: Table, kinds: Columns, values: AnyArray, pairs: str | None) -> Halves | None:
    columns = kinds.values
    if pairs == "none" or (pairs is None and values.dtype.kind == "c"):
        return None
    if values.dtype.kind == "c":
        raise InputError(f"its cells are complex already. Leave {option('pairs')} out.")
    try:
        named = find_halves(table.names, columns) if table.names else None
    except InputError:
        if pairs is None:
            raise
        named = None
    if (pairing := pairing_of(pairs)) is None:
        return named
    if pairing.in_halves and not named and (kinds.antenna is None or len(columns) != 2):
        return None  # these are halves of the antenna axis, which is not known yet
    if len(columns) % 2:
        raise InputError(
            f"{option('pairs')} needs an even number of columns, but there are {len(columns)}."
        )
    sides = named[:2] if named else (columns[::2], columns[1::2])
    return Halves(*sides, pairing.first, pairing.second)


def _join(first: AnyArray, second: AnyArray, halves: Halves, notes: list[str]) -> AnyArray:
    pairing = Pairing(halves.kind, halves.unit)
    notes.append(f"Columns were read as pairs of {pairing}.")
    return pairing.join(first, second)


def _spread(
    table: Table, columns: Columns, values: AnyArray, labels: AnyArray | None
) -> tuple[AnyArray, AnyArray | None]:
    """From one row for each user and antenna, to a matrix."""
    assert columns.user is not None and columns.antenna is not None
    users, antennas = (
        typed_labels([(row.line, row.cells[column]) for row in table.rows])
        for column in (columns.user, columns.antenna)
    )
    rows = rows_of_entries(users, antennas)
    if values.shape[1] != 1:
        raise InputError(
            f"with 'user' and 'antenna' columns, a row needs one value, not {values.shape[1]}."
        )
    return values[rows, 0], None if labels is None else users_labels(labels, rows)
