"""A user's polynomial as arrays, in an order that depends on neither hashing nor insertion."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real

import dimod
import numpy as np

from ._gadgets import Floats, Ints

# Sample values gathered at a time when scoring.
_CHUNK = 2**22


@dataclass(frozen=True)
class Polynomial:
    """``terms`` has a block of indices into ``variables`` for each degree; ``coefficients`` follow them."""

    variables: list[Hashable]
    terms: list[Ints]
    coefficients: Floats
    constant: float
    vartype: dimod.Vartype

    def energies(self, states: np.ndarray) -> Floats:
        energies = np.full(len(states), self.constant)
        start = 0
        for block in self.terms:
            coefficients = self.coefficients[start : start + len(block)]
            start += len(block)
            step = max(1, _CHUNK // block.size)
            for row in range(0, len(states), step):
                products = states[row : row + step, block.T].prod(axis=1, dtype=np.int8)
                energies[row : row + step] += products @ coefficients
        return energies


def read_polynomial(given: Mapping, vartype: dimod.typing.VartypeLike | None) -> Polynomial:
    poly = _as_binary_polynomial(given, vartype)
    variables = sorted(dict.fromkeys(v for term in poly for v in term), key=_label_order)
    index = {v: i for i, v in enumerate(variables)}
    rows, biases = defaultdict(list), defaultdict(list)
    for term, bias in poly.items():
        if value := _coefficient(term, bias):
            rows[len(term)].append([index[v] for v in term])
            biases[len(term)].append(value)
    terms, coefficients = [], [np.empty(0)]
    for degree in sorted(rows.keys() - {0}):
        block = np.sort(np.array(rows[degree], np.int64), axis=1)
        order = np.lexsort(block.T[::-1])
        terms.append(block[order])
        coefficients.append(np.array(biases[degree])[order])
    return Polynomial(variables, terms, np.concatenate(coefficients), math.fsum(biases[0]), poly.vartype)


def _as_binary_polynomial(poly: Mapping, vartype: dimod.typing.VartypeLike | None) -> dimod.BinaryPolynomial:
    if isinstance(poly, dimod.BinaryPolynomial):
        if vartype is not None and dimod.as_vartype(vartype) is not poly.vartype:
            raise ValueError(
                f"vartype={vartype!r} contradicts poly, which is {poly.vartype.name}; leave it out, or "
                "convert with poly.to_spin() or poly.to_binary()"
            )
        return poly
    if not isinstance(poly, Mapping):
        raise TypeError(
            f"poly is a {type(poly).__name__}; give a dimod.BinaryPolynomial, or a dict "
            "{variables: coefficient} with vartype="
        )
    if vartype is None:
        raise ValueError(
            "vartype is missing, and a dict has none of its own; pass vartype='SPIN' or 'BINARY'"
        )
    for term in poly:
        if not isinstance(term, tuple | frozenset):
            raise TypeError(f"poly has the key {term!r}; write each term as a tuple, such as ({term!r},)")
    return dimod.BinaryPolynomial({term: _coefficient(term, bias) for term, bias in poly.items()}, vartype)


def _coefficient(term: tuple | frozenset, bias: object) -> float:
    is_real = isinstance(bias, float) or (hasattr(bias, "__float__") and not np.iscomplexobj(bias))  # type: ignore[arg-type]
    if is_real and math.isfinite(value := float(bias)):  # type: ignore[arg-type]
        return value
    raise (ValueError if is_real else TypeError)(
        f"poly has the coefficient {bias!r} on the term {tuple(sorted(term, key=_label_order))}; "
        "every coefficient must be a finite real number"
    )


def _label_order(label: Hashable) -> tuple:
    """A sort key for labels of mixed types. Those that show only their address keep the order given."""
    if isinstance(label, str):
        return 1, label
    if isinstance(label, Real):
        return 0, label
    if isinstance(label, tuple):
        return 2, [_label_order(part) for part in label]
    if isinstance(label, frozenset):
        return 3, sorted(map(_label_order, label))
    return 4, type(label).__name__, "" if type(label).__repr__ is object.__repr__ else repr(label)
