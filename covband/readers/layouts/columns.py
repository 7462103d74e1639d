"""One curve a column, with x in a column of its own."""

import re
from bisect import bisect

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import MOST_LABELS, ROLES, Floats, Labels
from covband.readers.layouts.measured_x import one_leg
from covband.readers.layouts.not_curves import NO_MEASUREMENTS, not_curves
from covband.readers.layouts.pairs import own_x_columns, paired_x_columns, stack_column_pairs, x_columns_like
from covband.readers.layouts.patterns import is_second_axis, second_table_start
from covband.readers.layouts.programs import check_one_program, names_a_program
from covband.readers.layouts.stacking import Piece
from covband.readers.layouts.x_column import (
    LEADING_COLUMNS,
    check_distinct,
    find_x_columns,
    frame_column,
    is_named_axis,
    is_one_of_a_series,
    read_x,
    x_values,
)
from covband.readers.plan import as_ranges
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    ambiguous,
    bad_option,
    listed,
    read_fix,
    unreadable,
)
from covband.readers.sequences import is_counter, is_even, is_monotone
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.numbers import NUMBER, is_number
from covband.readers.text.quantities import are_units
from covband.readers.text.words import LOGGED, has_digit, names_a_curve, names_an_axis
from covband.schema.base import quoted

_MOST_BESIDE = 8
_NUMBERED = re.compile(r"[A-Za-z]?[ _-]?\d+")


def read_columns(table: HeadedTable) -> CurveSet:
    if table.options.id_columns:
        raise bad_option("id_columns", "does not apply with one curve a column, where the headings are ids.")
    x_columns = _x_columns(table)
    x_column = x_columns[0] if x_columns else None
    table.assign("x", x_columns)
    first_x = None if x_column is None else x_values(table, x_column)
    same_x = all(
        np.array_equal(x_values(table, c), first_x, equal_nan=True)
        for c in x_columns[1:]
        if first_x is not None
    )
    x = read_x(table, x_column) if x_column is not None and same_x else None
    given = table.select("columns")
    reasons = dict.fromkeys(x_columns[1:], "repeats x" if same_x else "the x of another curve")
    if given is None:
        reasons = _other_axes(table, x_columns) | reasons
        columns = _curve_columns(table, x_column, reasons)
        _check_one_quantity(table, columns, x_columns)
    else:
        columns = [column for column in given if column not in {*x_columns, *table.ignored}]
    columns = [column for column in columns if column not in table.where_columns]
    table.assign("value", columns)
    own_x = own_x_columns(x_columns, columns)
    if same_x or not columns:
        values = table.block(table.body, columns).T
    else:
        values, x = stack_column_pairs(table, own_x)
    names = _curve_names(table, columns, own_x)
    if len(x_columns) == 1 and x is not None:
        beside = [c for c in table.columns if c in table.textual or names_a_program(table, c)][:_MOST_BESIDE]
        before = [c for c in table.columns[:_MOST_BESIDE] if c < x_columns[0] and table.is_whole(c)]
        check_one_program(table, np.arange(len(x)), x, sorted({*beside, *before} - {*x_columns}))
    if same_x and x is not None:
        _, own, values = one_leg(
            Piece(f"column {table.names(x_columns[:1])}", x, values), table.options, table.log
        )
        assert own is not None
        if len(own) == len(x):
            check_distinct(table, own)
        x = own
    if given is None and columns:
        _check_one_table(table, columns, values, names, x_columns)
    # Columns that were asked for are curves, whatever their names.
    extra = not_curves(values, x, names if given is None else None, table.log, in_columns=True)
    if given is None and columns and table.options.x_column is None and len(x_columns) < 2:
        rest = [index for index in range(len(columns)) if extra.get(index) not in NO_MEASUREMENTS]
        _check_choice_of_x(table, x_column, x, [columns[i] for i in rest], values[rest] if extra else values)
    reasons |= {columns[index]: what for index, what in extra.items()}
    keep = [index for index, column in enumerate(columns) if column not in reasons]
    columns, names = [columns[index] for index in keep], [names[index] for index in keep]
    table.assign("value", columns)
    if x_column is not None:
        table.log.facts["x_label"] = _x_label(table, x_column)
    table.log.facts["y_label"] = _y_label(table, columns, names)
    labels, roles = _labels(table, columns, own_x)
    table.close(
        [*columns, *x_columns[:1]],
        "not a curve's values" if given is None else "not named in 'columns'",
        reasons,
    )
    return CurveSet(
        values[keep] if extra else values,
        x,
        names,
        subjects=roles.get("subject_column"),
        groups=roles.get("group_column"),
        labels=labels,
        units=_units(table, columns),
        layout="columns",
    )


def _x_columns(table: HeadedTable) -> list[int]:
    """The column of x, and any others that give it again for later curves."""
    given = table.one_column("x_column")
    if table.options.x_column != 0 and (paired := paired_x_columns(table)) and given in (None, *paired):
        return paired
    candidates = find_x_columns(table)
    if len(candidates) > 1:
        raise ambiguous(
            f"Each of the columns {table.names(candidates)} could be x. Set the read option 'x_column' to "
            "one of them.",
            "x_column",
            fix=table.x_fixes(candidates),
        )
    return x_columns_like(table, candidates[0]) if candidates and not table.options.columns else candidates


def _labels(table: HeadedTable, columns: list[int], own_x: dict[int, int]) -> tuple[Labels, Labels]:
    """The rows that say something of each curve: all by name, and subjects and groups by option."""
    if not columns or not len(table.body):
        return {}, {}
    outside = table.allowed & (table.grid.widths > columns[-1])
    outside[table.body[0] : table.body[-1] + 1] = outside[: min(table.header.captions, default=0)] = False
    near = np.flatnonzero(outside)[: 2 * MOST_LABELS]
    rows = dict(zip(near.tolist(), table.grid.row_texts(near), strict=True)) | table.header.captions
    labels: Labels = {}
    by_reference: Labels = {}
    for row, cells in sorted(rows.items()):
        texts = _over(cells, columns, own_x)
        name = next(filter(None, cells[: columns[0]]), "") if not own_x else ""
        by_reference |= {name.casefold(): texts, f"#{row + 1}": texts, str(row + 1): texts}
        if len(set(texts)) > 1:
            heads_x = name == table.log.facts.get("x_label") or (
                row == table.header.row and names_an_axis(name)
            )
            labels[f"#{row + 1}" if heads_x or not name else name] = texts
    given = {option: str(name).casefold() for option in ROLES if (name := getattr(table.options, option))}
    return labels, {option: by_reference[name] for option, name in given.items() if name in by_reference}


def _over(cells: list[str], columns: list[int], own_x: dict[int, int]) -> list[str]:
    """A row's text over each curve. Where each has its own x, the name may stand over that."""
    cells = cells + [""] * (max([*columns, *own_x.values()], default=0) + 1 - len(cells))
    return [cells[c] or cells[own_x.get(c, c)] for c in columns]


def _units(table: HeadedTable, columns: list[int]) -> list[str]:
    rows = ([texts[column] for column in columns] for texts in table.header.captions.values())
    return next(filter(are_units, rows), []) if len(table.header.captions) > 1 else []


def _y_label(table: HeadedTable, columns: list[int], names: list[str]) -> str | None:
    """What stands over every curve, where something else names them."""
    rows = ({texts[column] for column in columns} for texts in table.header.captions.values())
    shared = [text for texts in rows if len(texts) == 1 for text in texts if text and not is_number(text)]
    if len(columns) > 1:
        shared = [text for text in shared if text not in names and any(map(str.isalpha, names[0]))]
    return shared[0] if shared else None


def _x_label(table: HeadedTable, column: int) -> str | None:
    scale = None if column in table.numeric else table.text_scale(column)[1]
    labels = sorted(table.captions(column), key=lambda text: not names_an_axis(text))
    return (scale and scale.label) or (labels[0] if labels else None)


def _curve_columns(table: HeadedTable, x_column: int | None, other_axes: dict[int, str]) -> list[int]:
    def count(column: int) -> int:
        return int(np.count_nonzero(table.grid.kinds[table.body, column] == NUMBER))

    # A curve that is mostly text is a fault to report, not a column of notes.
    siblings = {c for scale in table.heading_scales if len(scale.places) > 2 for c in scale.places}
    siblings = siblings if len(siblings) > len(table.columns) / 2 else set()
    faulty = [c for c in table.textual if c > (x_column or 0) and (count(c) > 1 or c in siblings)]
    columns = [c for c in sorted(table.numeric + faulty) if c != x_column and c not in other_axes]
    # Beyond an empty column, a few numbers without a heading are somebody's jottings.
    gap = next((c for c in range(columns[0], columns[-1]) if table.is_empty(c)), None) if columns else None
    if gap is None:
        return columns
    return [c for c in columns if c < gap or table.captions(c) or count(c) > len(table.body) / 2]


def _check_one_quantity(table: HeadedTable, columns: list[int], x_columns: list[int]) -> None:
    """Refuse headings that come round for each trial or sample: X, Y, Z, or absorbance and its error."""
    size = len(columns) // len(x_columns) if len(x_columns) > 1 else 3
    for texts in table.header.captions.values():
        first, second = ([texts[c] for c in columns[start : start + size]] for start in (0, size))
        in_blocks = len(x_columns) > 1 and size < CURVES_OF_A_BATCH and not has_digit("".join(first))
        if (
            first == second
            and all(first)
            and len(set(first)) > 1
            and (in_blocks or ("".join(first).upper() == "XYZ" and not _are_markers(table, columns, texts)))
        ):
            raise ambiguous(
                f"Each trial or sample has the columns {listed(first)}. Set the read option 'columns' to one "
                "of them.",
                "columns",
                fix=[read_fix(f"Read the columns {quoted(name)}", columns=[name[:200]]) for name in first],
            )


def _are_markers(table: HeadedTable, columns: list[int], axes: list[str]) -> bool:
    """Whether the names above X, Y and Z are places on a body, in one trial, and not trials or samples."""
    rows = ([texts[c] for c in columns] for texts in table.header.captions.values() if texts is not axes)
    names = next((texts for texts in rows if len(set(texts)) > 1 and not are_units(texts)), [])
    return bool(names) and not any(names_a_curve(name) or _NUMBERED.fullmatch(name) for name in names)


def _check_one_table(
    table: HeadedTable, columns: list[int], values: Floats, names: list[str], x_columns: list[int]
) -> None:
    breaks = np.flatnonzero([index and table.is_empty(c - 1) for index, c in enumerate(columns)])
    start = second_table_start(values, names, breaks)
    if not start and len(x_columns) > 1:
        # After x again, the wells of a second read have the names of the first.
        size, own = bisect(columns, x_columns[1]), [table.last_caption(c) for c in columns]
        is_repeat = len(set(own[:size])) >= CURVES_OF_A_BATCH and own[:size] == own[size : 2 * size]
        start = size if is_repeat else None
    if start:
        raise ambiguous(
            f"Another table seems to start at column {columns[start] + 1}. Set the read option 'columns' to "
            f"those of one, such as '#{columns[0] + 1}:#{columns[start - 1] + 1}'.",
            "columns",
            fix=[
                read_fix("Read the first table", columns=[f"#{columns[0] + 1}:#{columns[start - 1] + 1}"]),
                *(
                    [read_fix("Read the second table", columns=as_ranges(columns[start : 2 * start]))]
                    if names[:start] == names[start : 2 * start]
                    else []
                ),
            ],
        )
    headed = [bool(table.captions(column)) for column in columns]
    if len(columns) > 3 and all(headed[: len(headed) // 2 - 1]) and headed[0] and not any(headed[-2:]):
        raise unreadable(
            f"The headings stop at column {columns[headed.index(False)]}, but the values go on to column "
            f"{columns[-1] + 1}. If a decimal comma has split the numbers, save the file with semicolons or "
            "tabs. If not, add the headings or set the read option 'columns'.",
            "columns",
        )


def _check_choice_of_x(
    table: HeadedTable, x_column: int | None, x: Floats | None, columns: list[int], values: Floats
) -> None:
    """Refuse where a curve looks like x, or x like a curve."""
    for index in (0, -1) if x is None else (0,):
        # Beside a column that is headed as x, a well that drifts evenly is a well.
        is_a_curve = (
            x_column is not None
            and is_named_axis(table, x_column)
            and (
                is_one_of_a_series(table, columns[index]) or LOGGED.fullmatch(table.headings[columns[index]])
            )
        )
        if not is_a_curve and is_second_axis(values[index], values[:-1] if index < 0 else values[1:]):
            raise ambiguous(
                f"Column {table.names([columns[index]])} runs evenly like x, unlike the other curves. Set "
                "the read option 'x_column' to the column that holds x.",
                "x_column",
                fix=table.x_fixes([columns[index]] if x_column is None else [columns[index], x_column]),
            )
    if x_column is None or x is None or is_named_axis(table, x_column):
        return
    rising = np.mean([is_monotone(curve) for curve in values[:50]]) > 0.5
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if rising and not is_even(x) and np.mean(np.abs(2 * x - low - high) <= 3 * (high - low)) > 0.8:
        raise ambiguous(
            f"Column {table.names([x_column])} could be x or the first curve. Set the read option 'x_column' "
            f"to {x_column + 1} if it is x, or to 0 if the file has no x.",
            "x_column",
            fix=[*table.x_fixes([x_column]), read_fix("Take it as a curve", x_column=0)],
        )
    if table.header.row is None and len(columns) > 1 and table.options.layout is None:
        table.log.warn(
            f"The file has no headings, and column {x_column + 1} was taken as x. If it numbers curves that "
            "lie in rows, set the read option 'layout' to 'rows'.",
            severity="note",
        )


def _other_axes(table: HeadedTable, x_columns: list[int]) -> dict[int, str]:
    """Row numbers, and other scales beside x."""
    if not x_columns:
        return {column: "row numbers" for column in table.numeric[:1] if is_counter(table.numbers(column))}
    leading = [column for column in table.numeric[:LEADING_COLUMNS] if column not in x_columns]
    # Where x comes last, or deep in the table, what stands before it are curves.
    is_last = (
        x_columns[-1] >= max(table.numeric, default=0) or x_columns[0] not in table.columns[:LEADING_COLUMNS]
    )
    x_column = -1 if is_last and len(table.numeric) > 2 else x_columns[0]
    return {column: "another scale for x" for column in leading if _is_leading_axis(table, column, x_column)}


def _is_leading_axis(table: HeadedTable, column: int, x_column: int) -> bool:
    values = table.numbers(column)
    if is_counter(values) or column - 1 == frame_column(table) or (column < x_column and np.ptp(values) == 0):
        return True
    named = is_named_axis(table, column) and not is_one_of_a_series(table, column)
    return is_monotone(values) and (column < x_column or (named and is_even(values)))


def _curve_names(table: HeadedTable, columns: list[int], own_x: dict[int, int]) -> list[str]:
    """The row above the values that best tells the curves apart, or several rows together."""
    rows = [_over(texts, columns, own_x) for texts in table.header.captions.values()]
    ranks = [
        (
            not are_units(names),
            len(set(names) - {""}),
            names_a_curve(texts[0]),
            not any(map(is_number, names[:1])),
            texts is table.headings,
        )
        for names, texts in zip(rows, table.header.captions.values(), strict=True)
    ]
    if not rows:
        return [""] * len(columns)
    best = rows[ranks.index(max(ranks))]
    joined = [
        " / ".join(filter(None, parts))
        for parts in zip(*(r for r in rows if len(set(r)) > 1 and not are_units(r)), strict=True)
    ]
    return joined if len(set(joined)) > len(set(best)) else best
