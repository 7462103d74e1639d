"""The clients and the command read what a later release may send."""

import json
from typing import get_args

import httpx
import pytest
from pydantic import BaseModel

from covband import Client, InputError, ServiceError, render
from covband.schema.options import Extra
from tests.client.support import EXAMPLE

NOVEL = "novel"


@pytest.fixture(scope="module")
def today(server):
    """A real job with every part of one channel, and a real preview."""
    parts = [name for name in get_args(Extra) if name != "cross"]
    options = {"include": parts, "surface_points": 5, "lag_count": 11, "draws": 99}
    with Client(server.url) as client:
        job = client.wait(client.submit(EXAMPLE, **options).id)
        grouped = client.analyze(EXAMPLE, groups=["a", "b"] * 30, subjects=[n // 2 for n in range(60)])
        result = job.result.model_copy(update={"comparison": grouped.comparison})
        return job.model_copy(update={"result": result}), client.preview(EXAMPLE)


def as_json(model):
    return json.loads(model.model_dump_json())


def with_new_fields(value):
    """As JSON, with an unknown field in every model."""
    if isinstance(value, list):
        return list(map(with_new_fields, value))
    if not isinstance(value, BaseModel):
        return value
    inner = {name: with_new_fields(each) for name, each in value if isinstance(each, BaseModel | list)}
    return as_json(value) | inner | {"later": {"nested": [1]}}


@pytest.fixture
def answering(connect):
    def client(*bodies, status=200):
        answers = iter(bodies)
        transport = httpx.MockTransport(lambda _: httpx.Response(status, json=next(answers)))
        return connect("http://127.0.0.1", transport=transport)

    return client


def test_unknown_fields_are_dropped_at_every_depth(answering, today):
    job, preview = today
    later = with_new_fields(job)
    assert "later" in later["result"]["settings"]["tests"][0]
    client = answering(later, with_new_fields(preview))
    assert (client.job(job.id), client.preview(EXAMPLE)) == (job, preview)


def test_an_unknown_warning_is_kept(answering, today):
    later = as_json(today[0])
    later["result"]["warnings"].append({"code": NOVEL, "message": "A doubt of a later day."})
    result = answering(later).job("id").result
    assert result.warnings[-1].code == NOVEL
    assert "A doubt of a later day." in render.to_html(result)


def test_an_unknown_choice_asks_for_an_upgrade(answering, today):
    with pytest.raises(ServiceError, match="upgrade covband"):
        answering(as_json(today[0]) | {"status": NOVEL}).job("id")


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
    later = with_new_fields(today[0])
    damage(later["result"])
    with pytest.raises(ServiceError, match="not as covband does"):
        answering(later).job("id")
