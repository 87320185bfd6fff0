"""Prepares a step's models for a sampler of low precision."""

from dataclasses import dataclass
from functools import cached_property

import dimod
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ..._questions.qubos import Models
from ..._types import Bools, Floats, Ints
from .hardware import adjacency

_MARGIN = 1.5  # on the least bias that forbids what a larger one forbids


@dataclass(frozen=True)
class Qubo:
    """A quadratic function of bits."""

    linear: Floats
    rows: Ints
    cols: Ints
    quadratic: Floats

    @cached_property
    def matrix(self) -> sparse.csr_array:
        return adjacency(len(self.linear), self.rows, self.cols, self.quadratic)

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

    def ising(self) -> tuple[Floats, Floats]:
        """Return fields and couplings with the same ground states, but no bias larger than it need be."""
        gain = np.maximum(self.most_gain(), 0)
        couplings = np.minimum(self.quadratic, _MARGIN * np.minimum(gain[self.rows], gain[self.cols])) / 4
        fields, pull = self.linear / 2 + self.at_ends(couplings), _MARGIN * self.at_ends(np.abs(couplings))
        return np.where(pull > 0, np.clip(fields, -pull, pull), fields), couplings

    def components(self) -> Ints:
        return csgraph.connected_components(self.matrix, directed=False)[1]


class Pieces:
    """The connected parts that are left of all agents' models once their fields have decided what they can.

    Each piece is a problem of its own. The bits that are left are its spins.
    """

    def __init__(self, models: Models) -> None:
        linear, couplings = models.side_by_side(dimod.BINARY)
        self.qubo = Qubo(linear, *couplings)
        if not (np.isfinite(linear).all() and np.isfinite(self.qubo.quadratic).all()):
            raise ValueError("a model has a bias that is not finite, which no QPU takes; check the objective")
        self._num_agents, self.model_size = models.linear.shape
        self._bits = np.zeros(len(linear), np.int8)
        self._free = np.arange(len(linear))
        self._fix_decided()
        self.num_fixed = len(linear) - len(self._free)
        self.graph, self.piece_of = self.qubo.matrix, self.qubo.components()
        self.sizes = np.bincount(self.piece_of)
        self.variables = self._free % self.model_size  # each spin's number in its agent's model
        self.agents = np.zeros(len(self), int)
        self.agents[self.piece_of] = self._free // self.model_size

    def __len__(self) -> int:
        return len(self.sizes)

    def assembled(self, bits: Floats) -> Floats:
        """Return whole rows (agent, row, variable), given rows of bits for the spins."""
        rows = np.tile(self._bits, (len(bits), 1))
        rows[:, self._free] = bits
        return rows.reshape(len(rows), self._num_agents, self.model_size).transpose(1, 0, 2)

    def _fix_decided(self) -> None:
        """Fix each bit whose field outweighs all its couplings, which may then decide its neighbours."""
        while True:
            qubo = self.qubo
            is_clear = qubo.most_gain() <= 0
            is_set = ~is_clear & (qubo.linear + qubo.at_ends(np.maximum(qubo.quadratic, 0)) <= 0)
            if (is_free := ~is_clear & ~is_set).all():
                return
            self._bits[self._free[is_set]] = 1
            self.qubo, self._free = qubo.given(is_free, is_set), self._free[is_free]
