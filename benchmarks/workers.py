"""What a second worker gains. It needs two idle cores."""

from common import data_folder, print_table, run_sections, timed  # isort: skip

import time
from typing import Any

import numpy as np
import ocean_models
from scipy.optimize import rosen

import qubo_anneal as qa
from qubo_anneal import problems

# Of the mixed-integer models, some that one worker is still improving after seconds.
HARD = "genpooling_meyer15", "waternd_pescara", "crudeoil_pooling_ct1", "nuclearvb"


def costly(x: np.ndarray) -> float:
    """Rosenbrock's function, after 50 ms of work for the processor."""
    done = time.process_time() + 0.05
    while time.process_time() < done:
        pass
    return rosen(x)


def evaluations(quick: bool) -> None:
    """Seconds for a fixed number of calls of a costly Python function."""

    def row(size: int) -> list[object]:
        (serial, slow), (shared, fast) = (
            timed(
                lambda n=count: qa.minimize(
                    costly, [(-2, 2)] * size, maxfun=40 if quick else 200, rng=0, workers=n
                )
            )
            for count in (1, 2)
        )
        return [
            size,
            f"{slow:.1f}",
            f"{fast:.1f}",
            f"{slow / fast:.2f}",
            serial.x.tolist() == shared.x.tolist(),
        ]

    print_table(
        ["variables", "one worker, s", "two workers, s", "ratio", "same result"],
        map(row, [5] if quick else [2, 5, 10]),
    )


def compare(cases: dict[str, tuple[Any, ...]], quick: bool) -> None:
    """Print median values: two workers should give what one gives in 1.6 times as long."""
    seconds, seeds = (1, 1) if quick else (2.5, 5)
    settings = (1, seconds), (1, 1.6 * seconds), (2, seconds)

    def row(name: str, problem: tuple[Any, ...]) -> list[object]:
        sign, cells = -1 if getattr(problem[0], "maximize", False) else 1, []
        qa.minimize(*problem, max_time=0.5)  # this imports and compiles
        for count, limit in settings:
            results = [
                qa.minimize(*problem, max_time=limit, workers=count, rng=seed) for seed in range(seeds)
            ]
            median = np.median([sign * each.fun if each.feasible else np.inf for each in results])
            cells.append(f"{sign * median:,.7g}" if median < np.inf else "no point")
        return [name, *cells]

    header = [f"{count} worker{'s' * (count > 1)}, {limit:g} s" for count, limit in settings]
    print_table(["model", *header], (row(*case) for case in list(cases.items())[: 1 if quick else None]))


def models(quick: bool) -> None:
    folder = data_folder("minlplib")
    compare({name: (problems.read_model(folder / f"{name}.nl"),) for name in HARD}, quick)


def generated(quick: bool) -> None:
    eggholder = problems.function("eggholder", 3000)
    cases = {
        "paint shop, 3,000": (ocean_models.paint_shop(3000, 0),),
        "job shop, 15": (ocean_models.job_shop(15, 0),),
        "Eggholder, 3,000": (eggholder.objective, eggholder.bounds),
    }
    compare(cases, quick)


if __name__ == "__main__":
    run_sections(__doc__, {section.__name__: section for section in (evaluations, models, generated)})
