"""Presolve for every model: the window that the linear rows imply."""

from dataclasses import replace

import numpy as np

from .._settings import tuning
from .model import Model
from .propagation import crossed
from .window import guessed, needs_of, with_ranges


def presolve(model: Model) -> Model:
    """Return the model with a window that leaves out what the linear rows rule out."""
    domain, constraints, count = model.domain, model.constraints, model.constraints.num_linear
    if not count:
        return model
    lower, upper = model.propagator(domain.lower, domain.upper)
    if crossed(lower, upper):  # the search says so, or seeks the nearest point
        return model
    lower, upper = np.minimum(lower, upper), np.maximum(lower, upper)
    is_closed = upper - lower < tuning.RUNAWAY
    # A margin keeps rounding from cutting anything off. A small gain is not worth new bounds.
    with np.errstate(invalid="ignore"):
        margin = np.where(is_closed, (upper - lower) / 100, 0.0) * ~domain.is_integer
    margin += (
        1e-9 * np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0) * ~domain.is_integer
    )
    is_cut = (10 * (upper - lower) < domain.upper - domain.lower) & ((upper > lower) | domain.is_integer)
    is_cut = (is_cut | model.is_guessed.any(axis=0)) & ~domain.is_optional
    if not is_cut.any():
        return model
    lower = np.where(is_cut & (lower > -tuning.RUNAWAY), lower - margin, domain.floor)
    upper = np.where(is_cut & (upper < tuning.RUNAWAY), upper + margin, domain.ceiling)
    implied = with_ranges(domain, lower, upper)
    sizes = np.abs(np.nan_to_num([lower, upper], posinf=0, neginf=0)).max(axis=0)
    needs = needs_of(constraints.matrix, constraints.lower[:count], constraints.upper[:count], sizes)
    window = guessed(implied, model.x0, needs)
    # A row's tolerance follows its variables' ranges, and must not vanish where the rows pin those down.
    is_pinned = window.ceiling - window.floor < 1e-6 * sizes
    ranges = np.where(is_pinned, [model.window.floor, model.window.ceiling], [window.floor, window.ceiling])
    return replace(
        model,
        window=window,
        is_guessed=np.isinf([implied.floor, implied.ceiling]),
        constraints=replace(constraints, window=with_ranges(domain, *ranges)),
    )
