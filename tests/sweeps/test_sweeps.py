"""The compiled sweeps, against numpy, enumeration and Boltzmann's law."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import qubo_anneal as qa
from qubo_anneal import problems
from qubo_anneal._heuristics.sweep import compiler, elementary, kernel
from qubo_anneal._heuristics.sweep.batches import batches, reach
from qubo_anneal._heuristics.sweep.emitter import LANES, Function
from qubo_anneal._heuristics.sweep.sweeper import Sweeper, SweepJob
from qubo_anneal._heuristics.sweep.tape import Tape
from qubo_anneal._model.building import build_model

EGGHOLDER = problems.function("eggholder", 70)


def one_function(function, dtype):
    writer = Function([dtype, dtype], 1)
    with writer.loop(writer.integers[0]) as k:
        writer.arrays[1][k * LANES] = function(writer.arrays[0].vector(k * LANES))
    return writer.finish()


def applied(function, values):
    call = compiler.compiled(function.__name__, lambda: one_function(function, values.dtype), 2, 1)
    results = np.empty_like(values)
    call(values.ctypes.data, results.ctypes.data, len(values) // LANES)
    return results


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    ("ours", "numpys", "values"),
    [
        (elementary.sine, np.sin, np.linspace(-300, 300, 800)),
        (elementary.cosine, np.cos, np.linspace(-300, 300, 800)),
        (elementary.exponential, np.exp, [*np.linspace(-80, 80, 796), -1e4, 1e4, np.nan, -np.inf]),
        (elementary.logarithm, np.log, [*np.geomspace(1e-30, 1e30, 796), 0, -1, np.inf, np.nan]),
    ],
)
def test_elementary_functions_agree_with_numpy(ours, numpys, values, dtype, tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_CACHE", tmp_path)
    values, tolerance = np.array(values, dtype), 20 * np.finfo(dtype).eps
    with np.errstate(all="ignore"):
        expected = numpys(values.astype(float))
    floor = 0 if numpys is np.exp else tolerance
    np.testing.assert_allclose(applied(ours, values), expected, rtol=tolerance, atol=floor)


def test_machine_code_is_kept_and_a_damaged_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "_CACHE", tmp_path)
    written = []

    def write():
        written.append(one_function(elementary.sine, float))
        return written[-1]

    for _ in range(2):
        compiler.compiled("sine", write, 2, 1)
    assert len(written) == 1
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert applied(elementary.sine, np.ones(LANES)) == pytest.approx(np.sin(1))
    monkeypatch.setattr(compiler, "_CACHE", path / "no folder can be here")
    assert applied(elementary.cosine, np.ones(LANES)) == pytest.approx(np.cos(1))


def sweeper_of(formula, bounds, dtype=np.float64, **keywords):
    model = build_model(formula, bounds, **keywords)
    graph, is_free = model.objective.graph, model.window.upper > model.window.lower
    sweeper = Sweeper(Tape(graph, reach(graph, is_free), is_free), model.window, graph.weights, dtype)

    def sweep(point, temperatures, seed):
        walk = SweepJob(graph.nodes(point[None])[0], np.ones(len(point)), np.array(temperatures, float), seed)
        return sweeper(walk)[0]

    return sweep, lambda point: graph.evaluate(np.atleast_2d(point))[:, 0]


NAMES = list("abcdefgh")
UNARY = "sin({}) cos({}) exp(-{}^2) abs({}) sqrt(1+{}^2) log(2+sin({})) tan({}/(4+{}^2)) tanh({}) floor({})"
BINARY = "({}+{}) ({}*{}) ({}-3*{}) max({},{}) min({},{}) ({}/(2+{}^2)) (abs({})^0.7+1.5^sin({}))"
FORMULAS = st.recursive(
    st.sampled_from([*NAMES, "(a+b+c+d+e+f+g+h)", "(2*a-1)"]),
    lambda parts: (
        st.builds(lambda form, x: form.replace("{}", f"({x})"), st.sampled_from(UNARY.split()), parts)
        | st.builds(
            lambda form, x, y: form.format(x, f"({y})"), st.sampled_from(BINARY.split()), parts, parts
        )
    ),
    max_leaves=5,
)


@settings(max_examples=40)
@given(st.lists(FORMULAS, min_size=1, max_size=4), st.integers(0, 1000))
def test_cold_sweeps_never_rise_and_stop_where_no_single_change_helps(terms, seed):
    # Offers of 0 and 1 only, so that numpy can check every one.
    formula = "+".join(f"{0.7 + k}*{term}" for k, term in enumerate(terms))
    sweep, value = sweeper_of(formula, dict.fromkeys(NAMES, (0, 1)), integrality=1)
    point = np.random.default_rng(seed).integers(2, size=8).astype(float)
    end = sweep(point, [1e-12] * 60, seed)
    assert value(end) <= value(point) + 1e-9
    assert (value(np.abs(end - np.eye(8))) >= value(end) - 1e-9).all()


@pytest.fixture
def broken_compiler(monkeypatch):
    def fail(*arguments):
        raise OSError("cannot allocate executable memory")

    monkeypatch.setattr(compiler, "compiled", fail)
    kernel.interpreter.cache_clear()
    yield
    kernel.interpreter.cache_clear()


def test_a_run_goes_on_in_numpy_if_the_compiler_fails(broken_compiler):
    names = [f"x{k}" for k in range(30)]
    formula = " + ".join(f"{x}^2 - 10*cos(2*pi*({x} - 1)) - 2*{x}" for x in names)
    with pytest.warns(RuntimeWarning, match="sweep compiler failed.*executable memory"):
        result = qa.minimize(formula, dict.fromkeys(names, (-5, 5)), maxiter=60, rng=0)
    assert result.success and result.statistics["sweeps"]["runs"]
    assert result.fun == pytest.approx(-11 * 30)


@pytest.mark.filterwarnings("ignore:the sweep compiler failed")
def test_sweeps_in_numpy_never_rise_and_stop_where_no_single_change_helps(broken_compiler):
    test_cold_sweeps_never_rise_and_stop_where_no_single_change_helps.hypothesis.inner_test(
        [form.replace("{}", "(a+b+c+d+e+f+g+h-3*d)") for form in UNARY.split()]
        + [
            form.format(f"({x}-h/2)", y) for form, x, y in zip(BINARY.split(), NAMES, NAMES[1:], strict=False)
        ],
        0,
    )


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_warm_sweeps_prefer_states_much_as_boltzmann_does(dtype):
    sweep, value = sweeper_of("x*y - x/2 + sin(y)", {"x": (-2, 2), "y": (-2, 2)}, dtype, integrality=1)
    states = np.array(list(itertools.product(range(-2, 3), repeat=2)), float)
    odds = np.exp(-value(states) / 2)
    ends = np.array([sweep(states[0], [2.0] * 12, seed) for seed in range(1500)])
    seen = (ends[:, None] == states).all(axis=2).mean(axis=0)
    assert seen.sum() == pytest.approx(1)
    assert np.abs(seen - odds / odds.sum()).sum() / 2 < 0.12  # a uniform draw would be 0.42 away


def test_variables_in_one_batch_share_no_term():
    problem = problems.function("random_cosines", 200)
    graph, is_free = build_model(problem.objective, problem.bounds).objective.graph, np.arange(200) != 7
    split = batches(reach(graph, is_free), is_free)
    assert sorted(np.concatenate(split)) == [*range(7), *range(8, 200)]
    for batch, group in itertools.product(split, graph.groups):
        assert np.isin(group.inputs, batch).sum(axis=0).max() <= 1


def test_sweeps_leave_places_where_the_formula_is_undefined_and_hold_fixed_variables():
    bounds = {"x": (-9, 3), "y": (-9, 3), "z": (0.1, 0.1)}
    sweep, _ = sweeper_of("x - log(x) + (sqrt(y) - 1)^2 * z", bounds, np.float32)
    end = sweep(np.array([-5, -5, 0.1]), [0.01] * 20 + [0] * 40, 0)
    assert end[:2] == pytest.approx([1, 1], abs=0.01)
    assert end[2] == 0.1
    assert sweep(end, [], 0).tolist() == end.tolist()


@pytest.mark.parametrize(("centre", "height"), [(0, 0), (3e6, 0), (0, 1e9)])
def test_ripples_are_resolved_where_float32_could_not_see_them(centre, height):
    names = [f"x{i}" for i in range(40)]
    term = "sqrt(({h} + ({x} - {c})^2 - cos(10*({x} - {c})) + 2)^2)"
    formula = "+".join(term.format(x=x, c=centre + 0.11, h=height) for x in names)
    bounds = dict.fromkeys(names, (centre - 2, centre + 2))
    result = qa.minimize(formula, bounds, sampler="none", polish=False, maxiter=30, rng=0)
    assert np.abs(result.x - centre - 0.11).max() < 0.01


def test_a_seed_repeats_and_the_value_is_the_formulas_in_float64():
    first, second = (qa.minimize(EGGHOLDER.objective, EGGHOLDER.bounds, maxiter=20, rng=1) for _ in range(2))
    assert (first.x.tolist(), first.nfev) == (second.x.tolist(), second.nfev)
    a, b = first.x[:-1], first.x[1:] + 47
    truth = -(b * np.sin(np.sqrt(np.abs(b + a / 2))) + a * np.sin(np.sqrt(np.abs(a - b)))).sum()
    assert first.fun == pytest.approx(truth, rel=1e-13)


@pytest.mark.parametrize("maxfun", [500, 60_000])
def test_sweeps_are_paid_for_out_of_maxfun(maxfun):
    result = qa.minimize(EGGHOLDER.objective, EGGHOLDER.bounds, maxfun=maxfun, rng=0)
    assert 0.9 * maxfun < result.nfev <= maxfun


@pytest.mark.parametrize("stop", [1, 5, 14])
def test_a_checkpoint_within_an_anneal_resumes_to_the_same_end(stop, tmp_path):
    problem = problems.function("random_cosines", 70)

    def run(**keywords):
        return qa.minimize(problem.objective, problem.bounds, maxiter=25, rng=0, **keywords)

    assert run(checkpoint=tmp_path / "run", callback=lambda result: result.nit == stop).nit == stop
    resumed, whole = run(checkpoint=tmp_path / "run"), run()
    assert (resumed.x.tolist(), resumed.nfev) == (whole.x.tolist(), whole.nfev)


def test_sweeps_under_rows_end_feasible_and_beat_cubes_alone():
    problem = problems.function("eggholder", 30)
    x = list(problem.bounds)
    rows = [sympy.Eq(sum(x), 1000), sum(v**2 for v in x) <= 3e6]
    swept, cubed = (
        qa.minimize(problem.objective, problem.bounds, constraints=rows, preset=name, maxiter=90, rng=0)
        for name in ("default", "oracle")
    )
    assert swept.x.sum() == pytest.approx(1000) and swept.x @ swept.x <= 3e6 * (1 + 1e-8)
    assert swept.fun < cubed.fun


def test_workers_leave_a_counted_run_as_it_is():
    one, two = (
        qa.minimize(EGGHOLDER.objective, EGGHOLDER.bounds, workers=n, maxiter=5, rng=0) for n in (1, 2)
    )
    assert one.x.tolist() == two.x.tolist()


def test_a_matrix_is_swept_without_sympy_or_numba():
    script = (
        "import sys, numpy as np, qubo_anneal as qa\n"
        "qa.minimize(qa.Quadratic(np.cos(np.arange(400).reshape(20, 20))), [(0, 1)] * 20, maxiter=9)\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "qubo_anneal._heuristics.sweep.kernel" in loaded
    assert not {"sympy", "numba"} & set(loaded)


def test_ripples_are_annealed_within_far_too_wide_a_box():
    names = [f"x{i}" for i in range(80)]
    formula = "+".join(f"({x} - 1)^2/10 + 2*sin(3*{x} + {y})" for x, y in itertools.pairwise(names))
    snug, loose = (qa.minimize(formula, dict.fromkeys(names, (-w, w)), maxiter=40, rng=0) for w in (9, 1e6))
    assert loose.fun < 0.8 * snug.fun < 0  # without annealing at their scale it is above zero


@pytest.mark.parametrize("seed", range(3))
def test_a_long_valley_is_followed_to_its_end_before_the_last_round(seed):
    """A timed run keeps too little for its last local search to do that."""
    names = [f"x{i}" for i in range(80)]
    formula = "+".join(f"100*({y} - {x}^2)^2 + (1 - {x})^2" for x, y in itertools.pairwise(names))
    result = qa.minimize(
        formula,
        dict.fromkeys(names, (-5, 5)),
        maxiter=10_000,
        rng=seed,
        callback=lambda state: state.nit == 8,
    )
    assert result.fun < 4  # the local minimum is 3.99, and sweeps alone end near 70


def test_poles_do_not_leave_the_anneal_decades_too_hot():
    """Thirteen atoms under the Lennard-Jones potential, whose least energy is -44.3."""
    squares = [
        "+".join(f"({axis}{i} - {axis}{j})^2" for axis in "xyz")
        for i, j in itertools.combinations(range(13), 2)
    ]
    formula = "+".join(f"4*({square})^-6 - 4*({square})^-3" for square in squares)
    bounds = {f"{axis}{i}": (-2, 2) for i in range(13) for axis in "xyz"}
    ends = [qa.minimize(formula, bounds, polish=False, maxiter=20, rng=seed).fun for seed in range(3)]
    assert max(ends) < -38
