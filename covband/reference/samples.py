"""From the verdicts on curves to those on samples, each of which may have several scans."""

from collections.abc import Iterator, Sequence
from statistics import geometric_mean

from covband.render.text import listed
from covband.schema.check import CheckedCurve, CheckedSample
from covband.schema.warnings import ResultWarning

BORDERLINE = 1.5
_MOST_IDS = 1000


def samples_of(curves: Sequence[CheckedCurve], subjects: Sequence[str] | None) -> list[CheckedSample]:
    scans: dict[str, list[CheckedCurve]] = {}
    for curve, subject in zip(curves, subjects or [curve.id for curve in curves], strict=True):
        scans.setdefault(subject, []).append(curve)
    return [_sample(name, own) for name, own in scans.items()]


def _sample(name: str, scans: list[CheckedCurve]) -> CheckedSample:
    """The limit was set for single scans. Their median spreads less, so it passes that limit more often.

    The furthest scan would fail more good samples with each one added, and so would a mean, which one bad
    scan can carry over the limit.
    """
    rising = sorted(scans, key=lambda scan: scan.distance)
    lower, middle = rising[(len(scans) - 1) // 2], rising[len(scans) // 2]
    distance = lower.distance
    if lower is not middle and distance:
        distance = geometric_mean([lower.distance, middle.distance])
    nearest, furthest = rising[0], rising[-1]
    is_split = nearest.passed and not furthest.passed
    return CheckedSample(
        id=name,
        curve_ids=[scan.id for scan in scans],
        passed=distance <= 1,
        distance=distance,
        borderline=1 < distance <= BORDERLINE,
        reason=middle.reason,
        channel=middle.channel,
        where=middle.where if distance > 1 else [],
        difference=middle.difference if distance > 1 else None,
        scans_disagree=is_split and furthest.distance > BORDERLINE * nearest.distance,
    )


def about_scans(samples: Sequence[CheckedSample]) -> Iterator[ResultWarning]:
    if split := [sample for sample in samples if sample.scans_disagree]:
        message = (
            f"The scans of {listed([sample.id for sample in split])} disagree: some pass and some fail."
            " A scan may have gone wrong, or the sample may be uneven. Scan it again."
        )
        curve_ids = [name for sample in split for name in sample.curve_ids][:_MOST_IDS]
        yield ResultWarning(code="scans_disagree", message=message, curve_ids=curve_ids)
