"""The comparison of groups of curves."""

from covband.schema.base import Reply
from covband.schema.curves import Curve, Interval


class TestedCurve(Curve):
    """A group against the reference, as a curve."""

    p_value: float
    """For no difference anywhere, adjusted for the number of contrasts. The bands are not adjusted."""


class Group(Reply):
    """One group, centred at its own mean."""

    name: str
    """Its name."""
    curves: int
    """The number of its curves."""
    subjects: int
    """The number of its independent units."""
    covariance: Curve
    """Its covariance by lag."""
    variance: Curve
    """Its variance along x, free of noise."""
    mean: Curve | None
    """Its mean at each point. `null` if version 0.2 computed the result."""


class Contrast(Reply):
    """A group against the reference: group minus reference, or group over it."""

    group: str
    """The group's name."""
    paired: bool
    """Whether any subject is in both."""
    pairs: int
    """The number of subjects that are in both. The others count too."""
    p_value: float
    """For equal covariance, adjusted for the number of contrasts. A large one does not show equality."""
    variance_ratio: Interval
    """The ratio of the covariances at lag 0."""
    equivalent: bool | None
    """Whether the interval of `variance_ratio` lies inside `margin`, if given. Means play no part."""
    covariance_difference: TestedCurve
    """By lag."""
    correlation_difference: TestedCurve
    """By lag."""
    variance_ratio_along_x: TestedCurve
    """At points along x."""
    mean_difference: TestedCurve
    """At each point."""
    mean_equivalent: bool | None = None
    """Whether the first band of `mean_difference` lies within `mean_margin` of 0 at every x, if given."""
    subjects_needed: int | None = None
    """How many each group needs, if with so few `p_value` may be unable to reach the level."""


class Comparison(Reply):
    """Whether the groups differ, by how much, and where."""

    reference: str
    """The group that the others are compared with."""
    p_value: float
    """For equal covariance in all groups. The means play no part in it."""
    groups: list[Group]
    """In the order of their first curves."""
    contrasts: list[Contrast]
    """One for each group but the reference."""
