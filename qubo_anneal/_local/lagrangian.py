"""An augmented Lagrangian on L-BFGS-B, for a model that is too costly to factorise."""

import numpy as np
from scipy import optimize

from .._types import Floats
from .nlp import ReducedNLP
from .stalling import SolveWatch

_MOST_ROUNDS, _STEPS_A_ROUND = 40, 30
_FIRST_PENALTY, _PENALTY_GROWTH = 100.0, 3.0  # Rows have unit gradients, and the objective one near ten.
_PROGRESS = 0.5  # The penalty grows unless a round cuts the violation to this share.
_ROUNDS_TO_FINISH = 4  # With no time for so many, the penalty grows quickly, so as to end feasible.


def augmented_lagrangian(
    nlp: ReducedNLP, weight: float, tol: float, watch: SolveWatch
) -> tuple[Floats, Floats]:
    """Return where it ended, and the multipliers there. ``weight`` scales the objective."""
    (rows, cols), x = nlp.jacobian_pattern, nlp.start
    lengths = np.sqrt(np.bincount(rows, np.square(np.nan_to_num(nlp.jacobian(x))), len(nlp.rows)))
    scales = 1 / np.where(lengths > 1e-8, lengths, 1.0)
    lower, upper = scales * nlp.row_lower, scales * nlp.row_upper
    multipliers, penalty, violation, value = np.zeros(len(scales)), _FIRST_PENALTY, np.inf, np.inf
    must_stop = False

    def next_multipliers(x: Floats) -> Floats:
        shifted = scales * nlp.constraints(x) + multipliers / penalty
        return penalty * (shifted - np.clip(shifted, lower, upper))

    def merit(x: Floats) -> tuple[float, Floats]:
        forces = next_multipliers(x)
        total = weight * nlp.value(x) + forces @ forces / (2 * penalty)
        if not np.isfinite(total):
            return 1e20, np.zeros(len(x))
        pulls = np.bincount(cols, nlp.jacobian(x) * (scales * forces)[rows], len(x))
        return total, np.nan_to_num(weight * nlp.gradient(x) + pulls)

    def after_step(x: Floats) -> None:
        nonlocal must_stop
        watch.note(x)
        if must_stop := not watch.has_time_for(_STEPS_A_ROUND // 3):
            raise StopIteration

    options = {"maxiter": _STEPS_A_ROUND, "ftol": 0, "gtol": tol}
    bounds = optimize.Bounds(nlp.lower, nlp.upper)
    for _ in range(_MOST_ROUNDS):
        x = optimize.minimize(
            merit, x, (), "L-BFGS-B", True, bounds=bounds, callback=after_step, options=options
        ).x
        before, following = (value, violation), next_multipliers(x)
        value, violation = nlp.value(x), np.abs(following - multipliers).max(initial=0) / penalty
        multipliers = following
        if must_stop or (violation < tol and abs(before[0] - value) <= 100 * tol * abs(value)):
            break
        if not watch.has_time_for(_ROUNDS_TO_FINISH * _STEPS_A_ROUND):
            penalty *= _PENALTY_GROWTH**2
        elif violation > max(tol, _PROGRESS * before[1]):
            penalty *= _PENALTY_GROWTH
    return x, multipliers * scales / weight
