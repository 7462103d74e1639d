"""The `covband` command."""

import argparse
import sys
from collections.abc import Sequence

from covband.errors import CovbandError
from covband.version import __version__
from covband_service.settings import SECRETS, Settings, StartupError

_COMMANDS = {
    "serve": "Run the gateway, the workers and, without --redis-url, the embedded store.",
    "gateway": "Run the gateway alone, on an external Redis.",
    "worker": "Run workers alone, on an external Redis.",
}
_EMBEDDED_ONLY = {"data_dir", "store_memory_bytes", "min_free_disk_bytes"}
_WORKER_ONLY = {"workers", "lease_seconds"}
_SHARED = {"redis_url", "drain_seconds", "log_level", "log_format"}


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        return _run(list(sys.argv[1:] if arguments is None else arguments))
    except KeyboardInterrupt:
        return 130


def _run(arguments: list[str]) -> int:
    # Each command imports its own code, so that `analyze` loads no server, and a supervisor no statistics.
    parser, analyze_parser = _parsers()
    if arguments[:1] == ["analyze"]:
        from covband_service import analyze_command

        analyze_command.add_arguments(analyze_parser)
        return analyze_command.run(parser.parse_args(arguments))
    flags = vars(parser.parse_args(arguments))
    command = flags.pop("command")
    try:
        if sys.platform == "win32":
            raise StartupError("The service runs on Linux and macOS. On Windows, use WSL or Docker.")
        from covband_service.processes.commands import run_command

        run_command(command, Settings.load(**flags))
    except CovbandError as error:
        print(f"covband: {error}", file=sys.stderr)
        return 1
    return 0


def _parsers() -> tuple[argparse.ArgumentParser, argparse.ArgumentParser]:
    parser = argparse.ArgumentParser(
        prog="covband", description="Confidence bands and model tests for the covariance function of curves."
    )
    parser.add_argument("--version", action="version", version=f"covband {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for command, summary in _COMMANDS.items():
        epilog = "Each flag is also an environment variable: --redis-url is COVBAND_REDIS_URL."
        if command != "worker":
            epilog += " The secrets COVBAND_API_KEYS and COVBAND_CALLBACK_SECRET have no flag."
        subparser = commands.add_parser(
            command, help=summary, description=summary, epilog=epilog, allow_abbrev=False
        )
        for name in _settings_of(command):
            _add_flag(subparser, name)
    summary = "Analyse a file of curves, in process or through a server."
    return parser, commands.add_parser("analyze", help=summary, description=summary)


def _settings_of(command: str) -> list[str]:
    names = [name for name in Settings.model_fields if name not in SECRETS]
    if command == "worker":
        return [name for name in names if name in _WORKER_ONLY | _SHARED]
    return [name for name in names if command == "serve" or name not in _EMBEDDED_ONLY | _WORKER_ONLY]


def _add_flag(parser: argparse.ArgumentParser, name: str) -> None:
    field = Settings.model_fields[name]
    flag, text = f"--{name.replace('_', '-')}", field.description or ""
    if field.annotation is bool:
        parser.add_argument(flag, action="store_true", default=argparse.SUPPRESS, help=text)
        return
    if isinstance(field.default, int | float | str):
        text += f" Default: {field.default}."
    parser.add_argument(flag, default=argparse.SUPPRESS, metavar=name.split("_")[-1].upper(), help=text)
