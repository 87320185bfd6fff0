"""The plan: adding a step, leaving the oracle out, and options that a run cannot honour."""

import warnings

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._search import plan
from qubo_anneal._steps.phase import Phase
from qubo_anneal._steps.step import Agents, Step

BOWL = "x^2 + y^2", dict.fromkeys("xy", (-3, 5))


class Halving(Step):
    """All that a new step needs. This one also keeps something in checkpoints."""

    def __init__(self, context):
        self.merit, self.count = context.merit, 0

    def advance(self, agents, moment):
        self.count += 1
        return Agents(agents.points / 2, self.merit.evaluate(agents.points / 2))

    def save(self):
        return {"count": self.count}

    def restore(self, saved):
        self.count = saved.count("count")


def test_a_step_is_added_by_one_rule(monkeypatch, tmp_path):
    steps = []

    def halving_phase(context):
        steps.append(Halving(context))
        return Phase("halving", steps[-1:], [], context.merit, context.sample, context.admit, length=99)

    monkeypatch.setattr(plan, "RULES", [plan.Rule(lambda _: True, halving_phase, is_final=True), *plan.RULES])
    keywords = {"x0": [4, 2], "maxiter": 10, "checkpoint": tmp_path / "run", "rng": 0}
    assert qa.minimize(*BOWL, callback=lambda result: result.nit == 4, **keywords).x.tolist() == [
        1 / 4,
        1 / 8,
    ]
    assert qa.minimize(*BOWL, **keywords).x.tolist() == [4 / 2**10, 2 / 2**10]
    assert steps[-1].count == 10


@pytest.mark.parametrize(
    ("problem", "keywords", "least"),
    [
        (("x^2 - 10*cos(4*x) + (y - x)^2", BOWL[1]), {}, -10),
        ((lambda v: (v[0] - 1) ** 2 + abs(v[1]), [(-3, 5)] * 2), {}, 0),
        (BOWL, {"constraints": "x + y >= 3", "integrality": ["x", "y"]}, 5),
        ((qa.Quadratic(np.eye(4), -np.arange(1.0, 5)), [(-4, 4)] * 4), {"cardinality": 2}, -25 / 4),
    ],
)
def test_a_run_without_the_oracle_asks_nothing(problem, keywords, least):
    result = qa.minimize(*problem, sampler="none", maxiter=80, rng=0, **keywords)
    assert result.fun == pytest.approx(least, abs=1e-6)
    assert (result.oracle_calls, result.samplers) == (0, {})
    assert "samplers: {}" in repr(result)


@pytest.mark.parametrize(
    ("keywords", "idle"),
    [
        ({"directions": "learnt", "distribution": "cauchy"}, "distribution"),
        ({"sampler": "none", "sampler_params": {"num_reads": 2}}, "sampler_params"),
        ({"polish": False, "tol": 1e-3}, "tol"),
    ],
)
def test_an_option_without_effect_is_named(keywords, idle):
    with pytest.warns(UserWarning, match=f"^{idle} can have no effect") as caught:
        qa.minimize(*BOWL, maxiter=2, rng=0, **keywords)
    assert caught[0].filename == __file__


def test_options_that_are_honoured_give_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = qa.minimize(*BOWL, maxiter=5, num_temperatures=7, distribution="cauchy", tol=1e-9, rng=0)
    assert result.success
