"""One printable HTML file for the batch record."""

import json
from datetime import UTC, datetime
from functools import cache

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from covband.render.figures.parts import sections
from covband.render.svg import figure_svg, to_svg
from covband.render.text import aligned, main_band, number, percent, printable
from covband.render.wording import band_note, reading_notes, verdicts
from covband.schema.parts import Fpca
from covband.schema.reading import Reading
from covband.schema.result import Result

_TABULATED_LAGS = 11
_TABULATED_CURVES = 60
_TABULATED_SCORES = 6
_LAYOUTS = {"rows": "one curve a row", "columns": "one curve a column", "long": "long form, one value a row"}


def to_html(
    result: Result,
    *,
    label: str | None = None,
    job_id: str | None = None,
    created_at: datetime | None = None,
    reading: Reading | None = None,
) -> str:
    """A report that needs no other file and runs no script.

    It holds the plot, verdicts, warnings, included extras, the data's hash, the settings, the version and,
    given `reading`, how the file was read. `created_at` is shown in UTC; a naive one is taken as local time.
    """
    page = _template().render(
        result=result,
        label=label,
        job_id=job_id,
        created=created_at and f"{created_at.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC",
        reading=reading,
        reading_facts=reading and _reading_facts(reading),
        plot=to_svg(result),
        band=main_band(result),
        band_note=band_note(result),
        verdicts=verdicts(result),
        notes=reading_notes(result),
        tabulated_lags=np.unique(np.linspace(0, len(result.lags) - 1, _TABULATED_LAGS).round()).astype(int),
        settings={
            name: _plain(value) for name, value in result.settings.model_dump(exclude_none=True).items()
        },
        sections=sections(result),
        scores=result.fpca and _tabulated_scores(result.fpca),
    )
    return printable(page)


def _reading_facts(reading: Reading) -> dict[str, str]:
    facts = {
        "File": reading.file_name,
        "Format": reading.format,
        "Sheet": reading.sheet,
        "Layout": _LAYOUTS[reading.layout],
        "Read": f"{reading.curves:,} curves of {reading.points:,} points, {reading.missing:,} values missing",
        "Encoding": reading.encoding,
        "Separator": reading.separator,
        "Decimal mark": reading.decimal,
        "Header row": reading.header_row,
        "Id columns": ", ".join(reading.id_columns),
        "x": reading.x_label,
    }
    return {name: str(fact) for name, fact in facts.items() if fact}


def _plain(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _tabulated_scores(fpca: Fpca) -> dict[str, list[float]]:
    """Of a large batch, the most outlying curves."""
    rows = list(fpca.scores.items())
    if len(rows) > _TABULATED_CURVES:
        rows.sort(key=lambda row: -sum(score * score for score in row[1]))
    return {name: scores[:_TABULATED_SCORES] for name, scores in rows[:_TABULATED_CURVES]}


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("covband.render"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(aligned=aligned, number=number, percent=percent, svg=figure_svg)
    return environment.get_template("report.html")
