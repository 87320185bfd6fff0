"""Checks a result on the model as the user stated it, before it is returned."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import warn_caller
from .._model.statement import Statement
from .._runtime.limits import CUT_SHORT, Status, Stop
from .._runtime.run import Run

# Two values of the objective are the same to this share of its terms' size, and tell of a fault beyond that.
_ROUNDING, _MISMATCH = 1e-12, 1e-6


def judge(result: OptimizeResult, statement: Statement, run: Run) -> None:
    """Check the best point, and keep only the pool's points that hold too."""
    _judge_best(result, statement, run)
    if not result.feasible:
        result.pool = []
    elif result.pool:
        best, *others = result.pool
        best.fun = result.fun
        # A user's constraint may be costly, and those of functions are searched just as they were stated.
        is_unchanged = bool(statement.constraints.functions)
        result.pool = [best, *(each for each in others if is_unchanged or not statement.misses(each.x)[1])]


def _judge_best(result: OptimizeResult, statement: Statement, run: Run) -> None:
    """Set ``maxcv``, name what an infeasible point breaks, and withdraw a claim that does not hold."""
    try:
        result.maxcv, broken = statement.misses(result.x)
    except Exception:  # a failing constraint has already stopped the run, and must not cost its result too
        result.maxcv, broken = math.nan, []
    names = ", ".join(f"{name} by {miss:.3g}" for name, miss in broken)
    if broken and result.feasible:
        result.feasible = False
        _withdraw(result, f"the search took this point for feasible, but it misses {names}", run)
    elif broken and result.status == Status.INFEASIBLE:
        result.message += f". It misses {names}"

    claimed, value = result.fun, _stated_value(result, statement, run)
    if value is None or math.isclose(value := run.shown_value(value), claimed, rel_tol=_ROUNDING):
        return
    size, gap = max(statement.size_of_terms(result.x), abs(claimed)), abs(value - claimed)
    if gap <= _ROUNDING * size:
        return
    result.fun = value
    # Presolve keeps the objective's value only at feasible points.
    if result.feasible and not gap <= _MISMATCH * max(size, 1):
        _withdraw(result, f"the search valued this point at {claimed:.12g}, but it is {result.fun:.12g}", run)


def _stated_value(result: OptimizeResult, statement: Statement, run: Run) -> float | None:
    """Return the minimised objective at the result, or None if that cannot be known within the budget."""
    if not math.isfinite(result.fun):
        return None
    with np.errstate(all="ignore"):
        if statement.objective.functions is not None:
            return statement.value(result.x)
        if result.status in CUT_SHORT or result.get("noise"):
            return None
        first = _called(result, statement, run)
        if first is None or first == run.tally.fun:
            return None
        # Only a function that repeats itself can show a fault of the search's, rather than its own noise.
        return first if _called(result, statement, run) == first else None


def _called(result: OptimizeResult, statement: Statement, run: Run) -> float | None:
    """Call a Python objective once more, if ``maxfun`` and ``max_time`` leave room."""
    if result.nfev >= (run.limits.maxfun or math.inf):
        return None
    try:
        run.check_time_for_call()
    except Stop:
        return None
    result.nfev += 1
    try:
        return statement.value(result.x)
    except (Exception, KeyboardInterrupt):  # the search's own call succeeded, and its value stands
        return None


def _withdraw(result: OptimizeResult, reason: str, run: Run) -> None:
    is_algebraic = run.objective.functions is not None
    cause = "This" if is_algebraic else "Unless your functions change between calls, this"
    message = f"{reason}. {cause} is a bug in qubo-anneal; please report it"
    warn_caller(message, RuntimeWarning)
    error = result.error or RuntimeError(message)
    result.update(success=False, status=int(Status.FAILED), message=message, error=error)
