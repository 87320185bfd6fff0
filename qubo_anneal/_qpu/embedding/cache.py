"""Embeddings of a question's entire graph, each found once and kept for all questions within it."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Ints
from .drawing import figure_of, folded, spread, upright
from .hardware import Hardware, adjacency, edge_keys
from .isomorphism import matching_qubits
from .negotiation import negotiated

_KEPT = 8
_QUBITS_PER_COUPLING = 1.7  # the room in which chains seldom stay in conflict
_WIDEST = 1.3  # times that room
_MOST_COPIES = 16
_MINED_SIZE = 400  # minorminer takes 4 s for a lattice of 500 variables
_MINING_SECONDS = 3.0


@dataclass(frozen=True)
class Embedding:
    """One or more disjoint copies, each with a chain for every variable of a graph that has a coupling."""

    copies: Ints  # (copy, qubit): the variable, or -1
    method: str


class EmbeddingCache:
    """Tries the chip's own couplers, then negotiation, then minorminer; but first the user's ``finder``."""

    def __init__(self, hardware: Hardware, finder: Callable[..., Any] | None) -> None:
        self._hardware, self._finder = hardware, finder
        self._kept: deque[tuple[Ints, Embedding | None]] = deque(maxlen=_KEPT)  # None where the search failed

    def kept(self, rows: Ints, cols: Ints) -> Embedding | None:
        """Return an embedding found earlier that has all these couplings."""
        return next(filter(None, self._covering(rows, cols)), None)

    def search(
        self, rows: Ints, cols: Ints, parameters: Mapping[str, Any], seconds: float, *, is_dense: bool
    ) -> Embedding | None:
        """Embed a graph that lies within none that was tried before, in at most ``seconds``."""
        if earlier := self._covering(rows, cols):
            return next(filter(None, earlier), None)
        variables, embedding = np.union1d(rows, cols), None
        deadline = time.perf_counter() + min(seconds, parameters.get("timeout", math.inf))
        if len(variables) <= len(self._hardware):
            if self._finder is not None:
                embedding = self._found(self._finder, "find_embedding", rows, cols, parameters)
            embedding = embedding or self._direct(variables, rows, cols)
            if embedding is None and not is_dense and seconds > 0:
                embedding = self._negotiated(variables, rows, cols, deadline)
                if embedding is None and len(variables) <= _MINED_SIZE:
                    embedding = self._mined(rows, cols, parameters, deadline)
        if embedding or time.perf_counter() < deadline:  # another run may have more time
            self._kept.appendleft((edge_keys(rows, cols), embedding))
        return embedding

    def _covering(self, rows: Ints, cols: Ints) -> list[Embedding | None]:
        keys = edge_keys(rows, cols)
        return [embedding for known, embedding in self._kept if np.isin(keys, known).all()]

    def _direct(self, variables: Ints, rows: Ints, cols: Ints) -> Embedding | None:
        """Give each variable one qubit: by its position, by its name, or by an isomorphism."""
        hardware, size = self._hardware, variables[-1] + 1
        guesses = [np.arange(size), np.array([hardware.positions.get(name, -1) for name in range(size)])]
        if len(rows) == hardware.couplers.shape[1]:
            guesses.append(matching_qubits(adjacency(size, rows, cols), hardware.graph))
        for qubits in guesses:
            if hardware.are_coupled(qubits[rows], qubits[cols]).all():
                owners = np.full(len(hardware), -1)
                owners[qubits[variables]] = variables
                return Embedding(owners[None], "direct")
        return None

    def _negotiated(self, variables: Ints, rows: Ints, cols: Ints, deadline: float) -> Embedding | None:
        hardware, size = self._hardware, len(variables)
        ends = np.searchsorted(variables, [rows, cols])
        graph, room = adjacency(size, *ends), _QUBITS_PER_COUPLING * max(size, len(rows))
        figure = figure_of(graph)
        views = upright(figure), folded(figure, *ends)
        for count in dict.fromkeys([int(np.clip(len(hardware) // room, 1, _MOST_COPIES)), 1]):
            # Spread more thinly, chains would only grow longer. So a small graph keeps to a corner.
            corner = np.argsort(hardware.sites.max(axis=1))[: int(_WIDEST * count * room)]
            starts = min(
                (corner[spread(points, count, hardware.sites[corner])] for points in views),
                key=lambda qubits: np.square(np.subtract(*hardware.sites[qubits[ends]])).sum(),
            )
            owners = negotiated(sparse.block_diag([graph] * count, "csr"), hardware.graph, starts, deadline)
            if owners is not None:
                is_its = owners // size == np.arange(count)[:, None]
                return Embedding(np.where(is_its, variables[owners % size], -1), "negotiation")
        return None

    def _mined(
        self, rows: Ints, cols: Ints, parameters: Mapping[str, Any], deadline: float
    ) -> Embedding | None:
        import minorminer

        if (limit := min(_MINING_SECONDS, deadline - time.perf_counter())) <= 0:
            return None
        own = {
            "random_seed": 0,
            "tries": 2,
            "chainlength_patience": 2,
            "interactive": True,
        }  # passes Ctrl-C on
        keywords = {**own, **({} if self._finder else parameters), "timeout": limit}
        return self._found(minorminer.find_embedding, "minorminer", rows, cols, keywords)

    def _found(
        self, finder: Callable[..., Any], method: str, rows: Ints, cols: Ints, parameters: Mapping[str, Any]
    ) -> Embedding | None:
        """Call a function like minorminer's ``find_embedding``, and check its answer."""
        from dwave.embedding import is_valid_embedding

        hardware = self._hardware
        source = list(zip(rows.tolist(), cols.tolist(), strict=True))
        target = [(hardware.labels[u], hardware.labels[v]) for u, v in hardware.couplers.T.tolist()]
        chains = finder(source, target, **parameters)
        if not (chains and is_valid_embedding(chains, source, target)):
            return None
        owners = np.full(len(hardware), -1)
        for variable, chain in chains.items():
            owners[[hardware.positions[label] for label in chain]] = variable
        return Embedding(owners[None], method)
