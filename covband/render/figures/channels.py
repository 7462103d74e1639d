"""The channels as small figures, the one that matters as large ones, and the pairs that move together."""

from collections.abc import Iterator

from covband.render.channel_findings import clearest_pairs, main_channel, mean_p_value, spread_text
from covband.render.figures.bands import banded, with_departures
from covband.render.figures.batch import batch_plots
from covband.render.figures.comparison import comparison_plots
from covband.render.figures.description import Plot, Section, Table, plot
from covband.render.lookup import flagged_curves, main_level, rejects
from covband.render.text import number, percent, shortened
from covband.render.units import Units
from covband.render.wording import p_value_text
from covband.schema.channels import ChannelAnalysis, ChannelResult, CrossCovariance

_MOST_DRAWN_PAIRS = 12


def _plots_of(channel: ChannelResult) -> list[Plot]:
    """The curves themselves come first, and what the findings are about comes last."""
    result = channel.result
    return comparison_plots(result, result.comparison) if result.comparison else batch_plots(result)


def main_plots(analysis: ChannelAnalysis) -> list[Plot]:
    channel = main_channel(analysis)
    plots = [each.of_channel(channel.name) for each in _plots_of(channel)]
    if analysis.cross:
        return [cross_plot(analysis, clearest_pairs(analysis)[0]), plots[-1 - bool(analysis.comparison)]]
    return plots[-2:]


def small_plots(analysis: ChannelAnalysis) -> list[Plot]:
    differing = analysis.comparison.differing if analysis.comparison else []
    channels = sorted(analysis.channels, key=lambda each: each.name not in differing)
    return [_plots_of(each)[0].as_small(each.name, "differs" * (each.name in differing)) for each in channels]


def cross_plot(analysis: ChannelAnalysis, pair: CrossCovariance) -> Plot:
    result, (first, second) = analysis.channels[0].result, map(shortened, (pair.first, pair.second))
    title = f"{first} with {second} ({p_value_text(result, pair.p_value)})"
    lag = f"{Units.of(result).lag} by which {second} follows"
    return with_departures(plot(title, lag, "Cross-covariance", *banded(pair.covariance, main_level(result))))


def channel_sections(analysis: ChannelAnalysis) -> Iterator[Section]:
    level = percent(main_level(analysis.channels[0].result))
    caption = f"The {level} bands and the p-values allow for all the channels at once."
    yield Section("channels", "Channels", caption, [], [_channel_table(analysis)])
    if pairs := clearest_pairs(analysis):
        caption = (
            "Each figure is the covariance of the first channel at x with the second at x + lag. A peak at a"
            f" positive lag means that the first leads. The {level} bands hold for all the pairs at once."
        )
        figures = [cross_plot(analysis, pair) for pair in pairs[:_MOST_DRAWN_PAIRS]]
        yield Section("cross", "Channels that move together", caption, figures, [_pair_table(analysis)])


def single_sections(analysis: ChannelAnalysis) -> Iterator[Section]:
    """For a report, in which a reader cannot open a channel."""
    for position, channel in enumerate(analysis.channels, 1):
        findings = " ".join(channel.result.summary.splitlines())
        yield Section(f"channel_{position}", channel.name, findings, _plots_of(channel))


def _channel_table(analysis: ChannelAnalysis) -> Table:
    head, rows = ["Channel", "Standard deviation, noise aside", "Odd samples"], []
    for channel in analysis.channels:
        result, comparison = channel.result, channel.result.comparison
        p_values = (mean_p_value(comparison), comparison.p_value) if comparison else ()
        tests = [p_value_text(result, p_value) for p_value in p_values]
        rows.append([channel.name, spread_text(channel), f"{len(flagged_curves(result)):,}", *tests])
    return Table(head + ["Test of mean", "Test of covariance"] * bool(analysis.comparison), rows)


def _pair_table(analysis: ChannelAnalysis) -> Table:
    result, rows = analysis.channels[0].result, []
    for pair in clearest_pairs(analysis):
        lead = pair.leads or ("not shown" if rejects(result, pair.p_value) else "")
        peak = [number(pair.peak_lag), number(pair.peak_correlation, 2), p_value_text(result, pair.p_value)]
        rows.append([pair.first, pair.second, lead, *peak])
    return Table(["First", "Second", "Leads", "Lag of the peak", "Correlation there", "Test"], rows, words=3)
