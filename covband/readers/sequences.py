"""How a series of numbers runs: like a counter, like a scale, or at random."""

from collections.abc import Callable

import numpy as np

from covband.readers.findings import Flags, Floats, Indices

_STRETCH = 50_000


def as_index(places: Indices) -> Indices | slice:
    """Places that rise, as a slice if they are neighbours, since a slice copies nothing."""
    is_run = len(places) and places[-1] - places[0] + 1 == len(places)
    return slice(int(places[0]), int(places[-1]) + 1) if is_run else places


def first_places(flags: Flags, most: int) -> Indices:
    """Of the first few flags that are set, without a list of a million others."""
    end = 4 * most
    while len(places := np.flatnonzero(flags[:end])) < most and end < len(flags):
        end *= 16
    return places[:most]


def holds_all_along(test: Callable[[Floats], Flags], values: Floats) -> bool:
    """Tests a stretch at a time, which needs little memory. Neighbouring stretches share a value."""
    return all(test(values[n : n + _STRETCH + 1]).all() for n in range(0, len(values), _STRETCH))


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def are_fractions(values: Floats) -> Flags:
    """Which values are neither whole nor missing."""
    return np.abs(values - values.round()) > 0


def goes_up_and_down(values: Floats) -> bool:
    return 0.3 < float(np.mean(np.diff(values) > 0)) < 0.7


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
