"""The cycles of a recording, such as its strides, each stretched to one length."""

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, Indices, ReadLog
from covband.readers.recordings.periods import HALF_MISSING, bridged, tell_of_gaps
from covband.readers.refusals import ambiguous, bad_option, listed, read_fix
from covband.readers.tables.headed import HeadedTable
from covband.schema.base import quoted

POINTS = 101
_NO_EVENT = ("", "0", "0.0", "0,0", "false", "no", "na", "nan", "none", "null", "-")
# A cycle this many times as long as the usual one, or as short, has lost an event or gained one.
_ODD_LENGTH = 1.6


def kinds_of_event(table: HeadedTable, column: int) -> list[str]:
    """The texts that mark something. A column of times, or one that numbers the cycles, has one kind."""
    texts = [text for text in table.coded(column)[1] if text.lower() not in _NO_EVENT]
    return texts[:1] if _rising_numbers(table, column) is not None else texts


def _rising_numbers(table: HeadedTable, column: int) -> Indices | None:
    """The rows that have a number, if there are three or more different ones and they never fall."""
    numbers = table.numbers(column)
    is_sparse = np.mean(numbers == 0) > 0.5
    rows = np.flatnonzero(~np.isnan(numbers) & ~(is_sparse & (numbers == 0)))
    steps = np.diff(numbers[rows])
    return rows if (steps >= 0).all() and np.count_nonzero(steps) >= 2 else None


def event_times(table: HeadedTable, column: int, time: Floats, mark: str | None) -> Floats:
    """An event is where a mark begins, where the number of the cycle changes, or a time in a list."""
    if mark is None and (rows := _rising_numbers(table, column)) is not None:
        numbers = table.numbers(column)[rows]
        is_new = np.diff(numbers, prepend=-np.inf) > 0
        is_list_of_times = is_new.all() and rows[-1] == len(rows) - 1
        if is_list_of_times:
            return numbers
        starts = rows[is_new]
        # Where every row has a number, the first cycle may have begun before the recording.
        if starts[0] == 0 and not is_new[1]:
            starts = starts[1:]
        return time[starts]
    codes, texts = table.coded(column)
    kinds = kinds_of_event(table, column)
    if mark is not None and mark not in texts:
        raise bad_option(
            "cut", f"names the mark {quoted(mark)}, but {table.names([column])} holds {listed(kinds)}."
        )
    if mark is None and len(kinds) > 1:
        raise ambiguous(
            f"Column {table.names([column])} marks several kinds of event: {listed(kinds)}. In the read "
            "option 'cut', set 'mark' to the one that starts a cycle.",
            fix=cuts_at(table, column),
        )
    is_set = np.isin(codes, [texts.index(text) for text in (kinds if mark is None else [mark])])
    # A mark that holds from the first row on, as contact with the ground does, began at an unknown time.
    was_set = np.append(is_set[:2].all(), is_set[:-1])
    return time[is_set & ~was_set]


def cuts_at(table: HeadedTable, column: int) -> list[dict[str, object]]:
    """The fixes that cut at this column's events."""
    at, kinds = table.references.of(column), kinds_of_event(table, column)
    if len(kinds) == 1:
        return [read_fix(f"Cut it into cycles at {table.names([column])}", cut={"at": at})]
    return [
        read_fix(f"Cut it into cycles at {quoted(k)}", cut={"at": at, "mark": k[:200]}) for k in kinds[:6]
    ]


def cut_into_cycles(time: Floats, values: Floats, events: Floats, log: ReadLog) -> CurveSet:
    order = np.argsort(time, kind="stable")
    time, values = time[order], values[order]
    events = np.unique(events)
    inside = events[(events >= time[0]) & (events <= time[-1])]
    if len(inside) < 2:
        raise bad_option(
            "cut",
            f"gives fewer than two events within the recording, whose x runs from {time[0]:g} to "
            f"{time[-1]:g}.",
        )
    lengths = np.diff(inside)
    if len(time) < 4 * len(lengths):
        raise bad_option(
            "cut", f"gives {len(lengths):,} cycles in {len(time):,} readings, too many to be cycles."
        )
    at = inside[:-1, None] + lengths[:, None] * np.linspace(0, 1, POINTS)
    steps = np.diff(time)
    matrix = bridged(at.ravel(), time, values, float(np.median(steps[steps > 0]))).reshape(at.shape)
    names = [str(number) for number in range(1, len(matrix) + 1)]
    if len(inside) < len(events):
        log.warn(
            f"Events outside the recording were passed over: {len(events) - len(inside):,}.", severity="note"
        )
    before, after = np.count_nonzero(time < inside[0]), np.count_nonzero(time > inside[-1])
    if before or after:
        log.warn(
            f"Set aside as incomplete cycles: {before:,} readings before the first event, and {after:,} "
            "after the last.",
            "set_aside",
            "note",
        )
    sparse = np.flatnonzero(np.isnan(matrix).mean(axis=1) > 0.5).tolist()
    log.unread += [names[row] for row in sparse]
    kept = np.delete(np.arange(len(matrix)), sparse)
    tell_of_gaps(kept, matrix[kept], dict.fromkeys(sparse, HALF_MISSING), lambda row: f"cycle {row + 1}", log)
    is_odd = np.abs(np.log(lengths / np.median(lengths))) > np.log(_ODD_LENGTH)
    if odd := [names[row] for row in kept[is_odd[kept]][:1000]]:
        log.point_out(
            odd,
            f"The cycles {listed(odd)} are far longer or shorter than the rest, so an event may be missing "
            "or false. If so, leave them out with the option 'exclude'.",
        )
    log.facts["x_label"] = "cycle (%)"
    return CurveSet(matrix, np.arange(float(POINTS)), names, layout="columns").without(sparse)
