"""The ways in which quadratic models reach a sampler."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import dimod
import numpy as np

from .._questions.qubos import Models
from .._runtime.run import Run
from .._types import Floats
from .effort import QUENCH, BetaSchedule, SweepTimer, full_anneal
from .samplers import Capacity, capacity_of, listed_keywords

# Shares of the time that is left. An answer that comes after ``max_time`` is lost.
_CAUTION, _HURRIED_SHARE = 0.75, 0.95
_LEAST_HURRIED = 1000  # sweeps: fewer would not pay for starting neal again for each piece


@dataclass
class Usage:
    calls: Counter[str] = field(default_factory=Counter)  # by sampler
    reads: int = 0
    qpu_seconds: float = 0.0
    totals: dict[str, float] = field(default_factory=dict)  # whatever else a backend adds up
    jobs: list[dict[str, Any]] = field(default_factory=list)  # facts about each that a remote solver took

    def add(self, **amounts: Any) -> None:
        for name, amount in amounts.items():
            self.totals[name] = self.totals.get(name, 0.0) + float(amount)


class Backend(Protocol):
    capacity: Capacity

    def sample(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, sweeps: int | None = None
    ) -> Iterator[Floats]:
        """Yield reads, as bits (agent, read, variable), for a few of the agents at a time and in order."""

    def report(self) -> dict[str, Any]:
        """Return further fields for the result."""


class SamplerBackend:
    """Any dimod sampler."""

    def __init__(self, sampler: Any, parameters: Mapping[str, Any], vartype: Any, usage: Usage) -> None:
        self.capacity = capacity_of(sampler)
        self._sampler, self._parameters, self._vartype, self._usage = sampler, parameters, vartype, usage
        self._name = "neal" if is_neal(sampler) else type(sampler).__name__
        self._keywords = listed_keywords(sampler)
        self._last_call_seconds = 0.0
        self._timer = SweepTimer()

    def sample(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, sweeps: int | None = None
    ) -> Iterator[Floats]:
        together = max(1, self.capacity.packed // models.size)
        for first in range(0, len(models), together):
            run.check_time(self._last_call_seconds)
            began = time.perf_counter()
            self._usage.calls[self._name] += 1
            batch = models[first : first + together]
            if sweeps is None:
                bits = self._call(batch, reads, QUENCH, rng)
                self._last_call_seconds = time.perf_counter() - began
            else:
                affordable = self._timer.affordable(reads, models[first:], run)
                anneal = self._fitted(batch, sweeps, affordable, run, len(batch) / (len(models) - first))
                bits = self._call(batch, reads, anneal, rng)
                self._timer.record(anneal.sweeps, reads, batch, time.perf_counter() - began)
            yield bits.reshape(len(bits), len(batch), models.size).transpose(1, 0, 2)

    def _fitted(self, models: Models, sweeps: int, affordable: float, run: Run, share: float) -> BetaSchedule:
        """Return an anneal that ends within ``share`` of the time that is left."""
        return full_anneal(models, max(1, int(min(sweeps, _CAUTION * affordable))))

    def _call(self, models: Models, reads: int, anneal: BetaSchedule, rng: np.random.Generator) -> Floats:
        linear, couplings = models.side_by_side(self._vartype)
        bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(linear, couplings, 0.0, self._vartype)
        sampleset = self._sampler.sample(
            bqm, **self._own_keywords(len(linear), reads, anneal, rng) | dict(self._parameters)
        )
        return read_bits(sampleset, len(linear), self._usage)

    def report(self) -> dict[str, Any]:
        return {}

    def _own_keywords(
        self, size: int, reads: int, anneal: BetaSchedule, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Return our settings for those keywords that the sampler lists and the user has not settled."""
        own: dict[str, Any] = {"seed": _seed(rng), "num_reads": reads}
        given = self._parameters
        if not given.keys() & {"beta_schedule", "Hp_field"}:
            per_beta = given.get("num_sweeps_per_beta", 1)
            steps = anneal.sweeps if anneal is QUENCH else max(1, anneal.sweeps // per_beta)
            own |= {"beta_range": anneal.beta_range, "num_sweeps": steps * per_beta}
        if "initial_states_generator" in self._keywords - given.keys():
            # The first read starts where the agents are, so that a short anneal does not undo what they have.
            own["initial_states"] = np.full((1, size), min(self._vartype.value), np.int8), range(size)
        if {"timeout", "num_restarts"} <= self._keywords - given.keys():
            own |= {"timeout": None, "num_restarts": 0}  # tabu would let the clock decide
        return {keyword: value for keyword, value in own.items() if keyword in self._keywords}


class NealBackend(SamplerBackend):
    """neal's compiled annealer, without the Python wrapper, which spends twice as long on sorting labels."""

    def _fitted(self, models: Models, sweeps: int, affordable: float, run: Run, share: float) -> BetaSchedule:
        """This anneal can be hurried as it goes, and so may aim closer to the limit."""
        if run.limits.max_time is None or sweeps < affordable / 2 or affordable < _LEAST_HURRIED:
            return super()._fitted(models, sweeps, affordable, run, share)
        deadline = time.perf_counter() + _HURRIED_SHARE * share * (run.limits.max_time - run.elapsed)
        return replace(full_anneal(models, int(min(sweeps, 1.5 * affordable))), deadline=deadline)

    def _call(self, models: Models, reads: int, anneal: BetaSchedule, rng: np.random.Generator) -> Floats:
        from dwave.samplers.sa.simulated_annealing import simulated_annealing

        linear, couplings = models.side_by_side(dimod.SPIN)
        states = first_states(reads, len(linear), rng)
        lists = [vector.tolist() for vector in (linear, *couplings)]
        self._usage.reads += reads
        for betas in anneal.pieces():
            states = simulated_annealing(reads, *lists, 1, betas, _seed(rng), states)[0]
        return (states > 0).view(np.int8)


def first_states(reads: int, size: int, rng: np.random.Generator) -> Floats:
    """Return spins to start from: the first read where the agents are, and the others at random."""
    states = 2 * rng.integers(2, size=(reads, size), dtype=np.int8) - 1
    states[0] = -1
    return states


def local_backend(sampler: Any, parameters: Mapping[str, Any], vartype: Any, usage: Usage) -> Backend:
    is_plain_neal = is_neal(sampler) and not parameters and vartype is dimod.SPIN
    return (NealBackend if is_plain_neal else SamplerBackend)(sampler, parameters, vartype, usage)


def is_neal(sampler: Any) -> bool:
    """Tell whether ``sample`` is neal's own, and not a subclass's or a wrapper."""
    function = getattr(sampler.sample, "__func__", None)
    return getattr(function, "__globals__", {}).get("__name__") == "dwave.samplers.sa.sampler"


def read_bits(sampleset: dimod.SampleSet, size: int, usage: Usage) -> Floats:
    """Return the reads that occurred, as bits of the variables 0 to ``size`` - 1, found by their labels."""
    record, variables = sampleset.record, sampleset.variables
    usage.reads += int(record.num_occurrences.sum())
    rows = record.sample[record.num_occurrences > 0]
    if not len(rows):
        return np.empty((0, size), np.int8)
    if list(variables) != list(range(size)):
        columns = {label: column for column, label in enumerate(variables)}
        if missing := [label for label in range(size) if label not in columns]:
            raise ValueError(f"the sampler's rows lack the variable {missing[0]}; it must return them all")
        rows = rows[:, [columns[label] for label in range(size)]]
    return (rows > 0).astype(np.int8)


def _seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31))  # the range that all of Ocean's samplers take as a fixed seed
