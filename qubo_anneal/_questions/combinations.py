"""Which of many moves should be made together? That question has a bit for each move."""

from typing import Any

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._surrogates.polynomials import Monomials, Polynomials
from .._types import Floats
from .question import Question


def combination_polynomial(linear: Floats, pairs: Any) -> Polynomials:
    """Return what moves cost alone and, from above the diagonal of a dense or sparse matrix, in pairs."""
    upper = sparse.triu(pairs, 1, format="csr")
    upper.eliminate_zeros()
    upper = upper.tocoo()
    blocks = [np.arange(len(linear))[:, None], np.column_stack([upper.row, upper.col])]
    return Polynomials(Monomials(blocks), np.append(linear, upper.data)[None])


def combination_question(
    kind: str, polynomial: Polynomials, origin: Floats, moves: Any, model: Model
) -> Question:
    """Return the question in which each set bit adds its row of ``moves`` to ``origin``."""
    return Question(kind, polynomial, lambda bits: (origin + bits[0] @ moves)[None], model)
