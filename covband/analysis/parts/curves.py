"""How odd each curve is."""

import numpy as np

from covband.analysis.cost import Job, Work
from covband.analysis.declaration import Part
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import CurveScore
from covband.stats.arrays import blocks
from covband.stats.inference.engine import Inference

_A_CURVE = Work(cells=4000, kept=50, reported=6)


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


def _work(job: Job) -> list[Work]:
    return [job.curves * _A_CURVE, Work(reported=job.all_ids)]


DECLARED = [Part("curves", _scores, _work)]
