"""QuadratizeComposite as an Ocean user meets it."""

from concurrent.futures import Future
from itertools import combinations

import dimod
import dimod.testing
import neal
import numpy as np
import pytest
from dwave.samplers import SteepestDescentSolver, TreeDecompositionSolver

from qubo_anneal.reductions import QuadratizeComposite


@pytest.fixture(params=["SPIN", "BINARY"])
def poly(request):
    rng = np.random.default_rng(0)
    terms = [term for k in range(4) for term in combinations("abcdefgh", k)]
    return dimod.BinaryPolynomial({term: rng.normal() for term in terms}, request.param)


def tracked(child):
    return QuadratizeComposite(dimod.TrackingComposite(child))


def test_it_is_a_composite_and_a_poly_sampler():
    sampler = QuadratizeComposite(neal.SimulatedAnnealingSampler())
    dimod.testing.assert_composite_api(sampler)
    assert isinstance(sampler, dimod.PolySampler)
    assert {"method", "prefer", "strength", "num_reads"} <= sampler.parameters.keys()
    with pytest.raises(TypeError, match="not a sampler"):
        QuadratizeComposite(dimod.ExactSolver)


@pytest.mark.parametrize(
    ("child", "parameters"),
    [
        (TreeDecompositionSolver(), {"method": "grouping"}),
        (neal.SimulatedAnnealingSampler(), {"num_reads": 50, "seed": 1}),
    ],
)
def test_it_finds_the_ground_state(poly, child, parameters):
    found = QuadratizeComposite(child).sample_poly(poly, **parameters)
    assert set(found.variables) == poly.variables
    np.testing.assert_allclose(found.record.energy, poly.energies(found))
    assert found.first.energy == pytest.approx(dimod.ExactPolySolver().sample_poly(poly).first.energy)


def test_initial_states_need_only_the_original_variables(poly):
    ground = dimod.ExactPolySolver().sample_poly(poly).truncate(1)
    sampler = tracked(SteepestDescentSolver())
    found = sampler.sample_poly(poly, initial_states=ground)
    assert sampler.child.input["initial_states"].first.energy == pytest.approx(ground.first.energy)
    assert found.first.sample == ground.first.sample


def test_a_reverse_anneals_initial_state_is_extended(poly):
    state = dict.fromkeys(poly.variables, 1)
    sampler = tracked(dimod.NullSampler(parameters=["initial_state"]))
    assert len(sampler.sample_poly(poly, initial_state=state)) == 0
    sent = sampler.child.input
    assert sent["bqm"].energy(sent["initial_state"]) == pytest.approx(sum(poly.values()))


@pytest.mark.parametrize("own", [{"beta_range": (1, 2)}, {"num_sweeps_per_beta": 2}, {"num_sweeps": 1}])
def test_a_users_schedule_is_left_alone(poly, own):
    sampler = tracked(neal.SimulatedAnnealingSampler())
    sampler.sample_poly(poly, seed=1, **own)
    assert sampler.child.input.keys() == {"bqm", "seed", *own}


def test_the_schedule_cools_far_enough_for_small_terms_beside_large_ones():
    terms = {("a", "b", "c"): -1e4} | {(i,): 1e-2 for i in range(20)}
    found = QuadratizeComposite(neal.SimulatedAnnealingSampler()).sample_hubo(terms, num_reads=5, seed=1)
    assert found.first.energy == -1e4


@pytest.mark.filterwarnings("ignore:All bqm biases are zero")
def test_a_constant_polynomial():
    found = QuadratizeComposite(neal.SimulatedAnnealingSampler()).sample_hubo({(): 2.0}, seed=1)
    assert found.record.energy.tolist() == [2.0]


def test_it_does_not_wait_for_a_slow_child():
    answer = Future()

    class Remote(dimod.NullSampler):
        def sample(self, bqm):
            self.bqm = bqm
            return dimod.SampleSet.from_future(answer)

    child = Remote()
    found = QuadratizeComposite(child).sample_hubo({("a", "b", "c"): -1.0})
    assert not found.done()
    answer.set_result(dimod.ExactSolver().sample(child.bqm))
    assert found.first.sample == {"a": 1, "b": 1, "c": 1}
