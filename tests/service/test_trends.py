"""A reference's trend: its order, periods, pages and forms, and that each curve is in it once."""

import csv
import io
from datetime import UTC, datetime, timedelta

import httpx
import numpy as np
import pytest

from covband.reference.file import decode
from covband_service.intake.admission import Admission
from covband_service.settings import Settings
from covband_worker.job_kinds import KINDS
from covband_worker.store.errors import Refused, StoreUnavailable
from covband_worker.store.record import Wanted
from covband_worker.store.references import named
from covband_worker.store.trends import Period
from tests.service.direct import direct_store
from tests.service.harness import eventually
from tests.service.jobs import curves, problem
from tests.service.references import GOOD, check, make_reference, new_curves, trend

START = datetime(2026, 1, 1, tzinfo=UTC)


def day(number):
    return (START + timedelta(days=int(number))).isoformat()


def all_pages(server, reference_id, **query):
    pages = [trend(server, reference_id, **query)]
    while cursor := pages[-1]["next_cursor"]:
        pages.append(trend(server, reference_id, cursor=cursor, **query))
    return pages


def test_periods_and_pages_agree_with_a_plain_list(server):
    reference_id, rng, rows = make_reference(server), np.random.default_rng(0), []
    # Checks come out of order, and some share their time.
    for number, when in enumerate(rng.integers(0, 6, 12)):
        ids = ["=1+1", 'é,"\n', "\u2028"][: 1 + number % 3]
        values = new_curves(len(ids) - number % 2, number % 2, seed=number)
        job = check(server, reference_id, values, measured_at=day(when), curve_ids=ids)
        if number == 4:
            server.http.delete(job["links"]["self"])
            continue
        rows += [
            (when, job["id"], each["id"], each["distance"], each["passed"]) for each in job["check"]["curves"]
        ]
    rows.sort(key=lambda row: row[0])
    for first, end in ((None, None), (2, None), (None, 3), (1, 4), (3, 4), (9, None)):
        query = {name: day(when) for name, when in (("from", first), ("to", end)) if when}
        wanted = [row[1:] for row in rows if (first or 0) <= row[0] < (end or 99)]
        pages = all_pages(server, reference_id, limit=4, **query)
        points = [point for page in reversed(pages) for point in page["points"]]
        assert [
            (each["check_id"], each["curve_id"], each["distance"], each["passed"]) for each in points
        ] == wanted
        totals = (len(wanted), sum(not row[-1] for row in wanted))
        assert {(page["checked"], page["failures"]) for page in pages} == {totals}
    assert trend(server, reference_id, to="2026-01-03") == trend(server, reference_id, to=day(2))
    for wrong in ("from=2026-01-03&to=2026-01-03", "from=20260103", "cursor=1", "since=2026-01-03"):
        problem(server.http.get(f"/v1/references/{reference_id}/trend?{wrong}"), 422, "invalid_parameter")


def test_a_period_is_taken_as_people_write_it(server):
    reference_id = make_reference(server)
    check(server, reference_id, measured_at="2026-01-05T09:00:00Z")
    path = f"/v1/references/{reference_id}/trend?from="
    counts = [
        server.http.get(f"{path}2026-01-05T09:30:00{zone}").json()["checked"] for zone in ("+01:00", "Z")
    ]
    assert counts == [1, 0]
    assert server.http.get(f"{path}2026").json()["detail"].startswith("'from': write it as")


def test_a_drift_says_since_when_and_the_table_is_whole(server):
    reference_id = make_reference(server)
    path = f"/v1/references/{reference_id}/trend"
    for form in ("", ".csv", ".svg"):
        assert server.http.get(path + form).status_code == 200
    ids = [f"=s{number}" for number in range(2500)]
    check(server, reference_id, new_curves(2500), measured_at=day(0), curve_ids=ids)
    assert not trend(server, reference_id)["drift"]
    drifted = [check(server, reference_id, new_curves(0, 80), measured_at=day(when)) for when in (1, 2)]
    # It began before the latest 100 curves.
    assert datetime.fromisoformat(trend(server, reference_id)["drift_from"]) == START + timedelta(days=1)
    assert not trend(server, reference_id, to=day(1))["drift"]

    table = list(csv.DictReader(io.StringIO(server.http.get(f"{path}.csv").text)))
    assert len(table) == 2660
    assert [row["curve_id"] for row in table[:2500]] == [f"'{name}" for name in ids]
    page = server.http.get(f"{path}.csv?limit=10")
    assert list(csv.DictReader(io.StringIO(page.text))) == table[-10:]
    assert page.headers["next-cursor"] == trend(server, reference_id, limit=10)["next_cursor"]
    assert server.http.get(f"{path}.svg").text.lstrip().startswith(("<svg", "<?xml"))
    for job in drifted:
        server.http.delete(job["links"]["self"])
    assert not trend(server, reference_id)["drift"]


def test_a_reference_that_is_deleted_during_a_download_cuts_it_short(server):
    reference_id = make_reference(server)
    ids = [f"{number:0200}" for number in range(10_000)]
    for _ in range(2):
        check(server, reference_id, new_curves(len(ids)), curve_ids=ids)
    errors = server.events(level="error")
    with server.http.stream("GET", f"/v1/references/{reference_id}/trend.csv") as download:
        assert server.http.delete(f"/v1/references/{reference_id}").status_code == 204
        with pytest.raises(httpx.RemoteProtocolError, match="incomplete"):
            download.read()
    eventually(lambda: server.events("download_cut_short", code="reference_not_found"))
    assert server.events(level="error") == errors


class Bench:
    """References and checks on a store that is driven step by step."""

    def __init__(self, store):
        self.store, self.references = store, store.gateway.references
        self._admission = Admission(Settings(), None)

    def submit(self, values, kind, reference=None):
        request = KINDS[kind].request(curves=[])
        return self.store.submit(job=self._admission.admit(KINDS[kind], values, request, reference))

    def work(self, job_id, name="worker"):
        """The worker, and the outcome that it has yet to store."""
        worker = self.store.worker(name)
        claim = worker.claim()
        assert claim.job_id == job_id
        return worker, KINDS[claim.kind].load_work(worker, claim)(lambda *_: None)

    def reference(self, values=GOOD):
        job_id = self.submit(values, "reference")
        worker, outcome = self.work(job_id)
        assert worker.succeed(job_id, outcome)
        return named(decode(b"".join(outcome.file_pieces)), job_id, None)

    def check(self, reference, values):
        job_id = self.submit(values, "check", reference)
        worker, outcome = self.work(job_id)
        assert worker.succeed(job_id, outcome)
        return job_id

    def totals(self, reference):
        """How many curves its trend holds, and how many of them failed."""
        stored = self.store.run(self.references.get(reference.info.id, owner="lab"))
        page = (Wanted(Period.between(None, None)), None, 1, "UTC")
        found, _ = self.store.run(self.store.gateway.record.trend(stored, "lab", *page))
        return found.checked, found.failures


@pytest.mark.parametrize("has_expired", [False, True])
def test_an_erased_check_takes_its_rows_and_its_failures_along(tmp_path, has_expired):
    with direct_store(tmp_path) as store:
        bench = Bench(store)
        reference = bench.reference()
        bench.check(reference, new_curves(2, 1))
        erased = bench.check(reference, new_curves(1, 3))
        assert bench.totals(reference) == (7, 4)
        if has_expired:
            store.client.unlink(f"covband:job:{erased}")
        assert store.run(store.gateway.delete(erased, owner="lab"))
        assert bench.totals(reference) == (3, 1)
        assert store.counts().totals["trend_rows"] == 3


def test_a_deleted_reference_leaves_every_count_as_it_was_before_it(tmp_path):
    with direct_store(tmp_path) as store:
        bench = Bench(store)

        def counts():
            totals = store.counts().totals
            return [totals[name] for name in ("references", "trend_rows", "reference_bytes")]

        bench.check(bench.reference(), new_curves(2))
        before = counts()
        deleted = bench.reference()
        bench.check(deleted, new_curves(3, 2))
        assert counts()[:2] == [2, 7]
        store.run(bench.references.delete(deleted.info.id, owner="lab"))
        assert counts() == before


def test_a_check_that_runs_twice_adds_its_rows_once_and_open_ones_hold_their_place(tmp_path):
    with direct_store(tmp_path, max_trend_rows=5) as store:
        bench = Bench(store)
        reference = bench.reference()
        job_id = bench.submit(new_curves(3), "check", reference)
        with pytest.raises(Refused, match="max_trend_rows"):
            bench.submit(new_curves(3), "check", reference)
        slow, late_outcome = bench.work(job_id, "slow")
        store.worker("other").report_dead("slow")
        quick, outcome = bench.work(job_id, "quick")
        # The second is a repeat after an answer that was lost.
        assert [quick.succeed(job_id, outcome) for _ in range(2)] == [True, False]
        assert not slow.succeed(job_id, late_outcome)
        assert bench.totals(reference) == (3, 0)
        for _ in range(2):
            cancelled = bench.submit(new_curves(2), "check", reference)
            store.run(store.gateway.cancel(cancelled, owner="lab"))
        assert store.counts().totals["reserved_bytes"] == 0


def test_no_reference_is_made_of_half_a_file_and_a_cancel_drops_its_pieces(tmp_path):
    with direct_store(tmp_path) as store:
        bench = Bench(store)
        job_id = bench.submit(curves(40, 3500), "reference")
        worker, outcome = bench.work(job_id)
        # As if a failover had lost the last piece.
        with pytest.raises(StoreUnavailable):
            worker.succeed(job_id, outcome._replace(file_pieces=outcome.file_pieces[:-1]))
        assert store.client.keys("covband:reference:*") == []
        store.run(store.gateway.cancel(job_id, owner="lab"))
        assert not worker.succeed(job_id, outcome)
        assert store.client.keys("covband:reference-file:*") + store.client.keys("covband:references:*") == []


def test_references_and_trends_take_no_more_room_than_they_reserve_and_count_against_it(tmp_path):
    with direct_store(tmp_path) as store:
        bench = Bench(store)
        reference = bench.reference()
        for values, kind in (
            (curves(100, 2000), "reference"),
            (new_curves(0, 3000), "check"),
        ):
            job_id = bench.submit(values, kind, reference if kind == "check" else None)
            reserved = store.counts().totals["reserved_bytes"]
            worker, outcome = bench.work(job_id)
            worker.succeed(job_id, outcome)
            keys = [
                key for key in store.client.keys("covband:*") if job_id.encode() in key or b":trend" in key
            ]
            assert reserved / 4 < sum(store.client.memory_usage(key, samples=0) for key in keys) < reserved
        store.client.config_set("maxmemory", store.counts().totals["reference_bytes"] + reserved)
        with pytest.raises(StoreUnavailable, match="out of memory"):
            bench.submit(new_curves(0, 3000), "check", reference)
        store.client.config_set("maxmemory", 1)
        store.run(bench.references.delete(reference.info.id, owner="lab"))
