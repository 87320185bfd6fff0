"""The first question that ``encode`` makes, against enumeration."""

import itertools
import math

import dimod
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint

import qubo_anneal as qa

ENCODINGS = ["auto", "domain-wall", "one-hot", "binary"]


def every_state(question):
    return dimod.ExactSolver().sample(question.bqm)


def lowest_energies(question):
    """Return, for each point that any state stands for, the least energy of those states."""
    reads, lowest = every_state(question), {}
    for point, energy in zip(question.decode(reads).record.sample.tolist(), reads.record.energy, strict=True):
        key = tuple(np.round(point, 9))
        lowest[key] = min(lowest.get(key, np.inf), energy)
    return lowest


def grid(*axes):
    return {tuple(np.round(point, 9)) for point in itertools.product(*axes)}


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("levels", [2, 3, 4])
@pytest.mark.parametrize(
    ("formula", "function"),
    [
        ("x^2 - 3*x*y + y*n - n^2 + 2", lambda x, y, n: x * x - 3 * x * y + y * n - n * n + 2),
        ("sin(3*x*y) + abs(y - n) + exp(x)", lambda x, y, n: math.sin(3 * x * y) + abs(y - n) + math.exp(x)),
        ("(x + y - n)^2 + cos(x)", lambda x, y, n: (x + y - n) ** 2 + math.cos(x)),
    ],
)
def test_narrow_terms_are_exact_on_the_grid(formula, function, levels, encoding):
    bounds = {"x": (-1, 2), "y": (0.1, 0.7), "n": (-1, 1)}
    question = qa.encode(formula, bounds, integrality=["n"], levels=levels, encoding=encoding)
    lowest = lowest_energies(question)
    assert set(lowest) == grid(np.linspace(-1, 2, levels), np.linspace(0.1, 0.7, levels), [-1, 0, 1])
    assert lowest == pytest.approx({point: function(*point) for point in lowest}, abs=1e-7)
    assert "exact" in str(question)


def test_the_bqm_is_the_polynomial_with_its_best_auxiliaries():
    question = qa.encode("x*y*z - sin(x + y*z)", dict.fromkeys("xyz", (-1, 2)), levels=3)
    assert question.polynomial.degree == 3 and question.bqm.num_variables > 6
    lowest = lowest_energies(question)
    assert lowest == pytest.approx({(x, y, z): x * y * z - math.sin(x + y * z) for x, y, z in lowest})
    best = every_state(question).first
    assert question.polynomial.energy(best.sample) == pytest.approx(best.energy)


@pytest.mark.filterwarnings("ignore:the biases span")
@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("surrogate", ["auto", "taylor", "chebyshev", "legendre", "least_squares"])
def test_every_surrogate_is_exact_for_a_polynomial_of_its_degree(surrogate, encoding):
    def cubic(x):
        return x[0] ** 2 * x[1] - 2 * x[0] * x[1] + x[1] ** 3 + 5

    keywords = {"levels": 3, "surrogate": surrogate, "degree": 3, "encoding": encoding}
    lowest = lowest_energies(qa.encode(cubic, [(-1, 2), (0, 4)], **keywords))
    assert lowest == pytest.approx(
        {point: cubic(point) for point in lowest}, abs=1e-2 if surrogate == "taylor" else 1e-8
    )


def reported_error(question):
    return float(next(line for line in str(question).splitlines() if "error" in line).split()[1])


def test_a_question_reports_its_surrogates_error():
    errors = {}
    for surrogate, degree in ("taylor", 2), ("chebyshev", 2), ("chebyshev", 5):
        question = qa.encode(
            lambda x: math.exp(x[0] + x[1]), [(-1, 1)] * 2, levels=4, surrogate=surrogate, degree=degree
        )
        errors[surrogate, degree] = max(
            abs(e - math.exp(sum(x))) for x, e in lowest_energies(question).items()
        )
        assert reported_error(question) == pytest.approx(errors[surrogate, degree], rel=0.01)
    assert errors["taylor", 2] == pytest.approx(math.exp(2) - 5, rel=1e-4)
    assert errors["chebyshev", 5] < errors["chebyshev", 2] / 10 < errors["taylor", 2] / 10


@pytest.mark.parametrize("inner", ["sin({})", "{} * x0"])
def test_a_function_of_a_long_sum_is_interpolated(inner):
    names = [f"x{k}" for k in range(7)]
    formula = f"({' + '.join(inner.format(name) for name in names)} - 2)^2 + x1"
    question = qa.encode(formula, dict.fromkeys(names, (0.5, 2)), levels=2, degree=2 if "sin" in inner else 3)
    states = np.array(list(itertools.product([0, 1], repeat=7)))
    samples = states, list(question.bqm.variables)[:7]
    assert question.polynomial.energies(samples) == pytest.approx(question.decode(samples).record.energy)


def test_a_users_surrogate_is_used():
    def slopes(evaluate, dimension, rng):
        values = evaluate(np.vstack([np.eye(dimension), -np.eye(dimension)]))
        rises = (values[:dimension] - values[dimension:]) / 2
        return dimod.BinaryPolynomial({(k,): rise for k, rise in enumerate(rises)}, "SPIN")

    lowest = lowest_energies(
        qa.encode(lambda x: 3 * x[0] - x[1] + 1, [(0, 2)] * 2, levels=3, surrogate=slopes)
    )
    assert lowest == pytest.approx({(x, y): 3 * x - y + 1 for x, y in lowest})


def test_undefined_values_are_avoided():
    question = qa.encode("log(x) + sqrt(y - x)", {"x": (-1, 2), "y": (-1, 2)}, levels=4)
    assert question.decode(every_state(question).truncate(1)).first.energy == 0


def random_cqm(rng, rows):
    cqm = dimod.CQM.from_bqm(
        dimod.BQM(rng.normal(size=6), np.triu(rng.normal(size=(6, 6)), 1), 1.5, "BINARY")
    )
    for terms, sense, limit, *soft in rows:
        cqm.add_constraint_from_iterable(terms, sense, limit, **(soft[0] if soft else {}))
    return cqm


ONES = [(k, 1) for k in range(6)]
EXACT_ROWS = {
    "one-hot": [(ONES[:3], "==", 1), (ONES[3:], "==", 1)],
    "at most one": [(ONES[:5], "<=", 1), (ONES[4:], "<=", 1)],
    "all but one": [(ONES[:5], ">=", 4)],
    "implications": [([(0, 1), (1, -1)], "<=", 0), ([(2, 1), (3, -50)], "<=", 0)],
    "clause": [(ONES[:3], ">=", 1), ([(3, 1), (4, 1), (5, -1)], "<=", 1)],
    "range": [([(0, 1), (1, 1), (2, -1)], "<=", 1), ([(0, -1), (1, -1), (2, 1)], "<=", 0)],
    "no products": [([(0, 1, 1), (2, 3, 2), (4, 5, 1)], "==", 0)],
    "small quadratic": [([(0, 1, 1), (2, -1)], "==", 0)],
    "soft square": [(ONES, "==", 2, {"weight": 0.7, "penalty": "quadratic"})],
    "soft pair": [(ONES[:2], ">=", 1, {"weight": 0.7}), ([(2, 3), (3, 1)], "==", 1, {"weight": 0.2})],
}


@pytest.mark.parametrize("kind", EXACT_ROWS)
def test_exact_penalties_leave_feasible_points_alone_and_the_optimum_lowest(kind):
    cqm = random_cqm(np.random.default_rng(0), EXACT_ROWS[kind])
    truth = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible)
    values = {tuple(row.sample[k] for k in range(6)): row.energy for row in truth.data()}
    question = qa.encode(cqm)
    lowest, decoded = lowest_energies(question), question.decode(every_state(question))
    assert {point: lowest[point] for point in values} == pytest.approx(values)
    assert min(lowest, key=lowest.get) == min(values, key=values.get)
    assert set(map(tuple, decoded.record.sample[decoded.record.is_feasible].tolist())) == set(values)


def test_a_dense_assignment_keeps_its_values_under_projection():
    rng, places = np.random.default_rng(0), np.arange(9).reshape(3, 3)
    cqm = dimod.CQM.from_bqm(dimod.BQM(rng.uniform(size=(9, 9)), "BINARY"))
    for line in [*places.tolist(), *places.T.tolist()]:
        cqm.add_constraint_from_iterable([(k, 1) for k in line], "==", 1)
    states = [np.eye(3)[list(order)].ravel() for order in itertools.permutations(range(3))], range(9)
    assert qa.encode(cqm).bqm.energies(states) == pytest.approx(cqm.objective.energies(states))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(-4, 4), min_size=6, max_size=6),
    st.sampled_from(["<=", ">=", "=="]),
    st.integers(-3, 5),
)
def test_decoded_reads_are_judged_as_dimod_judges_them(factors, sense, limit):
    cqm = random_cqm(np.random.default_rng(0), [(list(enumerate(factors)), sense, limit)])
    question = qa.encode(cqm)
    for _ in range(2):
        decoded = question.decode(reads := every_state(question))
        samples = decoded.record.sample, decoded.variables
        assert decoded.record.energy == pytest.approx(cqm.objective.energies(samples))
        assert decoded.record.is_feasible.tolist() == [
            cqm.check_feasible((row, samples[1])) for row in samples[0]
        ]
        question = question.refined(reads)


def test_a_knapsack_has_no_slack_bit_and_keeps_its_labels():
    weights = LinearConstraint([[3, 5, 7, 11, 13]], -np.inf, 20)
    question = qa.encode(
        "-a - 2*b - 3*c - 4*d - 5*e", dict.fromkeys("abcde", (0, 1)), integrality=1, constraints=weights
    )
    assert list(question.bqm.variables) == list("abcde")


def test_labels_say_what_bits_mean():
    def labels(encoding):
        return list(qa.encode("sin(x)", {"x": (1, 4)}, levels=4, encoding=encoding).bqm.variables)

    assert labels("domain-wall") == [("x", ">=", 2), ("x", ">=", 3), ("x", ">=", 4)]
    assert sorted(labels("one-hot")) == [("x", "==", value) for value in (1, 2, 3, 4)]
    assert labels("binary") == [("x", "+=", 1, 0), ("x", "+=", 2, 1)]


def test_a_choice_takes_its_own_values():
    question = qa.encode("(x - 30)^2 + x * y", {"x": qa.Choice([16, 32, 64]), "y": qa.Choice([-1, 0.5])})
    assert lowest_energies(question) == pytest.approx(
        {(x, y): (x - 30) ** 2 + x * y for x, y in grid([16, 32, 64], [-1, 0.5])}
    )
    assert {("x", "==", 64), ("y", ">=", 0.5)} < set(question.bqm.variables)


def test_a_cqm_keeps_its_variables_but_for_slacks():
    a, b, slack = *dimod.Binaries("ab"), dimod.Real("slack", upper_bound=9)
    cqm = dimod.CQM()
    cqm.set_objective(a - b)
    assert set(qa.encode(cqm).bqm.variables) == {"a", "b"}
    cqm.set_objective(a * b - 2 * a - 3 * b)
    cqm.add_constraint(2 * a + 3 * b + slack == 4)
    question = qa.encode(cqm)
    assert set(question.bqm.variables) == {"a", "b"}
    assert question.decode(every_state(question).truncate(1)).first.sample == {"a": 0, "b": 1, "slack": 1}


def test_a_wide_integer_has_all_its_values_in_binary():
    question = qa.encode("(n - 777)^2", {"n": (-100, 900)}, integrality=1)
    assert lowest_energies(question) == pytest.approx({(n,): (n - 777) ** 2 for n in range(-100, 901)})


def test_decode_takes_either_vartype_and_any_order():
    question = qa.encode("sin(x*y) + x", {"x": (0, 3), "y": (-1, 1)}, levels=4, maximize=True)
    reads = every_state(question)
    expected, labels = question.decode(reads), list(reads.variables)
    x, y = expected.record.sample.T
    assert expected.record.fun == pytest.approx(np.sin(x * y) + x)
    assert expected.record.energy == pytest.approx(-expected.record.fun)
    backwards = dimod.SampleSet.from_samples(
        (reads.record.sample[:, ::-1], labels[::-1]), "BINARY", 0, sort_labels=False
    )
    for form in (
        reads.change_vartype("SPIN", inplace=False),
        backwards,
        [dict(zip(labels, row, strict=True)) for row in reads.record.sample],
    ):
        assert np.array_equal(question.decode(form).record.sample, expected.record.sample)
    assert len(question.decode(reads.truncate(0))) == 0


def test_dimods_models_come_back_in_their_own_terms():
    bqm = dimod.generators.gnp_random_bqm(["a", ("b", 1), 7, "d"], 1, "SPIN", random_state=0)
    decoded = qa.encode(bqm).decode(reads := every_state(qa.encode(bqm)))
    assert decoded.vartype is dimod.SPIN
    assert decoded.record.energy == pytest.approx(bqm.energies(decoded))
    assert decoded.record.energy == pytest.approx(reads.record.energy)

    dqm, rng = dimod.DiscreteQuadraticModel(), np.random.default_rng(0)
    for name in "uv":
        dqm.set_linear(dqm.add_variable(3, name), rng.normal(size=3))
    dqm.set_quadratic("u", "v", rng.normal(size=(3, 3)))
    best = qa.encode(dqm).decode(every_state(qa.encode(dqm)).truncate(1)).first
    assert best.is_feasible and best.sample == dimod.ExactDQMSolver().sample_dqm(dqm).first.sample


def test_constraints_that_leave_one_point_leave_no_bit():
    question = qa.encode("a + 2*b", dict.fromkeys("ab", (0, 1)), integrality=1, constraints="a + b >= 2")
    reads = every_state(question)
    assert question.refined(reads).bqm.num_variables == 0 and "bits" in str(question)
    assert question.decode(reads).first.energy == 3


def test_biases_that_a_qpu_cannot_hold_are_warned_of():
    bounds = dict.fromkeys("xy", (0, 1))
    assert "precision" not in str(qa.encode("x + 2*y", bounds))
    assert "precision" in str(qa.encode("x + 2000*y", bounds))
    with pytest.warns(UserWarning, match="QPU's precision"):
        qa.encode("x + 1e9*y", bounds)


@pytest.mark.parametrize(
    ("problem", "remedy"),
    [
        ({"objective": "sin(x*y*z)", "bounds": dict.fromkeys("xyz", (0, 1)), "levels": 1000}, "fewer levels"),
        ({"objective": "x", "bounds": {"x": (0, 1)}, "levels": 10**12}, "fewer levels"),
        ({"objective": np.sum, "bounds": [(0, 1)] * 400}, "lower degree"),
        (
            {
                "objective": 0,
                "bounds": [(0, 1)] * 9000,
                "degree": 1,
                "levels": 2,
                "constraints": LinearConstraint(np.ones(9000), 9, 9),
            },
            "shorter constraints",
        ),
    ],
)
def test_a_question_too_large_is_refused_with_the_remedy(problem, remedy):
    with pytest.raises(ValueError, match=remedy):
        qa.encode(**problem)


@pytest.mark.parametrize(
    "option",
    [
        {"levels": 1},
        {"levels": 2.5},
        {"encoding": "gray"},
        {"surrogate": "x"},
        {"degree": 0},
        {"reduction": "x"},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match="method" if "reduction" in option else next(iter(option))):
        qa.encode("x", {"x": (0, 1)}, **option)


def test_bad_reads_are_named():
    question = qa.encode("a*b", dict.fromkeys("ab", (0, 1)), integrality=1)
    with pytest.raises(ValueError, match="lack the bit 'b'"):
        question.decode({"a": 1})
    with pytest.raises(ValueError, match="the value 2"):
        question.decode({"a": 1, "b": 2})
    with pytest.raises(TypeError, match="SampleSet"):
        question.decode("ab")
    with pytest.raises(ValueError, match="empty"):
        question.refined(every_state(question).truncate(0))
