"""Simultaneous confidence bands and model tests for the covariance function of a batch of curves.

The public interface is the names in `__all__`, and those that `covband.schema`, `covband.render` and
`covband.simulate` export. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from covband.version import __version__

if TYPE_CHECKING:
    from covband.analysis.steps import analyze
    from covband.analysis.treating import preprocess
    from covband.client import AsyncClient, Client, JobError
    from covband.curves import CurveSet
    from covband.errors import CovbandError, InputError, ServiceError
    from covband.readers import read_curves
    from covband.reference.public import Reference
    from covband.schema import ChannelAnalysis, Check, Options, Result

__all__ = [
    "AsyncClient",
    "ChannelAnalysis",
    "Check",
    "Client",
    "CovbandError",
    "CurveSet",
    "InputError",
    "JobError",
    "Options",
    "Reference",
    "Result",
    "ServiceError",
    "__version__",
    "analyze",
    "preprocess",
    "read_curves",
]

# Loaded on first use: a client should not wait for SciPy, nor a worker for httpx.
_HOMES = {
    "analysis.steps": ("analyze",),
    "analysis.treating": ("preprocess",),
    "client": ("AsyncClient", "Client", "JobError"),
    "errors": ("CovbandError", "InputError", "ServiceError"),
    "curves": ("CurveSet",),
    "readers": ("read_curves",),
    "reference.public": ("Reference",),
    "schema": ("ChannelAnalysis", "Check", "Options", "Result"),
}


def __getattr__(name: str) -> Any:
    if name in ("render", "schema", "simulate"):
        return import_module(f"covband.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"covband.{home}"), name)
    raise AttributeError(f"module 'covband' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
