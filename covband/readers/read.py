"""From paths, bytes or open files to checked curves."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Unpack
from zipfile import ZipFile, ZipInfo

import numpy as np

from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.readers.channels import sign_of_channels, warn_of_channels
from covband.readers.findings import ROLES, ReadLog, unique_ids
from covband.readers.formats.source import Precedent, Source
from covband.readers.gathering import aligned_in_time
from covband.readers.labels import given_labels, suggestions
from covband.readers.layouts.not_curves import warn_of_odd_names
from covband.readers.many_files import NamedFile, natural_order, read_files, sample_name
from covband.readers.packing import decompressed, entry_name, member
from covband.readers.plan import ReadPlan
from covband.readers.refusals import Limits, ambiguous, bad_option, layout_fixes, listed, refusal
from covband.readers.saved_plan import plan_of_file, read_by_plan
from covband.readers.sizes import CURVES_OF_A_BATCH
from covband.readers.sources import IN_A_FOLDER, Files, named_files, names_files, readable_again, seekable
from covband.readers.suspect_values import warn_of_unlike_curves, warn_of_unlike_ends
from covband.readers.text.encoding import byte_blocks
from covband.readers.text.numbers import tidy
from covband.schema.base import parse
from covband.schema.read_options import Expected, ReadKeywords, ReadOptions, SavedPlan
from covband.schema.reading import Reading

# What the client calls content that has no name, and an array.
_UNNAMED = ("curves", "curves.npy")
# All the trials of one refusal's fixes read at most this much.
_TRIED_BYTES = 8 * 2**20
_BYTES_FOR_A_FILE = 20_000
_MOST_TRIED = 12
_DEAD_ENDS = ("one_curve", "no_curves", "invalid_read_option", "invalid_field")
_DEEPEST_ZIP = 2
_FILE_LABELS = ("file", "folder")
_CUT_ADVICE = "It looks like one long recording, which the read option 'cut' cuts into curves."
_REFUSALS_OF_RECORDINGS = ("one_curve", "ambiguous_file", "repeated_x", "different_x")


def read_curves(
    source: Files,
    *,
    name: str | None = None,
    max_values: int = 10_000_000,
    max_unpacked_bytes: int = 256 * 2**20,
    min_curves: int = 2,
    pooled: bool = False,
    expected: Expected | None = None,
    **read: Unpack[ReadKeywords],
) -> CurveSet:
    """Read a batch of curves from one file or from several. The format is told from the content.

    Args:
        source: A path, bytes or a file opened in binary mode. Several files come as a folder, a zip, or a
            list of paths or of `(name, content)`. Files of one curve each are stacked in the order of their
            names, and files of many curves each become groups.
        name: The file's name, which is only recorded.
        max_values: The most values that the files may hold together.
        max_unpacked_bytes: The most bytes that they may unpack to.
        min_curves: With 1, a single curve is enough, and no curve is cut to the range of another.
        pooled: Whether files of one curve may stand beside files of many, as they may for a reference.
        expected: What a reference knows of its files. `Reference.read` gives it.
        **read: The fields of `ReadOptions`, which settle what a file leaves open.

    Returns:
        The curves in the file's order. Their `reading` says how the file was read, and what was set aside.

    Raises:
        InputError: If the file holds no batch, or can be read in two ways. `fixes` has the likely answers.

    Examples:
        >>> curves = covband.read_curves("examples/curves.csv")
        >>> len(curves.values), curves.reading.layout
        (60, 'rows')
        >>> len(covband.read_curves("examples/curves.csv", rows=[1, 11]).values)
        10
    """
    limits = Limits(max_values, max_unpacked_bytes)
    return _read(source, ReadLog(), read, limits, name, min_curves, pooled, expected)


def curves_of(curves: Any, read: Mapping[str, Any] | None, channels: Any = None, **limits: Any) -> Any:
    """Files are read, with any `channels` that the caller named. Anything else is returned as it is."""
    if names_files(curves):
        named = {} if channels is None else {"channels": list(channels) if np.ndim(channels) else channels}
        options = parse(ReadOptions, named | dict(read or {}), at="/read").model_dump(exclude_unset=True)
        return read_curves(curves, **options | limits)
    if read:
        detail = "'read' applies to files, and these curves are none."
        raise InputError("invalid_field", detail, [Fault("/read", detail)])
    return curves


def plan_reading(source: Files, limits: Limits, **read: Any) -> tuple[ReadPlan | None, CurveSet | InputError]:
    """What `read_curves` would return or raise, with the plan of the table, if the file is one."""
    log = ReadLog()
    try:
        outcome: CurveSet | InputError = _read(source, log, read, limits, None, 2, False, None)
    except InputError as error:
        outcome = error
    return log.plan, outcome


def _read(
    source: Files,
    log: ReadLog,
    read: Mapping[str, Any],
    limits: Limits,
    name: str | None,
    min_curves: int,
    pooled: bool,
    expected: Expected | None,
) -> CurveSet:
    source = readable_again(source)
    if expected:
        if read.get("group_column"):
            raise bad_option("group_column", "does not apply to a check or a new version. Leave it out.")
        saved = {name: read.get(name) or expected.plan.options.get(name) for name in ("align", "channels")}
        read = {**read, **saved}

    def reader_with(fix: dict[str, Any]) -> _Reader:
        options = parse(ReadOptions, {**read, **fix}, at="/read")
        if expected or min_curves < 2:
            return _Reader(options.for_judging_singly(expected), replace(limits), pooled=True)
        return _Reader(options, replace(limits), pooled)

    reader = reader_with({})
    # A file's numbers may be near the limits of a float, and differences between them may overflow.
    with np.errstate(all="ignore"):
        try:
            found = reader.curves(source, log)
        except InputError as error:
            if not error.fixes:
                raise
            # The traceback would keep the file's cells in memory while the fixes are tried.
            refused = error.with_traceback(None)
        else:
            log.facts["file_name"] = tidy(name or log.facts.get("file_name") or "")[:255] or None
            return _with_reading(found, reader.options, log)
        raise _with_working_fixes(
            refused, lambda fix: reader_with(fix).curves(source, ReadLog()), reader.limits
        )


def _with_working_fixes(
    error: InputError, read_with: Callable[[dict[str, Any]], object], spent: Limits
) -> InputError:
    """The refusal with those of its fixes that give curves, or lead to another question that has an answer.

    One that uncovers another fault in the file is kept only if there is no better. `spent` is what the first
    reading cost, which limits the number of trials.
    """
    cost = spent.bytes_so_far + spent.unpacked_so_far + _BYTES_FOR_A_FILE * max(spent.files_so_far, 1)
    count = min(_MOST_TRIED, _TRIED_BYTES // cost)
    working, uncovering = [], []
    for fix in error.fixes[:count]:
        try:
            read_with(fix["read"])
            working.append(fix)
        except InputError as after:
            if after.fixes and (after.detail, after.fixes) != (error.detail, error.fixes):
                working.append(fix)
            elif not after.fixes and after.code not in _DEAD_ENDS:
                uncovering.append(fix)
    kept = [*working, *error.fixes[count:]] or uncovering
    return InputError(error.code, error.detail, error.errors, error.fix if error.fix and kept else kept)


def _with_reading(found: CurveSet, options: ReadOptions, log: ReadLog) -> CurveSet:
    """The curves with distinct ids, their subjects and groups, and the record of how they were read."""
    if options.expected and len(found.values) == 1 and not options.cut:
        found = _named_after_its_file(found, options.saved_plan, log)
    curve_ids = unique_ids(found.curve_ids, log)
    warn_of_odd_names(list(found.curve_ids), curve_ids, log)
    found = aligned_in_time(found, options, log)
    if "file_count" not in log.facts:
        warn_of_channels(found, log)
    may_be_channels = found.channels or any(warning.code == "channels" for warning in log.warnings)
    # Whether a new sample is unlike the rest is for its check to say.
    if not (options.judged_singly or may_be_channels):
        warn_of_unlike_curves(found.values, curve_ids, log)
    if found.x is None and not (found.channels or options.expected or options.columns or options.rows):
        warn_of_unlike_ends(found, log)
    if found.x is None and log.facts["format"] != "npy":
        log.notes.append("The file gives no x, so the points are taken as even steps from 0 to 1.")
    subjects = given_labels("subject_column", found, options, log)
    groups = given_labels("group_column", found, options, log)
    found = replace(found, curve_ids=curve_ids, subjects=subjects, groups=groups)
    reading = Reading(
        layout=found.layout,
        curves=found.values.shape[0],
        points=found.values.shape[-1],
        channels=found.channels,
        missing=int(np.count_nonzero(np.isnan(found.values))),
        label_columns=list(found.labels),
        set_aside=log.parts,
        set_aside_count=log.part_count,
        notes=log.notes,
        warnings=log.warnings,
        options=log.facts.pop("options", {}) | options.model_dump(mode="json", exclude_none=True),
        unread_samples=list(dict.fromkeys(log.unread)),
        plan=log.saved_plan and log.saved_plan.model_copy(update={"points": found.values.shape[-1]}),
        **suggestions(found, log.facts.get("id_columns", [])),
        **log.facts,
    )
    # A view would keep the whole table in memory.
    table = found.values.base
    is_view = isinstance(table, np.ndarray) and table.size > 1.5 * found.values.size
    return replace(found, values=np.array(found.values, order="C", copy=is_view or None), reading=reading)


def _named_after_its_file(found: CurveSet, saved: SavedPlan, log: ReadLog) -> CurveSet:
    """As it would be in a folder. A curve keeps its id where the reference's came as rows of a table."""
    file_name = log.facts.get("files", [log.facts["file_name"]])[0]
    has_id = found.layout != "columns" and found.curve_ids[0] not in ("", "0", "1") and not saved.one_curve
    if has_id or not file_name or file_name in _UNNAMED or "cut" in saved.options:
        return found
    return replace(found, curve_ids=[sample_name(file_name)])


@dataclass(frozen=True)
class _Reader:
    options: ReadOptions
    limits: Limits
    pooled: bool
    precedents: list[Precedent] = field(default_factory=list)

    def curves(self, source: Files, log: ReadLog) -> CurveSet:
        """The refusal of a table that looks like one long recording offers to cut it."""
        try:
            found = self._files(source, log)
            if self.options.ignore_files and "files" not in log.facts:
                raise bad_option(
                    "ignore_files", "chooses among several files, and here is one. Leave it out."
                )
            self._check_enough(found, log)
        except InputError as error:
            if not (log.plan and log.plan.cuts) or error.code not in _REFUSALS_OF_RECORDINGS:
                raise
            detail = f"{error.detail} {_CUT_ADVICE}"
            faults = [Fault("/read/cut", detail), *error.errors]
            raise InputError(error.code, detail, faults, [*log.plan.cuts, *error.fixes]) from None
        return found

    def _check_enough(self, found: CurveSet, log: ReadLog) -> None:
        """Series side by side that look like a recording are refused if they are few or unlike."""
        count, points = len(found.values), found.values.shape[-1]
        if self.options.judged_singly:
            return
        if log.question and not self.options.layout and log.facts.get("file_count", 1) == 1:
            raise log.question
        if count == 1:
            raise refusal(
                "one_curve",
                f"The file holds one curve only, of {points:,} points. A covariance needs a batch: put at "
                "least 5 curves in one file, or give a file for each: a folder, a zip or several at once.",
            )
        is_asked_for = found.channels or self.options.layout or self.options.columns or "files" in log.facts
        if is_asked_for or not (log.plan and log.plan.cuts):
            return
        finding = f"The file holds {count} series, of {points:,} points: {listed(found.curve_ids)}."
        if count < CURVES_OF_A_BATCH or sign_of_channels(found):
            raise ambiguous(finding, "layout", fix=layout_fixes("columns"))
        log.warn(f"{finding} Each was read as a curve. {_CUT_ADVICE}", severity="note", fix=log.plan.cuts[0])

    def _files(self, source: Files, log: ReadLog) -> CurveSet:
        if isinstance(source, str | os.PathLike):
            source = [source]
        if not isinstance(source, list | tuple):
            return self._file(source, log)
        files = list(named_files(source))
        if len(source) == 1 and isinstance(source[0], str | os.PathLike) and os.path.isdir(source[0]):
            log.facts["file_name"] = os.path.basename(os.path.abspath(source[0]))
        elif len(source) == 1:
            log.facts["file_name"] = files[0][0].removeprefix(IN_A_FOLDER)
            if not files[0][0].startswith(IN_A_FOLDER):
                return self._file(files[0][1], log)
        given = set(map(id, source))
        named = [
            NamedFile(
                name.removeprefix(IN_A_FOLDER),
                partial(self._among_others, content, 0),
                is_singled_out="/" not in name or id(content) in given,
            )
            for name, content in files
        ]
        return read_files(named, self.options, self.limits, log, pooled=self.pooled)

    def _file(self, content: object, log: ReadLog, depth: int = 0) -> CurveSet:
        # The formats bring pyarrow, which curves that come as an array do without.
        from covband.readers.formats.registry import is_archive

        if isinstance(content, str | os.PathLike):
            with open(content, "rb") as opened:
                return self._file(opened, log)
        file = seekable(content)
        digest = hashlib.sha256()
        for block in byte_blocks(file):
            digest.update(block)
            self.limits.bytes_so_far += len(block)
        log.facts["file_sha256"] = digest.hexdigest()
        source = Source(decompressed(file, self.limits), self.options, self.limits, log, self.precedents)
        if source.archive is None or not is_archive(source):
            return _read_one(source)
        if depth == _DEEPEST_ZIP:
            raise refusal("unsupported_file", "Zip files lie three deep. Unpack them.")
        read = partial(self._member, source.archive, depth + 1)
        entries = (entry for entry in source.archive.infolist() if not entry.filename.endswith("/"))
        files = [NamedFile(entry_name(entry), partial(read, entry)) for entry in entries]
        files.sort(key=lambda file: natural_order(file.name))
        return read_files(files, self.options, self.limits, log, pooled=self.pooled)

    def _among_others(self, content: object, depth: int, own: dict[str, Any], log: ReadLog) -> CurveSet:
        """One file of several, with its `own` options. It knows nothing of their names or folders."""
        unset = {option: None for option in ROLES if getattr(self.options, option) in _FILE_LABELS}
        given = parse(ReadOptions, {"per_file": None} | own, at="/read")
        options = self.options.among_others(unset | {n: getattr(given, n) for n in given.model_fields_set})
        reader = replace(self, options=options, precedents=[] if own else self.precedents)
        return reader._file(content, log, depth)

    def _member(
        self, zipped: ZipFile, depth: int, entry: ZipInfo, own: dict[str, Any], log: ReadLog
    ) -> CurveSet:
        return self._among_others(member(zipped, entry, self.limits), depth, own, log)


def _read_one(source: Source) -> CurveSet:
    from covband.readers.formats.registry import read_file

    if not source.options.expected:
        found = read_file(source)
        source.log.saved_plan = plan_of_file(found, source.options, source.log)
        return found
    unpacked, precedents = source.limits.unpacked_so_far, [source.precedents]

    def read(options: ReadOptions, log: ReadLog) -> CurveSet:
        # A file counts once, however often it is tried. A precedent holds for the first options only.
        source.limits.unpacked_so_far = unpacked
        return read_file(
            Source(source.file, options, source.limits, log, precedents.pop() if precedents else [])
        )

    return read_by_plan(read, source.options, source.log)
