"""The search by whole questions."""

import dimod
import minorminer
import numpy as np
import pytest
from dwave.system import EmbeddingComposite

import qubo_anneal as qa
from qubo_anneal._heuristics.whole import tuning
from qubo_anneal._heuristics.whole.reads import recombined
from qubo_anneal._surrogates.polynomials import Monomials, Polynomials


def cycles(count):
    """An independent set on disjoint cycles of seven, each of which holds three."""
    cqm = dimod.CQM.from_bqm(dimod.BQM(-np.ones(7 * count), {}, 0, "BINARY"))
    for k in range(7 * count):
        cqm.add_constraint_from_iterable([(k, 1), (k - k % 7 + (k + 1) % 7, 1)], "<=", 1)
    return cqm


def wells(size):
    """Each variable has its least term, -1, at its own place, and ripples elsewhere."""
    places = np.random.default_rng(0).uniform(-2, 2, size)
    terms = [f"(x{k} - {p})^2 / 9 - cos(5 * (x{k} - {p}))" for k, p in enumerate(places)]
    return " + ".join(terms), {f"x{k}": (-3, 3) for k in range(size)}


@pytest.mark.parametrize("sampler", ["neal", "none"])
def test_the_oracle_preset_asks_one_whole_question_a_step(sampler):
    kinds = []
    result = qa.minimize(
        cycles(10),
        preset="oracle",
        sampler=sampler,
        maxiter=10,
        rng=0,
        on_question=lambda question, _: kinds.append(question.kind),
    )
    assert result.feasible and result.fun == -30
    assert list(result.statistics) == ["whole questions"]
    assert len(kinds) == 10 and kinds[0] == "whole" and set(kinds) <= {"whole", "region"}


def test_real_variables_find_their_wells():
    assert qa.minimize(*wells(40), preset="oracle", maxiter=40, rng=0).fun == pytest.approx(-40)


def test_a_model_too_large_for_one_question_is_asked_in_regions(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_BITS", 30)
    sizes = []
    result = qa.minimize(
        cycles(8),
        preset="oracle",
        maxiter=40,
        rng=0,
        on_question=lambda question, _: sizes.append(question.bqm.num_variables),
    )
    assert max(sizes) <= 30 and result.feasible and result.fun <= -22


def test_one_embedding_serves_whole_questions_whose_weights_change():
    graphs, asked, jobs = [], [], []

    def finder(source, target, **_):
        graphs.append(source)
        return minorminer.find_embedding(source, target, random_seed=0, tries=1, chainlength_patience=1)

    class Chip(qa.NoisyQPUSampler):
        def sample(self, bqm, **parameters):
            jobs.append(bqm.copy())
            return super().sample(bqm, **parameters)

    cqm = cycles(5)
    for k in range(0, 28, 7):  # one connected graph, with the same optimum
        cqm.add_constraint_from_iterable([(k, 1), (k + 8, 1)], "<=", 1)
    result = qa.minimize(
        cqm,
        preset="oracle",
        sampler=EmbeddingComposite(Chip(size=3, seed=0), find_embedding=finder),
        maxiter=4,
        rng=0,
        on_question=lambda question, _: asked.append(question.kind),
    )
    assert result.fun == -15 and asked == ["whole"] * 4 and len(jobs) == 4 and jobs[0] != jobs[1]
    assert len(graphs) == 1 and len(graphs[0]) == 39


def test_a_qpu_solves_whole_questions():
    seen = []
    chip = qa.NoisyQPUSampler(seed=0)
    result = qa.minimize(
        cycles(6),
        preset="oracle",
        sampler=chip,
        maxiter=4,
        rng=0,
        on_question=lambda *pair: seen.append(pair),
    )
    assert result.feasible and result.fun == -18 and result.statistics["whole questions"]["oracle_calls"]
    question, reads = seen[-1]
    assert question.decode(reads).record.energy.min() <= -17


@pytest.mark.parametrize("problem", [(cycles(6),), wells(32)], ids=["constraints", "reals"])
def test_a_resumed_run_continues_as_the_unbroken_one(problem, tmp_path):
    def stop(so_far):
        if so_far.nit == 8:
            raise StopIteration

    def run(**keywords):
        asked = []
        qa.minimize(
            *problem,
            preset="oracle",
            maxiter=12,
            rng=0,
            on_question=lambda question, _: asked.append(question.bqm),
            **keywords,
        )
        return asked

    assert run(checkpoint=tmp_path / "run", callback=stop) + run(checkpoint=tmp_path / "run") == run()


@pytest.mark.parametrize("seed", range(5))
def test_recombination_is_no_worse_than_any_parent(seed):
    rng = np.random.default_rng(seed)
    blocks = [np.arange(30)[:, None] + np.arange(width) for width in (1, 2, 3)]
    monomials = Monomials([block[block[:, -1] < 30] for block in blocks])
    polynomials, parents = (
        Polynomials(monomials, rng.normal(size=(1, len(monomials)))),
        rng.integers(2, size=(4, 30)),
    )
    child = recombined(polynomials, parents[0], parents[1:])
    assert polynomials.values(child[None, None])[0, 0] < polynomials.values(1.0 * parents[None]).min()
