"""The `covband` command. It loads the server's package only for the commands that run or tend a service."""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence

from covband.version import __version__

_COMMANDS = {
    "analyze": "Find how curves vary, or whether batches differ, in process or through a server.",
    "reference": "Make a reference of good curves, to check new ones against.",
    "check": "Judge whether new curves are like a reference's.",
    "trend": "Find, open, withdraw and archive the samples that a server has on record.",
    "serve": "Run the gateway, the workers and, without --redis-url, the embedded store.",
    "gateway": "Run the gateway alone, on an external Redis.",
    "worker": "Run workers alone, on an external Redis.",
    "move-store": "Copy the embedded store's jobs and references to an external Redis.",
    "backup": "Copy the store to a new folder, also while the service runs.",
    "owners": "List who owns the stored jobs and references, or move them to another key.",
}
_EXAMPLES = """examples:
  covband analyze curves.csv                       How do my curves vary?
  covband analyze old.csv new.csv                  Do these batches differ?
  covband reference good.csv -o lot.covband        Is this sample like
  covband check sample.csv --against lot.covband     the good ones?
  covband serve                                    The same in a browser.
  covband COMMAND --help                           Each command's flags."""
_ON_CURVES = ("analyze", "reference", "check", "trend")
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        arguments = sys.argv[1:]
        if arguments and arguments[0] in _ON_CURVES:
            _spare_garbage_collections()
    try:
        return _run(list(arguments))
    except KeyboardInterrupt:
        return 130


def _spare_garbage_collections() -> None:
    """Searching the libraries for garbage, as they load and again at exit, takes a fifth of a short run."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _run(words: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="covband",
        description="Describe a batch of curves, compare batches, or check new samples.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"covband {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {
        name: subparsers.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in _COMMANDS.items()
    }
    # Only the chosen command is loaded, so that `analyze` needs no server, and a supervisor no statistics.
    name = parser.parse_args(words[:1]).command
    if name in _ON_CURVES:
        from covband.cli import arguments, commands

        arguments.ADD_ARGUMENTS[name](parsers[name])
        return commands.run(parser.parse_args(words))
    from covband_service import server_commands

    server_commands.add_arguments(parsers[name], name)
    return server_commands.run(parser.parse_args(words))
