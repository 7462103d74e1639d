"""JSON: a submission, a matrix, or a table in any of the shapes that pandas and R write."""

import json
import re
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from covband.readers._cells import NUMBER, TEXT
from covband.readers._encoding import TextFile
from covband.readers._findings import Account, Floats, Found
from covband.readers._grid import Grid, RowSource, build_grid, cell_text, spelling_of
from covband.readers._layout import read_table
from covband.readers._refusals import Limits, ambiguous, bad_option, listed, refusal, unreadable
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

_MATRIX_FIELDS = ("curves", "spectra", "values", "y", "data")
_X_FIELDS = ("x", "wavelengths", "wavelength", "wavenumbers", "wavenumber", "time", "times", "t", "argvals")
_ID_FIELDS = ("curve_ids", "ids", "id", "names", "name", "labels", "label", "samples", "sample")
_BLANKS = re.compile(r"\s*")


def read_json(text: TextFile, options: ReadOptions, limits: Limits, account: Account) -> Found:
    return _Reader(options, limits, account).document(_decode(text, limits))


def _decode(text: TextFile, limits: Limits) -> Any:
    """One document, or one a line as a list."""
    items = 0
    for block in text.blocks():
        # An object or a list costs as much memory as several numbers.
        items += block.count(",") + 3 * (block.count("[") + block.count("{"))
        limits.check_cells(items, width=10**6)
    source = "".join(text.blocks())
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    documents: list[Any] = []
    end = len(source) - len(source.lstrip())
    try:
        while end < len(source):
            document, end = decoder.raw_decode(source, end)
            documents.append(document)
            limits.check_values(len(documents))
            end = blanks.end() if (blanks := _BLANKS.match(source, end)) else end
    except json.JSONDecodeError as error:
        raise unreadable(
            f"The JSON is broken at line {error.lineno}, column {error.colno}: {error.msg.lower()}."
        ) from None
    except RecursionError:
        raise unreadable("The JSON is nested too deeply to be a batch of curves.") from None
    except ValueError as error:
        if type(error) is not ValueError:
            raise
        raise unreadable("The JSON holds a number with thousands of digits.") from None
    return documents[0] if len(documents) == 1 else documents


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen: set[str] = set()
        for name, _ in pairs:
            if name in seen:
                raise unreadable(f"A JSON object has the field {quoted(name)} twice. Rename or remove one.")
            seen.add(name)
    return fields


def _all(items: Any, kind: type) -> bool:
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _field(fields: dict[str, Any], names: Sequence[str], kind: type | tuple[type, ...] = list) -> str | None:
    present = {name.lower(): name for name, value in fields.items() if isinstance(value, kind)}
    return next((present[name] for name in names if name in present), None)


class _Reader:
    def __init__(self, options: ReadOptions, limits: Limits, account: Account) -> None:
        self._options, self._limits, self._account = options, limits, account

    def document(self, document: Any, depth: int = 0) -> Found:
        if _all(document, list):
            if any(isinstance(row[0], str) for row in document[:2] if row):
                return self._table(lambda: document)
            return self._matrix(document, None, None)
        if _all(document, dict):
            return self._records(document, None)
        if isinstance(document, dict) and depth < 3:
            return self._object(document, depth)
        raise refusal(
            "no_curves",
            'The JSON holds no batch of curves. Write {"curves": [[...], ...], "x": [...]}, one curve a row.',
        )

    def _object(self, fields: dict[str, Any], depth: int) -> Found:
        if isinstance(fields.get("columns"), list) and _all(fields.get("data"), list):
            index = fields.get("index")
            rows = fields["data"]
            self._set_aside(fields, ["columns", "data", "index"])
            if not isinstance(index, list) or len(index) != len(rows):
                return self._table(lambda: chain([fields["columns"]], rows), headed=True)
            named = list(zip(["", *index], [fields["columns"], *rows], strict=True))
            return self._table(lambda: ([name, *row] for name, row in named), headed=True)
        batches = [name for name, value in fields.items() if _all(value, list) or _all(value, dict)]
        if batches:
            return self._batch(fields, batches)
        lists = {name: value for name, value in fields.items() if isinstance(value, list)}
        objects = {name: value for name, value in fields.items() if isinstance(value, dict)}
        if len(objects) > max(len(lists), 1) and len(objects) == len(fields):
            keys = list(dict.fromkeys(chain.from_iterable(objects.values())))
            self._limits.check_cells(len(keys) * len(objects), len(objects))
            return self._table(
                lambda: chain([["", *objects]], ([k, *(o.get(k) for o in objects.values())] for k in keys)),
                headed=True,
            )
        if len(lists) > 1:
            self._set_aside(fields, list(lists))
            return self._lists(lists)
        inner = _field(fields, _MATRIX_FIELDS, dict) or next(iter(objects), None)
        if inner is not None and lists and (x_field := _field(fields, _X_FIELDS)):
            self._set_aside(fields, [inner, x_field])
            return self._object({x_field: fields[x_field]} | objects[inner], depth + 1)
        self._set_aside(fields, [inner])
        return self.document(objects[inner] if inner is not None else None, depth + 1)

    def _batch(self, fields: dict[str, Any], batches: list[str]) -> Found:
        name = _field({name: fields[name] for name in batches}, _MATRIX_FIELDS)
        if name is None and len(batches) > 1:
            raise ambiguous(f"The fields {listed(batches)} could each hold the curves. Name one 'curves'.")
        name = batches[0] if name is None else name
        x_field, id_field = _field(fields, _X_FIELDS), _field(fields, _ID_FIELDS)
        x = fields[x_field] if x_field else None
        if _all(fields[name], dict):
            self._set_aside(fields, [name, x_field])
            return self._records(fields[name], x)
        self._set_aside(fields, [name, x_field, id_field])
        return self._matrix(fields[name], x, fields[id_field] if id_field else None)

    def _lists(self, lists: dict[str, list[Any]]) -> Found:
        """Each field is a column of a table."""
        first, *others = lists
        for name in others:
            if len(lists[name]) != len(lists[first]):
                raise unreadable(
                    f"The field {quoted(name)} has {len(lists[name])} values and {quoted(first)} has "
                    f"{len(lists[first])}. Write null for a missing value."
                )
        return self._table(lambda: chain([list(lists)], zip(*lists.values(), strict=True)), headed=True)

    def _records(self, records: list[dict[str, Any]], x: list[Any] | None) -> Found:
        """Objects that are each a row of a table, or each a curve with its values in a list."""
        first = records[0]
        x_field = _field(first, _X_FIELDS)
        lists = [name for name, value in first.items() if isinstance(value, list) and name != x_field]
        if not lists:
            keys = list(dict.fromkeys(chain.from_iterable(records)))
            self._limits.check_cells(len(keys) * len(records), len(keys))
            return self._table(lambda: chain([keys], (list(map(r.get, keys)) for r in records)), headed=True)
        chosen = [name for name in lists if self._options.columns in (None, [name])]
        if len(chosen) != 1:
            raise ambiguous(
                f"Each curve has the lists {listed(lists)}. Set the read option 'columns' to one.", "columns"
            )
        id_field = _field(first, _ID_FIELDS, (str, int)) or next(
            (name for name, value in first.items() if isinstance(value, str)), None
        )
        for number, record in enumerate(records, 1):
            if not isinstance(record.get(chosen[0]), list):
                raise unreadable(f"Curve {number} has no list {quoted(chosen[0])}, as the first has.")
            if x_field and record.get(x_field) != first[x_field]:
                raise refusal(
                    "different_x",
                    f"Curve {number} has another x than the first. Interpolate them to one grid.",
                )
        self._set_aside(first, [chosen[0], x_field, id_field])
        self._options = self._options.model_copy(update={"columns": None})
        names = [record.get(id_field) for record in records] if id_field else None
        return self._matrix(
            [record[chosen[0]] for record in records], first[x_field] if x_field else x, names
        )

    def _matrix(self, rows: list[list[Any]], x: list[Any] | None, names: list[Any] | None) -> Found:
        """One curve a row, as in a submission, unless the options say otherwise."""
        given = {name for name, value in self._options if value is not None} - {
            "missing",
            "decimal",
            "encoding",
        }
        if given - {"layout"} or self._options.layout == "long":
            if x is not None or names is not None:
                raise bad_option(min(given), "does not apply to JSON that names its curves and its x.")
            return self._table(lambda: rows)
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                raise unreadable(
                    f"Row {number} has {len(row)} values and the first has {len(rows[0])}. Write null for a "
                    "missing value."
                )
        values = self._numbers(rows, "Row {row}, value {column}", gaps=True)
        layout = self._options.layout or "rows"
        values = values.T if layout == "columns" else values
        for what, items, count in (("x", x, values.shape[1]), ("ids", names, values.shape[0])):
            if items is not None and len(items) != count:
                raise unreadable(
                    f"The JSON has {len(items)} {what} for {values.shape[0]} curves of {values.shape[1]} points. "
                    "If each inner list is a point and not a curve, set the read option 'layout' to 'columns'.",
                    "layout",
                )
        axis = None if x is None else self._numbers([x], "Value {column} of x", gaps=False)[0]
        return Found(layout, values, axis, list(map(cell_text, names or [""] * len(values))))

    def _grid(self, source: RowSource) -> Grid:
        return build_grid(source, spelling_of(source, self._options), self._limits)

    def _numbers(self, rows: list[list[Any]], place: str, *, gaps: bool) -> Floats:
        grid = self._grid(lambda: rows)
        wrong = grid.kinds >= TEXT if gaps else grid.kinds != NUMBER
        if wrong.any():
            row, column = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
            raise refusal(
                "not_a_number",
                f"{place.format(row=row + 1, column=column + 1)} is {quoted(grid.text(row, column))}, which is "
                "not a finite number. Mend it.",
            )
        return grid.values

    def _table(self, source: RowSource, *, headed: bool = False) -> Found:
        options = self._options
        if headed and options.header_row is None:
            options = options.model_copy(update={"header_row": 1})
        return read_table(self._grid(source), options, self._account)

    def _set_aside(self, fields: dict[str, Any], used: Sequence[str | None]) -> None:
        taken = set(used)
        for index, name in enumerate(fields):
            if name not in taken:
                self._account.set_aside("field", index, cell_text(name), "neither curves, x nor ids")
