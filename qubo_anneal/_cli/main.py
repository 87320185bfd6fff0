"""The entry point: picks a command and turns errors into messages and exit codes.

A command is a module with ``SUMMARY``, ``add_arguments(parser)`` and ``run(args) -> exit code``. It imports
heavy packages inside ``run``, so that ``--help`` is quick.
"""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module

from .. import __version__
from . import ampl
from .flags import with_flags
from .output import BAD_INPUT, INTERRUPTED, SOLVED

COMMANDS = ("compare", "minimize", "portfolio", "sample", "solve", "solvers", "tsp")


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        # A name that the terminal cannot show must not cost the result.
        sys.stdout.reconfigure(errors="backslashreplace")
    if words and words[0] in ampl.QUERIES:
        return ampl.answer(words[0])
    if ampl.FLAG in words:
        return _reporting_errors(ampl.FLAG, lambda: ampl.run(words), str)
    parser = argparse.ArgumentParser(
        prog="qubo-anneal",
        description="Optimise through a QUBO oracle.",
        epilog="As a solver for Pyomo, AMPL or JuMP: qubo-anneal STUB -AMPL [name=value ...]. "
        "Exit codes: 0 solved, 1 no solution found, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("-v", "--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in COMMANDS:
        command = import_module(f".{name}", __package__)
        command_parser = commands.add_parser(name, help=command.SUMMARY, description=command.SUMMARY)
        command_parser.set_defaults(run=command.run)
        command.add_arguments(command_parser)
    args = parser.parse_args(_keep_formulas_positional(words))
    args.words = words
    return _reporting_errors(args.command, lambda: args.run(args), lambda text: with_flags(text, args))


def _reporting_errors(command: str, run: Callable[[], int], reword: Callable[[str], str]) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {reword(str(message))}", file=sys.stderr
        )
        try:
            return run()
        except BrokenPipeError:  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return SOLVED
        except (ValueError, OSError) as error:
            print(f"qubo-anneal {command}: error: {reword(_cause(error))}", file=sys.stderr)
            return BAD_INPUT
        except KeyboardInterrupt:
            print("interrupted", file=sys.stderr)
            return INTERRUPTED


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"cannot use {os.fsdecode(error.filename)!r}: {error.strerror}; check the path"
    return str(error)


def _keep_formulas_positional(argv: Sequence[str]) -> list[str]:
    """Put a space before a value such as -x^2 or -1e3, which argparse would take for an unknown option."""
    value = r"-(?!-|h$|$)" if "minimize" in argv[:1] else r"-\.?\d"
    return [f" {word}" if re.match(value, word) else word for word in argv]
