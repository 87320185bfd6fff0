"""Estimates what each swap of a held variable for another would change."""

from typing import NamedTuple

import numpy as np

from ..._model.domain import Domain
from ..._types import Bools, Floats, Ints
from .refit import LocalModel

NOTHING = -1  # stands for the missing half of a swap that only adds or only drops


class SwapEstimates(NamedTuple):
    leaving: Ints
    entering: Ints
    size: Floats  # the value that the entering variable would take
    change: Floats

    def take(self, chosen: Ints) -> "SwapEstimates":
        return SwapEstimates(*(column[chosen] for column in self))


def estimate_swaps(model: LocalModel, point: Floats, held: Bools, domain: Domain) -> SwapEstimates:
    """Return every swap that the count allows, under the model with the other held variables re-optimised.

    Let W invert the held variables' KKT matrix. Bringing j in at t moves held variable i by t u_ij, and
    forcing i to zero then costs (x_i + t u_ij)^2 / (2 W_ii) more. The sum is a parabola in t.
    """
    inside, outside = np.flatnonzero(held), np.flatnonzero(~held)
    count, bound = len(inside), len(model.active)
    size = float(model.diagonal.max()) or float(np.abs(model.reduced_costs).max()) or 1.0
    # In these units every variable has the same curvature, so one small ridge suits them all.
    units = np.sqrt(np.divide(size, model.diagonal, out=np.ones(len(point)), where=model.diagonal > 0))
    point, floor, ceiling = point / units, domain.floor / units, domain.ceiling / units
    active = model.active * units
    active /= np.maximum(np.abs(active).max(axis=1, keepdims=True), 1e-300)
    columns = np.vstack([model.held_rows * units * units[inside, None] / size, active])
    kkt = np.hstack([columns[:, inside], np.vstack([active[:, inside].T, np.zeros((bound, bound))])])
    inverse = np.linalg.inv(kkt + np.diag(np.repeat([1e-9, -1e-9], [count, bound])))
    responses = -inverse @ columns[:, outside]
    curvature = (model.diagonal[outside] > 0) + (columns[:, outside] * responses).sum(axis=0)
    costs = model.reduced_costs * units / size

    # A last row where nothing leaves, and a last column where nothing enters.
    leaving, entering = np.append(inside, NOTHING), np.append(outside, NOTHING)
    x, stiffness, freed = np.zeros((3, count + 1, 1))
    x[:-1, 0], freed[:-1, 0] = point[inside], -costs[inside] * point[inside]
    stiffness[:-1, 0] = 1 / np.maximum(inverse.diagonal()[:count], 1e-12)
    u = np.zeros((count + 1, len(entering)))
    u[:-1, :-1] = responses[:count]
    slope = np.append(costs[outside], 0.0) + stiffness * x * u
    bend = np.append(np.maximum(curvature, 0), 0.0) + stiffness * u**2 + 1e-12
    t = np.clip(-slope / bend, np.append(floor[outside], 0.0), np.append(ceiling[outside], 0.0))
    change = freed + stiffness * x**2 / 2 + slope * t + bend * t**2 / 2

    in_use = np.count_nonzero(held & domain.is_optional)
    is_allowed = np.tile(
        np.append(domain.is_optional[inside], in_use < domain.count[1])[:, None], len(entering)
    )
    is_allowed[:, -1] &= (in_use > domain.count[0]) & (leaving != NOTHING)
    rows, cols = is_allowed.nonzero()
    return SwapEstimates(
        leaving[rows],
        entering[cols],
        t[rows, cols] * np.append(units[outside], 0.0)[cols],
        size * change[rows, cols],
    )
