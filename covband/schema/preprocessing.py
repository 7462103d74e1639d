"""A preprocessing step as callers name it, and the record of what the steps did."""

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, Strict, model_validator

from covband.schema.base import Number, Reply, Request, WholeFloat
from covband.stats.preprocessing import STEPS, Step

if TYPE_CHECKING:
    StepName = str
else:
    StepName = Literal[*STEPS]

_Unset = Field(exclude_if=lambda value: value is None)
_Positive = Annotated[Number, Field(gt=0, le=1e75)]


def _described(step: type[Step]) -> dict[str, Any]:
    return {"description": (step.__doc__ or "").partition("\n")[0], "settings": asdict(step())}


class StepSpec(Request):
    """A preprocessing step. Each takes only its own settings, which `x-steps` lists with their defaults."""

    model_config = ConfigDict(
        json_schema_extra={"x-steps": {name: _described(STEPS[name]) for name in STEPS}}
    )

    step: StepName
    """What to do."""
    period: Annotated[_Positive | None, _Unset] = None
    """For `unwrap`: a full turn, in the units of the values."""
    by: Annotated[Literal["area", "max", "length"] | None, _Unset] = None
    """For `normalize`: the area under the absolute values, the largest of them, or the Euclidean length."""
    window: Annotated[Annotated[int, Strict(), Field(ge=3, le=1001), WholeFloat] | None, _Unset] = None
    """For `savgol`: an odd number of points."""
    order: Annotated[Annotated[int, Strict(), Field(ge=0, le=6), WholeFloat] | None, _Unset] = None
    """For `detrend` and `savgol`: the order of the polynomial."""
    derivative: Annotated[Annotated[int, Strict(), Field(ge=0, le=4), WholeFloat] | None, _Unset] = None
    """For `savgol`: which derivative to take. 0 only smooths."""
    stiffness: Annotated[Annotated[Number, Field(ge=1e-3, le=1e12)] | None, _Unset] = None
    """For `baseline`: the weight on its bending, often called lambda. By default (points / 32)^4."""
    peaks: Annotated[Literal["up", "down", "both"] | None, _Unset] = None
    """For `baseline`: which way the peaks point. By default that is found from the batch."""
    max_shift: Annotated[_Positive | None, _Unset] = None
    """For `shift`: the furthest that a curve may move, in the units of `x`. By default 5% of its span."""

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        """They are written out, so that a record does not depend on a later version's defaults."""
        if isinstance(given, dict) and isinstance(name := given.get("step"), str) and name in STEPS:
            return asdict(STEPS[name]()) | {key: value for key, value in given.items() if value is not None}
        return given

    @model_validator(mode="after")
    def _settings_suit_the_step(self) -> Self:
        allowed = [field.name for field in fields(STEPS[self.step])]
        for name, value in self:
            if name != "step" and value is not None and name not in allowed:
                takes = ", ".join(allowed) or "none"
                raise ValueError(f"the {self.step} step has no '{name}'; it takes {takes}")
        as_step(self)
        return self


def as_step(spec: StepSpec) -> Step:
    kind = STEPS[spec.step]
    return kind(**{field.name: getattr(spec, field.name) for field in fields(kind)})


def _name_as_object(value: object) -> object:
    return {"step": value} if isinstance(value, str) else value


Steps = Annotated[
    list[Annotated[StepSpec, BeforeValidator(_name_as_object, json_schema_input_type=StepSpec | StepName)]],
    Field(max_length=10),
]


class Shifts(Reply):
    """How far `shift` moved each curve."""

    curve_ids: list[str]
    """Every curve that was kept."""
    by: list[float]
    """In the units of `x`. A positive shift is toward larger x."""


class Preprocessing(Reply):
    """What was done to the curves."""

    description: str
    """The steps and the intervals that were left out, in words."""
    shifts: Shifts | None = None
    """With a `shift` step."""
