"""Quadratic forms whose minimum over a few auxiliaries is one monomial, or its negative."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Gadget:
    """The form ``z @ matrix @ z`` in ``z = (term's bits, auxiliary bits, 1)``.

    ``best`` maps the term's bits, on the last axis, to auxiliaries that minimise the form.
    """

    name: str
    degree: int
    matrix: Floats
    best: Callable[[Ints], NDArray]

    @property
    def num_auxiliaries(self) -> int:
        return len(self.matrix) - self.degree - 1


# Gives the gadget for a degree and a sign, +1 or -1.
Family = Callable[[int, int], Gadget]


def _affine(degree: int, each_bit: float, auxiliaries: ArrayLike, constant: float) -> Floats:
    return np.concatenate([np.full(degree, float(each_bit)), np.asarray(auxiliaries, float), [constant]])


def _count(bits: Ints) -> Ints:
    return bits.sum(axis=-1, keepdims=True)


def _count_exceeds(limits: Floats, bits: Ints) -> NDArray:
    return _count(bits) > limits


def _half_count_digits(shift: int, places: int, bits: Ints) -> Ints:
    """The binary digits of ``(count + shift) // 2``, or of the nearest number that fits."""
    return (np.clip((_count(bits) + shift) // 2, 0, 2**places - 1) >> np.arange(places)) & 1


def _first_zero(bits: Ints) -> NDArray:
    return bits.cumprod(axis=-1)[..., 1:-1] > bits[..., 2:]


def _thresholds(name: str, degree: int, base: Floats, slopes: ArrayLike, intercepts: ArrayLike) -> Gadget:
    """``base``, a form in the term's bits and 1, plus ``sum_j w_j (intercept_j - slope_j * count)``."""
    slope, intercept = np.asarray(slopes, float), np.asarray(intercepts, float)
    matrix = np.zeros((degree + len(slope) + 1,) * 2)
    outer = np.r_[:degree, -1]
    matrix[np.ix_(outer, outer)] = base
    matrix[:degree, degree:-1] = -slope
    matrix[degree:-1, -1] = intercept
    return Gadget(name, degree, matrix, partial(_count_exceeds, intercept / slope))


@lru_cache(maxsize=64)
def plain(degree: int, sign: int, spin: bool = False) -> Gadget:
    """A term of degree at most two, which needs no auxiliary."""
    unit = np.eye(degree + 1)
    factors = [2 * bit - unit[-1] if spin else bit for bit in unit[:-1]] + [unit[-1]] * 2
    return Gadget("plain", degree, sign * np.outer(*factors[:2]), partial(_count_exceeds, np.empty(0)))


@lru_cache(maxsize=64)
def freedman(degree: int, sign: int) -> Gadget:
    """Kolmogorov and Zabih, Freedman and Drineas: ``-x1...xk = min w (k - 1 - sum x)``.

    A positive term is ``x1 x2`` less the ``k - 2`` products ``x1...xj (1 - x_{j+1})``, each a negative term.
    """
    if sign < 0:
        return _thresholds("freedman", degree, np.zeros((degree + 1,) * 2), [1], [degree - 1])
    matrix = np.zeros((2 * degree - 1,) * 2)
    matrix[0, 1] = 1
    for auxiliary, length in enumerate(range(2, degree), start=degree):
        matrix[:length, auxiliary] = -1
        matrix[length, auxiliary] = 1
        matrix[auxiliary, -1] = length - 1
    return Gadget("freedman", degree, matrix, _first_zero)


@lru_cache(maxsize=64)
def ishikawa(degree: int, sign: int) -> Gadget:
    """Ishikawa: a positive term with ``(k - 1) // 2`` auxiliaries, none coupled to another."""
    if sign < 0:
        return freedman(degree, sign)
    steps = np.arange(1, (degree - 1) // 2 + 1)
    slopes = np.where(2 * steps + 1 == degree, 1, 2)
    pairs = np.pad(np.triu(np.ones((degree, degree)), 1), (0, 1))
    return _thresholds("ishikawa", degree, pairs, slopes, 2 * steps * slopes - 1)


@lru_cache(maxsize=64)
def logarithmic(degree: int, sign: int) -> Gadget:
    """Boros, Crama and Rodriguez-Heck: a positive term with ``ceil(log2 k) - 1`` auxiliaries.

    The form is ``r (r - 1) / 2``, where ``r`` is the padded count less an even number written in binary.
    Only the full count cannot be brought down to 0 or 1.
    """
    if sign < 0:
        return freedman(degree, sign)
    places = (degree - 1).bit_length() - 1
    padding = 2 ** (places + 1) - degree
    evens = -(2.0 ** np.arange(1, places + 1))
    matrix = np.outer(_affine(degree, 1, evens, padding), _affine(degree, 1, evens, padding - 1)) / 2
    return Gadget("logarithmic", degree, matrix, partial(_half_count_digits, padding, places))


def compact(degree: int, sign: int) -> Gadget:
    """The 0/1 gadget with the fewest auxiliaries and, among those, the smallest couplings."""
    if degree == 3:
        return freedman(degree, sign)
    return (ishikawa if degree <= 6 else logarithmic)(degree, sign)


def _favoured_counts(degree: int, sign: int) -> tuple[int, int]:
    """The least count of up spins at which a spin term is -1, and how many larger such counts there are."""
    least = (degree + (sign > 0)) % 2
    return least, (degree - least) // 2


@lru_cache(maxsize=64)
def parity(degree: int, sign: int) -> Gadget:
    """A spin term as ``2 (count - least - 2 W)^2 - 1``, with the integer ``W`` written in binary."""
    least, steps = _favoured_counts(degree, sign)
    if steps <= 2:
        return unary_parity(degree, sign)
    places = steps.bit_length()
    residual = _affine(degree, 1, -(2.0 ** np.arange(1, places + 1)), -least)
    matrix = 2 * np.outer(residual, residual)
    matrix[-1, -1] -= 1
    return Gadget("parity", degree, matrix, partial(_half_count_digits, -least, places))


@lru_cache(maxsize=64)
def unary_parity(degree: int, sign: int) -> Gadget:
    """As `parity`, with one auxiliary for each step of ``W``: more of them, but smaller couplings."""
    least, steps = _favoured_counts(degree, sign)
    residual = _affine(degree, 1, [], -least)
    base = 2 * np.outer(residual, residual)
    base[-1, -1] -= 1
    return _thresholds("parity", degree, base, np.full(steps, 8), 8 * (least + 2 * np.arange(steps) + 1))


@lru_cache(maxsize=64)
def tie(size: int, sign: int) -> Gadget:
    """Half of the penalty that ties an auxiliary ``y`` to the product of ``size`` bits.

    Both halves vanish when ``y`` is right and are never negative. Positive terms gain from a false 0, and
    their half, ``product + y (size - 1 - count)``, charges 1 for it. Negative terms gain from a false 1,
    and their half, ``y (size - count)``, charges at least 1. Beyond a pair, the caller adds ``product``.
    """
    base = np.zeros((size + 1,) * 2)
    base[0, 1] = sign > 0 and size == 2
    matrix = _thresholds("product", size, base, [1], [size - (sign > 0)]).matrix
    return Gadget("product", size, matrix, partial(_count_exceeds, np.array([size - 1.0])))


@lru_cache(maxsize=2)
def mirrored_tie(sign: int) -> Gadget:
    """`tie` for a pair with every bit complemented, so that the auxiliary is ``a or b``."""
    complement = -np.eye(4)
    complement[:, -1] = 1
    return Gadget(
        "or", 2, complement.T @ tie(2, sign).matrix @ complement, partial(_count_exceeds, np.zeros(1))
    )


@lru_cache(maxsize=2)
def through_or(degree: int, sign: int) -> Gadget:
    """The term ``c a b`` as ``c (a + b - y)``, in the bits ``(c, y, a, b)`` with ``y = a or b``."""
    matrix = np.zeros((degree + 1,) * 2)
    matrix[0, 1:degree] = -sign, sign, sign
    return Gadget("plain", degree, matrix, partial(_count_exceeds, np.empty(0)))
