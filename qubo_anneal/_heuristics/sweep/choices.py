"""The objective as an exact polynomial in bits, each of which chooses between two values of one variable.

The monomials are the problem's own graph and never change, so that one embedding serves every question.
"""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from ..._questions.question import Question
from ..._regions.cubes import Grouping, SparseCubes
from ..._settings import tuning
from ..._steps.context import Context
from ..._surrogates.polynomials import Monomials, Polynomials
from ..._types import Floats, Ints


class Choices(Protocol):
    free: Ints  # the variable of each bit

    def between(self, origin: Floats, far: Floats) -> Polynomials:
        """Return the change from ``origin``, where a bit that is set takes its variable from ``far``."""


def choices_of(context: Context) -> Choices | None:
    """Return None unless the model is a plain sum of narrow terms."""
    model = context.model
    if not model.is_algebraic or len(model.constraints) or model.domain.is_optional.any():
        return None
    functions = model.objective.functions
    assert functions is not None
    if not functions.trees or model.quadratic is not None:
        return _QuadraticChoices(context)
    graph = functions.graph
    is_narrow = not graph.has_inner_sums and all(group.width <= tuning.FUSED_WIDTH for group in graph.groups)
    return _TermChoices(context) if is_narrow else None


def choice_question(
    kind: str, polynomial: Polynomials, origin: Floats, far: Floats, bit_of: Ints | None, context: Context
) -> Question:
    """Return the question in which a set bit takes its variables from ``far``.

    ``bit_of`` has each variable's bit, or the number of bits for one that stays. None gives each free
    variable its own.
    """
    origin, far, model = origin.copy(), far.copy(), context.model

    def points(bits: Floats) -> Floats:
        if bit_of is None:
            is_taken = np.zeros((*bits.shape[:-1], model.size), bool)
            is_taken[..., free_variables(context)] = bits
        else:
            is_taken = np.insert(bits, bits.shape[-1], 0, axis=-1)[..., bit_of]
        return np.where(is_taken, far, origin)

    return Question(kind, polynomial, points, model)


def free_variables(context: Context) -> Ints:
    return np.flatnonzero(context.model.window.upper > context.model.window.lower)


class _QuadraticChoices:
    def __init__(self, context: Context) -> None:
        assert context.model.quadratic is not None
        self._form, self._run, self.free = context.model.quadratic, context.run, free_variables(context)

    @cached_property
    def _pairs(self) -> tuple[Monomials, Floats]:
        pairs = sparse.triu(self._form.matrix[self.free][:, self.free], 1, format="csr").tocoo()
        ends = np.column_stack([pairs.row, pairs.col]).astype(int)
        return Monomials([np.arange(len(self.free))[:, None], ends]), 2 * pairs.data

    def between(self, origin: Floats, far: Floats) -> Polynomials:
        self._run.charge(1)
        (matrix, linear, _), (monomials, couplings), steps = self._form, self._pairs, far - origin
        singles = (2 * (matrix @ origin) + linear + matrix.diagonal() * steps) * steps
        first, second = steps[self.free][monomials.blocks[1].T]
        return Polynomials(monomials, np.append(singles[self.free], couplings * first * second)[None])


class _TermChoices:
    def __init__(self, context: Context) -> None:
        from ..._surrogates.structured import Structured

        assert context.merit.graph is not None
        self._surrogate, self._merit = Structured(context.merit.graph), context.merit
        self.free, owners = free_variables(context), np.full(context.model.size, -1)
        owners[self.free] = self.free
        self._grouping = Grouping.of(owners)

    def between(self, origin: Floats, far: Floats) -> Polynomials:
        return self._surrogate.on(SparseCubes(origin[None], far[None], self._grouping, False), self._merit)
