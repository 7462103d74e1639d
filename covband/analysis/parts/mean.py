"""The mean curve."""

from covband.analysis.cost import Job, Work, band_work
from covband.analysis.declaration import Band
from covband.analysis.smoothed import Smoothed
from covband.schema.parts import MeanCurve
from covband.stats.estimators.pointwise import mean_terms
from covband.stats.inference.engine import Inference

_PASSES = 4


def _in_units(smoothed: Smoothed, band: Inference) -> MeanCurve:
    curves, smoother, x = smoothed.curves, smoothed.smoother, smoothed.plan.batch.positions
    lines = curves.mean + curves.scale * smoothed.scales.lines(band)
    return MeanCurve(
        x=x.tolist(),
        values=(smoother.design @ (curves.mean @ smoother.design @ smoother.inverse)).tolist(),
        sample=curves.mean.tolist(),
        bands=smoothed.scales.curve_of(x, lines).bands,
    )


def _work(job: Job) -> list[Work]:
    return [band_work(job, job.points), Work(cells=_PASSES * job.values, reported=job.points)]


DECLARED = [
    Band("mean", lambda smoothed: (mean_terms(smoothed.curves), smoothed.unseen.in_mean), _in_units, _work)
]
