"""Drives the compiled walk, a short slice of work at a time."""

import itertools
import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._model.integer.program import IntegerProgram
from ..._types import Floats, Ints
from . import arrays
from .arrays import MoveBuffer, MoveList, WalkPosition, arrays_of
from .groups import groups_of, swaps_suffice

# No one way to grow a compound move suits all models, and learning which does gained nothing over this mix.
_STYLES = np.array([(1, 1, 1.0), *itertools.product((4, 16, 256), (1, 4, 64), (1.0, 0.1))])
# For each compound move that starts anywhere, so many more start at variables that have lately moved, and at
# those whose step would lower the objective.
_RECENT_STARTS, _DOWNHILL_STARTS = 2.0, 0.5
_RECALL = 0.85  # of the records of motion, from one slice to the next
# The kinds of move are compound moves, changes of one group, and swaps. They share the work by the square of
# the motion that they get from it, with these least shares.
_LEAST_SHARES = np.array([0.15, 0.03, 0.03])
# A slice usually takes 2 ms. It is shorter in a small program, and longer where its set-up would dominate.
_LEAST_WORK, _USUAL_WORK, _WORK_PER_VARIABLE, _WORK_PER_NUMBER = 50_000, 500_000, 5000, 4
_NUMBERS_PER_VARIABLE = 10
_URGENCY = 1.4  # multiplies all weights after a slice that met no feasible point
_SAMPLED_MOVES, _SAMPLING_WORK = 300, 100_000  # that give a round its first temperature
_FIRM = 10.0  # the first price of breaking a row, in temperatures, where a good point is to be kept

# Uphill changes are counted in bins of half an octave, from 2^-20 temperatures up.
_RISES = 2 ** ((np.arange(100) + 0.5) / 2 - 20)
_WARMINGS = 2 ** (np.arange(-40, 80) / 4)
_ACCEPTANCES = np.exp(-_RISES / _WARMINGS[:, None])
_TEMPERATURES = 1e-200, 1e200


@dataclass
class WalkState:
    """Where a walk is, and what it carries from one slice to the next."""

    point: Floats
    anchor: Floats  # where it was before its latest large change
    temperature: float
    weights: Floats  # (row, side)
    move_counts: Floats  # by variable
    mobility: Floats  # by kind of move: its motion for each unit of work


@dataclass(frozen=True)
class SliceReport:
    best: Floats | None  # of the feasible points
    tried: int


class Walker:
    """Anneals a point of a program, or lists moves from it for the oracle."""

    def __init__(self, program: IntegerProgram) -> None:
        self.program, self._arrays, self._groups = program, arrays_of(program), groups_of(program)
        count, has_groups = len(program.lower), bool(len(self._groups.rows))
        self._has_kind = np.array([True, has_groups, (self._groups.cross_of < count).any()])
        # Crossing the rows would then only take time from the swaps.
        self._is_always_strict = swaps_suffice(program, self._groups)
        self._starts, self._curvature = program.free.astype(np.uint32), self._arrays.curvature
        length, choices = _STYLES[:, :2].max(axis=0).astype(int)
        self._move = MoveBuffer(
            variables=np.zeros(length, np.uint32),
            steps=np.zeros(length),
            step_of=np.zeros(program.size),
            queue=np.zeros(16 * length, np.uint32),
            allowance=np.zeros(16 * length),
            broken=np.zeros(count, np.uint32),
            options=np.zeros(choices, np.uint32),
            option_steps=np.zeros(choices),
        )
        self._no_list = self._move_list(0)

        began = time.perf_counter()
        from . import compound_kernel, kernel_parts, swap_kernel  # numba is slow to import

        self._sort_rows, self._compound, self._swap = (
            kernel_parts.sort_rows,
            compound_kernel.walk,
            swap_kernel.walk,
        )
        self.loading_seconds = 0.0  # or compiling, which only a process's first walker does
        if not all(
            getattr(walk, "signatures", True) for walk in (self._compound, self._swap)[: 1 + has_groups]
        ):
            state = self._state(program.floor, 1.0, 1.0)
            at = self._iterate(state, np.random.default_rng(0))
            for kind in range(1 + has_groups):
                self._run(kind, at, state, True, 0, self._starts)
            self.loading_seconds = time.perf_counter() - began

    def work(self, point: Floats) -> int:
        """Return the work of a slice from there, in units of about one number read."""
        program = self.program
        numbers = program.degrees @ (point != 0) + program.rows.nnz + len(program.products.rows)
        numbers += _NUMBERS_PER_VARIABLE * program.size
        usual = min(_WORK_PER_VARIABLE * program.size, _USUAL_WORK)
        return int(max(usual, _WORK_PER_NUMBER * numbers, _LEAST_WORK))

    def with_choices(self, point: Floats, rng: np.random.Generator) -> Floats:
        """Return the point with one random variable set in each one-hot group, and the others cleared."""
        groups = self._groups
        point = np.where(groups.group_of < len(self.program.lower), 0.0, point)
        point[groups.members[rng.integers(groups.start[groups.rows], groups.start[groups.rows + 1])]] = 1
        return point

    def start(self, point: Floats, acceptance: float, is_good: bool, rng: np.random.Generator) -> WalkState:
        """Return a walk from ``point``, at a temperature that accepts about that share of uphill moves."""
        temperature, firmness = self.program.typical_change, _FIRM if is_good else 1.0
        for _ in range(2):  # the first guess shapes the moves that are seen
            state, listed = self._state(point, temperature, firmness), self._move_list(_SAMPLED_MOVES)
            at = self._iterate(state, rng)
            self._run(0, at, state, True, _SAMPLING_WORK, self._starts, listed)
            temperature *= _warming(at.uphill, acceptance)
        return self._state(point, temperature, firmness)

    def walk(
        self,
        state: WalkState,
        acceptance: float | None,
        is_strict: bool,
        rng: np.random.Generator,
        parabolas: tuple[Floats, Floats] | None = None,
        length: int = 1,
    ) -> SliceReport:
        """Walk ``length`` slices' worth, and bring the temperature towards that acceptance, if one is given.

        A strict walk keeps to the rows. ``parabolas`` holds a slope and a curvature for each variable, which
        are added to the objective.
        """
        state.move_counts *= _RECALL
        is_strict |= self._is_always_strict
        at, tried = self._iterate(state, rng), 0
        if parabolas:
            at.gradient[:] += parabolas[0]
            self._arrays = self._arrays._replace(curvature=self._curvature + parabolas[1])
        starts, budgets = (
            self._favoured(at, rng),
            length * self.work(state.point) * self._shares(state.mobility),
        )
        for kind in np.flatnonzero(self._has_kind).tolist():
            at.tally[arrays.MOTION] = 0
            tried += self._run(kind, at, state, is_strict, int(budgets[kind]), starts)
            state.mobility[kind] = _RECALL * state.mobility[kind] + at.tally[arrays.MOTION] / budgets[kind]
        warmed = state.temperature * (_warming(at.uphill, acceptance) ** 0.5 if acceptance else 1.0)
        state.temperature = float(np.clip(warmed, *_TEMPERATURES))
        is_found = at.tally[arrays.LEAST] < np.inf
        if not is_found or (len(self.program.prices) and not at.tally[arrays.HAS_SETTLED]):
            state.weights *= _URGENCY
        best = state.point.copy() if at.tally[arrays.IS_AT_BEST] else at.best
        return SliceReport(best if is_found else None, tried)

    def list_moves(
        self, point: Floats, temperature: float, count: int, rng: np.random.Generator
    ) -> tuple[sparse.csr_array, Floats]:
        """Return up to ``count`` moves that keep a feasible point so, and what each adds to its value."""
        listed, state = self._move_list(count), self._state(point, temperature, _FIRM)
        found = self._run(
            0, self._iterate(state, rng), state, True, 2 * self.work(point), self._starts, listed
        )
        end = listed.starts[found]
        parts = listed.steps[:end], listed.variables[:end].astype(int), listed.starts[: found + 1].astype(int)
        return sparse.csr_array(parts, shape=(found, self.program.size)), listed.changes[:found]

    def _shares(self, mobility: Floats) -> Floats:
        merits = self._has_kind * np.square(mobility / mobility.max() if mobility.any() else 1.0)
        least = self._has_kind * _LEAST_SHARES
        return least + (1 - least.sum()) * merits / merits.sum()

    def _favoured(self, at: WalkPosition, rng: np.random.Generator) -> Ints:
        """Return the free variables, each as often as compound moves should start at it."""
        program, free = self.program, self.program.free
        gradient, point = at.gradient[free], at.point[free]
        is_downhill = np.where(gradient > 0, point > program.floor[free], point < program.ceiling[free])
        is_downhill &= gradient != 0
        recent = np.sqrt(at.move_counts[free])
        extra = _RECENT_STARTS * recent / (recent.mean() or 1)
        extra += _DOWNHILL_STARTS * is_downhill / (is_downhill.mean() or 1)
        return np.repeat(self._starts, 1 + (extra + rng.random(len(free))).astype(int))

    def _state(self, point: Floats, temperature: float, firmness: float) -> WalkState:
        weights = np.repeat(firmness * temperature / self.program.row_units[:, None], 2, axis=1)
        return WalkState(point.copy(), point, temperature, weights, np.zeros(len(point)), np.zeros(3))

    def _move_list(self, count: int) -> MoveList:
        steps = 16 * count + len(self._move.steps)
        return MoveList(
            np.zeros(steps), np.zeros(steps, np.uint32), np.zeros(count + 1, np.uint32), np.zeros(count)
        )

    def _iterate(self, state: WalkState, rng: np.random.Generator) -> WalkPosition:
        """Compute everything afresh, so that rounding errors do not pile up."""
        program, point, entries = self.program, state.point, len(self._arrays.entry_row)
        at = WalkPosition(
            point,
            program.gradient(point),
            program.activities(point),
            program.derivatives(point),
            state.weights,
            order=np.empty(entries, np.uint32),
            place=np.empty(entries, np.uint32),
            splits=np.empty((len(program.lower), 2), np.uint32),
            move_counts=state.move_counts,
            best=point.copy(),
            changed=np.empty(len(point), np.uint32),
            uphill=np.zeros(len(_RISES)),
            tally=np.where(np.arange(arrays.TALLY_SIZE) == arrays.LEAST, np.inf, 0.0),
            random=rng.integers(2**63, size=1, dtype=np.uint64),
        )
        self._sort_rows(self._arrays, at)
        return at

    def _run(
        self,
        kind: int,
        at: WalkPosition,
        state: WalkState,
        is_strict: bool,
        work: int,
        starts: Ints,
        listed: MoveList | None = None,
    ) -> int:
        shared = self._arrays, at, self._move, float(state.temperature), bool(is_strict), work
        if kind:
            return self._swap(*shared, self._groups, kind == 2)
        return self._compound(*shared, starts, _STYLES, listed or self._no_list)


def _warming(uphill: Floats, acceptance: float) -> float:
    """Return the multiple of the temperature at which that share of the uphill moves would be accepted."""
    if not uphill.any():
        return 1.0
    accepted = _ACCEPTANCES @ uphill / uphill.sum()
    return float(np.exp(np.interp(np.log(acceptance), np.log(accepted + 1e-300), np.log(_WARMINGS))))
