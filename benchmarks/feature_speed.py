"""A lab's tasks from files, through the library, the command, HTTP and the page, at two sizes.

Times go by the clock, from the file on disk to the answer. Every run has other curves.
The page needs Chromium.
"""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, Page

import covband
from benchmarks.command_speed import AS_INSTALLED, COVBAND
from benchmarks.studies import print_header, print_row
from tests.service.harness import Covband, serve
from tests.service.jobs import WAIT
from tests.service.references import succeeded
from tests.web.browser import DESKTOP, chromium

RNG = np.random.default_rng()
WAVELENGTHS = np.linspace(1100, 2498, 700)
BANDS = np.exp(-0.5 * ((WAVELENGTHS - RNG.uniform(1100, 2500, (8, 1))) / 40) ** 2)
SENSORS = [f"sensor {letter} (K)" for letter in "ABCDEF"]
Write = Callable[[Path, int], list[Path]]
"""From an empty folder and a number of samples to their files."""


def spectra(count: int, scans: int = 1) -> np.ndarray:
    heights = RNG.normal(1, 0.05, (count, len(BANDS))).repeat(scans, axis=0)
    return heights @ BANDS + RNG.normal(0, 1e-3, (count * scans, len(WAVELENGTHS)))


def saved(table: pd.DataFrame, path: Path) -> list[Path]:
    table.to_csv(path, index=False, float_format="%.6g")
    return [path]


def in_rows(folder: Path, values: np.ndarray, **labels: list[str]) -> list[Path]:
    ids = pd.DataFrame({"id": [f"{RNG.integers(1 << 40):x}x" for _ in values], **labels})
    return saved(ids.join(pd.DataFrame(values, columns=WAVELENGTHS)), folder / "spectra.csv")


def unnamed_scans(folder: Path, count: int) -> list[Path]:
    return in_rows(folder, spectra(count, scans=4))


def two_classes(folder: Path, count: int) -> list[Path]:
    """A quarter are of another class, and one of those is labelled as good."""
    values, others = spectra(count), count // 4
    values[: others + 1] += BANDS[0] ** 4
    return in_rows(folder, values, **{"class": ["PE"] * others + ["PP"] * (count - others)})


def exports(folder: Path, count: int) -> list[Path]:
    tables = (pd.DataFrame({"Wavelength (nm)": WAVELENGTHS, "Absorbance": each}) for each in spectra(count))
    return [saved(table, folder / f"drum {RNG.integers(1 << 40):x}x.csv")[0] for table in tables]


def batches(folder: Path, count: int, *, spread: int = 0, groups: bool = False) -> list[Path]:
    """A long table of six sensors, over about 120 minutes."""
    tables = []
    for number, length in enumerate(120 + RNG.integers(-spread, spread + 1, count)):
        waves = np.sin(np.outer(np.linspace(0, 1, length), range(1, 7)))
        values = waves + waves @ RNG.normal(0, 0.05, (6, 6)) + RNG.normal(0, 0.01, waves.shape)
        labels = {"batch": f"B{number}", "time (min)": range(length)}
        labels |= {"group": "old" if number < count / 2 else "new"} if groups else {}
        tables.append(pd.DataFrame(labels | dict(zip(SENSORS, values.T, strict=True))))
    return saved(pd.concat(tables), folder / "batches.csv")


def choose_the_good_class(page: Page) -> None:
    page.get_by_label("Which class is good?", exact=True).select_option(label="PP")
    page.locator("#reading", has_text="groups").wait_for()


def take_all_channels(page: Page) -> None:
    page.get_by_role("button", name="Take them all").click()


def stretch_all_channels(page: Page) -> None:
    take_all_channels(page)
    page.get_by_role("button", name="Stretch each").first.click()
    page.locator("#reading", has_text="201").wait_for()


@dataclass(frozen=True)
class Task:
    name: str
    command: str
    write: Write
    samples: int
    read: dict[str, object] = field(default_factory=dict)
    options: dict[str, object] = field(default_factory=dict)
    on_the_page: Callable[[Page], None] = lambda page: None
    """The clicks that say the same."""
    against: "Task | None" = None


CHANNELS, STRETCHED = {"channels": True}, {"channels": True, "align": "stretch"}
OF_EXPORTS = Task("a reference from a file for each spectrum", "reference", exports, 40)
OF_BATCHES = Task(
    "a reference of stretched batches",
    "reference",
    partial(batches, spread=15),
    40,
    STRETCHED,
    on_the_page=stretch_all_channels,
)
TASKS = [
    Task("an analysis that finds four scans a sample", "analyze", unnamed_scans, 20),
    Task("an analysis of channels", "analyze", batches, 40, CHANNELS, on_the_page=take_all_channels),
    Task(
        "a comparison of channels",
        "analyze",
        partial(batches, groups=True),
        40,
        CHANNELS,
        on_the_page=take_all_channels,
    ),
    Task(
        "a reference with challenges and a wrong curve",
        "reference",
        two_classes,
        80,
        {"group_column": "class"},
        {"good": ["PP"]},
        choose_the_good_class,
    ),
    OF_EXPORTS,
    OF_BATCHES,
    Task("a check of files, read as the reference's", "check", exports, 3, against=OF_EXPORTS),
    Task("a check of stretched batches", "check", OF_BATCHES.write, 3, against=OF_BATCHES),
]


class Lab:
    """The four ways to do a task. A check goes against the reference that `prepare` made."""

    def __init__(self, folder: Path, server: Covband, browser: Browser) -> None:
        self._folder, self._server, self._browser = folder, server, browser
        self._saved, self._stored = folder / "against.covband", ""

    def files(self, task: Task, times: int = 1) -> list[Path]:
        return task.write(Path(tempfile.mkdtemp(dir=self._folder)), task.samples * times)

    def prepare(self, task: Task) -> None:
        covband.Reference.fit(_source(self.files(task)), read=task.read).save(self._saved)
        self._stored = self._upload("/v1/references/upload", [self._saved], {})

    def library(self, task: Task, files: list[Path]) -> None:
        if task.against:
            covband.Reference.load(self._saved).check(_source(files))
        else:
            work = covband.analyze if task.command == "analyze" else covband.Reference.fit
            work(_source(files), read=task.read, **task.options)

    def command(self, task: Task, files: list[Path]) -> None:
        words = {"check": ["--against", self._saved], "reference": ["-o", self._folder / "new.covband"]}
        flags = words.get(task.command, [])
        for name, value in (task.read | task.options).items():
            flags += [f"--{name.replace('_', '-')}", *([] if value is True else np.atleast_1d(value))]
        command = [COVBAND, task.command, _source(files), *flags]
        done = subprocess.run(command, env=AS_INSTALLED, capture_output=True, text=True)
        # Some good samples fail their check.
        assert done.returncode in (0, 5), done.stderr

    def http(self, task: Task, files: list[Path]) -> None:
        paths = {"analyze": "jobs", "reference": "references", "check": f"references/{self._stored}/checks"}
        fields = {"read": task.read, "options": task.options}
        self._upload(f"/v1/{paths[task.command]}/upload", files, fields)

    def _upload(self, path: str, files: list[Path], fields: dict[str, dict[str, object]]) -> str:
        parts = [("file", (each.name, each.read_bytes())) for each in files]
        data = {name: json.dumps(value) for name, value in fields.items() if value}
        return succeeded(self._server.http.post(path, files=parts, data=data, headers=WAIT))["id"]

    def open_page(self, task: Task) -> Page:
        asked = {"analyze": "vary", "reference": "reference", "check": f"check&reference={self._stored}"}
        page = self._browser.new_page(**DESKTOP)
        page.goto(f"{self._server.url}/#ask={asked[task.command]}", wait_until="networkidle")
        return page

    def page(self, page: Page, task: Task, files: list[Path]) -> None:
        """With the preview, any clicks, and the answer's first figure."""
        page.set_input_files("#file", files)
        task.on_the_page(page)
        page.wait_for_function("() => document.querySelector('#curves-chart svg')")
        page.locator("#run").click()
        page.wait_for_function("() => document.querySelector('#result .answer .chart svg')")

    def seconds(self, task: Task, times: int) -> list[float]:
        page, taken = self.open_page(task), []
        for way in (self.library, self.command, self.http, partial(self.page, page)):
            files, began = self.files(task, times), time.perf_counter()
            way(task, files)
            taken.append(time.perf_counter() - began)
        page.close()
        return taken


def _source(files: list[Path]) -> Path:
    return files[0] if len(files) == 1 else files[0].parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--only", default="", help="only the tasks whose name holds this text")
    args = parser.parse_args()
    print(f"{os.cpu_count()} cores, load {os.getloadavg()[0]:.1f} at the start.")
    ways = ("command", "HTTP", "page")
    print_header("Seconds (medians), and over the library's", "task", "samples", "library", *ways)
    with (
        tempfile.TemporaryDirectory() as folder,
        serve(Path(folder, "store")) as server,
        chromium() as browser,
    ):
        lab = Lab(Path(folder), server, browser)
        for task in (task for task in TASKS if args.only in task.name):
            if task.against:
                lab.prepare(task.against)
            # The first run loads what the task needs.
            lab.seconds(task, 1)
            for times in (1, 10):
                library, *others = np.median([lab.seconds(task, times) for _ in range(args.runs)], axis=0)
                cells = (f"{each:.2f} ({each / library:.1f})" for each in others)
                print_row(task.name, task.samples * times, f"{library:.3f}", *cells)


if __name__ == "__main__":
    main()
