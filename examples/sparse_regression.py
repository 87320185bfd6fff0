"""Choose the best 5 of 100 correlated predictors from 60 observations."""

import numpy as np

import qubo_anneal as qa

rng = np.random.default_rng(0)
predictors = rng.normal(size=(60, 100)) + rng.normal(size=(60, 1))
truth = np.array([4, 17, 42, 63, 88])
response = predictors[:, truth] @ [2.0, -1.5, 1.0, -2.5, 1.5] + rng.normal(0, 0.5, 60)

squared_error = qa.Quadratic(predictors.T @ predictors, -2 * response @ predictors, response @ response)
result = qa.minimize(squared_error, [(-10, 10)] * 100, cardinality=5, rng=0)

chosen = np.flatnonzero(result.x)
print(f"true predictors {truth}")
print(f"         chosen {chosen}, with coefficients {result.x[chosen].round(2)}")
