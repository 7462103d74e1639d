"""Batches of curves written out in the many ways that people and programs write tables."""

import csv
import io
from dataclasses import dataclass

import numpy as np

AXES = {
    "nm": lambda n, rng: 400.0 + 2 * np.arange(n),
    "descending": lambda n, rng: np.round(4000 - 3.857 * np.arange(n), 2),
    "through zero": lambda n, rng: 2.5 * np.arange(n) - 10,
    "share": lambda n, rng: np.round(np.linspace(0, 1, n), 4),
    "counter": lambda n, rng: 1.0 + np.arange(n),
    "years": lambda n, rng: 1990.0 + np.arange(n),
    "uneven": lambda n, rng: np.cumsum(rng.choice([0.25, 0.5, 1, 2], n)),
}
NAMES = {
    "numbered": lambda n, rng: [
        f"{rng_word}{i + 1}" for rng_word in [rng.choice(["s", "Sample ", "boy"])] for i in range(n)
    ],
    "words": lambda n, rng: ["".join(rng.choice(list("bcdfgkpqrvwz"), 6)) for _ in range(n)],
    "wells": lambda n, rng: [f"{'ABCDEFGH'[i // 12]}{i % 12 + 1}" for i in range(n)],
    "counter": lambda n, rng: [str(i + 1) for i in range(n)],
    "serials": lambda n, rng: [str(i) for i in 1000 + np.cumsum(rng.integers(1, 9, n))],
    "padded": lambda n, rng: [f"{i:04}" for i in rng.permutation(900)[:n] + 1],
}
VALUES = {
    "smooth": lambda n, t, rng: np.round(
        rng.normal(0.5, 0.1, (n, 1))
        + rng.normal(0.2, 0.05, (n, 1)) * np.sin(7 * t)
        + rng.normal(0, 0.01, (n, len(t))),
        5,
    ),
    "counts": lambda n, t, rng: np.round(
        rng.normal(30, 6, (n, 1)) + 20 * np.cos(6 * t) + rng.normal(0, 2, (n, len(t)))
    ),
    "rising": lambda n, t, rng: np.round(70 + np.cumsum(rng.uniform(0.5, 6, (n, len(t))), axis=1), 1),
    "noise": lambda n, t, rng: np.round(rng.normal(0, 100, (n, len(t))), 2),
}
HEADINGS = ["{}", "{}", "X{}", "x_{}", "{} nm", "wl {}", "Abs({})"]
ID_HEADINGS = ["id", "Sample", "curve", "", "Kennung"]
X_HEADINGS = ["x", "Wavelength (nm)", "time", "", "Lage"]
PREAMBLES = [
    [],
    [],
    [["Plate 7, read on Monday"], []],
    [["# exported by the reader"], ["# 3 scans, 25 degrees"]],
    [["Operator", "AB"], ["Scans", "32"], ["Gain", "4"], ["Date", "2024-03-01"], []],
]
FOOTERS = [[], [], [[], ["End of data"]], [[], ["Lamp hours", "120"]]]


@dataclass
class Written:
    content: bytes
    layout: str
    values: np.ndarray
    x: np.ndarray
    ids: list[str]
    style: dict

    @property
    def settled(self):
        """The true value of each read option that a refusal may ask for."""
        x_column = self.style.get("order", (1,)).index(1) + 1 + self.style.get("index", False)
        return {"layout": self.layout, "x_column": x_column, "header_row": len(self.style["preamble"]) + 1}


def write_table(seed):
    rng = np.random.default_rng(seed)
    style = {}

    def pick(name, choices):
        style[name] = list(choices)[rng.integers(len(choices))]
        return style[name]

    curves, points = pick("curves", [5, 6, 12, 40]), pick("points", [8, 12, 21, 60])
    x = AXES[pick("axis", AXES)](points, rng)
    ids = NAMES[pick("names", NAMES)](curves, rng)
    values = VALUES[pick("values", VALUES)](curves, np.linspace(0, 1, points), rng) + 0.0
    if pick("gaps", [False, False, True]):
        values[rng.integers(curves, size=4), rng.integers(points, size=4)] = np.nan
    separator = pick("separator", [",", ",", ";", "\t", "|"])
    mark = pick("mark", ["."] if separator == "," else [".", ","])
    gap = pick("gap", ["", "NA", "NaN", "n/a"])

    def cell(value):
        return gap if np.isnan(value) else f"{value:.10g}".replace(".", mark)

    layout = pick("layout", ["rows", "columns", "long"])
    if layout == "rows":
        pattern = pick("heading", HEADINGS)
        rows = [[pick("corner", ID_HEADINGS), *(pattern.format(cell(v)) for v in x)]]
        rows += [[name, *map(cell, curve)] for name, curve in zip(ids, values, strict=True)]
        if place := pick("lab values", [0, 0, 1, points + 1]):
            rows[0][place:place] = ["protein", "site"]
            for row in rows[1:]:
                row[place:place] = [cell(round(rng.normal(12, 2), 2)), rng.choice(["north", "south"])]
    elif layout == "columns":
        rows = [[pick("corner", X_HEADINGS), *ids]]
        rows += [[cell(v), *map(cell, point)] for v, point in zip(x, values.T, strict=True)]
        if pick("units", [False, False, True]):
            rows.insert(1, ["nm", *["Abs"] * curves])
    else:
        places = [(i, j) for i in range(curves) for j in range(points)]
        if pick("by point", [False, True]):
            places.sort(key=lambda place: place[1])
        order = pick("order", [(0, 1, 2), (0, 1, 2), (1, 0, 2), (2, 1, 0)])
        rows = [[pick("corner", ID_HEADINGS), pick("x heading", X_HEADINGS), "value"]]
        rows += [[ids[i], cell(x[j]), cell(values[i, j])] for i, j in places]
        rows = [[row[k] for k in order] for row in rows]
    if style["corner"] and not style.get("units") and pick("index", [False, False, False, True]):
        rows = [[str(number - 1) if number else "", *row] for number, row in enumerate(rows)]
    if pick("empty row", [False, False, True]):
        rows.insert(4, [])
    rows = pick("preamble", PREAMBLES) + rows + pick("footer", FOOTERS)
    if pick("padded", [False, True]):
        rows = [row + [""] * (max(map(len, rows)) - len(row)) for row in rows]
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=pick("line end", ["\n", "\r\n"])).writerows(rows)
    content = text.getvalue().encode(pick("encoding", ["utf-8", "utf-8-sig", "utf-16"]))
    return Written(content, layout, values, x, ids, style)


def is_faithful(curves, written):
    return (
        np.array_equal(curves.values, written.values, equal_nan=True)
        and np.array_equal(curves.x, written.x)
        and curves.curve_ids == written.ids
    )
