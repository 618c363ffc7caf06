"""Excel's `.xlsx`. Each sheet is a variable, and is understood as a text table is."""

import contextlib
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from faircast.io.formats.labels import labels_in
from faircast.io.formats.text.numbers import cell_text
from faircast.io.formats.text.table import grid_rows
from faircast.io.formats.variables import Listing, Variable
from faircast.io.formats.workbook_merges import unmerge
from faircast.io.formats.workbook_scan import SheetScan, scan_workbook


def read_workbook(path: Path, _stack: object) -> Listing:
    with zipfile.ZipFile(path) as archive:
        scans = scan_workbook(archive, path.stat().st_size)
    variables = []
    with (
        path.open("rb") as stream,
        contextlib.closing(CalamineWorkbook.from_filelike(stream)) as book,
    ):
        for name, scan in scans.items():
            if scan.obstacle:
                variables.append(Variable.blocked(name, scan.obstacle, rival=scan.filled > 3))
            elif scan.filled:
                variables.append(_sheet(name, _grid(book.get_sheet_by_name(name), scan)))
    return Listing("Excel workbook", variables)


def _grid(sheet: Any, scan: SheetScan) -> list[list[str]]:
    """The cells as text, from A1."""
    grid = [[cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), error in scan.errors.items():
        if row < len(grid) and column < len(grid[row]):
            grid[row][column] = error
    unmerge(grid, sheet.merged_cell_ranges or ())
    return grid


def _sheet(name: str, grid: list[list[str]]) -> Variable:
    """A table, or else a list of labels, which `fetch` gives."""
    return replace(Variable.of_grid(name, grid), fetch=lambda _: labels_in(grid_rows(grid)))
