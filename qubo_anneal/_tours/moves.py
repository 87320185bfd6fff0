"""Changing a tour in place. ``tour[p]`` is the city at position p, and ``place`` is its inverse."""

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Cities = NDArray[np.int64]

# Passing arrays to a call, and counting references to them, would take longer than most proposals do.
inlined = register_jitable(_nrt=False, forceinline=True)


@inlined
def wrap(position: int, size: int) -> int:
    """Return ``position % size`` for a position less than one lap out, without dividing."""
    if position < 0:
        return position + size
    return position - size if position >= size else position


@inlined
def reverse(tour: Cities, place: Cities, first: int, count: int) -> None:
    """Reverse ``count`` cities from position ``first`` on."""
    size = len(tour)
    last = wrap(first + count - 1, size)
    for _ in range(count // 2):
        a, b = tour[first], tour[last]
        tour[first], tour[last] = b, a
        place[a], place[b] = last, first
        first = first + 1 if first + 1 < size else 0
        last = last - 1 if last > 0 else size - 1


@inlined
def two_opt(tour: Cities, place: Cities, a: int, b: int, c: int, d: int) -> None:
    """Turn a-b...c-d into a-c...b-d, in whichever direction it runs. The tour may end up mirrored."""
    size = len(tour)
    if wrap(place[a] + 1, size) != place[b]:
        a, b, c, d = d, c, b, a
    count = wrap(place[c] - place[b], size) + 1
    if 2 * count <= size:
        reverse(tour, place, place[b], count)
    else:
        reverse(tour, place, place[d], size - count)


@inlined
def swap_segments(tour: Cities, place: Cities, p: int, q: int, r: int) -> None:
    """Swap two of the three segments that begin at positions p, q and r, which follow in that order.

    Any two give the same cycle, so the longest stays.
    """
    size = len(tour)
    first, second, third = wrap(q - p, size), wrap(r - q, size), wrap(p - r, size)
    if first >= max(second, third):
        p, q, first, second = q, r, second, third
    elif second >= third:
        p, q, first, second = r, p, third, first
    reverse(tour, place, p, first)
    reverse(tour, place, q, second)
    reverse(tour, place, p, first + second)


@inlined
def tour_length(distances: NDArray[np.float64], tour: Cities) -> float:
    length = distances[tour[-1], tour[0]]
    for position in range(1, len(tour)):
        length += distances[tour[position - 1], tour[position]]
    return length
