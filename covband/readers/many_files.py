"""Several files as one batch. Files of one curve each are stacked, and files of many each become groups."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from covband.errors import InputError
from covband.readers.findings import MOST_LISTED, Found, Labels, ReadLog
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.refusals import (
    CURVES_OF_A_BATCH,
    LIMIT_CODES,
    Limits,
    ambiguous,
    listed,
    read_fix,
    refusal,
    within,
)
from covband.readers.text.numbers import tidy
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

FILE_LABELS = ("file", "folder")
_HIDDEN = re.compile(r"(?:^|/)(?:\.[^./]|~\$|__MACOSX/|(?:thumbs\.db|desktop\.ini)$)", re.IGNORECASE)
_PROSE = re.compile(r"(?:^|/)_?(?:read[ _-]?me|licen[cs]e|changelog|copying)(?![a-z])[^/]*$", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/])(?:\.\d*[A-Za-z]\w{0,5})?(?:\.gz)?$")


class NamedFile(NamedTuple):
    name: str
    read: Callable[[ReadLog], Found]


@dataclass
class _File:
    index: int
    name: str
    log: ReadLog = field(default_factory=ReadLog)

    @property
    def title(self) -> str:
        return f"file {quoted(self.name)}"

    @property
    def extension(self) -> str:
        return self.name.removeprefix(_without_extension(self.name)).lower()


_Read = list[tuple[_File, Found]]


def list_folder(folder: str | os.PathLike[str]) -> list[tuple[str, Path]]:
    """The files in a folder and below it, by their relative names. Hidden folders are not entered."""
    files = []
    for directory, subfolders, names in os.walk(folder, onerror=_raise):
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        paths = (Path(directory, name) for name in names)
        files += [(path.relative_to(folder).as_posix(), path) for path in paths if path.is_file()]
    return sorted(files, key=lambda file: natural_order(file[0]))


def _raise(error: OSError) -> None:
    raise error


def natural_order(name: str) -> list[str | int]:
    """A key that sorts leaf_2 before leaf_10."""
    pieces = re.split(r"([0-9]{1,30})", _without_extension(name).casefold())
    return [int(piece) if place % 2 else piece for place, piece in enumerate(pieces)]


def read_files(files: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog) -> Found:
    read = _read_each(files, options, limits, log)
    is_stack = all(len(found.values) == 1 for _, found in read)
    if is_stack:
        read.sort(key=lambda pair: natural_order(pair[0].name))
        if [file.index for file, _ in read] != sorted(file.index for file, _ in read):
            log.notes.append("The curves are in the order of their files' names, not in the order given.")
    digests = "".join(f"{file.log.facts['file_sha256']}\n" for file, _ in read)
    log.facts.setdefault("file_sha256", hashlib.sha256(digests.encode()).hexdigest())
    if len(read) == 1:
        log.include(read[0][0].log)
        log.facts.setdefault("files", [read[0][0].name])
        return read[0][1]
    log.facts.update(
        files=[file.name for file, _ in read[:MOST_LISTED]],
        file_count=sum(file.log.facts.get("file_count", 1) for file, _ in read),
    )
    for file, _ in read:
        file.log.parts = [p.model_copy(update={"name": f"{file.name}: {p.name}"}) for p in file.log.parts]
        log.include(file.log)
    _check_units(read, log)
    values, x = stack(
        [Piece(file.title, found.x, found.values) for file, found in read], options, log, "ignore_files"
    )
    names = _short_names([file.name for file, _ in read])
    batch = Found(read[0][1].layout, values, x, names, _joined(read, "labels"), _joined(read, "roles"))
    folders = [file.name.rpartition("/")[0].rpartition("/")[2] for file, found in read for _ in found.names]
    if len(set(folders)) > 1:
        batch.labels = {"folder": folders} | batch.labels
    if not is_stack:
        _check_batches(read, options)
        _name_by_file(batch, read, options, log)
    return batch


def _read_each(files: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog) -> _Read:
    """The files that hold curves. The others are set aside if they are plainly something else."""
    wanted = []
    for index, (name, reader) in enumerate(files):
        name = tidy(name.replace("\\", "/"))[-255:] or str(index + 1)
        if reason := unwanted(name, options):
            log.set_aside("file", index, name, reason)
        else:
            wanted.append((_File(index, name), reader))
    limits.count_files(len(wanted))
    read: _Read = []
    failed: list[tuple[_File, InputError]] = []
    value_count = 0
    for file, reader in wanted:
        try:
            read.append((file, reader(file.log)))
        except InputError as error:
            if error.code in LIMIT_CODES:
                raise
            failed.append((file, error.with_traceback(None)))
        else:
            value_count += read[-1][1].values.size
            limits.check_values(value_count)
    if not read and not failed:
        raise refusal("no_curves", "There is no file of curves. Give at least one that is not hidden.")
    return _without_strays(read, failed, options, log)


def unwanted(name: str, options: ReadOptions) -> str | None:
    base = name.rpartition("/")[2]
    if any(
        fnmatchcase(name, pattern) or fnmatchcase(base, pattern) for pattern in options.ignore_files or ()
    ):
        return "named in 'ignore_files'"
    return "hidden" if _HIDDEN.search(name) else "a README or the like" if _PROSE.search(name) else None


def _without_strays(
    read: _Read, failed: list[tuple[_File, InputError]], options: ReadOptions, log: ReadLog
) -> _Read:
    singles = [pair for pair in read if len(pair[1].values) == 1]
    batches = [pair for pair in read if len(pair[1].values) > 1]
    usual, others = (singles, batches) if len(singles) > len(batches) else (batches, singles)
    for file, found in others:
        finding = f"It holds {len(found.values):,} curves, and most files hold one."
        failed.append(
            (file, ambiguous(finding if usual is singles else "It holds one curve, unlike the rest."))
        )
    extensions = {file.extension for file, _ in usual}

    def is_stray(file: _File, error: InputError) -> bool:
        if error.code == "no_curves" and "format" in file.log.facts:
            return True
        # Beside a series of spectra, another kind of table describes them. Beside tables it is a group.
        is_foreign = error.code == "unsupported_file" or (
            usual is singles and len(usual) >= CURVES_OF_A_BATCH
        )
        return is_foreign and file.extension not in extensions

    faulty = [(file, error) for file, error in failed if not is_stray(file, error)]
    if faulty or not usual:
        log.plan = (faulty or failed)[0][0].log.plan
        raise _fault_in_files(faulty or failed, options, can_go_on=bool(usual))
    for file, error in failed:
        log.set_aside("file", file.index, file.name, f"not like the other files ({error.code})")
    if failed:
        names = listed(file.name for file, _ in failed)
        alike = any(file.extension in extensions for file, _ in failed)
        message = f"Set aside, as they hold no curves like the other files: {names}."
        log.warn(message, "set_aside", "warning" if alike else "note")
    return usual


def _fault_in_files(
    failed: list[tuple[_File, InputError]], options: ReadOptions, *, can_go_on: bool
) -> InputError:
    file, error = failed[0]
    if can_go_on:
        names = [other.name for other, _ in failed]
        ignored = [*(options.ignore_files or ()), *(glob.escape(name[-150:]) for name in names)]
        detail = f"{error.detail} To go on without {listed(names)}, set the read option 'ignore_files'."
        error = refusal(
            error.code,
            detail,
            "ignore_files",
            fix=read_fix(f"Leave out {listed(names, 3)}", ignore_files=ignored),
        )
    return within(f"File {quoted(file.name)}", error)


def _check_units(read: _Read, log: ReadLog) -> None:
    for axis, fact in (("x", "x_label"), ("the values", "y_label")):
        labels = Counter(label.casefold() for file, _ in read if (label := file.log.facts.get(fact)))
        # A heading of its own in each file is the name of a sample.
        if len(labels) > max(1, len(read) / 2) and fact == "y_label":
            log.facts[fact] = None
        elif len(labels) > 1:
            log.warn(
                f"The files call {axis} {listed(labels)}. Check that they measure the same, in one unit."
            )


def _check_batches(read: _Read, options: ReadOptions) -> None:
    """In 'wavelength, dark, reference, sample', the columns are not a group of three curves."""
    names = read[0][1].names
    if len(names) >= CURVES_OF_A_BATCH or options.layout or options.columns:
        return
    if all(found.names == names for _, found in read):
        named = f": {listed(filter(None, names))}" if any(names) else ""
        raise ambiguous(
            f"Each file holds the same {len(names)} series of values{named}. Set the read option 'columns' "
            "to the one that is the file's "
            "curve, or, if each is a curve, set the read option 'layout'.",
            "columns",
            "layout",
        )


def _name_by_file(batch: Found, read: _Read, options: ReadOptions, log: ReadLog) -> None:
    """Give each curve its file as its group, and an id that no other file uses."""
    files = [name for name, (_, found) in zip(batch.names, read, strict=True) for _ in found.names]
    batch.names = [name or str(n) for _, found in read for n, name in enumerate(found.names, 1)]
    if len(set(batch.names)) < len(set(zip(files, batch.names, strict=True))):
        batch.names = [f"{file[-60:]} / {name}" for file, name in zip(files, batch.names, strict=True)]
    batch.labels.setdefault("file", files)
    if options.group_column is None and options.subject_column != "file":
        batch.roles["group_column"] = files
        log.notes.append(
            "Each file holds several curves, and is a group. If each is a subject, set the read option "
            "'subject_column' to 'file'."
        )


def _joined(read: _Read, attribute: str) -> Labels:
    """The labels or roles that every file has."""
    each: list[Labels] = [getattr(found, attribute) for _, found in read]
    shared = [name for name in each[0] if all(name in own for own in each)]
    return {name: [text for own in each for text in own[name]] for name in shared}


def _without_extension(name: str) -> str:
    return _EXTENSION.sub("", name, count=1)


def _shared_folders(names: list[str]) -> Iterator[str]:
    levels = zip(*(name.split("/")[:-1] for name in names), strict=False)
    return (level[0] for level in takewhile(lambda level: len(set(level)) == 1, levels))


def _short_names(names: list[str]) -> list[str]:
    """The shortest form of the files' names that tells them apart."""
    stems = list(map(_without_extension, names))
    shared = len("".join(f"{folder}/" for folder in _shared_folders(names)))
    forms = [[s.rpartition("/")[2] for s in stems], [s[shared:] for s in stems], [n[shared:] for n in names]]
    numbered = [f"{stem} ({number})" for number, stem in enumerate(forms[0], 1)]
    return next((form for form in forms if len(set(form)) == len(names)), numbered)
