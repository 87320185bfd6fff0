"""Test perturbations, each with a kernel that meets Granichin's conditions (4).

Those are E K = 0, E K Delta' = I and a finite E |K|^2. Every perturbation lies in [-1, 1].
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import Floats

Draw = Callable[[np.random.Generator, tuple[int, int]], tuple[Floats, Floats]]


class SmoothingKernel(NamedTuple):
    draw: Draw  # returns rows of perturbations, and the kernel's value at each
    variance: float  # of one component of the perturbation
    noisiness: float  # the largest E K_i^2 Delta_j^2, by which stable steps are shorter than Bernoulli's


def signs(rng: np.random.Generator, shape: int | tuple[int, int]) -> Floats:
    return np.copysign(1.0, rng.random(shape) - 0.5)


def _bernoulli(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    perturbations = signs(rng, shape)
    return perturbations, perturbations


def _uniform(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    perturbations = rng.uniform(-1, 1, shape)
    return perturbations, 3 * perturbations


def _spall(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The kernel is the reciprocal, so the perturbation keeps away from 0."""
    perturbations = signs(rng, shape) * rng.uniform(0.5, 1, shape)
    return perturbations, 1 / perturbations


def _legendre(rng: np.random.Generator, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """The sum of (2m + 1) P_m'(0) P_m(u) up to m = 3, which cancels the bias from third derivatives.

    All components share one uniform u. With one each, as in Granichin's draw from a cube, the mixed
    derivatives would not cancel.
    """
    corners, u = signs(rng, shape), rng.random((shape[0], 1))
    return corners * u, corners * (15 / 4 * u * (5 - 7 * u**2))


KERNELS = {
    "bernoulli": SmoothingKernel(_bernoulli, 1.0, 1.0),
    "uniform": SmoothingKernel(_uniform, 1 / 3, 9 / 5),
    "spall": SmoothingKernel(_spall, 7 / 12, 7 / 6),
    "legendre": SmoothingKernel(_legendre, 1 / 3, 25 / 4),
}
