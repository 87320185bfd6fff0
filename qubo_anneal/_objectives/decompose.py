"""Splits trees into sums of terms, and groups the terms by shape.

A narrow term reads a few variables. A wide one reads inner sums, which are split in the same way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._deadline import tick
from . import tree
from .arithmetic import ADD, MULTIPLY, Operation
from .graph import TermGraph
from .terms import Instruction, TermGroup
from .tree import Node

# A term in postfix order. Each token has one number: a constant's value, or else the scale of its node.
Token = int | None | tuple[Operation, int]  # an input, a constant, or an operation and its argument count


@dataclass
class _Term:
    tokens: list[Token] = field(default_factory=list)
    numbers: list[float] = field(default_factory=list)
    slots: dict[int, int] = field(default_factory=dict)  # the position among the inputs of each node read

    def push(self, token: Token, number: float) -> None:
        self.tokens.append(token)
        self.numbers.append(number)

    def read(self, node: int, scale: float) -> None:
        self.push(self.slots.setdefault(node, len(self.slots)), scale)


def decompose(roots: Sequence[Node], num_variables: int) -> TermGraph:
    """Return a graph with one output for each of ``roots``."""
    builder = _GraphBuilder(num_variables)
    try:
        outputs = [builder.add_sum(root) for root in roots]
    except RecursionError:
        raise ValueError("the expression is nested too deeply; pass it as a Python function") from None
    by_level = sorted(builder.terms.items(), key=lambda item: item[0][0])
    groups = [_group(level, tokens, *zip(*rows, strict=True)) for (level, tokens), rows in by_level]
    return TermGraph(num_variables, np.array(builder.constants), groups, np.array(outputs, int))


def linear_form(root: Node) -> tuple[dict[int, float], float] | None:
    """Return each variable's coefficient and the constant, or None if ``root`` is not linear."""
    coefficients: dict[int, float] = {}
    constant = 0.0
    for node in _summands(root):
        if node.operation is not None:
            return None
        if node.variable is None:
            constant += node.scale
        else:
            coefficients[node.variable] = coefficients.get(node.variable, 0.0) + node.scale
    return coefficients, constant


class _GraphBuilder:
    def __init__(self, num_variables: int) -> None:
        self.constants = [0.0] * num_variables
        self.terms: dict[tuple[int, tuple[Token, ...]], list[tuple[list[int], list[float], int]]] = {}
        self._depths = [0] * num_variables
        self._sums: dict[tuple[Operation | None, tuple[Node, ...]], int] = {}

    def add_sum(self, root: Node) -> int:
        output = len(self.constants)
        self.constants.append(0.0)
        self._depths.append(1)
        for node in _summands(root):
            if node.is_number:
                self.constants[output] += node.scale
                continue
            tick()
            term = _Term()
            if node.support is None:
                self._write_wide(node, term)
            else:
                _write_narrow(node, term)
            level = max(self._depths[read] for read in term.slots)
            self._depths[output] = max(self._depths[output], level + 1)
            self.terms.setdefault((level, tuple(term.tokens)), []).append(
                (list(term.slots), term.numbers, output)
            )
        return output

    def _write_wide(self, node: Node, term: _Term) -> None:
        """Write a chain of operations, up to the first that joins several varying parts."""
        assert node.operation is not None
        varying = [arg for arg in node.args if not arg.is_number]
        for arg in node.args:
            if arg.operation is None:
                _write_narrow(arg, term)
            elif len(varying) == 1 and arg.support is None and not _is_sum(arg):
                self._write_wide(arg, term)
            else:
                key = (arg.operation, arg.args)
                if key not in self._sums:
                    self._sums[key] = self.add_sum(arg.with_scale(1.0))
                term.read(self._sums[key], arg.scale)
        term.push((node.operation, len(node.args)), node.scale)


def _write_narrow(node: Node, term: _Term) -> None:
    if node.operation is not None:
        for arg in node.args:
            _write_narrow(arg, term)
        term.push((node.operation, len(node.args)), node.scale)
    elif node.variable is not None:
        term.read(node.variable, node.scale)
    else:
        term.push(None, node.scale)


def _summands(node: Node) -> Iterator[Node]:
    if node.operation is ADD:
        for arg in node.args:
            yield from _summands(arg.times(node.scale))
    elif parts := _factor_and_sum(node):
        factor, total = parts
        for summand in _summands(total.times(node.scale)):
            yield from _summands(tree.multiply([factor, summand]))
    else:
        yield node


def _is_sum(node: Node) -> bool:
    return node.operation is ADD or _factor_and_sum(node) is not None


def _factor_and_sum(node: Node) -> tuple[Node, Node] | None:
    """Find a product such as ``x * (a + b + c)`` that has narrower terms once multiplied out."""
    if node.operation is not MULTIPLY or _width(node) <= 2:
        return None
    for factor, total in (node.args, node.args[::-1]):
        is_simple = _width(factor) <= 2 and (factor.operation is not ADD or _width(factor) == 1)
        if is_simple and total.operation is ADD and max(map(_width, total.args)) < _width(total):
            return factor, total
    return None


def _width(node: Node) -> int:
    return tree.NARROW_VARIABLES + 1 if node.support is None else len(node.support)


def _group(
    level: int,
    tokens: Sequence[Token],
    inputs: Sequence[list[int]],
    rows: Sequence[list[float]],
    outputs: Sequence[int],
) -> TermGroup:
    """Compile postfix tokens to a program that computes each repeated part once, and skips scales of 1."""
    width = len(inputs[0])
    columns = np.array(rows).T.copy()
    is_needed = [token is None or (column != 1).any() for token, column in zip(tokens, columns, strict=True)]
    distinct = {column.tobytes(): column for column in columns[is_needed]}
    number_registers = {key: width + position for position, key in enumerate(distinct)}
    program: dict[Instruction, int] = {}

    def emit(operation: Operation, *operands: int) -> int:
        return program.setdefault(Instruction(operation, operands), width + len(distinct) + len(program))

    stack: list[int] = []
    for token, column, needed in zip(tokens, columns, is_needed, strict=True):
        if token is None:
            stack.append(number_registers[column.tobytes()])
            continue
        if isinstance(token, int):
            stack.append(token)
        else:
            operation, count = token
            for _ in range(count - 1 if operation is ADD else 1):
                stack[-operation.arity :] = [emit(operation, *stack[-operation.arity :])]
        if needed:
            stack[-1] = emit(MULTIPLY, stack[-1], number_registers[column.tobytes()])

    numbers = [column[0] if (column == column[0]).all() else column for column in distinct.values()]
    return TermGroup(list(program), stack[0], np.array(inputs).T.copy(), numbers, np.array(outputs), level)
