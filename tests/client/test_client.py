"""Both clients against a real server, compared with the analysis in process."""

import asyncio
import gzip
import hashlib
import inspect
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import covband
from covband import AsyncClient, Client, InputError, JobError, ServiceError, render
from tests.client.support import API_KEY, EXAMPLE, assert_same_result
from tests.real_data import data_file
from tests.service.faults.sitecustomize import HELD, RAISES
from tests.service.jobs import curves, open_gate

VALUES = curves()
X = np.arange(16) * 2.5 + 400
IDS = [f'Probe "{n}", größer\n' for n in range(12)]
QUICK = {"draws": 200, "tests": []}


def changed(value):
    values = VALUES.copy()
    values[3, 7] = value
    return values


@pytest.mark.parametrize(
    "given",
    [
        pytest.param({"curves": VALUES, "exclude": [2]}, id="array"),
        pytest.param({"curves": VALUES, "x": X[::-1], "curve_ids": IDS, "include": ["fpca"]}, id="named"),
        pytest.param({"curves": np.asfortranarray(VALUES, dtype=">f4"), "x": range(16)}, id="odd memory"),
        pytest.param({"curves": np.where(np.isnan(changed(np.nan)), None, VALUES).tolist()}, id="lists"),
        pytest.param({"curves": np.ma.masked_equal(changed(-999), -999)}, id="masked"),
        pytest.param({"curves": pd.DataFrame(changed(np.nan), IDS, X), "exclude": IDS[:1]}, id="frame"),
        pytest.param(
            {"curves": covband.read_curves(EXAMPLE), "levels": np.array([0.8, 0.9])}, id="curve set"
        ),
    ],
)
def test_gives_the_result_of_analyze(client, given):
    result, expected = client.analyze(**given, **QUICK), covband.analyze(**given, **QUICK)
    assert_same_result(result, expected)
    assert list(result.fpca.scores if result.fpca else []) == (IDS if "include" in given else [])


def test_arrays_travel_as_npy(client):
    assert client.submit(VALUES, **QUICK).reading.format == "npy"


def test_a_file_may_be_a_path_bytes_or_open(client, tmp_path):
    expected = covband.analyze(covband.read_curves(EXAMPLE), **QUICK)
    packed = tmp_path / 'Messung "ü".csv.gz'
    packed.write_bytes(gzip.compress(EXAMPLE.read_bytes()))
    with gzip.open(packed) as unpacking:
        for source in (EXAMPLE, str(packed), EXAMPLE.read_bytes(), unpacking):
            assert_same_result(client.analyze(source, **QUICK), expected)
    with EXAMPLE.open() as text, pytest.raises(TypeError, match="binary mode"):
        client.analyze(text)


def test_whatever_is_a_file_in_process_is_one_for_the_client(client):
    content = EXAMPLE.read_bytes()
    with tempfile.NamedTemporaryFile() as wrapped:
        wrapped.write(content)
        wrapped.seek(0)
        for source in (wrapped, bytearray(content), memoryview(content), [("lot 7.csv", EXAMPLE)]):
            assert client.preview(source).file_sha256 == hashlib.sha256(content).hexdigest()


def test_read_options_reach_the_server(client):
    read = {"rows": (2, 11), "header_row": 1}
    shown = client.preview(EXAMPLE, **read)
    assert (shown.file_name, shown.curves) == ("curves.csv", 10)
    assert client.analyze(EXAMPLE, read=read, **QUICK).data.curves == 10


def test_real_spectra_with_default_options(server):
    path = data_file("curves/biscuit_nirc.csv")
    with Client(server.url) as client:
        result = client.analyze(pd.read_csv(path, index_col=0), exclude=["dough23"])
    assert (result.data.curves, result.data.points) == (39, 700)
    assert_same_result(result, covband.analyze(covband.read_curves(path), exclude=["dough23"]))


@pytest.mark.parametrize(
    "given",
    [
        {"curves": changed(np.inf)},
        {"curves": VALUES[:3]},
        {"curves": []},
        {"curves": np.empty((9, 0))},
        {"curves": VALUES[0]},
        {"curves": VALUES, "x": X[:-1]},
        {"curves": VALUES, "curve_ids": ["same"] * 12},
        {"curves": VALUES, "level": 0.9},
        {"curves": VALUES, "max_lag": 5},
    ],
)
def test_refuses_what_analyze_refuses(client, given):
    with pytest.raises(InputError) as here:
        covband.analyze(**given)
    with pytest.raises(InputError) as there:
        client.analyze(**given)
    assert there.value.code == here.value.code
    assert [fault.pointer for fault in there.value.errors] == [fault.pointer for fault in here.value.errors]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"curves": VALUES, "read": {"layout": "columns"}}, "applies to a file"),
        ({"curves": VALUES, "label": "\ud800"}, "/label"),
        ({"curves": VALUES, "idempotency_key": " "}, "idempotency key"),
        ({"curves": VALUES, "idempotency_key": "größer"}, "idempotency key"),
    ],
)
def test_what_cannot_be_sent_is_refused_without_a_server(connect, dead_url, given, words):
    with pytest.raises(InputError, match=words):
        connect(dead_url).analyze(**given)


def test_a_refusal_arrives_though_the_body_was_never_read(connect, client, lab):
    large = np.zeros((2000, 1000))
    with pytest.raises(InputError) as too_large:
        client.analyze(large)
    with pytest.raises(ServiceError) as unknown:
        connect(lab.url, "not-the-key").analyze(large)
    assert too_large.value.code == "body_too_large"
    assert (unknown.value.code, unknown.value.status) == ("unauthorized", 401)


def test_a_jobs_life(client):
    job = client.wait(client.submit(VALUES, label="batch 17", **QUICK).id)
    assert client.job(job.id) == job
    assert client.download(job.id, "result.csv").decode() == render.to_csv(job.result)
    assert client.download(job.id, "plot.svg").decode() == render.to_svg(job.result, label="batch 17")
    client.delete(job.id)
    for call in (client.job, client.wait, client.delete, client.cancel):
        with pytest.raises(ServiceError) as gone:
            call(job.id)
        assert (gone.value.code, gone.value.status) == ("job_not_found", 404)


def test_an_id_cannot_name_another_route(client):
    for job_id in ("../limits", "?status=queued"):
        with pytest.raises(ServiceError) as refused:
            client.download(job_id, "result")
        assert refused.value.status == 404
    with pytest.raises(ValueError, match="names no job"):
        client.job("..")


def test_jobs_are_listed_across_pages(client):
    held = client.submit(VALUES, seed=HELD).id
    ids = [client.submit(VALUES, label="a&b=c").id for _ in range(51)]
    client.cancel(ids[0])
    assert [job.id for job in client.jobs()] == [*ids[::-1], held]
    assert [job.id for job in client.jobs(label="a&b=c", status="cancelled")] == ids[:1]


def test_limits_and_models(client):
    assert client.limits().max_body_bytes == 10**6
    assert "matern" in [family.name for family in client.models()]


def test_a_timeout_leaves_the_job_running_and_progress_follows_it(client, lab):
    with pytest.raises(JobError, match="is still") as late:
        client.analyze(VALUES, seed=HELD, timeout=0.3, **QUICK)
    seen = []

    def progress(share, stage):
        seen.append((share, stage))
        if stage == "held":
            open_gate(lab)

    assert client.wait(late.value.job.id, progress=progress).result
    assert (0.25, "held") in seen
    assert seen[-1] == (1, "succeeded")


def test_a_job_without_a_result_raises(client):
    with pytest.raises(JobError, match="failed") as failed:
        client.analyze(VALUES, seed=RAISES)
    assert failed.value.job.error.detail in str(failed.value)
    job = client.cancel(client.submit(VALUES, seed=HELD).id)
    with pytest.raises(JobError, match="was cancelled"):
        client.wait(job.id)


def test_threads_share_a_client(lab):
    with Client(lab.url, API_KEY) as client, ThreadPoolExecutor(6) as pool:
        results = pool.map(lambda seed: client.analyze(VALUES, seed=seed, **QUICK), range(12))
        assert [result.settings.seed for result in results] == list(range(12))


def test_the_two_clients_take_the_same_arguments():
    def methods(kind):
        public = {name: getattr(kind, name) for name in dir(kind) if name[0] != "_" or name == "__init__"}
        return {
            name: inspect.signature(each).parameters for name, each in public.items() if "close" not in name
        }

    assert methods(Client) == methods(AsyncClient)


@pytest.mark.parametrize(
    ("method", "keyword"),
    [
        ("analyze", "lable"),
        ("analyze", "callback_url"),
        ("submit", "timeout"),
        ("create_reference", "draws"),
    ],
)
def test_a_keyword_that_a_method_lacks_is_refused_before_any_upload(connect, dead_url, method, keyword):
    with pytest.raises(InputError, match=f"Unknown field '{keyword}'"):
        getattr(connect(dead_url), method)(EXAMPLE, **{keyword: "1"})


def test_the_blocking_client_works_inside_an_event_loop_as_in_a_notebook(lab):
    async def cell():
        with Client(lab.url, API_KEY) as client:
            ids = [client.submit(EXAMPLE, draws=200).id for _ in range(2)]
            return client.wait(ids[0]).status, next(client.jobs()).id == ids[1]

    assert asyncio.run(cell()) == ("succeeded", True)


def test_a_client_loads_no_server_and_no_scipy(server):
    program = (
        "import sys, covband, numpy\n"
        f"covband.Client({server.url!r}).analyze(numpy.random.default_rng(0).normal(size=(9, 12)))\n"
        "print(sorted({'fastapi', 'starlette', 'rq', 'redis', 'scipy', 'pandas'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-W", "error", "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[]\n", "")
