"""The statistical pages of the manual run as printed, and their tables hold what the code prints."""

import re
from pathlib import Path

import pytest

from tests.real_data import data_file

ROOT = Path(__file__).resolve().parents[2]


def run_page(name, folder, monkeypatch):
    text = (ROOT / "docs" / name).read_text(encoding="utf-8")
    monkeypatch.chdir(folder)
    exec("\n".join(re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL)), {})
    for plot in folder.glob("*.svg"):
        assert (ROOT / "docs" / "images" / plot.name).exists()
    return text


def cells(line):
    def read(cell):
        number = re.fullmatch(r"([\d.,e-]+)(%| nm)?", cell)
        return float(number[1].replace(",", "")) if number else cell

    return [read(cell.strip()) for cell in line.strip("|").split("|")]


@pytest.mark.parametrize(
    ("page", "data", "rows"),
    [
        ("gait.md", ["curves/gait_hip.csv", "curves/gait_knee.csv"], 9),
        ("biscuit.md", ["curves/biscuit_nirc.csv"], 7),
        ("growth.md", ["structured/growth_sexes.csv"], 6),
    ],
)
def test_a_worked_example(page, data, rows, tmp_path, monkeypatch, capsys):
    for name in data:
        (tmp_path / Path(name).name).symlink_to(data_file(name))
    text = run_page(page, tmp_path, monkeypatch)
    shown = [cells(line) for line in text.splitlines() if line.startswith("| ")]
    printed = capsys.readouterr().out.splitlines()
    assert len(printed) == rows
    for line in printed:
        # On another machine a p-value can differ by a draw.
        wanted = [cell if isinstance(cell, str) else pytest.approx(cell, rel=0.06) for cell in cells(line)]
        assert wanted in shown


def test_the_library_page(tmp_path, monkeypatch, capsys):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    run_page("python.md", tmp_path, monkeypatch)
    few, many = map(float, re.findall(r"power (\S+)", capsys.readouterr().out))
    assert few < many
    assert (tmp_path / "example.svg").exists()
