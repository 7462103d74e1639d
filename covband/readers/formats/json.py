"""JSON: a submission, a matrix, or a table in any of the shapes that pandas and R write."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from covband.curves import CurveSet, RowNumbers
from covband.readers.findings import CHANNEL, ROLES, Floats, ReadLog, unique_ids
from covband.readers.formats.json_text import decode_json
from covband.readers.formats.source import Source
from covband.readers.gathering import as_samples
from covband.readers.layouts.measured_x import one_leg
from covband.readers.layouts.several_tables import read_grid
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.refusals import STRETCH, bad_option, layout_fixes, listed, one_of, refusal, unreadable
from covband.readers.sequences import is_monotone, may_hold_x
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.table_choice import Attempt, choose_table
from covband.readers.tables.chunks import RowSource, rows_of
from covband.readers.tables.grid import grid_of
from covband.readers.text.numbers import NUMBER, TEXT, cell_text
from covband.readers.text.quantities import name_patterns
from covband.readers.text.words import names_an_axis
from covband.schema.base import quoted

_MATRIX_FIELDS = ("curves", "spectra", "values", "y", "data")
_X_FIELDS = ("x", "wavelengths", "wavelength", "wavenumbers", "wavenumber", "time", "times", "t", "argvals")
_ID_FIELDS = ("curve_ids", "ids", "id", "names", "name", "labels", "label", "samples", "sample")
_LABEL_FIELDS = ("x_label", "y_label")
_MOST_FIELDS = 100
_ROLE_FIELDS = dict(zip(ROLES, ("subjects", "groups"), strict=True))
# These leave a matrix a matrix. Any other has it read as a table.
_MATRIX_OPTIONS = {"missing", "decimal", "encoding", "align", "channels", "ignore_files", *ROLES}

Matrix = list[list[Any]] | Floats


def read_json(source: Source) -> CurveSet:
    return _Reader(source).document(decode_json(source, _MATRIX_FIELDS))


def _all(items: Any, kind: type) -> bool:
    if isinstance(items, np.ndarray):
        return kind is list
    return isinstance(items, list) and bool(items) and all(isinstance(item, kind) for item in items)


def _of_kind(fields: dict[str, Any], kind: type | tuple[type, ...]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if isinstance(value, kind)}


def _field(fields: dict[str, Any], names: Sequence[str], kind: type | tuple[type, ...] = list) -> str | None:
    present = {name.lower(): name for name in _of_kind(fields, kind)}
    return next((present[name] for name in names if name in present), None)


def _x_field(fields: dict[str, Any]) -> str | None:
    """A list with a name such as `x` or `frequency_hz`."""
    flat = {name: items for name, items in _of_kind(fields, list).items() if not _is_nested(items)}
    return _field(flat, _X_FIELDS) or next((name for name in flat if names_an_axis(name)), None)


def _id_field(record: dict[str, Any]) -> str | None:
    return _field(record, _ID_FIELDS, (str, int)) or next(iter(_of_kind(record, str)), None)


def _rows(matrix: Matrix) -> RowSource:
    return rows_of(matrix) if isinstance(matrix, np.ndarray) else lambda: matrix


def _is_nested(items: list[Any]) -> bool:
    return bool(items) and isinstance(items[0], list | dict)


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._options, self._limits, self._log = source.options, source.limits, source.log

    def document(self, document: Any, depth: int = 0) -> CurveSet:
        if _all(document, list):
            if any(isinstance(row[0], str) for row in document[:2] if len(row)):
                return self._table(lambda: document)
            found = self._matrix(document, None, None)
            if found.x is None and may_hold_x(found.values if found.layout == "rows" else found.values.T):
                return self._table(_rows(document))
            return found
        if _all(document, dict):
            return self._records(document, None)
        if isinstance(document, list) and len(document) >= POINTS_OF_A_CURVE and not _is_nested(document):
            return self._table(lambda: ([value] for value in document))
        if isinstance(document, dict) and depth < 3:
            return self._object(document, depth)
        raise refusal(
            "no_curves",
            'The JSON holds no batch of curves. Write {"curves": [[...], ...], "x": [...]}, one curve a row.',
        )

    def _samples(self, fields: dict[str, Any]) -> CurveSet:
        """A submission whose curves are [sample][channel][point], as one long table of its series."""
        samples = fields["curves"]
        names = fields.get("channels") or list(RowNumbers(len(samples[0])))
        ids = fields.get("curve_ids") or list(RowNumbers(len(samples)))
        are_lists = isinstance(names, list) and isinstance(ids, list)
        if not are_lists or {*map(len, samples)} != {len(names)} or len(ids) != len(samples):
            raise unreadable(
                "Every sample needs a list for each of the 'channels', and one of the 'curve_ids'."
            )
        per_sample = _of_kind({"curve_ids": ids} | {f: fields.get(f) for f in _ROLE_FIELDS.values()}, list)
        per_series = {name: [each for each in items for _ in names] for name, items in per_sample.items()}
        shared = {name: fields[name] for name in ("x", *_LABEL_FIELDS) if name in fields}
        series = self._object({**shared, "curves": [*chain(*samples)], **per_series}, 1)
        series = replace(series, labels={CHANNEL: list(map(cell_text, names)) * len(samples)})
        options = self._options.model_copy(update={"channels": self._options.channels or True})
        return as_samples(series, options, self._log)

    def _object(self, fields: dict[str, Any], depth: int) -> CurveSet:
        curves = fields.get("curves")
        if isinstance(curves, list) and _all(curves, list) and _all(curves[0], list):
            return self._samples(fields)
        if isinstance(fields.get("columns"), list) and _all(fields.get("data"), list):
            return self._split_frame(fields)
        batches = [name for name, value in fields.items() if _all(value, list) or _all(value, dict)]
        if batches:
            return self._batch(fields, batches)
        lists, objects = _of_kind(fields, list), _of_kind(fields, dict)
        if len(objects) == len(fields) > 1:
            if _of_kind(next(iter(objects.values())), list):
                return self._records([{"id": name} | curve for name, curve in objects.items()], None)
            keys = list(dict.fromkeys(chain.from_iterable(objects.values())))
            self._limits.check_cells(len(keys) * len(objects), len(objects))
            rows = [[key, *(column.get(key) for column in objects.values())] for key in keys]
            return self._table(lambda: [["", *objects], *rows], headed=True)
        if len(lists) > 1:
            self._set_aside(fields, list(lists))
            for name in _of_kind(fields, type(None)):
                self._log.miss(cell_text(name), name_patterns([name]) - name_patterns(lists), self._options)
            return self._lists(lists)
        inner = _field(fields, _MATRIX_FIELDS, dict) or next(iter(objects), None)
        if inner is not None and lists and (x_field := _x_field(fields)):
            self._set_aside(fields, [inner, x_field])
            return self._object({x_field: fields[x_field]} | objects[inner], depth + 1)
        self._set_aside(fields, [inner])
        return self.document(objects[inner] if inner is not None else None, depth + 1)

    def _split_frame(self, fields: dict[str, Any]) -> CurveSet:
        """What pandas writes with `orient="split"`."""
        self._set_aside(fields, ["columns", "data", "index"])
        index, rows = fields.get("index"), [fields["columns"], *fields["data"]]
        if isinstance(index, list) and len(index) == len(fields["data"]):
            rows = [[name, *row] for name, row in zip(["", *index], rows, strict=True)]
        return self._table(lambda: rows, headed=True)

    def _batch(self, fields: dict[str, Any], batches: list[str]) -> CurveSet:
        usual = _field({name: fields[name] for name in batches}, _MATRIX_FIELDS, (list, np.ndarray))
        if self._options.table is None and (usual is not None or len(batches) == 1):
            return self._one_batch(fields, batches[0] if usual is None else usual)
        options = self._options.model_copy(update={"table": None})

        def read(name: str, log: ReadLog) -> CurveSet:
            return _Reader(replace(self._source, options=options, log=log))._one_batch(fields, name)

        attempts = [
            Attempt.at(cell_text(name), partial(read, name), self._log) for name in batches[:_MOST_FIELDS]
        ]
        return choose_table(attempts, self._options.table, self._log).take(self._log, "Field")

    def _one_batch(self, fields: dict[str, Any], name: str) -> CurveSet:
        if _all(fields.get("x"), list):
            raise unreadable("The field 'x' holds lists. Give one list of x that all the curves share.")
        x_field, id_field = _x_field(fields), _field(fields, _ID_FIELDS)
        if x_field is None and _all(fields[name], list):
            x_field = self._unnamed_x(fields, len(fields[name][0]))
        x = fields[x_field] if x_field else None
        if _all(fields[name], dict):
            self._set_aside(fields, [name, x_field])
            return self._records(fields[name], x)
        found = self._matrix(fields[name], x, fields[id_field] if id_field else None)
        lists = {key: items for key, items in _of_kind(fields, list).items() if key not in (name, x_field)}
        found = self._with_labels(found, lists)
        roles: dict[str, Any] = {}
        # A submission's own subjects, groups and labels are asked for.
        for option, key in _ROLE_FIELDS.items():
            if key in lists and getattr(self._options, option) is None:
                if key not in found.labels:
                    raise unreadable(
                        f"The field '{key}' must give one name for each of the {len(found.values):,} curves."
                    )
                roles[key] = found.labels[key]
        texts = _of_kind(fields, str)
        labels = {key: cell_text(text)[:200] for key, text in texts.items() if key in _LABEL_FIELDS}
        self._log.facts |= labels
        self._set_aside(fields, [name, x_field, id_field, *labels, *roles])
        return replace(found, **roles)

    def _with_labels(self, found: CurveSet, lists: dict[str, list[Any]]) -> CurveSet:
        """The lists with a text or a whole number for each curve."""
        labels = dict(found.labels)
        for name, items in lists.items():
            if len(items) == len(found.curve_ids) and set(map(type, items)) <= {str, int}:
                labels[cell_text(name)] = list(map(cell_text, items))
        return replace(found, labels=labels)

    def _unnamed_x(self, fields: dict[str, Any], points: int) -> str | None:
        """The list beside a matrix that has a number for each point, in order."""
        for name, items in fields.items():
            fits = isinstance(items, list) and len(items) == points >= POINTS_OF_A_CURVE
            are_numbers = fits and all(type(n) in (int, float) and abs(n) < 1e300 for n in items)
            if are_numbers and is_monotone(np.array(items, float)):
                self._log.warn(f"The field {quoted(name)} was taken as x.", severity="note")
                return name
        return None

    def _lists(self, lists: dict[str, list[Any]]) -> CurveSet:
        """Each field is a column of a table."""
        first, *others = lists
        for name in others:
            if len(lists[name]) != len(lists[first]):
                raise unreadable(
                    f"The field {quoted(name)} has {len(lists[name])} values and {quoted(first)} has "
                    f"{len(lists[first])}. Write null for a missing value."
                )
        return self._table(lambda: chain([list(lists)], zip(*lists.values(), strict=True)), headed=True)

    def _records(self, records: list[dict[str, Any]], x: list[Any] | None) -> CurveSet:
        """Objects that are each a row of a table, or each a curve with its values in a list."""
        first = records[0]
        x_field = _x_field(first)
        if len(_of_kind(first, list)) == 1 and x_field not in _X_FIELDS:
            x_field = None
        lists = [name for name in _of_kind(first, list) if name != x_field]
        for name, inner in ({} if lists else _of_kind(first, dict)).items():
            if max(map(len, _of_kind(inner, list).values()), default=0) >= max(len(first), POINTS_OF_A_CURVE):
                raise unreadable(
                    f"The values lie nested in the field {quoted(name)} of each object. This layout is not "
                    'read. Export each curve whole, as CSV or as {"x": [...], "y": [...]}.'
                )
        if not lists:
            keys = list(dict.fromkeys(chain.from_iterable(records)))
            self._limits.check_cells(len(keys) * len(records), len(keys))
            return self._table(lambda: chain([keys], (list(map(r.get, keys)) for r in records)), headed=True)
        chosen = [name for name in lists if self._options.columns in (None, [name])]
        if len(chosen) != 1:
            choices = {name: [name] for name in lists if 0 < len(name) <= 200}
            raise one_of(f"Each curve has the lists {listed(lists)}.", "columns", choices)
        id_field = next(filter(None, map(_id_field, records[:10])), None)
        for number, record in enumerate(records, 1):
            if not isinstance(record.get(chosen[0]), list):
                raise unreadable(f"Curve {number} has no list {quoted(chosen[0])}, as the first has.")
        self._set_aside(first, [chosen[0], x_field, id_field])
        self._options = self._options.model_copy(update={"columns": None})
        names = [record.get(id_field) for record in records] if id_field else None
        curves = [record[chosen[0]] for record in records]
        ids = list(map(cell_text, names or [""] * len(curves)))
        if _is_nested(curves[0]):
            return self._points(curves, unique_ids(ids, self._log))
        if x_field and any(record.get(x_field) != first[x_field] for record in records):
            found = self._stacked(curves, [record.get(x_field) for record in records], ids)
        else:
            found = self._matrix(curves, first[x_field] if x_field else x, names)
        scalars = list(_of_kind(first, (str, int)))[:_MOST_FIELDS]
        return self._with_labels(found, {name: [record.get(name) for record in records] for name in scalars})

    def _stacked(self, curves: list[list[Any]], scales: list[Any], ids: list[str]) -> CurveSet:
        """Curves that each have an x of their own."""
        pieces = []
        for number, (curve, x) in enumerate(zip(curves, scales, strict=True), 1):
            if not isinstance(x, list) or not 0 < len(x) == len(curve):
                raise unreadable(f"Curve {number} needs one x for each of its {len(curve):,} values.")
            numbers = self._numbers([x], f"In curve {number}, x {{column}}", gaps=False)[0]
            values = self._numbers([curve], f"In curve {number}, value {{column}}", gaps=True)
            pieces.append(one_leg(Piece(f"curve {number}", numbers, values), self._options, self._log))
        return replace(stack(pieces, self._options, self._log), curve_ids=ids)

    def _points(self, curves: list[list[Any]], ids: list[str]) -> CurveSet:
        """Curves that are lists of [x, y] or of {"x": ..., "y": ...}, which is long form."""
        first = curves[0][0]
        kind = dict if isinstance(first, dict) else list
        for name, curve in zip(ids, curves, strict=True):
            if not _all(curve, kind) or any(len(point) != 2 for point in curve):
                raise unreadable(f"The points of curve {quoted(name)} are not all pairs of x and a value.")
        keys = sorted(first, key=lambda key: not names_an_axis(key)) if kind is dict else ["x", "value"]

        def rows() -> Iterator[list[Any]]:
            yield ["id", *keys]
            for name, curve in zip(ids, curves, strict=True):
                yield from ([name, *(map(point.get, keys) if kind is dict else point)] for point in curve)

        settled = {"layout": "long", "id_columns": [1], "x_column": self._options.x_column or 2}
        self._options = self._options.model_copy(update=settled)
        return self._table(rows, headed=True)

    def _matrix(self, rows: Matrix, x: list[Any] | None, names: list[Any] | None) -> CurveSet:
        """One curve a row, as in a submission, unless the options say otherwise."""
        given = {name for name, value in self._options if value is not None} - _MATRIX_OPTIONS
        if given - {"layout"} or self._options.layout == "long":
            if x is not None or names is not None:
                raise bad_option(min(given), "does not apply to JSON that names its curves and its x.")
            return self._table(_rows(rows))
        if self._options.align == "stretch" and isinstance(rows, list):
            self._limits.check_values(len(rows) * (longest := max(map(len, rows))))
            rows = [[*row, *[None] * (longest - len(row))] for row in rows]
        for number, row in enumerate(rows if isinstance(rows, list) else (), 1):
            if len(row) != len(rows[0]):
                raise unreadable(
                    f"Row {number} has {len(row)} values and the first has {len(rows[0])}. Write null for a "
                    "missing value.",
                    fix=[STRETCH],
                )
        values = self._numbers(rows, "Row {row}, value {column}", gaps=True)
        layout = self._options.layout or "rows"
        values = values.T if layout == "columns" else values
        for what, items, count in (("x", x, values.shape[1]), ("ids", names, values.shape[0])):
            if items is not None and len(items) != count:
                fits_turned = layout == "rows" and len(items) * count == values.size
                raise unreadable(
                    f"The JSON has {len(items)} {what} for {len(values)} curves of {values.shape[1]} points. "
                    "If each inner list is a point, set the read option 'layout' to 'columns'.",
                    "layout",
                    fix=layout_fixes("columns") if fits_turned else None,
                )
        scale = None if x is None else self._numbers([x], "Value {column} of x", gaps=False)[0]
        return CurveSet(values, scale, list(map(cell_text, names or [""] * len(values))), layout=layout)

    def _numbers(self, rows: Matrix, cell_name: str, *, gaps: bool) -> Floats:
        if isinstance(rows, np.ndarray) and not self._options.missing:
            return rows
        grid = grid_of(_rows(rows), self._options, self._limits)
        wrong = grid.kinds >= TEXT if gaps else grid.kinds != NUMBER
        if wrong.any():
            row, column = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
            raise refusal(
                "not_a_number",
                f"{cell_name.format(row=row + 1, column=column + 1)} is {quoted(grid.text(row, column))}, "
                "which is not a finite number. Fix it.",
            )
        return grid.values.block(np.arange(len(grid.kinds)))

    def _table(self, source: RowSource, *, headed: bool = False) -> CurveSet:
        options = self._options
        if headed and options.header_row is None:
            options = options.model_copy(update={"header_row": 1})
        return read_grid(grid_of(source, options, self._limits), options, self._log)

    def _set_aside(self, fields: dict[str, Any], used: Sequence[str | None]) -> None:
        taken = set(used)
        for index, name in enumerate(fields):
            if name not in taken:
                self._log.set_aside("field", index, cell_text(name), "neither curves, x nor ids")
