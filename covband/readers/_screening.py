"""Things that lie among the curves of a wide table and are not curves."""

import re

import numpy as np

from covband.readers._axis import is_even, is_monotone
from covband.readers._findings import Floats

_SUMMARY = re.compile(
    r"(?:grand |sub)?totals?|sum|mean|average|avg|median|s\.?d\.?|std|st(?:d|andard)?[ ._]?dev\w*\.?|sem|variance|"
    r"min(?:imum)?|max(?:imum)?|count|summe|gesamt|mittelwert|moyenne|promedio|合计|合計|平均",
    re.IGNORECASE,
)
_COMPARED_CURVES = 50


def summaries(values: Floats, names: list[str]) -> list[int]:
    """The curves at either end that sum up the others: a total, a mean, a standard deviation."""
    found: list[int] = []
    for order in (range(len(names) - 1, -1, -1), range(len(names))):
        end = []
        for index in order:
            if not _SUMMARY.fullmatch(names[index].rstrip(": ")):
                break
            end.append(index)
        # "Max" alone, or in front, is as likely a person.
        if [names[index].lower() for index in end] not in (["max"], ["min"], ["sem"]):
            found += end
    if len(found) >= len(names):
        return []
    if not found and len(values) >= 5 and values.shape[1] >= 8 and _is_total(values[-1], values[:-1]):
        return [len(values) - 1]
    return sorted(found)


def _is_total(last: Floats, others: Floats) -> bool:
    columns = slice(None, None, others.shape[1] // 200 + 1)
    total = np.nansum(others[:, columns], axis=0)
    spread = np.fmax.reduce(others[:, columns]) - np.fmin.reduce(others[:, columns])
    return bool((np.abs(last[columns] - total) < 1e-3 * spread).all())


def is_second_axis(candidate: Floats, others: Floats) -> bool:
    """Whether the first 'curve' runs evenly in one direction while the others do not."""
    if len(candidate) < 8 or not len(others) or not is_even(candidate):
        return False
    others = others[:_COMPARED_CURVES]
    if np.mean([is_monotone(other) for other in others]) < 0.2:
        return True
    steps = np.abs(np.diff(candidate))
    return bool(np.ptp(steps) <= 1e-6 * steps[0]) and not any(map(is_even, others))
