"""Samples with several channels through the service: the analysis, the verdict and the record."""

import io
import zipfile

import numpy as np
import pytest

import covband
from tests.readers.tables import text
from tests.readers.test_batches import rows_of
from tests.reference.test_channels import BATCHES, FAULTY, GOOD, NAMES, STRETCH, USUAL, X, batch
from tests.reference.test_lengths import FILLED, LISTS, MINUTES, NEW, SAMPLES, refused
from tests.service.jobs import WAIT, get, problem
from tests.service.references import check, make_reference, succeeded, trend
from tests.service.test_record import let_time_pass
from tests.service.test_references import upload
from tests.stats.samples import QUICK


def test_a_job_holds_the_analysis_that_the_library_gives(server):
    body = {"curves": GOOD.tolist(), "x": X.tolist(), "channels": NAMES, "options": QUICK}
    job = succeeded(server.http.post("/v1/jobs", json=body, headers=WAIT))
    wanted = covband.analyze(GOOD, X, channels=NAMES, **QUICK)
    assert job["result"] is None and job["channels"] == 3
    assert job["channel_analysis"]["summary"] == wanted.summary
    with covband.Client(server.url) as client:
        served = client.analyze(dict(zip(NAMES, GOOD.swapaxes(0, 1), strict=True)), X, **QUICK)
    np.testing.assert_allclose(served.channels[2].result.covariance, wanted.channels[2].result.covariance)
    for route in ("report.html", "result.csv", "plot.svg"):
        assert "speed" in server.http.get(f"/v1/jobs/{job['id']}/{route}").text
    body["curves"][3].pop()
    assert (
        problem(server.http.post("/v1/jobs", json=body), 422, "ragged_curves")["errors"][0]["pointer"]
        == "/curves/3"
    )


def test_the_record_names_the_channel_of_a_fault_and_of_a_drift(server):
    lab = make_reference(server, GOOD, x=X.tolist(), channels=NAMES)
    new = (
        np.random.default_rng(0).dirichlet(np.ones(40), 20) @ GOOD.reshape(40, -1) + (FAULTY - USUAL).ravel()
    )
    new = new.reshape(20, 3, -1)[:, ::-1]
    job = check(server, lab, new, x=X.tolist(), channels=NAMES[::-1])
    let_time_pass(server, job)
    assert get(server, job["id"]) == job
    found = trend(server, lab)
    assert {point["channel"] for point in found["points"]} == {"heat"} == {found["change"]["channel"]}
    archive = zipfile.ZipFile(io.BytesIO(server.http.get(f"/v1/references/{lab}/archive.zip").content))
    [table] = [name for name in archive.namelist() if name.endswith("curves.csv") and job["id"] in name]
    np.testing.assert_array_equal(covband.read_curves(archive.read(table), channels=True).values, new)


def test_a_stored_reference_judges_durations_from_files_and_from_arrays(server):
    with covband.Client(server.url) as client:
        lab = client.create_reference(covband.read_curves(BATCHES, channels=True, align="stretch"))
        slow = [("slow.csv", batch(USUAL, 200))]
        as_measured = covband.read_curves(slow, channels=True, min_curves=1)
        stretched = covband.read_curves(slow, channels=True, align="stretch", min_curves=1)
        assert [client.check(lab.id, each).curves[0].reason for each in (as_measured, stretched)] == [
            "duration"
        ] * 2
    slow_batch = [("file", (f"{row}.csv", batch(GOOD[row], 200 + row))) for row in range(8)]
    form = {"reference_id": lab.id, "read": '{"channels": true, "align": "stretch"}'}
    compared = succeeded(server.http.post("/v1/jobs/upload", files=slow_batch, data=form, headers=WAIT))
    assert "durations_differ" in [each["code"] for each in compared["channel_analysis"]["warnings"]]
    job = succeeded(upload(server, f"/{lab.id}/checks", slow[0]))
    let_time_pass(server, job)
    assert get(server, job["id"]) == job and job["check"]["curves"][0]["reason"] == "duration"


def test_an_upload_s_column_of_subjects_reaches_the_worker(server):
    rng = np.random.default_rng(0)
    order = rng.permutation(40)
    scans = (np.repeat(GOOD[:10, 0], 4, axis=0) + rng.normal(0, 2e-3, (40, len(X))))[order]
    rows = [["scan", "subject", *X], *([f"r{at}", f"P{order[at] // 4}", *scans[at]] for at in range(40))]
    table = "\n".join(",".join(map(str, row)) for row in rows).encode()
    job = succeeded(server.http.post("/v1/jobs/upload", files={"file": ("scans.csv", table)}, headers=WAIT))
    assert job["result"]["data"]["subjects"] == 10
    with covband.Client(server.url) as client:
        assert client.analyze(covband.read_curves(table), **QUICK).data.subjects == 10


def test_json_of_unequal_lengths_is_stretched_as_the_library_does_it(server):
    def post(route, samples, /, **fields):
        body = {"curves": [each.tolist() for each in samples], "x_label": "Time (min)", **fields}
        body["x"] = (5.0 * np.arange(max(each.shape[-1] for each in samples))).tolist()
        return server.http.post(route, json=body, headers=WAIT)

    [fix] = problem(post("/v1/references", SAMPLES), 422, "ragged_curves")["fixes"]
    lab = succeeded(post("/v1/references", SAMPLES, read=fix["read"]))["reference"]
    wanted = covband.Reference.fit(SAMPLES, MINUTES, x_label="Time (min)", read=STRETCH)
    assert lab["summary"] == wanted.summary and " min." in lab["summary"]
    job = succeeded(post(f"/v1/references/{lab['id']}/checks", NEW))
    assert [each["passed"] for each in job["check"]["curves"]] == [True, False]
    assert "took 600 min" in server.http.get(f"/v1/jobs/{job['id']}/report.html").text
    grown = succeeded(post("/v1/references", SAMPLES[:2], extends=lab["id"], samples={job["id"]: ["1"]}))
    assert grown["reference"]["curves"] + len(grown["reference"]["left_out"]) == 23

    rows = [each[0] for each in SAMPLES]
    [fix] = problem(post("/v1/jobs", rows), 422, "ragged_rows")["fixes"]
    result = succeeded(post("/v1/jobs", rows, read=fix["read"], options=QUICK))["result"]
    assert result["summary"] == covband.analyze(LISTS, MINUTES, read=STRETCH, **QUICK).summary
    gapped = problem(server.http.post("/v1/jobs", json={"curves": FILLED}), 422, "gap_too_wide")
    assert STRETCH in [each.get("read") for each in gapped["fixes"]]
    plain = f"/v1/references/{make_reference(server)}/checks"
    assert not problem(post(plain, rows), 422, "ragged_rows").get("fixes")


def test_a_client_sends_lists_of_unequal_length(server):
    with covband.Client(server.url) as client:
        [fix] = refused(client.create_reference, LISTS).fixes
        lab = client.create_reference(LISTS, MINUTES, x_label="Time (min)", read=fix["read"])
        assert lab.summary == covband.Reference.fit(LISTS, MINUTES, x_label="min", read=STRETCH).summary
        for read in (None, STRETCH):
            checked = client.check(lab.id, [each[0] for each in NEW], 5.0 * np.arange(121), read=read)
            assert [each.reason for each in checked.curves if not each.passed] == ["duration"]
        compared = client.analyze(LISTS, 2 * MINUTES, reference_id=lab.id, **QUICK)
        assert compared.summary.startswith("The samples of “new” took 2 times as long")
        assert "unequal_lengths" not in [each.code for each in compared.warnings]
        error = refused(client.check, make_reference(server), LISTS)
        assert (error.code, error.fixes) == ("ragged_curves", [])


def test_a_drift_in_duration_is_named_as_such(server):
    with covband.Client(server.url) as client:
        lab = client.create_reference(BATCHES, read={"channels": True, **STRETCH}, x_label="Time (min)")
        client.check(lab.id, [(f"slow {at}.csv", batch(GOOD[at], 130)) for at in range(20)])
        found = client.trend(lab.id)
        assert refused(client.check, lab.id, BATCHES[:1], np.arange(101.0) / 2).code == "invalid_x"
    assert "took 130 min" in found.change.summary and "scatter" not in found.change.summary
    assert f"{found.change.channel}: What is changing" in covband.render.to_svg(found)


@pytest.mark.parametrize("channels", [2, 10])
def test_a_client_s_channels_are_not_taken_for_points(server, channels):
    good = np.random.default_rng(0).normal(size=(30, channels, 40))
    with covband.Client(server.url) as client:
        assert client.create_reference(good).warnings == covband.Reference.fit(good).info.warnings


def test_stretched_samples_of_a_client_are_not_offered_stretching(server):
    content = text(rows_of([40, 41, 42] * 10, blank=lambda batch, _: batch == 3))
    good = covband.read_curves(content, channels=True, align="stretch")
    with covband.Client(server.url) as client:
        [fix] = refused(client.create_reference, good).fixes
        assert not client.create_reference(good, **fix["options"]).warnings
