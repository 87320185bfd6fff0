"""The compiled Metropolis walk over compound moves.

A move steps one variable, and then others that mend the rows which it broke, oldest first. Swaps within a
one-hot row, exchanges in an assignment, insertions in an ordering and detours in a flow all arise that way.
The walk weighs the move's best prefix, by the objective plus the rows' penalties. A soft row that was already
broken counts as mended once it is no worse than before.
"""

import math
from typing import Any

import numpy as np

from ..._jit import below, compiled, inlined, uniform
from ..._types import Floats, Ints
from .arrays import MoveBuffer, MoveList, ProgramArrays, WalkPosition
from .kernel_parts import (
    REVIEW,
    count_uphill,
    coupling,
    is_accepted,
    make_move,
    own_change,
    push_rows,
    review,
    row_penalty,
    span,
    take_back,
)

_FOCUS = 0.2  # the share of moves that start at a broken row, if there is one
_TURN = 4096  # work for which one style is kept
_TIGHT_SHARE = 0.3  # of the first steps of a variable with a range: those that go as far as the rows allow
_REAL_SCALES = 7.0  # a real's other first steps take its room, or down to e to the minus this times it


@inlined
def _change(
    model: ProgramArrays, at: WalkPosition, move: MoveBuffer, length: int, variable: int, step: float
) -> Any:
    """Return what a step adds to the objective, after the move's first ``length`` steps."""
    slope = 0.0
    if length and not len(model.dense) and span(model.coupling_start, variable) < 16 * length:
        for index in range(model.coupling_start[variable], model.coupling_start[variable + 1]):
            slope += model.coupling[index] * move.step_of[model.coupling_variable[index]]
    else:
        for part in range(length):
            slope += coupling(model, move.variables[part], variable) * move.steps[part]
    return own_change(model, at, variable, step) + slope * step


@inlined
def _first_step(model: ProgramArrays, at: WalkPosition, variable: int) -> Any:
    """Return a step on either side. For an integer it is most often 1, and otherwise of any scale."""
    down, up = at.point[variable] - model.floor[variable], model.ceiling[variable] - at.point[variable]
    is_real = model.is_real[variable]
    if down + up == 1 and not is_real:
        return up - down
    sign = 1.0 if up > 0 and (down == 0 or uniform(at.random) < 0.5) else -1.0
    room = size = up if sign > 0 else down
    if uniform(at.random) < _TIGHT_SHARE:
        if model.curvature[variable] > 0:
            size = min(size, -sign * at.gradient[variable] / (2 * model.curvature[variable]))
        for entry in range(model.column_start[variable], model.column_start[variable + 1]):
            row, rate = model.entry_row[entry], sign * at.derivatives[entry]
            gap = model.upper[row] - at.activities[row] if rate > 0 else at.activities[row] - model.lower[row]
            if rate and gap >= 0:  # a real aims at the limit itself, and leaves the tolerance to rounding
                size = min(size, (gap - is_real * model.tolerance[row]) / abs(rate))
        if size >= (1e-12 * room if is_real else 1.0):
            return sign * (size if is_real else np.floor(size))
    if is_real:
        return sign * room * min(math.exp(1 - (1 + _REAL_SCALES) * uniform(at.random)), 1.0)
    size = np.floor(math.exp(math.log(room + 1) * (2 * uniform(at.random) - 1)))
    return sign * min(max(size, 1.0), room)


@inlined
def _list_options(
    model: ProgramArrays, at: WalkPosition, move: MoveBuffer, row: int, most: float
) -> tuple[int, int]:
    """List steps that push a broken row back, from a random place in it. Return their count, and the work."""
    need = min(max(at.activities[row], model.lower[row]), model.upper[row]) - at.activities[row]
    first = np.int64(model.row_start[row] if need > 0 else at.splits[row, 0])
    last = np.int64(at.splits[row, 1] if need > 0 else model.row_start[row + 1])
    place = first + below(at.random, last - first)
    count = work = 0
    while work < last - first and count < most:
        work += 1
        place = place + 1 if place + 1 < last else first
        entry = at.order[np.uint32(place)]
        option, slope = model.entry_variable[entry], at.derivatives[entry]
        step = (model.ceiling[option] if slope * need > 0 else model.floor[option]) - at.point[option]
        if step != 0 and slope != 0 and move.step_of[option] == 0:
            if model.is_real[option]:
                step = math.copysign(min((abs(need) + model.tolerance[row]) / abs(slope), abs(step)), step)
            elif abs(step) > 1:  # go just far enough, or round either way if that may overshoot
                may_overshoot = model.upper[row] - model.lower[row] < abs(slope) or row >= model.num_hard
                size = np.ceil(abs(need / slope) - (uniform(at.random) if may_overshoot else 0.0))
                step = math.copysign(min(max(size, 1.0), abs(step)), step)
            move.options[count], move.option_steps[count] = option, step
            count += 1
    return count, work


@compiled
def walk(
    model: ProgramArrays,
    at: WalkPosition,
    move: MoveBuffer,
    temperature: float,
    is_strict: bool,
    budget: int,
    starts: Ints,
    styles: Floats,
    listed: MoveList,
) -> int:
    """Walk for ``budget`` units of work, or stay and fill ``listed`` if it has room. Count the moves.

    A unit of work is about one number read. A strict walk never leaves the feasible set, once in it. A move's
    first variable is drawn from ``starts``. Each row of ``styles`` holds the most steps of a move, the number
    of variables compared for each, and how much the rows count in that comparison.
    """
    activities, random = at.activities, at.random
    work = tried = num_moves = num_broken = num_listed = next_review = next_turn = style = 0
    while work < budget:
        if tried >= next_review:
            next_review = tried + REVIEW + 2 * len(activities)
            num_broken, num_listed, _ = review(model, at, move.broken, temperature, is_strict)
        if work >= next_turn:  # styles share the work equally, so cheap moves are tried most often
            next_turn, style = work + _TURN, below(random, len(styles))
        tried, work = tried + 1, work + 12

        must_close = is_strict and not num_broken
        length = head = tail = opened = kept = kept_opened = 0
        change, merit, discount, kept_change, kept_merit, kept_discount = 0.0, 0.0, 0.0, 0.0, math.inf, 0.0
        variable, step = starts[below(random, len(starts))], 0.0
        is_focused = num_listed and (num_broken or len(activities) > model.num_hard)
        if is_focused and uniform(random) < _FOCUS:
            move.queue[0], move.allowance[0], tail = move.broken[below(random, num_listed)], 0.0, 1
        else:
            step = _first_step(model, at, variable)
        while True:
            if step:
                direct = _change(model, at, move, length, variable, step)
                move.variables[length], move.steps[length], move.step_of[variable] = variable, step, step
                length += 1
                penalty, cost, unpaid, count, tail = push_rows(model, at, move, variable, step, tail)
                change, merit = change + direct + cost, merit + direct + penalty
                discount, opened = discount + unpaid, opened + count
                work += (
                    8 + length + 2 * span(model.column_start, variable) + span(model.product_start, variable)
                )
                if merit < kept_merit and not (must_close and opened):
                    kept, kept_merit, kept_change, kept_opened = length, merit, change, opened
                    kept_discount = discount

            while head < tail:
                row = move.queue[head]
                excess = max(model.lower[row] - activities[row], activities[row] - model.upper[row])
                if excess > move.allowance[head]:
                    break
                head += 1
            if head == tail or length >= styles[style, 0]:
                break
            count, scanned = _list_options(model, at, move, move.queue[head], styles[style, 1])
            work += scanned
            if not count:
                if must_close and move.queue[head] < model.num_hard:
                    break
                head, step = head + 1, 0.0
                continue
            variable, step, lowest = move.options[0], move.option_steps[0], math.inf
            for index in range(count if count > 1 else 0):
                option, stride, harm = move.options[index], move.option_steps[index], 0.0
                for entry in range(model.column_start[option], model.column_start[option + 1]):
                    row = model.entry_row[entry]
                    push = (at.derivatives[entry] + model.entry_curvature[entry] * stride) * stride
                    harm += row_penalty(model, at.weights, row, activities[row] + push)[0]
                    harm -= row_penalty(model, at.weights, row, activities[row])[0]
                score = _change(model, at, move, length, option, stride) + styles[style, 2] * harm
                score += 2 * temperature * uniform(random)
                if score < lowest:
                    variable, step, lowest = option, stride, score
                work += 4 + length + 2 * span(model.column_start, option)

        is_exact = kept_discount <= 1e-6 * temperature
        # A real can always take a step that is small enough, so it says nothing of the temperature.
        if kept and kept_opened <= 0 and is_exact and not model.is_real[move.variables[0]]:
            count_uphill(at.uphill, kept_change, temperature, 1.0)
        if len(listed.changes):
            start = np.int64(listed.starts[num_moves])
            if num_moves == len(listed.changes) or start + kept > len(listed.steps):
                budget = 0
            elif kept:
                for part in range(kept):
                    listed.variables[start + part] = move.variables[part]
                    listed.steps[start + part] = move.steps[part]
                listed.changes[num_moves], listed.starts[num_moves + 1] = kept_change, start + kept
                num_moves += 1
            kept = 0
        elif not is_accepted(kept_merit, temperature, random):
            kept = 0
        take_back(model, at, move, kept, length)
        if kept:
            num_broken += kept_opened
            work += make_move(model, at, move, kept, kept_change, kept_merit / temperature, not num_broken)
    return num_moves if len(listed.changes) else tried
