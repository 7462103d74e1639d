"""References and checks through HTTP."""

import numpy as np
import pytest

import covband
from tests.service.faults.sitecustomize import HELD, HELD_CURVE
from tests.service.harness import Covband, eventually, serve
from tests.service.jobs import (
    FAULTS,
    WAIT,
    curves,
    ended,
    get,
    metrics,
    npy,
    open_gate,
    problem,
    running,
    submission,
    submit,
)
from tests.service.references import GOOD, X, check, make_reference, new_curves, post_check, succeeded, trend


def as_csv(values, x=X):
    rows = [["id", *x], *([f"s{number}", *row] for number, row in enumerate(values.tolist()))]
    return "curves.csv", "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def upload(server, path, file, **fields):
    return server.http.post(f"/v1/references{path}/upload", files={"file": file}, data=fields, headers=WAIT)


def verdicts(checked):
    return [
        (each["passed"], each["reason"], each["where"], pytest.approx(each["distance"]))
        for each in checked["curves"]
    ]


def test_the_server_and_the_library_give_the_same_verdicts(server):
    options, new = {"level": 0.9, "preprocess": ["center"], "x_exclude": [[600, 615]]}, new_curves(2, 1)
    new[0, 3] = np.nan
    subjects = [str(number // 2) for number in range(40)]
    reference_id = make_reference(server, x=X, subjects=subjects, options=options, label="lot é")
    made, path = get(server, reference_id), f"/v1/references/{reference_id}"
    assert (made["kind"], made["result"], made["check"]) == ("reference", None, None)
    assert (
        made["reference"] == server.http.get(path).json() == server.http.get(made["links"]["result"]).json()
    )
    assert (made["reference"]["id"], made["reference"]["label"], made["reference"]["subjects"]) == (
        reference_id,
        "lot é",
        20,
    )

    rows = [[None if np.isnan(value) else value for value in reversed(row)] for row in new.tolist()]
    job = succeeded(server.http.post(f"{path}/checks", json={"curves": rows, "x": X[::-1]}, headers=WAIT))
    assert (job["kind"], job["reference_id"], job["result"]) == ("check", reference_id, None)
    assert [each["passed"] for each in job["check"]["curves"]] == [True, True, False]
    assert job["check"]["reference"]["id"] == reference_id
    downloaded = covband.Reference.from_bytes(server.http.get(f"{path}/file").content)
    assert downloaded.info.sha256 == job["check"]["reference"]["sha256"]
    for reference in (downloaded, covband.Reference.fit(GOOD, X, subjects=subjects, **options)):
        assert verdicts(job["check"]) == verdicts(reference.check(new, X).model_dump())


def test_files_are_taken_and_each_job_has_its_outputs(server):
    made = succeeded(upload(server, "", as_csv(GOOD), label="<b>lot</b>", options='{"level": 0.9}'))
    assert made["reference"]["level"] == 0.9
    job = succeeded(
        upload(
            server, f"/{made['id']}/checks", as_csv(new_curves(0, 1)), measured_at="2026-01-05T09:30:00+01:00"
        )
    )
    assert (job["reading"]["curves"], job["check"]["passed"]) == (1, False)
    (point,) = trend(server, made["id"])["points"]
    assert (point["time"], point["curve_id"], point["check_id"]) == ("2026-01-05T08:30:00Z", "s0", job["id"])
    for each in (made, job):
        for output, start in (("csv", ""), ("plot", "<svg"), ("report", "<!doctype html")):
            answer = server.http.get(each["links"][output])
            assert answer.status_code == 200
            assert start in answer.text.lower()
            assert output == "csv" or "<b>lot" not in answer.text
    assert "s0,False" in server.http.get(job["links"]["csv"]).text.replace("false", "False")


def test_a_saved_file_is_stored_as_it_is_and_a_damaged_one_is_refused(server):
    saved = covband.Reference.fit(curves(40, 3500), label="own").to_bytes()
    for fields, label in (({}, "own"), ({"label": "other"}, "other")):
        made = succeeded(upload(server, "", saved, **fields))
        assert made["reference"]["label"] == label
        assert server.http.get(f"/v1/references/{made['id']}/file").content == saved
    problem(upload(server, "", saved[:-100]), 422, "damaged_reference")
    assert (
        "never changes"
        in problem(upload(server, "", saved, options='{"level": 0.9}'), 422, "invalid_field")["detail"]
    )
    for path in (f"/v1/references/{made['id']}/checks/upload", "/v1/jobs/upload"):
        problem(server.http.post(path, files={"file": saved}), 422, "unsupported_file")


def test_what_cannot_be_judged_is_refused_before_it_is_a_job(server):
    few = server.http.post("/v1/references", json={"curves": GOOD[:10].tolist()})
    assert "19" in problem(few, 422, "too_few_curves")["detail"]
    reference_id, shifted = make_reference(server, x=X), [each + 3 for each in X]
    refused = problem(post_check(server, reference_id, x=shifted), 422, "different_x")
    (fix,) = refused["fixes"]
    assert not refused.get("fix")
    check(server, reference_id, x=shifted, options=fix["options"])
    file = as_csv(new_curves(), shifted)
    assert problem(upload(server, f"/{reference_id}/checks", file), 422, "different_x")["fixes"][0]["read"]
    succeeded(upload(server, f"/{reference_id}/checks", file, read='{"align": "interpolate"}'))
    problem(post_check(server, reference_id, new_curves()[:, 1:]), 422, "different_x")
    problem(post_check(server, reference_id, subjects=["a", "b"]), 422, "invalid_subjects")
    for time in (
        "2026-01-05T09:30:00",
        "20260105",
        1767600000,
        "2262-01-01T00:00:00Z",
        "1969-01-01T00:00:00Z",
    ):
        refusal = problem(post_check(server, reference_id, measured_at=time), 422, "invalid_field")
        assert refusal["errors"][0]["pointer"] == "/measured_at"
    too_many = upload(server, f"/{reference_id}/checks", npy(np.zeros((100_001, 24), np.int8)))
    problem(too_many, 422, "too_many_curves")
    assert trend(server, reference_id)["checked"] == 2


def test_each_kind_has_its_own_list_and_a_retry_gets_the_same_job(server):
    first, second = (make_reference(server, label="listed") for _ in range(2))
    key = {"Idempotency-Key": "sample 17"}
    job = succeeded(post_check(server, first, headers=WAIT | key, label="listed"))
    again = post_check(server, first, headers=key, label="listed")
    assert (again.json(), again.headers["idempotency-replayed"]) == (job, "true")
    for other in (
        post_check(server, second, headers=key, label="listed"),
        post_check(server, first, headers=key, label="listed", measured_at="2026-01-01T00:00:00Z"),
    ):
        problem(other, 422, "idempotency_conflict")

    def listed(**query):
        return [
            each["id"]
            for each in server.http.get("/v1/jobs", params={"label": "listed", **query}).json()["jobs"]
        ]

    assert (listed(), listed(kind="check"), listed(kind="reference")) == ([], [job["id"]], [second, first])
    page = server.http.get("/v1/references?label=listed&limit=1").json()
    last = server.http.get(f"/v1/references?label=listed&cursor={page['next_cursor']}").json()
    assert [(each["id"], each["checked"]) for each in page["references"] + last["references"]] == [
        (second, 0),
        (first, 1),
    ]
    assert last["next_cursor"] is None


def test_an_analysis_compares_a_batch_with_the_stored_curves(server):
    reference_id, batch = make_reference(server, options={"preprocess": ["center"]}), 3 * curves(30, 24)
    form = {
        "files": {"file": npy(batch)},
        "data": {"reference_id": reference_id, "options": '{"draws": 200}'},
    }
    posted = succeeded(
        server.http.post("/v1/jobs", json=submission(batch, reference_id=reference_id), headers=WAIT)
    )
    uploaded = succeeded(server.http.post("/v1/jobs/upload", **form, headers=WAIT))
    groups = ["new"] * 30 + ["reference"] * 40
    expected = covband.analyze(
        np.vstack([batch, GOOD]), groups=groups, reference="reference", preprocess=["center"], draws=200
    )
    for job in (posted, uploaded):
        assert (job["kind"], job["reference_id"]) == ("analysis", reference_id)
        (contrast,) = job["result"]["comparison"]["contrasts"]
        assert contrast["variance_ratio"] == pytest.approx(
            dict(expected.comparison.contrasts[0].variance_ratio)
        )
    assert trend(server, reference_id)["checked"] == 0
    for wrong in ("0" * 32, "", posted["id"]):
        problem(server.http.post("/v1/jobs", json=submission(reference_id=wrong)), 404, "reference_not_found")


def test_deleting_a_reference_ends_its_open_checks_and_leaves_nothing(faulty):
    doomed, other = make_reference(faulty), make_reference(faulty)
    done = check(faulty, doomed, new_curves(1, 1))
    held = running(faulty, post_check(faulty, doomed, curve_ids=[HELD_CURVE]).json()["id"])["id"]
    queued, spared = (post_check(faulty, each).json()["id"] for each in (doomed, other))
    assert faulty.http.delete(f"/v1/references/{doomed}").status_code == 204
    assert [get(faulty, each)["error"]["code"] for each in (held, queued)] == ["reference_deleted"] * 2
    assert ended(faulty, spared)["status"] == "succeeded"
    for gone in (doomed, done["id"]):
        problem(faulty.http.get(f"/v1/jobs/{gone}"), 404, "job_not_found")
    for answer in (post_check(faulty, doomed), faulty.http.delete(f"/v1/references/{doomed}")):
        problem(answer, 404, "reference_not_found")
    with faulty.store() as store:
        assert store.keys(f"*{doomed}*") == []
    counted = metrics(faulty)
    assert (counted["covband_references",], counted["covband_trend_rows",]) == (1, 1)
    assert counted["covband_reference_bytes",] == len(faulty.http.get(f"/v1/references/{other}/file").content)


def test_a_reference_that_is_not_made_yet_and_jobs_that_are_cancelled(faulty):
    ready = make_reference(faulty)
    running(faulty, submit(faulty, submission(seed=HELD)))
    awaited, cancelled, deleted = (
        faulty.http.post("/v1/references", json={"curves": GOOD.tolist()}).json()["id"] for _ in range(3)
    )
    problem(post_check(faulty, awaited), 409, "job_not_ended")
    assert [each["id"] for each in faulty.http.get("/v1/references").json()["references"]] == [ready]
    for job_id in (cancelled, post_check(faulty, ready).json()["id"]):
        assert faulty.http.post(f"/v1/jobs/{job_id}/cancel").json()["status"] == "cancelled"
    assert faulty.http.delete(f"/v1/references/{deleted}").status_code == 204
    open_gate(faulty)
    check(faulty, awaited)
    for gone in (cancelled, deleted):
        problem(faulty.http.get(f"/v1/references/{gone}"), 404, "reference_not_found")
    assert trend(faulty, ready)["checked"] == 0
    assert faulty.http.delete(f"/v1/jobs/{awaited}").status_code == 204
    check(faulty, awaited)


def test_a_reference_belongs_to_its_key_and_its_limits_hold(tmp_path):
    settings = {"api_keys": f"a:{'a' * 16},b:{'b' * 16}", "max_references_per_key": 1, "max_trend_rows": 3}
    with serve(tmp_path, **settings) as server:
        server.http.headers["Authorization"] = f"Bearer {'a' * 16}"
        reference_id = make_reference(server)
        path, job = f"/v1/references/{reference_id}", check(server, reference_id, new_curves(2))
        problem(
            server.http.post("/v1/references", json={"curves": GOOD.tolist()}), 409, "too_many_references"
        )
        problem(post_check(server, reference_id, new_curves(2)), 409, "trend_full")
        assert server.http.get("/v1/limits").json()["max_trend_rows"] == 3

        server.http.headers["Authorization"] = f"Bearer {'b' * 16}"
        for answer in (
            *(server.http.get(path + part) for part in ("", "/file", "/trend", "/trend.csv", "/trend.svg")),
            post_check(server, reference_id),
            server.http.post("/v1/jobs", json=submission(GOOD, reference_id=reference_id)),
            server.http.delete(path),
        ):
            problem(answer, 404, "reference_not_found")
        problem(server.http.delete(job["links"]["self"]), 404, "job_not_found")
        assert server.http.get("/v1/references").json()["references"] == []
        make_reference(server)

        server.http.headers["Authorization"] = f"Bearer {'a' * 16}"
        assert trend(server, reference_id)["checked"] == 2
        assert server.http.delete(path).status_code == 204
        make_reference(server)


def test_a_reference_and_its_trend_outlast_their_jobs_and_a_kill(tmp_path):
    settings = {"variables": FAULTS, "lease_seconds": 2}
    with Covband(tmp_path, "serve", result_ttl_seconds=2, **settings) as server:
        reference_id = make_reference(server)
        expired = check(server, reference_id, new_curves(1, 1))
        eventually(lambda: server.http.get(f"/v1/jobs/{reference_id}").status_code == 404)
        path = f"/v1/references/{reference_id}"
        assert server.http.get(path).json()["sha256"] in server.http.get(f"{path}/report.html").text
    with Covband(tmp_path, "serve", **settings) as server:
        held = running(server, post_check(server, reference_id, curve_ids=[HELD_CURVE]).json()["id"])["id"]
    open_gate(server)
    with Covband(tmp_path, "serve", **settings) as server:
        assert ended(server, held)["attempts"] == 2
        assert [point["check_id"] for point in trend(server, reference_id)["points"]] == [
            expired["id"]
        ] * 2 + [held]
        assert get(server, expired["id"]) == expired
        assert server.http.delete(expired["links"]["self"]).status_code == 204
        problem(server.http.delete(expired["links"]["self"]), 404, "job_not_found")
        left = trend(server, reference_id)
        assert (left["checked"], left["failures"], len(left["points"])) == (1, 0, 1)
