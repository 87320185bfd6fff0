"""The solvers that ``models.py`` compares. Each returns its best ``point``, if any, and its claims."""

import time
from functools import partial

from models_library import TOLERANCE, Instance, NlJudge

# isort: split
import numpy as np


def ours(instance: Instance, seconds: float, seed: int, **options: object) -> dict:
    import qubo_anneal as qa
    from qubo_anneal import problems

    model = problems.read_model(instance.path)
    result = qa.minimize(model, max_time=seconds, rng=seed, **options)
    x = result.x.tolist()
    return {
        "point": x if instance.path.suffix == ".nl" else dict(zip(model.names, x, strict=True)),
        "claimed_feasible": bool(result.feasible),
        "claimed_value": float(result.fun),
        "oracle_calls": int(result.oracle_calls),
        "solver_errors": result.solver_errors,
    }


def scip(instance: Instance, seconds: float, seed: int) -> dict:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(instance.path))
    # SCIP lists variables by type. Their indices keep the file's order, with its own additions last.
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    model.setParams({"limits/time": seconds, "lp/threads": 1, "randomization/randomseedshift": seed})
    model.optimize()
    if not model.getNSols():
        return {"point": None, "status": model.getStatus()}
    best = model.getBestSol()
    point = {variable.name: best[variable] for variable in variables}
    return {
        "point": list(point.values())[: instance.variables] if instance.path.suffix == ".nl" else point,
        "claimed_feasible": True,
        "claimed_value": model.getSolObjVal(best),
        "status": model.getStatus(),
    }


def ipopt(instance: Instance, seconds: float, seed: int) -> dict:
    """Restart Ipopt from zero, then from random points. Integers are rounded and fixed for a second solve."""
    import casadi

    deadline, rng, judge = time.perf_counter() + seconds, np.random.default_rng(seed), NlJudge(instance.path)
    lower, upper, discrete = judge.lower, judge.upper, judge.discrete
    symbols = casadi.SX.sym("x", len(lower))
    objective, rows = judge.functions(symbols)
    settings = {"print_level": 0, "sb": "yes", "max_iter": 500, "max_wall_time": seconds / 3}
    settings |= {"mu_strategy": "adaptive", "constr_viol_tol": 1e-6, "honor_original_bounds": "yes"}
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "inputs_check": False}
    solver = casadi.nlpsol(
        "s", "ipopt", {"x": symbols, "f": objective, "g": rows}, {"ipopt": settings} | quiet
    )

    def solve(start, low, high):
        return (
            solver(x0=start, lbx=low, ubx=high, lbg=judge.row_lower, ubg=judge.row_upper)["x"].full().ravel()
        )

    best, least, starts = None, np.inf, 0
    origin = np.clip(0, lower, upper)
    while time.perf_counter() < deadline:
        reach = 10 ** rng.uniform(0, 3) if starts else 0  # stands in for a missing bound
        box = (
            np.where(np.isinf(lower), origin - reach, lower),
            np.where(np.isinf(upper), origin + reach, upper),
        )
        x = solve(rng.uniform(*box) if starts else origin, lower, upper)
        if discrete.any():
            # Every other rounding is random, since many starts reach the same relaxed point.
            whole = np.clip(np.floor(x + (rng.random(len(x)) if starts % 2 else 0.5)), lower, upper)
            x = np.where(discrete, whole, x)
            if not discrete.all():
                x = solve(x, np.where(discrete, x, lower), np.where(discrete, x, upper))
        value, missed = judge(x)
        if missed <= TOLERANCE and value < least and time.perf_counter() < deadline:
            best, least = x.tolist(), value
        starts += 1
    return {"point": best, "starts": starts}


SOLVERS = {"default": ours, "none": partial(ours, sampler="none"), "scip": scip, "ipopt": ipopt}
# What each imports, which is done before the clock starts.
OUR_MODULES = ["qubo_anneal._minimize", "qubo_anneal.problems"]
MODULES = {"default": OUR_MODULES, "none": OUR_MODULES, "scip": ["pyscipopt"], "ipopt": ["casadi"]}
