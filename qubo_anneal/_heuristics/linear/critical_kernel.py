"""The compiled annealing of a precedence graph's binaries.

A move flips one binary, most often one that shortens a critical path, and then others that mend the rows in
binaries which it broke. The times follow by longest paths. A move that makes a cycle is refused, and missed
deadlines are penalised.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import below, compiled, inlined, uniform
from ..._types import Floats, Ints
from .kernels import miss, span
from .paths_kernel import Paths, close, enqueue, relax, release, settle
from .precedences import Graph

LONGEST_MOVE = 12  # These are enough flips to exchange six arcs of a route.
_TOURNAMENT = 12  # A choice that is not greedy takes the cheapest of up to this many.
_TIGHTEN, _RELAX = 1.01, 0.98  # The deadlines' weight settles where a third of the reviews find them met.
_LIGHTEST, _HEAVIEST = 0.03, 300.0  # These bound the price of a typical arc's length, in temperatures.


class Scratch(NamedTuple):
    activities: Floats
    flips: Ints
    is_flipped: Ints
    broken: Ints  # The rows that were broken at the last review.
    best: Floats
    random: Ints


class Outcome(NamedTuple):
    is_acyclic: bool  # If not, the start was of no use.
    least: float  # The value of ``best``, or infinity if no point was feasible.
    weight: float
    climbs: int  # The moves tried that would raise the objective.
    log_climb: float  # The sum of the logarithms of those rises.


@inlined
def _shift(graph: Graph, activities: Floats, node: int, step: float, is_applied: bool) -> tuple[Any, Any]:
    """Return what a node's step adds to the violation of the rows in binaries, and of the deadlines."""
    of_binaries = of_deadlines = 0.0
    for place in range(graph.columns.starts[node], graph.columns.starts[node + 1]):
        row = graph.columns.indices[place]
        lower, upper = graph.row_lower[row], graph.row_upper[row]
        after = activities[row] + step * graph.columns.values[place]
        change = miss(after, lower, upper) - miss(activities[row], lower, upper)
        if row < graph.num_binary_rows:
            of_binaries += change
        else:
            of_deadlines += change
        if is_applied:
            activities[row] = after
    return of_binaries, of_deadlines


@inlined
def _stretch(graph: Graph, paths: Paths, binary: int, step: float, is_applied: bool) -> Any:
    """Return by how much a binary's step would make its arcs overrun the present times."""
    overrun = 0.0
    for place in range(graph.binary_arcs.starts[binary], graph.binary_arcs.starts[binary + 1]):
        arc = graph.binary_arcs.indices[place]
        length = paths.lengths[arc] + step * graph.binary_arcs.values[place]
        overrun += max(paths.nodes[graph.tails[arc]] + length - paths.nodes[graph.heads[arc]], 0.0)
        if is_applied:
            paths.lengths[arc] = length
    return overrun


@inlined
def _critical_binary(graph: Graph, paths: Paths, last: int, random: Ints) -> Any:
    """Return a binary whose flip shortens the longest path to a node, or -1."""
    chosen, count, node = -1, 0, np.int64(last)
    for _ in range(len(paths.nodes)):
        arc = paths.parents[node]
        if arc < 0:
            break
        for place in range(graph.arc_terms.starts[arc], graph.arc_terms.starts[arc + 1]):
            binary = np.int64(graph.arc_terms.indices[place])
            if (graph.arc_terms.values[place] > 0) == (paths.nodes[binary] > 0):
                count += 1
                chosen = binary if uniform(random) * count < 1 else chosen  # type: ignore[assignment]
        node = np.int64(graph.tails[arc])
    return chosen


@inlined
def _mender(graph: Graph, paths: Paths, scratch: Scratch, row: int, is_greedy: bool) -> tuple[Any, Any]:
    """Return a node that can push a broken row back, or -1; and the number of entries that were read."""
    first, length = span(graph.rows, row)
    is_above = scratch.activities[row] > graph.row_upper[row]
    most = length if is_greedy else 1 + below(scratch.random, _TOURNAMENT)
    chosen, least, place, work = -1, math.inf, below(scratch.random, length), 0
    for _ in range(length):
        place, work = place + 1 if place + 1 < length else 0, work + 1
        node = np.int64(graph.rows.indices[first + place])
        step = -1.0 if graph.is_time[node] else 1 - 2 * paths.nodes[node]
        if (step * graph.rows.values[first + place] < 0) != is_above or scratch.is_flipped[node]:
            continue
        score = (
            step * graph.costs[node]
            if graph.costs[node]
            else 1e-6 * _stretch(graph, paths, node, step, False)
        )
        if is_greedy:
            score += 1e9 * _shift(graph, scratch.activities, node, step, False)[0]
        if score < least:
            chosen, least = node, score  # type: ignore[assignment]
        most, work = most - 1, work + 4
        if not most:
            break
    return chosen, work


@inlined
def _broken_row(graph: Graph, scratch: Scratch, nodes: Floats, length: int) -> Any:
    """Return a row in binaries that one of the move's flips pushed out of its limits, or -1."""
    for part in range(length):
        binary = scratch.flips[part]
        for place in range(graph.columns.starts[binary], graph.columns.starts[binary + 1]):
            row = np.int64(graph.columns.indices[place])
            has_risen = (graph.columns.values[place] > 0) == (nodes[binary] > 0)
            activity = scratch.activities[row]
            excess = activity - graph.row_upper[row] if has_risen else graph.row_lower[row] - activity
            if excess > 1e-9 and row < graph.num_binary_rows:
                return row
    return -1


@compiled
def anneal(
    graph: Graph, paths: Paths, scratch: Scratch, temperature: float, weight: float, unit: float, budget: int
) -> Outcome:
    """Make moves until ``budget`` entries have been read. ``unit`` is the length of a typical arc."""
    nodes, (activities, flips, is_flipped, broken, best, random) = paths.nodes, scratch
    value = floor = unmet = lateness = log_climb = 0.0
    least, work, tried, climbs, next_review, num_broken = math.inf, 0, -1, 0, 0, 0
    for node in range(len(nodes) - 1):
        if graph.is_time[node]:
            enqueue(paths, np.int64(node))
            floor += graph.costs[node] * (nodes[node] - graph.earliest[node])
        value += graph.costs[node] * nodes[node]
    paths.parents[len(nodes) - 1] = -1
    binary_cost_share = 0.0
    for binary in graph.binaries:
        binary_cost_share += (graph.costs[binary] != 0) / len(graph.binaries)

    # The first pass flips nothing, and only finds the times.
    while work < budget:
        tried, work, node = tried + 1, work + 30, -1
        if tried >= next_review:
            next_review, num_broken, unmet, lateness = tried + 32 + len(activities) // 8, 0, 0.0, 0.0
            for row in range(len(activities)):
                distance = miss(activities[row], graph.row_lower[row], graph.row_upper[row])
                if distance:
                    broken[num_broken], num_broken = row, num_broken + 1
                    unmet += distance * (row < graph.num_binary_rows)
                    lateness += distance * (row >= graph.num_binary_rows)
            weight = max(weight * (_TIGHTEN if lateness else _RELAX), _LIGHTEST * temperature / unit)
            if weight > _HEAVIEST * temperature / unit:  # The search is frozen with a deadline missed.
                weight = temperature / unit

        row = -1
        if tried and num_broken and uniform(random) < 0.5:
            row = broken[below(random, num_broken)]
        elif tried and len(graph.costly_times) and uniform(random) < 0.85 - 0.5 * binary_cost_share:
            node = graph.costly_times[below(random, len(graph.costly_times))]
        elif tried:
            for _ in range(1 + below(random, _TOURNAMENT) if binary_cost_share else 1):
                other = graph.binaries[below(random, len(graph.binaries))]
                node = other if node < 0 or graph.costs[other] < graph.costs[node] else node

        length, rise, more_unmet, more_late, free_choices = 0, 0.0, 0.0, 0.0, np.int64(2.4 * uniform(random))
        while length < LONGEST_MOVE:
            if row >= 0:
                node, read = _mender(graph, paths, scratch, row, length > 0 and free_choices <= 0)
                free_choices, work = free_choices - (node >= 0 and nodes[node] == 0), work + read
            if node >= 0 and graph.is_time[node]:
                node, work = _critical_binary(graph, paths, node, random), work + 50
            if node < 0:
                break
            step = 1 - 2 * nodes[node]
            nodes[node], flips[length], is_flipped[node], length = nodes[node] + step, node, 1, length + 1
            of_binaries, of_deadlines = _shift(graph, activities, node, step, True)
            rise, more_unmet, more_late = (
                rise + step * graph.costs[node],
                more_unmet + of_binaries,
                more_late + of_deadlines,
            )
            row = _broken_row(graph, scratch, nodes, length)
            if row < 0:
                break
            work += 10

        allowed = (
            math.inf if more_unmet < -1e-9 or not tried else -temperature * math.log(1 - uniform(random))
        )
        is_whole = (length > 0 or not tried) and more_unmet <= 1e-9
        # The times can at best fall to their earliest, which spares most moves of a route their paths.
        is_kept = is_timed = is_whole and rise - floor - weight * lateness <= allowed
        delay, is_acyclic = 0.0, True
        if is_timed:
            for stage in range(2):
                for part in range(length):
                    binary = flips[part]
                    if not stage:
                        _stretch(graph, paths, binary, 2 * nodes[binary] - 1, True)
                    for place in range(
                        graph.binary_arcs.starts[binary], graph.binary_arcs.starts[binary + 1]
                    ):
                        arc = np.int64(graph.binary_arcs.indices[place])
                        if stage:
                            relax(graph, paths, arc)
                        elif paths.parents[graph.heads[arc]] == arc:
                            enqueue(paths, np.int64(graph.heads[arc]))
                work += 0 if stage else release(graph, paths)
            is_acyclic, read = settle(graph, paths)
            work += read
            if not (is_acyclic or tried):
                return Outcome(False, least, weight, climbs, log_climb)
            for place in range(paths.counts[0] * is_acyclic):
                node = paths.touched[place]
                delay += graph.costs[node] * (nodes[node] - paths.old_times[node])
                more_late += _shift(graph, activities, node, nodes[node] - paths.old_times[node], True)[1]
            is_kept = is_acyclic and rise + delay + weight * more_late <= allowed
        if is_whole and is_acyclic and rise + delay > 1e-9:
            climbs, log_climb = climbs + 1, log_climb + math.log(rise + delay)

        if is_kept:
            value, floor = value + rise + delay, floor + delay
            unmet, lateness = unmet + more_unmet, lateness + more_late
            if unmet + lateness < 1e-7 and value < least - 1e-9:
                least, work = value, work + len(nodes) // 4
                for node in range(len(nodes)):
                    best[node] = nodes[node]
        else:
            for place in range(paths.counts[0] * is_acyclic):
                node = paths.touched[place]
                _shift(graph, activities, node, paths.old_times[node] - nodes[node], True)
        close(paths, is_kept)
        for part in range(length):
            binary = flips[part]
            is_flipped[binary], step = 0, 1 - 2 * nodes[binary]
            if not is_kept:
                nodes[binary] += step
                _shift(graph, activities, binary, step, True)
                if is_timed:
                    _stretch(graph, paths, binary, step, True)
    return Outcome(True, least, weight, climbs, log_climb)
