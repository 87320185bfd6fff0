"""Drives the compiled walk, a short slice of work at a time."""

import itertools
import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Floats
from .program import Program

# No one way to grow a move suits all models, and learning which does gained nothing over this even mix.
_STYLES = np.array([(1, 1, 1.0), *itertools.product((4, 16, 256), (1, 4, 64), (1.0, 0.1))])
_FAVOUR = 2.0  # extra moves that start at variables which have lately moved, for each that starts anywhere
_RECALL = 0.85  # of that record, from one slice to the next
# A slice usually takes 2 ms. It is shorter in a small program, and longer where its set-up would dominate.
_LEAST_WORK, _USUAL_WORK, _WORK_PER_VARIABLE, _WORK_PER_NUMBER = 50_000, 500_000, 5000, 3
_URGENCY = 1.4  # multiplies all weights after a slice that met no feasible point
_SAMPLED_MOVES, _SAMPLING_WORK = 300, 1e5  # that give a round its first temperature
_FIRM = 10.0  # the first price of breaking a row, in temperatures, where a good point is to be kept

# Uphill changes are counted in bins of half an octave, from 2^-20 temperatures up.
_CLIMBS = 2 ** ((np.arange(100) + 0.5) / 2 - 20)
_WARMINGS = 2 ** (np.arange(-40, 80) / 4)
_ODDS = np.exp(-_CLIMBS / _WARMINGS[:, None])
_TEMPERATURES = 1e-200, 1e200


@dataclass
class Trail:
    """Where a walk is, and what it carries from one slice to the next."""

    point: Floats
    anchor: Floats  # where it was before its latest large change
    temperature: float
    weights: Floats  # (row, side)
    stirred: Floats


@dataclass(frozen=True)
class Stretch:
    """What one slice of the walk saw."""

    best: Floats | None  # of the feasible points
    tried: int
    climbs: Floats

    def warming_for(self, odds: float) -> float:
        """Return the multiple of its temperature at which that share of its uphill moves would be taken."""
        if not self.climbs.any():
            return 1.0
        taken = _ODDS @ self.climbs / self.climbs.sum()
        return float(np.exp(np.interp(np.log(odds), np.log(taken + 1e-300), np.log(_WARMINGS))))


class Walker:
    """Anneals a point of a program by compound moves, or lists such moves for the oracle."""

    def __init__(self, program: Program) -> None:
        began = time.perf_counter()
        from . import walk_kernel  # numba is slow to import

        self.program, self._kernel = program, walk_kernel
        numbers = program.matrix.nnz + program.rows.nnz + len(program.products.rows)
        self.slice = max(
            min(_WORK_PER_VARIABLE * program.size, _USUAL_WORK), _WORK_PER_NUMBER * numbers, _LEAST_WORK
        )
        length, choices = _STYLES[:, :2].max(axis=0).astype(int)
        self._draft = walk_kernel.Draft(
            variables=np.zeros(length, np.uint32),
            steps=np.zeros(length),
            step_of=np.zeros(program.size),
            queue=np.zeros(16 * length, np.uint32),
            broken=np.zeros(len(program.lower), np.uint32),
            options=np.zeros(choices, np.uint32),
            option_steps=np.zeros(choices),
        )
        self.loading_seconds = 0.0  # or compiling, which only a process's first walker does
        if not getattr(walk_kernel.walk, "signatures", True):
            self._call(self._trail(program.floor, 1.0, 1.0), self._room(0), True, 0, np.random.default_rng(0))
            self.loading_seconds = time.perf_counter() - began

    def start(self, point: Floats, odds: float, is_good: bool, rng: np.random.Generator) -> Trail:
        """Return a trail from ``point``, at a temperature that takes about ``odds`` of the uphill moves."""
        temperature, firmness = self.program.typical_change, _FIRM if is_good else 1.0
        for _ in range(2):  # the first guess shapes the moves that are seen
            trail = self._trail(point, temperature, firmness)
            stretch = self._call(trail, self._room(_SAMPLED_MOVES), True, _SAMPLING_WORK, rng)
            temperature *= stretch.warming_for(odds)
        return self._trail(point, temperature, firmness)

    def walk(self, trail: Trail, odds: float, is_strict: bool, rng: np.random.Generator) -> Stretch:
        """Move ``trail`` on, and its temperature towards those odds. A strict walk keeps to the rows."""
        trail.stirred *= _RECALL
        stretch = self._call(trail, self._room(0), is_strict, self.slice, rng)
        trail.temperature = float(
            np.clip(trail.temperature * stretch.warming_for(odds) ** 0.5, *_TEMPERATURES)
        )
        if stretch.best is None:
            trail.weights *= _URGENCY
        return stretch

    def harvest(
        self, point: Floats, temperature: float, count: int, rng: np.random.Generator
    ) -> tuple[sparse.csr_array, Floats]:
        """Return up to ``count`` moves that keep a feasible point so, and what each adds to its value."""
        room = self._room(count)
        found = self._call(self._trail(point, temperature, _FIRM), room, True, 2 * self.slice, rng).tried
        end = room.starts[found]
        parts = room.steps[:end], room.variables[:end].astype(int), room.starts[: found + 1].astype(int)
        return sparse.csr_array(parts, shape=(found, self.program.size)), room.changes[:found]

    def _trail(self, point: Floats, temperature: float, firmness: float) -> Trail:
        weights = np.repeat(firmness * temperature / self.program.row_units[:, None], 2, axis=1)
        return Trail(point.copy(), point, temperature, weights, np.zeros(len(point)))

    def _room(self, count: int) -> Any:
        steps = 16 * count + len(self._draft.steps)
        return self._kernel.Harvest(
            np.zeros(steps), np.zeros(steps, np.uint32), np.zeros(count + 1, np.uint32), np.zeros(count)
        )

    def _call(
        self, trail: Trail, room: Any, is_strict: bool, work: float, rng: np.random.Generator
    ) -> Stretch:
        program, kernel, point = self.program, self._kernel, trail.point
        position = kernel.Position(  # computed afresh, so that rounding errors do not pile up
            point,
            program.gradient(point),
            program.activities(point),
            program.slopes(point),
            trail.weights,
            trail.stirred,
            np.empty_like(point),
            np.zeros(len(_CLIMBS)),
            rng.integers(2**63, size=1, dtype=np.uint64),
        )
        odds = np.sqrt(trail.stirred[program.layout.free])
        copies = 1 + (_FAVOUR * odds / (odds.mean() or 1) + rng.random(len(odds))).astype(int)
        starts = np.repeat(program.layout.free, copies)
        orders = kernel.Orders(float(trail.temperature), bool(is_strict), int(work), starts, _STYLES)
        is_found, count = kernel.walk(program.layout, position, orders, self._draft, room)
        return Stretch(position.best if is_found else None, count, position.climbs)
