"""Translates the program of a group of terms into the interpreter's operations."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._objectives.arithmetic import ADD, MULTIPLY, POWER, WHERE, Operation
from ..._objectives.terms import TermGroup
from .kernel import BINARY, UNARY


@dataclass(frozen=True)
class Affine:
    """``scale * register + shift``, with numbers for each term or for all. Most operations absorb both."""

    register: int | None  # None for a constant
    scale: Any = 1.0
    shift: Any = 0.0


@dataclass(frozen=True)
class Line:
    """Fills the next register. The first registers are a term's inputs."""

    operation: str | Operation  # one of the interpreter's, or else one that is left to numpy
    operands: tuple[int, ...]
    scale: Any = 1.0
    shift: Any = 0.0


class Lowered:
    """A group's program as ``lines``, whose value is ``result``."""

    def __init__(self, group: TermGroup) -> None:
        self.lines: list[Line] = []
        self._width = group.width
        values = [*map(Affine, range(group.width)), *(Affine(None, 0.0, number) for number in group.numbers)]
        with np.errstate(all="ignore"):
            for operation, operands in group.program:
                values.append(self._lower(operation, [values[operand] for operand in operands]))
        self.result = values[group.result]

    def _lower(self, operation: Operation, args: list[Affine]) -> Affine:
        name = operation.name
        if all(arg.register is None for arg in args):
            return Affine(None, 0.0, operation(*(arg.shift for arg in args)))
        if operation is ADD or operation is MULTIPLY:
            first, second = sorted(args, key=lambda arg: arg.register is None)
            return self._sum(first, second) if operation is ADD else self._product(first, second)
        if name in UNARY:
            return self._unary(name, args[0])
        if name.startswith("^") and operation is not POWER:
            return self._power(args[0], float(name[1:]))
        if operation is POWER and args[0].register is None and np.all(args[0].shift > 0):
            return self._unary("exp", self._product(args[1], Affine(None, 0.0, np.log(args[0].shift))))
        if operation is POWER and args[1].register is None and np.all(args[1].shift % 1):
            return self._unary("exp", self._product(self._unary("log", args[0]), args[1]))
        if name == "tan":
            return self._product(self._unary("sin", args[0]), self._unary("^-1", self._unary("cos", args[0])))
        if name in (">", ">="):
            name, args = name.replace(">", "<"), args[::-1]
        return self._emit(
            name if name in BINARY or operation is WHERE else operation, *map(self._plain, args)
        )

    def _sum(self, first: Affine, second: Affine) -> Affine:
        shift = first.shift + second.shift
        if first.register is None or second.register is None:
            return replace(first, shift=shift)
        total = self._emit("+", first.register, second.register, scale=first.scale, shift=second.scale)
        return replace(total, shift=shift)

    def _product(self, first: Affine, second: Affine) -> Affine:
        if second.register is None:
            return Affine(first.register, first.scale * second.shift, first.shift * second.shift)
        first, second = (Affine(self._plain(arg)) if np.any(arg.shift) else arg for arg in (first, second))
        return replace(self._emit("*", first.register, second.register), scale=first.scale * second.scale)

    def _power(self, base: Affine, exponent: float) -> Affine:
        """Raise to a whole or half-whole exponent, by squaring."""
        if exponent < 0:
            return self._unary("^-1", self._power(base, -exponent))
        if exponent % 1:
            return self._power(self._unary("^0.5", base), 2 * exponent)
        if exponent == 1:
            return base
        square = self._unary("^2", self._power(base, exponent // 2))
        return self._product(square, base) if exponent % 2 else square

    def _unary(self, name: str, arg: Affine) -> Affine:
        return self._emit(name, arg.register or 0, scale=arg.scale, shift=arg.shift)

    def _plain(self, arg: Affine) -> Any:
        """Return a register that holds the value itself."""
        is_plain = np.all(arg.scale == 1) and not np.any(arg.shift)
        return (arg if is_plain else self._unary("copy", arg)).register

    def _emit(self, operation: str | Operation, *operands: Any, scale: Any = 1.0, shift: Any = 0.0) -> Affine:
        self.lines.append(Line(operation, operands, scale, shift))
        return Affine(self._width + len(self.lines) - 1)
