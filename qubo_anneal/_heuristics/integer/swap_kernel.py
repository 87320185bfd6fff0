"""The compiled Metropolis walk over one-hot groups: one changes its choice, or two swap theirs.

Compound moves can do both. Here the variables are known at once, and most moves are refused by the objective
alone before any row is touched, so that many more are tried in the same time. A group that does not
have exactly one variable set is left to compound moves.
"""

from typing import Any

import numpy as np

from ..._jit import below, compiled, inlined, uniform
from .arrays import MoveBuffer, ProgramArrays, WalkPosition
from .groups import Groups
from .kernel_parts import (
    REVIEW,
    count_uphill,
    coupling,
    make_move,
    own_change,
    push_rows,
    review,
    span,
    take_back,
)

_MEASURED = 16  # one move in so many is weighed in full, and counted for the control of the temperature
_HOPELESS = 8.0  # temperatures
_PAIR_WORK = 8


@inlined
def _chosen(model: ProgramArrays, at: WalkPosition, group: int) -> tuple[Any, Any]:
    """Return whether exactly one variable of a group is set, and if so which."""
    last = np.uint32(model.row_start[group + 1] - 1)
    return at.splits[group, 1] == last, model.entry_variable[at.order[last]]


@inlined
def _member_in(groups: Groups, group: int, cross: int) -> Any:
    """Return the group's variable in that cross row, or another one if it has none."""
    place, count = np.int64(groups.start[group]), span(groups.start, group)
    while count > 1:
        place += count // 2 * (groups.cross_of[groups.members[np.uint32(place + count // 2)]] <= cross)
        count -= count // 2
    return groups.members[place]


@compiled
def walk(
    model: ProgramArrays,
    at: WalkPosition,
    move: MoveBuffer,
    temperature: float,
    is_strict: bool,
    budget: int,
    groups: Groups,
    swaps: bool,
) -> int:
    """Visit the groups in turn, for ``budget`` units of work. Return the number of moves tried."""
    random, none, length = at.random, len(at.activities), 4 if swaps else 2
    work = tried = num_broken = next_review = 0
    burden, turn = 0.0, below(random, len(groups.rows))
    for part in range(length):
        move.steps[part] = 1 - 2 * (part % 2)
    while work < budget:
        if tried >= next_review:
            next_review = tried + REVIEW + 2 * none
            num_broken, _, burden = review(model, at, move.broken, temperature, is_strict)
        tried, work, turn = tried + 1, work + 2 * length, turn + 1 if turn + 1 < len(groups.rows) else 0
        group = groups.rows[turn]
        is_single, old = _chosen(model, at, group)
        start, others = groups.start[group], span(groups.start, group) - 1
        new = groups.members[np.uint32(start + below(random, others))]
        new = groups.members[np.uint32(start + others)] if new == old else new
        if not is_single:
            continue
        change = own_change(model, at, new, 1.0) + own_change(model, at, old, -1.0)
        move.variables[0], move.variables[1] = new, old

        # The rows can give back no more than the penalties that are being paid.
        is_measured = tried % _MEASURED == 0
        hopeless = np.inf if is_measured else burden + _HOPELESS * temperature
        if swaps:
            cross, vacated = groups.cross_of[new], groups.cross_of[old]
            if cross == none or vacated == none:
                continue
            first = np.int64(at.splits[cross, 1])
            count = np.int64(model.row_start[cross + 1]) - first
            if not count:
                continue
            its_old = model.entry_variable[at.order[np.uint32(first + below(random, count))]]
            if groups.cross_of[its_old] != cross:
                continue
            its_new = _member_in(groups, groups.group_of[its_old], vacated)
            if groups.cross_of[its_new] != vacated or at.point[its_new]:
                continue
            change += own_change(model, at, its_new, 1.0) + own_change(model, at, its_old, -1.0)
            if change + groups.least_pairs > hopeless:
                continue
            work += _PAIR_WORK
            change += coupling(model, new, its_new) + coupling(model, old, its_old)
            if groups.is_coupled[0]:
                change -= coupling(model, its_old, its_new)
            if groups.is_coupled[1]:
                change -= coupling(model, its_old, new) + coupling(model, old, its_new)
            move.variables[2], move.variables[3] = its_new, its_old

        if groups.is_coupled[0]:
            change -= coupling(model, old, new)
        if change > hopeless:
            continue
        threshold = -temperature * np.log(1 - uniform(random))
        if change - burden > threshold and not is_measured:
            continue
        penalty, cost, discount, opened = 0.0, 0.0, 0.0, 0
        for part in range(length):
            variable = move.variables[part]
            pushed = push_rows(model, at, move, variable, move.steps[part], len(move.queue))
            penalty, cost, discount = penalty + pushed[0], cost + pushed[1], discount + pushed[2]
            opened += pushed[3]
            work += 2 + 2 * span(model.column_start, variable) + span(model.product_start, variable)
        if is_measured and opened <= 0 and discount <= 1e-6 * temperature:
            count_uphill(at.uphill, change + cost, temperature, _MEASURED)
        merit = change + penalty
        if merit > threshold or (opened and is_strict and not num_broken):
            take_back(model, at, move, 0, length)
        else:
            num_broken, burden = num_broken + opened, max(burden + penalty, 0.0)
            work += make_move(model, at, move, length, change + cost, merit / temperature, not num_broken)
    return tried
