"""What a table's columns are: labels, indices, or sets of columns that could be the channels."""

import collections
import itertools
import re
from typing import NamedTuple

from faircast.io.formats.text.lists import is_list
from faircast.io.formats.text.numbers import is_whole, parse_number
from faircast.io.formats.text.table import Table, count_numbers
from faircast.io.formats.variables import spelt_alike, text_array
from faircast.io.meaning.pairs import Pairing, column_halves
from faircast.io.names import CHANNEL_NAME, is_group_column, is_user_column, key_of, role_of
from faircast.model.callers import option
from faircast.model.errors import InputError, listing

_SAMPLE = 20  # cells of a column, which show what it holds
_NUMBER_LIKE = re.compile(r"[(+-]*\.?\d")
_ADDRESS = re.compile(r"\[?(\w+([:/-]\w+){2}|\d+(\.\d+){2}\.\d|\d+:\d|0x)")  # or a date, or a time
# Numbers in a notation of its own: in brackets, as a long code, or with no word among them.
_ENCODED = re.compile(r"[\[{].*\d|\S{40}|^(?!.*[a-z]{3}).*?\d[^\d.,]+\d", re.IGNORECASE)
_JOINED_VALUE = re.compile(r"[\s,;|]\(?[-+]?\d*\.[\de+-]+[+-]\d*\.[\de+-]+[ij]")
_JOINED_REAL = re.compile(r"[\t,;|] *[-+]?\d[\d.e+-]*$", re.IGNORECASE)
_WORDS = ("text", "encoded")


class Column(NamedTuple):
    at: int
    name: str
    stem: str  # the name's letters
    cells: tuple[str, ...]
    kind: str  # "complex", "real", "list", "text", or "encoded"

    @property
    def title(self) -> str:
        return self.name[:40] or f"column {self.at + 1}"


class Columns(NamedTuple):
    every: list[Column]
    sets: list[list[Column]]  # each of which could be the channels
    group: Column | None
    indices: list[Column]
    notes: list[str]


def classify(table: Table, pairing: Pairing | None, trust: bool) -> Columns:
    """`trust` says that whole numbers, in a table without a header, are channels too."""
    names = table.names or [""] * len(table.rows[0].cells)
    stored = zip(names, zip(*(row.cells for row in table.rows), strict=True), strict=True)
    columns = [
        Column(at, name, re.sub(r"\d", "", key_of(name)), _in_one_form(cells), _kind(cells))
        for at, (name, cells) in enumerate(stored)
        if name or any(cells)
    ]
    return _by_names(columns, pairing) if table.names else _by_places(columns, pairing, trust)


def _in_one_form(cells: tuple[str, ...]) -> tuple[str, ...]:
    return cells if "".join(cells).isascii() else tuple(spelt_alike(text_array(cells)).tolist())


def _kind(cells: tuple[str, ...]) -> str:
    sample = list(itertools.islice((c for c in cells if c and not _ADDRESS.match(c)), _SAMPLE))
    if 2 * count_numbers(sample) >= len(sample) > 0:
        marked = cells if re.search("(?i)[ij]", "".join(cells)) else ()
        imaginary = any(type(parse_number(cell)) is complex for cell in marked)
        return "list" if any(map(is_list, sample)) else "complex" if imaginary else "real"
    if 2 * sum(bool(_ENCODED.search(cell[:200])) for cell in sample) > len(sample):
        return "encoded"
    return "text" if any(cells) and not any(map(_NUMBER_LIKE.match, sample)) else "real"


def _by_names(columns: list[Column], pairing: Pairing | None) -> Columns:
    groups = [each for each in columns if is_group_column(each.name) and each.kind != "list"]
    if len(groups := [each for each in groups if "g" in each.stem] or groups) > 1:
        raise InputError(f"{listing([repr(c.name) for c in groups])} could each be the groups.")
    indices = [c for c in columns if c not in groups and _is_index(c, c is columns[0])]
    taken = {each.at for each in groups + indices}
    if unnamed := [each.at + 1 for each in columns if not each.name and each.at not in taken]:
        raise InputError(f"column {listing(unnamed)} has values but no name in the header.")
    by_entry = any(role_of(each.name, in_matrix=True) == "antennas" for each in indices)
    rest = [each for each in columns if each.at not in taken and each.kind not in _WORDS]
    halves = list(zip(rest, column_halves([each.name for each in rest]), strict=True))
    listed = {words for each, (half, words) in halves if half.kind and each.kind == "list"}
    for each, (half, words) in halves:
        if half.kind and words in listed and not any(each.cells):
            raise InputError(f"{each.title} is empty, so half of each number is missing.")
    if rest[1:] and rest[0] is columns[0] and rest[0].stem not in (c.stem for c in rest[1:]):
        rest = rest[_numbers_rows(rest, pairing, trust=False) :]
    return Columns(columns, _sets(rest, pairing, by_entry), next(iter(groups), None), indices, [])


def _is_index(column: Column, first: bool) -> bool:
    role = role_of(column.name, in_matrix=True)
    if role in ("subcarriers", "batch", "paths"):  # which can be frequencies or times
        return column.kind in ("real", "text")
    named = is_user_column(column.name) and bool(column.name or first)
    whole = (is_whole(c.removesuffix(".0")) or parse_number(c) is None for c in column.cells)
    counting = named or role in ("users", "antennas", "receive", "sites")
    return counting and column.kind != "list" and all(whole)


def _sets(columns: list[Column], pairing: Pairing | None, by_entry: bool) -> list[list[Column]]:
    """Columns belong together if their names differ only in numbers, and in such as `re` and `im`.

    Those with names of their own are a set too, if they are complex or there is nothing better.
    """
    counts = collections.Counter(each.stem for each in columns)
    complex_stems = {each.stem for each in columns if each.kind == "complex"}
    found: dict[tuple[object, ...], list[Column]] = collections.defaultdict(list)
    for many in (True, False):
        some = [c for c in columns if (counts[c.stem] > 1 or c.kind == "list") == many]
        said = column_halves([each.name for each in some])
        present = {(half.kind, words) for half, words in said}
        for column, (half, words) in zip(some, said, strict=True):
            both = ("mag", "phase") if half.kind in ("mag", "phase") else ("real", "imag")
            stem = "".join(filter(str.isalpha, words))
            if column.stem in complex_stems:
                found["complex", column.stem if many or by_entry else None].append(column)
            elif many:
                found[half.kind and both[0], stem, column.kind == "list"].append(column)
            elif all((kind, words) in present for kind in both) and half.kind:
                found[both[0], stem if by_entry else bool(stem)].append(column)
            elif half.kind and (both[0], stem, False) in found and re.search(r"\d", column.name):
                found[both[0], stem, False].append(column)  # one of them, spelt in another way
            elif any(column.cells):
                found[()].append(column)
    single, sets = found.pop((), []), list(found.values())
    if pairing and len(sets) == 2 and all(key[0] in ("", "mag") for key in found):
        merged = sorted(sets[0] + sets[1])  # such as x1,y1,x2,y2, which only the option pairs
        halves = len(sets[0]) == len(sets[1]) > 1 and (pairing.in_halves or merged[::2] in sets)
        sets = [merged] if halves and not any(CHANNEL_NAME.match(c.name) for c in merged) else sets
    if not sets:
        _refuse_counting(single, single, signed=True)
    return sets + [single] * _compete(single, sets)


def _by_places(columns: list[Column], pairing: Pairing | None, trust: bool) -> Columns:
    """Without names, the channels are a list, or else what lies between columns of words."""
    notes = []
    if _numbers_rows(columns, pairing, trust):
        notes.append(f"Column {columns[0].at + 1} numbers the rows, and was left out.")
        columns = columns[1:]
    lists = [[each] for each in columns if each.kind == "list"]
    numbers = [each for each in columns if each.kind in ("real", "complex")]
    words = [each for each in columns if each.kind in _WORDS]
    if numbers and not lists:  # a word among them is then damage, and is reported
        first, last = (
            (numbers[0].at, numbers[-1].at) if columns[0].cells[1:] else (0, columns[-1].at)
        )
        numbers = [each for each in columns if first <= each.at <= last]
        words = [each for each in words if not first <= each.at <= last]
        _refuse_counting([] if trust else [numbers[0], numbers[-1]], numbers, bool(words))
    for each in words:
        if fault := _split_list_fault(each, [] if lists else numbers):
            raise InputError(
                f"{each.title} {fault}: {each.cells[0][:60]!r}. Use one separator throughout, or "
                "put each list of values in square brackets."
            )
    wanted = any(each.kind == "complex" for each in numbers) or _compete(numbers, lists)
    alone = len(words) == 1 and (wanted or not numbers) and all(words[0].cells)
    repeats = alone and len(set(words[0].cells)) < len(words[0].cells)
    notes += [f"Column {each.at + 1} was read as the groups." for each in words if repeats]
    return Columns(columns, lists + [numbers] * wanted, words[0] if repeats else None, [], notes)


def _split_list_fault(words: Column, numbers: list[Column]) -> str | None:
    """What shows that a column of words has one end of a list, whose other items are `numbers`."""
    if _JOINED_VALUE.search(words.cells[0]):
        return "joins a label to a complex number"
    if not any(abs(each.at - words.at) == 1 for each in numbers):
        return None
    # A list of two is not known as one, so it leaves a single column of numbers.
    if [each.kind for each in numbers] == ["real"] and all(map(_JOINED_REAL.search, words.cells)):
        return "joins a label to a number"
    if all(map(_is_end_of_tuple, words.cells)):
        return "has one end of a list in round brackets"
    return None


def _is_end_of_tuple(cell: str) -> bool:
    return cell.count("(") != cell.count(")") and parse_number(cell.strip("()")) is not None


def _numbers_rows(columns: list[Column], pairing: Pairing | None, trust: bool) -> bool:
    """Whether the first column counts the rows from 0 or 1, and is unlike the channel values."""
    first, *others = columns
    count, start = len(first.cells), parse_number(first.cells[0])
    steps = (parse_number(cell) == (start or 0) + at for at, cell in enumerate(first.cells))
    if count < 2 or start not in (0, 1) or not all(steps):
        return False
    numbers = [each for each in others if each.kind not in _WORDS]
    kinds = {each.kind for each in numbers}
    if pairing and kinds == {"real"}:
        return len(numbers) % 2 == 0  # with it, one column would have no other half
    # Two short rows can be a matrix that was typed as an example.
    fraction = re.compile(r"[.,]\d*[1-9]" if count > 2 else r"[.,]\d{3}")
    measured = [c for each in numbers for c in each.cells[:_SAMPLE] if c.strip("0.") and c != "nan"]
    unlike = 2 * sum(map(bool, map(fraction.search, measured))) > len(measured)
    return unlike and not (trust and kinds == {"real"})


def _compete(single: list[Column], sets: list[list[Column]]) -> bool:
    """Whether real columns of no one name are more than positions and settings beside `sets`."""
    measured = sum(not all(map(_is_integer, each.cells[:_SAMPLE])) for each in single)
    longest = (" ".join(max(each.cells, key=len) for each in own) for own in sets)
    return bool(single) and all(measured > max(3, len(re.split("[ ,;]+", s))) for s in longest)


def _is_integer(cell: str) -> bool:
    """However it is written: NumPy saves the label 1 as (1.0e+00+0.0e+00j)."""
    number = parse_number(cell)
    return number is not None and not number.imag and number.real.is_integer()


def _refuse_counting(suspects: list[Column], columns: list[Column], signed: bool) -> None:
    """`signed` is for a log, whose settings can also be negative or constant."""

    def counts(cell: str) -> bool:
        return _is_integer(cell) and (signed or not cell.lstrip("(").startswith("-"))

    varied = (each for each in suspects if each.cells[2:] and len(set(each.cells)) + signed > 1)
    if found := next((each for each in varied if all(map(counts, each.cells))), None):
        measured = [each for each in columns if not all(map(counts, each.cells))]
        if measured and not any(counts(cell) for each in measured for cell in each.cells):
            raise InputError(
                f"{found.title} holds only whole numbers, unlike the rest. If they are labels, "
                "call it 'group' or 'user' in a header. If they are channels, call the columns "
                f"such as h1 and h2, or without a header pass {option('header', False)}."
            )
