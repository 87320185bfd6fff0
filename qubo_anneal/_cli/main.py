"""The entry point: picks a command and turns errors into messages and exit codes.

A command is a module with ``SUMMARY``, ``add_arguments(parser)`` and ``run(args) -> exit code``. It imports
heavy packages inside ``run``, so that ``--help`` is quick.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from types import ModuleType

from .. import __version__
from .output import BAD_INPUT, INTERRUPTED

COMMANDS: dict[str, ModuleType] = {}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="qubo-anneal",
        description="Optimise through a QUBO oracle.",
        epilog="exit codes: 0 solved, 1 no solution found, 2 bad input, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, command in COMMANDS.items():
        command.add_arguments(commands.add_parser(name, help=command.SUMMARY, description=command.SUMMARY))
    args = parser.parse_args(argv)

    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return COMMANDS[args.command].run(args)
        except (ValueError, OSError) as error:
            print(f"qubo-anneal {args.command}: error: {error}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return INTERRUPTED
