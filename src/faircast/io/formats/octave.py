"""Octave's text format, which its `save` writes by default, even to a name ending in `.mat`."""

import math
import re
from collections import deque
from pathlib import Path
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import (
    FUNCTION,
    Listing,
    Variable,
    cell_variables,
    kind_of,
    sparse_variable,
    text_array,
)
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError
from faircast.model.memory import require_memory

_START = re.compile(rb"^# name: (.*)\n# type: (?:global )?(.*)\n", re.MULTILINE)
_KEY = re.compile(rb"^# (\w+): (.*)$", re.MULTILINE)
_COMMENT = re.compile(rb"^#.*$", re.MULTILINE)
_ROW = re.compile(rb"(?:# elements: \d+\n|\n)?# length: (\d+)\n")
_BLOCK = re.compile(rb"# ndims: \d+\n([ \d]+)\n")
_DENSE = re.compile(r"(float |u?int\d+ )?(complex )?(matrix|scalar)|bool( matrix)?")


class _Entry(NamedTuple):
    """What follows a name. The entries of fields, cells or captured variables come after it."""

    name: str
    kind: str
    keys: dict[str, str]  # the `# key: value` lines
    words: list[str]  # numbers, or the rows of a character matrix
    shape: tuple[int, ...]


def read_octave(path: Path, _stack: object) -> Listing:
    require_memory(40 * path.stat().st_size, "reading this text", "Save it with save -v7.")
    text = path.read_bytes().replace(b"\r\n", b"\n")
    if not text.endswith(b"\n"):
        raise ValueError("its last line does not end")
    entries, latest = _entries(text), {}
    while entries:
        name = entries[0].name
        latest[name] = _take(entries, name)  # save -append replaces a variable
    variables = [each for found in latest.values() for each in found]
    return Listing("Octave text", variables, from_matlab=True)


def range_variable(name: str, base: float, limit: float, step: float) -> Variable:
    count = max(0, math.floor((limit - base) / step + 1e-9) + 1) if step else 0
    return Variable(name, (count,), "real", lambda at: base + step * np.array(range(count)[at[0]]))


def decoded(text: bytes) -> str:
    """A row of a character matrix, without its padding."""
    return text.decode("utf-8", "backslashreplace").rstrip(" \0")


def _entries(text: bytes) -> deque[_Entry]:
    entries: deque[_Entry] = deque()
    start = _START.search(text)
    while start:
        name, kind, at = decoded(start[1]), decoded(start[2]), start.end()
        if kind.endswith("string"):
            rows, at = _rows(text, at)
            entries.append(_Entry(name, kind, {}, rows, (len(rows),)))
            start = _START.search(text, at)
            continue
        start = _START.search(text, at)
        body = text[at : start.start() if start else None]
        keys = {decoded(key): decoded(value) for key, value in _KEY.findall(body)}
        words = re.findall(r"[^\s(),]+", decoded(_COMMENT.sub(b"", body)))
        shape: tuple[int, ...] = (int(keys.get("rows", 1)), int(keys.get("columns", 1)))
        if axes := int(keys.get("ndims", 0)):
            shape, words = tuple(map(int, words[:axes])), words[axes:]
        entries.append(_Entry(name, kind, keys, words, shape))
    return entries


def _rows(text: bytes, at: int) -> tuple[list[str], int]:
    """Strings go by their stated lengths, since they can hold what looks like the format itself."""
    if block := _BLOCK.match(text, at):  # of more than two axes, and so no list of labels
        return [], block.end() + math.prod(map(int, block[1].split()))
    rows = []
    while row := _ROW.match(text, at):
        at = row.end() + int(row[1])
        rows.append(decoded(text[row.end() : at]))
    return rows, at


def _take(entries: deque[_Entry], name: str) -> list[Variable]:
    """The next entry's variables, with those of the entries that belong to it."""
    entry = entries.popleft()
    kind, shape = entry.kind, entry.shape
    if kind == "cell":
        inner = [_take(entries, f"{name}{{{i + 1}}}") for i in range(math.prod(shape))]
        return cell_variables(name, shape, inner)
    if kind == "lazy_index":  # what find and sort return
        return _take(entries, name)
    count = int(entry.keys.get("length", 0))
    if kind == "function handle" and "rows" in entry.keys:  # the functions around a local one
        count += math.prod(shape)
    fields = [each for _ in range(count) for each in _take(entries, f"{name}.{entries[0].name}")]
    return fields if kind in ("scalar struct", "struct") else [_plain(entry, name)]


def _plain(entry: _Entry, name: str) -> Variable:
    kind, shape = entry.kind, entry.shape
    if kind.endswith("string"):
        return Variable.of(name, text_array(entry.words))
    if kind.endswith("range"):
        return range_variable(name, *map(float, entry.words))
    if kind.startswith("sparse"):
        width = 4 if "complex" in kind else 3  # row, column and value
        table = _numbers(entry, name, width * int(entry.keys["nnz"])).reshape(-1, width)
        values, places = _typed(table[:, 2:].ravel(), kind), tuple(table[:, :2].T.astype(int) - 1)
        return sparse_variable(name, shape, kind_of(values.dtype), lambda: (values, places))
    width = 2 if "complex" in kind else 1
    if kind.endswith("diagonal matrix"):
        values = _typed(_numbers(entry, name, width * min(shape)), kind)
        places = (np.arange(min(shape)),) * 2
        return sparse_variable(name, shape, kind_of(values.dtype), lambda: (values, places))
    if not _DENSE.fullmatch(kind):
        return Variable(name, shape, FUNCTION if "function" in kind else f"an Octave {kind}")
    values = _typed(_numbers(entry, name, width * math.prod(shape)), kind)
    return Variable.of(name, values.reshape(shape, order="F" if "ndims" in entry.keys else "C"))


def _numbers(entry: _Entry, name: str, count: int) -> AnyArray:
    if len(entry.words) != count:
        raise InputError(
            f"the file is cut short: {name} {entry.shape} has {len(entry.words):,} of its "
            f"{count:,} numbers."
        )
    if "int64" in entry.kind:  # which a float would round
        return np.array([int(word) for word in entry.words], entry.kind.split()[0])
    return np.array(["NaN" if word == "NA" else word for word in entry.words], float)


def _typed(numbers: AnyArray, kind: str) -> AnyArray:
    if "complex" in kind:
        return numbers.view(complex)
    return numbers.astype(bool) if "bool" in kind else numbers
