"""The QPU path against the tests' stand-in service on loopback. No real QPU is contacted."""

import os
import runpy
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

from common import print_table, run_sections, timed

# isort: split
import dimod
import numpy as np
from dwave.system import DWaveSampler, EmbeddingComposite
from families import make_instance

import qubo_anneal as qa
from qubo_anneal._qpu.backend import QPUBackend
from qubo_anneal._qpu.embedding.embedder import Embedder

TESTS = Path(__file__).resolve().parents[1] / "tests" / "hardware"
sys.path.append(str(TESTS.parents[1]))
from tests.hardware.stand_in import StandIn  # noqa: E402
from tests.hardware.stand_in_solvers import Solver  # noqa: E402

SMALL = ("ripples, chain", "bumps, random graph", "triple cosines, random graph", "dense glass")
CHIPS = (("pegasus", 16), ("zephyr", 12))
QUICK_CHIPS, QUICK_SIZE = (("zephyr", 3),), 100


@contextmanager
def serving(family: str, size: int, **options: Any) -> Iterator[StandIn]:
    for name in [name for name in os.environ if name.startswith("DWAVE_") or name.lower().endswith("_proxy")]:
        del os.environ[name]
    with StandIn(Solver(family, size), **options) as service:
        os.environ.update(service.environment, DWAVE_CONFIG_FILE=os.devnull)
        yield service


def glass(size: int, seed: int = 0) -> tuple[Any, Any]:
    """Return a dense quadratic with normal couplings and no squares, on a box."""
    upper = np.triu(np.random.default_rng(seed).normal(size=(size, size)), 1)
    return qa.Quadratic(upper + upper.T), [(-1, 1)] * size


def ring(size: int, seed: int) -> tuple[Any, Any]:
    """Return the README's ring, in which every term has many local minima."""
    terms = [f"sin(3*x{i}*x{(i + 1) % size} + {i + seed}) + (x{i} - 1)^2/10" for i in range(size)]
    return " + ".join(terms), {f"x{i}": (-3, 3) for i in range(size)}


def lattice(size: int, seed: int) -> tuple[Any, Any]:
    """Return double wells on a square grid, with normal couplings between neighbours."""
    grid, rng = np.arange(size).reshape(round(size**0.5), -1), np.random.default_rng(seed)
    pairs = zip(np.append(grid[1:], grid[:, 1:]), np.append(grid[:-1], grid[:, :-1]), strict=True)
    terms = [f"(x{i}^2 - 1)^2" for i in range(size)] + [f"{rng.normal():.4f}*x{i}*x{j}" for i, j in pairs]
    return " + ".join(terms), {f"x{i}": (-2, 2) for i in range(size)}


def problem(name: str, size: int, seed: int) -> tuple[Any, Any]:
    if make := {"ring": ring, "lattice": lattice, "dense glass": glass}.get(name):
        return make(size, seed)
    instance = make_instance(name, size, seed)
    return instance.objective, instance.bounds


@contextmanager
def clocked(owner: type, name: str) -> Iterator[list[float]]:
    """Collect the process's CPU seconds during each call of a method."""
    method, seconds = getattr(owner, name), []

    def watched(*arguments: Any, **keywords: Any) -> Any:
        began = time.process_time()
        result = method(*arguments, **keywords)
        seconds.append(time.process_time() - began)
        return result

    with mock.patch.object(owner, name, watched):
        yield seconds


def on_qpu(service: StandIn, *problem: Any) -> tuple[Any, list[str]]:
    """Return a default run, and its costs. CPU time a job is ours and Ocean's, without the stand-in's."""
    before, charged = service.cpu_seconds, service.charged
    with clocked(QPUBackend, "_step") as steps, clocked(Embedder, "embedding") as searches:
        result = qa.minimize(*problem, sampler="qpu", rng=0)
    report, own = result.qpu, sum(steps) - sum(searches) - (service.cpu_seconds - before)
    return result, [
        f"{report['jobs']}, {service.charged - charged:.3f} s",
        f"{np.median(report['qubits']):,.0f}",
        f"{np.mean(report['mean_chain_lengths']):.1f}",
        f"{sum(searches):.1f}",
        f"{own / report['jobs']:.2f}",
    ]


COSTS = ["Jobs, charge", "Median qubits", "Mean chain", "Embedding, s", "CPU s a job"]


def sizes(name: str, counts: tuple[int, ...], quick: bool) -> None:
    def rows() -> Iterator[list[str]]:
        for size in [QUICK_SIZE] if quick else counts:
            one = problem(name, size, 0)
            neal, none = (qa.minimize(*one, sampler=sampler, rng=0).fun for sampler in ("neal", "none"))
            for chip in QUICK_CHIPS if quick else CHIPS:
                with serving(*chip) as service:
                    result, costs = on_qpu(service, *one)
                values = (f"{value:,.1f}" for value in (none, neal, result.fun))
                yield [f"{name}, {size:,}", chip[0], *values, f"{1 - result.fun / neal:+.2%}", *costs]

    print_table(["Problem", "Chip", "No oracle", "neal", "Stand-in", "Gap to neal", *COSTS], rows())


def own_graph(quick: bool) -> None:
    """Couplings of 1 or -1 on every coupler of the chip, with the variables in a shuffled order."""

    def row(chip: tuple[str, int]) -> list[str]:
        rng = np.random.default_rng(0)
        with serving(*chip) as service, DWaveSampler() as qpu:
            bqm = dimod.BQM.from_ising({}, {edge: rng.choice([-1, 1]) for edge in qpu.edgelist})
            fixed, one = (qpu.solver.estimate_qpu_access_time(len(bqm), num_reads=n) for n in (0, 1))
            direct = [
                qpu.sample(bqm, num_reads=n).first.energy for n in (100, int((1e6 - fixed) / (one - fixed)))
            ]
            bqm.relabel_variables(dict(zip(qpu.nodelist, rng.permutation(len(bqm)).tolist(), strict=True)))
            shuffled = dimod.BQM(len(bqm), "SPIN") + bqm
            model = dimod.CQM.from_bqm(shuffled.change_vartype("BINARY"))
            result, costs = on_qpu(service, model)
        values = *direct, *(qa.minimize(model, sampler=s, rng=0).fun for s in ("none", "neal")), result.fun
        return [f"{chip[0]}, {len(bqm):,}", *(f"{value:,.0f}" for value in values), *costs]

    header = ["Chip, spins", "One job, 100 reads", "One job, 1 s", "No oracle", "neal", "Stand-in"]
    print_table([*header, *COSTS], map(row, QUICK_CHIPS if quick else CHIPS))


def answers(cases: list[tuple[str, int]], instances: int, quick: bool) -> None:
    """The same run with the stand-in's answers and with random ones, which are finished in the same way."""

    def row(case: tuple[str, int]) -> list[str]:
        results: list[list[Any]] = [[], []]
        for seed in range(1 if quick else instances):
            one = problem(*case, seed)
            for own, options in zip(results, ({}, {"sweeps": 0}), strict=True):
                with serving(*(QUICK_CHIPS if quick else CHIPS)[seed % 2], **options):
                    own.append(qa.minimize(*one, sampler="qpu", rng=seed))
        annealed, random = np.array([[result.fun for result in own] for own in results])
        is_tie = np.isclose(annealed, random, rtol=1e-6)
        counts = np.sum([~is_tie & (annealed < random), is_tie, ~is_tie & (annealed > random)], axis=1)
        work = (f"{np.mean([result.nfev for result in own]):,.0f}" for own in results)
        values = f"{annealed.mean():,.2f}", f"{random.mean():,.2f}"
        return [f"{case[0]}, {case[1]:,}", *values, " / ".join(map(str, counts)), " / ".join(work)]

    header = ["Problem", "Stand-in", "Random answers", "Better / tied / worse", "Evaluations of each"]
    print_table(header, map(row, [(cases[0][0], QUICK_SIZE)] if quick else cases))


def deadlines(quick: bool) -> None:
    """Ocean's commonest idiom, which by itself would embed each job anew with no useful time limit."""

    def row(name: str, size: int, max_time: float) -> list[object]:
        one = problem(name, size, 0)
        with (
            serving(*(QUICK_CHIPS if quick else CHIPS)[0]),
            EmbeddingComposite(DWaveSampler()) as sampler,
            clocked(Embedder, "embedding") as searches,
            clocked(Embedder, "layout") as layouts,
        ):
            result, seconds = timed(lambda: qa.minimize(*one, sampler=sampler, max_time=max_time, rng=0))
        values = qa.minimize(*one, sampler="neal", max_time=max_time, rng=0).fun, result.fun
        spent = f"{seconds:.1f}", f"{sum(searches) + sum(layouts):.1f}", result.qpu["jobs"]
        return [f"{name}, {size:,}", max_time, *spent, *(f"{value:,.1f}" for value in values)]

    cases = [("dense glass", 20, 1)] if quick else [("dense glass", 100, 5), ("lattice", 4900, 5)]
    header = ["Problem", "`max_time`", "Seconds", "Embedding, s", "Jobs", "neal", "Stand-in"]
    print_table(header, (row(*case) for case in cases))


def threads(quick: bool) -> None:
    runs, (objective, bounds) = 3 if quick else 100, glass(10)
    before = threading.active_count()
    with serving("zephyr", 4) as service:
        for seed in range(runs):
            qa.minimize(objective, bounds, sampler="qpu", population=8, maxiter=2, rng=seed)
    print_table(
        ["Runs", "Jobs", "Threads before", "Threads after"],
        [[runs, len(service.jobs), before, threading.active_count()]],
    )


if __name__ == "__main__":
    runpy.run_path(str(TESTS / "guard" / "sitecustomize.py"))
    sections = {
        "rings": partial(sizes, "ring", (500, 1500, 5000)),
        "lattices": partial(sizes, "lattice", (529, 1600, 4900)),
        "own_graph": own_graph,
        "wells": partial(answers, [("lattice", 1600)], 10),
        "ties": partial(answers, [*((name, 50) for name in SMALL), ("ring", 500)], 4),
        "outgrown": partial(answers, [("lattice", 4900)], 4),
        "deadlines": deadlines,
        "threads": threads,
    }
    run_sections(__doc__, sections)
