"""JCAMP-DX files with several spectra: linked blocks, blocks end to end, and the pages of NTUPLES."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from covband.curves import CurveSet
from covband.readers.findings import Floats, ReadLog
from covband.readers.formats.asdf import DataBlockError, Line, decode_ordinates, plain_numbers
from covband.readers.formats.source import Source
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.refusals import (
    Limits,
    ambiguous,
    bad_option,
    listed,
    one_of,
    read_fix,
    refusal,
    unreadable,
)
from covband.readers.sizes import MOST_FIXES
from covband.readers.text.encoding import TextFile
from covband.readers.text.numbers import tidy
from covband.schema.base import quoted

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE", "PEAKASSIGNMENTS")
_USED_LABELS = frozenset(
    """TITLE NPOINTS FIRSTX LASTX DELTAX XFACTOR YFACTOR XUNITS YUNITS BLOCKS PAGE SYMBOL VARDIM FIRST LAST
    FACTOR UNITS""".split()  # noqa: SIM905
)
_EVEN_FORM = re.compile(r"\((\w+)\+\+\((\w+)\.\.\2\)\)?")
_PAIR_FORM = re.compile(r"\(([A-Z]\d*),?([A-Z]\d*)(?:\.\.\1,?\2)?\)")
_START = re.compile(r"^\s*##\s*(?:TITLE|JCAMP[-_ ]?DX)\s*=", re.IGNORECASE | re.MULTILINE)
_RECORD = re.compile(r"^\s*##[^=\n]{1,40}=", re.MULTILINE)
_DEEPEST = 20
_LONGEST_VALUE = 2_000

_Records = dict[str, str]


@dataclass
class _DataBlock:
    """A table of numbers with the labels in force where it stood."""

    labels: _Records
    kind: str
    form: str
    lines: list[Line] = field(default_factory=list)

    @property
    def name(self) -> str:
        page = self.labels.get("PAGE", "") if self.kind == "DATATABLE" else ""
        return tidy(page or self.labels.get("TITLE", ""))


def is_jcamp(source: Source) -> bool:
    return bool(_START.search(source.first_text)) and len(_RECORD.findall(source.first_text)) > 1


def read_jcamp(source: Source) -> CurveSet:
    options, limits, log = source.options, source.limits, source.log
    if options.layout not in (None, "rows"):
        raise bad_option("layout", "does not apply to JCAMP-DX. Leave it out.")
    units: list[str] = []
    pieces: list[Piece] = []
    names: list[str] = []
    value_count, blocks = 0, list(_wanted_blocks(source))
    symbols = list(dict.fromkeys(form[2] for _, _, form in blocks))[:MOST_FIXES]
    if len(symbols) > 1 and not options.columns:
        finding = f"The file holds the variables {listed(symbols)}."
        every = read_fix("Read them all", columns=symbols)
        raise one_of(finding, "columns", {symbol: [symbol] for symbol in symbols}, every)
    for index, table, form in blocks:
        title = f"{index + 1} ({quoted(table.name)})"
        try:
            labels = _page_labels(table.labels, form) if table.kind == "DATATABLE" else table.labels
            x, y = _decode(table.lines, labels, form, limits, value_count, log)
        except DataBlockError as error:
            detail = f"Spectrum {title} {error}. Export it again, or set the read option 'rows'."
            raise unreadable(detail, "rows") from None
        block_units = [labels.get(axis, "").strip() for axis in ("XUNITS", "YUNITS")]
        units = units or block_units
        for unit, first in zip(block_units, units, strict=True):
            if unit.lower() != first.lower():
                raise ambiguous(
                    f"Spectrum {title} is in {quoted(unit)} and the first in {quoted(first)}. Choose spectra "
                    "that agree with the read option 'rows'.",
                    fix=[read_fix("Read the spectra before it", rows=[(options.rows or [1])[0], index])],
                )
        pieces.append(Piece(f"spectrum {title}", x, y[None]))
        names.append(table.name)
        value_count += len(y)
    if not pieces:
        raise refusal(
            "no_curves", "The JCAMP-DX file holds no spectrum as XYDATA, XYPOINTS or NTUPLES pages."
        )
    log.facts.update(x_label=tidy(units[0]) or None, y_label=tidy(units[1]) or None)
    return replace(stack(pieces, options, log, "rows"), curve_ids=names)


def _wanted_blocks(source: Source) -> Iterator[tuple[int, _DataBlock, re.Match[str]]]:
    """The curves that the options keep, each with its index and its form: the symbols of x and of y."""
    options, log = source.options, source.log
    for index, table in enumerate(_data_blocks(source.text, source.limits)):
        form = _EVEN_FORM.match(table.form) or _PAIR_FORM.match(table.form)
        if form is None or table.kind.startswith("PEAK") or "PEAK" in table.form:
            log.set_aside("block", index, table.name, "a table of peaks, or of another form than a curve")
        elif options.rows and not options.rows[0] <= index + 1 <= options.rows[1]:
            log.set_aside("block", index, table.name, "outside 'rows'")
        elif options.columns and form[2] not in [str(symbol).upper() for symbol in options.columns]:
            log.set_aside("block", index, table.name, "not named in 'columns'")
        else:
            yield index, table, form


def _data_blocks(text: TextFile, limits: Limits) -> Iterator[_DataBlock]:
    blocks: list[_Records] = []
    table: _DataBlock | None = None
    label = ""
    table_lines = 0
    for number, whole_line in enumerate(text.lines(), 1):
        line = whole_line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if table is not None and line:
                table.lines.append((number, line))
                table_lines += 1
                limits.check_values(table_lines)
            elif blocks and label in _USED_LABELS and len(blocks[-1][label]) < _LONGEST_VALUE:
                blocks[-1][label] += " " + line
            continue
        name, _, value = line[2:].partition("=")
        label, value = re.sub(r"[\s/_-]", "", name).upper(), value.strip()[:_LONGEST_VALUE]
        if not label:
            continue
        if table is not None:
            yield table
            table = None
        if label == "END":
            del blocks[-1:]
            continue
        if not blocks or (label == "TITLE" and "TITLE" in blocks[-1]):
            blocks = [*blocks[-_DEEPEST:], {}]
        if label in _TABLES:
            table = _DataBlock(dict(blocks[-1]), label, re.sub(r"\s", "", value).upper())
        elif label in _USED_LABELS:
            blocks[-1][label] = value
    if table is not None or any("BLOCKS" in block for block in blocks) or (blocks and "PAGE" in blocks[-1]):
        raise unreadable(
            "The JCAMP-DX file stops before its last ##END=, so it is cut short. Export it again."
        )


def _decode(
    lines: list[Line], labels: _Records, form: re.Match[str], limits: Limits, values_so_far: int, log: ReadLog
) -> tuple[Floats, Floats]:
    x_factor, y_factor = _number(labels, "XFACTOR", 1), _number(labels, "YFACTOR", 1)
    if form.re is _PAIR_FORM:
        numbers: list[float] = []
        for number, line in lines:
            numbers += plain_numbers(number, line.replace("(", " ").replace(")", " "))
            limits.check_values(values_so_far + len(numbers) // 2)
        if not numbers or len(numbers) != 2 * _number(labels, "NPOINTS", len(numbers) // 2):
            raise DataBlockError(f"has {len(numbers):,} numbers, which are not the pairs that it declares")
        x, y = np.array(numbers[0::2]) * x_factor, np.array(numbers[1::2])
    else:
        count = int(_number(labels, "NPOINTS"))
        limits.check_values(values_so_far + count)
        if count < 2:
            raise DataBlockError("declares fewer than two points")
        ordinates, starts = decode_ordinates(lines, count)
        x, y = np.linspace(_number(labels, "FIRSTX"), _number(labels, "LASTX"), count), np.array(ordinates)
        # Writers round the x that opens each line, or count it in other units, so a mismatch is only noted.
        if any(abs(x[n] - start * x_factor) > 2 * abs(x[1] - x[0]) + abs(x_factor) for n, start in starts):
            log.warn(
                "The x that opens some lines disagrees with FIRSTX and LASTX, which gave x.", severity="note"
            )
    y *= y_factor
    if not np.isfinite(x).all() or np.isinf(y).any():
        raise DataBlockError("has an x that is missing, or a number that is too large")
    return x, y


def _page_labels(labels: _Records, form: re.Match[str]) -> _Records:
    """NTUPLES lists an attribute for all variables in one label. Give them the names that XYDATA uses."""
    x_symbol, y_symbol = form.groups()
    symbols = [symbol.strip().upper() for symbol in labels.get("SYMBOL", "").split(",")]
    if x_symbol not in symbols or y_symbol not in symbols:
        raise DataBlockError("uses a variable that ##SYMBOL= does not list")

    def attribute(label: str, symbol: str) -> str:
        return dict(zip(symbols, labels.get(label, "").split(","), strict=False)).get(symbol, "").strip()

    return {
        "NPOINTS": labels.get("NPOINTS") or attribute("VARDIM", x_symbol),
        "FIRSTX": attribute("FIRST", x_symbol),
        "LASTX": attribute("LAST", x_symbol),
        "XFACTOR": attribute("FACTOR", x_symbol),
        "YFACTOR": attribute("FACTOR", y_symbol),
        "XUNITS": attribute("UNITS", x_symbol),
        "YUNITS": attribute("UNITS", y_symbol),
    }


def _number(labels: _Records, label: str, default: float | None = None) -> float:
    text = labels.get(label, "").strip()
    if not text and default is not None:
        return default
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (value == 0 and label.endswith("FACTOR")):
        raise DataBlockError(f"has no usable number for {label}")
    return value
