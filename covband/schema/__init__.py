"""The Pydantic models of what callers send and get. Import them from here; the modules are internal."""

from covband.schema.job import Job, JobPage, Limits, Problem
from covband.schema.options import ModelSpec, Options
from covband.schema.reading import Preview, Reading, ReadOptions
from covband.schema.result import Band, ModelTest, Result, ResultWarning
from covband.schema.submission import Submission

__all__ = [
    "Band",
    "Job",
    "JobPage",
    "Limits",
    "ModelSpec",
    "ModelTest",
    "Options",
    "Preview",
    "Problem",
    "ReadOptions",
    "Reading",
    "Result",
    "ResultWarning",
    "Submission",
]
