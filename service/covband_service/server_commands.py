"""The flags of the commands that run or look after a service, made from the settings."""

import argparse
import sys
from pathlib import Path

from covband.errors import CovbandError
from covband_service.settings import SECRETS, Settings, StartupError
from covband_worker.logs import set_up_logs

_EMBEDDED_ONLY = {"data_dir", "store_binary", "store_memory_bytes", "min_free_disk_bytes"}
_WORKER_ONLY = {"workers", "lease_seconds"}
_SHARED = {"redis_url", "accept_risks", "drain_seconds", "log_level", "log_format"}
_OF_STORE_COMMANDS = {
    "move-store": ["data_dir", "store_binary", "redis_url", "accept_risks", "log_level", "log_format"],
    "owners": ["data_dir", "store_binary", "redis_url"],
    "backup": ["data_dir", "redis_url"],
}


def add_arguments(parser: argparse.ArgumentParser, command: str) -> None:
    parser.epilog = "Each flag is also an environment variable: --redis-url is COVBAND_REDIS_URL."
    if command in ("serve", "gateway"):
        parser.epilog += " The secrets COVBAND_API_KEYS and COVBAND_CALLBACK_SECRET have no flag."
    for name in _settings_of(command):
        _add_flag(parser, name)
    if command == "backup":
        parser.add_argument(
            "folder", type=Path, metavar="FOLDER", help="A new folder, which only you can read."
        )
        parser.add_argument("--redis-dir", type=Path, metavar="DIR", help="With --redis-url: Redis's dir.")
    if command == "owners":
        summary = "Give all of one owner's jobs and references to another."
        move = parser.add_subparsers(metavar="[move]").add_parser("move", help=summary, description=summary)
        move.add_argument("owner", metavar="FROM", help="An owner, as covband owners lists it.")
        move.add_argument("heir", metavar="TO", help="The name of a key.")
        for name in _settings_of(command):
            _add_flag(move, name)


def run(arguments: argparse.Namespace) -> int:
    others = vars(arguments)
    command = others.pop("command")
    flags = {name: others.pop(name) for name in Settings.model_fields if name in others}
    try:
        if sys.platform == "win32":
            raise StartupError("The service runs on Linux and macOS. On Windows, use WSL or Docker.")
        from covband_service.processes import backup, commands, store_commands

        settings = Settings.load(**flags)
        level = "warning" if command == "owners" else settings.log_level
        set_up_logs("gateway" if command == "gateway" else "supervisor", level, settings.log_format)
        match command:
            case "backup":
                backup.back_up(settings, **others)
            case "owners":
                store_commands.owners(settings, **others)
            case "move-store":
                store_commands.move_store(settings)
            case _:
                commands.run_command(command, settings)
    except CovbandError as error:
        print(f"covband: {error}", file=sys.stderr)
        return 1
    return 0


def _settings_of(command: str) -> list[str]:
    names = [name for name in Settings.model_fields if name not in SECRETS]
    if command in _OF_STORE_COMMANDS:
        return _OF_STORE_COMMANDS[command]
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
