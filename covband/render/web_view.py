"""What the web client shows of a result, so that it agrees with the plot and the report."""

from pydantic_core import to_json

from covband.render.figures.covariance import covariance_plot
from covband.render.figures.parts import sections
from covband.render.lookup import doubts_and_notes
from covband.render.table import parts_of
from covband.render.wording import band_note, reading_notes, verdicts
from covband.schema.result import Result


def web_view(result: Result) -> bytes:
    doubts, remarks = doubts_and_notes(result)
    view = {
        "doubts": doubts,
        "remarks": remarks,
        "plot": covariance_plot(result),
        "band_note": band_note(result),
        "verdicts": verdicts(result),
        "notes": reading_notes(result),
        "sections": list(sections(result)),
        "tables": parts_of(result),
    }
    return to_json(view, inf_nan_mode="null")
