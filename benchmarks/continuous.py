"""Continuous problems: neal as the oracle, beside a random oracle and the peers at equal time."""

from common import data_folder, print_table, run_sections, timed  # isort: skip

import csv
import itertools
import resource
import time
from collections.abc import Callable
from typing import Any

import dimod
import numpy as np
import peers
import sympy
from families import FAMILIES, Instance, make_instance
from scipy.optimize import LinearConstraint
from scipy.spatial.distance import pdist, squareform

import qubo_anneal as qa
from qubo_anneal import problems

ORACLES = {"neal": "neal", "random oracle": dimod.RandomSampler()}


def seeds(quick: bool) -> range:
    return range(1 if quick else 5)


def with_function(problem: problems.Problem) -> Instance:
    """Give the peers the formula as vectorised numpy: each kind of term over arrays of its variables."""
    from qubo_anneal._objectives.base import make_objective

    graph = make_objective(problem.objective, list(problem.bounds)).graph
    constant = graph.constants[-1]
    return Instance(
        problem.objective,
        problem.bounds,
        lambda x: constant + sum(g.evaluate(x[g.inputs]).sum() for g in graph.groups),
    )


def eggholder(size: int) -> Instance:
    def function(x: np.ndarray) -> float:
        a, b = x[:-1], x[1:] + 47
        return -(b * np.sin(np.sqrt(np.abs(b + a / 2))) + a * np.sin(np.sqrt(np.abs(a - b)))).sum()

    problem = problems.function("eggholder", size)
    return Instance(problem.objective, problem.bounds, function)


def solvers(instance: Instance, seconds: float) -> dict[str, Callable[[int], float]]:
    def ours(sampler: Any) -> Callable[[int], float]:
        return lambda seed: (
            qa.minimize(instance.objective, instance.bounds, sampler=sampler, max_time=seconds, rng=seed).fun
        )

    pairs = list(instance.bounds.values())
    return {name: ours(sampler) for name, sampler in ORACLES.items()} | {
        "dual_annealing": lambda seed: peers.dual_annealing(instance.function, pairs, seed, seconds),
        "pycma": lambda seed: peers.pycma(instance.function, pairs, seed, seconds),
    }


def mean_and_worst(solve: Callable[[int], float], quick: bool) -> str:
    values = [solve(seed) for seed in seeds(quick)]
    digits = 0 if abs(values[0]) > 1000 else 1
    return f"{np.mean(values):,.{digits}f} ({max(values):,.{digits}f})"


def qhdopt(quick: bool) -> None:
    """Seeds that come within 1e-4 of the published minimum in 2 s, and the median time that takes us."""
    folder = data_folder("qhdopt")

    def row(known: dict[str, str]) -> list[object]:
        instance = with_function(problems.read_qhdopt(folder / known["file"], known["objective"]))
        target, cells = float(known["best_known"]) + 1e-4, []
        for sampler in ORACLES.values():
            runs = [
                timed(
                    lambda s=seed, o=sampler: qa.minimize(
                        instance.objective, instance.bounds, sampler=o, max_time=2, target=target, rng=s
                    )
                )
                for seed in seeds(quick)
            ]
            cells.append(
                f"{sum(run.fun <= target for run, _ in runs)} ({np.median([t for _, t in runs]):.2f} s)"
            )
        peer, hurried = solvers(instance, 2)["dual_annealing"], solvers(instance, 0.1)["neal"]
        return [
            f"{known['objective']} {known['file'][-5]}",
            known["best_known"],
            *cells,
            *(sum(solve(s) <= target for s in seeds(quick)) for solve in (peer, hurried)),
        ]

    with open(folder / "best_known.csv") as file:
        print_table(
            ["problem", "minimum", *ORACLES, "dual_annealing", "neal, max_time=0.1"],
            map(row, list(csv.DictReader(file))[:: 3 if quick else 1]),
        )


def hang_seng(quick: bool) -> None:
    """Points of the published frontier through plain minimize, as a sympy expression with max_time=2."""
    folder = data_folder("orlib")
    market = problems.read_market(folder / "port1.txt")
    w = sympy.symbols("w:31")
    variance = sympy.Add(*[market.cov[i, j] * w[i] * w[j] for i in range(31) for j in range(31)])
    rows = np.array([np.ones(31), market.mean])

    def row(mean: float, known: float) -> list[object]:
        budget, cells = LinearConstraint(rows, [1, mean], [1, mean]), []
        for sampler in ORACLES.values():
            runs = [
                qa.minimize(
                    variance, dict.fromkeys(w, (0, 1)), constraints=budget, sampler=sampler, max_time=2, rng=s
                )
                for s in seeds(quick)
            ]
            cells += [
                f"{max(abs(run.fun / known - 1) for run in runs):.0e}",
                f"{max(run.maxcv for run in runs):.0e}",
            ]
        return [mean, *cells]

    header = ["return", "neal: worst error", "violation", "random oracle: worst error", "violation"]
    print_table(
        header,
        (row(*point) for point in np.loadtxt(folder / "portef1.txt")[[100] if quick else [100, 1000, 1999]]),
    )


def classics(quick: bool) -> None:
    """Mean (and worst) value in 4 s."""
    cases = [
        ("eggholder", 50),
        ("eggholder", 500),
        ("rana", 50),
        ("random_cosines", 100),
        ("random_cosines", 1000),
    ]

    def row(name: str, size: int) -> list[object]:
        instance = eggholder(size) if name == "eggholder" else with_function(problems.function(name, size))
        # One seed is enough for pycma, which is far behind or out of time here.
        return [
            name,
            size,
            *(
                mean_and_worst(solve, quick or peer == "pycma")
                for peer, solve in solvers(instance, 4).items()
            ),
        ]

    print_table(
        ["function", "variables", *ORACLES, "dual_annealing", "pycma"],
        (row(*case) for case in cases[: 2 if quick else None]),
    )


def head_start(quick: bool) -> None:
    """Eggholder in 500 variables: our value after a short time, and dual_annealing's after a long one."""
    instance = eggholder(500)
    cases = [("neal", 0.3), ("neal", 3), ("random oracle", 3), ("dual_annealing", 10 if quick else 30)]
    print_table(
        ["solver", "seconds", "mean (worst)"],
        ([name, t, mean_and_worst(solvers(instance, t)[name], quick)] for name, t in cases),
    )


def families(quick: bool) -> None:
    """Mean (and worst) value in 1.5 s, on instances that played no part in tuning."""

    def row(family: str, size: int) -> list[object]:
        chosen = list(solvers(make_instance(family, size, seed=1), 1.5).values())[:3]
        return [family, size, *(mean_and_worst(solve, quick) for solve in chosen)]

    sizes = [100] if quick else [100, 900]
    print_table(
        ["terms", "variables", *ORACLES, "dual_annealing"],
        (row(family, size) for family in FAMILIES for size in sizes),
    )


def clusters(quick: bool) -> None:
    """Lennard-Jones clusters in 3 s: the seeds that reach the best known energy, and the mean energy."""

    def energy(x: np.ndarray) -> float:
        sixths = pdist(x.reshape(-1, 3), "sqeuclidean") ** -3
        return 4 * (sixths * sixths - sixths).sum()

    def gradient(x: np.ndarray) -> np.ndarray:
        places = x.reshape(-1, 3)
        squares = pdist(places, "sqeuclidean")
        pulls = squareform(24 * squares**-4 - 48 * squares**-7)
        return (pulls.sum(axis=1)[:, None] * places - pulls @ places).ravel()

    def row(count: int, known: float) -> list[object]:
        atoms = np.reshape(sympy.symbols(f"x:{3 * count}"), (-1, 3))
        squares = [sum((a - b) ** 2) for a, b in itertools.combinations(atoms, 2)]
        formula = sympy.Add(*[4 * (square**-6 - square**-3) for square in squares])
        chosen = list(solvers(Instance(formula, dict.fromkeys(atoms.flat, (-2, 2)), energy), 3).values())[:3]
        starts = np.random.default_rng(0).uniform(-2, 2, (5, 3 * count))
        chosen.append(lambda seed: peers.basin_hopping(energy, gradient, starts[seed], seed, 3))
        ends = [np.array([solve(seed) for seed in seeds(quick)]) for solve in chosen]
        return [count, known, *(f"{(end < known + 1e-4).sum()} ({end.mean():.1f})" for end in ends)]

    known = {13: -44.326801, 19: -72.659782, 26: -108.315616}
    print_table(
        ["atoms", "best known", *ORACLES, "dual_annealing", "basinhopping"],
        itertools.starmap(row, list(known.items())[: 1 if quick else None]),
    )


def surrogates(quick: bool) -> None:
    """The worst error without polish, on a smooth function of three variables whose minimum is 1."""
    formula, bounds = "cosh(x - 0.5) + (y + x)^2 + (z - 1)^2 * (2 + sin(y))", dict.fromkeys("xyz", (-2, 2))

    def row(name: str) -> list[object]:
        runs = (
            [
                qa.minimize(formula, bounds, surrogate=name, sampler=o, polish=False, rng=s)
                for s in seeds(quick)
            ]
            for o in ORACLES.values()
        )
        return [name, *(f"{max(run.fun for run in group) - 1:.0e}" for group in runs)]

    print_table(
        ["surrogate", *ORACLES],
        map(row, ["taylor", "chebyshev", "legendre", "interpolation", "least_squares"]),
    )


def scaling(quick: bool) -> None:
    """Three terms of two variables for each variable. The memory is the whole process's, sympy included."""

    def row(size: int) -> list[object]:
        problem, clock = problems.function("random_cosines", size), []
        _, seconds = timed(
            lambda: qa.minimize(
                problem.objective,
                problem.bounds,
                maxiter=21,
                polish=False,
                rng=0,
                callback=lambda _: clock.append(time.perf_counter()),
            )
        )
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        return [
            f"{size:,}",
            f"{seconds - (clock[-1] - clock[0]):.1f}",
            f"{1000 * np.median(np.diff(clock)):.1f}",
            f"{memory:,.0f}",
        ]

    print_table(
        ["variables", "set-up and first step, s", "step, ms", "peak MB"],
        map(row, [1000, 10_000] + [100_000] * (not quick)),
    )


if __name__ == "__main__":
    # Imports are not timed, for us or the peers.
    qa.minimize("x*y*z", dict.fromkeys("xyz", (0, 1)), maxiter=1)
    run_sections(
        __doc__,
        {
            section.__name__: section
            for section in (qhdopt, hang_seng, classics, head_start, families, clusters, surrogates, scaling)
        },
    )
