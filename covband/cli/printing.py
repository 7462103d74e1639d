"""What the commands print for a person."""

import re
import shutil
import textwrap
from collections import defaultdict
from collections.abc import Collection
from itertools import chain, zip_longest

from covband.cli.fixes import describe_fix
from covband.cli.flags import in_flag_terms
from covband.render import verdicts
from covband.render.figures.description import Section
from covband.render.figures.parts import sections
from covband.render.figures.references import furthest_first, verdict_table
from covband.render.lookup import doubts_and_notes, unit_name
from covband.render.text import aligned, counted, percent, printable
from covband.render.wording import LAYOUTS
from covband.schema.reading import Preview, Reading
from covband.schema.reference import Check, ReferenceInfo
from covband.schema.result import Result
from covband.schema.warnings import Fix, ResultWarning

_TABLE_ROWS = 6
_MOST_NAMED = 6
_MOST_VERDICTS = 30
_NARROW_HEADING = 11
_TOLD_IN_THE_SUMMARY = ("comparison", "curves")


def describe_reading(reading: Reading) -> list[str]:
    facts = [f"{counted(reading.curves, 'curve')} x {reading.points:,} points"]
    layout = LAYOUTS.get(reading.layout, reading.layout)
    facts += [f"from {reading.file_count:,} files" if reading.file_count > 1 else layout]
    facts += [f"table {reading.table} of {len(reading.tables)}"] if reading.table and reading.tables else []
    facts += [f"{reading.missing:,} values missing"] if reading.missing else []
    facts += [f"sheet {reading.sheet!r}"] if reading.sheet else []
    lines = _paragraph(f"Read {reading.file_name or 'the input'}: {', '.join(facts)}.", indent=0)
    groups = defaultdict(list)
    for part in reading.set_aside:
        groups[part.kind, part.reason].append(
            f"{part.position} {textwrap.shorten(part.name, 30, placeholder='...')!r}"
        )
    for (kind, reason), names in groups.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        plural = "s" if len(names) > 1 else ""
        lines += _paragraph(
            f"Set aside {kind}{plural} {', '.join(names[:_MOST_NAMED])}{more}: {in_flag_terms(reason)}."
        )
    if reading.set_aside_count > len(reading.set_aside):
        lines += _paragraph(f"In all, {reading.set_aside_count:,} parts were set aside.")
    for note in reading.notes:
        lines += _paragraph(in_flag_terms(note))
    return lines


def describe_preview(preview: Preview) -> list[str]:
    lines = describe_reading(preview)
    marks = {"format": preview.format, "encoding": preview.encoding, "separator": preview.separator}
    marks |= {"decimal mark": preview.decimal, "header row": str(preview.header_row or "")}
    lines += _paragraph(
        "; ".join(f"{name}: {value}" for name, value in marks.items() if value).capitalize() + "."
    )
    if preview.x:
        label = f" ({preview.x_label})" if preview.x_label else ""
        lines += _paragraph(f"x{label} runs from {min(preview.x):.10g} to {max(preview.x):.10g}.")
    for table in preview.tables:
        shape = f" ({table.curves:,} curves x {table.points:,} points)" if table.curves else ""
        lines += _paragraph(f"Table {table.position}: {table.label}{shape}.")
    for heading, names in (
        ("Curve ids", preview.curve_ids),
        ("Subjects", preview.subjects),
        ("Groups", preview.groups),
    ):
        if distinct := list(dict.fromkeys(names or ())):
            more = f", ... ({len(distinct):,} in all)" if len(distinct) > _MOST_NAMED else ""
            lines += _paragraph(f"{heading}: {', '.join(distinct[:_MOST_NAMED])}{more}.")
    if preview.preprocessing:
        lines += _paragraph(preview.preprocessing.description)
    for role, column in (
        ("subject", preview.suggested_subject_column),
        ("group", preview.suggested_group_column),
    ):
        if column:
            lines += _fix(
                Fix(label=f"Take {role}s from {column!r}", read={f"{role}_column": column}), (), "Suggested"
            )
    return lines


def describe_result(result: Result, how_read: list[str], given: Collection[str]) -> list[str]:
    """Findings first, then what makes them doubtful, then the details. `given` names the command's flags."""
    data, settings = result.data, result.settings
    units = f" of {data.subjects:,} {unit_name(result)}" if unit_name(result) != "curves" else ""
    analysed = (
        f"Analysed {data.curves:,} curves{units} x {data.points:,} points, "
        f"x from {data.x_min:.10g} to {data.x_max:.10g}: {settings.method} method, "
        f"{'unsmoothed' if result.estimator == 'unsmoothed' else f'{result.knot_selection.chosen} knots'}, "
        f"{settings.draws:,} draws."
    )
    doubts, notes = doubts_and_notes(result)
    tables = {part.key: lines for part in sections(result) if (lines := _tabulated(part))}
    blocks = [
        _findings(result.summary or ""),
        _warnings("WARNINGS", doubts, given),
        how_read + _paragraph(analysed, indent=0),
        tables.pop("comparison", []),
        ["Covariance, with its simultaneous band", *_band_table(result)],
        _tests(result),
        *tables.values(),
        _only_drawn(result, tables),
        _warnings("Notes", notes, given),
    ]
    return _spaced(blocks)


def describe_reference(info: ReferenceInfo, how_read: list[str], given: Collection[str]) -> list[str]:
    names = [f"SHA-256 {info.sha256}", *([f"Reference {info.id}"] if info.id else [])]
    return _spaced([_findings(info.summary), *_doubts_and_notes(info.warnings, given), how_read, names])


def describe_check(check: Check, how_read: list[str], given: Collection[str]) -> list[str]:
    """Of many curves, the furthest are listed."""
    is_cut = len(check.curves) > _MOST_VERDICTS
    table = verdict_table(check, furthest_first(check)[:_MOST_VERDICTS] if is_cut else check.curves)
    verdicts = ["Distances, where the limit is 1", *_table(table.head, table.rows, table.words)]
    if is_cut:
        verdicts += _paragraph(f"These are the {_MOST_VERDICTS} furthest. -o NAME.csv lists them all.")
    findings = _findings(f"{'PASS' if check.passed else 'FAIL'}: {check.summary}")
    return _spaced([findings, *_doubts_and_notes(check.warnings, given), verdicts, how_read])


def _findings(summary: str) -> list[str]:
    return [line for finding in summary.splitlines() for line in _paragraph(finding, indent=0)]


def _spaced(blocks: list[list[str]]) -> list[str]:
    return [line for block in blocks if block for line in ("", *block)][1:]


def _doubts_and_notes(warnings: list[ResultWarning], given: Collection[str]) -> list[list[str]]:
    return [
        _warnings(heading, [each for each in warnings if each.severity == severity], given)
        for heading, severity in (("WARNINGS", "warning"), ("Notes", "note"))
    ]


def _warnings(heading: str, warnings: list[ResultWarning], given: Collection[str]) -> list[str]:
    lines = []
    for warning in warnings:
        lines += _paragraph(f"{warning.code}: {in_flag_terms(warning.message)}")
        if warning.fix:
            lines += _fix(warning.fix, given)
    return [heading, *lines] if lines else []


def _fix(fix: Fix, given: Collection[str], lead: str = "Fix") -> list[str]:
    sentence, *flags = describe_fix(fix, given, lead)
    # The flags are never wrapped, so that they can be pasted.
    return _paragraph(sentence, indent=4) + [" " * 6 + line for line in flags]


def _tabulated(part: Section) -> list[str]:
    """The part's short tables, as in the report. Nothing if it has none."""
    tables = [_table(table.head, table.rows, table.words) for table in part.tables if not table.title]
    caption = "" if part.key in _TOLD_IN_THE_SUMMARY else part.caption
    return [part.title, *_paragraph(caption), *chain(*tables)] if tables else []


def _only_drawn(result: Result, tabulated: Collection[str]) -> list[str]:
    names = ", ".join(name for name in dict.fromkeys(result.settings.include) if name not in tabulated)
    return _paragraph(f"In the report (-o NAME.html) and in --json: {names}.", indent=0) if names else []


def _tests(result: Result) -> list[str]:
    lines, judged = ["Tests"], verdicts(result)
    for verdict in judged:
        lines += _paragraph(f"{verdict.subject}: {verdict.headline}")
        if verdict.parameters:
            lines += _paragraph(verdict.parameters, indent=6)
        if verdict.outcome == "undecided":
            lines += _paragraph(in_flag_terms(verdict.explanation), indent=6)
    if any(verdict.outcome == "not rejected" for verdict in judged):
        lines += _paragraph("What is not rejected is not thereby proved: the data may be too few to tell.")
    return lines


def _band_table(result: Result) -> list[str]:
    last = len(result.lags) - 1
    shown = sorted({round(step * last / (_TABLE_ROWS - 1)) for step in range(_TABLE_ROWS)})
    head, rows = ["lag", "estimate", *(f"{percent(band.level)} band" for band in result.bands)], []
    edges = [edge[index] for band in result.bands for edge in (band.lower, band.upper) for index in shown]
    room = max(len(aligned(edge, edges)) for edge in edges)
    for index in shown:
        bands = (
            f"{aligned(band.lower[index], edges)} to {aligned(band.upper[index], edges):>{room}}"
            for band in result.bands
        )
        rows.append(
            [aligned(result.lags[index], result.lags), aligned(result.covariance[index], edges), *bands]
        )
    return _table(head, rows)


def _table(head: list[str], rows: list[list[str]], words: int = 0) -> list[str]:
    """The first `words` columns are aligned left. Headings wrap if the table is too wide."""
    columns = list(zip(head, *rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + 3 * len(widths) > _line_width():
        widths = [
            max(map(len, [*title.split(), title[:_NARROW_HEADING], *cells])) for title, *cells in columns
        ]
    headings = zip_longest(*map(textwrap.wrap, head, widths), fillvalue="")
    sides = ["<"] * words + [">"] * (len(head) - words)
    return [
        "  " + "   ".join(map("{:{}{}}".format, map(one_line, row), sides, widths)).rstrip()
        for row in (*headings, *rows)
    ]


def _line_width() -> int:
    return min(max(shutil.get_terminal_size((110, 24)).columns, 40), 110)


def _paragraph(text: str, indent: int = 2) -> list[str]:
    return textwrap.wrap(
        one_line(text),
        _line_width(),
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )


def one_line(text: str) -> str:
    """Text from a file or a server, without the characters that would steer a terminal."""
    return printable(re.sub(r"[\t\n\r]", " ", text))
