"""``qubo-anneal compare FILE --sampler ...``"""

import argparse
import sys

from .flags import TIME_FLAGS
from .output import INTERRUPTED, SOLVED, UNSOLVED, check_destinations, to_json

SUMMARY = "Find out whether samplers help on a model, against steepest descent."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: qubo-anneal compare plant.lp --sampler qpu --sampler neal --plot report.png"
    parser.add_argument("file", metavar="FILE", help="a model, as solve takes it")
    parser.add_argument(
        "--sampler", action="append", help="auto (default), neal, qpu, sa, sqa or quantized; may be repeated"
    )
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="runs of each sampler (default: 5)")
    parser.add_argument(*TIME_FLAGS, type=float, metavar="SECONDS", help="the time of each run")
    parser.add_argument("--maxiter", type=float, metavar="N", help="the steps of each run")
    parser.add_argument("--maxfun", type=float, metavar="N", help="a cap on the evaluations of each run")
    parser.add_argument(
        "--qpu-seconds", type=float, metavar="SECONDS", help="a cap on all the QPU time (default: 1)"
    )
    parser.add_argument("--preset", help="default; or oracle, with no classical move but the local search")
    parser.add_argument("--plot", metavar="FILE", help="draw the best value against time and against calls")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def run(args: argparse.Namespace) -> int:
    from .. import problems
    from .._comparison.experiment import compare
    from .._figures import plot_format

    check_destinations(args.file, {"--plot": args.plot})
    if args.plot:
        plot_format(args.plot)
    names = "seeds", "max_time", "maxiter", "maxfun", "qpu_seconds", "preset"
    keywords = {name: value for name in names if (value := getattr(args, name)) is not None}
    model = problems.read_model(args.file)
    report = compare(model, samplers=args.sampler or ["auto"], progress=sys.stderr.isatty(), **keywords)
    try:
        if args.plot:
            report.plot(args.plot)
    finally:  # a picture that cannot be saved must not cost the figures
        print(to_json(report.to_dict()) if args.json else report)
    if report._stop == "interrupted":
        return INTERRUPTED
    has_values = all(figures["runs"] for figures in report.samplers.values())
    is_solved = any(figures["feasible"] for figures in report.samplers.values())
    return SOLVED if report.is_complete and has_values and is_solved else UNSOLVED
