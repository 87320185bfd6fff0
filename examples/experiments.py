"""Plan a laboratory's reactions, four at a time, within a limit on their cost. Some of them fail."""

import math

import qubo_anneal as qa


def run_reaction(temperature, hours, dose, catalyst):
    """Stand in for the laboratory: return the yield in %, or None if the mixture boils over."""
    if temperature > 150 and dose > 2:
        return None
    activity, best_temperature = {"copper": (0.5, 70), "nickel": (1.0, 110), "iron": (0.7, 140)}[catalyst]
    rate = activity * dose * math.exp(-(((temperature - best_temperature) / 40) ** 2))
    return 100 * (1 - math.exp(-rate * hours / 4)) * math.exp(-0.02 * hours)


bounds = {
    "temperature": (20, 180),
    "hours": (1, 12),
    "dose": qa.Choice([0.5, 1, 2, 5]),
    "catalyst": qa.Choice(["copper", "nickel", "iron"]),
}
# With checkpoint="reactions.checkpoint", each batch could be asked for and told on another day.
optimizer = qa.Optimizer(
    bounds, integrality=["hours"], constraints="3*dose + hours <= 14", maximize=True, rng=0
)
for _ in range(15):
    for point in optimizer.ask(4):
        optimizer.tell(point, run_reaction(**point))

result = optimizer.result
print(f"best of {result.nfev} reactions: a yield of {result.fun:.1f}% at {result.x}")
