"""The caller's side of a shared search: workers run heuristics too, and all share one pool.

The sampler stays here, so that one meter sees every job. Workers answer their own questions by descent.
"""

import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from queue import SimpleQueue
from typing import Any

import numpy as np

from .._checks import warn_caller
from .._runtime.pool import SAME_VALUE, Solution
from .._runtime.workers import can_start_processes, likely_at_once, mapping, own_process, start_method
from .loop import Search
from .shifts import Exchange, Opener, Report, Shift, release, shareable, work

_PARTING_SECONDS = 0.05  # that the run waits at its end for a user's pool to hand back a shift


def team_size(workers: Any) -> int:
    """Return how many search beside the caller, which takes one core unless they are a cluster's."""
    if isinstance(workers, Integral) and not can_start_processes():
        return 0
    return likely_at_once(workers) - (not hasattr(workers, "nthreads"))


class Team:
    """A thread keeps each worker busy, since the caller's own steps may be long."""

    def __init__(self, search: Search) -> None:
        self._search, self._run, self._id = search, search.context.run, uuid.uuid4().hex
        self._inbox: SimpleQueue[Report | Exception] = SimpleQueue()
        self._solutions: list[Solution] = []  # replaced and never changed, so that threads may read it
        self._is_over = threading.Event()
        self._exchange = Exchange()

    def exchange(self) -> None:
        """Take in what the workers have sent, and show them the pool."""
        while not self._inbox.empty():
            report = self._inbox.get()
            if isinstance(report, Exception):
                message = f"a worker was lost ({type(report).__name__}: {report}); the run goes on without it"
                warn_caller(message, RuntimeWarning)
                continue
            self._run.count(report.evaluations)
            self._search.statistics.add(report.statistics)
            self._search.adopt(self._exchange.news(report.solutions))
            tally = self._run.tally
            if tally.infeasibility or report.bound <= tally.fun + SAME_VALUE * abs(tally.fun):
                self._run.prove(report.bound)  # Otherwise a point refutes it.
        self._solutions = shareable(self._search)

    @contextmanager
    def working(
        self, workers: Any, local: Opener, portable: Opener, rng: np.random.Generator
    ) -> Iterator[None]:
        """``local`` opens a search in a forked process, and ``portable`` can be pickled for any other."""
        is_count = isinstance(workers, Integral)
        is_forked = is_count and start_method() == "fork"
        count = team_size(workers)
        threads = []
        try:
            with ExitStack() as stack:
                # Every process is started before any thread, since a fork must not copy a lock that is held.
                calls = [
                    stack.enter_context(own_process(partial(_with_opener, local) if is_forked else work))
                    if is_count
                    else partial(_through, workers)
                    for _ in range(count)
                ]
                stack.callback(self._is_over.set)
                self._solutions = shareable(self._search)
                for call, seed in zip(calls, rng.integers(2**63, size=count).tolist(), strict=True):
                    threads.append(
                        threading.Thread(target=self._feed, args=(call, seed, portable), daemon=True)
                    )
                    threads[-1].start()
                yield
        finally:
            for thread in threads:
                thread.join(_PARTING_SECONDS)
            release(self._id)
            self.exchange()

    def _feed(self, call: Callable[[Shift], Report | None], seed: int, opener: Opener) -> None:
        exchange, is_lacking = Exchange(), False
        try:
            while not self._is_over.is_set():
                exchange = Exchange() if is_lacking else exchange
                news = exchange.news(self._solutions)
                report = call(Shift(self._id, seed, self._run.elapsed, news, opener if is_lacking else None))
                seed, is_lacking = seed + 1, report is None
                if report is not None:
                    self._inbox.put(report)
                    if report.is_last:
                        return
        except Exception as error:
            if not self._is_over.is_set():
                self._inbox.put(error)


def _with_opener(opener: Opener, shift: Shift) -> Report | None:
    return work(replace(shift, opener=opener))


def _through(workers: Any, shift: Shift) -> Report | None:
    with mapping(workers, work) as work_all:
        return next(iter(work_all([shift])))
