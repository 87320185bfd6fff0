"""The compiled search by constraint weighting, after Feasibility Jump (Luteberget and Sartor, 2023).

Each move sets one variable of a broken row to the value that just meets that row, and is chosen by the
weighted violation of all rows. Where no move lowers that, the broken rows gain weight, and the least
harmful is made. The last row is the objective, whose limit falls below each feasible point that is found.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import below, compiled, inlined
from ..._types import Bools, Floats, Ints
from .kernels import miss, span
from .lists import Lists

_ROWS, _VARIABLES = 3, 30  # A move is the best of this many variables, in each of this many broken rows.
_TENURE = 3  # A variable may not turn back for fewer moves than this, by a random draw.
_BREAKING = (
    2.0  # A row costs this many of its mean entries for being broken at all, which favours whole repairs.
)


class JumpArrays(NamedTuple):
    """The scaled program, in the form that the kernel reads."""

    rows: Lists
    columns: Lists
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    is_integer: Bools


class Position(NamedTuple):
    point: Floats
    activities: Floats
    weights: Floats
    broken: Ints
    places: Ints  # Where each row stands in ``broken``, or -1.
    moved_at: Ints  # The move at which each variable last changed.
    is_raised: Bools  # Whether that change was upward.
    best: Floats
    random: Ints


@inlined
def _file(layout: JumpArrays, at: Position, row: int, count: int) -> Any:
    """Put a row on the list of broken ones or take it off, and return the list's new length."""
    is_broken = miss(at.activities[row], layout.row_lower[row], layout.row_upper[row]) > 0
    if is_broken and at.places[row] < 0:
        at.broken[count], at.places[row] = row, count
        return count + 1
    if not is_broken and at.places[row] >= 0:
        last = at.broken[count - 1]
        at.broken[at.places[row]], at.places[last] = last, at.places[row]
        at.places[row] = -1
        return count - 1
    return count


@inlined
def _harm(layout: JumpArrays, at: Position, variable: int, step: float) -> Any:
    total = 0.0
    for place in range(layout.columns.starts[variable], layout.columns.starts[variable + 1]):
        row = layout.columns.indices[place]
        lower, upper, activity = layout.row_lower[row], layout.row_upper[row], at.activities[row]
        before = miss(activity, lower, upper)
        after = miss(activity + step * layout.columns.values[place], lower, upper)
        total += at.weights[row] * (after - before + _BREAKING * ((after > 0) - (before > 0)))
    return total


@compiled
def jump(layout: JumpArrays, at: Position, gain: float, budget: int) -> bool:
    """Move until ``budget`` entries have been read. Each feasible point must beat the last by ``gain``.

    Returns whether ``at.best`` now holds a feasible point.
    """
    point, activities, weights, broken, _, moved_at, is_raised, best, random = at
    objective, count, work, move, has_found = len(activities) - 1, 0, 0, 0, False
    for row in range(len(activities)):
        count = _file(layout, at, np.int64(row), count)
    while work < budget:
        if not count:
            has_found, work = True, work + len(point) // 4
            for variable in range(len(point)):
                best[variable] = point[variable]
            if not span(layout.rows, objective)[1]:
                break
            layout.row_upper[objective] = activities[objective] - gain
            count = _file(layout, at, objective, count)
            if not count:
                break

        move, work = move + 1, work + 20
        chosen, chosen_step, least, tenure = -1, 0.0, math.inf, below(random, _TENURE)
        start = below(random, count)
        for sample in range(min(count, _ROWS)):
            row = broken[(start + sample) % count]
            need = min(max(activities[row], layout.row_lower[row]), layout.row_upper[row]) - activities[row]
            first, length = span(layout.rows, row)
            place, left = below(random, length), _VARIABLES
            for _ in range(length):
                place, work = place + 1 if place + 1 < length else 0, work + 1
                variable, slope = layout.rows.indices[first + place], layout.rows.values[first + place]
                is_up = (slope > 0) == (need > 0)
                room = (layout.upper[variable] if is_up else layout.lower[variable]) - point[variable]
                if not room or (move - moved_at[variable] <= tenure and is_up != is_raised[variable]):
                    continue
                size = abs(need / slope)
                size = max(np.ceil(size - 1e-9), 1.0) if layout.is_integer[variable] else size
                step = math.copysign(min(size, abs(room)), room)
                harm = _harm(layout, at, np.int64(variable), step) + 1e-9 * moved_at[variable]
                if harm < least:
                    chosen, chosen_step, least = np.int64(variable), step, harm  # type: ignore[assignment]
                left, work = left - 1, work + 5 + 2 * span(layout.columns, np.int64(variable))[1]
                if not left:
                    break

        if least >= 0:
            for place in range(count):
                weights[broken[place]] += 1
            work += count
        if chosen >= 0:
            point[chosen] += chosen_step
            moved_at[chosen], is_raised[chosen] = move, chosen_step > 0
            for place in range(layout.columns.starts[chosen], layout.columns.starts[chosen + 1]):
                row = np.int64(layout.columns.indices[place])  # type: ignore[assignment]
                activities[row] += chosen_step * layout.columns.values[place]
                count, work = _file(layout, at, row, count), work + 3
    return has_found
