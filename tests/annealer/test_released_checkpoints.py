"""Files of each format that a release wrote, each stopped by its callback at step 25."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qubo_anneal as qa

FIXTURES = Path(__file__).parent / "fixtures"
CUBE = dict.fromkeys("xyz", (-2, 2))
# Each problem, its other keywords, and its minimum in closed form.
CASES = {
    "linear": (
        "(x - 2)^2 + (y - 1)^2 + z^2",
        CUBE,
        {"constraints": ["x + y + z == 1", LinearConstraint([[1, 0, 0]], -np.inf, 1)]},
        1.5,
    ),
    "nonlinear": (
        "x + y + z",
        CUBE,
        {"constraints": ["x^2 + y^2 <= 2", NonlinearConstraint(lambda v: v[2] ** 2, 0, 1), "x - y <= 1"]},
        -3.0,
    ),
    "mixed-integer": (
        "3*n + (x - 1)^2",
        {"n": (0, 10), "x": (0, 4)},
        {"constraints": ["n*x >= 6", "n + x <= 9"], "integrality": ["n"]},
        10.0,
    ),
    "cardinality": (
        qa.Quadratic(np.eye(6), -np.arange(1.0, 7)),
        [(-4, 4)] * 6,
        {"cardinality": 2},
        -(25 + 36) / 4,
    ),
}
FILES = [(case, version) for case in CASES for version in (1, 2)]
# These plans, and what their steps save, came with format 2.
CASES_SINCE_2 = {
    "sweeps": (
        " + ".join(f"(x{i}^2 - 1)^2 + (x{i} + x{(i + 1) % 40})^2" for i in range(40)),
        {f"x{i}": (-2, 2) for i in range(40)},
        {},
        0.0,
    ),
    "integers": (
        "x^2 + 2*y^2 + 3*z^2",
        dict.fromkeys("xyz", (0, 20)),
        {"constraints": "x + y + z == 11", "integrality": 1},
        36 + 18 + 12,
    ),
    "open-bounds": ("(x - 300)^2 + (y + 2)^2 - cos(y + 2)", dict.fromkeys("xy", (None, None)), {}, -1.0),
    "magnitudes": (lambda v: np.log(v[0] / 1e-6) ** 2 + np.log(v[1] / 30) ** 2, [(1e-9, 1e3)] * 2, {}, 0.0),
}
FILES += [(case, 2) for case in CASES_SINCE_2]
CASES |= CASES_SINCE_2
FILES += [(case, 3) for case in CASES]


def solve(case, path, **more):
    objective, bounds, keywords, _ = CASES[case]
    return qa.minimize(objective, bounds, checkpoint=path, **{"maxiter": 80, "rng": 3} | keywords | more)


@pytest.mark.parametrize(("case", "version"), FILES)
def test_it_resumes_with_its_best_point_and_spent_budgets(case, version, tmp_path):
    path = Path(shutil.copy(FIXTURES / f"{case}-{version}.checkpoint", tmp_path))
    assert path.read_bytes().startswith(f"qubo-anneal checkpoint {version} ".encode())
    saved = json.loads(path.read_bytes().partition(b"\n")[2])["content"]
    seen = []
    result = solve(case, path, callback=seen.append)
    assert seen[0].nit == 26
    assert seen[0].nfev >= saved["tally"]["evaluations"]
    assert seen[0].oracle_calls >= sum(saved["usage"]["calls"].values())
    assert saved["usage"]["calls"] or version == 3  # since then, a question with no coupling needs no call
    assert saved["tally"]["infeasibility"] or seen[0].fun <= saved["tally"]["fun"]
    assert (result.success, result.nit) == (True, 80)
    assert result.fun == pytest.approx(CASES[case][3], abs=1e-7)


@pytest.mark.parametrize("case", ["linear", "nonlinear", "mixed-integer"])
def test_other_constraints_are_noticed(case, tmp_path):
    path = shutil.copy(FIXTURES / f"{case}-1.checkpoint", tmp_path)
    changed = ["x^3 <= 9", *CASES[case][2]["constraints"][1:]]
    with pytest.raises(ValueError, match="differs in its constraints"):
        solve(case, path, constraints=changed)
