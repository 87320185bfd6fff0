"""The operators of an .nl file by number, other than sums and products, and the trees that they make."""

import math
from collections.abc import Callable

import sympy

from qubo_anneal._objectives import tree
from qubo_anneal._objectives.arithmetic import Operation
from qubo_anneal._objectives.operations import COMPARISONS, MAXIMUM, MINIMUM, sympy_function
from qubo_anneal._objectives.tree import Node

Build = Callable[..., Node]
LISTED = 0  # in place of an arity: the file gives the number of arguments
PIECEWISE_LINEAR = 64

UNSUPPORTED = {
    56: "precision",
    57: "round",
    58: "trunc",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "symbolic if",
    66: "exactly",
    67: "!atleast",
    68: "!atmost",
    69: "!exactly",
    74: "alldiff",
    75: "!alldiff",
}

_ZERO, _ONE = tree.number(0.0), tree.number(1.0)


def reciprocal(node: Node) -> Node:
    return tree.power(node, tree.number(-1.0))


def _applying(operation: Operation) -> Build:
    return lambda *args: tree.apply(operation, *args)


def _function(function: object, arity: int = 1) -> Build:
    return _applying(sympy_function(function, arity))


def _greatest(*args: Node) -> Node:
    return tree.pairwise(MAXIMUM, args)


def _least(*args: Node) -> Node:
    return tree.pairwise(MINIMUM, args)


def _truth(node: Node) -> Node:
    """Return 1 where a condition holds, which is wherever it is not zero, and 0 elsewhere."""
    is_comparison = node.scale == 1 and node.operation in COMPARISONS.values()
    return node if is_comparison else tree.apply(COMPARISONS["!="], node, _ZERO)


def _of_conditions(build: Build) -> Build:
    return lambda *conditions: build(*map(_truth, conditions))


def _choose(condition: Node, then: Node, otherwise: Node) -> Node:
    return tree.piecewise([(then, _truth(condition)), (otherwise, _ONE)])


def _logistic(x: Node) -> Node:
    return reciprocal(tree.add([_function(sympy.exp)(x.times(-1)), _ONE]))


def _signed_power(base: Node, exponent: Node) -> Node:
    size = _function(sympy.Abs)(base)
    return tree.multiply([_function(sympy.sign)(base), tree.power(size, exponent)])


def _whole_quotient(dividend: Node, divisor: Node) -> Node:
    """AMPL's ``div`` and ``mod`` round towards zero, as C does."""
    quotient = tree.multiply([dividend, reciprocal(divisor)])
    size = _function(sympy.floor)(_function(sympy.Abs)(quotient))
    return tree.multiply([_function(sympy.sign)(quotient), size])


def _remainder(dividend: Node, divisor: Node) -> Node:
    return tree.add([dividend, tree.multiply([divisor, _whole_quotient(dividend, divisor)]).times(-1)])


def _piecewise_linear(*args: Node) -> Node:
    """Slopes alternate with breakpoints, and the argument comes last. The function is zero at zero."""
    *numbers, x = args
    if not all(node.is_number for node in numbers):
        raise ValueError("the slopes and breakpoints of a piecewise-linear term must be numbers")
    slopes, breakpoints = [node.scale for node in numbers[::2]], numbers[1::2]
    terms = [x.times(slopes[0])]
    for before, point, after in zip(slopes, breakpoints, slopes[1:], strict=False):
        terms += [_greatest(x, point).times(after - before), _greatest(_ZERO, point).times(before - after)]
    return tree.add(terms)


_FUNCTIONS = {
    13: "floor", 14: "ceiling", 15: "Abs", 37: "tanh", 38: "tan", 40: "sinh", 41: "sin", 43: "log", 44: "exp",
    45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 52: "acosh", 53: "acos",
}  # fmt: skip
_COMPARISONS = {22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">", 30: "!="}

# Each with its arity. A condition is made 1 or 0, so "or" is the greatest and "and" is the least.
OPERATORS: dict[int, tuple[int, Build]] = {
    **{code: (1, _function(getattr(sympy, name))) for code, name in _FUNCTIONS.items()},
    **{code: (2, _applying(COMPARISONS[sign])) for code, sign in _COMPARISONS.items()},
    4: (2, _remainder),
    5: (2, tree.power),
    6: (2, lambda a, b: _greatest(tree.add([a, b.times(-1)]), _ZERO)),  # a less b
    11: (LISTED, _least),
    12: (LISTED, _greatest),
    20: (2, _of_conditions(_greatest)),  # or
    21: (2, _of_conditions(_least)),  # and
    34: (1, lambda condition: tree.apply(COMPARISONS["=="], condition, _ZERO)),  # not
    35: (3, _choose),
    39: (1, lambda x: tree.power(x, tree.number(0.5))),
    42: (1, lambda x: _function(sympy.log)(x).times(1 / math.log(10))),
    48: (2, _function(sympy.atan2, 2)),
    55: (2, _whole_quotient),
    59: (LISTED, _of_conditions(lambda *truths: tree.add(truths))),  # count
    PIECEWISE_LINEAR: (LISTED, _piecewise_linear),
    70: (LISTED, _of_conditions(_least)),  # forall
    71: (LISTED, _of_conditions(_greatest)),  # exists
    72: (3, _of_conditions(_choose)),  # implies, else
    73: (2, _of_conditions(_applying(COMPARISONS["=="]))),  # if and only if
    76: (2, tree.power),  # with a constant exponent
    77: (1, lambda x: tree.power(x, tree.number(2.0))),
    78: (2, tree.power),  # with a constant base
    79: (1, _logistic),
    80: (2, _signed_power),
}
