"""What a table's columns are: labels, indices, or sets of columns that could be the channels."""

import collections
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.io.formats.text.labels import typed_labels
from faircast.io.formats.text.lists import is_list, parse_list
from faircast.io.formats.text.numbers import is_whole, parse_number, parse_value
from faircast.io.formats.text.table import ABSENT, Table, count_numbers
from faircast.io.formats.variables import TableFacts, Variable
from faircast.io.meaning.arrays import candidates, the_channels
from faircast.io.meaning.pairs import Pairing, column_halves, pairing_of
from faircast.io.meaning.rows import Entries, are_summaries, entries_of, named_as_summaries
from faircast.io.names import CHANNEL_NAME, is_group_column, is_user_column, key_of, role_of
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, listing
from faircast.model.memory import require_memory

_SAMPLE = 20  # cells of a column, which show what it holds
_NUMBER_LIKE = re.compile(r"[(+-]*\.?\d")
_ADDRESS = re.compile(r"\[?(\w+([:/-]\w+){2}|\d+(\.\d+){2}\.\d|\d+:\d|0x)")  # or a date, or a time
# Numbers in a notation of its own: in brackets, as a long code, or with no word among them.
_ENCODED = re.compile(r"[\[{].*\d|\S{40}|^(?!.*[a-z]{3}).*?\d[^\d.,]+\d", re.IGNORECASE)


class _Column(NamedTuple):
    at: int
    name: str
    cells: tuple[str, ...]
    kind: str  # "complex", "real", "list", "text", or "encoded"

    @classmethod
    def of(cls, at: int, name: str, cells: tuple[str, ...]) -> "_Column":
        filled = [cell for cell in cells if cell and not _ADDRESS.match(cell)]
        sample, kind = filled[:_SAMPLE], "real"
        if any(map(is_list, sample)):
            kind = "list"
        elif 2 * count_numbers(sample) >= len(sample) > 0:
            marked = (cell for cell in filled if cell[-1] in "ijmIJM)" or re.search("[ij]", cell))
            kind = "complex" if any(type(parse_number(c)) is complex for c in marked) else "real"
        elif 2 * sum(bool(_ENCODED.search(cell[:200])) for cell in sample) > len(sample):
            kind = "encoded"
        elif any(cells) and not any(map(_NUMBER_LIKE.match, filled)):
            kind = "text"
        return cls(at, name, cells, kind)

    @property
    def title(self) -> str:
        return self.name[:40] or f"column {self.at + 1}"

    @property
    def stem(self) -> str:
        return re.sub(r"\d", "", key_of(self.name))

    @property
    def counts(self) -> bool:
        """Whether it could number or name the rows."""
        whole = (is_whole(c.removesuffix(".0")) or parse_number(c) is None for c in self.cells)
        return self.kind != "list" and all(whole)


class _Parts(NamedTuple):
    """A table's columns, by what they are for."""

    sets: list[list[_Column]]  # each of which could be the channels
    group: _Column | None = None
    indices: tuple[_Column, ...] = ()
    others: tuple[_Column, ...] = ()


def table_variables(name: str, table: Table, pairs: str | None, trust: bool) -> list[Variable]:
    """The table's channels and labels. Each set of its columns can also be asked for by name.

    `trust` says that columns of whole numbers, in a table without a header, are channels too.
    """
    names = table.names or [""] * len(table.rows[0].cells)
    cells = zip(*(row.cells for row in table.rows), strict=True)
    columns = [_Column.of(at, *each) for at, each in enumerate(zip(names, cells, strict=True))]
    columns = [each for each in columns if each.name or any(each.cells)]
    parts = _named(columns, pairs) if table.names else _unnamed(columns, trust, table.notes)
    if not parts.sets:
        raise InputError("there are no columns of channel values in it.")
    doubts = []
    if lines := [row.line for row in named_as_summaries(table.rows)]:
        if are_summaries(_values(table, max(parts.sets, key=len), []), len(lines)):
            notes = [f"Line {line} sums up the others, and was left out." for line in lines]
            shorter = table._replace(rows=table.rows[: -len(lines)], notes=table.notes + notes)
            return table_variables(name, shorter, pairs, trust)
        doubts += [f"Line {n} was read as a user. If it is a total, delete it." for n in lines]
    entries = _entries(table, parts)
    indexed = [each for each in parts.indices if entries or is_user_column(each.name)]
    users_in = "rows" if parts.group or any(each.name for each in indexed) else ""
    sets: dict[str, Variable] = {}
    for own in [*parts.sets, *_all_together(parts.sets)]:
        title = _title(own, sets) if len(sets) < len(parts.sets) else "all"
        used = {each.at for each in (*own, *indexed, parts.group) if each}
        left = [each.title for each in columns if each.at not in used]
        unread = [f"Not read as channels: {listing(left)}."] * bool(left)
        try:
            found = _channels(
                table, own, pairs, entries, TableFacts(users_in, (), (*unread, *doubts))
            )
        except InputError as error:
            found = Variable.blocked("", str(error), rival=len(own) > 1 or own[0].kind == "list")
        sets[title] = replace(found, name=f"{name}/{title}", owner=name, hidden=True)
    chosen = _choose(name, list(sets.values())[: len(parts.sets)], parts, pairs)
    labels = [] if parts.group is None else [_labels(f"{name}/group", table, parts.group, entries)]
    return [chosen, *(replace(each, owner=name) for each in labels), *sets.values()]


def _choose(name: str, read: list[Variable], parts: _Parts, pairs: str | None) -> Variable:
    sets = [  # an option would make complex numbers of positions too
        replace(each, kind="real")
        if pairs and each.fetch and not _named_halves(own, False)
        else each
        for each, own in zip(read, parts.sets, strict=True)
    ]
    encoded = [
        Variable.blocked(each.title, "it may hold numbers, in a notation that is not known.")
        for each in parts.others
        if each.kind == "encoded" or (each.kind == "text" and CHANNEL_NAME.fullmatch(each.name))
    ]
    # Text is passed over for complex columns, whatever it is called.
    found = candidates(sets + encoded * all(each.kind != "complex" for each in sets))
    stray = [v for v, own in zip(sets, parts.sets, strict=True) if own[0].kind == "complex"]
    found += [each for each in stray if each not in found and found[0].kind == "complex"]
    if len(found) == 1 and found[0] in sets:  # one more complex column could be an antenna
        return replace(read[sets.index(found[0])], name=name, hidden=False)
    try:
        return the_channels(sets, found)
    except InputError as error:
        together = f" For all of them, pass {option('variable', f'{name}/all')}."
        return Variable.blocked(name, str(error) + together * bool(_all_together(parts.sets)), True)


def _all_together(sets: list[list[_Column]]) -> list[list[_Column]]:
    columns = sorted(column for each in sets for column in each)
    return [columns] if len(sets) > 1 and all(each.kind != "list" for each in columns) else []


def _title(columns: list[_Column], taken: dict[str, Variable]) -> str:
    """What the names share, such as `h` for `h1_re` and `h1_im`; or else the first."""
    halves = column_halves([each.name for each in columns])
    stems = {"_".join(word for word in words if word.isalpha()) for _, words in halves}
    shared = stems.pop()[:40] if len(stems) == 1 < len(columns) else ""
    titles = (shared, re.sub(r"[./]", "_", columns[0].title), f"column {columns[0].at + 1}")
    return next(each for each in titles if each and each not in taken and each != "all")


def _named(columns: list[_Column], pairs: str | None) -> _Parts:
    groups = [each for each in columns if is_group_column(each.name) and each.kind != "list"]
    groups = [each for each in groups if "g" in each.stem] or groups
    if len(groups) > 1:
        raise InputError(
            f"{listing([repr(each.name) for each in groups])} could each be the groups."
        )
    indices, rest = [], []
    for each in (each for each in columns if each not in groups):
        role = role_of(each.name, in_matrix=True)
        user = is_user_column(each.name) and (each.name or each is columns[0])
        measured = role in ("subcarriers", "batch", "paths") and each.kind in ("real", "text")
        if measured or (
            (user or role in ("users", "antennas", "receive", "sites")) and each.counts
        ):
            indices.append(each)
        elif each.name:
            rest.append(each)
        else:
            raise InputError(f"column {each.at + 1} has values but no name in the header.")
    by_entry = any(role_of(each.name, in_matrix=True) == "antennas" for each in indices)
    sets = _sets([each for each in rest if each.kind not in ("text", "encoded")], pairs, by_entry)
    others = [each for each in rest if each.kind in ("text", "encoded")]
    return _Parts(sets, next(iter(groups), None), tuple(indices), tuple(others))


def _sets(columns: list[_Column], pairs: str | None, by_entry: bool) -> list[list[_Column]]:
    """Columns belong together if their names differ only in numbers, and in such as `re` and `im`.

    Those with names of their own are a set too, if they are complex or there is nothing better.
    """
    counts = collections.Counter(each.stem for each in columns)
    complex_stems = {each.stem for each in columns if each.kind == "complex"}
    found: dict[tuple[object, ...], list[_Column]] = collections.defaultdict(list)
    for many in (True, False):
        some = [c for c in columns if (counts[c.stem] > 1 or c.kind == "list") == many]
        said = column_halves([each.name for each in some])
        present = {(half.kind, words) for half, words in said}
        for column, (half, words) in zip(some, said, strict=True):
            both = ("mag", "phase") if half.kind in ("mag", "phase") else ("real", "imag")
            stem, listed = "".join(filter(str.isalpha, words)), column.kind == "list"
            if column.stem in complex_stems:
                found["complex", column.stem if many or by_entry else None].append(column)
            elif many:
                found[half.kind and both, stem, listed].append(column)
            elif half.kind and all((kind, words) in present for kind in both):
                found[both, stem if by_entry else None].append(column)
            elif any(column.cells):
                found[()].append(column)
    single, sets = found.pop((), []), list(found.values())
    if len(sets) == 2 and (pairing := pairing_of(pairs)) and len(sets[0]) == len(sets[1]) > 1:
        # Such as x1,y1,x2,y2, which only the option makes halves.
        merged, unmarked = (
            sorted(sets[0] + sets[1]),
            all(not key[0] or key[0] == ("mag", "phase") for key in found),
        )
        alternate = merged[::2] in sets or pairing.in_halves
        if unmarked and alternate and not any(CHANNEL_NAME.match(each.name) for each in merged):
            sets = [merged]
    return sets + [single] * _compete(single, sets)


def _compete(single: list[_Column], sets: list[list[_Column]]) -> bool:
    """Whether real columns of no one name are more than positions and settings beside `sets`."""
    measured = sum(not all(map(_is_integer, each.cells[:_SAMPLE])) for each in single)
    entries = (
        sum(len(re.findall(r"[^\s,;]+", max(c.cells, key=len))) for c in own) for own in sets
    )
    return bool(single) and (not sets or measured > max(3, *entries))


def _is_integer(cell: str) -> bool:
    """However it is written: NumPy saves the label 1 as (1.0e+00+0.0e+00j)."""
    number = parse_number(cell)
    return number is not None and not number.imag and number.real.is_integer()


def _unnamed(columns: list[_Column], trust: bool, notes: list[str]) -> _Parts:
    """Without names, the channels are a list, or else what lies between columns of words."""
    words = [each for each in columns if each.kind in ("text", "encoded")]
    lists = [[each] for each in columns if each.kind == "list"]
    numbers = [each for each in columns if each.kind in ("real", "complex")]
    if numbers and not lists:  # a word among them is then damage, and is reported
        numbers = [each for each in columns if numbers[0].at <= each.at <= numbers[-1].at]
        words = [each for each in words if not numbers[0].at < each.at < numbers[-1].at]
        if len(numbers[0].cells) < 2 and words:
            numbers, words = columns, []
        for edge in [] if trust or len(numbers[0].cells) < 3 else (numbers[0], numbers[-1]):
            _refuse_counting(edge, numbers, signed=bool(words))
    wanted = any(each.kind == "complex" for each in numbers) or _compete(numbers, lists)
    sets, group = lists + [numbers] * wanted, None
    alone = len(words) == 1 and (wanted or not numbers) and all(words[0].cells)
    if alone and len(set(words[0].cells)) < len(words[0].cells):
        group = words.pop()
        notes.append(f"Column {group.at + 1} was read as the groups.")
    return _Parts(sets, group, others=tuple(words))


def _refuse_counting(edge: _Column, columns: list[_Column], signed: bool) -> None:
    def counts(cell: str) -> bool:
        return _is_integer(cell) and (signed or not cell.lstrip("(").startswith("-"))

    if len(set(edge.cells)) + signed > 1 and all(map(counts, edge.cells)):
        measured = [each for each in columns if not all(map(counts, each.cells))]
        if measured and not any(counts(cell) for each in measured for cell in each.cells):
            raise InputError(
                f"column {edge.at + 1} holds only whole numbers, unlike the rest. If they are "
                "labels, add a header that calls it 'group' or 'user'. "
                f"For channels, pass {option('header', False)}."
            )


def _typed(table: Table, column: _Column) -> AnyArray:
    return typed_labels(list(zip(map(table.place, table.rows), column.cells, strict=True)))


def _entries(table: Table, parts: _Parts) -> Entries | None:
    """None if each row is a user. Rows that are whole channels may be, though indices repeat."""
    users = [each for each in parts.indices if is_user_column(each.name)]
    further = [each for each in parts.indices if role_of(each.name, in_matrix=True)]
    if not any(role_of(each.name, in_matrix=True) == "users" for each in further):
        further += [each._replace(name="user") for each in users if each.name][:1] or [
            each._replace(name="user")
            for each in users[:1]
            if len(set(each.cells)) < len(each.cells)
        ]
    indices = {}
    for each in further:
        numbers = list(map(parse_number, each.cells))
        indices[each.name] = np.array(each.cells if None in numbers else numbers)
    return entries_of(indices)


def _labels(name: str, table: Table, column: _Column, entries: Entries | None) -> Variable:
    labels = Variable.of(name, _typed(table, column))
    return entries.spread(labels) if entries else labels


def _channels(
    table: Table,
    columns: list[_Column],
    pairs: str | None,
    entries: Entries | None,
    facts: TableFacts,
) -> Variable:
    """(rows, columns), or with a list's axes in place of a single column."""
    notes, doubts, listed = list(table.notes), list(facts.doubts), columns[0].kind == "list"
    values = _values(table, columns, notes)
    if found := _pairing(table, columns, values, pairs):
        pairing, first, second = found
        if listed and not first:
            values = pairing.join(*pairing.split(values))
        else:
            values, columns = (
                pairing.join(values[:, first], values[:, second]),
                [columns[at] for at in first],
            )
        notes.append(f"{'Its numbers' if listed else 'Columns'} were read as pairs of {pairing}.")
    elif values.dtype.kind == "f" and values.shape[-1] % 2 == 0 and pairs is None:
        doubts.append(
            f"Read as {values.shape[-1]} columns of real numbers. If they are real and imaginary "
            f"parts side by side, pass {option('pairs', 'real-imag')} or "
            f"{option('pairs', 'imag-real')}; or if all real parts come first, "
            f"{option('pairs', 'real-then-imag')}."
        )
    elif not table.names and len({each.kind for each in columns}) > 1:
        doubts.append("Its real columns were read as antennas too. If they are not, name them.")
    numbered = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", each.name) for each in columns]
    if all(numbered) and len({(each[1], each[3]) for each in numbered if each}) == 1:
        order = np.argsort([int(each[2]) for each in numbered if each], kind="stable")
        if (np.diff(order) < 0).any():
            values = values[:, order]
            notes.append("Its columns were put in the order of the numbers in their names.")
    users_in = facts.users_in
    if listed and len(columns) == 1:
        printed = len(values) == 1 and not table.names  # a whole array, and not a row
        values, users_in = (values[0, 0], "") if printed else (values[:, 0], "rows")
    elif not users_in and all(re.match(r"(user|ue)\d", key_of(each.name)) for each in columns):
        users_in = "columns"
    variable = replace(Variable.of("", values), table=TableFacts(users_in, (*notes,), (*doubts,)))
    return entries.spread(variable) if entries else variable


def _values(table: Table, columns: list[_Column], notes: list[str]) -> AnyArray:
    """(rows, columns), and then the axes of lists. What is blank is NaN."""
    parsed: list[list[AnyArray | complex | None]] = []
    marks: dict[str, str] = {}  # the first place with each decimal mark
    for row in table.rows:
        parsed.append([])
        for column in columns:
            cell, place = row.cells[column.at], table.place(row)
            try:
                if cell == ABSENT:
                    raise InputError(f"it has no key {column.title!r}.")
                value: AnyArray | complex | None = parse_value(cell)
                if column.kind == "list":
                    value = parse_list(cell) if value is None or value == value else None
                elif value is None:
                    raise InputError(
                        f"{cell[:40]!r} is not a number. Write it like 0.1, 0.1+2.1i or NaN."
                    )
                else:
                    marks |= {mark: place for mark in ".," if mark not in marks and mark in cell}
            except InputError as error:
                raise InputError(f"{place}, column {column.at + 1}: {error}") from None
            parsed[-1].append(value)
    if len(marks) > 1:
        raise InputError(
            f"{marks[',']} has a comma in a number, and {marks['.']} has a point. "
            "Use one decimal mark, and no thousands separators."
        )
    notes += ["Commas in numbers were read as decimal commas."] * ("," in marks)
    return _stacked(table, parsed) if columns[0].kind == "list" else np.array(parsed)


def _stacked(table: Table, lists: list[list[AnyArray | complex | None]]) -> AnyArray:
    shapes = collections.Counter(
        np.shape(v) for row in lists for v in row if v is not None and np.size(v)
    )
    blank = np.full(next(iter(shapes.most_common(1)), [0])[0], np.nan)
    require_memory(32 * blank.size * len(lists) * len(lists[0]), "reading its lists", "")
    filled = [[blank if v is None or not np.size(v) else v for v in row] for row in lists]
    for row, values in zip(table.rows, filled, strict=True):
        if odd := [np.shape(each) for each in values if np.shape(each) != blank.shape]:
            raise InputError(
                f"{table.place(row)} has a list of shape {odd[0]}, where most have {blank.shape}."
            )
    return np.array(filled)


def _pairing(
    table: Table, columns: list[_Column], values: AnyArray, pairs: str | None
) -> tuple[Pairing, list[int], list[int]] | None:
    """What the halves are, and their columns. Those are empty for halves within each list."""
    if pairs == "none" or (pairs is None and values.dtype.kind == "c"):
        return None
    if values.dtype.kind == "c":
        raise InputError(f"its cells are complex already. Leave {option('pairs')} out.")
    given = pairing_of(pairs)
    if named := _named_halves(columns, strict=given is None):
        pairing, first, second = named
        if given and given.swapped and first < second:
            raise InputError(f"its names put the real parts first. Leave {option('pairs')} out.")
        return (given._replace(swapped=False) if given else pairing), first, second
    listed, count = columns[0].kind == "list", values.shape[-1]
    if given is None or values.ndim > 3 or (given.in_halves and not listed and count != 2):
        return None  # these may be halves of the antenna axis, which is not known yet
    if count % 2:
        what = "numbers in a list" if listed else "columns"
        raise InputError(
            f"{option('pairs')} needs an even number of {what}, but there are {count}."
        )
    return (given, [], []) if listed else (given, [*range(0, count, 2)], [*range(1, count, 2)])


def _named_halves(
    columns: list[_Column], strict: bool
) -> tuple[Pairing, list[int], list[int]] | None:
    """None unless the names say that the columns are halves of complex numbers."""
    found: dict[str, list[tuple[tuple[str, ...], int]]] = collections.defaultdict(list)
    units: dict[str, set[str]] = collections.defaultdict(set)
    for at, (half, stem) in enumerate(column_halves([each.name for each in columns])):
        found[half.kind].append((stem, at))
        units[half.kind].add(half.unit)
    if set(found) <= {""} or (len(found) == 1 and all(len(each.stem) == 1 for each in columns)):
        return None
    kind, partner = ("real", "imag") if "real" in found or "imag" in found else ("mag", "phase")
    first, second = found[kind], found[partner]
    stems = [sorted(stem for stem, _ in side) for side in (first, second)]
    if 2 * len(first) != len(columns) or stems[0] != stems[1] or len(units[partner] | {""}) > 2:
        if not strict:
            return None
        raise InputError(
            f"the header has {len(first)} {kind} and {len(second)} {partner} columns among "
            f"{len(columns)}, which do not pair up by name. "
            "Call columns of indices 'user' and 'antenna'. "
            f"For pairs in order, pass {option('pairs', ...)}."
        )
    partners = dict(zip(sorted(first), sorted(second), strict=True))
    unit = "imag" if kind == "real" else max(units[partner])
    pairing = Pairing("db" if "db" in units[kind] else kind, unit)
    return pairing, [at for _, at in first], [partners[each][1] for each in first]
