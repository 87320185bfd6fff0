"""The portfolio: adding a heuristic, leaving the oracle out, and options that a run cannot honour."""

import ast
import warnings
from pathlib import Path

import numpy as np
import pytest

import qubo_anneal as qa
from qubo_anneal._search import portfolio
from qubo_anneal._steps.heuristic import Heuristic

BOWL = "x^2 + y^2", dict.fromkeys("xy", (-3, 5))


class Halving(Heuristic):
    """All that a new heuristic needs. This one also keeps something in checkpoints."""

    name = "halving"
    count = 0

    @classmethod
    def applies(cls, context):
        return True

    def step(self, turn):
        self.count = Halving.latest = self.count + 1
        self.context.run.value(self.context.run.tally.x / 2)

    def save(self):
        return {"count": self.count}

    def restore(self, saved):
        self.count = saved.count("count")


def test_a_heuristic_alone_is_run_and_resumed(monkeypatch, tmp_path):
    monkeypatch.setattr(portfolio, "HEURISTICS", [Halving])
    keywords = {"x0": [4, 2], "maxiter": 10, "checkpoint": tmp_path / "run", "rng": 0}
    stopped = qa.minimize(*BOWL, callback=lambda result: result.nit == 4, **keywords)
    assert stopped.x.tolist() == [1 / 4, 1 / 8]
    assert qa.minimize(*BOWL, **keywords).x.tolist() == [4 / 2**10, 2 / 2**10]
    assert Halving.latest == 10


def test_one_line_adds_a_heuristic_beside_the_others(monkeypatch):
    usual = qa.minimize(*BOWL, maxiter=200, rng=0).statistics
    monkeypatch.setattr(portfolio, "HEURISTICS", [*portfolio.HEURISTICS, Halving])
    statistics = qa.minimize(*BOWL, maxiter=200, rng=0).statistics
    assert set(statistics) == {*usual, "halving"}
    assert statistics["halving"]["runs"] > 1


def test_no_family_of_heuristics_imports_another():
    folder = Path(portfolio.__file__).parents[1] / "_heuristics"
    families = {path.stem for path in folder.iterdir()}
    assert len(families) > 6
    for path in folder.rglob("*.py"):
        module = path.relative_to(folder.parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                names = (node.module or node.names[0].name).split(".")
                target = [*module[: -node.level], *names] if node.level else names[1:]
                assert target[:1] != ["_heuristics"] or target[1] == module[1], (path, node.module)


def test_heuristics_have_distinct_names():
    assert len({kind.name for kind in portfolio.HEURISTICS}) == len(portfolio.HEURISTICS)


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
