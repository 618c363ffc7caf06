"""Group labels in a table."""

import re
from pathlib import Path

import numpy as np

from faircast.io.formats.text.decoding import read_lines
from faircast.io.formats.text.numbers import is_error, parse_number
from faircast.io.formats.text.table import ABSENT, Row, split
from faircast.io.formats.variables import text_array
from faircast.io.names import is_group_column
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError


def typed_labels(cells: list[tuple[str, str]]) -> AnyArray:
    """Integers if every label is a whole number, and else strings. Cells come with their places."""
    for place, cell in cells:
        if cell in ("", ABSENT) or is_error(cell):
            raise InputError(f"{place} has no label.")
    numbers = [parse_number(cell) for _, cell in cells]
    whole = [int(n) for n in numbers if isinstance(n, float) and n.is_integer() and abs(n) < 2**53]
    if len(whole) == len(cells):
        return np.array(whole)
    return text_array([cell for _, cell in cells])


def read_text_labels(path: Path) -> AnyArray:
    lines = [(n, s) for n, s in enumerate(read_lines(path)[0], 1) if s.strip(" \t,;")]
    lines = [(n, line) for n, line in lines if not re.match(r"[#%] ", line)]
    fallback = " " if len(lines) == 1 else "\t"
    separator = next((each for each in "\t;," if lines and each in lines[0][1]), fallback)
    return labels_in([Row(n, split(line, separator)) for n, line in lines])


def labels_in(rows: list[Row]) -> AnyArray:
    """Labels in one column, in one row, or in a table's `group` column."""
    if not rows:
        raise InputError("there are no labels in it.")
    margin = min(next((at for at, c in enumerate(row.cells) if c), 0) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    named = [at for at, name in enumerate(rows[0].cells) if is_group_column(name)]
    if len(rows) == 1:
        return typed_labels([(f"line {rows[0].line}", c) for c in rows[0].cells[named == [0] :]])
    if not named and any(len(cells) > 1 for _, cells, _ in rows):
        raise InputError("it has several columns, and none is called 'group'.")
    at = named[0] if named else 0
    below = rows[bool(named) :]
    return typed_labels([(f"line {row.line}", "".join(row.cells[at : at + 1])) for row in below])
