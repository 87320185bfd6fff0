import math

import numpy as np
import pytest
from scipy.optimize import minimize, rosen, rosen_der

import qubo_anneal as qa
from qubo_anneal._local.searches import Task
from qubo_anneal._runtime.limits import Status, Stop
from qubo_anneal._stochastic.descent import BinaryGrid
from qubo_anneal._stochastic.job import Probe
from qubo_anneal._stochastic.local import quantized_descent_search, spsa_search
from qubo_anneal._stochastic.wolfe import wolfe_search

DIRECTIONS = ["bfgs", "conjugate_gradient", "steepest_descent"]
CENTRE = np.array([0.3, -0.7, 1.1])


def ellipse(x):
    return float([1, 3, 9] @ (x - CENTRE) ** 2)


@pytest.mark.parametrize("size", range(2, 11))
def test_rosenbrock_off_the_grid(size):
    rng = np.random.default_rng(size)
    shift = rng.uniform(-0.5, 0.5, size)
    end = qa.quantized_descent(lambda x: rosen(x - shift), rng.uniform(-2, 2, size)).x - shift
    assert end == pytest.approx(minimize(rosen, end, jac=rosen_der, tol=1e-12).x, abs=1e-5)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_every_step_ends_on_the_grid_of_its_bits(direction):
    steps = []
    result = qa.quantized_descent(ellipse, [5.1, 4.3, -3.3], direction=direction, callback=steps.append)
    bits = [step.bits for step in steps]
    assert bits == sorted(bits) and (bits[0], bits[-1]) == (5, 17)
    assert all((step.current * 2**step.bits % 1 == 0).all() for step in steps)
    assert result.x == pytest.approx(CENTRE, abs=1e-4)


def test_bits_and_tol_set_the_last_grid():
    def last(**options):
        return qa.quantized_descent(ellipse, np.ones(3), history=True, **options).history[-1]

    assert last(bits=(1, 3)).tolist() == [0.25, -0.75, 1.125]
    assert last(tol=1e-9) == pytest.approx(CENTRE, abs=2e-9)
    assert (last(quantized=False) * 2**17 % 1 != 0).all()


def test_a_vanishing_step_gains_bits():
    steps = []
    qa.quantized_descent(lambda x: (x[0] - 1e-3) ** 2, [0.0], maxiter=1, callback=steps.append)
    assert (steps[0].bits, steps[0].current[0]) == (9, 2**-9)


def test_the_schedule_has_the_form_of_equation_25():
    times = np.arange(1001)
    bits = np.array([BinaryGrid(5, 17).scheduled_bits(time) for time in times])
    beta, c = 20.7, 2.0**-31.25
    assert np.abs(bits - (np.log2(np.log(times + 2) / c) / 2 - beta / (times + 2))).max() < 0.55


def test_a_narrow_range_gets_a_finer_grid():
    result = qa.quantized_descent(lambda x: ellipse(1e8 * x), np.zeros(3), bounds=[(-2e-8, 2e-8)] * 3)
    assert 1e8 * result.x == pytest.approx(CENTRE, abs=1e-4)


@pytest.mark.parametrize("direction", DIRECTIONS[:2])
def test_active_bounds(direction):
    bounds = [(-2, 0.7)] * 5
    result = qa.quantized_descent(rosen, np.zeros(5), jac=rosen_der, bounds=bounds, direction=direction)
    assert result.fun == pytest.approx(minimize(rosen, np.zeros(5), bounds=bounds).fun, abs=1e-5)


@pytest.mark.parametrize("length", [1e-9, 1e-3, 1.0, 1e4])
@pytest.mark.parametrize("flatness", [0.1, 0.9])
def test_the_line_search_meets_the_wolfe_conditions(length, flatness):
    def measure(x, ceiling):
        return Probe(x, rosen(x), rosen_der(x))

    origin = measure(np.array([-1.2, 1.0]), math.inf)
    slope = -origin.gradient @ origin.gradient
    end, step = wolfe_search(measure, lambda x: x, origin, -origin.gradient, length, flatness)
    assert end.value <= origin.value + 1e-4 * step * slope
    assert abs(end.gradient @ origin.gradient) <= -flatness * slope


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bits": 17}, "pair"),
        ({"bits": (9, 3)}, "must rise"),
        ({"bits": (5, 9), "tol": 1e-3}, "one of them"),
        ({"direction": "BFGS"}, "did you mean 'bfgs'"),
        ({"x0": np.zeros(2001), "direction": "bfgs"}, "conjugate_gradient"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(ValueError, match=words):
        qa.quantized_descent(ellipse, **{"x0": CENTRE} | options)


def task_for(value):
    return Task(value, lambda x: (value(x), [2, 6, 18] * (x - CENTRE)), np.full(3, -1.0), np.ones(3))


@pytest.mark.parametrize("search", [quantized_descent_search, spsa_search])
class TestAsLocalSearch:
    def test_it_finds_the_minimum_in_the_box(self, search):
        end = search(task_for(ellipse), np.zeros(3), 1e-15, np.random.default_rng(0))
        assert end == pytest.approx([0.3, -0.7, 1.0], abs=1e-6)

    @pytest.mark.parametrize(
        "ending", [Stop(Status.MAXFUN, "spent"), KeyboardInterrupt(), ZeroDivisionError()]
    )
    def test_endings_pass_through(self, search, ending):
        calls = []

        def value(x):
            calls.append(x)
            if len(calls) == 6:
                raise ending
            return ellipse(x)

        with pytest.raises(type(ending)):
            search(task_for(value), np.zeros(3), 1e-9, np.random.default_rng(0))


@pytest.mark.parametrize("given", ["bounds", "scale"])
def test_variables_of_unlike_units(given):
    units = np.array([1e4, 1e-4])
    options = {"bounds": np.outer(units, [-2, 2]), "scale": 4 * units}
    result = qa.quantized_descent(lambda x: rosen(x / units), [-1.2, 1] * units, **{given: options[given]})
    assert result.x / units == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("start", [0, 1])
def test_an_infinite_slope_does_not_hold_a_variable_on_its_bound(start):
    bounds = dict.fromkeys("xy", (0, 9))
    result = qa.quantized_descent("x - sqrt(x)/5 + (y - 3)^2", [start, 0], bounds=bounds)
    assert result.x == pytest.approx([0.01, 3], abs=1e-4)
