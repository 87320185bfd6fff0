"""The one-call interface."""

import inspect
import os
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from ._connection import Connection
from ._deadline import OutOfTime, setting_up
from ._model.building import build_model, count_variables
from ._runtime.limits import Limits, make_rng
from ._runtime.scipy_method import also_a_scipy_method
from ._runtime.workers import is_serial
from ._search.conditions import Conditions
from ._search.resume import open_checkpoint
from ._search.solve import solve, unstarted
from ._settings.options import read_options


@also_a_scipy_method
def minimize(
    objective: Any,
    bounds: Any = None,
    *,
    x0: Any = None,
    constraints: Any = None,
    integrality: Any = None,
    cardinality: int | tuple[int, int] | None = None,
    maximize: bool = False,
    args: Any = (),
    vectorized: bool = False,
    jac: Callable[..., Any] | bool | None = None,
    sampler: Any = "auto",
    sampler_params: Mapping[str, Any] | None = None,
    maxiter: int | None = None,
    maxfun: int | None = None,
    max_time: float | None = None,
    qpu_seconds: float | None = None,
    target: float | None = None,
    rng: Any = None,
    callback: Callable[[OptimizeResult], Any] | None = None,
    progress: bool = False,
    workers: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_question: Callable[[Any, Any], Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Seek the global minimum of ``objective`` within ``bounds``, with a dimod sampler as the oracle.

    >>> result = minimize("(x - 1)^2 + (y + 2)^2", {"x": (-5, 5), "y": (-5, 5)}, rng=0)
    >>> result.x.round(6)
    array([ 1., -2.])

    Args:
        objective: A formula string, a sympy expression, a ``Quadratic``, or a function ``f(x, *args)``.
            Or a whole model, with no ``bounds``: from ``problems.read_model``, or a dimod CQM.
        bounds: ``{name or symbol: (lower, upper)}``, whose order is the order of ``x``. For a function,
            also a list of pairs or SciPy's ``Bounds``. ``None`` or infinity leaves a side open, and with
            ``x0`` the bounds may be left out. A ``Choice`` of numbers may stand for any pair.
        x0: Where the search begins, in the order of ``bounds`` or by name. It still covers all the bounds.
        constraints: One or a list of: relations as strings or sympy objects, SciPy's ``LinearConstraint``
            and ``NonlinearConstraint``, and SciPy's dicts.
        integrality: The names of the integer variables, or a code for each variable as in SciPy's ``milp``:
            0 continuous, 1 integer, 2 zero or within its bounds, 3 both.
        cardinality: K for at most K non-zero variables, or ``(least, most)``: ``(K, K)`` is exactly K.
        maximize: Seek the maximum. ``fun``, ``target`` and the callback are in that sense.
        args: Further arguments of the function and of ``jac``.
        vectorized: The function takes an array (variables, points), and returns a value for each column.
        jac: The function's gradient, or True if the function returns it too. Without it, the local search
            takes differences.
        sampler: ``"auto"``, ``"qpu"``, ``"neal"``, ``"sa"``, ``"sqa"``, ``"quantized"`` or any dimod sampler.
            ``"none"`` answers the same questions by steepest descent, which shows what a sampler is worth.
        sampler_params: Keywords for the sampler, passed on untouched.
        maxiter: The number of steps. A step is one cube for each agent, a batch of sweeps, or a local solve.
        maxfun: A hard cap on evaluations. A single term counts as its share of the whole formula.
            Given few, a Python function has each point chosen by a surrogate, as in ``Optimizer``.
        max_time: A cap in seconds, set-up included. Without ``maxiter``, the run plans to use all of it.
            It cannot cut short a call of your function or of the sampler, nor the compiling of code on first
            use. It does cut short the set-up of a large problem, which then has no point to return.
        qpu_seconds: A hard cap on the QPU time that is charged; 1 s by default.
        target: Stop at the first feasible point with this value or better.
        rng: A seed or a numpy ``Generator``.
        callback: Called with the result so far after each step. Raise ``StopIteration`` to stop.
        progress: Show a progress bar, and on a terminal each new best point with its finder.
        workers: A count of processes, a map-like function, an executor or a Dask client. They evaluate a
            Python function at several points at once. On any other model, where ``max_time`` alone sets the
            pace, they run heuristics and share their best points. Without ``max_time`` the result does not
            depend on them.
        checkpoint: A file that the run saves itself to. The same call later resumes from it.
        on_question: Called with each ``Question`` that an agent puts to the oracle, and with its reads, a
            SampleSet that ``question.decode`` takes. Raise ``StopIteration`` to stop.
        **options: The method's parts, such as ``surrogate`` and ``polish``: see ``HypercubeSampler``.

    Returns:
        SciPy's ``OptimizeResult`` with ``x``, ``fun``, ``success``, ``status``, ``message``, ``nfev``,
        ``nit``, ``feasible``, ``maxcv`` (the largest constraint violation), ``oracle_calls``,
        ``oracle_reads``, ``samplers`` (the calls that each answered), ``qpu_seconds`` and ``error``.
        ``num_hits`` of ``num_starts`` searches from fresh starts reached ``fun``.
        No feasible point is better than ``bound``, which is infinite unless the model is linear or can be
        made so. A run stops once ``fun`` reaches it.
        ``statistics`` says what each heuristic did, ``history`` has (seconds, value, heuristic) for each new
        best point, and ``pool`` the distinct good points, best first, each with ``x``, ``fun``, ``finder``.
        If the function is noisy, ``noise`` is its deviation, and ``fun`` a mean with the error ``fun_error``.
        After Ctrl-C or a failure it holds the best point so far, with ``success`` false.
    """
    started = time.perf_counter()
    checked = read_options("minimize", options, also_known=KEYWORDS)
    is_serial(workers)
    limits = Limits.checked(maxiter, maxfun, max_time, target)
    rebuild = partial(
        build_model,
        objective,
        bounds,
        x0=x0,
        constraints=constraints,
        integrality=integrality,
        cardinality=cardinality,
        maximize=maximize,
        args=args,
        vectorized=vectorized,
        jac=jac,
    )
    try:
        with setting_up(started, limits.max_time):
            model = rebuild()
            file = None if checkpoint is None else open_checkpoint(checkpoint, model, checked, rng)
    except OutOfTime:
        return unstarted(count_variables(objective, bounds, x0), limits)
    conditions = Conditions(
        limits,
        started,
        sampler_params,
        callback,
        progress,
        workers=workers,
        checkpoint=file,
        on_question=on_question,
        rebuild=rebuild,
    )
    generator = make_rng(rng)
    with closing(Connection(sampler, qpu_seconds)) as connection:
        return solve(model, checked, connection, conditions, generator)


KEYWORDS = tuple(inspect.signature(minimize).parameters)[2:-1]
