"""`covband.Reference`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from numpy.typing import ArrayLike

from covband.analysis.stages import Progress
from covband.batch.inputs import as_batch, as_table, options_of
from covband.readers.given import curves_of, names_files
from covband.reference import file
from covband.reference.checking import prepare_check, run_check
from covband.reference.fitting import freeze, prepare_fit
from covband.reference.frozen import Frozen
from covband.schema.base import parse
from covband.schema.curves import Interval
from covband.schema.reference import Check, CheckOptions, ReferenceInfo, ReferenceOptions
from covband.schema.submission import SubmissionHead
from covband.schema.warnings import ResultWarning


class Reference:
    """A frozen batch of good curves, with its options and limits. Make one with `fit` or `load`."""

    def __init__(self, frozen: Frozen, content: bytes | None = None) -> None:
        self._frozen, self._content = frozen, content

    @classmethod
    def fit(
        cls,
        curves: Any,
        x: ArrayLike | None = None,
        curve_ids: Sequence[str | int] | None = None,
        subjects: Sequence[str | int] | None = None,
        *,
        label: str | None = None,
        x_label: str | None = None,
        y_label: str | None = None,
        read: Mapping[str, Any] | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Self:
        """Learn how good curves vary, and how far from them a new one may lie.

        `curves` is whatever `covband.analyze` takes. `subjects` says which are repeats of one sample.
        `options` are `level` (0.95), `preprocess`, `x_range`, `x_exclude` and `exclude`.
        Raises `InputError`, which names the cause and the fix, if the curves or options cannot be used.
        """
        checked = options_of(ReferenceOptions, options)
        parse(SubmissionHead, {"label": label})
        given = {"x": x, "curve_ids": curve_ids, "subjects": subjects, "x_label": x_label, "y_label": y_label}
        return cls(
            freeze(
                prepare_fit(as_batch(curves_of(curves, read, pooled=True), **given), checked), label, progress
            )
        )

    def check(
        self,
        curves: Any,
        x: ArrayLike | None = None,
        curve_ids: Sequence[str | int] | None = None,
        *,
        read: Mapping[str, Any] | None = None,
        align: Literal["interpolate"] | None = None,
        exclude: Sequence[str | int] = (),
        progress: Progress | None = None,
    ) -> Check:
        """Judge one new curve, or many: each passes or fails, and a failure says how and where.

        `curves` is one curve, or whatever `covband.analyze` takes. Curves with other x than the reference's
        need `align="interpolate"`. Raises `InputError` if a curve cannot be judged.
        """
        read = dict(read or {})
        options = options_of(CheckOptions, {"align": align or read.get("align"), "exclude": exclude})
        if names_files(curves):
            read |= {"align": align} if align else {}
        elif read.keys() == {"align"}:
            read = {}
        raw = as_batch(as_table(curves_of(curves, read, min_curves=1)), x=x, curve_ids=curve_ids)
        return run_check(prepare_check(self._frozen, raw, options), progress)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file that holds all of it, the good curves too. A crash leaves any earlier file whole."""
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
        """Read a saved file. Raises `InputError` if it is damaged, or is no reference."""
        return cls.from_bytes(Path(path).read_bytes())

    def to_bytes(self) -> bytes:
        """The content of its saved file."""
        return self._content or file.encode(self._frozen)

    @classmethod
    def from_bytes(cls, content: file.Buffer) -> Self:
        """As `load`, from the content of a saved file."""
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
    def warnings(self) -> list[ResultWarning]:
        """Its odd or dependent curves, and whatever else its maker should know."""
        return self.info.warnings

    def plot(self, ax: Any = None) -> Any:
        """Draw its curves' range with matplotlib, and return the axes."""
        return self.info.plot(ax)

    def __repr__(self) -> str:
        return "\n".join([self.summary, *(f"{each.code}: {each.message}" for each in self.warnings)])

    def _repr_html_(self) -> str:
        return self.info._repr_html_()
