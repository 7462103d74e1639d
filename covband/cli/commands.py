"""What `covband analyze`, `covband reference` and `covband check` do, and the status with which they exit."""

import io
import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

from pydantic import AliasChoices, AliasPath, Field

import covband
from covband.cli.arguments import SAVED_SUFFIX
from covband.cli.fixes import describe_fixes
from covband.cli.flags import UsageError, checked, given_values, in_flag_terms
from covband.cli.printing import describe_preview, one_line, show
from covband.cli.runner import RENDERED, Runner
from covband.errors import CovbandError, InputError, ServiceError
from covband.render.table import parts_of, to_csv
from covband.schema import Options, Preview, ReferenceOptions, Result
from covband.schema.base import Reply, parse
from covband.schema.options import TREATMENT
from covband.schema.reading import ReadRecord
from covband.schema.reference import CheckOptions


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
    if not arguments.files:
        advice = "Name a FILE, and put it first: after a flag that takes a list, it joins that list."
        return _fail(Exit.USAGE, advice)
    try:
        return {"analyze": _analyze, "reference": _reference, "check": _check}[arguments.command](arguments)
    except UsageError as error:
        return _fail(Exit.USAGE, str(error))
    except InputError as error:
        advice = " Or raise --max-values." if error.code == "too_many_values" and not arguments.url else ""
        return _fail(Exit.REFUSED, f"{error}{advice}", describe_fixes(error, vars(arguments)))
    except ServiceError as error:
        advice = " The key goes in COVBAND_API_KEY." if error.status == 401 else ""
        return _fail(Exit.NO_SERVICE, f"{error}{advice}")
    except (CovbandError, OSError) as error:
        return _fail(Exit.FAILED, str(error))
    except MemoryError:
        return _fail(Exit.FAILED, "Out of memory. Try fewer draws, lags or curves.")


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
            result = runner.wait(covband.Client.submit, **options, **runner.batch).result
            assert result
        else:
            result = covband.analyze(runner.curves(), progress=runner.progress, **options, **runner.batch)
    if saved.sha256 not in (None, result.data.sha256):
        note = f"covband: note: These are not the values behind {arguments.options}."
        print(one_line(note), file=sys.stderr)
    runner.deliver(result, _further_tables(runner, result) if arguments.all_tables else None)
    return Exit.DONE


class _SavedRun(Reply):
    """What `--options` takes from a saved submission or result."""

    options: dict[str, Any] = Field({}, validation_alias=AliasChoices("options", "settings"))
    sha256: str | None = Field(None, validation_alias=AliasPath("data", "sha256"))
    reading: ReadRecord | None = None


def _read_saved(path: Path) -> _SavedRun:
    try:
        match json.loads(path.read_bytes()):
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


def _further_tables(runner: Runner, result: Result) -> dict[Path, str]:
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
    is_saved = arguments.files[0].suffix.lower() == SAVED_SUFFIX
    ignores_label = arguments.label and not (arguments.url or runner.outputs(".html", ".svg"))
    if is_saved and (len(runner.paths) > 1 or runner.read or keywords or ignores_label):
        raise UsageError("A saved reference never changes. Give it alone, or make a new one from its curves.")
    if not (save_as or arguments.url or is_saved):
        raise UsageError(f"Say where the reference goes: -o NAME{SAVED_SUFFIX}, or --url for a server.")
    with runner.progress_bar():
        if arguments.url:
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
    runner.reading = info.reading
    runner.deliver(info)
    if info.id and arguments.quiet and not arguments.json:
        show([info.id])
    return Exit.DONE


def _check(arguments: Namespace) -> Exit:
    runner, against = Runner(arguments), arguments.against
    options = checked(CheckOptions, {"exclude": getattr(arguments, "exclude", [])})
    is_file = os.path.isfile(against)
    if not is_file and (not arguments.url or against.lower().endswith(SAVED_SUFFIX)):
        raise UsageError(f"Cannot read {against}: no such file. For a stored reference's id, add --url.")
    if is_file and arguments.url and "url" in arguments.given_once:
        raise UsageError(f"{against} is a file, and is checked against here. Leave out --url, or give an id.")
    if is_file and arguments.measured_at:
        raise UsageError(
            "--measured-at is for the trend of a stored reference. Give its id, or leave this out."
        )
    with runner.progress_bar():
        if is_file:
            reference = covband.Reference.load(against)
            check = reference.check(runner.curves(reference.read), progress=runner.progress, **options)
            named = check.reference.model_copy(update={"label": check.reference.label or Path(against).name})
            check = check.model_copy(update={"reference": named})
        else:
            job = runner.wait(
                covband.Client.submit_check, against, measured_at=arguments.measured_at, **options
            )
            assert job.check
            check = job.check
    runner.deliver(check)
    return Exit.DONE if check.passed else Exit.CURVE_FAILED
