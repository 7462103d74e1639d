"""Long form: one value a row, beside its x and the columns that name its curve."""

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import MOST_LABELS, ROLES, Floats, ReadLog, joined_names
from covband.readers.layouts.cut_short import check_last_value
from covband.readers.layouts.long_keys import LEAST_FILL, Factor, LongKeys, choose_keys
from covband.readers.layouts.measured_x import AVERAGE_REPEATS, one_leg
from covband.readers.layouts.not_curves import not_curves
from covband.readers.layouts.programs import check_one_program, names_a_program, several_programs
from covband.readers.layouts.stacking import Piece, averaged, stack
from covband.readers.layouts.x_column import certain_x
from covband.readers.refusals import (
    POINTS_OF_A_CURVE,
    ambiguous,
    bad_option,
    layout_fixes,
    read_fix,
    refusal,
    unreadable,
)
from covband.readers.sequences import is_counter, is_monotone
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import LOGGED
from covband.schema.base import quoted

_HELD = 0.03


def read_long(table: HeadedTable, choices: list[LongKeys]) -> CurveSet:
    keys = choose_keys(table, choices)
    table.assign("x", [keys.x_column])
    table.assign_ids(keys.id_columns)
    found, column = _assemble(table, keys)
    used = [keys.x_column, column, *keys.id_columns, *table.role_columns.values()]
    table.close(used, "neither the id, x nor the value")
    extra = not_curves(found.values, found.x, list(found.curve_ids), table.log)
    for curve, what in extra.items():
        table.log.set_aside("row", table.body[keys.curves.first_rows[curve]], found.curve_ids[curve], what)
    return found.without(list(extra))


def _assemble(table: HeadedTable, keys: LongKeys) -> tuple[CurveSet, int]:
    """The curves, and the column of their values."""
    x = certain_x(table, keys.x_column)
    if np.isnan(x).any():
        raise _no_x(table, int(table.body[np.isnan(x).argmax()]), keys.x_column)
    _check_row_above(table, keys)
    first_rows = table.body[keys.curves.first_rows]
    names = _curve_names(table, keys)
    if keys.id_columns and "" in names:
        raise unreadable(
            f"Row {first_rows[names.index('')] + 1} names no curve in {table.names(keys.id_columns)}. Give "
            "every row its curve's id, or set the read option 'id_columns'.",
            "id_columns",
        )
    points = keys.points if keys.x_column in table.numeric else Factor.of(x)
    is_measured = _is_measured(table, keys, points, x, names)
    _check_programs(table, keys, x)
    check_last_value(table, is_long=True, lacks_rows=_lacks_last_rows(keys.curves, points))
    column = _value_column(table, keys)
    table.assign("value", [column])
    numbers = table.block(table.body, [column])[:, 0]
    fill = len(numbers) / (keys.curves.count * points.count)
    shared_x: Floats | None = x[points.first_rows]
    if is_measured or (fill < 1 and (table.options.align or fill < LEAST_FILL)):
        pieces = [
            one_leg(piece, table.options, table.log) for piece in _pieces(keys.curves, names, x, numbers)
        ]
        values, shared_x = stack(
            [averaged(piece, table.log, rising=True) for piece in pieces], table.options, table.log
        )
    elif fill == 1 and keys.curves.follows(points):
        values = numbers.reshape(keys.curves.count, points.count)
    else:
        values = np.full((keys.curves.count, points.count), np.nan)
        values[keys.curves.codes, points.codes] = numbers
        if table.options.id_columns is None:
            _check_split_curves(table, keys, values, names)
    label = table.headings[keys.x_column] or None
    if keys.x_column not in table.numeric and (scale := table.text_scale(keys.x_column)[1]):
        label = scale.label or label
    id_columns = list(map(table.name, keys.id_columns))
    table.log.facts.update(id_columns=id_columns, x_label=label, y_label=table.headings[column] or None)
    texts = {c: _of_each_curve(table, keys, c) for c in _label_columns(table, keys, column)}
    labels = {table.name(c): own for c, own in texts.items()}
    roles = {option: texts[c] for option, c in table.role_columns.items()}
    subjects, groups = map(roles.get, ROLES)
    found = CurveSet(values, shared_x, names, subjects=subjects, groups=groups, labels=labels, layout="long")
    return found, column


def _check_row_above(table: HeadedTable, keys: LongKeys) -> None:
    """A first row with text for its x would pass for a row of units."""
    above = int(table.body[0]) - 1
    if above >= 0 and table.allowed[above] and keys.id_columns:
        own, first = table.grid.row_texts([above, above + 1])
        if len(own) == len(first) and all(own[c] == first[c] for c in keys.id_columns):
            raise _no_x(table, above, keys.x_column)


def _no_x(table: HeadedTable, row: int, column: int) -> Exception:
    return unreadable(
        f"Row {row + 1} has no x: column {table.names([column])} holds "
        f"{quoted(table.grid.text(row, column))}. Fix it, or set the read option 'rows'.",
        "rows",
    )


def _pieces(curves: Factor, names: list[str], x: Floats, numbers: Floats) -> list[Piece]:
    """Each curve with its own x."""
    rows = np.split(np.argsort(curves.codes, kind="stable"), np.cumsum(np.bincount(curves.codes))[:-1])
    return [
        Piece(f"curve {quoted(n)}", x[own], numbers[None, own]) for n, own in zip(names, rows, strict=True)
    ]


def _lacks_last_rows(curves: Factor, points: Factor) -> bool:
    """Whether just the last curve, or just the last point, is incomplete."""
    if len(curves.codes) == curves.count * points.count:
        return False
    for factor, other in ((curves, points), (points, curves)):
        incomplete = np.flatnonzero(np.bincount(factor.codes) < other.count).tolist()
        if (
            incomplete == [factor.codes[-1]]
            and factor.changes < factor.count
            and other.codes[-1] < other.count - 1
        ):
            return True
    return False


def _check_programs(table: HeadedTable, keys: LongKeys, x: Floats) -> None:
    for column in keys.id_columns:
        if len(keys.id_columns) > 1 and names_a_program(table, column) and column not in table.where_columns:
            codes, texts = table.coded(column)
            # Parts that have all their points in common are curves alike.
            if Factor.of(codes).pairs(keys.points) < len(texts) * keys.points.count:
                raise several_programs(table, column, texts, texts[0])
    first_curve = np.flatnonzero(keys.curves.codes == 0)
    others = [column for column in table.columns if column not in (keys.x_column, *keys.id_columns)]
    check_one_program(table, first_curve, x[first_curve], others)


def _label_columns(table: HeadedTable, keys: LongKeys, value_column: int) -> list[int]:
    """The columns that say one thing of each curve."""
    others = [c for c in table.columns if c not in (keys.x_column, value_column, *keys.id_columns)]
    others = [column for column in others if column in table.textual or table.is_whole(column)]
    labels = []
    for column in [*(keys.id_columns + others)[:MOST_LABELS], *table.role_columns.values()]:
        if column in keys.id_columns:
            labels.append(column)
            continue
        numbers = table.numbers(column)
        if not np.isnan(numbers).any() and not keys.curves.determines(numbers):
            continue
        if keys.curves.determines(table.filled_down(column)[0]):
            labels.append(column)
    for option, column in table.role_columns.items():
        if column not in labels:
            raise bad_option(
                option,
                f"names {table.names([column])}, which changes within a curve. If it tells curves apart, add "
                "it to the read option 'id_columns'.",
            )
    return labels


def _of_each_curve(table: HeadedTable, keys: LongKeys, column: int) -> list[str]:
    codes, texts = table.filled_down(column)
    return [texts[code] for code in codes[keys.curves.first_rows].tolist()]


def _curve_names(table: HeadedTable, keys: LongKeys) -> list[str]:
    for column in keys.id_columns:
        if table.filled_down(column)[0] is not table.coded(column)[0]:
            table.log.notes.append(f"An empty cell in {table.names([column])} repeats the id above it.")
    return joined_names(
        [_of_each_curve(table, keys, column) for column in keys.id_columns], keys.curves.count
    )


def _check_split_curves(table: HeadedTable, keys: LongKeys, values: Floats, names: list[str]) -> None:
    """A slip in an id makes a curve of one point, and a hole of just that shape in another."""
    if values.shape[1] < POINTS_OF_A_CURVE or keys.pairs == values.size:
        return
    sizes = np.bincount(keys.curves.codes)
    holed = np.flatnonzero(sizes == values.shape[1] - 1)
    for stray in np.flatnonzero(sizes == 1)[:20]:
        fits = holed[np.isnan(values[holed][:, ~np.isnan(values[stray])]).any(axis=1)]
        if len(fits):
            raise ambiguous(
                f"Row {table.body[keys.curves.first_rows[stray]] + 1} alone names the curve "
                f"{quoted(names[stray])}, at the one x that {quoted(names[fits[0]])} lacks. Fix the id, or "
                "set the read option 'id_columns' if these are two curves.",
                "id_columns",
                fix=read_fix(
                    "Take them as two curves", id_columns=list(map(table.references.of, keys.id_columns))
                ),
            )


def _is_measured(table: HeadedTable, keys: LongKeys, points: Factor, x: Floats, names: list[str]) -> bool:
    """Whether x repeats within a curve or turns back, as the options allow. Otherwise that is refused."""
    repeats = (keys.pairs if points is keys.points else keys.curves.pairs(points)) < len(table.body)
    if table.options.leg or (repeats and table.options.align):
        return True
    own = x[keys.curves.codes == 0]
    one_leg(Piece(f"curve {quoted(names[0])}", own, own[None]), table.options, ReadLog())
    if repeats:
        cells = keys.curves.cells(points)
        order = np.argsort(cells, kind="stable")
        first, second = order[(np.diff(cells[order]) == 0).argmax() :][:2]
        raise refusal(
            "repeated_x",
            f"Rows {table.body[first] + 1} and {table.body[second] + 1} have the same x for the same curve "
            f"{quoted(names[keys.curves.codes[first]])}. Remove one, or set the read option 'id_columns' to "
            "all the columns that together name a curve. To average the values, set the read option 'align' "
            "to 'interpolate'.",
            "id_columns",
            "align",
            fix=AVERAGE_REPEATS,
        )
    return False


def _is_logged(table: HeadedTable, keys: LongKeys, column: int) -> bool:
    """Whether a column is the time of each reading, or a temperature that was held or ramped."""
    if not LOGGED.fullmatch(table.headings[column]):
        return False
    first = table.numbers(column)[keys.curves.codes == 0]
    return is_monotone(first) or bool(np.ptp(first) < _HELD * np.abs(first).max())


def _value_column(table: HeadedTable, keys: LongKeys) -> int:
    given = table.one_column("columns")
    if given is not None:
        return given

    free = [
        c
        for c in table.numeric
        if c not in (keys.x_column, *keys.id_columns, *table.role_columns.values(), *table.where_columns)
    ]
    free = [column for column in free if not is_counter(table.numbers(column))]
    if len(free) == 1:
        return free[0]
    varying = [c for c in free if not any(f.determines(table.numbers(c)) for f in (keys.curves, keys.points))]
    candidates = varying or free
    if len(candidates) > 1:
        measured = [column for column in candidates if not _is_logged(table, keys, column)]
        if len(measured) == 1:
            table.log.warn(
                f"Column {table.names(measured)} was taken as the values. To take another, set the read "
                "option 'columns'.",
                severity="note",
            )
        candidates = measured or candidates
    if not candidates:
        raise refusal("no_curves", "No column of values is left beside the ids and x.", "columns")
    if len(candidates) > 1:
        raise ambiguous(
            f"Each of the columns {table.names(candidates)} could hold the curves' values. Set the read "
            "option 'columns' to one of them, or, if each is a curve, set 'layout' to 'columns'.",
            "columns",
            "layout",
            fix=[*table.column_fixes(candidates), *([] if keys.id_columns else layout_fixes("columns"))],
        )
    return candidates[0]
