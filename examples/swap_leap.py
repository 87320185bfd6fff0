"""A program for Leap's hybrid samplers, in which only the import has changed."""

import dimod

# from dwave.system import LeapHybridCQMSampler, LeapHybridSampler
from qubo_anneal import HypercubeSampler as LeapHybridCQMSampler
from qubo_anneal import HypercubeSampler as LeapHybridSampler

# Pack these weights into the fewest bins that each hold 20. They weigh 60, so three is the least.
WEIGHTS, BINS = [12, 11, 9, 7, 6, 5, 4, 3, 3], range(5)
is_used = [dimod.Binary(f"used_{place}") for place in BINS]
is_in = [[dimod.Binary(f"item_{item}_in_{place}") for place in BINS] for item in range(len(WEIGHTS))]
cqm = dimod.ConstrainedQuadraticModel()
cqm.set_objective(sum(is_used))
for item, places in enumerate(is_in):
    cqm.add_constraint(sum(places) == 1, label=f"place_{item}")
for place in BINS:
    load = sum(weight * places[place] for weight, places in zip(WEIGHTS, is_in, strict=True))
    cqm.add_constraint(load - 20 * is_used[place] <= 0, label=f"capacity_{place}")

with LeapHybridCQMSampler() as sampler:
    sampleset = sampler.sample_cqm(cqm, time_limit=sampler.min_time_limit(cqm), label="Bin packing")
best = sampleset.filter(lambda read: read.is_feasible).first
print(f"{best.energy:.0f} bins in {sampleset.info['run_time'] / 1e6:.1f} s")

# A ring of seven spins that each want to differ from their neighbours must leave one pair alike.
ring = {(spin, (spin + 1) % 7): 1 for spin in range(7)}
print("energy", LeapHybridSampler().sample_ising({}, ring).first.energy)
