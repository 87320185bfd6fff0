"""A primal-dual interior-point method with a filter (Waechter and Biegler, 2006), for very sparse models.

It differs from theirs in two ways. Its factorisation does not pivot, and its restoration phase minimises the
squared violation.
"""

from collections.abc import Iterator

import numpy as np

from .._types import Floats
from .barrier import BarrierIterate, BarrierProblem, NewtonStep
from .nlp import ReducedNLP
from .solver import SolverOptions

# These are the paper's values.
_FIRST_BARRIER, _PUSH = 0.1, 0.01
_SOLVED = 10.0  # times the barrier parameter: the error at which the parameter falls
_VIOLATION_GAIN, _VALUE_GAIN, _ARMIJO = 1e-5, 1e-8, 1e-8
_DUAL_SPREAD = 1e10
_RESTORATION_WEIGHT = 1e3

# Far from feasible, a weak barrier lets the iterates jam against the bounds.
_BARRIER_PER_VIOLATION, _LARGEST_BARRIER = 0.01, 1e4
_MOST_HALVINGS = 16
_JAMMED_STEP, _JAMMED_STEPS = 1e-2, 8  # So many steps this short in a row call for restoration.
_MOST_STEPS_A_BARRIER = 30  # On a degenerate model the error may never fall far enough.
_RESTORED = 0.3  # Restoration ends at this share of the violation.
_RESTORATION_PATIENCE = 8  # It fails after so many steps that together gain under a twentieth.


class InteriorPoint:
    """Its generators yield after each iteration, so that the caller decides when to stop."""

    def __init__(self, nlp: ReducedNLP, weight: float, options: SolverOptions, tol: float) -> None:
        barrier = options.barrier
        self._mu, self._tol = barrier or _FIRST_BARRIER, tol
        self._problem = BarrierProblem(nlp, weight, min(_PUSH, self._mu), options.is_damped)
        self.here = self._problem.at(self._problem.start)
        self._multipliers = np.zeros(len(nlp.rows))
        if not barrier:
            self._mu = max(self._mu, min(_LARGEST_BARRIER, _BARRIER_PER_VIOLATION * self.infeasibility))
        self._duals = (
            np.minimum(self._mu / self.here.gaps, 1e3) if barrier else np.minimum(1e3 / self.here.gaps, 1)
        )
        self._small_violation, self._largest_violation = np.multiply([1e-4, 1e4], max(1, self.here.violation))
        self._filter: list[tuple[float, float]] = []

    @property
    def multipliers(self) -> Floats:
        """Those of the rows and the objective as they were given."""
        return self._multipliers * self._problem.row_scales / self._problem.weight

    @property
    def infeasibility(self) -> float:
        return float(np.abs(self.here.residuals).max(initial=0))

    def descend(self) -> Iterator[None]:
        """End at a local minimum, or where restoration fails."""
        problem, jammed, age = self._problem, 0, 0
        while np.isfinite(self.here.value + self.here.violation):
            here, gradient = self.here, problem.linearise(self.here)
            forces = problem.row_forces(self._multipliers)
            stationarity = np.abs(gradient + forces - problem.bound_forces(self._duals)).max()
            # The value is off by about the barrier parameter for each bound.
            least = self._tol * np.clip(abs(here.value) / (1 + len(here.gaps)), 1e-4, 0.1)
            while self._is_solved(stationarity) or (age > _MOST_STEPS_A_BARRIER and self._is_near()):
                if self._mu <= least:
                    if self.infeasibility < self._tol / 100 or age > _MOST_STEPS_A_BARRIER:
                        return
                    break
                self._mu, self._filter, age = max(0.99 * least, min(0.2 * self._mu, self._mu**1.5)), [], 0
            gradient += self._mu * problem.barrier_gradient(here)
            step = problem.newton_step(here, self._multipliers, self._duals, gradient + forces)
            length = self._search_line(step, gradient, forces) if step else 0.0
            jammed = jammed + 1 if length < _JAMMED_STEP and not self._is_near() else 0
            age += 1
            yield
            if not length or jammed >= _JAMMED_STEPS:
                if self.infeasibility < self._tol / 100:
                    if self._mu <= least:
                        return
                    age = _MOST_STEPS_A_BARRIER + 1
                    continue
                goal, jammed = _RESTORED * self.here.violation, 0
                self._filter.append((self.here.violation, self._merit(self.here)))
                yield from self.restore(goal)
                if self.here.violation > max(goal / _RESTORED * 0.9, 0):
                    return

    def restore(self, goal: float = 0.0) -> Iterator[None]:
        """Minimise the squared violation, until the total violation is down to ``goal`` or stops falling."""
        problem, mu, length = self._problem, max(self._mu, self.infeasibility), 0.0
        self._duals, sizes = np.minimum(mu / self.here.gaps, _RESTORATION_WEIGHT), []
        while self.here.violation > goal and self.infeasibility > self._tol / 1000:
            here, penalty = self.here, _RESTORATION_WEIGHT / max(self.infeasibility, 1e-5)
            sizes.append(np.linalg.norm(here.residuals))
            if len(sizes) > _RESTORATION_PATIENCE and sizes[-1] > 0.95 * sizes[-1 - _RESTORATION_PATIENCE]:
                break
            if length > 0.3 and sizes[-1] > 0.8 * sizes[-2]:  # It is the barrier that holds the point back.
                mu /= 5
            mu = min(mu, max(self._mu, self.infeasibility))
            problem.linearise(here)
            gradient = problem.row_forces(penalty * here.residuals) + mu * problem.barrier_gradient(here)
            if (
                step := problem.newton_step(here, penalty * here.residuals, self._duals, gradient, penalty)
            ) is None:
                break
            length, slope = self._longest(step, mu), gradient @ step.point
            for _ in range(_MOST_HALVINGS):
                trial = problem.at(here.point + length * step.point)
                squares = trial.residuals @ trial.residuals - here.residuals @ here.residuals
                rise = penalty / 2 * squares + mu * (trial.barrier - here.barrier)
                if np.isfinite(trial.value) and rise <= 1e-4 * length * slope:
                    self._accept(trial, step, 0.0, mu)
                    break
                length /= 2
            yield
        self._multipliers, self._filter = np.zeros(len(self._multipliers)), self._filter[-1:]
        self._duals = np.minimum(self._mu / self.here.gaps, _RESTORATION_WEIGHT)

    def _is_solved(self, stationarity: float) -> bool:
        """Tell whether the barrier problem is solved. Large multipliers excuse an error in proportion."""
        count = 1 + len(self._duals) + len(self._multipliers)
        scale = max(1.0, (self._duals.sum() + np.abs(self._multipliers).sum()) / count / 100)
        centrality = np.abs(self._duals * self.here.gaps - self._mu).max(initial=0)
        allowed = _SOLVED * self._mu
        is_stationary = stationarity / scale <= max(allowed, self._tol)
        return (
            is_stationary
            and centrality / scale <= allowed
            and self.infeasibility <= max(allowed, self._tol / 100)
        )

    def _is_near(self) -> bool:
        return (
            self.infeasibility <= max(_SOLVED * self._mu, self._tol)
            and self.here.violation <= self._small_violation
        )

    def _merit(self, iterate: BarrierIterate) -> float:
        return iterate.value + self._mu * iterate.barrier

    def _longest(self, step: NewtonStep, mu: float) -> float:
        return _share_to_boundary(self.here.gaps, self._problem.gap_changes(step), mu)

    def _search_line(self, step: NewtonStep, gradient: Floats, forces: Floats) -> float:
        """Move to the first point along the step that the filter accepts. Return its length, or 0."""
        problem, here, slope = self._problem, self.here, float(gradient @ step.point)
        length = self._longest(step, self._mu)
        for halvings in range(_MOST_HALVINGS):
            trial = problem.at(here.point + length * step.point)
            if self._passes_filter(trial, length, slope):
                self._accept(trial, step, length, self._mu)
                return length
            if not halvings and here.violation <= trial.violation < np.inf:
                # A second-order correction follows curved rows, which a straight step leaves.
                corrected, _ = problem.solve(gradient + forces, length * here.residuals + trial.residuals)
                share = self._longest(corrected, self._mu)
                if self._passes_filter(
                    trial := problem.at(here.point + share * corrected.point), length, slope
                ):
                    self._accept(trial, corrected, share, self._mu)
                    return share
            length /= 2
        return 0.0

    def _passes_filter(self, trial: BarrierIterate, length: float, slope: float) -> bool:
        """If it passes by cutting the violation, the point that it leaves joins the filter."""
        violation, before, after = self.here.violation, self._merit(self.here), self._merit(trial)
        if not (np.isfinite(after) and trial.violation < self._largest_violation):
            return False
        after -= 1e-14 * abs(before)
        if any(trial.violation >= worst and after >= highest for worst, highest in self._filter):
            return False
        if (
            violation <= self._small_violation
            and slope < 0
            and length * np.power(-slope, 2.3) > violation**1.1
        ):
            return after <= before + _ARMIJO * length * slope
        corner = (1 - _VIOLATION_GAIN) * violation, before - _VALUE_GAIN * violation
        if passes := trial.violation <= corner[0] or after <= corner[1]:
            self._filter.append(corner)
        return passes

    def _accept(self, trial: BarrierIterate, step: NewtonStep, length: float, mu: float) -> None:
        gaps, duals = self.here.gaps, self._duals
        changes = (mu - duals * self._problem.gap_changes(step)) / gaps - duals
        duals = duals + _share_to_boundary(duals, changes, mu) * changes
        self._duals = np.clip(duals, mu / _DUAL_SPREAD / trial.gaps, mu * _DUAL_SPREAD / trial.gaps)
        self.here, self._multipliers = trial, self._multipliers + length * step.multipliers


def _share_to_boundary(values: Floats, changes: Floats, mu: float) -> float:
    """Return the longest share of ``changes``, up to all, that leaves a little of every value."""
    reach = max(0.99, 1 - mu)
    return reach / max(reach, float((-changes / values).max(initial=0)))
