"""One small batch of curves, in each layout and each format."""

import io
import zipfile

import numpy as np
import openpyxl
import pytest
import scipy.io

from covband import InputError, read_curves


def smooth_curves(count, points=12):
    rng = np.random.default_rng(2)
    levels = rng.normal(0.5, 0.1, (count, 1))
    return np.round(
        levels + 0.2 * np.sin(np.linspace(0, 6, points)) + rng.normal(0, 0.01, (count, points)), 4
    )


VALUES = smooth_curves(7)
X = 400.0 + 5 * np.arange(12)
IDS = [f"S{number}" for number in range(1, 8)]
WELLS = [f"A{number}" for number in range(1, 8)]


def in_rows(x=X, ids=IDS, values=VALUES, corner="id"):
    return [[corner, *x]] + [[name, *curve] for name, curve in zip(ids, values, strict=True)]


def in_columns(x=X, ids=IDS, values=VALUES, corner="Wavelength"):
    return [list(row) for row in zip(*in_rows(x, ids, values, corner), strict=True)]


def in_long_form(x=X, ids=IDS, values=VALUES, headings=("id", "wl", "value")):
    curves = zip(ids, values, strict=True)
    return [list(headings)] + [
        [name, *point] for name, curve in curves for point in zip(x, curve, strict=True)
    ]


LAYOUTS = {"rows": in_rows, "columns": in_columns, "long": in_long_form}


def with_cell(row, column, cell, values=VALUES):
    changed = values.astype(object)
    changed[row, column] = cell
    return changed


def text(rows, separator=",", encoding="utf-8"):
    """A row that is a string is a whole line."""

    def line(row):
        cells = (f"{cell:.10g}" if isinstance(cell, float) else str(cell) for cell in row)
        return row if isinstance(row, str) else separator.join(cells)

    return "".join(line(row) + "\n" for row in rows).encode(encoding)


def workbook(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append([cell.item() if isinstance(cell, np.generic) else cell for cell in row])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def npy(array, **keywords):
    file = io.BytesIO()
    np.save(file, array, **keywords)
    return file.getvalue()


def jcamp_block(title, table, points=12, first=400, last=455, labels="", form="XYDATA=(X++(Y..Y))"):
    return (
        f"##TITLE={title}\n##JCAMP-DX=4.24\n##XUNITS=nm\n##FIRSTX={first}\n##LASTX={last}\n"
        f"##NPOINTS={points}\n{labels}##{form}\n{table}\n##END=\n"
    )


def jcamp_blocks():
    tables = (text([[X[0], *curve[:6]], [X[6], *curve[6:]]], " ").decode() for curve in VALUES)
    return [jcamp_block(name, table) for name, table in zip(IDS, tables, strict=True)]


def linked(blocks):
    return f"##TITLE=all\n##DATA TYPE=LINK\n##BLOCKS={len(blocks)}\n{''.join(blocks)}##END=\n".encode()


def assert_reads(content, values=VALUES, x=X, ids=IDS, **read):
    """Check the values, x and ids, and return the record of the reading. `ids=None` expects 1, 2, 3 ..."""
    curves = read_curves(content, **read)
    np.testing.assert_array_equal(curves.values, np.asarray(values, float), strict=True)
    if x is None:
        assert curves.x is None
    else:
        np.testing.assert_allclose(curves.x, x, rtol=1e-12)
    assert curves.curve_ids == (ids or [str(number + 1) for number in range(len(values))])
    return curves.reading


def assert_refused(content, code, *words, option=None, **read):
    error = refusal_of(content, **read)
    assert error.code == code, error.detail
    for word in words:
        assert word in error.detail, error.detail
    if option:
        assert f"/read/{option}" in [fault.pointer for fault in error.errors], error.detail
        assert f"'{option}'" in error.detail


def answered(content, option, **read):
    """The read options with the first choice that sets `option`. None may be applied unseen."""
    error = refusal_of(content, **read)
    assert error.fix is None and f"'{option}'" in error.detail, error.detail
    return read | next(fix["read"] for fix in error.fixes if option in fix["read"])


def assert_offered(content, fix, *expected, **keywords):
    """The file is asked about, and this fix, one of the choices, reads it as `assert_reads` expects."""
    error = refusal_of(content)
    assert error.fix is None and fix in [each["read"] for each in error.fixes], error.fixes
    return assert_reads(content, *expected, **keywords, **fix)


def set_aside(reading):
    return [(part.kind, part.position) for part in reading.set_aside]


def beside(*tables):
    return [[cell for part in parts for cell in part] for parts in zip(*tables, strict=True)]


def zipped(files, **keywords):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, **keywords) as archive:
        for name, content in files:
            archive.writestr(name, content)
    return file.getvalue()


def spectra(name="{}.csv", x=X, head=()):
    """A file of x and y for each curve."""
    return [
        (name.format(n), text([*head, *zip(x, y, strict=True)])) for n, y in zip(IDS, VALUES, strict=True)
    ]


def npz(save=np.savez, **arrays):
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def mat(variables, **keywords):
    file = io.BytesIO()
    scipy.io.savemat(file, variables, **keywords)
    return file.getvalue()


def ods(rows, after=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="Data">'
        f"{table}{after}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped([("mimetype", kind), ("META-INF/manifest.xml", "<manifest/>"), ("content.xml", content)])


def refusal_of(content, **read):
    with pytest.raises(InputError) as raised:
        read_curves(content, **read)
    return raised.value


def warned(reading):
    return [warning.code for warning in reading.warnings]
