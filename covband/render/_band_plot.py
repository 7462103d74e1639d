"""The main figure: the estimate, its bands and the models."""

import numpy as np

from covband.render._axis import Axis, axis
from covband.render._drawing import INK, MUTED, Drawing, Pen, series_pen
from covband.render._frame import Frame, left_margin, legend
from covband.render._text import main_band, model_names, percent
from covband.render._verdicts import p_value_text
from covband.schema.result import Band, Result

_WIDTH = 620
_PLOT_HEIGHT = 290
_FONT_SIZE = 14
_ESTIMATE = Pen(INK, 2.2)
_POINTWISE = Pen("#6b7480", 0.8, "3 2")


def to_svg(result: Result, *, label: str | None = None) -> str:
    """The estimate, its bands and each model's `expected` curve, as a standalone SVG headed by `label`.

    Lines differ in dash and marker as well as colour, and text stays text that an editor can change.
    """
    drawing = Drawing(
        _WIDTH, "Covariance as a function of lag, with its confidence band", font_size=_FONT_SIZE
    )
    top = drawing.paragraph(label, 12, 8, _FONT_SIZE + 1, font_weight="bold") if label else 0
    x, y = axis("Lag h", result.lags), _covariance_axis(result)
    left = left_margin(y, _FONT_SIZE)
    frame = Frame(drawing, x, y, left, top + 14, _WIDTH - left - 24, _PLOT_HEIGHT)

    bands = shaded_bands(result)
    for band, fill in reversed(bands):
        frame.area(result.lags, band.lower, band.upper, fill)
    frame.zero_line()
    main = main_band(result)
    frame.line(result.lags, main.pointwise_lower, _POINTWISE)
    frame.line(result.lags, main.pointwise_upper, _POINTWISE)
    frame.line(result.lags, result.covariance, _ESTIMATE)

    models = []
    for place, (test, name) in enumerate(zip(result.tests, model_names(result.tests), strict=True)):
        frame.line(result.lags, test.expected, series_pen(place), stagger=(place + 0.5) / len(result.tests))
        hidden = min(test.expected) > y.high or max(test.expected) < y.low
        remarks = (", fitted" if test.fitted else "") + (", off scale" if hidden else "")
        models.append((f"{name}{remarks}: {p_value_text(result, test.p_value)}", series_pen(place)))
    frame.draw_axes()

    estimates: list[tuple[str, Pen | str]] = [
        ("Estimate", _ESTIMATE),
        *((f"{percent(band.level)} simultaneous band", fill) for band, fill in bands),
        (f"{percent(main.level)} pointwise interval", _POINTWISE),
    ]
    bottom = max(
        legend(drawing, estimates, 24, frame.below + 4), legend(drawing, models, 272, frame.below + 4)
    )
    return drawing.finish(drawing.paragraph(_footnote(result), 24, bottom + 4, 11, fill=MUTED) + 8)


def shaded_bands(result: Result) -> list[tuple[Band, str]]:
    """Each level's band with its colour, from the narrowest and darkest to the widest and lightest."""
    bands = sorted({band.level: band for band in result.bands}.values(), key=lambda band: band.level)
    dark, light = np.array([176, 192, 209]), np.array([228, 235, 242])
    shares = np.linspace(max(0.0, 1.6 - 0.6 * len(bands)), 1, len(bands)) if len(bands) > 1 else [0.8]
    colours = [np.rint(dark + share * (light - dark)).astype(np.uint8) for share in shares]
    return [(band, "#" + bytes(colour).hex()) for band, colour in zip(bands, colours, strict=True)]


def _covariance_axis(result: Result) -> Axis:
    """Spans the bands and 0. It grows for a model only so far that the bands stay readable."""
    edges = np.array([(band.lower, band.upper) for band in result.bands])
    low, high = min(0.0, edges.min()), max(0.0, edges.max())
    reach = (high - low) / 2
    models = np.array([test.expected for test in result.tests]).ravel()
    near = models[(low - reach <= models) & (models <= high + reach)]
    return axis("Covariance C(h)", [low, high, *near], margin=0.03)


def _footnote(result: Result) -> str:
    data = result.data
    note = f"{data.curves:,} curves of {data.points:,} points; {result.settings.method} method."
    if any(test.expected != test.values for test in result.tests):
        note += " Models are drawn as tested: the estimate expected under each."
    if result.settings.method != "paper" and any(test.fitted for test in result.tests):
        note += " A fitted model's p-value is not read off the band."
    return note
