"""What a table's columns are: labels, indices or channel entries."""

import collections
import re
from typing import NamedTuple

from faircast.io.formats.text.headings import ANTENNA, USER, column_key, is_group_name
from faircast.io.formats.text.numbers import is_whole, parse_number
from faircast.io.formats.text.table import Table
from faircast.model.callers import option
from faircast.model.errors import InputError, listing

_SAMPLE = 20  # rows


class Columns(NamedTuple):
    """Positions in a row."""

    values: list[int]
    group: int | None = None
    user: int | None = None
    antenna: int | None = None  # in a table with one row for each entry
    ignored: tuple[str, ...] = ()


def classify(table: Table, trust_numbers: bool) -> Columns:
    cells = list(zip(*(row.cells for row in table.rows), strict=True))
    names = table.names or [""] * len(cells)
    used = [i for i, column in enumerate(cells) if any(column) or names[i]]
    if table.names is None:
        return _classify_unnamed(cells, used, trust_numbers)
    keys = [column_key(name) for name in names]
    groups = [i for i in used if is_group_name(names[i])]
    groups = [i for i in groups if "g" in keys[i]] or groups
    if len(groups) > 1:
        raise InputError(f"{listing([repr(names[i]) for i in groups])} could each be the groups.")
    indexing = [i for i in used if i not in groups and _is_index(cells[i])]
    users = [i for i in indexing if USER.fullmatch(keys[i]) and (keys[i] or i == used[0])]
    antennas = [i for i in indexing if ANTENNA.fullmatch(keys[i])]
    rest = sorted(set(used) - {*groups, *users, *antennas})
    if unnamed := [i + 1 for i in rest if not names[i]]:
        raise InputError(f"column {listing(unnamed)} has values but no name in the header.")
    values = _channel_columns({i: names[i] for i in rest}, cells)
    ignored = tuple(names[i] for i in sorted(set(rest) - set(values)))
    named_users = [i for i in users if keys[i]] or users
    group, user, antenna = (next(iter(each), None) for each in (groups, named_users, antennas))
    return Columns(values, group, user, antenna, ignored)


def _channel_columns(names: dict[int, str], cells: list[tuple[str, ...]]) -> list[int]:
    """Antennas' columns are complex, or named alike. Beside them, a real column is no antenna."""
    stems = {i: re.sub(r"[\W\d_]", "", name.lower()) for i, name in names.items()}
    counts = collections.Counter(stems.values())
    sure = {i for i in names if counts[stems[i]] > 1 or _is_complex(cells[i])}
    return [i for i in names if (i in sure if sure else not _are_words(cells[i]))]


def _is_complex(column: tuple[str, ...]) -> bool:
    return any(isinstance(parse_number(cell), complex) for cell in column[:_SAMPLE])


def names_users(names: list[str] | None, columns: list[int]) -> bool:
    """Whether columns are called such as user1, user2."""
    return bool(names and all(re.match(r"(user|ue)\d", column_key(names[i])) for i in columns))


def by_number(names: list[str], columns: list[int]) -> list[int]:
    """Columns such as h1, h10, h2 in the order of their numbers, if that is all that differs."""
    parts = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", names[column]) for column in columns]
    matches = [part for part in parts if part]
    if len(matches) < len(parts) or len({(each[1], each[3]) for each in matches}) > 1:
        return columns
    return [column for _, column in sorted(zip((int(m[2]) for m in matches), columns, strict=True))]


def _are_words(column: tuple[str, ...]) -> bool:
    return all(parse_number(c) is None and not re.match(r"[(+-]*\.?\d", c) for c in column)


def _is_count(cell: str) -> bool:
    """However it is written: NumPy saves the label 1 as (1.0e+00+0.0e+00j)."""
    number = parse_number(cell)
    return number is not None and not number.imag and number.real >= 0 and number.real.is_integer()


def _is_index(column: tuple[str, ...]) -> bool:
    return all(is_whole(c.removesuffix(".0")) or parse_number(c) is None for c in column)


def _classify_unnamed(cells: list[tuple[str, ...]], used: list[int], trust: bool) -> Columns:
    if len(used) < 2 or len(cells[0]) < 2:
        return Columns(used)
    for edge in (used[0], used[-1]):
        column, others = cells[edge], [i for i in used if i != edge]
        if _are_words(column) and all(column):
            if len(set(column)) < len(column):
                return Columns(others, group=edge)
            return Columns(others, ignored=(f"column {edge + 1}",))
        counting = len(column) > 2 and len(set(column)) > 1 and all(map(_is_count, column))
        measured = [i for i in others if not all(map(_is_count, cells[i]))]
        unlike = measured and not any(_is_count(c) for i in measured for c in cells[i])
        if counting and unlike and not trust:
            raise InputError(
                f"column {edge + 1} holds only whole numbers, unlike the rest. If they are labels, "
                "add a header that calls it 'group' or 'user'. "
                f"For channels, pass {option('header', False)}."
            )
    return Columns(used)
