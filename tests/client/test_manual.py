"""The examples of the manual, run as they are printed."""

import asyncio
import doctest
import inspect
import json
import os
import re
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

import covband
from covband import Result
from covband.client.calls import Calls
from tests.client.support import API_KEY, CALLBACK_SECRET, ROOT
from tests.service.harness import PATIENCE, eventually, free_port

needs_curl = pytest.mark.skipif(
    not shutil.which("curl") and not os.environ.get("CI"), reason="curl is not installed"
)


def examples(page, language, heading=None):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)
    assert found
    return found


@pytest.fixture(autouse=True)
def _checkout(lab, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COVBAND_URL", lab.url)
    monkeypatch.setenv("COVBAND_API_KEY", API_KEY)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)


def run(program, *parts):
    done = subprocess.run(
        [*program, "-c", "\n".join(parts)], capture_output=True, text=True, timeout=3 * PATIENCE
    )
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    return done.stdout


def shell(*parts):
    return run(["sh", "-eu"], *parts)


def python(*parts):
    return run([sys.executable, "-W", "error"], *parts)


def text_of(name):
    return Path(name).read_text(encoding="utf-8")


@needs_curl
def test_curl(lab):
    parts = examples("integration.md", "sh", "curl")
    shell(*parts, parts[-1])
    assert Result.model_validate(json.loads(text_of("quick.json"))["result"]).bands
    job = json.loads(text_of("job.json"))
    assert "upper_0.99" in text_of("batch-17.csv")
    assert job["result"]["data"]["sha256"] in text_of("batch-17.html")
    # The upload ran twice, under one key.
    assert [each["id"] for each in lab.http.get("/v1/jobs?label=batch 17").json()["jobs"]] == [job["id"]]


def test_python():
    printed = python(*examples("integration.md", "python", "Python"))
    assert "matern {'sill': " in printed
    assert re.findall(r"from (\d+)\.0 the variance is \d", printed) == ["400", "502", "604"]
    assert "batch 19" in text_of("batch-19.html")


@needs_curl
def test_callback_receiver(lab, monkeypatch):
    port = free_port()
    monkeypatch.setenv("RECEIVER_PORT", str(port))
    monkeypatch.setenv("COVBAND_CALLBACK_SECRET", CALLBACK_SECRET)
    (program,) = examples("integration.md", "python", "A callback receiver")

    def listens():
        assert receiver.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen([sys.executable, "-c", program]) as receiver:
        try:
            eventually(listens)
            shell(
                examples("integration.md", "sh")[0], *examples("integration.md", "sh", "A callback receiver")
            )
            job = json.loads(text_of("called-back.json"))
            eventually(lambda: lab.http.get(job["links"]["self"]).json()["callback"]["status"] == "delivered")
            assert text_of(f"{job['id']}.html") == lab.http.get(job["links"]["report"]).text
            unsigned = httpx.post(
                f"http://127.0.0.1:{port}/covband", json={"type": "job.succeeded", "data": job}
            )
            assert unsigned.status_code == 401
        finally:
            receiver.kill()


def test_command_line(lab):
    (lines,) = examples("command-line.md", "sh")
    # Only the line with --url is to use the server.
    printed = shell('url=$COVBAND_URL; unset COVBAND_URL; COVBAND_URL="$url"', lines)
    (job,) = lab.http.get("/v1/jobs").json()["jobs"]
    assert printed.endswith(f"Job {job['id']}\n")
    assert [each["checked"] for each in lab.http.get("/v1/references").json()["references"]] == [3]
    assert (
        text_of("again.json").partition('"knot_selection"')[0]
        == text_of("result.json").partition('"knot_selection"')[0]
    )
    assert [test["model"] for test in json.loads(text_of("tests.json"))["tests"]] == ["gaussian", "matern"]


@needs_curl
def test_the_readme_prints_exactly_what_it_shows(server, monkeypatch):
    monkeypatch.delenv("COVBAND_URL")
    _, check, submit = examples("../README.md", "sh")
    verdicts, band = examples("../README.md", "text")
    # Lines are wrapped to the terminal's width, and the checksum depends on the machine's rounding.
    assert re.sub(r"[0-9a-f]{64}", "…", shell(f"{check.rstrip()} || test $? = 5")).split() == verdicts.split()
    assert shell(submit.replace("http://127.0.0.1:8000", server.url)) == band
    python(*examples("../README.md", "python"))


@pytest.mark.parametrize("page", ["tutorial.md", "references.md"])
def test_the_contaminated_sample_fails_as_the_pages_say(page, monkeypatch):
    monkeypatch.delenv("COVBAND_URL")
    printed = " ".join(shell(*examples(page, "sh")).split())
    assert re.search(r"new 4 FAILS from 1640 to 1670 nm, by \+0\.056\d \S+ \S+ 3\.45", printed)
    assert printed.count(" passes ") == 3
    assert printed.endswith("exit status 5")


def test_references_and_preprocessing_in_python():
    assert "new 4 False 3.45 [[1640.0, 1670.0]]" in python(*examples("references.md", "python"))
    assert "1st derivatives" in shell(*examples("preprocessing.md", "sh")).replace("\n  ", " ")
    assert python(*examples("preprocessing.md", "python")).endswith("were left out. (60, 141)\n")


def test_r():
    command = ["Rscript", "-e", "library(httr); library(jsonlite)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("R with httr and jsonlite is not installed")
    Path("example.R").write_text(*examples("integration.md", "r"), encoding="utf-8")
    printed = shell("Rscript example.R")
    assert "1640 to 1670" in printed
    assert "covariance" in printed


def test_the_guide(monkeypatch):
    monkeypatch.delenv("COVBAND_URL")
    printed = " ".join(shell(*examples("guide.md", "sh")).split())
    assert "The covariance differs between “new” and “old”" in printed
    assert "of the variance lies between subjects" in printed
    assert "How many curves?" in printed


def test_the_examples_in_the_clients_docstrings(lab):
    methods = [
        method for name, method in vars(Calls).items() if not name.startswith("_") and callable(method)
    ]
    documented = [covband.Client, covband.AsyncClient, *methods]
    assert [each for each in documented if ">>>" not in each.__doc__] == []
    names = {"asyncio": asyncio, "covband": covband, "url": lab.url, "api_key": API_KEY}
    text = "\n\n".join(inspect.getdoc(each) for each in documented)
    test = doctest.DocTestParser().get_doctest(text, names, "clients", None, 0)
    assert doctest.DocTestRunner().run(test).failed == 0


@pytest.mark.parametrize("client", [covband.Client, covband.AsyncClient])
def test_every_method_documents_each_of_its_parameters(client):
    for name in [name for name in vars(Calls) if not name.startswith("_")]:
        method = getattr(client, name)
        text = method.__doc__
        for other in re.findall(r"^As `(\w+)`", text):
            text += getattr(client, other).__doc__
        parameters = set(inspect.signature(method).parameters) - {"self"}
        if "this id" in text:
            parameters -= {"job_id", "reference_id"}
        assert parameters <= set(re.findall(r"\w+", text)), name
