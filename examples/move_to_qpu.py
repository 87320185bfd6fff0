"""Solve one problem on neal and on a made-up noisy QPU. It runs offline and uses no credentials.

With a D-Wave token configured, sampler="auto" (the default) or "qpu" runs the same call on real hardware.
"""

import qubo_anneal as qa

size = 30
objective = " + ".join(
    f"sin(x{i} * x{(i + 1) % size} + {i}) + cos(x{i} - x{(i + 7) % size})" for i in range(size)
)
bounds = {f"x{i}": (-3, 3) for i in range(size)}

for sampler in ("neal", qa.NoisyQPUSampler("zephyr", seed=0)):
    result = qa.minimize(objective, bounds, sampler=sampler, qpu_seconds=0.5, rng=0)
    print(f"{result.fun:.4f} after {result.samplers} calls and {result.qpu_seconds:.3f} s of QPU time")

report = result.qpu
print(f"fields decided {report['fixed_fraction']:.0%} of the spins")
print(f"{report['chain_break_fraction']:.2%} of the chains broke")
print(f"the QPU did better than descent alone on {report['beat_descent']} of {report['pieces']} pieces")
