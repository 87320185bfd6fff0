"""Passes over a frontier's target returns. Each target starts from its neighbour's best assets.

A pass is cut into fixed blocks, which do not depend on each other. That lets workers share them, and a
checkpoint save them, without changing the result.
"""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from qubo_anneal._runtime.limits import CUT_SHORT
from qubo_anneal._types import Floats

from .holdings import Holdings

TOTALS = ("oracle_calls", "qpu_seconds", "seconds")
_BLOCK = 13  # targets
_COLD_STEPS = 4  # times as many for a target that has no neighbour to start from


@dataclass(frozen=True)
class TargetBlock:
    returns: list[float | None]  # None leaves the return free
    start: Floats | None
    known: Floats  # the best weights so far for each target, or NaN
    seed: list[int]
    steps: int
    targets_left: int  # in this pass, with this block's: they share the time that is left
    is_fresh: bool = False  # no target starts from its neighbour


@dataclass
class BlockResult:
    weights: Floats
    oracle_calls: int = 0
    qpu_seconds: float = 0.0
    stopped_by: str = ""


@dataclass(frozen=True)
class BlockSolver:
    """States each target's problem to the annealer."""

    variance: Any
    mean: Floats
    holdings: Holdings
    annealer: Callable[[], Any]
    sampler_params: Mapping[str, Any] | None
    deadline: float | None  # by the wall clock, which workers share

    def __call__(self, block: TargetBlock) -> BlockResult:
        outcome, neighbour, annealer = BlockResult(block.known.copy()), block.start, self.annealer()
        try:
            for position, (target, best) in enumerate(zip(block.returns, outcome.weights, strict=True)):
                if outcome.stopped_by or (self.deadline and time.time() > self.deadline - 0.005):
                    break
                answer = self._solve(annealer, target, None if block.is_fresh else neighbour, block, position)
                found = answer.record.sample[0]
                if answer.record.is_feasible[0] and not self.variance(found) >= self.variance(best):
                    best[:] = found
                neighbour = neighbour if np.isnan(best[0]) else best
                outcome.oracle_calls += answer.info["oracle_calls"]
                outcome.qpu_seconds += answer.info["qpu_seconds"]
                if answer.info["statuses"][0] in CUT_SHORT:
                    outcome.stopped_by = answer.info["messages"][0].partition(";")[0]
        except KeyboardInterrupt:
            outcome.stopped_by = "interrupted"
        return outcome

    def _solve(
        self, annealer: Any, target: float | None, start: Floats | None, block: TargetBlock, position: int
    ) -> Any:
        holdings, ones, share = self.holdings, np.ones(len(self.mean)), 1 / (block.targets_left - position)
        rows, sides = ([ones], [1.0]) if target is None else ([ones, self.mean], [1.0, target])
        steps = block.steps * (_COLD_STEPS if start is None and block.steps < 50 else 1)
        return annealer.sample(
            self.variance,
            Bounds(holdings.floor, holdings.ceiling),
            constraints=[LinearConstraint(np.array(rows), sides, sides), *filter(None, [holdings.rows])],
            integrality=2,
            cardinality=holdings.count,
            x0=start if holdings.is_combinatorial else None,
            sampler_params=self.sampler_params,
            maxiter=steps if holdings.is_combinatorial else 0,  # a convex problem needs only its local search
            max_time=self.deadline and max(1e-6, share * (self.deadline - time.time())),
            qpu_share=share,
            seed=[*block.seed, position],
        )


@dataclass
class Passes:
    """How far the search has come: a plain value, which a checkpoint stores."""

    entropy: int
    returns: Floats
    weights: Floats
    earlier: Floats  # the weights when this pass began
    sweep: int = 0  # passes finished; released checkpoints know it by this name
    blocks_done: int = 0
    totals: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(TOTALS, 0))

    def blocks(self, rising: list[int], steps: int) -> list[tuple[list[int], TargetBlock]]:
        """Return this pass's blocks, each with its targets. Passes go up, then down, then start afresh."""
        order = rising[:: -1 if self.sweep % 2 else 1]
        blocks = []
        for first in range(0, len(order), _BLOCK):
            targets, before = order[first : first + _BLOCK], self.earlier[order[max(first - 1, 0)]]
            start = None if np.isnan(before[0]) else before
            seed, left = [self.entropy, self.sweep, first], len(order) - first
            block = TargetBlock(
                self.returns[targets].tolist(),
                start,
                self.earlier[targets],
                seed,
                steps,
                left,
                self.sweep % 3 == 2,
            )
            blocks.append((targets, block))
        return blocks

    def count(self, outcome: BlockResult) -> None:
        self.totals["oracle_calls"] += outcome.oracle_calls
        self.totals["qpu_seconds"] += outcome.qpu_seconds
