import dimod
import numpy as np
import pytest
from scipy import optimize, special

import qubo_anneal as qa
from qubo_anneal._settings.parts import DISTRIBUTIONS, SCHEDULES, SELECTIONS
from qubo_anneal._steps.local_searches import SEARCHES

BOWL = "(x - 1)^2 + 3*(y + x)^2 + cosh(z - 0.5)", dict.fromkeys("xyz", (-2, 2))


@pytest.mark.parametrize(
    "options",
    [
        *({"schedule": name} for name in SCHEDULES),
        *({"distribution": name} for name in DISTRIBUTIONS),
        *({"selection": name, "num_candidates": 3} for name in SELECTIONS),
        *(
            {"directions": name, "centred": centred}
            for name in ("sparse", "random")
            for centred in (True, False)
        ),
        {"directions": "learnt"},
        {"preset": "paper", "schedule": "fast"},
        {"degree": 3, "surrogate": "taylor", "reduction": "rosenberg"},
        {"initial_temperature": 0.1, "noisy_fields": False},
    ],
    ids=str,
)
def test_each_built_in_part_descends_without_polish(options):
    keywords = {"polish": False, "maxiter": 120, "restarts": False, "population": 3} | options
    assert qa.minimize(*BOWL, rng=0, **keywords).fun < 1.03


# Each constraint cuts the free minimum, (1, 1, 1), off. The constrained one is its projection.
@pytest.mark.parametrize(
    ("constraints", "nearest"),
    [
        (None, [1, 1, 1]),
        ("x + 2*y + 2*z == 0.5", [0.5, 0, 0]),
        ("x^2 + y^2 <= 0.5", [0.5, 0.5, 1]),
        (["x^2 + y^2 + z^2 == 0.54", "z <= 0.2"], [0.5, 0.5, 0.2]),
    ],
)
@pytest.mark.parametrize("name", SEARCHES)
def test_each_local_search_reaches_its_precision(name, constraints, nearest):
    distance = "(x - 1)^2 + (y - 1)^2 + (z - 1)^2", BOWL[1]
    result = qa.minimize(
        *distance, constraints=constraints, local_search=name, tol=1e-8, maxiter=0, population=1, rng=0
    )
    assert result.success
    assert result.x == pytest.approx(nearest, abs=1e-2 if name == "spsa" else 1e-3)


def test_a_looser_tolerance_costs_less():
    loose, tight = (
        qa.minimize(*BOWL, local_search="monte_carlo", tol=tol, maxiter=0, population=1, rng=0)
        for tol in (1e-3, 1e-9)
    )
    assert loose.nfev < tight.nfev
    assert tight.fun < loose.fun


def test_the_papers_preset_solves_a_smooth_problem_under_constraints():
    ellipsoid = "x^2 + 2*y^2 + 4*z^2", BOWL[1]
    result = qa.minimize(*ellipsoid, constraints="x + y + z == 1.75", preset="paper", maxiter=50, rng=0)
    assert result.x == pytest.approx([1, 0.5, 0.25], abs=1e-6)


def test_schedules_follow_their_formulas():
    assert SCHEDULES["boltzmann"](6, 100) == pytest.approx(1 / 3)
    assert SCHEDULES["fast"](9, 100) == 0.1
    for schedule in SCHEDULES.values():
        temperatures = [schedule(level, 50) for level in range(50)]
        assert temperatures[0] == 1
        assert (np.diff(temperatures) < 0).all()


@pytest.mark.parametrize(
    ("name", "columns", "beta"),
    [("boltzmann", 3, 2), ("boltzmann_tournament", 2, 2), ("cauchy", 3, 2 + 2 * 2**-1.1)],
)
def test_selection_has_boltzmanns_odds(name, columns, beta):
    values = np.array([0.3, 0.0, 1.0])[:columns]
    chosen = SELECTIONS[name](
        np.tile(np.append(values, np.inf), (20_000, 1)), 0.5, 1, np.random.default_rng(0)
    )
    assert np.bincount(chosen) / len(chosen) == pytest.approx(special.softmax(-beta * values), abs=0.01)


def test_chain_length_and_population_may_depend_on_the_temperature():
    seen = []

    def selection(values, temperature, level, rng):
        seen.append((temperature, *values.shape))
        return values.argmin(axis=1)

    qa.minimize(
        *BOWL,
        schedule=lambda level, levels: 0.5**level,
        num_temperatures=3,
        initial_temperature=8,
        chain_length=lambda temperature: round(1 / temperature),
        population=lambda temperature: {1: 4, 0.5: 2, 0.25: 3}[temperature],
        num_candidates=5,
        selection=selection,
        rng=0,
    )
    assert seen == [(8, 4, 6)] + [(4, 2, 6)] * 2 + [(2, 3, 6)] * 4


def test_a_users_surrogate_directions_and_distribution_drive_the_search():
    def slopes(evaluate, dimension, rng):
        changes = evaluate(np.vstack([np.eye(dimension), -np.eye(dimension)])).reshape(2, -1)
        return dimod.BinaryPolynomial(
            {(i,): (up - down) / 2 for i, (up, down) in enumerate(changes.T)}, "SPIN"
        )

    def axes(x, dimension, temperature, rng):
        return 0.3 * temperature * np.diag(rng.normal(size=dimension))

    common = {"polish": False, "maxiter": 100, "restarts": False, "population": 1, "rng": 0}
    assert qa.minimize(*BOWL, surrogate=slopes, directions=axes, centred=True, **common).fun < 1.01
    still = qa.minimize(
        *BOWL,
        x0=[0, 0, 0],
        jump_rate=0,
        distribution=lambda shape, temperature, rng: np.zeros(shape),
        **common,
    )
    assert not still.x.any()


def test_a_users_local_search_is_a_scipy_method():
    def simplex(fun, x0, bounds, **_):
        return optimize.minimize(fun, x0, method="Powell", bounds=bounds, tol=1e-12)

    assert qa.minimize(*BOWL, local_search=simplex, maxiter=0, population=1, rng=0).fun == pytest.approx(1)


@pytest.mark.parametrize("name", ["surrogate", "selection", "distribution", "directions"])
def test_a_part_that_returns_nonsense_is_named(name):
    with pytest.warns(RuntimeWarning, match=f"{name} returned"):
        assert not qa.minimize(*BOWL, rng=0, **{name: lambda *_: 1.5}).success
