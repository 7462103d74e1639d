"""What the commands that take curves do, and the status with which they exit."""

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, NoReturn

from pydantic import AliasChoices, AliasPath, Field

import covband
from covband.cli.arguments import SAVED_SUFFIX
from covband.cli.fixes import describe_fixes
from covband.cli.flags import UsageError, as_mapping, checked, given_values, in_flag_terms
from covband.cli.printing import describe_preview, one_line, show
from covband.cli.record import run_trend
from covband.cli.runner import RENDERED, Runner, stored_reference
from covband.cli.watching import NewFile, Watch, usual_journal
from covband.errors import CovbandError, InputError, ServiceError
from covband.readers.many_files import is_ignored
from covband.render.table import parts_of, to_csv
from covband.schema import ChannelAnalysis, Check, Options, Preview, ReferenceOptions, Result
from covband.schema.base import Reply, parse
from covband.schema.check import CheckOptions
from covband.schema.options import TREATMENT
from covband.schema.reading import ReadRecord
from covband.schema.stored_references import CheckRequest


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    USAGE = 2
    REFUSED = 3
    NO_SERVICE = 4
    CURVE_FAILED = 5


def run(arguments: Namespace) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if not (arguments.command == "trend" or arguments.files or getattr(arguments, "extends", None)):
        advice = "Name a FILE, and put it first: after a flag that takes a list, it joins that list."
        return _fail(Exit.USAGE, advice)
    commands = {"analyze": _analyze, "reference": _reference, "check": _check, "trend": run_trend}
    try:
        return commands[arguments.command](arguments) or Exit.DONE
    except (CovbandError, OSError) as error:
        return _report(arguments, error)
    except MemoryError:
        return _fail(Exit.FAILED, "Out of memory. Try fewer draws, lags or curves.")


def _report(arguments: Namespace, error: Exception, lead: str = "") -> Exit:
    if isinstance(error, InputError):
        advice = " Or raise --max-values." if error.code == "too_many_values" and not arguments.url else ""
        return _fail(Exit.REFUSED, f"{lead}{error}{advice}", describe_fixes(error, vars(arguments)))
    if isinstance(error, ServiceError):
        advice = " The key goes in COVBAND_API_KEY." if error.status == 401 else ""
        return _fail(Exit.NO_SERVICE, f"{lead}{error}{advice}")
    return _fail(Exit.USAGE if isinstance(error, UsageError) else Exit.FAILED, f"{lead}{error}")


def _fail(status: Exit, message: str, fixes: Sequence[str] = ()) -> Exit:
    print(*map(one_line, [f"covband: {in_flag_terms(message)}", *fixes]), sep="\n", file=sys.stderr)
    return status


def _analyze(arguments: Namespace) -> Exit:
    saved = _read_saved(arguments.options) if arguments.options else _SavedRun()
    flags = given_values(arguments, Options)
    # A saved count of components would silently win over a share given now.
    cleared = {"components": None} if "variance_explained" in flags else {}
    options = checked(Options, saved.options | cleared | flags)
    runner = Runner(arguments)
    if arguments.preview and arguments.output:
        raise UsageError("--preview writes no files. Leave out --output.")
    if arguments.all_tables and not runner.outputs(".csv"):
        raise UsageError("--all-tables needs a name to go by. Add --output NAME.csv.")
    if saved.reading:
        _take_read_options(runner, saved.reading)
    if arguments.preview:
        preview = _preview(runner, runner.read, options)
        show(preview.model_dump_json() if arguments.json else describe_preview(preview))
        return Exit.DONE
    with runner.progress_bar():
        if arguments.url:
            job = runner.wait(covband.Client.submit, **options, **runner.batch)
            result = job.result or job.channel_analysis
            assert result
        else:
            result = covband.analyze(runner.curves(), progress=runner.progress, **options, **runner.batch)
    if saved.sha256 not in (None, result.data.sha256 if isinstance(result, Result) else result.sha256):
        note = f"covband: note: These are not the values behind {arguments.options}."
        print(one_line(note), file=sys.stderr)
    runner.deliver(result, _further_tables(runner, result) if arguments.all_tables else None)
    return Exit.DONE


class _SavedRun(Reply):
    """What `--options` takes from a saved submission or result."""

    options: dict[str, Any] = Field({}, validation_alias=AliasChoices("options", "settings"))
    sha256: str | None = Field(None, validation_alias=AliasChoices("sha256", AliasPath("data", "sha256")))
    reading: ReadRecord | None = None


def _read_saved(path: Path) -> _SavedRun:
    try:
        match json.loads(path.read_bytes()):
            case {"channel_analysis": {"channels": [{"result": saved}, *_]} as whole} | (
                {"channels": [{"result": saved}, *_]} as whole
            ):
                return parse(_SavedRun, saved | {"sha256": whole.get("sha256")})
            case {"result": saved} | ({"curves": _} | {"settings": _} | {"options": _} as saved):
                return parse(_SavedRun, saved)
            case options:
                return parse(_SavedRun, {"options": options})
    except (OSError, ValueError) as error:
        raise UsageError(f"--options: cannot read {path} as JSON ({error}).") from None


def _take_read_options(runner: Runner, saved: ReadRecord) -> None:
    """Saved read options describe one file, and could misread another."""
    merged = saved.options | runner.read
    with suppress(InputError):
        if merged != runner.read and _preview(runner, merged, {}).file_sha256 == saved.file_sha256:
            runner.read = merged


def _preview(runner: Runner, read: dict[str, Any], options: dict[str, Any]) -> Preview:
    if runner.arguments.url:
        treatment = {name: options[name] for name in TREATMENT if options.get(name)}
        with runner.client() as client:
            return client.preview(runner.source, options=treatment, **read)
    from covband.analysis.treating import treated_preview

    return treated_preview(runner.curves(**read), Options(**options))


def _further_tables(runner: Runner, result: Result | ChannelAnalysis) -> dict[Path, str]:
    tables = {}
    for path in runner.outputs(".csv"):
        for part in parts_of(result)[1:]:
            runner.check_output(table := path.with_suffix(f".{part}{path.suffix}"))
            tables[table] = to_csv(result, part)
    return tables


def _reference(arguments: Namespace) -> Exit:
    runner = Runner(arguments, (SAVED_SUFFIX, *RENDERED))
    keywords = checked(ReferenceOptions, given_values(arguments, ReferenceOptions)) | runner.batch
    save_as = runner.outputs(SAVED_SUFFIX)
    is_saved = any(path.suffix.lower() == SAVED_SUFFIX for path in arguments.files[:1])
    extends_a_file = arguments.extends is not None and _is_a_file(arguments, arguments.extends)
    if arguments.sample and (extends_a_file or not arguments.extends):
        raise UsageError("--sample adds a sample on record. Name its stored reference in --extends.")
    if extends_a_file and (not save_as or keywords.keys() & {"groups", "x_label", "y_label"}):
        raise UsageError(
            f"Give the new version a file, with -o NAME{SAVED_SUFFIX}, and no groups or axis labels."
        )
    if arguments.extends and not extends_a_file:
        keywords |= {"extends": _stored_id(runner, arguments.extends), "samples": {}}
        for check_id, sample_id in arguments.sample:
            keywords["samples"].setdefault(check_id, []).append(sample_id)
    ignores_label = arguments.label and not (arguments.url or runner.outputs(".html", ".svg"))
    if is_saved and (len(runner.paths) > 1 or runner.read or keywords or ignores_label or extends_a_file):
        raise UsageError("A saved reference never changes. Give it alone, or make a new one from its curves.")
    if (is_saved or not arguments.files) and (runner.read or "max_values" in arguments.given_once):
        raise UsageError("No curves are read here, so --max-values and read options do not apply.")
    if not (save_as or arguments.url or is_saved):
        raise UsageError(f"Say where the reference goes: -o NAME{SAVED_SUFFIX}, or --url for a server.")
    with runner.progress_bar():
        if extends_a_file:
            old = covband.Reference.load(arguments.extends)
            more = runner.curves(old.read) if arguments.files else None
            reference = old.extend(more, label=arguments.label, progress=runner.progress, **keywords)
            info = reference.info
        elif arguments.url:
            job = runner.wait(covband.Client.submit_reference, **keywords)
            assert job.reference
            info = job.reference
            if save_as:
                with runner.client() as client:
                    reference = client.download_reference(job.id)
        elif is_saved:
            reference = covband.Reference.load(runner.paths[0])
            info = reference.info
        else:
            curves = runner.curves(pooled=True)
            reference = covband.Reference.fit(
                curves, label=arguments.label, progress=runner.progress, **keywords
            )
            info = reference.info
    for path in save_as:
        reference.save(path)
    runner.reading = runner.reading if extends_a_file else info.reading
    runner.deliver(info)
    if info.id and arguments.quiet and not arguments.json:
        show([info.id])
    return Exit.DONE


def _is_a_file(arguments: Namespace, name: str) -> bool:
    """Otherwise the reference is a stored one."""
    is_file = os.path.isfile(name)
    if not is_file and (not arguments.url or name.lower().endswith(SAVED_SUFFIX)):
        raise UsageError(f"Cannot read {name}: no such file. For a stored reference, add --url.")
    if is_file and arguments.url and "url" in arguments.given_once:
        raise UsageError(f"{name} is a file, and is used here. Leave out --url, or give an id.")
    return is_file


def _stored_id(runner: Runner, name: str) -> str:
    with runner.client() as client:
        return stored_reference(client, name)


def _check(arguments: Namespace) -> Exit:
    metadata = as_mapping(arguments.metadata, "NAME=VALUE")
    if repeated := [name for name, values in metadata.items() if len(values) > 1]:
        raise UsageError(f"--metadata gives {repeated[0]} twice. Give it once.")
    keywords: dict[str, Any] = {"metadata": {name: value for name, (value,) in metadata.items()} or None}
    checked(CheckRequest, {"curves": [], **keywords})
    keywords |= checked(CheckOptions, {"exclude": getattr(arguments, "exclude", [])})
    if times := arguments.measured_at:
        if _is_a_file(arguments, arguments.against):
            advice = "Give its id, or leave this out."
            raise UsageError(f"--measured-at is for the trend of a stored reference. {advice}")
        keywords["measured_at"] = times if len(times) > 1 else times[0]
    if arguments.watch:
        _watch(arguments, keywords)
    if arguments.given_once & {"settle", "journal"}:
        raise UsageError("--settle and --journal are for --watch. Add that, or leave them out.")
    return Exit.DONE if _judge(arguments, keywords).passed else Exit.CURVE_FAILED


def _judge(arguments: Namespace, keywords: dict[str, Any], **for_a_server: Any) -> Check:
    runner, against = Runner(arguments), arguments.against
    keywords = keywords | runner.batch
    with runner.progress_bar():
        if _is_a_file(arguments, against):
            reference = covband.Reference.load(against)
            check = reference.check(runner.curves(reference.read), progress=runner.progress, **keywords)
            named = check.reference.model_copy(update={"label": check.reference.label or Path(against).name})
            check = check.model_copy(update={"reference": named})
        else:
            job = runner.wait(
                covband.Client.submit_check, _stored_id(runner, against), **keywords, **for_a_server
            )
            assert job.check
            check = job.check
    runner.deliver(check)
    return check


def _watch(arguments: Namespace, keywords: dict[str, Any]) -> NoReturn:
    runner, folder = Runner(arguments), arguments.files[0]
    if len(arguments.files) > 1 or not folder.is_dir() or not 0 < arguments.settle < 1e6:
        raise UsageError("--watch takes one folder, and a --settle of more than 0 seconds.")
    if arguments.measured_at or keywords["exclude"] or runner.batch:
        raise UsageError("--measured-at, --exclude and --subjects are about one file. Leave them out.")
    if not all("{name}" in path.name for path in arguments.output):
        raise UsageError("Each file needs its own outputs. Put {name} in their names, as in {name}.html.")
    # A wrong reference is better told at once than with the first sample.
    if _is_a_file(arguments, arguments.against):
        covband.Reference.load(arguments.against)
    else:
        with runner.client() as client:
            client.reference(stored_reference(client, arguments.against))

    def check(file: NewFile) -> list[str]:
        if is_ignored(file.path.relative_to(folder).as_posix(), runner.read.get("ignore_files", ())):
            return []
        name = "-".join(file.path.relative_to(folder).parts)
        outputs = [path.with_name(path.name.replace("{name}", name)) for path in arguments.output]
        own = Namespace(**vars(arguments) | {"files": [file.path], "output": outputs})
        if file.path.suffix.lower() != ".zip":
            vars(own).pop("ignore_files", None)
        if not (arguments.json or arguments.quiet):
            show(["", one_line(f"== {file.path}")])
        try:
            judged = _judge(
                own, keywords | {"exclude": file.judged}, measured_at=file.modified, idempotency_key=file.key
            )
        except InputError as error:
            # The server has checked this content already, and only the journal's line was lost.
            if error.code == "idempotency_conflict":
                return []
            raise
        return [curve.id for curve in judged.curves if not curve.missing]

    journal = arguments.journal or usual_journal(folder)
    print(one_line(f"covband: Watching {folder}. Checked files are listed in {journal}."), file=sys.stderr)
    Watch(
        folder, journal, arguments.settle, check, lambda path, error: _report(arguments, error, f"{path}: ")
    ).run()
