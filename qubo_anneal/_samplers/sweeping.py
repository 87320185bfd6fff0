"""What the three general samplers share: their common keywords, and the loop that drives the kernels."""

import functools
import itertools
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from .._checks import whole_number
from .model import BitModel, Rounded, side_by_side
from .replicas import Replicas
from .running import Slice, SweepClock, deadline_after, interrupted_with, read_seeds, run_jobs, thread_count
from .scales import energy_scales
from .states import starting_states

DEFAULT_SWEEPS = 1000
MAX_SWEEPS = 10**15

_WIDTHS = np.int16, np.int32, np.int64
_TOLERANCE = 0.02  # the rounding error that a flip's cost may have, in temperatures
_NARROW_SECONDS = 0.005  # shorter calls skip the 16-bit kernels, and so never wait for them to compile
_THREAD_SECONDS = 0.001  # the least work that pays for a thread
_JOB_SWEEP_SECONDS = 1e-4  # a job's units are swept together; this keeps a slice at many sweeps


class Schedule(NamedTuple):
    """``controls(piece)`` gives a slice's temperatures, and then any other arrays that its kernel takes."""

    num_sweeps: int | None  # None fills the time limit
    controls: Callable[[Slice], tuple[NDArray[np.float64], ...]]
    coldest: float  # rounding must be fine enough for this temperature; colder sweeps only descend
    info: dict[str, Any]


class SweepingSampler(dimod.Sampler):
    """A sampler whose reads sweep the variables under a schedule."""

    _OWN_KEYWORDS: tuple[str, ...] = ()

    @property
    def parameters(self) -> dict[str, list[str]]:
        shared = "num_reads", "num_sweeps", "seed", "initial_states", "initial_states_generator"
        running = "time_limit", "num_threads", "interrupt_function"
        return {keyword: [] for keyword in (*shared, *running, *self._OWN_KEYWORDS)}

    @property
    def properties(self) -> dict[str, Any]:
        return {}


def sweep_count(num_sweeps: Any, time_limit: Any) -> int | None:
    """Return the number of sweeps to make, or None to fill the time limit."""
    if num_sweeps is None:
        return DEFAULT_SWEEPS if time_limit is None else None
    if whole_number("num_sweeps", num_sweeps, least=0) > MAX_SWEEPS:
        raise ValueError(
            f"num_sweeps={num_sweeps} is above {MAX_SWEEPS:.0e}; leave it out and set time_limit"
        )
    return int(num_sweeps)


def then_descend(temperatures: NDArray[np.float64], piece: Slice) -> NDArray[np.float64]:
    """Set the last hundredth of a schedule to zero, so that its reads end in local minima."""
    tail = max(piece.total / 100, 2 if piece.total >= 10 else 1)
    return np.where(piece.positions() >= piece.total - tail, 0.0, temperatures)


class Call:
    """One call of ``sample``: checks the shared keywords, and then runs a schedule."""

    def __init__(
        self,
        bqm: dimod.BinaryQuadraticModel,
        num_reads: Any,
        seed: Any,
        initial_states: Any,
        initial_states_generator: Any,
        time_limit: Any,
        num_threads: Any,
        interrupt_function: Callable[[], object] | None,
    ) -> None:
        if interrupt_function is not None and not callable(interrupt_function):
            raise TypeError(f"interrupt_function must be callable, not {interrupt_function!r}")
        if time_limit is not None:
            _compile_set_up()
        self._deadline = deadline_after(time_limit)
        self._num_threads = thread_count(num_threads)
        self._interrupt_function = interrupt_function
        self.source = np.random.SFC64(int(read_seeds(seed, 1)[0]))
        self.model = BitModel(bqm)
        self.states = starting_states(
            self.model, num_reads, initial_states, initial_states_generator, self.source
        )

    def run(self, replicas: Replicas, schedule: Schedule) -> dimod.SampleSet:
        num_reads, num_units = len(self.states), len(replicas.words)
        seconds = replicas.sweep_seconds * (math.inf if schedule.num_sweeps is None else schedule.num_sweeps)
        ladder = _roundings(self.model, schedule.coldest, narrow=seconds * num_units > _NARROW_SECONDS)
        num_threads, jobs = self._plan(replicas, seconds)
        record = np.zeros(
            num_reads, [("sample", "i1", (self.model.size,)), ("energy", "f8"), ("num_occurrences", "i8")]
        )
        sweeps_made = [0] * len(jobs)

        def work(job: int, clock: SweepClock) -> None:
            units = jobs[job]
            first = int(5e-4 / (replicas.sweep_seconds * (units.stop - units.start)))
            try:
                for piece in clock.slices(schedule.num_sweeps, first=first):
                    _advance(replicas, units, ladder, schedule.controls(piece))
                    sweeps_made[job] += piece.steps
            finally:
                rows = record[units.start * replicas.reads_per_unit : units.stop * replicas.reads_per_unit]
                states, energies = replicas.read_out(units)
                states = states[: len(rows)].view(np.int8)
                rows["sample"] = 2 * states - 1 if self.model.vartype is dimod.SPIN else states
                rows["energy"], rows["num_occurrences"] = energies[: len(rows)], 1
            if self._interrupt_function is not None:
                for read in range(len(rows)):
                    if self._interrupt_function():
                        rows["num_occurrences"][read + 1 :] = 0
                        raise _Enough

        def sampleset() -> dimod.SampleSet:
            begun = record["num_occurrences"] > 0
            rows = record if begun.all() else record[begun]
            info = {**schedule.info, "num_sweeps": min(filter(None, sweeps_made), default=0)}
            return dimod.SampleSet(rows.view(np.recarray), self.model.variables, info, self.model.vartype)

        if self._deadline < math.inf:
            self._compile(replicas, ladder, schedule)
        try:
            run_jobs(work, len(jobs), num_threads=num_threads, deadline=self._deadline)
        except _Enough:
            pass
        except KeyboardInterrupt:
            raise interrupted_with(sampleset()) from None
        return sampleset()

    def _plan(self, replicas: Replicas, unit_seconds: float) -> tuple[int, list[slice]]:
        """Return the number of threads, and the units of each job."""
        num_units = len(replicas.words)
        if self._interrupt_function is not None:  # it is asked after every read, in order
            num_threads, num_jobs = 1, num_units
        else:
            num_threads = max(
                1, int(min(self._num_threads, num_units, num_units * unit_seconds / _THREAD_SECONDS))
            )
            rounds = math.ceil(num_units * replicas.sweep_seconds / _JOB_SWEEP_SECONDS / num_threads)
            num_jobs = min(rounds * num_threads, num_units)
        edges = [job * num_units // num_jobs for job in range(num_jobs + 1)]
        return num_threads, list(itertools.starmap(slice, itertools.pairwise(edges)))

    def _compile(self, replicas: Replicas, ladder: list[Rounded], schedule: Schedule) -> None:
        """Run every kernel on no reads, off the clock, so that compiling does not use up a time limit."""
        began, nothing = time.perf_counter(), slice(0, 0)
        for rounded in ladder:
            replicas.advance(nothing, rounded, *schedule.controls(Slice(0, 0.0, 1.0, 2)))
        replicas.read_out(nothing)
        self._deadline += time.perf_counter() - began


class _Enough(Exception):
    """The user's ``interrupt_function`` has asked to stop."""


@functools.cache
def _compile_set_up() -> None:
    """Compile the kernels that prepare a model, before a time limit starts to count."""
    model = BitModel(dimod.BinaryQuadraticModel(1, dimod.SPIN))
    energy_scales(model)
    for dtype in _WIDTHS:
        model.rounded(dtype)
    model.energies(side_by_side(np.zeros((1, 1), np.uint8)))


def _roundings(model: BitModel, coldest: float, *, narrow: bool) -> list[Rounded]:
    """Return ever finer roundings, up to one that is fine enough for the coldest sweep."""
    ladder = []
    for dtype in _WIDTHS[0 if narrow else 1 :]:
        ladder.append(model.rounded(dtype))
        if ladder[-1].error <= _TOLERANCE * coldest:
            break
    return ladder


def _advance(
    replicas: Replicas, units: slice, ladder: list[Rounded], controls: tuple[NDArray[np.float64], ...]
) -> None:
    """Make each sweep with the coarsest rounding, and so the quickest, that its temperature hides."""
    if len(ladder) == 1:
        replicas.advance(units, ladder[0], *controls)
        return
    rungs = np.sum([rounded.error > _TOLERANCE * controls[0] for rounded in ladder[:-1]], axis=0)
    edges = [0, *(np.flatnonzero(np.diff(rungs)) + 1), len(controls[0])]
    for start, stop in itertools.pairwise(edges):
        replicas.advance(units, ladder[rungs[start]], *(values[start:stop] for values in controls))
