"""The executor's part for long form: one value a row, beside its x and the columns that name its curve."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import CHANNEL, MOST_LABELS, ReadLog, joined_names
from covband.readers.layouts.cut_short import check_last_value
from covband.readers.layouts.measured_x import check_distinct, one_leg
from covband.readers.layouts.stacking import Piece, averaged, stack
from covband.readers.layouts.x_column import certain_x
from covband.readers.refusals import bad_option, unreadable
from covband.readers.sequences import as_index, first_indices
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import NUMBER
from covband.schema.base import quoted

# With a smaller share of all the points than this, curves have different x rather than gaps.
LEAST_FILL = 0.4
NO_X = -1


@dataclass(frozen=True, eq=False)
class LongKeys:
    """One way to take a table as long form: each row's point, and its curve."""

    x_column: int
    """NO_X where the rows of each curve just follow one another."""
    id_columns: list[int]
    points: Factor
    curves: Factor

    @classmethod
    def of(cls, table: HeadedTable, x_column: int, id_columns: list[int]) -> "LongKeys":
        """Ids go by their spelling."""
        points = Factor.of(table.x_values(x_column))
        return cls(
            x_column, id_columns, points, points.crossing(Factor.of_texts(table, c) for c in id_columns)
        )

    @cached_property
    def pairs(self) -> int:
        """How many combinations of a curve and a point occur. There are as many rows, unless x repeats."""
        return self.curves.pairs(self.points)

    @property
    def fill(self) -> float:
        return len(self.curves.codes) / (self.curves.count * self.points.count)


def pivot(table: HeadedTable, keys: LongKeys) -> CurveSet:
    columns = table.plan.value_columns
    parts = [(_in_order if keys.x_column == NO_X else _by_x)(table, keys, column) for column in columns]
    are_channels = len(columns) > 1 or table.named_channels() == list(columns)
    table.log.facts["y_label"] = None if are_channels else table.headings[columns[0]] or None
    for each in keys.id_columns:
        if table.filled_down(each)[0] is not table.coded(each)[0]:
            table.log.notes.append(f"An empty cell in {table.names([each])} repeats the id above it.")
    texts = {c: _of_each_curve(table, keys, c) for c in _label_columns(table, keys)}
    labels, names = {table.name(c): texts[c] for c in texts}, _curve_names(table, keys)
    subjects, groups = table.subjects_and_groups(texts.__getitem__)
    curves = replace(
        parts[0], curve_ids=names, subjects=subjects, groups=groups, labels=labels, layout="long"
    )
    if not are_channels:
        return curves
    series = curves.take(np.tile(np.arange(len(names)), len(columns)))
    channels = [name for name in map(table.channel_name, columns) for _ in names]
    values = np.concatenate([part.values for part in parts])
    return replace(series, values=values, labels={**series.labels, CHANNEL: channels})


def _in_order(table: HeadedTable, keys: LongKeys, column: int) -> CurveSet:
    check_last_value(table, is_long=True)
    numbers = table.block(table.body, [column], keys.curves.codes).T
    curves = zip(_curve_names(table, keys), keys.curves.rows_of_each(), strict=True)
    pieces = [Piece(f"curve {quoted(name)}", None, numbers[:, rows]) for name, rows in curves]
    return stack(pieces, table.options, table.log)


def _by_x(table: HeadedTable, keys: LongKeys, column: int) -> CurveSet:
    _check_every_x(table, keys)
    names = _curve_names(table, keys)
    if scale := table.x_scale(keys.x_column):
        # Two texts may spell one x.
        keys = replace(keys, points=Factor.of(table.x_values(keys.x_column)))
    curves, points, options = keys.curves, keys.points, table.options
    is_measured = options.leg or (options.align and keys.pairs < len(table.body))
    if not is_measured:
        first_x = table.x_values(keys.x_column, np.flatnonzero(curves.codes == 0))
        one_leg(Piece(f"curve {quoted(names[0])}", first_x, first_x[None]), options, ReadLog())
        if keys.pairs < len(table.body):
            advice = "set the read option 'id_columns' to all the columns that together name a curve"
            check_distinct(curves.cells(points), table.body, advice, "id_columns")
    check_last_value(table, is_long=True, lacks_rows=options.align != "stretch" and _lacks_last_rows(keys))
    numbers = table.block(table.body, [column], curves.codes)[:, 0]
    table.log.facts["x_label"] = (scale and scale.label) or table.headings[keys.x_column] or None
    if is_measured or keys.fill < (1 if options.align else LEAST_FILL):
        x = table.x_values(keys.x_column)
        pieces = [
            one_leg(Piece(f"curve {quoted(name)}", x[rows], numbers[None, rows]), options, table.log)
            for name, rows in zip(names, curves.rows_of_each(), strict=True)
        ]
        return stack([averaged(piece, table.log, rising=True) for piece in pieces], options, table.log)
    if keys.fill == 1 and curves.follows(points):
        values = numbers.reshape(curves.count, points.count)
    else:
        values = np.full((curves.count, points.count), np.nan)
        values[curves.codes, points.codes] = numbers
    return CurveSet(values, table.x_values(keys.x_column, points.first_rows))


def _check_every_x(table: HeadedTable, keys: LongKeys) -> None:
    if table.holds_numbers(keys.x_column):
        lacks_x = table.grid.kinds[as_index(table.body), keys.x_column] != NUMBER
    else:
        lacks_x = np.isnan(certain_x(table, keys.x_column))
    faulty = table.body[first_indices(lacks_x, 1)].tolist()
    # A first row with text for its x would pass for a row of units.
    above = int(table.body[0]) - 1
    if above >= 0 and table.allowed[above] and keys.id_columns:
        cells, first = table.grid.row_texts([above, above + 1])
        if len(cells) == len(first) and all(cells[c] == first[c] for c in keys.id_columns):
            # Or else text stands among its values, which this reports.
            table.block(np.array([above]), table.plan.value_columns)
            faulty.append(above)
    if faulty:
        raise table.lacks_x(faulty[0], keys.x_column)


def _curve_names(table: HeadedTable, keys: LongKeys) -> list[str]:
    names = joined_names([_of_each_curve(table, keys, c) for c in keys.id_columns], keys.curves.count)
    if keys.id_columns and "" in names:
        raise unreadable(
            f"Row {table.body[keys.curves.first_rows[names.index('')]] + 1} names no curve in "
            f"{table.names(keys.id_columns)}. Give every row its curve's id, or set the read option "
            "'id_columns'.",
            "id_columns",
        )
    return names


def _of_each_curve(table: HeadedTable, keys: LongKeys, column: int) -> list[str]:
    codes, texts = table.filled_down(column)
    return [texts[code] for code in codes[keys.curves.first_rows].tolist()]


def _lacks_last_rows(keys: LongKeys) -> bool:
    """Whether just the last curve, or just the last point, is incomplete."""
    if keys.fill == 1:
        return False
    for outer, inner in ((keys.curves, keys.points), (keys.points, keys.curves)):
        incomplete = np.flatnonzero(np.bincount(outer.codes) < inner.count).tolist()
        stops_early = inner.codes[-1] < inner.count - 1
        if incomplete == [outer.codes[-1]] and outer.changes < outer.count and stops_early:
            return True
    return False


def _label_columns(table: HeadedTable, keys: LongKeys) -> list[int]:
    """The columns that say one thing of each curve."""

    def is_label(column: int) -> bool:
        # Numbers are quicker to compare than texts, which may have to be fetched.
        numbers = table.numbers(column)
        may_be = np.isnan(numbers).any() or keys.curves.determines(numbers)
        return may_be and keys.curves.determines(table.filled_down(column)[0])

    taken = (keys.x_column, *table.plan.value_columns, *keys.id_columns)
    others = [column for column in table.columns if column not in taken and table.could_label(column)]
    candidates = [*(keys.id_columns + others)[:MOST_LABELS], *table.role_columns.values()]
    labels = [column for column in candidates if column in keys.id_columns or is_label(column)]
    for option, column in table.role_columns.items():
        if column not in labels:
            raise bad_option(
                option,
                f"names {table.names([column])}, which changes within a curve. If it tells curves apart, add "
                "it to the read option 'id_columns'.",
            )
    return labels
