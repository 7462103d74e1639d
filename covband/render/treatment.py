"""What preprocessing did, in words, and what the treated values are called."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from covband.render.text import in_a_row, named, number, printable
from covband.render.units import name_and_unit, unit_of
from covband.schema import Options, ReferenceOptions
from covband.schema.base import quoted
from covband.schema.curves import Dependence
from covband.schema.preprocessing import Preprocessing, Shifts, StepSpec, as_step
from covband.schema.reading import Reading, ReadRecord
from covband.stats.arrays import Floats

# These choose or change values. The others only say how the file is laid out.
_CHOICES = {
    "sheet": "Only sheet {} was read.",
    "table": "Only table {} was read.",
    "columns": "These columns gave the values: {}.",
    "ignore_columns": "These columns were set aside: {}.",
    "ignore_files": "The files that match {} were set aside.",
    "per_file": "Separate read options were given for {}.",
    "rows": "Only the rows {} were read.",
    "where": "Only the rows where {} were read.",
    "missing": "Missing values were taken to be written as {}.",
    "align": "The curves were {}.",
    "cut": "The recording was cut {}.",
}
_ALIGNED = {"interpolate": "put on one grid of x", "stretch": "each stretched in x, to run from 0 to 100"}
_TO_THE_END, _MOST_NAMED = 10**9, 6


def treated_label(x_label: str | None, y_label: str | None, steps: Sequence[StepSpec]) -> str | None:
    """`Absorbance, 1st derivative (AU/nm)` from `Absorbance (AU)`."""
    name, unit = given = name_and_unit(y_label or "Value")
    for spec in steps:
        name, unit = as_step(spec).label(name, unit, unit_of(x_label or ""))
    if (name, unit) == given:
        return y_label
    return f"{name} ({unit})" if unit else name


def preprocessing_record(
    options: Options | ReferenceOptions, x_label: str | None, shifts: Floats | None, curve_ids: Sequence[str]
) -> Preprocessing | None:
    """`curve_ids` is needed only with `shifts`."""
    unit, sentences = f" {unit_of(x_label or '')}".rstrip(), []
    if options.preprocess:
        steps = ", then ".join(as_step(spec).words() for spec in options.preprocess)
        sentences.append(f"The curves were {steps}.")
    if shifts is not None:
        sentences.append(f"The largest shift was {number(float(np.abs(shifts).max()))}{unit or ' in x'}.")
    if options.x_exclude:
        spans = in_a_row([f"from {start:.10g} to {end:.10g}{unit}" for start, end in options.x_exclude])
        sentences.append(f"The points {spans} were left out.")
    if not sentences:
        return None
    moved = None if shifts is None else Shifts(curve_ids=list(curve_ids), by=shifts.tolist())
    return Preprocessing(description=" ".join(sentences), shifts=moved)


def likeness_text(found: Dependence) -> str:
    which = {
        "column": f"with the same {quoted(found.column or '')}",
        "groups": "of one group",
        "ids": "whose ids name one sample",
        "repeats": f"in each run of {found.block_length}",
    }.get(found.source, "that follow one another")
    return f"Curves {which} are more alike than chance allows"


def dependence_text(found: Dependence | None) -> str:
    if not found:
        return ""
    units = f"blocks of {found.block_length}" if found.block_length else "subjects"
    remedy = f"they were taken as {found.units:,} {units}"
    if found.block_length == 1:
        remedy = f"each of the {found.units:,} was judged without its neighbours"
    return (
        f"{likeness_text(found)}, so {remedy}. If they are known to be independent, set the option dependence"
        " to ignore."
    )


def reading_choices(reading: Reading | ReadRecord | None) -> str:
    """The read options that chose among the file's values, if there were any."""
    given = reading.options if reading else {}
    chosen = [(_CHOICES[name], _words(name, given[name])) for name in _CHOICES if given.get(name)]
    return printable(" ".join(sentence.format(words) for sentence, words in chosen))


def _words(name: str, value: Any, joint: str = "and") -> str:
    match name, value:
        case "rows", [int(first), int(last)]:
            return f"from {first} on" if last >= _TO_THE_END else f"from {first} to {last}"
        case "where", dict():
            return in_a_row([f"{named(key)} is {_words('', each, 'or')}" for key, each in value.items()])
        case "align", "interpolate" | "stretch":
            return _ALIGNED[value]
        case "cut", {"every": str() | int() | float() as length}:
            return f"into pieces of {length}"
        case "cut", {"at": events}:
            return f"into cycles at {_words('', events)}"
        case _, list() | dict():
            more = [f"{len(value) - _MOST_NAMED:,} more"] * (len(value) > _MOST_NAMED)
            return in_a_row([_words("", each) for each in list(value)[:_MOST_NAMED]] + more, joint)
        case _, str() if not re.fullmatch(r"#\d+(:#\d+)?", value):
            return named(value)
    return str(value).replace("#", "").replace(":", " to ")
