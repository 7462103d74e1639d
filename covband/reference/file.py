"""The saved file: a signature, a line of JSON, the arrays as little-endian float64, and a SHA-256 of all.

Nothing in it is run or unpacked, so a file from anywhere is safe to load.
"""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel, NonNegativeInt

from covband.curves import CurveSet
from covband.errors import InputError
from covband.reference.frozen import Frozen, as_judged, without_gaps
from covband.schema.reference import ReferenceInfo
from covband.stats.arrays import Floats
from covband.stats.reference.distances import (
    DISTANCE_KINDS,
    PEAK_FILTER,
    PEAK_FILTER_OF_FORMAT_1,
    Limits,
    outlines_of,
)
from covband.stats.reference.ranks import fewest_subjects
from covband.stats.reference.variation import Variation

FORMAT = 2
_SIGNATURE = b"covband reference\n"
_CHECKSUM_BYTES = 32
_FLOAT = np.dtype("<f8")
_OF_A_VARIATION = ("mean", "directions", "sums", "total")
Buffer = bytes | bytearray | memoryview


class _Head(BaseModel):
    format: int
    info: ReferenceInfo
    curve_ids: list[str]
    subject_ids: list[str] | None = None
    not_good: list[tuple[str, str, str]] = []
    """Each such curve's id, subject and group."""
    has_x: bool
    y_label: str | None
    arrays: dict[str, list[NonNegativeInt]]
    """Their names and shapes, in the order in which they follow."""


def is_saved_reference(start: Buffer) -> bool:
    return bytes(start[: len(_SIGNATURE)]) == _SIGNATURE


def checksum(frozen: Frozen) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(frozen):
        digest.update(piece)
    return digest.hexdigest()


def encode(frozen: Frozen) -> bytes:
    """Of a reference that was just fitted. One that was loaded keeps the bytes that it came from."""
    return b"".join([*_pieces(frozen), bytes.fromhex(frozen.info.sha256)])


def _pieces(frozen: Frozen) -> Iterator[Buffer]:
    limits = frozen.limits
    # The names and their order belong to the format.
    arrays: dict[str, Any] = {
        **{name: getattr(frozen, name) for name in ("given_x", "x", "curves", "subjects", "judged_x")},
        **{f"learnt_{number}": learnt for number, learnt in enumerate(frozen.learnt)},
        "lowest": frozen.lowest,
        "highest": frozen.highest,
        **_arrays_of(limits.variation, ""),
        "of_ways": limits.thresholds,
        "leftover_sd": limits.leftover_sd,
        "own": limits.calibration,
        "neighbours": limits.neighbours,
    }
    if frozen.durations is not None:
        arrays["durations"] = frozen.durations
    if frozen.sizes is not None:
        arrays["sizes"] = frozen.sizes
        for number, own in enumerate(limits.of_channels):
            arrays |= _arrays_of(own, f"_{number}")
    names = []
    if others := frozen.not_good:
        names = list(zip(others.curve_ids, others.subjects or (), others.groups or (), strict=True))
        arrays["not_good"] = others.values
        if others.durations is not None:
            arrays["not_good_durations"] = others.durations
    head = _Head(
        format=frozen.format,
        info=frozen.info.model_copy(update={"sha256": ""}),
        curve_ids=list(frozen.curve_ids),
        subject_ids=frozen.subject_ids and list(frozen.subject_ids),
        not_good=names,
        has_x=frozen.has_x,
        y_label=frozen.y_label,
        arrays={name: list(np.shape(array)) for name, array in arrays.items()},
    )
    line = _SIGNATURE + head.model_dump_json().encode()
    # Blanks bring the arrays to a multiple of eight bytes, where NumPy can use them without a copy.
    yield line + b" " * (-(len(line) + 1) % _FLOAT.itemsize) + b"\n"
    for array in arrays.values():
        yield np.ascontiguousarray(array, _FLOAT).reshape(-1).view(np.uint8).data


def _arrays_of(variation: Variation, ending: str) -> dict[str, Any]:
    parts = variation.mean, variation.directions, variation.eigenvalues, variation.total
    return {name + ending: part for name, part in zip(_OF_A_VARIATION, parts, strict=True)}


def _variation(arrays: dict[str, Floats], ending: str) -> Variation:
    mean, directions, eigenvalues, total = (arrays[name + ending] for name in _OF_A_VARIATION)
    return Variation(mean, directions, eigenvalues, float(total))


def decode(content: bytes) -> Frozen:
    if not is_saved_reference(content):
        detail = "This is not a saved reference. Make one from good curves."
        raise InputError("not_a_reference", detail)
    body, stated = memoryview(content)[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    if hashlib.sha256(body).digest() != stated:
        raise _damaged("its checksum does not match, so it was changed or cut short")
    start = content.find(b"\n", len(_SIGNATURE)) + 1
    try:
        fields = json.loads(content[len(_SIGNATURE) : start])
        if fields["format"] <= FORMAT:
            frozen = _frozen(_Head.model_validate(fields), body[start:])
            _check_parts(frozen)
            return replace(frozen, info=frozen.info.model_copy(update={"sha256": stated.hex(), "id": None}))
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        raise _damaged("its parts do not fit together") from None
    detail = (
        f"This reference has format {fields['format']}, and this covband reads up to {FORMAT}. Upgrade it."
    )
    raise InputError("newer_reference", detail)


def _damaged(why: str) -> InputError:
    detail = f"This saved reference is damaged: {why}. Get a whole copy, or make it again from its curves."
    return InputError("damaged_reference", detail)


def _frozen(head: _Head, data: memoryview) -> Frozen:
    numbers, arrays, done = np.require(np.frombuffer(data, _FLOAT), float, "A"), {}, 0
    for name, shape in head.arrays.items():
        arrays[name] = numbers[done : (done := done + math.prod(shape))].reshape(shape)
    if done != len(numbers) or not all(
        np.isfinite(arrays[name]).all() for name in arrays.keys() - {"curves", "not_good"}
    ):
        raise ValueError
    if not 0 <= arrays["subjects"].min() <= arrays["subjects"].max() < len(head.curve_ids):
        raise ValueError
    variation, channels = _variation(arrays, ""), max(len(head.info.channels), 1)
    sizes = arrays["sizes"] if channels > 1 else None
    limits = Limits(
        variation,
        [_variation(arrays, f"_{number}") for number in range(channels)] if channels > 1 else [variation],
        arrays["of_ways"],
        arrays["leftover_sd"],
        arrays["own"],
        None if head.format == 1 else arrays["neighbours"],
        None if head.format == 1 else as_judged(np.array([arrays["lowest"], arrays["highest"]]), sizes),
        head.info.usual_duration,
        PEAK_FILTER_OF_FORMAT_1 if head.format == 1 else PEAK_FILTER,
    )
    steps = channels * len(head.info.options.preprocess)
    return Frozen(
        format=head.format,
        info=head.info,
        given_x=arrays["given_x"],
        has_x=head.has_x,
        x=arrays["x"],
        curves=arrays["curves"],
        durations=None if head.info.usual_duration is None else arrays["durations"],
        curve_ids=head.curve_ids,
        y_label=head.y_label,
        subjects=arrays["subjects"].astype(np.intp),
        subject_ids=head.subject_ids,
        not_good=_not_good(head, arrays) if head.not_good else None,
        learnt=tuple(arrays[f"learnt_{number}"] for number in range(steps)),
        judged_x=arrays["judged_x"],
        lowest=arrays["lowest"],
        highest=arrays["highest"],
        sizes=sizes,
        limits=limits,
    )


def _not_good(head: _Head, arrays: dict[str, Floats]) -> CurveSet:
    ids, subjects, groups = zip(*head.not_good, strict=True)
    values = arrays["not_good"].reshape(len(ids), *arrays["curves"].shape[1:])
    durations = None if head.info.usual_duration is None else arrays["not_good_durations"].reshape(len(ids))
    return CurveSet(values, None, ids, subjects=subjects, groups=groups, durations=durations)


def _check_parts(frozen: Frozen) -> None:
    """A checksum shows only that nothing changed since some program wrote it."""
    info, limits, sizes = frozen.info, frozen.limits, np.bincount(frozen.subjects)
    curves, points, channels = len(frozen.curve_ids), len(frozen.judged_x), len(limits.of_channels)
    kinds = len(DISTANCE_KINDS) - (limits.neighbours is None) - (frozen.durations is None)
    by_channel = (channels,) if info.channels else ()
    variations = [(limits.variation, channels * points), *((each, points) for each in limits.of_channels)]
    shapes: list[tuple[Floats | None, tuple[int, ...]]] = [
        (frozen.curves, (curves, *by_channel, len(frozen.x))),
        (frozen.given_x, (frozen.given_x.size,)),
        (frozen.durations, (curves,)),
        (frozen.sizes, (channels,)),
        (frozen.lowest, (*by_channel, points)),
        (frozen.highest, (*by_channel, points)),
        (limits.calibration, (curves, kinds)),
        (limits.thresholds, (kinds,)),
        (limits.leftover_sd, (channels * points,)),
        *((each.mean, (width,)) for each, width in variations),
        *((each.directions, (each.eigenvalues.size, width)) for each, width in variations),
    ]
    if limits.neighbours is not None:
        outline = outlines_of(limits.split(limits.variation.mean))
        shapes.append((limits.neighbours, (max(len(limits.neighbours), 1), len(outline))))
    positive: list[Any] = [np.diff(frozen.x), limits.thresholds, limits.leftover_sd, sizes]
    positive += [frozen.durations, frozen.sizes, info.usual_duration]
    positive.append(frozen.highest.max(axis=-1) - frozen.lowest.min(axis=-1))
    positive += [np.r_[each.eigenvalues, each.total] for each, _ in variations]
    if (
        any(array.shape != shape for array, shape in shapes if array is not None)
        or any(np.min(each) <= 0 for each in positive if each is not None)
        or not len(info.channels) == len(set(info.channels)) == len(info.channel_labels)
        or (info.channels and info.picture.channel not in info.channels)
        or (len(frozen.subjects), len(sizes)) != (curves, info.subjects)
        or len(frozen.subject_ids or frozen.curve_ids) != curves
        or info.level != info.options.level
        or info.subjects + len(info.left_out) < fewest_subjects(info.level)
        or not (info.distances and np.isin(frozen.x, frozen.given_x).all())
    ):
        raise ValueError
    first = without_gaps(CurveSet(frozen.curves[:1], frozen.x, channels=info.channels))
    if not np.array_equal(frozen.treated(first).positions, frozen.judged_x):
        raise ValueError
