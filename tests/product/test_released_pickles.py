"""Objects that released versions pickled still open, wherever their classes have moved."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import pickle, sys
market, frontier, cities = pickle.load(open(sys.argv[1], "rb"))
from qubo_anneal import problems
assert (type(market), type(frontier), type(cities)) == (problems.Market, problems.Frontier, problems.TSP)
print(market.names, frontier.weights.round(6), frontier.feasible, cities.length([0, 1]), cities.names)
"""


def test_a_market_a_frontier_and_cities_open_in_a_fresh_process():
    fixture = Path(__file__).with_name("fixtures") / "problems-1.pickle"
    printed = subprocess.check_output([sys.executable, "-c", SCRIPT, fixture], text=True)
    assert printed == "('A', 'B') [[0.5 0.5]] [ True] 7.0 ('x', 'y')\n"


def test_samplers_open_with_what_they_had_spent_and_go_on():
    fixture = Path(__file__).with_name("fixtures") / "samplers-2.pickle"
    script = """
import pickle, sys
on_qpu, meter, control = pickle.load(open(sys.argv[1], "rb"))
spent, problem = meter.spent, ("a*b + b*c + c*a", dict.fromkeys("abc", (-1, 1)))
print([float(sampler.sample(*problem, maxiter=3, seed=0).first.energy) for sampler in (on_qpu, control)])
meter.sample_ising({}, {meter.child.edgelist[0]: 1}).resolve()
print(0 < spent < meter.spent)
"""
    assert (
        subprocess.check_output(
            [sys.executable, "-W", "error::RuntimeWarning", "-c", script, fixture], text=True
        )
        == "[-1.0, -1.0]\nTrue\n"
    )
