"""A grid with its headings and its rows of data found: what each layout is read from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from covband.errors import MAX_FAULTS, Fault, InputError
from covband.readers.findings import (
    BELOW_THE_VALUES,
    MOST_LISTED,
    NO_VALUES,
    ROLES,
    Flags,
    Floats,
    Indices,
    ReadLog,
)
from covband.readers.plan import ReadPlan, Role
from covband.readers.refusals import MOST_FIXES, bad_option, listed, read_fix, unreadable
from covband.readers.sequences import are_fractions, as_index, holds_all_along
from covband.readers.tables.arrow import coded
from covband.readers.tables.body import RowKinds, body_rows, classify_rows, second_table
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.header import Header, find_header
from covband.readers.tables.records import Records, find_records
from covband.readers.tables.references import References
from covband.readers.tables.windows import Window
from covband.readers.text.numbers import COMMENT, EMPTY, MISSING, NUMBER, TEXT, NumberStyle, is_number, tidy
from covband.readers.text.scales import Scale, find_scales
from covband.readers.text.words import TOTAL, names_a_curve
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

_SAMPLE_TEXTS = 500
_SHOWN_ROWS = 15


def allowed_rows(grid: CellGrid, options: ReadOptions) -> Flags:
    allowed = np.ones(len(grid.widths), bool)
    if options.rows:
        allowed[: options.rows[0] - 1] = allowed[options.rows[1] :] = False
        if not allowed.any():
            raise bad_option("rows", f"starts after the last row, which is {len(allowed)}.")
    allowed[: options.header_row or 0] = False
    return allowed


def _wanted_by(wanted: list[str | float], texts: list[str], style: NumberStyle) -> list[bool]:
    """Which texts an entry of `where` names. 2 names 2.0 too, but the id 1.1 does not name 1.10."""

    def value(text: str) -> str | float:
        number = style.number(text)
        return text if number is None else number

    spelled = {tidy(item) for item in wanted if isinstance(item, str)}
    absent = spelled.difference(texts)
    values = {*map(value, absent), *(item for item in wanted if not isinstance(item, str))}
    return [text in spelled or value(text) in values for text in texts]


class HeadedTable:
    def __init__(
        self, grid: CellGrid, options: ReadOptions, log: ReadLog, window: Window | None = None
    ) -> None:
        self.grid, self.options, self.log = grid, options, log
        height, width = grid.kinds.shape
        log.plan = ReadPlan(("unused",) * width, cells=grid.corner(range(_SHOWN_ROWS)))
        self._window = window = window or Window("", range(height), range(width))
        self.own_columns = window.columns
        self.allowed = allowed = allowed_rows(grid, options)
        allowed[: window.rows.start] = allowed[window.rows.stop :] = False
        self._reasons: dict[int, str] = {}
        self.records = find_records(grid, allowed) if window.columns.start == 0 else None
        if self.records:
            self._set_aside_records(self.records)
        rows, self.header = self._rows_and_header()
        self.headings = [""] * width if self.header.row is None else self.header.captions[self.header.row]
        self.references = References(self.headings, list(self.header.captions.values()), window.columns)
        self.body = body_rows(grid, rows, self.header.row, self.header.captions, options)
        self._filled, self._width = rows.filled, rows.width
        self._coded: dict[int, tuple[Indices, list[str]]] = {}
        self._text_scales: dict[int, list[Scale]] = {}
        self._first_scales: dict[int, Scale | None] = {}
        self._drop_total(rows.numeric)
        first, header_row = int(self.body[0]), 0 if self.header.row is None else self.header.row + 1
        cells = log.plan.cells | grid.corner([header_row - 1, *range(first - 3, first + _SHOWN_ROWS)])
        self.settle(header_row=header_row, rows=(first + 1, int(self.body[-1]) + 1), cells=cells)
        self.where_columns: list[int] = []
        self._unwanted = np.zeros(height, bool)
        for reference, wanted in (options.where or {}).items():
            self._keep_rows(reference, wanted)

        kinds = grid.kinds[as_index(self.body)]
        self.ignored = set(self.select("ignore_columns") or ())
        self._occupied = np.asarray((kinds != EMPTY).any(axis=0))
        self.occupied = [c for c in np.flatnonzero(self._occupied).tolist() if c in window.columns]
        self.columns = [c for c in self.occupied if c not in self.ignored]
        self._is_numeric = rows.numeric
        self.numeric = [c for c in self.columns if rows.numeric[c]]
        has_text = np.asarray((kinds >= TEXT).any(axis=0))
        self.textual = [c for c in self.columns if has_text[c] and not rows.numeric[c]]
        self._check_widths()
        self._tell_of_struck_out(rows.struck_out)

    def _rows_and_header(self) -> tuple[RowKinds, Header]:
        grid, given = self.grid, self.options.header_row
        columns = np.isin(np.arange(grid.kinds.shape[1]), self.own_columns)
        blanks = self.log.facts.get("separator") == "space"
        rows = classify_rows(grid, self.allowed, columns)
        header = find_header(grid, rows, self.allowed, given, blanks=blanks)
        if len(rows.struck_out) and any(names_a_curve(texts[0]) for texts in header.captions.values()):
            rows = classify_rows(grid, self.allowed, columns, starts_with_ids=True)
            header = find_header(grid, rows, self.allowed, given, blanks=blanks)
        return rows, header

    def _set_aside_records(self, records: Records) -> None:
        self.allowed[records.others] = False
        self._reasons |= dict.fromkeys(records.others[:MOST_LISTED].tolist(), "another type of record")
        if len(records.sections):
            self.log.warn(
                f"The values lie in {len(records.sections):,} sections under different records, such as rows "
                f"{records.sections[0] + 1} and {records.sections[1] + 1}, and were pooled. If they are "
                "different meters or quantities, choose one with the read option 'rows'.",
                fix=read_fix(
                    "Read the first section", rows=[int(records.sections[0]) + 1, int(records.sections[1])]
                ),
            )

    def _tell_of_struck_out(self, rows: Indices) -> None:
        top = self.body[0] if self.header.row is None else self.header.row
        if len(rows := rows[rows > top]):
            self.log.warn(
                f"Rows of numbers that start with a comment mark were left out: {len(rows):,}, from row "
                f"{rows[0] + 1} on. To read them, take the mark away.",
                "set_aside",
            )

    def settle(self, **decided: Any) -> None:
        """Enter fields of the plan."""
        assert self.log.plan
        self.log.plan = replace(self.log.plan, **decided)

    def assign(self, role: Role, columns: Iterable[int]) -> None:
        assert self.log.plan
        self.log.plan = self.log.plan.with_role(role, columns)

    def assign_ids(self, id_columns: Iterable[int]) -> None:
        """With the subjects and groups beside them."""
        for option, column in self.role_columns.items():
            self.assign("subject" if option == "subject_column" else "group", [column])
        self.assign("id", id_columns)

    def _check_widths(self) -> None:
        """A row with too few or too many cells has lost its place under the headings."""
        widths = self.grid.widths[as_index(self.body)]
        used = np.flatnonzero(self._occupied[: self._width])
        spills = (self.grid.kinds[as_index(self.body), self._width :] != EMPTY).any(axis=1)
        unnamed = not any(self.headings[self._width :])
        last_number = max(self.numeric[-1:] or used[-1:].tolist() or [0])
        wrong = np.flatnonzero((widths <= min(last_number, self._width - 1)) | (spills & unnamed))
        if not len(wrong):
            return
        row = int(self.body[wrong[0]])
        if wrong[0] > 1 and row > self.body[wrong[0] - 1] + 2:
            raise second_table(int(self.body[wrong[0] - 1]) + 2, self.options)
        raise unreadable(
            f"Row {row + 1} has {widths[wrong[0]]} cells where most have {self._width}. Give every row a "
            "cell for each column, with NA for a missing value, and put quotation marks around text that "
            "holds the separator. To read a part of the file, set the read option 'rows'.",
            "rows",
            fix=self.rows_fix("Leave out the last row", last=row)
            if row == self.body[-1] > self.body[0]
            else None,
        )

    def _drop_total(self, numeric: Flags) -> None:
        """A total under a table is no data in any layout, and its numbers would hide the table's order."""
        last = int(self.body[-1])
        labelled = np.flatnonzero(self.grid.kinds[last] == TEXT)[:1].tolist()
        if labelled and len(self.body) > 2 and TOTAL.fullmatch(self._last_text(labelled[0])):
            columns = np.flatnonzero(numeric & (self.grid.kinds[last] == NUMBER))[:50]
            # A formula may take in the headings, or the tables above.
            for rows in (self.body[:-1], np.flatnonzero(self.allowed[:last]), np.arange(last)):
                above = self.grid.values[np.ix_(rows, columns)]
                gaps = np.abs(self.grid.values[last, columns] - np.nansum(above, axis=0))
                if 2 * np.count_nonzero(gaps <= 1e-3 * np.nansum(np.abs(above), axis=0)) >= len(columns):
                    return self.drop_rows({len(self.body) - 1: "a total"})
        return None

    def _keep_rows(self, reference: str, wanted: list[str | float]) -> None:
        """Apply one entry of `where`."""
        column = self.references.resolve(reference, "where")[0]
        self.where_columns.append(column)
        codes, texts = self.filled_down(column)
        kept = np.array(_wanted_by(wanted, texts, self.grid.style))[codes]
        if not kept.any():
            raise bad_option(
                "where", f"keeps no row. Column {self.names([column])} holds {listed(texts, 12)}."
            )
        self._unwanted[self.body[~kept]], self.allowed[self.body[~kept]] = True, False
        self.body, self._coded = self.body[kept], {}

    @property
    def rows_read(self) -> range:
        return range(self.body[0], self.body[-1] + 1) if len(self.body) else range(0)

    def name(self, column: int) -> str:
        return self.references.name(column)

    def rows_fix(self, label: str, *, last: int) -> dict[str, Any]:
        """A fix that reads up to this row, counted from 1."""
        return read_fix(label, rows=[int(self.allowed.argmax()) + 1, last])

    def column_fixes(self, columns: Sequence[int]) -> list[dict[str, Any]]:
        """For each, the fix that takes the values from it."""
        return [
            read_fix(f"Read {self.names([c])}", columns=[self.references.of(c)]) for c in columns[:MOST_FIXES]
        ]

    def x_fixes(self, columns: Sequence[int]) -> list[dict[str, Any]]:
        return [
            read_fix(f"Take {self.names([c])} as x", x_column=self.references.of(c))
            for c in columns[:MOST_FIXES]
        ]

    def names(self, columns: Iterable[int]) -> str:
        return listed(map(self.name, columns))

    def captions(self, column: int) -> list[str]:
        """All that stands above a column."""
        return [texts[column] for texts in self.header.captions.values() if texts[column]]

    def last_caption(self, column: int) -> str:
        return "".join(self.captions(column)[-1:])

    def numbers(self, column: int) -> Floats:
        return self.grid.values[as_index(self.body), column]

    def coded(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's index into a column's distinct texts, and those."""
        if column not in self._coded:
            self._coded[column] = self.grid.coded(self.body, column)
        return self._coded[column]

    def _last_text(self, column: int) -> str:
        codes, texts = self.coded(column)
        return texts[int(codes[-1])]

    def filled_down(self, column: int) -> tuple[Indices, list[str]]:
        """A column's codes and texts, where a text in the first of many rows only holds for the rest."""
        codes, texts = self.coded(column)
        if "" not in texts[1:]:
            return codes, texts
        written = codes != texts.index("")
        if written.mean() > 1 / 3 or not written[0]:
            return codes, texts
        return codes[written][np.cumsum(written) - 1], texts

    def texts(self, column: int) -> list[str]:
        codes, texts = self.coded(column)
        if np.array_equal(codes, np.arange(len(texts))):
            return texts
        return [texts[code] for code in codes.tolist()]

    @cached_property
    def heading_scales(self) -> list[Scale]:
        """The groups of headings that could be x, the largest first. An empty column counts, as missing."""
        return self.scales_of(column for column in self.own_columns if column not in self.ignored)

    def scales_of(self, columns: Iterable[int]) -> list[Scale]:
        return find_scales({column: self.headings[column] for column in columns}, self.grid.style)

    def text_scale(self, column: int) -> tuple[Floats, Scale | None]:
        """A column of texts such as `400 nm` or `0:05:00` as numbers, NaN where a text does not fit."""
        codes, texts = self.coded(column)
        x = np.full(len(texts), np.nan)
        if column not in self._text_scales:
            self._text_scales[column] = find_scales(dict(enumerate(texts)), self.grid.style)[:1]
        scales = self._text_scales[column]
        if scales:
            x[scales[0].places] = scales[0].x
        return x[codes], scales[0] if scales else None

    def first_scale(self, column: int) -> Scale | None:
        """The scale that the first texts of a column spell, which is quicker to learn of a million ids."""
        if column not in self._first_scales:
            texts = dict(enumerate(self.coded(column)[1][:_SAMPLE_TEXTS]))
            self._first_scales[column] = next(iter(find_scales(texts, self.grid.style)), None)
        return self._first_scales[column]

    def holds_numbers(self, column: int) -> bool:
        """Like `column in self.numeric`, but quick, and for ignored columns too."""
        return bool(self._is_numeric[column])

    def is_empty(self, column: int) -> bool:
        return not (self._occupied[column] or self.captions(column))

    def select(self, option: str) -> list[int] | None:
        """The columns that a read option names, or None where it is not given."""
        given = getattr(self.options, option)
        if given is None or given == 0:
            return None
        chosen: dict[int, None] = {}
        for reference in dict.fromkeys(given) if isinstance(given, list) else [given]:
            chosen.update(dict.fromkeys(self.references.resolve(reference, option)))
        return list(chosen)

    def one_column(self, option: str) -> int | None:
        columns = self.select(option)
        if columns is not None and len(columns) != 1:
            raise bad_option(option, f"must name one column here, but names {len(columns)}. Try '#3'.")
        return columns[0] if columns else None

    @cached_property
    def role_columns(self) -> dict[str, int]:
        """The columns that `subject_column` and `group_column` name, by option."""
        return {option: column for option in ROLES if (column := self.one_column(option)) is not None}

    def split_column(self, column: int, numbers: Floats, labels: list[str]) -> None:
        """Make a column of text give both these numbers and these texts."""
        self.grid = replace(self.grid, values=self.grid.values.copy(), kinds=self.grid.kinds.copy())
        self.grid.values[self.body, column] = numbers
        self.grid.kinds[self.body, column] = np.where(np.isnan(numbers), MISSING, NUMBER)
        self._coded[column] = coded(labels)
        self._is_numeric[column] = True
        self.numeric = sorted([*self.numeric, column])

    def is_whole(self, column: int) -> bool:
        return holds_all_along(lambda numbers: ~are_fractions(numbers), self.numbers(column))

    def block(self, rows: Indices, columns: Sequence[int]) -> Floats:
        """These cells as values. Text among them is an error."""
        chosen = np.array(columns, np.intp)
        down, across = as_index(rows), as_index(chosen) if (np.diff(chosen) > 0).all() else chosen
        wrong = self.grid.kinds[:, across][down] >= TEXT
        if wrong.any():
            places = [(rows[r], c) for r in np.flatnonzero(wrong.any(axis=1))[:MAX_FAULTS] for c in
                      np.array(columns)[wrong[r]][:MAX_FAULTS]]  # fmt: skip
            raise self._not_numbers(places[:MAX_FAULTS], int(wrong.sum()))
        return self.grid.values[:, across][down]

    def _not_numbers(self, places: list[tuple[int, int]], count: int) -> InputError:
        rows = sorted({row for row, _ in places})
        texts = dict(zip(rows, self.grid.row_texts(rows), strict=True))
        faults = [
            f"Row {row + 1}, column {quoted(self.name(column))} holds {quoted(texts[row][column])}, which is "
            "not a finite number."
            for row, column in places
        ]
        first = texts[places[0][0]][places[0][1]]
        fix = None
        if is_number(first) and ("," in first or "." in first):
            option, advice = "decimal", "Use one decimal mark throughout, or set the read option 'decimal'."
        else:
            option, advice = "missing", "Fix it, or set the read option 'missing' or 'ignore_columns'."
            cells = list(dict.fromkeys(texts[row][column] for row, column in places))
            missing = [*(self.options.missing or ()), *cells]
            if len(missing) <= 50 and max(map(len, cells)) <= 200:
                fix = read_fix(f"Take {listed(cells, 3)} as missing", missing=missing)
        more = f" {count:,} cells are like that." if count > 1 else ""
        return InputError(
            "not_a_number", f"{faults[0]}{more} {advice}", (Fault(f"/read/{option}", f) for f in faults), fix
        )

    def drop_rows(self, reasons: dict[int, str]) -> None:
        """Take rows out of the body, by their place in it."""
        if drop := list(reasons):
            self._reasons.update((int(self.body[place]), reasons[place]) for place in drop[:MOST_LISTED])
            self.body = np.delete(self.body, drop)
            self._coded = {c: (np.delete(codes, drop), texts) for c, (codes, texts) in self._coded.items()}

    def close(self, used: Iterable[int], reason: str, reasons: dict[int, str] | None = None) -> None:
        """Account for every column that was not used, and every row outside the body."""
        taken = set(used)
        for column in self.own_columns:
            if column not in taken and (self._occupied[column] or self.headings[column]):
                why = (reasons or {}).get(column, reason if self._occupied[column] else NO_VALUES)
                why = "named in 'ignore_columns'" if column in self.ignored else why
                self.log.set_aside("column", column, self.name(column), why)
        outside = self._filled.copy()
        outside[: self._window.rows.start] = outside[self._window.rows.stop :] = False
        outside[as_index(self.body)] = False
        self.log.rows_read = self.rows_read
        if len(self.body):
            self.settle(rows=(self.rows_read.start + 1, self.rows_read.stop))
        if self.header.row is not None:
            outside[self.header.row] = False
            self.log.facts["header_row"] = self.header.row + 1
        rows = np.flatnonzero(outside)
        shown = rows[:MOST_LISTED]
        for row, texts in zip(shown.tolist(), self.grid.row_texts(shown, most=12), strict=True):
            self.log.set_aside("row", row, " ".join(filter(None, texts)), self._row_reason(row))
        self.log.part_count += len(rows) - len(shown)

    def _row_reason(self, row: int) -> str:
        if row in self._reasons:
            return self._reasons[row]
        if self._unwanted[row]:
            return "not matched by 'where'"
        if self.options.rows and not self.options.rows[0] <= row + 1 <= self.options.rows[1]:
            return "outside 'rows'"
        if self.grid.kinds[row, 0] == COMMENT:
            return "a comment"
        if not len(self.body) or row < self.body[0]:
            return "above the values"
        return BELOW_THE_VALUES if row > self.body[-1] else NO_VALUES
