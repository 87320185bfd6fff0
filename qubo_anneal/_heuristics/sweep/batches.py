"""Which terms each variable reaches, and which variables can be visited together."""

from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._objectives.graph import TermGraph
from ..._types import Bools, Ints

BATCH_SIZE = 64  # variables: enough to hide the cost of an instruction, and few enough to stay in the cache


def reach(graph: TermGraph, is_free: Bools, most: float = np.inf) -> list[sparse.csr_array] | None:
    """Return for each group a matrix (term, variable) of what moves what; None beyond ``most`` entries."""
    nodes, free = len(graph.constants), np.flatnonzero(is_free)
    moved = _pattern(free, free, (nodes, graph.num_variables))
    is_inner = np.ones(nodes, bool)
    is_inner[graph.outputs] = False
    reached = []
    for group in graph.groups:
        most -= np.diff(moved.indptr)[group.inputs].sum()
        if most < 0:
            return None
        terms = np.arange(len(group))
        reached.append(
            _pattern(np.tile(terms, group.width), group.inputs.ravel(), (len(group), nodes)) @ moved
        )
        if (feeds := is_inner[group.outputs]).any():
            moved = moved + _pattern(group.outputs[feeds], terms[feeds], (nodes, len(group))) @ reached[-1]
    return reached


def batches(reached: list[sparse.csr_array], is_free: Bools) -> list[Ints]:
    """Split the free variables so that no two in a batch reach the same term, by greedy colouring."""
    terms = sparse.vstack(reached).tocsc()
    starts, members = terms.indptr.tolist(), terms.indices.tolist()
    taken = [0] * terms.shape[0]  # the colours at each term, as bits
    free, colours = np.flatnonzero(is_free), []
    for variable in free.tolist():
        own, used = members[starts[variable] : starts[variable + 1]], 0
        for term in own:
            used |= taken[term]
        colour = ~used & (used + 1)
        for term in own:
            taken[term] |= colour
        colours.append(colour.bit_length())
    ordered, ends = free[np.argsort(colours, kind="stable")], np.cumsum(np.bincount(colours))
    return [
        batch
        for start, end in pairwise(ends)
        for batch in np.array_split(ordered[start:end], -(-(end - start) // BATCH_SIZE))
    ]


def widest_front(reached: list[sparse.csr_array]) -> float:
    """Return the largest share of the variables that lie at one distance from the most connected one."""
    terms = sparse.vstack(reached)
    size, links = terms.shape[1], sparse.block_array([[None, terms.T], [terms, None]], format="csr")
    distances = csgraph.dijkstra(links, unweighted=True, indices=int(terms.sum(axis=0).argmax()))[:size]
    return float(np.bincount(distances[np.isfinite(distances)].astype(int)).max() / size)


def _pattern(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), shape=shape)
