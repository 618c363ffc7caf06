"""A table as arrays: its channels, its labels, and each set of columns that could be asked for."""

import collections
import itertools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from faircast.io.formats.labels import typed_labels
from faircast.io.formats.text.lists import UnclearCommas, have_decimal_commas, parse_list
from faircast.io.formats.text.numbers import is_whole, parse_number, parse_value
from faircast.io.formats.text.table import ABSENT, Table
from faircast.io.formats.variables import TableFacts, Variable, text_array
from faircast.io.meaning.arrays import candidates, the_channels
from faircast.io.meaning.columns import Column, Columns, classify
from faircast.io.meaning.pairs import column_halves, paired_by_name, pairing_of
from faircast.io.meaning.rows import Entries, entries_of
from faircast.io.meaning.summaries import without_statistics
from faircast.io.names import (
    CHANNEL_NAME,
    is_sorted,
    is_user_column,
    key_of,
    natural_order,
    role_of,
    text_order_doubt,
)
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, listing
from faircast.model.memory import require_memory

_OF_AN_ANTENNA = re.compile(r"\d|ref|main|aux|ant|port|elem", re.IGNORECASE)
_DECIMAL_COMMAS = "Commas in numbers were read as decimal commas."


def table_variables(name: str, table: Table, pairs: str | None, trust: bool) -> list[Variable]:
    if not (columns := classify(table, pairing_of(pairs), trust)).sets:
        raise InputError("there are no columns of channel values in it.")
    widest = max(columns.sets, key=len)
    shorter, doubts = without_statistics(table, lambda: _values(table, widest, []))
    if shorter is not table:
        return table_variables(name, shorter, pairs, trust)
    group, notes, doubts = columns.group, table.notes + columns.notes, [*table.doubts, *doubts]
    entries = _entries(columns, pairs)
    indices = [each for each in columns.indices if entries or is_user_column(each.name)]
    users_in = "rows" if group or entries or any(each.name for each in indices) else ""
    keys = (entries.guessed, *entries.dimensions) if entries else ()
    indices += [each for each in columns.every if each.name and each.name in keys]
    if entries and entries.guessed:
        doubts.append(
            f"{entries.guessed[:40]!r} was taken for the users. To confirm, call it 'user'."
        )
    elif not (entries or group) and any(
        role_of(c.name) == "users" and _repeats(c) for c in indices
    ):
        doubts.append("Its users' numbers repeat, and yet each row was read as a user.")
    down = [c for c in columns.indices if role_of(c.name) == "antennas" and not _repeats(c)]
    by_user = group or entries or any(c.name and not _repeats(c) for c in indices)
    turned = down[:1] if len(table.rows) > 1 and not by_user else []  # its rows are antennas
    if turned and not is_sorted(order := natural_order(turned[0].cells)):
        notes = [*table.notes, "Its antennas were put in the order of their numbers."]
        ordered = table._replace(rows=[table.rows[at] for at in order], notes=notes)
        return table_variables(name, ordered, pairs, trust)
    for each in [] if entries else indices:
        doubts += text_order_doubt(f"users in {each.title}", each.cells)
    gaps = _gaps(table, not (turned or users_in), notes, doubts)
    understood = {each.at for each in (*indices, *turned, group) if each}
    others = [each for each in columns.every if each.at not in understood]
    together = sorted(each for own in columns.sets for each in own)
    joinable = len(columns.sets) > 1 and all(each.kind != "list" for each in together)
    sets: dict[str, Variable] = {}
    for own in columns.sets + [together] * joinable:
        title, used = "all" if own is together else _title(own, sets), {each.at for each in own}
        left = list(itertools.islice((c.title for c in others if c.at not in used), 10))
        more = f", among {len(others) - len(own)}" * (len(others) - len(own) > len(left))
        unread = (f"Not read as channels: {listing(left)}{more}.",) * bool(left)
        try:
            facts = TableFacts(users_in, (*notes,), (*unread, *doubts))
            found = _channels(table, own, pairs, facts, gaps)
            found = entries.spread(found, title) if entries else found
            if turned:
                found = replace(found, dimensions=("antenna", title, *[""] * len(found.shape[2:])))
        except InputError as error:
            # Lists with unclear commas are real, and so are no rival to complex channels.
            listed = own[0].kind == "list" and not isinstance(error, UnclearCommas)
            found = Variable.blocked("", str(error), rival=len(own) > 1 or listed)
        sets[title] = replace(found, name=f"{name}/{title}", owner=name, hidden=True)
    try:
        chosen = replace(_choose([*sets.values()], columns, pairs), name=name, hidden=False)
    except InputError as error:
        remedy = f" For all of them, pass {option('variable', f'{name}/all')}." * joinable
        chosen = Variable.blocked(name, f"{error}{remedy}", rival=True)
    if group is None:
        return [chosen, *sets.values()]
    placed = list(zip(map(table.place, table.rows), group.cells, strict=True))
    labels = replace(Variable.of(f"{name}/group", typed_labels(placed)), owner=name)
    return [chosen, entries.spread(labels) if entries else labels, *sets.values()]


def _gaps(table: Table, by_place: bool, notes: list[str], doubts: list[str]) -> list[int]:
    """The row after each blank one that is a user, as one between two unlabelled rows is.

    A spreadsheet that has space above its header may have space between its rows too.
    """
    places = {row.line: at for at, row in enumerate(table.rows)}
    gaps: dict[int, int] = {}
    skipped, laid_out = [], False
    for before, *lines, after in table.blanks:
        if by_place and before in places and after in places:
            gaps |= dict.fromkeys(lines, places[after])
        elif before in places or (before and after in places):
            skipped += lines
        laid_out |= 0 < after < table.rows[0].line
    if skipped:
        notes.append(f"Lines of empty cells were left out: {listing(skipped)}.")
    if gaps and laid_out:
        doubts.append(f"Lines of empty cells were taken for space, not users: {listing([*gaps])}.")
    elif gaps:
        notes.append(f"Lines of empty cells were read as unusable users: {listing([*gaps])}.")
    return [] if laid_out else [*gaps.values()]


def _choose(read: list[Variable], columns: Columns, pairs: str | None) -> Variable:
    sets, forms = {}, {}
    for each, own in zip(read, columns.sets, strict=False):
        # The option would make complex numbers of positions too.
        by_option = pairs and each.fetch and not paired_by_name([c.name for c in own], False)
        sets[replace(each, kind="real") if by_option else each] = each
        if each.kind == "complex" and not by_option:
            named = own[0].kind != "complex" and paired_by_name([c.name for c in own], False)
            if not named or _OF_AN_ANTENNA.search(own[0].name):  # and not such as `cfo_re`
                forms[each] = named[0].first if named else "complex"
    encoded = [
        Variable.blocked(each.title, "it may hold numbers, in a notation that is not known.")
        for each in columns.every
        if each.kind == "encoded" or (each.kind == "text" and CHANNEL_NAME.fullmatch(each.name))
        if each is not columns.group and each not in columns.indices
    ]
    found = candidates([*sets, *encoded * all(each.kind != "complex" for each in sets)])
    if found[0] in forms:  # even one more number of that form could be an antenna
        found += [v for v in forms if v not in found and forms[v] in (forms[found[0]], "complex")]
    return sets[found[0] if len(found) == 1 and found[0] in sets else the_channels([], found)]


def _title(columns: list[Column], taken: dict[str, Variable]) -> str:
    """What the names share, such as `h` for `h1_re` and `h1_im`; or else the first."""
    halves = column_halves([each.name for each in columns])
    stems = {"_".join(filter(str.isalpha, words)) for _, words in halves}
    shared = stems.pop()[:40] if len(stems) == 1 < len(columns) else ""
    titles = (shared, re.sub(r"[./]", "_", columns[0].title), f"column {columns[0].at + 1}")
    return next(each for each in titles if each and each not in taken and each != "all")


def _entries(columns: Columns, pairs: str | None) -> Entries | None:
    """None if each row is a user."""
    indices = [c for c in columns.indices if role_of(c.name, in_matrix=True)]
    if not any(role_of(c.name, in_matrix=True) == "users" for c in indices):  # such as id
        indices += [c for c in columns.indices if is_user_column(c.name) and _repeats(c)][:1]
    values = {c.at for own in columns.sets for c in own}
    beside = [c for c in columns.every if c.name and c.at not in values and _repeats(c)]
    single = all(
        own[0].kind != "list"
        and (len(own) == 1 or (len(own) == 2 and own[0].kind == "real" and _differ(own, pairs)))
        for own in columns.sets
    )
    keys = {c.name: _sortable(c) for c in sorted(beside + indices)}
    return entries_of(keys, [c.name for c in indices], single)


def _differ(two: list[Column], pairs: str | None) -> bool:
    """Whether two real columns are halves, and not antennas."""
    return two[0].stem != two[1].stem or pairing_of(pairs) is not None


def _repeats(column: Column) -> bool:
    return len(set(column.cells)) < len(column.cells)


def _sortable(column: Column) -> AnyArray:
    """Indices as numbers. Measured values rank as they first appear, and names stay text."""
    ranks: dict[str, Any] = {cell: parse_number(cell) for cell in dict.fromkeys(column.cells)}
    counting = all(is_whole(cell.removesuffix(".0")) for cell in ranks)
    if None in ranks.values():
        return text_array(column.cells)
    if not (counting or role_of(column.name, in_matrix=True)):
        ranks = {cell: at for at, cell in enumerate(ranks)}
    return np.array([ranks[cell] for cell in column.cells])


def _channels(
    table: Table, columns: list[Column], pairs: str | None, facts: TableFacts, gaps: list[int]
) -> Variable:
    """(rows, columns), or with a list's axes in place of a single column."""
    users_in, notes, doubts = facts.users_in, list(facts.notes), list(facts.doubts)
    values, names = _values(table, columns, notes), [each.name for each in columns]
    if gaps:
        require_memory(32 * values[0].size * len(gaps), "reading its blank rows", "Delete them.")
        values = np.insert(values, gaps, np.nan, axis=0)
    if pairs != "none" and (pairs or values.dtype.kind != "c"):
        values, names = _paired(values, names, pairs, notes)
    if values.dtype.kind == "f" and values.shape[-1] % 2 == 0 and pairs is None:
        doubts.append(
            f"Read as {values.shape[-1]} columns of real numbers. If they are real and imaginary "
            f"parts side by side, pass {option('pairs', 'real-imag')} or "
            f"{option('pairs', 'imag-real')}; or if all real parts come first, "
            f"{option('pairs', 'real-then-imag')}."
        )
    elif not table.names and len({each.kind for each in columns}) > 1:
        doubts.append("Its real columns were read as antennas too. If they are not, name them.")
    if not is_sorted(order := natural_order(names)):
        values = values[:, order]
        notes.append("Its columns were put in the order of the numbers in their names.")
    if columns[0].kind == "list" and len(names) == 1:
        printed = len(values) == 1 and not table.names  # a whole array, and not a row
        values, users_in = (values[0, 0], "") if printed else (values[:, 0], "rows")
    elif not users_in and all(re.match(r"(user|ue)\d", key_of(name)) for name in names):
        users_in = "columns"
    return replace(Variable.of("", values), table=TableFacts(users_in, (*notes,), (*doubts,)))


def _paired(
    values: AnyArray, names: list[str], pairs: str | None, notes: list[str]
) -> tuple[AnyArray, list[str]]:
    """Halves joined: columns by their names, or else neighbours, which may be within a list."""
    if values.dtype.kind == "c":
        raise InputError(f"its cells are complex already. Leave {option('pairs')} out.")
    given, count, listed = pairing_of(pairs), values.shape[-1], values.ndim > 2
    if named := paired_by_name(names, strict=given is None):
        pairing, first, second = named
        if given and given.swapped and first < second:
            raise InputError(f"its names put the real parts first. Leave {option('pairs')} out.")
        pairing = given._replace(swapped=False) if given else pairing
        halves, names = (values[:, first], values[:, second]), [names[at] for at in first]
    elif given is None or values.ndim > 3 or (given.in_halves and not listed and count != 2):
        return values, names  # these may be halves of the antenna axis, which is not known yet
    elif count % 2:
        raise InputError(f"{option('pairs')} needs an even number of columns, not {count}.")
    else:
        pairing, halves, names = given, given.split(values), names if listed else names[::2]
    notes.append(f"Columns were read as pairs of {pairing}.")
    return pairing.join(*halves), names


def _values(table: Table, columns: list[Column], notes: list[str]) -> AnyArray:
    """(rows, columns), and then the axes of lists. What is blank is NaN."""
    if columns[0].kind == "list":
        if have_decimal_commas([cell for each in columns for cell in each.cells]):
            notes.append(_DECIMAL_COMMAS)
            columns = list(map(_with_decimal_points, columns))
        return _stacked(table, [_parsed(table, each, _list) for each in columns])
    values = np.array([_parsed(table, each, _number) for each in columns]).T
    texts = ["".join(cells) for cells in zip(*(each.cells for each in columns), strict=True)]
    comma, point = (next((at for at, s in enumerate(texts) if mark in s), None) for mark in ",.")
    if comma is not None and point is not None:
        raise InputError(
            f"{table.place(table.rows[comma])} has a comma in a number, and "
            f"{table.place(table.rows[point])} has a point. "
            "Use one decimal mark, and no thousands separators."
        )
    notes += [_DECIMAL_COMMAS] * (comma is not None)
    return values


def _with_decimal_points(column: Column) -> Column:
    return column._replace(cells=tuple(cell.replace(",", ".") for cell in column.cells))


def _parsed(table: Table, column: Column, parse: Callable[[str], Any]) -> list[Any]:
    values: list[Any] = []
    try:
        for cell in column.cells:
            if cell == ABSENT:
                raise InputError(f"it has no key {column.title!r}.")
            values.append(parse(cell))
    except InputError as error:
        place = table.place(table.rows[len(values)])
        raise InputError(f"{place}, column {column.at + 1}: {error}") from None
    return values


def _number(cell: str) -> complex:
    if (value := parse_value(cell)) is None:
        raise InputError(f"{cell[:40]!r} is not a number. Write it like 0.1, 0.1+2.1i or NaN.")
    return value


def _list(cell: str) -> AnyArray:
    return np.zeros(0) if np.isnan(parse_value(cell) or 0) else parse_list(cell)


def _stacked(table: Table, columns: list[list[AnyArray]]) -> AnyArray:
    shapes = collections.Counter(each.shape for lists in columns for each in lists if each.size)
    blank = np.full(max(shapes, key=shapes.__getitem__, default=0), np.nan)
    require_memory(32 * blank.size * len(columns) * len(table.rows), "reading its lists", "")
    for lists in columns:
        for row, each in zip(table.rows, lists, strict=True):
            if each.size and each.shape != blank.shape:
                fault = f"has a list of shape {each.shape}, where most have {blank.shape}."
                raise InputError(f"{table.place(row)} {fault}")
    return np.stack([[each if each.size else blank for each in lists] for lists in columns], 1)
