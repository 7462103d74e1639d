"""Samples with several channels as a batch for each channel, and as one batch of long curves."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import reduce

import numpy as np

from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.schema.base import quoted
from covband.stats.arrays import Floats, median


def each_channel(curves: CurveSet) -> list[CurveSet]:
    """Each is labelled with its name, which may hold its unit. Curves without channels are their own one."""
    if not curves.channels:
        return [curves]
    return [
        replace(curves, values=curves.values[:, number], channels=(), y_label=label)
        for number, label in enumerate(channel_labels(curves))
    ]


def channel_labels(curves: CurveSet) -> list[str]:
    return [", ".join(filter(None, [name, curves.y_label])) for name in curves.channels]


def by_channel(curves: CurveSet, function: Callable[[CurveSet, int], CurveSet]) -> CurveSet:
    """The function of each channel and its number, put together again at the points that all have kept."""
    if not curves.channels:
        return function(curves, 0)
    parts = []
    for number, channel in enumerate(each_channel(curves)):
        with in_channel(curves, number):
            parts.append(function(channel, number))
    first, shared = parts[0], reduce(np.intersect1d, (each.positions for each in parts))
    values = np.stack([each.values[:, np.isin(each.positions, shared)] for each in parts], axis=1)
    x = first.x if values.shape[-1] == len(first.positions) else shared
    return replace(first, values=values, x=x, channels=curves.channels, y_label=curves.y_label).having(
        learnt=tuple(learnt for each in parts for learnt in each.history.learnt),
        sparse_x=sorted({point for each in parts for point in each.history.sparse_x}),
        shifts=None,
        untreated=None,
    )


def in_channel(curves: CurveSet, number: int) -> AbstractContextManager[None]:
    """A refusal of one channel's values names that channel."""
    return _naming_channel(curves, number) if curves.channels else nullcontext()


@contextmanager
def _naming_channel(curves: CurveSet, number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        is_of_values = any(fault.pointer.startswith("/curves") for fault in error.errors)
        if not (is_of_values or error.code in ("no_variation", "cannot_preprocess")):
            raise
        lead, fixes = f"In the channel {quoted(curves.channels[number])}: ", error.offer
        others = [name for name in curves.channels if name != curves.channels[number]]
        if others and curves.reading and curves.reading.options.get("channels"):
            fixes = [*error.fixes, {"label": "Leave that channel out", "read": {"channels": others}}]
        faults = [Fault(_with_channel(each.pointer, number), lead + each.detail) for each in error.errors]
        raise InputError(error.code, lead + error.detail, faults, fixes) from None


def _with_channel(pointer: str, number: int) -> str:
    match pointer.split("/"):
        case ["", "curves", sample, *point]:
            return "/".join(["/curves", sample, str(number), *point])
    return pointer


def usual_size(values: Floats) -> float:
    """The root of the curves' median squared distance from their mean, which no wild curve moves much.

    Where most curves lie on the mean, as counts may, the mean squared distance holds it up.
    """
    values = values[~np.isnan(values).all(axis=1)]
    squares = np.nanmean((values - np.nanmean(values, axis=0)) ** 2, axis=1)
    return float(np.sqrt(max(median(squares), 1e-4 * squares.mean())))


def side_by_side(channels: Sequence[CurveSet]) -> CurveSet:
    """Each sample as one curve, in which every channel weighs the same, whatever its unit."""
    if len(channels) == 1:
        return channels[0]
    values = np.hstack([each.values / usual_size(each.values) for each in channels])
    return replace(channels[0], values=values, x=None)
