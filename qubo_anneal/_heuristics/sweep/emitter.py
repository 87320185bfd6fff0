"""Writes a function for LLVM in the notation of arithmetic."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir

LANES = 8
ENTRY = "entry"  # the function's name

_INDEX = ir.IntType(64)


def _scalar_type(dtype: Any) -> Any:
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return ir.FloatType() if dtype.itemsize == 4 else ir.DoubleType()
    return ir.IntType(8 * dtype.itemsize)


def _operator(on_integers: str, on_floats: str = "", *, is_reflected: bool = False) -> Callable[..., Value]:
    """Return a method for Value, from the names of LLVM's instructions or from a comparison's sign."""

    def method(self: Value, other: Any) -> Value:
        builder, pair = self.builder, (self.raw, self.like(other).raw)[:: -1 if is_reflected else 1]
        if not on_integers.isidentifier():
            compare = builder.fcmp_ordered if self.is_float else builder.icmp_signed
            return Value(builder, compare(on_integers, *pair))
        if self.is_float:
            return Value(builder, getattr(builder, on_floats)(*pair, flags=["contract"]))
        return Value(builder, getattr(builder, on_integers)(*pair))

    return method


class Value:
    """A number, or a vector of LANES numbers, in the function being written. Operators work lane by lane."""

    def __init__(self, builder: Any, raw: Any) -> None:
        self.builder, self.raw = builder, raw
        self.is_vector = isinstance(raw.type, ir.VectorType)
        self._lane = raw.type.element if self.is_vector else raw.type
        self.is_float = not isinstance(self._lane, ir.IntType)
        self.bits = (32 if self._lane == ir.FloatType() else 64) if self.is_float else self._lane.width

    __add__ = __radd__ = _operator("add", "fadd")
    __mul__ = __rmul__ = _operator("mul", "fmul")
    __sub__, __rsub__ = _operator("sub", "fsub"), _operator("sub", "fsub", is_reflected=True)
    __truediv__, __rtruediv__ = _operator("sdiv", "fdiv"), _operator("sdiv", "fdiv", is_reflected=True)
    __lshift__, __rshift__ = _operator("shl"), _operator("lshr")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    __lt__, __le__, __gt__, __ge__ = map(_operator, ("<", "<=", ">", ">="))
    equals = _operator("==")

    def like(self, other: Any) -> Value:
        """Return a Value as it is, and a Python number in this one's type."""
        if isinstance(other, Value):
            return other
        number = self._lane(float(other) if self.is_float else other)
        return Value(self.builder, self.raw.type([number] * LANES) if self.is_vector else number)

    def where(self, if_true: Value, if_false: Any) -> Value:
        return Value(self.builder, self.builder.select(self.raw, if_true.raw, if_true.like(if_false).raw))

    def at_most(self, limit: Any) -> Value:
        """NaN stays NaN, here and in ``at_least``."""
        return (self > limit).where(self.like(limit), self)

    def at_least(self, limit: Any) -> Value:
        return (self < limit).where(self.like(limit), self)

    def apply(self, intrinsic: str, *others: Value) -> Value:
        """Call one of LLVM's functions of floating-point vectors, such as sqrt."""
        return self._call(f"llvm.{intrinsic}.v{LANES}f{self.bits}", self.raw, *(o.raw for o in others))

    def reinterpreted(self) -> Value:
        """Return a vector of floats as the integers with the same bits, or the reverse."""
        lane = _scalar_type(f"{'i' if self.is_float else 'f'}{self.bits // 8}")
        return Value(self.builder, self.builder.bitcast(self.raw, ir.VectorType(lane, LANES)))

    def repeated(self) -> Value:
        """Return a vector with this number in every lane."""
        blank = ir.VectorType(self._lane, LANES)(ir.Undefined)
        return Value(self.builder, self.builder.insert_element(blank, self.raw, _INDEX(0))).first()

    def first(self) -> Value:
        """Return a vector with this one's first lane in every lane."""
        return self._shuffled([0] * LANES)

    def least_lane(self) -> Value:
        """Return the first lane that holds the least number; lane 0 if there is none, because of NaN."""
        least = self
        for distance in (4, 2, 1):
            least = least.at_most(least._shuffled([lane ^ distance for lane in range(LANES)]))
        mask = self.builder.bitcast(self.equals(least).raw, ir.IntType(LANES))
        word = Value(self.builder, self.builder.zext(mask, _INDEX)) | 1 << LANES
        return self._call("llvm.cttz.i64", word.raw, ir.IntType(1)(1)) & LANES - 1

    def _shuffled(self, lanes: list[int]) -> Value:
        order = ir.VectorType(ir.IntType(32), LANES)(lanes)
        return Value(self.builder, self.builder.shuffle_vector(self.raw, self.raw, order))

    def _call(self, name: str, *operands: Any) -> Value:
        module, kind = self.builder.module, ir.FunctionType(operands[0].type, [o.type for o in operands])
        function = module.globals.get(name) or ir.Function(module, kind, name)
        return Value(self.builder, self.builder.call(function, operands))


class Array:
    """A flat array in the function being written. Nothing checks an index."""

    def __init__(self, builder: Any, pointer: Any, lane: Any) -> None:
        self._builder, self._pointer, self._lane = builder, pointer, lane

    def __add__(self, start: Value | int) -> Array:
        offset = start.raw if isinstance(start, Value) else _INDEX(start)
        return Array(self._builder, self._builder.gep(self._pointer, [offset]), self._lane)

    def __getitem__(self, at: Value | int) -> Value:
        raw = self._builder.load((self + at)._pointer)
        is_short = isinstance(self._lane, ir.IntType) and self._lane != _INDEX
        return Value(self._builder, self._builder.sext(raw, _INDEX) if is_short else raw)

    def __setitem__(self, at: Value | int, value: Value) -> None:
        """Store a number, or a vector from ``at`` on."""
        address = self._builder.bitcast((self + at)._pointer, value.raw.type.as_pointer())
        self._builder.store(value.raw, address, align=4)

    def vector(self, at: Value | int) -> Value:
        address = self._builder.bitcast((self + at)._pointer, ir.VectorType(self._lane, LANES).as_pointer())
        return Value(self._builder, self._builder.load(address, align=4))


class Function:
    """A function of arrays with the given types, and then of some integers, that returns nothing."""

    def __init__(self, dtypes: Sequence[Any], num_integers: int) -> None:
        lanes = [_scalar_type(dtype) for dtype in dtypes]
        kinds = [lane.as_pointer() for lane in lanes] + [_INDEX] * num_integers
        self._function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), kinds), ENTRY)
        self._builder = builder = ir.IRBuilder(self._function.append_basic_block())
        self.arrays = [Array(builder, *pair) for pair in zip(self._function.args, lanes, strict=False)]
        self.integers = [Value(builder, argument) for argument in self._function.args[len(lanes) :]]

    @contextmanager
    def loop(self, count: Value) -> Iterator[Value]:
        """Repeat the block ``count`` times, which must be at least once, and give it the counter."""
        builder, before, body = self._builder, self._builder.block, self._function.append_basic_block()
        builder.branch(body)
        builder.position_at_end(body)
        counter = Value(builder, builder.phi(_INDEX))
        yield counter
        following, after = counter + 1, self._function.append_basic_block()
        counter.raw.add_incoming(_INDEX(0), before)
        counter.raw.add_incoming(following.raw, builder.block)
        builder.cbranch((following < count).raw, body, after)
        builder.position_at_end(after)

    def cases(self, selector: Value, count: int) -> Iterator[int]:
        """Yield each number below ``count``; what is written meanwhile runs if ``selector`` equals it."""
        builder, after = self._builder, self._function.append_basic_block()
        switch = builder.switch(selector.raw, after)
        for case in range(count):
            builder.position_at_end(self._function.append_basic_block())
            switch.add_case(_INDEX(case), builder.block)
            yield case
            builder.branch(after)
        builder.position_at_end(after)

    def finish(self) -> str:
        """End the function, and return it in LLVM's language."""
        self._builder.ret_void()
        return str(self._function.module)
