"""Long form: one value a row, beside its x and the columns that name its curve."""

import numpy as np

from covband.readers._axis import is_counter
from covband.readers._findings import MOST_LISTED, Floats, Found
from covband.readers._long_plans import Factor, Plan, choose_plan, filled_down, unshared_x
from covband.readers._refusals import POINTS_OF_A_CURVE, ambiguous, refusal, unreadable
from covband.readers._table import Table
from covband.readers._x_column import certain_x
from covband.schema.base import quoted


def read_long(table: Table, plans: list[Plan]) -> Found:
    plan = choose_plan(table, plans)
    x = certain_x(table, plan.x_column)
    if np.isnan(x).any():
        row = int(table.body[np.isnan(x).argmax()])
        raise unreadable(
            f"Row {row + 1} has no x: column {table.names([plan.x_column])} holds "
            f"{quoted(table.grid.text(row, plan.x_column))}. Mend it, or set the read option 'rows'.",
            "rows",
        )
    first_rows = table.body[plan.curves.first_rows]
    names = _curve_names(table, plan)
    if plan.id_columns and "" in names:
        raise unreadable(
            f"Row {first_rows[names.index('')] + 1} names no curve in {table.names(plan.id_columns)}. Give "
            "every row its curve's id, or set the read option 'id_columns'.",
            "id_columns",
        )
    points = plan.points if plan.x_column in table.numeric else Factor.of(x)
    _check_shape(table, plan, points, names)
    column = _value_column(table, plan)
    values = np.full((plan.curves.count, points.count), np.nan)
    values[plan.curves.codes, points.codes] = table.block(table.body, [column])[:, 0]
    if table.options.id_columns is None:
        _check_split_curves(table, plan, values, names)
    label = table.headings[plan.x_column] or None
    if plan.x_column not in table.numeric and (axis := table.text_axis(plan.x_column)[1]):
        label = axis.label or label
    table.account.facts.update(id_columns=list(map(table.name, plan.id_columns)), x_label=label)
    table.close([plan.x_column, column, *plan.id_columns], "neither the id, x nor the value")
    empty = np.flatnonzero(np.isnan(values).all(axis=1))
    for curve in empty[:MOST_LISTED].tolist():
        table.account.set_aside("row", first_rows[curve], names[curve], "a curve without values")
    if len(empty):
        values, names = np.delete(values, empty, axis=0), np.delete(np.array(names, object), empty).tolist()
    return Found("long", values, x[points.first_rows], names)


def _curve_names(table: Table, plan: Plan) -> list[str]:
    first_rows = plan.curves.first_rows
    parts = []
    for column in plan.id_columns:
        codes, texts = filled_down(table, column)
        if codes is not table.coded(column)[0]:
            table.account.notes.append(f"An empty cell in {table.names([column])} repeats the id above it.")
        parts.append([texts[code] for code in codes[first_rows].tolist()])
    return [" / ".join(filter(None, texts)) for texts in zip(*parts, strict=True)] or [""] * len(first_rows)


def _check_split_curves(table: Table, plan: Plan, values: Floats, names: list[str]) -> None:
    """A slip in an id makes a curve of one point, and a hole of just that shape in another."""
    sizes = np.bincount(plan.curves.codes)
    if values.shape[1] < POINTS_OF_A_CURVE:
        return
    holed = np.flatnonzero(sizes == values.shape[1] - 1)
    for stray in np.flatnonzero(sizes == 1)[:20]:
        fits = holed[np.isnan(values[holed][:, ~np.isnan(values[stray])]).any(axis=1)]
        if len(fits):
            raise ambiguous(
                f"Row {table.body[plan.curves.first_rows[stray]] + 1} alone names the curve "
                f"{quoted(names[stray])}, at the one x that {quoted(names[fits[0]])} lacks. Mend the id, or "
                "set the read option 'id_columns' if these are two curves.",
                "id_columns",
            )


def _check_shape(table: Table, plan: Plan, points: Factor, names: list[str]) -> None:
    rows = len(table.body)
    if plan.curves.count * points.count > 5 * rows:
        raise unshared_x(plan.curves.count, points.count)
    if (plan.pairs if points is plan.points else plan.curves.pairs(points)) < rows:
        cells = plan.curves.codes * points.count + points.codes
        order = np.argsort(cells, kind="stable")
        first, second = order[(np.diff(cells[order]) == 0).argmax() :][:2]
        raise refusal(
            "repeated_x",
            f"Rows {table.body[first] + 1} and {table.body[second] + 1} have the same x for the same curve "
            f"{quoted(names[plan.curves.codes[first]])}. Remove one, or set the read option 'id_columns' to "
            "all the columns that together name a curve.",
            "id_columns",
        )


def _value_column(table: Table, plan: Plan) -> int:
    given = table.one_column("columns")
    if given is not None:
        return given

    def follows(column: int, factor: Factor) -> bool:
        numbers = table.numbers(column)
        return np.array_equal(numbers, numbers[factor.first_rows][factor.codes], equal_nan=True)

    free = [c for c in table.numeric if c != plan.x_column and c not in plan.id_columns]
    free = [column for column in free if not is_counter(table.numbers(column))]
    if len(free) == 1:
        return free[0]
    varying = [c for c in free if not (follows(c, plan.curves) or follows(c, plan.points))]
    candidates = varying or free
    if not candidates:
        raise refusal("no_curves", "No column of values is left beside the ids and x.", "columns")
    if len(candidates) > 1:
        raise ambiguous(
            f"Each of the columns {table.names(candidates)} could hold the curves' values. Set the read "
            "option 'columns' to one of them, or, if each is a curve, set 'layout' to 'columns'.",
            "columns",
            "layout",
        )
    return candidates[0]
