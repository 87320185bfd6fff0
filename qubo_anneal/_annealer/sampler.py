"""The annealer as an Ocean object."""

import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import reject_unknown, whole_number
from .._oracle.connection import Connection
from .._run import Limits, Status, make_rng
from .cqm import problem_of_cqm, rows_of_cqm
from .method import read_method
from .problem import Problem, read_problem
from .solve import solve

_PROBLEM_KEYWORDS = tuple(inspect.signature(read_problem).parameters)[2:]
_RUN_KEYWORDS = (
    "num_reads",
    "seed",
    "sampler_params",
    "maxiter",
    "maxfun",
    "max_time",
    "target",
    "callback",
    "progress",
    "qpu_share",
)


class HypercubeSampler(dimod.Composite):
    """Minimises real functions with ``child`` as the oracle, and answers with a ``dimod.SampleSet``.

    Args:
        child: Any dimod sampler, or a name that ``minimize`` takes.
        qpu_seconds: A hard cap on QPU time, for all of this object's calls together.
        **options: The method's parts. Most are a name or your own function: see ``docs/parts.md``.

            ``preset``: ``"default"``, or ``"paper"`` for the method as Ronagh prints it.
            ``surrogate``, ``degree``, ``reduction``, ``vartype``: how a cube becomes a quadratic model.
            ``dimension``, ``directions``, ``centred``: the shape of the cube.
            ``distribution``, ``jump_rate``, ``crossover_rate``: where its corners lie.
            ``schedule``, ``initial_temperature``, ``num_temperatures``, ``chain_length``,
            ``noisy_fields``, ``restarts``: the cooling.
            ``population``, ``num_candidates``, ``selection``: the agents.
            ``polish``, ``local_search``, ``tol``: the final local search.
            ``cardinality_method``: ``"swap"``, or the paper's ``"penalty"``.
    """

    def __init__(self, child: Any = "auto", *, qpu_seconds: float | None = None, **options: Any) -> None:
        self._method = read_method("HypercubeSampler", options, also_known=("qpu_seconds",))
        self._connection = Connection(child, qpu_seconds)

    @property
    def children(self) -> list[Any]:
        return [self._connection.sampler]

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {keyword: [] for keyword in _PROBLEM_KEYWORDS + _RUN_KEYWORDS}

    @property
    def properties(self) -> dict[str, Any]:
        return {"child_properties": dict(self.child.properties or {})}

    def close(self) -> None:
        """Close the connection to a QPU, if this object opened one."""
        self._connection.close()

    def sample(self, objective: Any, bounds: Any = None, **keywords: Any) -> dimod.SampleSet:
        """Return a row of real values for each of ``num_reads`` runs, labelled as in ``bounds``.

        The keywords are those of ``minimize``, with ``seed`` for ``rng``. The reads share ``maxfun`` and
        ``max_time``. Each row has ``is_feasible``. ``info`` has the totals, and how each read ended.
        """
        started = time.perf_counter()
        reject_unknown("sample", keywords, self.parameters)
        if isinstance(objective, dimod.BinaryQuadraticModel | dimod.ConstrainedQuadraticModel):
            raise TypeError(
                "sample takes a formula or a function; use sample_cqm for a ConstrainedQuadraticModel"
            )
        problem = read_problem(
            objective, bounds, **{k: keywords.pop(k) for k in _PROBLEM_KEYWORDS if k in keywords}
        )
        results = self._solve(problem, started, **keywords)
        points = np.array([result.x for result in results])
        return dimod.SampleSet.from_samples(
            (points, list(problem.box.labels or range(len(problem.box)))),
            "REAL",
            energy=[result.fun for result in results],
            info=_totals(results),
            sort_labels=False,
            is_feasible=problem.infeasibility(points) == 0,
        )

    def sample_cqm(self, cqm: dimod.ConstrainedQuadraticModel, **keywords: Any) -> dimod.SampleSet:
        """Solve a model with real, integer, binary and spin variables, and hard or soft constraints.

        The keywords are those of ``sample`` that do not describe the problem. The rows have
        ``is_feasible`` and ``is_satisfied``, as from Ocean's own solvers.
        """
        started = time.perf_counter()
        reject_unknown("sample_cqm", keywords, _RUN_KEYWORDS)
        if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
            raise TypeError(f"cqm must be a dimod.ConstrainedQuadraticModel, not {type(cqm).__name__}")
        results = self._solve(problem_of_cqm(cqm), started, **keywords) if cqm.variables else []
        rows = rows_of_cqm(
            cqm, np.array([result.x for result in results]).reshape(len(results), len(cqm.variables))
        )
        sampleset = dimod.SampleSet.from_samples_cqm((rows, cqm.variables), cqm)
        sampleset.info.update(_totals(results))
        return sampleset

    def _solve(
        self,
        problem: Problem,
        started: float,
        *,
        num_reads: int = 1,
        seed: Any = None,
        sampler_params: Mapping[str, Any] | None = None,
        maxiter: int | None = None,
        maxfun: int | None = None,
        max_time: float | None = None,
        target: float | None = None,
        callback: Callable[[OptimizeResult], Any] | None = None,
        progress: bool = False,
        qpu_share: float = 1.0,
    ) -> list[OptimizeResult]:
        num_reads = whole_number("num_reads", num_reads)
        whole = Limits.checked(maxiter, maxfun, max_time, target)
        if whole.maxfun is not None and whole.maxfun < num_reads:
            raise ValueError(f"maxfun={maxfun} leaves no evaluation for each of {num_reads} reads; raise it")
        results: list[OptimizeResult] = []
        for read, rng in enumerate(make_rng(seed, "seed").spawn(num_reads)):
            now, left = time.perf_counter(), num_reads - read
            limits = replace(
                whole,
                maxfun=whole.maxfun and (whole.maxfun - sum(result.nfev for result in results)) // left,
                max_time=whole.max_time and max(1e-6, (started + whole.max_time - now) / left),
            )
            try:
                result = solve(
                    problem,
                    self._method,
                    self._connection,
                    sampler_params,
                    limits,
                    rng,
                    started=now,
                    qpu_share=qpu_share / left,
                    callback=callback,
                    progress=progress,
                )
            except (Exception, KeyboardInterrupt) as error:
                if not results:
                    raise
                warnings.warn(
                    f"read {read + 1} was stopped by {error!r}; the earlier ones are kept",
                    RuntimeWarning,
                    stacklevel=3,
                )
                break
            results.append(result)
            if result.status in (Status.CALLBACK, Status.INTERRUPTED, Status.FAILED):
                break
        return results


def _totals(results: list[OptimizeResult]) -> dict[str, Any]:
    totals = {
        name: sum(result[name] for result in results)
        for name in ("nfev", "nit", "oracle_calls", "qpu_seconds")
    }
    return totals | {
        "statuses": [result.status for result in results],
        "messages": [result.message for result in results],
    }
