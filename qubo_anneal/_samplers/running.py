"""Seeds, threads, time limits and Ctrl-C for samplers whose kernels run in short slices.

A sampler splits its reads into jobs, and each job advances its own arrays in place::

    def work(job, clock):
        for piece in clock.slices(num_sweeps):
            advance(states[job], temperatures(piece.progress()))

    run_jobs(work, num_jobs, num_threads=thread_count(num_threads), deadline=deadline_after(time_limit))

The length of a slice depends on the machine, so a kernel must give the same result however a run is cut.
"""

import math
import numbers
import os
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import positive_number, whole_number

SLICE_SECONDS = 0.02
_LEAST_TIMED_SLICES = 100  # so that a schedule which follows the clock is still smooth
_ENDLESS = 2**50


def read_seeds(seed: Any, count: int) -> NDArray[np.uint64]:
    """Return ``count`` independent 64-bit seeds; a larger count only adds to them."""
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    elif seed is not None:
        if not isinstance(seed, numbers.Integral) or isinstance(seed, bool):
            raise TypeError(f"seed must be None, an integer or a numpy Generator, not {seed!r}")
        seed = whole_number("seed", seed, least=0)
    return np.random.SeedSequence(seed).generate_state(count, np.uint64).astype(np.uint64, copy=False)


def thread_count(num_threads: Any) -> int:
    """Return ``num_threads`` checked, or for None the number of cores that this process may use."""
    if num_threads is not None:
        return whole_number("num_threads", num_threads)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def deadline_after(time_limit: Any) -> float:
    """Return the ``time.perf_counter`` reading at which ``time_limit`` seconds are up; None gives inf."""
    if time_limit is None:
        return math.inf
    return time.perf_counter() + positive_number("time_limit", time_limit)


class Slice(NamedTuple):
    """``steps`` steps of a schedule of ``total``, at positions ``start``, ``start + stride``, and so on."""

    steps: int
    start: float
    stride: float
    total: int

    def positions(self) -> NDArray[np.float64]:
        return self.start + self.stride * np.arange(self.steps)

    def progress(self) -> NDArray[np.float64]:
        """Return how far each step is through the schedule: 0 at its first step and 1 at its last."""
        if self.total == 1:
            return np.ones(1)
        return np.minimum(self.positions() / (self.total - 1), 1.0)


class SweepClock:
    """One job's share of the time."""

    def __init__(self, deadline: float, stop: threading.Event) -> None:
        self.deadline = deadline
        self._stop = stop

    def slices(self, total: int | None, *, first: int = 1) -> Iterator[Slice]:
        """Cut a schedule of ``total`` steps into slices of about ``SLICE_SECONDS``.

        A schedule that falls behind the clock skips positions, so that it still ends at its end. With
        ``total=None`` it fills the time. ``first`` is a number of steps that takes under a millisecond.
        """
        began = now = time.perf_counter()
        budget = max(self.deadline - began, 1e-9)
        total = _ENDLESS if total is None else total
        seconds = min(SLICE_SECONDS, budget / _LEAST_TIMED_SLICES)
        position, steps, step_seconds = 0.0, max(first, 1), 0.0
        while position < total and not self._stop.is_set():
            steps = min(steps, math.ceil(total - position))
            due = total * min((now - began + steps * step_seconds) / budget, 1.0) if position else 0.0
            stride = max((due - position) / steps, 1.0)
            # A hurried slice is placed by its last step, which must reach the end of the schedule.
            yield Slice(steps, position + stride - 1.0, stride, total)
            position = total if due == total else position + steps * stride
            before, now = now, time.perf_counter()
            step_seconds = max(now - before, 1e-7) / steps
            steps = max(1, min(8 * steps, int(seconds / step_seconds)))


def run_jobs(
    work: Callable[[int, SweepClock], object],
    num_jobs: int,
    *,
    num_threads: int = 1,
    deadline: float = math.inf,
) -> None:
    """Call ``work(job, clock)`` for each job in ``range(num_jobs)``, sharing the time evenly.

    Jobs that have not begun by the deadline are dropped, except job 0. After Ctrl-C or an error, every thread
    ends its slice, and then the exception is raised here.
    """
    num_threads = max(1, min(num_threads, num_jobs))
    stop = threading.Event()
    jobs, turn = iter(range(num_jobs)), threading.Lock()
    errors: list[BaseException] = []

    def take_jobs() -> None:
        while not stop.is_set():
            with turn:
                job = next(jobs, None)
            now = time.perf_counter()
            if job is None or (job > 0 and now >= deadline):
                return
            rounds_left = math.ceil(num_jobs / num_threads) - job // num_threads
            work(job, SweepClock(now + (deadline - now) / rounds_left, stop))

    def assist(finished: threading.Event) -> None:
        try:
            take_jobs()
        except BaseException as error:
            errors.append(error)
            stop.set()
        finally:
            finished.set()

    # Events, because a Thread.join that Ctrl-C has interrupted can mark a running thread as ended.
    assistants: list[threading.Event] = []
    try:
        for _ in range(num_threads - 1):
            finished = threading.Event()
            threading.Thread(target=assist, args=(finished,), daemon=True).start()
            assistants.append(finished)
        take_jobs()
        for finished in assistants:
            while not finished.wait(0.1):  # on Windows an endless wait does not hear Ctrl-C
                pass
    finally:
        stop.set()
        for finished in assistants:
            finished.wait()
    if errors:
        raise errors[0]


def interrupted_with(sampleset: Any) -> KeyboardInterrupt:
    """Return the exception to raise after Ctrl-C; its ``sampleset`` holds the reads as they stood."""
    interrupt = KeyboardInterrupt()
    interrupt.sampleset = sampleset  # type: ignore[attr-defined]
    return interrupt
