"""The compiled Metropolis walk over compound moves.

A move steps one variable, and then others that mend the rows which it broke, oldest first. Swaps within a
one-hot row, exchanges in an assignment, insertions in an ordering and detours in a flow all arise that way.
The walk weighs the move's best prefix, by the objective plus each row's weighted excess.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Floats, Ints
from .program import Layout

# The weights settle where about two reviews in three find the point feasible.
_REVIEW = 400  # moves between reviews, and two more for each row
_RAISE = 1.1  # of the weight of a broken row
_TIGHTEN, _RELAX = 1.01, 0.95  # of all weights, while some row is broken and while none is
_LIGHTEST, _HEAVIEST = 0.3, 1e6  # weight of a row's typical step, in temperatures
_FOCUS = 0.2  # the share of moves that start at a broken row, if there is one
_TURN = 4096  # work for which one style is kept

# Nothing is allocated, so no references need counting.
_compiled = kernel(_nrt=False, error_model="numpy")
_inlined = kernel(
    _nrt=False, error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True
)


class Position(NamedTuple):
    """A point, and what is updated as it moves."""

    point: Floats
    gradient: Floats
    activities: Floats
    slopes: Floats  # by entry
    weights: Floats  # of each row's excess: below its lower limit, and above its upper one
    stirred: Floats  # how often each variable has moved
    best: Floats
    climbs: Floats  # counts the uphill moves that were tried, in bins of half an octave
    random: Ints


class Orders(NamedTuple):
    """How to walk."""

    temperature: float
    is_strict: bool  # never leave the feasible set, once in it
    budget: int  # of work, whose unit is about one number read
    starts: Ints  # a move's first variable is drawn from these
    styles: Floats  # rows of: the most steps, the variables compared for each, and how much rows count there


class Draft(NamedTuple):
    """Room to grow a move in."""

    variables: Ints
    steps: Floats
    step_of: Floats  # by variable
    queue: Ints  # the rows that it broke
    broken: Ints  # the rows that were broken at the last review
    options: Ints
    option_steps: Floats


class Harvest(NamedTuple):
    """Room for moves that are listed and not taken, as the rows of a sparse matrix."""

    steps: Floats
    variables: Ints
    starts: Ints
    changes: Floats


@_inlined
def _uniform(state: Ints) -> Any:
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)  # Knuth's MMIX
    return np.int64(state[0] >> np.uint64(11)) * 2.0**-53


@_inlined
def _below(state: Ints, count: int) -> Any:
    return np.int64(_uniform(state) * count)


@_inlined
def _length(starts: Ints, index: int) -> Any:
    return np.int64(starts[index + 1] - starts[index])


@_inlined
def _harm(model: Layout, weights: Floats, row: int, before: float, after: float) -> Any:
    """Return how much a row's penalty rises with its activity."""
    lower, upper = model.lower[row], model.upper[row]
    below = max(lower - after, 0.0) - max(lower - before, 0.0)
    return weights[row, 0] * below + weights[row, 1] * (max(after - upper, 0.0) - max(before - upper, 0.0))


@_inlined
def _cost(model: Layout, at: Position, draft: Draft, length: int, variable: int, step: float) -> Any:
    """Return what a step adds to the objective, after the move's first ``length`` steps."""
    slope = at.gradient[variable] + model.bend[variable] * step
    if len(model.dense):
        for part in range(length):
            slope += model.dense[draft.variables[part], variable] * draft.steps[part]
    elif length and _length(model.coupling_start, variable) < 16 * length:
        for index in range(model.coupling_start[variable], model.coupling_start[variable + 1]):
            slope += model.coupling[index] * draft.step_of[model.coupling_variable[index]]
    else:
        for part in range(length):  # bisect the variable's couplings
            place, count = np.int64(model.coupling_start[variable]), _length(model.coupling_start, variable)
            while count > 1:
                place += count // 2 * (model.coupling_variable[place + count // 2] <= draft.variables[part])
                count -= count // 2
            if model.coupling_variable[place] == draft.variables[part]:
                slope += model.coupling[place] * draft.steps[part]
    if len(model.table):
        place = model.table_start[variable] + np.int64(at.point[variable] - model.floor[variable])
        return slope * step + model.table[place + np.int64(step)] - model.table[place]
    return slope * step


@_inlined
def _review(model: Layout, at: Position, broken: Ints, temperature: float, is_strict: bool) -> int:
    """List the broken rows, adapt the weights, and return how many are listed."""
    count, heaviest = 0, 0.0
    for row in range(len(broken)):
        is_above = at.activities[row] > model.upper[row]
        if is_above or at.activities[row] < model.lower[row]:
            broken[count] = row
            count += 1
            at.weights[row, np.int64(is_above)] *= _RAISE
            heaviest = max(heaviest, at.weights[row, np.int64(is_above)] * model.units[row])
    factor = 1.0 if is_strict else _TIGHTEN if count else _RELAX
    if heaviest > _HEAVIEST * temperature:  # a row that can gain no more weight gains on the others
        factor = 1 / _RAISE
    for row in range(len(broken)):
        unit = temperature / model.units[row]
        for side in range(2):
            at.weights[row, side] = min(
                max(at.weights[row, side] * factor, _LIGHTEST * unit), _HEAVIEST * unit
            )
    return count


@_inlined
def _first_step(down: float, up: float, random: Ints) -> Any:
    """Return a step within the room on either side: most often 1, and otherwise of any scale."""
    if down + up == 1:
        return up - down
    room = up if up > 0 and (down == 0 or _uniform(random) < 0.5) else -down
    size = np.floor(math.exp(math.log(abs(room) + 1) * (2 * _uniform(random) - 1)))
    return math.copysign(min(max(size, 1.0), abs(room)), room)


@_inlined
def _list_options(model: Layout, at: Position, draft: Draft, row: int, most: float) -> tuple[int, int]:
    """List steps that push a broken row back, from a random place in it. Return their count, and the work."""
    need = min(max(at.activities[row], model.lower[row]), model.upper[row]) - at.activities[row]
    first, last = model.row_start[row], model.row_start[row + 1]
    place: Any = np.uint32(first + _below(at.random, _length(model.row_start, row)))
    count = work = 0
    while work < _length(model.row_start, row) and count < most:
        work += 1
        place = np.uint32(place + 1) if place + 1 < last else first
        option, slope = model.row_variable[place], at.slopes[model.row_entry[place]]
        step = (model.ceiling[option] if slope * need > 0 else model.floor[option]) - at.point[option]
        if step != 0 and slope != 0 and draft.step_of[option] == 0:
            if abs(step) > 1:  # go just far enough, or round either way if that may overshoot
                may_overshoot = model.upper[row] - model.lower[row] < abs(slope)
                size = np.ceil(abs(need / slope) - (_uniform(at.random) if may_overshoot else 0.0))
                step = math.copysign(min(max(size, 1.0), abs(step)), step)
            draft.options[count], draft.option_steps[count] = option, step
            count += 1
    return count, work


@_compiled
def walk(model: Layout, at: Position, orders: Orders, draft: Draft, harvest: Harvest) -> tuple[bool, int]:
    """Walk until the budget is spent, or stay and fill ``harvest`` if it has room.

    Returns whether ``at.best`` now holds a feasible point, and the number of moves tried or harvested.
    One function does it all because numba takes as long again to compile each layer of calls.
    """
    temperature, is_strict, budget, starts, styles = orders
    point, gradient, activities, slopes, weights, stirred, best, climbs, random = at
    value, least, is_at_best = 0.0, math.inf, False
    work = tried = harvested = num_broken = num_listed = next_review = next_turn = style = 0
    while work < budget:
        if tried >= next_review:
            next_review = tried + _REVIEW + 2 * len(activities)
            num_broken = num_listed = _review(model, at, draft.broken, temperature, is_strict)
            if not num_broken and value < least:
                least, is_at_best = value, True
        if work >= next_turn:  # styles share the work equally, so cheap moves are tried most often
            next_turn, style = work + _TURN, _below(random, len(styles))
        tried, work = tried + 1, work + 12

        must_close = is_strict and not num_broken
        length = head = tail = opened = kept = kept_opened = 0
        change, penalty, kept_change, kept_merit = 0.0, 0.0, 0.0, math.inf
        variable, step = starts[_below(random, len(starts))], 0.0
        if num_broken and num_listed and _uniform(random) < _FOCUS:
            draft.queue[0], tail = draft.broken[_below(random, num_listed)], 1
        else:
            here = point[variable]
            step = _first_step(here - model.floor[variable], model.ceiling[variable] - here, random)
        while True:
            if step:
                change += _cost(model, at, draft, length, variable, step)
                draft.variables[length], draft.steps[length], draft.step_of[variable] = variable, step, step
                length += 1
                for entry in range(model.column_start[variable], model.column_start[variable + 1]):
                    row = model.entry_row[entry]
                    before, lower, upper = activities[row], model.lower[row], model.upper[row]
                    after = activities[row] = before + (slopes[entry] + model.entry_bend[entry] * step) * step
                    was_broken, is_broken = (
                        (before < lower) | (before > upper),
                        (after < lower) | (after > upper),
                    )
                    if was_broken | is_broken:
                        harm = _harm(model, weights, row, before, after)
                        penalty, opened = penalty + harm, opened + int(is_broken) - int(was_broken)
                        if harm > 0 and tail < len(draft.queue):
                            draft.queue[tail], tail = row, tail + 1
                for index in range(model.product_start[variable], model.product_start[variable + 1]):
                    slopes[model.product_entry[index]] += model.product_weight[index] * step
                work += 8 + length + 2 * _length(model.column_start, variable)
                work += _length(model.product_start, variable)
                if change + penalty < kept_merit and not (must_close and opened):
                    kept, kept_merit, kept_change, kept_opened = length, change + penalty, change, opened

            while head < tail:
                row = draft.queue[head]
                if activities[row] < model.lower[row] or activities[row] > model.upper[row]:
                    break
                head += 1
            if head == tail or length >= styles[style, 0]:
                break
            count, scanned = _list_options(model, at, draft, draft.queue[head], styles[style, 1])
            work += scanned
            if not count:
                if must_close:
                    break
                head, step = head + 1, 0.0
                continue
            variable, step, lowest = draft.options[0], draft.option_steps[0], math.inf
            for index in range(count if count > 1 else 0):
                option, stride, harm = draft.options[index], draft.option_steps[index], 0.0
                for entry in range(model.column_start[option], model.column_start[option + 1]):
                    row = model.entry_row[entry]
                    push = (slopes[entry] + model.entry_bend[entry] * stride) * stride
                    harm += _harm(model, weights, row, activities[row], activities[row] + push)
                score = _cost(model, at, draft, length, option, stride) + styles[style, 2] * harm
                score += 2 * temperature * _uniform(random)
                if score < lowest:
                    variable, step, lowest = option, stride, score
                work += 4 + length + 2 * _length(model.column_start, option)

        if kept and kept_opened <= 0 and kept_change > 1e-6 * temperature:
            climbs[int(min(2 * math.log2(kept_change / temperature) + 40, len(climbs) - 1.0))] += 1
        if len(harvest.changes):
            start = np.int64(harvest.starts[harvested])
            if harvested == len(harvest.changes) or start + kept > len(harvest.steps):
                budget = 0
            elif kept:
                for part in range(kept):
                    harvest.variables[start + part] = draft.variables[part]
                    harvest.steps[start + part] = draft.steps[part]
                harvest.changes[harvested], harvest.starts[harvested + 1] = kept_change, start + kept
                harvested += 1
            kept = 0
        elif kept_merit > 20 * temperature or _uniform(random) >= math.exp(-kept_merit / temperature):
            kept = 0

        for part in range(length - 1, kept - 1, -1):  # take back the steps that are not kept
            variable, step = draft.variables[part], draft.steps[part]
            for index in range(model.product_start[variable], model.product_start[variable + 1]):
                slopes[model.product_entry[index]] -= model.product_weight[index] * step
            for entry in range(model.column_start[variable], model.column_start[variable + 1]):
                activities[model.entry_row[entry]] -= (slopes[entry] + model.entry_bend[entry] * step) * step
            draft.step_of[variable] = 0
        if not kept:
            continue
        value, num_broken = value + kept_change, num_broken + kept_opened
        if not num_broken and value <= least:
            least, is_at_best = value, True
        elif is_at_best:  # the best point is copied only when the walk leaves it
            is_at_best, work = False, work + len(point) // 8
            for index in range(len(point)):
                best[index] = point[index]
        for part in range(kept):
            variable, step = draft.variables[part], draft.steps[part]
            point[variable] += step
            stirred[variable] += 1
            draft.step_of[variable] = 0
            gradient[variable] += 2 * model.bend[variable] * step
            for index in range(model.coupling_start[variable], model.coupling_start[variable + 1]):
                gradient[model.coupling_variable[index]] += model.coupling[index] * step
            work += _length(model.coupling_start, variable) // 2

    for index in range(len(point) if is_at_best else 0):
        best[index] = point[index]
    return least < math.inf, harvested if len(harvest.changes) else tried
