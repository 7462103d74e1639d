"""Gathers a file's series into samples with several channels, and stretches samples of unequal length."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import CHANNEL, ReadLog, joined_names
from covband.readers.refusals import STRETCH, ambiguous, bad_option, listed, read_fix, refusal
from covband.readers.sequences import is_counter
from covband.readers.text.quantities import with_unit
from covband.readers.text.words import CHANNEL_WORDS, has_word, names_a_curve
from covband.schema.base import quoted
from covband.schema.read_options import MOST_CHANNELS, ReadOptions
from covband.stats.filters import stretched

_UNEQUAL = 0.95
PROGRESS = "Progress (%)"
STEPS = "Points (steps)"
_MOST_NAMES_IN_A_FIX = 30


def as_samples(found: CurveSet, options: ReadOptions, log: ReadLog) -> CurveSet:
    """A series that a sample lacks is all missing, so that whatever uses the sample names it."""
    if found.channels or not options.channels:
        return found
    asked = [] if options.channels is True else options.channels
    column, names, samples = _channel_and_sample_of_each(found, asked, log)
    if not asked:
        # A column of frames or of row numbers measures nothing.
        first_rows = {name: row for row, name in reversed(list(enumerate(names)))}
        asked = [name for name in dict.fromkeys(names) if not is_counter(found.values[first_rows[name]])]
    channels = [_named(name, names, found.curve_ids) for name in asked]
    if not 0 < len(set(channels)) == len(channels) <= MOST_CHANNELS:
        raise bad_option(
            "channels", f"takes 1 to {MOST_CHANNELS} different channels, and this has {len(channels)}."
        )
    rows = {(sample, name): row for row, (sample, name) in enumerate(zip(samples, names, strict=True))}
    if len(rows) < len(names):
        raise ambiguous(f"Two series of one sample have the same name, among {listed(names)}. Rename one.")
    for position, name in enumerate(dict.fromkeys(names)):
        if name not in channels:
            log.set_aside("block", position, name, "not taken as a channel")
    firsts = {sample: row for row, sample in reversed(list(enumerate(samples)))}
    ids = list(dict.fromkeys(samples))
    places = np.array([[rows.get((sample, name), -1) for name in channels] for sample in ids])
    gathered = found.by_series(lambda series: np.where(places[..., None] < 0, np.nan, series[places]))
    of_samples = found.take(np.array([firsts[sample] for sample in ids]))
    labels = {n: texts for n, texts in of_samples.labels.items() if n != column and texts != of_samples.units}
    of_samples = replace(of_samples, values=gathered.values, history=gathered.history)
    return replace(of_samples, curve_ids=ids, channels=channels, labels=labels, units=())


def _channel_and_sample_of_each(
    found: CurveSet, asked: Sequence[str], log: ReadLog
) -> tuple[str, Sequence[str], Sequence[str]]:
    """After the label that gave the channels."""
    count, id_columns = len(found.values), [c for c in log.facts.get("id_columns", []) if c in found.labels]
    if CHANNEL in found.labels:
        return CHANNEL, found.labels[CHANNEL], found.curve_ids
    if not id_columns:
        # The file is one trial.
        names = map(with_unit, found.curve_ids, found.units or [""] * count)
        return CHANNEL, [name or str(number) for number, name in enumerate(names, 1)], [""] * count
    if asked:
        spellings = asked[0], asked[0].rpartition(" (")[0] or asked[0]
        columns = [column for column in id_columns if any(each in found.labels[column] for each in spellings)]
    else:
        columns = [column for column in id_columns if has_word(column, CHANNEL_WORDS)]
        # The channels of a sample are measured side by side, and batches one after another.
        x = found.history.own_x
        if x is None or count == 1 or (np.nanmin(x[1:], axis=1) <= np.nanmax(x[:-1], axis=1)).any():
            columns = columns or [column for column in id_columns if not names_a_curve(column)]
    if len(columns) > 1 or (not asked and not columns):
        choices = [(column, list(dict.fromkeys(found.labels[column]))) for column in id_columns]
        few = [(column, names) for column, names in choices if len(names) <= _MOST_NAMES_IN_A_FIX]
        fixes = [read_fix(f"Take the channels from {quoted(c)}", channels=names) for c, names in few]
        detail = f"It is not clear which of {listed(id_columns)} names channels. List them in 'channels'."
        if not columns:
            lone = "column of values" if found.layout == "long" else "curve in a row"
            detail = f"There is only one {lone}, and {listed(id_columns)} may name samples."
            detail += " Leave out the read option 'channels', or list in it the names that are channels."
            fixes.insert(0, read_fix("Read one curve for each sample", channels=None))
        raise ambiguous(detail, "channels", fix=fixes)
    column = (columns or id_columns)[-1]
    # In a file of one sample, its own name tells no rows apart, and so is among the other labels.
    others = [c for c in id_columns if c != column]
    others = others or [c for c in found.labels if c != column and names_a_curve(c)][:1]
    channels = _with_units(found.labels[column], found.units)
    return column, channels, joined_names([found.labels[c] for c in others], count)


def _with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """A channel is named with its unit, which some of its series may leave blank."""
    unit_of: dict[str, str] = {}
    for name, unit in zip(names, units, strict=False):
        if unit not in ("", name) and unit_of.setdefault(name, unit) != unit:
            both = f"{quoted(unit_of[name])} and in {quoted(unit)}"
            raise refusal("invalid_channels", f"The channel {quoted(name)} comes in {both}. Use one unit.")
    return [with_unit(name, unit_of.get(name, "")) for name in names]


def _named(wanted: str, names: Sequence[str], ids: Sequence[str]) -> str:
    """A channel may be asked for without the unit that stands under its heading."""
    for texts in (names, ids):
        if wanted in texts:
            return names[texts.index(wanted)]
    if len(longer := {name for name in names if name.startswith(f"{wanted} (")}) == 1:
        return longer.pop()
    detail = f"The file has no values of {quoted(wanted)}. It has {listed(dict.fromkeys(names), 12)}."
    raise refusal("invalid_channels", detail, "channels")


def with_channels_of(first: CurveSet, other: CurveSet, title: str) -> CurveSet:
    """Another file's channels, in the order of the first's."""
    if set(first.channels) != set(other.channels):
        shared = [name for name in first.channels if name in other.channels]
        odd = listed(sorted(set(first.channels) ^ set(other.channels)))
        fixes = [read_fix("Take the channels that both have", channels=shared)] if shared else []
        detail = f"The {title} differs from the first in the channels {odd}. Every sample needs them all."
        raise refusal("invalid_channels", detail, "channels", fix=fixes)
    order = [other.channels.index(name) for name in first.channels]
    return other.by_series(lambda series: series[:, order]) if order else other


def with_blanks_as_time(found: CurveSet, options: ReadOptions, log: ReadLog) -> CurveSet:
    """A sample's own rows say how long it ran, even if they are empty. Those that fill up a table do not.

    Until it is stretched, such a row holds infinity, so that it counts as measured.
    """
    own_x, saved = found.history.own_x, options.saved_plan
    if options.align != "stretch":
        return found
    for row in np.nonzero(np.isinf(found.values))[0][:1]:
        raise refusal("not_a_number", f"Sample {row + 1} holds a value that is infinite. Mark it as missing.")
    if found.layout == "rows" or (found.x is None and found.layout != "long"):
        return found
    is_blank = np.isnan(found.values)
    if own_x is not None:
        is_blank &= ~np.isnan(own_x)
    elif found.layout == "columns":
        if len(found.values) > 1 or (saved.settled.get("layout") == "columns" and not saved.one_curve):
            return found
    elif 0 < len(stops := [row for row, each in enumerate(is_blank) if each[..., -1].all()]) < len(is_blank):
        # All have the rows of the longest, as in a wide table that was melted.
        if short := listed(found.curve_ids[row] for row in stops if not is_blank[row].all()):
            log.warn(f"The empty last rows of {short} were taken to fill up the table, and not as time.")
        return found
    return replace(found, values=np.where(is_blank, np.inf, found.values))


def aligned_in_time(found: CurveSet, options: ReadOptions, log: ReadLog) -> CurveSet:
    """Stretched, if that was asked for. Otherwise it is offered where some samples stop early.

    Infinity stands for an empty row, so the caller has refused any that came as a value.
    """
    if options.align != "stretch" and found.durations is None:
        if not (options.expected or options.cut) and some_stop_early(found):
            message = "Some curves stop before the others. If they are trials or batches, stretch them."
            log.warn(message, "unequal_lengths", "note", fix=STRETCH)
        return found
    x, values, expected = found.history.own_x, found.values, options.expected
    if x is None:
        x = np.arange(values.shape[-1], dtype=float) if found.x is None else found.x
        x, values = np.sort(x), values[..., np.argsort(x)]
    lengths = np.count_nonzero(~np.isnan(values.reshape(len(values), -1, values.shape[-1])[:, 0]), axis=1)
    # Whole percents are points, and the usual sample loses no detail.
    points = 100 * max(math.ceil((np.median(lengths) - 1) / 100), 1) + 1
    if expected and expected.plan.options.get("align") == "stretch" and expected.plan.points:
        points = expected.plan.points
    values, durations, too_short = stretched(x, values, points)
    if len(too_short) == len(values):
        short = listed(name or f"#{row}" for row, name in enumerate(found.curve_ids, 1))
        raise refusal("too_few_points", f"There are too few values to stretch {short}. Measure again.")
    # Whatever uses a sample without values names it, and `exclude` lifts that. Its duration is never used.
    values[too_short], durations[too_short] = np.nan, durations.max()
    values[np.isinf(values)] = np.nan
    if found.durations is not None:
        durations = np.where(np.isnan(found.durations), durations, found.durations)
    unit = log.facts.get("x_label") or ("steps" if found.x is None else "x")
    log.notes.append(
        f"Each sample was stretched to {points:,} points from 0 to 100. "
        f"They took from {durations.min():g} to {durations.max():g}, in {unit}."
    )
    label = STEPS if found.x is None else log.facts.get("x_label") or found.x_label or "x"
    log.facts["x_label"] = PROGRESS
    found = replace(found.having(own_x=None, lengths=()), values=values, x=np.linspace(0, 100, points))
    # An archive's durations come without their unit.
    return replace(found, durations=durations, duration_label=None if label == PROGRESS else label[:200])


def some_stop_early(found: CurveSet) -> bool:
    start = int(_UNEQUAL * found.values.shape[-1])
    is_empty = np.isnan(found.values[..., start:]).all(axis=-1).reshape(len(found.values), -1).all(axis=1)
    return bool(is_empty.any()) and start < found.values.shape[-1] - 1
