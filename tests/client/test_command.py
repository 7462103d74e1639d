"""`covband analyze`: what it prints and writes, and how it exits."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import covband
from covband import Result, render
from covband.cli.flags import in_flag_terms
from tests.client.support import API_KEY, EXAMPLE, assert_same_result
from tests.real_data import data_file
from tests.service.faults.sitecustomize import HELD, RAISES
from tests.service.harness import PATIENCE
from tests.service.jobs import open_gate

COMMAND = [sys.executable, "-m", "covband_service", "analyze"]
CURVES = covband.read_curves(EXAMPLE)


@pytest.fixture
def on_lab(lab, monkeypatch):
    monkeypatch.setenv("COVBAND_URL", lab.url)
    monkeypatch.setenv("COVBAND_API_KEY", API_KEY)
    return lab


def test_the_summary_holds_the_band_the_verdicts_and_the_warnings(run, anywhere):
    out, err = run(EXAMPLE, "--draws", 100)
    result = covband.analyze(CURVES, draws=100)
    rows = re.findall(r"^ +([\d.]+) +(\S+) +(\S+) to +(\S+)$", out, re.MULTILINE)
    band = result.bands[0]
    expected = list(zip(result.lags, result.covariance, band.lower, band.upper, strict=True))[::20]
    assert [tuple(map(float, row)) for row in rows] == [
        pytest.approx(row, rel=1e-3, abs=6e-4) for row in expected
    ]
    text = " ".join(out.split())
    assert f"Read curves.csv: {len(CURVES.values)} curves x 50 points" in text
    assert all(f"{verdict.subject}: {verdict.headline}" in text for verdict in render.verdicts(result))
    assert "few_draws: " in text
    assert "Set --draws to 200" in text
    assert err == ""


def test_parts_with_a_table_are_printed_and_the_others_are_named(run):
    out, _ = run(EXAMPLE, "--include", "planning,variance,curves", "--block-length", 2, "-o", "r.json")
    result = Result.model_validate_json(Path("r.json").read_bytes())
    table = out.partition("How many blocks?")[2].partition("\n\n")[0]
    assert [
        tuple(map(float, row)) for row in re.findall(r"^  (\d+) +(\S+) +(\S+)$", table, re.MULTILINE)
    ] == [
        pytest.approx((row.subjects, row.half_width, row.detectable_ratio), rel=5e-3)
        for row in result.planning
    ]
    assert re.search(rf"\n  {result.curves[0].id} +{re.escape(result.curves[0].reason)} ", out)
    assert "in --json: variance.\n" in out
    assert f"curves of {result.data.subjects} blocks" in out


def test_a_groups_name_cannot_steer_the_terminal_or_reorder_its_line(run):
    groups = ["a\x1b[2J\n\u202e", "b"] * (len(CURVES.values) // 2)
    out, _ = run(EXAMPLE, "--draws", 99, "--tests", "--groups", *groups)
    assert "\n  a\ufffd[2J \ufffd " in out
    assert out.replace("\n", "").isprintable()


def test_writes_each_output(run, anywhere, tmp_path):
    outputs = ["-o", "r.json", "-o", "r.csv", "-o", "r.SVG", "-o", "r.html"]
    assert run(EXAMPLE, "-q", "--label", "Lot <4>", *outputs) == ("", "")
    result = Result.model_validate_json((tmp_path / "r.json").read_bytes())
    assert_same_result(result, covband.analyze(CURVES))
    assert (tmp_path / "r.csv").read_bytes().decode() == render.to_csv(result)
    assert (tmp_path / "r.SVG").read_bytes().decode() == render.to_svg(result, label="Lot <4>")
    report = (tmp_path / "r.html").read_bytes().decode()
    assert all(text in report for text in ("Lot &lt;4&gt;", result.data.sha256, CURVES.reading.file_sha256))


def test_flags_become_options(run):
    table = {"model": "table", "lags": [0, 300], "values": [1, 0]}
    flags = "--levels .9,.95 --levels .99 --x-range 410 6e2 --exclude sample3 --knots 7 --include mean,fpca"
    out, _ = run(
        EXAMPLE, "--json", *flags.split(), "--tests", "matern:smoothness=1.5,range=40", json.dumps(table)
    )
    expected = covband.analyze(
        CURVES,
        levels=[0.9, 0.95, 0.99],
        x_range=[410, 600],
        exclude=["sample3"],
        knots=7,
        include=["mean", "fpca"],
        tests=[{"model": "matern", "smoothness": 1.5, "range": 40}, table],
    )
    assert Result.model_validate_json(out) == expected


def test_help_has_a_flag_for_every_option(run):
    out, _ = run("--help")
    for name in (*covband.Options.model_fields, *covband.schema.ReadOptions.model_fields):
        assert f"\n  --{name.replace('_', '-')} " in out


@pytest.mark.parametrize(
    ("stored", "seed"),
    [
        ({"seed": 5, "draws": 99}, 5),
        ({"curves": [], "options": {"seed": 5}}, 5),
        ({"curves": []}, 0),
        ({"id": "a job", "result": {"settings": {"seed": 5}}}, 5),
        ({"settings": {"seed": 4}, "options": {"seed": 5}}, 5),
    ],
)
def test_options_come_from_a_file_and_flags_override_it(run, tmp_path, stored, seed):
    (tmp_path / "stored.json").write_text(json.dumps(stored))
    settings = json.loads(run(EXAMPLE, "--json", "--options", "stored.json", "--draws", 50, "--tests").out)[
        "settings"
    ]
    assert (settings["seed"], settings["draws"], settings["tests"]) == (seed, 50, [])


@pytest.mark.parametrize("stored", [[1], {"result": None}, {"options": [1]}, {"settings": {}, "reading": 1}])
def test_a_file_that_holds_no_options_is_wrong_usage(run, tmp_path, stored):
    (tmp_path / "stored.json").write_text(json.dumps(stored))
    assert "--options: cannot read" in run(EXAMPLE, "--options", "stored.json", status=2).err


def test_a_stored_result_repeats_its_run_and_follows_other_flags(run):
    first = run(EXAMPLE, "--json", "-o", "first.json")
    again = run(EXAMPLE, "--json", "--options", "first.json")
    assert (again.out, again.err) == (first.out, "")
    flags = ["--json", "--x-range", 400, 600, "--method", "paper"]
    changed = run(EXAMPLE, "--options", "first.json", *flags)
    assert changed.out == run(EXAMPLE, *flags).out
    assert "not the values behind first.json" in changed.err


@pytest.mark.parametrize("first_flags", [[], ["--components", 2]])
def test_a_new_share_of_variance_replaces_the_saved_components(run, first_flags):
    paper = [EXAMPLE, "--json", "--method", "paper", "--tests", "--draws", 200]
    first = json.loads(run(*paper, *first_flags, "-o", "first.json").out)
    again = json.loads(run(*paper, "--options", "first.json", "--variance-explained", 0.999).out)
    fresh = json.loads(run(*paper, "--variance-explained", 0.999).out)
    assert again["settings"] == fresh["settings"]
    assert again["settings"]["components"] > first["settings"]["components"]


def test_saved_read_options_apply_to_their_own_file_alone(run, anywhere):
    batches = Path(EXAMPLE).with_name("two-batches.csv")
    first = run(batches, "--json", "--where", "batch=new", "--tests", "-o", "first.json", "-q")
    assert run(batches, "--json", "--options", "first.json", "-q").out == first.out
    assert json.loads(run(EXAMPLE, "--json", "--options", "first.json").out)["reading"] is None


def test_what_a_saved_run_resolved_is_resolved_anew(run):
    first = run(EXAMPLE, "--json", "--method", "paper", "-o", "first.json")
    narrow = [EXAMPLE, "--json", "--method", "paper", "--x-range", 400, 470]
    again = run(*narrow, "--options", "first.json")
    assert again.out == run(*narrow).out
    assert len({json.loads(each.out)["settings"]["components"] for each in (first, again)}) == 2


def test_analyze_loads_only_what_it_uses():
    script = "import sys, covband.cli; covband.cli.main(sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, "analyze", EXAMPLE, "-q"], text=True)
    packages = {name.partition(".")[0] for name in loaded.split()}
    unused = {"covband_service", "covband_worker", "fastapi", "redis", "httpx", "jinja2", "pandas"}
    assert packages & {"scipy", *unused} == {"scipy"}


def test_a_check_does_not_wait_for_what_only_an_analysis_needs(tmp_path):
    saved = tmp_path / "lot.covband"
    saved.write_bytes(covband.Reference.fit(EXAMPLE).to_bytes())
    script = "import sys, covband.cli; covband.cli.main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", script, "check", EXAMPLE, "--against", saved, "-q"]
    loaded = set(subprocess.check_output(command, text=True).split())
    assert "covband.reference.checking" in loaded
    assert not loaded & {"scipy", "covband.analysis.steps"}


def test_preview_shows_the_reading(run, anywhere):
    assert "x runs from 400 to 694." in run(EXAMPLE, "--preview").out
    shown = json.loads(run(EXAMPLE, "--preview", "--json", "--columns", "400:460", "--id-columns", "#1").out)
    assert (shown["x"], shown["curve_ids"]) == (list(range(400, 461, 6)), CURVES.curve_ids)


def test_a_real_workbook_by_sheet_position(run, anywhere):
    out, _ = run(data_file("exports/foss_datspir.xlsx"), "--sheet", 1, "--json", "--x-range", 1200, 2400)
    assert json.loads(out)["data"]["points"] == 601


def test_what_was_set_aside_is_said_beside_json_and_cannot_steer_the_terminal(run, tmp_path):
    header, *rows = EXAMPLE.read_text().splitlines()
    lines = [f"{header},note\x1b[2J\x9b", *(f"{row},fine" for row in rows)]
    (tmp_path / "noted.csv").write_text("\n".join(lines), encoding="utf-8")
    out, err = run("noted.csv", "--json")
    assert json.loads(out)["data"]["points"] == 50
    assert "Set aside column 52 'note" in err
    assert err.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "no such file"),
        ([".", "-o", "r.json"], "a folder being analysed"),
        ([EXAMPLE, "--where", "plate"], "COLUMN=VALUE"),
        ([EXAMPLE, "--subjects", "@missing.txt"], "Cannot read @missing.txt"),
        (["--levels", "0.9", EXAMPLE], "put it first"),
        ([EXAMPLE, "--level", "0.9"], "unrecognized"),
        ([EXAMPLE, "--levels", "95"], "--levels: "),
        ([EXAMPLE, "--draws", "many"], "--draws: "),
        ([EXAMPLE, "--layout", "wide"], "--layout: "),
        ([EXAMPLE, "--label", "x" * 201], "--label: "),
        ([EXAMPLE, "--tests", "matern:smooth=1"], "Did you mean 'smoothness'"),
        ([EXAMPLE, "--options", EXAMPLE], "as JSON"),
        ([EXAMPLE, "-o", "plot.png"], "must end in"),
        ([EXAMPLE, "-o", "nowhere/plot.svg"], "cannot write there"),
        ([EXAMPLE, "-o", "plot.svg", "--preview"], "writes no files"),
    ],
)
def test_wrong_usage_exits_2(run, arguments, words):
    out, err = run(*arguments, status=2)
    assert (out, words in err) == ("", True), err


def test_the_input_is_never_overwritten(run, tmp_path):
    (tmp_path / "mine.csv").write_bytes(EXAMPLE.read_bytes())
    assert "being analysed" in run("mine.csv", "-o", tmp_path / "mine.csv", status=2).err
    assert (tmp_path / "mine.csv").read_bytes() == EXAMPLE.read_bytes()


def test_refused_curves_exit_3_and_write_nothing(run, anywhere, tmp_path):
    assert "--max-lag" in run(EXAMPLE, "--max-lag", 5000, "-o", "r.json", status=3).err
    assert list(tmp_path.iterdir()) == []
    (tmp_path / "empty.csv").touch()
    assert "empty" in run("empty.csv", status=3).err


ROWS = {"label": "Read rows", "read": {"layout": "rows"}}
COLUMNS = {"label": "Read columns", "read": {"layout": "columns"}}


@pytest.mark.parametrize(
    ("offer", "lines"),
    [
        (ROWS, ["Fix: Read rows. Add:", "--layout rows"]),
        ([ROWS], ["Choice 1: Read rows. Add:", "--layout rows"]),
        (
            [ROWS, COLUMNS],
            [
                "Choice 1: Read rows. Add:",
                "--layout rows",
                "Choice 2: Read columns. Add:",
                "--layout columns",
            ],
        ),
    ],
)
def test_only_a_single_answer_is_called_the_fix_and_every_choice_is_shown(run, monkeypatch, offer, lines):
    def refuse(*_, **__):
        raise covband.InputError("no_curves", "Unclear.", fix=offer)

    monkeypatch.setattr("covband.cli.runner.read_curves", refuse)
    assert run(EXAMPLE, status=3).err.splitlines() == ["covband: Unclear.", *lines]


def test_the_commands_own_limit_names_its_flag(run):
    assert "raise --max-values" in run(EXAMPLE, "--max-values", 10, status=3).err


def test_a_server_that_cannot_be_used_exits_4(run, lab, dead_url):
    assert f"No answer from {dead_url}" in run(EXAMPLE, "--url", dead_url, status=4).err
    assert "COVBAND_API_KEY" in run(EXAMPLE, "--url", lab.url, status=4).err


def test_a_failed_job_exits_1(run, on_lab):
    assert "failed" in run(EXAMPLE, "--seed", RAISES, status=1).err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Set the read options 'separator' and 'decimal'.", "Set --separator and --decimal."),
        ("If so, set 'layout' to 'columns'.", "If so, set --layout to 'columns'."),
        (
            "Set x_range to [13.0, 55.0] or list it in exclude.",
            "Set --x-range to 13.0 55.0 or list it in --exclude.",
        ),
        ("Raise `draws`.", "Raise --draws."),
        ("With `subjects`, in the `rows` layout.", "With --subjects, in the `rows` layout."),
        (
            "Curves in rows have 5 knots, as 'my_x_range' has.",
            "Curves in rows have 5 knots, as 'my_x_range' has.",
        ),
    ],
)
def test_messages_name_flags(message, expected):
    assert in_flag_terms(message) == expected


def test_reads_a_pipe_and_prints_on_an_ascii_terminal():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "-"], input=EXAMPLE.read_bytes(), capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"Stationarity: " in done.stdout


def test_a_reader_that_leaves_is_no_error():
    with subprocess.Popen(
        [*COMMAND, EXAMPLE, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def on_a_terminal(*arguments, at=None, then=None):
    """A run's status, output and screen. `then(process)` is called once `at` is on the screen."""
    ours, theirs = pty.openpty()
    screen = b""
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=theirs,
        # A test run in the background ignores SIGINT, and its children would too.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(theirs)
        with suppress(OSError):
            while more := os.read(ours, 4096):
                screen += more
                if then and at in screen:
                    then, _ = None, then(process)
        os.close(ours)
        return process.wait(PATIENCE), process.stdout.read(), screen


def test_progress_shows_on_a_terminal_and_is_wiped():
    status, out, screen = on_a_terminal(EXAMPLE)
    shares = [int(share) for share in re.findall(rb"(\d+)% ", screen)]
    assert (status, shares) == (0, sorted(shares))
    assert len(set(shares)) > 3
    assert screen.endswith(b"\r\x1b[K")
    assert b"\x1b" not in out


def test_a_servers_progress_shows_too(on_lab):
    status, out, _ = on_a_terminal(EXAMPLE, "--seed", HELD, at=b"25% held", then=lambda _: open_gate(on_lab))
    (job,) = on_lab.http.get("/v1/jobs").json()["jobs"]
    assert (status, out.decode().splitlines()[-1]) == (0, f"Job {job['id']}")


def test_ctrl_c_cancels_the_job_and_exits_130(on_lab):
    status, out, screen = on_a_terminal(
        EXAMPLE, "--seed", HELD, at=b"held", then=lambda process: process.send_signal(signal.SIGINT)
    )
    assert (status, out, b"Traceback" in screen) == (130, b"", False)
    assert [job["status"] for job in on_lab.http.get("/v1/jobs").json()["jobs"]] == ["cancelled"]
