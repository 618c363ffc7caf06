"""JSON: nested lists, real and imaginary parts, records, and the tables that pandas writes."""

import collections
import json
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from faircast.io.formats.text.decoding import read_decoded
from faircast.io.formats.text.numbers import cell_text, parse_number
from faircast.io.formats.text.table import ABSENT
from faircast.io.formats.variables import Listing, Variable, are_parts, cell_variables, text_array
from faircast.io.names import is_described, is_label_name, is_sorted, numbers_in
from faircast.model.arrays import AnyArray
from faircast.model.conversion import as_array
from faircast.model.errors import InputError, listing

_MOST_LEVELS = 32
_LONGEST_KEY = 100  # every name below a key repeats it
_MOST_CELLS = 1000  # matrices in a list, where each is a group
_NOT_BLANK = re.compile(r"\S")
_DESCRIBED = re.compile(r"count|unique|top|freq|mean|std|min|max|[\d.]+%")
_USER_KEY = re.compile(r"(?:user|ue)[ _-]?\d{1,9}", re.IGNORECASE)


def read_json(path: Path, _stack: object) -> Listing:
    try:
        value = _decode(read_decoded(path)[0])
    except json.JSONDecodeError as error:
        raise InputError(
            f"this is not JSON, or it is cut short: {error.msg.removesuffix(' at')} at line "
            f"{error.lineno}, column {error.colno}."
        ) from None
    _require_shallow(value)
    if _frame(value) is None and _has_named_rows(value):
        raise InputError(
            "it is a table whose rows and columns both have names, and which are the users is not "
            "said. From pandas, save it with reset_index().to_json()."
        )
    return Listing("JSON", list(_walk("", value)))


def _decode(text: str) -> Any:
    """The one value, or the list of those of JSON Lines."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats)
    values: list[Any] = []
    end = 0
    while (start := _NOT_BLANK.search(text, end)) or not values:
        value, end = decoder.raw_decode(text, start.start() if start else end)
        values.append(value)
    return values if len(values) > 1 else values[0]


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        ((key, _),) = collections.Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"an object has the key {key!r} twice.")
    return members


def _require_shallow(value: Any) -> None:
    level = [value]
    for _ in range(_MOST_LEVELS + 1):
        inner = (
            each.values() if isinstance(each, dict) else each for each in level if _nests(each)
        )
        if not (level := [each for values in inner for each in values if _nests(each)]):
            return
    raise RecursionError


def _nests(value: Any) -> bool:
    return isinstance(value, list | dict)


def _walk(name: str, value: Any) -> Iterator[Variable]:
    if (grid := _frame(value)) is not None:
        yield _table(name or "table", grid, value)
    elif isinstance(value, dict):
        users = sorted(filter(_USER_KEY.fullmatch, value), key=numbers_in)
        if len(users) > 1 and all(_nests(value[key]) for key in users):
            yield from _walk(name or "users", [value[key] for key in users])
            value = {key: each for key, each in value.items() if not _USER_KEY.fullmatch(key)}
        for key, member in value.items():
            if _is_flattened(member, value.get("shape")):
                fault = "it is flat, and its shape does not say in which order. Nest its lists."
                yield Variable.blocked(_below(name, key), fault, rival=True)
            else:
                yield from _walk(_below(name, key), member)
    else:
        yield from _lists(name, value)


def _is_flattened(member: Any, shape: Any) -> bool:
    """Whether a list has all the entries of a matrix whose `shape` stands beside it."""
    if not isinstance(member, list) or not isinstance(shape, list) or member is shape:
        return False
    if len(shape) > _MOST_LEVELS or not all(type(length) is int for length in shape):
        return False
    return len(member) == math.prod(shape) > max(shape, default=1)


def _below(name: str, key: str) -> str:
    short = key[:_LONGEST_KEY] or '""'
    return f"{name}.{short}" if name else short


def _lists(name: str, value: Any) -> Iterator[Variable]:
    shape, entries = _flattened(value)
    if entries and all(isinstance(each, dict) for each in entries):
        # Records: each field is an array, with the lists' axes before its own.
        nesting = {key for each in entries for key in each if _nests(each[key])}
        for key, count in collections.Counter(key for each in entries for key in each).items():
            if count == len(entries):
                yield from _lists(_below(name, key), _nested([e[key] for e in entries], shape))
            else:  # the search ends within `count` records, so many odd keys cost no more
                odd = next(at for at, each in enumerate(entries) if key not in each)
                fault = f"{_record(odd, shape)} has no key {key[:_LONGEST_KEY]!r}."
                blocked = Variable.blocked(_below(name, key), fault, 2 * count > len(entries))
                yield blocked if key in nesting else replace(blocked, kind="text")
    elif not any(map(_nests, entries)):
        yield _array(name or "array", shape, entries)
    elif len(value) <= _MOST_CELLS and all(len(_flattened(each)[0]) == 2 for each in value):
        whole = name or "array"
        inner = [list(_lists(f"{whole}{{{at}}}", each)) for at, each in enumerate(value, 1)]
        yield from cell_variables(whole, (len(value),), inner)
    else:
        sizes = [len(each) if isinstance(each, list) else None for each in entries]
        usual = collections.Counter(sizes).most_common(1)[0][0]
        fault = "its entries are not all alike."
        for odd in [at for at, size in enumerate(sizes) if size != usual][:1]:
            has = "is no list" if sizes[odd] is None else f"has {sizes[odd]} entries"
            fault = f"{_record(odd, shape)} {has}, unlike the others."
        yield Variable.blocked(name or "array", fault, rival=any(sizes))


def _record(at: int, shape: tuple[int, ...]) -> str:
    place = [int(each) for each in np.unravel_index(at, shape)]
    return f"record {at + 1} (at {place})" if len(shape) == 1 else f"the entry at {place}"


def _flattened(value: Any) -> tuple[tuple[int, ...], list[Any]]:
    """The axes over which the lists are rectangular, and the entries at that depth."""
    shape, entries = [], [value]
    while entries and all(type(each) is list and len(each) == len(entries[0]) for each in entries):
        shape.append(len(entries[0]))
        entries = [entry for each in entries for entry in each]
    return tuple(shape), entries


def _nested(entries: list[Any], shape: tuple[int, ...]) -> Any:
    return np.fromiter(entries, object, len(entries)).reshape(shape).tolist()


def _array(name: str, shape: tuple[int, ...], entries: list[Any]) -> Variable:
    kinds = set(map(type, entries))
    if kinds == {bool} or (kinds == {int} and -(2**63) <= min(entries) <= max(entries) < 2**64):
        return Variable.of(name, as_array(entries, name).reshape(shape))
    if None in entries and is_label_name(name):
        return Variable.blocked(name, f"{_record(entries.index(None), shape)} has no label.")
    if kinds == {str} and is_label_name(name):
        return Variable.of(name, text_array([each.strip() for each in entries]).reshape(shape))
    numbers = [_number(each) for each in entries]
    if None not in numbers:
        return Variable.of(name, np.array(numbers).reshape(shape))
    if kinds - {type(None)} <= {str, bool} and not any(n and n == n for n in numbers):

        def strings(window: tuple[slice, ...]) -> AnyArray:
            return text_array(list(map(cell_text, entries))).reshape(shape)[window]

        return Variable(name, shape, "text", strings)
    odd = numbers.index(None)
    place = [int(at) for at in np.unravel_index(odd, shape)]
    return Variable.blocked(
        name, f"{json.dumps(entries[odd])[:40]} at {place} is no number.", len(shape) > 1
    )


def _number(entry: Any) -> complex | float | None:
    if type(entry) is float:
        return entry
    return math.nan if entry is None else parse_number(str(entry))


def _frame(value: Any) -> list[list[str]] | None:
    """The header and the rows of a data frame, as pandas' `to_json` writes it."""
    if isinstance(value, dict) and set(value) - {"index"} == {"columns", "data"}:
        names, rows = value["columns"], value["data"]
    elif isinstance(value, dict) and {"schema", "data"} == set(value):
        return _frame(value["data"])
    elif (names := _usual_keys(value)) and not are_parts(names):
        rows = [[each.get(key, ABSENT) for key in names] for each in value]
        single = [key for key in names if not _nests(_entry(value[0].get(key)))]
        numbered = len(set(map(_stem, single))) < len(single)
        if not numbered and any(_nests(cell) for row in rows for cell in row):
            return None  # each of its keys is an array
    elif keyed := _row_keys(value):
        keys, by_columns = sorted(keyed[0], key=numbers_in), keyed[1]
        if not by_columns:
            return _frame([value[key] for key in keys])
        names, rows = list(value), [[each[key] for each in value.values()] for key in keys]
    elif _are_labelled_columns(value):
        names, rows = list(value), [list(row) for row in zip(*value.values(), strict=True)]
    else:
        return None
    if not isinstance(rows, list) or len(_flattened([names, *rows])[0]) != 2:
        return None
    parted = any(are_parts(cell) for row in rows for cell in row if isinstance(cell, dict))
    if any(map(_nests, names)) or (parted and "columns" in value):
        return None
    return [[cell_text(_entry(cell)) for cell in row] for row in (names, *rows)]


def _row_keys(value: Any) -> tuple[list[str], bool] | None:
    """For an object of like objects: the keys that number the rows, and whether they are inner."""
    if not isinstance(value, dict) or not _are_records(records := list(value.values())):
        return None
    inner, outer = _without_statistics(records[0]), _without_statistics(value)
    for is_numbered in (_USER_KEY.fullmatch, str.isdigit):
        for keys in (inner, outer):
            if keys and all(map(is_numbered, keys)):
                return None if keys is outer and not keys[0].isdigit() else (keys, keys is inner)
    return None


def _without_statistics(keys: Collection[str]) -> list[str]:
    described = is_described(keys)
    return [key for key in keys if not (described and _DESCRIBED.fullmatch(key))]


def _table(name: str, grid: list[list[str]], value: Any) -> Variable:
    """A frame, with a doubt if its rows were moved though their order may have been meant."""
    keys, by_columns = _row_keys(value) or ([], True)
    doubts = []
    if not (is_sorted(keys) or is_sorted(list(map(numbers_in, keys)))):
        doubts.append("Its rows were put in the order of the numbers in their keys.")
    if not by_columns and not re.search(r"\d", "".join(grid[0])) and not are_parts(grid[0]):
        doubts.append(
            f"Its numbered objects were read as users, and {listing(grid[0], 3)} as columns. If "
            "it is the other way round, save it from pandas with reset_index().to_json()."
        )
    return Variable.of_grid(name, grid, records=True, doubts=doubts)


def _entry(cell: Any) -> Any:
    """pandas writes a complex number as an object."""
    whole = isinstance(cell, dict) and set(cell) == {"real", "imag"}
    return f"{cell['real']}+{cell['imag']}j".replace("None", "nan") if whole else cell


def _usual_keys(value: Any) -> list[str]:
    """The columns of a list of records. A key that few have is a remark, unless it is numbered."""
    if not isinstance(value, list) or not all(isinstance(each, dict) for each in value):
        return []
    counts = collections.Counter(key for each in value for key in each)
    usual = dict.fromkeys(key for key in counts if 2 * counts[key] >= len(value))
    stems = set(map(_stem, usual))
    odd = [
        key for key in counts if key not in usual and (_stem(key) in stems or is_label_name(key))
    ]
    return [*usual, *odd[:4]]  # any one of these is an error


def _stem(key: str) -> str:
    return re.sub(r"\d", "", key)


def _are_labelled_columns(value: Any) -> bool:
    """Whether numbered lists run beside the groups' list, which cannot label the lists instead."""
    if not isinstance(value, dict) or not any(map(is_label_name, value)):
        return False
    shape = _flattened(list(value.values()))[0]
    numbered = [int(m[0]) for key in value if (m := re.search(r"\d{1,9}", key))]
    return len(shape) == 2 and 1 < len(set(numbered)) != shape[1]


def _has_named_rows(value: Any) -> bool:
    """Whether it is no more than objects of single values, each with the same keys."""
    if not isinstance(value, dict) or not _are_records(inner := list(value.values())):
        return False
    if any(map(_USER_KEY.fullmatch, value)) or len(inner[0]) < 2 or are_parts(inner[0]):
        return False
    return not any(_nests(cell) for each in inner for cell in each.values())


def _are_records(values: list[Any]) -> bool:
    alike = (isinstance(each, dict) and each and each.keys() == values[0].keys() for each in values)
    return bool(values) and all(alike)
