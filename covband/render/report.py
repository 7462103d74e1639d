"""A result as HTML: the printable report, and the view in a notebook."""

import json
from datetime import UTC, datetime
from functools import cache
from typing import TYPE_CHECKING

from covband.render.figures.batch import batch_plot
from covband.render.figures.covariance import covariance_plot
from covband.render.figures.parts import sections
from covband.render.lookup import doubts_and_notes, main_band, unit_name
from covband.render.svg import figure_svg, strip_svg, to_svg
from covband.render.text import aligned, number, percent, printable
from covband.render.wording import LAYOUTS, band_note, reading_notes, verdicts
from covband.schema.reading import Reading
from covband.schema.result import Result
from covband.schema.warnings import WARNING_CODES
from covband.stats.arrays import evenly_picked

if TYPE_CHECKING:
    from jinja2 import Template

_TABULATED_LAGS = 11


def to_html(
    result: Result,
    *,
    label: str | None = None,
    job_id: str | None = None,
    created_at: datetime | None = None,
    reading: Reading | None = None,
) -> str:
    """A report that needs no other file and runs no script.

    Its first page is a batch record to sign. Warnings, tests, the included parts, the settings and, given
    `reading`, how the file was read follow.
    `created_at` is shown in UTC; a naive one is taken as local time.
    """
    doubts, remarks = doubts_and_notes(result)
    page = _template("report.html").render(
        result=result,
        label=label,
        job_id=job_id,
        created=created_at and f"{created_at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC",
        reading=reading,
        reading_facts=reading and _reading_facts(reading),
        plot=strip_svg(covariance_plot(result), 200),
        batch=result.overview and strip_svg(batch_plot(result, result.overview), 110),
        unit_name=unit_name(result),
        doubts=doubts,
        remarks=remarks,
        gists=WARNING_CODES,
        band=main_band(result),
        band_note=band_note(result),
        verdicts=verdicts(result),
        notes=reading_notes(result),
        tabulated_lags=evenly_picked(len(result.lags), _TABULATED_LAGS),
        settings={
            name: _plain(value) for name, value in result.settings.model_dump(exclude_none=True).items()
        },
        read_options={
            name: _plain(value) for name, value in (result.reading.options if result.reading else {}).items()
        },
        sections=sections(result),
    )
    return printable(page)


def notebook_html(result: Result) -> str:
    """The findings, the doubts and the main figure, as a fragment that leaves its host's styles alone."""
    doubts, _ = doubts_and_notes(result)
    return printable(_template("notebook.html").render(result=result, doubts=doubts, plot=to_svg(result)))


def _reading_facts(reading: Reading) -> dict[str, object]:
    return {
        "File": reading.file_name,
        "Files": ", ".join(reading.files) + (", …" if reading.file_count > len(reading.files) > 0 else ""),
        "Table": next((table.label for table in reading.tables if table.position == reading.table), None),
        "Format": reading.format,
        "Sheet": reading.sheet,
        "Layout": LAYOUTS.get(reading.layout, reading.layout),
        "Read": f"{reading.curves:,} curves of {reading.points:,} points, {reading.missing:,} values missing",
        "Encoding": reading.encoding,
        "Separator": reading.separator,
        "Decimal mark": reading.decimal,
        "Header row": reading.header_row,
        "Id columns": ", ".join(reading.id_columns),
        "x": reading.x_label,
        "Values": reading.y_label,
    }


def _plain(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@cache
def _template(name: str) -> "Template":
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
    return environment.get_template(name)
