"""From lines to cells: the separator, the title and the header."""

import collections
import itertools
import re
from typing import NamedTuple

from faircast.io.formats.text.headings import two_levels, with_index_names
from faircast.io.formats.text.lists import decimal_items, is_list, masked, unwrapped
from faircast.io.formats.text.numbers import DETACHED, UNSIGNED, is_error, is_whole, parse_number
from faircast.io.names import is_group_column, is_user_column
from faircast.model.callers import option
from faircast.model.errors import InputError, counted

_SAMPLE = 20  # lines at the end of the file, on which separators are tried
_SEPARATORS = "\t;|, "
# Complex, decimal, negative or any other numbers. The first form that is common is the channels'.
_FORMS = [re.compile(each) for each in (r"(?i)[\d.] ?\*? ?[ij]", r"(?i)\.|\d[,e]", "-", ".")]
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A|#)|%|//)\s*")  # but not #N/A or #DIV/0!
_SETTING = re.compile("[=:]")  # a remark such as `K=6, N=4` is no header
_MARKED_LABEL = re.compile(r"\s*[#%]\w")
_BRACKETED_PAIR = re.compile(rf"\( *([+-]?{UNSIGNED}) *, *\+?(-?{UNSIGNED}) *\)", re.IGNORECASE)
_SPACED_SIGN = re.compile(r"(?<=[\w.]) *([+−-]) +(?=[\w.])")
_LETTER = re.compile(r"[a-z]+|[ij]\d+", re.IGNORECASE)  # such as i or I0
_MARK = "\ue000"  # a private character, in place of what must not be split
ABSENT = "(no such key)"  # a cell that its record lacks


class Row(NamedTuple):
    line: int  # from 1
    cells: list[str]  # without the empty ones at its end
    span: int = 0  # how many there were with those

    @classmethod
    def of(cls, line: int, cells: list[str]) -> "Row":
        last = next((at for at in range(len(cells), 0, -1) if cells[at - 1]), 0)
        return cls(line, cells[:last], len(cells))

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Table(NamedTuple):
    names: list[str] | None  # the header
    rows: list[Row]  # all as wide as each other
    notes: list[str]
    records: bool = False  # whether its rows are a data frame's, and not lines
    doubts: tuple[str, ...] = ()
    blanks: tuple[list[int], ...] = ()  # runs of lines of empty cells, with the line on each side

    def place(self, row: Row) -> str:
        return f"record {row.line} (at [{row.line - 1}])" if self.records else f"line {row.line}"


def split(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    return Row.of(0, _cells(line, separator)).cells


def _cells(line: str, separator: str) -> list[str]:
    line = _unbracketed(line).replace(_MARK, "")
    line, kept = masked(line, _MARK) if "[" in line or '"' in line else (line, [])
    if separator == " ":
        line = _SPACED_SIGN.sub(r"\1", " ".join(line.split())).strip("; ")
        line = line.replace("( ", "(").replace(" )", ")")
    elif separator != ";":
        line = re.sub(r"(?<=[\dij)]);\s*$", "", line)  # as a row ends in MATLAB
    cells, spans = line.split(separator), iter(kept)
    cells = [re.sub(_MARK, lambda _: next(spans), each) for each in cells] if kept else cells
    return [cell.strip().strip("\u200b") for cell in cells]


def _unbracketed(text: str) -> str:
    return _BRACKETED_PAIR.sub(r"\1+\2i", text) if "(" in text else text


def _separator(lines: list[str]) -> str:
    """The separator that the header and the rows agree on, or else that yields most channel values.

    A whole number is no evidence beside complex or decimal ones, since it may be part of a label
    such as `UE 1`. A tie goes to the separator that joins no such number to a list of values.
    """
    filled = [line for line in lines if line.strip()]
    sample = [line for line in filled if re.search(r"[\dij]", line)][-_SAMPLE:]
    used = [each for each in _SEPARATORS if each == " " or any(each in line for line in sample)]
    numbers = {each: [n for line in sample for n in _numbers_in(line, each)] for each in used}
    most = max(map(len, numbers.values()))
    common = (f for f in _FORMS for n in numbers.values() if 4 * len([*filter(f.search, n)]) > most)
    if (form := next(common, None)) is None:
        return " "  # there is only one column

    integers = form in _FORMS[2:]

    def has_values(line: str) -> bool:
        found = [number for each in used for number in _numbers_in(line, each)]
        return any(integers or form.search(number) for number in found)

    above = itertools.takewhile(lambda line: not has_values(line), filled[:_SAMPLE])
    headers = [line for line in above if not _SETTING.search(line)]

    def support(separator: str) -> tuple[bool, int, int]:
        last, found = split(sample[-1], separator), numbers[separator]
        values = len(list(filter(form.search, found)))
        fitting = [names for s in headers if len(names := split(s, separator)) == len(last)]
        named = (separator != " " or _are_column_names(names) for names in fitting)
        agreed = len(last) > 1 and any(named)
        agreed |= separator == "\t" and 2 * _numbers(last) > len(last)
        if integers and separator != " ":  # the whole numbers are values too
            return agreed and values > 0, values, len(found)
        items = [item for line in sample for item in _list_items(split(line, separator), separator)]
        unlike = [item for item in items if item != "0" and not form.search(item)]
        return agreed and values > 0, values, -len(unlike)

    return max(used, key=support)


def _numbers_in(line: str, separator: str) -> list[str]:
    """The numbers in a line's cells and lists. There are none unless the separator splits it."""
    cells = _cells(line, separator)
    alone = sum(map(bool, cells)) == 1 and not line.lstrip().startswith(('"', "["))
    if len(cells) == 1 or (alone and any(map(is_list, cells))):
        return []
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    return numbers + _list_items(cells, separator)


def _list_items(cells: list[str], separator: str) -> list[str]:
    items: list[str] = []
    for cell in filter(is_list, cells):
        # Split at its space, the row `Band 2,4;0,1;0,2` would seem to have one more value.
        decimals = decimal_items(cell) if separator != " " else []
        items += decimals or re.split(r"[\s,;|]+", cell)
    return items


def count_numbers(cells: list[str]) -> int:
    """How many cells are numbers, with a list as two. Among words, `i` and `I0` are words."""
    return _numbers(cells) + sum(map(is_list, cells))


def _numbers(cells: list[str]) -> int:
    numbers = [cell for cell in cells if parse_number(cell) is not None or is_list(cell)]
    if len(numbers) < sum(map(bool, cells)) and all(map(_LETTER.fullmatch, numbers)):
        return 0
    return len(numbers)


def _attach_imaginary_parts(lines: list[str]) -> list[str]:
    """Between spaces, `1 -2i` is one number only if that leaves the last row with no real ones."""
    joined = [DETACHED.sub(r"\1\2", line) for line in lines]
    last = next((line for line in reversed(joined) if line.strip()), "")
    kinds = {type(parse_number(cell)) for cell in split(last, " ")}
    halves = any(re.search(rf"(?<!\S)[+-]?{UNSIGNED}[ij](?!\S)", line) for line in joined)
    return lines if float in kinds or halves else joined


def read_table(lines: list[str], header: bool | None) -> Table:
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    comments = {
        n: line[m.end() :] for n, line in enumerate(lines, 1) if (m := _COMMENT.match(line))
    }
    body = ["" if n in comments or (declared and n == 1) else s for n, s in enumerate(lines, 1)]
    body = unwrapped(body)
    marked = {n: lines[n - 1] for n in comments if _MARKED_LABEL.match(lines[n - 1])}
    marked = {n: s for n, s in marked.items() if any(_is_row(split(s, c)) for c in _SEPARATORS)}
    separator = declared[1] if declared else _separator([*marked.values(), *body])
    labelled = _labelled_rows(marked, body, separator) if marked else []
    for n in labelled:
        body[n - 1] = marked[n]
        del comments[n]
    if separator == " ":
        body = _attach_imaginary_parts(body)
    every = [Row.of(n, _cells(s, separator)) for n, s in enumerate(body, 1)]
    rows = [row for row in every if row.cells]
    for row in rows:
        if body[row.line - 1].count('"') % 2 and _numbers(row.cells[:8]) > 1:
            raise InputError(f"line {row.line} has an unpaired quote. A cell cannot span lines.")
    remarks = [Row(n, split(text, separator)) for n, text in comments.items()]
    table = _arrange(rows, remarks, header, spaced=separator == " ")
    if labelled:
        table.notes.append(
            f"Line {labelled[0]} begins with a label, and is no comment. A comment there needs a "
            "space after its mark."
        )
    width = len(table.rows[0].cells)
    blank = {
        n for n, cells, span in every if not cells and span >= width and body[n - 1].strip(" ")
    }
    return table._replace(blanks=_runs(blank, [*comments, *(row.line for row in rows)]))


def _runs(blank: set[int], filled: list[int]) -> tuple[list[int], ...]:
    """The blank lines between two that are filled, with those two. 0 stands for either end."""
    runs = [[0]]
    for line in sorted(blank.union(filled)):
        runs[-1].append(line)
        runs += [[line]] * (line not in blank)
    runs[-1].append(0)
    return tuple(run for run in runs if run[2:])


def _labelled_rows(marked: dict[int, str], body: list[str], separator: str) -> list[int]:
    """The lines that begin with a label such as #news, and are not rows that were commented out."""
    plain = [cells for line in body if (cells := split(line, separator))]
    headed = any(cells[:2] == ["0", "1"] for cells in plain[:1])  # by the columns' numbers
    data = [cells for cells in plain[headed:] if _is_row(cells)]
    widths, firsts = set(map(len, data + plain[:1] * bool(data))), {cells[0] for cells in data}
    numbered = bool(firsts) and all(parse_number(each) is not None for each in firsts)
    if numbered and not any(re.match("(?i)group|label", cells[0]) for cells in plain):
        return []
    found = []
    for n, line in marked.items():
        cells = split(line, separator)
        bare = cells[0].lstrip("#%")
        number = parse_number(bare) is not None and (numbered or not bare.isalnum())
        fits = _is_row(cells) and (len(cells) in widths or not widths)
        if fits and bare and bare not in firsts and not number:
            found.append(n)
    return found


def _is_row(cells: list[str]) -> bool:
    """Whether mostly numbers follow the first cell."""
    return 2 * _numbers(cells[1:9]) > len(cells[1:9])


def grid_rows(grid: list[list[str]]) -> list[Row]:
    """A sheet's rows that are not empty, without the empty cells at their ends."""
    rows = (Row.of(line, list(map(_unbracketed, cells))) for line, cells in enumerate(grid, 1))
    return [row for row in rows if row.cells]


def grid_table(grid: list[list[str]], header: bool | None, records: bool) -> Table:
    """From cells that are already apart, as a sheet's are. A table can start in any column."""
    if records and len(grid) > 1:
        return Table(grid[0], [Row(n, cells) for n, cells in enumerate(grid[1:], 1)], [], True)
    rows = grid_rows(grid)
    if rows and all(len(row.cells) == 1 for row in rows) and re.search("[,;\t]", rows[-1].cells[0]):
        return read_table([cells[0] for cells in grid], header)  # text, pasted into one column
    filled = [row.line for row in rows]
    blanks = _runs(set(range(1, len(grid) + 1)).difference(filled), filled)
    # A label such as #1 is no comment.
    rows = [row for row in rows if not (_COMMENT.match(row.cells[0]) and _numbers(row.cells) < 2)]
    numeric = [row for row in rows if _numbers(row.cells)]
    margin = min((next(at for at, c in enumerate(row.cells) if c) for row in numeric), default=0)
    rows = [Row(n, cells[margin:], span - margin) for n, cells, span in rows if any(cells[margin:])]
    return _arrange(rows, [], header, spaced=False)._replace(blanks=blanks)


def _arrange(rows: list[Row], comments: list[Row], header: bool | None, spaced: bool) -> Table:
    """The header and the rows below it. `spaced` says that only spaces separate the cells."""
    if not (numeric := [row for row in rows if _numbers(row.cells[-2:]) or _numbers(row.cells)]):
        raise InputError("there are no rows of numbers in it.")
    width = collections.Counter(len(row.cells) for row in numeric).most_common(1)[0][0]
    longest = max(len(row.cells) if _numbers(row.cells[-1:]) else 0 for row in numeric)
    if 2 * sum(row.span >= longest > width for row in numeric) > len(numeric):
        width = longest  # most rows end in blank cells

    names, first, titles = _find_header(rows, width, header, spaced)
    notes = [f"Line {line} was taken for a title." for line in sorted(set(titles))]
    if names is None and header is not False and (header or _is_numbering(rows, first)):
        notes.append(f"Line {rows[first].line} was taken for the header.")
        names, first = rows[first].cells, first + 1
    if names is None and header is not False:  # NumPy writes a header as a comment
        above = [cells for line, cells, _ in comments if line < rows[first].line]
        if above and len(last := above[-1]) == width > 1 and not _numbers(last):
            remark = _SETTING.search("".join(last)) or (spaced and not _are_column_names(last))
            names = None if remark else last
    rows = [row for row in rows[first:] if row.cells != names]  # joined files repeat the header
    if not rows:
        raise InputError("there are no rows of numbers under its header.")
    if names is not None:
        if len(names) == width - 1 and _are_row_names([row.cells[0] for row in rows]):
            names = ["", *names]  # as R and printed data frames have it
        width = max(width, len(names))
    names = names and names + [""] * (width - len(names))
    # A row may stop short of a last column of remarks, but not of one of numbers.
    ends = [width] if names is None else range(width, 0, -1)
    needed = next((n for n in ends if any(_numbers(row.cells[n - 1 : n]) for row in rows)), 0)
    for row in rows:
        if len(row.cells) > width or row.span < needed:
            found = counted(max(len(row.cells), min(row.span, width)), "column")
            raise InputError(
                f"line {row.line} has {found}, where the table has {width}. "
                "Every row needs the same number."
            )
        row.cells.extend([""] * (width - len(row.cells)))
    return Table(names, rows, notes)


def _are_row_names(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(is_whole(c) or not _numbers([c]) for c in cells)


def _are_column_names(words: list[str]) -> bool:
    """Whether words between spaces name columns, and are not a sentence."""
    pattern = r".*\d.*|group|user|re|im|real|imag|mag|phase"
    return 2 * sum(bool(re.fullmatch(pattern, word.lower())) for word in words) > len(words)


def _find_header(
    rows: list[Row], width: int, header: bool | None, spaced: bool
) -> tuple[list[str] | None, int, list[int]]:
    """The header, the first row of data, and title lines. A damaged row is no title."""
    names, first = None, 0
    titles: list[int] = []
    for first, row in enumerate(rows):
        below = rows[first + 1].cells if first + 2 < len(rows) and header is not False else []
        if len(row.cells) >= width - 1 and (merged := two_levels(row.cells, below)):
            titles += [rows[first - 1].line] if names else []
            indexed = with_index_names(merged, rows[first + 2].cells)
            return indexed or merged, first + 2 + bool(indexed), titles
        if names and (indexed := with_index_names(names, row.cells)):
            return indexed, first + 1, titles
        numbers = _numbers(row.cells)
        indented = len(row.cells) == width < 2 * row.filled and all(row.cells[-row.filled :])
        wide = indented or (row.filled >= width - 1 and (row.filled > 1 or width == 1))
        looks_numeric = sum(bool(re.match(r"[(+-]*\.?\d", cell)) for cell in row.cells)
        if any(map(is_error, row.cells)):
            break
        if numbers and wide and (any(map(is_list, row.cells)) or _alike(rows[first : first + 2])):
            break  # a log, which can be mostly words
        if numbers and (names or numbers == row.filled or (wide and 2 * numbers >= row.filled)):
            break
        if (
            len(row.cells) == width
            and looks_numeric == row.filled
            and not re.search(r"[a-z]{2}|\d[-/:]\d+[-/:]", " ".join(row.cells).lower())
        ):
            break
        if wide and not numbers and (names is None or not _are_column_names(names)):
            titles += [rows[first - 1].line] if names else []
            names = row.cells
        else:
            titles.append(row.line)
    phrases = any(re.search(r"(?i)[a-z] +[a-z]", name) for name in names or ())
    sentence = names and (spaced or (phrases and rows[first].span != len(names)))
    if names and sentence and len(names) > width and not _are_column_names(names):
        names, titles = None, [*titles, rows[first - 1].line]
    return names, first, titles


def _alike(rows: list[Row]) -> bool:
    """Whether two rows have their numbers in the same columns."""
    kinds = [[parse_number(cell) is None for cell in row.cells] for row in rows]
    return len(kinds) == 2 and kinds[0] == kinds[1]


def _is_numbering(rows: list[Row], first: int) -> bool:
    """Whether the first row only numbers the columns, as pandas does."""
    cells, below = rows[first].cells, rows[first + 1 : first + 1 + _SAMPLE]
    numbers = [cell for cell in cells if parse_number(cell) is not None]
    start = 0 if numbers[:1] == ["0"] else 1
    if not below or len(numbers) < 2 or numbers != [str(start + i) for i in range(len(numbers))]:
        return False
    words = {at: cell for at, cell in enumerate(cells) if parse_number(cell) is None}
    known = [at for at, word in words.items() if is_user_column(word) or is_group_column(word)]
    named = any(below[0].cells[at : at + 1] != [words[at]] for at in known)
    further = len(cells) > 3 and words and all(map(str.isidentifier, words.values()))
    indexed = len(cells) == len(below[0].cells) - 1  # by a column that has no name
    if named or (start == 0 and (further or indexed)):
        return True
    if any(is_whole(c) for row in below for at, c in enumerate(row.cells) if at not in words):
        return False
    if start == 0 and len(numbers) > 2:
        return True
    raise InputError(
        f"line {rows[first].line} could be a user's channel, or a header that numbers the columns. "
        f"Pass {option('header', False)} or {option('header', True)}."
    )
