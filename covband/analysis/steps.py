"""One analysis, as the sequence of the method's steps."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covband.analysis import extras, warnings
from covband.analysis.covariance import covariance_by_lag
from covband.analysis.plan import Prepared, prepare
from covband.analysis.scales import Scales
from covband.analysis.stages import Stages
from covband.analysis.summary import summarize
from covband.batch.inputs import as_batch, as_options
from covband.readers import read_curves
from covband.schema.result import DataSummary, Result, Settings, Stationarity
from covband.stats.inference.stationarity import check_stationarity
from covband.stats.smoothing.smoother import centre
from covband.version import __version__

Progress = Callable[[float, str], None]


def analyze(
    curves: Any,
    x: ArrayLike | None = None,
    *,
    curve_ids: Sequence[str | int] | None = None,
    subjects: Sequence[str | int] | None = None,
    groups: Sequence[str | int] | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Estimate the covariance as a function of lag, with simultaneous bands and tests, in this process.

    `curves` has one curve a row, with NaN or None for a missing value: an array, nested lists, a DataFrame
    whose column names are x, what `read_curves` returns, or the path of a file. `subjects` says which curves
    may be dependent, and `groups` which are to be compared. `options` are the fields of `covband.Options`.
    `progress(share_done, stage)` is called along the way, and may raise to stop the work.

    Raises `InputError`, which names the cause and the fix, if the curves or options cannot be used.

    The method builds on Wang, Cao, Wang and Yang, "Simultaneous confidence band for stationary covariance
    function of dense functional data".
    """
    checked = as_options(options)
    if isinstance(curves, str | os.PathLike):
        curves = read_curves(curves)
    raw = as_batch(
        curves, x=x, curve_ids=curve_ids, subjects=subjects, groups=groups, x_label=x_label, y_label=y_label
    )
    return run(prepare(raw, checked), progress)


def run(plan: Prepared, progress: Progress | None = None) -> Result:
    options, batch, stages = plan.options, plan.batch, Stages(plan.options, progress)
    stages.begin("smoothing", 0.0, 0.3)
    curves = centre(plan.grid, batch.values)
    scales = Scales(plan.span, curves.scale**2)
    covariance = covariance_by_lag(plan, curves, [scales.hypothesis(spec) for spec in options.tests], stages)
    stationarity = check_stationarity(curves, stages.begin("stationarity", 0.7, 0.85))
    parts = extras.included(plan, curves, covariance, stages.begin("finishing", 0.85, 1.0))

    lags, band = np.linspace(0, plan.max_lag, options.lag_count), covariance.band
    resolved = {
        "knots": covariance.knots.chosen,
        "domain": list(plan.domain),
        "max_lag": plan.max_lag,
        "band_shape": "symmetric",
    }
    if covariance.components:
        resolved["components"] = len(covariance.components.eigenvalues)
    result = Result(
        lags=lags.tolist(),
        covariance=(band.estimate * scales.variance).tolist(),
        standard_error=(band.errors * scales.variance).tolist(),
        bands=[scales.band(level, band) for level in options.levels],
        tests=[scales.model_test(*pair, lags) for pair in zip(options.tests, covariance.models, strict=True)],
        stationarity=Stationarity(statistic=stationarity.statistic, p_value=stationarity.p_value),
        data=DataSummary(
            curves=len(curves),
            points=len(batch.x),
            missing=batch.missing,
            x_min=float(batch.x[0]),
            x_max=float(batch.x[-1]),
            sha256=batch.sha256(),
        ),
        options=Settings(**dict(options)),
        settings=Settings(**dict(options) | resolved),
        knot_selection=covariance.knots,
        warnings=[
            *warnings.about_data(plan, curves, covariance),
            *warnings.about_tests(options, covariance.models, stationarity),
            *warnings.about_options(options),
            *warnings.about_resolution(covariance.unresolved, covariance.knots),
        ],
        version=__version__,
        **parts,
    )
    return result.model_copy(update={"summary": summarize(result)})
