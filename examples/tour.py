"""Tour 150 random cities with each method, then solve a small problem through Ocean's binary model."""

import neal
import numpy as np
from scipy.spatial.distance import cdist

import qubo_anneal as qa
from qubo_anneal import problems

points = np.random.default_rng(0).uniform(0, 200, size=(150, 2))
distances = cdist(points, points)

start = qa.TSPSampler().sample_tours(distances, num_sweeps=0)
print(f"nearest neighbour: {start.first.energy:.1f}")
for method in ("quantized", "sa", "sqa"):
    tours = qa.TSPSampler(method).sample_tours(distances, seed=1)
    print(f"{method:>17}: {tours.first.energy:.1f}")

# Any dimod sampler can take the (city, position) model, which has n^2 variables.
small = problems.TSP(distances[:8, :8])
bqm = small.to_bqm()
for name, sampler in (("neal", neal.SimulatedAnnealingSampler()), ("TSPSampler", qa.TSPSampler())):
    tours = small.decode(sampler.sample(bqm, num_reads=20, seed=1))
    route = [int(city) for city in tours.first.sample.values()]
    print(f"8 cities by {name}: {tours.first.energy:.1f} along {route}; {len(tours)} of 20 reads were tours")
