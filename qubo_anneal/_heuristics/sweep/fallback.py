"""The interpreter of ``kernel.py`` in numpy, for a machine on which it cannot be compiled."""

from collections.abc import Callable

import numpy as np

from ..._types import Floats, Ints
from . import kernel
from .emitter import LANES
from .tape import Tape

_UNARY: dict[str, Callable[[Floats], Floats]] = {
    "copy": np.positive,
    "^2": np.square,
    "^0.5": np.sqrt,
    "^-1": np.reciprocal,
    "Abs": np.abs,
    "floor": np.floor,
    "sin": np.sin,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
}
_BINARY: dict[str, Callable[[Floats, Floats], Floats]] = {
    "*": np.multiply,
    "Max": np.maximum,
    "Min": np.minimum,
    "<": np.less,
    "<=": np.less_equal,
}


class NumpyInterpreter:
    """Carries out a tape's instructions on the arrays of one walk, which it changes in place."""

    def __init__(
        self, tape: Tape, numbers: Floats, work: Floats, ranges: Floats, rng: np.random.Generator
    ) -> None:
        self._tape, self._numbers, self._work, self._ranges, self._rng = tape, numbers, work, ranges, rng
        self._winners: Ints = np.empty(0, int)  # the lane that each variable of the last batch chose

    def sweep(self, control: Floats) -> None:
        for row in self._tape.code.tolist():
            self.execute(row, control)

    def execute(self, row: list[int], control: Floats) -> None:
        work, count, opcode = self._work, row[kernel.COUNT], row[kernel.OPCODE]

        def places(field: int) -> Ints:
            return self._tape.places[row[field] : row[field] + count]

        def vectors(field: int) -> Floats:
            return work[places(field) // LANES]

        def numbers(field: int) -> Floats:
            return self._numbers[row[field] : row[field] + count, None]

        results, first = work[row[kernel.RESULT] // LANES :][:count], vectors(kernel.FIRST)
        if opcode >= len(kernel.OPCODES):
            operation = self._tape.foreign[opcode - len(kernel.OPCODES)]
            results[:] = operation(first, *(vectors(kernel.FIRST + k) for k in range(1, operation.arity)))
        elif (name := kernel.OPCODES[opcode]) in _UNARY:
            results[:] = _UNARY[name](first * numbers(kernel.SCALE) + numbers(kernel.SHIFT))
        elif name in _BINARY:
            results[:] = _BINARY[name](first, vectors(kernel.SECOND))
        elif name == "+":
            results[:] = first * numbers(kernel.SCALE) + vectors(kernel.SECOND) * numbers(kernel.SHIFT)
        elif name == "where":
            results[:] = np.where(first > 0, vectors(kernel.SECOND), vectors(kernel.THIRD))
        elif name == "offer":
            self._offer(places(kernel.FIRST) // LANES, control)
            results[:] = 0
        elif name == "choose":
            self._choose(places(kernel.FIRST) // LANES, results, control)
        elif name == "settle":
            self._keep(places(kernel.FIRST) // LANES, self._winners[places(kernel.SECOND)])
        else:
            terms = first * numbers(kernel.SCALE)
            if name == "add to rise":
                terms[~np.isfinite(terms)] = kernel.UNDEFINED[8 * terms.itemsize]
            np.add.at(work, places(kernel.SECOND) // LANES, terms - terms[:, :1])

    def _offer(self, variables: Ints, control: Floats) -> None:
        lower, upper, span, edge, half, stride = self._ranges[variables, : kernel.STRIDE + 1].T[..., None]
        x, offset = self._work[variables], control[kernel.OFFSET]
        draws = control[kernel.SPREAD] * self._rng.uniform(-1, 1, x.shape)
        far = x + span * (offset + draws)
        near = x + stride * draws + half * np.sign(draws)
        offers = np.where(offset > 0, np.where(far > edge, far - span, far), near)
        self._work[variables] = np.clip(np.where(half > 0, np.floor(offers + 0.5), offers), lower, upper)

    def _choose(self, variables: Ints, rises: Floats, control: Floats) -> None:
        scores = rises - control[kernel.TEMPERATURE] * self._rng.gumbel(size=rises.shape)
        self._winners = np.where(np.isnan(scores), np.inf, scores).argmin(axis=1)
        self._keep(variables, self._winners)
        ranges = self._ranges[variables].T
        strides = ranges[kernel.STRIDE] * control[kernel.GROWTH, self._winners]
        self._ranges[variables, kernel.STRIDE] = np.clip(
            strides, ranges[kernel.LEAST_STRIDE], ranges[kernel.SPAN]
        )

    def _keep(self, nodes: Ints, lanes: Ints) -> None:
        self._work[nodes] = self._work[nodes, lanes][:, None]
