"""QOBLIB and MIPLIB: the default, the same without an oracle, and HiGHS alone.

Each run has a process of its own, and is added to the --results file as a line of JSON. Runs that the
file already holds are not repeated, so a table can be made in pieces. Every solver stops at the best known
value, and reading the file is off the clock.
"""

import argparse
import csv
import gzip
import json
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from common import Skipped, data_folder, print_table, timed
from models_library import TOLERANCE, LpJudge, violation

# isort: split
import highspy
import numpy as np
from scipy import sparse

LIBRARIES = {"qoblib": ".lp", "miplib": ".mps"}
QUADRATIC = {"labs", "portfolio", "topology"}  # QOBLIB's classes that HiGHS cannot take
BEHIND = 0.01


@dataclass(frozen=True)
class Instance:
    name: str
    library: str
    sign: int  # -1 if it maximises
    best_known: float
    is_linear: bool

    @property
    def target(self) -> float:
        return self.best_known + self.sign * 1e-7 * max(1, abs(self.best_known))

    def unpacked(self, folder: str) -> Path:
        path = Path(folder, self.name + LIBRARIES[self.library])
        path.write_bytes(gzip.decompress((data_folder(self.library) / f"{path.name}.gz").read_bytes()))
        return path


def instances(library: str) -> list[Instance]:
    with open(data_folder(library) / "best_known.csv", newline="") as file:
        return [
            Instance(
                row["name"],
                library,
                -1 if row["sense"] == "max" else 1,
                float(row["best_known"]),
                row["family"] not in QUADRATIC,
            )
            for row in csv.DictReader(file)
        ]


def read_with_highs(path: Path) -> highspy.Highs:
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise ValueError(f"HiGHS cannot read {path.name}")
    return highs


def judge(instance: Instance, path: Path, point: dict[str, float]) -> tuple[float, float]:
    """Return the value in the file's sense and the largest miss, from another reading of the file."""
    if not instance.is_linear:
        minimised, missed = LpJudge(path)(point)
        return instance.sign * minimised, missed
    lp = read_with_highs(path).getLp()
    x, entries = np.array([point[name] for name in lp.col_names_]), lp.a_matrix_
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_))
    discrete = np.array([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_])
    bounds, limits = np.array([lp.col_lower_, lp.col_upper_]), np.array([lp.row_lower_, lp.row_upper_])
    return float(x @ lp.col_cost_ + lp.offset_), violation(x, *bounds, discrete, matrix @ x, *limits)


def ours(instance: Instance, path: Path, seconds: float, seed: int, **options: str) -> dict:
    from qubo_anneal import minimize, problems

    model = problems.read_model(path)
    limits = {"max_time": seconds, "target": instance.target}
    result, taken = timed(lambda: minimize(model, rng=seed, **limits, **options))
    return {
        "point": dict(zip(model.names, result.x.tolist(), strict=True)),
        "seconds": round(taken, 2),
        "bound": result.bound if np.isfinite(result.bound) else None,
        "finder": result.history[-1][2] if result.history else None,
        "shares": {name: round(part["seconds"], 1) for name, part in result.statistics.items()},
    }


def highs_alone(instance: Instance, path: Path, seconds: float, seed: int) -> dict:
    highs = read_with_highs(path)
    options = {"threads": 1, "time_limit": seconds, "random_seed": seed, "objective_target": instance.target}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    status, taken = timed(highs.run)
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS failed on {instance.name}")
    answer = {"seconds": round(taken, 2), "status": highs.modelStatusToString(highs.getModelStatus())}
    if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        answer["point"] = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    return answer


SOLVERS = {"default": ours, "none": partial(ours, sampler="none"), "highs": highs_alone}


def run(instance: Instance, solver: str, seconds: float, seed: int) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        path = instance.unpacked(folder)
        answer = SOLVERS[solver](instance, path, seconds, seed)
        value, missed = judge(instance, path, answer.pop("point")) if "point" in answer else (None, np.inf)
    label = {"model": instance.name, "solver": solver, "budget": seconds, "seed": seed}
    return label | {"value": value if missed <= TOLERANCE else None} | answer


def is_behind(instance: Instance, value: float | None, other: float | None) -> bool:
    if value is None or other is None:
        return other is not None
    return instance.sign * (value - other) > BEHIND * max(abs(other), 0.01)


def print_tables(chosen: list[Instance], values: dict[tuple[str, str], float | None]) -> None:
    def shown(instance: Instance, solver: str) -> str:
        value = values.get((instance.name, solver), "")
        return "infeasible" if value is None else value if value == "" else f"{value + 0.0:.7g}"

    def counts(solver: str) -> list[str]:
        done = {i: values[i.name, solver] for i in chosen if (i.name, solver) in values}
        pairs = [(i, v, values[i.name, "highs"]) for i, v in done.items() if (i.name, "highs") in values]
        found = [[v is not None for i, v in done.items() if i.library == name] for name in LIBRARIES]
        near = [not is_behind(i, v, i.best_known) for i, v in done.items()]
        behind, ahead = [is_behind(*pair) for pair in pairs], [is_behind(i, b, a) for i, a, b in pairs]
        return [solver, *(f"{sum(marks)} of {len(marks)}" for marks in (*found, near, behind, ahead))]

    rows = ([i.name, f"{i.best_known:.7g}", *(shown(i, solver) for solver in SOLVERS)] for i in chosen)
    print_table(["Model", "Best known", *SOLVERS], rows)
    print()
    feasible = [f"Feasible, {library}" for library in LIBRARIES]
    header = ["Solver", *feasible, "Within 1% of the best known", "Over 1% behind HiGHS", "Over 1% ahead"]
    print_table(header, map(counts, SOLVERS))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="names; all by default")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--results", type=Path, metavar="FILE", help="JSON lines, to resume from and add to")
    parser.add_argument("--again", action="store_true", help="repeat recorded runs; the last counts")
    parser.add_argument("--at-most", type=int, metavar="N", help="stop after N runs; 0 prints the tables")
    parser.add_argument("--quick", action="store_true", help="every eighth model, for a tenth of the time")
    args = parser.parse_args()
    args.seconds /= 10 if args.quick else 1
    return args


def main() -> None:
    args = parse_arguments()
    known = [instance for library in LIBRARIES for instance in instances(library)]
    if unknown := set(args.models) - {instance.name for instance in known}:
        sys.exit(f"no model {min(unknown)!r} in {' or '.join(LIBRARIES)}")
    chosen = [i for i in known if not args.models or i.name in args.models][:: 8 if args.quick else 1]
    lines = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    values = {
        (record["model"], record["solver"]): record["value"]
        for record in map(json.loads, lines)
        if (record["budget"], record["seed"]) == (args.seconds, args.seed)
    }
    pending = [
        (instance, solver)
        for instance in chosen
        for solver in args.solvers
        if args.again or (instance.name, solver) not in values
        if solver != "highs" or instance.is_linear
    ][: args.at_most]
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["common", "highspy", "dimod", "scipy.optimize", "numba", "sympy"])
    for instance, solver in pending:
        with ProcessPoolExecutor(1, processes) as child:
            record = child.submit(run, instance, solver, args.seconds, args.seed).result()
        values[instance.name, solver] = record["value"]
        print(json.dumps(record), file=sys.stderr, flush=True)
        if args.results:
            with open(args.results, "a") as file:
                print(json.dumps(record), file=file)
    print_tables(chosen, values)


if __name__ == "__main__":
    try:
        main()
    except Skipped as reason:
        print(f"skipped: {reason}")
