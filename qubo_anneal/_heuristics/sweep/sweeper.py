"""Runs a tape: takes a point through a list of temperatures."""

from typing import NamedTuple

import numpy as np

from ..._model.domain import Domain
from ..._settings import tuning
from ..._types import Floats
from . import kernel
from .emitter import LANES
from .fallback import NumpyInterpreter
from .tape import Tape

# A variable's stride shrinks whenever it stays, and grows whenever it takes a near offer.
_SHRINKING, _GROWING = 0.85, 1.15
_LEAST_STRIDE = 0.01  # in rounding errors of the variable's span


def _pattern(far: int, reaches: list[float]) -> Floats:
    """Return a sweep's controls: lane 0 stays, ``far`` lanes share out the range, and the rest stay near."""
    controls = np.zeros((4, LANES))
    controls[kernel.OFFSET, 1 : far + 1] = (np.arange(far) + 0.5) / max(1, far)
    controls[kernel.SPREAD, 1:] = [0.5 / max(1, far)] * far + reaches
    controls[kernel.GROWTH] = [_SHRINKING] + [1.0] * far + [_GROWING] * len(reaches)
    return controls


_ROAMING = _pattern(5, [1, 1])
_SETTLING = _pattern(0, [0.1, 0.3, 0.3, 1, 1, 1, 3])


class SweepJob(NamedTuple):
    """One sweep for each temperature. Those at zero make only near offers, and so settle into a minimum."""

    nodes: Floats  # the start: its variables, and then any inner sums
    strides: Floats  # how far each variable's near offers reach
    temperatures: Floats
    seed: int


class Sweeper:
    """One formula in one precision. Calls share no memory, so threads and other processes may make them."""

    def __init__(self, tape: Tape, window: Domain, weights: Floats, dtype: type) -> None:
        self._tape, self._dtype = tape, dtype
        self._lower, self._upper, is_integer = window.lower, window.upper, window.is_integer
        margins = np.where(is_integer, 0.5, tuning.OVERSHOOT * (self._upper - self._lower))
        spans = self._upper - self._lower + 2 * margins
        least = np.where(is_integer, 1.0, _LEAST_STRIDE * np.finfo(dtype).eps * spans)
        self._ranges: Floats = np.zeros((len(spans), LANES), dtype)
        self._ranges[:, : kernel.LEAST_STRIDE + 1] = np.column_stack(
            [self._lower, self._upper, spans, self._upper + margins, is_integer / 2, least, least]
        )
        self._foreign = np.flatnonzero(tape.code[:, kernel.OPCODE] >= len(kernel.OPCODES)).tolist()
        self.weigh(weights)

    def weigh(self, weights: Floats) -> None:
        with np.errstate(over="ignore"):
            self._numbers: Floats = self._tape.numbers(weights).astype(self._dtype)

    def __call__(self, walk: SweepJob) -> tuple[Floats, Floats]:
        """Return the point and the strides at the end of the walk."""
        ranges, work = self._ranges.copy(), _aligned(self._tape.num_vectors, self._dtype)
        with np.errstate(all="ignore"):
            work[: len(walk.nodes)] = walk.nodes[:, None]
            ranges[:, kernel.STRIDE] = np.maximum(walk.strides, ranges[:, kernel.LEAST_STRIDE])
            is_warm = walk.temperatures[:, None, None] > 0
            controls: Floats = np.where(is_warm, _ROAMING, _SETTLING).astype(self._dtype)
            controls[:, kernel.TEMPERATURE] = walk.temperatures[:, None]
            if len(controls):  # the interpreter's loops run at least once
                self._interpret(work, ranges, controls, np.random.default_rng(walk.seed))
        # A bound that this precision rounds is given back exactly.
        ends = work[: len(ranges), 0]
        point = np.where(ends > ranges[:, kernel.LOWER], ends, self._lower)
        point = np.where(ends >= ranges[:, kernel.UPPER], self._upper, point)
        return point, ranges[:, kernel.STRIDE].astype(float)

    def _interpret(self, work: Floats, ranges: Floats, controls: Floats, rng: np.random.Generator) -> None:
        interpret, code = kernel.interpreter(self._dtype), self._tape.code
        by_numpy = NumpyInterpreter(self._tape, self._numbers, work, ranges, rng)
        if interpret is None:
            for control in controls:
                by_numpy.sweep(control)
            return
        draws = rng.uniform(-1, 1, kernel.NOISE_SIZE), rng.gumbel(size=kernel.NOISE_SIZE)
        noise: Floats = np.concatenate(draws, dtype=self._dtype)
        generator, winners = rng.integers(2**63, size=1), np.zeros(len(ranges), np.int64)
        memory = [array.ctypes.data for array in (self._tape.places, self._numbers, work, ranges)]
        chance = [array.ctypes.data for array in (noise, generator, winners)]
        if not self._foreign:
            interpret(code.ctypes.data, *memory, controls.ctypes.data, *chance, len(code), len(controls))
            return
        first, row_bytes = code.ctypes.data, code.strides[0]
        for control in controls:
            arrays, start = (*memory, control.ctypes.data, *chance), 0
            for stop in (*self._foreign, len(code)):
                if stop > start:
                    interpret(first + start * row_bytes, *arrays, stop - start, 1)
                if stop < len(code):
                    by_numpy.execute(code[stop].tolist(), control)
                start = stop + 1


def _aligned(count: int, dtype: type) -> Floats:
    """Return zeroed vectors, none of which straddles two lines of the cache."""
    spare: Floats = np.zeros((count + 2) * LANES, dtype)
    start = -spare.ctypes.data % 64 // spare.itemsize
    return spare[start : start + count * LANES].reshape(count, LANES)
