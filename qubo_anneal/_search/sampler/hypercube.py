"""The sampler's methods, which turn dimod's models into ours and results into sample sets."""

import inspect
import time
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from ..._checks import reject_unknown, warn_caller
from ..._connection import Connection
from ..._local.restoration import restore
from ..._model.building import build_model
from ..._model.cqm import reject_runaways, reject_stride_model
from ..._model.dqm import cases_of_bits, cqm_of_dqm
from ..._model.model import Model
from ..._runtime.limits import Status
from ..._settings.options import read_options
from ..._types import Floats
from . import leap
from .searches import RUN_KEYWORDS, Searches
from .states import bits_of_cases, in_vartype, read_states

_PROBLEM_KEYWORDS = tuple(inspect.signature(build_model).parameters)[2:]
_OCEAN_TOLERANCE = 1e-8


class HypercubeSampler(dimod.ComposedSampler):
    """Minimises real functions with ``child`` as the oracle, and answers with a ``dimod.SampleSet``.

    It also takes the place of Leap's hybrid samplers for a BQM, a CQM or a DQM, with no other change.

    Args:
        child: Any dimod sampler, or a name that ``minimize`` takes.
        qpu_seconds: A hard cap on QPU time, for all of this object's calls together.
        **options: The method's parts. Most are a name or your own function: see ``docs/parts.md``.

            ``preset``: ``"default"``; ``"oracle"``, with no classical move but the local search;
            or ``"paper"`` for the method as Ronagh prints it.
            ``surrogate``, ``degree``, ``reduction``, ``vartype``: how a cube becomes a quadratic model.
            ``dimension``, ``directions``, ``centred``: the shape of the cube.
            ``distribution``, ``jump_rate``, ``crossover_rate``: where its corners lie.
            ``schedule``, ``initial_temperature``, ``num_temperatures``, ``chain_length``,
            ``noisy_fields``, ``restarts``: the cooling.
            ``population``, ``num_candidates``, ``selection``: the agents.
            ``polish``, ``local_search``, ``tol``: the final local search.
            ``cardinality_method``: ``"swap"``, or Ronagh's ``"penalty"``.

            Ocean's configuration keywords, such as ``profile``, say how to reach a QPU if one is used.
    """

    def __init__(self, child: Any = "auto", *, qpu_seconds: float | None = None, **options: Any) -> None:
        configuration = leap.take_configuration(options, child)
        self._options = read_options("HypercubeSampler", options, also_known=("qpu_seconds", "profile"))
        self._connection = Connection(child, qpu_seconds, configuration)

    @property
    def children(self) -> list[Any]:
        return [self._connection.sampler]

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {keyword: [] for keyword in _PROBLEM_KEYWORDS + RUN_KEYWORDS}

    @property
    def properties(self) -> dict[str, Any]:
        return leap.properties() | {"child_properties": dict(self.child.properties or {})}

    @property
    def solver(self) -> Any:
        """The ``name`` and ``properties`` that programs read from the solver of Leap's samplers."""
        return SimpleNamespace(
            name="qubo-anneal",
            id="qubo-anneal",
            properties=leap.properties(),
            supported_problem_types=set(leap.PROBLEM_TYPES),
        )

    def close(self) -> None:
        """Close the connection to a QPU, if this object opened one."""
        self._connection.close()

    def min_time_limit(self, model: Any) -> float:
        """Return the seconds to allow for a BQM, a CQM or a DQM. Unlike Leap, we take any shorter limit."""
        return leap.least_seconds(model)

    def sample(self, objective: Any = None, bounds: Any = None, **keywords: Any) -> dimod.SampleSet:
        """Minimise a formula or a function within ``bounds``, or a BQM, as ``sample(bqm, time_limit)``.

        The keywords are those of ``minimize``, with ``seed`` for ``rng``, and these:

        Args:
            num_reads: The number of whole searches, which each give their best point. They share ``maxfun``
                and ``max_time``, and ``workers`` runs several at once.
            pool_size: A search gives up to this many distinct good points, and not only its best.
            initial_states: Warm starts: a ``SampleSet``, a dict, a list of dicts or an array.
            qpu_share: The share of the QPU time left that this call may plan on.
            time_limit: Leap's name for ``max_time``.
            label: Comes back as ``info["problem_label"]``.

        Returns:
            Reads labelled as in ``bounds``, each with ``is_feasible`` unless the problem is a BQM. ``info``
            has the totals, Leap's timings, and how each search ended.
        """
        started = time.perf_counter()
        objective = keywords.pop("bqm", None) if objective is None else objective
        if isinstance(objective, dimod.BinaryQuadraticModel):
            return self._sample_bqm(objective, started, _with_time_limit(bounds, keywords))
        reject_unknown("sample", keywords, self.parameters)
        for kind, method in ((dimod.DiscreteQuadraticModel, "dqm"), (dimod.ConstrainedQuadraticModel, "cqm")):
            if isinstance(objective, kind):
                raise TypeError(
                    f"sample takes a formula, a function or a BQM; use sample_{method} for a {kind.__name__}"
                )
        if objective is None:
            raise TypeError("sample needs a problem; give it a formula, a function or a BQM")
        description = {name: keywords.pop(name) for name in _PROBLEM_KEYWORDS if name in keywords}
        rebuild = partial(build_model, objective, bounds, **description)
        model = rebuild()
        # The search may add variables of its own, after the user's.
        labels = list(model.labels or range(model.size))[: (model.statement or model).size]
        results = self._searches(model, rebuild, labels).run(started, **keywords)
        reads = _reads(results)
        if model.maximize and len(reads) > 1:
            warn_caller(
                "a SampleSet puts the lowest energy first, so when maximising, .first is the worst read; "
                "take the best with max(sampleset.data(), key=lambda read: (read.is_feasible, read.energy))"
            )
        return dimod.SampleSet.from_samples(
            (np.array([x for x, _, _ in reads]), labels),
            "REAL",
            energy=[value for _, value, _ in reads],
            info=leap.info(results, keywords.get("label"), started),
            sort_labels=False,
            is_feasible=[is_feasible for _, _, is_feasible in reads],
        )

    def sample_cqm(
        self, cqm: dimod.ConstrainedQuadraticModel, time_limit: float | None = None, **keywords: Any
    ) -> dimod.SampleSet:
        """Solve a model with real, integer, binary and spin variables, and hard or soft constraints.

        The keywords are those of ``sample`` that do not describe the problem. The reads have
        ``is_feasible`` and ``is_satisfied``, as from Ocean's own solvers.
        """
        started = time.perf_counter()
        reject_unknown("sample_cqm", keywords, RUN_KEYWORDS)
        reject_stride_model(cqm)
        if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
            raise TypeError(f"cqm must be a dimod.ConstrainedQuadraticModel, not {type(cqm).__name__}")
        reject_runaways(cqm)
        rows, results = self._search_cqm(cqm, started, _with_time_limit(time_limit, keywords))
        sampleset = dimod.SampleSet.from_samples_cqm((rows, cqm.variables), cqm)
        sampleset.info.update(leap.info(results, keywords.get("label"), started))
        return sampleset

    def sample_dqm(
        self,
        dqm: dimod.DiscreteQuadraticModel,
        time_limit: float | None = None,
        compress: bool = False,
        compressed: bool | None = None,
        **keywords: Any,
    ) -> dimod.SampleSet:
        """Solve a model whose variables each take one of several cases. A read holds the cases' numbers.

        The keywords are those of ``sample_cqm``. Leap's ``compress`` and ``compressed`` have no effect,
        since nothing is uploaded.
        """
        started = time.perf_counter()
        reject_unknown("sample_dqm", keywords, RUN_KEYWORDS)
        cqm = cqm_of_dqm(dqm)
        keywords["initial_states"] = bits_of_cases(keywords.get("initial_states"), dqm)
        rows, results = self._search_cqm(cqm, started, _with_time_limit(time_limit, keywords))
        sampleset = cases_of_bits(dqm, dimod.SampleSet.from_samples((rows, cqm.variables), "BINARY", 0.0))
        sampleset.info.update(leap.info(results, keywords.get("label"), started))
        return sampleset

    def _sample_bqm(
        self, bqm: dimod.BinaryQuadraticModel, started: float, keywords: dict[str, Any]
    ) -> dimod.SampleSet:
        reject_unknown("sample of a BQM", keywords, RUN_KEYWORDS)
        if bqm.variables and not np.isfinite(float(bqm.energy(dict.fromkeys(bqm.variables, 1)))):
            raise ValueError("the BQM has a bias that is NaN or infinite; replace it")
        cqm = dimod.ConstrainedQuadraticModel.from_bqm(bqm.copy())  # dimod cannot convert a view.
        keywords["initial_states"] = in_vartype(keywords.get("initial_states"), bqm.vartype)
        rows, results = self._search_cqm(cqm, started, keywords)
        sampleset = dimod.SampleSet.from_samples_bqm((rows.astype(np.int8), cqm.variables), bqm)
        sampleset.info.update(leap.info(results, keywords.get("label"), started))
        return sampleset

    def _search_cqm(
        self, cqm: dimod.ConstrainedQuadraticModel, started: float, keywords: dict[str, Any]
    ) -> tuple[Floats, list[OptimizeResult]]:
        """Return a row for each read, and each search's result."""
        if not cqm.variables:
            return np.empty((0, 0)), []
        rebuild, labels = partial(build_model, cqm, None), list(cqm.variables)
        model = rebuild()
        results = self._searches(model, rebuild, labels).run(started, **keywords)
        for status in (Status.UNBOUNDED, Status.LONG_SET_UP):
            for result in [result for result in results if result.status == status][:1]:
                warn_caller(result.message, RuntimeWarning)
        rows = np.array([_settled(model, x) if is_feasible else x for x, _, is_feasible in _reads(results)])
        if (is_unsearched := np.isnan(rows).any(axis=1)).any():  # Ocean's code expects values in every read
            states = read_states(keywords.get("initial_states"), labels)
            rows[is_unsearched] = states[0] if len(states) else _plainest_point(cqm)
        return rows, results

    def _searches(self, model: Model, rebuild: Callable[[], Model], labels: Sequence[Hashable]) -> Searches:
        return Searches(model, rebuild, labels, self._options, self._connection)


def _with_time_limit(time_limit: Any, keywords: dict[str, Any]) -> dict[str, Any]:
    if time_limit is not None and keywords.get("time_limit") is not None:
        raise TypeError("time_limit is given twice; give it by position or by name")
    return keywords if time_limit is None else keywords | {"time_limit": time_limit}


def _reads(results: Sequence[OptimizeResult]) -> list[tuple[Floats, float, bool]]:
    """Return each read's point, value and feasibility. A pool is led by the result's own point."""
    reads = []
    for result in results:
        reads += [
            (result.x, result.fun, result.feasible),
            *((each.x, each.fun, True) for each in result.pool[1:]),
        ]
    return reads


def _plainest_point(cqm: dimod.ConstrainedQuadraticModel) -> list[float]:
    return [
        1.0
        if cqm.vartype(label) is dimod.SPIN
        else min(max(0.0, cqm.lower_bound(label)), cqm.upper_bound(label))
        for label in cqm.variables
    ]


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
