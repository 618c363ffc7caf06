"""Workbooks that openpyxl and pandas wrote."""

import zipfile

import numpy as np
import openpyxl
import pandas
import pytest
import xlsxwriter
from helpers import gaussian, run

from faircast import InputError, load_channels

H, GROUPS = gaussian(0, 4, 3), ["#tv", "#tv", "maps", "maps"]
PARTS, HALVES = H.view(float).tolist(), np.hstack([H.real, H.imag]).tolist()
HEADER = [f"{part}{n}" for n in (1, 2, 3) for part in ("Re", "Im")]
WRITTEN = [[f"{z.real!r}{z.imag:+}i" for z in row] for row in H.tolist()]
SHEET = "xl/worksheets/sheet1.xml"
pytestmark = pytest.mark.usefixtures("here")


def save(merged=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for span in merged:
            sheet.merge_cells(span)
    book.save("h.xlsx")
    return "h.xlsx"


def assert_channels(data):
    np.testing.assert_allclose(data.channels, H, rtol=1e-14)  # openpyxl writes 16 digits


@pytest.mark.parametrize(
    "rows",
    [
        WRITTEN,
        [["Hall B"], [], HEADER, *PARTS[:2], [], *PARTS[2:]],
        [[], *([None, None, *row] for row in [HEADER, *PARTS])],
        [[",".join(row)] for row in WRITTEN],
        [
            ["user", "antenna", "re", "im"],
            *[[k, n, z.real, z.imag] for (k, n), z in np.ndenumerate(H)][::-1],
        ],
        [
            [f"{half} {n}" for n in (1, 2, 3) for half in ("Mag (dB)", "Phase (deg)")],
            *np.dstack([20 * np.log10(abs(H)), np.angle(H, deg=True)]).reshape(4, 6).tolist(),
        ],
    ],
)
def test_what_a_text_table_can_be(rows):
    assert_channels(load_channels(save(Data=rows, Notes=[["Measured in May"]], Empty=[])))


def test_labels_in_merged_cells():
    rows = [["Group", *HEADER], *([g, *row] for g, row in zip(GROUPS, PARTS, strict=True))]
    data = load_channels(save(["A2:A3", "A4:A5"], Data=rows))
    assert_channels(data)
    assert data.groups.tolist() == GROUPS


@pytest.mark.parametrize(
    ("merged", "rows"),
    [
        ("A1:B1 C1:D1 E1:F1", [["h1", None, "h2", None, "h3"], ["Re", "Im"] * 3, *PARTS]),
        ("A1:C1 D1:F1", [["Real", None, None, "Imag"], ["A1", "A2", "A3"] * 2, *HALVES]),
        ("A1:C1 D1:F1", [["Real", None, None, "Imag"], *HALVES]),
        ("A1:C1 D1:F1", [["Hall B", None, None, "In May"], HEADER, *PARTS]),
        ("A1:F1", [["Hall B"], HEADER, *PARTS]),
    ],
)
def test_headings_in_merged_cells(merged, rows):
    assert_channels(load_channels(save(merged.split(), Data=rows)))


def test_a_sheet_for_each_part_and_one_for_the_groups():
    data = load_channels(save(Real=H.real.tolist(), Imag=H.imag.tolist(), groups=[GROUPS]))
    assert_channels(data)
    assert data.groups.tolist() == GROUPS


@pytest.mark.parametrize("index", [True, False])
def test_a_data_frame(index):
    pandas.DataFrame(H).assign(group=[1, 1, 2, 2]).to_excel("h.xlsx", index=index)
    data = load_channels("h.xlsx")
    assert_channels(data)
    assert data.groups.tolist() == [1, 1, 2, 2]


def test_a_data_frame_with_two_levels_of_columns():
    halves = {"real": pandas.DataFrame(H.real), "imag": pandas.DataFrame(H.imag)}
    pandas.concat(halves, axis=1).to_excel("h.xlsx")
    assert_channels(load_channels("h.xlsx"))


def test_several_sheets_need_a_choice():
    save(Monday=WRITTEN[:2], Tuesday=WRITTEN)
    with pytest.raises(InputError, match=r"Monday.*Tuesday.*variable="):
        load_channels("h.xlsx")
    assert_channels(load_channels("h.xlsx", "Tuesday"))


def test_a_workbook_of_labels():
    np.save("h.npy", H)
    save(Sheet=[["group"], *zip(GROUPS)])
    assert "#tv" in run("solve h.npy --group-labels h.xlsx --power 1 --method rzf").stdout


@pytest.mark.parametrize(("cell", "cause"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "never calculated")])
@pytest.mark.parametrize("row", [0, 3])
def test_a_cell_without_a_number_is_named(cell, cause, row):
    rows = [list(each) for each in PARTS]
    rows[row][1] = cell
    with pytest.raises(InputError, match=cause):
        load_channels(save(Data=rows), pairs="real-imag")


def test_the_zero_that_xlsxwriter_stores_for_a_formula_is_no_result():
    def write(**result):
        with xlsxwriter.Workbook("h.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, [0, 3])
            sheet.write_formula(0, 2, "=2*B1", **result)
        return "h.xlsx"

    assert load_channels(write(value=6)).channels.tolist() == [[0, 3, 6]]
    with pytest.raises(InputError, match="row 1, column 3 was never calculated"):
        load_channels(write())


def test_sheets_share_one_allowance_of_empty_cells():
    scattered = [[1], *[[]] * 998, {600: 2}]
    save(First=scattered, Second=scattered, Data=WRITTEN)
    assert_channels(load_channels("h.xlsx", "Data"))
    with pytest.raises(InputError, match="scattered over 1,000 rows"):
        load_channels("h.xlsx", "Second")


def rewrite(old, new):
    with zipfile.ZipFile(save(Data=[HEADER, *PARTS])) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members[SHEET]
    members[SHEET] = members[SHEET].replace(old, new, 1)
    with zipfile.ZipFile("h.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return "h.xlsx"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"<sheetData>", b" " * 2**25 + b"<sheetData>", "expands to"),
        (b"<sheetData>", b"<a>" * 9999 + b"</a>" * 9999 + b"<sheetData>", "nested too deeply"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "entities"),
        (b'r="F5"', b'r="XFD1048576"', "scattered"),
        (b"</sheetData>", b"", "damaged"),
    ],
    ids=["padding", "nesting", "entities", "a far cell", "damage"],
)
def test_a_small_workbook_cannot_take_much(old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_channels(rewrite(old, new))


def test_a_declared_size_is_not_trusted():
    assert_channels(load_channels(rewrite(b'ref="A1:F5"', b'ref="A1:XFD1048576"')))
