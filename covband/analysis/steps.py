"""One analysis, as the sequence of the method's steps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from covband.analysis.comparison import comparison
from covband.analysis.covariance import BandAndTests, band_and_tests, replicates
from covband.analysis.fixes import with_working_fixes
from covband.analysis.overview import data_summary, overview
from covband.analysis.parts import PARTS
from covband.analysis.plan import checked, prepare
from covband.analysis.smoothed import Prepared, Smoothed, smooth
from covband.analysis.stages import Progress, Stages
from covband.analysis.warnings import data, dependence, notes_last, results
from covband.analysis.widest import widest
from covband.batch.design import design_of
from covband.batch.inputs import as_batch, as_options
from covband.curves import CurvesLike
from covband.readers import curves_of
from covband.render.findings import summarize
from covband.render.treatment import preprocessing_record
from covband.schema.keywords import AnalysisKeywords, Name
from covband.schema.result import Result, Settings, Stationarity
from covband.schema.warnings import ResultWarning
from covband.stats.inference.engine import Test
from covband.stats.inference.stationarity import check_stationarity
from covband.stats.smoothing.splines import forget_if_long
from covband.version import __version__


def analyze(
    curves: CurvesLike,
    x: ArrayLike | None = None,
    *,
    curve_ids: Sequence[Name] | None = None,
    subjects: Sequence[Name] | None = None,
    groups: Sequence[Name] | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
    read: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Unpack[AnalysisKeywords],
) -> Result:
    """Estimate the covariance as a function of lag, with simultaneous bands and tests, in this process.

    Args:
        curves: One curve a row, with NaN or None for a missing value: an array, nested lists, a DataFrame
            whose column names are x, a `CurveSet`, or the path of a file.
        x: Where each column was measured. By default the curves' own, or else even steps from 0 to 1.
        curve_ids: A different name for each curve. By default the curves' own, or else row numbers from 1.
        subjects: One id for each curve. Curves of one subject may be dependent.
        groups: One name for each curve. Two or more groups are compared.
        x_label: What x is. A unit at its end, as in "Wavelength (nm)", goes to the axes and the summary.
        y_label: What the values are.
        read: The read options for a path, as `read_curves` takes them.
        progress: Called with the share that is done and the stage. It may raise to stop the work.
        **options: The fields of `covband.Options`.

    Raises:
        InputError: The curves or the options cannot be used. It names the cause and the fix.

    >>> result = covband.analyze("examples/curves.csv", tests=["matern"], levels=0.9)
    >>> len(result.lags), result.bands[0].level, result.tests[0].model
    (101, 0.9, 'matern')

    The method builds on Wang, Cao, Wang and Yang, "Simultaneous confidence band for stationary covariance
    function of dense functional data".
    """
    asked = as_options(options)
    described = {"curve_ids": curve_ids, "subjects": subjects, "groups": groups}
    given = as_batch(curves_of(curves, read), x=x, x_label=x_label, y_label=y_label, **described)
    return run(prepare(given, asked), progress)


def run(plan: Prepared, progress: Progress | None = None) -> Result:
    try:
        if plan.design.serial_correlation:
            result = _of_a_run(plan, progress)
        else:
            result = _result(plan, Stages(progress, plan.cost.seconds))
        # Only now is the centred copy of the curves gone, which leaves room for a trial's own.
        warnings = with_working_fixes(result.warnings, plan.batch, plan.options, checked)
        return result.model_copy(update={"warnings": warnings, "summary": summarize(result)})
    finally:
        forget_if_long(len(plan.grid))


def _of_a_run(plan: Prepared, progress: Progress | None) -> Result:
    """The curves may be merely sorted, so no band is narrower than it would be for independent ones."""
    independent = replace(plan, design=design_of(plan.batch), block_length=None, found=None)
    first_half, second_half = Stages(progress, plan.cost.seconds).parts(2)
    return widest(_result(plan, first_half), _result(independent, second_half))


def _result(plan: Prepared, stages: Stages) -> Result:
    stage = stages.stage
    with stage("smoothing", 0.0, 0.3):
        smoothed = smooth(plan)
    with stage("band", 0.3, 0.6):
        found = band_and_tests(smoothed)
    with stage("stationarity", 0.6, 0.7):
        stationarity = check_stationarity(smoothed.curves, smoothed.resampler)
    with stage("finishing", 0.7, 1.0):
        further: dict[str, Any] = {
            name: PARTS[name].build(smoothed, found.band) for name in dict.fromkeys(plan.options.include)
        }
        further |= {"replicates": replicates(smoothed), "comparison": comparison(smoothed)}
        warnings = _warnings(smoothed, found, stationarity)

    batch, scales, band, lags = plan.batch, smoothed.scales, found.band, smoothed.lags
    return Result(
        lags=lags.tolist(),
        covariance=(band.estimate * scales.variance).tolist(),
        standard_error=(band.errors * scales.variance).tolist(),
        bands=[scales.band(level, band) for level in scales.levels],
        tests=[
            scales.model_test(spec, model, lags, band.estimate)
            for spec, model in zip(plan.options.tests, found.models, strict=True)
        ],
        stationarity=Stationarity(statistic=stationarity.statistic, p_value=stationarity.p_value),
        estimator="unsmoothed" if smoothed.is_unsmoothed else "spline",
        noise_variance=found.noise_variance * scales.variance,
        data=data_summary(smoothed),
        overview=overview(smoothed),
        options=Settings(**dict(plan.options)),
        reading=batch.reading and batch.reading.record,
        preprocessing=preprocessing_record(
            plan.options, batch.x_label, batch.history.shifts, batch.curve_ids
        ),
        dependence=plan.allowed_for.record if plan.allowed_for else None,
        settings=_resolved(smoothed),
        knot_selection=smoothed.knot_selection,
        warnings=warnings,
        version=__version__,
        **further,
    )


def _warnings(smoothed: Smoothed, found: BandAndTests, stationarity: Test) -> list[ResultWarning]:
    options, of_units = smoothed.plan.options, list(dependence.about_units(smoothed))
    seems_dependent = any(warning.code == "dependent_curves" for warning in of_units)
    warnings = [
        *data.reader_doubts(smoothed.plan.batch),
        *data.about_x(smoothed),
        *data.about_values(smoothed),
        *data.about_treatment(smoothed),
        *of_units,
        *data.about_copies(smoothed),
        *data.about_sizes(smoothed),
        *data.about_ties(smoothed),
        *results.about_route(smoothed),
        *results.about_stationarity(options, stationarity, seems_dependent),
        *results.about_fits(options, found.models),
        *results.about_options(options),
    ]
    return notes_last(warnings)


def _resolved(smoothed: Smoothed) -> Settings:
    plan = smoothed.plan
    resolved = {
        "knots": smoothed.knot_selection.chosen,
        "domain": list(plan.domain),
        "max_lag": plan.max_lag,
        "band_shape": "skewed" if smoothed.scales.is_skewed else "symmetric",
        "block_length": None if plan.found else plan.block_length,
        "reference": None if plan.reference is None else plan.batch.group_names[plan.reference],
    }
    if plan.options.method == "paper" or "fpca" in plan.options.include:
        resolved["components"] = len(smoothed.components.eigenvalues)
    return Settings(**dict(plan.options) | resolved)
