"""Sends one run's jobs within its allotment of QPU time, waits for them, and deals with their faults."""

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import dimod

from ..._oracle.backends import Usage
from ..._runtime.limits import Status, Stop
from ..._runtime.run import Run
from ..._types import Ints
from .. import faults
from ..billing.budget import BilledJob, CapSpent, cancel
from ..billing.prices import is_hybrid
from ..session import Session
from .packing import Packing
from .report import record_job

_IN_FLIGHT = 8
_HYBRID_JOBS = 8  # in one run, whatever the cap: each is a long search of its own
_LONGEST_NAP = 0.01


@dataclass(frozen=True)
class Order:
    """A job that is ready to be sent: a packing under one spin reversal."""

    packing: Packing
    signs: Ints
    bqm: dimod.BinaryQuadraticModel
    keywords: Mapping[str, Any]


class Dispatcher:
    def __init__(
        self, session: Session, usage: Usage, run: Run, share: float, *, must_afford_one: bool
    ) -> None:
        self._session, self._usage, self._run, self._must_afford_one = session, usage, run, must_afford_one
        budget = session.budget
        budget.spent += usage.qpu_seconds
        budget.largest_charge = max(budget.largest_charge, usage.totals.get("largest_charge", 0.0))
        self._allotment = usage.qpu_seconds + share * max(0.0, session.left)
        self._most_jobs = _HYBRID_JOBS if is_hybrid(session.chip.billed) else math.inf
        self.is_exhausted = False
        self._failures = 0  # in a row
        self._round_trip, self._last_fault = 0.0, ""

    def used_share(self) -> float:
        if self.is_exhausted or self._allotment <= 0:
            return float(self.is_exhausted)
        return max(self._usage.qpu_seconds / self._allotment, self._jobs / self._most_jobs)

    def affordable(self, estimate: float) -> int:
        """Return how many jobs at this price the whole allotment pays for."""
        return int(min(self._most_jobs, self._allotment / self._session.budget.price(estimate)))

    def send(self, orders: Iterable[Order]) -> list[tuple[Order, BilledJob]]:
        """Submit overlapping jobs for as many of the first orders as fit, and see them end."""
        session, chip, budget, run = self._session, self._session.chip, self._session.budget, self._run
        run.check_time(self._round_trip)
        # A retry may draw on later runs' time: a level of a frontier is often allotted just one job.
        left = min(session.left, math.inf if self._failures else self._allotment - self._usage.qpu_seconds)
        # The first job goes alone, in case the estimate is too low.
        most = min(_IN_FLIGHT if budget.largest_charge else 1, self._most_jobs - self._jobs)
        wave: list[tuple[Order, BilledJob]] = []
        patience = session.patience(self._failures)
        try:
            for order in orders if most > 0 else ():
                estimate = chip.estimate(len(order.bqm), order.keywords)
                if (left := left - budget.price(estimate)) < 0:
                    break
                run.check_time(running := chip.running_time(len(order.bqm), order.keywords))
                patience = session.patience(self._failures) + running
                wave.append((order, job := BilledJob(budget, estimate)))
                job.submit(chip.sampler, order.bqm, order.keywords)
                if len(wave) == most:
                    break
            waited = self._wait([job for _, job in wave], patience)
        finally:  # also on Ctrl-C or max_time, so that no job is left running or uncounted
            for order, job in wave:
                self._close(order, job, patience)
            cancel([job for _, job in wave if job.fault])
        if not wave:
            self._run_out()
        elif not any(job.fault for _, job in wave):
            self._round_trip = waited
        return wave

    def recover(self, jobs: list[BilledJob]) -> None:
        """If any of these jobs failed, wait before a retry, or end the run if there is no point in one."""
        if any(job.fault is None for job in jobs):
            self._failures = 0
        if not (failed := [job for job in jobs if job.fault]):
            return
        if any(isinstance(job.error, CapSpent) for job in failed):  # a meter of the user's
            self.is_exhausted = True
            return
        job = min(failed, key=lambda job: bool(job.fault and job.fault.is_transient))
        fault, run = job.fault, self._run
        assert fault is not None and job.error is not None
        if fault.kind is faults.FaultKind.FOREIGN:
            run.check_time(0.0)  # a composite's search for an embedding fails when its time is up
            raise job.error
        if fault.kind is faults.FaultKind.TOKEN:
            raise ValueError(fault.reason)
        if not (fault.is_transient or self._session.renew(is_offline=False)):
            raise Stop(Status.FAILED, f"{fault.reason}; this is the best point so far")
        pause = faults.PAUSES[self._failures] if self._failures < len(faults.PAUSES) else math.inf
        self._failures += 1
        if run.elapsed + pause >= (run.limits.max_time or math.inf):
            self._give_up_if_lasting()
        run.check_time(pause)
        time.sleep(pause)
        if fault.kind is faults.FaultKind.OFFLINE:
            self._session.renew(is_offline=True)

    @property
    def _jobs(self) -> float:
        return self._usage.totals.get("jobs", 0)

    def _wait(self, jobs: list[BilledJob], patience: float) -> float:
        began = time.perf_counter()
        while not all(job.done() for job in jobs) and (waited := time.perf_counter() - began) < patience:
            self._run.check_time(_LONGEST_NAP)
            time.sleep(min(_LONGEST_NAP, 0.001 + waited / 10))
        return time.perf_counter() - began

    def _close(self, order: Order, job: BilledJob, patience: float) -> None:
        if job.done():
            job.finish()
        else:
            job.abandon(TimeoutError(f"no answer within {patience:g} s"))
        usage, chip, charge = self._usage, self._session.chip, (job.charge or 0.0)
        usage.qpu_seconds += charge
        usage.totals["largest_charge"] = self._session.budget.largest_charge
        usage.add(unconfirmed_seconds=0.0 if job.is_confirmed else charge)
        if job.fault is None or job.fault.may_have_run:
            record_job(usage, job.problem_id, order.packing)
        if job.fault is None:
            usage.calls[chip.name] += 1
            usage.reads += int(job.sampleset.record.num_occurrences.sum())
            usage.add(jobs=1)
            self._session.has_answered = True
        elif not isinstance(job.error, CapSpent):
            self._last_fault = job.fault.reason
            usage.add(failed_jobs=1)

    def _run_out(self) -> None:
        """Note that no further job fits. That is a failure if faults used up the cap, or none ever fitted."""
        self.is_exhausted = True
        self._give_up_if_lasting()
        if self._must_afford_one and not self._session.budget.spent and self._allotment >= self._session.left:
            raise Stop(
                Status.FAILED, f"qpu_seconds={self._allotment:g} does not pay for a single job; raise it"
            )

    def _give_up_if_lasting(self) -> None:
        """With no retry left, fail, unless a single fault merely met the end of the budget."""
        if self._failures > 1 or (self._failures and not (self._session.has_answered or self._jobs)):
            raise Stop(
                Status.FAILED,
                f"gave up on the QPU at try {self._failures}: {self._last_fault}; "
                "this is the best point so far",
            )
