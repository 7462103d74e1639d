"""Guesses which columns of a table in long form give x, the curves' names and the values."""

from functools import reduce
from operator import mul

import numpy as np

from covband.curves import CurveSet
from covband.readers.layouts.measured_x import legs_of, runs_like_a_measured_x
from covband.readers.layouts.not_curves import propose_not_curves
from covband.readers.layouts.one_sample import cuts_one_sample, doubt_the_cut, is_time, lie_in_runs, runs_on
from covband.readers.layouts.pivot import LEAST_FILL, NO_X, LongKeys
from covband.readers.layouts.x_column import is_headed_like_x, is_named_axis
from covband.readers.profiles import pcr
from covband.readers.refusals import ALL_CHANNELS, ambiguous, layout_fixes, read_fix, refusal
from covband.readers.sequences import (
    are_whole,
    goes_up_and_down,
    is_counter,
    is_even,
    is_measured,
    is_monotone,
    known,
)
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import (
    has_digit,
    names_a_curve,
    names_ids,
    names_phases,
)

_MOST_FACTORS = 12
_SAMPLE_ROWS = 200_000
_NARROW = 4


def find_keys(table: HeadedTable) -> list[LongKeys]:
    """Each choice of x under which other columns name curves that mostly share their points."""
    if table.options.x_column == 0:
        return keys_without_x(table)
    if (table.options.channels or table.options.align == "stretch") and (timed := _timed_samples(table)):
        return timed
    given_x, given_ids = table.one_column("x_column"), table.select("id_columns")
    factors = _factors(table, given=[*(given_ids or ()), *(table.select("x_column") or ())])
    if given_x is not None:
        keys = _keys_for(table, given_x, factors, given_ids)
        return [keys] if keys.curves.count > 1 else _unshared_keys(table) or [keys]
    taken = [*(given_ids or ()), *table.role_columns.values()]
    candidates = [c for c in factors if c not in taken and _could_be_x(table, c, factors[c])]
    choices = [_keys_for(table, column, factors, given_ids) for column in candidates]
    return [keys for keys in choices if _is_convincing(table, keys)] or _unshared_keys(table)


def keys_without_x(table: HeadedTable) -> list[LongKeys]:
    """The ids are given, or else they are a named or leading column that changes only after many rows."""
    rows = len(table.body)
    likeliest = [c for c in table.columns if _names_samples(table, c)] or table.columns
    ids = table.select("id_columns") or list(filter(table.could_label, likeliest[:1]))
    points = Factor(np.arange(rows), rows)
    curves = points.crossing(Factor.of_texts(table, column) for column in ids)
    is_one_sample = table.options.channels and _names_samples(table, likeliest[0])
    is_long = curves.count > 1 or table.options.layout == "long" or is_one_sample
    are_runs = ids and is_long and lie_in_runs(curves)
    return [LongKeys(NO_X, ids, points, curves)] if are_runs or table.options.id_columns else []


def _names_samples(table: HeadedTable, column: int) -> bool:
    """Among columns of numbers, "Probe 1" and "Batch pressure" are channels."""
    heading = table.headings[column]
    is_plain = not has_digit(heading) and names_a_curve("".join(heading.replace("_", " ").split()[-1:]))
    return names_ids(heading) and (is_plain or column in (table.columns[0], *table.textual))


def _timed_samples(table: HeadedTable) -> list[LongKeys]:
    """Samples one below another, each with a time that advances. They may be few, and share no point."""
    free = [c for c in table.columns if c not in (*table.named_channels(), *table.role_columns.values())]
    given_ids, found = table.select("id_columns"), []
    for ids in (
        [given_ids]
        if given_ids
        else [[c] for c in free if table.could_label(c) and not is_named_axis(table, c)]
    ):
        samples = reduce(mul, (Factor.of_texts(table, column) for column in ids))
        if not lie_in_runs(samples) or (samples.count == 1 and not table.options.channels):
            continue
        is_named, is_within = given_ids or _names_samples(table, ids[0]), np.diff(samples.codes) == 0
        leaves_whole = not cuts_one_sample(table, ids, samples)
        for column in table.select("x_column") or [c for c in free if c not in ids]:
            others = {*table.columns} - {column, *ids}
            # Beside a single column of values, one of text may name its channels.
            if len(others.intersection(table.numeric)) < 1 + bool(others.intersection(table.textual)):
                continue
            steps = np.diff(x := table.x_values(column))
            if not runs_on(steps[is_within]):
                continue
            signs = is_time(table, column), is_named_axis(table, column)
            is_x = any(signs) or bool(table.options.x_column)
            is_numbering = not is_x and (table.x_scale(column) or is_counter(x))
            # A clock may run on from one sample to the next, but so it does through the phases of one.
            starts_again = is_x and samples.count > 1 and (steps[~is_within] < 0).all()
            if starts_again or (is_named and not is_numbering):
                is_regular = is_even(x[samples.codes == 0])
                found.append(
                    ((is_x, leaves_whole, is_regular, signs, samples.count, bool(is_named)), column, ids)
                )
    if not found:
        return []
    (is_x, _, is_regular, *_), column, ids = max(found, key=lambda each: each[0])
    if not (is_x or is_regular):
        raise table.which_x([column])
    return [LongKeys.of(table, column, ids)]


def _factors(table: HeadedTable, given: list[int]) -> dict[int, Factor]:
    """The columns whose values repeat, as an id's and an x's do, the likeliest ids first."""
    values = table.select("columns") or table.named_channels()
    columns = [column for column in table.columns if column not in values]
    columns.sort(
        key=lambda c: (not names_a_curve(table.headings[c]), c in table.numeric, table.holds_units(c))
    )
    factors = {}
    for column in dict.fromkeys(given + columns[:_MOST_FACTORS]):
        if column not in given and _seldom_repeats(table, column):
            continue
        factor, sample = Factor.of_cells(table, column), table.numbers(column, slice(_SAMPLE_ROWS))
        # Rounded values repeat too, but unevenly and in no order.
        is_noise = factor.count > 100 and goes_up_and_down(sample) and not are_whole(sample)
        repeats = 1 < factor.count <= 0.6 * len(table.body) and not (is_noise and factor.is_unbalanced)
        if column in given or repeats:
            factors[column] = factor
    # Values that are whole numbers repeat too, but some far more often than others.
    return dict(sorted(factors.items(), key=lambda item: item[0] in table.numeric and item[1].is_unbalanced))


def _seldom_repeats(table: HeadedTable, column: int) -> bool:
    """Told from the first rows. The x of one long curve may fill them, but it keeps an order."""
    first = table.numbers(column, slice(_SAMPLE_ROWS))
    if is_monotone(first) and is_monotone(table.numbers(column)):
        return True
    sample = known(first)
    if are_whole(sample) or len(np.unique(sample)) <= 0.6 * len(sample):
        return False
    return len(table.body) <= _SAMPLE_ROWS or 0.01 < float(np.mean(np.diff(sample) > 0)) < 0.99


def _could_be_x(table: HeadedTable, column: int, factor: Factor) -> bool:
    if factor.count < 3 or names_a_curve(table.headings[column]):
        return False
    if column in table.numeric:
        return True
    scale = table.x_scale(column)
    if scale is None or len(scale.positions) < 0.9 * factor.count:
        return False
    return is_named_axis(table, column) or not scale.names_curves


def _keys_for(
    table: HeadedTable, x_column: int, factors: dict[int, Factor], given_ids: list[int] | None
) -> LongKeys:
    """Adds columns to the ids for as long as that leaves fewer rows with the same curve and x."""
    points = factors[x_column]

    def keys_of(ids: list[int]) -> LongKeys:
        return LongKeys(x_column, given_ids or sorted(ids), points, points.crossing(factors[c] for c in ids))

    ids, keys = given_ids or [], keys_of(given_ids) if given_ids else None
    pairs = keys.pairs if keys else points.count
    candidates = [column for column in factors if column != x_column] if given_ids is None else []
    for column in candidates:
        if pairs < len(table.body) and (finer := keys_of([*ids, column])).fill >= LEAST_FILL:
            # A name splits whole curves. A column of numbers that parts a few repeated rows is not one.
            gain = 1.02 if column in table.numeric else 1
            if finer.pairs > gain * pairs:
                ids, keys, pairs = [*ids, column], finer, finer.pairs
    keys = keys or keys_of([])
    # A later column may have made an earlier one needless.
    for column in [column for column in reversed(ids[:-1]) if column in candidates]:
        if (fewer := keys_of([c for c in ids if c != column])).curves.count == keys.curves.count:
            ids, keys = [c for c in ids if c != column], fewer
    if pairs < len(table.body) and any(map(table.holds_numbers, ids)):
        # The ids 1.1 and 1.10 are one number, but two names.
        return LongKeys(x_column, keys.id_columns, points, LongKeys.of(table, x_column, ids).curves)
    return keys


def _is_convincing(table: HeadedTable, keys: LongKeys) -> bool:
    # Under ids that were given, rows that repeat are a fault to report.
    repeats = not table.options.id_columns and keys.pairs < 0.9 * len(table.body)
    if keys.curves.count < 2 or repeats or keys.fill < LEAST_FILL:
        return False
    if len(table.numeric) <= _NARROW or table.options.layout or table.options.id_columns:
        return True
    # Among many columns of numbers, flat wells or classes repeat too, and some two will fit by chance.
    wells = [scale.positions for scale in table.heading_scales if scale.names_curves]
    if any(len(columns) > 2 and keys.x_column in columns for columns in wells):
        return False
    if any(c not in table.numeric or names_a_curve(table.headings[c]) for c in keys.id_columns):
        return True
    starts_with_x = is_named_axis(table, table.numeric[0]) and is_monotone(table.numbers(table.numeric[0]))
    if not keys.id_columns and (table.header.row is None or starts_with_x):
        return False
    return keys.fill >= 0.9 and keys.points.count >= POINTS_OF_A_CURVE


def _unshared_keys(table: HeadedTable) -> list[LongKeys]:
    """Long form in which each curve has an x of its own, which would pass for one curve a column."""
    given_ids = table.select("id_columns")
    named = [[c] for c in table.columns[:3] if c not in table.numeric or names_a_curve(table.headings[c])]
    found = (_with_own_x(table, ids) for ids in ([given_ids] if given_ids else named))
    return next(([keys] for keys in found if keys), [])


def _with_own_x(table: HeadedTable, ids: list[int]) -> LongKeys | None:
    """x starts again with each curve, or is a clock that runs on. Stretching counts from each start."""
    changes = np.any([np.diff(table.filled_down(column)[0]) for column in ids], axis=0)
    if not 1 < np.count_nonzero(changes) <= len(table.body) / 4:
        return None
    given_x, given_ids = table.select("x_column"), table.select("id_columns")
    others, clock = [column for column in table.columns[:6] if column not in ids], None
    is_stretched, has_rival = table.options.align == "stretch", False
    for column in given_x or sorted(others, key=lambda column: not is_named_axis(table, column)):
        x = table.x_values(column)
        runs = np.split(x, np.flatnonzero(changes) + 1)
        rise_alike = len({bool(run[-1] > run[0]) for run in runs}) == 1
        advances = rise_alike and all(map(is_monotone, runs[:200]))
        if given_x or is_headed_like_x(table, column):
            advances = advances or all(map(runs_like_a_measured_x, runs[:200]))
        if advances and np.ptp(runs[0]) > np.ptp(x) / 2:
            # Beside a clock, x can only be what was swept one way, such as strain, with values to spare.
            if clock is None or table.options.leg or (len(others) > 2 and len(legs_of(runs[0])) == 1):
                return LongKeys.of(table, column, ids)
            has_rival = True
        elif advances and clock is None and (given_x or is_named_axis(table, column)):
            clock = column
        if (is_stretched or has_rival) and clock is not None:
            break
    if clock is None:
        return None
    # A clock also runs on through the phases of one batch, so something must show that these are samples.
    is_named = _names_samples(table, ids[0])
    must_be_several = not (table.options.may_be_one_sample or names_phases(table.headings[ids[0]]))
    if is_stretched or has_rival:
        are_samples = must_be_several or (is_named and lie_in_runs(Factor.of_texts(table, ids[0])))
    else:
        are_samples = is_named and ids[0] == table.columns[0] and len(table.numeric) <= _NARROW
    return LongKeys.of(table, clock, ids) if given_ids or are_samples else None


def propose(table: HeadedTable, choices: list[LongKeys]) -> LongKeys:
    table.settle(layout="long")
    keys = _choose_keys(table, choices)
    table.assign("x", {keys.x_column} - {NO_X})
    table.assign("id", keys.id_columns)
    table.assign("value", _value_columns(table, keys))
    # Otherwise x repeats, which the executor reports.
    if table.plan.x_columns and (keys.pairs == len(table.body) or table.options.align or table.options.leg):
        _check_one_program(table, keys)
    return keys


def _check_one_program(table: HeadedTable, keys: LongKeys) -> None:
    for column in keys.id_columns:
        is_open = len(keys.id_columns) > 1 and column not in table.where_columns
        if is_open and pcr.names_a_program(table, column):
            # Programs that have all their points in common are curves alike.
            programs = Factor.of_texts(table, column)
            if programs.pairs(keys.points) < programs.count * keys.points.count:
                raise pcr.several_programs(table, column)
    first = np.flatnonzero(keys.curves.codes == 0)
    taken = (keys.x_column, *table.plan.value_columns, *keys.id_columns)
    others = [column for column in table.columns if column not in taken]
    pcr.check_one_program(table, table.body[first], table.x_values(keys.x_column, first), others)


def _choose_keys(table: HeadedTable, choices: list[LongKeys]) -> LongKeys:
    """The only x that is headed as one, or else the only one that runs like a scale."""
    if not choices:
        raise refusal(
            "no_curves",
            "No column repeats the same x for several curves, as long form needs. Set the read options "
            "'x_column' and 'id_columns'.",
            "x_column",
            "id_columns",
        )
    if choices[0].x_column == NO_X:
        return choices[0]
    choices = [keys for keys in choices if keys.pairs == max(other.pairs for other in choices)]
    scales = [keys for keys in choices if _runs_like_a_scale(table, keys)]
    if named := [keys for keys in choices if is_named_axis(table, keys.x_column)]:
        # In "time, Raman, counts" the heading and the order of the rows disagree.
        choices = named + [k for k in scales if k not in named and k.points.count > named[0].points.count]
    else:
        choices = [keys for keys in choices if keys.points.count >= POINTS_OF_A_CURVE] or choices
    if len(choices) == 1:
        return choices[0]
    if len(scales := [keys for keys in scales if keys in (named or choices)]) == 1:
        table.log.warn(
            f"Column {table.names([scales[0].x_column])} was taken as x, since it changes from row to row. "
            "To take another, set the read option 'x_column'.",
            severity="note",
        )
        return scales[0]
    raise table.which_x([keys.x_column for keys in choices])


def _runs_like_a_scale(table: HeadedTable, keys: LongKeys) -> bool:
    """Instruments write one curve after another, so x changes with every row, and its name seldom."""
    if keys.curves.changes >= 2 * keys.curves.count:
        return False
    x = np.unique(table.x_values(keys.x_column, keys.points.first_rows))
    return is_measured(x) or (is_even(x) and not is_counter(x))


def _value_columns(table: HeadedTable, keys: LongKeys) -> list[int]:
    """There is one, unless each is a channel."""
    if given := table.given_value_columns():
        return given
    taken = (keys.x_column, *keys.id_columns, *table.role_columns.values(), *table.where_columns)
    free = [c for c in table.numeric if c not in taken and not is_counter(table.numbers(c))]
    if len(free) > 1:
        factors = [keys.curves] if keys.x_column == NO_X else [keys.curves, keys.points]
        if table.options.channels:
            # One sample, or points that hardly repeat, would make any flat channel look like a label.
            factors = [each for each in factors if 1 < each.count <= 0.6 * len(table.body)]
        varied = [c for c in free if not any(f.determines(table.numbers(c)) for f in factors)]
        # A lone column of values would leave it to the ids to name the channels.
        has_no_others = table.options.channels and all(_names_samples(table, c) for c in keys.id_columns)
        free = varied if len(varied) > bool(has_no_others) else free
    if not free:
        raise refusal("no_curves", "No column of values is left beside the ids and x.", "columns")
    if len(free) > 1 and not table.options.channels:
        in_rows = layout_fixes("rows") if table.heading_scales else []
        others = in_rows if keys.id_columns else layout_fixes("columns")
        raise table.which_values(free, ALL_CHANNELS, *others)
    return free


def review(table: HeadedTable, series: CurveSet, keys: LongKeys) -> None:
    """Complete the plan from the series that it gave. A slip in an id makes a curve of one point."""
    has_gaps = keys.fill < 1 and keys.points.count >= POINTS_OF_A_CURVE
    may_have_slip = has_gaps and table.options.id_columns is None
    if may_have_slip and len(lone := keys.curves.first_rows[np.bincount(keys.curves.codes) == 1]):
        raise ambiguous(
            f"Row {table.body[lone[0]] + 1} is the only one of its curve. Fix its id in "
            f"{table.names(keys.id_columns)}, or set the read option 'id_columns' if it is a curve.",
            fix=[read_fix("Take it as a curve", id_columns=list(map(table.references.of, keys.id_columns)))],
        )
    doubt_the_cut(table, keys)
    propose_not_curves(table, series)
