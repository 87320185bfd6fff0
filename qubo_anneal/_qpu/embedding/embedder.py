"""Decides which spins a job carries, and on which qubits."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._questions.qubos import Models
from ..._types import Bools, Ints
from ..chip import Chip
from .cache import Embedding
from .growth import grown
from .hardware import Hardware, edge_keys
from .pieces import Pieces

_SAMPLES = 640  # of one piece, from its copies and reads together; more cost time to finish and add little
_CLIQUE_COPIES = 4  # each further slot takes a search of the chip
_SPARSE_DEGREE = 6  # the mean degree up to which chains of its own are shorter than a clique's
_DENSE_DEGREE = 24  # beyond it, a clique holds more of a piece than grown chains do
_LARGEST_CLIQUE = 256  # above any chip's, so that larger pieces need not wait for Ocean to find it
_LEAST_CONNECTED = 0.5  # the share of a model in one piece that makes its graph worth a search
_SECONDS = 6.0  # for all of a run's searches, so that graphs that keep changing cannot multiply it
_SHARE = 0.25  # of the time that the run has left


@dataclass(frozen=True)
class QubitAssignment:
    """One job's qubits, each with the spin that it stands for and the copy that it belongs to."""

    qubits: Ints
    spins: Ints
    copies: Ints
    method: str


class Embedder:
    """Fills jobs for one run: with the graph's own embedding, cliques for dense pieces, and grown chains.

    What is left of the chip takes copies. Of a piece that does not fit, a job takes a region around the
    variable that has waited longest, and the spins outside it stay at the agent's point.
    """

    def __init__(self, chip: Chip, parameters: Mapping[str, Any]) -> None:
        self._chip, self._parameters = chip, parameters
        self._jobs, self._seconds_left = 0, _SECONDS
        self._last_job = np.zeros(0)  # for each variable, the latest job that carried it
        self._last_graph = np.zeros(0, np.int64)

    def embedding(
        self, models: Models, pieces: Pieces, seconds: float, *, is_lasting: bool
    ) -> Embedding | None:
        """Return an embedding of all that is left of ``models``, if one is known or found in time.

        A search is worth while for a graph that is said to last, or that comes a second time.
        """
        if (embeddings := self._chip.embeddings) is None or self._chip.hardware is None:
            return None
        ends = pieces.variables[pieces.qubo.rows], pieces.variables[pieces.qubo.cols]
        if (embedding := embeddings.kept(*ends)) or pieces.sizes.max() < _LEAST_CONNECTED * models.size:
            return embedding
        last, self._last_graph = self._last_graph, edge_keys(models.rows, models.cols)
        if not (is_lasting or self._chip.stack.finder or np.array_equal(last, self._last_graph)):
            return None
        is_dense = _are_dense(self._chip.hardware, pieces)[pieces.sizes.argmax()]
        began, seconds = time.perf_counter(), min(self._seconds_left, _SHARE * seconds)
        embedding = embeddings.search(models.rows, models.cols, self._parameters, seconds, is_dense=is_dense)
        self._seconds_left -= time.perf_counter() - began
        return embedding

    def placement(
        self, pieces: Pieces, wanted: Bools, embedding: Embedding | None, reads: int, rng: np.random.Generator
    ) -> QubitAssignment:
        """Place as many of the ``wanted`` pieces as fit in one job, the largest first."""
        if len(self._last_job) != pieces.model_size:
            self._last_job = np.zeros(pieces.model_size)
        numbers = np.flatnonzero(wanted)
        numbers = numbers[np.argsort(-pieces.sizes[numbers], kind="stable")]
        if self._chip.hardware is None:
            placement = self._unembedded(pieces, numbers, rng)
        else:
            placement = self._embedded(
                self._chip.hardware, pieces, numbers, embedding, _SAMPLES // reads, rng
            )
        self._jobs += 1
        self._last_job[pieces.variables[placement.spins]] = self._jobs
        return placement

    def _unembedded(self, pieces: Pieces, numbers: Ints, rng: np.random.Generator) -> QubitAssignment:
        """For a sampler that takes any graph up to a size."""
        most, members = self._chip.most_variables, self._members(pieces, rng)
        fitting = max(1, np.searchsorted(np.cumsum(pieces.sizes[numbers]), most, side="right"))
        spins = np.concatenate([members[piece] for piece in numbers[:fitting]])[:most]
        return QubitAssignment(np.arange(len(spins)), spins, np.zeros_like(spins), "none")

    def _embedded(
        self,
        hardware: Hardware,
        pieces: Pieces,
        numbers: Ints,
        embedding: Embedding | None,
        most_copies: int,
        rng: np.random.Generator,
    ) -> QubitAssignment:
        spin_at, copy_at = np.full(len(hardware), -1), np.full(len(hardware), -1)
        unused, allocator = list(embedding.copies if embedding else ()), None
        # A cached embedding seldom leaves room for a clique, and a search for one takes seconds.
        needs_clique = np.zeros(len(pieces), bool) if embedding else _are_dense(hardware, pieces)
        for copy in range(max(1, most_copies)):
            missing, members = numbers, self._members(pieces, rng)
            while unused and len(missing):  # one copy of the embedding holds all the pieces of one agent
                is_its = pieces.agents[missing] == pieces.agents[missing[0]]
                spins, owners = np.flatnonzero(np.isin(pieces.piece_of, missing[is_its])), unused.pop()
                spin_of = np.full(max(pieces.model_size, owners.max() + 1) + 1, -1)  # the last is for -1
                spin_of[pieces.variables[spins]] = spins
                spin_at, missing = np.maximum(spin_at, spin_of[owners]), missing[~is_its]
            is_dense = needs_clique[missing]
            for piece in missing[is_dense] if copy < _CLIQUE_COPIES else ():
                allocator = allocator or _CliqueAllocator(hardware, int(pieces.sizes[piece]))
                allocator.place(members[piece], spin_at)
            if len(starts := np.array([members[piece][0] for piece in missing[~is_dense]], int)):
                order, is_free = hardware.filling_order, spin_at < 0
                owners = grown(
                    pieces.graph, starts, hardware.graph, order, is_free, allows_parts=not embedding
                )
                spin_at = np.maximum(spin_at, owners)
            is_new = (spin_at >= 0) & (copy_at < 0)
            copy_at[is_new] = copy
            if len(np.unique(pieces.piece_of[spin_at[is_new]])) < len(numbers):
                break
        qubits = np.flatnonzero(spin_at >= 0)
        if not len(qubits):
            raise ValueError(
                f"{self._chip.name} has too few couplers to hold a model; choose another sampler"
            )
        method = embedding.method if embedding else "cliques" if allocator else "growth"
        return QubitAssignment(qubits, spin_at[qubits], copy_at[qubits], method)

    def _members(self, pieces: Pieces, rng: np.random.Generator) -> list[Ints]:
        """Return the spins of each piece, those that have waited longest first."""
        turns = self._last_job[pieces.variables] + rng.random(len(pieces.variables))
        return np.split(np.lexsort((turns, pieces.piece_of)), np.cumsum(pieces.sizes)[:-1])


def _are_dense(hardware: Hardware, pieces: Pieces) -> Bools:
    """Tell which pieces belong in a clique."""
    degrees = np.bincount(pieces.piece_of, np.diff(pieces.graph.indptr)) / pieces.sizes
    might_fit = (degrees > _SPARSE_DEGREE) & (pieces.sizes <= _LARGEST_CLIQUE)
    if might_fit.any():  # in a piece that no clique holds, density is what counts
        might_fit &= (pieces.sizes <= hardware.cliques.largest) | (2 * degrees > pieces.sizes)
    return might_fit | (degrees > _DENSE_DEGREE)


class _CliqueAllocator:
    """Hands out the chains of one job's cliques. Pieces may share a clique."""

    def __init__(self, hardware: Hardware, largest_piece: int) -> None:
        self._cliques = hardware.cliques
        self._size = self._cliques.slot_size(largest_piece)
        self._spare: list[Ints] = []  # the unused chains of each slot so far

    def place(self, spins: Ints, spin_at: Ints) -> None:
        """Write as many of ``spins`` as a clique holds into ``spin_at``, if one has room."""
        spins, number = spins[: self._size], 0
        while True:
            if number == len(self._spare):
                if (slot := self._cliques.slot(self._size, number)) is None:
                    return
                self._spare.append(slot)
            spare = self._spare[number]
            spare = spare[((spare < 0) | (spin_at[spare] < 0)).all(axis=1)]
            self._spare[number] = spare
            if len(spare) >= len(spins):
                chains = spare[: len(spins)]
                spin_at[chains[chains >= 0]] = np.repeat(spins, (chains >= 0).sum(axis=1))
                return
            number += 1


def embedding_of(chip: Chip, bqm: Any) -> tuple[str, dict[Any, list[Any]]] | None:
    """Return how all of a user's model fits on the chip at once, and its chains; None if we find no way."""
    hardware, labels = chip.hardware, list(bqm.variables)
    assert hardware is not None and chip.embeddings is not None
    if all(label in hardware.positions for label in labels):  # it may have been written for this chip
        numbers = np.array([hardware.positions[label] for label in labels], int)
    else:
        numbers = np.arange(len(labels))
    rows, cols = numbers[np.array(bqm.to_numpy_vectors(labels).quadratic[:2], int)]
    size, method, owners = len(np.union1d(rows, cols)), "direct", np.full(len(hardware), -1)
    if size:
        is_dense = 2 * len(rows) > _SPARSE_DEGREE * size and size <= hardware.cliques.largest
        if embedding := chip.embeddings.search(rows, cols, {}, _SECONDS, is_dense=is_dense):
            method, owners = embedding.method, embedding.copies[0].copy()
        elif size <= hardware.cliques.largest:
            method = "cliques"
            _CliqueAllocator(hardware, size).place(np.union1d(rows, cols), owners)
        else:
            return None
    alone, free = np.setdiff1d(numbers, owners), np.flatnonzero(owners < 0)
    if len(alone) > len(free):
        return None
    owners[free[: len(alone)]] = alone
    label_of, chains = dict(zip(numbers.tolist(), labels, strict=True)), dict[Any, list[Any]]()
    for qubit in np.flatnonzero(owners >= 0):
        chains.setdefault(label_of[owners[qubit]], []).append(hardware.labels[qubit])
    return method, chains
