"""Sweeps a run's merit function: counts the work, and chooses the precision."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._objectives.graph import TermGraph
from ..._settings import tuning
from ..._steps.context import Context
from ..._steps.merit import Merit
from ..._types import Floats
from .emitter import LANES
from .kernel import interpreter
from .sweeper import Sweeper, SweepJob
from .tape import Tape

_FIRST_STRIDE = 0.1  # of a variable's range; strides adapt within a few sweeps
_SINGLE_RANGE = 2.0**22  # float32 holds every whole number and half below this


class Walkers(NamedTuple):
    """Points, and how far each variable's near offers reach."""

    points: Floats
    strides: Floats


class Engine:
    """``reached`` tells which variables move each term of ``graph``, the terms of ``merit``."""

    def __init__(
        self, context: Context, merit: Merit, graph: TermGraph, reached: list[sparse.csr_array]
    ) -> None:
        self.merit, self.graph, self.reached = merit, graph, reached
        self._run, self._window = context.run, context.model.window
        self.evaluations = LANES * sum(matrix.nnz for matrix in reached) / graph.num_terms  # in one sweep
        self.is_single = False  # whether sweeps are made in float32
        self._sweepers: dict[type, Sweeper] = {}
        self._weights = graph.weights
        self._seconds_per_sweep = 0.0

    @cached_property
    def _tape(self) -> Tape:
        is_compiled = interpreter(np.float32 if self.is_single else np.float64) is not None
        return Tape(self.graph, self.reached, self._window.upper > self._window.lower, is_compiled)

    @cached_property
    def step_sweeps(self) -> int:
        """How many sweeps make one step. In a small problem that is few, so that a run is not one step."""
        affordable = (self._run.limits.maxfun or np.inf) / (100 * self.evaluations)
        return max(
            1, int(min(tuning.STEP_WORK / self._tape.work, max(20, self.graph.num_variables), affordable))
        )

    def start(self, points: Floats) -> Walkers:
        spans = self._window.upper - self._window.lower
        return Walkers(points, np.tile(_FIRST_STRIDE * spans, (len(points), 1)))

    def sweep(self, walkers: Walkers, temperatures: Floats, rng: np.random.Generator) -> Walkers:
        """Take each walker through one sweep at each temperature."""
        run, points = self._run, walkers.points
        run.check_time(self._seconds_per_sweep * len(temperatures))
        run.charge(self.evaluations * len(points) * len(temperatures))
        sweeper, nodes = self._sweeper(), self.graph.nodes(points) if self.graph.has_inner_sums else points
        seeds, began = rng.integers(2**63, size=len(points)).tolist(), run.elapsed
        jobs = [SweepJob(nodes[k], walkers.strides[k], temperatures, seed) for k, seed in enumerate(seeds)]
        ends = [sweeper(job) for job in jobs]
        # The least, since a first call also compiles, and a busy machine is slow only now and then.
        seconds = (run.elapsed - began) / max(1, len(temperatures))
        self._seconds_per_sweep = min(seconds, 2 * self._seconds_per_sweep or seconds / 100)
        return Walkers(*map(np.array, zip(*ends, strict=True)))

    def settle(self, walkers: Walkers, sweeps: int, rng: np.random.Generator) -> Walkers:
        return self.sweep(walkers, np.zeros(sweeps), rng)

    def choose_precision(self, point: Floats, temperature: float) -> None:
        """Use float32, the quicker, if its rounding near ``point`` is far below ``temperature``."""
        graph, window = self.graph, self._window
        sizes = np.maximum(np.abs(window.lower), np.abs(window.upper))
        self.is_single = False
        # Inner sums would drift, and the weights of penalties span more than float32 resolves.
        if graph.has_inner_sums or self.merit.has_penalties or sizes.max() > _SINGLE_RANGE:
            return
        self._run.charge(2)
        errors = []
        with np.errstate(all="ignore"):
            for group in graph.groups:
                inputs = point[group.inputs]
                rounded = replace(group, numbers=[np.asarray(n, np.float32) for n in group.numbers])
                errors.append(group.evaluate([*inputs]) - rounded.evaluate([*inputs.astype(np.float32)]))
            error = np.abs(np.concatenate(errors)).mean()
        self.is_single = bool(
            error < tuning.SINGLE_PRECISION_ERROR * temperature and 1e-25 < temperature < 1e25
        )

    def _sweeper(self) -> Sweeper:
        dtype, weights = np.float32 if self.is_single else np.float64, self.graph.weights
        if dtype not in self._sweepers:
            self._sweepers[dtype] = Sweeper(self._tape, self._window, weights, dtype)
        if weights is not self._weights:
            self._weights = weights
            self._sweepers[dtype].weigh(weights)
        return self._sweepers[dtype]
