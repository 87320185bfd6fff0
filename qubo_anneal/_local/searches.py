"""The built-in local searches within a box (Ronagh, section 4.1).

Each works in units of the variables' ranges, and stops once its steps are shorter than ``tol``.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from .._types import Floats


@dataclass(frozen=True)
class Task:
    value: Callable[[Floats], float]
    value_and_gradient: Callable[[Floats], tuple[float, Floats]]
    lower: Floats
    upper: Floats

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)


Search = Callable[[Task, Floats, float, np.random.Generator], Floats]

_MOST_ITERATIONS = 20_000


def quasi_newton(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
    last = start

    def stop_when_still(point: Floats) -> None:
        nonlocal last
        if np.abs(point - last).max() < tol:
            raise StopIteration
        last = point

    options = {
        "ftol": 0,
        "gtol": 0,
        "maxcor": 30 if len(start) <= 100 else 10,
        "maxiter": _MOST_ITERATIONS,
        "maxfun": 2 * _MOST_ITERATIONS,
    }
    bounds = optimize.Bounds(task.lower, task.upper)
    return optimize.minimize(
        task.value_and_gradient,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=stop_when_still,
        options=options,
    ).x


def sequential_quadratic(
    task: Task, start: Floats, tol: float, constraints: Any = (), least: int = 100
) -> Floats:
    """It may take ``least`` iterations, and four more for each variable."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        return optimize.minimize(
            task.value,
            start,
            jac=lambda point: task.value_and_gradient(point)[1],
            method="SLSQP",
            bounds=optimize.Bounds(task.lower, task.upper),
            constraints=constraints,
            options={"ftol": max(tol**1.5, 1e-19), "maxiter": least + 4 * len(start)},
        ).x


def _descent(is_conjugate: bool) -> Search:
    def search(task: Task, point: Floats, tol: float, rng: np.random.Generator) -> Floats:
        value, gradient = task.value_and_gradient(point)
        direction = last_downhill = np.zeros_like(point)
        length = 1.0
        for _ in range(_MOST_ITERATIONS):
            downhill = np.where(
                np.where(gradient > 0, point > task.lower, point < task.upper), -gradient, 0.0
            )
            memory = 0.0
            if is_conjugate and last_downhill.any():  # Polak and Ribiere
                memory = max(
                    0.0, float(downhill @ (downhill - last_downhill) / (last_downhill @ last_downhill))
                )
            direction = np.where(downhill != 0, downhill + memory * direction, 0.0)
            if direction @ downhill <= 0:
                direction = downhill
            length = _line_search(task, point, value, direction, float(direction @ gradient), 2 * length, tol)
            if not length:
                break
            point, last_downhill = task.clip(point + length * direction), downhill
            value, gradient = task.value_and_gradient(point)
        return point

    return search


def _line_search(
    task: Task, point: Floats, value: float, direction: Floats, slope: float, length: float, tol: float
) -> float:
    """Return a step that descends, near the lowest point of a parabola through the line; else 0."""
    while length * np.abs(direction).max() >= tol:
        trial = task.value(task.clip(point + length * direction))
        curvature = trial - value - slope * length
        fitted = length * (np.clip(-slope * length / (2 * curvature), 0.1, 10) if curvature > 0 else 10)
        second = task.value(task.clip(point + fitted * direction))
        if min(trial, second) < value:
            return length if trial < second else fitted
        length = min(length, fitted) / 4
    return 0.0


def monte_carlo(task: Task, point: Floats, tol: float, rng: np.random.Generator) -> Floats:
    """Take random steps that descend, with a length that keeps one in five successful."""
    value, radius = task.value(point), 1e-2
    learning_rate = 1 / np.sqrt(len(point) + 1)
    for _ in range(_MOST_ITERATIONS):
        trial = task.clip(point + radius * rng.standard_normal(len(point)))
        trial_value = task.value(trial)
        radius = min(1.0, radius * np.exp(learning_rate * (0.8 if trial_value < value else -0.2)))
        if trial_value < value:
            point, value = trial, trial_value
        if radius < tol:
            break
    return point


def scipy_method(method: Callable[..., Any]) -> Search:
    """Adapt a custom method of ``scipy.optimize.minimize``."""

    def search(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
        result = optimize.minimize(
            lambda point: task.value(task.clip(point)),
            start,
            jac=lambda point: task.value_and_gradient(task.clip(point))[1],
            method=method,
            bounds=optimize.Bounds(task.lower, task.upper),
            tol=tol,
        )
        return task.clip(result.x)

    return search


conjugate_gradient, steepest_descent = _descent(is_conjugate=True), _descent(is_conjugate=False)
