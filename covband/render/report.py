"""A result as a document: the printable report, the web client's view, a notebook's, and plain text."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING, Any

from pydantic_core import to_json

from covband.errors import InputError
from covband.render.answer import Answer, answer_of
from covband.render.figures.channels import channel_sections, single_sections
from covband.render.figures.description import Section
from covband.render.figures.parts import sections
from covband.render.figures.references import challenge_table, verdict_table
from covband.render.lookup import Renderable, doubts_and_notes, main_band, unit_name
from covband.render.svg import figure_svg, row_svgs, to_svg, whole_svg
from covband.render.table import figure_csv, parts_of
from covband.render.text import aligned, counted, listed, number, percent, printable
from covband.render.verdict_wording import distance_text, false_alarm_text, furthest_first
from covband.render.wording import LAYOUTS, as_asked, reading_notes, verdicts
from covband.schema import ChannelAnalysis, Check, Reading, ReferenceInfo, Result, Trend
from covband.schema.job import JobSummary, Withdrawn
from covband.schema.warnings import WARNING_CODES
from covband.stats.arrays import evenly_picked

if TYPE_CHECKING:
    from jinja2 import Environment

_TABULATED_LAGS = 11
_MOST_ROWS, _MOST_NAMED = 6, 12
_MOST_VERDICTS = 500
_PRINTED_WIDTH = 100
_PLAINLY_NO_SAMPLE = ("above the values", "a comment", "gives x again", "hidden")


def to_html(
    result: Result | ChannelAnalysis | Check | ReferenceInfo,
    *,
    label: str | None = None,
    job_id: str | None = None,
    created_at: datetime | None = None,
    reading: Reading | None = None,
    reference_id: str | None = None,
    withdrawn: Sequence[Withdrawn] = (),
) -> str:
    """A report that needs no other file and runs no script. Its first page is a record to sign.

    Args:
        result: An analysis, a check or a reference. An analysis's report goes on with its warnings,
            tests, included parts and settings.
        label: Your own name for the curves.
        job_id: The job that made the result.
        created_at: When it was made. It is shown in UTC, and a naive time is taken as local.
        reading: How the file was read, as `CurveSet.reading` has it.
        reference_id: The stored reference that an analysis was compared with.
        withdrawn: The samples of a check that were withdrawn from its trend, as its job has them.

    >>> result = covband.analyze("examples/curves.csv")
    >>> "<title>Lot 17: covariance report</title>" in covband.render.to_html(result, label="Lot 17")
    True
    """
    answer = answer_of(result)
    if isinstance(result, Result):
        template, values = "report.html", _of_an_analysis(result, answer, reading)
    elif isinstance(result, ChannelAnalysis):
        template, values = "report.html", _of_channels(result, answer, reading)
        result = result.channels[0].result
    elif isinstance(result, Check):
        template, values = "reference_report.html", _of_a_check(result, reading, withdrawn)
    else:
        template, values = "reference_report.html", {"title": "Reference record", "reference": result}
        values["challenges"] = challenge_table(result)
        label, reading = label or result.label, reading or result.reading
    head = {"label": label, "job_id": job_id, "created_at": created_at, "reference_id": reference_id}
    return _page(template, result=result, answer=answer, reading=reading, **head, **values)


def job_report(result: Result | Check | ReferenceInfo, job: JobSummary, reading: Reading | None) -> str:
    head = {name: getattr(job, name) for name in ("label", "created_at", "reference_id", "withdrawn")}
    return to_html(result, job_id=job.id, reading=reading, **head)


def _of_an_analysis(result: Result, answer: Answer, reading: Reading | None) -> dict[str, object]:
    doubts, remarks = doubts_and_notes(result)
    return {
        "title": "Comparison report" if result.comparison else "Covariance report",
        "reading_facts": reading and _reading_facts(reading),
        "unit_name": unit_name(result),
        "channels": [],
        "sha256": result.data.sha256,
        "doubts": doubts,
        "remarks": remarks,
        "gists": WARNING_CODES,
        "band": main_band(result),
        "verdicts": verdicts(result),
        "notes": reading_notes(result),
        "tabulated_lags": evenly_picked(len(result.lags), _TABULATED_LAGS),
        "sections": _further_sections(result, answer),
    }


def _of_channels(analysis: ChannelAnalysis, answer: Answer, reading: Reading | None) -> dict[str, object]:
    """The first channel gives the sizes and the settings."""
    doubts, remarks = doubts_and_notes(analysis)
    return _of_an_analysis(analysis.channels[0].result, answer, reading) | {
        "channels": analysis.channels,
        "sha256": analysis.sha256,
        "doubts": doubts,
        "remarks": remarks,
        "sections": [*channel_sections(analysis), *single_sections(analysis)],
    }


def _further_sections(result: Result, answer: Answer) -> Iterator[Section]:
    """Without the figures that the signed page has already."""
    signed = [*answer.figures, *answer.tests]
    for section in sections(result):
        figures = [figure for figure in section.figures if figure not in signed]
        if figures or not section.figures or section.tables:
            yield replace(section, figures=figures)


def _reading_facts(reading: Reading) -> dict[str, object]:
    return {
        "File": reading.file_name,
        "Files": ", ".join(reading.files) + (", …" if reading.file_count > len(reading.files) > 0 else ""),
        "Table": next((table.label for table in reading.tables if table.position == reading.table), None),
        "Format": reading.format,
        "Sheet": reading.sheet,
        "Layout": LAYOUTS[reading.layout],
        "Read": f"{counted(reading.curves, 'curve')} of {reading.points:,} points,"
        f" {counted(reading.missing, 'value')} missing",
        "Encoding": reading.encoding,
        "Separator": reading.separator,
        "Decimal mark": reading.decimal,
        "Header row": reading.header_row,
        "Id columns": ", ".join(reading.id_columns),
        "x": reading.x_label,
        "Values": reading.y_label,
    }


def _of_a_check(check: Check, reading: Reading | None, withdrawn: Sequence[Withdrawn]) -> dict[str, object]:
    parts = [part for part in reading.set_aside if part.reason not in _PLAINLY_NO_SAMPLE] if reading else []
    times = sorted({each.measured_at for each in check.samples if each.measured_at})
    ids = {each.id for each in check.samples}
    return {
        "measured": " to ".join(map(_utc, dict.fromkeys(times[:1] + times[-1:]))),
        "withdrawn": [each for each in withdrawn if each.sample_id in ids],
        "excluded": listed(list(dict.fromkeys(check.options.exclude)), _MOST_VERDICTS),
        "set_aside": listed([part.name for part in parts if part.name], _MOST_NAMED),
        "title": "Sample check",
        "most_rows": _MOST_ROWS,
        "reference": check.reference,
        "false_alarms": false_alarm_text(check.reference),
        "table": verdict_table(check, furthest_first(check.samples)),
    }


def web_view(
    result: Renderable, colour_by: str | None = None, channel: str | None = None, figure: str | None = None
) -> bytes:
    """What the web client shows, as JSON, so that it agrees with the plot and the report.

    Or one `figure` of that as a file, named by its row in the answer or its section: `tests-0.csv`.
    """
    if isinstance(result, ChannelAnalysis):
        result = next((each.result for each in result.channels if each.name == channel), result)
    view: dict[str, Any] = {"answer": answer_of(result, colour_by)}
    if isinstance(result, Trend):
        view["points"] = [{**dict(each), "distance": distance_text(each.distance)} for each in result.points]
        view["checked"], view["next_cursor"] = result.checked, result.next_cursor
    else:
        view["doubts"], view["remarks"] = doubts_and_notes(result)
    if isinstance(result, Check):
        view["table"] = verdict_table(result, furthest_first(result.samples)[:_MOST_VERDICTS])
    if isinstance(result, ReferenceInfo) and result.challenges:
        view["challenges"] = challenge_table(result)
    if isinstance(result, Result):
        view |= {
            "verdicts": verdicts(result),
            "notes": reading_notes(result),
            "sections": list(sections(result)),
            "tables": parts_of(result),
        }
    if isinstance(result, ChannelAnalysis):
        view |= {"sections": list(channel_sections(result)), "tables": parts_of(result)}
    if figure:
        return _figure_file(view["answer"], view.get("sections", []), figure).encode()
    return to_json(view, inf_nan_mode="null")


def _figure_file(answer: Answer, parts: Sequence[Section], wanted: str) -> str:
    rows = {"answer": answer.figures, "tests": answer.tests, "small": answer.channels}
    for key, figures in (rows | {each.key: each.figures for each in parts}).items():
        for at, figure in enumerate(figures):
            if write := {f"{key}-{at}.csv": figure_csv, f"{key}-{at}.svg": whole_svg}.get(wanted):
                return write(figure)
    raise InputError("no_such_part", "The result has no such figure.")


def notebook_html(result: Renderable) -> str:
    """The findings, the doubts and the main figure, as a fragment that leaves its host's styles alone."""
    lines = result.summary.splitlines()
    if isinstance(result, Result):
        lines.insert(0, _size(result))
    doubts, _ = doubts_and_notes(result)
    return _page("notebook.html", lines=lines, doubts=doubts, plot=to_svg(result))


def plain_text(result: Result) -> str:
    band = main_band(result)
    lines = [
        *result.summary.splitlines(),
        f"C(0) = {number(result.covariance[0])}, {percent(band.level)} band {number(band.lower[0])} to "
        f"{number(band.upper[0])}; {len(result.lags)} lags up to {number(result.lags[-1])}",
    ]
    doubts, notes = doubts_and_notes(as_asked(result))
    parts = (*result.settings.include, "replicates", "comparison")
    lists = {
        "Warnings": [warning.code for warning in doubts],
        "Notes": [warning.code for warning in notes],
        "Parts": [name for name in parts if getattr(result, name, None)],
    }
    lines += [f"{title}: {', '.join(dict.fromkeys(names))}" for title, names in lists.items() if names]
    wrapper = textwrap.TextWrapper(_PRINTED_WIDTH, initial_indent="  ", subsequent_indent="    ")
    return printable("\n".join([f"Result for {_size(result)}", *map(wrapper.fill, lines)]))


def _size(result: Result) -> str:
    return f"{result.data.curves:,} curves of {result.data.points:,} points"


def _page(template: str, /, **values: object) -> str:
    return printable(_environment().get_template(template).render(**values))


@cache
def _environment() -> "Environment":
    # Loaded here, since the command line mostly makes no HTML.
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("covband.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(aligned=aligned, number=number, percent=percent, svg=figure_svg)
    environment.filters.update(counted=counted, plain=_plain, svgs=row_svgs, utc=_utc)
    return environment


def _plain(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _utc(time: datetime | None) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else ""
