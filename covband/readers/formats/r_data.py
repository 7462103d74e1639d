"""R's `.rda`, `.RData` and `.rds`. The library rdata parses them, and nothing in them is run."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import partial
from math import isnan
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from covband.curves import CurveSet
from covband.readers.formats.r_parser import parse_r
from covband.readers.formats.source import Source
from covband.readers.layouts.variables import Variables, is_large, read_frame, read_variables
from covband.readers.refusals import Limits, ambiguous, read_fix
from covband.readers.sequences import is_counter, is_monotone
from covband.readers.sizes import POINTS_OF_A_CURVE
from covband.readers.table_choice import Attempt
from covband.readers.tables.frames import Frame, texts_as_column
from covband.readers.text.numbers import NumberStyle, cell_text, tidy
from covband.readers.text.scales import find_scales
from covband.readers.text.times import DAY
from covband.readers.text.words import has_digit

# A workspace, or one object in binary or in text. Each goes on with the version of the format.
_SIGNATURE = re.compile(
    rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d{6}\r?\n1[39]\d{4}\r?\n"
)


def is_r_data(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.first_bytes))


def read_r_data(source: Source) -> CurveSet:
    damaged = (
        "The R file is damaged or cut short, or holds objects of an unusual kind. Save the curves alone."
    )
    options, limits = source.options, source.limits
    held = source.contained(load_objects, limits, options.time_zone, damaged=damaged)
    if held.lacks_a_zone and options.cut and isinstance(options.cut.every, str):
        raise ambiguous(
            "The file does not name the time zone of its times, so the start of a day is unknown. Set the "
            "read option 'time_zone' to that of the recording, such as 'Europe/Berlin'.",
            fix=[read_fix("Take the times as UTC", time_zone="UTC")],
        )
    if held.lacks_a_zone:
        source.log.notes.append("Times that name no zone are shown in UTC, unless 'time_zone' is set.")
    has_matrix = any(array is not None and is_large(array) for array in held.arrays.values())
    tables = []
    for name, frame in held.frames.items():
        # Beside a matrix of curves, a narrow table describes them.
        if has_matrix and len(frame.names) < POINTS_OF_A_CURVE:
            for heading, column in zip(frame.names, frame.columns, strict=True):
                held.arrays[f"{name}${heading}"] = _as_vector(column)
        else:
            tables.append(Attempt.at(name, partial(read_frame, frame, options, limits), source.log))
    return read_variables(held.arrays, options, limits, source.log, tables, held.margins)


def _as_vector(column: NDArray[Any]) -> NDArray[Any]:
    return np.array([text[:200] for text in column], str) if column.dtype == object else column


@dataclass
class Objects:
    """What a file holds, by names such as `growth$age`."""

    limits: Limits
    time_zone: str | None
    """Of the times that name none."""
    lacks_a_zone: bool = False
    arrays: dict[str, NDArray[Any] | None] = field(default_factory=dict)
    margins: dict[str, Variables] = field(default_factory=dict)
    """The names of each matrix's rows and columns, as x or as ids."""
    frames: dict[str, Frame] = field(default_factory=dict)
    cells: int = 0

    def add(self, name: str, node: Any) -> None:
        node = _resolved(node)
        kind, attributes = node.info.type.name, _attributes(node)
        if kind == "VEC" and "data.frame" in _texts(attributes.get("class")):
            self.frames[name or "data"] = self._frame(node, attributes, None)
        elif kind == "S4" and {"wavelength", "data"} <= attributes.keys():
            # hyperSpec keeps x beside a data frame that has the spectra in one column.
            data, x = attributes["data"], self._values(attributes["wavelength"])
            self.frames[name or "data"] = self._frame(data, _attributes(data), x)
        elif kind in ("VEC", "S4", "LIST"):
            for key, part in _parts(node).items():
                self.add(f"{name}${key}" if name else key, part)
        else:
            self._add_array(name or "data", node, attributes)

    def _add_array(self, name: str, node: Any, attributes: dict[str, Any]) -> None:
        values = self._values(node)
        if values is not None and "dim" in attributes:
            values = values.reshape(attributes["dim"].value, order="F") if values.dtype == float else None
            margins = map(_margin, ("rownames", "colnames"), _dimnames(attributes))
            self.margins[name] = dict(filter(None, margins))
        self.arrays[name] = None if values is None or not values.size else _as_vector(values)

    def _frame(self, node: Any, attributes: dict[str, Any], x: NDArray[Any] | None) -> Frame:
        frame, rows = Frame(), _texts(attributes.get("row.names"))
        if rows:
            frame.add("", texts_as_column(rows))
        for name, column in _parts(node).items():
            values, of_column = self._values(column), _attributes(column)
            if values is not None and "dim" in of_column:
                curves = values.reshape(of_column["dim"].value, order="F")
                points = [*_dimnames(of_column), [], []][1]
                if x is not None and len(x) == curves.shape[1]:
                    points = list(map(cell_text, np.ravel(x).tolist()))
                frame.add_curves(name, curves, points)
            elif values is not None:
                frame.add(name, values)
        if len(set(map(len, frame.columns))) > 1:
            raise ValueError("A data frame's columns differ in length.")
        return frame

    def _values(self, node: Any) -> NDArray[Any] | None:
        """Of a vector: real numbers, or texts as objects. None for anything else."""
        node = _resolved(node)
        kind, attributes = node.info.type.name, _attributes(node)
        if kind not in ("REAL", "INT", "LGL", "STR"):
            return None
        self.limits.check_values(len(node.value))
        self.cells += len(node.value)
        self.limits.check_cells(self.cells, width=1)
        if kind == "STR":
            return texts_as_column(_texts(node))
        classes = _texts(attributes.get("class"))
        if "integer64" in classes:
            return _integers(node.value.view(np.int64))
        # R's NA is a NaN that signals, and adding to it makes it a plain one.
        with np.errstate(invalid="ignore"):
            values: NDArray[Any] = np.ma.filled(np.ma.asarray(node.value).astype(float), np.nan) + 0.0
        if "levels" in attributes:
            levels = texts_as_column(["", *_texts(attributes["levels"])])
            return np.asarray(levels[np.nan_to_num(values).astype(np.intp)])
        if "Date" in classes:
            return texts_as_column([text[:10] for text in _moments(values * DAY, UTC)])
        if "POSIXct" in classes:
            zone = _zone("".join(_texts(attributes.get("tzone"))[:1])) or _zone(self.time_zone or "")
            self.lacks_a_zone |= zone is None
            return _moments(values, zone or UTC)
        return values


def load_objects(data: bytes, limits: Limits, time_zone: str | None) -> Objects:
    top = parse_r(data, limits)
    named = _pairs(top) if data.startswith(b"RD") else {"": top}
    held = Objects(limits, time_zone)
    for name, node in named.items():
        # The parts of a file's only list need no prefix.
        is_list = _resolved(node).info.type.name == "VEC" and "row.names" not in _attributes(node)
        held.add("" if len(named) == 1 and is_list else name, node)
    return held


def _resolved(node: Any) -> Any:
    return node.referenced_object or node


def _pairs(node: Any) -> dict[str, Any]:
    """Of a pairlist, in which R keeps attributes and a workspace."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        pairs[_text(_resolved(node.tag).value) if node.tag else ""] = _resolved(node.value[0])
        node = node.value[1]
    return pairs


def _attributes(node: Any) -> dict[str, Any]:
    return _pairs(_resolved(node).attributes)


def _parts(node: Any) -> dict[str, Any]:
    """By name, the slots of an S4 object, or the items of a pairlist or a list."""
    if node.info.type.name == "S4":
        return _attributes(node)
    if node.info.type.name == "LIST":
        return _pairs(node)
    names = _texts(_attributes(node).get("names")) or [""] * len(node.value)
    items: dict[str, Any] = {}
    for number, (name, item) in enumerate(zip(names, node.value, strict=True), 1):
        items[name if name and name not in items else f"{name}[[{number}]]"] = item
    return items


def _text(character: Any) -> str:
    data: bytes = character.value or b""
    try:
        return tidy(data.decode())
    except UnicodeDecodeError:
        return tidy(data.decode("latin-1"))


def _texts(node: Any) -> list[str]:
    return list(map(_text, node.value)) if node is not None and node.info.type.name == "STR" else []


def _dimnames(attributes: dict[str, Any]) -> list[list[str]]:
    return list(map(_texts, attributes["dimnames"].value)) if "dimnames" in attributes else []


def _margin(side: str, texts: list[str]) -> tuple[str, NDArray[Any]] | None:
    """Names such as `900 nm` as numbers under their unit, and others as they are. Numbering says nothing."""
    for scale in find_scales(dict(enumerate(texts)), NumberStyle())[:1]:
        if len(scale.x) == len(texts) and not scale.names_curves and is_monotone(scale.x):
            return None if is_counter(scale.x) and not scale.label else (scale.label or side, scale.x)
    return (side, _as_vector(texts_as_column(texts))) if texts else None


def _integers(numbers: NDArray[np.int64]) -> NDArray[Any]:
    """bit64 keeps them in the bits of doubles, with the lowest for NA. An id may be too long for a float."""
    is_missing = numbers == np.iinfo(np.int64).min
    if np.abs(numbers[~is_missing]).max(initial=0) > 2**53:
        return np.where(is_missing, "", numbers.astype(str)).astype(object)
    return np.where(is_missing, np.nan, numbers)


def _zone(name: str) -> tzinfo | None:
    """A place, or else a rule of POSIX. In that, as in R, UTC+5 lies five hours behind UTC."""
    from dateutil.tz import tzstr

    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name)
    with suppress(ValueError):
        return tzstr(name, posix_offset=True) if has_digit(name) else None
    return None


def _moments(seconds: NDArray[Any], clock: tzinfo) -> NDArray[Any]:
    """Seconds since 1970 as text, by the clock of their time zone."""
    moments = (None if isnan(time) else datetime.fromtimestamp(time, clock) for time in seconds.tolist())
    return texts_as_column([moment and moment.replace(tzinfo=None) for moment in moments])
