"""What printing a result shows."""

import textwrap

from covband.render.lookup import doubts_and_notes, main_band
from covband.render.text import number, percent, printable
from covband.schema.result import Result

_WIDTH = 100


def brief(result: Result) -> str:
    data, band = result.data, main_band(result)
    lines = [
        *(result.summary or "").splitlines(),
        f"C(0) = {number(result.covariance[0])}, {percent(band.level)} band {number(band.lower[0])} to "
        f"{number(band.upper[0])}; {len(result.lags)} lags up to {number(result.lags[-1])}",
    ]
    doubts, notes = doubts_and_notes(result)
    lists = {
        "Warnings": [warning.code for warning in doubts],
        "Notes": [warning.code for warning in notes],
        "Parts": [
            name
            for name in (*result.settings.include, "replicates", "comparison")
            if getattr(result, name, None)
        ],
    }
    lines += [f"{title}: {', '.join(dict.fromkeys(names))}" for title, names in lists.items() if names]
    wrapped = [textwrap.fill(line, _WIDTH, initial_indent="  ", subsequent_indent="    ") for line in lines]
    return printable("\n".join([f"Result for {data.curves:,} curves of {data.points:,} points", *wrapped]))
