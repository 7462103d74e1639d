"""What cannot be analysed is refused at submission, with its place."""

import gzip
import json

import pytest

from tests.service.jobs import JSON, curves, problem, submission


def with_cell(text):
    body = submission()
    body["curves"][3][7] = "here"
    return json.dumps(body).replace('"here"', text)


def with_row(row):
    body = submission()
    body["curves"][2] = row
    return json.dumps(body)


def with_fields(values=None, **fields):
    return json.dumps(submission(values) | fields)


BAD = {
    "NaN": (with_cell("NaN"), 422, "invalid_value", "/curves/3/7"),
    "infinity": (with_cell("-Infinity"), 422, "invalid_value", "/curves/3/7"),
    "beyond float64": (with_cell("1e999"), 422, "invalid_value", "/curves/3/7"),
    "endless integer": (with_cell("9" * 5000), 422, "invalid_value", "/curves/3/7"),
    "boolean": (with_cell("true"), 422, "invalid_value", "/curves/3/7"),
    "text": (with_cell('"2.5"'), 422, "invalid_value", "/curves/3/7"),
    "long text": (with_cell(json.dumps("x" * 5000)), 422, "invalid_value", "/curves/3/7"),
    "deep cell": (with_cell("[" * 100_000), 422, "invalid_value", "/curves/3/7"),
    "fourth power": (with_cell("1e200"), 422, "value_too_large", "/curves/3/7"),
    "ragged": (with_row([1.0, 2.0]), 422, "ragged_rows", "/curves/2"),
    "empty row": (with_row([]), 422, "invalid_value", "/curves/2"),
    "null row": (with_row(None), 422, "invalid_value", "/curves/2"),
    "flat": ('{"curves": [1, 2, 3]}', 422, "invalid_value", "/curves/0"),
    "no rows": ('{"curves": []}', 422, "too_few_curves", "/curves"),
    "no curves": ("{}", 422, "invalid_field", "/curves"),
    "curves as text": ('{"curves": "a.csv"}', 422, "invalid_field", "/curves"),
    "few curves": (with_fields(curves(4)), 422, "too_few_curves", "/curves"),
    "few points": (with_fields(curves(12, 7)), 422, "too_few_points", "/curves"),
    "many short rows": (
        json.dumps({"curves": [[1]] * 100_000}),
        422,
        "too_few_points",
        "/curves",
    ),
    "no variation": (with_fields(0 * curves()), 422, "no_variation", "/curves"),
    "repeated x": (with_fields(x=[*range(15), 3]), 422, "repeated_x", "/x/15"),
    "NaN in x": (with_fields(x=[float("nan")] * 16), 422, "invalid_field", "/x/0"),
    "typo": (with_fields(lable="a"), 422, "unknown_field", "/lable"),
    "half a character in a name": ('{"\\ud800": [1]}', 422, None, ""),
    "half a character": (with_fields(label="\ud800"), 422, "invalid_field", "/label"),
    "lag too long": (with_fields(options={"max_lag": 2}), 422, None, "/options/max_lag"),
    "too many knots": (with_fields(options={"knots": 50}), 422, None, "/options/knots"),
    "callback": (with_fields(callback_url="http://127.0.0.1/"), 422, "callbacks_disabled", "/callback_url"),
    "curves twice": ('{"curves": [[1]], "curves": [[2]]}', 422, "repeated_field", None),
    "curves twice, once null": ('{"curves": [[1]], "curves": null}', 422, "repeated_field", None),
    "option twice": ('{"options": {"seed": 1, "seed": 2}}', 422, "repeated_field", None),
    "a bare matrix": (json.dumps(curves().tolist()), 422, "invalid_field", None),
    "deep": ('{"x": ' + "[" * 100_000, 422, "too_deep", None),
    "endless fields": (json.dumps({f"k{n}": 0 for n in range(100_000)}), 422, "too_many_fields", None),
    "endless number": (with_cell("1" * 5_000_000), 422, "invalid_value", "/curves/3/7"),
    "empty": ("", 400, "invalid_json", None),
    "cut short": (with_fields()[:900], 400, "invalid_json", None),
    "trailing comma": (with_cell("1,"), 400, "invalid_json", None),
    "endless seed": ('{"options": {"seed": ' + "9" * 5000 + "}}", 400, "invalid_json", None),
    "UTF-16": (with_fields().encode("utf-16"), 400, "invalid_json", None),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_body_is_refused_with_its_place(server, name):
    content, status, code, pointer = BAD[name]
    response = server.http.post("/v1/jobs", content=content, headers=JSON)
    body = problem(response, status, code or response.json()["code"])
    assert [place["pointer"] for place in body["errors"][:1]] == ([] if pointer is None else [pointer])
    assert str(curves()[0, 0]) not in response.text


@pytest.mark.parametrize("value", [None, [[1.0]], [[1.0]] * 3000], ids=["null", "small", "large"])
def test_a_typo_of_curves_gets_that_suggestion(server, value):
    body = problem(server.http.post("/v1/jobs", json={"curve": value}), 422, "unknown_field")
    assert "Did you mean 'curves'?" in body["detail"]


def test_a_million_bad_cells_get_a_short_answer(server):
    response = server.http.post("/v1/jobs", json={"curves": [["1"] * 1000] * 1000})
    places = problem(response, 422, "invalid_value")["errors"]
    assert [place["pointer"] for place in places] == ["/curves/0/0"]
    assert len(response.content) < 5000


@pytest.mark.parametrize(
    ("content", "headers", "status", "code"),
    [
        (b"a,b", {"Content-Type": "text/csv"}, 415, "unsupported_media_type"),
        (b"{}", {"Content-Encoding": "br"}, 415, "unsupported_encoding"),
        (b"{}", {"Content-Encoding": "gzip"}, 400, "invalid_gzip"),
        (gzip.compress(with_fields().encode())[:-4], {"Content-Encoding": "gzip"}, 400, "invalid_gzip"),
        (gzip.compress(b"") * 20_000, {"Content-Encoding": "gzip"}, 400, "invalid_json"),
        (b"{}", {"Idempotency-Key": "k" * 256}, 422, "invalid_parameter"),
    ],
    ids=["csv", "brotli", "not gzip", "gzip cut short", "endless gzip members", "long key"],
)
def test_bad_headers_and_encodings_are_refused(server, content, headers, status, code):
    problem(server.http.post("/v1/jobs", content=content, headers=JSON | headers), status, code)
