"""Warnings, and the fixes that they and refusals carry."""

from typing import Any, Literal

from pydantic import Field

from covband.schema.base import Reply

WARNING_CODES = {
    "few_curves": "There are too few curves for the level to have been checked.",
    "few_subjects": "There are too few subjects or blocks for the level to have been checked.",
    "dependent_curves": "Curves or blocks are too alike to be independent, and that was not allowed for.",
    "duplicate_curves": "Some curves are exact copies of others.",
    "dominant_curve": "One curve makes up much of the variance.",
    "odd_curves": "Some curves differ from the rest by more than chance.",
    "heavy_tails": "The curves' sizes vary far more than Gaussian curves' do.",
    "ungrouped_classes": "The file names classes of curves, and they were pooled.",
    "no_signal": "The curves differ by little more than noise.",
    "wrapped_angles": "The values seem to be angles that jump by a full turn.",
    "skewed_values": "The values are positive and skewed, and their logarithms are not.",
    "mostly_offset": "The curves differ by little else than an offset.",
    "tied_values": "At some points, many curves have the very same value.",
    "treated_beforehand": "The curves came from `covband.preprocess`, so no option holds their steps.",
    "missing_values": "Some values are missing.",
    "points_left_out": "Points at which hardly any curve has a value were left out.",
    "gap_in_x": "A wide stretch of x has no points.",
    "x_out_of_order": "One x breaks the order of the others, as a typing error would.",
    "unresolved_detail": "The curves have detail that the splines cannot follow.",
    "not_stationary": "The covariance changes along x.",
    "few_draws": "There are too few draws for the level.",
    "fit_not_converged": "A model's fit did not settle.",
    "fit_on_bound": "A fitted parameter ended at the edge of what is allowed.",
    "conservative_p_value": "The paper's test does not allow for fitted parameters.",
    "surface_envelope_approximate": "The published surface envelope covers less than its level.",
    "doubtful_reading": "The file could be read in another way, or may be incomplete.",
    "odd_names": "Some curves are named like blanks or references, or unlike the rest.",
    "channels": "The curves may be the channels of one trial, and not a batch.",
    "unlike_the_rest": "A curve's size or shape is wholly unlike the others', so it may be no sample.",
    "set_aside": "Something that looked like a curve, or a whole file, was not read as one.",
    "interpolated": "Curves with different x were put on one grid.",
    "unequal_lengths": "Some curves stop before the others.",
    "durations_differ": "Stretched groups differ in how long their samples took.",
    "cut_to_shared_x": "Curves lost more than a twentieth of their range, to the range that all cover.",
    "partly_judged": "A reference cannot judge a part of some new curves, a channel or their duration.",
    "matched_by_position": "New curves were matched to a reference's points without x.",
    "left_out": "Some curves lay so far from the rest that a reference did not take them as good.",
    "challenges_passed": "A reference passes some curves that it should fail.",
    "old_reference": "The reference has the limits of an earlier release.",
    "own_curves": "A reference was made from curves that were then checked against it.",
    "scans_disagree": "Some scans of one sample pass, and others fail.",
    "checked_before": "The very same curves were checked against this reference before.",
}


class Fix(Reply):
    """A change to the submission that deals with a warning or a refusal."""

    label: str
    """What it does, in a few words fit for a button."""
    options: dict[str, Any] = Field({})
    """Options to merge into the submission's."""
    read: dict[str, Any] = Field({})
    """Read options to merge into the submission's."""
    subjects: list[str] | None = None
    """The subject of each submitted curve, to send as `subjects`."""


class ResultWarning(Reply):
    """Something that a reader of the result should know."""

    code: str
    """A stable name for programs."""
    message: str
    """What it means and what to do."""
    severity: Literal["note", "warning"] = "warning"
    """A `warning` makes the result doubtful. A `note` does not."""
    curve_ids: list[str] = Field([])
    """The curves that it is about: the first 1,000."""
    fix: Fix | None = None
    """A change to the submission that deals with it, where one is known."""
    fixes: list[Fix] = Field([])
    """In place of `fix`, the choices, where only the caller knows which is right."""
