"""``qubo-anneal minimize FORMULA --bounds ...``"""

import argparse
import re
import sys
from importlib import import_module
from typing import Any

from .flags import flag_of, with_flags
from .options import add_run_arguments, add_verbose_argument, logged, run_keywords, show_statistics
from .output import INTERRUPTED, SOLVED, UNSOLVED, to_json

SUMMARY = "Find the minimum or the maximum of a formula within bounds."

_BOUND = re.compile(r"(?P<names>[^=]+)=\s*[\[(]?(?P<lower>[^:,]*?)[:,](?P<upper>[^:,]*?)[\])]?")
_OPEN = {"lower": ("", "none", "-inf", "-infinity"), "upper": ("", "none", "inf", "+inf", "infinity")}
_CLASSICAL = (
    "quantized_descent",
    "quantized_search",
    "simulated_annealing",
    "langevin_annealing",
    "adaptive_annealing",
    "spsa",
)
_FIELDS = (
    "fun",
    "success",
    "status",
    "message",
    "maxcv",
    "nfev",
    "nit",
    "oracle_calls",
    "samplers",
    "qpu_seconds",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'example: qubo-anneal minimize "(x - 1)^2 + sin(5*y)" --bounds x=-2:2 y=0:3'
    parser.add_argument(
        "formula", nargs="?", help="arithmetic with ^ for powers, or - to read it from standard input"
    )
    parser.add_argument(
        "--bounds",
        required=True,
        nargs="+",
        action="extend",
        metavar="NAME=LOWER:UPPER",
        help="a range for each variable; x,y=0:1 sets two, x=0: has no upper end and x=: neither",
    )
    parser.add_argument("--maximize", action="store_true", default=None, help="seek the maximum")
    parser.add_argument(
        "--constraint", action="append", metavar="RELATION", help='such as "x + y <= 1"; may be repeated'
    )
    parser.add_argument(
        "--integer", nargs="+", action="extend", metavar="NAME", help="variables that are whole numbers"
    )
    parser.add_argument("--cardinality", type=int, metavar="K", help="at most K variables are not zero")
    parser.add_argument(
        "--surrogate", help="auto, taylor, chebyshev, legendre, interpolation or least_squares"
    )
    parser.add_argument(
        "--no-polish", dest="polish", action="store_false", default=None, help="skip the final local search"
    )
    parser.add_argument(
        "--method",
        choices=_CLASSICAL,
        metavar="NAME",
        help=f"use no oracle, but one of: {', '.join(_CLASSICAL)}",
    )
    parser.add_argument("--maxiter", type=float, metavar="N", help="the number of annealing steps")
    parser.add_argument("--maxfun", type=float, metavar="N", help="a cap on evaluations")
    parser.add_argument("--target", type=float, metavar="VALUE", help="stop at this value or better")
    add_run_arguments(parser, workers="processes that search together, given --max-time; -1 for every core")
    add_verbose_argument(parser)


def run(args: argparse.Namespace) -> int:
    from .._runtime.limits import Status

    if args.formula is None and "=" not in args.bounds[-1]:  # --bounds took it as one more of its own
        args.formula = args.bounds.pop()
    if args.formula is None:
        raise ValueError('give the formula, as in: qubo-anneal minimize "x^2" --bounds x=-1:1')
    bounds = _read_bounds(args.bounds)
    formula = _read_standard_input() if args.formula == "-" else args.formula
    plain = ("maximize", "cardinality", "surrogate", "polish", "maxiter", "maxfun", "target")
    keywords = run_keywords(args) | {name: getattr(args, name) for name in plain}
    keywords["constraints"] = args.constraint
    keywords["integrality"] = args.integer and ",".join(args.integer).replace(" ", "").split(",")
    with logged(args):
        result = _solve(args.method, formula, bounds, {k: v for k, v in keywords.items() if v is not None})
    show_statistics(args, result)
    point = dict(zip(bounds, result.x.tolist(), strict=True))
    print(
        to_json({"x": point} | {name: result[name] for name in _FIELDS if name in result})
        if args.json
        else _report(point, result, "maximum" if args.maximize else "minimum")
    )
    if not result.success:
        print(with_flags(result.message, args), file=sys.stderr)
    return SOLVED if result.success else INTERRUPTED if result.status == Status.INTERRUPTED else UNSOLVED


def _solve(method: str | None, formula: str, bounds: dict[str, Any], keywords: dict[str, Any]) -> Any:
    foreign = sorted(keywords.keys() - {"maxiter", "maxfun", "max_time", "target", "rng", "progress"})
    if method and foreign:
        flag = flag_of(foreign[0])
        raise ValueError(f"{flag} belongs to the annealer, not to --method {method}; leave one of them out")
    return getattr(import_module("..", __package__), method or "minimize")(formula, bounds=bounds, **keywords)


def _read_standard_input() -> str:
    """Decode the bytes as a file's would be: Windows PowerShell pipes UTF-16."""
    from .._objectives.formula import MAX_LENGTH
    from ..problems._text.files import decode

    if not hasattr(sys.stdin, "buffer"):
        return sys.stdin.read(MAX_LENGTH + 1).lstrip("\ufeff")
    return decode(sys.stdin.buffer.read(4 * (MAX_LENGTH + 2)), "standard input")  # 4 bytes a letter at most


def _read_bounds(texts: list[str]) -> dict[str, tuple[float | None, float | None]]:
    from .._objectives.formula import parse_formula

    bounds = {}
    for text in texts:
        match = _BOUND.fullmatch(text.strip())
        if not match:
            raise ValueError(f"--bounds {text!r} must look like x=-5:5, or x,y=0:1 for several variables")
        try:
            lower, upper = (
                None if match[end].strip().lower() in words else parse_formula(match[end], {}).scale
                for end, words in _OPEN.items()
            )
        except ValueError:
            raise ValueError(f"--bounds {text!r} must hold numbers, as in x=-5:2*pi or x=0:") from None
        for name in map(str.strip, match["names"].split(",")):
            if name in bounds:
                raise ValueError(f"--bounds gives {name!r} twice; keep one range")
            bounds[name] = lower, upper
    return bounds


def _report(point: dict[str, float], result: Any, goal: str) -> str:
    rows = [(goal if result.success else "best so far", result.fun), *point.items()]
    if result.get("maxcv"):
        rows.append(("violation", result.maxcv))
    width = max(len(name) for name, _ in rows)
    calls = [f"{count:,} calls of {name}" for name, count in result.get("samplers", {}).items()]
    charge = [f"{result.qpu_seconds:.3f} s of QPU time"] if result.get("qpu_seconds") else []
    effort = ", ".join([f"{result.nfev:,} evaluations", *calls, *charge])
    return "\n".join([*(f"{name:<{width}}  {value: .12g}" for name, value in rows), effort])
