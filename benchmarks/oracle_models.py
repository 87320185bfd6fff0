"""The models of benchmarks/oracle.py. A binary one is a CQM that minimises."""

import csv
import gzip
from collections.abc import Callable
from functools import partial

import dimod
import numpy as np
import ocean_models
import sympy
from common import data_folder
from families import make_instance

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


def pair_terms(family: str) -> tuple[object, dict]:
    size = PAIR_TERMS[family]
    if family != "eggholder chain":
        instance = make_instance(family, size, 0)
        return instance.objective, instance.bounds
    term = "-({y} + 47) * sin(sqrt(abs({y} + {x} / 2 + 47))) - {x} * sin(sqrt(abs({x} - {y} - 47)))"
    formula = " ".join(term.format(x=f"x{k}", y=f"x{k + 1}") for k in range(size - 1))
    return formula, {f"x{k}": (-512, 512) for k in range(size)}
