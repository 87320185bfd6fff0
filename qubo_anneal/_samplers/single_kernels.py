"""Sweeps of one replica at a time, for dense models and for few reads.

Fields are kept up to date, so only an accepted flip costs much. A unit is one read: a row of ``words``
whose bits are its variables, and a row of ``fields``.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .noise import (
    draw_bits,
    flip_costs,
    inlined,
    load_generators,
    set_temperature,
    store_generators,
    thresholds,
)
from .resolution import accepts, ceiling, printed_next
from .simd import LANES, load, store, to_int16, trailing_zeros


class Arrays(NamedTuple):
    """The rounded model, as these kernels take it."""

    starts: NDArray[np.uint64]
    neighbours: NDArray[np.uint32]
    weights: NDArray[np.signedinteger]
    linear: NDArray[np.signedinteger]
    matrix: NDArray[np.signedinteger]  # the weights again if the model is dense, and otherwise empty


@inlined
def _tell_neighbours(model: Arrays, field: Any, i: int, sign: int) -> None:
    """Update the fields after variable i has gone up (sign 1) or down (sign -1)."""
    if len(model.matrix):
        row = i * len(field)
        for at in range(0, len(field), LANES):
            store(field, at, load(field, at) + load(model.matrix, row + at) * sign)
    else:
        for k in range(model.starts[i], model.starts[i + 1]):
            field[model.neighbours[k]] += sign * model.weights[k]


@kernel(_nrt=False)
def fill_fields(model: Arrays, words: Any, fields: Any) -> None:
    for unit in range(len(words)):
        field = fields[unit]
        for i in range(len(model.linear)):
            field[i] = model.linear[i]
        for block in range(words.shape[1]):
            raised = np.int64(words[unit, block])
            while raised:
                i = block * LANES + trailing_zeros(raised)
                _tell_neighbours(model, field, i, 1)
                raised &= raised - 1


@kernel(_nrt=False)
def anneal(model: Arrays, words: Any, fields: Any, noise: Any, temperatures: Any) -> None:
    """Visit the variables in order, finding the next flip among 32 of them with one comparison."""
    for unit in range(len(words)):
        state, field, generators = words[unit], fields[unit], load_generators(noise, unit)
        for temperature in temperatures:
            shift, _ = set_temperature(noise, unit, temperature, 0.0, 8 * field.itemsize)
            for block in range(len(state)):
                bits, generators = draw_bits(generators)
                limits = thresholds(noise, unit, bits)
                first, before = block * LANES, np.int64(state[block])
                unvisited, flipped = (1 << min(LANES, len(model.linear) - first)) - 1, 0
                while True:
                    costs = to_int16(flip_costs(before, load(field, first)) >> shift)
                    flips = unvisited & (costs <= limits)
                    if not flips:
                        break
                    lane = trailing_zeros(flips)
                    flipped |= 1 << lane
                    unvisited &= -2 << lane
                    sign = 1 - 2 * ((before >> lane) & 1)
                    _tell_neighbours(model, field, first + lane, sign)
                state[block] = before ^ flipped
        store_generators(noise, unit, generators)


@inlined
def _uniform(seeds: Any, unit: int) -> float:
    """Step the unit's SplitMix64 generator; return a number in [0, 1)."""
    seeds[unit, 0] += np.uint64(0x9E3779B97F4A7C15)
    bits = seeds[unit, 0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@kernel(_nrt=False)
def search(model: Arrays, words: Any, fields: Any, seeds: Any, spacings: Any) -> None:
    """Search on grids of the given spacings, each laid at a random height."""
    for unit in range(len(words)):
        state, field = words[unit], fields[unit]
        for spacing in spacings:
            spacing = max(spacing, 0.5)  # costs are whole numbers, so this is already plain descent
            resolution = 1.0 / spacing
            energy = spacing * _uniform(seeds, unit)
            room = ceiling(energy, resolution) - energy
            for i in range(len(model.linear)):
                sign = 1 - 2 * ((state[i // LANES] >> (i % LANES)) & 1)
                if sign * field[i] < room:
                    energy += sign * field[i]
                    room = ceiling(energy, resolution) - energy
                    state[i // LANES] ^= 1 << (i % LANES)
                    _tell_neighbours(model, field, i, sign)


@kernel(_nrt=False)
def search_as_printed(
    model: Arrays,
    words: Any,
    fields: Any,
    seeds: Any,
    num_sweeps: int,
    scale: float,
    energies: Any,
    resolutions: Any,
) -> None:
    """Run Algorithm 1 on random single flips. Energies and resolutions are in the model's own units."""
    for unit in range(len(words)):
        state, field = words[unit], fields[unit]
        for _ in range(num_sweeps * len(model.linear)):
            i = int(_uniform(seeds, unit) * len(model.linear))
            sign = 1 - 2 * ((state[i // LANES] >> (i % LANES)) & 1)
            candidate = energies[unit] + sign * field[i] / scale
            if accepts(candidate, energies[unit], resolutions[unit]):
                energies[unit], resolutions[unit] = candidate, printed_next(resolutions[unit])
                state[i // LANES] ^= 1 << (i % LANES)
                _tell_neighbours(model, field, i, sign)


@kernel(_nrt=False)
def fill_matrix(starts: Any, neighbours: Any, weights: Any, matrix: Any) -> None:
    for i in range(len(matrix)):
        for k in range(starts[i], starts[i + 1]):
            matrix[i, neighbours[k]] = weights[k]
