"""What the web client shows beside a result's numbers, so that it agrees with the plot and the report."""

from dataclasses import asdict
from typing import Any

from covband.render import _extras
from covband.render._band_plot import shaded_bands
from covband.render._drawing import series_pen
from covband.render._text import main_band, model_names
from covband.render._verdicts import band_note, reading_notes, verdicts
from covband.schema.result import Result


def web_view(result: Result) -> dict[str, Any]:
    groups = [
        _extras.mean_group(result),
        _extras.component_group(result),
        *_extras.envelope_groups(result),
        _extras.surface_group(result),
    ]
    names = model_names(result.tests)
    return {
        "level": main_band(result).level,
        "bands": [{"level": band.level, "colour": colour} for band, colour in shaded_bands(result)],
        "band_note": band_note(result),
        "models": [{"name": name, "pen": asdict(series_pen(place))} for place, name in enumerate(names)],
        "verdicts": [asdict(verdict) for verdict in verdicts(result)],
        "notes": reading_notes(result),
        "groups": [asdict(group) for group in groups if group],
    }
