"""One analysis, from checked curves to a result. Of this module only `analyze` is public."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from covband.analysis import extras as _extras
from covband.analysis import warnings as _warnings
from covband.analysis.cost import Cost
from covband.analysis.plan import Prepared, prepare
from covband.analysis.units import Units
from covband.batch.inputs import as_batch, as_options
from covband.schema.result import DataSummary, KnotSelection, Result, Settings, Stationarity
from covband.stats import calibrated, paper
from covband.stats.bootstrap import Bootstrap
from covband.stats.diagnostics import Energies
from covband.stats.fpca import Components, Truncation, principal_components
from covband.stats.knots import Comparison, compare_knots, refined_contributions
from covband.stats.lags import lag_matrices
from covband.stats.smoothing import centre, fit_coefficients, smoother_for
from covband.stats.stationarity import check_stationarity
from covband.version import __version__

__all__ = ["Cost", "Prepared", "analyze", "prepare", "run"]

Progress = Callable[[float, str], None]


def analyze(
    curves: Any,
    x: ArrayLike | None = None,
    *,
    curve_ids: Sequence[str | int] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result:
    """Estimate the covariance as a function of lag, with simultaneous bands and tests, in this process.

    `curves` has one curve a row, with NaN or None for a missing value: an array, nested lists, a DataFrame
    whose column names are x, or what `read_curves` returns. `options` are the fields of `covband.Options`.
    `progress(share_done, stage)` is called along the way, and may raise to stop the work.

    Raises `InputError`, which names the cause and the mend, if the curves or options cannot be used.

    The method builds on Wang, Cao, Wang and Yang, "Simultaneous confidence band for stationary covariance
    function of dense functional data".
    """
    return run(prepare(*as_batch(curves, x, curve_ids), as_options(options)), progress)


def run(plan: Prepared, progress: Progress | None = None) -> Result:
    options, batch = plan.options, plan.batch
    order, max_lag = options.spline_order, plan.max_lag / plan.span

    def stage(name: str, start: float, end: float) -> Callable[[float], None]:
        def checkpoint(share: float) -> None:
            if progress:
                progress(start + share * (end - start), name)

        checkpoint(0.0)
        return checkpoint

    stage("smoothing", 0.0, 0.3)
    curves = centre(plan.grid, batch.values)
    units = Units(plan.span, curves.scale**2)
    hypotheses = [units.hypothesis(spec) for spec in options.tests]
    keep = Truncation(options.variance_explained, options.components)
    bootstrap = Bootstrap(len(curves), draws=options.draws, seed=options.seed)
    knots, most, comparison = plan.knots[0], plan.most_knots, Comparison([], [])
    if options.knots in ("gcv", "bic"):
        comparison = compare_knots(curves, plan.knots, order, options.knots)
        knots = most = comparison.best
    warnings = list(_warnings.about_options(options))
    components: Components | None

    if options.method == "paper":
        smoother = smoother_for(plan.grid, knots, order)
        coefficients = fit_coefficients(curves, smoother)
        components = principal_components(smoother.basis, coefficients, keep)
        inference = paper.infer(
            coefficients,
            components,
            lag_matrices(smoother.basis, max_lag, options.lag_count),
            hypotheses,
            levels=options.levels,
            draws=options.draws,
            seed=options.seed,
            checkpoint=stage("band", 0.3, 0.7),
        )
    else:
        parts = refined_contributions(curves, knots, most, order, max_lag, options.lag_count)
        smoother, coefficients, knots = parts.smoother, parts.coefficients, len(parts.smoother.basis.interior)
        components = (
            principal_components(smoother.basis, coefficients, keep) if "fpca" in options.include else None
        )
        inference = calibrated.infer(
            parts, hypotheses, bootstrap, levels=options.levels, checkpoint=stage("band", 0.3, 0.7)
        )
        warnings += _warnings.about_resolution(parts.unresolved, knots, options.knots == "auto")

    stationarity = check_stationarity(curves, bootstrap, stage("stationarity", 0.7, 0.85))
    checkpoint = stage("finishing", 0.85, 1.0)
    lags = np.linspace(0, plan.max_lag, options.lag_count)
    resolved = {"knots": knots, "domain": list(plan.domain), "max_lag": plan.max_lag}
    if components:
        resolved["components"] = len(components.eigenvalues)
    extras: dict[str, Callable[[], object]] = {
        "mean": lambda: _extras.mean_curve(plan, curves, smoother),
        "fpca": lambda: components and _extras.fpca(plan, curves, smoother, components),
        "stationary_envelope": lambda: _extras.stationary_envelope(plan, curves, inference),
        "surface_envelope": lambda: _extras.surface_envelope(plan, curves, checkpoint),
    }
    included: dict[str, Any] = {name: build() for name, build in extras.items() if name in options.include}
    return Result(
        lags=lags.tolist(),
        covariance=(inference.estimate * units.variance).tolist(),
        standard_error=(inference.errors * units.variance).tolist(),
        bands=[
            units.band(level, inference, pointwise)
            for level, pointwise in zip(options.levels, inference.pointwise, strict=True)
        ],
        tests=[
            units.model_test(spec, verdict, lags)
            for spec, verdict in zip(options.tests, inference.verdicts, strict=True)
        ],
        stationarity=Stationarity(statistic=stationarity.statistic, p_value=stationarity.p_value),
        data=DataSummary(
            curves=len(curves),
            points=len(batch.x),
            missing=batch.missing,
            x_min=float(batch.x[0]),
            x_max=float(batch.x[-1]),
            sha256=batch.sha256(),
        ),
        settings=Settings(**dict(options) | resolved),
        knot_selection=KnotSelection(
            rule="given" if isinstance(options.knots, int) else options.knots,
            chosen=knots,
            candidates=comparison.candidates,
            criterion=comparison.criterion,
        ),
        warnings=[
            *_warnings.about_data(plan, curves, Energies(coefficients, smoother.basis)),
            *_warnings.about_tests(options, inference.verdicts, stationarity),
            *warnings,
        ],
        version=__version__,
        **included,
    )
