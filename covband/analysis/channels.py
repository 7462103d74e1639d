"""Gathers the channels' results into one."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence

from covband.analysis.warnings import notes_last
from covband.render.channel_findings import channel_summary, mean_p_value
from covband.render.lookup import rejects
from covband.render.text import listed, named
from covband.schema.channels import ChannelAnalysis, ChannelComparison, ChannelResult, CrossCovariance
from covband.schema.result import Result
from covband.schema.warnings import ResultWarning


def gathered(
    names: Sequence[str], results: Sequence[Result], cross: list[CrossCovariance]
) -> ChannelAnalysis:
    channels = [ChannelResult(name=name, result=result) for name, result in zip(names, results, strict=True)]
    analysis = ChannelAnalysis(
        summary="",
        warnings=notes_last(merged_warnings(names, [result.warnings for result in results])),
        channels=channels,
        sha256=hashlib.sha256("".join(f"{each.data.sha256}\n" for each in results).encode()).hexdigest(),
        comparison=_comparison(channels),
        cross=cross,
    )
    return analysis.model_copy(update={"summary": channel_summary(analysis)})


def _comparison(channels: Sequence[ChannelResult]) -> ChannelComparison | None:
    """Each channel's p-values already allow for the others, so the smallest is the one for all."""
    p_values = {
        each.name: (mean_p_value(each.result.comparison), each.result.comparison.p_value)
        for each in channels
        if each.result.comparison
    }
    if not p_values:
        return None
    of_means, of_covariances = zip(*p_values.values(), strict=True)
    # Either of two tests can name a channel, so they share the error rate.
    differing = [name for name in p_values if rejects(channels[0].result, 2 * min(p_values[name]))]
    return ChannelComparison(
        mean_p_value=min(of_means),
        covariance_p_value=min(of_covariances),
        differing=sorted(differing, key=lambda name: sorted(p_values[name])),
    )


def merged_warnings(
    names: Sequence[str], warnings: Sequence[Sequence[ResultWarning]]
) -> Iterator[ResultWarning]:
    """What all channels say alike stands once. Of the rest, the gravest of each code names its channel."""
    shared = [each for each in warnings[0] if all(each in others for others in warnings)]
    yield from shared
    by_code: dict[str, list[tuple[str, ResultWarning]]] = defaultdict(list)
    for name, of_channel in zip(names, warnings, strict=True):
        for warning in of_channel:
            if warning not in shared:
                by_code[warning.code].append((name, warning))
    for found in by_code.values():
        name, gravest = min(found, key=lambda each: each[1].severity != "warning")
        others = list(dict.fromkeys(other for other, _ in found if other != name))
        also = f" The like holds for {listed(others)}." if others else ""
        yield gravest.model_copy(update={"message": f"In {named(name)}: {gravest.message}{also}"})
