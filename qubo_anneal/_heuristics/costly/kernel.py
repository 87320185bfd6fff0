"""The surrogate's prior: a random quadratic in the variables' features, and a remainder of higher degree.

Written as a covariance between points, it costs the same however many coefficients the quadratic has.
"""

from typing import NamedTuple

import numpy as np

from ..._types import Floats, Ints
from . import tuning
from .space import Space

# The settings are logarithms: these, and then the relevance of each variable.
LINEAR, PAIRS, REMAINDER, ADJACENT, SHARED, NOISE, DECAY, DETAIL = range(8)
_SCALARS = len(tuning.PRIORS)
_CONSTANT = 4.0  # the variance of the mean, where the other parts add up to about 1


class Inputs(NamedTuple):
    """Points as the kernel sees them, a row each."""

    scaled: Floats  # features, each weighted by its relevance
    norms: Floats
    patterns: Floats  # products of adjacent variables, and then sums over variables of one kind

    def take(self, rows: Ints | slice) -> "Inputs":
        return Inputs(*(part[rows] for part in self))

    def joined(self, other: "Inputs") -> "Inputs":
        return Inputs(*map(np.concatenate, zip(self, other, strict=True)))


class Patterns:
    """Two things that often hold of layers, stages or sites, and that the evidence may confirm.

    Variables that are listed next to each other interact, and those with the same values act alike.
    """

    def __init__(self, space: Space) -> None:
        kinds, owners = space.kinds, space.owners
        here = np.arange(len(owners))
        beside = np.minimum(here + np.bincount(owners)[owners], here[-1])
        is_linked = (kinds[beside] == kinds) & (owners[beside] == owners + 1)
        self.first, self.second = here[is_linked], beside[is_linked]
        self.links = _summing(owners[self.first], 1)
        self.num_links = self.links.shape[1]
        self.links /= np.sqrt(max(1, self.num_links))
        self._sums = _summing(kinds, 3)
        self._sums /= np.sqrt(max(1, self._sums.sum()))

    def at(self, features: Floats) -> Floats:
        links = (features[:, self.first] * features[:, self.second]) @ self.links
        return np.hstack([links, links.sum(axis=1, keepdims=True), features @ self._sums])


class Kernel:
    def __init__(self, space: Space, patterns: Patterns, settings: Floats) -> None:
        self.settings, self._space, self._patterns = settings, space, patterns
        self._sizes = np.exp(settings[:_SCALARS])
        self.noise = float(self._sizes[NOISE])
        relevance = np.exp(settings[_SCALARS:])[space.owners] / space.size
        self._scales = np.sqrt(relevance * np.where(space.is_detail, self._sizes[DETAIL], 1.0))

    def inputs(self, features: Floats) -> Inputs:
        scaled, patterns = features * self._scales, self._patterns.at(features)
        patterns[:, : self._patterns.num_links] *= np.sqrt(self._sizes[ADJACENT])
        patterns[:, self._patterns.num_links :] *= np.sqrt(self._sizes[SHARED])
        return Inputs(scaled, np.einsum("ij,ij->i", scaled, scaled), patterns)

    def between(self, first: Inputs, second: Inputs) -> Floats:
        products = first.scaled @ second.scaled.T
        covariances = self._remainder(products, first.norms, second.norms)
        covariances += products * (self._sizes[LINEAR] + self._sizes[PAIRS] * products)
        covariances += first.patterns @ second.patterns.T
        covariances += _CONSTANT
        return covariances

    def variances(self, inputs: Inputs) -> Floats:
        quadratic = inputs.norms * (self._sizes[LINEAR] + self._sizes[PAIRS] * inputs.norms)
        return quadratic + np.square(inputs.patterns).sum(axis=1) + self._sizes[REMAINDER] + _CONSTANT

    def pair_effects(self, known: Inputs, weights: Floats, origin: Inputs, changed: Inputs) -> Floats:
        """Return what two changes of ``origin`` add to their own effects on a weighted sum of covariances.

        It is exact for changes of different variables.
        """
        sizes, patterns, steps = self._sizes, self._patterns, changed.scaled - origin.scaled
        products = known.scaled @ steps.T
        effects = (products.T * (2 * sizes[PAIRS] * weights)) @ products
        ratios = np.expm1(np.minimum(sizes[DECAY] * (2 * products - (changed.norms - origin.norms)), 30))
        remainders = self._remainder(origin.scaled @ known.scaled.T, origin.norms, known.norms)[0]
        effects += (ratios.T * (weights * remainders)) @ ratios
        slopes, count = weights @ known.patterns, patterns.num_links
        links = patterns.links @ (
            slopes[:count] * sizes[ADJACENT] ** 0.5 + slopes[count] * sizes[SHARED] ** 0.5
        )
        steps = steps / self._scales
        adjacent = (steps[:, patterns.first] * links) @ steps[:, patterns.second].T
        return effects + adjacent + adjacent.T

    def gradient(self, inputs: Inputs, sensitivity: Floats) -> Floats:
        """Return the gradient in the settings of the sum of the covariances, each times its sensitivity."""
        sizes, (scaled, norms, patterns) = self._sizes, inputs
        products = scaled @ scaled.T
        remainder = self._remainder(products, norms, norms) * sensitivity
        weighted, totals = sensitivity * products, remainder.sum(axis=1)
        by_product = sizes[LINEAR] * sensitivity + 2 * sizes[PAIRS] * weighted + 2 * sizes[DECAY] * remainder
        by_column = (scaled * (by_product @ scaled - 2 * sizes[DECAY] * totals[:, None] * scaled)).sum(axis=0)
        by_pattern = (patterns * (sensitivity @ patterns)).sum(axis=0)
        gradient = np.empty(_SCALARS)
        gradient[LINEAR] = sizes[LINEAR] * weighted.sum()
        gradient[PAIRS] = sizes[PAIRS] * np.vdot(weighted, products)
        gradient[REMAINDER] = totals.sum()
        gradient[ADJACENT] = by_pattern[: self._patterns.num_links].sum()
        gradient[SHARED] = by_pattern[self._patterns.num_links :].sum()
        gradient[NOISE] = sizes[NOISE] * sensitivity.trace()
        gradient[DECAY] = 2 * sizes[DECAY] * (np.vdot(remainder, products) - totals @ norms)
        gradient[DETAIL] = by_column[self._space.is_detail].sum()
        return np.append(gradient, np.bincount(self._space.owners, by_column))

    def _remainder(self, products: Floats, first: Floats, second: Floats) -> Floats:
        decay = self._sizes[DECAY]
        exponents = 2 * decay * products
        exponents -= decay * first[:, None]
        exponents -= decay * second - self.settings[REMAINDER]
        return np.exp(exponents, out=exponents)


def prior(size: int) -> tuple[Floats, Floats]:
    """Return the mean and the deviation of each setting."""
    medians, deviations = np.array([*tuning.PRIORS.values(), *[(1.0, tuning.RELEVANCE_SPREAD)] * size]).T
    return np.log(medians), deviations


def _summing(groups: Floats, least: int) -> Floats:
    """Return the matrix that adds up the columns of each group that has at least so many."""
    names, counts = np.unique(groups, return_counts=True)
    return (groups[:, None] == names[counts >= least]).astype(float)
