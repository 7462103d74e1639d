"""A reference, a check or a trend as a table, a figure or a report."""

import json
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from covband.render.answer import answer_of
from covband.render.figures.description import Plot
from covband.render.figures.references import furthest_first, verdict_table
from covband.render.lookup import doubts_and_notes
from covband.render.optional import optional_module
from covband.render.pages import page
from covband.render.pyplot import draw_figures
from covband.render.svg import stacked_svg
from covband.render.table import Columns, csv_text
from covband.render.text import listed
from covband.render.verdict_wording import false_alarm_text
from covband.schema.reading import Reading
from covband.schema.reference import Check, CheckedCurve, ReferenceInfo, Trend

Shown = Check | ReferenceInfo | Trend

_MOST_ROWS, _MOST_NAMED = 8, 12


def plots(shown: Shown) -> Sequence[Plot]:
    return answer_of(shown).figures


def to_svg(shown: Shown, label: str | None = None) -> str:
    headline = shown.summary.partition("\n")[0]
    return stacked_svg(plots(shown), f"{label}: {headline}" if label else headline)


def draw(shown: Shown, ax: Any) -> Any:
    return draw_figures(plots(shown), ax)


def notebook_html(shown: Shown) -> str:
    doubts = [] if isinstance(shown, Trend) else doubts_and_notes(shown)[0]
    return page("notebook.html", summary=shown.summary, doubts=doubts, plot=to_svg(shown))


def _columns(shown: Shown) -> Columns:
    if isinstance(shown, ReferenceInfo):
        return {name: getattr(shown.picture, name) for name in ("x", "mean", "lowest", "highest", "limit")}
    if isinstance(shown, Trend):
        names = ("check_id", "curve_id", "distance", "passed")
        times = [point.time.isoformat() for point in shown.points]
        return {"time": times, **{name: [getattr(point, name) for point in shown.points] for name in names}}
    curves = shown.curves
    return {
        **{
            name: [getattr(curve, name) for curve in curves]
            for name in ("id", "passed", "distance", "p_value", "reason")
        },
        "where_from": [curve.where[0][0] if curve.where else None for curve in curves],
        "where_to": [curve.where[0][1] if curve.where else None for curve in curves],
        **{way: [getattr(curve.distances, way) for curve in curves] for way in ("size", "shape", "local")},
        "missing": [curve.missing for curve in curves],
    }


def to_csv(shown: Shown) -> str:
    return csv_text(_columns(shown))


def to_frame(shown: Shown) -> Any:
    return optional_module("pandas").DataFrame(_columns(shown))


def to_html(
    shown: Check | ReferenceInfo,
    label: str | None,
    job_id: str | None,
    created_at: datetime | None,
    reading: Reading | None,
) -> str:
    """One page to sign. Of a check's curves it lists the furthest, since its CSV has them all."""
    check = shown if isinstance(shown, Check) else None
    reference = shown.reference if isinstance(shown, Check) else shown
    curves = furthest_first(check) if check else []
    return page(
        "reference_report.html",
        title="Sample check" if check else "Reference record",
        check=check,
        shown=shown,
        reference=reference,
        label=label or (None if check else reference.label),
        job_id=job_id,
        created_at=created_at,
        reading=reading or (shown.reading if isinstance(shown, ReferenceInfo) else None),
        answer=answer_of(shown),
        false_alarms=false_alarm_text(reference),
        options=json.dumps(shown.options.model_dump(exclude_defaults=True), ensure_ascii=False),
        table=check and verdict_table(check, curves[:_MOST_ROWS]),
        unlisted=_unlisted(curves[_MOST_ROWS:]),
    )


def _unlisted(curves: Sequence[CheckedCurve]) -> str:
    if not curves:
        return ""
    failed = [curve.id for curve in curves if not curve.passed]
    rest = f"Of the other {len(curves):,}, {listed(failed, _MOST_NAMED) or 'none'} failed."
    return f"These are the furthest curves. {rest} The table in CSV has every verdict."
