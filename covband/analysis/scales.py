"""Carries models and bands between the user's units and the unit domain and scale of the statistics."""

from dataclasses import dataclass

import numpy as np

from covband.schema.options import ModelSpec
from covband.schema.result import Band, ModelTest
from covband.stats.arrays import Floats
from covband.stats.inference.engine import Inference
from covband.stats.inference.model_tests import TestedModel
from covband.stats.models.families import FAMILIES, TABLE_FORMULA
from covband.stats.models.hypotheses import Hypothesis, Parametric, Tabulated


@dataclass(frozen=True)
class Scales:
    length: float
    variance: float

    def hypothesis(self, spec: ModelSpec) -> Hypothesis:
        if spec.model == "table":
            return Tabulated(np.array(spec.lags) / self.length, np.array(spec.values) / self.variance)
        given = {name: value / self._of(spec, name) for name, value in _given(spec).items()}
        return Parametric(FAMILIES[spec.model], given)

    def model_test(self, spec: ModelSpec, tested: TestedModel, lags: Floats) -> ModelTest:
        family, fit, given = FAMILIES.get(spec.model), tested.candidate.fit, _given(spec)
        names = family.parameters if family else ()
        fitted = {
            name: fit.parameters[name] * self._of(spec, name) for name in names if fit and name not in given
        }
        return ModelTest(
            model=spec.model,
            formula=family.formula if family else TABLE_FORMULA,
            parameters={name: (given | fitted)[name] for name in names},
            fitted=list(fitted),
            values=(tested.candidate.values * self.variance).tolist(),
            expected=(tested.candidate.expected * self.variance).tolist(),
            statistic=tested.test.statistic,
            p_value=tested.test.p_value,
            worst_lag=float(lags[tested.test.worst]),
        )

    def band(self, level: float, inference: Inference) -> Band:
        estimate, errors = inference.estimate * self.variance, inference.errors * self.variance
        critical, pointwise = inference.suprema.critical_value(level), inference.pointwise(level)
        return Band(
            level=level,
            critical_value=critical,
            lower=(estimate - critical * errors).tolist(),
            upper=(estimate + critical * errors).tolist(),
            pointwise_lower=(estimate - pointwise * errors).tolist(),
            pointwise_upper=(estimate + pointwise * errors).tolist(),
        )

    def _of(self, spec: ModelSpec, name: str) -> float:
        unit = FAMILIES[spec.model].parameters[name].unit
        return {"variance": self.variance, "length": self.length, "none": 1.0}[unit]


def _given(spec: ModelSpec) -> dict[str, float]:
    return {name: value for name, value in spec if isinstance(value, float | int)}
