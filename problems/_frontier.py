"""Efficient frontiers. This states each portfolio problem, and the annealer solves it."""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint

import qubo_anneal as qa
from qubo_anneal._checks import positive_number
from qubo_anneal._progress import ProgressBar
from qubo_anneal._run import Status, make_rng
from qubo_anneal._types import Bools, Floats

from ._holdings import Holdings, read_holdings
from ._market import Market

_SWEEPS = 2  # up and then down: a level's best assets are often nearly those of one of its neighbours
_STEPS_PER_ASSET_HELD = 1.0
_LEAST_STEPS_PER_SWEEP = 300  # few levels lie far apart and help each other little, so each gets more steps


@dataclass(frozen=True, eq=False)
class Frontier:
    """The portfolios of least variance, in the order of ``returns``. One that was not found is all NaN."""

    names: tuple[str, ...]
    returns: Floats
    variances: Floats
    weights: Floats  # (level, asset)
    success: bool  # false if the search was cut short by Ctrl-C or a failure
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
    sampler: Any = "auto",
    sampler_params: Mapping[str, Any] | None = None,
    rng: Any = None,
    max_time: float | None = None,
    qpu_seconds: float | None = None,
    progress: bool = False,
    **options: Any,
) -> Frontier:
    """Find the fully invested, long-only portfolio of least variance at each expected return.

    Args:
        market: The assets.
        returns: The expected returns. An int instead asks for that many, evenly spaced from that of the
            safest portfolio to the highest that can be reached.
        cardinality: K for exactly K assets, or ``(least, most)``.
        floor: The least weight of an asset that is held: one for all, one each, or a dict by name.
        ceiling: The greatest weight, in the same forms.
        sampler: The oracle, as in ``minimize``.
        sampler_params: Keywords for the sampler.
        rng: A seed or a numpy ``Generator``.
        max_time: A cap in seconds for the whole frontier. The search goes on improving until it is spent.
        qpu_seconds: A cap on QPU time for the whole frontier.
        progress: Show a progress bar.
        **options: The method's parts, as in ``HypercubeSampler``.

    Raises:
        ValueError: If the limits admit no portfolio, or none of ``returns`` can be reached.
    """
    started = time.perf_counter()
    if not isinstance(market, Market):
        market = Market(market.names, market.mean, market.cov)
    deadline = None if max_time is None else started + positive_number("max_time", max_time)
    holdings = read_holdings(market, cardinality, floor, ceiling)
    reach = holdings.return_range(market.mean)
    generator = make_rng(rng)
    annealer = qa.HypercubeSampler(sampler, qpu_seconds=qpu_seconds, **options)
    with closing(annealer), closing(ProgressBar(progress)) as bar:
        search = _Search(market, holdings, annealer, sampler_params, generator, deadline)
        levels = _levels(returns, reach, search)
        return search.trace(levels, _reachable(levels, reach), bar)


def _levels(returns: Any, reach: tuple[float, float], search: "_Search") -> Floats:
    if isinstance(returns, int | np.integer) and not isinstance(returns, bool):
        if not 1 <= returns <= 10_000:
            raise ValueError(
                f"returns={returns} asks for that many levels; give 1 to 10,000, or a list of returns"
            )
        return np.linspace(np.clip(search.safest_return(), *reach), reach[1], returns)
    levels = np.array(returns, dtype=float, ndmin=1)
    if levels.ndim != 1 or not len(levels) or not np.isfinite(levels).all():
        raise ValueError(f"returns must be one or more finite numbers, not {repr(returns)[:60]}")
    return levels


def _reachable(levels: Floats, reach: tuple[float, float]) -> Bools:
    rounding = 1e-12 * np.abs(reach).max()
    is_reachable = (levels >= reach[0] - rounding) & (levels <= reach[1] + rounding)
    if not is_reachable.any():
        raise ValueError(
            f"the return {levels[0]:.6g} is unreachable: within these limits the feasible returns range "
            f"from {reach[0]:.6g} to {reach[1]:.6g}; choose one of those"
        )
    return is_reachable


class _Search:
    def __init__(
        self,
        market: Market,
        holdings: Holdings,
        annealer: Any,
        sampler_params: Mapping[str, Any] | None,
        rng: np.random.Generator,
        deadline: float | None,
    ) -> None:
        self._market, self._holdings, self._annealer = market, holdings, annealer
        self._sampler_params, self._rng, self._deadline = sampler_params, rng, deadline
        self._variance = qa.Quadratic(market.cov)
        self._totals = {"oracle_calls": 0, "qpu_seconds": 0.0}
        self._stopped_by: str | None = None

    def safest_return(self) -> float:
        weights = self._solve(None, None, _LEAST_STEPS_PER_SWEEP // 5, share=0.1)
        return -np.inf if weights is None else float(weights @ self._market.mean)

    def trace(self, levels: Floats, is_reachable: Bools, bar: ProgressBar) -> Frontier:
        weights, variances = (
            np.full((len(levels), len(self._market.mean)), np.nan),
            np.full(len(levels), np.nan),
        )
        rising = [level for level in np.argsort(levels, kind="stable") if is_reachable[level]]
        steps = max(
            6,
            round(_STEPS_PER_ASSET_HELD * min(self._holdings.count[1], 30)),
            _LEAST_STEPS_PER_SWEEP // len(rising),
        )
        started, neighbour = time.perf_counter(), None
        try:
            for visit, (level, left, is_fresh) in enumerate(self._visits(rising)):
                found = self._solve(levels[level], None if is_fresh else neighbour, steps, 1 / left)
                if found is not None and not self._variance(found) >= variances[level]:
                    weights[level], variances[level] = found, max(self._variance(found), 0.0)
                neighbour = neighbour if np.isnan(variances[level]) else weights[level]
                by_clock = self._deadline and (time.perf_counter() - started) / (self._deadline - started)
                bar.show(by_clock or (visit + 1) / (self._sweeps * len(rising)))
        except KeyboardInterrupt:
            self._stopped_by = "interrupted"
        found_count = np.count_nonzero(~np.isnan(variances))
        message = f"found {found_count} of {len(levels)} portfolios" + (
            f"; {self._stopped_by}" if self._stopped_by else ""
        )
        names = tuple(self._market.names)
        return Frontier(
            names,
            levels,
            variances,
            weights,
            bool(found_count and not self._stopped_by),
            message,
            **self._totals,
        )  # type: ignore[arg-type]

    @property
    def _sweeps(self) -> int:
        return _SWEEPS if self._holdings.is_combinatorial else 1

    def _visits(self, rising: list[int]) -> Iterator[tuple[int, int, bool]]:
        """Yield each level to solve, how many are left in its sweep, and whether to start it afresh."""
        sweep = 0
        while sweep < self._sweeps or (self._deadline and self._holdings.is_combinatorial):
            for position, level in enumerate(rising[:: -1 if sweep % 2 else 1]):
                if self._stopped_by or (self._deadline and time.perf_counter() > self._deadline - 0.005):
                    return
                yield level, len(rising) - position, sweep % 3 == 2
            sweep += 1

    def _solve(self, level: float | None, start: Floats | None, steps: int, share: float) -> Floats | None:
        """Return the best weights found at the return ``level``, with at most ``share`` of the time left."""
        holdings, mean = self._holdings, self._market.mean
        rows, sides = (
            ([np.ones(len(mean))], [1.0]) if level is None else ([np.ones(len(mean)), mean], [1.0, level])
        )
        answer = self._annealer.sample(
            self._variance,
            Bounds(holdings.floor, holdings.ceiling),
            constraints=LinearConstraint(np.array(rows), sides, sides),
            integrality=2,
            cardinality=holdings.count,
            x0=start if holdings.is_combinatorial else None,
            sampler_params=self._sampler_params,
            maxiter=steps if holdings.is_combinatorial else 0,  # a convex problem needs only its local search
            max_time=self._deadline and max(1e-6, share * (self._deadline - time.perf_counter())),
            qpu_share=share,
            seed=self._rng,
        )
        for name in self._totals:
            self._totals[name] += answer.info[name]
        if answer.info["statuses"][0] in (Status.INTERRUPTED, Status.FAILED):
            self._stopped_by = answer.info["messages"][0]
        return answer.record.sample[0] if answer.record.is_feasible[0] else None
