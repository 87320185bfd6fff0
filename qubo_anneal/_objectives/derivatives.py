"""Exact sparse Jacobians and Hessians of a term graph, at a cost linear in their entries.

Each term is differentiated by its own inputs. Index arrays, found once, then apply the chain rule through
the inner sums.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._types import Floats, Ints
from .graph import TermGraph

# A function of a long sum has a dense Hessian. Past this many products, or this many a term, there is none.
_MOST_PRODUCTS, _MOST_PRODUCTS_A_TERM = 4_000_000, 40
_STEEPEST = 1e10  # stands for an infinite slope, as of a square root at zero

Pattern = tuple[Ints, Ints]


def distinct_entries(rows: Ints, cols: Ints, width: int) -> tuple[Pattern, Ints]:
    """Return the distinct entries in row order, and the position of each given entry among them."""
    keys, positions = np.unique(rows.astype(np.int64) * width + cols, return_inverse=True)
    return np.divmod(keys, width), positions


def spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return the members of all the ranges: the number of each one's range, and the member itself."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts - counts.cumsum() + counts)[owners]


@dataclass(frozen=True)
class _Layer:
    """The chain rule for the sums of one depth: each product is a term's slope times a slope of its input."""

    local: Ints
    inner: Ints
    targets: Ints
    block: slice  # of the slopes of all nodes
    from_sums: Ints  # the terms' slopes by inputs that are sums


@dataclass(frozen=True)
class _Curvature:
    """Each product is a term's second derivative times a slope of each of its two inputs."""

    outputs: Ints  # the node that each second derivative feeds
    local: Ints
    left: Ints
    right: Ints
    factors: Floats
    targets: Ints
    pattern: Pattern


class Derivatives:
    """The fixed patterns of a graph's Jacobian, and of the lower triangle of its Hessian."""

    def __init__(self, graph: TermGraph) -> None:
        from .slopes import SlopeProgram  # it imports sympy, which a Python function does not need

        self.graph, size = graph, graph.num_variables
        self.programs = [SlopeProgram(group) for group in graph.groups]
        listed = [(g, slot) for g, p in zip(graph.groups, self.programs, strict=True) for slot in p.firsts]
        self.feeds = _joined([group.outputs for group, _ in listed])
        self.reads = _joined([group.inputs[slot] for group, slot in listed])
        self.term_outputs = _joined([group.outputs for group in graph.groups])
        depths = np.zeros(len(graph.constants), int)
        for group in graph.groups:
            depths[group.outputs] = group.level + 1

        # A node's slopes lie together, from its start. Those of the variables are 1.
        self._starts = np.arange(len(depths))
        self._counts = (self._starts < size).astype(int)
        self._cols: Ints = np.arange(size)
        self.layers = []
        for depth in range(1, depths.max(initial=0) + 1):
            entries = np.flatnonzero(depths[self.feeds] == depth)
            reads = self.reads[entries]
            owners, inner = spans(self._starts[reads], self._counts[reads])
            (nodes, cols), targets = distinct_entries(self.feeds[entries][owners], self._cols[inner], size)
            block = slice(len(self._cols), len(self._cols) + len(cols))
            sums, firsts, counts = np.unique(nodes, return_index=True, return_counts=True)
            self._starts[sums], self._counts[sums] = block.start + firsts, counts
            self._cols = np.append(self._cols, cols)
            self.layers.append(_Layer(entries[owners], inner, targets, block, entries[reads >= size]))
        rows, self.output_slopes = spans(self._starts[graph.outputs], self._counts[graph.outputs])
        self.jacobian_pattern: Pattern = rows, self._cols[self.output_slopes]
        self.num_slopes = len(self._cols)

    def at(self, point: Floats) -> "PointDerivatives":
        return PointDerivatives(self, point)

    @property
    def hessian_pattern(self) -> Pattern | None:
        return self.curvature.pattern if self.curvature else None

    @cached_property
    def curvature(self) -> _Curvature | None:
        graph, starts, counts = self.graph, self._starts, self._counts
        listed = [(g, a, b) for g, p in zip(graph.groups, self.programs, strict=True) for a, b in p.seconds]
        first = _joined([group.inputs[a] for group, a, _ in listed])
        second = _joined([group.inputs[b] for group, _, b in listed])
        if counts[first] @ counts[second] > max(_MOST_PRODUCTS, _MOST_PRODUCTS_A_TERM * graph.num_terms):
            return None
        is_square = _joined([np.full(len(group), a == b) for group, a, b in listed]).astype(bool)
        local, left = spans(starts[first], counts[first])
        # An input times itself is symmetric, so half of its products will do.
        lengths = np.where(is_square[local], left - starts[first][local] + 1, counts[second][local])
        owners, right = spans(starts[second][local], lengths)
        local, left = local[owners], left[owners]
        i, j = self._cols[left], self._cols[right]
        pattern, targets = distinct_entries(np.maximum(i, j), np.minimum(i, j), graph.num_variables)
        factors = 1.0 + ((i == j) & ~is_square[local])
        outputs = _joined([group.outputs for group, *_ in listed])
        return _Curvature(outputs, local, left, right, factors, targets, pattern)


class PointDerivatives:
    """A graph's outputs at one point, and their derivatives there as they are asked for."""

    def __init__(self, derivatives: Derivatives, point: Floats) -> None:
        self._derivatives, graph = derivatives, derivatives.graph
        nodes = graph.constants.copy()
        nodes[: len(point)] = point
        self._registers = []
        terms, done, end = np.empty(graph.num_terms), 0, 0
        with np.errstate(all="ignore"):
            for k, (group, program) in enumerate(zip(graph.groups, derivatives.programs, strict=True)):
                self._registers.append(program.begin(list(nodes[group.inputs])))
                terms[end : (end := end + len(group))] = self._registers[-1][program.value]
                if k + 1 == len(graph.groups) or graph.groups[k + 1].level > group.level:
                    nodes += np.bincount(derivatives.term_outputs[done:end], terms[done:end], len(nodes))
                    done = end
        self.values: Floats = nodes[graph.outputs]

    @cached_property
    def jacobian(self) -> Floats:
        return self._slopes[self._derivatives.output_slopes]

    def hessian(self, weights: Floats) -> Floats:
        """Return the entries of the Hessian of the outputs' weighted sum."""
        derivatives, curvature = self._derivatives, self._derivatives.curvature
        assert curvature is not None
        adjoints = np.zeros(len(derivatives.graph.constants))
        adjoints[derivatives.graph.outputs] = weights
        for entries in (layer.from_sums for layer in derivatives.layers[:0:-1]):
            shares = adjoints[derivatives.feeds[entries]] * self._firsts[entries]
            adjoints += np.bincount(derivatives.reads[entries], shares, len(adjoints))
        products = self._products * adjoints[curvature.outputs][curvature.local]
        return np.bincount(curvature.targets, products, len(curvature.pattern[0])).astype(float, copy=False)

    def hessians(self) -> sparse.csr_array:
        """Return the entries of each output's own Hessian, as a row."""
        derivatives, curvature = self._derivatives, self._derivatives.curvature
        assert curvature is not None
        count = len(derivatives.graph.constants)
        places = curvature.outputs[curvature.local], curvature.targets
        total = own = sparse.csr_array((self._products, places), (count, len(curvature.pattern[0])))
        passing = sparse.csr_array((self._firsts, (derivatives.feeds, derivatives.reads)), (count, count))
        for _ in derivatives.layers[1:]:
            total = own + passing @ total
        return total[derivatives.graph.outputs]

    @cached_property
    def _firsts(self) -> Floats:
        return self._local(1, len(self._derivatives.feeds))

    @cached_property
    def _slopes(self) -> Floats:
        slopes = np.ones(self._derivatives.num_slopes)
        for layer in self._derivatives.layers:
            products = self._firsts[layer.local] * slopes[layer.inner]
            slopes[layer.block] = np.bincount(layer.targets, products, layer.block.stop - layer.block.start)
        return slopes

    @cached_property
    def _products(self) -> Floats:
        curvature, slopes = self._derivatives.curvature, self._slopes
        assert curvature is not None
        seconds = self._local(2, len(curvature.outputs))
        return seconds[curvature.local] * curvature.factors * slopes[curvature.left] * slopes[curvature.right]

    def _local(self, order: int, count: int) -> Floats:
        """Return every term's derivatives of that order by its own inputs, end to end."""
        derivatives, entries, end = self._derivatives, np.empty(count), 0
        with np.errstate(all="ignore"):
            for group, program, registers in zip(
                derivatives.graph.groups, derivatives.programs, self._registers, strict=True
            ):
                program.extend(registers, order)
                for register in (program.firsts if order == 1 else program.seconds).values():
                    entries[end : (end := end + len(group.outputs))] = registers[register]
        if not np.isfinite(entries).all():
            entries = np.nan_to_num(entries, posinf=_STEEPEST, neginf=-_STEEPEST)
        return entries


def _joined(parts: Sequence[Any]) -> Ints:
    return np.concatenate([np.empty(0, int), *parts])
