"""Whether the runs of a column are samples, or only the steps of the one sample that a file may be."""

import numpy as np

from covband.readers.findings import Floats
from covband.readers.layouts.pivot import NO_X, LongKeys
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.tables.factor import Factor
from covband.readers.tables.headed import HeadedTable
from covband.readers.text.words import TIME_WORDS, has_word, may_change_within_a_sample, surely_names_samples


def lie_in_runs(samples: Factor) -> bool:
    """Each sample's rows follow one another, and on average they are enough for a curve."""
    return samples.count == samples.changes + 1 <= len(samples.codes) / POINTS_OF_A_CURVE


def is_time(table: HeadedTable, column: int) -> bool:
    scale = table.x_scale(column)
    return scale.is_time if scale else has_word(table.headings[column], TIME_WORDS)


def runs_on(steps: Floats) -> bool:
    """As a clock does, which may show one time twice."""
    return not (steps < 0).any() and bool(np.mean(steps > 0) >= 0.9)


def _is_doubtful_cut(table: HeadedTable, ids: list[int], samples: Factor) -> bool:
    """Whether a file that may be one sample would be cut by columns that may name its steps."""
    options = table.options
    is_guessed = options.may_be_one_sample and not (options.id_columns or options.layout)
    is_sure = any(surely_names_samples(table.headings[column]) for column in ids)
    return bool(is_guessed and ids and not is_sure and samples.count > 1 and lie_in_runs(samples))


def has_running_clock(table: HeadedTable, ids: list[int]) -> bool:
    """Whether x or, unless that is given, any time runs on through all the rows."""
    times = table.select("x_column") or [c for c in table.columns if c not in ids and is_time(table, c)]
    return any(runs_on(np.diff(table.x_values(column))) for column in times)


def cuts_one_sample(table: HeadedTable, ids: list[int], samples: Factor) -> bool:
    """Whether the ids are headed like steps, and a clock runs through them. Each may have a timer too."""
    are_steps = all(may_change_within_a_sample(table.headings[column]) for column in ids)
    is_asked = table.options.channels or table.options.align == "stretch"
    return bool(
        are_steps and is_asked and _is_doubtful_cut(table, ids, samples) and has_running_clock(table, ids)
    )


def doubt_the_cut(table: HeadedTable, keys: LongKeys) -> None:
    # Beside a single column of values, the ids may name channels.
    if table.options.align != "stretch" or (table.options.channels and len(table.plan.value_columns) == 1):
        return
    if _is_doubtful_cut(table, keys.id_columns, keys.curves):
        has_clock = keys.x_column == NO_X or runs_on(np.diff(table.x_values(keys.x_column)))
        table.log.warn(
            f"Column {table.names(keys.id_columns)} was taken to name samples. If it does, set the read"
            " option 'id_columns'. If it names the steps of one sample, name it in 'ignore_columns'"
            + ("." if has_clock else ", and give a time that runs through them all."),
            fix=table.ignoring(keys.id_columns) if has_clock else None,
        )
