"""The reference pages name all that there is, and their commands work."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from covband.schema.check import Check
from covband.schema.job import Job, JobRequest
from covband.schema.options import Options
from covband.schema.reference import ReferenceInfo
from covband.schema.result import Result
from covband.schema.stored_references import CheckRequest, ReferenceRequest
from covband.schema.trend import Trend
from covband_service.error_codes import ERROR_CODES, JOB_ERROR_CODES
from covband_service.settings import Settings

ROOT = Path(__file__).parents[2]
API, OPERATIONS = ((ROOT / f"docs/{name}.md").read_text() for name in ("api", "operations"))
OF_REFERENCES = (ReferenceRequest, CheckRequest, ReferenceInfo, Check, Trend)


def absent(names, page):
    assert names
    return [name for name in names if f"`{name}`" not in page]


def shell_block(page, holding):
    return next(block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if holding in block)


def test_the_api_page_has_every_route_and_field(server):
    paths = server.http.get("/openapi.json").json()["paths"]
    assert not absent([f"{method.upper()} {path}" for path in paths for method in paths[path]], API)
    assert not absent(
        [name for model in (JobRequest, Options, Job, Result, *OF_REFERENCES) for name in model.model_fields],
        API,
    )


def test_the_api_page_has_every_error_code_of_the_service():
    assert not absent([code for codes in (*ERROR_CODES.values(), JOB_ERROR_CODES) for code in codes], API)


def test_the_operations_page_has_every_setting_and_metric(server):
    assert not absent(Settings.model_fields, OPERATIONS)
    names = re.findall(r"^# TYPE (\w+)", server.http.get("/metrics").text, re.MULTILINE)
    assert not absent([name for name in names if not name.endswith("_created")], OPERATIONS)


@pytest.mark.parametrize("command", shell_block(API, "curl").splitlines(), ids=["json", "upload"])
def test_the_curl_commands_give_a_result(server, needs, command):
    needs("curl")
    command = command.replace("http://127.0.0.1:8000", f"--noproxy '*' {server.url}")
    assert json.loads(subprocess.check_output(command, shell=True, cwd=ROOT))["status"] == "succeeded"


def test_the_commands_for_a_reference_give_a_verdict_and_a_trend(server, needs):
    needs("curl")
    commands = shell_block(API, "/checks").replace("http://127.0.0.1:8000", server.url)
    printed = subprocess.check_output(
        ["sh", "-ec", commands], cwd=ROOT, env=os.environ | {"no_proxy": "*"}, text=True
    )
    job, end = json.JSONDecoder().raw_decode(printed)
    assert printed[end:].count(job["id"]) == len(job["check"]["curves"]) > 0
