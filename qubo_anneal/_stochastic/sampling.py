"""Inverse-transform sampling and the Metropolis-Hastings chain (Radojicic, section 2)."""

import math
import warnings
from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from .._checks import positive_number, whole_number
from .._model.bounds import read_bounds
from .._runtime.limits import make_rng
from .._types import Floats, Ints

_SLACK = 1e-6  # how far a distribution function may miss 0 and 1
_SIGN = np.iinfo(np.int64).min


def inverse_transform_sample(distribution: Any, size: int, *, bounds: Any = None, rng: Any = None) -> Floats:
    """Return independent draws: for each uniform u, the least x with F(x) >= u.

    >>> inverse_transform_sample(lambda x: 1 - np.exp(-x), 3, bounds=(0, None), rng=0).round(2)
    array([0.45, 1.31, 3.19])

    Args:
        distribution: The distribution function F, which may have jumps and flat parts. It is called with
            arrays if it takes them. Or a list of weights, in which case the draws are indices into it.
        size: The number of draws.
        bounds: ``(lower, upper)`` of the support, with None for no bound. F is only called within it.
        rng: A seed or a numpy ``Generator``.
    """
    levels = 1 - make_rng(rng).random(whole_number("size", size, 0))
    if not callable(distribution):
        if bounds is not None:
            raise ValueError("bounds are for a distribution function; leave them out for a list of weights")
        return _pick(distribution, levels)
    box = read_bounds([(None, None) if bounds is None else bounds], finite=False)
    if not len(levels):
        return levels
    cdf = _on_arrays(distribution)
    low, high = _bracket(cdf, box.lower[0], box.upper[0], levels.min(), levels.max())

    # Bisecting the floats' ranks takes 64 steps at any magnitude, and finds the place of a jump exactly.
    below, above = (np.full(len(levels), rank) for rank in _ranks(np.array([low, high]).view(np.int64)))
    below -= 1
    while (above > below + 1).any():
        middle = (below >> 1) + (above >> 1) + ((below | above) & 1)
        is_reached = cdf(_ranks(middle).view(float)) >= levels
        below, above = (
            np.where(is_reached, below, np.minimum(middle, above - 1)),
            np.where(is_reached, middle, above),
        )
    return _ranks(above).view(float)


def _ranks(bits: Ints) -> Ints:
    """Turn the bits of floats into integers in the same order, or back."""
    return np.where(bits < 0, _SIGN - bits, bits)


def _pick(given: Any, levels: Floats) -> Ints:
    try:
        weights = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(
            f"distribution must be a distribution function or a list of weights, not {repr(given)[:60]}"
        ) from None
    if weights.ndim != 1 or not ((weights >= 0).all() and 0 < weights.sum() < math.inf):
        raise ValueError(f"weights must be finite, not negative and not all zero, not {repr(given)[:60]}")
    totals = np.cumsum(weights)
    return np.searchsorted(totals / totals[-1], levels)


def _on_arrays(function: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    def cdf(points: Floats) -> Floats:
        try:
            values = np.asarray(function(points), dtype=float).reshape(points.shape)
        except (TypeError, ValueError):  # it was written for one number
            values = np.array([function(point) for point in points.tolist()], dtype=float)
        for index in np.flatnonzero(~((values >= -_SLACK) & (values <= 1 + _SLACK))):
            raise ValueError(
                f"the distribution function is {values[index]:g} at {points[index]:g}, and must lie from 0 "
                "to 1; correct it, or give its support as bounds"
            )
        return values

    return cdf


def _bracket(
    cdf: Callable[[Floats], Floats], lower: float, upper: float, least: float, most: float
) -> tuple[float, float]:
    """Return an interval that holds the quantiles of the levels from ``least`` to ``most``."""
    middle = min(max(0.0, lower), upper)
    for exponent in range(500):
        ends = np.clip([middle - 2.0**exponent, middle + 2.0**exponent], lower, upper)
        first, last = cdf(ends)
        if first > last + _SLACK or (ends[1] == upper and last < 1 - _SLACK):
            break
        if (first < least or ends[0] == lower) and (last >= most or ends[1] == upper):
            return ends[0], ends[1]
    raise ValueError(
        f"the distribution function goes from {first:g} at {ends[0]:g} to {last:g} at {ends[1]:g}; "
        "it must rise from 0 to 1 within the bounds"
    )


def metropolis_hastings(
    log_density: Callable[[Any], float],
    x0: Any,
    size: int,
    *,
    step: float | None = None,
    proposal: Callable[[Any, np.random.Generator], Any] | None = None,
    log_proposal: Callable[[Any, Any], float] | None = None,
    burn_in: int = 1000,
    thin: int = 1,
    rng: Any = None,
) -> Floats:
    """Return ``size`` states of a Markov chain whose limit is the given density, one a row.

    >>> chain = metropolis_hastings(lambda x: -((x - 3) ** 2) / 2, 0.0, 20_000, rng=0)
    >>> float(chain.mean().round(1))
    3.0

    Args:
        log_density: The logarithm of the density, less any constant; -inf or NaN outside its support.
        x0: The first state, a number or an array.
        size: The number of states returned. After Ctrl-C there are fewer, with a warning.
        step: The standard deviation of the Gaussian proposal. By default it is tuned during the burn-in.
        proposal: Instead, a function ``(x, rng)`` that returns a candidate. States may then be discrete.
        log_proposal: For a proposal that is not symmetric, ``(y, x)`` to the logarithm of q(y | x).
        burn_in: The number of steps that are discarded first.
        thin: The number of steps from one returned state to the next.
        rng: A seed or a numpy ``Generator``.
    """
    size, burn_in = whole_number("size", size, 0), whole_number("burn_in", burn_in, 0)
    thin, generator = whole_number("thin", thin), make_rng(rng)
    if proposal is None and log_proposal is not None:
        raise ValueError("log_proposal describes a proposal; give that too")
    if proposal is not None and step is not None:
        raise ValueError("step is for the built-in proposal; leave it out with your own")
    length = 1.0 if step is None else positive_number("step", step)
    state = x0 if proposal else np.array(x0, dtype=float)[()]
    shape = np.shape(state)
    # The user's functions get copies, in case they change their arguments.
    level = _one_number(log_density(copy(state)))
    if not math.isfinite(level):
        raise ValueError(f"log_density is {level} at x0={x0!r}; start where the density is above zero")

    best_rate = 0.234 + 0.2 / max(np.size(state), 1)  # Gelman, Roberts and Gilks: 0.44 falling to 0.23
    states: list[Any] = []
    try:
        for time in range(1 - burn_in, size * thin + 1):
            if proposal is None:
                candidate = state + length * generator.standard_normal(shape)
            else:
                candidate = proposal(np.array(state) if shape else state, generator)
            candidate_level = _one_number(log_density(copy(candidate)))
            gain = candidate_level - level
            if log_proposal is not None and gain > -math.inf:
                gain += log_proposal(state, candidate) - log_proposal(candidate, state)
            if is_accepted := gain >= -generator.exponential():
                state, level = candidate, candidate_level
            if time <= 0 and step is None:
                length *= math.exp(3 * (is_accepted - best_rate) / math.sqrt(time + burn_in))
            if time > 0 and time % thin == 0:
                states.append(state)
    except KeyboardInterrupt:
        if not states:
            raise
        warnings.warn(f"interrupted after {len(states):,} of {size:,} states", RuntimeWarning, stacklevel=2)
    return np.reshape(states, (len(states), *shape))


def _one_number(value: Any) -> float:
    if isinstance(value, float):
        return value
    if value is None or np.size(value) != 1:
        raise ValueError(f"log_density returned {repr(value)[:60]}; it must return one number")
    return float(np.asarray(value).item())
