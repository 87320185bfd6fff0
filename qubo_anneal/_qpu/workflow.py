"""The backend for a hybrid workflow, which is handed a QPU as a keyword, as ``KerberosSampler`` is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._oracle.backends import SamplerBackend, Usage
from .._oracle.family import billed_keywords, billed_within
from .._questions.qubos import Models
from .._runtime.limits import Status, Stop
from .._runtime.run import Run
from .._types import Floats
from .billing.budget import Budget, CapSpent
from .billing.idleness import Idleness
from .billing.meter import MeteredComposite
from .billing.prices import estimate_seconds
from .secrets import hide

_JOBS_A_CALL = 4  # Kerberos goes on until three rounds in a row gain nothing


class WorkflowBackend(SamplerBackend):
    """Puts a meter around that QPU. The call in which the cap runs out is lost, and is the last."""

    def __init__(
        self,
        sampler: Any,
        parameters: Mapping[str, Any],
        vartype: Any,
        usage: Usage,
        run: Run,
        budget: Budget,
        share: float,
    ) -> None:
        budget.spent += usage.qpu_seconds
        self._budget, self._allotment = budget, usage.qpu_seconds + share * max(0.0, budget.left)
        self._is_exhausted, names = False, billed_keywords(parameters)
        self._meter = MeteredComposite(parameters[names[0]], qpu_seconds=budget.cap)
        self._meter._budget = budget
        metered = {name: self._meter._around(parameters[name]) for name in names}
        super().__init__(sampler, {**parameters, **metered}, vartype, usage)
        solver = billed_within(self._meter)
        hide(getattr(getattr(getattr(solver, "client", None), "config", None), "token", None))
        price = _JOBS_A_CALL * estimate_seconds(solver, 1, {})
        self.capacity = replace(self.capacity, calls=max(1, int(self._allotment / price)), is_remote=True)
        self._idleness = Idleness(usage, run)
        run.meters.append(self._used_share)

    def sample(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, sweeps: int | None = None
    ) -> Iterator[Floats]:
        if self._is_exhausted:  # only maxiter asks again, after the local search
            raise Stop(Status.FINISHED, f"spent the budget of qpu_seconds={self._budget.cap:g}")
        self._idleness.note_question(needs_job=True)
        yield from super().sample(models, reads, run, rng, sweeps)

    def _call(self, models: Models, *arguments: Any) -> Floats:
        before = self._spent()
        try:
            if not self._is_exhausted:
                return super()._call(models, *arguments)
        except CapSpent:
            if not before and not self._spent():
                reason = f"qpu_seconds={self._budget.cap:g} does not pay for a single job; raise it"
                raise Stop(Status.FAILED, reason) from None
            self._is_exhausted = True
        finally:
            self._usage.qpu_seconds += self._spent() - before
        self._usage.calls[self._name] -= 1
        return np.empty((0, models.linear.size), np.int8)

    def _spent(self) -> float:
        """Jobs that are still in flight count, at their reservations."""
        self._meter._collect()
        return self._budget.cap - self._budget.left

    def _used_share(self) -> float:
        if self._is_exhausted or self._allotment <= 0:
            return 1.0
        return max(self._usage.qpu_seconds / self._allotment, self._idleness.share())
