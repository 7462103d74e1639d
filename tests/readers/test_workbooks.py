import datetime
import io
import zipfile

import numpy as np
import pytest

from tests.readers.tables import (
    IDS,
    LAYOUTS,
    VALUES,
    assert_reads,
    assert_refused,
    in_columns,
    in_rows,
    ods,
    refusal_of,
    set_aside,
    with_cell,
    workbook,
)

SHEET = "xl/worksheets/sheet1.xml"


def rewritten(content, part, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return file.getvalue()


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_anywhere_on_its_sheet(layout):
    rows = [[], [], *([None, None, *row] for row in LAYOUTS[layout](values=with_cell(1, 2, "#N/A")))]
    reading = assert_reads(workbook(Data=rows), with_cell(1, 2, np.nan))
    assert (reading.format, reading.layout, reading.header_row) == ("xlsx", layout, 3)


def test_numbers_stored_as_text():
    assert_reads(workbook(Data=in_rows(values=[[str(n).replace(".", ",") for n in row] for row in VALUES])))


@pytest.mark.parametrize("cell", [True, datetime.date(2024, 3, 1)])
def test_a_boolean_or_a_date_is_no_value(cell):
    assert_refused(
        workbook(Data=in_rows(values=with_cell(1, 2, cell))), "not_a_number", "Sheet 'Data': Row 3"
    )


@pytest.mark.parametrize(
    ("cell", "start", "step"),
    [
        (lambda n: datetime.time(0, n), 0, 60),
        (lambda n: datetime.timedelta(hours=3 * n), 0, 10_800),
        (lambda n: datetime.datetime(2024, 1, 1) + datetime.timedelta(hours=12 * n), 19_723, 0.5),
    ],
)
def test_cells_of_time_as_x(cell, start, step):
    assert_reads(
        workbook(Data=in_columns(map(cell, range(12)), corner="Time")), x=start + step * np.arange(12)
    )


def test_the_one_visible_sheet_of_curves_is_found():
    lab = [["id", "fat", "protein"], *([name, *curve[:2]] for name, curve in zip(IDS, VALUES, strict=True))]
    content = workbook(Notes=[["read me"]], Lab=lab, Data=in_columns(), Old=in_rows(), hidden=["Old"])
    reading = assert_reads(content)
    assert (reading.sheet, set_aside(reading)) == ("Data", [("sheet", 1), ("sheet", 2), ("sheet", 4)])


def test_two_sheets_of_curves_need_a_choice():
    content = workbook(Raw=in_rows(values=VALUES * 2), Corrected=in_rows())
    assert_refused(content, "ambiguous_file", "'Raw' (7", "'Corrected' (7", option="sheet")
    assert_reads(content, sheet="corrected")
    assert_reads(content, sheet=2)
    assert_refused(content, "invalid_read_option", option="sheet", sheet="Other")


def test_the_unpacked_size_is_limited():
    content = rewritten(workbook(Data=in_rows()), SHEET, lambda xml: xml + b" " * 2_000_000)
    assert len(content) < 20_000
    assert_refused(content, "unpacked_too_large", "1,000,000 bytes", max_unpacked_bytes=1_000_000)


def test_a_stray_far_cell_is_refused_before_the_sheet_is_laid_out():
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    content = rewritten(workbook(Data=in_rows()), SHEET, lambda xml: xml.replace(b"</sheetData>", far))
    assert_refused(content, "too_many_values", "stray")


def test_damage_is_refused():
    content = workbook(Data=in_rows())
    assert_refused(content[:-200], "unreadable_file", "damaged")
    assert_refused(rewritten(content, SHEET, lambda xml: xml[: len(xml) // 2]), "unreadable_file", "damaged")


def test_one_curve_a_sheet():
    sheets = {name: in_columns(ids=["Abs"], values=[curve]) for name, curve in zip(IDS, VALUES, strict=True)}
    assert set_aside(assert_reads(workbook(Notes=[["read me"]], **sheets))) == [("sheet", 1)]
    sheets["S4"][1][0] = 399
    assert_refused(workbook(**sheets), "different_x", "Sheet 'S4' has x = 399", option="align")


def test_an_ods_workbook():
    assert assert_reads(ods(in_columns())).format == "ods"


def test_an_ods_cell_repeated_without_end_is_refused():
    cell = (
        '<table:table-cell office:value-type="float" office:value="1" table:number-columns-repeated="16000"/>'
    )
    endless = f'<table:table-row table:number-rows-repeated="1000000">{cell}</table:table-row>'
    assert refusal_of(ods(in_columns(), endless), max_values=1000).code in (
        "too_many_values",
        "unreadable_file",
    )
