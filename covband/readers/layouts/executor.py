"""Reads a table by its plan, and guesses nothing. Every series that the plan calls a curve is returned."""

from bisect import bisect
from dataclasses import replace
from itertools import chain

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import MOST_LABELS, ROLES, Floats, Indices, Labels, joined_names
from covband.readers.layouts.cut_short import check_last_value
from covband.readers.layouts.measured_x import check_distinct, one_leg
from covband.readers.layouts.pivot import LongKeys, pivot
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.layouts.unread import record_columns, record_rows
from covband.readers.layouts.x_column import certain_x, share_one_x
from covband.readers.plan import ReadPlan
from covband.readers.profiles import vicon
from covband.readers.refusals import refusal, unreadable
from covband.readers.sequences import known
from covband.readers.tables.headed import HeadedTable, padded_row
from covband.readers.text.numbers import is_number
from covband.readers.text.quantities import are_units
from covband.readers.text.scales import Scale
from covband.readers.text.words import names_a_curve, names_an_axis


def read_series(table: HeadedTable, keys: LongKeys | None) -> tuple[CurveSet, Indices]:
    """Every series of values, curve or not, and the column or the first row of each.

    `keys` are those of the plan's columns in long form.
    """
    plan = table.plan
    if keys:
        return pivot(table, keys), table.body[keys.curves.first_rows]
    check_last_value(table)
    if plan.layout == "rows":
        return _read_rows(table), table.body
    return _read_columns(table), np.array(plan.value_columns)


def keep_curves(table: HeadedTable, series: CurveSet, positions: Indices) -> CurveSet:
    """The series, without those that the plan says are no curves. All that was not read is recorded."""
    plan = table.plan
    reasons = {other.number: other.reason for other in plan.not_curves}
    lifeless = {
        int(positions[o.number]): series.curve_ids[o.number] for o in plan.not_curves if o.is_lifeless
    }
    table.log.other_names.update(series.curve_ids[o.number] for o in plan.not_curves if not o.is_lifeless)
    curves = series.without(sorted(reasons))
    by_position = {int(positions[number]): reasons[number] for number in sorted(reasons)}
    if plan.layout == "columns":
        columns = [column for column in plan.value_columns if column not in by_position]
        curves = _with_captions(table, curves, columns)
        by_position |= dict.fromkeys(plan.x_columns[1:], "gives x again")
        unused = "not a curve's values" if table.options.columns is None else "not named in 'columns'"
        record_columns(table, curves, list(lifeless))
        table.close([*columns, *plan.x_columns[:1]], unused, by_position)
        return curves
    for option, column in table.role_columns.items():
        table.assign("subject" if option == "subject_column" else "group", [column])
    table.log.facts["id_columns"] = list(map(table.name, plan.id_columns))
    used = [*plan.x_columns, *plan.value_columns, *plan.id_columns, *table.role_columns.values()]
    used += [] if curves.durations is None else [table.headings.index("duration")]
    for column in [column for column in table.textual if table.holds_units(column)][:1]:
        curves = replace(curves, units=curves.labels.get(table.name(column), ()))
        used += [column] if table.options.channels and curves.units else []
    record_rows(table, curves, lifeless)
    table.close(used, "neither the id, x nor a value")
    for number, reason in sorted(reasons.items()):
        table.log.set_aside("row", positions[number], series.curve_ids[number], reason)
    return curves


def _read_rows(table: HeadedTable) -> CurveSet:
    plan, columns = table.plan, list(table.plan.value_columns)
    scale = None if plan.x_rows == "none" else heading_scale(table)
    x = None if scale is None else scale.x
    found = CurveSet(values := table.block(table.body, columns), x)
    if x is not None and plan.x_rows == "alternate":
        pairs = zip(table.body[::2].tolist(), [x, *values[1::2]], values[::2], strict=True)
        pieces = [_piece(f"row {row + 1}", its_x, curve) for row, its_x, curve in pairs]
        table.drop_rows(np.arange(1, len(values), 2), "the x of the next curve")
        found = stack(pieces, table.options, table.log, "rows")
    durations = _durations(table, x)
    table.log.facts["x_label"] = _heading_label(table, scale) if scale and durations is None else None
    taken = {*columns, *plan.id_columns}
    others = [c for c in table.columns if c not in taken and table.could_label(c)]
    labels = {table.name(c): table.texts(c) for c in [*plan.id_columns, *others][:MOST_LABELS]}
    names = joined_names(list(map(table.texts, plan.id_columns)), len(found.values))
    subjects, groups = table.subjects_and_groups(table.texts)
    return replace(
        found, curve_ids=names, subjects=subjects, groups=groups, labels=labels, durations=durations
    )


def _durations(table: HeadedTable, x: Floats | None) -> Floats | None:
    """Of samples that were stretched already, as those in covband's own archive were."""
    if x is None or "duration" not in table.headings or not np.allclose(x, np.linspace(0, 100, len(x))):
        return None
    column = table.headings.index("duration")
    if column not in table.numeric or len(x) % 100 != 1 or not (table.numbers(column) > 0).all():
        return None
    return table.numbers(column).copy()


def _piece(title: str, x: Floats, curve: Floats) -> Piece:
    if np.isnan(x).all():
        raise unreadable(f"There is no x in {title}. Fill it in.")
    return Piece(title, known(x), curve[None, ~np.isnan(x)])


def heading_scale(table: HeadedTable) -> Scale:
    """x, from the headings of the columns of values."""
    columns = table.plan.value_columns
    scales = table.scales_of(columns)
    if not scales or len(scales[0].positions) < len(columns):
        raise unreadable(f"The headings {table.names(columns)} do not all give x.", "columns")
    scale = scales[0].certain()
    repeats = np.delete(scale.positions, np.unique(scale.x, return_index=True)[1]).tolist()
    if repeats:
        raise refusal(
            "repeated_x",
            f"Column {repeats[0] + 1} is headed {table.names(repeats[:1])}, as an earlier one is. Choose one "
            "set with the read option 'columns', as in '#2:#101', or use 'ignore_columns'.",
            "columns",
            "ignore_columns",
            fix=[table.ignoring(repeats)],
        )
    return scale


def drop_repeated_headings(table: HeadedTable) -> None:
    """Files that were joined end to end repeat their headings."""
    scale = heading_scale(table)
    suspects = np.flatnonzero(table.numbers(scale.positions[0]) == scale.x[0])
    repeats = (table.grid.values.block(table.body[suspects], scale.positions) == scale.x).all(axis=1)
    table.drop_rows(suspects[repeats], "repeats the headings")
    if not len(table.body):
        raise refusal("no_curves", "There are no numbers under the row of headings.")


def _heading_label(table: HeadedTable, scale: Scale) -> str | None:
    """The wording of the headings, or else a corner such as "Time [s]" over the wells."""
    corner = scale.positions[0] - 1
    if scale.label or corner < 0 or not names_an_axis(table.headings[corner]) or corner in table.numeric:
        return scale.label
    below = table.text_scale(corner)
    return table.headings[corner] if below is None or below.names_curves else None


def _read_columns(table: HeadedTable) -> CurveSet:
    plan, columns = table.plan, list(table.plan.value_columns)
    found = CurveSet(values := table.block(table.body, columns).T)
    if plan.x_columns and (share_one_x(table) or not columns):
        first = plan.x_columns[0]
        x = certain_x(table, first) + vicon.share_of_frame(table, first)
        leg = one_leg(Piece(f"column {table.names([first])}", x, values), table.options, table.log)
        found = CurveSet(leg.values, leg.x)
        if leg.x is not None and len(leg.x) == len(table.body):
            advice = "choose one table with the read option 'rows', or set 'layout' to 'long'"
            check_distinct(leg.x, table.body, advice, "rows", "layout")
    elif plan.x_columns:
        found = _stack_pairs(table, values)
    name_rows = [texts_over(plan, table.header.captions[row], columns) for row in plan.name_rows]
    return replace(found, curve_ids=joined_names(name_rows, len(columns)), layout="columns")


def _stack_pairs(table: HeadedTable, values: Floats) -> CurveSet:
    """Curves whose columns of x differ."""
    scales = {column: certain_x(table, column) for column in table.plan.x_columns}
    pieces = []
    for (column, x_column), curve in zip(_x_column_of_each(table.plan).items(), values, strict=True):
        if (lacks_x := np.isnan(scales[x_column]) & ~np.isnan(curve)).any():
            raise unreadable(
                f"Row {table.body[lacks_x.argmax()] + 1} has a value in column {column + 1}, but no x in "
                f"column {x_column + 1}. Fill it in."
            )
        piece = _piece(f"column {x_column + 1}", scales[x_column], curve)
        pieces.append(one_leg(piece, table.options, table.log))
    columns = table.plan.value_columns
    return stack(
        pieces, table.options, table.log, "columns", lambda odd: table.ignoring([columns[n] for n in odd])
    )


def _x_column_of_each(plan: ReadPlan) -> dict[int, int]:
    """Each curve's column of x, where there are several: the one before it, unless the table ends with x."""
    x_columns, columns = plan.x_columns, plan.value_columns
    if len(x_columns) < 2 or not columns:
        return {}
    back = 0 if min(columns) < x_columns[0] and max(columns) < x_columns[-1] else 1
    return {column: x_columns[max(bisect(x_columns, column) - back, 0)] for column in columns}


def texts_over(plan: ReadPlan, cells: list[str], columns: list[int]) -> list[str]:
    """A row's text over each of these curves. Where each has its own x, the name may stand over that."""
    x_column_of = _x_column_of_each(plan)
    return [cells[column] or cells[x_column_of.get(column, column)] for column in columns]


def _with_captions(table: HeadedTable, curves: CurveSet, columns: list[int]) -> CurveSet:
    """With what the rows above and below say of curves in these columns."""
    if not columns:
        return curves
    facts, names = table.log.facts, curves.curve_ids
    for x_column in table.plan.x_columns[:1]:
        scale = table.x_scale(x_column)
        captions = table.captions(x_column)
        axes = filter(names_an_axis, [table.headings[x_column], *captions])
        # Under a corner such as "Sample", the rows are about the curves.
        corner = [text for text in captions[:1] if not names_a_curve(text)]
        facts["x_label"] = (scale and scale.label) or next(chain(axes, corner), None)
    rows = [[texts[column] for column in columns] for texts in table.header.captions.values()]
    # The quantity stands over every curve, where something else names them.
    shared = [texts[0] for texts in rows if len(set(texts)) == 1 and texts[0] and not is_number(texts[0])]
    if len(columns) > 1:
        shared = [text for text in shared if text not in names and any(map(str.isalpha, names[0]))]
    facts["y_label"] = next(iter(shared), None)
    units = next(filter(are_units, rows), []) if len(rows) > 1 else []
    return replace(_with_labels(table, curves, columns), units=units)


def _with_labels(table: HeadedTable, curves: CurveSet, columns: list[int]) -> CurveSet:
    """The read options name such a row by its first cell, or by its number."""
    outside = table.allowed & (table.grid.widths > columns[-1])
    outside[table.body[0] : table.body[-1] + 1] = outside[: min(table.header.captions, default=0)] = False
    rows = {row: padded_row(table.grid, row) for row in np.flatnonzero(outside)[: 2 * MOST_LABELS].tolist()}
    labels: Labels = {}
    by_reference: Labels = {}
    for row, cells in sorted((rows | table.header.captions).items()):
        texts = texts_over(table.plan, cells, columns)
        name = next(filter(None, cells[: columns[0]]), "") if len(table.plan.x_columns) < 2 else ""
        by_reference |= {name.casefold(): texts, f"#{row + 1}": texts, str(row + 1): texts}
        heads_x = name == table.log.facts.get("x_label") or (row == table.header.row and names_an_axis(name))
        if len(set(texts)) > 1:
            labels[f"#{row + 1}" if heads_x or not name else name] = texts
    wanted = (getattr(table.options, option) for option in ROLES)
    subjects, groups = (by_reference.get(str(name).casefold()) if name else None for name in wanted)
    return replace(curves, subjects=subjects, groups=groups, labels=labels)
