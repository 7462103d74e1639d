"""A watched folder, a reference's versions by label, and `covband trend`."""

import json
import os
import time
import zipfile
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest

import covband
from covband.cli.watching import Watch
from tests.client.support import ROOT

GOOD, NEW = ROOT / "examples/good-spectra.csv", ROOT / "examples/new-spectra.csv"
HEAD, *ROWS = NEW.read_text().splitlines(keepends=True)


@pytest.fixture
def watch(run, monkeypatch):
    """Runs the command. Each step is taken after one look at the folder, and is followed by another."""

    def watch(*flags, steps=()):
        def look(self):
            for step in (*steps, None, None):
                self.look()
                time.sleep(0.02)
                if step:
                    step()
            raise KeyboardInterrupt

        monkeypatch.setattr(Watch, "run", look)
        return run(
            "in", "--watch", "--settle", 0.01, "--journal", "seen", "--json", *flags, name="check", status=130
        )

    os.mkdir("in")
    return watch


def judged(output):
    return [[each["id"] for each in json.loads(line)["samples"]] for line in output.out.splitlines()]


def test_each_file_is_checked_once_when_it_is_complete(run, watch, anywhere):
    against = run(GOOD, "-o", "lot.covband", "--quiet", name="reference").out.strip() or "lot.covband"
    first, text = Path("in/a.csv"), HEAD + ROWS[0]
    Path("in/notes.txt").write_text("Lamp changed.")
    Path("in/b.csv.part").write_text(HEAD + ROWS[1])
    writes = [partial(first.write_text, text[:end]) for end in (100, len(HEAD) + 50, len(text) - 40, None)]
    output = watch("--against", against, "-o", "{name}.html", steps=writes)
    assert judged(output) == [["new 1"]] and Path("a.csv.html").exists()
    assert output.err.count("notes.txt") == 1 and "a.csv" not in output.err

    Path("in/copy.csv").write_text(text)
    Path("in/b.csv.part").rename("in/b.csv")
    grown = partial(first.write_text, text + ROWS[3])
    assert judged(watch("--against", against, steps=[grown])) == [["new 2"], ["new 4"]]
    assert judged(watch("--against", against)) == []


def test_no_flag_about_files_or_watching_is_ignored(run, watch):
    run(GOOD, "-o", "lot.covband", name="reference")
    Path("in/a.csv").write_text(HEAD + ROWS[0])
    Path("in/blank.csv").write_text(HEAD + ROWS[3])
    assert judged(watch("--against", "lot.covband", "--ignore-files", "blank*")) == [["new 1"]]
    check = partial(run, "in/a.csv", "--against", "lot.covband", name="check")
    assert "--watch" in check("--settle", 1, status=2).err
    assert "--watch" in check("--journal", "seen", status=2).err
    assert "--per-file" in check("--per-file", 'a.csv={"x_column": 2}', status=3).err
    assert "--ignore-files" in check("--ignore-files", "blank*", status=3).err
    assert "--max-values" in run("lot.covband", "--max-values", 9, name="reference", status=2).err
    extend = ["--extends", "lot.covband", "-o", "next.covband", "--layout", "rows"]
    assert "read options" in run(*extend, name="reference", status=2).err


def test_a_picture_is_set_aside_in_a_folder_and_refused_by_name(run, watch, anywhere):
    against = run(GOOD, "-o", "lot.covband", "--quiet", name="reference").out.strip() or "lot.covband"
    Path("in/a.csv").write_text(HEAD + ROWS[0])
    Path("in/bench.png").write_bytes(b"\x89PNG\0")
    check = partial(run, name="check")
    assert "bench.png" in check("in", "--against", against, "--ignore-files", "blank*").out
    assert "bench" in check("in/a.csv", "in/bench.png", "--against", against, status=3).err


def test_the_record_is_kept_and_used_by_label(run, watch, server):
    url, client = server.url, covband.Client(server.url)
    command = partial(run, "--url", url)
    trend = partial(command, "by label", name="trend")
    first = command(GOOD, "--label", "by label", "--quiet", name="reference").out.strip()
    Path("in/day.csv").write_text(NEW.read_text())
    os.utime("in/day.csv", (1767600000, 1767600000))
    for _ in range(2):
        watch("--against", "by label", "--url", url, "--metadata", "lot=0471")
        Path("seen").unlink()
    (row,) = json.loads(trend("--search", "0471", "--failed", "--json").out)["points"]
    assert (row["curve_id"], row["time"], row["file_name"]) == ("new 4", "2026-01-05T08:00:00Z", "day.csv")
    one = ["--check", row["check_id"], "--sample", "new 4"]
    assert "Withdrawn: new 4: mixed up" in trend(*one, "--withdraw", "mixed up", "-o", "one.html").out
    assert "new 3" not in Path("one.html").read_text(encoding="utf-8") and "0 of 3 samples" in trend().out

    extend = ["--extends", "by label", "--sample", row["check_id"], "new 1", "--quiet"]
    second = command(*extend, name="reference").out.strip()
    flags = [NEW, "--against", "by label", "--json", "--subjects", *"aabb"]
    again = json.loads(command(*flags, name="check", status=5).out)
    assert (again["reference"]["id"], again["reference"]["extends"]) == (second, first)
    assert client.trend(second).checked == 5
    trend("--to", "2026-02-01", "--free-curves", status=2)
    assert "of 1 check" in trend("--to", "2026-02-01", "--free-curves", "-o", "old.zip").out
    assert sum(name.endswith("curves.csv") for name in zipfile.ZipFile("old.zip").namelist()) == 1
    trend("-o", "old.zip", status=2)
    client.create_reference(GOOD, label="by label")
    assert "Several" in trend(status=2).err
    command(second, "--relabel", "relabelled", name="trend")
    assert client.reference(second).label == "relabelled"
    client.check(second, NEW, measured_at=["2026-03-01", "2026-03-02", "2026-03-03", "2026-03-04"])
    assert client.trend(second, start="2026-03-02", end="2026-03-04").checked == 2


def test_a_file_whose_check_was_interrupted_is_checked_at_the_next_start(run, watch, server, monkeypatch):
    against = run(GOOD, "--url", server.url, "--quiet", name="reference").out.strip()
    Path("in/day.csv").write_text(HEAD + ROWS[0])
    with server.store() as store, monkeypatch.context() as patch:
        store.set("rq:suspended", 1)
        patch.setattr(covband.Client, "wait", Mock(side_effect=KeyboardInterrupt))
        stopped = watch("--against", against, "--url", server.url)
        store.unlink("rq:suspended")
    assert (judged(stopped), judged(watch("--against", against, "--url", server.url))) == ([], [["new 1"]])


def test_a_saved_reference_is_extended_into_a_new_file(run):
    run(GOOD, "--preprocess", "snv", "-o", "lot.covband", name="reference")
    run(NEW, "--extends", "lot.covband", "--exclude", "new 4", "-o", "next.covband", name="reference")
    info = covband.Reference.load("next.covband").info
    assert (info.curves, info.options.preprocess[0].step) == (63, "snv")
