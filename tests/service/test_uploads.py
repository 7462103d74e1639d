"""Files through the upload and preview routes."""

import hashlib
import json
import uuid

import numpy as np
import pytest

from tests.readers import binary_files as binary
from tests.readers.test_samples import SAMPLES
from tests.service.jobs import WAIT, assert_is_result_of, curves, npy, problem, submission

X = list(range(400, 560, 10))
IDS = [f"s{number}" for number in range(12)]
OPTIONS = json.dumps(submission()["options"])
TABLE = "".join(
    ",".join(map(str, [name, *row])) + "\n"
    for name, row in [("id", X), *zip(IDS, curves().tolist(), strict=True)]
).encode()


def upload(server, content, name="plate.csv", headers=WAIT, route="/v1/jobs/upload", **fields):
    return server.http.post(route, files={"file": (name, content)}, data=fields, headers=headers)


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/jobs/upload", "/v1/files/preview"])
def test_an_option_in_the_query_is_not_passed_over(server, route):
    answer = upload(server, TABLE, route=f"{route}?exclude=s3")
    assert (answer.status_code, answer.json()["code"]) == (422, "invalid_parameter")


def test_a_table_gives_the_result_of_its_json_and_the_job_records_the_reading(server):
    job = upload(server, TABLE, options=OPTIONS, label="plate ü", callback_url="").json()
    assert_is_result_of(job["result"], submission(x=X, curve_ids=IDS))
    assert job["label"] == "plate ü"
    [listed] = server.http.get("/v1/jobs", params={"label": "plate ü"}).json()["jobs"]
    assert listed["file_name"] == job["file_name"] == "plate.csv"
    expected = {"file_name": "plate.csv", "layout": "rows", "file_sha256": hashlib.sha256(TABLE).hexdigest()}
    assert expected.items() <= job["reading"].items()
    assert "plate.csv" in server.http.get(job["links"]["report"]).text


@pytest.mark.parametrize(
    "layout", [np.ascontiguousarray, np.asfortranarray, lambda values: values.astype(">f8")]
)
def test_npy_with_x_and_ids_gives_the_result_of_its_json(server, layout):
    options = {"draws": 200, "exclude": ["s3"]}
    fields = {"x": json.dumps(X), "curve_ids": json.dumps(IDS), "options": json.dumps(options)}
    job = upload(server, npy(layout(curves())), "matrix", **fields).json()
    assert job["reading"]["format"] == "npy"
    assert_is_result_of(job["result"], submission(x=X, curve_ids=IDS) | {"options": options})


def test_a_pickled_array_is_never_unpickled(server, tmp_path):
    class Touch:
        def __reduce__(self):
            return (tmp_path / "unpickled").touch, ()

    response = upload(server, npy(np.full((8, 8), Touch())), "matrix.npy")
    assert response.status_code == 422
    assert not (tmp_path / "unpickled").exists()


def test_options_may_be_a_file_too(server):
    files = {"file": ("plate.csv", TABLE), "options": ("options.json", b'{"draws": 321}')}
    job = server.http.post("/v1/jobs/upload", files=files, headers=WAIT).json()
    assert job["result"]["settings"]["draws"] == 321


def test_a_retried_upload_is_the_same_job_though_its_boundary_differs(server):
    key = {"Idempotency-Key": uuid.uuid4().hex}
    first, again = upload(server, TABLE, headers=key), upload(server, TABLE, headers=key)
    assert first.request.headers["content-type"] != again.request.headers["content-type"]
    assert first.json()["id"] == again.json()["id"]
    problem(upload(server, TABLE, headers=key, options=OPTIONS), 422, "idempotency_conflict")


def test_a_preview_obeys_read_and_makes_no_job(server):
    before = server.http.get("/v1/jobs?limit=1").json()["jobs"]
    seen = upload(server, TABLE, route="/v1/files/preview", read='{"ignore_columns": ["400"]}').json()
    assert (seen["layout"], seen["curve_ids"], seen["x"]) == ("rows", IDS, X[1:])
    assert [job["id"] for job in server.http.get("/v1/jobs?limit=1").json()["jobs"]] == [
        job["id"] for job in before
    ]


@pytest.mark.parametrize(
    ("fields", "status", "code", "pointer"),
    [
        ({"options": "{levels"}, 400, "invalid_json", None),
        ({"options": '{"level": [0.9]}'}, 422, "unknown_field", "/options/level"),
        ({"options": "[" * 5000}, 422, "too_deep", None),
        ({"read": '{"layout": "diagonal"}'}, 422, "invalid_field", "/read/layout"),
        ({"read": '{"max_values": 1}'}, 422, "unknown_field", "/read/max_values"),
        ({"x": "[1, 2]"}, 422, "invalid_x", "/x"),
        ({"levels": "0.9"}, 422, "unknown_field", None),
        ({"label": ["a", "b"]}, 422, "repeated_field", None),
    ],
)
def test_a_bad_field_is_refused(server, fields, status, code, pointer):
    body = problem(upload(server, TABLE, **fields), status, code)
    assert [place["pointer"] for place in body["errors"]] == ([pointer] if pointer else [])


@pytest.mark.parametrize("route", ["/v1/jobs/upload", "/v1/files/preview"])
def test_a_bad_form_is_refused(server, route):
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    start = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n'
    problem(server.http.post(route, json=submission()), 415, "unsupported_media_type")
    problem(server.http.post(route, content=b"rubbish", headers=form), 400, "invalid_form")
    # Without its closing boundary, a table would pass for one with fewer curves.
    problem(server.http.post(route, content=start + TABLE, headers=form), 400, "invalid_form")
    problem(server.http.post(route, files={"read": (None, "{}")}), 422, "invalid_field")
    assert upload(server, b"", route=route).status_code == 422


@pytest.mark.parametrize(
    ("warning", "pointer"),
    [
        ({"message": 5}, "/warnings/0/message"),
        ({"message": "\ud800"}, ""),
        ({"curve_ids": ["\ud800"]}, ""),
        ({"fix": {"label": "Leave out", "options": {"exclude": 5}}}, "/warnings/0/fix/options/exclude"),
    ],
)
def test_doubts_are_checked_like_any_other_field(server, warning, pointer):
    doubts = json.dumps({"warnings": [{"code": "odd_names", "message": "Odd."} | warning]})
    answer = server.http.post("/v1/jobs/upload", files={"file": npy(curves())}, data={"doubts": doubts})
    assert problem(answer, 422, "invalid_field")["errors"][0]["pointer"] == f"/doubts{pointer}"


@pytest.mark.parametrize(
    "content",
    [binary.spc(), binary.COLUMNAR_FILES["rows"], binary.COLUMNAR_FILES["Feather"], binary.R_FILES["a list"]],
    ids=["SPC", "Parquet", "Feather", "R"],
)
def test_the_capped_parser_reads_binary_formats(server, content):
    preview = upload(server, content, route="/v1/files/preview").json()
    assert (preview["curves"], preview["x"][-1]) == (7, 455)
    assert upload(server, content[:-30], route="/v1/files/preview").json()["code"] == "unreadable_file"


def test_choices_are_no_fix_and_each_can_be_sent_back(server):
    content = (SAMPLES / "22_recording_cycles.csv").read_bytes()
    refused = upload(server, content, route="/v1/files/preview").json()
    assert refused["fix"] is None
    reads = (json.dumps(fix["read"]) for fix in refused["fixes"])
    assert [upload(server, content, route="/v1/files/preview", read=r).json()["curves"] for r in reads] == [
        7,
        2,
    ]
