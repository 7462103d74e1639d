"""The clients' methods for references, checks and trends."""

from datetime import UTC, date, datetime
from functools import partial

import httpx
import pandas as pd
import pytest

import covband
from covband import Client, InputError, ServiceError
from tests.client.support import API_KEY, Network
from tests.service.jobs import curves
from tests.service.references import GOOD, X, new_curves


def test_from_good_curves_to_a_trend(client, tmp_path):
    info = client.create_reference(GOOD, X, label="client", level=0.9, preprocess="center")
    assert client.reference(info.id) == info
    assert [each.id for each in client.references(label="client")] == [info.id]
    good, bad = new_curves(1, 1)
    expected = covband.Reference.fit(GOOD, X, level=0.9, preprocess="center").check(bad, X)
    failed = client.check(
        info.id, pd.Series(bad, X, name="s 2"), measured_at=datetime(2026, 1, 5, tzinfo=UTC)
    )
    assert (failed.passed, failed.curves[0].id) == (False, "s 2")
    assert failed.curves[0].distance == pytest.approx(expected.curves[0].distance)
    job = client.wait(
        client.submit_check(info.id, good, X, label="client", measured_at=datetime(2026, 1, 9)).id
    )
    assert job.check.passed
    assert [each.id for each in client.jobs(kind="check", label="client")] == [job.id]

    trend = client.trend(info.id, limit=1)
    assert (trend.checked, trend.failures, trend.points[0].time) == (2, 1, datetime(2026, 1, 9).astimezone())
    assert client.trend(info.id, cursor=trend.next_cursor).points[0].curve_id == "s 2"
    assert client.trend(info.id, start=date(2026, 1, 7)).checked == 1
    assert client.download_trend(info.id, "trend.csv", end=date(2026, 1, 7)).count(b"\n") == 2
    assert (
        client.analyze(curves(20, 24), X, reference_id=info.id, draws=200).comparison.reference == "reference"
    )

    local = client.download_reference(info.id)
    local.save(tmp_path / "lot.covband")
    for saved in (local, tmp_path / "lot.covband"):
        copy = client.wait(client.submit_reference(saved, label="copy").id).reference
        assert (copy.sha256, copy.label) == (info.sha256, "copy")
    client.delete_reference(info.id)
    with pytest.raises(ServiceError) as refusal:
        client.check(info.id, good)
    assert refusal.value.code == "reference_not_found"


def test_the_fix_for_other_x_works_and_a_lost_answer_adds_no_second_row(lab):
    early = {"title": "Conflict", "status": 409, "code": "job_not_ended", "detail": "Not made yet."}
    network = Network(None, httpx.ReadError("lost"), httpx.Response(409, json=early))
    with Client(lab.url, API_KEY, transport=network) as client:
        reference_id = client.submit_reference(GOOD, X).id
        assert client.check(reference_id, new_curves()[0], X).passed
        assert client.trend(reference_id).checked == 1
        shifted = [each + 3 for each in X]
        with pytest.raises(InputError) as refusal:
            client.check(reference_id, new_curves()[0], shifted)
        fix = refusal.value.fixes[0]
        client.check(reference_id, new_curves()[0], shifted, read=fix.get("read"), **fix.get("options", {}))
        client.check(reference_id, new_curves()[0], shifted, align="interpolate")


def test_the_fix_for_other_x_works_for_an_array_that_extends_a_reference_or_is_compared_with_it(lab):
    shifted = [each + 0.4 * (X[1] - X[0]) for each in X]
    with Client(lab.url, API_KEY) as client:
        reference_id = client.create_reference(GOOD, X).id
        extend = partial(client.create_reference, extends=reference_id)
        compare = partial(client.analyze, reference_id=reference_id, tests=[], draws=99)
        for call in (extend, compare):
            with pytest.raises(InputError, match="align") as refusal:
                call(GOOD, shifted)
            call(GOOD, shifted, read=refusal.value.fixes[0]["read"])
        with pytest.raises(InputError, match="applies to a file"):
            client.create_reference(GOOD, X, read={"align": "interpolate"})


def test_text_is_local_time_too_and_an_empty_id_is_refused(lab):
    with Client(lab.url, API_KEY) as client:
        reference_id = client.create_reference(GOOD, X).id
        client.check(reference_id, new_curves()[0], X, measured_at="2026-01-05T09:00")
        assert client.trend(reference_id).points[0].time == datetime(2026, 1, 5, 9).astimezone()
        with pytest.raises(InputError, match="empty"):
            client.analyze(GOOD, X, reference_id="")
