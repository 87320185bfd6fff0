"""What the compiled walks share: pricing a step, adapting the rows' weights, and making a move.

A hard row costs its weight times its excess. A soft row costs the same, but never more than its true price.
So it can be crossed as a hard one can, and stays broken only where that pays.

numba's cache watches only a kernel's own file. After editing this one, touch those that import it. After
renaming a type of ``arrays.py``, delete the cache, whose index names it.
"""

import math
from typing import Any

import numpy as np

from ..._jit import compiled, inlined, uniform
from ..._types import Floats, Ints
from .arrays import (
    HAS_SETTLED,
    IS_AT_BEST,
    LEAST,
    MOTION,
    NUM_CHANGED,
    VALUE,
    MoveBuffer,
    ProgramArrays,
    WalkPosition,
)

# The weights settle where about two reviews in three find the point feasible.
REVIEW = 400  # moves between reviews, and two more for each row
_RAISE = 1.1  # of the weight of a broken row
_TIGHTEN, _RELAX = 1.01, 0.95  # of all weights, while some row is broken and while none is
_LIGHTEST, _HEAVIEST = 0.3, 1e6  # weight of a row's typical step, in temperatures
_FULL_PRICE = 1e100  # a weight that no soft row's price reaches
_MOST_MOTION = 4.0  # temperatures that one move counts for
_VECTOR_GAIN = 4  # a full row of couplings is added this much faster, for each number, than a sparse one


@inlined
def span(starts: Ints, index: int) -> Any:
    return np.int64(starts[index + 1] - starts[index])


@inlined
def is_accepted(merit: float, temperature: float, random: Ints) -> Any:
    return merit <= 0 or (merit < 16 * temperature and uniform(random) < math.exp(-merit / temperature))


@inlined
def count_uphill(uphill: Floats, change: float, temperature: float, times: float) -> None:
    if change > 1e-6 * temperature:
        uphill[int(min(2 * math.log2(change / temperature) + 40, len(uphill) - 1.0))] += times


@inlined
def coupling(model: ProgramArrays, first: int, second: int) -> Any:
    if len(model.dense):
        return model.dense[first, second]
    place, count = np.int64(model.coupling_start[first]), span(model.coupling_start, first)
    while count > 1:
        place += count // 2 * (model.coupling_variable[place + count // 2] <= second)
        count -= count // 2
    return model.coupling[place] if count and model.coupling_variable[place] == second else 0.0


@inlined
def own_change(model: ProgramArrays, at: WalkPosition, variable: int, step: float) -> Any:
    """Return what a step alone adds to the objective."""
    change = (at.gradient[variable] + model.curvature[variable] * step) * step
    if len(model.table):
        place = model.table_start[variable] + np.int64(at.point[variable] - model.floor[variable])
        return change + model.table[place + np.int64(step)] - model.table[place]
    return change


@inlined
def row_penalty(model: ProgramArrays, weights: Floats, row: int, activity: float) -> tuple[Any, Any]:
    """Return what the walk charges for a row, and what the objective does."""
    under, over = max(model.lower[row] - activity, 0.0), max(activity - model.upper[row], 0.0)
    penalty, excess = weights[row, 0] * under + weights[row, 1] * over, under + over
    if row < model.num_hard:
        return penalty, 0.0
    excess += model.tolerance[row] * (excess > 0)
    cost = (model.prices[row, 0] + model.prices[row, 1] * excess) * excess
    return min(penalty, cost), cost


@inlined
def push_rows(
    model: ProgramArrays, at: WalkPosition, move: MoveBuffer, variable: int, step: float, tail: int
) -> tuple[Any, Any, Any, Any, Any]:
    """Apply a step to the rows, and queue those that it harms.

    Returns the changes in the penalties, in the soft rows' true costs, in the part of those that the
    penalties leave out, and in the number of broken hard rows; and the queue's new length.
    """
    penalty, cost, discount, opened = 0.0, 0.0, 0.0, 0
    for entry in range(model.column_start[variable], model.column_start[variable + 1]):
        row = model.entry_row[entry]
        before, lower, upper = at.activities[row], model.lower[row], model.upper[row]
        after = before + (at.derivatives[entry] + model.entry_curvature[entry] * step) * step
        at.activities[row] = after
        was_broken, is_broken = (before < lower) | (before > upper), (after < lower) | (after > upper)
        if was_broken | is_broken:
            old_penalty, old_cost = row_penalty(model, at.weights, row, before)
            new_penalty, new_cost = row_penalty(model, at.weights, row, after)
            harm, allowance = new_penalty - old_penalty, 0.0
            penalty += harm
            if row < model.num_hard:
                opened += int(is_broken) - int(was_broken)
            else:
                cost, discount = cost + new_cost - old_cost, discount + new_cost - old_cost - harm
                allowance = max(lower - before, before - upper, 0.0)
            if harm > 0 and tail < len(move.queue):
                move.queue[tail], move.allowance[tail] = row, allowance
                tail += 1
    for index in range(model.product_start[variable], model.product_start[variable + 1]):
        at.derivatives[model.product_entry[index]] += model.product_weight[index] * step
    return penalty, cost, discount, opened, tail


@inlined
def take_back(model: ProgramArrays, at: WalkPosition, move: MoveBuffer, kept: int, length: int) -> None:
    """Undo ``push_rows`` for the steps that are not kept."""
    for part in range(length - 1, kept - 1, -1):
        variable, step = move.variables[part], move.steps[part]
        for index in range(model.product_start[variable], model.product_start[variable + 1]):
            at.derivatives[model.product_entry[index]] -= model.product_weight[index] * step
        for entry in range(model.column_start[variable], model.column_start[variable + 1]):
            push = (at.derivatives[entry] + model.entry_curvature[entry] * step) * step
            at.activities[model.entry_row[entry]] -= push
        move.step_of[variable] = 0


@inlined
def _run_of(model: ProgramArrays, point: Floats, entry: int) -> Any:
    variable = model.entry_variable[entry]
    side = int(point[variable] >= model.ceiling[variable]) - int(point[variable] <= model.floor[variable])
    return 1 + side * int(model.entry_sign[entry])


@inlined
def _refile(at: WalkPosition, row: int, entry: int, run: int) -> None:
    """Move an entry to that run of its row, across one split at a time."""
    while True:
        place = at.place[entry]
        now = int(place >= at.splits[row, 0]) + int(place >= at.splits[row, 1])
        if now == run:
            return
        split = now - (run < now)
        edge = np.int64(at.splits[row, split]) - (run > now)
        at.splits[row, split] = edge + (run < now)
        other = at.order[edge]
        at.order[place], at.order[edge], at.place[other], at.place[entry] = other, entry, place, edge


@compiled
def sort_rows(model: ProgramArrays, at: WalkPosition) -> None:
    """Fill ``order``, ``place`` and ``splits``."""
    for row in range(len(at.activities)):
        at.splits[row, 0] = at.splits[row, 1] = model.row_start[row]
        for place in range(model.row_start[row], model.row_start[row + 1]):
            entry = at.order[place] = model.row_entry[place]
            at.place[entry] = place
            _refile(at, row, entry, _run_of(model, at.point, entry))


@inlined
def make_move(
    model: ProgramArrays,
    at: WalkPosition,
    move: MoveBuffer,
    length: int,
    change: float,
    motion: float,
    is_feasible: bool,
) -> int:
    """Make the first steps of a move, which the rows have already had. Return the work that it took."""
    point, gradient, tally, work = at.point, at.gradient, at.tally, 0
    tally[VALUE] += change
    tally[MOTION] += min(abs(motion), _MOST_MOTION)
    if is_feasible and tally[VALUE] <= tally[LEAST]:
        tally[LEAST], tally[IS_AT_BEST] = tally[VALUE], True
    elif tally[IS_AT_BEST]:  # the best point is copied only when the walk leaves it
        count = int(tally[NUM_CHANGED])
        for index in range(min(count, len(point))):
            variable = at.changed[index] if count < len(point) else np.uint32(index)
            at.best[variable] = point[variable]
        tally[IS_AT_BEST] = tally[NUM_CHANGED] = 0
    for part in range(length):
        variable, step = move.variables[part], move.steps[part]
        at.changed[min(int(tally[NUM_CHANGED]), len(point) - 1)] = variable
        tally[NUM_CHANGED] += 1
        point[variable] = min(max(point[variable] + step, model.floor[variable]), model.ceiling[variable])
        at.move_counts[variable] += not model.is_real[variable]
        move.step_of[variable] = 0
        for entry in range(model.column_start[variable], model.column_start[variable + 1]):
            _refile(at, model.entry_row[entry], entry, _run_of(model, point, entry))
        gradient[variable] += 2 * model.curvature[variable] * step
        degree = span(model.coupling_start, variable)
        if len(model.dense) and _VECTOR_GAIN * degree > len(point):
            degree, couplings = len(point) // _VECTOR_GAIN, model.dense[variable]
            for index in range(len(gradient)):
                gradient[index] += couplings[index] * step
        else:
            for index in range(model.coupling_start[variable], model.coupling_start[variable + 1]):
                gradient[model.coupling_variable[index]] += model.coupling[index] * step
        work += 8 + degree // 2 + 4 * span(model.column_start, variable)
    return work


@compiled
def review(
    model: ProgramArrays, at: WalkPosition, broken: Ints, temperature: float, is_strict: bool
) -> tuple[int, int, float]:
    """Adapt the weights, and list the broken rows: the hard ones, or else the soft ones.

    Returns the number of broken hard rows, the length of the list, and the sum of the penalties.
    """
    num_broken = num_listed = num_raised = 0
    heaviest = 0.0
    for row in range(len(broken)):
        is_above = at.activities[row] > model.upper[row]
        if is_above or at.activities[row] < model.lower[row]:
            is_hard = row < model.num_hard
            num_broken += is_hard
            if is_hard or not num_broken:
                broken[num_listed] = row
                num_listed += 1
            penalty, cost = row_penalty(model, at.weights, row, at.activities[row])
            if is_hard or (penalty < cost and not is_strict):
                num_raised += 1
                at.weights[row, np.int64(is_above)] *= _RAISE
                heaviest = max(heaviest, at.weights[row, np.int64(is_above)] * model.units[row])
    factor = 1.0 if is_strict else _TIGHTEN if num_raised else _RELAX
    if heaviest > _HEAVIEST * temperature:  # a row that can gain no more weight gains on the others
        factor = 1 / _RAISE
    for row in range(len(broken)):
        unit = temperature / model.units[row]
        for side in range(2):
            weight = min(max(at.weights[row, side] * factor, _LIGHTEST * unit), _HEAVIEST * unit)
            at.weights[row, side] = _FULL_PRICE if is_strict and row >= model.num_hard else weight
    burden = 0.0
    for row in range(len(broken) if num_listed else 0):
        burden += row_penalty(model, at.weights, row, at.activities[row])[0]
    at.tally[HAS_SETTLED] += not num_raised
    if not num_broken and at.tally[VALUE] < at.tally[LEAST]:
        at.tally[LEAST], at.tally[IS_AT_BEST] = at.tally[VALUE], True
    return num_broken, num_listed, burden
