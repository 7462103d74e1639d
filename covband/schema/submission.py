"""A batch of curves with its options."""

from typing import Annotated

from pydantic import ConfigDict, Field, Strict

from covband.schema.base import Number, Request, ValidUnicode
from covband.schema.options import CurveId, Options

Label = Annotated[str, Strict(), Field(max_length=200), ValidUnicode]
Points = Annotated[list[Number], Field(fail_fast=True)]
CurveIds = Annotated[list[CurveId], Field(fail_fast=True)]


class SubmissionHead(Request):
    """All of a submission but the matrix, which is too large to go through Pydantic."""

    x: Points | None = None
    """Where each column was measured, in any order. By default, even steps from 0 to 1."""
    curve_ids: CurveIds | None = None
    """A different name for each curve. By default, row numbers from 1."""
    subjects: CurveIds | None = None
    """One id for each curve. Curves of one subject, such as scans of one sample, may be dependent."""
    groups: CurveIds | None = None
    """One name for each curve. Two or more groups are compared, and each is centred at its own mean."""
    x_label: Label | None = None
    """What x is, for axes and reports."""
    y_label: Label | None = None
    """What the values are, for axes and reports."""
    label: Label | None = None
    """Your own name for the job."""
    options: Options = Options()
    """How to analyse the curves."""


class Submission(SubmissionHead):
    """Curves measured at the same points. Only `curves` is required."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "curves": [
                        [5.1, 5.6, 6.3, 6.6, 6.2, 5.5, 4.9, 4.4, 4.5, 5.0],
                        [3.2, 3.4, 4.1, 4.9, 5.4, 5.2, 4.8, 4.7, 4.1, 3.6],
                        [6.4, 6.9, 6.8, 6.1, 5.7, 5.9, 6.3, 6.6, 6.1, 5.8],
                        [4.3, 3.9, 3.8, 4.2, 4.1, 3.5, 3.1, 3.3, 4.0, 4.6],
                        [5.5, 5.0, 4.6, 4.7, 5.3, 6.1, 6.4, 5.9, 5.2, 5.1],
                        [4.8, 5.3, 5.4, 5.0, 4.2, 3.9, 4.3, 5.1, 5.9, 6.4],
                        [3.9, 4.4, 5.2, 5.9, 6.4, 6.7, 6.2, 5.6, 5.4, 4.7],
                        [6.0, 5.4, 4.5, 3.7, 3.6, 4.2, 4.7, 4.6, 3.9, 3.4],
                    ],
                    "x": [400, 410, 420, 430, 440, 450, 460, 470, 480, 490],
                    "label": "batch 17",
                    "options": {"levels": [0.9, 0.95], "tests": [{"model": "matern", "smoothness": 1.5}]},
                }
            ]
        }
    )

    curves: list[list[Number | None]]
    """One curve a row, `null` for a missing value. At least 5 curves and 8 points."""
