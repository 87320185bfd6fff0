"""Finds the precedence graph in a program whose rows, once its binaries are fixed, are differences.

Call the other variables *times*. A row ``t[head] >= t[tail] + length`` is an *arc*, whose length may depend
on binaries: big-M disjunctions, tardiness and the loads along a route are all written so. If no other row and
no cost favours a later time, then the best times for given binaries are the longest paths in that graph.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Bools, Floats, Ints
from .lists import Lists
from .program import Program, activity_ranges, largest_entries

_LEAST_SWITCHED_SHARE = 0.5  # With fewer of its binaries on arcs, a model is mostly about something else.


class Graph(NamedTuple):
    """The nodes are the program's columns, and then an origin whose time is 0."""

    costs: Floats
    earliest: Floats
    is_integer: Bools
    is_time: Bools
    binaries: Ints
    costly_times: Ints
    tails: Ints
    heads: Ints
    idle_lengths: Floats  # An arc that is no longer than this cannot bind within the bounds.
    arcs_in: Lists
    arcs_out: Lists
    arc_terms: Lists  # The binaries in each arc's length.
    binary_arcs: Lists
    rows: Lists  # First the rows in binaries alone, and then the deadlines: rows that limit times from above.
    columns: Lists
    row_lower: Floats
    row_upper: Floats
    num_binary_rows: int


@dataclass(frozen=True, eq=False)
class Precedences:
    graph: Graph
    base_lengths: Floats
    terms: sparse.csr_array
    limits: sparse.csr_array
    is_free: Bools  # The program's columns that are nodes.
    signs: Floats  # Times are negated where the objective wants them late.
    fixed: Floats

    def nodes_of(self, point: Floats) -> Floats:
        return np.append(self.signs * point[self.is_free], 0.0)

    def point_of(self, nodes: Floats) -> Floats:
        point = self.fixed.copy()
        point[self.is_free] = self.signs * nodes[:-1] + 0.0
        return point

    def lengths(self, nodes: Floats) -> Floats:
        return self.base_lengths + self.terms @ nodes

    def ordered_start(self, rng: np.random.Generator) -> Floats:
        """Return binaries that switch off every arc against some order, so that there is no cycle."""
        graph, size = self.graph, len(self.graph.costs)
        shortest = self.base_lengths + activity_ranges(self.terms, np.zeros(size), np.ones(size))[0]
        is_lasting = (shortest > graph.idle_lengths) & (shortest >= 0)
        tails, heads, depths = graph.tails[is_lasting], graph.heads[is_lasting], rng.random(size)
        for _ in range(min(size, 1000)):
            before = depths.copy()
            np.maximum.at(depths, heads, depths[tails] + (shortest[is_lasting] > 0))
            if (depths == before).all():
                break
        is_backward = (depths[graph.tails] > depths[graph.heads]) & ~is_lasting
        return np.where(graph.is_time, graph.earliest, is_backward @ self.terms < 0)


def find_precedences(whole: Program) -> Precedences | None:
    """Return the graph, or None if the program has another form or its binaries switch few arcs."""
    is_free = whole.lower < whole.upper
    is_time = ~whole.is_binary[is_free]
    if is_time.sum() < 2 or is_time.all():
        return None
    fixed = np.where(is_free, 0.0, whole.lower)
    program = whole.restricted(is_free, fixed)
    signs = np.where(is_time & (program.costs[is_time] < 0).any(), -1.0, 1.0)
    costs, matrix = signs * program.costs, sparse.csr_array(program.matrix * signs)
    earliest, latest = np.sort([signs * program.lower, signs * program.upper], axis=0)
    if (costs[is_time] < 0).any() or np.isinf(earliest).any():
        return None

    is_timed = abs(matrix) @ is_time > 0
    above, below = (np.flatnonzero(is_timed & np.isfinite(x)) for x in (program.row_upper, program.row_lower))
    sides = sparse.vstack([matrix[above], -matrix[below]], format="csr")
    times = _pruned(sides * is_time)
    scales = largest_entries(times)
    limits = np.append(program.row_upper[above], -program.row_lower[below]) / scales
    sides, times = _pruned(sides / scales[:, None]), _pruned(times / scales[:, None])
    is_arc = (times < 0).sum(axis=1) > 0
    entries = times[is_arc].tocoo()
    is_head = entries.data < 0
    counts = np.bincount(2 * entries.row + is_head, minlength=1)
    if counts.max() > 1 or (np.abs(entries.data) < 1 - 1e-12).any():
        return None
    origin, arcs = program.size, np.arange(is_arc.sum())
    tails, heads = np.full((2, len(arcs)), origin)
    tails[entries.row[~is_head]], heads[entries.row[is_head]] = entries.col[~is_head], entries.col[is_head]
    terms = _with_origin(_pruned(sides[is_arc] * ~is_time))
    if len(np.unique(terms[tails != origin].indices)) < _LEAST_SWITCHED_SHARE * (~is_time).sum():
        return None

    bounded = np.flatnonzero(is_time & np.isfinite(latest))
    blocks = [matrix[~is_timed], sides[~is_arc], sparse.eye_array(origin, format="csr")[bounded]]
    rows = _with_origin(sparse.vstack(blocks, format="csr"))
    row_upper = np.concatenate([program.row_upper[~is_timed], limits[~is_arc], latest[bounded]])
    row_lower = np.append(program.row_lower[~is_timed], np.full(len(bounded) + (~is_arc).sum(), -np.inf))
    earliest, latest = np.append(earliest, 0.0), np.append(latest, 0.0)
    reach = np.where(tails == origin, np.inf, latest[tails] - earliest[heads])
    base_lengths, terms = _with_clean_switches(-limits[is_arc], terms, reach)
    arcs_in, arcs_out = (
        Lists.of_rows(sparse.csr_array((np.ones(len(arcs)), (ends, arcs)), (origin + 1, len(arcs))))
        for ends in (heads, tails)
    )
    graph = Graph(
        np.append(costs, 0.0),
        earliest,
        np.append(program.is_integer, False),
        np.append(is_time, True),
        np.flatnonzero(~is_time),
        np.flatnonzero(is_time & (costs > 0)),
        tails.astype(np.uint32),
        heads.astype(np.uint32),
        earliest[heads] - latest[tails] + 1e-9,
        arcs_in,
        arcs_out,
        Lists.of_rows(terms),
        Lists.of_rows(terms.T),
        Lists.of_rows(rows),
        Lists.of_rows(rows.T),
        row_lower,
        row_upper,
        int((~is_timed).sum()),
    )
    return Precedences(graph, base_lengths, terms, rows, is_free, signs, fixed)


def _with_clean_switches(
    lengths: Floats, terms: sparse.csr_array, reach: Floats
) -> tuple[Floats, sparse.csr_array]:
    """Enlarge each big-M until the bounds alone show its arc to be idle when off.

    An M as large as the times' range is meant to switch its arc off, but may rely on a deadline to do so. The
    search passes through missed deadlines, where such arcs would then bind.
    """
    arcs = np.repeat(np.arange(len(lengths)), np.diff(terms.indptr))
    is_big = (np.abs(terms.data) >= reach[arcs]) & (reach[arcs] > 0)
    longest = lengths + np.bincount(arcs, np.maximum(terms.data, 0), len(lengths))
    more = np.where(is_big, np.maximum((longest + reach)[arcs] - np.abs(terms.data), 0), 0.0)
    enlarged = sparse.csr_array(
        (terms.data + np.sign(terms.data) * more, terms.indices, terms.indptr), terms.shape
    )
    return lengths - np.bincount(arcs, more * (terms.data > 0), len(lengths)), enlarged


def _pruned(matrix: sparse.sparray) -> sparse.csr_array:
    pruned = sparse.csr_array(matrix)
    pruned.eliminate_zeros()
    return pruned


def _with_origin(matrix: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), np.add(matrix.shape, (0, 1)))
