"""Costly experiments: the best value after 100 and 300 evaluations, against Optuna and a (1+1) search.

Each run is added to the file that QUBO_ANNEAL_RESULTS names, if it is set, and is not repeated.
"""

from common import Skipped, print_table, run_sections, timed  # isort: skip

import json
import os
from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from costly_functions import HELD_OUT, TUNED_ON, Experiment, pseudo_boolean
from costly_solvers import by_optuna, one_plus_one, ours

import qubo_anneal as qa

FUNCTIONS = TUNED_ON | HELD_OUT
SOLVERS: dict[str, Callable[[Experiment, int, int], list[float]]] = {
    "ours": ours,
    "none": partial(ours, sampler="none"),
    "TPE": by_optuna("TPESampler"),
    "(1+1)": one_plus_one,
    "GP": by_optuna("GPSampler", deterministic_objective=True),
}
BUDGETS = 100, 300
SEEDS = range(10)  # tuning used 100 and above
RESULTS = os.environ.get("QUBO_ANNEAL_RESULTS")


@cache
def recorded() -> dict[tuple[str, str, int], dict[str, float]]:
    lines = Path(RESULTS).read_text().splitlines() if RESULTS and Path(RESULTS).exists() else []
    return {(row["solver"], row["function"], row["seed"]): row["best"] for row in map(json.loads, lines)}


def best_values(solver: str, function: str, seed: int, budgets: Sequence[int]) -> list[float]:
    """No solver plans by its budget, so one run gives the figures of all."""
    best = recorded().get((solver, function, seed), {})
    if not all(str(budget) in best for budget in budgets):
        values = SOLVERS[solver](FUNCTIONS[function](seed), max(budgets), seed)
        best = {str(budget): float(min(values[:budget])) for budget in budgets}
        recorded()[solver, function, seed] = best
        if RESULTS:
            with open(RESULTS, "a") as file:
                print(
                    json.dumps({"solver": solver, "function": function, "seed": seed, "best": best}),
                    file=file,
                )
    return [best[str(budget)] for budget in budgets]


def compare(functions: Sequence[str], solvers: Sequence[str], seeds: range, budgets: Sequence[int]) -> None:
    """Print the mean best values. Then count the functions on which ours is lower, and clearly so."""
    found: dict[str, np.ndarray] = {}  # (solver, seed, budget)

    def row(function: str) -> list[str]:
        found[function] = np.array(
            [[best_values(s, function, seed, budgets) for seed in seeds] for s in solvers]
        )
        means = found[function].mean(axis=1)
        return [
            f"{function}, {len(FUNCTIONS[function](0).values)}",
            *(" / ".join(f"{mean:.4g}" for mean in own) for own in means),
        ]

    print(f"The best value after {' / '.join(map(str, budgets))} evaluations, over {len(seeds)} seeds:\n")
    print_table(["function, variables", *solvers], map(row, functions))
    print()
    values = np.array(list(found.values()))
    for place, rival in enumerate(solvers[1:] if len(seeds) > 1 else (), 1):
        leads = values[:, place] - values[:, 0]
        means, errors = leads.mean(axis=1), leads.std(axis=1, ddof=1) / len(seeds) ** 0.5
        for budget, mean, error in zip(budgets, means.T, errors.T + 1e-9, strict=True):
            print(
                f"Against {rival} at {budget}: ahead on {(mean > 1e-9).sum()}, "
                f"behind on {(mean < -1e-9).sum()}; "
                f"by two standard errors, {(mean > 2 * error).sum()} and {(mean < -2 * error).sum()}"
            )


def main_table(functions: Sequence[str], quick: bool) -> None:
    solvers = ["ours", "none", "TPE", "(1+1)"]
    if quick:
        compare(functions[3:5], solvers, SEEDS[:2], [50])
    else:
        compare(functions, solvers, SEEDS, BUDGETS)


def gaussian_process(quick: bool) -> None:
    """Optuna's sampler takes a large part of a second for each point, so it gets little to do."""
    if not find_spec("torch"):
        raise Skipped("Optuna's GPSampler needs torch")
    compare(["coating", "hyperparameters"], ["ours", "GP"], SEEDS[:1], [15 if quick else 100])


def overhead(quick: bool) -> None:
    """Our own time for each of the last 100 proposals of 500, in 100 bits."""
    function, names = pseudo_boolean(19, 100, 0).function, [f"x{index}" for index in range(100)]

    def row(constraint: str | None) -> list[str]:
        optimizer = qa.Optimizer(dict.fromkeys(names, (0, 1)), integrality=1, constraints=constraint, rng=0)
        times = []
        for _ in range(30 if quick else 500):
            (point,), asking = timed(optimizer.ask)
            times.append(asking + timed(partial(optimizer.tell, point, function(list(point.values()))))[1])
        last = 1000 * np.array(times[-100:])
        return [
            "at most 30 bits set" if constraint else "none",
            *(f"{each:.0f}" for each in (last.mean(), last.max())),
        ]

    print_table(["constraint", "mean, ms", "longest, ms"], map(row, [None, " + ".join(names) + " <= 30"]))


if __name__ == "__main__":
    sections = {"tuned": partial(main_table, list(TUNED_ON)), "held_out": partial(main_table, list(HELD_OUT))}
    run_sections(__doc__, sections | {"gaussian_process": gaussian_process, "overhead": overhead})
