"""Anneals the binaries of a precedence graph, one batch of moves at a time."""

import math
from dataclasses import dataclass

import numpy as np

from ..._types import Floats
from .precedences import Precedences


@dataclass
class Sequencer:
    precedences: Precedences
    nodes: Floats
    climb: float = 0.0  # The geometric mean of the uphill moves, or 0 until one is seen.
    weight: float = 0.0  # The price of missing a deadline by one unit.

    def advance(self, heat: float, work: int, rng: np.random.Generator) -> tuple[bool, Floats | None]:
        """Make moves at a temperature of ``heat`` typical uphill moves.

        Return whether the present binaries admit any times, and the best feasible point that was met.
        """
        from .critical_kernel import LONGEST_MOVE, Scratch, anneal
        from .kernels import random_state
        from .paths_kernel import Paths

        graph, nodes = self.precedences.graph, self.nodes.copy()
        lengths, count = self.precedences.lengths(nodes), len(graph.row_lower)
        binding = lengths[lengths > np.maximum(graph.idle_lengths, 0)]
        unit = float(binding.mean()) if len(binding) else 1.0
        scratch = Scratch(
            self.precedences.limits @ nodes,
            np.zeros(LONGEST_MOVE, np.int64),
            np.zeros(len(nodes), np.int64),
            np.zeros(count, np.int64),
            nodes.copy(),
            random_state(rng),
        )
        climb = self.climb or 1e-3 * float(np.abs(graph.costs).max()) or 1.0
        temperature = heat * climb
        weight = self.weight or temperature / unit
        outcome = anneal(graph, Paths.around(nodes, lengths), scratch, temperature, weight, unit, work)
        if not outcome.is_acyclic:
            return False, None
        self.nodes, self.weight = nodes, outcome.weight
        if outcome.climbs:
            self.climb = math.exp(outcome.log_climb / outcome.climbs)
        return True, self.precedences.point_of(scratch.best) if outcome.least < math.inf else None
