"""The hard cap on QPU time, as a dimod composite."""

from typing import Any

import dimod

from .._checks import positive_number
from .._oracle.family import check_countable, properties_of, qpu_within
from .budget import DEFAULT_CAP, Budget, CapSpent, Job, estimate_seconds


class MeteredComposite(dimod.ComposedSampler):
    """Adds up the QPU time of its child's jobs, and refuses one that could pass the cap.

    Before each job it reserves the larger of Ocean's estimate and the largest charge so far. Like its child
    it returns before the answer arrives, and jobs in flight count against the cap. So does one whose fate is
    unknown. It retries nothing, and is safe to share among threads.

    Args:
        child: Any dimod sampler. One that is no QPU costs whatever its ``info["timing"]`` reports.
        qpu_seconds: The cap, for all calls together.

    Raises:
        MeteredComposite.CapSpent: From ``sample``, for a job that was not sent. It is a ``RuntimeError``.
    """

    CapSpent = CapSpent

    def __init__(self, child: Any, *, qpu_seconds: float = DEFAULT_CAP) -> None:
        if isinstance(child, type) or not callable(getattr(child, "sample", None)):
            raise TypeError(f"child must be a dimod sampler object, not {child!r}")
        check_countable(child)
        self._child = child
        self._budget = Budget(positive_number("qpu_seconds", qpu_seconds))
        self._in_flight: list[Job] = []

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
        self._collect()
        job = Job(self._budget, self._estimate(bqm, parameters))
        job.submit(self._child, bqm, parameters)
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

    def _estimate(self, bqm: dimod.BinaryQuadraticModel, parameters: dict[str, Any]) -> float:
        if (qpu := qpu_within(self._child)) is None:
            return 0.0
        is_embedded = self._child is qpu
        return estimate_seconds(qpu, len(bqm) if is_embedded else len(qpu.nodelist), parameters)

    def _collect(self) -> None:
        """Settle the jobs that have ended, whether or not their answers were read."""
        with self._budget.lock:
            jobs = list(self._in_flight)
        for job in jobs:
            if job.done():
                job.finish()
        with self._budget.lock:
            self._in_flight = [job for job in self._in_flight if job.charge is None]
