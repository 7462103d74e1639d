"""How a series of numbers runs: like a counter, like a scale, or at random."""

from collections.abc import Callable, Sequence

import numpy as np

from covband.readers.findings import Flags, Floats, Indices, Selection
from covband.readers.sizes import POINTS_OF_A_CURVE

_STRETCH = 50_000
_COMPARED_CURVES = 50


def as_index(indices: Sequence[int] | Indices) -> Selection:
    """Indices that rise, as a slice if they are neighbours, since a slice copies nothing."""
    if len(indices) and indices[-1] - indices[0] + 1 == len(indices):
        return slice(int(indices[0]), int(indices[-1]) + 1)
    return indices if isinstance(indices, np.ndarray) else np.array(indices, np.intp)


def first_indices(flags: Flags, most: int) -> Indices:
    """Of the first few flags that are set, without a list of a million others."""
    end = 4 * most
    while len(indices := np.flatnonzero(flags[:end])) < most and end < len(flags):
        end *= 16
    return indices[:most]


def runs_of(indices: Indices, shortest: int) -> list[Indices]:
    """The stretches of neighbours among indices that rise."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    return [run for run in runs if len(run) >= shortest]


def holds_all_along(test: Callable[[Floats], Flags], values: Floats) -> bool:
    """Tests a stretch at a time, which needs little memory. Neighbouring stretches share a value."""
    return all(test(values[n : n + _STRETCH + 1]).all() for n in range(0, len(values), _STRETCH))


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def are_fractions(values: Floats) -> Flags:
    """Which values are neither whole nor missing."""
    return np.abs(values - values.round()) > 0


def are_whole(values: Floats) -> bool:
    return holds_all_along(lambda stretch: ~are_fractions(stretch), values)


def goes_up_and_down(values: Floats) -> bool:
    return 0.3 < float(np.mean(values[1:] > values[:-1])) < 0.7


def is_monotone(values: Floats) -> bool:
    return len(values) > 1 and bool((values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all())


def is_counter(values: Floats) -> bool:
    """Whether the values are 0, 1, 2 ... or 1, 2, 3 ..., which could number anything."""
    return len(values) > 1 and values[0] in (0, 1) and holds_all_along(lambda v: np.diff(v) == 1, values)


def is_even(values: Floats) -> bool:
    """Whether the values go in one direction by steps that change little from one to the next."""
    if len(values) < 4 or not is_monotone(values):
        return False
    steps = np.abs(np.diff(values))
    return bool(np.quantile(np.abs(np.diff(steps)), 0.9) <= 0.05 * np.median(steps))


def is_unordered(values: Floats) -> bool:
    """A scale may be sorted as text, but a lab value such as age goes up and down at random."""
    return goes_up_and_down(values) and not is_even(np.sort(values))


def is_measured(values: Floats) -> bool:
    """Whether the values look like positions on a scale, rather than serial numbers."""
    ordered = np.sort(values)
    if (ordered != np.round(ordered)).any() or ordered[0] < 0:
        return True
    return is_even(ordered) and bool(np.median(np.diff(ordered)) > 1)


def continues(x: Floats, number: float) -> bool:
    """Whether the number would be the next point at either end."""
    ends = (x[:2], x[:-3:-1]) if len(x) > 1 else ()
    return any(abs(number - (2 * end - inner)) <= abs(end - inner) / 2 for end, inner in ends)


def is_second_axis(candidate: Floats, others: Floats) -> bool:
    """Whether a 'curve' runs evenly in one direction while the others do not."""
    if len(candidate) < POINTS_OF_A_CURVE or not len(others) or not is_even(candidate):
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


def roughness(values: Floats) -> float:
    """The usual step from one value of a row to the next. It is small where rows are curves."""
    steps = np.abs(np.diff(values, axis=1))
    return float(np.mean(steps[np.isfinite(steps)])) if np.isfinite(steps).any() else np.inf
