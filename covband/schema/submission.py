"""A batch of curves with its options."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, Strict

from covband.schema.base import Number, Request, ValidUnicode
from covband.schema.options import CurveId, Options
from covband.schema.read_options import MOST_CHANNELS

Label = Annotated[str, Strict(), Field(max_length=200), ValidUnicode]
Remark = Annotated[str, Strict(), Field(min_length=1, max_length=200), ValidUnicode]
Points = Annotated[list[Number], Field(fail_fast=True)]
CurveIds = Annotated[list[CurveId], Field(fail_fast=True)]
ChannelNames = Annotated[list[CurveId], Field(min_length=1, max_length=MOST_CHANNELS)]
Curves = list[list[Number | list[Number | None] | None]]


def with_example(rows: range, **fields: Any) -> ConfigDict:
    """Gives a request's JSON schema an example, with these rows of a made-up batch."""

    def value(row: int, column: int) -> float:
        offset = (row * 7 % 11 - 5) * 0.1
        noise = (row * 31 + column**2 * (row + 3)) % 23 * 0.01
        return round(5 + offset + column * 0.2 + noise, 2)

    fields["curves"] = [[value(row, column) for column in range(10)] for row in rows]
    fields["x"] = list(range(400, 500, 10))
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Description(Request):
    """What a caller says of the curves."""

    x: Points | None = None
    """Where each column was measured, in any order. By default, even steps from 0 to 1."""
    curve_ids: CurveIds | None = None
    """A different name for each curve. By default, row numbers from 1."""
    subjects: CurveIds | None = None
    """One id for each curve. Curves of one subject, such as scans of one sample, may be dependent."""
    groups: CurveIds | None = None
    """One name for each curve. Two or more groups are compared, and each is centred at its own mean."""
    channels: ChannelNames | None = None
    """A name for each channel, where `curves` is [sample][channel][point]. It may end in a unit."""
    x_label: Label | None = None
    """What x is, for axes and reports."""
    y_label: Label | None = None
    """What the values are, for axes and reports."""


class SubmissionHead(Description):
    """All of a submission but the matrix, which is too large to go through Pydantic."""

    label: Label | None = None
    """Your own name for the job."""
    options: Options = Options()
    """How to analyse the curves."""


class Submission(SubmissionHead):
    """Curves measured at the same points. Only `curves` is required."""

    model_config = with_example(
        range(8),
        label="batch 17",
        options={"levels": [0.9, 0.95], "tests": [{"model": "matern", "smoothness": 1.5}]},
    )

    curves: Curves
    """One curve a row, or [sample][channel][point]. `null` is a missing value. At least 5 x 8 values."""
