"""What a sampler's hardware allows: its graph, its ranges, and the keywords of a job."""

import math
import sys
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from .._checks import whole_number
from .._oracle.family import (
    billed_within,
    check_countable,
    family_of,
    properties_of,
    qpu_within,
    structure_within,
)
from .billing.meter import MeteredComposite
from .billing.prices import estimate_seconds, is_hybrid, time_limit
from .embedding.cache import EmbeddingCache
from .embedding.hardware import hardware_of
from .stack import peeled

_READS = 20  # they add about a quarter to the cost of programming the chip
_LABEL = "qubo-anneal"
# For an embedding composite that we cannot take off, and that searches anew for each job.
_HEURISTIC_SHARE = 0.6  # of the largest clique, which it can be trusted to reach
_HEURISTIC_SIZE = 32  # a dense model of this size takes it seconds, and one of 100 takes minutes
_HEURISTIC_SECONDS = 10.0


class Chip:
    """``hardware`` is None if any graph will do: for a hybrid solver, or one that embeds by itself."""

    def __init__(self, given: Any, *, keeps_fixed: bool = True) -> None:
        check_countable(given)
        self.stack = peeled(given, keeps_fixed=keeps_fixed)
        self.sampler = sampler = self.stack.sampler
        self.qpu, self.billed = qpu_within(sampler), billed_within(sampler)
        structure = structure_within(sampler)
        self.hardware = None if structure is None else hardware_of(structure)
        self.embeddings = None if self.hardware is None else EmbeddingCache(self.hardware, self.stack.finder)
        self._family = list(family_of(sampler))
        self._is_bare = structure is self.qpu  # our variables are the solver's own
        # Nothing between us and the solver changes a job.
        self.is_plain = all(m is self.billed or isinstance(m, MeteredComposite) for m in self._family)

        solver = getattr(self.billed, "solver", None)
        self.name = str(getattr(solver, "name", None) or type(self.billed or sampler).__name__)
        self.graph_id = getattr(solver, "graph_id", None)
        self.properties = limits = properties_of(self.billed)
        self.most_field = _symmetric(limits.get("h_range", (-2, 2)))
        self.most_coupling = _symmetric(limits.get("j_range", (-1, 1)))
        self.most_bond = -limits.get("extended_j_range", (-self.most_coupling,))[0]
        self.coupling_sums = limits.get("per_group_coupling_range") or limits.get("per_qubit_coupling_range")

    @cached_property
    def most_variables(self) -> int:
        """The size of the largest job."""
        if self.hardware is not None:
            return len(self.hardware)
        if self.qpu is None:
            return int(self.properties.get("maximum_number_of_variables", sys.maxsize))
        clique = hardware_of(self.qpu).cliques.largest
        if any(hasattr(member, "find_embedding") for member in self._family):
            return min(_HEURISTIC_SIZE, math.ceil(_HEURISTIC_SHARE * clique))
        return clique

    @property
    def is_scaled_by_us(self) -> bool:
        """A composite may take biases out of range, so then the solver must scale."""
        # Ocean's mock warns of each keyword that it does not act on.
        return self.is_plain and "auto_scale" in getattr(self.qpu, "mocked_parameters", ["auto_scale"])

    @cached_property
    def _is_mined(self) -> bool:
        """Whether a composite calls minorminer, with no settings of the user's."""
        import minorminer

        finders = [member for member in self._family if hasattr(member, "find_embedding")]
        return any(
            m.find_embedding is minorminer.find_embedding and not m.embedding_parameters for m in finders
        )

    def keywords(self, reads: int, given: Mapping[str, Any], seconds: float = math.inf) -> dict[str, Any]:
        """Return a job's keywords: the user's untouched, and ours where the sampler lists them.

        The run has ``seconds`` left.
        """
        own: dict[str, Any] = {"num_reads": self._reads(reads, given), "label": _LABEL}
        if self.is_scaled_by_us:
            own["auto_scale"] = False
        if self.hardware is None and self._is_mined:
            own["embedding_parameters"] = {"timeout": max(0.0, min(seconds, _HEURISTIC_SECONDS))}
        own = {name: value for name, value in own.items() if name in self.sampler.parameters}
        if any(type(member).__name__ == "SpinReversalTransformComposite" for member in self._family):
            own["num_spin_reversal_transforms"] = 0  # its own jobs could be neither retried nor cancelled
        return own | dict(given)

    def estimate(self, size: int, keywords: Mapping[str, Any]) -> float:
        """Return the seconds that a job of ``size`` variables will cost."""
        if self.billed is None:
            return 0.0
        return estimate_seconds(self.billed, size if self._is_bare else len(self.qpu.nodelist), keywords)

    def running_time(self, size: int, keywords: Mapping[str, Any]) -> float:
        """Return the seconds before which no answer can come."""
        return time_limit(self.billed, size, keywords) if is_hybrid(self.billed) else 0.0

    def _reads(self, wanted: int, given: Mapping[str, Any]) -> int:
        """Return the number of reads, within the limits on reads and on the run time of one job."""
        least, most = self.properties.get("num_reads_range", (1, math.inf))
        longest = self.properties.get("problem_run_duration_range", (0, math.inf))[1] / 1e6
        if self.qpu is not None and longest < math.inf:
            fixed, one = (self.estimate(len(self.qpu.nodelist), {**given, "num_reads": n}) for n in (0, 1))
            most = min(most, int((longest - fixed) / (one - fixed))) if one > fixed else most
        reads = whole_number("num_reads", given.get("num_reads", max(least, min(most, max(wanted, _READS)))))
        if not least <= reads <= most:
            raise ValueError(
                f"num_reads={reads} is beyond {self.name}'s limits on reads and run time, which allow "
                f"{max(0, most)} with these sampler_params; ask for fewer reads or a shorter anneal"
            )
        return reads


def _symmetric(limits: Any) -> float:
    return float(min(-limits[0], limits[1]))
