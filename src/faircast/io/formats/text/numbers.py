"""One cell's number, as MATLAB, NumPy, Julia, spreadsheets and people write it."""

import math
import re

UNSIGNED = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:[ed][+-]?\d+)?|nan|inf(?:inity)?)"
_UNIT = r"(?:im|[ij])"
_IMAGINARY = rf"(?:(?P<b>{UNSIGNED}) ?\*? ?{_UNIT}|[ij](?: ?\*? ?(?P<c>{UNSIGNED}))?)"
_REAL = re.compile(rf"[+-]?{UNSIGNED}", re.ASCII)
_COMPLEX = re.compile(
    rf"(?:(?P<a>[+-]?{UNSIGNED}) ?(?=[+-]))?(?P<sign>\+ ?-|[+-])? ?{_IMAGINARY}", re.ASCII
)
DETACHED = re.compile(  # an imaginary part, after spaces
    rf"(?<!\S)(\(?[+-]?{UNSIGNED}) +([+-]{UNSIGNED}[ij]\)?)(?!\S)", re.IGNORECASE
)
_MISSING = frozenset(("", "na", "n/a", "<na>", "none", "null"))
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_WHOLE = re.compile(r"\d{1,18}", re.ASCII)


def parse_number(cell: str) -> complex | float | None:
    """A float if the cell has no imaginary part, and None if it is not a number.

    Columns are already split, so a comma between digits is a decimal comma.
    """
    text = cell.lower().replace("−", "-").replace("–", "-").removeprefix("'")
    if bracketed := text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    text = " ".join(text.split())
    if "," in text:
        text = _DECIMAL_COMMA.sub(".", text)
    if _REAL.fullmatch(text):
        return None if bracketed else _float(text)  # a spreadsheet's (0.5) means -0.5
    if not (match := _COMPLEX.fullmatch(text)):
        return None
    imaginary = _float(match["b"] or match["c"] or "1")
    negative = (match["sign"] or "").endswith("-")
    return complex(_float(match["a"] or "0"), -imaginary if negative else imaginary)


def parse_value(cell: str) -> complex | float | None:
    """The same, with NaN for a cell that is blank, or that says that it is."""
    return math.nan if cell.lower() in _MISSING else parse_number(cell)


def _float(text: str) -> float:
    return float(text.replace("d", "e"))


def is_whole(cell: str) -> bool:
    """Whether the cell is digits alone, as an index or a label is."""
    return _WHOLE.fullmatch(cell) is not None


def is_error(cell: str) -> bool:
    """Whether the cell is a spreadsheet's error, such as #DIV/0!."""
    return _ERROR.fullmatch(cell) is not None


def cell_text(value: object) -> str:
    """A workbook's, JSON's or a data frame's value, as a text table would have it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    return str(value).strip().strip("\u200b")
