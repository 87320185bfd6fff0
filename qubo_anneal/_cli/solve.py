"""``qubo-anneal solve FILE``"""

import argparse
import csv
import io
import math
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._files import write_atomically
from .flags import with_flags
from .options import add_run_arguments, add_verbose_argument, logged, run_keywords, show_statistics
from .output import INTERRUPTED, SOLVED, UNSOLVED, as_spreadsheet_text, check_destinations, to_json

if TYPE_CHECKING:
    from .._model.algebra import AlgebraicModel

SUMMARY = "Find a good point of a model in an .lp, MPS, .nl or .cqm file."

_FIELDS = "fun bound success feasible status message maxcv nfev nit oracle_calls samplers qpu_seconds"
_MOST_SHOWN = 40
_LEAST_SHARE = 0.5  # of --max-time, for the search: starting Python alone would use up a short budget


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: qubo-anneal solve plant.nl --max-time 10 -o solution.csv"
    parser.add_argument("file", metavar="FILE", help="the model, which gzip or xz may have compressed")
    parser.add_argument("-o", "--output", metavar="FILE", help="save the solution by name, as .csv or .json")
    add_search_arguments(parser)


def add_search_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--maxiter", type=float, metavar="N", help="the number of annealing steps")
    parser.add_argument("--maxfun", type=float, metavar="N", help="a cap on evaluations")
    parser.add_argument("--target", type=float, metavar="VALUE", help="stop at a point this good or better")
    add_run_arguments(parser, workers="processes that search together, given --max-time; -1 for every core")
    add_verbose_argument(parser)


def run(args: argparse.Namespace) -> int:
    started = time.perf_counter()
    from .. import problems
    from .._runtime.limits import Status

    check_destinations(args.file, {"--output": args.output, "--checkpoint": args.checkpoint})
    suffix = Path(args.output or "").suffix.lower()
    if args.output and suffix not in (".csv", ".json"):
        raise ValueError(f"--output {args.output} must end in .csv or .json")
    model = problems.read_model(args.file)
    result = search(model, args, started)
    point = dict(zip(model.names, result.x.tolist(), strict=True))
    has_point = result.status != Status.LONG_SET_UP
    document = to_json(
        {"x": point, "maximize": model.maximize} | {key: result[key] for key in _FIELDS.split()}
    )
    try:
        if args.output and has_point:
            write_atomically(args.output, document + "\n" if suffix == ".json" else _as_csv(point))
    finally:  # neither a full disk nor a closed pipe loses both copies
        print(document if args.json else _report(model, point, result) if has_point else "no point")
    if not result.success:
        print(with_flags(result.message, args), file=sys.stderr)
    return SOLVED if result.success else INTERRUPTED if result.status == Status.INTERRUPTED else UNSOLVED


def search(model: "AlgebraicModel", args: argparse.Namespace, started: float) -> Any:
    """Run ``minimize`` for what is left of the time since ``started``."""
    from .._minimize import minimize

    keywords = run_keywords(args) | {"maxiter": args.maxiter, "maxfun": args.maxfun, "target": args.target}
    allowed = left = keywords.get("max_time", 0)
    if allowed > 0 and not args.checkpoint:  # a checkpoint would take each run's remainder for a new budget
        left = keywords["max_time"] = max(allowed - (time.perf_counter() - started), _LEAST_SHARE * allowed)
    with logged(args):
        result = minimize(model, **keywords)
    show_statistics(args, result)
    result.message = result.message.replace(f"max_time={left:g}", f"max_time={allowed:g}")
    result.x += 0.0  # no -0
    return result


def effort(result: Any) -> str:
    calls = [f"{count:,} calls of {name}" for name, count in result.samplers.items()]
    charge = [f"{result.qpu_seconds:.3f} s of QPU time"] if result.qpu_seconds else []
    return ", ".join([f"{result.nfev:,} evaluations", *calls, *charge])


def _as_csv(point: dict[str, float]) -> str:
    text = io.StringIO()
    rows = [(as_spreadsheet_text(name), repr(value).removesuffix(".0")) for name, value in point.items()]
    csv.writer(text, lineterminator="\n").writerows([("name", "value"), *rows])
    return text.getvalue()


def _report(model: "AlgebraicModel", point: dict[str, float], result: Any) -> str:
    shown = list(point.items())
    if len(shown) > _MOST_SHOWN:
        shown = [(name, value) for name, value in shown if value][:_MOST_SHOWN]
    label = "best found" if result.feasible else "infeasible"
    bound = [("proved bound", result.bound)] if math.isfinite(result.bound) else []
    rows = [(label, result.fun), *bound, *([("violation", result.maxcv)] if result.maxcv else []), *shown]
    width = max(len(name) for name, _ in rows)
    lines = [f"{name:<{width}}  {value: .12g}" for name, value in rows]
    if hidden := len(point) - len(shown):
        zeros = list(point.values()).count(0)
        lines.append(f"and {hidden:,} more variables, of which {zeros:,} are zero; --output saves them all")
    return "\n".join([repr(model).strip("<>"), *lines, effort(result)])
