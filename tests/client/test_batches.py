"""Subjects, groups, labels, several files and fixes, by every way in."""

import argparse
import json
import re
import shlex
import subprocess

import httpx
import numpy as np
import pytest

import covband
from covband import InputError, Result
from covband.cli.fixes import describe_fix
from covband.cli.flags import add_flags, given_values
from covband.cli.printing import describe_result
from covband.schema import Fix, Options, ReadOptions, ResultWarning
from covband_worker.failures import problem
from tests.client.support import API_KEY, EXAMPLE, Network, assert_same_result
from tests.service.jobs import WAIT, curves

VALUES = curves(48, 16)
X = list(range(400, 560, 10))
ABOUT = {
    "subjects": [f"s{number // 2}" for number in range(48)],
    "groups": ["old"] * 24 + ["new"] * 24,
    "x_label": "λ (nm)",
    "y_label": "absorbance",
}
QUICK = {"draws": 200, "tests": []}
QUICK_FLAGS = ["--draws", 200, "--tests"]


def table(values, start=0):
    rows = [["id", *X], *([f"c{start + at}", *row] for at, row in enumerate(values.tolist()))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.fixture
def spectra(tmp_path):
    """A folder with one file for each curve."""
    folder = tmp_path / "spectra"
    folder.mkdir()
    for number, row in enumerate(VALUES[:12], 1):
        (folder / f"blätt {number}.csv").write_text(
            "".join(f"{x},{y}\n" for x, y in zip(X, row, strict=True))
        )
    (folder / ".env").write_text("PASSWORD=hunter2")
    return folder


@pytest.fixture
def weeks(tmp_path):
    """Two files of one name, with many curves each."""
    paths = [tmp_path / week / "batch.csv" for week in ("week 9", "week 10")]
    for start, path in zip((0, 24), paths, strict=True):
        path.parent.mkdir()
        path.write_text(table(VALUES[start : start + 24], start))
    return paths


def assert_has_all_that_was_said(result):
    expected = covband.analyze(VALUES, X, **ABOUT, **QUICK, reference="new", margin=2)
    assert (result.data.subjects, result.data.x_label, result.data.y_label) == (24, "λ (nm)", "absorbance")
    assert (result.comparison.reference, result.comparison.p_value) == ("new", expected.comparison.p_value)
    assert result.bands[0].upper == pytest.approx(expected.bands[0].upper, rel=1e-5)


def test_json_takes_subjects_groups_and_labels(server):
    body = {"curves": VALUES.tolist(), "x": X, **ABOUT, "options": QUICK | {"reference": "new", "margin": 2}}
    result = server.http.post("/v1/jobs", json=body, headers=WAIT).json()["result"]
    assert_has_all_that_was_said(Result.model_validate(result))


@pytest.mark.parametrize("given", [(VALUES, X), (table(VALUES).encode(),)], ids=["matrix", "file"])
def test_the_client_takes_them(client, given):
    about = ABOUT | {"subjects": np.array(ABOUT["subjects"])}
    assert_has_all_that_was_said(client.analyze(*given, **about, **QUICK, reference="new", margin=2))


def test_the_command_takes_them_and_prints_the_comparison(run, anywhere, tmp_path):
    (tmp_path / "all.csv").write_text(table(VALUES))
    (tmp_path / "subjects.txt").write_text("\r\n".join(ABOUT["subjects"]) + "\r\n", encoding="utf-8-sig")
    flags = shlex.split(
        "--subjects @subjects.txt --x-label 'λ (nm)' --y-label absorbance --reference new --margin 2"
    )
    out, _ = run(
        "all.csv",
        *flags,
        "--groups",
        *ABOUT["groups"],
        *QUICK_FLAGS,
        "-o",
        "r.json",
        "-o",
        "r.csv",
        "--all-tables",
    )
    result = Result.model_validate_json((tmp_path / "r.json").read_bytes())
    assert_has_all_that_was_said(result)
    assert " ".join(out.split()).startswith(" ".join(result.summary.split()))
    ratio = result.comparison.contrasts[0].variance_ratio
    assert re.search(rf"\n  old +24 +12 +{ratio.estimate:.3g} \(.*\n  new +24 +12 +reference\n", out)
    assert (tmp_path / "r.comparison.csv").read_text() == covband.render.to_csv(result, "comparison")


def test_a_folder_is_read_as_in_process_and_its_hidden_files_stay_here(connect, lab, spectra):
    network = Network()
    client = connect(lab.url, API_KEY, transport=network)
    assert client.preview(spectra).curve_ids == [f"blätt {number}" for number in range(1, 13)]
    assert_same_result(
        client.analyze(spectra, **QUICK), covband.analyze(covband.read_curves(spectra), **QUICK)
    )
    assert not any(b"hunter2" in request.content for request in network.requests)


def test_a_list_of_files_gives_the_groups_that_it_gives_in_process(client, weeks):
    groups = client.preview(weeks).groups
    assert groups == covband.read_curves(weeks).groups
    assert groups[::24] == ["week 9/batch", "week 10/batch"]


@pytest.mark.parametrize("options", [{}, {"exclude": ["blank"]}])
def test_a_job_keeps_the_doubts_of_a_curve_sets_reader(client, options):
    lines = table(VALUES).replace("c7,", "blank,").splitlines()
    lots = zip(lines, ["group", *ABOUT["groups"]], strict=True)
    read = covband.read_curves("".join(f"{line},{lot}\n" for line, lot in lots).encode())
    assert read.reading.suggested_group_column == "group"
    job = client.wait(client.submit(read, **options, **QUICK).id)
    assert_same_result(job.result, covband.analyze(read, **options, **QUICK))
    assert ("odd_names" in [warning.code for warning in job.result.warnings]) == (not options)
    assert (job.reading.warnings, job.reading.suggested_group_column) == (read.reading.warnings, "group")
    assert b"blank" in client.download(job.id, "report.html")


def test_the_command_takes_several_files_or_a_folder(run, anywhere, weeks, spectra):
    assert json.loads(run(*weeks, "--preview", "--json").out)["groups"][::24] == [
        "week 9/batch",
        "week 10/batch",
    ]
    assert "12 curves x 16 points" in run(spectra, *QUICK_FLAGS).out


def test_a_preview_suggests_a_group_column_and_then_shows_its_groups(run, anywhere, tmp_path):
    cells = zip(["lot", *ABOUT["groups"]], table(VALUES).splitlines(), strict=True)
    (tmp_path / "lots.csv").write_text("".join(f"{line},{lot}\n" for lot, line in cells))
    flags = run("lots.csv", "--preview").out.splitlines()[-1].split()
    assert flags == ["--group-column", "lot"]
    assert run("lots.csv", "--preview", *flags).out.endswith("Groups: old, new.\n")


def test_an_empty_folder_is_refused(run, anywhere, tmp_path):
    assert "no file" in run(tmp_path, status=3).err


def test_too_many_parts_are_refused(server):
    files = [("file", (f"{number}.csv", b"")) for number in range(covband.readers.MAX_FILES + 1)]
    answer = server.http.post("/v1/files/preview", files=files)
    assert (answer.status_code, answer.json()["code"]) == (413, "too_many_files")


@pytest.fixture
def shifted(spectra):
    """One of the files has other x."""
    (spectra / "blätt 5.csv").write_text("".join(f"{x + 1},{y}\n" for x, y in zip(X, VALUES[4], strict=True)))
    return spectra


def test_a_refusal_brings_its_fix_through_the_server(client, shifted):
    with pytest.raises(InputError) as refused:
        client.analyze(shifted)
    assert refused.value.fixes[0]["read"] == {"align": "interpolate"}
    assert client.analyze(shifted, read=refused.value.fixes[0]["read"], **QUICK).data.curves == 12


@pytest.mark.parametrize("choices", [1, 2])
def test_choices_never_become_a_fix_on_their_way_to_a_client(connect, choices):
    offered = [{"label": f"Take table {n}", "read": {"table": n}} for n in range(1, choices + 1)]
    refusal = problem(422, "ambiguous_file", "Which table?", fix=offered).model_dump_json()
    transport = httpx.MockTransport(lambda _: httpx.Response(422, content=refusal))
    with pytest.raises(InputError) as refused:
        connect("http://127.0.0.1", transport=transport).preview(b"1,2")
    assert (refused.value.fix, refused.value.fixes) == (None, offered)


def test_the_flags_that_fix_a_refusal_can_be_pasted(run, anywhere, shifted):
    choices = [line for line in run(shifted, status=3).err.splitlines() if line.startswith("--")]
    for flags, size in {"--align interpolate": 12, "--ignore-files 'blätt 5.csv'": 11}.items():
        assert flags in choices
        assert f"{size} curves" in run(shifted, *shlex.split(flags), *QUICK_FLAGS).out


def test_only_a_warning_raises_the_alarm():
    result = covband.analyze(VALUES, **QUICK)
    note = ResultWarning(code="a", message="Fine.", severity="note")
    doubt = ResultWarning(code="b", message="Not fine.", severity="warning")
    calm, alarmed = (
        "\n".join(describe_result(result.model_copy(update={"warnings": warnings}), [], ()))
        for warnings in ([note], [note, doubt])
    )
    assert ("WARNING" in calm, calm.endswith("Notes\n  a: Fine.")) == (False, True)
    assert alarmed.replace("WARNINGS\n  b: Not fine.\n\n", "") == calm != alarmed


def test_the_flags_that_fix_a_warning_can_be_pasted(run, tmp_path):
    (tmp_path / "copies.csv").write_text(table(np.vstack([VALUES, VALUES[:2]])))
    lines = run("copies.csv", *QUICK_FLAGS).out.splitlines()
    start = next(at for at, line in enumerate(lines) if line.startswith("  duplicate_curves"))
    flags = next(line for line in lines[start:] if line.startswith("      --"))
    again = run("copies.csv", *shlex.split(flags), *QUICK_FLAGS).out
    assert ("Analysed 48 curves" in again, "duplicate_curves" in again) == (True, False)


@pytest.mark.parametrize(
    ("part", "values", "as_parsed"),
    [
        ("options", {"x_range": [-1e-5, 2.5e20], "draws": 400, "block_length": "auto", "tests": []}, {}),
        ("options", {"exclude": ["lot 4", "it's", "$(date)", "1,5", "007"]}, {}),
        ("options", {"block_length": 4, "knots": 7, "reference": "7"}, {}),
        ("options", {"exclude": ["-a", "b"], "reference": "--json"}, {}),
        ("options", {"tests": [{"model": "matern", "smoothness": 1.5}], "levels": [0.9]}, {}),
        (
            "read",
            {"x_column": 0, "columns": [3, "A:B"], "missing": ["-999", "-inf"]},
            {"columns": ["#3", "A:B"]},
        ),
        (
            "read",
            {"where": {"Prog#": "2", "dye": ["a b", "c"]}},
            {"where": {"Prog#": ["2"], "dye": ["a b", "c"]}},
        ),
        ("read", {"per_file": {"T=5 b.csv": {"rows": [2, 9]}, "c.csv": {"where": {"id": ["a"]}}}}, {}),
    ],
)
def test_a_fix_as_flags_parses_back(part, values, as_parsed):
    model = {"options": Options, "read": ReadOptions}[part]
    parser = argparse.ArgumentParser()
    add_flags(parser, model)
    _, flags = describe_fix(Fix(label="Do it", **{part: values}), given=())
    words = subprocess.check_output(f"printf '%s\\n' {flags}", shell=True, text=True).splitlines()
    assert given_values(parser.parse_args(words), model) == values | as_parsed


def test_a_fix_says_which_flags_it_replaces():
    fix = Fix(label="Use fewer", options={"levels": [0.9], "knots": None})
    assert describe_fix(fix, {"levels", "knots", "seed"}) == [
        "Fix: Use fewer. Take out --levels and --knots, and add:",
        "--levels 0.9",
    ]


def test_a_result_keeps_the_read_options_of_a_curve_set(client):
    curves = covband.read_curves(EXAMPLE, layout="rows")
    record = client.analyze(curves, tests=[]).reading
    assert (record.file_sha256, record.options) == (curves.reading.file_sha256, {"layout": "rows"})
