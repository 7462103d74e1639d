"""A grid with its headings and its rows of data found: what guessers look at, and the executor reads."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from covband.errors import MAX_FAULTS, Fault, InputError
from covband.readers.findings import MOST_LISTED, ROLES, Floats, Indices, ReadLog, Selection
from covband.readers.plan import ReadPlan, Role
from covband.readers.refusals import ambiguous, bad_option, listed, one_of, read_fix, unreadable
from covband.readers.sequences import are_whole, as_index
from covband.readers.tables.arrow import coded
from covband.readers.tables.body import Body, second_table
from covband.readers.tables.grid import CellGrid
from covband.readers.tables.references import References
from covband.readers.tables.windows import Window
from covband.readers.text.numbers import COMMENT, EMPTY, NUMBER, TEXT, is_number, tidy
from covband.readers.text.quantities import UNIT_HEADING, are_units, is_unit, name_pattern, with_unit
from covband.readers.text.scales import Scale, find_scales
from covband.readers.text.words import TOTAL
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions

SHOWN_ROWS = 15
# x is looked for among so many columns.
LEADING_COLUMNS = 4
_SAMPLE_TEXTS = 500


@dataclass(frozen=True)
class Header:
    row: int | None
    captions: dict[int, list[str]]
    """Every row above the numbers that spans the table: names, units, and the header itself."""
    doubtful: bool = False
    """The first row of numbers was taken for data, but could as well be x."""


def padded_row(grid: CellGrid, row: int) -> list[str]:
    cells = grid.row_texts([row])[0]
    return cells + [""] * (grid.kinds.shape[1] - len(cells))


class HeadedTable:
    """`body` holds the rows of data. `columns` are those with something in them that are not ignored."""

    def __init__(
        self,
        grid: CellGrid,
        options: ReadOptions,
        log: ReadLog,
        window: Window,
        body: Body,
        header: Header,
        other_records: Indices | None,
    ) -> None:
        self.grid, self.options, self.log, self.window, self.header = grid, options, log, window, header
        self.allowed, self.filled, self._holds_numbers = body.allowed, body.filled, body.numeric
        self.has_records = other_records is not None
        self.headings = [""] * len(body.numeric) if header.row is None else header.captions[header.row]
        self.references = References(self.headings, list(header.captions.values()), window.columns)
        self.body = body.rows()
        self.found_rows, self.unmatched = self.body, self.body[:0]
        self._coded: dict[int, tuple[Indices, list[str]]] = {}
        self._text_scales: dict[tuple[int, int | None], Scale | None] = {}
        self._heading_scales: dict[tuple[int, ...], list[Scale]] = {}
        self._row_reasons: dict[int, str] = {}
        if other_records is not None:
            self._give_reason(other_records, "another type of record")
        self._drop_total()
        first, header_row = int(self.body[0]), 0 if header.row is None else header.row + 1
        end = int(self.body[-1]) + 1
        shown = [header_row - 1, *range(first - 3, first + SHOWN_ROWS), *range(end - 3, end + 3)]
        cells = self.plan.cells | grid.corner(row for row in shown if row + 1 not in self.plan.cells)
        self.settle(header_row=header_row, rows=(first + 1, end), cells=cells)
        self.settle(usual_width=body.width, caption_rows=tuple(header.captions))
        self.where_columns: list[int] = []
        for reference, wanted in (options.where or {}).items():
            self._keep_rows(self.references.resolve(reference, "where")[0], wanted)

        highest = grid.kinds[as_index(self.body)].max(axis=0)
        self.ignored = set(self.select("ignore_columns") or ())
        self._occupied = highest != EMPTY
        self.occupied = [c for c in np.flatnonzero(self._occupied).tolist() if c in window.columns]
        self.columns = [c for c in self.occupied if c not in self.ignored]
        self.numeric = [c for c in self.columns if body.numeric[c]]
        self.textual = [c for c in self.columns if highest[c] >= TEXT and not body.numeric[c]]
        self._check_widths()

    @property
    def plan(self) -> ReadPlan:
        """As far as it is settled. The log holds it, so that it outlives a refusal."""
        assert self.log.plan
        return self.log.plan

    def settle(self, **fields: Any) -> None:
        self.log.plan = replace(self.plan, **fields)

    def assign(self, role: Role, columns: Iterable[int]) -> None:
        self.settle(**{f"{role}_columns": tuple(columns)})

    def _check_widths(self) -> None:
        """A row with too few or too many cells has lost its alignment with the headings."""
        usual, widths = self.plan.usual_width, self.grid.widths[as_index(self.body)]
        last_needed = max(self.numeric[-1:] or np.flatnonzero(self._occupied[:usual]).tolist() or [0])
        is_wrong = widths <= min(last_needed, usual - 1)
        if not any(self.headings[usual:]):
            is_wrong |= (self.grid.kinds[as_index(self.body), usual:] != EMPTY).any(axis=1)
        if not is_wrong.any():
            return
        index = int(is_wrong.argmax())
        row = int(self.body[index])
        if index > 1 and row > self.body[index - 1] + 2:
            raise second_table(int(self.body[index - 1]) + 2, self.options)
        periods = np.diff(np.flatnonzero(widths == widths[index]))
        if len(periods) > 1 and periods.min() == periods.max() > 1:
            raise unreadable(
                f"Each curve seems to be wrapped over {periods[0]} lines, such as row {row + 1}. This layout "
                "is not read. Export the curves with one a row or one a column, beside their x."
            )
        raise unreadable(
            f"Row {row + 1} has {widths[index]} cells where most have {usual}. Give every row a cell for "
            "each column, with NA for a missing value, and put quotation marks around text that holds the "
            "separator. To read a part of the file, set the read option 'rows'.",
            "rows",
            fix=[self.rows_fix(row)] if 0 < index == len(widths) - 1 else [],
        )

    def _drop_total(self) -> None:
        """A total under a table is no data in any layout, and its numbers would hide the table's order."""
        last = int(self.body[-1])
        labels = [self.grid.text(last, c) for c in np.flatnonzero(self.grid.kinds[last] == TEXT)[:1]]
        if len(self.body) <= 2 or not any(map(TOTAL.fullmatch, labels)):
            return
        columns = np.flatnonzero(self._holds_numbers & (self.grid.kinds[last] == NUMBER))[:50]
        # A formula may take in the headings, or the tables above.
        for rows in (self.body[:-1], np.flatnonzero(self.allowed[:last]), np.arange(last)):
            above = self.grid.values.block(rows, columns)
            gaps = np.abs(self.grid.values.row(last)[columns] - np.nansum(above, axis=0))
            if 2 * np.count_nonzero(gaps <= 1e-3 * np.nansum(np.abs(above), axis=0)) >= len(columns):
                self.drop_rows([len(self.body) - 1], "a total")
                return

    def _keep_rows(self, column: int, wanted: list[str | float]) -> None:
        """Apply one entry of `where`. 2 names 2.0 too, but the id 1.1 does not name 1.10."""
        self.where_columns.append(column)
        codes, texts = self.filled_down(column)
        number = self.grid.style.number
        spelled = {tidy(item) for item in wanted if isinstance(item, str)}
        numbers = {*map(number, spelled.difference(texts)), *wanted} - {None}
        kept = np.array([text in spelled or number(text) in numbers for text in texts])[codes]
        if not kept.any():
            found = f"Column {self.names([column])} holds {listed(texts, 12)}."
            raise bad_option("where", f"keeps no row. {found}")
        self._give_reason(self.body[~kept], "not matched by 'where'")
        self.unmatched = np.append(self.unmatched, self.body[~kept])
        self.allowed[self.body[~kept]] = False
        self.body, self._coded = self.body[kept], {}

    def name(self, column: int) -> str:
        return self.references.name(column)

    def channel_name(self, column: int) -> str:
        units = next(filter(are_units, list(self.header.captions.values())[1:]), None)
        return with_unit(self.name(column), units[column] if units else "")

    def named_channels(self) -> list[int]:
        """Whatever their units, so that a refusal can name a unit that has changed."""
        asked = set(self.options.channels) if isinstance(self.options.channels, list) else set()
        stems = {name.partition(" (")[0] for name in asked.difference(self.headings)}
        return [c for c in self.columns if self.name(c) in asked or self.name(c).partition(" (")[0] in stems]

    def given_value_columns(self) -> list[int]:
        """Where a table has one column of values, or one for each channel."""
        return self.named_channels() if (given := self.one_column("columns")) is None else [given]

    def names(self, columns: Iterable[int]) -> str:
        return listed(map(self.name, columns))

    def rows_fix(self, last: int, label: str = "Leave out the last row") -> dict[str, Any]:
        """A fix that reads up to this row, counted from 1."""
        return read_fix(label, rows=[int(self.allowed.argmax()) + 1, last])

    def which_values(self, columns: Sequence[int], *more: dict[str, Any]) -> InputError:
        choices = {(name := self.references.of(column)): [name] for column in columns}
        return one_of(
            f"Each of the columns {self.names(columns)} could hold the values.", "columns", choices, *more
        )

    def lacks_x(self, row: int, column: int, what: str = "x") -> InputError:
        return unreadable(
            f"Row {row + 1} has no {what}: column {self.names([column])} holds "
            f"{quoted(self.grid.text(row, column))}. Fix it, or set the read option 'rows'.",
            "rows",
            fix=[self.rows_fix(row)] if row == self.body[-1] else None,
        )

    def which_x(self, columns: Sequence[int]) -> InputError:
        """The question which of these columns is x, or, of a single one, whether it is."""
        fixes = [read_fix(f"Take {self.names([c])} as x", x_column=self.references.of(c)) for c in columns]
        return ambiguous(
            f"{'Each of the columns' if columns[1:] else 'Column'} {self.names(sorted(columns))} could be x. "
            "Set the read option 'x_column' to the column that holds x, or to 0 if the file has none.",
            "x_column",
            fix=fixes if len(columns) > 1 else [*fixes, read_fix("Take it as a curve", x_column=0)],
        )

    def ignoring(self, columns: Sequence[int]) -> dict[str, Any]:
        """The fix that leaves these columns out."""
        ignored = [*(self.options.ignore_columns or ()), *map(self.references.of, columns[:10_000])]
        return read_fix(f"Leave out {listed(map(self.name, columns), 3)}", ignore_columns=ignored)

    def where_with(self, column: int, wanted: str | list[str]) -> dict[str, Any]:
        """The read option `where`, with one more entry."""
        return {**(self.options.where or {}), self.references.of(column): wanted}

    def captions(self, column: int) -> list[str]:
        """All that stands above a column."""
        return [texts[column] for texts in self.header.captions.values() if texts[column]]

    def numbers(self, column: int, at: Selection = slice(None)) -> Floats:
        """`at` takes some rows of the body only, in their order."""
        return self.grid.values.column(self.body[at], column)

    def coded(self, column: int) -> tuple[Indices, list[str]]:
        """Each row's index into a column's distinct texts, and those."""
        if column not in self._coded:
            self._coded[column] = self.grid.coded(self.body, column)
        return self._coded[column]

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
        return self.scales_of(column for column in self.window.columns if column not in self.ignored)

    def scales_of(self, columns: Iterable[int]) -> list[Scale]:
        if (key := tuple(columns)) not in self._heading_scales:
            scales = find_scales({column: self.headings[column] for column in key}, self.grid.style)
            # The executor will ask for just the columns of the largest.
            self._heading_scales |= {tuple(scale.positions): [scale] for scale in scales[:1]} | {key: scales}
        return self._heading_scales[key]

    def text_scale(self, column: int, most: int | None = _SAMPLE_TEXTS) -> Scale | None:
        """The scale that a column's first distinct texts spell, such as `400 nm` or `0:05:00`."""
        if (column, most) not in self._text_scales:
            scales = find_scales(dict(enumerate(self.coded(column)[1][:most])), self.grid.style)
            self._text_scales[column, most] = scales[0] if scales else None
        return self._text_scales[column, most]

    def x_scale(self, column: int) -> Scale | None:
        """The scale that all of a column's texts spell, unless it holds numbers."""
        return None if self.holds_numbers(column) else self.text_scale(column, None)

    def x_values(self, column: int, at: Selection = slice(None)) -> Floats:
        """A column of numbers or of texts as x, NaN where a cell gives none."""
        if self.holds_numbers(column):
            return self.numbers(column, at)
        codes, texts = self.coded(column)
        x = np.full(len(texts), np.nan)
        if scale := self.x_scale(column):
            x[scale.positions] = scale.x
        return x[codes[at]]

    def holds_numbers(self, column: int) -> bool:
        """Like `column in self.numeric`, but quick, and for ignored columns too."""
        return bool(self._holds_numbers[column])

    def holds_units(self, column: int) -> bool:
        """A column headed `unit` may also name machines or subjects."""
        if not UNIT_HEADING.fullmatch(self.headings[column]) or self.holds_numbers(column):
            return False
        texts = list(filter(None, self.coded(column)[1]))
        return 2 * sum(map(is_unit, texts)) >= len(texts) > 0

    def is_whole(self, column: int) -> bool:
        return are_whole(self.numbers(column))

    def could_label(self, column: int) -> bool:
        return column in self.textual or self.is_whole(column)

    def is_empty(self, column: int) -> bool:
        return not (self._occupied[column] or self.captions(column))

    def select(self, option: str) -> list[int] | None:
        """The columns that a read option names, or None where it is not given."""
        given = getattr(self.options, option)
        if given is None or given == 0:
            return None
        references = dict.fromkeys(given) if isinstance(given, list) else [given]
        return list(dict.fromkeys(c for each in references for c in self.references.resolve(each, option)))

    def one_column(self, option: str) -> int | None:
        columns = self.select(option)
        if columns is not None and len(columns) != 1:
            raise bad_option(option, f"must name one column here, but names {len(columns)}. Try '#3'.")
        return columns[0] if columns else None

    @cached_property
    def role_columns(self) -> dict[str, int]:
        """The columns that `subject_column` and `group_column` name, by option."""
        return {option: column for option in ROLES if (column := self.one_column(option)) is not None}

    def subjects_and_groups(self, texts_of: Callable[[int], list[str]]) -> list[list[str] | None]:
        columns = map(self.role_columns.get, ROLES)
        return [None if column is None else texts_of(column) for column in columns]

    def split_column(self, column: int, numbers: Floats, labels: list[str]) -> None:
        """Make a column of text give both these numbers and these texts."""
        self.grid = self.grid.with_numbers(self.body, column, numbers)
        self._coded[column] = coded(labels)
        self._holds_numbers[column] = True
        self.numeric = sorted([*self.numeric, column])

    def block(self, rows: Indices, columns: Sequence[int], curves: Indices | None = None) -> Floats:
        """These cells as values. Text among them is an error. In long form, `curves` has each row's."""
        chosen = np.array(columns, np.intp)
        down, across = as_index(rows), as_index(chosen) if (np.diff(chosen) > 0).all() else chosen
        is_text = self.grid.kinds[:, across][down] >= TEXT
        if self.options.expected and is_text.any():
            # To a check, a series without a single number is a dead sample, which it can name or leave out.
            is_number = self.grid.kinds[:, across][down] == NUMBER
            if curves is None:
                is_text &= is_number.any(axis=int(self.plan.layout == "rows"), keepdims=True)
            else:
                is_text &= np.bincount(curves, is_number[:, 0])[curves, None] > 0
        if is_text.any():
            faulty = np.flatnonzero(is_text.any(axis=1))[:MAX_FAULTS]
            cells = [(rows[faulty[r]], chosen[c]) for r, c in np.argwhere(is_text[faulty])[:MAX_FAULTS]]
            raise self._not_numbers(cells, int(is_text.sum()))
        return self.grid.values.block(rows, chosen)

    def _not_numbers(self, cells: list[tuple[int, int]], count: int) -> InputError:
        rows = sorted({row for row, _ in cells})
        by_row = dict(zip(rows, self.grid.row_texts(rows), strict=True))
        texts = [by_row[row][column] for row, column in cells]
        ids = {row: " / ".join("".join(by_row[row][c : c + 1]) for c in self.plan.id_columns) for row in rows}
        owners = {row: f" of {quoted(name)}" if name else "" for row, name in ids.items()}
        faults = [
            f"Row {row + 1}, column {self.names([c])}{owners[row]} holds {quoted(text)}, which is not a "
            "finite number."
            for (row, c), text in zip(cells, texts, strict=True)
        ]
        fixes = []
        if is_number(texts[0]) and ("," in texts[0] or "." in texts[0]):
            option, advice = "decimal", "Use one decimal mark throughout, or set the read option 'decimal'."
        else:
            option, advice = "missing", "Fix it, or set the read option 'missing' or 'ignore_columns'."
            distinct = list(dict.fromkeys(texts))
            missing = [*(self.options.missing or ()), *distinct]
            if len(missing) <= 50 and max(map(len, distinct)) <= 200:
                fixes = [read_fix(f"Take {listed(distinct, 3)} as missing", missing=missing)]
        more = f" {count:,} cells are like that." if count > 1 else ""
        pointed = [Fault(f"/read/{option}", fault) for fault in faults]
        return InputError("not_a_number", f"{faults[0]}{more} {advice}", pointed, fixes)

    def take_in_neighbours(self) -> None:
        """At either end, rows whose time is written like the next are data, whatever their values."""
        for end, step in ((0, -1), (-1, 1)):
            row = int(self.body[end]) + step
            if 0 <= row < len(self.allowed) and self.allowed[row]:
                own, next_to_it = (name_pattern(self.grid.text(each, 0)) for each in (row, row - step))
                is_complete = self.grid.widths[row] >= self.plan.usual_width
                if own == next_to_it and own.count("0") > 1 and is_complete:
                    self.body = self.found_rows = np.union1d(self.body, [row])
                    self._coded = {}

    def drop_rows(self, indices: Sequence[int] | Indices, reason: str) -> None:
        """Take rows out of the body, by their index in it."""
        if len(indices):
            self._give_reason(self.body[indices], reason)
            self.body = np.delete(self.body, indices)
            self._coded = {c: (np.delete(codes, indices), texts) for c, (codes, texts) in self._coded.items()}

    def _give_reason(self, rows: Indices, reason: str) -> None:
        self._row_reasons |= dict.fromkeys(rows[:MOST_LISTED].tolist(), reason)

    def close(self, used: Iterable[int], reason: str, reasons: dict[int, str] | None = None) -> None:
        """Account for every column that was not used, and every row outside the body."""
        taken = set(used)
        reasons = (reasons or {}) | dict.fromkeys(self.ignored, "named in 'ignore_columns'")
        for column in self.window.columns:
            if column not in taken and (self._occupied[column] or self.headings[column]):
                why = reasons.get(column, reason if self._occupied[column] else "has no values")
                self.log.set_aside("column", column, self.name(column), why)
        outside = self.filled.copy()
        outside[: self.window.rows.start] = outside[self.window.rows.stop :] = False
        outside[as_index(self.body)] = False
        if len(self.body):
            self.settle(rows=(int(self.body[0]) + 1, int(self.body[-1]) + 1))
        if self.header.row is not None:
            outside[self.header.row] = False
            self.log.facts["header_row"] = self.header.row + 1
        rows = np.flatnonzero(outside)
        shown = rows[:MOST_LISTED]
        for row, texts in zip(shown.tolist(), self.grid.row_texts(shown, most=12), strict=True):
            self.log.set_aside("row", row, " ".join(filter(None, texts)), self._row_reason(row))
        self.log.part_count += len(rows) - len(shown)

    def _row_reason(self, row: int) -> str:
        if row in self._row_reasons:
            return self._row_reasons[row]
        if self.options.rows and not self.options.rows[0] <= row + 1 <= self.options.rows[1]:
            return "outside 'rows'"
        if self.grid.kinds[row, 0] == COMMENT:
            return "a comment"
        if not len(self.body) or row < self.body[0]:
            return "above the values"
        return "below the values" if row > self.body[-1] else "has no values"
