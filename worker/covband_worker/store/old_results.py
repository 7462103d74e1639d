"""Gives the result of an earlier release today's fields, as far as its own numbers settle them."""

import json
from contextlib import suppress
from statistics import NormalDist
from typing import Any

import numpy as np

from covband.reference.samples import samples_of
from covband.render.findings import summarize
from covband.schema import Check, CheckedCurve, Result

_Json = dict[str, Any]


def upgraded(text: bytes) -> bytes:
    """An analysis's result, as JSON. One that `Result` accepts is returned as it is."""
    with suppress(ValueError):
        Result.model_validate_json(text)
        return text
    fields = json.loads(text)
    # A field that `Result` comes to require needs a further step here. Each adds only what is absent.
    _add_fields_of_0_2(fields)
    _add_fields_of_0_3(fields)
    result = Result.model_validate(fields)
    summary = result.summary or summarize(result)
    return result.model_copy(update={"summary": summary}).model_dump_json().encode()


def upgraded_check(text: bytes) -> bytes:
    """In 0.3 each curve was a sample."""
    fields = json.loads(text)
    _add(fields, samples=samples_of([CheckedCurve.model_validate(each) for each in fields["curves"]], None))
    return Check.model_validate(fields).model_dump_json().encode()


def _add_fields_of_0_2(result: _Json) -> None:
    """0.1 kept no picture of the batch and no estimate of the noise, and its options only as resolved."""
    _add(result, estimator="spline", noise_variance=None, overview=None, options=result["settings"])
    _add(result["settings"], band_shape="symmetric")
    _add(result["data"], subjects=result["data"]["curves"])
    if result["mean"]:
        _add(result["mean"], bands=[])
    variance = result["covariance"][0]
    for test in result["tests"]:
        largest_gap = max(map(abs, _gap(result, test)))
        _add(test, intervals={}, misfit=largest_gap / variance if variance > 0 else None)
    notes = ("not_stationary", "fit_on_bound", "missing_values", "surface_envelope_approximate")
    for warning in result["warnings"]:
        _add(warning, severity="note" if warning["code"] in notes else "warning")


def _add_fields_of_0_3(result: _Json) -> None:
    """0.2 kept no band of a model's gap and no mean of a group. It paired groups wholly or not at all."""
    for test in result["tests"]:
        _add(test, gap={"x": result["lags"], "estimate": _gap(result, test), "bands": []})
    if overview := result["overview"]:
        limit_of_0_2 = -NormalDist().inv_cdf(0.012 / result["data"]["curves"])
        _add(overview, odd_limit=limit_of_0_2, odd=_odd_places(overview, result["warnings"]))
    if comparison := result.get("comparison"):
        subjects = {group["name"]: group["subjects"] for group in comparison["groups"]}
        for group in comparison["groups"]:
            _add(group, mean=None)
        for contrast in comparison["contrasts"]:
            _add(contrast, pairs=subjects[contrast["group"]] if contrast["paired"] else 0)


def _add(part: _Json, **fields: object) -> None:
    for name, value in fields.items():
        part.setdefault(name, value)


def _gap(result: _Json, test: _Json) -> list[float]:
    return [estimate - model for estimate, model in zip(result["covariance"], test["expected"], strict=True)]


def _odd_places(overview: _Json, warnings: list[_Json]) -> list[_Json]:
    """0.2 did not say where a curve is odd, so each is marked where it lies furthest from the mean."""
    about_odd_curves = [each for each in warnings if each["code"] in ("odd_curves", "dominant_curve")]
    odd = {name for warning in about_odd_curves for name in warning["curve_ids"]}
    places = []
    for name, values in zip(overview["curve_ids"], overview["curves"], strict=True):
        if name in odd:
            furthest = np.nanargmax(np.abs(np.array(values, dtype=float) - overview["mean"]))
            places.append({"id": name, "x": overview["x"][furthest], "way": "size"})
    return places
