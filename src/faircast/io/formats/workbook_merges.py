"""Merged cells, written out as a text table would have them."""

import collections
from collections.abc import Sequence

from faircast.io.formats.text.numbers import parse_number

Place = tuple[int, int]  # row and column, from 0


def unmerge(grid: list[list[str]], ranges: Sequence[tuple[Place, Place]]) -> None:
    """A label over several rows is each one's, and a heading over several columns names them."""
    headings = collections.defaultdict(list)
    budget = sum(map(len, grid))  # ranges do not overlap, unless the file is damaged
    for (top, left), (bottom, right) in ranges:
        if top >= len(grid) or left >= len(grid[top]):
            continue
        rows, columns = grid[top : bottom + 1], range(len(grid[top]))[left : right + 1]
        if (budget := budget - len(rows) * len(columns)) < 0:
            raise ValueError("its merged cells overlap")
        if left == right:
            for cells in rows:
                cells[left] = grid[top][left]
        elif top == bottom < len(grid) - 1 and grid[top][left]:
            headings[top].append(columns)
    for top, spans in headings.items():
        if len(spans) > 1:  # one alone is a title
            _name_columns(grid[top], grid[top + 1], spans)


def _name_columns(upper: list[str], lower: list[str], spans: list[range]) -> None:
    below = [[lower[column] for column in span] for span in spans]
    if all(each == below[0] for each in below) and _are_names(below[0]):
        for span in spans:
            for column in span:
                lower[column] = f"{upper[span[0]]} {lower[column]}"
        lower[:] = [second or first for first, second in zip(upper, lower, strict=True)]
        upper[:] = [""] * len(upper)
    elif all(parse_number(cell) is not None for each in below for cell in each):
        for span in spans:
            upper[span.start : span.stop] = [f"{upper[span[0]]} {at}" for at in range(len(span))]


def _are_names(cells: list[str]) -> bool:
    numberings = ([str(start + at) for at in range(len(cells))] for start in (0, 1))
    return cells in numberings or all(cell and parse_number(cell) is None for cell in cells)
