"""Excel's `.xlsx`. Each sheet is a variable, and is understood as a text table is."""

import contextlib
import zipfile
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook

from faircast.io.formats.text.labels import labels_in
from faircast.io.formats.text.matrix import TableOptions, grid_variables
from faircast.io.formats.text.numbers import cell_text
from faircast.io.formats.text.table import grid_rows
from faircast.io.formats.variables import Variable
from faircast.io.formats.workbook_merges import unmerge
from faircast.io.formats.workbook_scan import SheetScan, scan_workbook
from faircast.io.meaning.contents import Contents, is_label_name
from faircast.model.errors import InputError


def read_workbook(path: Path, options: TableOptions, labels_only: bool) -> Contents:
    """With `labels_only`, every sheet is read as a list of labels."""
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
                grid = _grid(book.get_sheet_by_name(name), scan)
                if labels_only or is_label_name(name):
                    variables.append(_labels(name, grid))
                else:
                    variables += grid_variables(name, grid, options)
    return Contents("Excel workbook", variables)


def _grid(sheet: Any, scan: SheetScan) -> list[list[str]]:
    """The cells as text, from A1."""
    grid = [[cell_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), error in scan.errors.items():
        if row < len(grid) and column < len(grid[row]):
            grid[row][column] = error
    unmerge(grid, sheet.merged_cell_ranges or ())
    return grid


def _labels(name: str, grid: list[list[str]]) -> Variable:
    try:
        return Variable.of(name, labels_in(grid_rows(grid)))
    except InputError as error:
        return Variable.blocked(name, str(error))
