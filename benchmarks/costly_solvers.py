"""The solvers of benchmarks/costly.py. Each returns the values that it paid for, in order."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from costly_functions import Experiment

import qubo_anneal as qa


def ours(experiment: Experiment, budget: int, seed: int, sampler: str = "neal") -> list[float]:
    """Call ``minimize``, or ``Optimizer`` if there are labels."""
    bounds, paid = [qa.Choice(values) for values in experiment.values], []

    def function(point: Sequence) -> float:
        paid.append(experiment.function(point))
        return paid[-1]

    if any(isinstance(values[0], str) for values in experiment.values):
        optimizer = qa.Optimizer(bounds, sampler=sampler, rng=seed)
        for _ in range(budget):
            (point,) = optimizer.ask()
            optimizer.tell(point, function(point))
    else:
        qa.minimize(function, bounds, maxfun=budget, sampler=sampler, rng=seed)
    return paid


def one_plus_one(experiment: Experiment, budget: int, seed: int) -> list[float]:
    """Change each variable with the odds 1/n, and keep what is no worse. A repeated point is free."""
    rng, sizes = np.random.default_rng(seed), np.array([len(values) for values in experiment.values])
    best = trial = rng.integers(sizes)
    known: dict[bytes, float] = {}
    while len(known) < budget:
        if trial.tobytes() not in known:
            point = [values[rank] for values, rank in zip(experiment.values, trial, strict=True)]
            known[trial.tobytes()] = experiment.function(point)
        best = trial if known[trial.tobytes()] <= known[best.tobytes()] else best
        trial = (best + (rng.random(len(sizes)) < 1 / len(sizes)) * rng.integers(1, sizes)) % sizes
    return list(known.values())


def optuna_space(experiment: Experiment) -> dict[str, Any]:
    """Bits and labels are categories. Numbers go by their rank, so that Optuna knows their order too."""
    from optuna.distributions import CategoricalDistribution, IntDistribution

    def distribution(values: Sequence) -> Any:
        if len(values) == 2 or isinstance(values[0], str):
            return CategoricalDistribution(range(len(values)))
        return IntDistribution(0, len(values) - 1)

    return {f"x{index:03}": distribution(values) for index, values in enumerate(experiment.values)}


def by_optuna(sampler: str, **settings: Any) -> Callable[[Experiment, int, int], list[float]]:
    def solve(experiment: Experiment, budget: int, seed: int) -> list[float]:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(sampler=getattr(optuna.samplers, sampler)(seed=seed, **settings))
        space, paid = optuna_space(experiment), []
        for _ in range(budget):
            trial = study.ask(space)
            ranks = [trial.params[name] for name in space]
            paid.append(
                experiment.function([v[rank] for v, rank in zip(experiment.values, ranks, strict=True)])
            )
            study.tell(trial, paid[-1])
        return paid

    return solve
