"""Carries models and bands between the user's units and the unit domain and scale of the statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from covband.schema.curves import Curve, CurveBand, Interval
from covband.schema.options import ModelSpec
from covband.schema.result import Band, ModelTest
from covband.stats.arrays import Floats, Integers, with_nulls
from covband.stats.inference.engine import NEGLIGIBLE_PIVOT, Inference, infer
from covband.stats.inference.model_tests import TestedModel
from covband.stats.inference.resampling import Resampler
from covband.stats.models.families import FAMILIES, TABLE_FORMULA
from covband.stats.models.fitting import Hypothesis, Parametric, Tabulated
from covband.stats.terms import Terms

Coordinates = int | slice | Integers


@dataclass(frozen=True)
class Scales:
    length: float
    variance: float
    levels: Sequence[float]
    is_skewed: bool

    def shaped(self, terms: Terms) -> Terms:
        """For a band of the shape that was asked for."""
        return terms if self.is_skewed else terms.symmetric()

    def infer(self, terms: Terms, resampler: Resampler, bias_bounds: Floats | float = 0.0) -> Inference:
        return replace(infer(self.shaped(terms), resampler), bias_bounds=bias_bounds)

    def hypothesis(self, spec: ModelSpec) -> Hypothesis:
        if spec.model == "table":
            return Tabulated(np.array(spec.lags) / self.length, np.array(spec.values) / self.variance)
        given = {name: value / self._unit(spec, name) for name, value in _given(spec).items()}
        return Parametric(FAMILIES[spec.model], given)

    def model_test(self, spec: ModelSpec, tested: TestedModel, lags: Floats, estimate: Floats) -> ModelTest:
        family, candidate, given = FAMILIES.get(spec.model), tested.candidate, _given(spec)
        names, fit = family.parameters if family else (), candidate.fit
        fitted, intervals = {}, {}
        for name in names:
            if fit and name not in given:
                fitted[name] = fit.parameters[name] * self._unit(spec, name)
            if name in tested.intervals:
                lower, upper = (end and end * self._unit(spec, name) for end in tested.intervals[name])
                intervals[name] = Interval(estimate=fitted[name], lower=lower, upper=upper)
        largest_gap = np.abs(estimate - candidate.expected).max()
        return ModelTest(
            model=spec.model,
            formula=family.formula if family else TABLE_FORMULA,
            parameters={name: (given | fitted)[name] for name in names},
            fitted=list(fitted),
            values=(candidate.values * self.variance).tolist(),
            expected=(candidate.expected * self.variance).tolist(),
            statistic=tested.test.statistic,
            p_value=tested.test.p_value,
            worst_lag=float(lags[tested.test.worst]),
            intervals=intervals,
            gap=self._gap(lags[tested.gap_lags], tested.gap),
            misfit=float(largest_gap / estimate[0]) if estimate[0] > 1e-12 else None,
        )

    def _gap(self, lags: Floats, gap: Inference) -> Curve:
        """Each band leaves 0 exactly when the test rejects, so a level at which it cannot has none."""
        bands = []
        for level in self.levels:
            if gap.suprema.least_p_value <= round(1 - level, 12):
                edges = gap.edges(max(gap.suprema.critical_value(level), NEGLIGIBLE_PIVOT))
                lower, upper = (edges * self.variance).tolist()
                bands.append(CurveBand(level=level, lower=lower, upper=upper))
        return Curve(x=lags.tolist(), estimate=(gap.estimate * self.variance).tolist(), bands=bands)

    def band(self, level: float, inference: Inference) -> Band:
        critical = inference.suprema.critical_value(level)
        edges = np.concatenate([inference.edges(critical), inference.edges(inference.pointwise(level))])
        if self.is_skewed:
            edges[:, 0] = np.maximum(edges[:, 0], 0)
        lower, upper, pointwise_lower, pointwise_upper = (edges * self.variance).tolist()
        return Band(
            level=level,
            critical_value=critical,
            lower=lower,
            upper=upper,
            pointwise_lower=pointwise_lower,
            pointwise_upper=pointwise_upper,
        )

    def lines(self, inference: Inference, variances: Coordinates | None = None) -> Floats:
        """The estimate, then each level's two edges. What lies at `variances` is cut at 0."""
        lines = np.vstack([inference.estimate, *map(inference.band, self.levels)])
        if variances is not None:
            lines[:, variances] = np.maximum(lines[:, variances], 0)
        return lines

    def curve(self, x: Floats, inference: Inference, variances: Coordinates | None = None) -> Curve:
        """A curve in squared units."""
        return self.curve_of(x, self.lines(inference, variances) * self.variance)

    def curve_of(self, x: Floats, lines: Floats) -> Curve:
        """From `lines` that are in the user's units."""
        estimate, *edges = with_nulls(lines)
        bands = [
            CurveBand(level=level, lower=lower, upper=upper)
            for level, lower, upper in zip(self.levels, edges[::2], edges[1::2], strict=True)
        ]
        return Curve(x=x.tolist(), estimate=estimate, bands=bands)

    def _unit(self, spec: ModelSpec, name: str) -> float:
        unit = FAMILIES[spec.model].parameters[name].unit
        return {"variance": self.variance, "length": self.length, "none": 1.0}[unit]


def _given(spec: ModelSpec) -> dict[str, float]:
    names = FAMILIES[spec.model].parameters if spec.model in FAMILIES else ()
    return {name: value for name in names if (value := getattr(spec, name)) is not None}
