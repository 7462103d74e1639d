"""What the numbers of a wide table say of its layout, apart from any heading."""

from itertools import pairwise

import numpy as np

from covband.readers.findings import Floats, Indices
from covband.readers.refusals import POINTS_OF_A_CURVE
from covband.readers.sequences import is_even, is_monotone

_COMPARED_CURVES = 50


def is_second_axis(candidate: Floats, others: Floats) -> bool:
    """Whether a 'curve' runs evenly in one direction while the others do not."""
    if len(candidate) < 8 or not len(others) or not is_even(candidate):
        return False
    others = others[:_COMPARED_CURVES]
    if np.mean([is_monotone(other) for other in others]) < 0.2:
        return True
    steps = np.abs(np.diff(candidate))
    return bool(np.ptp(steps) <= 1e-6 * steps[0]) and not any(map(is_even, others))


def may_hold_x(values: Floats) -> bool:
    """Whether a bare matrix is a table with x in its first row or column, or in long form."""
    if values.shape[1] < POINTS_OF_A_CURVE:
        return len(values) >= POINTS_OF_A_CURVE
    return is_second_axis(values[0], values[1:]) or is_second_axis(values[:, 0], values[:, 1:].T)


def second_table_start(values: Floats, names: list[str], breaks: Indices) -> int | None:
    """The first curve after a break that is x again, or from which on the earlier names come round again."""
    seen: set[str] = set()
    if not len(breaks):
        return None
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


def roughness(values: Floats) -> float:
    """The usual step from one value of a row to the next. It is small where rows are curves."""
    steps = np.abs(np.diff(values, axis=1))
    return float(np.mean(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else np.inf
