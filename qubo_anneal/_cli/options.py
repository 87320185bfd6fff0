"""The options of every command that runs the annealer."""

import argparse
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .flags import TIME_FLAGS


def add_run_arguments(parser: argparse.ArgumentParser, *, workers: str = "") -> None:
    """``workers`` is the help for that flag, if the command has it."""
    parser.add_argument("--sampler", help="the oracle: auto (default), neal, qpu, sa, sqa, quantized or none")
    parser.add_argument(
        *TIME_FLAGS, type=float, metavar="SECONDS", help="a cap on the time, which the search fills"
    )
    parser.add_argument("--qpu-seconds", type=float, metavar="SECONDS", help="a cap on QPU time (default: 1)")
    parser.add_argument("--checkpoint", metavar="FILE", help="save the search here, and resume it from here")
    if workers:
        parser.add_argument("--workers", type=int, metavar="N", help=workers)
    parser.add_argument("--seed", type=int, help="makes the run repeatable")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_verbose_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--verbose", action="store_true", help="log each new best point, and then what each heuristic did"
    )


@contextmanager
def logged(args: argparse.Namespace) -> Iterator[None]:
    """Print the search's log if that is asked for. On a terminal the progress bar already does."""
    log, handler = logging.getLogger("qubo_anneal"), logging.StreamHandler(sys.stderr)
    level = log.level
    if getattr(args, "verbose", False) and not sys.stderr.isatty():
        log.addHandler(handler)
        log.setLevel(logging.INFO)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def show_statistics(args: argparse.Namespace, result: Any) -> None:
    if not (getattr(args, "verbose", False) and result.get("statistics")):
        return
    width = max(map(len, ["heuristic", *result.statistics]))
    print(f"{'heuristic':<{width}}     runs   seconds  improvements  oracle calls", file=sys.stderr)
    for name, row in result.statistics.items():
        counts = f"{row['runs']:9,}{row['seconds']:10.2f}{row['improvements']:14,}{row['oracle_calls']:14,}"
        print(f"{name:<{width}}{counts}", file=sys.stderr)


def run_keywords(args: argparse.Namespace) -> dict[str, Any]:
    keywords = {
        "sampler": args.sampler,
        "max_time": args.max_time,
        "rng": args.seed,
        "qpu_seconds": args.qpu_seconds,
        "checkpoint": args.checkpoint,
        "workers": getattr(args, "workers", None),
        "progress": sys.stderr.isatty(),
    }
    return {name: value for name, value in keywords.items() if value is not None}
