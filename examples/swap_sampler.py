"""One problem on several oracles: any dimod sampler will do."""

import dimod
from dwave.samplers import SteepestDescentSolver, TabuSampler

import qubo_anneal as qa
from qubo_anneal import problems

problem = problems.function("random_cosines", 60)
oracles = {
    "neal": "neal",
    "our SA": qa.SimulatedAnnealingSampler(),
    "tabu": TabuSampler(),
    "steepest descent": SteepestDescentSolver(),
    "exact, 8 bits a step": dimod.ExactSolver(),
    "random": dimod.RandomSampler(),
}
for name, oracle in oracles.items():
    rows = qa.HypercubeSampler(oracle).sample(problem.objective, problem.bounds, maxiter=60, seed=0)
    print(f"{name:>20}: {rows.first.energy:.1f} after {rows.info['oracle_calls']} calls")
