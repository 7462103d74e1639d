"""The Pydantic models of what callers send and get. Import them from here; the modules are internal."""

from covband.schema.channels import ChannelAnalysis
from covband.schema.check import Check, CheckedCurve, CheckedSample
from covband.schema.comparison import Comparison
from covband.schema.curves import Curve, Interval
from covband.schema.job import Job, JobPage, Limits, Problem
from covband.schema.options import ModelSpec, Options
from covband.schema.preprocessing import Preprocessing, StepSpec
from covband.schema.read_options import ReadOptions
from covband.schema.reading import Preview, Reading
from covband.schema.reference import ReferenceInfo, ReferenceOptions
from covband.schema.result import Band, ModelTest, Result
from covband.schema.submission import Submission
from covband.schema.trend import Trend
from covband.schema.warnings import Fix, ResultWarning

__all__ = [
    "Band",
    "ChannelAnalysis",
    "Check",
    "CheckedCurve",
    "CheckedSample",
    "Comparison",
    "Curve",
    "Fix",
    "Interval",
    "Job",
    "JobPage",
    "Limits",
    "ModelSpec",
    "ModelTest",
    "Options",
    "Preprocessing",
    "Preview",
    "Problem",
    "ReadOptions",
    "Reading",
    "ReferenceInfo",
    "ReferenceOptions",
    "Result",
    "ResultWarning",
    "StepSpec",
    "Submission",
    "Trend",
]
