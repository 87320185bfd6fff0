"""The account of QPU time, and the jobs that draw on it."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import dimod

from .._oracle.family import properties_of
from . import faults

DEFAULT_CAP = 1.0


class CapSpent(RuntimeError):
    """The next job could take the QPU time past its cap, so it was not sent."""


def estimate_seconds(qpu: Any, qubits: int, parameters: Mapping[str, Any]) -> float:
    """Return Ocean's estimate of a job's charge; an Advantage's if the solver has no timing model."""
    from dwave.cloud.solver import StructuredSolver
    from dwave.cloud.testing.mocks import qpu_problem_timing_data

    def by(model: Any) -> float:
        solver = SimpleNamespace(properties={"problem_timing_data": model})
        return float(StructuredSolver.estimate_qpu_access_time(solver, max(1, qubits), **parameters)) / 1e6

    model = properties_of(qpu).get("problem_timing_data")
    try:
        seconds = by(model or qpu_problem_timing_data())
    except (KeyError, ValueError):  # a model of a later version; bad parameters fail again
        seconds = by(qpu_problem_timing_data())
    return seconds * max(1, parameters.get("num_spin_reversal_transforms", 1))


class Budget:
    lock = threading.RLock()  # one for all, so that whatever holds a budget can still be pickled

    def __init__(self, cap: float) -> None:
        self.cap = cap
        self.spent = 0.0
        self.largest_charge = 0.0
        self._reserved: list[float] = []

    @property
    def left(self) -> float:
        with self.lock:
            # A charge above its estimate raises the price of the jobs in flight too.
            return self.cap - self.spent - sum(map(self.price, self._reserved))

    def price(self, estimate: float) -> float:
        return max(estimate, self.largest_charge)

    def reserve(self, estimate: float) -> float:
        with self.lock:
            price = self.price(estimate)
            if price > self.left:
                raise CapSpent(
                    f"the next job may cost {price:.3g} s, and {max(0, self.left):.3g} s of "
                    f"qpu_seconds={self.cap:g} is left; raise it, or ask for fewer reads"
                )
            self._reserved.append(price)
            return price

    def settle(self, reserved: float, charge: float) -> None:
        with self.lock:
            self._reserved.remove(reserved)
            self.spent += charge
            self.largest_charge = max(self.largest_charge, charge)


class Job:
    """One call of a sampler, from its reservation to its answer or fault. It is settled exactly once."""

    def __init__(self, budget: Budget, estimate: float) -> None:
        self.charge: float | None = None
        self.is_confirmed = True  # false if the reservation stands in for a charge that was never reported
        self.error: Exception | None = None
        self.fault: faults.Fault | None = None
        self.sampleset: dimod.SampleSet = None
        self._budget, self._reserved = budget, budget.reserve(estimate)
        self._lock = threading.RLock()

    def submit(self, sampler: Any, bqm: Any, parameters: Mapping[str, Any]) -> None:
        try:
            self.sampleset = sampler.sample(bqm, **parameters)
        except Exception as error:
            self._fail(error)
        except BaseException:  # some composites wait for the answer, so Ctrl-C comes here
            self._fail(TimeoutError("interrupted"))
            raise

    def done(self) -> bool:
        return self.charge is not None or (self.sampleset is not None and self.sampleset.done())

    def finish(self) -> None:
        """Wait for the answer, and pay for it."""
        with self._lock:
            if self.charge is None:
                try:
                    microseconds = self.sampleset.info.get("timing", {}).get("qpu_access_time")
                except Exception as error:
                    self._fail(error)
                else:
                    self._settle(None if microseconds is None else float(microseconds) / 1e6)

    def abandon(self, why: Exception) -> None:
        """Ask the service to cancel the job. It may run all the same, so its reservation is spent."""
        if self.charge is None:
            with suppress(Exception):
                self._future().cancel()
            self._fail(why)

    def _fail(self, error: Exception) -> None:
        self.error = error
        self.fault = faults.diagnose(error, was_accepted=getattr(self._future(), "id", None) is not None)
        self._settle(None if self.fault.may_have_run else 0.0)

    def _settle(self, charge: float | None) -> None:
        self.is_confirmed = charge is not None
        self.charge = self._reserved if charge is None else charge
        self._budget.settle(self._reserved, self.charge)

    def _future(self) -> Any:
        """Return the cloud client's own future, which dimod wraps once for each composite."""
        future = self.sampleset
        while isinstance(future, dimod.SampleSet):
            future = getattr(future, "_future", None)
        return future
