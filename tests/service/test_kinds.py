"""What follows from the declaration of each kind of job."""

from dataclasses import replace
from typing import Literal, get_args

import pytest

from covband.schema.job import Job, JobKind, JobSummary
from covband_worker.job_kinds import KINDS, OUTPUTS
from covband_worker.store.work import Outcome
from tests.service.direct import direct_store, new_job


class NovelSummary(JobSummary):
    kind: str


def test_the_schema_names_each_kind_and_holds_its_result():
    assert tuple(KINDS) == get_args(JobKind)
    for output in OUTPUTS:
        assert Job.model_fields[output.field].annotation == output.model | None


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_kind_s_upload_takes_every_field_of_its_json(server, kind):
    paths = server.http.get("/openapi.json").json()["paths"]
    assert paths[kind.request.route]["post"]["operationId"] == f"submit_{kind.noun}"
    form = paths[f"{kind.request.route}/upload"]["post"]["requestBody"]["content"]["multipart/form-data"]
    fields = kind.request.model_fields.keys() - {"curves"}
    assert form["schema"]["properties"].keys() == fields | {"file", "read", "doubts"}


def test_the_store_runs_and_erases_a_new_kind_without_a_change_to_its_scripts(tmp_path, monkeypatch):
    monkeypatch.setattr("covband_worker.store.calls.JobKind", Literal["analysis", "novel"])
    monkeypatch.setattr("covband_worker.store.records.JobSummary", NovelSummary)
    with direct_store(tmp_path) as store:
        job_id, worker = store.submit(job=replace(new_job(), details={"kind": "novel"})), store.worker()
        assert worker.claim().kind == "novel"
        assert worker.succeed(job_id, Outcome(b"{}"))
        assert store.client.zrange("covband:novel-jobs:lab", 0, -1) == [job_id.encode()]
        store.run(store.gateway.delete(job_id, owner="lab"))
        assert not store.client.exists("covband:novel-jobs:lab")
