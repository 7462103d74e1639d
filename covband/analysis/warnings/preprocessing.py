"""Warnings whose fix adds a preprocessing step."""

from collections.abc import Iterator
from typing import Any

from covband.analysis.smoothed import Smoothed
from covband.schema.options import Options
from covband.schema.warnings import Fix, ResultWarning
from covband.stats.diagnostics.values import grows_with_its_level, offset_share, scatter_share

_NEARLY_ALL = 0.9
# Of what is left once the offsets are gone. Where this much is the curves' scale, SNV is the better step.
_MUCH_SCATTER = 0.25
_PER_CURVE_STEPS = {"center", "snv", "msc", "detrend", "baseline"}


def adding(step: dict[str, Any], label: str, options: Options, *, first: bool) -> Fix:
    steps = [spec.model_dump() for spec in options.preprocess]
    return Fix(label=label, options={"preprocess": [step, *steps] if first else [*steps, step]})


def about_treatment(smoothed: Smoothed) -> Iterator[ResultWarning]:
    options, batch, curves = smoothed.plan.options, smoothed.plan.batch, smoothed.curves
    steps = {spec.step for spec in options.preprocess}
    if batch.extremes[0] > 0 and not steps and grows_with_its_level(batch.values):
        yield ResultWarning(
            code="skewed_values",
            message="The values are positive and skewed: a few curves lie many times higher than most. Their"
            " logarithms are far more even, and would suit the band better.",
            severity="note",
            fix=adding({"step": "log"}, "Take logarithms", options, first=True),
        )
    elif not steps & _PER_CURVE_STEPS and (share := offset_share(curves.values)) >= _NEARLY_ALL:
        has_scatter = scatter_share(curves.values, curves.mean / curves.scale) >= _MUCH_SCATTER
        step, label = (
            ("snv", "Take out offset and scale (SNV)") if has_scatter else ("center", "Take out the offset")
        )
        yield ResultWarning(
            code="mostly_offset",
            message=f"The curves differ mostly by an offset, which makes up {min(share, 0.99):.0%} of their"
            " variance and hides how their shapes vary. If the offset is not what you study, take it out with"
            " the step `center`, or with `snv`, which also takes out each curve's scale.",
            severity="note",
            fix=adding({"step": step}, label, options, first=False),
        )
