"""The models of benchmarks/oracle.py. A binary one is a CQM that minimises."""

import csv
import gzip
from collections.abc import Callable
from functools import cache, partial

import dimod
import numpy as np
import ocean_models
import sympy
from common import data_folder
from families import FAMILIES, chain
from scipy.optimize import LinearConstraint

MADE_UP = {
    "feature_selection": 200,
    "graph_partition": 200,
    "paint_shop": 600,
    "paint_shop_one_soft": 600,
    "bin_packing": 30,
    "employee_scheduling": 16,
    "employee_scheduling_soft": 16,
    "immunization": 100,
    "tour_planning": 100,
    "sudoku": 9,
    "nurse_bqm": 15,
    "paint_shop_bqm": 600,
}
INDEPENDENT_SETS = "C500-9", "frb53-24-1"
PAIR_TERMS = {
    "ripples, chain": 200,
    "wells, lattice": 400,
    "cosines, random graph": 300,
    "rotors, cubic lattice": 343,
    "bumps, random graph": 300,
    "eggholder chain": 200,
}


def listed(folder: str) -> dict[str, dict[str, str]]:
    with open(data_folder(folder) / "best_known.csv") as file:
        return {row["name"]: row for row in csv.DictReader(file)}


def made_up(family: str, size: int, seed: int = 0) -> dimod.CQM:
    model = ocean_models.FAMILIES[family](size, seed)
    return dimod.CQM.from_bqm(model) if isinstance(model, dimod.BQM) else model


def text_of(folder: str, name: str) -> str:
    path = next(data_folder(folder).glob(f"{name}.[a-z]*"))
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()


def knapsack(name: str) -> dimod.CQM:
    size, *numbers = (int(word) for word in text_of("qkp", name).split("Comments")[0].split()[1:])
    pairs, count = np.zeros((size, size)), size * (size + 1) // 2
    pairs[np.triu_indices(size, 1)] = numbers[size:count]
    cqm = dimod.CQM.from_bqm(dimod.BQM(-np.array(numbers[:size], float), -pairs, 0, "BINARY"))
    cqm.add_constraint_from_iterable(enumerate(numbers[count + 2 :][:size]), "<=", numbers[count + 1])
    return cqm


def lp_file(folder: str, name: str) -> dimod.CQM:
    return dimod.lp.loads(text_of(folder, name))


def binary_models() -> dict[str, tuple[Callable[[], dimod.CQM], float | None]]:
    models = {name: (partial(made_up, name, size), None) for name, size in MADE_UP.items()}
    for folder in "qkp", "qoblib", "qplib":
        for name, row in listed(folder).items():
            if folder != "qoblib" or row["family"] in ("independentset", "portfolio"):
                load = partial(knapsack, name) if folder == "qkp" else partial(lp_file, folder, name)
                models[name] = load, float(row["best_known"]) * (-1 if row["sense"] == "max" else 1)
    return models


def qhdopt_problems() -> dict[str, tuple[object, object, float]]:
    """Return each one's objective, bounds and best known value."""
    from qubo_anneal import Quadratic

    folder, problems, x = data_folder("qhdopt"), {}, sympy.symbols("x:50")
    with open(folder / "best_known.csv") as table:
        for row in csv.DictReader(table):
            with open(folder / row["file"], "rb") as file:
                matrix, vector = np.load(file), np.load(file)
            objective = Quadratic(matrix / 2, vector)
            if row["objective"] == "exponential":
                pairs = [
                    f"{matrix[i, j] / 2:.17g} * exp(x{i} + x{j})"
                    for i, j in zip(*matrix.nonzero(), strict=True)
                ]
                objective = " + ".join(pairs + [f"{b:.17g} * exp(-x{i})" for i, b in enumerate(vector)])
            name = f"{row['objective']} {row['file'][-5]}"
            problems[name] = objective, dict.fromkeys(map(str, x), (0, 1)), float(row["best_known"])
    return problems


def pair_terms(family: str, size: int | None = None) -> tuple[str, dict]:
    """Return the formula as text, since sympy takes seconds to add up so many terms."""
    size, rng = size or PAIR_TERMS[family], np.random.default_rng(0)
    layout, _, reach, term = FAMILIES.get(family, (chain, 2, 512, eggholder))
    template = str(term(sympy, *sympy.symbols("{a} {b} {c} {x} {y}")))
    terms = [
        template.format(x=f"x{i}", y=f"x{j}", **dict(zip("abc", rng.random(3), strict=True)))
        for i, j in layout(size, 2, rng)
    ]
    return " + ".join(terms), {f"x{k}": (-reach, reach) for k in range(size)}


def eggholder(m, a, b, c, x, y):
    return -(y + 47) * m.sin(m.sqrt(abs(y + x / 2 + 47))) - x * m.sin(m.sqrt(abs(x - y - 47)))


def graph_edges(size: int, degree: float, rng: np.random.Generator) -> list[list[int]]:
    return np.argwhere(np.triu(rng.random((size, size)) < degree / size, 1)).tolist()


def independent_set(size: int, degree: float, seed: int = 0, *, is_weighted: bool = False) -> dimod.CQM:
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 30, size) if is_weighted else np.ones(size)
    cqm = dimod.CQM.from_bqm(dimod.BQM(-1.0 * weights, {}, 0, "BINARY"))
    for a, b in graph_edges(size, degree, rng):
        cqm.add_constraint_from_iterable([(a, 1), (b, 1)], "<=", 1)
    return cqm


def bisection(size: int, degree: float, seed: int = 0) -> dimod.CQM:
    cut = dimod.BQM(size, "BINARY")
    for a, b in graph_edges(size, degree, np.random.default_rng(seed)):
        cut.add_linear_from([(a, 1), (b, 1)])
        cut.add_quadratic(a, b, -2)
    cqm = dimod.CQM.from_bqm(cut)
    cqm.add_constraint_from_iterable([(k, 1) for k in range(size)], "==", size // 2)
    return cqm


def set_packing(size: int, seed: int = 0) -> dimod.CQM:
    """Bids for bundles of eight items, of which each is sold at most once."""
    rng, items = np.random.default_rng(seed), size // 2
    bundles = np.array([rng.choice(items, 8, replace=False) for _ in range(size)])
    cqm = dimod.CQM.from_bqm(dimod.BQM(-1.0 * rng.integers(80, 120, size), {}, 0, "BINARY"))
    for item in range(items):
        if len(bids := np.flatnonzero((bundles == item).any(axis=1)).tolist()) > 1:
            cqm.add_constraint_from_iterable([(bid, 1) for bid in bids], "<=", 1)
    return cqm


def assignment(size: int, seed: int = 0) -> dimod.CQM:
    """A quadratic assignment with uniform flows and distances."""
    flows, distances = np.random.default_rng(seed).integers(100, size=(2, size, size)) * (1 - np.eye(size))
    cqm = dimod.CQM.from_bqm(dimod.BQM(np.kron(flows, distances), "BINARY"))
    places = np.arange(size**2).reshape(size, size)
    for line in [*places.tolist(), *places.T.tolist()]:
        cqm.add_constraint_from_iterable([(k, 1) for k in line], "==", 1)
    return cqm


SEARCHED = {
    "set packing, 2,000": partial(set_packing, 2000),
    "weighted independent set, 2,000": partial(independent_set, 2000, 30, is_weighted=True),
    "paint shop, 1,000": partial(made_up, "paint_shop", 1000),
}
OTHER_CLASSES = tuple(SEARCHED)


def search_model(name: str) -> dimod.CQM:
    return SEARCHED[name]() if name in SEARCHED else binary_models()[name][0]()


@cache
def chip_models() -> dict[str, dimod.CQM]:
    return {
        "independent set, 300": independent_set(300, 5),
        "independent set, 100": independent_set(100, 12),
        "weighted independent set, 250": independent_set(250, 6, is_weighted=True),
        "paint shop, 200": made_up("paint_shop", 200),
        "bisection, 100": bisection(100, 6),
        "assignment, 9": assignment(9),
        "partition, 20": made_up("graph_partition", 20),
        "feature selection, 100": made_up("feature_selection", 100),
        "quadratic knapsack, 100": knapsack("jeu_100_25_1"),
        "QPLIB_3714": lp_file("qplib", "QPLIB_3714"),
    }


@cache
def classes() -> dict[str, tuple]:
    return {
        "Independent set, 300": (independent_set(300, 10),),
        "Paint shop, 300": (made_up("paint_shop", 300),),
        "Bisection, 120": (bisection(120, 8),),
        "Quadratic assignment, 10": (assignment(10),),
        "Quadratic knapsack, 100": (knapsack("jeu_100_25_1"),),
        "Feature selection, 100": (made_up("feature_selection", 100),),
        "Cosines on a graph, 60 reals": pair_terms("cosines, random graph", 60),
    }


def large_models(scale: float) -> dict[str, tuple[tuple, dict]]:
    """Return the arguments of ``encode`` for models of about a million couplings, times ``scale``."""
    from qubo_anneal import Quadratic

    rng, bits, reals = np.random.default_rng(0), int(1415 * scale**0.5), int(203 * scale**0.5)
    weights = LinearConstraint(rng.integers(1, 50, bits), -np.inf, 10 * bits)
    names = {f"x{k}": (-1, 2) for k in range(reals)}
    return {
        "Quadratic knapsack": (
            (Quadratic(-rng.random((bits, bits))), [(0, 1)] * bits),
            {"integrality": 1, "constraints": weights},
        ),
        "Dense CQM": ((dimod.CQM.from_bqm(dimod.BQM(rng.normal(size=(bits, bits)), "BINARY")),), {}),
        "Dense quadratic in reals": ((Quadratic(rng.normal(size=(reals, reals))), [(0, 1)] * reals), {}),
        "Pair terms": (pair_terms("cosines, random graph", int(600 * scale)), {"levels": 24}),
        "Function of a sum": ((f"exp(({' + '.join(f'sin({name})' for name in names)}) / 50)", names), {}),
    }
