"""SciPy's SLSQP on a small programme. From a good start it needs far fewer iterations than a barrier."""

from contextlib import suppress

import numpy as np
from scipy import linalg, optimize

from .._types import Floats
from .nlp import ReducedNLP
from .stalling import Stalled

# On an infeasible programme SLSQP would spend all its iterations, each with a failed line search.
_PATIENCE, _EVALUATIONS_AN_ITERATION = 12, 3


def sequential_steps(nlp: ReducedNLP, weight: float, iterations: int) -> tuple[Floats, Floats]:
    """Return where it ended, and the rows' multipliers there. ``weight`` scales the objective."""

    def jacobian(x: Floats) -> Floats:
        dense = np.zeros((len(nlp.rows), len(x)))
        dense[nlp.jacobian_pattern] = nlp.jacobian(x)
        return _finite(dense)

    def values(x: Floats) -> Floats:
        return _finite(nlp.constraints(x))

    first = jacobian(nlp.start)
    scales = np.clip(np.abs(first).max(axis=1, initial=0), 1e-3, 1e6)
    is_equal = nlp.row_lower == nlp.row_upper
    equal = independent_rows(first / scales[:, None], np.flatnonzero(is_equal))
    above, below = (np.flatnonzero(~is_equal & np.isfinite(side)) for side in (nlp.row_lower, nlp.row_upper))

    def condition(kind: str, rows: np.ndarray, limits: Floats, signs: Floats) -> dict[str, object]:
        factors = signs / scales[rows]
        return {
            "type": kind,
            "fun": lambda x: factors * (values(x)[rows] - limits),
            "jac": lambda x: factors[:, None] * jacobian(x)[rows],
        }

    limits = np.append(nlp.row_lower[above], nlp.row_upper[below])
    end, violations, evaluations = nlp.start, [], 0

    def objective(x: Floats) -> float:
        nonlocal evaluations
        evaluations += 1
        return float(np.nan_to_num(weight * nlp.value(x), nan=1e20, posinf=1e20, neginf=1e20))

    def stop_if_stuck(x: Floats) -> None:
        nonlocal end
        end, rows = x.copy(), values(x)
        misses = np.abs(rows - np.clip(rows, nlp.row_lower, nlp.row_upper)) / scales
        violations.append(misses.sum())
        recent, earlier = violations[-_PATIENCE:], violations[:-_PATIENCE]
        is_stuck = min(recent) > max(1e-4, 0.8 * min(earlier, default=np.inf))
        if is_stuck or evaluations > _EVALUATIONS_AN_ITERATION * iterations:
            raise Stalled

    with suppress(Stalled):
        end = optimize.minimize(
            objective,
            nlp.start,
            callback=stop_if_stuck,
            jac=lambda x: weight * nlp.gradient(x),
            method="SLSQP",
            bounds=optimize.Bounds(nlp.lower, nlp.upper),
            constraints=[
                condition("eq", equal, nlp.row_lower[equal], np.ones(len(equal))),
                condition(
                    "ineq", np.append(above, below), limits, np.repeat([1.0, -1.0], [len(above), len(below)])
                ),
            ],
            options={"maxiter": iterations, "ftol": 1e-8},
        ).x
    end = np.clip(end, nlp.lower, nlp.upper) if np.isfinite(end).all() else nlp.start
    gaps = np.minimum(values(end) - nlp.row_lower, nlp.row_upper - values(end))
    is_active, is_inside = gaps < 1e-6 * scales, np.minimum(end - nlp.lower, nlp.upper - end) > 1e-7
    multipliers, system = np.zeros(len(gaps)), (jacobian(end) / scales[:, None])[is_active][:, is_inside].T
    if system.size:
        gradient = np.nan_to_num(nlp.gradient(end)[is_inside], posinf=0, neginf=0)
        multipliers[is_active] = linalg.lstsq(system, -gradient, cond=1e-8, lapack_driver="gelsy")[0]
    return end, multipliers / scales


def _finite(numbers: Floats) -> Floats:
    return np.clip(np.nan_to_num(numbers, nan=1e20), -1e20, 1e20)


def independent_rows(jacobian: Floats, rows: np.ndarray) -> np.ndarray:
    """Leave out the equalities that the others imply, on which SLSQP fails."""
    if not len(rows):
        return rows
    triangle, order = linalg.qr(_finite(jacobian[rows].T), mode="r", pivoting=True)
    return rows[order[: np.count_nonzero(np.abs(np.diag(triangle)) > 1e-9)]]
