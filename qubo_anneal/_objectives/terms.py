"""Terms of one shape, evaluated together as one short numpy program."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._types import Floats, Ints
from .arithmetic import ADD, MULTIPLY, WHERE, Operation


class Instruction(NamedTuple):
    """Fills the next register. The first registers hold a term's inputs, and then its numbers."""

    operation: Operation
    operands: tuple[int, ...]


@dataclass(frozen=True)
class TermGroup:
    """Term ``t`` reads the nodes ``inputs[:, t]`` and adds its value to the node ``outputs[t]``."""

    program: Sequence[Instruction]
    result: int
    inputs: Ints
    numbers: Sequence[Floats]  # each a value for every term, or one that all share
    outputs: Ints
    level: int  # 0 for terms that read variables alone, else one more than the deepest sum that they read

    @property
    def width(self) -> int:
        return len(self.inputs)

    def __len__(self) -> int:
        return len(self.outputs)

    def subset(self, terms: Ints) -> "TermGroup":
        numbers = [number[terms] if np.ndim(number) else number for number in self.numbers]
        return TermGroup(
            self.program, self.result, self.inputs[:, terms], numbers, self.outputs[terms], self.level
        )

    def evaluate(self, inputs: Sequence[Floats]) -> Floats:
        """Return the terms' values. The inputs broadcast together, with terms along the last axis."""
        return self.registers(inputs)[self.result]

    def registers(self, inputs: Sequence[Floats]) -> list[Any]:
        registers: list[Any] = [*inputs, *self.numbers]
        for operation, operands in self.program:
            registers.append(operation(*[registers[operand] for operand in operands]))
        return registers

    def degree(self, inputs: Floats) -> float:
        """Return the terms' degree as polynomials, given that of each input."""
        degrees = [*inputs, *[0.0] * len(self.numbers)]
        for operation, operands in self.program:
            degrees.append(operation.degree([degrees[operand] for operand in operands]))
        return degrees[self.result]

    def slopes(self, registers: Sequence[Any], weight: Any) -> list[Any]:
        """Return ``weight`` times the terms' derivative by each input, by reverse accumulation."""
        first = self.width + len(self.numbers)
        has_branches = any(instruction.operation is WHERE for instruction in self.program)
        adjoints: dict[int, Any] = {self.result: weight}
        for register in range(len(registers) - 1, first - 1, -1):
            if (adjoint := adjoints.pop(register, None)) is None:
                continue
            operation, operands = self.program[register - first]
            args = [registers[operand] for operand in operands]
            for position, operand in enumerate(operands):
                if self.width <= operand < first:
                    continue
                if operation is ADD:
                    share = adjoint
                elif operation is MULTIPLY:
                    share = adjoint * args[1 - position]
                elif derivative := operation.derivative((position,)):
                    share = adjoint * derivative(*args)
                else:
                    continue
                if has_branches:  # the branch not taken may be undefined here
                    share = np.where(adjoint == 0, 0.0, share)
                adjoints[operand] = adjoints[operand] + share if operand in adjoints else share
        return [adjoints.get(slot, 0.0) for slot in range(self.width)]


def monomials(inputs: Sequence[Ints], factors: Floats, outputs: Ints, slots: tuple[int, ...]) -> TermGroup:
    """Return the terms that are each a factor times the product of the inputs that ``slots`` lists."""
    width = len(inputs)
    program = [Instruction(MULTIPLY, (slot, width + position)) for position, slot in enumerate(slots)]
    return TermGroup(program, width + len(slots), np.array(inputs, int), [factors.copy()], outputs, 0)
