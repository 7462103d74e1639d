"""A section for each further part that a result holds."""

from collections.abc import Iterator

import numpy as np

from covband.render.figures.description import Pen, Plot, Section, Series, plot, series_pen
from covband.render.figures.surfaces import envelope_sections, surface_details
from covband.render.text import number, shortened
from covband.schema.parts import Fpca, MeanCurve
from covband.schema.result import Result

_DRAWN_COMPONENTS = 4
_NAMED_CURVES = 3
_MOST_DOTS = 2000


def sections(result: Result) -> Iterator[Section]:
    if result.mean:
        yield _mean(result.mean)
    if result.fpca:
        yield _components(result.fpca)
    yield from envelope_sections(result)
    if result.surface_envelope:
        yield surface_details(result.surface_envelope)


def _mean(mean: MeanCurve) -> Section:
    sample = Series("lines", "Sample mean", mean.x, [mean.sample], Pen("grey", 3.2, opacity=0.55))
    spline = Series("lines", "Spline estimate", mean.x, [mean.values], Pen(width=1.2))
    figure = plot("Mean curve", "x", "Value", sample, spline, baseline=None)
    return Section("mean", "Mean", "The covariance is that of the curves around their mean.", [figure])


def _components(fpca: Fpca) -> Section:
    count = len(fpca.eigenvalues)
    subject = "One component explains" if count == 1 else f"{count} components explain"
    caption = f"{subject} {number(100 * sum(fpca.variance_share))}% of the smoothed curves' variance."
    leading = fpca.eigenfunctions[:_DRAWN_COMPONENTS]
    shares = [f": {number(100 * share)}% of variance" for share in fpca.variance_share]
    lines = [
        Series("lines", f"Component {at + 1}", fpca.x, [values], series_pen(at, len(leading)), shares[at])
        for at, values in enumerate(leading)
    ]
    figures = [plot("Leading eigenfunctions", "x", "Eigenfunction", *lines), _score_plot(fpca)]
    return Section("components", "Principal components", caption, figures)


def _score_plot(fpca: Fpca) -> Plot:
    """The first two scores of each curve, with the most outlying curves named."""
    ids, scores = list(fpca.scores), np.array([row[:2] for row in fpca.scores.values()])
    outlying_first = np.argsort(-np.square(scores).sum(axis=1), kind="stable")
    if scores.shape[1] == 1:
        x, y, titles = np.arange(1.0, len(ids) + 1), scores[:, 0], ("Curve number", "Score on component 1")
    else:
        x, y, titles = scores[:, 0], scores[:, 1], ("Score on component 1", "Score on component 2")
    # In a large batch the outliers are all kept, and the crowd in the middle is thinned.
    crowd = outlying_first[_MOST_DOTS:]
    drawn = [*outlying_first[:_MOST_DOTS], *crowd[:: len(crowd) // _MOST_DOTS + 1]]
    names = [shortened(ids[at]) for at in drawn[:_NAMED_CURVES]]
    dots = Series("dots", "", x[drawn].tolist(), [y[drawn].tolist()], Pen("blue", 4.8, 0.6), labels=names)
    return plot("Scores", *titles, dots, baseline=None)
