"""A trial's channels, such as forces and moments, are different quantities and no batch of curves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from covband.curves import CurveSet
from covband.readers.findings import ReadLog
from covband.readers.labels import names_groups
from covband.readers.refusals import ALL_CHANNELS, ambiguous, listed, read_fix
from covband.readers.sizes import CURVES_OF_A_BATCH, JUDGED_NAMES, MOST_FIXES
from covband.readers.text.quantities import different_units, name_channels, name_pattern, number_channels
from covband.readers.text.words import CHANNEL_WORDS, has_digit, has_word, names_a_curve
from covband.schema.base import quoted
from covband.schema.read_options import MOST_CHANNELS, ReadOptions


def warn_of_channels(found: CurveSet, log: ReadLog) -> None:
    """Of one file's curves."""
    if finding := sign_of_channels(found):
        log.warn(
            f"The curves {listed(found.curve_ids)} {finding}, so they may be the channels of one trial and "
            "not a batch. If so, set the read option 'channels', and give several trials.",
            "channels",
        )


def sign_of_channels(found: CurveSet) -> str | None:
    if found.channels or len(found.curve_ids) < 2 or not all(found.curve_ids[:JUDGED_NAMES]):
        return None
    if units := different_units(found.curve_ids, found.units):
        return f"have different units ({listed(units)})"
    return "are named like different quantities" if name_channels(found.curve_ids) else None


def refuse_pooled_channels(files: Sequence[CurveSet], log: ReadLog, options: ReadOptions) -> None:
    """Files of several curves become groups, unless each is a trial with channels. `log` is the first's."""
    first, names = files[0], files[0].curve_ids
    in_columns = first.layout == "columns"
    has_units = bool(different_units(names, first.units))
    if (
        options.cut
        or first.channels
        or (options.columns and in_columns)
        or (options.layout and not has_units)
    ):
        return
    counts = Counter(name for found in files for name in set(found.curve_ids[:JUDGED_NAMES]))
    shared = [name for name in names if counts[name] > max(len(files) / 2, 1)]
    is_repeated = 2 * len(shared) > len(names)
    finding = sign_of_channels(first)
    if finding is None and not (in_columns and is_repeated and _could_be_channels(shared)):
        return
    option = "columns" if in_columns else "where"
    fixes = [*islice(_choices(first, log, options), MOST_FIXES), ALL_CHANNELS]
    named = f": {listed(names, 12)}" if all(names) else ""
    detail = (
        f"Each file holds {'the same ' if is_repeated else ''}{len(names)} series of values, which "
        f"{finding or 'may be different quantities'}{named}. Set the read option '{option}' to the one that "
        "is each file's curve, or the read option 'channels' to take them all."
    )
    if has_units:
        raise ambiguous(detail, option, fix=fixes)
    detail += f" If they are all curves of one quantity, set the read option 'layout' to '{first.layout}'."
    fixes.append(read_fix("Take them all as curves of one quantity", layout=first.layout))
    raise ambiguous(detail, option, "layout", fix=fixes)


def refuse_channels_in_a_column(found: CurveSet, log: ReadLog, options: ReadOptions) -> None:
    """Of one table, in which a column that helps to name the curves may name each sample's sensors."""
    columns = [column for column in log.facts.get("id_columns", []) if column in found.labels]
    is_settled = options.channels or options.expected or options.cut or options.id_columns
    # Alone and without units, such a column is one trial's, of which a warning speaks, or names like sensors.
    if is_settled or not (columns[1:] or found.units):
        return
    for column in sorted(columns, key=lambda column: not has_word(column, CHANNEL_WORDS)):
        texts = found.labels[column]
        names = list(dict.fromkeys(texts))
        is_chosen = column in (options.where or ()) or texts in (found.subjects, found.groups)
        if is_chosen or not 1 < len(names) <= MOST_CHANNELS:
            continue
        unit_of = dict(zip(texts, found.units, strict=False))
        units = [unit_of[name] for name in names if name in unit_of]
        is_crossed = len(columns) > 1 and not (names_groups(column) or names_a_curve(column))
        are_few = len(names) < CURVES_OF_A_BATCH or _could_be_channels(names)
        if (is_crossed or units) and (distinct := different_units(names, units)):
            finding = f"have different units ({listed(distinct)})"
        elif is_crossed and (name_channels(names) or (has_word(column, CHANNEL_WORDS) and are_few)):
            finding = "may be different quantities"
        else:
            continue
        where = options.where or {}
        fixes = [read_fix(f"Read {quoted(name)}", where=where | {column: name}) for name in names]
        every = read_fix("Take them all as curves of one quantity", id_columns=columns)
        raise ambiguous(
            f"Column {quoted(column)} names {listed(names, 12)}, which {finding}. Set the read option "
            "'channels' to take them all, as the channels of each sample, or 'where' to read one. If they "
            f"are one quantity, set 'id_columns' to {listed(columns)}.",
            "channels",
            "where",
            "id_columns",
            fix=[ALL_CHANNELS, *fixes, every],
        )


def _could_be_channels(names: Sequence[str]) -> bool:
    """Of the names that every file has. Numbered ones, such as S1 and S2, are the samples of each day."""
    # The digits of CO2 and CH4 number nothing.
    are_unnumbered = len(set(map(name_pattern, names))) == len(names) > 1
    return number_channels(names) or are_unnumbered or sum(map(has_digit, names)) <= len(names) / 2


def _choices(found: CurveSet, log: ReadLog, options: ReadOptions) -> Iterator[dict[str, Any]]:
    """For each channel, the fix that takes it from every file."""
    ids = log.facts.get("id_columns", [])
    columns = log.plan.columns("value") if log.plan else []
    for index, name in enumerate(found.curve_ids):
        if found.layout != "columns":
            if len(ids) == 1:
                yield read_fix(f"Read {quoted(name)}", where=(options.where or {}) | {ids[0]: name})
        elif name and found.curve_ids.count(name) == 1 and len(name) <= 200:
            yield read_fix(f"Read {quoted(name)}", columns=[name])
        elif index < len(columns):
            yield read_fix(f"Read column {columns[index] + 1}", columns=[f"#{columns[index] + 1}"])
