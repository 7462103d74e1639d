"""A result as HTML: the printable report, and the view in a notebook."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from covband.render.answer import Answer, answer_of
from covband.render.figures.description import Section
from covband.render.figures.parts import sections
from covband.render.lookup import doubts_and_notes, main_band, unit_name
from covband.render.pages import page, plain
from covband.render.svg import to_svg
from covband.render.wording import LAYOUTS, reading_notes, verdicts
from covband.schema.reading import Reading
from covband.schema.result import Result
from covband.schema.warnings import WARNING_CODES
from covband.stats.arrays import evenly_picked

_TABULATED_LAGS = 11


def to_html(
    result: Result,
    *,
    label: str | None = None,
    job_id: str | None = None,
    created_at: datetime | None = None,
    reading: Reading | None = None,
    reference_id: str | None = None,
) -> str:
    answer, (doubts, remarks) = answer_of(result), doubts_and_notes(result)
    return page(
        "report.html",
        result=result,
        label=label,
        job_id=job_id,
        reference_id=reference_id,
        created_at=created_at,
        reading=reading,
        reading_facts=reading and _reading_facts(reading),
        title="Comparison report" if result.comparison else "Covariance report",
        answer=answer,
        unit_name=unit_name(result),
        doubts=doubts,
        remarks=remarks,
        gists=WARNING_CODES,
        band=main_band(result),
        verdicts=verdicts(result),
        notes=reading_notes(result),
        tabulated_lags=evenly_picked(len(result.lags), _TABULATED_LAGS),
        settings={
            name: plain(value) for name, value in result.settings.model_dump(exclude_none=True).items()
        },
        read_options={
            name: plain(value) for name, value in (result.reading.options if result.reading else {}).items()
        },
        sections=_beyond(answer, sections(result)),
    )


def _beyond(answer: Answer, parts: Iterable[Section]) -> Iterator[Section]:
    """Without the figures that the signed page has already."""
    signed = [*answer.figures, *answer.tests]
    for section in parts:
        figures = [figure for figure in section.figures if figure not in signed]
        if figures or not section.figures or section.tables:
            yield replace(section, figures=figures)


def notebook_html(result: Result) -> str:
    """The findings, the doubts and the main figure, as a fragment that leaves its host's styles alone."""
    doubts, _ = doubts_and_notes(result)
    size = f"{result.data.curves:,} curves of {result.data.points:,} points"
    return page(
        "notebook.html", summary=f"{size}\n{result.summary or ''}", doubts=doubts, plot=to_svg(result)
    )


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
