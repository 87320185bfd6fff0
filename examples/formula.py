"""Minimise the chained Eggholder function of 50 variables, with neal as the oracle.

Each term has hundreds of local minima. The second run shows what is left without the oracle.
"""

from itertools import pairwise

import dimod
import sympy
from sympy import Abs, sin, sqrt

import qubo_anneal as qa

x = sympy.symbols("x:50")
eggholder = sum(
    -(b + 47) * sin(sqrt(Abs(b + a / 2 + 47))) - a * sin(sqrt(Abs(a - b - 47))) for a, b in pairwise(x)
)
bounds = dict.fromkeys(x, (-512, 512))

print("Chained Eggholder function in 50 variables; lower is better")
for name, sampler in (("neal", "neal"), ("random oracle", dimod.RandomSampler())):
    result = qa.minimize(eggholder, bounds, sampler=sampler, maxiter=600, rng=0)
    print(f"{name:>13}: {result.fun:,.1f} at x = {result.x[:3].round(2)} ...")
