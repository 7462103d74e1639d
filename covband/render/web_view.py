"""What the web client shows of a result, so that it agrees with the plot and the report."""

from pydantic_core import to_json

from covband.render.answer import answer_of
from covband.render.figures.parts import sections
from covband.render.figures.references import verdict_table
from covband.render.lookup import Renderable, doubts_and_notes
from covband.render.table import parts_of
from covband.render.verdict_wording import distance_text, furthest_first
from covband.render.wording import reading_notes, verdicts
from covband.schema import Check, Result, Trend

_MOST_VERDICTS, _LATEST = 500, 10


def web_view(shown: Renderable) -> bytes:
    view: dict[str, object] = {"answer": answer_of(shown)}
    if isinstance(shown, Trend):
        view["latest"] = [
            {**dict(point), "distance": distance_text(point.distance)}
            for point in shown.points[::-1][:_LATEST]
        ]
        view["drawn"], view["checked"] = len(shown.points), shown.checked
    else:
        view["doubts"], view["remarks"] = doubts_and_notes(shown)
    if isinstance(shown, Check):
        view["table"] = verdict_table(shown, furthest_first(shown)[:_MOST_VERDICTS])
    if isinstance(shown, Result):
        view |= {
            "verdicts": verdicts(shown),
            "notes": reading_notes(shown),
            "sections": list(sections(shown)),
            "tables": parts_of(shown),
        }
    return to_json(view, inf_nan_mode="null")
