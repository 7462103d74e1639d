"""What `covband analyze` prints for a person."""

import shutil
import textwrap
from collections import defaultdict
from collections.abc import Collection

from covband.cli.fixes import describe_fix
from covband.cli.flags import in_flag_terms
from covband.render import verdicts
from covband.render.text import aligned, number, percent, range_text
from covband.render.wording import doubts_and_notes
from covband.schema.reading import Preview, Reading
from covband.schema.result import Result
from covband.schema.warnings import Fix, ResultWarning

_LAYOUTS = {"rows": "one curve a row", "columns": "one curve a column", "long": "long form"}
_TABLE_ROWS = 6
_MOST_NAMED = 6


def describe_reading(reading: Reading) -> list[str]:
    facts = [f"{reading.curves:,} curves x {reading.points:,} points"]
    facts += [f"from {reading.file_count:,} files" if reading.file_count > 1 else _LAYOUTS[reading.layout]]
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
    units = f" of {data.subjects:,} subjects" if data.subjects not in (None, data.curves) else ""
    analysed = (
        f"Analysed {data.curves:,} curves{units} x {data.points:,} points, "
        f"x from {data.x_min:.10g} to {data.x_max:.10g}: {settings.method} method, "
        f"{'unsmoothed' if result.estimator == 'unsmoothed' else f'{result.knot_selection.chosen} knots'}, "
        f"{settings.draws:,} draws."
    )
    doubts, notes = doubts_and_notes(result)
    sections = [
        [line for finding in (result.summary or "").splitlines() for line in _paragraph(finding, indent=0)],
        _warnings("WARNINGS", doubts, given),
        how_read + _paragraph(analysed, indent=0),
        _comparison(result),
        ["Covariance, with its simultaneous band", *_band_table(result)],
        _tests(result),
        _warnings("Notes", notes, given),
    ]
    return [line for section in sections if section for line in ("", *section)][1:]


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


def _comparison(result: Result) -> list[str]:
    if result.comparison is None:
        return []
    has_margin = result.settings.margin is not None
    rows = [
        [
            "group",
            "variance ratio",
            f"{percent(result.bands[0].level)} interval",
            "p (covariance)",
            "p (mean)",
        ]
    ]
    rows[0] += ["equivalent"] * has_margin
    for each in result.comparison.contrasts:
        ratio = each.variance_ratio
        p_values = (number(each.p_value, 2), number(each.mean_difference.p_value, 2))
        rows.append([printable(each.group), number(ratio.estimate), range_text(ratio), *p_values])
        rows[-1] += ["yes" if each.equivalent else "not shown"] * has_margin
    return [printable(f"Groups, against {result.comparison.reference}"), *_table(rows)]


def _tests(result: Result) -> list[str]:
    lines = ["Tests"]
    for verdict in verdicts(result):
        lines += _paragraph(f"{verdict.subject}: {verdict.headline}")
        if verdict.parameters:
            lines += _paragraph(verdict.parameters, indent=6)
        if verdict.outcome == "undecided":
            lines += _paragraph(in_flag_terms(verdict.explanation), indent=6)
    if any(verdict.outcome == "not rejected" for verdict in verdicts(result)):
        lines += _paragraph("What is not rejected is not thereby proved: the data may be too few to tell.")
    return lines


def _band_table(result: Result) -> list[str]:
    last = len(result.lags) - 1
    shown = sorted({round(step * last / (_TABLE_ROWS - 1)) for step in range(_TABLE_ROWS)})
    rows = [["lag", "estimate", *(f"{percent(band.level)} band" for band in result.bands)]]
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
    return _table(rows)


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "   ".join(map(str.rjust, row, widths)) for row in rows]


def _paragraph(text: str, indent: int = 2) -> list[str]:
    width = min(max(shutil.get_terminal_size((110, 24)).columns, 40), 110)
    return textwrap.wrap(
        printable(text),
        width,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_long_words=False,
        break_on_hyphens=False,
    )


def printable(text: str) -> str:
    """Text from a file or a server, without the characters that would steer a terminal."""
    return "".join(" " if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)
