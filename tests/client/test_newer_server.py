"""The clients and the command read what a later release may send."""

import json
from types import UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import httpx
import pytest
from pydantic import BaseModel

from covband import Client, InputError, JobError, ServiceError, render
from covband.cli.printing import describe_preview, describe_reading, describe_result
from covband.render.lookup import doubts_and_notes
from covband.schema import Job, Preview
from covband.schema.options import Extra
from tests.client.support import EXAMPLE

NOVEL = "novel"


@pytest.fixture(scope="module")
def today(server):
    """A real job with every part, and a real preview."""
    options = {"include": list(get_args(Extra)), "surface_points": 5, "lag_count": 11, "draws": 99}
    with Client(server.url) as client:
        job = client.wait(client.submit(EXAMPLE, **options).id)
        grouped = client.analyze(EXAMPLE, groups=["a", "b"] * 30, subjects=[n // 2 for n in range(60)])
        result = job.result.model_copy(update={"comparison": grouped.comparison})
        return job.model_copy(update={"result": result}), client.preview(EXAMPLE)


def as_json(model):
    return json.loads(model.model_dump_json())


def has_choices(kind):
    if get_origin(kind) in (Annotated, Union, UnionType, list):
        return any(map(has_choices, get_args(kind)))
    return get_origin(kind) is Literal


def from_later(value, *, new_fields, is_choice=False):
    """As JSON, with an unknown choice in every field that has choices, and perhaps an unknown field too."""
    if isinstance(value, list):
        return [from_later(item, new_fields=new_fields, is_choice=is_choice) for item in value]
    if not isinstance(value, BaseModel):
        return NOVEL if is_choice else value
    fields = as_json(value)
    for name, field in type(value).model_fields.items():
        inner, is_choice = getattr(value, name), has_choices(field.annotation)
        if is_choice or isinstance(inner, BaseModel | list):
            fields[name] = from_later(inner, new_fields=new_fields, is_choice=is_choice)
    return fields | ({"later": {"nested": [1]}} if new_fields else {})


@pytest.fixture
def answering(connect):
    def client(*bodies, status=200):
        answers = iter(bodies)
        transport = httpx.MockTransport(lambda _: httpx.Response(status, json=next(answers)))
        return connect("http://127.0.0.1", transport=transport)

    return client


def test_unknown_fields_are_dropped_and_unknown_choices_kept_at_every_depth(answering, today):
    job, preview = today
    client = answering(from_later(job, new_fields=True), from_later(preview, new_fields=True))
    read, shown = client.job(job.id), client.preview(EXAMPLE)
    assert (type(read), type(shown), read.created_at) == (Job, Preview, job.created_at)
    assert (read.result.settings.tests[0].model, read.result.estimator, shown.format) == (NOVEL,) * 3
    assert as_json(read) == from_later(job, new_fields=False)
    assert as_json(shown) == from_later(preview, new_fields=False)


def test_a_later_result_can_be_printed_and_drawn(answering, today):
    job, preview = today
    later = from_later(job, new_fields=True)
    warning = {"code": "later_code", "message": "A doubt of a later day.", "severity": "grave"}
    later["result"]["warnings"].append(warning)
    client = answering(later, from_later(preview, new_fields=True))
    read = client.job(job.id)
    result = read.result
    assert not any(note.code == "later_code" for note in doubts_and_notes(result)[1])
    printed = " ".join(describe_result(result, describe_reading(read.reading), {}))
    assert "later_code" in repr(result)
    for text in (printed, result._repr_html_(), render.to_html(result, reading=read.reading)):
        assert warning["message"] in text
    assert render.to_svg(result).startswith("<svg")
    assert render.to_csv(result).count("\n") == 12
    assert NOVEL in " ".join(describe_preview(client.preview(EXAMPLE)))


def test_wider_ranges_are_kept(answering, today):
    later = as_json(today[0])
    wider = {"knots": 500, "levels": [0.1], "tests": [{"model": "gaussian", "period": 2.0}]}
    later["result"]["settings"] |= wider
    settings = answering(later).job("id").result.settings
    assert (settings.knots, settings.levels, settings.tests[0].period) == (500, [0.1], 2)


def test_an_unknown_status_is_final_only_once_the_job_has_ended(answering, today):
    done = as_json(today[0])
    paused, expired = (
        {**done, "status": NOVEL, "result": None, "ended_at": at} for at in (None, done["ended_at"])
    )
    assert answering(paused, done).wait("id").result == today[0].result
    with pytest.raises(JobError, match=f"was {NOVEL}"):
        answering(expired).wait("id")


def test_a_later_refusal_keeps_its_code(answering, monkeypatch):
    # The tests note each code that covband raises, and expect to find it described.
    monkeypatch.setattr(InputError, "__init__", InputError.__init__.__wrapped__)
    problem = {"type": "about:blank", "title": "", "status": 422, "code": NOVEL, "detail": "No.", "later": 1}
    with pytest.raises(InputError) as refused:
        answering(problem, status=422).job("id")
    assert refused.value.code == NOVEL


@pytest.mark.parametrize(
    "damage",
    [
        lambda result: result.pop("lags"),
        lambda result: result.update(covariance=["high"]),
        lambda result: result.update(bands=7),
        lambda result: result.update(estimator=7),
        lambda result: result["data"].pop("curves"),
    ],
)
def test_a_damaged_answer_is_still_refused(answering, today, damage):
    later = from_later(today[0], new_fields=True)
    damage(later["result"])
    with pytest.raises(ServiceError, match="not as covband does"):
        answering(later).job("id")
