"""Whole questions: a model on a grid with its penalties, and what each one's reads teach the next."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._local.restoration import restore
from .._types import Bools, Floats
from . import tuning
from .encoder import Encoder
from .grid import Grid
from .learning import estimated, learnt, safe_penalties
from .penalties import Penalties
from .progress import Progress
from .question import Question
from .reads import bits_of_reads
from .rows import Form
from .terms import TooLarge

_MOST_LEARNT = 200  # reads: more would cost time and teach nothing
_MOST_RESTORED = 100


def next_question(encoder: Encoder, progress: Progress, *, may_cut: bool = True) -> "WholeQuestion":
    """Return the next question. If that is too large and it ``may_cut``, it frees fewer variables."""
    grid_of, share, size, is_cut = encoder.grids(progress), progress.share, len(progress.best), False
    while True:
        grid = grid_of(share)
        if not grid.size and share < 1 and not is_cut:
            share = min(1.0, 1.5 * share + 1 / size)
            continue
        try:
            return WholeQuestion(encoder, replace(progress, share=share), grid)
        except TooLarge as error:
            if not may_cut or share * size < 1:
                raise
            share, is_cut = share * min(0.9, 0.95 / np.sqrt(error.excess)), True


class WholeQuestion(Question):
    """A model, or a region of one, on a grid."""

    def __init__(self, encoder: Encoder, progress: Progress, grid: Grid) -> None:
        self._encoder, self._grid = encoder, grid
        self._objective, self._rows = encoder.written(grid, progress.best)
        self._near = at_best = grid.bits_of(progress.best)
        if progress.penalties is None:
            penalties, self._near = safe_penalties(self._rows, self._objective)
        else:
            penalties = progress.penalties.filled(self._rows)
        self._progress, terms = replace(progress, penalties=penalties), self._objective.copy()
        # An inexact penalty favours some feasible points, so after a stall it is made to favour others.
        rng = np.random.default_rng([progress.seed, progress.round, 1])
        shifts = rng.normal(size=len(encoder.rows)) * tuning.SHAKE * (progress.stalls >= tuning.SHAKEN_AFTER)
        penalties.add_to(terms, self._rows, self._near, shifts * (self._rows.steps < self._rows.units))
        if grid.is_guarded.any():
            totals = np.bincount(grid.owners, terms.reaches(), len(grid.counts))
            totals = np.where(totals > 0, totals, totals.mean() or 1.0)
            grid.add_guards(terms, totals * (progress.guard / grid.counts if progress.guard else 1.05))
        self._flips = at_best * encoder.is_relative  # the bits that mean their opposite
        terms = terms.flipped(self._flips) if self._flips.any() else terms
        self._offset, kind = float(terms.constants[0]), "whole" if progress.share >= 1 else "region"
        super().__init__(
            kind, terms.polynomials(), self._to_points, encoder.model, self._name_bits, encoder.reduction
        )

    def refined(self, reads: Any) -> Question:
        bits, counts = bits_of_reads(reads, self._bit_labels)
        if not counts.sum():
            raise ValueError("reads is empty; give at least one read of this question's bqm")
        most = _MOST_LEARNT
        if len(bits) > 4 and len(np.unique(bits, axis=0)) == 2.0 ** min(self._grid.size, 60):
            most = 1  # an exact solver lists every state, and only the lowest is its answer
        if counts.sum() > most:
            order = np.argsort(self._energies(bits), kind="stable")
            bits, counts = bits[order], np.ceil(counts[order] * most / counts.sum()).astype(int)
        bits = np.repeat(bits, counts, axis=0)[:most]
        points = self._restored(self._grid_points(bits), tuning.RESTORED, of_inequalities=True)
        return next_question(self._encoder, self._learnt(bits, points, *self._encoder.judged(points)))

    def _learnt(self, bits: Floats, points: Floats, infeasibility: Floats, values: Floats) -> Progress:
        """Return the progress after the reads ``bits``, which led to ``points``."""
        old, bits = self._progress, np.abs(bits - self._flips)
        new = self._encoder.joined(old.after(points, infeasibility, values), points)
        new = self._encoder.focus.respaced(old, new, self._grid)
        return replace(new, penalties=self._next_penalties(bits), guard=self._next_guard(bits))

    def _grid_points(self, bits: Floats) -> Floats:
        points, complete = self._grid.points(np.abs(bits - self._flips)), self._encoder.complete
        return complete(points) if complete else points

    def _next_penalties(self, bits: Floats) -> Penalties | None:
        penalties, rows = self._progress.penalties, self._rows
        if penalties is None or (rows.forms == Form.MOOT).all():
            return penalties
        values = self._encoder.row_values(self._grid.points(bits))
        # Where a row is undefined it counts as just broken.
        broken = np.where(
            np.isfinite(rows.limits[1]), rows.limits[1] + rows.units, rows.limits[0] - rows.units
        )
        if not self._encoder.model.constraints.is_linear:
            values = np.where(np.isfinite(values), values, broken)
        if not self._progress.round:
            return estimated(penalties, rows, self._objective, bits, values)
        return learnt(penalties, rows, self._near, values)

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
        return self._restored(self._grid_points(bits[0]), _MOST_RESTORED, of_inequalities=False)[None]

    def _restored(self, points: Floats, most: int, *, of_inequalities: bool) -> Floats:
        """Move real variables onto the rows that they miss by about one level, which no grid can avoid."""
        model, rows = self._encoder.model, self._rows
        is_mended = (
            rows.has_reals & np.isinf(rows.prices) & (of_inequalities | (rows.limits[0] == rows.limits[1]))
        )
        if not is_mended.any() or not len(model.constraints):
            return points
        values = self._encoder.row_values(points)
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
        is_bit[list(model.choices or ())] = False
        labels = self._grid.labels(int if names is None else names.__getitem__, is_bit, domain.is_integer)
        for variable, values in (model.choices or {}).items():  # the search knows these by rank
            for bit in np.flatnonzero(self._grid.owners == variable):
                label: Any = labels[bit]
                labels[bit] = label if label[1] == "+=" else (*label[:2], float(values[label[2]]))
        return [
            ("not", label) if flip else label
            for label, flip in zip(labels, self._flips.tolist(), strict=True)
        ]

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
            values = encoder.continued(points) - (model.soft.costs(points).sum(axis=1) if model.soft else 0)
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
