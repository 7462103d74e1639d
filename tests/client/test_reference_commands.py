"""`covband reference` and `covband check`, and preprocessing on the command line and in a preview."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import covband
from tests.client.support import ROOT
from tests.reference.samples import plastics_csv

GOOD, NEW = ROOT / "examples/good-spectra.csv", ROOT / "examples/new-spectra.csv"
STEPS = ["snv", {"step": "savgol", "window": 7, "derivative": 1}]
FLAGS = ["--preprocess", "snv", "savgol:window=7,derivative=1", "--x-exclude", 1900, 1950]


@pytest.fixture
def reference(run):
    return partial(run, name="reference")


@pytest.fixture
def check(run):
    return partial(run, name="check")


def test_the_flags_are_the_librarys_options(run, anywhere):
    found = json.loads(run(GOOD, *FLAGS, "--x-exclude", 1400, 1420, "--draws", 200, "--json").out)
    wanted = covband.analyze(GOOD, preprocess=STEPS, x_exclude=[[1900, 1950], [1400, 1420]], draws=200)
    assert found["covariance"] == pytest.approx(wanted.covariance, rel=1e-6)
    assert found["settings"] == wanted.settings.model_dump(mode="json")


def test_a_preview_holds_the_treated_curves(run, anywhere):
    preview = json.loads(run(GOOD, "--preprocess", "snv", "--preview", "--json").out)
    assert np.std(preview["sample"]["curves"], axis=1, ddof=1) == pytest.approx(1)


def test_a_step_that_cannot_be_done_is_refused_with_its_flags(run, anywhere):
    assert "log" in run(GOOD, "--preprocess", "snv", "log", status=3).err


def test_a_reference_gives_the_librarys_verdicts_wherever_it_is_made(reference, check, anywhere):
    name = reference(GOOD, *FLAGS, "-o", "lot.covband", "--quiet").out.strip()
    wanted = covband.Reference.fit(GOOD, preprocess=STEPS, x_exclude=[[1900, 1950]]).check(NEW)
    for against in {"lot.covband", name or "lot.covband"}:
        found = json.loads(check(NEW, "--against", against, "--json", "-o", "v.html", status=5).out)
        assert [each["distance"] for each in found["curves"]] == pytest.approx(
            [each.distance for each in wanted.curves], rel=1e-6
        )
        assert found["reference"]["sha256"] in Path("v.html").read_text(encoding="utf-8")


def test_the_status_tells_a_pass_from_a_failure_and_from_a_refusal(reference, check, anywhere):
    against = reference(GOOD, "-o", "lot.covband", "--quiet").out.strip() or "lot.covband"
    head, first, *_ = NEW.read_text().splitlines()
    Path("one.csv").write_text(f"{head}\n{first}\n")
    assert check("one.csv", "--against", against).out.startswith("PASS")
    assert check(NEW, "--against", against, status=5).out.startswith("FAIL")
    Path("moved.csv").write_text(f"{head.replace('0 nm', '3 nm')}\n{first}\n")
    assert "--align interpolate" in check("moved.csv", "--against", against, status=3).err
    check("moved.csv", "--against", against, "--align", "interpolate", status=5)


def test_wrong_usage_and_a_damaged_file(reference, check):
    assert "Say where the reference goes" in reference(GOOD, status=2).err
    assert "no such file" in check(NEW, "--against", "absent.covband", status=2).err
    assert "at least 99" in reference(GOOD, "--level", 0.99, "-o", "lot.covband", status=3).err
    reference(GOOD, "-o", "lot.covband")
    Path("lot.covband").write_bytes(Path("lot.covband").read_bytes()[:-1])
    assert "damaged" in check(NEW, "--against", "lot.covband", status=3).err


def test_classes_are_offered_and_challenged_and_a_far_curve_can_be_kept(reference, anywhere):
    Path("all.csv").write_text(plastics_csv())
    offered = reference("all.csv", "-o", "pp.covband").out
    assert "--good PP --group-column class" in offered and "--good PE --level 0.8" in offered
    flags = ["all.csv", "-o", "pp.covband", "--good", "PP", "--group-column", "class"]
    made = reference(*flags, "-o", "pp.html").out
    assert made.startswith("“s3” lies far") and "8 of 8 in “PE”" in made and "--keep s3" in made
    assert 'id="challenges"' in Path("pp.html").read_text(encoding="utf-8")
    for keep in (["s3"], ["true"], []):
        kept = json.loads(reference(*flags, "--json", "--keep", *keep).out)
        assert (kept["curves"], kept["left_out"], kept["challenges"][0]["failed"]) == (30, [], 0)
