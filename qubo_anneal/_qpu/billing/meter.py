"""The hard cap on QPU time, as a dimod composite."""

import copy
from collections.abc import Mapping
from typing import Any

import dimod

from ..._checks import positive_number
from ..._oracle.family import (
    billed_keywords,
    billed_within,
    check_countable,
    check_takes_bqms,
    properties_of,
    takes_qpu,
)
from ..limits import with_lists
from .budget import DEFAULT_CAP, BilledJob, Budget, CapSpent
from .prices import estimate_seconds, is_hybrid


class MeteredComposite(dimod.ComposedSampler):
    """Adds up the QPU time of its child's jobs, and refuses one that could pass the cap.

    Before each job it reserves the larger of Ocean's estimate and the largest charge so far. Like its child
    it returns before the answer arrives, and jobs in flight count against the cap. So does one whose fate is
    unknown. It retries nothing, and is safe to share among threads.

    Args:
        child: Any dimod sampler. A Leap hybrid solver costs its ``charge_time`` over its
            ``quota_conversion_rate``. A QPU that is passed as a keyword of ``sample`` is metered too.
            Any other sampler costs whatever its ``info["timing"]`` reports.
        qpu_seconds: The cap, for all calls together.

    Raises:
        MeteredComposite.CapSpent: From ``sample``, for a job that was not sent. It is a ``RuntimeError``.
    """

    CapSpent = CapSpent

    def __init__(self, child: Any, *, qpu_seconds: float = DEFAULT_CAP) -> None:
        check_takes_bqms("child", child)
        if isinstance(child, type) or not callable(getattr(child, "sample", None)):
            raise TypeError(f"child must be a dimod sampler object, not {child!r}")
        check_countable(child)
        self._child = child
        self._budget = Budget(positive_number("qpu_seconds", qpu_seconds))
        self._in_flight: list[BilledJob] = []

    @property
    def children(self) -> list[Any]:
        return [self._child]

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self._child.parameters)

    @property
    def properties(self) -> dict[str, Any]:
        return {"child_properties": dict(properties_of(self._child))}

    @property
    def spent(self) -> float:
        """The seconds charged for the jobs that have ended."""
        self._collect()
        return self._budget.spent

    @property
    def remaining(self) -> float:
        """The seconds that are neither spent nor reserved."""
        self._collect()
        return max(0.0, self._budget.left)

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        if takes_qpu(self._child) and parameters.get("qpu_sampler") is None:
            raise ValueError(
                f"a {type(self._child).__name__} would open a QPU of its own, which qpu_seconds cannot cap; "
                "pass qpu_sampler=DWaveSampler()"
            )
        if metered := {name: self._around(parameters[name]) for name in billed_keywords(parameters)}:
            parameters |= metered
            if billed_within(self._child) is None:
                return self._child.sample(bqm, **parameters)
        self._collect()
        job = BilledJob(self._budget, self._estimate(bqm, parameters))
        job.submit(self._child, bqm, with_lists(parameters))
        if job.error is not None:
            raise job.error
        with self._budget.lock:
            self._in_flight.append(job)

        def answer(_: Any) -> dimod.SampleSet:
            job.finish()
            if job.error is not None:
                raise job.error
            return job.sampleset

        return dimod.SampleSet.from_future(job.sampleset, answer)

    def _around(self, child: Any) -> "MeteredComposite":
        """Return a meter for another sampler that draws on the same cap."""
        check_countable(child)
        twin = copy.copy(self)
        twin._child = child
        return twin

    def _estimate(self, bqm: dimod.BinaryQuadraticModel, parameters: Mapping[str, Any]) -> float:
        if (solver := billed_within(self._child)) is None:
            return 0.0
        is_embedded = self._child is solver or is_hybrid(solver)
        return estimate_seconds(solver, len(bqm) if is_embedded else len(solver.nodelist), parameters)

    def _collect(self) -> None:
        """Settle the jobs that have ended, whether or not their answers were read."""
        with self._budget.lock:
            jobs = list(self._in_flight)
        for job in jobs:
            if job.done():
                job.finish()
        with self._budget.lock:
            self._in_flight[:] = [job for job in self._in_flight if job.charge is None]
