"""Recognises a model that asks only for a feasible point."""

import math

import numpy as np

from .._model.model import Model
from .._objectives.base import Symbolic


def constant_value(model: Model) -> float:
    """Return the objective's one value if constraints are all that matters, and otherwise minus infinity."""
    if not (len(model.constraints) and isinstance(model.objective, Symbolic)):
        return -math.inf
    functions, domain = model.objective.functions, model.domain
    if len(functions.products.rows) or (functions.trees and functions.graph.degree):
        return -math.inf
    if (domain.lower < domain.upper)[functions.linear.nonzero()[1]].any():
        return -math.inf
    return float(functions.graph.evaluate(np.clip(0.0, domain.lower, domain.upper)[None])[0, 0])
