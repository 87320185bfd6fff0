"""``qubo-anneal portfolio FILE``: portfolios of least variance, as a table, CSV, JSON or a picture."""

from __future__ import annotations

import argparse
import csv
import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._figures import plot_format, save_figure
from .._files import write_atomically
from .flags import with_flags
from .options import add_run_arguments, run_keywords
from .output import INTERRUPTED, SOLVED, UNSOLVED, as_spreadsheet_text, check_destinations, to_json
from .plots import frontier_figure

if TYPE_CHECKING:
    from ..problems._portfolio.frontier import Frontier

SUMMARY = "Find the portfolios of least variance in a market."
_READER_OPTIONS = ("kind", "assets", "missing", "duplicates", "date_order", "decimal")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "example: qubo-anneal portfolio prices.csv --cardinality 4 --floor 0.05 --plot frontier.png"
    )
    parser.add_argument(
        "file", metavar="FILE", help="a CSV table of prices or returns, or an OR-Library file"
    )
    limits = parser.add_argument_group("portfolios")
    limits.add_argument("-k", "--cardinality", type=int, metavar="K", help="hold exactly K assets")
    limits.add_argument("--floor", type=float, default=0.0, help="the least weight of an asset that is held")
    limits.add_argument("--ceiling", type=float, default=1.0, help="the greatest weight of an asset")
    limits.add_argument(
        "--constraint",
        action="append",
        metavar="RELATION",
        help='a linear limit on the weights, such as "Airline + Hotels <= 0.3"; may be repeated',
    )
    targets = limits.add_mutually_exclusive_group()
    targets.add_argument(
        "--returns", type=float, nargs="+", metavar="R", help="expected returns for one period; 0.01 is 1%%"
    )
    targets.add_argument(
        "--points", type=int, default=20, metavar="N", help="or N evenly spaced ones (default: 20)"
    )

    table = parser.add_argument_group("reading a table")
    table.add_argument("--kind", help="what it holds: prices, returns or percent")
    table.add_argument("--assets", nargs="+", metavar="NAME", help="the columns to use")
    table.add_argument("--missing", help="for a missing price: error (default), drop or fill")
    table.add_argument("--duplicates", help="for a repeated date: error (default), first or last")
    table.add_argument("--date-order", help="dmy, mdy or ymd")
    table.add_argument("--decimal", metavar="MARK", help="the decimal mark, . or ,")

    parser.add_argument("-o", "--output", metavar="FILE", help="save the portfolios as .csv or .json")
    parser.add_argument("--plot", metavar="FILE", help="draw the frontier beside the unconstrained one")
    add_run_arguments(parser, workers="processes that share the frontier's returns; -1 for every core")


def run(args: argparse.Namespace) -> int:
    from .. import problems

    if args.plot:
        plot_format(args.plot)
    if args.output and Path(args.output).suffix.lower() not in (".csv", ".json"):
        raise ValueError(f"--output {args.output} has no known format; end the name in .csv or .json")
    check_destinations(
        args.file, {"--output": args.output, "--plot": args.plot, "--checkpoint": args.checkpoint}
    )
    options = {name: getattr(args, name) for name in _READER_OPTIONS if getattr(args, name) is not None}
    market = problems.read_market(args.file, **options)
    frontier = problems.efficient_frontier(
        market,
        args.returns or args.points,
        cardinality=args.cardinality,
        floor=args.floor,
        ceiling=args.ceiling,
        constraints=args.constraint,
        **run_keywords(args),
    )
    try:
        print(_as_json(frontier) if args.json else _as_table(frontier))
    finally:  # a closed pipe must not cost the files
        if args.output:
            is_csv = Path(args.output).suffix.lower() == ".csv"
            write_atomically(args.output, _as_csv(frontier) if is_csv else _as_json(frontier))
        if args.plot:
            unconstrained = problems.efficient_frontier(market, 40, sampler="none", rng=0)
            save_figure(frontier_figure(market, frontier, unconstrained, Path(args.file).name), args.plot)
    if ";" in frontier.message:  # it has more to say than the count
        print(with_flags(frontier.message, args), file=sys.stderr)
    return SOLVED if frontier.success else INTERRUPTED if "interrupted" in frontier.message else UNSOLVED


def _holdings(frontier: Frontier, index: int) -> dict[str, float]:
    """Return the weights that are not zero, largest first."""
    weights = frontier.weights[index]
    return {frontier.names[i]: float(weights[i]) for i in (-weights).argsort(kind="stable") if weights[i] > 0}


def _as_table(frontier: Frontier) -> str:
    lines = [f"{'return':>9}  {'std dev':>9}  holdings"]
    for index, (mean, variance) in enumerate(zip(frontier.returns, frontier.variances, strict=True)):
        held = [f"{name} {weight:.1%}" for name, weight in _holdings(frontier, index).items()]
        rows = [", ".join(held[first : first + 5]) for first in range(0, len(held), 5)]
        risk = f"{variance**0.5:9.4%}" if rows else f"{'-':>9}"
        lines.append(f"{mean:9.4%}  {risk}  " + (f",\n{'':22}".join(rows) or "no portfolio found"))
    return "\n".join(lines)


def _as_json(frontier: Frontier) -> str:
    portfolios: list[dict[str, Any]] = [
        {"return": mean, "variance": variance, "feasible": is_feasible, "weights": _holdings(frontier, index)}
        for index, (mean, variance, is_feasible) in enumerate(
            zip(frontier.returns, frontier.variances, frontier.feasible, strict=True)
        )
    ]
    facts = {name: getattr(frontier, name) for name in ("success", "message", "oracle_calls", "qpu_seconds")}
    return to_json(facts | {"portfolios": portfolios})


def _as_csv(frontier: Frontier) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # without the mark, Excel misreads names that are not ASCII
    writer = csv.writer(text)
    writer.writerow(["return", "variance", *map(as_spreadsheet_text, frontier.names)])
    for mean, variance, weights, is_feasible in zip(
        frontier.returns, frontier.variances, frontier.weights, frontier.feasible, strict=True
    ):
        writer.writerow([mean, *(number if is_feasible else "" for number in (variance, *weights))])
    return text.getvalue()
