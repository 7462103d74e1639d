"""A trial's channels, such as forces and moments, are different quantities and no batch of curves."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import ReadLog
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    MOST_FIXES,
    POINTS_OF_A_CURVE,
    ambiguous,
    listed,
    read_fix,
)
from covband.readers.text.quantities import different_units, name_channels, name_pattern, number_channels
from covband.readers.text.words import has_digit
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

_FILES_OF_TRIALS = 3
_MOST_CHANNELS = 600
_UNLIKE_SIZES, _UNLIKE_LEVELS = 20, 3


def warn_of_channels(found: CurveSet, log: ReadLog) -> bool:
    """Of one file's curves. Returns whether it warned."""
    finding = _evidence(found) or ("differ widely in size and shape" if _share_nothing(found) else None)
    if finding:
        log.warn(
            f"The curves {listed(found.curve_ids)} {finding}, so they may be the channels of one trial and "
            "not a batch. If so, give a file for each trial, and choose one channel with the read option "
            "'columns'.",
            "channels",
        )
    return bool(finding)


def _evidence(found: CurveSet) -> str | None:
    if len(found.curve_ids) < 2 or not all(found.curve_ids[:_MOST_CHANNELS]):
        return None
    if units := different_units(found.curve_ids, found.units):
        return f"have different units ({listed(units)})"
    return "are named like different quantities" if name_channels(found.curve_ids) else None


def _are_words(names: Sequence[str]) -> bool:
    return all(names) and sum(map(has_digit, names)) < len(names) / 2


def _share_nothing(found: CurveSet) -> bool:
    if found.layout != "columns" or not 2 < len(found.curve_ids) < 100 or not _are_words(found.curve_ids):
        return False
    if found.values.shape[1] < POINTS_OF_A_CURVE:
        return False
    values = np.nan_to_num(found.values[:, :: found.values.shape[1] // 500 + 1])
    sizes = np.sort(np.abs(values).mean(axis=1))
    likeness = np.atleast_2d(np.corrcoef(values))[np.triu_indices(len(values), 1)]
    return bool(
        sizes[-1] > _UNLIKE_SIZES * sizes[len(sizes) // 4] and np.median(np.nan_to_num(likeness)) < 0.5
    )


def refuse_pooled_channels(files: Sequence[CurveSet], log: ReadLog, options: ReadOptions) -> None:
    """Files of several curves become groups, unless each is a trial with channels. `log` is the first's."""
    first = files[0]
    in_columns = first.layout == "columns"
    has_units = bool(different_units(first.curve_ids, first.units))
    if options.cut or (options.columns and in_columns) or (options.layout and not has_units):
        return
    counts = Counter(name for found in files for name in dict.fromkeys(found.curve_ids[:_MOST_CHANNELS]))
    shared = [name for name in first.curve_ids if counts[name] > max(len(files) / 2, 1)]
    is_repeated = 2 * len(shared) > len(first.curve_ids)
    finding = _evidence(first)
    if finding is None and not (in_columns and is_repeated and _could_be_channels(shared, files)):
        return
    option = "columns" if in_columns else "where"
    fixes = list(islice(_choices(first, log, options), MOST_FIXES))
    advice = ""
    if not has_units:
        advice = f" If they are all curves of one quantity, set the read option 'layout' to '{first.layout}'."
        fixes.append(read_fix("Take them all as curves of one quantity", layout=first.layout))
    named = f": {listed(first.curve_ids, 12)}" if all(first.curve_ids) else ""
    raise ambiguous(
        f"Each file holds {'the same ' if is_repeated else ''}{len(first.curve_ids)} series of values, which "
        f"{finding or 'may be different quantities'}{named}. Set the read option '{option}' to the one that "
        f"is each file's curve.{advice}",
        option,
        *(["layout"] if advice else []),
        fix=fixes,
    )


def _could_be_channels(names: Sequence[str], files: Sequence[CurveSet]) -> bool:
    """Of the names that every file has. Numbered ones, such as S1 and S2, are the samples of each day."""
    # The digits of CO2 and CH4 number nothing.
    are_unnumbered = len(set(map(name_pattern, names))) == len(names) > 1
    if len(names) < CURVES_OF_A_BATCH and (are_unnumbered or not all(map(has_digit, names))):
        return True
    if not any(names) and len(files) >= _FILES_OF_TRIALS:
        return _place_sets_the_level(files)
    are_words = are_unnumbered or _are_words(names)
    return number_channels(names) or (are_words and len(files) >= _FILES_OF_TRIALS)


def _place_sets_the_level(files: Sequence[CurveSet]) -> bool:
    """Whether columns without names differ far more from one another than each does from file to file."""
    alike = (found.values for found in files[:50] if len(found.values) == len(files[0].values))
    levels = np.array([np.nan_to_num(values).mean(axis=1) for values in alike])
    return bool(levels.mean(axis=0).std() > _UNLIKE_LEVELS * levels.std(axis=0).mean())


def _choices(found: CurveSet, log: ReadLog, options: ReadOptions) -> Iterator[dict[str, Any]]:
    """For each channel, the fix that takes it from every file."""
    ids = log.facts.get("id_columns", [])
    places = log.plan.columns("value") if log.plan else []
    for index, name in enumerate(found.curve_ids):
        if found.layout != "columns":
            if len(ids) == 1:
                yield read_fix(f"Read {quoted(name)}", where=(options.where or {}) | {ids[0]: name})
        elif name and found.curve_ids.count(name) == 1 and len(name) <= 200:
            yield read_fix(f"Read {quoted(name)}", columns=[name])
        elif index < len(places):
            yield read_fix(f"Read column {places[index] + 1}", columns=[f"#{places[index] + 1}"])
