"""A list of numbers in one cell, as Python, NumPy, MATLAB and loggers print it."""

import json
import re

import numpy as np

from faircast.io.formats.text.numbers import DETACHED, UNSIGNED, parse_number, parse_value
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError

_MOST_LEVELS = 32
_OPENS = r"\[[\s\[(;'\"]*(?:[-+.\d\]]|n(?:an|p\.)|inf|$)"
_BRACKETED = re.compile(rf"(?:[\w.]+\()?{_OPENS}", re.IGNORECASE)
_WHOLE = re.compile(
    r"(?:[\w.]+\()?(\[.*\])(?:,\s*(?:\w+=.*)?)?\)?", re.DOTALL
)  # array([1], dtype=int)
_ITEM = rf"\(?[+-]?{UNSIGNED}(?:[+-]{UNSIGNED})?[ij]?\)?"
_BARE = re.compile(rf"[({{]?{_ITEM}(?:(?: *[,;|] *| +){_ITEM}){{2,}}[)}}]?", re.IGNORECASE)
_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ ,]\d{3})+([.,]\d+)?")
_LEAF = re.compile(r"\[([^\[\]]*)\]")
_SCALAR = re.compile(r"np\.\w+\(([^()]*)\)")
_DISPLAYED = re.compile(r"\s*(Columns? \d+( through \d+)?:?|\w*\(:, ?:,.*=|[\d.e+-]+ +\*)\s*")
# Whole numbers are not written as -0 or 05, and no converter has so many digits.
_FRACTION = re.compile(r"-0,|,0\d|,\d{6}|,\d+[-+e]", re.IGNORECASE)
RESAVE = "Save the array with np.save, or in MATLAB with save."


class UnclearCommas(InputError):
    """Lists such as `1,5;2,5` could hold decimal commas, or pairs of whole numbers."""


def is_list(cell: str) -> bool:
    """Without brackets it takes three numbers, since two could be one with a separator in it."""
    if "[" in cell:
        return _BRACKETED.match(cell) is not None and ":" not in cell[:24]  # as in [12:00:01]
    return (
        bool(_BARE.fullmatch(cell)) and not _THOUSANDS.fullmatch(cell) and parse_value(cell) is None
    )


def decimal_items(cell: str) -> list[str]:
    """A list's numbers, if any commas in it could be decimal commas. Otherwise there are none."""
    if "." in cell:
        return []
    items = re.split(r"[\s;|]+", cell.removeprefix("[").removesuffix("]").strip())
    return items if items[1:] and all(parse_number(each) is not None for each in items) else []


def have_decimal_commas(cells: list[str]) -> bool:
    """Whether these lists are written like `0,5;-0,25`. One list alone may not show it."""
    with_commas = [cell for cell in cells if "," in cell]
    if not with_commas or any("." in cell for cell in cells):
        return False
    if not all(map(decimal_items, with_commas)):
        return False
    if any(map(_FRACTION.search, with_commas)):
        return True
    if with_commas[0].startswith("["):  # a matrix in MATLAB's notation
        return False
    raise UnclearCommas(
        f"the commas in lists such as {with_commas[0][:40]!r} could be decimal commas, or separate "
        "whole numbers. Write decimal points, or use one separator throughout each list."
    )


def parse_list(cell: str) -> AnyArray:
    """Nested lists have an axis for each level."""
    if "..." in cell or "…" in cell:
        raise InputError(f"entries were left out when this list was printed. {RESAVE}")
    whole = _WHOLE.fullmatch(cell)
    text = _SCALAR.sub(r"\1", whole[1] if whole else f"[{re.sub('[;|]', ',', cell).strip('{}')}]")
    if not whole and re.match(r"\[\([^)]*[(,]", text):  # a tuple
        text = f"[{text[2:-2]}]"
    leaves = [_leaf(each) for each in _LEAF.findall(text)]
    skeleton = re.sub(r"(?<=[@\]])[\s,;]*(?=[@\[])", ",", _LEAF.sub("@", text))
    try:
        if re.search(r"[^\s@,\[\]]", skeleton):
            raise ValueError
        outer = np.array(json.loads(skeleton.replace("@", "0"))).shape
        if len(outer) > _MOST_LEVELS:
            raise RecursionError
        return np.array(leaves).reshape(*outer, *leaves[0].shape)
    except ValueError:
        raise InputError(f"this list is not rectangular, or not whole. {RESAVE}") from None


def _leaf(text: str) -> AnyArray:
    """In MATLAB's notation, semicolons end the rows of a matrix."""
    rows = [_items(row) for row in text.split(";") if row.strip()]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"the rows of this list differ in length. {RESAVE}")
    return np.array(rows if len(rows) > 1 and len(rows[0]) > 1 else [n for r in rows for n in r])


def _items(text: str) -> list[complex | float]:
    if "," in text:
        words = text.strip().removesuffix(",").split(",")
    else:  # NumPy pads a real part with spaces, and MATLAB puts them around the sign
        text = re.sub(r" ([+-]) ", r"\1", " ".join(text.split()))
        joined = DETACHED.sub(r"\1\2", text).split()
        words = joined if all(re.search("[ijm]\\)?$", each) for each in joined) else text.split()
    numbers = []
    for word in words:
        if (number := parse_value(word.strip(" '\""))) is None:
            raise InputError(f"{word.strip()[:40]!r} in this list is not a number.")
        numbers.append(number)
    return numbers


def unwrapped(lines: list[str]) -> list[str]:
    """Each list on the line where it opens. Its further lines are left empty, and still count."""
    whole, start, depth = list(lines), 0, 0
    for at, line in enumerate(lines):
        if _DISPLAYED.fullmatch(line):
            raise InputError(f"line {at + 1} is from a display, not from a table. {RESAVE}")
        if re.fullmatch(r" +(dtype|shape|device)=.*\)", line):  # the end of a repr
            whole[at] = ""
        elif depth or (
            "[" in line and re.search(_OPENS, line) and line.count(")") <= line.count("(")
        ):
            start = start if depth else at
            depth = max(0, depth + line.count("[") - line.count("]"))
            if not depth and at > start:
                block, first = lines[start : at + 1], lines[start].lstrip()
                # A matrix that is typed needs no semicolons. One that NumPy wraps has j, not i.
                typed = re.match(r"(\w+ *= *)?\[", first) and not re.search(r"\[.*[\[j]", first)
                typed = typed and not any(re.search(r"[\[j]|,\s*$", each) for each in block[1:-1])
                joint = ";" if typed and "[" not in line and not first.endswith(",") else " "
                whole[start : at + 1] = [joint.join(block), *[""] * (at - start)]
    if depth:
        raise InputError(f"the list that opens on line {start + 1} is never closed. {RESAVE}")
    return whole


def masked(line: str, mark: str) -> tuple[str, list[str]]:
    """The line with `mark` in place of each list and each quoted cell, and what those were."""
    pieces, spans = [], []
    start = end = depth = 0
    for found in re.finditer(r'(?<![^\s,;|])"(?:[^"]|"")*"|[\[\]]', line):
        start = start if depth else found.start()
        depth = max(0, depth + {"[": 1, "]": -1}.get(found[0], 0))
        if not depth and (span := line[start : found.end()]) != "]":
            pieces.append(line[end:start])
            spans.append(span[1:-1].replace('""', '"') if span[0] == '"' else span)
            end = found.end()
    return mark.join([*pieces, line[end:]]), spans
