"""Turn a constrained model into a QUBO, sample it yourself, and let the reads refine it."""

import dimod
import numpy as np

import qubo_anneal as qa

# Choose projects within a budget. Some pairs are worth more together, and each team takes at most one.
rng = np.random.default_rng(0)
chosen = list(dimod.Binaries(f"project {k}" for k in range(40)))
values, costs = rng.integers(10, 60, 40).tolist(), rng.integers(5, 30, 40).tolist()
pairs = rng.permuted(np.tile(np.arange(40), (60, 1)), axis=1)[:, :2]

cqm = dimod.ConstrainedQuadraticModel()
worth = sum(value * x for value, x in zip(values, chosen, strict=True))
cqm.set_objective(-worth - sum(15 * chosen[a] * chosen[b] for a, b in pairs))
cqm.add_constraint(sum(cost * x for cost, x in zip(costs, chosen, strict=True)) <= 150)
for team in range(0, 40, 2):
    cqm.add_constraint(chosen[team] + chosen[team + 1] <= 1)

question = qa.encode(cqm)  # no weights, and no slack bits
print(question)

sampler, best = qa.SimulatedAnnealingSampler(), np.inf  # any dimod sampler will do
for call in range(12):
    reads = sampler.sample(question.bqm, num_reads=32, seed=call)
    points = question.decode(reads).record
    best = min(best, points.energy[points.is_feasible].min(initial=np.inf))
    print(f"{question.kind:6}  {points.is_feasible.mean():4.0%} feasible  best worth {-best:g}")
    question = question.refined(reads)
