"""Several files as one batch. Files of one curve each are stacked, and files of many each become groups."""

import glob
import hashlib
import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from covband.curves import CurveSet
from covband.errors import Fault, InputError
from covband.readers.channels import refuse_pooled_channels, warn_of_channels
from covband.readers.findings import LONGEST_ID, MOST_LISTED, MOST_UNJUDGED, ReadLog
from covband.readers.gathering import with_channels_of
from covband.readers.layouts.stacking import Piece, stack
from covband.readers.refusals import LIMIT_CODES, Limits, ambiguous, bad_option, listed, read_fix, refusal
from covband.readers.saved_plan import common_plan, has_headings
from covband.readers.sizes import CURVES_OF_A_BATCH
from covband.readers.text.encoding import UNKNOWN_KIND
from covband.readers.text.numbers import tidy
from covband.readers.text.quantities import name_patterns
from covband.schema.base import quoted
from covband.schema.read_options import ReadOptions

# These do no harm to a file that does not need them.
_OPTIONS_FOR_ALL_FILES = {"align", "channels", "missing"}
_HIDDEN = re.compile(r"(?:^|/)(?:\.[^./]|~\$|__MACOSX/|(?:thumbs\.db|desktop\.ini)$)", re.IGNORECASE)
# Only the bare words count, since a sample may well be called "License plate 7".
_PROSE = re.compile(
    r"(?:^|/)_?(?:read[ _-]?me(?![a-z])[^/]*|(?:licen[cs]e|changelog|copying)(?:\.\w+)?)$", re.IGNORECASE
)
_FOR_PEOPLE = re.compile(
    r"\.(?:png|jpe?g|gif|bmp|tiff?|svg|heic|pdf|docx?|odt|rtf|pptx?|html?|md|lnk|covband)"
)
_EXTENSION = re.compile(r"(?<=[^/])(?:\.\d*[A-Za-z]\w{0,5})?(?:\.gz|\.bz2|\.xz)?$")


class NamedFile(NamedTuple):
    name: str
    read: Callable[[dict[str, Any], ReadLog], CurveSet]
    """Takes the file's own read options."""
    is_singled_out: bool = False
    """The caller named this very file, and not a folder or a zip that holds it."""


@dataclass
class _File:
    index: int
    name: str
    is_singled_out: bool
    log: ReadLog = field(default_factory=ReadLog)
    curves: CurveSet = field(init=False)
    """Set once it is read."""

    @property
    def extension(self) -> str:
        return self.name.removeprefix(_without_extension(self.name)).lower()


_Failed = list[tuple[_File, InputError]]


def natural_order(name: str) -> list[str | int]:
    """A key that sorts leaf_2 before leaf_10."""
    pieces = re.split(r"([0-9]{1,30})", _without_extension(name).casefold())
    return [int(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def read_files(
    named: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog, *, pooled: bool
) -> CurveSet:
    """With `pooled`, files of one curve may stand beside files of many."""
    files, failed = _read_each(named, options, limits, log)
    pooled = pooled or options.subject_column == "file" or bool(options.cut)
    files = _without_strays(files, failed, options, log, pooled=pooled)
    batches = [file for file in files if len(file.curves.values) > 1]
    if not batches:
        given_order = [file.index for file in files]
        files.sort(key=lambda file: natural_order(file.name))
        if [file.index for file in files] != given_order:
            log.notes.append("The curves are in the order of their files' names, not in the order given.")
    _record(files, log)
    if len(files) == 1:
        return files[0].curves
    _check_units(files, log)
    if batches:
        refuse_pooled_channels([file.curves for file in batches], batches[0].log, options)
        warn_of_channels(batches[0].curves, log)
    curves = _stacked(files, options, log)
    return _grouped_by_file(curves, files, options, log) if batches else curves


def _read_each(
    named: Sequence[NamedFile], options: ReadOptions, limits: Limits, log: ReadLog
) -> tuple[list[_File], _Failed]:
    wanted, passed_over, per_file = [], [], options.per_file or {}
    names = [tidy(file.name.replace("\\", "/"))[-255:] or str(n) for n, file in enumerate(named, 1)]
    if unknown := sorted(per_file.keys() - names):
        raise bad_option("per_file", f"names no file: {listed(unknown)}. There are {listed(names)}.")
    for index, (name, (_, read, is_singled_out)) in enumerate(zip(names, named, strict=True)):
        reason = "hidden" if _HIDDEN.search(name) else "a README or the like" if _PROSE.search(name) else None
        if is_ignored(name, options.ignore_files or ()):
            log.set_aside("file", index, name, "named in 'ignore_files'")
        elif reason and not (options.expected and is_singled_out):
            log.set_aside("file", index, name, reason)
            passed_over.append(name)
        else:
            wanted.append((_File(index, name, is_singled_out), read))
    if options.expected and passed_over:
        log.note_unjudged("files", sorted(passed_over, key=lambda name: bool(_HIDDEN.search(name))))
    if not wanted:
        raise refusal("no_curves", "There is no file of curves. Give at least one that is not hidden.")
    limits.count_files(len(wanted))
    files: list[_File] = []
    failed: _Failed = []
    value_count = 0
    for file, read in wanted:
        try:
            file.curves = read(per_file.get(file.name, {}), file.log)
        except InputError as error:
            if error.code in LIMIT_CODES:
                raise
            failed.append((file, error.with_traceback(None)))
        else:
            files.append(file)
            value_count += file.curves.values.size
            limits.check_values(value_count)
    return files, failed


def is_ignored(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(form, pattern) for form in (name, name.rpartition("/")[2]) for pattern in patterns)


def _without_strays(
    files: list[_File], failed: _Failed, options: ReadOptions, log: ReadLog, *, pooled: bool
) -> list[_File]:
    """The files that hold curves. The others are set aside if they are plainly something else."""
    singles = [file for file in files if len(file.curves.values) == 1]
    batches = [file for file in files if len(file.curves.values) > 1]
    is_series = (
        not options.expected and len(singles) > len(batches) and not _are_new_samples(singles, batches)
    )
    if is_series:
        files = singles
        for file in batches:
            count = len(file.curves.values)
            failed.append((file, ambiguous(f"It holds {count:,} curves, and most files hold one.")))
    elif singles and not pooled:
        raise _batch_and_samples(singles, batches)
    extensions = {file.extension for file in files}

    def is_stray(file: _File, error: InputError) -> bool:
        if error.code == "no_curves" and "format" in file.log.facts:
            return True
        if file.extension in extensions:
            return False
        # Beside a series of spectra, another kind of table describes them. Beside tables it is a group.
        return error.code == "unsupported_file" or (is_series and len(files) >= CURVES_OF_A_BATCH)

    faulty = [(file, error) for file, error in failed if not is_stray(file, error)]
    if faulty or not files:
        log.plan = (faulty or failed)[0][0].log.plan
        raise _fault_in_files(faulty or failed, options, can_go_on=bool(files))
    judged = {sample_name(file.name) for file in files} if failed else set()
    living = name_patterns(judged)
    for file, error in failed:
        log.set_aside("file", file.index, file.name, f"not like the other files ({error.code})")
        name = sample_name(file.name)
        has_table = file.log.plan and (file.log.plan.rows or has_headings(file.log.plan, options.saved_plan))
        if file.is_singled_out or file.extension in extensions or (has_table and error.code == "no_curves"):
            log.unread.append(file.name[-LONGEST_ID:] if name in judged else name)
        # Beside a sample's export may lie the instrument's own file of it, or its settings.
        elif name not in judged and not _FOR_PEOPLE.fullmatch(file.extension):
            log.miss(name, name_patterns([name]) - living, options)
    if failed:
        names = listed((file.name for file, _ in failed), MOST_UNJUDGED if options.expected else 6)
        alike = any(file.extension in extensions for file, _ in failed)
        message = f"Set aside, as they hold no curves like the other files: {names}."
        log.warn(message, "set_aside", "warning" if alike else "note")
    return files


def _are_new_samples(singles: list[_File], batches: list[_File]) -> bool:
    """A few curves beside a larger batch, and not a series of files beside a table that describes them."""
    if sum(len(file.curves.values) for file in batches) < 2 * len(singles):
        return False
    return bool(singles[0].curves.values.shape[1] == batches[0].curves.values.shape[1])


def _batch_and_samples(singles: list[_File], batches: list[_File]) -> InputError:
    new, good = (listed((file.name for file in files), 3) for files in (singles, batches))
    return ambiguous(
        f"There is a batch of curves in {good}, but only one curve in {new}, and an analysis compares "
        "batches. To judge a new sample against good curves, make a reference of those, and check the sample "
        "against it. In Python that is Reference.fit and its check, in a shell `covband reference` and "
        "`covband check`, and in the service /v1/references and its checks."
    )


def _fault_in_files(failed: _Failed, options: ReadOptions, *, can_go_on: bool) -> InputError:
    # An image comes as a header that can be named and as data that cannot.
    file, error = next((pair for pair in failed if UNKNOWN_KIND not in pair[1].detail), failed[0])
    fixes = [_for_each_file(fix, failed, options, are_all=not can_go_on) for fix in error.fixes]
    detail, faults = error.detail, error.errors
    if can_go_on:
        names = [other.name for other, _ in failed]
        detail += f" To go on without {listed(names)}, set the read option 'ignore_files'."
        faults = (Fault("/read/ignore_files", detail), *faults)
        fixes.append(_without(names, options))
    return InputError(error.code, f"File {quoted(file.name)}: {detail}", faults, fixes)


def _for_each_file(
    fix: dict[str, Any], failed: _Failed, options: ReadOptions, *, are_all: bool
) -> dict[str, Any]:
    """One file's rows, columns or ids would harm the others, so each that asks gets its own answer."""
    answers = {
        file.name: own["read"]
        for file, error in failed
        for own in error.fixes
        if own["read"] == fix["read"] or own["label"] == fix["label"]
    }
    is_shared = are_all and not options.per_file and all(read == fix["read"] for read in answers.values())
    if is_shared or fix["read"].keys() <= _OPTIONS_FOR_ALL_FILES:
        return fix
    given = options.per_file or {}
    return read_fix(fix["label"], per_file=given | {n: given.get(n, {}) | answers[n] for n in answers})


def _without(names: list[str], options: ReadOptions) -> dict[str, Any]:
    ignored = [*(options.ignore_files or ()), *(glob.escape(name[-150:]) for name in names)]
    return read_fix(f"Leave out {listed(names, 3)}", ignore_files=ignored)


def _record(files: list[_File], log: ReadLog) -> None:
    """Make one record of those of the files."""
    digests = "".join(f"{file.log.facts['file_sha256']}\n" for file in files)
    log.facts.setdefault("file_sha256", hashlib.sha256(digests.encode()).hexdigest())
    if plans := [file.log.saved_plan for file in files if file.log.saved_plan]:
        log.saved_plan = common_plan(plans, log.blank_names)
    if len(files) == 1:
        log.include(files[0].log)
        log.facts.setdefault("files", [files[0].name])
        return
    log.facts["files"] = [file.name for file in files[:MOST_LISTED]]
    log.facts["file_count"] = sum(file.log.facts.get("file_count", 1) for file in files)
    for file in files:
        file.log.parts = [p.model_copy(update={"name": f"{file.name}: {p.name}"}) for p in file.log.parts]
        file.log.unread = [
            f"{sample_name(file.name)[-60:]} / {name}"[:LONGEST_ID] for name in file.log.unread
        ]
        log.include(file.log)


def _check_units(files: list[_File], log: ReadLog) -> None:
    for axis, fact in (("x", "x_label"), ("the values", "y_label")):
        labels = Counter(label.casefold() for file in files if (label := file.log.facts.get(fact)))
        # A different heading in each file is the name of a sample.
        if len(labels) > max(1, len(files) / 2) and fact == "y_label":
            log.facts[fact] = None
        elif len(labels) > 1:
            log.warn(
                f"The files call {axis} {listed(labels)}. Check that they measure the same, in one unit."
            )


def _stacked(files: list[_File], options: ReadOptions, log: ReadLog) -> CurveSet:
    """All the curves, each named after its file, with the labels that every file has."""
    first, names = files[0].curves, [file.name for file in files]
    titles = [f"file {quoted(name)}" for name in names]
    pieces = [Piece.of(t, with_channels_of(first, f.curves, t)) for t, f in zip(titles, files, strict=True)]
    found = stack(
        pieces, options, log, "ignore_files", lambda odd: _without([names[n] for n in odd], options)
    )
    ids, paths = [], []
    for file, name in zip(files, _short_names(names), strict=True):
        ids += [name] * len(file.curves.values)
        paths += [file.name.rpartition("/")[0]] * len(file.curves.values)
    folders = [path.rpartition("/")[2] for path in paths]
    # In control/raw and treated/raw, the last folder tells nothing.
    folders = folders if len(set(folders)) > 1 else paths
    labels = {"folder": folders} if len(set(folders)) > 1 else {}
    for name in first.labels:
        if texts := _joined([file.curves.labels.get(name) for file in files]):
            labels[name] = texts
    subjects = _joined([file.curves.subjects for file in files])
    groups = _joined([file.curves.groups for file in files])
    found = found.by_series(lambda series: series.reshape(len(ids), *first.values.shape[1:-1], -1))
    if any(file.curves.durations is not None for file in files):
        # The others' are measured when they are stretched.
        each = (np.full(len(f.curves.values), f.curves.durations, float) for f in files)
        found = replace(found, durations=np.concatenate(list(each)))
    found = replace(found, curve_ids=ids, subjects=subjects, groups=groups, labels=labels)
    return replace(found, layout=first.layout, channels=first.channels)


def _grouped_by_file(curves: CurveSet, files: list[_File], options: ReadOptions, log: ReadLog) -> CurveSet:
    """Give each curve its file as its group, and an id that no other file uses."""
    file_names = list(curves.curve_ids)
    ids: list[str] = []
    for file in files:
        if len(file.curves.values) == 1:
            ids.append(file_names[len(ids)])
        else:
            ids += [name or str(number) for number, name in enumerate(file.curves.curve_ids, 1)]
    if len(set(ids)) < len(set(zip(file_names, ids, strict=True))):
        ids = [f"{file_name[-60:]} / {name}" for file_name, name in zip(file_names, ids, strict=True)]
    labels = dict(curves.labels)
    labels.setdefault("file", file_names)
    curves = replace(curves, curve_ids=ids, labels=labels)
    if options.group_column is not None or options.subject_column == "file":
        return curves
    log.notes.append(
        "Each file holds several curves, and is a group. If each is a subject, set the read option "
        "'subject_column' to 'file'."
    )
    return replace(curves, groups=file_names)


def _joined(columns: Sequence[Sequence[str] | None]) -> list[str] | None:
    """One column of labels from each file, unless a file lacks it."""
    return None if None in columns else [text for column in columns for text in column or ()]


def sample_name(file_name: str) -> str:
    return _without_extension(file_name).rpartition("/")[2][:LONGEST_ID]


def _without_extension(name: str) -> str:
    return _EXTENSION.sub("", name, count=1)


def _short_names(names: list[str]) -> list[str]:
    """The shortest form of the files' names that tells them apart."""
    shared_folder = os.path.commonprefix(names).rfind("/") + 1  # noqa: RUF071
    paths = [name[shared_folder:] for name in names]
    stems = list(map(_without_extension, paths))
    base_names = [stem.rpartition("/")[2] for stem in stems]
    for form in (base_names, stems, paths):
        if len(set(form)) == len(names):
            return form
    return [f"{name} ({number})" for number, name in enumerate(base_names, 1)]
