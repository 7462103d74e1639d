"""A check lasts as long as its reference, and can be found, opened, withdrawn, archived and built on."""

import io
import json
import zipfile

import numpy as np
import pytest

import covband
from covband_worker.store.errors import Refused
from covband_worker.store.upkeep import Upkeep
from tests.reference.samples import X, bump, spectra
from tests.service.direct import direct_store
from tests.service.jobs import WAIT, curves, get, problem
from tests.service.references import check, make_reference, post_check, succeeded, trend
from tests.service.test_references import as_csv, upload
from tests.service.test_shares import assert_counts_what_is_stored, held
from tests.service.test_trends import Bench, all_pages, day

GOOD, PEAK = spectra(40), 0.1 * bump(1200, 2)


@pytest.fixture
def lab(server):
    return make_reference(server, GOOD, x=X.tolist(), label="lactose", options={"preprocess": ["center"]})


def inside(count, seed):
    """Curves that surely pass."""
    return np.random.default_rng(seed).dirichlet(np.ones(len(GOOD)), count) @ GOOD


def let_time_pass(server, job):
    with server.store() as store:
        assert 0 < store.pttl(f"covband:result:{job['id']}") <= 30_000
        store.unlink(f"covband:result:{job['id']}")


def ids(server, lab, **query):
    pages = reversed(all_pages(server, lab, limit=2, **query))
    return [point["curve_id"] for page in pages for point in page["points"]]


def test_a_check_is_whole_long_after_and_one_sample_can_be_opened(server, lab):
    values = inside(30, 1)
    values[:26] += np.linspace(2, 1, 26)[:, None] * PEAK
    values[3, 7] = np.nan
    fields = {
        "subjects": json.dumps([f"drum {row // 2}" for row in range(30)]),
        "metadata": '{"lot": 4711, "operator": "Zoë"}',
        "measured_at": json.dumps([day(30 - row) for row in range(30)]),
    }
    name, text = as_csv(values[:, ::-1], X[::-1])
    job = succeeded(upload(server, f"/{lab}/checks", (name, text.replace(b"nan", b"")), **fields))
    assert (job["verdict"], job["expires_at"]) == ({"passed": False, "samples": 15, "failures": 13}, None)
    report = server.http.get(job["links"]["report"]).text
    let_time_pass(server, job)
    assert get(server, job["id"]) == job
    assert server.http.get(job["links"]["report"]).text == report and "Zoë" in report
    assert server.http.get("/v1/jobs?kind=check").json()["jobs"][0]["verdict"] == job["verdict"]
    first, *_, last = trend(server, lab)["points"]
    assert (first["curve_id"], first["time"][:10], first["reason"]) == ("drum 14", "2026-01-02", None)
    assert (last["file_name"], last["metadata"]["lot"], last["reason"]) == ("curves.csv", 4711, "local")

    one = server.http.get(job["links"]["result"], params={"sample": "drum 12"}).json()
    assert one["summary"].startswith("Sample “drum 12” (2 scans) fails")
    assert sorted(one["picture"]["curve_ids"]) == ["s24", "s25"]
    assert one["samples"] == [job["check"]["samples"][12]]
    problem(server.http.get(job["links"]["self"], params={"sample": "s24"}), 404, "sample_not_found")
    problem(post_check(server, lab, inside(2, 0), measured_at=[day(1)]), 422, "invalid_field")
    assert server.http.delete(job["links"]["self"]).status_code == 204
    with server.store() as store:
        assert store.keys(f"covband:trend*{lab}") + store.keys(f"*{job['id']}*") == []


def test_samples_are_found_and_withdrawn_and_a_repeat_is_pointed_out(server, lab):
    values = inside(3, 2) + [[0], [1], [0]] * PEAK
    first = check(server, lab, values, curve_ids=["a", 'b"\t', "c"], label="Früh", measured_at=day(1))
    check(server, lab, inside(2, 3), curve_ids=["d", "bb"], metadata={"lot": "A%7"}, measured_at=day(0))
    assert ids(server, lab, search="FRÜH") == ["a", 'b"\t', "c"]
    assert ids(server, lab, search="lot=a%") == ids(server, lab, to=day(1)) == ["d", "bb"]
    assert ids(server, lab, search="b", passed=True) == ["bb"]
    assert (ids(server, lab, passed=False), ids(server, lab, search="label")) == (['b"\t'], [])

    path = f"{first['links']['self']}/withdraw"
    for reason in ("dirty\twindow", "again"):
        assert server.http.post(path, json={"sample_id": 'b"\t', "reason": reason}).status_code == 204
    problem(server.http.post(path, json={"sample_id": "b", "reason": "x"}), 404, "sample_not_found")
    problem(server.http.post(path, json={"sample_id": "a", "reason": ""}), 422, "invalid_field")
    left = trend(server, lab)
    assert (left["checked"], left["failures"], ids(server, lab)) == (4, 0, ["d", "bb", "a", "c"])
    for query in ({"withdrawn": True}, {"search": '"'}):
        assert [each["withdrawn"] for each in trend(server, lab, **query)["points"]] == ["dirty\twindow"]
    assert [each["reason"] for each in get(server, first["id"])["withdrawn"]] == ["dirty\twindow"]
    assert "was withdrawn on" in server.http.get(first["links"]["report"]).text

    def codes(job):
        return [each["code"] for each in job["check"]["warnings"] if first["id"] in each["message"]]

    assert (codes(first), codes(check(server, lab, values))) == ([], ["checked_before"])
    server.http.delete(first["links"]["self"])
    assert trend(server, lab, withdrawn=True)["points"] == []


def test_each_row_names_its_own_file_among_files_of_several_curves(server, lab):
    names = ["late.csv", "early.csv"]
    files = [("file", (name, as_csv(inside(2, seed), X)[1])) for seed, name in enumerate(names)]
    for read in ("{}", '{"subject_column": "file"}'):
        succeeded(
            server.http.post(
                f"/v1/references/{lab}/checks/upload", files=files, data={"read": read}, headers=WAIT
            )
        )
    rows = trend(server, lab)["points"]
    assert len(rows) == 6 and all(f"{row['curve_id'].split()[0]}.csv" == row["file_name"] for row in rows)


def test_a_period_is_archived_and_its_curves_are_freed(server, lab):
    values, path = inside(2, 4) + PEAK, f"/v1/references/{lab}"
    old = check(server, lab, values, x=X.tolist(), curve_ids=["p", "q"], measured_at=day(1))
    astride = check(server, lab, inside(2, 5), measured_at=[day(1), day(9)])
    check(server, lab, inside(1, 6), measured_at=day(9))
    content = server.http.get(f"{path}/archive.zip", params={"to": day(5)}).content
    archive, query = zipfile.ZipFile(io.BytesIO(content)), {"receipt": content[-80:].decode()}
    backdated = check(server, lab, inside(1, 7), measured_at=day(2))
    assert len(archive.namelist()) == 8 and len(archive.read("trend.csv").splitlines()) == 4
    folder = f"checks/2026-01-02_000000Z_{old['id']}"
    assert json.loads(archive.read(f"{folder}/job.json")) == old
    assert archive.read(f"{folder}/report.html") == server.http.get(old["links"]["report"]).content
    reference = covband.Reference.from_bytes(archive.read(f"reference-{lab}.covband"))
    assert np.array_equal(reference.read(archive.read(f"{folder}/curves.csv")).values, values)

    for wrong in ({"to": day(5)}, {"receipt": query["receipt"].replace(lab, old["id"])}):
        problem(server.http.delete(f"{path}/curves", params=wrong), 422, "invalid_parameter")
    rows = trend(server, lab)
    assert [server.http.delete(f"{path}/curves", params=query).json()["checks"] for _ in "12"] == [1, 0]
    let_time_pass(server, backdated)
    assert get(server, backdated["id"]) == backdated
    freed = get(server, old["id"])["check"]
    assert (freed["samples"], freed["picture"]["curves"]) == (old["check"]["samples"], [])
    assert trend(server, lab) == rows and get(server, astride["id"]) == astride
    assert "FAILS" in server.http.get(old["links"]["report"]).text
    problem(
        server.http.post("/v1/references", json={"extends": lab, "samples": {old["id"]: ["p"]}}),
        409,
        "curves_freed",
    )


def test_a_drift_says_what_changes_and_a_new_version_carries_the_trend_on(server, lab):
    drifted = spectra(24, seed=7) + 0.3 * PEAK
    jobs = [check(server, lab, drifted[at : at + 12], metadata={"unit": at}) for at in (0, 12)]
    found = trend(server, lab, time_zone="Asia/Tokyo")
    assert found["drift"] and "Asia/Tokyo" in found["summary"]
    (low, high), difference = found["change"]["where"][0], found["change"]["difference"]["estimate"]
    expected = drifted.mean(axis=0) - GOOD.mean(axis=0)
    assert low <= 1200 <= high and difference == pytest.approx(expected - expected.mean())
    chart = server.http.get(f"/v1/references/{lab}/trend.svg?colour_by=unit").text
    assert "What is changing" in chart and ">12<" in chart
    problem(server.http.get(f"/v1/references/{lab}/trend?time_zone=../x"), 422, "invalid_parameter")

    body = {"extends": lab, "samples": {job["id"]: [str(each) for each in range(1, 11)] for job in jobs}}
    other = make_reference(server, GOOD, x=(X + 500).tolist())
    problem(server.http.post("/v1/references", json=body | {"extends": other}), 404, "sample_not_found")
    second = succeeded(server.http.post("/v1/references", json=body, headers=WAIT))["reference"]
    whole = covband.Reference.fit(np.vstack([GOOD, drifted[:10], drifted[12:22]]), X, preprocess="center")
    assert (second["extends"], second["label"]) == (lab, "lactose")
    assert second["distances"] == pytest.approx(whole.info.distances)
    third = succeeded(upload(server, "", as_csv(spectra(1, seed=8), X), extends=second["id"]))["id"]
    assert check(server, third, inside(1, 9) + 0.15 * PEAK)["check"]["reference"]["curves"] == 61
    pages = all_pages(server, third, limit=7)
    assert [each["reference_id"] for page in pages[::-1] for each in page["points"]] == [lab] * 24 + [third]
    assert (pages[0]["checked"], pages[0]["drift"]) == (25, False)
    assert "New version" in server.http.get(f"/v1/references/{third}/trend.svg").text
    assert trend(server, lab, time_zone="Asia/Tokyo") == found
    server.http.post(f"{jobs[1]['links']['self']}/withdraw", json={"sample_id": "12", "reason": "spilt"})
    expected = drifted[:-1].mean(axis=0) - GOOD.mean(axis=0)
    assert trend(server, lab)["change"]["difference"]["estimate"] == pytest.approx(expected - expected.mean())

    assert (
        server.http.patch(f"/v1/references/{third}", json={"label": "renamed"}).json()["label"] == "renamed"
    )
    (listed,) = server.http.get("/v1/references?label=renamed").json()["references"]
    assert (listed["id"], listed["label"], listed["checked"]) == (third, "renamed", 24)
    again = check(server, third, drifted[:12])["check"]
    assert again["reference"]["label"] == "renamed"
    assert [each["code"] for each in again["warnings"] if jobs[0]["id"] in each["message"]] == [
        "checked_before"
    ]
    server.http.delete(f"/v1/references/{lab}")
    assert len(trend(server, third)["points"]) == 13
    problem(server.http.get(jobs[0]["links"]["self"]), 404, "job_not_found")


def test_a_check_takes_at_most_10_kb_moves_with_its_owner_and_goes_with_its_reference(tmp_path):
    with direct_store(tmp_path) as store:
        bench, client, record = Bench(store), store.client, store.gateway.record
        values = curves(70, 700)
        reference = bench.reference(values[:40])

        def memory():
            keys = set(client.keys("covband:*")) - set(client.keys("covband:result:*"))
            return sum(client.memory_usage(key, samples=0) for key in keys)

        before, counted = memory(), held(client)["lab"]
        checks = [bench.check(reference, curve[None]) for curve in values[40:]]
        assert 5000 < (memory() - before) / 30 < 10_000
        assert held(client)["lab"] - counted == pytest.approx(memory() - before, rel=0.2)
        stored = store.run(bench.references.get(reference.info.id, owner="lab"))
        Upkeep(client).apply_ttl(1)
        Upkeep(client).move("lab", "heir")
        assert client.pttl(f"covband:job:{checks[0]}") == client.pttl(f"covband:check-file:{checks[0]}") == -1
        assert store.run(record.checks(stored, checks, "lab")) == {}
        with pytest.raises(Refused):
            store.run(record.withdraw(checks[0], "lab", "1", "not mine"))
        store.run(record.withdraw(checks[0], "heir", "1", "mine"))
        assert_counts_what_is_stored(client)
        store.run(bench.references.delete(reference.info.id, owner="heir"))
        assert held(client) == {} and store.counts().totals["trend_rows"] == 0
        assert [key for key in client.keys("covband:*") if b"check" in key or b"trend" in key] == []
