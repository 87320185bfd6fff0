"""One read's state, and the kernel that advances it under any of the acceptance rules."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._samplers.resolution import ceiling, printed_next, printed_start
from .landscape import Landscape
from .moves import Cities, inlined, tour_length, wrap
from .proposals import Replica, blind_two_opt, guided_three_opt

METROPOLIS, TIMED_RESOLUTION, PRINTED_RESOLUTION = range(3)


class Walk(NamedTuple):
    """A ring of one or more tours, and the best so far. Scalars are arrays, which a kernel can set."""

    tours: Cities
    places: Cities
    lengths: NDArray[np.float64]
    best_tour: Cities
    best_length: NDArray[np.float64]
    printed_resolution: NDArray[np.float64]
    random_state: NDArray[np.uint64]


def start_walk(tour: Cities, length: float, num_replicas: int, seed: np.uint64) -> Walk:
    return Walk(
        tours=np.tile(tour, (num_replicas, 1)),
        places=np.tile(np.argsort(tour).astype(np.int64), (num_replicas, 1)),
        lengths=np.full(num_replicas, length),
        best_tour=tour.copy(),
        best_length=np.array([length]),
        printed_resolution=np.array([printed_start(length)]),
        random_state=np.array([seed], dtype=np.uint64),
    )


@inlined
def _random_bits(state: NDArray[np.uint64]) -> int:
    """Return 63 bits of Steele, Lea and Flood's SplitMix64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(1))  # type: ignore[return-value]


@kernel(_nrt=False, error_model="numpy")
def advance(
    landscape: Landscape,
    walk: Walk,
    rule: int,
    guided: bool,
    scales: NDArray[np.float64],
    bonuses: NDArray[np.float64],
) -> None:
    """Make one sweep for each of ``scales``, a temperature or a grid step: a proposal a city and replica."""
    num_replicas, size = walk.tours.shape
    for sweep in range(len(scales)):
        scale = scales[sweep]
        for k in range(num_replicas):
            above, below = walk.places[wrap(k + 1, num_replicas)], walk.places[wrap(k - 1, num_replicas)]
            replica = Replica(walk.tours[k], walk.places[k], above, below, bonuses[sweep])
            length = walk.lengths[k]
            for city in range(size):
                bits = _random_bits(walk.random_state)
                if rule == METROPOLIS:
                    allowance = -scale * math.log(((bits >> 39) + 0.5) / 2**24)
                else:
                    resolution = 1 / scale if rule == TIMED_RESOLUTION else walk.printed_resolution[0]
                    allowance = max(ceiling(length, resolution) - length, 0.0)
                if guided:
                    change = guided_three_opt(landscape, replica, city, allowance, bits)
                else:
                    change = blind_two_opt(landscape, replica, city, allowance, bits)
                if not math.isnan(change):
                    length += change
                    walk.printed_resolution[0] = printed_next(walk.printed_resolution[0])

            if length != walk.lengths[k]:
                # Summed afresh, since one forbidden leg that came and went can wipe out the low digits.
                walk.lengths[k] = tour_length(landscape.distances, replica.tour)
            if walk.lengths[k] < walk.best_length[0]:
                walk.best_length[0] = walk.lengths[k]
                for position in range(size):
                    walk.best_tour[position] = replica.tour[position]
