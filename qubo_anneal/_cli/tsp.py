"""``qubo-anneal tsp FILE``: find a short tour, and print, save or draw it."""

import argparse
import textwrap
import time
from typing import TYPE_CHECKING

from .._files import write_atomically
from .output import INTERRUPTED, SOLVED, check_destinations, to_json
from .plots import plot_format, save_figure, tour_figure

if TYPE_CHECKING:
    from ..problems._tsp import TSP

SUMMARY = "Find a short tour of the cities in a TSPLIB file or a CSV table of coordinates."
_SAMPLER_OPTIONS = ("time_limit", "num_sweeps", "num_reads", "num_threads", "seed", "moves", "rule")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="TSPLIB (TSP or ATSP), or CSV with x, y or lat, lon")
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark, if in doubt"
    )

    search = parser.add_argument_group("search")
    search.add_argument(
        "--method", choices=("quantized", "sa", "sqa"), default="quantized", help="default: quantized"
    )
    search.add_argument("--time-limit", type=float, metavar="SECONDS", help="search for this long")
    search.add_argument("--num-sweeps", type=int, metavar="N", help="proposals for each city in a read")
    search.add_argument("--num-reads", type=int, metavar="N", help="keep the best of N searches (default: 1)")
    search.add_argument(
        "--num-threads", "--workers", type=int, metavar="N", help="reads at once (default: one a core)"
    )
    search.add_argument("--seed", type=int, metavar="N", help="repeat a run that has no time limit")
    search.add_argument("--moves", choices=("3-opt", "2-opt"), help="2-opt is the paper's (default: 3-opt)")
    search.add_argument(
        "--rule", choices=("timed", "printed"), help="printed is the paper's (default: timed)"
    )

    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", metavar="FILE", help="save the tour in TSPLIB's .tour format")
    output.add_argument("--plot", metavar="FILE", help="draw the tour as .png, .svg or .pdf")
    output.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from .. import TSPSampler, problems

    _check_arguments(args)
    problem = problems.read_tsp(args.file, decimal=args.decimal)
    if args.plot and problem.coordinates is None:
        raise ValueError(f"{args.file} gives distances but no coordinates to draw; leave out --plot")

    options = {name: getattr(args, name) for name in _SAMPLER_OPTIONS if getattr(args, name) is not None}
    began, interrupted = time.perf_counter(), False
    try:
        tours = TSPSampler(args.method).sample_tours(problem.distances, **options)
    except KeyboardInterrupt as interrupt:
        if not hasattr(interrupt, "sampleset"):
            raise
        tours, interrupted = interrupt.sampleset, True
    tour = tours.record.sample[tours.record.energy.argmin()].tolist()
    names = [problem.names[city] for city in tour]
    length, seconds = problem.length(tour), time.perf_counter() - began

    heading = f"{problem.name}: {len(tour)} cities, length {length:.12g}"
    try:
        if args.json:
            facts = {"name": problem.name, "length": length, "method": args.method, "seconds": seconds}
            print(to_json(facts | {"interrupted": interrupted, "tour": tour, "names": names}))
        else:
            print(f"{heading} ({args.method}, {'interrupted after ' if interrupted else ''}{seconds:.1f} s)")
            print(textwrap.fill(", ".join(names), 100, break_long_words=False, break_on_hyphens=False))
    finally:  # a closed pipe must not cost the files
        if args.output:
            write_atomically(args.output, _tour_file(problem, tour))
        if args.plot and problem.coordinates is not None:
            save_figure(tour_figure(problem.coordinates[tour], names, heading), args.plot)
    return INTERRUPTED if interrupted else SOLVED


def _check_arguments(args: argparse.Namespace) -> None:
    """Find before the search what would otherwise go wrong after it."""
    if args.rule and args.method != "quantized":
        raise ValueError(f"--rule belongs to --method quantized, not {args.method}; leave it out")
    if args.plot:
        plot_format(args.plot)
    check_destinations(args.file, {"--output": args.output, "--plot": args.plot})


def _tour_file(problem: "TSP", tour: list[int]) -> str:
    header = [
        f"NAME : {problem.name}.tour",
        f"COMMENT : Length = {problem.length(tour):.12g}",
        "TYPE : TOUR",
        f"DIMENSION : {len(tour)}",
        "TOUR_SECTION",
    ]
    return "\n".join([*header, *(str(city + 1) for city in tour), "-1", "EOF", ""])
