"""An annealing schedule for a reduced model."""

import numpy as np

from ._gadgets import Floats
from ._quadratize import Reduction

# The original variables freeze within this factor of the starting temperature, and most sweeps go there.
_WINDOW = 12
_WINDOW_SHARE = 0.8


def beta_schedule(reduction: Reduction, num_sweeps: int) -> Floats:
    """Inverse temperatures that linger where the auxiliaries stop following their terms.

    neal's own range starts from the sum of a variable's biases, which penalties inflate, and ends at the
    smallest bias, so few of its sweeps fall there. The tail still cools until the smallest term counts.
    """
    polynomial = reduction._polynomial
    sizes = np.abs(polynomial.coefficients)
    flip = 2 if polynomial.vartype.name == "SPIN" else 1
    degrees = np.concatenate([np.full(len(block), block.shape[1]) for block in polynomial.terms])
    squares = np.repeat((sizes / sizes.max()) ** 2, degrees)
    field = (
        flip * sizes.max() * np.sqrt(np.bincount(np.concatenate(polynomial.terms, axis=None), squares).max())
    )
    couplings = reduction.bqm.to_numpy_vectors(sort_labels=False).quadratic.biases
    barrier = flip**2 * np.abs(couplings).max(initial=0)
    hot = 2.5 / max(field, barrier)
    cold = max(2 * _WINDOW * hot, 5 / (flip * max(sizes.min(), 1e-12 * sizes.max())))
    knots = np.log([hot, _WINDOW * hot, cold])
    return np.exp(np.interp(np.linspace(0, 1, num_sweeps), [0, _WINDOW_SHARE, 1], knots))
