"""One problem on several oracles: any dimod sampler will do. Lower is better.

preset="oracle" leaves most of the work to the sampler, so the differences between samplers show. Each has
one seed here, so a gap of a few percent may be luck: compare.py shows how to tell.
"""

from dwave.samplers import SteepestDescentSolver, TabuSampler

import qubo_anneal as qa
from qubo_anneal import problems

problem = problems.function("random_cosines", 60)
oracles = {
    "neal": "neal",
    "our SA": qa.SimulatedAnnealingSampler(),
    "tabu": TabuSampler(),
    "steepest descent": SteepestDescentSolver(),
    "none": "none",
}
for name, oracle in oracles.items():
    result = qa.minimize(
        problem.objective, problem.bounds, sampler=oracle, preset="oracle", maxiter=15, rng=0
    )
    print(f"{name:>20}: {result.fun:.1f} after {result.oracle_calls} calls")
