"""What a sampler's hardware allows: its graph, its ranges, and the settings of a job."""

import itertools
import math
from collections.abc import Mapping
from typing import Any

from .._checks import reject_unknown, whole_number
from .._oracle.family import check_countable, family_of, properties_of, qpu_within, structure_within
from .budget import estimate_seconds
from .cliques import Cliques, cliques_of

_READS = 20  # they add about a quarter to the cost of programming the chip
_LABEL = "qubo-anneal"
_HEURISTIC_SHARE = 0.6  # of the largest clique, which a heuristic embedder can be trusted to reach


class Chip:
    cliques: Cliques

    def __init__(self, sampler: Any) -> None:
        check_countable(sampler)
        self.sampler, self.qpu = sampler, qpu_within(sampler)
        structure = structure_within(sampler)
        self.embeds_itself = structure is None
        if structure is None:  # any model up to a size will do, so to us it is a complete graph
            size = Chip(self.qpu).cliques.largest
            if any(hasattr(member, "find_embedding") for member in family_of(sampler)):
                size = math.ceil(_HEURISTIC_SHARE * size)
            spins = tuple(range(size))
            self.cliques = cliques_of(spins, tuple(itertools.combinations(spins, 2)), None, ())
        else:
            topology = properties_of(structure).get("topology", {})
            self.cliques = cliques_of(
                tuple(structure.nodelist),
                tuple(map(tuple, structure.edgelist)),
                topology.get("type"),
                tuple(topology.get("shape", ())),
            )
        self.is_bare = self.qpu is not None and structure is self.qpu  # our qubits are the QPU's own
        self.properties = limits = properties_of(self.qpu)
        self.name = str(getattr(getattr(sampler, "solver", None), "name", None) or type(sampler).__name__)
        self.most_field = _symmetric(limits.get("h_range", (-2, 2)))
        self.most_coupling = _symmetric(limits.get("j_range", (-1, 1)))
        self.most_bond = -limits.get("extended_j_range", (-self.most_coupling,))[0]
        self.coupling_sums = limits.get("per_group_coupling_range") or limits.get("per_qubit_coupling_range")

    def settings(self, reads: int, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return a job's keywords: the user's untouched, and ours where the sampler lists them."""
        if self.sampler is self.qpu:  # Ocean passes on any name that begins with x_
            names = [name for name in given if not name.startswith("x_")]
            reject_unknown(f"sampler_params: {self.name}", names, self.sampler.parameters)
        own = {"num_reads": self._reads(reads, given), "label": _LABEL}
        # A composite may take biases out of range, as spin reversal does with a chain's, so then the solver
        # must scale. And Ocean's mock warns of each keyword that it does not act on.
        if self.sampler is self.qpu and "auto_scale" in getattr(
            self.qpu, "mocked_parameters", ["auto_scale"]
        ):
            own["auto_scale"] = False
        return {name: value for name, value in own.items() if name in self.sampler.parameters} | dict(given)

    def estimate(self, qubits: int, settings: Mapping[str, Any]) -> float:
        if self.qpu is None:
            return 0.0
        return estimate_seconds(self.qpu, qubits if self.is_bare else len(self.qpu.nodelist), settings)

    def _reads(self, wanted: int, given: Mapping[str, Any]) -> int:
        """Return the number of reads, within the limits on reads and on the run time of one job."""
        least, most = self.properties.get("num_reads_range", (1, math.inf))
        longest = self.properties.get("problem_run_duration_range", (0, math.inf))[1] / 1e6
        fixed, one = (
            self.estimate(
                len(self.cliques.labels), {**given, "num_reads": n, "num_spin_reversal_transforms": 1}
            )
            for n in (0, 1)
        )
        if one > fixed and longest < math.inf:
            most = min(most, int((longest - fixed) / (one - fixed)))
        reads = whole_number("num_reads", given.get("num_reads", max(least, min(most, max(wanted, _READS)))))
        if not least <= reads <= most:
            raise ValueError(
                f"num_reads={reads} is beyond {self.name}'s limits on reads and run time, which allow "
                f"{max(0, most)} with these sampler_params; ask for fewer reads or a shorter anneal"
            )
        return reads


def _symmetric(limits: Any) -> float:
    return float(min(-limits[0], limits[1]))
