"""From paths, bytes or open files to checked curves."""

import hashlib
import io
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, cast
from zipfile import ZipFile, ZipInfo

import numpy as np

from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.readers.channels import warn_of_channels
from covband.readers.findings import ROLES, ReadLog, unique_ids
from covband.readers.formats.source import Precedent, Source
from covband.readers.labels import given_labels, suggested_columns
from covband.readers.layouts.not_curves import warn_of_odd_names
from covband.readers.layouts.stacking import EachByItself
from covband.readers.many_files import (
    FILE_LABELS,
    NamedFile,
    list_folder,
    natural_order,
    read_files,
    unwanted,
)
from covband.readers.packing import check_inner_zips, decompressed, entry_name, member
from covband.readers.plan import ReadPlan
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    Limits,
    ambiguous,
    layout_fixes,
    listed,
    one_curve,
    refusal,
)
from covband.readers.text.encoding import byte_blocks
from covband.readers.text.numbers import tidy
from covband.readers.tried_fixes import with_working_fixes
from covband.readers.unlike_curves import warn_of_unlike_curves
from covband.readers.view_file import ViewFile
from covband.schema.base import parse
from covband.schema.reading import Reading, ReadOptions

PathLike = str | os.PathLike[str]
Content = bytes | memoryview | BinaryIO
Item = PathLike | tuple[str, PathLike | Content]

_DEEPEST_ZIP = 2
_OF_RECORDINGS = ("one_curve", "ambiguous_file", "repeated_x", "different_x")


def read_curves(
    source: PathLike | Content | Sequence[Item],
    *,
    name: str | None = None,
    max_values: int = 10_000_000,
    max_unpacked_bytes: int = 256 * 2**20,
    min_curves: int = 2,
    pooled: bool = False,
    **read: Any,
) -> CurveSet:
    """Read a batch of curves from a path, from bytes, from a file opened in binary mode, or from several.

    Several files come as a folder, a zip, or a list of paths or of `(name, content)`. Files of one curve each
    are stacked in the order of their names, and files of many curves each become groups.

    The format is told from the content; `name` is only recorded. `read` takes the fields of `ReadOptions`,
    such as `layout`, `sheet` and `columns`. A file that can be read in two ways raises `InputError`, which
    names the option that settles it. So does a single curve, unless `min_curves` is 1. So do files of one
    curve beside files of many, unless `min_curves` is 1 or the curves are `pooled`, as for a reference.
    """
    return _read(source, ReadLog(), read, Limits(max_values, max_unpacked_bytes), name, min_curves, pooled)


def plan_reading(
    source: PathLike | Content | Sequence[Item], limits: Limits, **read: Any
) -> tuple[ReadPlan | None, CurveSet | InputError]:
    """What `read_curves` would return or raise, with the plan of the table, if the file is one."""
    log = ReadLog()
    try:
        outcome: CurveSet | InputError = _read(source, log, read, limits, None, 2, False)
    except InputError as error:
        outcome = error
    return log.plan, outcome


def _read(
    source: PathLike | Content | Sequence[Item],
    log: ReadLog,
    read: dict[str, Any],
    limits: Limits,
    name: str | None,
    min_curves: int,
    pooled: bool,
) -> CurveSet:
    source = _readable_again(source)

    def find(reader: _Reader, log: ReadLog) -> tuple[str | None, CurveSet]:
        try:
            own_name, found = reader.source(source, log)
        except InputError as error:
            raise _with_cuts(error, log) from None
        _check_enough(found, min_curves, reader.options, log)
        return own_name, found

    def reader_with(changes: dict[str, Any]) -> _Reader:
        options = parse(EachByItself if min_curves < 2 else ReadOptions, read | changes, at="/read")
        return _Reader(options, replace(limits), pooled or min_curves < 2)

    reader = reader_with({})
    # A file's numbers may be near the limits of a float, and differences between them may overflow.
    with np.errstate(all="ignore"):
        try:
            own_name, found = find(reader, log)
        except InputError as error:
            if not error.fixes:
                raise
            refused = error.with_traceback(None)
        else:
            return _curve_set(found, name or own_name, reader.options, log, is_batch=min_curves > 1)
        size = reader.limits.bytes_so_far + reader.limits.unpacked_so_far
        raise with_working_fixes(
            refused, lambda fix: find(reader_with(fix), ReadLog()), size, reader.limits.files_so_far
        )


def _check_enough(found: CurveSet, min_curves: int, options: ReadOptions, log: ReadLog) -> None:
    """A few series side by side are refused only if they look like a recording, and were not asked for."""
    count, points = found.values.shape
    if count == 1 < min_curves:
        raise _with_cuts(one_curve(points), log)
    is_asked_for = options.layout or options.columns or min_curves < 2 or "files" in log.facts
    if count < CURVES_OF_A_BATCH and log.plan and log.plan.cuts and not is_asked_for:
        detail = f"The file holds only {count} series, of {points:,} points: {listed(found.curve_ids)}."
        raise _with_cuts(ambiguous(detail, "layout", fix=layout_fixes("columns")), log)


def _with_cuts(error: InputError, log: ReadLog) -> InputError:
    """The refusal of a table that looks like one long recording offers to cut it."""
    if not (log.plan and log.plan.cuts) or error.code not in _OF_RECORDINGS:
        return error
    detail = f"{error.detail} It looks like one long recording, which the read option 'cut' cuts into curves."
    faults = [Fault("/read/cut", detail), *error.errors]
    return InputError(error.code, detail, faults, [*log.plan.cuts, *error.fixes])


def _curve_set(
    found: CurveSet, name: str | None, options: ReadOptions, log: ReadLog, *, is_batch: bool
) -> CurveSet:
    curve_ids = unique_ids(found.curve_ids, log)
    warn_of_odd_names(list(found.curve_ids), curve_ids, log)
    if "file_count" not in log.facts:
        warn_of_channels(found, log)
    # Whether a new sample is unlike the rest is for its check to say.
    if is_batch and not any(warning.code == "channels" for warning in log.warnings):
        warn_of_unlike_curves(found.values, curve_ids, log)
    if found.x is None and log.facts["format"] != "npy":
        log.notes.append("The file gives no x, so the points are taken as even steps from 0 to 1.")
    roles = {option: texts for option in ROLES if (texts := given_labels(option, found, options, log))}
    others = {name: texts for name, texts in found.labels.items() if texts != curve_ids}
    suggested = suggested_columns(others, roles, log.facts.get("id_columns", []))
    reading = Reading(
        file_name=tidy(name)[:255] if name else None,
        layout=found.layout,
        curves=found.values.shape[0],
        points=found.values.shape[1],
        missing=int(np.count_nonzero(np.isnan(found.values))),
        label_columns=list(found.labels),
        suggested_subject_column=suggested.get("subject_column"),
        suggested_group_column=suggested.get("group_column"),
        suggested_units={option: _units(option, others[name]) for option, name in suggested.items()},
        set_aside=log.parts,
        set_aside_count=log.part_count,
        notes=log.notes,
        warnings=log.warnings,
        options=options.model_dump(mode="json", exclude_none=True),
        **log.facts,
    )
    # A view would keep the whole table in memory.
    is_part = isinstance(whole := found.values.base, np.ndarray) and whole.size > 1.5 * found.values.size
    values = np.array(found.values, order="C", copy=is_part or None)
    subjects, groups = map(roles.get, ROLES)
    return replace(
        found, values=values, curve_ids=curve_ids, reading=reading, subjects=subjects, groups=groups
    )


def _units(option: str, labels: Sequence[str]) -> int:
    sizes = Counter(labels)
    return len(sizes) if option == "subject_column" else min(sizes.values())


@dataclass(frozen=True)
class _Reader:
    options: ReadOptions
    limits: Limits
    pooled: bool
    precedents: list[Precedent] = field(default_factory=list)

    def source(
        self, source: PathLike | Content | Sequence[Item], log: ReadLog
    ) -> tuple[str | None, CurveSet]:
        """The name to record, and the curves."""
        if not isinstance(source, list | tuple | str | os.PathLike):
            return None, self._file(cast(Content, source), log)
        items = [source] if isinstance(source, str | os.PathLike) else source
        files = list(named_files(items))
        folders = [item for item in items if isinstance(item, str | os.PathLike) and os.path.isdir(item)]
        if len(items) == 1 and not folders:
            return files[0][0], self._file(files[0][1], log)
        each = self._for_each()
        named = [NamedFile(name, partial(each._file, content)) for name, content in files]
        name = os.path.basename(os.path.abspath(folders[0])) if len(items) == 1 else None
        return name, read_files(named, self.options, self.limits, log, pooled=self.pooled)

    def _file(self, content: PathLike | Content, log: ReadLog, depth: int = 0) -> CurveSet:
        # The formats bring pyarrow, which curves that come as an array do without.
        from covband.readers.formats.registry import is_archive, read_file

        if isinstance(content, str | os.PathLike):
            with open(content, "rb") as opened:
                return self._file(opened, log)
        file = _seekable(content)
        digest = hashlib.sha256()
        for block in byte_blocks(file):
            digest.update(block)
            self.limits.bytes_so_far += len(block)
        log.facts["file_sha256"] = digest.hexdigest()
        source = Source(decompressed(file, self.limits), self.options, self.limits, log, self.precedents)
        if source.archive is None or not is_archive(source):
            return read_file(source)
        if depth == _DEEPEST_ZIP:
            raise refusal("unsupported_file", "Zip files lie three deep. Unpack them.")
        check_inner_zips(source.archive, self.limits, lambda name: not unwanted(name, self.options))
        entries = [entry for entry in source.archive.infolist() if not entry.filename.endswith("/")]
        entries.sort(key=lambda entry: natural_order(entry_name(entry)))
        each = self._for_each()
        files = [
            NamedFile(entry_name(e), partial(each._member, source.archive, e, depth + 1)) for e in entries
        ]
        return read_files(files, self.options, self.limits, log, pooled=self.pooled)

    def _for_each(self) -> "_Reader":
        """The reader of one file among several, which knows nothing of their names or folders."""
        unset = {option: None for option in ROLES if getattr(self.options, option) in FILE_LABELS}
        return _Reader(self.options.model_copy(update=unset), self.limits, self.pooled)

    def _member(self, archive: ZipFile, entry: ZipInfo, depth: int, log: ReadLog) -> CurveSet:
        return self._file(member(archive, entry, self.limits), log, depth)


def named_files(items: Sequence[Item]) -> Iterator[tuple[str, PathLike | Content]]:
    """Every file, a path being named from the folder that all the paths share."""
    paths = [os.path.abspath(item) for item in items if isinstance(item, str | os.PathLike)]
    root = os.path.commonpath(list(map(os.path.dirname, paths))) if paths else ""
    for item in items:
        if isinstance(item, tuple):
            yield item
        elif not isinstance(item, str | os.PathLike):
            raise TypeError("In a list, give each file as a path or as a pair of its name and its content.")
        elif not os.path.isdir(item):
            yield Path(os.path.relpath(item, root)).as_posix(), item
        else:
            prefix = f"{Path(os.path.relpath(item, root)).as_posix()}/" if len(items) > 1 else ""
            yield from ((prefix + name, path) for name, path in list_folder(item))


def _readable_again(source: Any) -> Any:
    """A refusal's fixes are tried, so a stream that cannot go back is read once and kept."""
    if isinstance(source, list | tuple):
        return [(item[0], _readable_again(item[1])) if isinstance(item, tuple) else item for item in source]
    return _seekable(source) if hasattr(source, "read") else source


def _seekable(content: Content) -> BinaryIO:
    if isinstance(content, memoryview):
        return cast(BinaryIO, ViewFile(content))
    if isinstance(content, bytes | bytearray):
        return io.BytesIO(content)
    if not hasattr(content, "read") or isinstance(content, io.TextIOBase):
        raise TypeError("Give a path, bytes, or a file opened in binary mode ('rb').")
    return content if content.seekable() else io.BytesIO(content.read())
