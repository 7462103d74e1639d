"""Whether two channels move together, and which leads. The bands hold for all the pairs at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from covband.analysis.cost import VALUE, Cost, Job
from covband.analysis.smoothed import Smoothed
from covband.batch.treatment import outside
from covband.errors import refusal
from covband.render.lookup import significance_at
from covband.render.text import listed
from covband.schema.base import quoted
from covband.schema.channels import CrossCovariance
from covband.schema.options import Options
from covband.stats.arrays import Floats, evenly_picked, median
from covband.stats.estimators.cross import asymmetry_terms, cross_covariance, on_nodes
from covband.stats.inference.engine import infer

Pair = tuple[int, int]
_MOST_NODES_A_POINT = 4


def checked_pairs(names: Sequence[str], options: Options) -> list[Pair]:
    if "cross" not in options.include:
        if options.pairs:
            fix = {
                "label": "Include the cross-covariance",
                "options": {"include": [*options.include, "cross"]},
            }
            raise refusal(
                "invalid_field", "/options/pairs", "`pairs` is for the part cross. Include it.", fix
            )
        return []
    if len(names) < 2:
        detail = "A cross-covariance needs samples with two channels or more. Leave cross out of `include`."
        raise refusal("invalid_channels", "/options/include", detail)
    for number, pair in enumerate(options.pairs):
        if pair[0] == pair[1] or not set(pair) <= set(names):
            detail = f"{' and '.join(map(quoted, pair))} are no two of the channels {listed(names, 30)}."
            raise refusal("invalid_channels", f"/options/pairs/{number}", detail)
    chosen = [(names.index(first), names.index(second)) for first, second in options.pairs]
    return list(dict.fromkeys(chosen or combinations(range(len(names)), 2)))


def pair_cost(job: Job) -> Cost:
    """Pairs are worked one after another, and each keeps only its terms."""
    lags = 2 * job.options.lag_count
    work = 2 * _MOST_NODES_A_POINT * job.batch.values.size * VALUE
    return replace(work, memory_bytes=0) + 3 * job.band(lags) + 4 * lags * job.clusters * VALUE


def cross_covariances(
    names: Sequence[str], channels: Sequence[Smoothed], pairs: Sequence[Pair]
) -> list[CrossCovariance]:
    started = [_started(names[a], names[b], channels[a], channels[b]) for a, b in pairs]
    return [finish() for finish in started]


def _nodes(first: Floats, second: Floats) -> Floats:
    """Even steps over the range that both channels have. On an even grid they are its points."""
    start, end = max(first[0], second[0]), min(first[-1], second[-1])
    steps = round((end - start) / median(np.diff(first)))
    return np.linspace(start, end, int(np.clip(steps, 1, _MOST_NODES_A_POINT * len(first))) + 1)


def _started(name: str, other_name: str, first: Smoothed, second: Smoothed) -> Callable[[], CrossCovariance]:
    options, both = first.plan.options, (first, second)
    nodes = _nodes(first.plan.batch.positions, second.plan.batch.positions)
    step, is_wanted = nodes[1] - nodes[0], outside(nodes, options.x_exclude)
    longest = int(np.clip(first.plan.max_lag / step + 1e-6, 1, len(nodes) - 1))
    forward = evenly_picked(longest + 1, options.lag_count)
    # A lag that no two points span would give rounding error, which can pass for a finding.
    forward = forward[[(is_wanted[each:] & is_wanted[: len(nodes) - each]).any() for each in forward]]
    steps = np.r_[-forward[:0:-1], forward]
    one, other = (on_nodes(each.curves, each.plan.batch.positions, nodes, is_wanted) for each in both)
    found = cross_covariance(one, other, steps, max(each.covariance.heavy_tails for each in both))
    scales = replace(first.scales, variance=first.curves.scale * second.curves.scale)
    band = first.jointly("cross", scales.infer(found.terms, first.resampler))
    asymmetry = first.jointly("asymmetry", infer(asymmetry_terms(found.terms), first.resampler))

    def finish() -> CrossCovariance:
        level = 1 - significance_at(options.levels)
        lower, upper = band.band(level)
        is_shown = (lower > 0) | (upper < 0)
        peak = int(np.argmax(np.abs(band.estimate) * (is_shown if is_shown.any() else 1)))
        # A lead needs the covariance to be shown stronger on the peak's side, somewhere on the way to it.
        toward_the_peak = np.sign(band.estimate[peak] * steps[peak]) * asymmetry.band(level)
        has_lead = is_shown[peak] and (toward_the_peak.min(axis=0) > 0)[forward[1:] <= abs(steps[peak])].any()
        return CrossCovariance(
            first=name,
            second=other_name,
            covariance=scales.curve(steps * step, band),
            p_value=band.test(0.0).p_value,
            peak_lag=steps[peak] * step,
            peak_correlation=found.correlation[peak],
            leads=(name if steps[peak] > 0 else other_name) if has_lead else None,
        )

    return finish
