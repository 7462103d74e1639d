"""Principal components and the curves' scores on them."""

import numpy as np

from covband.render.figures.description import (
    Pen,
    Plot,
    Section,
    Series,
    Table,
    line,
    plot,
    plot_along_x,
    series_pen,
)
from covband.render.text import number, shortened
from covband.render.units import Units
from covband.schema.parts import Fpca

_DRAWN_COMPONENTS = 4
_NAMED_CURVES = 3
_MOST_DOTS = 2000
_TABULATED_CURVES = 60
_TABULATED_SCORES = 6


def component_section(fpca: Fpca, units: Units) -> Section:
    count = len(fpca.eigenvalues)
    subject = "One component explains" if count == 1 else f"{count} components explain"
    caption = f"{subject} {number(100 * sum(fpca.variance_share))}% of the smoothed curves' variance."
    leading = fpca.eigenfunctions[:_DRAWN_COMPONENTS]
    shares = [f": {number(100 * share)}% of variance" for share in fpca.variance_share]
    lines = [
        line(f"Component {index + 1}", fpca.x, values, series_pen(index, len(leading)), shares[index])
        for index, values in enumerate(leading)
    ]
    figures = [plot_along_x(units, "Leading eigenfunctions", "Eigenfunction", *lines), _score_plot(fpca)]
    return Section("fpca", "Principal components", caption, figures, _component_tables(fpca))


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
    names = [shortened(ids[index]) for index in drawn[:_NAMED_CURVES]]
    dots = Series("dots", "", x[drawn].tolist(), [y[drawn].tolist()], Pen("blue", 4.8, 0.6), labels=names)
    return plot("Scores", *titles, dots, baseline=None)


def _component_tables(fpca: Fpca) -> list[Table]:
    columns = zip(fpca.eigenvalues, fpca.variance_share, fpca.fourth_moments, strict=True)
    components = Table(
        ["Component", "Eigenvalue", "Share of variance", "Fourth moment (3 if Gaussian)"],
        [
            [str(rank), number(eigenvalue, 4), f"{number(100 * share)}%", number(moment)]
            for rank, (eigenvalue, share, moment) in enumerate(columns, 1)
        ],
    )
    curves, title = list(fpca.scores.items()), "Scores"
    if len(curves) > _TABULATED_CURVES:
        curves.sort(key=lambda curve: -sum(score * score for score in curve[1]))
        title += f" of the {_TABULATED_CURVES} most outlying of {len(curves):,} curves"
    rows = [
        [name, *(f"{score:z.2f}" for score in scores[:_TABULATED_SCORES])]
        for name, scores in curves[:_TABULATED_CURVES]
    ]
    return [components, Table(["Curve", *map(str, range(1, len(rows[0])))], rows, title=title)]
