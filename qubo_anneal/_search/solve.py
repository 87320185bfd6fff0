"""One run, from a model to SciPy's result."""

import math
from collections.abc import Mapping
from contextlib import ExitStack

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from .._connection import Connection
from .._deadline import OutOfTime, setting_up
from .._model.model import Model
from .._model.presolve import presolve
from .._objectives.squares import Residuals, Squares
from .._oracle.backends import Usage
from .._oracle.oracle import Oracle
from .._oracle.watching import read_watcher
from .._runtime.limits import Limits, Status
from .._runtime.memory import memory_for
from .._runtime.result import Result
from .._runtime.run import Run
from .._runtime.workers import is_serial, mapping
from .._settings.options import Options
from .._steps.context import Context
from .conditions import Conditions, new_run
from .constant import constant_value
from .loop import Search
from .portfolio import warn_of_idle_options
from .resume import Resumer
from .sharing import is_shared, team_at_work
from .team import Team
from .verdict import judge
from .warm_start import warm_start


def solve(
    model: Model, options: Options, connection: Connection, conditions: Conditions, rng: np.random.Generator
) -> OptimizeResult:
    try:
        with setting_up(conditions.started, conditions.limits.max_time):
            return _solve(presolve(model), options, connection, conditions, rng)
    except OutOfTime:
        return unstarted((model.statement or model).size, conditions.limits)


def unstarted(size: int, limits: Limits) -> OptimizeResult:
    """Return the result of a run whose time went on set-up."""
    message = f"set-up alone passed max_time={limits.max_time:g} s, so nothing was searched; allow more time"
    return Result(
        dict.fromkeys(("nfev", "nit", "oracle_calls", "oracle_reads", "num_starts", "num_hits"), 0),
        x=np.full(size, math.nan),
        fun=math.nan,
        bound=math.nan,
        success=False,
        status=int(Status.LONG_SET_UP),
        message=message,
        error=None,
        feasible=False,
        maxcv=math.nan,
        samplers={},
        statistics={},
        history=[],
        pool=[],
        solver_errors={},
        qpu_seconds=0.0,
        noise=0.0,
        fun_error=0.0,
    )


def _solve(
    model: Model, options: Options, connection: Connection, conditions: Conditions, rng: np.random.Generator
) -> OptimizeResult:
    parameters = {} if conditions.sampler_params is None else conditions.sampler_params
    if not isinstance(parameters, Mapping):
        raise TypeError(f"sampler_params must be a dict of the sampler's keywords, not {parameters!r}")
    run = new_run(model, conditions)
    if model.objective.functions is None and model.objective.squares is None:
        run.memory = memory_for(model.domain, run.limits.maxfun, model.objective.is_vectorized)
    usage = Usage()
    resumer = conditions.checkpoint and Resumer(conditions.checkpoint, run, usage, rng)
    saved = resumer and resumer.restore(model)
    run.tally.bound = max(run.tally.bound, constant_value(model))
    backend = connection.backend(
        parameters, dimod.as_vartype(options.vartype), usage, run, conditions.qpu_share
    )
    watcher = read_watcher(conditions.on_question)
    oracle = Oracle(
        backend, usage, options.reduction, run, fills_sampler=bool(options.dimension), watcher=watcher
    )
    search = Search(Context(model, options, run, oracle), usage, rng)
    if saved:
        search.restore(saved)
    warn_of_idle_options(search.context, search.portfolio)

    def carry_out() -> None:
        with ExitStack() as stack:
            objective = run.objective
            if not (objective.is_vectorized or is_serial(conditions.workers)):
                ask = objective.squares.residuals if objective.squares else objective.values
                run.mapper = stack.enter_context(mapping(conditions.workers, ask))
            stack.enter_context(model.constraints.watched(run.check_time_between_points))
            if resumer:
                resumer.stop_if_finished()
            if len(conditions.starts) and not saved:
                warm_start(search, conditions.starts)
            if team := is_shared(conditions, run) and Team(search):
                stack.enter_context(team_at_work(team, model, options, conditions, rng))

            def between_steps() -> None:
                if team:
                    team.exchange()
                if resumer:
                    resumer.note(search)

            search.carry_out(between_steps)

    result = run.conduct(carry_out)
    if resumer:
        resumer.close(search, result.status, result.message)
    result.update(
        feasible=not run.tally.infeasibility,
        bound=run.shown_value(run.tally.bound),
        oracle_calls=usage.calls.total(),
        oracle_reads=usage.reads,
        samplers=dict(usage.calls),
        solver_errors=dict(run.solver_errors),
        qpu_seconds=usage.qpu_seconds,
        **backend.report(),
        **search.report(result),
    )
    if (squares := model.objective.squares) and squares.is_stated:
        result.residuals = _residuals(squares, run, result, may_overdraw=bool(saved))
    assert model.statement is not None
    judge(result, model.statement, run)
    return result


def _residuals(squares: Squares, run: Run, result: OptimizeResult, may_overdraw: bool) -> Residuals | None:
    """Return those at the best point. A function is called again only where the budget allows it."""
    assert run.tally.x is not None
    if run.best_residuals and np.array_equal(run.best_residuals[0], run.tally.x):
        return run.best_residuals[1]
    if run.objective.functions is None:
        has_room = run.nfev < (run.limits.maxfun or math.inf)
        has_room = (has_room or may_overdraw) and run.may_call_at(run.tally.x)
        if result.status in (Status.INTERRUPTED, Status.FAILED) or not has_room:
            return None
        result.nfev += not may_overdraw
    with np.errstate(all="ignore"):
        return squares.residuals(run.tally.x[None])[0]
