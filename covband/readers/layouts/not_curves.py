"""Things that lie among the curves and are not curves: summaries, error bars and an instrument's own log."""

import re
import warnings
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, Indices, ReadLog
from covband.readers.plan import NotCurve, as_ranges
from covband.readers.profiles import plate_reader
from covband.readers.refusals import ambiguous, listed, read_fix
from covband.readers.sequences import is_second_axis, known
from covband.readers.sizes import CURVES_OF_A_BATCH, POINTS_OF_A_CURVE
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.quantities import name_pattern
from covband.readers.text.words import SPECTRAL_WORDS, TOTAL, has_word, names_an_axis

_STATISTIC = re.compile(
    rf"""(?<![^\W_])(?:{TOTAL.pattern}|mean|average|avg|median|s\.?d\.?|std|st(?:d|andard)?[ ._]?dev\w*\.?|
    sem?|var(?:iance)?|min(?:imum)?|max(?:imum)?|count|mittelwert|moyenne|promedio|平均)(?![^\W_])[ ]?:?""",
    re.IGNORECASE | re.VERBOSE,
)
_SPREAD = re.compile(r"(.+?)[ _./-]{1,3}\(?(?:sd|se|sem|std|stdev|err|error)\)?", re.IGNORECASE)
_CONTROL = re.compile(r"(?:dark|white|ref(?:erence)?|blank|background|baseline)(?![a-z])", re.IGNORECASE)
_MOST_SCALES = 3
# So many series at either end of a table are looked at for counters, constants and scales.
_OUTER_SERIES = 30
_MOST_SUMMARIES = 200
_COMPARED_POINTS = 50
# Of more names than this, only the first and last are looked at. That is where tables put other things.
_MOST_NAMES = 10_000
_MOST_IN_WHERE = 1_000


def propose_not_curves(table: HeadedTable, series: CurveSet) -> set[int]:
    """Enter in the plan, and return, the series that plainly are no curves. Ask about the doubtful ones."""
    if table.options.channels:
        # A channel may be flat, logged or dead, and still belongs to its sample.
        return set(range(len(series.values)))
    values, ids = series.values, series.curve_ids
    starts_empty = np.flatnonzero(np.isnan(values[:, :1]).all(axis=1))
    empty = starts_empty[np.isnan(values[starts_empty]).all(axis=1)].tolist()
    not_curves = [NotCurve(number, "has no values", is_lifeless=True) for number in empty]
    table.settle(not_curves=tuple(not_curves))
    # Columns that were asked for are curves, whatever their names.
    if series.layout == "columns" and table.options.columns is not None:
        return set(empty)
    ends = {*range(len(ids))[: _MOST_NAMES // 2], *range(len(ids))[-_MOST_NAMES // 2 :]}
    names = {number: ids[number][:200] for number in sorted(ends - set(empty))}
    by_name = plate_reader.logged_series(values, names) | _error_bars(values, names)
    saved = table.options.saved_plan
    by_name |= {n: "no curve in the reference's files" for n in names if names[n] in saved.other_names}
    by_values, scales = _measure_nothing(series, {n: name for n, name in names.items() if n not in by_name})
    if table.options.expected:
        # A check judges a flat sample like any other.
        by_values = {n: why for n, why in by_values.items() if name_pattern(names[n]) in saved.blank_names}
    # Beside wavelengths, wavenumbers are no curve.
    if has_word(table.headings[min(table.plan.x_columns, default=0)], SPECTRAL_WORDS):
        by_name |= {n: "another scale for x" for n in scales if has_word(names[n].lower(), SPECTRAL_WORDS)}
    taken = [*empty, *by_name, *by_values, *scales]
    by_name |= dict.fromkeys(_summaries(values, names, taken), "sums up other curves")
    not_curves += [NotCurve(number, reason, is_lifeless=True) for number, reason in by_values.items()]
    not_curves += [NotCurve(number, reason) for number, reason in by_name.items()]
    table.settle(not_curves=tuple(not_curves))
    if doubtful := [n for n in scales if n not in by_name] + _last_if_a_mean(values, [*taken, *by_name]):
        _ask(table, series, doubtful)
    if shown := listed(ids[number] or f"#{number + 1}" for number in sorted(by_name | by_values)):
        message = f"Not read as curves, being summaries, scales, constants or a log: {shown}."
        table.log.warn(message, "set_aside", "note")
    return {other.number for other in not_curves}


def _ask(table: HeadedTable, series: CurveSet, doubtful: list[int]) -> None:
    """Rows that were chosen, or that no read option can choose, are read with a warning instead."""
    names = [series.curve_ids[number] or str(number + 1) for number in doubtful]
    finding = f"These may be no curves, but another scale for x or a summary: {listed(names)}."
    if series.layout == "columns":
        columns = [table.plan.value_columns[number] for number in doubtful]
        keep = read_fix("Read them as curves", columns=as_ranges(table.plan.columns("value")))
        fixes = [table.ignoring(columns), keep]
    else:
        fixes = _fixes_by_id(table, series, doubtful) or _fixes_by_row(table, doubtful)
    if fixes:
        option = next(iter(fixes[0]["read"]))
        advice = f"If so, leave them out with the read option '{option}'."
        raise ambiguous(f"{finding} {advice}", option, fix=fixes)
    table.log.point_out(names, f"{finding} If so, leave them out with the option 'exclude'.")


def _fixes_by_id(table: HeadedTable, series: CurveSet, doubtful: list[int]) -> list[dict[str, Any]]:
    plan, name = table.plan, table.references.of
    for column in plan.id_columns:
        texts = series.labels.get(table.name(column), series.curve_ids)
        odd, every = {texts[number] for number in doubtful}, list(dict.fromkeys(texts))
        is_short = len(every) <= _MOST_IN_WHERE and max(map(len, every)) <= 200
        is_open = column not in table.where_columns
        if is_short and is_open and sum(text in odd for text in texts) == len(doubtful):
            rest = [text for text in every if text not in odd]
            # Fewer rows must not make the rest of the plan look different.
            same: dict[str, Any] = {"layout": plan.layout, "id_columns": list(map(name, plan.id_columns))}
            if plan.layout == "long":
                x_column = name(plan.x_columns[0]) if plan.x_columns else 0
                same |= {"x_column": x_column, "columns": [name(plan.value_columns[0])]}
            return [
                read_fix(f"Leave out {listed(sorted(odd), 3)}", where=table.where_with(column, rest), **same),
                read_fix("Read them as curves", where=table.where_with(column, every), **same),
            ]
    return []


def _fixes_by_row(table: HeadedTable, doubtful: list[int]) -> list[dict[str, Any]]:
    """For rows at either end of the table."""
    plan = table.plan
    if plan.layout != "rows" or table.options.rows or table.options.where or not plan.rows:
        return []
    rest = np.delete(np.arange(len(table.body)), [*doubtful, *(other.number for other in plan.not_curves)])
    if not len(rest) or any(rest[0] < number < rest[-1] for number in doubtful):
        return []
    rows = (table.body[rest[[0, -1]]] + 1).tolist()
    return [
        read_fix("Leave them out", rows=rows, header_row=plan.header_row),
        read_fix("Read them as curves", rows=list(plan.rows), header_row=plan.header_row),
    ]


def _measure_nothing(series: CurveSet, names: dict[int, str]) -> tuple[dict[int, str], list[int]]:
    """The constants and counters, and the series that may be another scale for x."""
    if series.values.shape[1] < POINTS_OF_A_CURVE or len(names) < 2:
        return {}, []
    numbers = list(names)[:_OUTER_SERIES] + list(names)[_OUTER_SERIES:][-_OUTER_SERIES:]
    sample, patterns = series.values[numbers], [name_pattern(names[number]) for number in numbers]
    steps = np.diff(sample, axis=1)
    is_flat = np.fmax.reduce(sample, axis=1) == np.fmin.reduce(sample, axis=1)
    starts_again = sample[:, 1:] == sample.min(axis=1)[:, None]
    counts = ((steps == 1).mean(axis=1) >= 0.5) & ((steps == 1) | starts_again).all(axis=1)
    is_monotone = np.asarray((steps > 0).all(axis=1) | (steps < 0).all(axis=1))
    never_turns = ~((steps >= 0).any(axis=1) & (steps <= 0).any(axis=1))
    reasons, scales = {}, []
    for index in np.flatnonzero(is_flat | counts | is_monotone).tolist():
        number, name = numbers[index], names[numbers[index]]
        # One that is numbered as its neighbours are is a flat or a drifting sample.
        if "0" in patterns[index] and patterns.count(patterns[index]) > 1:
            continue
        if is_flat[index]:
            if series.layout == "columns" and name and is_flat.mean() <= 0.5:
                reasons[number] = "never changes"
        elif series.x is not None and counts[index] and counts.mean() <= 0.5:
            reasons[number] = "a counter"
        elif series.x is not None and is_monotone.sum() <= max(_MOST_SCALES, len(sample) / 2):
            is_rare = bool(name) and never_turns.sum() <= _MOST_SCALES < len(sample)
            if is_rare or names_an_axis(name) or names_an_axis(name.lower()) or _lies_apart(sample, index):
                scales.append(number)
    return (reasons, scales) if len(reasons) + len(scales) < len(names) else ({}, [])


def _lies_apart(sample: Floats, index: int) -> bool:
    low, high = np.nanquantile(np.delete(sample, index, axis=0)[:, :: sample.shape[1] // 200 + 1], (0.2, 0.8))
    return len(sample) > 3 and bool(np.mean(np.abs(2 * sample[index] - low - high) > 5 * (high - low)) > 0.9)


def _error_bars(values: Floats, names: dict[int, str]) -> dict[int, str]:
    every_name = set(names.values())
    return {
        number: "the spread of another curve"
        for number, name in names.items()
        if (spread := _SPREAD.fullmatch(name)) and spread[1] in every_name and not (values[number] < 0).any()
    }


def _summaries(values: Floats, names: dict[int, str], taken: list[int]) -> list[int]:
    """The series that are named as a statistic, and are one: of all the curves, or of a run of them."""
    suspects = [number for number, name in names.items() if _STATISTIC.search(name) and number not in taken]
    if not 0 < len(suspects) <= _MOST_SUMMARIES:
        return []
    sample = values[:, :: values.shape[1] // _COMPARED_POINTS + 1]
    curves = np.delete(np.arange(len(values)), suspects + taken)
    without_controls = np.setdiff1d(curves, [n for n, name in names.items() if _CONTROL.match(name)])
    runs = np.split(curves, np.unique(np.searchsorted(curves, suspects)))
    found: list[int] = []
    for batch in (batch for batch in [curves, without_controls, *runs] if len(batch) > 1):
        statistics, spreads = _statistics(sample[batch])
        tolerance = _last_digit(sample[batch[:50]]) + 0.01 * spreads
        for number in set(suspects).difference(found):
            gaps = np.abs(sample[number] - statistics)
            agree = (gaps <= tolerance + 0.51 * _last_digit(sample[number])) | np.isnan(gaps)
            if (agree.all(axis=1) & ~np.isnan(gaps).all(axis=1)).any():
                found.append(number)
    return found


def _statistics(batch: Floats) -> tuple[Floats, Floats]:
    """What a spreadsheet puts beside a batch, a row for each, and the size of a difference that matters."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        count = np.count_nonzero(~np.isnan(batch), axis=0)
        deviations = sd, _ = np.nanstd(batch, axis=0, ddof=1), np.nanstd(batch, axis=0)
        centres = [f(batch, axis=0) for f in (np.nanmean, np.nanmedian, np.nanmin, np.nanmax)]
    pairs = [(statistic, sd) for statistic in (*centres, *deviations, count)]
    pairs += [(deviation / np.sqrt(count), sd / np.sqrt(count)) for deviation in deviations]
    pairs += [(deviation**2, sd**2) for deviation in deviations]
    statistics, spreads = np.stack([*pairs, (centres[0] * count, sd * count)], axis=1)
    return statistics, spreads


def _last_digit(values: Floats) -> float:
    """The unit to which the values were rounded."""
    values = known(values)
    return next((10.0**-n for n in range(10) if np.allclose(values, values.round(n), 0, 1e-12)), 1e-10)


def _last_if_a_mean(values: Floats, taken: list[int]) -> list[int]:
    """The last series, whatever its name, if it is the mean or the total of the others."""
    curves = np.delete(np.arange(len(values)), taken)
    if len(curves) < CURVES_OF_A_BATCH or values.shape[1] < POINTS_OF_A_CURVE:
        return []
    # The first point nearly always settles it.
    for points in (slice(1), slice(None, None, values.shape[1] // _COMPARED_POINTS + 1)):
        last, others = values[curves[-1], points], values[curves[:-1], points]
        total, ordered = np.nansum(others, axis=0), np.sort(others[:1000], axis=0)
        # Between the quartiles, since one huge curve would make any other seem close to the mean.
        spread = ordered[len(ordered) * 3 // 4] - ordered[len(ordered) // 4]
        if not any((np.abs(last - each) < 3e-3 * spread).all() for each in (total, total / len(others))):
            return []
    return [int(curves[-1])]


def second_table_start(series: CurveSet, breaks: Indices) -> int | None:
    """The first series after a break that is x again, or from which on the earlier names come round again."""
    seen: set[str] = set()
    for start, end in pairwise([0, *breaks[:1000].tolist(), len(series.values)] if len(breaks) else []):
        names = set(series.curve_ids[start:end]) - {""}
        come_again = len(names) >= max(3, 0.8 * (end - start)) and len(names & seen) >= 0.8 * len(names)
        if start and (come_again or is_second_axis(series.values[start], series.values[:start])):
            return start
        seen |= names
    return None


def warn_of_odd_names(names: list[str], ids: list[str], log: ReadLog) -> None:
    """A blank or a reference among samples cannot be told by its values, so it is pointed out."""
    if len(names) > _MOST_NAMES:
        return
    telling = {name for name in set(names) if _CONTROL.match(name) or _STATISTIC.fullmatch(name)}
    odd = telling if sum(name in telling for name in names) <= len(names) / 3 else set()
    # So are the few that break the pattern of numbered names, such as S1, S2 or the wells of a plate.
    patterns = list(map(name_pattern, names))
    for usual, count in Counter(patterns).most_common(1):
        if len(names) >= 6 and "0" in usual and len(names) - count <= min(0.25 * len(names), 6):
            odd |= {name for name, pattern in zip(names, patterns, strict=True) if name and pattern != usual}
    if odd_ids := [curve_id for name, curve_id in zip(names, ids, strict=True) if name in odd]:
        log.point_out(
            odd_ids,
            f"Read as curves, though named unlike the rest: {listed(odd_ids)}. If they are not samples, "
            "leave them out with the option 'exclude'.",
            "odd_names",
        )
