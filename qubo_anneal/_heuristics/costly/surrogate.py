"""What the evaluations say of the function: the posterior, and the settings that best explain them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..._runtime.checkpoint import Fields
from ..._types import Floats, Ints
from . import tuning
from .kernel import Inputs, Kernel, Patterns, prior
from .space import Space

_JITTER = 1e-9  # of the largest variance: it keeps a covariance matrix positive definite in spite of rounding
_REACH = 4.0  # deviations of its prior that a setting may stray
_STEPS = 0.02, 0.4, 1.0  # the least, the first and the greatest step of a setting


@dataclass(frozen=True, eq=False)
class Posterior:
    """A Gaussian process, given ``targets`` at ``known``. ``whitener`` inverts their Cholesky factor."""

    kernel: Kernel
    known: Inputs
    whitener: Floats
    targets: Floats
    scale: float = 1.0  # of the prior's deviations

    @cached_property
    def weights(self) -> Floats:
        return self.whitener.T @ (self.whitener @ self.targets)

    def predict(self, inputs: Inputs) -> tuple[Floats, Floats, Floats]:
        """Return the means, the deviations, and the rows that ``draw`` needs."""
        covariances = self.kernel.between(inputs, self.known)
        explained = covariances @ self.whitener.T
        variances = self.kernel.variances(inputs) - np.einsum("ij,ij->i", explained, explained)
        return covariances @ self.weights, self.scale * np.sqrt(np.maximum(variances, 1e-14)), explained

    def draw(self, inputs: Inputs, explained: Floats, rng: np.random.Generator) -> Floats:
        """Return a joint draw of how far the function lies from its means."""
        before = self.kernel.between(inputs, inputs)
        factor = _cholesky(before - explained @ explained.T, _JITTER * before.max())
        return self.scale * factor @ rng.standard_normal(len(factor))

    def with_point(self, inputs: Inputs) -> "Posterior":
        """Return the posterior if one more point turns out as expected. Only its certainty changes."""
        covariances, variance = self.kernel.between(inputs, self.known)[0], self.kernel.variances(inputs)[0]
        explained, count = self.whitener @ covariances, len(self.whitener)
        left = max(variance - explained @ explained, 0.0) + self.kernel.noise + _JITTER * variance
        whitener = np.zeros((count + 1, count + 1))
        whitener[:count, :count] = self.whitener
        whitener[count] = np.append(-explained @ self.whitener, 1.0) / np.sqrt(left)
        targets = np.append(self.targets, explained @ (self.whitener @ self.targets))
        return Posterior(self.kernel, self.known.joined(inputs), whitener, targets, self.scale)


class GaussianProcess:
    """Learns its settings now and then. In between, a new evaluation only adds a row to a factor."""

    def __init__(self, space: Space) -> None:
        self._space, self._patterns = space, Patterns(space)
        self._centres, self._spreads = prior(space.size)
        self._settings = self._centres
        self._steps = np.full(len(self._centres), _STEPS[1])  # signed as the last gradient was
        self._warp = 0
        self._learnt = 0  # evaluations that the settings were learnt from
        self._posterior: Posterior | None = None

    def posterior(self, points: Floats, values: Floats) -> tuple[Posterior, Ints]:
        """Return it, with the evaluations that it rests on. The arguments only grow from call to call."""
        news = len(values) - self._learnt
        if not self._learnt or news >= np.clip(tuning.NEWS_SHARE * self._learnt, *tuning.NEWS):
            self._learnt, self._posterior = len(values), None
            rows = _chosen(values, tuning.MOST_LEARNT)
            steps = tuning.LEARNING_STEPS if len(rows) == len(values) else 1
            self._learn(self._space.features(points[rows]), values[rows], steps)
        rows = _chosen(values[: self._learnt], tuning.MOST_MODELLED)
        if (posterior := self._posterior) is None:
            kernel = Kernel(self._space, self._patterns, self._settings)
            inputs = kernel.inputs(self._space.features(points[rows]))
            posterior = Posterior(kernel, inputs, _whitener(kernel, inputs), np.zeros(len(rows)))
        rows = np.append(rows, np.arange(self._learnt, len(values)))
        for row in rows[len(posterior.targets) :]:
            posterior = posterior.with_point(posterior.kernel.inputs(self._space.features(points[row, None])))
        self._posterior = posterior
        targets = _warped(values[rows], tuning.WARPS[self._warp])[0]
        scale = max(float(np.linalg.norm(posterior.whitener @ targets)) / len(rows) ** 0.5, 1e-3)
        return replace(posterior, targets=targets, scale=scale), rows

    def save(self) -> dict[str, Any]:
        return {"settings": self._settings, "steps": self._steps, "warp": self._warp, "learnt": self._learnt}

    def restore(self, saved: Fields, count: int) -> None:
        shape, reach = self._centres.shape, (_REACH + 1e-6) * self._spreads
        self._settings = saved.array("settings", shape, (self._centres - reach, self._centres + reach))
        self._steps = saved.array("steps", shape, (-_STEPS[2], _STEPS[2]))
        self._warp, self._learnt = saved.count("warp", len(tuning.WARPS) - 1), saved.count("learnt", count)
        self._posterior = None

    def _learn(self, features: Floats, values: Floats, steps: int) -> None:
        """Climb the evidence by a few steps of Rprop, which needs no line search and can pause anywhere."""
        count, reach = len(values), _REACH * self._spreads
        warped, stretches = zip(*(_warped(values, warp) for warp in tuning.WARPS), strict=True)
        if not warped[0].any():
            return
        for _ in range(steps):
            kernel = Kernel(self._space, self._patterns, self._settings)
            inputs = kernel.inputs(features)
            whitener = _whitener(kernel, inputs)
            misfits = np.square(np.array(warped) @ whitener.T).sum(axis=1)
            self._warp = int(np.argmin(count / 2 * np.log(misfits) - stretches))
            weights = whitener.T @ (whitener @ warped[self._warp])
            sensitivity = np.outer(weights, weights * (count / misfits[self._warp])) - whitener.T @ whitener
            gradient = kernel.gradient(inputs, sensitivity) / 2
            gradient -= (self._settings - self._centres) / self._spreads**2
            lengths = np.abs(self._steps) * np.where(gradient * self._steps > 0, 1.3, 0.5)
            self._steps = np.copysign(np.clip(lengths, _STEPS[0], _STEPS[2]), gradient)
            self._settings = np.clip(
                self._settings + self._steps, self._centres - reach, self._centres + reach
            )


def _chosen(values: Floats, most: int) -> Ints:
    """Return all evaluations, or of too many the best and the latest."""
    ranks = np.argsort(np.argsort(values, kind="stable"))
    ranks[-most // 3 :] = -1
    return np.sort(np.argsort(ranks, kind="stable")[:most])


def _warped(values: Floats, warp: float) -> tuple[Floats, float]:
    """Return standardised values with the bad ones drawn together, and the logarithm of the Jacobian.

    A failure counts as the worst value.
    """
    finite = values[np.isfinite(values)] / 4  # differences must not overflow
    if not len(finite) or finite.min() == finite.max():
        return np.where(np.isfinite(values), 0.0, float(len(finite) > 0)), 0.0
    gaps = np.minimum(values / 4, finite.max()) - finite.min()
    typical = np.sort(gaps[gaps > 0])
    gaps = np.minimum(gaps, tuning.OUTLIER * float(typical[len(typical) // 2])) / typical[len(typical) // 2]
    logs = np.log1p(warp * gaps)
    warped = logs / warp if warp else gaps
    deviation = warped.std()
    return (warped - warped.mean()) / deviation, float(-logs.sum() - len(values) * np.log(deviation))


def _whitener(kernel: Kernel, inputs: Inputs) -> Floats:
    covariances = kernel.between(inputs, inputs)
    return lapack.dtrtri(_cholesky(covariances, kernel.noise + _JITTER * covariances.max()), lower=1)[0]


def _cholesky(matrix: Floats, diagonal: float) -> Floats:
    """Return the lower factor after adding ``diagonal``, or more if rounding calls for it."""
    for _ in range(12):
        matrix.flat[:: len(matrix) + 1] += diagonal
        factor, failure = lapack.dpotrf(matrix.T, lower=1)
        if not failure:
            return factor
        diagonal *= 10
    raise np.linalg.LinAlgError("the surrogate's covariances are not positive definite")
