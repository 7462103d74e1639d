"""The parts that are tables: how odd each curve is, and what other numbers of subjects would give."""

import numpy as np

from covband.analysis.cost import NUMBER, Cost, Job, ids_cost
from covband.analysis.declaration import Part
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import CurveScore, PlanningRow
from covband.stats.arrays import blocks
from covband.stats.inference.engine import Inference
from covband.stats.inference.planning import detectable_ratio, expected_half_widths

_PLANNED_SUBJECTS = (15, 20, 30, 50, 100, 200, 500)
_NUMBERS_A_CURVE = 7
"""A score with its reason takes the room of this many."""


def _scores(smoothed: Smoothed, _band: Inference) -> list[CurveScore]:
    odd, batch = smoothed.oddness, smoothed.plan.batch
    order = np.argsort(-odd.scores, kind="stable")
    return [
        CurveScore(
            id=batch.curve_ids[row],
            score=odd.scores[row],
            flagged=odd.flagged[row],
            reason=smoothed.odd_reason(row),
        )
        for block in blocks(len(order), 100)
        for row in order[block].tolist()
    ]


def _scores_cost(job: Job) -> Cost:
    return len(job.batch.values) * _NUMBERS_A_CURVE * NUMBER + ids_cost(job.batch)


def _planning(smoothed: Smoothed, _band: Inference) -> list[PlanningRow]:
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


DECLARED = [Part("curves", _scores, _scores_cost), Part("planning", _planning, Job.lag_band)]
