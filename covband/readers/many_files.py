"""Several files as one batch. Files of one curve each are stacked, and files of many each become groups."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from covband.curves import CurveSet
from covband.errors import InputError
from covband.readers.channels import refuse_pooled_channels, warn_of_channels
from covband.readers.findings import MOST_LISTED, UNLIKE_THE_FILES, ReadLog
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
from covband.readers.text.encoding import UNKNOWN_KIND
from covband.readers.text.numbers import tidy
from covband.schema.base import quoted
from covband.schema.reading import ReadOptions

FILE_LABELS = ("file", "folder")
_HIDDEN = re.compile(r"(?:^|/)(?:\.[^./]|~\$|__MACOSX/|(?:thumbs\.db|desktop\.ini)$)", re.IGNORECASE)
_PROSE = re.compile(r"(?:^|/)_?(?:read[ _-]?me|licen[cs]e|changelog|copying)(?![a-z])[^/]*$", re.IGNORECASE)
_EXTENSION = re.compile(r"(?<=[^/])(?:\.\d*[A-Za-z]\w{0,5})?(?:\.gz|\.bz2|\.xz)?$")


class NamedFile(NamedTuple):
    name: str
    read: Callable[[ReadLog], CurveSet]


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


_Read = list[tuple[_File, CurveSet]]
_Failed = list[tuple[_File, InputError]]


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


def read_files(
    files: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog, *, pooled: bool
) -> CurveSet:
    """With `pooled`, files of one curve may stand beside files of many."""
    read, failed = _read_each(files, options, limits, log)
    read = _without_strays(
        read, failed, options, log, pooled=pooled or options.subject_column == "file" or bool(options.cut)
    )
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
    if batches := [(file, found) for file, found in read if len(found.values) > 1]:
        refuse_pooled_channels([found for _, found in batches], batches[0][0].log, options)
        warn_of_channels(batches[0][1], log)
    values, x = stack(
        [Piece(file.title, found.x, found.values) for file, found in read], options, log, "ignore_files"
    )
    names = _short_names([file.name for file, _ in read])
    each = [found for _, found in read]
    labels = {
        name: texts for name in each[0].labels if (texts := _joined([one.labels.get(name) for one in each]))
    }
    paths = [file.name.rpartition("/")[0] for file, found in read for _ in found.curve_ids]
    folders = [path.rpartition("/")[2] for path in paths]
    # In control/raw and treated/raw, the last folder tells nothing.
    folders = folders if len(set(folders)) > 1 else paths
    if len(set(folders)) > 1:
        labels = {"folder": folders} | labels
    subjects, groups = _joined([one.subjects for one in each]), _joined([one.groups for one in each])
    batch = CurveSet(values, x, names, subjects=subjects, groups=groups, labels=labels, layout=each[0].layout)
    return batch if is_stack else _named_by_file(batch, read, options, log)


def _read_each(
    files: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog
) -> tuple[_Read, _Failed]:
    wanted = []
    for index, (name, reader) in enumerate(files):
        name = tidy(name.replace("\\", "/"))[-255:] or str(index + 1)
        if reason := unwanted(name, options):
            log.set_aside("file", index, name, reason)
        else:
            wanted.append((_File(index, name), reader))
    limits.count_files(len(wanted))
    read: _Read = []
    failed: _Failed = []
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
    return read, failed


def unwanted(name: str, options: ReadOptions) -> str | None:
    base = name.rpartition("/")[2]
    if any(
        fnmatchcase(name, pattern) or fnmatchcase(base, pattern) for pattern in options.ignore_files or ()
    ):
        return "named in 'ignore_files'"
    return "hidden" if _HIDDEN.search(name) else "a README or the like" if _PROSE.search(name) else None


def _without_strays(
    read: _Read, failed: _Failed, options: ReadOptions, log: ReadLog, *, pooled: bool
) -> _Read:
    """The files that hold curves. The others are set aside if they are plainly something else."""
    singles = [pair for pair in read if len(pair[1].values) == 1]
    batches = [pair for pair in read if len(pair[1].values) > 1]
    usual, others = (singles, batches) if len(singles) > len(batches) else (batches, singles)
    if singles and batches and (usual is batches or _are_new_samples(singles, batches)):
        if not pooled:
            raise _batch_and_samples(singles, batches)
        usual, others = read, []
    for file, found in others:
        failed.append((file, ambiguous(f"It holds {len(found.values):,} curves, and most files hold one.")))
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
        log.set_aside("file", file.index, file.name, f"{UNLIKE_THE_FILES} ({error.code})")
    if failed:
        names = listed(file.name for file, _ in failed)
        alike = any(file.extension in extensions for file, _ in failed)
        message = f"Set aside, as they hold no curves like the other files: {names}."
        log.warn(message, "set_aside", "warning" if alike else "note")
    return usual


def _are_new_samples(singles: _Read, batches: _Read) -> bool:
    """A few curves beside a larger batch, and not a series of files beside a table that describes them."""
    is_alike = singles[0][1].values.shape[1] == batches[0][1].values.shape[1]
    return is_alike and sum(len(found.values) for _, found in batches) >= 2 * len(singles)


def _batch_and_samples(singles: _Read, batches: _Read) -> InputError:
    new, good = (listed((file.name for file, _ in files), 3) for files in (singles, batches))
    return ambiguous(
        f"There is a batch of curves in {good}, but only one curve in {new}, and an analysis compares "
        "batches. To judge a new sample against good curves, make a reference of those with `covband "
        "reference`, and then run `covband check` on the sample. In Python these are Reference.fit and its "
        "check, and in the service /v1/references and its checks."
    )


def _fault_in_files(failed: _Failed, options: ReadOptions, *, can_go_on: bool) -> InputError:
    # An image comes as a header that can be named and as data that cannot.
    file, error = next((pair for pair in failed if UNKNOWN_KIND not in pair[1].detail), failed[0])
    if can_go_on:
        names = [other.name for other, _ in failed]
        ignored = [*(options.ignore_files or ()), *(glob.escape(name[-150:]) for name in names)]
        detail = f"{error.detail} To go on without {listed(names)}, set the read option 'ignore_files'."
        error = refusal(
            error.code,
            detail,
            "ignore_files",
            *dict.fromkeys(option for fix in error.fixes for option in fix["read"]),
            fix=[*_for_all_files(error), read_fix(f"Leave out {listed(names, 3)}", ignore_files=ignored)],
        )
    return within(f"File {quoted(file.name)}", error)


def _for_all_files(error: InputError) -> list[dict[str, Any]]:
    """The fixes of one file that do no harm to the others, as its row numbers or its decimal mark would."""
    return [fix for fix in error.fixes if fix["read"].keys() <= {"align", "leg", "missing"}]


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


def _named_by_file(batch: CurveSet, read: _Read, options: ReadOptions, log: ReadLog) -> CurveSet:
    """Give each curve its file as its group, and an id that no other file uses."""
    files = [name for name, (_, found) in zip(batch.curve_ids, read, strict=True) for _ in found.curve_ids]
    own_names = (
        found.curve_ids if len(found.curve_ids) > 1 else [file]
        for file, (_, found) in zip(batch.curve_ids, read, strict=True)
    )
    ids = [name or str(n) for names in own_names for n, name in enumerate(names, 1)]
    if len(set(ids)) < len(set(zip(files, ids, strict=True))):
        ids = [f"{file[-60:]} / {name}" for file, name in zip(files, ids, strict=True)]
    batch = replace(batch, curve_ids=ids, labels={**batch.labels, "file": batch.labels.get("file", files)})
    if options.group_column is not None or options.subject_column == "file":
        return batch
    log.notes.append(
        "Each file holds several curves, and is a group. If each is a subject, set the read option "
        "'subject_column' to 'file'."
    )
    return replace(batch, groups=files)


def _joined(columns: Sequence[Sequence[str] | None]) -> list[str] | None:
    """One column of labels from each file, unless a file lacks it."""
    return None if None in columns else [text for column in columns for text in column or ()]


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
