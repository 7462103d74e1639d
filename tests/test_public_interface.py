"""Each public function and class names its parameters, has real types, and has an example that runs."""

import doctest
import inspect
import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pytest

import covband
from covband import render, simulate
from covband.schema import Options, keywords
from covband.schema.check import CheckOptions
from covband.schema.reference import ReferenceOptions

ROOT = Path(__file__).parents[1]
PUBLIC = {
    f"{module.__name__}.{name}": each
    for module in (covband, render, simulate)
    for name in module.__all__
    if inspect.isfunction(each := getattr(module, name)) or inspect.isclass(each)
}
# Their examples need a server, so tests/client runs them. Their methods share what `analyze` documents.
CLIENTS = (covband.Client, covband.AsyncClient, covband.JobError)


def functions_of(public):
    if inspect.isfunction(public):
        return [public]
    if public is covband.CurveSet:  # Only its fields are public.
        return []
    members = (getattr(public, name) for name in dir(public) if not name.startswith("_"))
    return [
        each
        for each in members
        if inspect.isroutine(each) and (getattr(each, "__module__", None) or "").startswith("covband")
    ]


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_documented_and_typed(name):
    for function in functions_of(PUBLIC[name]):
        text = inspect.getdoc(function) or ""
        assert text, function
        for parameter in inspect.signature(function).parameters.values():
            if parameter.name != "self":
                assert PUBLIC[name] in CLIENTS or re.search(rf"\b{parameter.name}\b", text), parameter.name
                assert parameter.annotation not in (Any, parameter.empty), (function, parameter.name)


@pytest.mark.parametrize("name", [name for name, public in PUBLIC.items() if public not in CLIENTS])
def test_the_examples_run(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    plt.switch_backend("agg")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for test in doctest.DocTestFinder().find(PUBLIC[name], globs={"covband": covband, "np": np}):
        runner.run(test)
    plt.close("all")
    assert runner.tries and not runner.failures


@pytest.mark.parametrize(
    ("typed", "model"),
    [
        (keywords.AnalysisKeywords, Options),
        (keywords.ReferenceKeywords, ReferenceOptions),
        (keywords.CheckKeywords, CheckOptions),
    ],
)
def test_the_keywords_are_the_options(typed, model):
    assert typed.__optional_keys__ == set(model.model_fields)
