"""Carries models and bands between the user's units and the unit domain and scale of the statistics."""

from dataclasses import dataclass

import numpy as np

from covband.schema.options import ModelSpec
from covband.schema.result import Band, ModelTest
from covband.stats.arrays import Floats
from covband.stats.families import FAMILIES, TABLE_FORMULA
from covband.stats.hypotheses import Hypothesis, Inference, Parametric, Table, Verdict


@dataclass(frozen=True)
class Units:
    length: float
    variance: float

    def hypothesis(self, spec: ModelSpec) -> Hypothesis:
        if spec.model == "table":
            return Table(np.array(spec.lags) / self.length, np.array(spec.values) / self.variance)
        given = {name: value / self._of(name) for name, value in _given(spec).items()}
        return Parametric(FAMILIES[spec.model], given)

    def model_test(self, spec: ModelSpec, verdict: Verdict, lags: Floats) -> ModelTest:
        family, fit, given = FAMILIES.get(spec.model), verdict.candidate.fit, _given(spec)
        names = family.parameters if family else ()
        fitted = {name: fit.parameters[name] * self._of(name) for name in names if fit and name not in given}
        return ModelTest(
            model=spec.model,
            formula=family.formula if family else TABLE_FORMULA,
            parameters={name: (given | fitted)[name] for name in names},
            fitted=list(fitted),
            values=(verdict.candidate.values * self.variance).tolist(),
            expected=(verdict.candidate.expected * self.variance).tolist(),
            statistic=verdict.statistic,
            p_value=verdict.p_value,
            worst_lag=float(lags[verdict.worst]),
        )

    def band(self, level: float, inference: Inference, pointwise: Floats) -> Band:
        estimate, errors = inference.estimate * self.variance, inference.errors * self.variance
        critical = inference.suprema.critical_value(level)
        return Band(
            level=level,
            critical_value=critical,
            lower=(estimate - critical * errors).tolist(),
            upper=(estimate + critical * errors).tolist(),
            pointwise_lower=(estimate - pointwise * errors).tolist(),
            pointwise_upper=(estimate + pointwise * errors).tolist(),
        )

    def _of(self, parameter: str) -> float:
        return {"sill": self.variance, "smoothness": 1.0}.get(parameter, self.length)


def _given(spec: ModelSpec) -> dict[str, float]:
    return {name: value for name, value in spec if isinstance(value, float | int)}
