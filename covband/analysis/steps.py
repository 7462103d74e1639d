"""One analysis, as the sequence of the method's steps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

from numpy.typing import ArrayLike

from covband.analysis.channels import gathered
from covband.analysis.comparison import started_comparison
from covband.analysis.covariance import main_band, noise_variance, started_replicates, tested_models
from covband.analysis.cross import cross_covariances
from covband.analysis.dependence import may_be_sorted
from covband.analysis.fixes import with_working_fixes
from covband.analysis.overview import data_summary, overview
from covband.analysis.parts import PARTS
from covband.analysis.plan import checked, prepare
from covband.analysis.smoothed import Plan, Prepared, Smoothed, smoothed_channels
from covband.analysis.stages import Progress, Stages
from covband.analysis.warnings import data, dependence, notes_last, reader_doubts, results
from covband.analysis.warnings.durations import about_durations
from covband.analysis.widest import widest
from covband.batch.design import design_of
from covband.batch.inputs import as_options, read_batch
from covband.curves import CurvesLike
from covband.render.findings import summarize
from covband.render.treatment import preprocessing_record
from covband.schema.channels import ChannelAnalysis, CrossCovariance
from covband.schema.keywords import AnalysisKeywords, Name
from covband.schema.result import Result, Settings, Stationarity
from covband.schema.warnings import ResultWarning
from covband.stats.inference.engine import Inference, Test
from covband.stats.inference.model_tests import TestedModel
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
    channels: Sequence[Name] | None = None,
    x_label: str | None = None,
    y_label: str | None = None,
    read: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **options: Unpack[AnalysisKeywords],
) -> Result | ChannelAnalysis:
    """Estimate the covariance as a function of lag, with simultaneous bands and tests, in this process.

    Args:
        curves: One curve a row, with NaN or None for a missing value: an array, nested lists, a DataFrame
            whose column names are x, a `CurveSet`, or the path of a file. Samples with several channels come
            as [sample][channel][point], or as a dict from each channel's name to its matrix.
        x: Where each column was measured. By default the curves' own, or else even steps from 0 to 1.
        curve_ids: A different name for each curve. By default the curves' own, or else row numbers from 1.
        subjects: One id for each curve. Curves of one subject may be dependent.
        groups: One name for each curve. Two or more groups are compared.
        channels: A name for each channel, with any unit at its end, as in "Knee (deg)".
        x_label: What x is. A unit at its end, as in "Wavelength (nm)", goes to the axes and the summary.
        y_label: What the values are.
        read: The read options for a path. `{"align": "stretch"}` applies to lists and arrays too.
        progress: Called with the share that is done and the stage. It may raise to stop the work.
        **options: The fields of `covband.Options`.

    Returns:
        A `Result`, or a `ChannelAnalysis` for samples with channels.

    Raises:
        InputError: The curves or the options cannot be used. It names the cause and the fix.

    >>> result = covband.analyze("examples/curves.csv", tests=["matern"], levels=0.9)
    >>> len(result.lags), result.bands[0].level, result.tests[0].model
    (101, 0.9, 'matern')

    The method builds on Wang, Cao, Wang and Yang, "Simultaneous confidence band for stationary covariance
    function of dense functional data".
    """
    asked = as_options(options)
    described = {"curve_ids": curve_ids, "subjects": subjects, "groups": groups, "channels": channels}
    given = read_batch(curves, read, None, {}, x=x, x_label=x_label, y_label=y_label, **described)
    return run(prepare(given, asked), progress)


def run(plan: Plan, progress: Progress | None = None) -> Result | ChannelAnalysis:
    stages = Stages(progress, plan.cost.seconds if progress else 0)
    try:
        if may_be_sorted(plan.channels[0].design, plan.channels[0].found):
            results, cross = _of_a_run(plan, stages)
        else:
            results, cross = _results(plan, stages)
        # Only now is the centred copy of the curves gone, which leaves room for a trial's own.
        results = [_in_words(*both) for both in zip(results, plan.channels, strict=True)]
        return gathered(plan.names, results, cross) if plan.names else results[0]
    finally:
        forget_if_long(len(plan.channels[0].grid))


def _in_words(result: Result, plan: Prepared) -> Result:
    options = plan.options
    if "cross" in options.include:
        # A fix is tried on this channel alone.
        alone = {"include": [name for name in options.include if name in PARTS], "pairs": []}
        options = options.model_copy(update=alone)
    warnings = with_working_fixes(result.warnings, plan.batch, options, checked)
    return result.model_copy(update={"warnings": warnings, "summary": summarize(result)})


def _of_a_run(plan: Plan, stages: Stages) -> tuple[list[Result], list[CrossCovariance]]:
    """The curves may be merely sorted, so no band is narrower than it would be for independent ones."""
    design = design_of(plan.channels[0].batch)
    channels = [replace(each, design=design, block_length=None, found=None) for each in plan.channels]
    independent = replace(plan, channels=channels)
    (results, cross), (others, other_cross) = map(_results, (plan, independent), stages.parts(2))
    return list(map(widest, results, others)), list(map(widest, cross, other_cross))


def _results(plan: Plan, stages: Stages) -> tuple[list[Result], list[CrossCovariance]]:
    """Every channel is resampled before any band is read off, so that the bands hold together."""
    smoothing, starting, finishing = stages.parts(3)
    with smoothing.stage("smoothing", 0.0, 1.0):
        smoothed = smoothed_channels(plan.channels)
    started = list(map(_started, smoothed, starting.parts(len(smoothed))))
    *of_channels, of_pairs = finishing.parts(len(smoothed) + 1)
    results = list(map(_result, started, of_channels))
    with of_pairs.stage("finishing", 0.0, 1.0):
        return results, cross_covariances(plan.names, smoothed, plan.pairs)


class _Started(NamedTuple):
    smoothed: Smoothed
    band: Inference
    parts: dict[str, Callable[[], Any]]
    """What finishes each further field of the result."""


def _started(smoothed: Smoothed, stages: Stages) -> _Started:
    with stages.stage("band", 0.0, 1.0):
        band, include = main_band(smoothed), smoothed.plan.options.include
        parts = {name: PARTS[name].started(smoothed, band) for name in PARTS if name in include}
        parts |= {"replicates": started_replicates(smoothed), "comparison": started_comparison(smoothed)}
    return _Started(smoothed, band, parts)


def _result(started: _Started, stages: Stages) -> Result:
    smoothed, band, plan = started.smoothed, started.band, started.smoothed.plan
    with stages.stage("band", 0.0, 0.5):
        models = tested_models(smoothed, band)
    with stages.stage("stationarity", 0.5, 0.7):
        stationarity = check_stationarity(smoothed.curves, smoothed.resampler)
    with stages.stage("finishing", 0.7, 1.0):
        further = {name: finish() for name, finish in started.parts.items()}
        warnings = _warnings(smoothed, models, stationarity)

    batch, scales, lags = plan.batch, smoothed.scales, smoothed.lags
    is_unsmoothed = plan.options.method == "calibrated" and smoothed.covariance.is_unsmoothed
    return Result(
        lags=lags.tolist(),
        covariance=(band.estimate * scales.variance).tolist(),
        standard_error=(band.errors * scales.variance).tolist(),
        bands=[scales.band(level, band) for level in scales.levels],
        tests=[
            scales.model_test(spec, model, lags, band.estimate)
            for spec, model in zip(plan.options.tests, models, strict=True)
        ],
        stationarity=Stationarity(statistic=stationarity.statistic, p_value=stationarity.p_value),
        estimator="unsmoothed" if is_unsmoothed else "spline",
        noise_variance=noise_variance(smoothed, band) * scales.variance,
        data=data_summary(smoothed),
        overview=overview(smoothed),
        options=Settings(**vars(plan.options)),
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


def _warnings(smoothed: Smoothed, models: list[TestedModel], stationarity: Test) -> list[ResultWarning]:
    options, of_units = smoothed.plan.options, list(dependence.about_units(smoothed))
    seems_dependent = any(warning.code == "dependent_curves" for warning in of_units)
    warnings = [
        *reader_doubts(smoothed.plan.batch),
        *smoothed.family.once("durations", lambda: list(about_durations(smoothed.plan))),
        *data.about_x(smoothed),
        *data.about_values(smoothed),
        *data.about_treatment(smoothed),
        *of_units,
        *data.about_copies(smoothed),
        *data.about_sizes(smoothed),
        *data.about_ties(smoothed),
        *results.about_route(smoothed),
        *results.about_stationarity(options, stationarity, seems_dependent),
        *results.about_fits(options, models),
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
    return Settings(**vars(plan.options) | resolved)
