"""The OpenAPI file is current and complete, and the server keeps to it."""

import ast
import json
import re
import subprocess
import sys
from pathlib import Path

from covband.schema.warnings import WARNING_CODES
from tests.described_codes import IN_PYTHON_ONLY, listed_codes
from tests.service.jobs import WAIT
from tests.service.references import succeeded

FILE = Path(__file__).parents[2] / "openapi/openapi.json"
DOCUMENT = json.loads(FILE.read_text())
OPERATIONS = {each["operationId"]: each for path in DOCUMENT["paths"].values() for each in path.values()}


def test_the_file_is_what_the_server_serves(server):
    assert server.http.get("/openapi.json").json() == DOCUMENT, "run scripts/openapi"


def test_the_operation_ids_stay():
    assert set(OPERATIONS) >= {
        *("submit_job", "upload_job", "preview_file", "list_jobs", "get_job", "cancel_job", "delete_job"),
        *("get_result", "get_result_csv", "get_plot", "get_report", "list_models", "get_limits"),
        *("get_health", "get_readiness", "get_metrics"),
    }


def test_everything_is_described_and_each_error_is_a_problem():
    for name, schema in DOCUMENT["components"]["schemas"].items():
        for described in (schema, *schema["properties"].values()):
            assert described.get("description"), name
    for name, operation in OPERATIONS.items():
        for described in (operation, *operation.get("parameters", ()), *operation["responses"].values()):
            assert described.get("description"), name
        errors = [answer["content"] for status, answer in operation["responses"].items() if status >= "400"]
        assert {media_type for content in errors for media_type in content} == {"application/problem+json"}


def codes_in_the_source():
    """The first argument that is plain text, of each call that makes an error."""
    for path in (
        path for part in ("covband", "worker", "service") for path in (FILE.parents[1] / part).rglob("*.py")
    ):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and re.search(
                "InputError$|[Rr]efusal$|problem$", ast.unparse(node.func)
            ):
                texts = [each.value for each in node.args[:2] if isinstance(each, ast.Constant)]
                yield from (text for text in texts if re.fullmatch("[a-z_]+", str(text)))


def test_every_error_and_warning_code_is_described():
    found = set(codes_in_the_source())
    assert {"rate_limited", "ambiguous_file", "worker_lost", "too_few_points"} < found
    assert found - listed_codes("Problem") <= IN_PYTHON_ONLY, "add it to error_codes.py"
    assert listed_codes("ResultWarning") == set(WARNING_CODES)


def test_no_union_has_a_form_that_breaks_generated_java():
    """test_java_client.py is the real check, but too slow for CI."""
    unions = []
    json.loads(FILE.read_text(), object_hook=lambda node: ("anyOf" in node and unions.append(node)) or node)
    assert unions
    for union in unions:
        kinds = [choice.get("type") for choice in union["anyOf"] if choice.get("type") != "null"]
        assert len(kinds) < 2 or (union.get("default") is None and "array" not in kinds), union


def test_the_examples_run(server):
    def run_example(name, path):
        body = OPERATIONS[name]["requestBody"]["content"]["application/json"]["example"]
        return succeeded(server.http.post(path, json=body, headers=WAIT))["id"]

    run_example("submit_job", "/v1/jobs")
    checks = f"/v1/references/{run_example('submit_reference', '/v1/references')}/checks"
    run_example("submit_check", checks)
    for name, path in {
        "upload_job": "/v1/jobs/upload",
        "preview_file": "/v1/files/preview",
        "upload_reference": "/v1/references/upload",
        "upload_check": f"{checks}/upload",
    }.items():
        form = OPERATIONS[name]["requestBody"]["content"]["multipart/form-data"]
        fields = form["schema"]["properties"]
        data = {field: fields[field]["examples"][0] for field in fields if field != "file"}
        answer = server.http.post(path, files={"file": form["example"]["file"]}, data=data, headers=WAIT)
        assert (answer.status_code, answer.json().get("error")) == (200, None), answer.text


def test_schemathesis_finds_nothing(faulty, tmp_path):
    command = [
        *(
            Path(sys.executable).with_name("schemathesis"),
            "--config-file",
            Path(__file__).with_name("schemathesis.toml"),
        ),
        *("run", FILE, "--url", faulty.url, "--checks", "all", "--suppress-health-check", "all"),
        *("--max-examples", "10", "--generation-deterministic", "--request-timeout", "90"),
    ]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout + run.stderr
    assert not faulty.events("request_crashed")
