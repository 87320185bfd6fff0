"""Whole questions: a model on a grid with its penalties, and what each one's reads teach the next."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._local.restoration import restore
from .._model.model import Model
from .._types import Bools, Floats
from . import tuning
from .expansion import Expansion
from .focus import Focus
from .grid import Code, Grid
from .penalties import Penalties
from .question import Question
from .reads import bits_of_reads
from .rows import Form, Rows, RowsInBits
from .terms import MOST_TERMS, Terms, TooLarge

Shower = Callable[[Floats], tuple[tuple[Any, Sequence[Hashable]], Any]]
_MOST_LEARNT = 200  # reads: more would cost time and teach nothing
_MOST_RESTORED = 100
_SAME = 1e-12


@dataclass(frozen=True)
class Progress:
    """All that earlier reads have taught. With the encoder, it settles the next question."""

    best: Floats  # before any read, only a point to hold fixed variables at
    spacing: Floats  # between a graded variable's near values
    guides: Floats  # other good points
    penalties: Penalties | None = None
    rank: tuple[float, float] = (np.inf, np.inf)  # the best point's infeasibility and value
    share: float = 1.0  # of the variables that are free
    guard: float = 0.0  # scales the penalties on states of bits that stand for no value; 0 for safe ones
    round: int = 0
    stalls: int = 0  # rounds since the best point improved
    seed: int = 0


class Encoder:
    """Makes the questions of one model. Each has at most ``most_bits`` bits and ``most_terms`` terms."""

    def __init__(
        self,
        model: Model,
        *,
        levels: int = 8,
        code: Code | None = None,
        surrogate: Any = "auto",
        degree: int = 2,
        reduction: Any = "auto",
        most_bits: float = np.inf,
        most_terms: float = MOST_TERMS,
        show: Shower | None = None,
    ) -> None:
        self.model, self.reduction, self.show = model, reduction, show
        self._fit, self.most_bits, self.most_terms = (surrogate, degree), most_bits, most_terms
        self.objective, self.rows = Expansion(model.size), Rows(model)
        functions = model.objective.functions if model.soft is None else model.soft.objective
        if functions is None:
            self.objective.append_python(
                lambda x: model.objective.values(x)[:, None], 1, model.domain.is_integer
            )
        else:
            self.objective.append(functions)
        self.focus = Focus(model, self.objective, self.rows, levels, code)
        self.is_exact = not (self.objective.opaque or self.rows.expansion.opaque)
        # Far values would swamp a penalty, and a series is right only nearby.
        is_series = self.objective.opaque and surrogate not in ("auto", "interpolation")
        self.roams = not (len(self.rows) or is_series)
        self._last: tuple[Grid, Terms, RowsInBits] | None = None

    def start(self, point: Floats | None = None, seed: int = 0) -> Progress:
        floor, ceiling, window = self.focus.floor, self.focus.ceiling, self.model.window
        if point is None:
            point = (
                np.where(window.is_optional, 0, (floor + ceiling) / 2)
                if self.model.x0 is None
                else self.model.x0
            )
        point = np.where(window.is_optional & (point == 0), 0, np.clip(point, floor, ceiling))
        point = np.where(window.is_integer, np.floor(point), point)
        return Progress(point, self.focus.first_spacing, np.empty((0, len(point))), seed=seed)

    def question(self, progress: Progress, *, may_cut: bool = True) -> "WholeQuestion":
        """Return the next question. If that is too large and it ``may_cut``, it frees fewer variables."""
        rng, focus, best = np.random.default_rng([progress.seed, progress.round]), self.focus, progress.best
        share, priorities, is_cut = progress.share, None, False
        while True:
            is_free = np.ones(len(best), bool)
            if share < 1:
                if priorities is None:
                    priorities = focus.priorities(best, progress.guides, self._broken(progress), rng)
                is_free = focus.region(best, priorities, share, not progress.rank[0])
                if not is_free.any() and not is_cut:
                    share = min(1.0, 1.5 * share + 1 / len(best))
                    continue
            if progress.round:
                grid = focus.grid_about(best, progress.spacing, progress.guides, is_free, self.roams, rng)
            else:
                grid = focus.first_grid(best, is_free)
            try:
                return WholeQuestion(self, replace(progress, share=share), grid)
            except TooLarge as error:
                if not may_cut or share * len(best) < 1:
                    raise
                share, is_cut = share * min(0.9, 0.95 / np.sqrt(error.excess)), True

    def written(self, grid: Grid, near: Floats) -> tuple[Terms, RowsInBits]:
        """Return the objective and the rows in a grid's bits. Often the grid is the last one."""
        if grid.size > self.most_bits:
            raise TooLarge(f"the question would have {grid.size:,} bits", (grid.size / self.most_bits) ** 1.5)
        if not (self.is_exact and self._last and self._last[0].equals(grid)):
            surrogate, degree = self._fit
            objective = self.objective.on(grid, near, surrogate, degree, self.most_terms)
            for_rows = "auto" if callable(surrogate) else surrogate
            self._last = grid, objective, self.rows.on(grid, near, for_rows, degree, self.most_terms)
        return self._last[1:]

    def judged(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the points' infeasibility and their values."""
        model = self.model
        if model.soft is None and model.quadratic is not None:
            matrix, linear, constant = model.quadratic
            values = ((matrix @ points.T).T * points).sum(axis=1) + points @ linear + constant
        else:
            values = model.objective.values(points)
        return model.infeasibility(points), np.where(np.isfinite(values), values, np.inf)

    def _broken(self, progress: Progress) -> Any:
        if not progress.rank[0]:
            return np.empty(0, int)
        values, rows = self.rows.values(progress.best[None])[0], self.rows
        return np.flatnonzero(
            ~np.isclose(values, np.clip(values, rows.lower, rows.upper)) & np.isinf(rows.prices)
        )


class WholeQuestion(Question):
    """A model, or a region of one, on a grid."""

    def __init__(self, encoder: Encoder, progress: Progress, grid: Grid) -> None:
        self._encoder, self._grid = encoder, grid
        self._objective, self._rows = encoder.written(grid, progress.best)
        if progress.penalties is None:
            penalties, self._near = Penalties.safe(self._rows, self._objective)
        else:
            penalties, self._near = progress.penalties.filled(self._rows), grid.bits_of(progress.best)
        self._progress, terms = replace(progress, penalties=penalties), self._objective.copy()
        penalties.add_to(terms, self._rows, self._near)
        if grid.is_guarded.any():
            totals = np.bincount(grid.owners, terms.reaches(), len(grid.counts))
            totals = np.where(totals > 0, totals, totals.mean() or 1.0)
            grid.add_guards(terms, totals * (progress.guard / grid.counts if progress.guard else 1.05))
        self._offset, kind = float(terms.constants[0]), "whole" if progress.share >= 1 else "region"
        super().__init__(
            kind, terms.polynomials(), self._to_points, encoder.model, self._name_bits, encoder.reduction
        )

    def refined(self, reads: Any) -> Question:
        bits, counts = bits_of_reads(reads, self._bit_labels)
        if not counts.sum():
            raise ValueError("reads is empty; give at least one read of this question's bqm")
        if counts.sum() > _MOST_LEARNT:
            order = np.argsort(self._energies(bits), kind="stable")
            is_listing = len(bits) >= 2.0 ** min(self._grid.size, 60)  # all states, of which few are good
            bits = np.repeat(
                bits[order], np.ceil(counts[order] * min(1, _MOST_LEARNT / counts.sum())).astype(int), axis=0
            )
            bits = bits[: 4 if is_listing else _MOST_LEARNT]
        else:
            bits = np.repeat(bits, counts, axis=0)
        points = self._restored(self._grid.points(bits), 4, of_inequalities=True)
        return self._encoder.question(self.learnt(bits, points, *self._encoder.judged(points)))

    def learnt(self, bits: Floats, points: Floats, infeasibility: Floats, values: Floats) -> Progress:
        """Return the progress after the reads ``bits``, which led to ``points``."""
        old, encoder, grid = self._progress, self._encoder, self._grid
        order = np.lexsort((values, infeasibility))
        rank, points = (float(infeasibility[order[0]]), float(values[order[0]])), points[order]
        slack = _SAME * abs(rank[1]) if np.isfinite(rank[1]) else 0.0
        is_better, is_worse = (rank[0], rank[1] + slack) < old.rank, (rank[0], rank[1] - slack) > old.rank
        best, stalls = old.best if is_worse else points[0], 0 if is_better else old.stalls + 1
        share = old.share
        is_learning = old.round < tuning.WHOLE_ROUNDS or (
            share >= 1 and stalls < 2 and old.round < tuning.MOST_WHOLE_ROUNDS
        )
        if (
            not is_better
            and not is_learning
            and not (share >= 1 and rank[0] and old.round < tuning.MOST_WHOLE_ROUNDS)
        ):
            share = share * tuning.SHRINK if is_worse else min(1.0, share * tuning.GROW)
        guides = old.guides
        if old.share >= 1 or not len(guides):
            guides = np.vstack([old.best[None][: old.round], points[: tuning.GUIDES]])
        return replace(
            old,
            best=best,
            spacing=encoder.focus.respaced(old.spacing, old.best, best, grid, encoder.roams)
            if old.round
            else old.spacing / 2,
            guides=guides,
            penalties=self._next_penalties(bits),
            rank=old.rank if is_worse else rank,
            share=share,
            guard=self._next_guard(bits),
            round=old.round + 1,
            stalls=stalls,
        )

    def _next_penalties(self, bits: Floats) -> Penalties | None:
        penalties, rows = self._progress.penalties, self._rows
        if penalties is None or (rows.forms == Form.MOOT).all():
            return penalties
        values = self._encoder.rows.values(self._grid.points(bits))
        # Where a row is undefined it counts as just broken.
        broken = np.where(
            np.isfinite(rows.limits[1]), rows.limits[1] + rows.units, rows.limits[0] - rows.units
        )
        values = np.where(np.isfinite(values), values, broken)
        if not self._progress.round:
            return penalties.estimated(rows, self._objective, bits, values)
        return penalties.learnt(rows, self._near, values)

    def _next_guard(self, bits: Floats) -> float:
        if not self._progress.guard or not self._grid.is_guarded.any():
            return self._progress.guard or tuning.FIRST_GUARD
        broken = (self._grid.faults(bits)[:, self._grid.is_guarded] > 0).mean()
        return self._progress.guard * float(np.clip(((broken + 1e-4) / tuning.BROKEN_GUARDS) ** 0.15, 0.6, 2))

    def _energies(self, bits: Floats) -> Floats:
        step = max(1, 4_000_000 // max(1, len(self._polynomials.monomials)))
        return np.concatenate(
            [self._polynomials.values(bits[None, k : k + step])[0] for k in range(0, len(bits), step)]
        )

    def _to_points(self, bits: Floats) -> Floats:
        return self._restored(self._grid.points(1.0 * bits[0]), _MOST_RESTORED, of_inequalities=False)[None]

    def _restored(self, points: Floats, most: int, *, of_inequalities: bool) -> Floats:
        """Move real variables onto the rows that they miss by about one level, which no grid can avoid."""
        model, rows = self._encoder.model, self._rows
        is_mended = (
            rows.has_reals & np.isinf(rows.prices) & (of_inequalities | (rows.limits[0] == rows.limits[1]))
        )
        if not is_mended.any() or not len(model.constraints):
            return points
        values = self._encoder.rows.values(points)
        misses = np.abs(values - np.clip(values, *rows.limits)) * np.isinf(rows.prices)
        is_near = (misses <= np.where(rows.has_reals, rows.units, 0) + rows.tolerances).all(axis=1)
        near = np.flatnonzero(is_near & (misses > rows.tolerances / 100)[:, is_mended].any(axis=1))
        units = np.ptp(self._grid.ends, axis=0) / self._grid.counts
        for read in near[np.argsort((misses[near] / rows.units).sum(axis=1), kind="stable")[:most]]:
            is_fixed = model.domain.is_integer | ~model.domain.held(points[read]) | (units == 0)
            lower, upper = np.where(is_fixed, points[read], [model.domain.floor, model.domain.ceiling])
            points[read] = restore(model.constraints, points[read], lower, upper, units)
        return points

    def _judged(self, bits: Floats) -> tuple[Floats, Floats, Bools]:
        if not len(bits):
            return super()._judged(bits)
        points = self._to_points(bits[None])[0]
        infeasibility, values = self._encoder.judged(points)
        return points, values, infeasibility == 0

    def _shown(self, points: Floats) -> tuple[tuple[Any, Sequence[Hashable]], Any]:
        return (self._encoder.show or super()._shown)(points)

    def _name_bits(self) -> list[Hashable]:
        model = self._encoder.model
        domain, names = model.domain, model.labels
        is_bit = domain.is_integer & (domain.lower == 0) & (domain.upper == 1)
        return self._grid.labels(int if names is None else names.__getitem__, is_bit, domain.is_integer)

    def _own_facts(self) -> dict[str, str]:
        grid, is_graded = self._grid, self._encoder.focus.is_graded & (self._grid.counts > 1)
        facts = {"variables": f"{np.count_nonzero(grid.counts > 1):,} of {len(grid.counts):,} are free"}
        facts["resolution"] = "every value"
        if is_graded.any():
            spacing = np.full(len(is_graded), np.inf)
            np.minimum.at(spacing, grid.owners, np.where(grid.steps, np.abs(grid.steps), np.inf))
            ends = dict.fromkeys(f"{end:.3g}" for end in (spacing[is_graded].min(), spacing[is_graded].max()))
            facts["resolution"] = f"{' to '.join(ends)} between the nearest values"
        for name, (error, spread) in self._errors.items():
            facts[name] = (
                f"{error:.3g} at most, where values span {spread:.3g}" if error else "0: exact on the grid"
            )
        return facts

    @cached_property
    def _errors(self) -> dict[str, tuple[float, float]]:
        """The surrogates' largest errors at random points of the grid, each with the true values' range."""
        encoder, grid, rng = self._encoder, self._grid, np.random.default_rng(0)
        errors, model = {"error": (0.0, 0.0)}, encoder.model
        if encoder.is_exact:
            return errors
        points = np.array([grid.random_point(rng) for _ in range(tuning.ERROR_POINTS)])
        bits = np.array([grid.bits_of(point) for point in points])
        if encoder.objective.opaque:
            values = model.objective.values(points) - (
                model.soft.costs(points).sum(axis=1) if model.soft else 0
            )
            errors["error"] = _largest_error(self._objective.values(bits), values[:, None])
        if encoder.rows.expansion.opaque:
            errors["constraint error"] = _largest_error(
                self._rows.terms.values(bits), encoder.rows.values(points)
            )
        return errors


def _largest_error(fitted: Floats, true: Floats) -> tuple[float, float]:
    true = np.where(np.isfinite(true), true, fitted)
    errors = np.abs(fitted - true).max(axis=0)
    return float(errors.max()), float(np.ptp(true[:, errors.argmax()]))
