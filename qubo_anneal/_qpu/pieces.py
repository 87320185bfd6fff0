"""Prepares a step's models for a sampler of low precision, and finishes its samples by descent."""

from dataclasses import dataclass

import dimod
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from .._oracle.models import Models
from .._types import Bools, Floats, Ints

_PENALTY_MARGIN = 1.5  # on the least coupling that keeps two bits from both being set


@dataclass(frozen=True)
class Qubo:
    linear: Floats
    rows: Ints
    cols: Ints
    quadratic: Floats

    def at_ends(self, values: Floats) -> Floats:
        """Add up, for each bit, the ``values`` of its couplings."""
        size = len(self.linear)
        return np.bincount(self.rows, values, size) + np.bincount(self.cols, values, size)

    def given(self, is_free: Bools, is_set: Bools) -> "Qubo":
        """Return the model of the free bits, where the others are 1 if ``is_set`` and else 0."""
        linear = self.linear + self.at_ends(self.quadratic * (is_set[self.rows] | is_set[self.cols]))
        is_kept, numbers = is_free[self.rows] & is_free[self.cols], np.cumsum(is_free) - 1
        return Qubo(
            linear[is_free], numbers[self.rows[is_kept]], numbers[self.cols[is_kept]], self.quadratic[is_kept]
        )

    def most_gain(self) -> Floats:
        """Return the most by which setting each bit can lower the energy."""
        return -self.linear - self.at_ends(np.minimum(self.quadratic, 0))

    def graph(self) -> sparse.csr_array:
        size = len(self.linear)
        return sparse.csr_array((np.ones(len(self.rows)), (self.rows, self.cols)), shape=(size, size))


class Pieces:
    """The connected parts that are left of all agents' models once their fields have decided what they can.

    Each piece is a problem of its own, so it gets its own scale on the chip and its own best sample.
    """

    def __init__(self, models: Models, limit: int, rng: np.random.Generator) -> None:
        linear, couplings = models.side_by_side(dimod.BINARY)
        self.qubo = Qubo(linear, *couplings)
        if not (np.isfinite(linear).all() and np.isfinite(self.qubo.quadratic).all()):
            raise ValueError("a model has a bias that is not finite, which no QPU takes; check the objective")
        self._shape = models.linear.shape
        self._bits = np.zeros(len(linear), np.int8)
        self._free = np.arange(len(linear))
        self.num_fixed = 0
        while True:
            self._fix_decided()
            self.piece_of = csgraph.connected_components(self.qubo.graph(), directed=False)[1]
            self.sizes = np.bincount(self.piece_of)
            if not (self.sizes > limit).any():
                break
            self._cut(limit, rng)
        self.agents = np.zeros(len(self), int)
        self.agents[self.piece_of] = self._free // models.size

    def __len__(self) -> int:
        return len(self.sizes)

    def ising(self) -> tuple[Floats, Floats]:
        """Return fields and couplings with the same ground states, but no penalty larger than it need be."""
        qubo, gain = self.qubo, self.qubo.most_gain()
        enough = _PENALTY_MARGIN * np.minimum(gain[qubo.rows], gain[qubo.cols])
        couplings = np.minimum(qubo.quadratic, enough) / 4
        return qubo.linear / 2 + qubo.at_ends(couplings), couplings

    def energies(self, bits: Floats) -> Floats:
        """Return the energy of each (row, piece)."""
        qubo = self.qubo
        upper = sparse.csr_array((qubo.quadratic, (qubo.rows, qubo.cols)), shape=(len(qubo.linear),) * 2)
        shares = bits * (qubo.linear + (upper @ bits.T).T)
        return np.array([np.bincount(self.piece_of, row, len(self)) for row in shares])

    def descended(self, bits: Floats) -> Floats:
        """Take each row down to a local minimum of the exact model."""
        from dwave.samplers import SteepestDescentSolver

        qubo = self.qubo
        bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(
            qubo.linear, (qubo.rows, qubo.cols, qubo.quadratic), 0.0, dimod.BINARY
        )
        starts = bits.astype(np.int8), range(len(bqm))
        return SteepestDescentSolver().sample(bqm, initial_states=starts, large_sparse_opt=True).record.sample

    def assembled(self, bits: Floats, energies: Floats) -> Floats:
        """Return whole rows (agent, row, variable), of which the k-th joins each piece's k-th best."""
        order = np.argsort(energies, axis=0, kind="stable")[:, self.piece_of]
        rows = np.tile(self._bits, (len(bits), 1))
        rows[:, self._free] = np.take_along_axis(bits, order, axis=0)
        return rows.reshape(len(rows), *self._shape).transpose(1, 0, 2)

    def _fix_decided(self) -> None:
        """Fix each bit whose field outweighs all its couplings, which may then decide its neighbours."""
        while True:
            qubo = self.qubo
            is_clear = qubo.most_gain() <= 0
            is_set = ~is_clear & (qubo.linear + qubo.at_ends(np.maximum(qubo.quadratic, 0)) <= 0)
            if not (is_decided := is_clear | is_set).any():
                return
            self.num_fixed += int(is_decided.sum())
            self._keep(~is_decided, is_set)

    def _cut(self, limit: int, rng: np.random.Generator) -> None:
        """Keep a connected face of each piece that no clique holds. Its other bits stay at 0."""
        is_free, graph = np.ones(len(self._free), bool), self.qubo.graph()
        for piece in np.flatnonzero(self.sizes > limit):
            start = rng.choice(np.flatnonzero(self.piece_of == piece))
            near = csgraph.breadth_first_order(graph, start, directed=False, return_predecessors=False)
            is_free[near[limit:]] = False
        self._keep(is_free, np.zeros_like(is_free))

    def _keep(self, is_free: Bools, is_set: Bools) -> None:
        self._bits[self._free[is_set]] = 1
        self.qubo, self._free = self.qubo.given(is_free, is_set), self._free[is_free]
