"""Simulated annealing, with neal's keywords."""

from collections.abc import Callable, Sequence
from typing import Any

import dimod
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import by_name, whole_number
from . import lane_kernels, single_kernels
from .model import BitModel
from .replicas import lay_out
from .running import Slice
from .scales import energy_scales
from .schedules import checked_range, checked_values, geometric, linear, listed, matching_length
from .sweeping import Call, Schedule, SweepingSampler, sweep_count, then_descend

_SHAPES = {"geometric": geometric, "linear": linear, "custom": None}
_LEAST_BETA = 1e-300  # stands in for zero
_HOT, _COLD = 0.9, 0.12  # default temperatures, as multiples of the two energy scales


class SimulatedAnnealingSampler(SweepingSampler):
    """Metropolis annealing with single flips, a drop-in replacement for neal's sampler.

    Examples:
        >>> sampleset = SimulatedAnnealingSampler().sample_ising({"a": 1}, {("a", "b"): -1}, seed=0)
        >>> float(sampleset.first.energy)
        -2.0
    """

    _OWN_KEYWORDS = "beta_range", "beta_schedule_type", "beta_schedule", "num_sweeps_per_beta"

    @property
    def properties(self) -> dict[str, Any]:
        return {"beta_schedule_options": tuple(_SHAPES)}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        beta_range: Sequence[float] | None = None,
        beta_schedule_type: str | None = None,
        beta_schedule: ArrayLike | None = None,
        num_sweeps_per_beta: int = 1,
        seed: int | np.random.Generator | None = None,
        initial_states: Any = None,
        initial_states_generator: str = "random",
        time_limit: float | None = None,
        num_threads: int | None = None,
        interrupt_function: Callable[[], object] | None = None,
        **unknown: Any,
    ) -> dimod.SampleSet:
        """Anneal independent reads, and return the last state of each.

        Args:
            bqm: The model to minimise.
            num_reads: By default the number of initial states, or else 1.
            num_sweeps: Visits to each variable. By default 1,000, or as many as fill ``time_limit``.
            beta_range: The first and last inverse temperature. By default they come from the model, and the
                last hundredth of the sweeps only descend.
            beta_schedule_type: "geometric" (the default), "linear", or "custom" for a ``beta_schedule``.
            beta_schedule: Every inverse temperature in turn.
            num_sweeps_per_beta: Sweeps at each inverse temperature.
            seed: Fixes the samples, for any number of threads, unless the time limit hurries the run.
            initial_states: Anything that ``dimod.as_samples`` reads.
            initial_states_generator: How missing initial states are made: "random", "tile" or "none".
            time_limit: Seconds for the whole call. A schedule that would overrun skips ahead.
            num_threads: The most threads to use; by default one for each core.
            interrupt_function: Called after each read; a true answer returns the reads so far.

        Raises:
            KeyboardInterrupt: After Ctrl-C. Its ``sampleset`` attribute holds the reads that had begun.
        """
        self.remove_unknown_kwargs(**unknown)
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
        repeats = whole_number("num_sweeps_per_beta", num_sweeps_per_beta)
        if beta_schedule_type is None:
            beta_schedule_type = "geometric" if beta_schedule is None else "custom"
        if (by_name("beta_schedule_type", beta_schedule_type, _SHAPES) is None) != (
            beta_schedule is not None
        ):
            raise ValueError(
                f"beta_schedule_type={beta_schedule_type!r} "
                + (
                    "needs a beta_schedule"
                    if beta_schedule is None
                    else "takes no beta_schedule; use 'custom'"
                )
            )
        if beta_schedule is None:
            count = sweep_count(num_sweeps, time_limit)
            schedule = _ranged_schedule(call.model, count, repeats, beta_schedule_type, beta_range)
        else:
            schedule = _custom_schedule(num_sweeps, repeats, beta_schedule, beta_range)
        replicas = lay_out(call.model, call.states, call.source, lane_kernels.anneal, single_kernels.anneal)
        return call.run(replicas, schedule)


def _ranged_schedule(
    model: BitModel, num_sweeps: int | None, repeats: int, kind: str, beta_range: Any
) -> Schedule:
    if num_sweeps is not None and num_sweeps % repeats:
        raise ValueError(f"num_sweeps={num_sweeps} must be a multiple of num_sweeps_per_beta={repeats}")
    if beta_range is None:
        scales = energy_scales(model)
        first, last = 1 / (_HOT * scales.stiff), 1 / (_COLD * scales.gap)
    else:
        first, last = checked_range("beta_range", beta_range, above_zero=kind == "geometric")
    shape: Any = _SHAPES[kind]

    def controls(piece: Slice) -> tuple[NDArray[np.float64]]:
        last_stage = piece.total // repeats - 1
        progress = (
            np.minimum(piece.positions() // repeats / last_stage, 1) if last_stage else np.ones(piece.steps)
        )
        temperatures = _temperatures(shape(first, last, progress))
        return (then_descend(temperatures, piece) if beta_range is None else temperatures,)

    info = {"beta_range": (first, last), "beta_schedule_type": kind}
    return Schedule(num_sweeps, controls, 1 / max(first, last, _LEAST_BETA), info)


def _custom_schedule(num_sweeps: Any, repeats: int, beta_schedule: Any, beta_range: Any) -> Schedule:
    betas = checked_values("beta_schedule", beta_schedule, above_zero=False)
    ends = (float(betas[0]), float(betas[-1])) if len(betas) else None
    if beta_range is not None and checked_range("beta_range", beta_range, above_zero=False) != ends:
        raise ValueError(
            f"beta_range={beta_range!r}, but beta_schedule has the ends {ends}; leave beta_range out"
        )
    temperatures = _temperatures(betas)
    return Schedule(
        matching_length("beta_schedule", len(betas) * repeats, num_sweeps),
        lambda piece: (listed(temperatures, piece, repeats),),
        temperatures.min(initial=np.inf),
        {"beta_range": ends, "beta_schedule_type": "custom"},
    )


def _temperatures(betas: NDArray[np.float64]) -> NDArray[np.float64]:
    return 1 / np.maximum(betas, _LEAST_BETA)
