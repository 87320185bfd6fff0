"""The functions, powers and comparisons that a formula may hold."""

import math
from functools import cache
from typing import Any

import numpy as np
import sympy

from .arithmetic import Numeric, Operation


@cache
def fixed_power(exponent: float) -> Operation:
    """Return the operation that raises to a whole or half-whole ``exponent``."""

    def by_squaring(base: Any, count: int) -> Any:
        if count == 1:
            return base
        square = np.square(by_squaring(base, count // 2))
        return square * base if count % 2 else square

    # Repeated multiplication is several times quicker than pow.
    def numeric(base: Any) -> Any:
        if exponent % 1:
            power = by_squaring(np.sqrt(base), int(abs(2 * exponent)))
        else:
            power = by_squaring(base, int(abs(exponent)))
        return power if exponent > 0 else np.reciprocal(power)

    def degree(degrees: list[float]) -> float:
        return degrees[0] * exponent if exponent > 0 and exponent % 1 == 0 else math.inf

    return Operation(f"^{exponent:g}", 1, lambda base: base ** sympy.Rational(exponent), numeric, degree)


@cache
def sympy_function(function: Any, arity: int) -> Operation:
    """Return the operation for one of sympy's function classes."""
    return Operation(function.__name__, arity, function, _UFUNCS.get(function))


def _indicator(name: str, relation: Any, compare: Numeric) -> Operation:
    return Operation(
        name,
        2,
        lambda a, b: sympy.Piecewise((1, relation(a, b)), (0, True)),
        lambda a, b: compare(a, b) * 1.0,
    )


_UFUNCS = {
    sympy.Abs: np.abs,
    sympy.cos: np.cos,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.Max: np.maximum,
    sympy.Min: np.minimum,
    sympy.sin: np.sin,
}

ABSOLUTE = sympy_function(sympy.Abs, 1)
MAXIMUM = sympy_function(sympy.Max, 2)
MINIMUM = sympy_function(sympy.Min, 2)

# A condition is a number: 1 where it holds, 0 where it does not.
COMPARISONS = {
    "<": _indicator("<", sympy.Lt, np.less),
    "<=": _indicator("<=", sympy.Le, np.less_equal),
    ">": _indicator(">", sympy.Gt, np.greater),
    ">=": _indicator(">=", sympy.Ge, np.greater_equal),
    "==": _indicator("==", sympy.Eq, np.equal),
    "!=": _indicator("!=", sympy.Ne, np.not_equal),
}
