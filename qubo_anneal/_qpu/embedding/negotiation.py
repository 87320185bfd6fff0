"""Embeds a sparse graph by letting chains compete for qubits.

Each variable takes its cheapest chain, even through other chains. A shared qubit grows dearer with each pass
until all but one have moved away, as in PathFinder (McMurchie and Ebeling, 1995). If neighbours start near
each other, searches stay local, and a lattice that takes minorminer minutes takes a tenth of a second.
"""

import heapq
import time
from typing import Any

import numpy as np
from scipy import sparse

from ..._jit import kernel
from ..._types import Ints

_LONGEST = 24  # qubits in a chain
_CROWDING = 2.0  # what each other chain on a qubit adds to its price, as a share
_MEMORY = 0.5  # what each pass in conflict adds to a qubit's price for good
# Work is counted in the qubits that searches visit, so that it repeats. A million take a third of a second.
_PATIENCE = 1e6  # in which the conflicts must fall by a fifth
_PASS = 1e4  # what a pass costs by itself
_BATCH = 100  # variables between two looks at the clock
_TIDYING_PASSES = 2


def negotiated(graph: sparse.csr_array, chip: sparse.csr_array, starts: Ints, deadline: float) -> Ints | None:
    """Return each qubit's variable or -1, given a different qubit for each variable to start from.

    Every variable must have a coupling. The answer is None if conflicts last, or ``deadline`` comes.
    """
    size, rng = graph.shape[0], np.random.default_rng(0)
    graphs = tuple(
        array.astype(np.int64) for array in (graph.indptr, graph.indices, chip.indptr, chip.indices)
    )
    chains, loads = np.full((size, _LONGEST), -1), np.bincount(starts, minlength=chip.shape[0])
    chains[:, 0], prices = starts, np.ones(len(loads))
    is_loose, fewest, work = np.ones(size, bool), np.inf, 0.0
    while len(movers := np.flatnonzero(is_loose | np.append(loads > 1, False)[chains].any(axis=1))):
        if len(movers) <= 0.8 * fewest:
            fewest, work = len(movers), 0.0
        for batch in np.array_split(rng.permutation(movers), 1 + len(movers) // _BATCH):
            if work > _PATIENCE or time.perf_counter() > deadline:
                return None
            work += _reroute(batch, graphs, chains, loads, prices, is_loose, _CROWDING)
        prices += _MEMORY * (loads > 1)
        work += _PASS
    for _ in range(_TIDYING_PASSES):
        _reroute(rng.permutation(size), graphs, chains, loads, np.ones(len(loads)), is_loose, np.inf)
    owners = np.full(len(loads), -1)
    owners[chains[chains >= 0]] = np.nonzero(chains >= 0)[0]
    return owners


@kernel()
def _reroute(
    movers: Any, graphs: Any, chains: Any, loads: Any, prices: Any, is_loose: Any, crowding: float
) -> int:
    """Give each mover its cheapest chain, and return the number of qubits that the searches visited.

    A chain is loose until it touches all its neighbours. With infinite ``crowding`` no qubit is shared,
    and a chain changes only if it gets no longer.
    """
    first, adjacent, first_coupler, coupled = graphs
    most_sides = 1
    for variable in movers:
        most_sides = max(most_sides, first[variable + 1] - first[variable])
    # For each neighbour and qubit: the search that last reached it, and the qubit that it came from.
    reached, parents = np.full((most_sides, len(loads)), -1), np.full((most_sides, len(loads)), -1)
    met, meetings, totals = np.full(len(loads), -1), np.full(len(loads), 0), np.zeros(len(loads))
    taken, chain, visits = np.full(len(loads), -1), np.full(len(loads), -1), 0
    for variable in movers:
        old_length, sides = 0, first[variable + 1] - first[variable]
        for qubit in chains[variable]:
            if qubit >= 0:
                loads[qubit] -= 1
                old_length += 1
        heap = [(0.0, 0, 0)][:0]
        for side in range(sides):
            for qubit in chains[adjacent[first[variable] + side]]:
                if qubit >= 0:
                    heapq.heappush(heap, (0.0, side, -1 - qubit))  # negative, as it is not on the path
        root, least = -1, np.inf
        while heap:
            distance, side, parent = heapq.heappop(heap)
            if 2 * distance >= least:  # a better root is now unlikely
                break
            visits += 1
            source = parent if parent >= 0 else -1 - parent
            for coupler in range(first_coupler[source], first_coupler[source + 1]):
                qubit = coupled[coupler]
                if reached[side, qubit] == variable or (loads[qubit] and crowding == np.inf):
                    continue
                reached[side, qubit], parents[side, qubit] = variable, parent
                price = prices[qubit] * (1 + crowding * loads[qubit]) if loads[qubit] else prices[qubit]
                heapq.heappush(heap, (distance + price, side, qubit))
                if met[qubit] != variable:
                    met[qubit], meetings[qubit], totals[qubit] = variable, 0, price
                meetings[qubit] += 1
                totals[qubit] += distance
                if meetings[qubit] == sides and totals[qubit] < least:
                    root, least = qubit, totals[qubit]
        length = 0
        for side in range(sides if root >= 0 else 0):
            qubit = root
            while qubit >= 0:
                if taken[qubit] != variable:
                    taken[qubit], chain[length] = variable, qubit
                    length += 1
                qubit = parents[side, qubit]
        if 0 < length <= (old_length if crowding == np.inf else chains.shape[1]):
            is_loose[variable] = False
            for place in range(chains.shape[1]):
                chains[variable, place] = chain[place] if place < length else -1
        for qubit in chains[variable]:
            if qubit >= 0:
                loads[qubit] += 1
    return visits
