"""Where a run's time goes, and how fast the package starts."""

from common import print_table, run_sections, timed  # isort: skip

import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from families import make_instance

import qubo_anneal as qa
from qubo_anneal import _minimize, problems
from qubo_anneal._heuristics.sweep import compiler, kernel
from qubo_anneal._heuristics.sweep.fusion import Fusion
from qubo_anneal._heuristics.sweep.sweeper import Sweeper
from qubo_anneal._heuristics.sweep.tape import Tape
from qubo_anneal._local.polish import Polisher

# Time counts for the innermost of these that is running.
STAGES = {
    "set-up": [(_minimize, "build_model"), (Tape, "__init__")],
    "sweeps": [(Sweeper, "__call__")],
    "sampler": [(import_module("dwave.samplers.sa.simulated_annealing"), "simulated_annealing")],
    "rest of fusion": [(Fusion, "fused")],
    "local search": [(Polisher, "descend")],
    "other": [(qa, "minimize")],
}


def seconds_by_stage(job: Callable[[], object]) -> Counter[str]:
    seconds: Counter[str] = Counter()
    running: list[str] = []

    def watched(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **keywords: Any) -> Any:
            running.append(stage)
            began = time.perf_counter()
            try:
                return function(*args, **keywords)
            finally:
                elapsed = time.perf_counter() - began
                seconds[running.pop()] += elapsed
                if running:
                    seconds[running[-1]] -= elapsed

        return call

    with ExitStack() as stack:
        for stage, places in STAGES.items():
            for owner, name in places:
                stack.enter_context(mock.patch.object(owner, name, watched(stage, getattr(owner, name))))
        job()
    return seconds


def profile(quick: bool) -> None:
    """The share of a 3 s run in each stage."""
    cases = {
        "Eggholder, 50": problems.function("eggholder", 50),
        "Eggholder, 500": problems.function("eggholder", 500),
        "random cosines, 1,000": problems.function("random_cosines", 1000),
        "triple waves, 900": make_instance("triple waves, chain", 900, seed=1),
    }

    def row(name: str, case: Any) -> list[object]:
        qa.minimize(case.objective, case.bounds, maxiter=8)  # this imports and compiles
        seconds = seconds_by_stage(
            lambda: qa.minimize(case.objective, case.bounds, max_time=1 if quick else 3, rng=0)
        )
        return [name, *(f"{seconds[stage] / seconds.total():.0%}" for stage in STAGES)]

    print_table(["problem", *STAGES], (row(*case) for case in list(cases.items())[: 2 if quick else None]))


def first_call(quick: bool) -> None:
    """Milliseconds to get the sweeps' machine code, which a process does once for each precision."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(compiler, "_CACHE", Path(folder)):
        times = [timed(lambda: kernel.interpreter.__wrapped__(np.float32))[1] for _ in range(2)]
    print_table(["compiled", "read from disk"], [[f"{1000 * seconds:.0f}" for seconds in times]])


def taylor(quick: bool) -> None:
    """Seconds for a run with no budget, on Ackley's function in five variables."""
    problem = problems.function("ackley", 5)

    def seconds(**options: Any) -> str:
        solve = partial(qa.minimize, problem.objective, problem.bounds, **options)
        return f"{np.median([timed(partial(solve, rng=seed))[1] for seed in range(1 if quick else 5)]):.1f}"

    print_table(["default", "taylor, degree 3"], [[seconds(), seconds(surrogate="taylor", degree=3)]])


def start_up(quick: bool) -> None:
    """Seconds for a whole process: the median of five."""
    commands = {
        "`import qubo_anneal`": ["-c", "import qubo_anneal"],
        "`qubo-anneal --help`": ["-m", "qubo_anneal", "--help"],
    }

    def seconds(words: list[str]) -> float:
        return timed(lambda: subprocess.run([sys.executable, *words], check=True, capture_output=True))[1]

    print_table(
        ["command", "seconds"],
        ([name, f"{np.median([seconds(words) for _ in range(5)]):.2f}"] for name, words in commands.items()),
    )


if __name__ == "__main__":
    sections = profile, first_call, taylor, start_up
    run_sections(__doc__, {section.__name__: section for section in sections})
