"""``qubo-anneal tsp FILE``: find a short tour, and print, save or draw it."""

import argparse
import sys
import textwrap
import time
from functools import partial
from typing import TYPE_CHECKING, Any

from .._figures import plot_format, save_figure
from .._files import write_atomically
from .flags import TIME_FLAGS
from .models import SAMPLERS, batch_step, sample_model, settle
from .output import INTERRUPTED, SOLVED, UNSOLVED, check_destinations, to_json
from .plots import tour_figure
from .reads import SavedReads, add_read_arguments, read_options, until_interrupted

if TYPE_CHECKING:
    from ..problems._tsp.problem import TSP

SUMMARY = "Find a short tour of the cities in a TSPLIB file or a CSV table."
_BATCH = 4  # reads, which threads can share
_MODEL_READS = 64


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "example: qubo-anneal tsp cities.csv --time-limit 2 --plot tour.png"
    parser.add_argument(
        "file",
        metavar="FILE",
        help="TSPLIB (TSP or ATSP), or CSV with x, y or lat, lon or a table of distances",
    )
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="a table's decimal mark, if in doubt"
    )

    search = parser.add_argument_group("search")
    search.add_argument("--method", choices=("quantized", "sa", "sqa"), help="default: quantized")
    search.add_argument(
        "--sampler",
        choices=SAMPLERS,
        help="send Ocean's model to this sampler; for a few cities only",
    )
    search.add_argument(*TIME_FLAGS[::-1], type=float, metavar="SECONDS", help="search for this long")
    search.add_argument("--num-sweeps", type=int, metavar="N", help="proposals for each city in a read")
    search.add_argument(
        "--num-reads", type=int, metavar="N", help="keep the best of N (default: 1; with --sampler, 64)"
    )
    add_read_arguments(search.add_argument)
    search.add_argument(
        "--moves", choices=("3-opt", "2-opt"), help="how many legs a move may replace (default: 3-opt)"
    )
    search.add_argument(
        "--rule",
        choices=("timed", "printed"),
        help="how --method quantized refines its grid: timed (default), or as Seok and Cho print it",
    )

    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", metavar="FILE", help="save the tour in TSPLIB's .tour format")
    output.add_argument("--plot", metavar="FILE", help="draw the tour as .png, .svg or .pdf")
    output.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    from .. import problems

    _check_arguments(args)
    name, options = args.method or "quantized", read_options(args)
    if args.sampler:
        name, options = settle(args.sampler, {"num_reads": _MODEL_READS} | options)
    problem = problems.read_tsp(args.file, decimal=args.decimal)
    if args.plot and problem.coordinates is None:
        raise ValueError(f"{args.file} gives distances but no coordinates to draw; leave out --plot")

    began = time.perf_counter()
    tours, interrupted = until_interrupted(partial(_sample, problem, name, options, args))
    if args.sampler and not (tours := problem.decode(tours)):
        print("no read was a tour; raise --num-reads, or leave out --sampler", file=sys.stderr)
        return INTERRUPTED if interrupted else UNSOLVED
    tour = tours.record.sample[tours.record.energy.argmin()].tolist()
    names = [problem.names[city] for city in tour]
    length, seconds = problem.length(tour), time.perf_counter() - began

    heading = f"{problem.name}: {len(tour)} cities, length {length:.12g}"
    measure = f"metric: {problem.metric}, in {problem.unit}"
    try:
        if args.json:
            facts = {"name": problem.name, "length": length, "method": name, "seconds": seconds}
            facts |= {"metric": problem.metric, "unit": problem.unit}
            print(to_json(facts | {"interrupted": interrupted, "tour": tour, "names": names}))
        else:
            print(f"{heading} ({name}, {'interrupted after ' if interrupted else ''}{seconds:.1f} s)")
            print(measure)
            print(textwrap.fill(", ".join(names), 100, break_long_words=False, break_on_hyphens=False))
    finally:  # a closed pipe must not cost the files
        if args.output:
            write_atomically(args.output, _tour_file(problem, tour))
        if args.plot and problem.coordinates is not None:
            save_figure(tour_figure(problem.coordinates[tour], names, f"{heading}\n{measure}"), args.plot)
    return INTERRUPTED if interrupted else SOLVED


def _sample(problem: "TSP", name: str, options: dict[str, Any], args: argparse.Namespace) -> Any:
    """Return tours, or with ``--sampler`` the reads of Ocean's model."""
    from .. import TSPSampler
    from .._runtime.checkpoint import digest

    moves = {key: getattr(args, key) for key in ("moves", "rule") if getattr(args, key)}
    if args.sampler:
        bqm = problem.to_bqm()
        sample, layout = partial(sample_model, name, bqm, args.qpu_seconds), (bqm.variables, bqm.vartype)
    else:
        sample = partial(TSPSampler(name).sample_tours, problem.distances, **moves)
        layout = range(len(problem.names)), "INTEGER"
    if not args.checkpoint:
        return sample(**options)
    method = [name, bool(args.sampler), args.moves, args.rule]
    identity = {"command": "tsp", "distances": digest(*problem.distances), "method": method}
    step = batch_step(name, options) if args.sampler else _BATCH
    return SavedReads(args.checkpoint, identity, *layout).sample(sample, options, step)


def _check_arguments(args: argparse.Namespace) -> None:
    """Find before the search what would otherwise go wrong after it."""
    for flag in ("method", "moves", "rule"):
        if args.sampler and getattr(args, flag):
            raise ValueError(f"--{flag} has no meaning with --sampler; leave one of them out")
    if args.rule and args.method not in (None, "quantized"):
        raise ValueError(f"--rule belongs to --method quantized, not {args.method}; leave it out")
    if args.plot:
        plot_format(args.plot)
    check_destinations(
        args.file, {"--output": args.output, "--plot": args.plot, "--checkpoint": args.checkpoint}
    )


def _tour_file(problem: "TSP", tour: list[int]) -> str:
    header = [
        f"NAME : {problem.name}.tour",
        f"COMMENT : Length = {problem.length(tour):.12g}",
        f"COMMENT : Metric = {problem.metric}, in {problem.unit}",
        "TYPE : TOUR",
        f"DIMENSION : {len(tour)}",
        "TOUR_SECTION",
    ]
    return "\n".join([*header, *(str(city + 1) for city in tour), "-1", "EOF", ""])
