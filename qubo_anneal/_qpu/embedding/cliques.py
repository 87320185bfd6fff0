"""Disjoint clique embeddings in a sampler's graph, each found once."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from ..._types import Ints

Chains = list[list[int]]
# A place for a model of any shape: the qubits of each chain, as positions in `nodelist`, padded with -1.
Slot = Ints

LATTICES = ("pegasus", "zephyr", "chimera")
# Few sizes, so that slots are reused. A smaller slot has shorter chains.
_SIZES = (4, 8, 12, 16, 24, 32, 40, 48, 56, 64, 80, 96, 128)
_RADIX = 1024  # far more than any coordinate of a lattice
_SEARCHED_SIZES = (*range(2, 9), 12, 16, 24)  # beyond them, a heuristic search takes too long


class Cliques:
    """For any graph, by heuristic search."""

    def __init__(self, nodes: Sequence[Any], edges: Sequence[tuple[Any, Any]]) -> None:
        self.labels = list(nodes)
        self._positions = {label: position for position, label in enumerate(nodes)}
        self._graph = nx.empty_graph(len(nodes))
        self._graph.add_edges_from((self._positions[u], self._positions[v]) for u, v in edges)
        self._is_complete = self._graph.number_of_edges() == len(nodes) * (len(nodes) - 1) // 2
        self._found: dict[int, tuple[list[Slot], Iterator[Slot]]] = {}
        self._lock = threading.Lock()

    @cached_property
    def largest(self) -> int:
        if self._is_complete:
            return len(self.labels)
        return max(
            itertools.takewhile(lambda size: self._search(size, self._graph), _SEARCHED_SIZES), default=1
        )

    def slot_size(self, spins: int) -> int:
        return min(self.largest, next((size for size in _SIZES if size >= spins), self.largest))

    def slot(self, size: int, number: int) -> Slot | None:
        """Return one of the disjoint slots for ``size`` spins, or None if there are not so many."""
        with self._lock:
            slots, further = self._found.pop(size, ([], self._slots(size)))
            slots.extend(itertools.islice(further, max(0, number + 1 - len(slots))))
            self._found[size] = slots, further  # not after Ctrl-C, which ends the generator
            return slots[number] if number < len(slots) else None

    def _slots(self, size: int) -> Iterator[Slot]:
        free, chains = self._graph.copy(), self._search(size, self._graph)
        while (slot := self._slot_among(chains, size)) is not None:
            yield slot
            free.remove_nodes_from(itertools.chain(*chains))
            chains = self._search(size, free)

    def _search(self, size: int, graph: nx.Graph) -> Chains:
        import minorminer

        if self._is_complete or size == 1:
            return [[qubit] for qubit in itertools.islice(graph, size)]
        if not graph.number_of_edges():
            return []
        found = minorminer.find_embedding(nx.complete_graph(size), graph, random_seed=0, tries=2)
        return list(found.values())

    def _slot_among(self, chains: Chains, size: int) -> Slot | None:
        """Choose ``size`` chains that are whole and all coupled to each other, if there are so many."""
        owners = {qubit: spin for spin, chain in enumerate(chains) for qubit in chain}
        kept: list[int] = []
        for spin, chain in enumerate(chains):
            touched = {owners.get(neighbour) for qubit in chain for neighbour in self._graph.adj[qubit]}
            if touched.issuperset(kept) and nx.is_connected(self._graph.subgraph(chain)):
                kept.append(spin)
        if len(kept := kept[:size]) < size:
            return None
        return np.array(list(itertools.zip_longest(*(chains[spin] for spin in kept), fillvalue=-1))).T


class LatticeCliques(Cliques):
    """For D-Wave's lattices: Ocean finds one clique, and copies of it are moved across the chip.

    Searching again for each slot takes seconds, and on a Zephyr with missing qubits it may never end.
    """

    def __init__(self, nodes: Sequence[Any], edges: Sequence[Any], family: str, shape: Sequence[int]) -> None:
        from dwave.system import qpu_graph

        super().__init__(nodes, edges)
        lattice = qpu_graph(family, shape, nodes, edges)
        self._family, self._cells = family, max(shape[: 2 if family == "chimera" else 1])
        places = [lattice.nodes[label][f"{family}_index"] for label in nodes]
        # A place is a number, to which a move by one cell adds a fixed amount.
        digits = _RADIX ** np.arange(len(places[0]), dtype=np.int64)
        self._keys, across, down = (
            np.array([self._moved(place, *shift) for place in places]) @ digits
            for shift in ((0, 0), (1, 0), (0, 1))
        )
        self._moves, self._by_key = (
            np.column_stack([across, down]) - self._keys[:, None],
            np.argsort(self._keys),
        )
        self._ocean = _oceans_cliques(lattice)

    @cached_property
    def largest(self) -> int:
        return len(self._ocean.largest_clique())

    def _slots(self, size: int) -> Iterator[Slot]:
        is_taken = np.zeros(len(self.labels) + 1, bool)
        is_taken[-1] = True  # stands for any missing qubit
        shifts = range(-self._cells, self._cells + 1)
        # A larger pattern has chains to spare for missing qubits, though it may have longer ones.
        for spins in sorted(
            {min(self.largest, size + spare) for spare in (0, size // 8, size // 4, size // 2)}
        ):
            pattern = sorted(self._ocean.find_clique_embedding(spins).values(), key=len)
            qubits = np.array([self._positions[label] for chain in pattern for label in chain])
            firsts = np.cumsum([0, *map(len, pattern[:-1])])
            keys, moves, known = self._keys[qubits], self._moves[qubits], self._keys[self._by_key]
            for shift in itertools.product(shifts, shifts):
                wanted = keys + moves @ shift
                found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
                moved = np.where(known[found] == wanted, self._by_key[found], -1)
                is_free = ~np.logical_or.reduceat(is_taken[moved], firsts)
                if is_free.sum() < size:
                    continue
                chains = [
                    chain.tolist() for chain in itertools.compress(np.split(moved, firsts[1:]), is_free)
                ]
                if (slot := self._slot_among(chains, size)) is not None:
                    is_taken[slot] = True
                    yield slot

    def _moved(self, place: tuple[int, ...], across: int, down: int) -> tuple[int, ...]:
        if self._family == "chimera":
            return place[0] + down, place[1] + across, *place[2:]
        direction, line, *within, along = place
        sideways, lengthways = (down, across) if direction else (across, down)
        return (
            direction,
            line + sideways * (2 if self._family == "zephyr" else 1),
            *within,
            along + lengthways,
        )


def _oceans_cliques(lattice: nx.Graph) -> Any:
    from minorminer.busclique import busgraph_cache

    class InMemory(busgraph_cache):
        def _fetch_cache(self, dirname: str, compute: Any, force_write: bool = False) -> Any:
            return compute()

    try:
        cliques = busgraph_cache(lattice)
        cliques.largest_clique()
    except OSError:  # Ocean keeps its cache inside the environment, which may be read-only
        cliques = InMemory(lattice)
    return cliques
