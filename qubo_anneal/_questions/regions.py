"""Regions: which variables a question frees, while the rest stay at the best point."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._types import Bools, Floats, Ints
from . import tuning
from .expansion import Expansion
from .focus import Focus
from .rows import Rows


class Regions:
    def __init__(self, model: Model, objective: Expansion, rows: Rows, focus: Focus) -> None:
        self._model, self._objective, self._rows, self._focus = model, objective, rows, focus

    def priorities(self, best: Floats, guides: Floats, broken: Ints, rng: np.random.Generator) -> Floats:
        """Rank the variables for freeing: related ones together, and often first where a guide differs."""
        scores = rng.normal(size=len(best))
        for _ in range(rng.integers(5)):
            scores = self._links.T @ (self._links @ scores)
            scores = (scores - scores.mean()) / (scores.std() or 1.0) + 0.2 * rng.normal(size=len(best))
        if len(guides) and rng.random() < tuning.GUIDED:
            differs = (guides != best)[rng.permutation(len(guides))]
            scores += 100 * (differs * np.arange(len(guides), 0, -1)[:, None]).max(axis=0)
        if len(broken):
            pressed = 1.0 * (self._row_links[rng.permutation(broken)[:3]].sum(axis=0) > 0)
            scores += 10_000 * pressed + 1000 * (self._links.T @ (self._links @ pressed) > 0)
        return scores

    def region(self, best: Floats, priorities: Floats, share: float, is_feasible: bool) -> Bools:
        """Mark the variables to free: a ``share`` of them, without those that the fixed ones then settle.

        A zero in an at-most-one row is never fixed for its own sake, so that a freed 1 has somewhere to go.
        """
        packing, is_free = self._rows.packing, np.zeros(len(best), bool)
        is_open = (self._focus.floor < self._focus.ceiling) | self._model.window.is_optional
        follows = (packing.sum(axis=0) > 0) & (best == 0) & is_open
        leaders = np.flatnonzero(is_open & ~follows)
        if share * len(leaders) < 1 or len(leaders) < len(best) / 1000:
            leaders, follows = np.flatnonzero(is_open), follows & False
        is_free[leaders[np.argsort(-priorities[leaders])[: int(np.ceil(share * len(leaders)))]]] = True
        is_free |= follows & (packing.T @ (packing @ (best * ~is_free)) == 0)
        if is_feasible:
            floor, ceiling = self._focus.tightened(
                *np.where(is_free, [self._focus.floor, self._focus.ceiling], best)
            )
            is_free &= (floor < ceiling) | self._model.window.is_optional
        return is_free

    @cached_property
    def _row_links(self) -> sparse.csr_array:
        return self._rows.expansion.pattern(len(self._rows))

    @cached_property
    def _links(self) -> sparse.csr_array:
        """Has a row for each term and constraint. A long one relates its variables only weakly."""
        links = sparse.vstack([self._objective.term_pattern(), self._row_links], "csr")
        return (
            sparse.diags_array(1 / np.maximum(np.diff(links.indptr), 1) ** 0.75)
            @ links
            @ sparse.diags_array(np.maximum(links.sum(axis=0), 1) ** -0.5)
        )
