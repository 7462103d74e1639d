"""What a result says, in a few plain sentences. Each is read off the result's own fields."""

import math
from collections.abc import Iterator

import numpy as np

from covband.render.group_findings import group_findings
from covband.render.lookup import (
    at_level,
    dominant_curves,
    flagged_curves,
    main_band,
    main_level,
    rejects,
    standard_deviation,
)
from covband.render.text import as_percent, listed, named, number, percent
from covband.render.treatment import dependence_text, reading_choices
from covband.render.units import Units
from covband.render.wording import (
    after_durations,
    as_asked,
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


def summarize(result: Result) -> str:
    return after_durations(result, "\n".join([*findings(result).values(), *treatment_sentences(result)]))


def findings(result: Result) -> dict[str, str]:
    """By topic, the most important first. A test that does not reject is never said to show no effect."""
    found = group_findings(result, result.comparison) if result.comparison else {}
    found["dominant_curve"] = dominant_curve_sentence(result)
    found["spread"] = " ".join(spread_sentences(result)) if has_signal(result) else _only_noise(result)
    found["odd_curves"] = _odd_curves(result)
    if has_signal(result):
        found["replicates"] = _replicates(result)
        found["reach"] = _reach(result)
        found["noise"] = _noise(result)
        found["model"] = _closest_model(as_asked(result))
    if result.curves and not found["odd_curves"] and not found["dominant_curve"]:
        found["no_odd_curves"] = "No curve is flagged as odd."
    return {topic: text for topic, text in found.items() if text}


def has_signal(result: Result) -> bool:
    return result.covariance[0] > 0 and all(warning.code != "no_signal" for warning in result.warnings)


def treatment_sentences(result: Result) -> Iterator[str]:
    """What was done to the data, which is never to be hidden."""
    settings = result.settings
    yield from filter(None, [dependence_text(result.dependence), reading_choices(result.reading)])
    if excluded := list(dict.fromkeys(settings.exclude)):
        were = "was" if len(excluded) == 1 else "were"
        total, names = result.data.curves + len(excluded), listed(excluded, _MOST_EXCLUDED_NAMED)
        yield f"Of {total:,} curves, {len(excluded):,} {were} left out as asked: {names}."
    if settings.x_range:
        first, last = map(Units.of(result).position, (result.data.x_min, result.data.x_max))
        yield f"Only the points from {first} to {last} were analysed, as asked."
    if result.preprocessing:
        yield result.preprocessing.description


def spread_sentences(result: Result, subject: str = "it") -> tuple[str, ...]:
    """How much the curves vary and then, if the result can say, where. `subject` leads the second."""
    units, data = Units.of(result), result.data
    sd, lower, upper = standard_deviation(result)
    mean = "the mean of their group" if result.comparison else "their mean"
    text = (
        f"The {data.curves:,} curves vary about {mean} with a standard deviation of {units.value(sd)}"
        f" ({percent(main_level(result))} band {number(lower)} to {number(upper)})"
    )
    if not result.overview:
        return (f"{text}.",)
    spread = result.overview.sd
    # The overview's spread includes noise, and C(0) does not.
    if (result.noise_variance or 0.0) > _NOTABLE_NOISE * result.covariance[0] or sd < min(spread):
        text, subject = f"{text}, noise aside", f"with noise, {subject}"
    return f"{text}.", _where_they_vary(result, units, result.overview, subject.capitalize())


def _where_they_vary(result: Result, units: Units, overview: Overview, text: str) -> str:
    x, spread = overview.x, overview.sd
    most, least = spread.index(max(spread)), spread.index(min(spread))
    if spread[most] <= _NOTABLE_RATIO * spread[least]:
        return f"{text} stays between {number(spread[least])} and {number(spread[most])} along x."
    text += f" is largest at {units.position(x[most])} ({number(spread[most], 2)})"
    smallest = f"and smallest at {units.position(x[least])} ({number(spread[least], 2)})"
    if rejects(result, result.stationarity.p_value):
        return f"{text}, {smallest}."
    variance_band = result.variance and at_level(result.variance.bands, main_level(result))
    if variance_band and np.any(np.array(variance_band.upper, dtype=float) < max(variance_band.lower)):
        return (
            f"{text}, {smallest}. The band of the variance shows a change along x. The test of stationarity"
            " misses it, since it looks at broad stretches and at all pairs of them at once."
        )
    return f"{text}, though the test of stationarity cannot tell that from chance."


def _reach(result: Result) -> str:
    units, lags = Units.of(result), np.array(result.lags)
    correlation = np.array(result.covariance) / result.covariance[0]

    def falls_to(value: float) -> str:
        first_below = int((correlation <= value).argmax())
        pair = [first_below, first_below - 1]
        return units.distance(float(np.interp(value, correlation[pair], lags[pair])))

    lowest = int(correlation.argmin())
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
    noise, band = result.noise_variance or 0.0, main_band(result)
    text = f"The {result.data.curves:,} curves differ by little more than noise"
    if noise > 0:
        text += f", which has a standard deviation of {Units.of(result).value(math.sqrt(noise))}"
    if max(band.lower[1:]) > 0 or min(band.upper[1:]) < 0:
        text += ". Neighbouring points are not shown to vary together"
        return f"{text}, though the band leaves 0 at some lags."
    return f"{text}. No correlation along x is shown."


def _replicates(result: Result) -> str:
    if not result.replicates:
        return ""
    share = repeatability_text(result, result.replicates)
    return (
        f"Noise aside, {share} of the variance lies between subjects, and the rest between repeats of one"
        " subject."
    )


def dominant_curve_sentence(result: Result) -> str:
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
    misfits = [test.misfit or 0.0 for test in result.tests]
    closest = misfits.index(min(misfits))
    name, p_value = model_names(result.tests)[closest], result.tests[closest].p_value
    name = name if name.startswith(("Matérn", "Gaussian")) else name.lower()
    text = f"The {name} model"
    if len(misfits) > 1:
        text += f" is the closest of {len(misfits)}, and"
    text += f" misses {misfit_text(misfits[closest])}"
    evidence = p_value_text(result, p_value)
    if outcome_of(result, p_value) == "undecided":
        return f"{text}. Its test is undecided ({evidence}): there are too few draws."
    if not rejects(result, p_value):
        return f"{text}. It is not rejected ({evidence})."
    size = "little, but more" if misfits[closest] < _SMALL_MISFIT else "more"
    return f"{text}: {size} than chance explains ({evidence})."
