"""Turn a user's own gadgets into ours, checking each by enumeration."""

from collections.abc import Callable
from functools import cache, partial

import dimod
import numpy as np

from ._gadgets import Family, Gadget, Ints

# (degree, sign, vartype) -> a model in the variables 0..degree-1 and any auxiliaries.
CustomMethod = Callable[[int, int, dimod.Vartype], dimod.BinaryQuadraticModel]

MAX_GADGET_VARIABLES = 20


def checked_family(method: CustomMethod, spin: bool) -> Family:
    vartype = dimod.SPIN if spin else dimod.BINARY
    name = getattr(method, "__name__", type(method).__name__)

    @cache
    def family(degree: int, sign: int) -> Gadget:
        call = f"method {name}({degree}, {sign}, {vartype.name})"
        _check_size(call, degree)
        bqm = method(degree, sign, vartype)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"{call} returned {type(bqm).__name__}; return a dimod.BinaryQuadraticModel")
        order = [*range(degree), *(v for v in bqm.variables if v not in range(degree))]
        _check_size(call, len(order))
        binary = dimod.BinaryQuadraticModel(dict.fromkeys(order, 0.0), {}, 0.0, dimod.BINARY)
        binary.update(bqm.change_vartype(dimod.BINARY, inplace=False))
        linear, (rows, cols, quadratic), offset = binary.to_numpy_vectors(order)
        matrix = np.diag(np.append(linear, offset))
        matrix[rows, cols] = quadratic

        own, extra = _all_bits(degree), _all_bits(len(order) - degree)
        extra_and_one = np.column_stack([extra, np.ones(len(extra))])
        energies = (
            ((own @ matrix[:degree, :degree]) * own).sum(axis=1)[:, None]
            + own @ (matrix + matrix.T)[:degree, degree:] @ extra_and_one.T
            + ((extra_and_one @ matrix[degree:, degree:]) * extra_and_one).sum(axis=1)
        )
        states = 2 * own - 1 if spin else own
        least, wanted = energies.min(axis=1), sign * states.prod(axis=1)
        if len(wrong := np.flatnonzero(~np.isclose(least, wanted, rtol=0, atol=1e-9))):
            raise ValueError(
                f"{call} is not exact: at {states[wrong[0]].tolist()} its least energy is "
                f"{least[wrong[0]]:g}, but must equal the signed product, {wanted[wrong[0]]}"
            )
        table = extra[energies.argmin(axis=1)]
        return Gadget(name, degree, matrix, partial(_look_up, table))

    return family


def _check_size(call: str, size: int) -> None:
    if size > MAX_GADGET_VARIABLES:
        raise ValueError(
            f"{call} has at least {size} variables, but only {MAX_GADGET_VARIABLES} can be checked by "
            "enumeration; use method='auto' for terms this large"
        )


def _all_bits(width: int) -> Ints:
    return (np.arange(2**width)[:, None] >> np.arange(width)) & 1


def _look_up(table: Ints, bits: Ints) -> Ints:
    return table[bits @ (1 << np.arange(bits.shape[-1]))]
