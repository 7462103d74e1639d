"""A reference, a check or a trend as a table, a figure or a report."""

import json
from datetime import datetime
from typing import Any

from covband.render.figures.description import Plot
from covband.render.figures.references import (
    check_plots,
    distance_plot,
    furthest_first,
    reference_plots,
    trend_plot,
    verdict_table,
)
from covband.render.optional import optional_module
from covband.render.pages import page
from covband.render.pyplot import draw_figures
from covband.render.svg import stacked_svg, strip_svg
from covband.render.table import Columns, csv_text
from covband.render.verdict_wording import false_alarm_text
from covband.schema.reading import Reading
from covband.schema.reference import Check, ReferenceInfo, Trend

Shown = Check | ReferenceInfo | Trend

_ROWS_ON_THE_SIGNED_PAGE = 8


def plots(shown: Shown) -> list[Plot]:
    if isinstance(shown, Trend):
        return [trend_plot(shown)]
    if isinstance(shown, ReferenceInfo):
        return reference_plots(shown)
    over, less_mean, leftover = check_plots(shown)
    return (
        [over, less_mean, leftover] if len(shown.curves) == 1 else [distance_plot(shown), less_mean, leftover]
    )


def to_svg(shown: Shown, label: str | None = None) -> str:
    headline = shown.summary.partition("\n")[0]
    return stacked_svg(plots(shown), f"{label}: {headline}" if label else headline)


def draw(shown: Shown, ax: Any) -> Any:
    return draw_figures(plots(shown), ax)


def notebook_html(shown: Shown) -> str:
    doubts = (
        [] if isinstance(shown, Trend) else [each for each in shown.warnings if each.severity == "warning"]
    )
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
    """One page to sign. A check of more curves than fit on it lists them all on further pages."""
    check = shown if isinstance(shown, Check) else None
    reference = shown.reference if isinstance(shown, Check) else shown
    listed = furthest_first(check)[:_ROWS_ON_THE_SIGNED_PAGE] if check else []
    headline, *findings = shown.summary.splitlines()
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
        headline=headline,
        findings=findings,
        false_alarms=false_alarm_text(reference),
        options=json.dumps(shown.options.model_dump(exclude_defaults=True), ensure_ascii=False),
        figures=[(each.title, strip_svg(each, 105 if check else 190)) for each in plots(shown)],
        table=check and verdict_table(check, listed),
        all_curves=check and len(check.curves) > len(listed) and verdict_table(check, check.curves),
    )
