"""SciPy's SLSQP on a small programme. From a good start it needs far fewer iterations than a barrier."""

import numpy as np
from scipy import linalg, optimize

from .._types import Floats
from .nlp import ReducedNLP


def sequential_steps(program: ReducedNLP, weight: float, iterations: int) -> tuple[Floats, Floats]:
    """Return where it ended, and the rows' multipliers there. ``weight`` scales the objective."""

    def jacobian(x: Floats) -> Floats:
        dense = np.zeros((len(program.rows), len(x)))
        dense[program.jacobian_pattern] = program.jacobian(x)
        return _finite(dense)

    def values(x: Floats) -> Floats:
        return _finite(program.constraints(x))

    first = jacobian(program.start)
    scales = np.clip(np.abs(first).max(axis=1, initial=0), 1e-3, 1e6)
    is_equal = program.row_lower == program.row_upper
    equal = independent_rows(first / scales[:, None], np.flatnonzero(is_equal))
    above, below = (
        np.flatnonzero(~is_equal & np.isfinite(side)) for side in (program.row_lower, program.row_upper)
    )

    def condition(kind: str, rows: np.ndarray, limits: Floats, signs: Floats) -> dict[str, object]:
        factors = signs / scales[rows]
        return {
            "type": kind,
            "fun": lambda x: factors * (values(x)[rows] - limits),
            "jac": lambda x: factors[:, None] * jacobian(x)[rows],
        }

    limits = np.append(program.row_lower[above], program.row_upper[below])
    end = optimize.minimize(
        lambda x: np.nan_to_num(weight * program.value(x), nan=1e20, posinf=1e20, neginf=1e20),
        program.start,
        jac=lambda x: weight * program.gradient(x),
        method="SLSQP",
        bounds=optimize.Bounds(program.lower, program.upper),
        constraints=[
            condition("eq", equal, program.row_lower[equal], np.ones(len(equal))),
            condition(
                "ineq", np.append(above, below), limits, np.repeat([1.0, -1.0], [len(above), len(below)])
            ),
        ],
        options={"maxiter": iterations, "ftol": 1e-8},
    ).x
    end = np.clip(end, program.lower, program.upper) if np.isfinite(end).all() else program.start
    gaps = np.minimum(values(end) - program.row_lower, program.row_upper - values(end))
    is_active, is_inside = gaps < 1e-6 * scales, np.minimum(end - program.lower, program.upper - end) > 1e-7
    multipliers, system = np.zeros(len(gaps)), (jacobian(end) / scales[:, None])[is_active][:, is_inside].T
    if system.size:
        gradient = np.nan_to_num(program.gradient(end)[is_inside], posinf=0, neginf=0)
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
