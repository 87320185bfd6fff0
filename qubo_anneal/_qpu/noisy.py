"""A made-up QPU for tests that run offline."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system import qpu_graph
from dwave.system.testing import MockDWaveSampler

from .._checks import by_name, whole_number
from .._runtime.limits import make_rng
from .billing.prices import estimate_seconds, typical_timing
from .limits import check_parameters, is_reverse, schedule_of, with_lists

_DEFAULT_SIZES = {"pegasus": 6, "zephyr": 4}
_SWEEPS = 100
_HOT, _COLD = 0.1, 10.0  # beta at anneal fractions 0 and 1, in the chip's units, so weak couplings are lost
_ACTED_ON = {"auto_scale", "annealing_time", "anneal_schedule", "initial_state", "fast_anneal"}


class NoisyQPUSampler(MockDWaveSampler):
    """Ocean's mock QPU, with a seed, missing qubits, analogue noise, enforced limits and a realistic charge.

    It anneals classically, so it tests a program and says nothing about how well real hardware would do.
    The temperature follows ``anneal_schedule``, and a reverse anneal starts each read from ``initial_state``.
    Jobs are charged as on an Advantage (Pegasus) or an Advantage2 (Zephyr).

    Args:
        topology: ``"pegasus"`` or ``"zephyr"``.
        size: The lattice's side; by default 6 or 4. Full chips are Pegasus 16 and Zephyr 12.
        noise: The standard deviation of the error on each bias, as a share of the top of its range.
            Each job draws its errors afresh.
        missing: The share of the qubits that do not work.
        seed: Fixes the missing qubits and the answers to any sequence of calls.
    """

    def __init__(
        self,
        topology: str = "pegasus",
        *,
        size: int | None = None,
        noise: float = 0.02,
        missing: float = 0.02,
        seed: Any = None,
    ) -> None:
        default = by_name("topology", topology, _DEFAULT_SIZES)
        side = default if size is None else whole_number("size", size, 2)
        if side > 32:
            raise ValueError(f"size={side} is the lattice's side, not its qubits; use 32 or less")
        for name, share in (("noise", noise), ("missing", missing)):
            if not (isinstance(share, numbers.Real) and 0 <= share < 1):
                raise ValueError(f"{name} is a share, at least 0 and below 1, not {share!r}")
        self._noise, self._rng = noise, make_rng(seed, "seed")
        shape = [side] if topology == "pegasus" else [side, 4]
        qubits = sorted(qpu_graph(topology, shape, None, None))
        super().__init__(
            topology_type=topology,
            topology_shape=shape,
            broken_nodes=set(self._rng.choice(qubits, int(missing * len(qubits)), replace=False).tolist()),
            properties={
                "chip_id": type(self).__name__,
                "problem_timing_data": typical_timing(topology),
                "problem_run_duration_range": [0.0, 1e6],
            },
            substitute_sampler=SimulatedAnnealingSampler(),
        )
        self.mocked_parameters |= _ACTED_ON | {"reinitialize_state"}
        self.parameters.setdefault("fast_anneal", ["parameters"])

    @dimod.bqm_structured
    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Sample as ``DWaveSampler`` does. The energies are those of ``bqm``, without the noise."""
        limits, rng, parameters = self.properties, self._rng, with_lists(parameters)
        check_parameters(limits, parameters)
        reads = whole_number("num_reads", parameters.get("num_reads", 1))
        microseconds = 1e6 * estimate_seconds(self, len(bqm), parameters)
        if reads > limits["num_reads_range"][1] or microseconds > limits["problem_run_duration_range"][1]:
            raise ValueError(f"num_reads={reads} is beyond the limits on reads and run time; ask for fewer")

        labels = list(bqm.variables)
        fields, (rows, cols, couplings), _ = bqm.spin.to_numpy_vectors(labels)
        fields, couplings = fields.astype(float), couplings.astype(float)
        if parameters.get("fast_anneal") and fields.any():
            raise ValueError("fast_anneal=True takes only models whose fields are all 0; leave it out")
        sums = np.bincount(np.append(rows, cols), np.tile(couplings, 2))
        load = np.max(
            [
                _load(fields, limits["h_range"]),
                _load(couplings, limits["extended_j_range"]),
                _load(sums, limits["per_qubit_coupling_range"]),
            ]
        )
        is_scaled = parameters.get("auto_scale", True)
        if not math.isfinite(load) or (load > 1 and not is_scaled):
            raise ValueError("a bias is outside the solver's ranges; scale the model, or leave auto_scale on")
        scale = 1 / load if is_scaled and load else 1.0
        fields = scale * fields + rng.normal(0, self._noise * limits["h_range"][1], len(fields))
        couplings = scale * couplings + rng.normal(0, self._noise * limits["j_range"][1], len(couplings))
        realised = dimod.BinaryQuadraticModel.from_numpy_vectors(
            fields, (rows, cols, couplings), 0.0, dimod.SPIN, variable_order=labels
        )
        times, fractions = schedule_of(parameters).T
        path = np.interp(np.linspace(0, times[-1], _SWEEPS), times, fractions)
        self.substitute_kwargs = {
            "beta_schedule_type": "custom",
            "beta_schedule": _HOT * (_COLD / _HOT) ** path,
            "seed": int(rng.integers(1, 2**31)),
        }
        if is_reverse(parameters):
            state = _spins(parameters.get("initial_state"), labels)
            self.substitute_kwargs |= {"initial_states": ([state] * reads, labels)}
        sampleset = super().sample(realised, **parameters).change_vartype(bqm.vartype)
        sampleset.record.energy = bqm.energies(sampleset)
        sampleset.info.update(timing={"qpu_access_time": microseconds}, problem_id=rng.bytes(16).hex())
        return sampleset


def _spins(state: Any, qubits: list[int]) -> list[int]:
    """Read ``initial_state``, which is a dict by qubit or a list over the whole chip."""
    values = state if isinstance(state, Mapping) else dict(enumerate(() if state is None else state))
    for qubit in qubits:
        if values.get(qubit) not in (-1, 0, 1):
            raise ValueError(
                f"a reverse anneal needs an initial_state for each qubit in use; give {qubit} one"
            )
    return [1 if values[qubit] > 0 else -1 for qubit in qubits]


def _load(values: Any, limits: Any) -> float:
    """Return the factor by which ``values`` pass their range; at most 1 if they are within it."""
    return float(np.maximum(values / limits[0], values / limits[1]).max(initial=0.0))
