"""Things that lie among the curves of a wide table and are not curves."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from covband.readers.findings import Floats, Indices, ReadLog
from covband.readers.refusals import listed
from covband.readers.text.scales import TOTAL, is_even, is_monotone

_STATISTIC = re.compile(
    r"""(?:mean|average|avg|median|s\.?d\.?|std|st(?:d|andard)?[ ._]?dev\w*\.?|sem|variance|min(?:imum)?|
    max(?:imum)?|count|mittelwert|moyenne|promedio|平均)[ ]?:?""",
    re.IGNORECASE | re.VERBOSE,
)
_TEMPERATURE = re.compile(r"T ?[°º].*|temp(?:erature?)?\.? ?(?:[(\[].*)?", re.IGNORECASE)
_SPREAD = re.compile(r"(.+?)[ _./-]{1,3}\(?(?:sd|se|sem|std|stdev|err|error)\)?", re.IGNORECASE)
_CONTROL = re.compile(r"(?:dark|white|ref(?:erence)?|blank|background|baseline)(?![a-z])", re.IGNORECASE)
_COMPARED_CURVES = 50
_MOST_SUMMARIES = 200
_MOST_NAMES = 20_000


def not_curves(values: Floats, names: list[str]) -> dict[int, str]:
    """The places of summaries, error bars and a temperature log, each with what it is."""
    found = dict.fromkeys(_summaries(values, names), "sums up the other curves")
    known = set(names)
    for index, name in enumerate(names):
        if len(name) < 200 and (spread := _SPREAD.fullmatch(name)) and spread[1] in known:
            found[index] = "the spread of another curve"
    temperatures = [index for index, name in enumerate(names) if _TEMPERATURE.fullmatch(name)]
    if len(temperatures) <= len(names) / 5:
        found |= dict.fromkeys(temperatures, "a temperature beside the curves")
    return dict(sorted(found.items()))


def _summaries(values: Floats, names: list[str]) -> list[int]:
    """The curves that sum up others: a total, a mean, a standard deviation."""
    found = [index for index, name in enumerate(names) if TOTAL.fullmatch(name) or _STATISTIC.fullmatch(name)]
    # "Max" alone is as likely a person.
    if len(found) == 1 and names[found[0]].lower() in ("max", "min", "sem"):
        found = []
    if len(found) > min(len(names) - 2, _MOST_SUMMARIES):
        return []
    if not found and len(values) >= 5 and values.shape[1] >= 8 and _is_total(values[-1], values[:-1]):
        return [len(values) - 1]
    return found


def _is_total(last: Floats, others: Floats) -> bool:
    columns = slice(None, None, others.shape[1] // 200 + 1)
    total = np.nansum(others[:, columns], axis=0)
    spread = np.fmax.reduce(others[:, columns]) - np.fmin.reduce(others[:, columns])
    return bool((np.abs(last[columns] - total) < 1e-3 * spread).all())


def warn_of_odd_names(names: list[str], ids: list[str], log: ReadLog) -> None:
    """A blank or a reference among numbered samples cannot be told by its values, so it is pointed out."""
    if len(names) > _MOST_NAMES:
        return
    controls = {name for name in names if _CONTROL.match(name)}
    odd = _unlike_the_rest(names) | (controls if len(controls) <= len(names) / 3 else set())
    if odd_ids := [curve_id for name, curve_id in zip(names, ids, strict=True) if name in odd]:
        log.warn(
            f"Read as curves, though named unlike the rest: {listed(odd_ids)}. If they are not samples, "
            "leave them out with the option 'exclude'.",
            "odd_names",
            fix={"label": f"Leave out {listed(odd_ids, 3)}", "options": {"exclude": odd_ids}},
            curve_ids=odd_ids,
        )


def _unlike_the_rest(names: list[str]) -> set[str]:
    """The few names that break the pattern of numbered ones, such as S1, S2 or the wells of a plate."""
    if len(names) < 6:
        return set()
    shapes = [re.sub(r"\d+", "0", re.sub(r"^[A-P](?=\d+$)", "A", name)) for name in names]
    usual, count = Counter(shapes).most_common(1)[0]
    if "0" not in usual or len(names) - count > min(0.25 * len(names), 6):
        return set()
    return {name for name, shape in zip(names, shapes, strict=True) if shape != usual and name}


def is_second_axis(candidate: Floats, others: Floats) -> bool:
    """Whether a 'curve' runs evenly in one direction while the others do not."""
    if len(candidate) < 8 or not len(others) or not is_even(candidate):
        return False
    others = others[:_COMPARED_CURVES]
    if np.mean([is_monotone(other) for other in others]) < 0.2:
        return True
    steps = np.abs(np.diff(candidate))
    return bool(np.ptp(steps) <= 1e-6 * steps[0]) and not any(map(is_even, others))


def second_table_start(values: Floats, names: list[str], breaks: Indices) -> int | None:
    """The first curve after a break that is x again, or from which on the earlier names come round again."""
    seen: set[str] = set()
    for start, end in pairwise([0, *breaks[:1000].tolist(), len(names)]):
        part = set(names[start:end]) - {""}
        again = len(part) >= max(3, 0.8 * (end - start)) and len(part & seen) >= 0.8 * len(part)
        if start and (again or is_second_axis(values[start], values[:start])):
            return start
        seen |= part
    return None


def smoothness(values: Floats) -> float:
    """The correlation of the columns' means with their neighbours. It is near 1 where rows are curves."""
    means = np.nan_to_num(values).mean(axis=0)
    return float(1 - np.mean(np.diff(means) ** 2) / (2 * means.var()))
