"""The compiled longest paths of a precedence graph, updated as a few arcs change."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import inlined
from ..._types import Floats, Ints
from .precedences import Graph

SLACK = 1e-9
_NO_ARC = -1


class Paths(NamedTuple):
    """The times, and room to change them in a way that can be undone."""

    nodes: Floats  # The binaries' values, and the times.
    lengths: Floats
    parents: Ints  # The arc that sets each time.
    touched: Ints  # The nodes whose old times and parents are kept.
    old_times: Floats
    old_parents: Ints
    visits: Ints  # 0 until a node is touched, and then one more than the times that it has left the heap.
    is_queued: Ints
    heap: Ints  # It is ordered by the old times, which are nearly a topological order.
    counts: Ints  # The numbers of touched nodes, and of nodes in the heap.

    @classmethod
    def around(cls, nodes: Floats, lengths: Floats) -> "Paths":
        parents, touched, old_parents, visits, is_queued, heap = np.zeros((6, len(nodes)), np.int64)
        counts = np.zeros(2, np.int64)
        return cls(
            nodes, lengths, parents, touched, nodes.copy(), old_parents, visits, is_queued, heap, counts
        )


@inlined
def enqueue(paths: Paths, node: int) -> None:
    heap, keys = paths.heap, paths.old_times
    if not paths.visits[node]:
        paths.touched[paths.counts[0]], paths.visits[node] = node, 1
        keys[node], paths.old_parents[node] = paths.nodes[node], paths.parents[node]
        paths.counts[0] += 1
    if not paths.is_queued[node]:
        place, paths.is_queued[node] = paths.counts[1], 1
        paths.counts[1] += 1
        while place and keys[heap[(place - 1) >> 1]] > keys[node]:
            heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
        heap[place] = node


@inlined
def _dequeue(paths: Paths) -> Any:
    heap, keys = paths.heap, paths.old_times
    paths.counts[1] -= 1
    size, first, place = paths.counts[1], heap[0], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and keys[heap[child + 1]] < keys[heap[child]]
        if keys[heap[child]] >= keys[heap[size]]:
            break
        heap[place], place = heap[child], child
    heap[place], paths.is_queued[first] = heap[size], 0
    return first


@inlined
def relax(graph: Graph, paths: Paths, arc: int) -> None:
    """Delay an arc's head, if the arc demands it."""
    head, time = np.int64(graph.heads[arc]), paths.nodes[graph.tails[arc]] + paths.lengths[arc]
    if time > paths.nodes[head] + SLACK and paths.lengths[arc] > graph.idle_lengths[arc]:
        enqueue(paths, head)
        paths.nodes[head] = math.ceil(time - SLACK) if graph.is_integer[head] else time
        paths.parents[head] = arc


@inlined
def release(graph: Graph, paths: Paths) -> Any:
    """Take the queued nodes, and all that hang from them, back to their earliest times. Return the work."""
    done = work = 0
    while done < paths.counts[0]:
        node, done = paths.touched[done], done + 1
        paths.nodes[node], paths.parents[node] = graph.earliest[node], _NO_ARC
        for place in range(graph.arcs_out.starts[node], graph.arcs_out.starts[node + 1]):
            arc, work = graph.arcs_out.indices[place], work + 1
            if paths.parents[graph.heads[arc]] == arc:
                enqueue(paths, np.int64(graph.heads[arc]))
    return work


@inlined
def settle(graph: Graph, paths: Paths) -> tuple[bool, int]:
    """Pass on the changes of the queued nodes. Return whether no cycle prevents it, and the work."""
    work = 0
    while paths.counts[1]:
        node = _dequeue(paths)
        paths.visits[node] += 1
        if paths.visits[node] == 2:
            paths.is_queued[node] = 1  # It is about to pass on its own delay, and need not queue for that.
            for place in range(graph.arcs_in.starts[node], graph.arcs_in.starts[node + 1]):
                relax(graph, paths, np.int64(graph.arcs_in.indices[place]))
            paths.is_queued[node] = 0
        else:  # A cycle of parents has a positive length, so no times can meet it.
            ancestor, steps = node, 0
            while paths.parents[ancestor] != _NO_ARC:
                ancestor, steps = np.int64(graph.tails[paths.parents[ancestor]]), steps + 1
                if ancestor == node or steps > len(paths.nodes):
                    return False, work + steps
        for place in range(graph.arcs_out.starts[node], graph.arcs_out.starts[node + 1]):
            relax(graph, paths, np.int64(graph.arcs_out.indices[place]))
            work += 2
        work += 20
    return True, work


@inlined
def close(paths: Paths, is_kept: bool) -> None:
    """Keep or undo the changes of times."""
    for place in range(paths.counts[0]):
        node = paths.touched[place]
        paths.visits[node] = paths.is_queued[node] = 0
        if not is_kept:
            paths.nodes[node], paths.parents[node] = paths.old_times[node], paths.old_parents[node]
    paths.counts[0] = paths.counts[1] = 0
