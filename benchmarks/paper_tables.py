"""The six tables of Wang, Cao, Wang and Yang, rerun. Each cell is ours, then the printed one in brackets."""

import csv
from functools import partial
from pathlib import Path

from benchmarks.paper_runs import LONGEST_LAG, Row, measure
from benchmarks.studies import arguments, in_parallel, print_header, print_row

TABLES = {
    "1": "general process, even noise",
    "2": "general process, uneven noise",
    "3": "spatial models, even noise",
    "4": "envelopes, even noise",
    "C.1": "spatial models, uneven noise",
    "C.2": "envelopes, uneven noise",
}
_HEADINGS = {
    "amse_c": "AMSE C",
    "amse_oracle": "AMSE oracle",
    "amse_lambda": "AMSE λ",
    "amse_g": "AMSE G",
    "amse_phi": "AMSE φ",
    "amse_i": "AMSE I",
    "amse_ii": "AMSE II",
    **{
        f"{prefix}{name}{level}": f"{kind}{heading} {level}%"
        for prefix, kind in (("", ""), ("i_", "I "), ("ii_", "II "))
        for name, heading in (("cover", "CR"), ("oracle", "oracle CR"), ("width", "WD"))
        for level in (95, 99)
    },
}


def printed(table: str) -> dict[Row, dict[str, float]]:
    with (Path(__file__).parent / "printed" / f"table-{table}.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    return {
        Row(
            line.get("process", "fourier"),
            int(line["points"]),
            float(line["noise"]),
            "uneven" in TABLES[table],
            line.get("knots", "formula"),
        ): {name: float(cell) for name, cell in line.items() if name in _HEADINGS}
        for line in lines
    }


def is_met(row: Row, column: str, ours: float, theirs: float) -> bool:
    """Coverage within 0.05; width within 5% (12% for the spatial models); general AMSE of C within 20%."""
    general = row.process == "fourier"
    if "width" in column:
        return abs(ours / theirs - 1) <= (0.05 if general else 0.12)
    if column.startswith("amse"):
        return not general or column not in ("amse_c", "amse_oracle") or abs(ours / theirs - 1) <= 0.2
    return abs(ours - theirs) <= 0.05 + 1e-9


def _cell(row: Row, column: str, ours: float, theirs: float) -> str:
    digits = 2 if "width" in column else 3
    text = f"{ours:.{digits}f} ({theirs:.{digits}f})"
    return text if is_met(row, column, ours, theirs) else f"**{text}**"


def main() -> None:
    parser = arguments(__doc__, runs=500)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--longest-lag", type=float, default=LONGEST_LAG, help="as a share of the domain")
    args = parser.parse_args()
    measured: dict[Row, dict[str, float]] = {}
    for table in args.tables:
        theirs = printed(table)
        rows = [row for row in theirs if row not in measured]
        work = partial(measure, runs=args.runs, longest_lag=args.longest_lag)
        measured |= zip(rows, in_parallel(work, rows, args.processes), strict=True)
        columns = list(next(iter(theirs.values())))
        kind = "knots" if "general" in TABLES[table] else "process"
        print_header(f"Table {table}: {TABLES[table]}", "noise", kind, "N", *map(_HEADINGS.get, columns))
        missed = 0
        for row, line in theirs.items():
            cells = [_cell(row, name, measured[row][name], line[name]) for name in columns]
            missed += sum(cell.startswith("*") for cell in cells)
            print_row(row.noise, getattr(row, kind), row.points, *cells)
        print(f"\nCells outside their margin, in bold: {missed}.")
        if "envelopes" in TABLES[table]:
            ratio = max(
                measured[r][f"i_width{p}"] / measured[r][f"ii_width{p}"] for r in theirs for p in (95, 99)
            )
            print(f"SCE-I is at most {ratio:.2f} times as wide as SCE-II.")


if __name__ == "__main__":
    main()
