"""Compare two samplers with steepest descent on a spin glass, and draw their runs."""

import numpy as np

import qubo_anneal as qa

size, rng = 400, np.random.default_rng(0)
couplings = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.02), 1)
glass = qa.Quadratic(4 * couplings, -2 * (couplings + couplings.T).sum(axis=1))  # in bits: a spin is 2x - 1

report = qa.compare(glass, [(0, 1)] * size, integrality=1, samplers=["neal", "sa"], seeds=5, max_time=0.2)
print(report)
report.plot("compare.png")
