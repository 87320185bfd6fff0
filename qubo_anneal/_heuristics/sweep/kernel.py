"""The interpreter that sweeps: one compiled function, which serves every formula.

Each node of the formula is a vector. A visit to a variable fills its lanes with the present value and seven
offers, evaluates the terms that it reaches, and keeps one lane with Boltzmann's odds. An instruction does one
operation for many terms, of variables that share none.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from ..._checks import warn_caller
from .elementary import cosine, exponential, logarithm, sine
from .emitter import LANES, Array, Function, Value

# An instruction is a row of integers. Its streams hold an entry for each of `count` terms or variables: those
# in `places` say where in `work` a vector starts, and those in `numbers` are coefficients.
OPCODE, COUNT, RESULT, FIRST, SECOND, THIRD, SCALE, SHIFT = range(8)
INSTRUCTION_SIZE = 8
# A variable's row in `ranges`. HALF is 0.5 for an integer and otherwise 0; STRIDE scales its near offers.
# Far offers go round a circle of length SPAN, which ends at EDGE, a little beyond the upper bound.
LOWER, UPPER, SPAN, EDGE, HALF, STRIDE, LEAST_STRIDE = range(7)
# A sweep's vectors in `controls`. A lane with an OFFSET makes far offers: that share of the span away, give
# or take its SPREAD, and wrapped round. The others reach up to SPREAD strides. A lane that wins scales the
# stride by its GROWTH.
OFFSET, SPREAD, GROWTH, TEMPERATURE = range(4)
# `noise` has this many starts for a vector of uniform numbers on [-1, 1], and then as many for Gumbel's.
NOISE_BITS = 10
NOISE_SIZE = 2**NOISE_BITS + LANES

# What stands in for a term that is not finite, so that a variable can leave such a place.
UNDEFINED = {32: 1e34, 64: 1e300}

# These take `scale * first + shift`.
UNARY: dict[str, Callable[[Value], Value]] = {
    "copy": lambda x: x,
    "^2": lambda x: x * x,
    "^0.5": lambda x: x.apply("sqrt"),
    "^-1": lambda x: 1 / x,
    "Abs": lambda x: x.apply("fabs"),
    "floor": lambda x: x.apply("floor"),
    "sin": sine,
    "cos": cosine,
    "exp": exponential,
    "log": logarithm,
}
BINARY: dict[str, Callable[[Value, Value], Value]] = {
    "*": lambda a, b: a * b,
    "Max": lambda a, b: b.equals(b).where(a.at_least(b), b),
    "Min": lambda a, b: b.equals(b).where(a.at_most(b), b),
    "<": lambda a, b: (a < b).where(a.like(1), 0),
    "<=": lambda a, b: (a <= b).where(a.like(1), 0),
}
OPCODES = [*UNARY, *BINARY, "+", "where", "offer", "add to sum", "add to rise", "choose", "settle"]


@cache
def interpreter(dtype: type) -> Callable[..., None] | None:
    """Return the function that runs ``length`` instructions once for each of ``sweeps`` rows of controls.

    If it cannot be compiled, as where the system forbids executable memory, warn and return None.
    """
    name = f"interpreter-{np.dtype(dtype).name}"
    try:
        from .compiler import compiled

        return compiled(name, lambda: _Writer(dtype).write(), len(_array_types(dtype)), 2)
    except Exception as failure:
        warn_caller(
            f"the sweep compiler failed ({type(failure).__name__}: {failure}), so formulas are swept by "
            "numpy, which is far slower; the problem is not at fault, so check that llvmlite works here",
            RuntimeWarning,
        )
        return None


def _array_types(dtype: type) -> list[type]:
    return [np.int32] * 2 + [dtype] * 5 + [np.int64] * 2


class _Writer:
    """Writes the interpreter. A method's body is the code for one entry of an instruction's streams."""

    def __init__(self, dtype: type) -> None:
        self._function = Function(_array_types(dtype), 2)
        self._code, self._places, self._numbers, self._work, self._ranges = self._function.arrays[:5]
        self._controls, self._noise, self._generator, self._winners = self._function.arrays[5:]

    def write(self) -> str:
        function = self._function
        length, sweeps = function.integers
        with function.loop(sweeps) as sweep, function.loop(length) as position:
            row = self._code + position * INSTRUCTION_SIZE
            for case in function.cases(row[OPCODE], len(OPCODES)):
                if OPCODES[case] in ("offer", "choose"):
                    self._visit(OPCODES[case], row, sweep)
                else:
                    self._operate(OPCODES[case], row)
        return function.finish()

    def _operate(self, name: str, row: Array) -> None:
        work, results = self._work, self._work + row[RESULT]
        first, second, third = (self._places + row[field] for field in (FIRST, SECOND, THIRD))
        scales, shifts = self._numbers + row[SCALE], self._numbers + row[SHIFT]
        with self._function.loop(row[COUNT]) as k:
            a = work.vector(first[k])
            if name in UNARY:
                results[k * LANES] = UNARY[name](a * scales[k].repeated() + shifts[k].repeated())
            elif name in BINARY:
                results[k * LANES] = BINARY[name](a, work.vector(second[k]))
            elif name == "+":
                results[k * LANES] = a * scales[k].repeated() + work.vector(second[k]) * shifts[k].repeated()
            elif name == "where":
                results[k * LANES] = (a > 0).where(work.vector(second[k]), work.vector(third[k]))
            elif name == "settle":  # an inner sum follows the variable that moved it
                work[first[k]] = work[first[k] + self._winners[second[k]]].repeated()
            else:
                term, total = a * scales[k].repeated(), second[k]
                if name == "add to rise":
                    term = (term.apply("fabs") < math.inf).where(term, UNDEFINED[term.bits])
                work[total] = work.vector(total) + (term - term.first())

    def _visit(self, name: str, row: Array, sweep: Value) -> None:
        """Begin or end the visits to a batch of variables, whose rises are kept from RESULT on."""
        controls = self._controls + sweep * (4 * LANES)
        offset, spread, temperature = (controls.vector(at * LANES) for at in (OFFSET, SPREAD, TEMPERATURE))
        work, rises = self._work, self._work + row[RESULT]
        variables = self._places + row[FIRST]
        seed = self._generator[0] * 6364136223846793005 + 1442695040888963407  # Knuth's generator
        self._generator[0] = seed
        with self._function.loop(row[COUNT]) as k:
            place = variables[k]
            limits = self._ranges + place
            start = (seed ^ place) * 0x2545F4914F6CDD1D >> 64 - NOISE_BITS
            if name == "offer":
                work[place] = _offers(work.vector(place), limits, offset, spread * self._noise.vector(start))
                rises[k * LANES] = offset.like(0)
            else:
                luck = self._noise.vector(start + NOISE_SIZE)
                lane = (rises.vector(k * LANES) - temperature * luck).least_lane()
                work[place] = work[place + lane].repeated()
                stride = limits[STRIDE] * controls[lane + GROWTH * LANES]
                limits[STRIDE] = stride.at_least(limits[LEAST_STRIDE]).at_most(limits[SPAN])
                self._winners[k] = lane


def _offers(x: Value, limits: Array, offset: Value, draws: Value) -> Value:
    lower, upper, span, edge, half, stride = (limits[at].repeated() for at in range(STRIDE + 1))
    far = x + span * (offset + draws)
    far = (far > edge).where(far - span, far)
    near = draws.equals(0).where(x, x + stride * draws + half.apply("copysign", draws))
    offers = (offset > 0).where(far, near)
    return (half > 0).where((offers + 0.5).apply("floor"), offers).at_least(lower).at_most(upper)
