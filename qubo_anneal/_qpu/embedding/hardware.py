"""A sampler's working graph, as arrays."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._oracle.family import properties_of
from ..._types import Bools, Floats, Ints
from .cliques import LATTICES, Cliques, LatticeCliques
from .drawing import figure_of, upright


class Hardware:
    """Qubits, numbered by their position in the sampler's ``nodelist``, and the couplers between them."""

    def __init__(self, nodes: Sequence[Any], edges: Sequence[Any], family: Any, shape: Sequence[int]) -> None:
        self.labels, self._edges, self._family, self._shape = list(nodes), edges, family, shape
        self.positions = {label: position for position, label in enumerate(nodes)}
        self.couplers = (
            np.array([self.positions[end] for edge in edges for end in edge], int).reshape(-1, 2).T
        )
        self.graph = adjacency(len(nodes), *self.couplers)
        self._keys = np.unique(edge_keys(*self.couplers))

    def __len__(self) -> int:
        return len(self.labels)

    @cached_property
    def cliques(self) -> Cliques:
        if self._family in LATTICES:
            return LatticeCliques(self.labels, self._edges, self._family, self._shape)
        return Cliques(self.labels, self._edges)

    @cached_property
    def filling_order(self) -> Ints:
        """The qubits by their distance from a corner, so that filling leaves the free ones together."""
        distances = csgraph.dijkstra(self.graph, indices=np.diff(self.graph.indptr).argmax(), unweighted=True)
        corner = np.where(np.isfinite(distances), distances, -1).argmax()
        return np.argsort(csgraph.dijkstra(self.graph, indices=corner, unweighted=True), kind="stable")

    @cached_property
    def sites(self) -> Floats:
        """Where each qubit lies in a drawing of the chip."""
        return upright(figure_of(self.graph))

    def are_coupled(self, first: Ints, second: Ints) -> Bools:
        return np.isin(edge_keys(first, second), self._keys)


def hardware_of(sampler: Any) -> Hardware:
    topology = properties_of(sampler).get("topology", {})
    edges = tuple(map(tuple, sampler.edgelist))
    return _hardware(tuple(sampler.nodelist), edges, topology.get("type"), tuple(topology.get("shape", ())))


_hardware = lru_cache(4)(Hardware)


def adjacency(size: int, rows: Ints, cols: Ints, values: Any = None) -> sparse.csr_array:
    """Return the symmetric matrix of a graph."""
    both = np.ones(2 * len(rows)) if values is None else np.tile(values, 2)
    return sparse.csr_array((both, (np.append(rows, cols), np.append(cols, rows))), shape=(size, size))


def edge_keys(rows: Ints, cols: Ints) -> Ints:
    """Return a number for each edge, whichever way round it is given."""
    return np.minimum(rows, cols).astype(np.int64) << 32 | np.maximum(rows, cols)
