"""What other numbers of subjects would give."""

from covband.analysis.cost import Job, Work
from covband.analysis.declaration import Part
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import PlanningRow
from covband.stats.inference.engine import Inference
from covband.stats.inference.planning import detectable_ratio, expected_half_widths

_PLANNED_SUBJECTS = (15, 20, 30, 50, 100, 200, 500)
_THE_TABLE = Work(cells=2e6, reported=50)
_A_POOL_IN_A_DRAW = Work(cells=10)


def _rows(smoothed: Smoothed, _band: Inference) -> list[PlanningRow]:
    covariance, scales = smoothed.covariance, smoothed.scales
    counts = sorted({*_PLANNED_SUBJECTS, max(covariance.terms.units, _PLANNED_SUBJECTS[0])})
    widths = expected_half_widths(
        scales.shaped(covariance.terms), counts, scales.levels[0], smoothed.resampler
    )
    return [
        PlanningRow(
            subjects=units,
            half_width=(width + covariance.bias_bounds.mean()) * scales.variance,
            detectable_ratio=detectable_ratio(covariance, units),
        )
        for units, width in zip(counts, widths, strict=True)
    ]


def _work(job: Job) -> list[Work]:
    draws = job.options.draws
    return [_THE_TABLE, draws * job.clusters * _A_POOL_IN_A_DRAW, Work(cells=draws * job.options.lag_count)]


DECLARED = [Part("planning", _rows, _work)]
