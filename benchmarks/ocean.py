"""Models like those in Ocean's application examples: the default, the same without an oracle, and rivals.

CQMs go to CP-SAT and SCIP. BQMs and DQMs go to neal, tabu search and our own annealer. dimod judges each
point. Each run has a process of its own, and is added to the --results file as a line of JSON. Runs that the
file already holds are not repeated, so a table can be made in pieces.
"""

import argparse
import json
import multiprocessing
import resource
import sys
from multiprocessing.connection import Connection
from pathlib import Path

from common import Skipped, in_own_process, print_table, timed
from ocean_models import FAMILIES, SIZES
from ocean_rivals import BQM_RIVALS, CQM_RIVALS, OURS, SOLVERS

# isort: split
import dimod

GRACE_SECONDS = 60  # past its budget, to build and translate the model, before a run is killed
WARMED_UP = (*OURS, "sa")  # these first load their compiled code, on a small model


def judge(model, sample) -> dict:
    if sample is None:
        return {"feasible": False, "value": None}
    if not isinstance(model, dimod.ConstrainedQuadraticModel):
        return {"feasible": True, "value": float(model.energy(sample))}
    read = dimod.SampleSet.from_samples_cqm(sample, model).first
    return {"feasible": bool(read.is_feasible), "value": float(read.energy)}


def solve_and_send(pipe: Connection, family: str, solver: str, seconds: float, seed: int) -> None:
    try:
        model = FAMILIES[family](SIZES[FAMILIES[family]], 0)
        if solver in WARMED_UP:
            SOLVERS[solver](FAMILIES["colouring_bqm"](30, 0), 1.0, 0)
        sample, taken = timed(lambda: SOLVERS[solver](model, seconds, seed))
    except Skipped as reason:
        pipe.send({"feasible": False, "error": f"skipped: {reason}"})
        return
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> (20 if sys.platform == "darwin" else 10)
    pipe.send(judge(model, sample) | {"seconds": round(taken, 2), "peak_mb": peak})


def run(family: str, solver: str, seconds: float, seed: int) -> dict:
    answer = in_own_process(solve_and_send, (family, solver, seconds, seed), seconds + GRACE_SECONDS)
    return {"model": family, "solver": solver, "budget": seconds, "seed": seed, "feasible": False} | answer


def rivals_of(family: str) -> dict:
    return BQM_RIVALS if family.endswith(("_bqm", "_dqm")) else CQM_RIVALS


def cell(records: list[dict]) -> str:
    """Show each seed's value, or one value if all agree."""
    values = [
        record.get("error") or (f"{record['value']:,.7g}" if record["feasible"] else "no point")
        for record in records
    ]
    return "; ".join(values[:1] if len(set(values)) == 1 else values)


def print_tables(families: list[str], records: dict, seeds: list[int]) -> None:
    for rivals in (CQM_RIVALS, BQM_RIVALS):
        solvers, rows = [*OURS, *rivals], []
        for family in (family for family in families if rivals_of(family) is rivals):
            runs = (
                [records[key] for seed in seeds if (key := (family, s, seed)) in records] for s in solvers
            )
            rows.append([f"{family.replace('_', ' ')}, {SIZES[FAMILIES[family]]:,}", *map(cell, runs)])
        if rows:
            print()
            print_table(["family, size", *solvers], rows)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"any of: {', '.join(FAMILIES)}")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2], help="rivals get only the first")
    parser.add_argument("--results", type=Path, metavar="FILE", help="JSON lines, to resume from and add to")
    parser.add_argument("--again", action="store_true", help="repeat runs that the file holds")
    parser.add_argument("--at-most", type=int, metavar="N", help="stop after N runs; 0 only prints tables")
    parser.add_argument("--quick", action="store_true", help="every fifth family, for one second and seed")
    args = parser.parse_args()
    if unknown := set(args.families) - set(FAMILIES):
        parser.error(f"no family {min(unknown)!r}")
    args.families = args.families or list(FAMILIES)
    if args.quick:
        args.families, args.seconds, args.seeds = args.families[::5], 1.0, args.seeds[:1]
    return args


def main() -> None:
    args = parse_arguments()
    lines = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    records = {
        (record["model"], record["solver"], record["seed"]): record
        for record in map(json.loads, lines)
        if record["budget"] == args.seconds
    }
    pending = [
        (family, solver, seed)
        for seed in args.seeds
        for family in args.families
        for solver in args.solvers
        if solver in OURS or (solver in rivals_of(family) and seed == args.seeds[0])
        if args.again or (family, solver, seed) not in records
    ][: args.at_most]
    multiprocessing.set_forkserver_preload(["ocean_models", "qubo_anneal._minimize"])
    for family, solver, seed in pending:
        record = records[family, solver, seed] = run(family, solver, args.seconds, seed)
        print(json.dumps(record), file=sys.stderr, flush=True)
        if args.results:
            with open(args.results, "a") as file:
                print(json.dumps(record), file=file)
    print_tables(args.families, records, args.seeds)


if __name__ == "__main__":
    main()
