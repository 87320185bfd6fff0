"""MINLPLib and QPLIB: the default, the same without an oracle, SCIP and restarted Ipopt.

Each run has a process of its own, and is added to the --results file as a line of JSON. Runs that the
file already holds are not repeated, so a table can be made in pieces.
"""

import argparse
import json
import multiprocessing
import resource
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from common import Skipped, in_own_process, timed
from models_library import CLASSES, HALVES, LIBRARIES, SIZES, Instance, instances, score
from models_profile import draw_profile
from models_solvers import MODULES, OUR_MODULES, SOLVERS
from models_tables import print_tables

GRACE_SECONDS = 20  # past its budget, before a run is killed


def solve_and_send(
    pipe: Connection, solver: str, instance: Instance, seconds: float, seed: int, options: dict
) -> None:
    try:
        answer, taken = timed(lambda: SOLVERS[solver](instance, seconds, seed, **options))
        answer["seconds"] = round(taken, 2)
    except Exception as error:
        pipe.send({"error": f"{type(error).__name__}: {error}"})
        raise
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    pipe.send(answer | {"peak_mb": peak >> (20 if sys.platform == "darwin" else 10)})


def run(solver: str, instance: Instance, seconds: float, seed: int, **options: object) -> dict:
    answer = in_own_process(
        solve_and_send, (solver, instance, seconds, seed, options), seconds + GRACE_SECONDS
    )
    point = answer.pop("point", None)
    label = {"model": instance.name, "solver": solver, "budget": seconds, "seed": seed}
    return label | score(instance, point) | answer


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="names; all by default")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--library", nargs="+", choices=LIBRARIES, default=list(LIBRARIES))
    parser.add_argument("--half", nargs="+", choices=HALVES, default=HALVES)
    parser.add_argument("--class", nargs="+", choices=CLASSES, default=CLASSES, dest="kind")
    parser.add_argument("--size", nargs="+", choices=SIZES, default=SIZES, help="large is over 150 variables")
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--results", type=Path, metavar="FILE", help="JSON lines, to resume from and add to")
    parser.add_argument(
        "--again", action="store_true", help="repeat runs that the file holds; the last counts"
    )
    parser.add_argument(
        "--at-most", type=int, metavar="N", help="stop after N runs; 0 only prints the tables"
    )
    parser.add_argument(
        "--stop-within", type=float, metavar="GAP", help="end our runs at this gap; not for the tables"
    )
    parser.add_argument("--no-tables", action="store_true")
    parser.add_argument("--profile", type=Path, metavar="PICTURE", help="also draw the gaps")
    parser.add_argument("--quick", action="store_true", help="every twelfth model, for a tenth of the time")
    args = parser.parse_args()
    args.seconds /= 10 if args.quick else 1
    return args


def choose(args: argparse.Namespace) -> list[Instance]:
    known = [instance for library in args.library for instance in instances(library)]
    if unknown := set(args.models) - {instance.name for instance in known}:
        sys.exit(f"no model {min(unknown)!r} in {' or '.join(args.library)}")
    chosen = [
        instance
        for instance in known
        if instance.half in args.half and instance.kind in args.kind and instance.size in args.size
        if not args.models or instance.name in args.models
    ]
    return chosen[::12] if args.quick else chosen


def main() -> None:
    args = parse_arguments()
    chosen = choose(args)
    lines = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    records = {
        (record["model"], record["solver"]): record
        for record in map(json.loads, lines)
        if (record["budget"], record["seed"]) == (args.seconds, args.seed)
    }
    pending = [
        (instance, solver)
        for instance in chosen
        for solver in args.solvers
        if args.again or (instance.name, solver) not in records
        if solver != "ipopt" or ".nl" in instance.path.suffixes
    ][: args.at_most]
    multiprocessing.set_forkserver_preload([module for _, solver in pending for module in MODULES[solver]])
    for instance, solver in pending:
        stops = args.stop_within is not None and MODULES[solver] is OUR_MODULES
        options = {"target": instance.value_at(args.stop_within)} if stops else {}
        with instance.unpacked() as plain:
            record = records[instance.name, solver] = run(solver, plain, args.seconds, args.seed, **options)
        print(json.dumps(record), file=sys.stderr, flush=True)
        if args.results:
            with open(args.results, "a") as file:
                print(json.dumps(record), file=file)
    if not args.no_tables:
        print_tables(chosen, records)
    if args.profile:
        draw_profile(chosen, records, args.seconds, args.profile)


if __name__ == "__main__":
    try:
        main()
    except Skipped as reason:
        print(f"skipped: {reason}")
