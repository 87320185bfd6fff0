"""The account of QPU time, and the jobs that draw on it."""

import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import dimod

from ..._oracle.family import billed_within
from .. import faults
from .prices import charged_seconds, is_hybrid

DEFAULT_CAP = 1.0
_NAP = 0.01
_NAPS_FOR_AN_ID = 200  # A job that is still being submitted gets two seconds to become cancellable.
_NAPS_FOR_DECODING = 200


class CapSpent(RuntimeError):
    """The next job could take the QPU time past its cap, so it was not sent."""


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


class BilledJob:
    """One call of a sampler, from its reservation to its answer or fault. It is settled exactly once."""

    def __init__(self, budget: Budget, estimate: float) -> None:
        self.charge: float | None = None
        self.is_confirmed = True  # false if the reservation stands in for a charge that was never reported
        self.error: Exception | None = None
        self.fault: faults.Fault | None = None
        self.sampleset: dimod.SampleSet = None
        self._budget, self._reserved = budget, budget.reserve(estimate)
        self._lock, self._solver = threading.RLock(), None

    def submit(self, sampler: Any, bqm: Any, parameters: Mapping[str, Any]) -> None:
        self._solver = billed_within(sampler)
        try:
            self.sampleset = sampler.sample(bqm, **parameters)
        except Exception as error:
            self._fail(error)
        except BaseException:  # some composites wait for the answer, so Ctrl-C comes here
            self._fail(TimeoutError("interrupted"))
            raise

    @property
    def problem_id(self) -> str | None:
        """The service's name for the job, once it has one."""
        if self.charge is not None and self.fault is None:
            return self.sampleset.info.get("problem_id")
        return getattr(self.future(), "id", None)

    def done(self) -> bool:
        return self.charge is not None or (self.sampleset is not None and self.sampleset.done())

    def finish(self) -> None:
        """Wait for the answer, and pay for it."""
        with self._lock:
            if self.charge is None:
                try:
                    if is_hybrid(self._solver):
                        _wait_for_decoding(self.future())
                    charge = charged_seconds(self._solver, self.sampleset.info)
                except Exception as error:
                    self._fail(error)
                else:
                    self._settle(charge)

    def abandon(self, why: Exception) -> None:
        """Stop waiting. The job may run all the same, so its reservation is spent."""
        if self.charge is None:
            self._fail(why)

    def _fail(self, error: Exception) -> None:
        self.error = error
        self.fault = faults.diagnose(error, was_accepted=self.problem_id is not None)
        self._settle(None if self.fault.may_have_run else 0.0)

    def _settle(self, charge: float | None) -> None:
        self.is_confirmed = charge is not None
        self.charge = self._reserved if charge is None else charge
        self._budget.settle(self._reserved, self.charge)

    def future(self) -> Any:
        """Return the cloud client's own future, which dimod wraps once for each composite."""
        future = self.sampleset
        while isinstance(future, dimod.SampleSet):
            future = getattr(future, "_future", None)
        return future


def _wait_for_decoding(future: Any) -> None:
    """Wait until a hybrid solver's answer can be read.

    Ocean's client marks a job as done before its own thread has stored the sample set. A read in between
    fails as if the reply were malformed, and we would pay for the job a second time.
    """
    from dwave.cloud import Future

    if not isinstance(future, Future) or "sampleset" not in future.result():
        return
    for _ in range(_NAPS_FOR_DECODING):
        with suppress(Exception):  # which one depends on how far the other thread has come
            future.wait_sampleset()
            return
        time.sleep(_NAP)


def cancel(jobs: Sequence[BilledJob]) -> None:
    """Ask the service to cancel those that have not ended.

    That takes a job's id. Ocean would wait for it by itself, but not once its client is closing.
    """
    futures = [future for job in jobs if hasattr(future := job.future(), "cancel")]
    for naps_left in reversed(range(_NAPS_FOR_AN_ID)):
        unnamed = [f for f in futures if naps_left and getattr(f, "id", "") is None and not f.done()]
        for future in futures:
            if future not in unnamed:
                with suppress(Exception):
                    future.cancel()
        if not (futures := unnamed):
            return
        time.sleep(_NAP)
