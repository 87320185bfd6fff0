"""Elementary functions of vectors, to nearly full precision in either width. LLVM has only scalar ones."""

import math
from collections.abc import Sequence

from .emitter import Value

_MANTISSA = {32: 23, 64: 52}
_BIAS = {32: 127, 64: 1023}
# Each constant as a short head, whose multiples are exact, and the rest (Cody and Waite).
_PI = 3.140625, 9.676535897932384626e-4
_LN2 = 0.693359375, -2.121944400546905828e-4


def sine(x: Value) -> Value:
    turns, parity = _nearest_whole(x * (1 / math.pi))
    return _signed_sine(x, turns, parity)


def cosine(x: Value) -> Value:
    turns, parity = _nearest_whole(x * (1 / math.pi) + 0.5)
    return _signed_sine(x, turns - 0.5, parity)


def exponential(x: Value) -> Value:
    # At these limits the power of two below has the bits of zero and of infinity.
    bias = _BIAS[x.bits]
    x = x.at_least(-bias * math.log(2)).at_most((bias + 1) * math.log(2))
    doublings, low_bits = _nearest_whole(x * (1 / math.log(2)))
    rest = x - doublings * _LN2[0] - doublings * _LN2[1]
    series = _polynomial(rest, [1 / math.factorial(k) for k in range(7 if x.bits == 32 else 13)])
    return series * ((low_bits + bias) << _MANTISSA[x.bits]).reinterpreted()


def logarithm(x: Value) -> Value:
    width, bias = _MANTISSA[x.bits], _BIAS[x.bits]
    # Split x into a power of two and a factor within sqrt(2) of 1, whose logarithm is 2 artanh(ratio).
    biased = (x * math.sqrt(2)).reinterpreted() >> width
    factor = (x.reinterpreted() - ((biased - bias) << width)).reinterpreted()
    doublings = (biased | x.like(2.0**width).reinterpreted()).reinterpreted() - (2.0**width + bias)
    ratio = (factor - 1) / (factor + 1)
    series = _polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(4 if x.bits == 32 else 10)])
    special = x.equals(0).where(x.like(-math.inf), x.apply("sqrt"))  # NaN below zero, and infinity at it
    return ((x > 0) & (x < math.inf)).where(ratio * series + doublings * math.log(2), special)


def _nearest_whole(x: Value) -> tuple[Value, Value]:
    """Return the nearest whole number, and an integer with the same low bits."""
    shifter = 1.5 * 2.0 ** _MANTISSA[x.bits]  # adding it leaves no room for a fraction
    shifted = x + shifter
    return shifted - shifter, shifted.reinterpreted()


def _signed_sine(x: Value, turns: Value, parity: Value) -> Value:
    """Return sin(x - turns * pi), negated where ``parity`` is odd."""
    rest = x - turns * _PI[0] - turns * _PI[1]
    terms = [(-1) ** k / math.factorial(2 * k + 1) for k in range(6 if x.bits == 32 else 11)]
    signed = (rest.reinterpreted() ^ (parity << x.bits - 1)).reinterpreted()
    return signed * _polynomial(rest * rest, terms)


def _polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
