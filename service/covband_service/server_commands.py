"""The flags of `covband serve`, `gateway`, `worker` and `move-store`, made from the settings."""

import argparse
import sys

from covband.errors import CovbandError
from covband_service.settings import SECRETS, Settings, StartupError

_EMBEDDED_ONLY = {"data_dir", "store_binary", "store_memory_bytes", "min_free_disk_bytes"}
_WORKER_ONLY = {"workers", "lease_seconds"}
_SHARED = {"redis_url", "drain_seconds", "log_level", "log_format"}


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.epilog = "Each flag is also an environment variable: --redis-url is COVBAND_REDIS_URL."
    if command in ("serve", "gateway"):
        parser.epilog += " The secrets COVBAND_API_KEYS and COVBAND_CALLBACK_SECRET have no flag."
    for name in _settings_of(command):
        _add_flag(parser, name)


def run(arguments: argparse.Namespace) -> int:
    flags = vars(arguments)
    try:
        if sys.platform == "win32":
            raise StartupError("The service runs on Linux and macOS. On Windows, use WSL or Docker.")
        from covband_service.processes.commands import run_command

        run_command(flags.pop("command"), Settings.load(**flags))
    except CovbandError as error:
        print(f"covband: {error}", file=sys.stderr)
        return 1
    return 0


def _settings_of(command: str) -> list[str]:
    names = [name for name in Settings.model_fields if name not in SECRETS]
    if command == "move-store":
        return ["data_dir", "store_binary", "redis_url", "log_level", "log_format"]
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
