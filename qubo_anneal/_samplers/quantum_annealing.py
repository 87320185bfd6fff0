"""Simulated quantum annealing by path-integral Monte Carlo.

The Hamiltonian is the model's energy minus Gamma times the sum of the spins' x operators. Trotter's formula
turns it, at inverse temperature beta, into a ring of P copies of the model, each at the temperature P /
beta, with every spin tied to itself in the adjacent copies.
"""

from collections.abc import Callable, Sequence
from typing import Any

import dimod
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import by_name, positive_number, whole_number
from .replicas import TrotterRings
from .running import Slice
from .scales import energy_scales
from .schedules import checked_range, checked_values, geometric, linear, listed, matching_length
from .simd import LANES
from .sweeping import Call, Schedule, SweepingSampler, sweep_count, then_descend

_READOUTS = {"best": True, "first": False}
_WEAKEST_FIELD = 1e-7  # beta * Gamma / P; a tie this strong (32 temperatures) stands in for an infinite one
# The default ends of the slices' temperature and of the field, as multiples of the two energy scales.
_HOT, _COLD = 0.45, 0.22
_STRONG, _WEAK = 1.5, 0.2


class SimulatedQuantumAnnealingSampler(SweepingSampler):
    """Path-integral Monte Carlo under a falling transverse field. It is a classical algorithm.

    Examples:
        >>> sampleset = SimulatedQuantumAnnealingSampler().sample_ising({"a": 1}, {("a", "b"): -1}, seed=0)
        >>> float(sampleset.first.energy)
        -2.0
    """

    _OWN_KEYWORDS = "num_slices", "beta", "field_range", "field_schedule", "readout"

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        num_slices: int = 8,
        beta: float | None = None,
        field_range: Sequence[float] | None = None,
        field_schedule: ArrayLike | None = None,
        readout: str = "best",
        seed: int | np.random.Generator | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        time_limit: float | None = None,
        num_threads: int | None = None,
        interrupt_function: Callable[[], object] | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneal independent rings of slices, and return one slice of each.

        The keywords that are not described here are those of ``SimulatedAnnealingSampler.sample``.

        Args:
            num_slices: Trotter slices, an even number from 2 to 32. A sweep visits all of them.
            beta: The inverse temperature of the quantum system. By default it rises over the run, on the
                model's own scale, so that weak and strong biases are both resolved.
            field_range: The first and last transverse field, in the units of the biases; it changes linearly.
                By default it falls geometrically on the model's own scale, and the last hundredth of the
                sweeps only descend.
            field_schedule: The transverse field of every sweep in turn.
            readout: "best" returns the slice of least energy. "first" returns a fixed slice, which is what a
                measurement of the quantum system would give.
        """
        self.remove_unknown_kwargs(**unknown)
        best = by_name("readout", readout, _READOUTS)
        num_slices = whole_number("num_slices", num_slices, least=2)
        if num_slices % 2 or num_slices > LANES:
            raise ValueError(f"num_slices must be an even number from 2 to {LANES}, not {num_slices}")
        call = Call(
            bqm,
            num_reads,
            seed,
            initial_states,
            initial_states_generator,
            time_limit,
            num_threads,
            interrupt_function,
        )
        scales = energy_scales(call.model)
        if beta is None:
            hot, cold = _HOT * scales.stiff, _COLD * scales.gap
        else:
            hot = cold = num_slices / positive_number("beta", beta)

        if field_schedule is not None:
            if field_range is not None:
                raise ValueError("field_range and field_schedule were both given; leave one out")
            fields = checked_values("field_schedule", field_schedule, above_zero=False)
            count: int | None = matching_length("field_schedule", len(fields), num_sweeps)
            ends = (float(fields[0]), float(fields[-1])) if len(fields) else (0.0, 0.0)
        else:
            count = sweep_count(num_sweeps, time_limit)
            ends = _STRONG * scales.stiff, _WEAK * scales.gap
            if field_range is not None:
                ends = checked_range("field_range", field_range, above_zero=False)

        def controls(piece: Slice) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
            progress = piece.progress()
            temperatures = geometric(hot, cold, progress)
            if field_schedule is not None:
                return temperatures, _bonds(listed(fields, piece), temperatures)
            if field_range is not None:
                return temperatures, _bonds(linear(*ends, progress), temperatures)
            return then_descend(temperatures, piece), _bonds(geometric(*ends, progress), temperatures)

        info = {
            "beta_range": (num_slices / hot, num_slices / cold),
            "field_range": ends,
            "num_slices": num_slices,
        }
        replicas = TrotterRings(call.model, call.states, call.source, num_slices, best)
        return call.run(replicas, Schedule(count, controls, min(hot, cold), info))


def _bonds(fields: NDArray[np.float64], temperatures: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the cost of breaking both of a spin's ties, in slice temperatures."""
    return -2 * np.log(np.tanh(np.maximum(fields / temperatures, _WEAKEST_FIELD)))
