"""The two ways to lay reads out in memory, each with the kernels that suit it.

Reads are grouped in *units* that own their random numbers, so the samples do not depend on which thread
runs a unit, or on how its sweeps are cut into slices.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import lane_kernels, single_kernels
from .model import BitModel, Rounded, row_by_row, side_by_side
from .noise import NOISE_SIZE
from .resolution import printed_start
from .simd import LANES

_DENSE = 0.1  # from this density on, adding a whole row of a matrix beats following a neighbour list
_HOTTEST = 2.0**70  # in rounded units: as good as infinite


class Replicas(ABC):
    """All the reads of one call."""

    reads_per_unit: int
    sweep_seconds: float  # a rough cost of sweeping one unit

    def __init__(self, model: BitModel, words: NDArray[np.uint32], source: np.random.BitGenerator) -> None:
        self.model, self.words = model, words
        self.noise = source.random_raw((len(words), NOISE_SIZE // 4)).view(np.uint16)

    @abstractmethod
    def advance(self, units: slice, rounded: Rounded, temperatures: NDArray[np.float64], *more: Any) -> None:
        """Sweep some units once for each temperature (or grid spacing), given in the model's own units."""

    @abstractmethod
    def read_out(self, units: slice) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
        """Return the 0/1 rows and the energies of some units' reads."""

    def _arrays(self, rounded: Rounded) -> tuple[NDArray[Any], ...]:
        return self.model.starts, self.model.neighbours, rounded.weights, rounded.linear

    @staticmethod
    def _scaled(temperatures: NDArray[np.float64], rounded: Rounded) -> NDArray[np.float64]:
        return np.minimum(temperatures, _HOTTEST / rounded.scale) * rounded.scale


class SideBySide(Replicas):
    """Units of 32 reads, which one vector operation updates together."""

    reads_per_unit = LANES

    def __init__(
        self, model: BitModel, words: NDArray[np.uint32], source: np.random.BitGenerator, kernel: Any
    ) -> None:
        super().__init__(model, words, source)
        self.sweep_seconds = self.cost(model)
        self._kernel = kernel

    @staticmethod
    def cost(model: BitModel) -> float:
        return 1e-9 * (10 + model.size * (6 + 0.45 * model.mean_degree))

    def advance(self, units: slice, rounded: Rounded, temperatures: NDArray[np.float64], *more: Any) -> None:
        scaled = self._scaled(temperatures, rounded)
        self._kernel(*self._arrays(rounded), self.words[units], self.noise[units], scaled, *more)

    def read_out(self, units: slice) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
        words = self.words[units]
        energies = self.model.energies(words)
        lanes = self._choose_lanes(energies)
        return row_by_row(words, lanes), np.take_along_axis(energies, lanes, axis=1).ravel()

    def _choose_lanes(self, energies: NDArray[np.float64]) -> NDArray[np.intp]:
        return np.broadcast_to(np.arange(LANES), energies.shape)


class TrotterRings(SideBySide):
    """Reads whose Trotter slices fill adjacent lanes."""

    def __init__(
        self,
        model: BitModel,
        states: NDArray[np.uint8],
        source: np.random.BitGenerator,
        num_slices: int,
        best: bool,
    ) -> None:
        self.reads_per_unit = LANES // num_slices
        self._num_slices, self._best = num_slices, best
        words = np.zeros((-(-len(states) // self.reads_per_unit), model.size), np.uint32)
        for place in range(min(self.reads_per_unit, len(states))):
            rows = states[place :: self.reads_per_unit]
            words[: len(rows)] |= rows * np.uint32((2**num_slices - 1) << (place * num_slices))
        super().__init__(model, words, source, lane_kernels.anneal_paths)

    def advance(self, units: slice, rounded: Rounded, temperatures: NDArray[np.float64], *more: Any) -> None:
        super().advance(units, rounded, temperatures, *more, self._num_slices)

    def _choose_lanes(self, energies: NDArray[np.float64]) -> NDArray[np.intp]:
        shape = len(energies), self.reads_per_unit, self._num_slices
        paths = energies[:, : shape[1] * shape[2]].reshape(shape)
        chosen = paths.argmin(axis=2) if self._best else np.zeros(shape[:2], np.intp)
        return chosen + self._num_slices * np.arange(self.reads_per_unit)


class OneByOne(Replicas):
    """Units of one read, whose fields are kept up to date."""

    reads_per_unit = 1

    def __init__(
        self, model: BitModel, states: NDArray[np.uint8], source: np.random.BitGenerator, kernel: Any
    ) -> None:
        self._width = LANES * -(-model.size // LANES)
        packed = np.zeros((len(states), self._width // 8), np.uint8)
        packed[:, : -(-model.size // 8)] = np.packbits(states, axis=1, bitorder="little")
        super().__init__(model, packed.view(np.uint32), source)
        self.sweep_seconds = self.cost(model)
        self._kernel = kernel
        self._matrices: dict[np.dtype[Any], NDArray[Any]] = {}
        self._fields: dict[int, NDArray[Any]] = {}  # of the jobs under way, by their first unit

    @staticmethod
    def cost(model: BitModel) -> float:
        return 1e-9 * (10 + model.size * (2 + 0.03 * min(model.mean_degree, _DENSE * model.size)))

    def advance(self, units: slice, rounded: Rounded, temperatures: NDArray[np.float64], *more: Any) -> None:
        noise = (
            self.noise[units] if self._kernel is single_kernels.anneal else self.noise[units].view(np.uint64)
        )
        self._kernel(*self._state(units, rounded), noise, self._scaled(temperatures, rounded))

    def read_out(self, units: slice) -> tuple[NDArray[np.uint8], NDArray[np.float64]]:
        self._fields.pop(units.start, None)
        states = np.unpackbits(
            self.words[units].view(np.uint8), axis=1, count=self.model.size, bitorder="little"
        )
        return states, self.model.energies(side_by_side(states)).ravel()[: len(states)]

    def _state(self, units: slice, rounded: Rounded) -> tuple[Any, ...]:
        arrays = single_kernels.Arrays._make((*self._arrays(rounded), self._matrix(rounded)))
        words = self.words[units]
        fields = self._fields.get(units.start)
        if fields is None or fields.dtype != rounded.linear.dtype:
            fields = _aligned_zeros(len(words), self._width, rounded.linear.dtype)
            single_kernels.fill_fields(arrays, words, fields)
            self._fields[units.start] = fields
        return arrays, words, fields

    def _matrix(self, rounded: Rounded) -> NDArray[Any]:
        model, dtype = self.model, rounded.weights.dtype
        if dtype not in self._matrices:
            if model.mean_degree > _DENSE * model.size:
                matrix = _aligned_zeros(model.size, self._width, dtype)
                single_kernels.fill_matrix(model.starts, model.neighbours, rounded.weights, matrix)
            else:
                matrix = np.empty((0, 0), dtype)
            self._matrices[dtype] = matrix
        return self._matrices[dtype]


class AsPrinted(OneByOne):
    """Reads that each carry their own energy and resolution, as Algorithm 1 needs."""

    def __init__(self, model: BitModel, states: NDArray[np.uint8], source: np.random.BitGenerator) -> None:
        super().__init__(model, states, source, single_kernels.search_as_printed)
        self.sweep_seconds += 5e-9 * model.size
        self._energies = model.energies(side_by_side(states)).ravel()
        self._resolutions = np.array([printed_start(energy) for energy in self._energies])

    def advance(self, units: slice, rounded: Rounded, temperatures: NDArray[np.float64], *more: Any) -> None:
        carried = self._energies[units], self._resolutions[units]
        seeds = self.noise[units].view(np.uint64)
        self._kernel(*self._state(units, rounded), seeds, len(temperatures), rounded.scale, *carried)


def lay_out(
    model: BitModel,
    states: NDArray[np.uint8],
    source: np.random.BitGenerator,
    lane_kernel: Any,
    single_kernel: Any,
) -> Replicas:
    """Choose the quicker layout for these reads."""
    if SideBySide.cost(model) * -(-len(states) // LANES) < OneByOne.cost(model) * len(states):
        return SideBySide(model, side_by_side(states), source, lane_kernel)
    return OneByOne(model, states, source, single_kernel)


def _aligned_zeros(rows: int, width: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return zeros that begin on a cache line, so that no vector straddles two."""
    size = rows * width * dtype.itemsize
    space = np.zeros(size + 64, np.uint8)
    skip = -space.ctypes.data % 64
    return space[skip : skip + size].view(dtype).reshape(rows, width)
