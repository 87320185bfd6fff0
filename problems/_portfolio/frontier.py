"""Efficient frontiers. This states each portfolio problem, and the annealer solves it."""

import math
import os
import time
import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import qubo_anneal as qa
from qubo_anneal._checks import positive_number
from qubo_anneal._runtime.checkpoint import CheckpointFile, Fields, digest, option_identity, seed_identity
from qubo_anneal._runtime.limits import make_rng
from qubo_anneal._runtime.progress import ProgressBar
from qubo_anneal._runtime.workers import is_serial, mapping
from qubo_anneal._types import Bools, Floats

from .holdings import Holdings, read_holdings
from .market import Market
from .search import TOTALS, BlockResult, BlockSolver, Passes, TargetBlock

_PASSES = 2
_LEAST_STEPS, _MOST_STEPS = 6, 30  # for a target: one for every two assets held
_LEAST_STEPS_PER_PASS = 300  # few targets lie far apart and help each other little, so each gets more steps
_SLACK = 1e-3  # far more than any saved portfolio misses its constraints by


@dataclass(frozen=True, eq=False)
class Frontier:
    """The portfolios of least variance, in the order of ``returns``. One that was not found is all NaN."""

    names: tuple[str, ...]
    returns: Floats
    variances: Floats
    weights: Floats  # (return, asset)
    success: bool  # false if the search was cut short by Ctrl-C, a failure or the clock
    message: str
    oracle_calls: int
    qpu_seconds: float

    @property
    def feasible(self) -> Bools:
        return ~np.isnan(self.variances)

    def gaps(self, returns: ArrayLike, variances: ArrayLike) -> Floats:
        """Return each portfolio's error in percent against a reference curve, by the measure of Chang et al.

        It is the smaller of the errors in standard deviation at equal return and in return at equal standard
        deviation, with the curve interpolated linearly. It is NaN where the curve covers neither.
        """
        order = np.argsort(returns)
        means, deviations = np.asarray(returns, float)[order], np.sqrt(np.asarray(variances, float)[order])
        means, deviations = means[~np.isnan(deviations)], deviations[~np.isnan(deviations)]
        own, efficient = np.sqrt(self.variances), slice(deviations.argmin(), None)
        at_return = np.interp(self.returns, means, deviations, np.nan, np.nan)
        at_risk = np.interp(own, deviations[efficient], means[efficient], np.nan, np.nan)
        return 100 * np.fmin(np.abs(own / at_return - 1), np.abs(self.returns / at_risk - 1))


def efficient_frontier(
    market: Market,
    returns: ArrayLike = 50,
    *,
    cardinality: int | tuple[int, int] | None = None,
    floor: ArrayLike | Mapping[str, float] = 0.0,
    ceiling: ArrayLike | Mapping[str, float] = 1.0,
    constraints: Any = None,
    sampler: Any = "auto",
    sampler_params: Mapping[str, Any] | None = None,
    rng: Any = None,
    max_time: float | None = None,
    qpu_seconds: float | None = None,
    progress: bool = False,
    workers: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> Frontier:
    """Find the fully invested, long-only portfolio of least variance at each expected return.

    Args:
        market: The assets.
        returns: The expected returns. An int instead asks for that many, evenly spaced from that of the
            safest portfolio to the highest that can be reached.
        cardinality: K for exactly K assets, or ``(least, most)``.
        floor: The least weight of an asset that is held: one for all, one each, or a dict or Series by name.
        ceiling: The greatest weight, in the same forms.
        constraints: One or a list of further linear limits on the weights: relations between the assets'
            names, such as ``"TECH + GOLD <= 0.4"``, or SciPy's ``LinearConstraint``.
        sampler: The oracle, as in ``minimize``. ``"none"`` answers by steepest descent.
        sampler_params: Keywords for the sampler.
        rng: A seed or a numpy ``Generator``.
        max_time: A cap in seconds for the whole frontier. The search goes on improving until it is spent.
        qpu_seconds: A cap on QPU time for the whole frontier.
        progress: Show a progress bar.
        workers: Shares the returns among processes, an executor or a Dask client, as in ``minimize``.
        checkpoint: A file that the search saves itself to. The same call later resumes from it.
        **options: The method's parts, as in ``HypercubeSampler``.

    Raises:
        ValueError: If the limits admit no portfolio, or none of ``returns`` can be reached.
    """
    started = time.time()
    if not isinstance(market, Market):
        if not all(hasattr(market, field) for field in ("names", "mean", "cov")):
            raise TypeError(
                f"market must be a Market, not a {type(market).__name__}; make one with "
                "problems.read_market, which takes a file or a DataFrame"
            )
        market = Market(market.names, market.mean, market.cov)
    max_time = None if max_time is None else positive_number("max_time", max_time)
    holdings, wanted = read_holdings(market, cardinality, floor, ceiling, constraints), _read_returns(returns)
    reach = holdings.return_range(market.mean)
    file = (
        None if checkpoint is None else _open_checkpoint(checkpoint, market, holdings, wanted, rng, options)
    )
    saved = file and file.load()
    passes = Passes(**saved) if saved else None
    annealer = qa.HypercubeSampler(sampler, qpu_seconds=qpu_seconds, **options)
    if passes:
        started -= passes.totals["seconds"]
        annealer._connection.carry_over(passes.totals["qpu_seconds"])
    solver = BlockSolver(
        qa.Quadratic(market.cov),
        market.mean,
        holdings,
        lambda: annealer,
        sampler_params,
        max_time and started + max_time,
    )
    with closing(annealer), closing(ProgressBar(progress)) as bar:
        passes = passes or _begin(wanted, reach, solver, int(make_rng(rng).integers(2**63)))
        is_reachable = _reachable(passes.returns, reach)
        # One meter must see every QPU job, so those stay in this process.
        if is_serial(workers) or annealer._connection.uses_qpu:
            workers = None
        else:
            solver = replace(solver, annealer=partial(qa.HypercubeSampler, annealer.child, **options))

        def report(done: float) -> None:
            passes.totals["seconds"] = time.time() - started
            bar.show(passes.totals["seconds"] / max_time if max_time else done)
            if file:
                file.save(vars(passes))

        stopped_by = _trace(passes, is_reachable, solver, workers, report)
    return _frontier(market, solver, passes, is_reachable, reach, stopped_by)


def _read_returns(returns: Any) -> int | Floats:
    if isinstance(returns, int | np.integer) and not isinstance(returns, bool):
        if not 1 <= returns <= 10_000:
            raise ValueError(
                f"returns={returns} asks for that many portfolios; give 1 to 10,000, or a list of returns"
            )
        return int(returns)
    targets = np.array(returns, dtype=float, ndmin=1)
    if targets.ndim != 1 or not len(targets) or not np.isfinite(targets).all():
        raise ValueError(f"returns must be one or more finite numbers, not {repr(returns)[:60]}")
    return targets


def _reachable(targets: Floats, reach: tuple[float, float]) -> Bools:
    rounding = 1e-12 * np.abs(reach).max()
    is_reachable = (targets >= reach[0] - rounding) & (targets <= reach[1] + rounding)
    if not is_reachable.any():
        raise ValueError(
            f"the return {targets[0]:.6g} is unreachable: within these limits the feasible returns range "
            f"from {reach[0]:.6g} to {reach[1]:.6g}; choose one of those"
        )
    return is_reachable


def _open_checkpoint(
    path: Any, market: Market, holdings: Holdings, wanted: int | Floats, seed: Any, options: dict[str, Any]
) -> CheckpointFile:
    own = (holdings.rows.A, holdings.rows.lb, holdings.rows.ub) if holdings.rows else ()
    identity = {
        "command": "efficient_frontier",
        "market": digest(market.mean, market.cov),
        "limits": digest(holdings.floor, holdings.ceiling, holdings.count, *own),
        "returns": digest(wanted),
        "options": option_identity(options),
        "seed": seed_identity(seed),
    }
    return CheckpointFile(path, identity, partial(_check_saved, market.mean, wanted))


def _check_saved(mean: Floats, wanted: int | Floats, saved: Fields) -> None:
    """Refuse any entry that a search for this frontier cannot have saved."""
    for name in saved.entries.keys() - {field.name for field in fields(Passes)}:
        saved.refuse(name, "left out")
    slack = _SLACK * np.abs(mean).max()
    if isinstance(wanted, int):
        targets = saved.array("returns", (wanted,), (mean.min() - slack, mean.max() + slack))
    else:
        targets = saved.array("returns", wanted.shape, (wanted - slack, wanted + slack))
    for name in ("weights", "earlier"):
        weights = saved.array(name, (len(targets), len(mean)))
        is_found = ~np.isnan(weights).all(axis=1)
        found = weights[is_found]
        if not (
            ((found >= -_SLACK) & (found <= 1 + _SLACK)).all()
            and (np.abs(found.sum(axis=1) - 1) <= _SLACK).all()
            and (np.abs(found @ mean - targets[is_found]) <= slack).all()
        ):
            saved.refuse(name, "portfolios that have the saved returns")
    saved.count("entropy", 2**63)
    saved.count("sweep")
    saved.count("blocks_done", len(targets))
    for name in TOTALS:
        saved.part("totals").number(name, 0, 2**53)


def _begin(wanted: int | Floats, reach: tuple[float, float], solver: BlockSolver, entropy: int) -> Passes:
    first = BlockResult(np.full((1, len(solver.mean)), np.nan))
    if isinstance(wanted, int):
        first = solver(
            TargetBlock([None], None, first.weights, [entropy], _LEAST_STEPS_PER_PASS // 5, targets_left=10)
        )
        if first.stopped_by == "interrupted":
            raise KeyboardInterrupt
        wanted = np.linspace(
            np.fmin(np.fmax(first.weights[0] @ solver.mean, reach[0]), reach[1]), reach[1], wanted
        )
    weights = np.full((len(wanted), len(solver.mean)), np.nan)
    passes = Passes(entropy, wanted, weights, weights.copy())
    passes.count(first)
    return passes


def _trace(
    passes: Passes, is_reachable: Bools, solver: BlockSolver, workers: Any, report: Callable[[float], None]
) -> str:
    """Carry ``passes`` on to the end, and return what stopped it early, if anything did."""
    rising = [target for target in np.argsort(passes.returns, kind="stable") if is_reachable[target]]
    holdings, deadline = solver.holdings, solver.deadline
    steps = max(
        int(np.clip(holdings.count[1] // 2, _LEAST_STEPS, _MOST_STEPS)), _LEAST_STEPS_PER_PASS // len(rising)
    )
    total = 1 if not holdings.is_combinatorial else math.inf if deadline else _PASSES
    try:
        with mapping(workers, solver) as solve_all:
            while passes.sweep < total and not (deadline and time.time() > deadline - 0.005):
                blocks = passes.blocks(rising, steps)
                pending = blocks[passes.blocks_done :]
                for (targets, _), outcome in zip(
                    pending, solve_all([block for _, block in pending]), strict=True
                ):
                    passes.weights[targets] = outcome.weights
                    passes.count(outcome)
                    passes.blocks_done += not outcome.stopped_by
                    report((passes.sweep + passes.blocks_done / len(blocks)) / total)
                    if outcome.stopped_by:
                        return outcome.stopped_by
                passes.sweep, passes.blocks_done, passes.earlier = passes.sweep + 1, 0, passes.weights.copy()
    except KeyboardInterrupt:
        return "interrupted"
    except Exception as error:
        if np.isnan(passes.weights).all():
            raise
        warnings.warn(
            f"stopped by {error!r}; the portfolios found so far are kept", RuntimeWarning, stacklevel=3
        )
        return f"stopped by {error!r}"
    return ""


def _frontier(
    market: Market,
    solver: BlockSolver,
    passes: Passes,
    is_reachable: Bools,
    reach: tuple[float, float],
    stopped_by: str,
) -> Frontier:
    variances = np.maximum([solver.variance(weights) for weights in passes.weights], 0.0)
    is_found = ~np.isnan(variances)
    remarks = [f"found {is_found.sum()} of {len(is_found)} portfolios", stopped_by]
    if not is_reachable.all():
        remarks.append(f"only returns from {reach[0]:.6g} to {reach[1]:.6g} can be reached")
    is_short = (is_reachable & ~is_found).any() and not stopped_by
    if is_short:
        remarks.append(
            "max_time may have been too short"
            if solver.deadline
            else "the limits may allow no portfolio at the other returns"
        )
    if ((passes.weights > 0) & (passes.weights < 1e-9)).any() and solver.holdings.count[0]:
        remarks.append("some assets are held at a vanishing weight: set a floor")
    success = bool(
        is_found.any() and not stopped_by and not (is_short and solver.deadline and passes.sweep < _PASSES)
    )
    message, totals = "; ".join(filter(None, remarks)), passes.totals
    return Frontier(
        tuple(market.names),
        passes.returns,
        variances,
        passes.weights,
        success,
        message,
        totals["oracle_calls"],
        totals["qpu_seconds"],
    )
