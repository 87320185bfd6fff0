"""The search as an Ocean object."""

import inspect
import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import positive_number, reject_unknown, whole_number
from .._connection import Connection
from .._local.restoration import restore
from .._model.building import build_model
from .._model.cqm import reject_runaways, reject_stride_model
from .._model.dqm import cases_of_bits, cqm_of_dqm
from .._model.model import Model
from .._oracle.family import billed_keywords
from .._runtime.run import CUT_SHORT, Limits, Status, make_rng
from .._runtime.workers import is_serial, least_at_once, mapping
from .._settings.options import Options, read_options
from .._types import Floats
from .solve import Conditions, solve

_PROBLEM_KEYWORDS = tuple(inspect.signature(build_model).parameters)[2:]
_OCEAN_TOLERANCE = 1e-8
_LIMITS = ("maxiter", "maxfun", "max_time", "target")
_RUN_KEYWORDS = (
    "num_reads",
    "seed",
    "workers",
    *_LIMITS,
    "sampler_params",
    "callback",
    "progress",
    "qpu_share",
    "time_limit",
    "label",
)


class HypercubeSampler(dimod.Composite):
    """Minimises real functions with ``child`` as the oracle, and answers with a ``dimod.SampleSet``.

    Args:
        child: Any dimod sampler, or a name that ``minimize`` takes.
        qpu_seconds: A hard cap on QPU time, for all of this object's calls together.
        **options: The method's parts. Most are a name or your own function: see ``docs/parts.md``.

            ``preset``: ``"default"``; ``"oracle"``, where the sampler makes every move; or ``"paper"``
            for the method as Ronagh prints it.
            ``surrogate``, ``degree``, ``reduction``, ``vartype``: how a cube becomes a quadratic model.
            ``dimension``, ``directions``, ``centred``: the shape of the cube.
            ``distribution``, ``jump_rate``, ``crossover_rate``: where its corners lie.
            ``schedule``, ``initial_temperature``, ``num_temperatures``, ``chain_length``,
            ``noisy_fields``, ``restarts``: the cooling.
            ``population``, ``num_candidates``, ``selection``: the agents.
            ``polish``, ``local_search``, ``tol``: the final local search.
            ``cardinality_method``: ``"swap"``, or Ronagh's ``"penalty"``.
    """

    def __init__(self, child: Any = "auto", *, qpu_seconds: float | None = None, **options: Any) -> None:
        self._options = read_options("HypercubeSampler", options, also_known=("qpu_seconds",))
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
        """Return ``num_reads`` reads of real values, labelled as in ``bounds``. Each is a whole run.

        The keywords are those of ``minimize``, with ``seed`` for ``rng``. The reads share ``maxfun`` and
        ``max_time``, and ``workers`` runs several at once. ``qpu_share`` is the share of the QPU time left
        that this call may plan on. As for Leap's samplers, ``time_limit`` is ``max_time``, and ``label``
        comes back as ``info["problem_label"]``.

        Each read has ``is_feasible``. ``info`` has the totals, and how each read ended.
        """
        started = time.perf_counter()
        reject_unknown("sample", keywords, self.parameters)
        if isinstance(objective, dimod.DiscreteQuadraticModel):
            raise TypeError(
                "sample takes a formula or a function; use sample_dqm for a DiscreteQuadraticModel"
            )
        if isinstance(objective, dimod.BinaryQuadraticModel | dimod.ConstrainedQuadraticModel):
            raise TypeError(
                "sample takes a formula or a function; use sample_cqm for a ConstrainedQuadraticModel"
            )
        description = {name: keywords.pop(name) for name in _PROBLEM_KEYWORDS if name in keywords}
        rebuild = partial(build_model, objective, bounds, **description)
        model = rebuild()
        results = self._solve(model, rebuild, started, **keywords)
        points = np.array([result.x for result in results])
        return dimod.SampleSet.from_samples(
            (points, list(model.labels or range(model.size))),
            "REAL",
            energy=[result.fun for result in results],
            info=_totals(results, keywords),
            sort_labels=False,
            is_feasible=[result.feasible for result in results],
        )

    def sample_cqm(self, cqm: dimod.ConstrainedQuadraticModel, **keywords: Any) -> dimod.SampleSet:
        """Solve a model with real, integer, binary and spin variables, and hard or soft constraints.

        The keywords are those of ``sample`` that do not describe the problem. The reads have
        ``is_feasible`` and ``is_satisfied``, as from Ocean's own solvers.
        """
        started = time.perf_counter()
        reject_unknown("sample_cqm", keywords, _RUN_KEYWORDS)
        reject_stride_model(cqm)
        if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
            raise TypeError(f"cqm must be a dimod.ConstrainedQuadraticModel, not {type(cqm).__name__}")
        reject_runaways(cqm)
        rebuild = partial(build_model, cqm, None)
        results, points = [], []
        if cqm.variables:
            model = rebuild()
            results = self._solve(model, rebuild, started, **keywords)
            points = [_settled(model, result.x) if result.feasible else result.x for result in results]
        for result in [result for result in results if result.status == Status.UNBOUNDED][:1]:
            warnings.warn(result.message, RuntimeWarning, stacklevel=2)
        rows = np.reshape(points, (len(points), len(cqm.variables)))
        sampleset = dimod.SampleSet.from_samples_cqm((rows, cqm.variables), cqm)
        sampleset.info.update(_totals(results, keywords))
        return sampleset

    def sample_dqm(self, dqm: dimod.DiscreteQuadraticModel, **keywords: Any) -> dimod.SampleSet:
        """Solve a model whose variables each take one of several cases. A read holds the cases' numbers.

        The keywords are those of ``sample_cqm``.
        """
        reject_unknown("sample_dqm", keywords, _RUN_KEYWORDS)
        return cases_of_bits(dqm, self.sample_cqm(cqm_of_dqm(dqm), **keywords))

    def _solve(
        self,
        model: Model,
        rebuild: Callable[[], Model],
        started: float,
        *,
        num_reads: int = 1,
        seed: Any = None,
        time_limit: float | None = None,
        label: str | None = None,
        **keywords: Any,
    ) -> list[OptimizeResult]:
        """``rebuild`` makes the problem again in a worker, because compiled formulas cannot be pickled."""
        num_reads = whole_number("num_reads", num_reads)
        if time_limit is not None:
            if keywords.get("max_time") is not None:
                raise ValueError("time_limit and max_time mean the same; give one of them")
            keywords["max_time"] = positive_number("time_limit", time_limit)
        limits = Limits.checked(*(keywords.pop(name, None) for name in _LIMITS))
        if limits.maxfun is not None and limits.maxfun < num_reads:
            raise ValueError(
                f"maxfun={limits.maxfun} leaves no evaluation for each of {num_reads} reads; raise it"
            )
        if positive_number("qpu_share", keywords.get("qpu_share", 1.0)) > 1:
            raise ValueError(f"qpu_share is a share, above 0 and up to 1, not {keywords['qpu_share']}")
        whole = Conditions(
            replace(limits, maxfun=limits.maxfun and limits.maxfun // num_reads), started, **keywords
        )
        seeds = make_rng(seed, "seed").integers(2**63, size=num_reads).tolist()
        # One meter must see every QPU job, and a callback every step.
        is_billed = self._connection.uses_qpu or billed_keywords(whole.sampler_params)
        stays_here = is_serial(whole.workers) or num_reads == 1 or whole.callback or is_billed
        results: list[OptimizeResult] = []
        try:
            for result in (
                self._in_turn(model, whole, seeds) if stays_here else self._at_once(rebuild, whole, seeds)
            ):
                results.append(result)
                if result.status in CUT_SHORT:
                    break
        except (Exception, KeyboardInterrupt) as error:
            if not results:
                raise
            message = f"read {len(results) + 1} was stopped by {error!r}; the earlier ones are kept"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        return results

    def _in_turn(self, model: Model, whole: Conditions, seeds: list[int]) -> Iterator[OptimizeResult]:
        for read, seed in enumerate(seeds):
            part = _share_of(whole, len(seeds) - read)
            yield solve(model, self._options, self._connection, part, make_rng(seed))

    def _at_once(
        self, rebuild: Callable[[], Model], whole: Conditions, seeds: list[int]
    ) -> Iterator[OptimizeResult]:
        waves = math.ceil(len(seeds) / least_at_once(whole.workers))
        part = replace(_share_of(whole, waves), workers=None, progress=False)
        with mapping(
            whole.workers, partial(_read_elsewhere, rebuild, self._options, self.child, part)
        ) as solve_all:
            yield from solve_all(seeds)


def _settled(model: Model, shown: Floats) -> Floats:
    """Take out a miss that we allow as rounding in large terms, and that Ocean's tolerance does not."""
    stated = model.statement
    assert stated is not None
    domain, point = stated.domain, stated.bits(shown)
    if not _OCEAN_TOLERANCE < stated.misses(shown)[0] < np.inf:
        return shown
    lower, upper = np.where(domain.is_integer, point, [domain.lower, domain.upper])
    restored = restore(stated.constraints, point, lower, upper, np.ones(stated.size), _OCEAN_TOLERANCE)
    return np.where(domain.is_integer, shown, restored)


def _share_of(whole: Conditions, reads_left: int) -> Conditions:
    now, max_time = time.perf_counter(), whole.limits.max_time
    limits = replace(
        whole.limits, max_time=max_time and max(1e-6, (whole.started + max_time - now) / reads_left)
    )
    return replace(whole, limits=limits, started=now, qpu_share=whole.qpu_share / reads_left)


def _read_elsewhere(
    rebuild: Callable[[], Model], options: Options, sampler: Any, part: Conditions, seed: int
) -> OptimizeResult:
    conditions = replace(part, started=time.perf_counter())
    return solve(rebuild(), options, Connection(sampler), conditions, make_rng(seed))


def _totals(results: list[OptimizeResult], keywords: dict[str, Any]) -> dict[str, Any]:
    totals = {
        name: sum(result[name] for result in results)
        for name in ("nfev", "nit", "oracle_calls", "qpu_seconds")
    }
    if keywords.get("label") is not None:
        totals["problem_label"] = keywords["label"]
    return totals | {
        "statuses": [result.status for result in results],
        "messages": [result.message for result in results],
        **({"qpu": reports} if (reports := [result.qpu for result in results if "qpu" in result]) else {}),
    }
