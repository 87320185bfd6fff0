"""One run of the annealer, from a checked problem to SciPy's result."""

from collections.abc import Callable, Mapping
from typing import Any

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from .._oracle.backends import Usage
from .._oracle.connection import Connection
from .._oracle.oracle import Oracle
from .._run import Limits, Run
from .loop import Annealer
from .method import Method
from .problem import Problem


def solve(
    problem: Problem,
    method: Method,
    connection: Connection,
    sampler_params: Mapping[str, Any] | None,
    limits: Limits,
    rng: np.random.Generator,
    *,
    started: float,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    qpu_share: float = 1.0,
) -> OptimizeResult:
    if not isinstance(sampler_params, Mapping | None):
        raise TypeError(f"sampler_params must be a dict of the sampler's keywords, not {sampler_params!r}")
    is_constrained = len(problem.constraints) or not problem.domain.is_continuous
    run = Run(
        problem.objective,
        problem.box.lower,
        problem.box.upper,
        limits,
        callback=callback,
        progress=progress,
        infeasibility=problem.infeasibility if is_constrained else None,
        started=started,
    )
    usage = Usage()
    backend = connection.backend(
        sampler_params or {}, dimod.as_vartype(method.vartype), usage, run, qpu_share
    )
    oracle = Oracle(backend, usage, method.reduction)
    result = run.conduct(Annealer(problem, method, oracle, run, rng).anneal)
    result.update(
        maxcv=problem.violation(result.x),
        oracle_calls=usage.calls.total(),
        oracle_reads=usage.reads,
        samplers=dict(usage.calls),
        qpu_seconds=usage.qpu_seconds,
        **backend.report(),
    )
    return result
