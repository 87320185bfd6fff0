"""The stand-in service's solvers: what they advertise, what they refuse, and how they answer.

The rules follow D-Wave's documentation of solver parameters. The wording of the refusals is our own.
"""

import base64
import hashlib
from functools import cache

import dimod
import numpy as np
from dwave.cloud.solver import StructuredSolver
from dwave.cloud.testing.mocks import hybrid_bqm_solver_data, qpu_problem_timing_data, structured_solver_data
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system import qpu_graph
from dwave.system.coupling_groups import coupling_groups

PARAMETERS = (
    "num_reads auto_scale annealing_time answer_mode anneal_schedule initial_state reinitialize_state "
    "fast_anneal flux_biases h_gain_schedule programming_thermalization readout_thermalization"
)
# Advantage2 takes about 34 ms to program, with the millisecond that Ocean adds for cooling.
ADVANTAGE2_TIMING = qpu_problem_timing_data() | {"typical_programming_time": 33_000.0}


@cache
def _hardware(family, size, lost):
    """Return a lattice that lacks 2% of its qubits and two couplers, and the groups with a limited sum."""
    shape = [size] if family == "pegasus" else [size, 4]
    graph, rng = qpu_graph(family, shape, None, None), np.random.default_rng(size)
    graph.remove_nodes_from(rng.choice(sorted(graph), len(graph) // 50, replace=False).tolist())
    graph.remove_edges_from(rng.choice(sorted(graph.edges), 2, replace=False).tolist())
    graph.remove_nodes_from(lost)
    couplers = sorted(tuple(sorted(edge)) for edge in graph.edges)
    numbers = {coupler: number for number, coupler in enumerate(couplers)}
    groups = coupling_groups(graph) if family == "zephyr" else map(graph.edges, graph)
    members = [(group, numbers[tuple(sorted(edge))]) for group, edges in enumerate(groups) for edge in edges]
    return shape, np.array(sorted(graph)), np.array(couplers), np.array(members).T


def require(is_met, message):
    if not is_met:
        raise ValueError(message)


class Solver:
    """A QPU with the timing of an Advantage (Pegasus) or an Advantage2 (Zephyr)."""

    def __init__(self, family="pegasus", size=4, **properties):
        self.name, self.is_online, self._lattice = f"stand_in_{family}{size}", True, (family, size)
        shape = self.lose_qubits()
        sums = {"pegasus": ("per_qubit", [-18.0, 15.0]), "zephyr": ("per_group", [-13.0, 10.0])}[family]
        self._sum_range = f"{sums[0]}_coupling_range"
        self.properties = {
            "category": "qpu",
            "topology": {"type": family, "shape": shape},
            "supported_problem_types": ["ising", "qubo"],
            "h_range": [-4.0, 4.0],
            "j_range": [-1.0, 1.0],
            "extended_j_range": [-2.0, 1.0],
            self._sum_range: sums[1],
            "num_reads_range": [1, 10000],
            "annealing_time_range": [0.5, 2000.0],
            "fast_anneal_time_range": [0.005, 2000.0],
            "max_anneal_schedule_points": 12,
            "max_h_gain_schedule_points": 20,
            "h_gain_schedule_range": [-3.0, 3.0],
            "programming_thermalization_range": [0.0, 10000.0],
            "readout_thermalization_range": [0.0, 10000.0],
            "problem_run_duration_range": [0.0, 1e6],
            "problem_timing_data": ADVANTAGE2_TIMING if family == "zephyr" else qpu_problem_timing_data(),
            "parameters": dict.fromkeys(PARAMETERS.split(), ""),
        } | properties

    def lose_qubits(self, *lost):
        """Change the working graph, and with it the graph's id. The solver keeps its name."""
        shape, self.qubits, self.couplers, self._members = _hardware(*self._lattice, lost)
        self.graph_id = hashlib.sha256(self.couplers.tobytes()).hexdigest()[:10]
        return shape

    def description(self):
        return structured_solver_data(
            self.name,
            self.graph_id,
            "ONLINE" if self.is_online else "OFFLINE",
            0.5,
            properties=dict(self.properties),
            qubits=self.qubits.tolist(),
            couplers=self.couplers.tolist(),
            num_qubits=int(self.qubits[-1]) + 1,
        )

    def microseconds(self, qubits, params):
        return float(StructuredSolver.estimate_qpu_access_time(self, qubits, **params))

    def solve(self, problem, service):
        """Return the answer, its cost in seconds and the model by qubit, or raise ValueError."""
        params, limits, rng = problem["params"], self.properties, service.rng
        require(problem["solver"]["version"]["graph_id"] == self.graph_id, "There is no such working graph")
        qubits, fields, ends, couplings, scale = self._decode(problem)
        times, fractions = self._schedule(params)
        require(not (params.get("fast_anneal") and fields.any()), "A fast anneal takes no fields")
        microseconds = self.microseconds(len(qubits), params)
        require(microseconds <= limits["problem_run_duration_range"][1], "The run duration is out of range")

        exact = dimod.BQM.from_numpy_vectors(fields, (*ends, couplings), 0, "SPIN")
        fields = scale * fields + rng.normal(0, service.noise * limits["h_range"][1], len(fields))
        couplings = scale * couplings + rng.normal(0, service.noise * limits["j_range"][1], len(couplings))
        states = 2 * rng.integers(2, size=(params.get("num_reads", 1), len(qubits)), dtype=np.int8) - 1
        if fractions[0] == 1:
            states[:] = np.array(params["initial_state"])[qubits]
            require((np.abs(states) == 1).all(), "initial_state lacks an active qubit")
        if service.sweeps:  # the anneal fraction stands for a temperature, in the chip's units
            betas = 0.1 * 100 ** np.interp(np.linspace(0, times[-1], service.sweeps), times, fractions)
            annealed = SimulatedAnnealingSampler().sample(
                dimod.BQM.from_numpy_vectors(fields, (*ends, couplings), 0, "SPIN"),
                initial_states=(states, range(len(qubits))),
                beta_schedule_type="custom",
                beta_schedule=betas,
                seed=int(rng.integers(1, 2**31)),
            )
            states = annealed.record.sample
        packed, counts = np.packbits(states > 0, axis=1), np.ones(len(states))
        if params.get("answer_mode", "raw" if fractions[0] == 1 else "histogram") == "histogram":
            packed, firsts, counts = np.unique(packed, axis=0, return_index=True, return_counts=True)
            states = states[firsts]
        arrays = {
            "active_variables": qubits.astype("<i4"),
            "num_occurrences": counts.astype("<i4"),
            "energies": exact.energies((states, range(len(qubits)))).astype("<f8"),
            "solutions": packed,
        }
        answer = {name: base64.b64encode(array.tobytes()).decode() for name, array in arrays.items()}
        answer |= {"format": "qp", "num_variables": int(self.qubits[-1]) + 1}
        answer["timing"] = {"qpu_access_time": service.surcharge * microseconds}
        return answer, service.surcharge * microseconds / 1e6, qubits

    def _decode(self, problem):
        """Return the qubits in use, their model and its scale on the chip."""
        params, limits = problem["params"], self.properties
        fields, couplings = (np.frombuffer(base64.b64decode(problem["data"][k])) for k in ("lin", "quad"))
        require(problem["type"] == "ising" and len(fields) == len(self.qubits), "This is no Ising model")
        qubits, fields = self.qubits[~np.isnan(fields)], fields[~np.isnan(fields)]
        is_used = np.isin(self.couplers, qubits).all(axis=1)
        require(len(couplings) == is_used.sum(), "The couplers do not match the working graph")
        for name in ("num_reads", "programming_thermalization", "readout_thermalization"):
            least, most = limits[f"{name}_range"]
            require(least <= params.get(name, least) <= most, f"{name} is out of range")
        require(params.get("answer_mode", "raw") in ("raw", "histogram"), "answer_mode is unknown")
        everywhere = np.zeros(len(self.couplers))
        everywhere[is_used] = couplings
        sums = np.bincount(self._members[0], everywhere[self._members[1]])
        ranged = ((fields, "h_range"), (couplings, "extended_j_range"), (sums, self._sum_range))
        load = np.max([(values[:, None] / limits[name]).max(initial=0) for values, name in ranged])
        scale = 1 / load if params.get("auto_scale", True) and load > 0 else 1.0
        require(scale * load <= 1 + 1e-12, "A bias is out of range")
        return qubits, fields, np.searchsorted(qubits, self.couplers[is_used]).T, couplings, scale

    def _schedule(self, params):
        """Return the times and anneal fractions at which the schedule bends."""
        require(not params.keys() >= {"annealing_time", "anneal_schedule"}, "The anneal is given twice")
        points = params.get("anneal_schedule", [[0, 0], [params.get("annealing_time", 20), 1]])
        is_fast = params.get("fast_anneal")
        least, most = self.properties["fast_anneal_time_range" if is_fast else "annealing_time_range"]
        longest = (
            2 if is_fast else self.properties["max_anneal_schedule_points"] + ("initial_state" in params)
        )
        require(2 <= len(points) <= longest, "The number of points in the schedule is out of range")
        times, fractions = np.array(points, float).T
        require(times[0] == 0 and least <= times[-1] <= most, "The annealing time is out of range")
        require((np.diff(times) > 0).all(), "Time must increase")
        require(fractions[-1] == 1 and fractions.min() >= 0 and fractions.max() <= 1, "s is out of range")
        require((abs(np.diff(fractions)) * least <= np.diff(times) + 1e-9).all(), "The slope is too steep")
        is_forward = fractions[0] == 0 and (np.diff(fractions) >= 0).all()
        require(is_forward or (fractions[0] == 1 and not is_fast), "The schedule is of no known kind")
        require(is_forward != ("initial_state" in params), "initial_state goes with a reverse anneal")
        require(not (is_fast and "h_gain_schedule" in params), "A fast anneal takes no gain")
        moments, gains = np.array(params.get("h_gain_schedule", [[0, 1], [times[-1], 1]]), float).T
        require(moments[0] == 0 and moments[-1] == times[-1], "The gain must last as long as the anneal")
        require(abs(gains).max() <= self.properties["h_gain_schedule_range"][1], "The gain is out of range")
        require("flux_biases" not in params or not params.get("auto_scale", True), "Flux biases do not scale")
        return times, fractions


class HybridSolver:
    """Bills its time limit, at a twentieth of a QPU's rate, but answers at once."""

    def __init__(self, problem_type="bqm"):
        self.name, self.is_online, self._type = f"stand_in_hybrid_{problem_type}", True, problem_type

    def description(self):
        return hybrid_bqm_solver_data(
            name=self.name,
            supported_problem_types=[self._type],
            minimum_time_limit=[[1, 3.0], [1024, 3.0], [4096, 10.0], [10000, 40.0]],
        )

    def solve(self, problem, service):
        bqm = dimod.BQM.from_file(service.uploads[int(problem["data"]["data"])])
        seed, seconds = int(service.rng.integers(1, 2**31)), problem["params"]["time_limit"]
        sampleset = SimulatedAnnealingSampler().sample(bqm, seed=seed)
        sampleset.info.clear()
        sampleset.info.update(charge_time=1e6 * seconds, run_time=1e6 * seconds, qpu_access_time=50_000)
        return {"format": "bq", "data": sampleset.to_serializable()}, seconds / 20, list(bqm.variables)
