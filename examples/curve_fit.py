"""Fit two damped tones with no starting guess. Wrong frequencies are local minima, which trap a local fit."""

import numpy as np
from scipy.optimize import least_squares

import qubo_anneal as qa

times = np.linspace(0, 4, 120)


def signal(parameters):
    """Take one set of parameters, or one in each column."""
    size1, pitch1, size2, pitch2, damping = np.asarray(parameters)[..., None]
    return np.exp(-damping * times) * (size1 * np.sin(pitch1 * times) + size2 * np.sin(pitch2 * times))


truth = np.array([1.0, 7.0, 0.6, 23.0, 0.4])
data = signal(truth) + np.random.default_rng(0).normal(0, 0.05, len(times))
bounds = [(0, 2), (1, 30), (0, 2), (1, 30), (0, 2)]

result = qa.minimize(
    lambda parameters: ((signal(parameters) - data) ** 2).sum(axis=-1),
    bounds,
    constraints={"type": "ineq", "fun": lambda p: p[3] - p[1]},  # the lower tone comes first
    vectorized=True,
    rng=0,
)
starts = np.random.default_rng(0).uniform(*np.transpose(bounds), (20, 5))
fits = [least_squares(lambda p: signal(p) - data, start, bounds=np.transpose(bounds)) for start in starts]

print(f"truth {truth}")
print(f"found {result.x.round(2)}, squared error {result.fun:.3f}")
print(f"local fits that do as well: {sum(2 * fit.cost < 1.001 * result.fun for fit in fits)} of 20")
