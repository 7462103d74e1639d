"""What the commands print for a person."""

import os
import re
import shutil
import sys
import textwrap
from collections import defaultdict
from collections.abc import Collection
from itertools import chain, zip_longest

from covband.cli.fixes import describe_fix
from covband.cli.flags import in_flag_terms
from covband.render import verdicts
from covband.render.figures.channels import channel_sections
from covband.render.figures.description import Section, Table
from covband.render.figures.parts import sections
from covband.render.figures.references import challenge_table, verdict_table
from covband.render.lookup import Renderable, doubts_and_notes, unit_name
from covband.render.text import aligned, counted, percent, printable
from covband.render.verdict_wording import distance_text, furthest_first, sample_name, time_text
from covband.render.wording import LAYOUTS, as_asked
from covband.schema import ChannelAnalysis, Check, Fix, Preview, Reading, ReferenceInfo, Result, Trend

_TABLE_ROWS = 6
_MOST_NAMED = 6
_MOST_VERDICTS = 30
_NARROW_HEADING = 11
_TOLD_IN_THE_SUMMARY = ("comparison", "curves")


def show(content: str | list[str]) -> None:
    """Lines in the terminal's encoding, JSON always in UTF-8."""
    try:
        if isinstance(content, list):
            print(*content, sep="\n")
        else:
            sys.stdout.buffer.write(content.encode() + b"\n")
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def describe_reading(reading: Reading) -> list[str]:
    curves = counted(reading.curves, "curve")
    if reading.channels:
        curves = f"{counted(reading.curves, 'sample')} x {counted(len(reading.channels), 'channel')}"
    facts = [f"{curves} x {reading.points:,} points"]
    facts.append(f"from {reading.file_count:,} files" if reading.file_count > 1 else LAYOUTS[reading.layout])
    if reading.table and reading.tables:
        facts.append(f"table {reading.table} of {len(reading.tables)}")
    if reading.missing:
        facts.append(f"{counted(reading.missing, 'value')} missing")
    if reading.sheet:
        facts.append(f"sheet {reading.sheet!r}")
    lines = _paragraph(f"Read {reading.file_name or 'the input'}: {', '.join(facts)}.", indent=0)
    groups = defaultdict(list)
    for part in reading.set_aside:
        name = textwrap.shorten(part.name, 30, placeholder="...")
        groups[part.kind, part.reason].append(f"{part.position} {name!r}")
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
    lists = {"Curve ids": preview.curve_ids, "Channels": preview.channels}
    lists |= {"Subjects": preview.subjects or [], "Groups": preview.groups or []}
    for heading, names in lists.items():
        if distinct := list(dict.fromkeys(names)):
            more = f", ... ({len(distinct):,} in all)" if len(distinct) > _MOST_NAMED else ""
            lines += _paragraph(f"{heading}: {', '.join(distinct[:_MOST_NAMED])}{more}.")
    if preview.preprocessing:
        lines += _paragraph(preview.preprocessing.description)
    suggested = {"subject": preview.suggested_subject_column, "group": preview.suggested_group_column}
    for role, column in suggested.items():
        if column:
            fix = Fix(label=f"Take {role}s from {column!r}", read={f"{role}_column": column})
            lines += _fix(fix, (), "Suggested")
    return lines


def describe(
    result: Result | ChannelAnalysis | Check | ReferenceInfo,
    how_read: list[str],
    given: Collection[str],
    ending: list[str],
) -> list[str]:
    """Findings first, then what makes them doubtful, then the details. `given` names the command's flags."""
    if isinstance(result, Result):
        return _spaced([describe_result(result, how_read, given), ending])
    warnings = _warnings(result, given)
    if isinstance(result, ChannelAnalysis):
        tables = map(_tabulated, channel_sections(result))
        return _spaced([_findings(result.summary), warnings[0], how_read, *tables, warnings[1], ending])
    if isinstance(result, Check):
        findings = _findings(f"{'PASS' if result.passed else 'FAIL'}: {result.summary}")
        against = one_line(f"Reference: {result.reference.full_name}")
        return _spaced([findings, *warnings, _verdicts(result), [*how_read, against], ending])
    names = [f"SHA-256 {result.sha256}", *([f"Reference {result.id}"] if result.id else [])]
    challenges = _table(challenge_table(result)) if result.challenges else []
    return _spaced([_findings(result.summary), *warnings, challenges, how_read, names, ending])


def describe_result(result: Result, how_read: list[str], given: Collection[str]) -> list[str]:
    data, settings = result.data, result.settings
    units = f" of {data.subjects:,} {unit_name(result)}" if unit_name(result) != "curves" else ""
    smoothing = "unsmoothed" if result.estimator == "unsmoothed" else f"{result.knot_selection.chosen} knots"
    analysed = (
        f"Analysed {data.curves:,} curves{units} x {data.points:,} points, "
        f"x from {data.x_min:.10g} to {data.x_max:.10g}: {settings.method} method, "
        f"{smoothing}, {settings.draws:,} draws."
    )
    result = result if "tests" in given else as_asked(result)
    doubts, notes = _warnings(result, given)
    tables = {part.key: lines for part in sections(result) if (lines := _tabulated(part))}
    blocks = [
        _findings(result.summary),
        doubts,
        how_read + _paragraph(analysed, indent=0),
        tables.pop("comparison", []),
        ["Covariance, with its simultaneous band", *_band_table(result)],
        _tests(result),
        *tables.values(),
        _only_drawn(result, tables),
        notes,
    ]
    return _spaced(blocks)


def _verdicts(check: Check) -> list[str]:
    """Of many samples, the furthest are listed."""
    is_cut = len(check.samples) > _MOST_VERDICTS
    table = verdict_table(check, furthest_first(check.samples)[:_MOST_VERDICTS] if is_cut else check.samples)
    lines = ["Distances, where the limit is 1", *_table(table)]
    if is_cut:
        lines += _paragraph(f"These are the {_MOST_VERDICTS} furthest. -o NAME.csv lists them all.")
    return lines


def describe_trend(trend: Trend) -> list[str]:
    rows = [
        [
            time_text(point.time, trend.time_zone).rpartition(" ")[0],
            " ".join([sample_name(point), *(f"{name}={value}" for name, value in point.metadata.items())]),
            ("passes" if point.passed else "FAILS") + (", withdrawn" if point.withdrawn else ""),
            point.check_id,
            distance_text(point.distance),
        ]
        for point in trend.points
    ]
    table = (
        _table(Table([trend.time_zone, "Sample", "Verdict", "Check", "Distance"], rows, words=4))
        if rows
        else []
    )
    older = (
        ["There are older samples. Raise --limit, or write all with -o NAME.csv."]
        if trend.next_cursor
        else []
    )
    return _spaced(
        [_findings(trend.summary), _findings(trend.change.summary) if trend.change else [], table, older]
    )


def _findings(summary: str) -> list[str]:
    return [line for finding in summary.splitlines() for line in _paragraph(finding, indent=0)]


def _spaced(blocks: list[list[str]]) -> list[str]:
    """With an empty line between any two blocks that have lines."""
    return "\n\n".join("\n".join(block) for block in blocks if block).split("\n")


def _warnings(result: Renderable, given: Collection[str]) -> list[list[str]]:
    """A block for the warnings, and one for the notes. Either may be empty."""
    blocks = []
    for heading, warnings in zip(("WARNINGS", "Notes"), doubts_and_notes(result), strict=True):
        lines = [heading] if warnings else []
        for warning in warnings:
            lines += _paragraph(f"{warning.code}: {in_flag_terms(warning.message)}")
            if warning.fix:
                lines += _fix(warning.fix, given)
            for number, fix in enumerate(warning.fixes, 1):
                lines += _fix(fix, given, f"Choice {number}")
        blocks.append(lines)
    return blocks


def _fix(fix: Fix, given: Collection[str], lead: str = "Fix") -> list[str]:
    sentence, *flags = describe_fix(fix, given, lead, ": see `fix` in the output of --json")
    # The flags are never wrapped, so that they can be pasted.
    return _paragraph(sentence, indent=4) + [" " * 6 + line for line in flags]


def _tabulated(part: Section) -> list[str]:
    """The part's short tables, as in the report. Nothing if it has none."""
    tables = [_table(table) for table in part.tables if not table.title]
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
    indices = sorted({round(step * last / (_TABLE_ROWS - 1)) for step in range(_TABLE_ROWS)})
    edges = [edge[index] for band in result.bands for edge in (band.lower, band.upper) for index in indices]
    width = max(len(aligned(edge, edges)) for edge in edges)
    rows = []
    for index in indices:
        row = [aligned(result.lags[index], result.lags), aligned(result.covariance[index], edges)]
        for band in result.bands:
            row.append(f"{aligned(band.lower[index], edges)} to {aligned(band.upper[index], edges):>{width}}")
        rows.append(row)
    head = ["lag", "estimate", *(f"{percent(band.level)} band" for band in result.bands)]
    return _table(Table(head, rows, words=0))


def _table(table: Table) -> list[str]:
    """Headings wrap if the table is too wide."""
    columns = list(zip(table.head, *table.rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + 3 * len(widths) > _line_width():
        widths = [
            max(map(len, [*title.split(), title[:_NARROW_HEADING], *cells])) for title, *cells in columns
        ]
    headings = zip_longest(*map(textwrap.wrap, table.head, widths), fillvalue="")
    pads = [str.ljust if index < table.words else str.rjust for index in range(len(widths))]
    lines = []
    for row in (*headings, *table.rows):
        cells = [pad(one_line(cell), width) for pad, cell, width in zip(pads, row, widths, strict=True)]
        lines.append("  " + "   ".join(cells).rstrip())
    return lines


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
