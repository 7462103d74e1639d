"""What a result says, in a few plain sentences. Each is read off the result's own fields."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from covband.render.group_findings import group_findings
from covband.render.lookup import at_level, dominant_curves, flagged_curves, main_band, misfit, rejects
from covband.render.text import (
    as_percent,
    listed,
    named,
    number,
    percent,
)
from covband.render.treatment import reading_choices
from covband.render.units import Units
from covband.render.wording import (
    misfit_text,
    model_names,
    outcome_of,
    p_value_text,
    repeatability_text,
    smoothed_noise,
)
from covband.schema.parts import Overview
from covband.schema.result import Result

_MOST_EXCLUDED_NAMED = 10
_MOSTLY_OFFSET = 0.8
_NEGLIGIBLE_CORRELATION = 0.1
_NOTABLE_NOISE = 0.05
_NOTABLE_RATIO = 1.25
_SMALL_MISFIT = 0.05


@dataclass(frozen=True)
class Finding:
    topic: str
    """What it is about. Those of `treatment` say what was done to the data, and are never to be hidden."""
    text: str


def summarize(result: Result) -> str:
    return "\n".join(finding.text for finding in findings(result))


def findings(result: Result) -> list[Finding]:
    """The most important first. A test that does not reject is never said to show that there is no effect."""
    found = group_findings(result, result.comparison) if result.comparison else {}
    found["dominant_curve"] = _dominant_curve(result)
    odd = _odd_curves(result)
    if has_signal(result):
        found |= {
            "spread": " ".join(spread_sentences(result)),
            "odd_curves": odd,
            "replicates": _replicates(result),
        }
        found |= {"reach": _reach(result), "noise": _noise(result), "model": _closest_model(result)}
    else:
        found |= {"spread": _only_noise(result), "odd_curves": odd}
    if result.curves and not odd and not dominant_curves(result):
        found["no_odd_curves"] = "No curve is flagged as odd."
    told = [*found.items(), *(("treatment", text) for text in _treatment(result))]
    return [Finding(topic, text) for topic, text in told if text]


def has_signal(result: Result) -> bool:
    return result.covariance[0] > 0 and all(warning.code != "no_signal" for warning in result.warnings)


def _treatment(result: Result) -> Iterator[str]:
    settings, units = result.settings, Units.of(result)
    if chosen := reading_choices(result.reading):
        yield chosen
    if excluded := list(dict.fromkeys(settings.exclude)):
        were = "was" if len(excluded) == 1 else "were"
        total, names = result.data.curves + len(excluded), listed(excluded, _MOST_EXCLUDED_NAMED)
        yield f"Of {total:,} curves, {len(excluded):,} {were} left out as asked: {names}."
    if settings.x_range:
        first, last = units.place(result.data.x_min), units.place(result.data.x_max)
        yield f"Only the points from {first} to {last} were analysed, as asked."
    if result.preprocessing:
        yield result.preprocessing.description


def spread_sentences(result: Result, subject: str = "it") -> tuple[str, ...]:
    """How much the curves vary and then, if the result can say, where. `subject` leads the second."""
    units, band, data = Units.of(result), main_band(result), result.data
    sd, lower, upper = (math.sqrt(max(0.0, at[0])) for at in (result.covariance, band.lower, band.upper))
    text = (
        f"The {data.curves:,} curves vary about"
        f" {'the mean of their group' if result.comparison else 'their mean'}"
        f" with a standard deviation of {units.value(sd)} ({percent(band.level)} band {number(lower)} to"
        f" {number(upper)})"
    )
    if not result.overview:
        return (f"{text}.",)
    spread = result.overview.sd
    # The overview's spread includes noise, and C(0) does not.
    if (result.noise_variance or 0.0) > _NOTABLE_NOISE * result.covariance[0] or sd < min(spread):
        return f"{text}, noise aside.", _where_they_vary(result, result.overview, f"With noise, {subject}")
    return f"{text}.", _where_they_vary(result, result.overview, subject.capitalize())


def _where_they_vary(result: Result, overview: Overview, text: str) -> str:
    units, band = Units.of(result), main_band(result)
    x, spread = overview.x, overview.sd
    most, least = int(np.argmax(spread)), int(np.argmin(spread))
    if spread[most] <= _NOTABLE_RATIO * spread[least]:
        return f"{text} stays between {number(spread[least])} and {number(spread[most])} along x."
    text += f" is largest at {units.place(x[most])} ({number(spread[most], 2)})"
    smallest = f"and smallest at {units.place(x[least])} ({number(spread[least], 2)})"
    if rejects(result, result.stationarity.p_value):
        return f"{text}, {smallest}."
    if result.variance and max((along_x := at_level(result.variance.bands, band.level)).lower) > min(
        along_x.upper
    ):
        return (
            f"{text}, {smallest}. The band of the variance shows a change along x. The test of stationarity"
            " misses it, since it looks at broad stretches and at all pairs of them at once."
        )
    return f"{text}, though the test of stationarity cannot tell that from chance."


def _reach(result: Result) -> str:
    units, lags = Units.of(result), np.array(result.lags)
    correlation = np.array(result.covariance) / result.covariance[0]

    def falls_to(value: float) -> str:
        after = int(np.argmax(correlation <= value))
        return units.distance(
            float(np.interp(value, correlation[[after, after - 1]], lags[[after, after - 1]]))
        )

    lowest = int(np.argmin(correlation))
    if correlation[lowest] > 0.5:
        text = (
            f"Correlation reaches far: it stays at {_floored(correlation[lowest])} or more up to the largest"
            f" lag, {units.distance(lags[-1])}."
        )
        if correlation[lowest] >= _MOSTLY_OFFSET:
            text += " A curve that is high in one place is high all along."
        return text
    text = f"Correlation falls to 0.5 at a lag of {falls_to(0.5)}"
    if correlation[lowest] > _NEGLIGIBLE_CORRELATION:
        return (
            f"{text}, and no lower than {_floored(correlation[lowest])} up to the largest lag,"
            f" {units.distance(lags[-1])}."
        )
    text += f", and to {_NEGLIGIBLE_CORRELATION} at {falls_to(_NEGLIGIBLE_CORRELATION)}."
    if main_band(result).upper[lowest] < 0:
        text += f" Around {units.distance(lags[lowest])} it is negative ({number(correlation[lowest], 2)})."
    return text


def _floored(correlation: float) -> str:
    return f"{math.floor(100 * correlation) / 100:.2f}"


def _noise(result: Result) -> str:
    if result.noise_variance is None:
        return ""
    noise = max(0.0, result.noise_variance)
    share = noise / (noise + result.covariance[0])
    if share < 0.001:
        return f"Noise from point to point is under 0.1% of all variance. {smoothed_noise(result)}".strip()
    source = "Noise" if result.estimator == "spline" else "Noise, with any detail finer than one step,"
    sd = Units.of(result).value(math.sqrt(noise))
    text = f"{source} is {as_percent(share)} of all variance, with a standard deviation of {sd}."
    return f"{text} {smoothed_noise(result)}".strip()


def _only_noise(result: Result) -> str:
    noise = result.noise_variance
    size = (
        f", which has a standard deviation of {Units.of(result).value(math.sqrt(noise))}"
        if noise and noise > 0
        else ""
    )
    text, band = (
        f"The {result.data.curves:,} curves differ by little more than noise{size}.",
        main_band(result),
    )
    if max(band.lower[1:]) > 0 or min(band.upper[1:]) < 0:
        return (
            f"{text} Neighbouring points are not shown to vary together,"
            " though the band leaves 0 at some lags."
        )
    return f"{text} No correlation along x is shown."


def _replicates(result: Result) -> str:
    if not result.replicates:
        return ""
    share = repeatability_text(result, result.replicates)
    return (
        f"Noise aside, {share} of the variance lies between subjects, and the rest between repeats of one"
        " subject."
    )


def _dominant_curve(result: Result) -> str:
    dominant = dominant_curves(result)
    return f"Curve {named(dominant[0])} alone makes up much of the variance." if dominant else ""


def _odd_curves(result: Result) -> str:
    flagged = flagged_curves(result)
    if len(flagged) > 1:
        return f"{len(flagged):,} curves stand out from the rest: {listed(flagged)}."
    reason = "".join(f" by {each.reason.rstrip('.')}" for each in result.curves or () if each.flagged)
    return f"Curve {named(flagged[0])} stands out from the rest{reason}." if flagged else ""


def _closest_model(result: Result) -> str:
    if not result.tests:
        return ""
    gaps = [misfit(result, test) or 0.0 for test in result.tests]
    closest = int(np.argmin(gaps))
    name, p_value = model_names(result.tests)[closest], result.tests[closest].p_value
    name = name if name.startswith(("Matérn", "Gaussian")) else name.lower()
    text = f"The {name} model"
    if len(gaps) > 1:
        text += f" is the closest of {len(gaps)}, and"
    text += f" misses {misfit_text(gaps[closest])}"
    evidence = p_value_text(result, p_value)
    if outcome_of(result, p_value) == "undecided":
        return f"{text}. Its test is undecided ({evidence}): there are too few draws."
    if not rejects(result, p_value):
        return f"{text}. It is not rejected ({evidence})."
    size = "little, but more" if gaps[closest] < _SMALL_MISFIT else "more"
    return f"{text}: {size} than chance explains ({evidence})."
