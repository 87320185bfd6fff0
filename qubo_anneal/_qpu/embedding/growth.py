"""Grows chains for a sparse graph across a chip, one variable at a time.

Each variable takes the nearest free qubit that all its placed neighbours can reach, as in the first pass of
minorminer (Cai, Macready and Roy, 2014). But the search is local, and a variable that finds no short chain is
left out instead of negotiated for. So a chip fills in milliseconds, where minorminer may take minutes.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._jit import kernel
from ..._types import Bools, Ints

_TIDINESS = 2.0  # the qubits that a chain may spend to stay a chip's width nearer to where filling began
_REACH = 8  # couplers from a variable's first qubit to any neighbour's chain
_LONGEST = 14  # qubits that one variable may add; longer chains freeze early and cost precision
_MOST_NEIGHBOURS = 24  # a variable with more placed neighbours has no short chain on any chip
_ENOUGH = 0.85  # a piece with a smaller share placed waits for the next job, unless it had room
_ROOM = 0.25  # the share of the chip that is still free after a piece that had room
_MOST_REFUSALS = 8  # pieces that do not fit, until the chip counts as full


def grown(
    graph: sparse.csr_array,
    starts: Ints,
    chip: sparse.csr_array,
    filling_order: Ints,
    is_free: Bools,
    *,
    allows_parts: bool,
) -> Ints:
    """Return each qubit's variable, or -1, after placing the connected piece around each of ``starts``.

    Every coupling between two placed variables has a coupler. On an empty chip the first piece is always
    placed, in part if need be. With ``allows_parts``, so is any piece that has room.
    """
    owners = np.where(is_free, -1, graph.shape[0]).astype(np.int64)
    indices = (graph.indptr, graph.indices, starts, chip.indptr, chip.indices, filling_order)
    _grow(*(np.asarray(array, np.int64) for array in indices), owners, _ROOM if allows_parts else 1.0)
    return np.where(is_free, owners, -1)


@kernel()
def _grow(
    first: Any,
    adjacent: Any,
    starts: Any,
    first_coupler: Any,
    coupled: Any,
    order: Any,
    owners: Any,
    room: float,
) -> None:
    size, qubits = len(first) - 1, len(owners)
    chip = first_coupler, coupled
    # A chain is a linked list: a variable's latest qubit, and for each qubit the one before it.
    latest, earlier = np.full(size, -1, np.int64), np.full(qubits, -1, np.int64)
    lengths, exits = np.zeros(size, np.int64), np.zeros(qubits, np.int64)
    chains = owners, latest, earlier, lengths, exits
    lateness, free = np.empty(qubits), 0
    for rank in range(qubits):
        lateness[order[rank]] = _TIDINESS * rank / qubits
        if owners[rank] < 0:
            free += 1
            for coupler in range(first_coupler[rank], first_coupler[rank + 1]):
                exits[coupled[coupler]] += 1
    scratch = np.full((3, _MOST_NEIGHBOURS, qubits), -1, np.int64), np.full((3, qubits), -1, np.int64)
    piece, turn = np.empty(size, np.int64), np.full(size, -1, np.int64)
    placed_neighbours = np.empty(size, np.int64)

    refusals = 0
    for start in starts:
        count = _breadth_first(first, adjacent, start, piece, turn)
        is_alone, placed = free == qubits, 0
        if count > free and not is_alone:
            continue
        for now in range(count):
            variable, known, waiting = piece[now], 0, 0
            for edge in range(first[variable], first[variable + 1]):
                waiting += turn[adjacent[edge]] > now
                if lengths[adjacent[edge]]:
                    placed_neighbours[known] = adjacent[edge]
                    known += 1
            if known == 0:
                for qubit in order:
                    if owners[qubit] < 0 and exits[qubit] > min(waiting, 3):
                        _give(qubit, variable, chip, chains)
                        break
            elif known <= _MOST_NEIGHBOURS:
                neighbours = placed_neighbours[:known]
                root = _nearest_root(variable, neighbours, waiting, chip, chains, lateness, scratch)
                if root >= 0:
                    _join(variable, root, neighbours, chip, chains, scratch[0][1])
            placed += lengths[variable] > 0
        used = 0
        for now in range(count):
            used += lengths[piece[now]]
        if (
            is_alone
            or placed == count
            or (placed > 1 and (placed >= _ENOUGH * count or free - used >= room * qubits))
        ):
            free -= used
            continue
        for now in range(count):
            _release(piece[now], chip, chains)
        refusals += 1
        if refusals == _MOST_REFUSALS:
            return


@kernel()
def _breadth_first(first: Any, adjacent: Any, start: int, piece: Any, turn: Any) -> int:
    """List the variables that ``start`` is connected to in ``piece``, and note each one's place in it."""
    piece[0], turn[start] = start, 0
    now, count = 0, 1
    while now < count:
        for edge in range(first[piece[now]], first[piece[now] + 1]):
            if turn[adjacent[edge]] < 0:
                piece[count], turn[adjacent[edge]] = adjacent[edge], count
                count += 1
        now += 1
    return count


@kernel()
def _nearest_root(
    variable: int, neighbours: Any, waiting: int, chip: Any, chains: Any, lateness: Any, scratch: Any
) -> int:
    """Spread from all the neighbours' chains through free qubits until they meet; -1 if they do not."""
    first_coupler, coupled = chip
    owners, latest, earlier, _, exits = chains
    seen_for, parents, queues = scratch[0][0], scratch[0][1], scratch[0][2]
    met_for, meetings, distances = scratch[1][0], scratch[1][1], scratch[1][2]
    heads, tails = np.zeros(len(neighbours), np.int64), np.zeros(len(neighbours), np.int64)
    for side in range(len(neighbours)):
        qubit = latest[neighbours[side]]
        while qubit >= 0:
            queues[side, tails[side]] = qubit
            tails[side] += 1
            qubit = earlier[qubit]
    root, least = -1, np.inf
    for distance in range(_REACH):
        for side in range(len(neighbours)):
            head, heads[side] = heads[side], tails[side]
            for place in range(head, heads[side]):
                parent = queues[side, place]
                for coupler in range(first_coupler[parent], first_coupler[parent + 1]):
                    qubit = coupled[coupler]
                    if owners[qubit] >= 0 or seen_for[side, qubit] == variable:
                        continue
                    seen_for[side, qubit], parents[side, qubit] = variable, parent
                    queues[side, tails[side]] = qubit
                    tails[side] += 1
                    if met_for[qubit] != variable:
                        met_for[qubit], meetings[qubit], distances[qubit] = variable, 0, 0
                    meetings[qubit] += 1
                    distances[qubit] += distance
                    if meetings[qubit] == len(neighbours) and distances[qubit] < _LONGEST:
                        # The neighbours that are still to come need a way in.
                        cost = distances[qubit] + waiting / (exits[qubit] + 0.5) + lateness[qubit]
                        if cost < least and exits[qubit] >= min(waiting, 3):
                            root, least = qubit, cost
        if root >= 0:
            break
    return root


@kernel()
def _join(variable: int, root: int, neighbours: Any, chip: Any, chains: Any, parents: Any) -> None:
    """Take the paths from ``root`` to each neighbour, and share each out so that both chains stay short."""
    owners, lengths = chains[0], chains[3]
    paths, steps = np.full((len(neighbours), _REACH), -1, np.int64), np.zeros(len(neighbours), np.int64)
    for side in range(len(neighbours)):
        qubit = parents[side, root]
        while owners[qubit] < 0:
            paths[side, steps[side]] = qubit
            steps[side] += 1
            qubit = parents[side, qubit]
    _give(root, variable, chip, chains)
    for side in range(len(neighbours)):
        owner = neighbours[side]
        for step in range(steps[side] - 1, -1, -1):
            qubit, uses = paths[side, step], 0
            for other in paths.flat:
                uses += other == qubit
            if uses > 1 or lengths[owner] > lengths[variable] + step:
                owner = variable
            if owners[qubit] < 0:
                _give(qubit, owner, chip, chains)


@kernel()
def _give(qubit: int, variable: int, chip: Any, chains: Any) -> None:
    (first_coupler, coupled), (owners, latest, earlier, lengths, exits) = chip, chains
    owners[qubit], earlier[qubit], latest[variable] = variable, latest[variable], qubit
    lengths[variable] += 1
    for coupler in range(first_coupler[qubit], first_coupler[qubit + 1]):
        exits[coupled[coupler]] -= 1


@kernel()
def _release(variable: int, chip: Any, chains: Any) -> None:
    (first_coupler, coupled), (owners, latest, earlier, lengths, exits) = chip, chains
    while latest[variable] >= 0:
        qubit = latest[variable]
        owners[qubit], latest[variable] = -1, earlier[qubit]
        for coupler in range(first_coupler[qubit], first_coupler[qubit + 1]):
            exits[coupled[coupler]] += 1
    lengths[variable] = 0
