"""Small dense convex quadratic programs, whose answers are checked before they are believed.

daqp is fast, but on a singular or badly scaled Hessian it can cycle, call a feasible program infeasible,
or report success at a wrong point. So each answer must meet the Karush-Kuhn-Tucker conditions.
"""

from collections.abc import Iterator
from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..._types import Floats

EQUALITY = 5  # daqp's code for a row with equal limits
UNLIMITED = 1e30  # daqp's infinity
_OPTIMAL = 1  # daqp's flag; failures are negative
_PRIMAL_TOLERANCE = 1e-12  # asked of daqp
_TOLERANCE = 1e-9  # the violation accepted from it, relative to the terms of the row
_STATIONARITY = 1e-11  # the slope accepted from it, relative to the terms that must cancel
ELASTIC = 1e6  # the weight of the rows' squared violation, where no point meets them
_PULLS = (1e-2, 1e-4, 1e-6, 1e-8)  # proximal weights: a strong one is safe, a weak one is fast
_PROXIMAL_STEPS = 8  # for each weight


class ConvexSolution(NamedTuple):
    """A point, with the multipliers of its bounds and then of its rows: positive at an upper limit."""

    x: Floats
    multipliers: Floats
    is_optimal: bool = False


class QuadraticProgram(NamedTuple):
    """Minimise ``x @ hessian @ x / 2 + linear @ x``. The limits are those of ``x``, then of ``rows @ x``.

    The units should put the entries of ``hessian`` and ``rows`` near 1, since daqp's tolerances are absolute.
    """

    hessian: Floats
    linear: Floats
    rows: Floats
    upper: Floats
    lower: Floats
    senses: NDArray[np.intc]


def solve(program: QuadraticProgram) -> ConvexSolution:
    """Return the minimum, or else the best point found.

    Where no point meets the rows, the multipliers say which way the variables would have to go.
    """
    x, _, flag, info = daqp.solve(*program, primal_tol=_PRIMAL_TOLERANCE)
    if flag == _OPTIMAL and _is_optimal(program, x, info["lam"]):
        return ConvexSolution(x, info["lam"], True)
    elastic = _solve_elastic(program)
    if _proves_infeasible(program, elastic.multipliers):
        return elastic
    tried = [elastic]
    for answer in _solve_carefully(program):
        if answer.is_optimal:
            return answer
        tried.append(answer)
    return min(tried, key=lambda answer: _rank(program, answer.x))


def _is_optimal(program: QuadraticProgram, x: Floats, multipliers: Floats) -> bool:
    """Say whether the point is feasible and stationary, with multipliers only on limits that bind."""
    hessian, linear, rows, upper, lower, _ = program
    count = len(x)
    sides = np.concatenate([x, rows.dot(x)])
    misses = np.minimum(np.maximum(sides + multipliers, lower), upper) - sides
    residuals = hessian.dot(x) + linear + multipliers[count:].dot(rows) + multipliers[:count]
    # Nearly every answer passes by so far that two sums of squares show it.
    if misses.dot(misses) <= 1e-22 and residuals.dot(residuals) <= 1e-24 * x.dot(x):
        return True
    lower, upper = np.where(multipliers > 0, upper, lower), np.where(multipliers < 0, lower, upper)
    misses = np.maximum(lower - sides, sides - upper)
    sizes = np.abs(x)
    terms = np.abs(hessian) @ sizes + np.abs(linear) + np.abs(multipliers[count:]) @ np.abs(rows)
    room = np.concatenate([sizes, np.abs(rows) @ sizes]) + 0.01
    return bool(
        (misses <= _TOLERANCE * room).all()
        and (np.abs(residuals) <= _STATIONARITY * terms + 1e-15 * terms.max()).all()
    )


def _solve_elastic(program: QuadraticProgram) -> ConvexSolution:
    """Give each row a costly slack."""
    hessian, linear, rows, upper, lower, senses = program
    count, slacks = len(linear), len(rows)
    padded = np.eye(count + slacks)
    widened = np.concatenate([rows, padded[count:, count:] * ELASTIC**-0.5], axis=1)
    padded[:count, :count] = hessian
    x, _, flag, info = daqp.solve(
        padded,
        np.concatenate([linear, np.zeros(slacks)]),
        widened,
        upper,
        lower,
        senses,
        primal_tol=_PRIMAL_TOLERANCE,
    )
    if flag < _OPTIMAL or not np.isfinite(x.sum() + info["lam"].sum()):
        return ConvexSolution(np.clip(0.0, lower[:count], upper[:count]), np.zeros(len(lower)))
    return ConvexSolution(x[:count], info["lam"])


def _proves_infeasible(program: QuadraticProgram, multipliers: Floats) -> bool:
    """Say whether the rows, weighted by their multipliers, ask more than the box allows (Farkas's lemma)."""
    weights = multipliers[len(program.linear) :]
    weights = np.concatenate([-weights.dot(program.rows), weights])
    limits = np.where(weights > 0, program.upper, program.lower)
    return bool(weights.dot(limits) < -_PRIMAL_TOLERANCE * np.abs(weights).dot(np.abs(limits)))


def _solve_carefully(program: QuadraticProgram) -> Iterator[ConvexSolution]:
    """Yield ever better answers, working in units that make the box a cube and the largest cost 1."""
    hessian, linear, rows, upper, lower, senses = program
    count = len(linear)
    widths = (upper - lower)[:count]
    widths = np.where((widths > 0) & (widths < UNLIMITED), widths, 1.0)
    lengths = np.abs(rows * widths).max(axis=1, initial=0)
    units = np.concatenate([widths, np.where(lengths > 0, lengths, 1.0)])
    hessian, linear = hessian * widths * widths[:, None], linear * widths
    size = max(hessian.diagonal().max(), np.abs(linear).max()) or 1.0
    upper, lower = (np.where(np.abs(end) < UNLIMITED, end / units, end) for end in (upper, lower))
    cube = QuadraticProgram(
        hessian / size, linear / size, rows * widths / units[count:, None], upper, lower, senses
    )
    for x, multipliers in _attempts(cube):
        yield ConvexSolution(x * widths, multipliers * size / units, _is_optimal(cube, x, multipliers))


def _attempts(program: QuadraticProgram) -> Iterator[tuple[Floats, Floats]]:
    """Take proximal steps, each a well-conditioned program; then try another solver altogether."""
    hessian, linear = program.hessian, program.linear
    count = len(linear)
    centre = np.zeros(count)
    for _ in range(2):  # the second projection hardly moves, so its multipliers speak of the rows alone
        centre, multipliers, _ = _solve_elastic(program._replace(hessian=np.eye(count), linear=-centre))
        if _proves_infeasible(program, multipliers):
            return
    for pull in _PULLS:
        pulled = hessian + pull * np.eye(count)
        for _ in range(_PROXIMAL_STEPS):
            x, _, flag, info = daqp.solve(
                pulled, linear - pull * centre, *program[2:], primal_tol=_PRIMAL_TOLERANCE
            )
            if flag != _OPTIMAL or not np.isfinite(x).all():
                break
            yield x, info["lam"]
            yield _on_active_set(program, x, info["lam"])
            centre = x
    yield _by_slsqp(program, centre)


def _on_active_set(program: QuadraticProgram, x: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """Return the stationary point nearest to ``x`` on the limits that have a multiplier."""
    hessian, linear, rows, upper, lower, senses = program
    count = len(x)
    binds = (multipliers != 0) | (senses == EQUALITY)
    limits = np.where(multipliers > 0, upper, lower)
    x, free, active = np.where(binds[:count], limits[:count], x), ~binds[:count], rows[binds[count:]]
    system = np.block(
        [[hessian[np.ix_(free, free)], active[:, free].T], [active[:, free], np.zeros((len(active),) * 2)]]
    )
    weights = multipliers[count:] * binds[count:]
    misses = limits[count:][binds[count:]] - active @ x
    step = np.linalg.lstsq(system, np.append(-(hessian @ x + linear + weights @ rows)[free], misses))[0]
    x[free] += step[: free.sum()]
    weights[binds[count:]] += step[free.sum() :]
    return x, np.append(-(hessian @ x + linear + weights @ rows) * ~free, weights)


def _by_slsqp(program: QuadraticProgram, start: Floats) -> tuple[Floats, Floats]:
    """Return SLSQP's point. It comes without multipliers, so only its value and violation speak for it."""
    hessian, linear, rows, upper, lower, _ = program
    count = len(linear)
    upper, lower = np.where(upper < UNLIMITED, upper, np.inf), np.where(lower > -UNLIMITED, lower, -np.inf)
    found = optimize.minimize(
        lambda x: x @ hessian @ x / 2 + linear @ x,
        start,
        jac=lambda x: hessian @ x + linear,
        method="SLSQP",
        bounds=optimize.Bounds(lower[:count], upper[:count]),
        constraints=[
            optimize.LinearConstraint(row, low, high)
            for row, low, high in zip(rows, lower[count:], upper[count:], strict=True)
            if low > -np.inf or high < np.inf
        ],
        options={"ftol": 1e-15, "maxiter": 500},
    )
    return (found.x if np.isfinite(found.x).all() else start), np.zeros(len(lower))


def _rank(program: QuadraticProgram, x: Floats) -> tuple[float, float]:
    """Order points by their violation of the rows, and those without any by their value."""
    count = len(x)
    x = np.clip(x, program.lower[:count], program.upper[:count])
    sides = program.rows @ x
    misses = np.maximum(program.lower[count:] - sides, sides - program.upper[count:])
    violation = (misses - _TOLERANCE * (np.abs(program.rows) @ np.abs(x) + 0.01)).max(initial=0)
    return float(violation), float(x @ program.hessian @ x / 2 + program.linear @ x)
