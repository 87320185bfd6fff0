"""Checkpoints that release 0.2 wrote for files and CQMs, each stopped by its callback at step 5."""

import json
import shutil
from pathlib import Path

import dimod
import pytest
from pytest import approx

import qubo_anneal as qa

FIXTURES = Path(__file__).parent / "fixtures"
# The release took out cost and its row. Today the idle variable goes too.
HIDDEN = """Min
 cost + 0.5 slack + idle
st
 cost + [ - x^2 - n^2 ] = 10
 x + 2 n + slack = 9
 [ x * n ] >= 4
Bounds
 cost free
 1.5 <= idle <= 4
General
 n
End"""
# With a linear term in that row, the release mixed up the objective's coefficients.
SCRAMBLED = HIDDEN.replace("] = 10", "] + 6 n = 10")
# The release's best point misses the row by 2e-6, which its tolerance allowed.
LOOSE = "Max\n x + 2 y\nst\n x + 1000000 y <= 1000009.25\nBounds\n x <= 10\nBinary\n y\nEnd"
SHARES = "Max\n 3 a + 2 b + c + 4 d\nst\n a + b + c + d <= 5\nBounds\n a <= 2\n b <= 4\n c <= 4\n d <= 1\nEnd"


def mixed_cqm(cost=1):
    s, b, r = dimod.Spin("s"), dimod.Binary("b"), dimod.Real("r", lower_bound=0.5, upper_bound=2)
    n = dimod.Integer("n", lower_bound=-4, upper_bound=9)
    cqm = dimod.CQM()
    cqm.set_objective(cost * n * n - 7 * n + 2 * s * b + r)
    cqm.add_constraint(n + s - b >= 3)
    cqm.add_constraint(n + b <= 3, weight=0.5)
    cqm.add_constraint(b + s <= 2, weight=9)
    cqm.substitute_self_loops()
    return cqm


# Each model, its other keywords, and its optimum in closed form.
CASES = {
    "hidden": (lambda read: read(HIDDEN, ".lp"), {}, 18 + 0.5 * 3 + 1.5),
    "loose": (lambda read: read(LOOSE, ".lp"), {}, 11.25),
    "counted": (lambda read: read(SHARES, ".lp"), {"cardinality": 2}, 12),
    "cqm": (lambda _: mixed_cqm(), {}, -12 + 0.5),
}


def copied(case, folder):
    return Path(shutil.copy(FIXTURES / f"{case}-2.checkpoint", folder))


@pytest.mark.parametrize("case", CASES)
def test_it_resumes_with_its_best_point(case, read, tmp_path):
    (make, keywords, best), path, seen = CASES[case], copied(case, tmp_path), []
    tally = json.loads(path.read_bytes().partition(b"\n")[2])["content"]["tally"]
    assert (tally["nit"], tally["infeasibility"]) == (5, 0)
    held = qa.minimize(make(read), checkpoint=path, maxiter=5, rng=3, **keywords)
    assert held.nit == 5 and held.nfev >= tally["evaluations"]
    if case == "loose":
        assert -tally["fun"] > best + 1e-6 and held.success and held.fun == approx(best)
    else:
        assert held.success and (-held.fun if case == "counted" else held.fun) <= tally["fun"] + 1e-6

    path = copied(case, tmp_path)
    result = qa.minimize(make(read), checkpoint=path, maxiter=40, rng=3, callback=seen.append, **keywords)
    assert result.success and result.fun == approx(best, abs=1e-6)
    assert all(step.nit > 5 for step in seen)


def test_another_objective_or_constraint_is_noticed(read, tmp_path):
    for case, model, part in [
        ("counted", read(SHARES.replace("2 b", "5 b"), ".lp"), "objective"),
        ("hidden", read(HIDDEN.replace(">= 4", ">= 3"), ".lp"), "constraints"),
        ("cqm", mixed_cqm(cost=2), "objective"),
    ]:
        with pytest.raises(ValueError, match=f"differs in its {part}"):
            qa.minimize(model, checkpoint=copied(case, tmp_path), maxiter=40, rng=3, **CASES[case][1])


def test_a_run_on_a_scrambled_objective_keeps_its_point_and_its_steps(read, tmp_path):
    seen, path = [], copied("scrambled", tmp_path)
    with pytest.warns(UserWarning, match="Its best point is kept"):
        result = qa.minimize(read(SCRAMBLED, ".lp"), checkpoint=path, maxiter=40, rng=3, callback=seen.append)
    assert result.history[0][1:] == (approx(9), "checkpoint") and seen[0].nit == 6
    assert result.fun == approx(4.5)  # at n = 4 and x = 1
