"""Holds the point and the weights of a search by constraint weighting, between batches of moves."""

import numpy as np
from scipy import sparse

from ..._types import Floats
from .jump_kernel import JumpArrays, Position, jump
from .kernels import random_state
from .lists import Lists
from .program import Program

_LEAST_GAIN = 1e-4  # Smaller gains than this share would only creep, and are left to an LP.


class Jumper:
    def __init__(self, program: Program) -> None:
        self._program = program
        costs = np.where(program.lower < program.upper, program.costs, 0.0)
        matrix = sparse.vstack([program.matrix, sparse.csr_array(costs[None])], format="csr")
        # In units of its mean entry, every row starts with about the same say.
        self._scales = abs(matrix).sum(axis=1) / np.maximum(np.diff(matrix.indptr), 1)
        self._scales[self._scales == 0] = 1.0
        self._matrix = sparse.csr_array(matrix / self._scales[:, None])
        self._layout = JumpArrays(
            Lists.of_rows(self._matrix),
            Lists.of_rows(self._matrix.T),
            np.append(program.row_lower, -np.inf) / self._scales,
            np.append(program.row_upper, np.inf) / self._scales,
            program.lower + 0.0,
            program.upper + 0.0,
            program.is_integer.copy(),
        )
        self.restart(self._trivial_point())

    def restart(self, point: Floats) -> None:
        self.point, self.weights = point, np.ones(len(self._scales))

    def _trivial_point(self) -> Floats:
        """Return zero, the lower bounds or the upper ones: whichever breaks the fewest rows."""
        program = self._program
        zero = program.rounded(np.zeros(program.size))
        ends = (np.where(np.isfinite(end), end, zero) for end in (program.lower, program.upper))
        return min([zero, *ends], key=lambda point: len(program.broken(point)))

    def advance(self, incumbent: Floats | None, work: int, rng: np.random.Generator) -> Floats | None:
        """Return the best feasible point that was met, if any beats the incumbent."""
        layout, size, count = self._layout, len(self.point), len(self.weights)
        record = (self._matrix @ (self.point if incumbent is None else incumbent))[-1]
        gain = float(max(self._program.cost_step / self._scales[-1], _LEAST_GAIN * max(abs(record), 0.01)))
        layout.row_upper[-1] = np.inf if incumbent is None else record - gain
        at = Position(
            self.point.copy(),
            self._matrix @ self.point,
            self.weights.copy(),
            np.zeros(count, np.int64),
            np.full(count, -1, np.int64),
            np.full(size, -100, np.int64),
            np.zeros(size, bool),
            np.zeros(size),
            random_state(rng),
        )
        has_found = jump(layout, at, gain, work)
        self.point, self.weights = self._program.rounded(at.point), at.weights
        return self._program.rounded(at.best) if has_found else None
