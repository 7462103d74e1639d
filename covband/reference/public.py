"""`covband.Reference`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from numpy.typing import ArrayLike

from covband.analysis.stages import Progress
from covband.batch.inputs import as_plain, as_table, options_of, read_batch
from covband.curves import CurveSet, CurvesLike
from covband.readers import names_files, read_curves
from covband.readers.sources import Files
from covband.reference import file
from covband.reference.checking import prepare_check, run_check
from covband.reference.extending import extended
from covband.reference.fitting import freeze, prepare_fit
from covband.reference.frozen import Frozen
from covband.schema.base import parse
from covband.schema.check import Check, CheckOptions
from covband.schema.curves import Interval
from covband.schema.keywords import Name, Names, ReferenceKeywords
from covband.schema.read_options import ReadKeywords
from covband.schema.reference import Challenge, LeftOut, ReferenceInfo, ReferenceOptions
from covband.schema.stored_references import CheckRequest
from covband.schema.submission import SubmissionHead
from covband.schema.warnings import ResultWarning

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class ReadLimits(ReadKeywords, total=False):
    name: str | None
    max_values: int
    max_unpacked_bytes: int


class Reference:
    """A frozen batch of good curves, with its options and limits. Make one with `fit` or `load`.

    >>> reference = covband.Reference.fit("examples/good-spectra.csv", preprocess="snv")
    >>> copy = covband.Reference.from_bytes(reference.to_bytes())
    >>> copy.info.sha256 == reference.info.sha256
    True
    """

    def __init__(self, frozen: Frozen, content: bytes | None = None) -> None:
        self._frozen, self._content = frozen, content

    @classmethod
    def fit(
        cls,
        curves: CurvesLike,
        x: ArrayLike | None = None,
        curve_ids: Sequence[Name] | None = None,
        subjects: Sequence[Name] | None = None,
        *,
        groups: Sequence[Name] | None = None,
        channels: Sequence[Name] | None = None,
        label: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
        read: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        **options: Unpack[ReferenceKeywords],
    ) -> Self:
        """Learn how good curves vary, and how far from them a new one may lie.

        Args:
            curves: The good curves, in any form that `covband.analyze` takes.
            x: Where each column was measured. By default the curves' own.
            curve_ids: A different name for each curve. By default the curves' own, or row numbers from 1.
            subjects: One id for each curve. Curves of one subject are repeats of one sample.
            groups: One name for each curve. With the option `good`, the other groups are challenges.
            channels: A name for each channel, of curves that are [sample][channel][point].
            label: Your own name for the reference.
            x_label: What x is, for axes and reports.
            y_label: What the values are.
            read: The read options for files. `{"align": "stretch"}` applies to lists and arrays too.
            progress: Called with the share that is done and the stage. It may raise to stop the work.
            **options: `level` (0.95), `preprocess`, `x_range`, `x_exclude`, `exclude`, `good`, `dependence`,
                and `keep` for curves or subjects that stay, however far from the rest they lie.

        Raises:
            InputError: The curves or the options cannot be used. It names the cause and the fix.

        >>> covband.Reference.fit("examples/good-spectra.csv", level=0.9).info.curves
        60
        """
        checked = options_of(ReferenceOptions, options)
        parse(SubmissionHead, {"label": label})
        more = {"curve_ids": curve_ids, "subjects": subjects, "x_label": x_label, "y_label": y_label}
        given = read_batch(
            curves, read, None, {"pooled": True}, x=x, groups=groups, channels=channels, **more
        )
        return cls(freeze(prepare_fit(given, checked), label, progress))

    def check(
        self,
        curves: CurvesLike,
        x: ArrayLike | None = None,
        curve_ids: Sequence[Name] | None = None,
        subjects: Sequence[Name] | None = None,
        *,
        channels: Sequence[Name] | None = None,
        metadata: Mapping[str, str | float] | None = None,
        read: Mapping[str, Any] | None = None,
        align: Literal["interpolate"] | None = None,
        exclude: Names = (),
        progress: Progress | None = None,
    ) -> Check:
        """Judge one new sample, or many: each passes or fails, and a failure says how and where.

        Args:
            curves: One curve, or whatever `covband.analyze` takes.
            x: Where each column was measured. By default the curves' own.
            curve_ids: A different name for each curve. By default the curves' own, or row numbers from 1.
            subjects: One id for each curve. Curves with one id are scans of one sample, and get one verdict.
            channels: As for `fit`. They are matched with the reference's by name.
            metadata: Up to 20 names, each with a short text or a number, for the report.
            read: Read options for files. A file that is laid out as the reference's were needs none.
            align: "interpolate" brings curves with other x to the reference's. Otherwise they are refused,
                unless the good curves were interpolated too.
            exclude: Leave out the curves with these ids.
            progress: Called with the share that is done and the stage. It may raise to stop the work.

        Raises:
            InputError: A curve cannot be judged. It names the curve and the cause.

        >>> reference = covband.Reference.fit("examples/good-spectra.csv", preprocess="snv")
        >>> [each.id for each in reference.check("examples/new-spectra.csv").samples if not each.passed]
        ['new 4']
        """
        read = dict(read or {})
        asked = None if read.get("align") == "stretch" else read.get("align")
        options = options_of(CheckOptions, {"align": align or asked, "exclude": exclude})
        if names_files(curves):
            read |= {"align": align} if align else {}
        elif read == {"align": asked}:
            read = {}
        given = self._new(curves, read, x=x, curve_ids=curve_ids, subjects=subjects, channels=channels)
        request = CheckRequest.without_curves({"metadata": as_plain(metadata)})
        return run_check(prepare_check(self._frozen, given, options), progress, request.metadata)

    def extend(
        self,
        curves: CurvesLike | None = None,
        x: ArrayLike | None = None,
        curve_ids: Sequence[Name] | None = None,
        subjects: Sequence[Name] | None = None,
        *,
        channels: Sequence[Name] | None = None,
        label: str | None = None,
        read: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        **options: Unpack[ReferenceKeywords],
    ) -> Self:
        """A new reference, of this one's good curves and these. This one stays as it is.

        Args:
            curves: More good curves, as `check` takes them. With none, the same ones are fitted anew.
            x, curve_ids, subjects, channels, read, progress: As for `check`. A taken id gets a number.
            label: By default, this one's.
            **options: Those of `fit` that are to change, such as `level`. `exclude` names new or old curves.

        >>> reference = covband.Reference.fit("examples/good-spectra.csv", preprocess="snv")
        >>> reference.extend("examples/new-spectra.csv", exclude="new 4").info.curves
        63
        """
        parse(SubmissionHead, {"label": label})
        described = {"x": x, "curve_ids": curve_ids, "subjects": subjects, "channels": channels}
        batches = [] if curves is None else [self._new(curves, read, **described)]
        plan = prepare_fit(*extended(self._frozen, batches, options_of(ReferenceOptions, options)))
        return type(self)(freeze(plan, label or self.info.label, progress))

    def _new(self, curves: CurvesLike, read: Mapping[str, Any] | None, **given: Any) -> CurveSet:
        return read_batch(as_table(curves), read, self.info, {"expected": self._frozen.expected}, **given)

    def curves(self) -> CurveSet:
        """The good curves as they were given, without those that were left out.

        They have no values at points that the reference did not keep, such as those outside `x_range`.

        >>> covband.Reference.fit("examples/good-spectra.csv", preprocess="snv").curves().curve_ids[0]
        'good 1'
        """
        return self._frozen.as_given()

    def read(self, source: Files, **keywords: Unpack[ReadLimits]) -> CurveSet:
        """Read new samples as `check` does: by the plan of the reference's own files, where that fits.

        Args:
            source: Files, as `read_curves` takes them.
            **keywords: Its limits and read options, which come before the plan's.

        >>> covband.Reference.fit("examples/good-spectra.csv").read("examples/new-spectra.csv").curve_ids
        ['new 1', 'new 2', 'new 3', 'new 4']
        """
        return read_curves(source, expected=self._frozen.expected, **keywords)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all of it to `path`, the good curves too. A crash leaves any earlier file whole."""
        path = Path(path)
        draft = path.with_name(f".{path.name}.{os.getpid()}.part")
        try:
            with draft.open("wb") as opened:
                opened.write(self.to_bytes())
                opened.flush()
                os.fsync(opened.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read the saved file at `path`. Raises `InputError` if it is damaged, or is no reference."""
        return cls.from_bytes(Path(path).read_bytes())

    def to_bytes(self) -> bytes:
        """The content of its saved file."""
        return self._content or file.encode(self._frozen)

    @classmethod
    def from_bytes(cls, content: file.Buffer) -> Self:
        """As `load`, from the `content` of a saved file."""
        content = bytes(content)
        return cls(file.decode(content), content)

    @property
    def info(self) -> ReferenceInfo:
        """Its size, level, options, warnings and checksum, as a server describes it."""
        return self._frozen.info

    @property
    def summary(self) -> str:
        """What it is and what it promises, in a few plain sentences."""
        return self.info.summary

    @property
    def false_alarms(self) -> Interval:
        """The share of good curves that it fails, with a 95% interval."""
        return self.info.false_alarms

    @property
    def left_out(self) -> list[LeftOut]:
        """The subjects that lay so far from the rest that they were not taken as good."""
        return self.info.left_out

    @property
    def challenges(self) -> list[Challenge]:
        """For each group that is not good, how many of its curves fail."""
        return self.info.challenges

    @property
    def warnings(self) -> list[ResultWarning]:
        """Its odd or dependent curves, and whatever else its maker should know."""
        return self.info.warnings

    def plot(self, ax: "Axes | Sequence[Axes] | None" = None) -> "Axes | list[Axes]":
        """Draw its two figures, or one for each channel, on the axes in `ax` or new ones. Return the axes."""
        return self.info.plot(ax)

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"{each.code}: {each.message}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        return self.info._repr_html_()
