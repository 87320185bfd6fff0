"""From a table of prices to the safest portfolio of three assets.

Give the path of your own CSV file, or none for the made-up prices beside this script.
"""

import sys
from pathlib import Path

import numpy as np

from qubo_anneal import problems

market = problems.read_market(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("prices.csv"))
frontier = problems.efficient_frontier(market, 5, cardinality=3, floor=0.1, rng=0)

safest = np.nanargmin(frontier.variances)
print(f"return {frontier.returns[safest]:.2%} and risk {frontier.variances[safest] ** 0.5:.2%} a period")
for name, weight in zip(frontier.names, frontier.weights[safest], strict=True):
    if weight:
        print(f"{weight:6.1%}  {name}")
