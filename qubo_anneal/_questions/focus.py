"""Where the next question looks: the values that each variable may take, and the region that is left free."""

from functools import cached_property

import numpy as np
from scipy import sparse

from .._model.model import Model
from .._model.propagation import crossed
from .._types import Bools, Floats, Ints
from . import tuning
from .expansion import Expansion
from .grid import Code, Grid
from .rows import Rows
from .terms import TooLarge

ENCODINGS = {"auto": None, "domain-wall": Code.DOMAIN_WALL, "one-hot": Code.ONE_HOT, "binary": Code.BINARY}
_MOST_VALUES = 20_000_000
_FINEST = 1e-13  # of a variable's size: floats cannot tell closer values apart


class Focus:
    """A variable is *graded* if a grid holds only some of its values: a real one, or a wide integer."""

    def __init__(
        self, model: Model, objective: Expansion, rows: Rows, levels: int, code: Code | None
    ) -> None:
        self._model, self._objective, self._rows, self._levels = model, objective, rows, levels
        window = model.window
        self.floor, self.ceiling = self._tightened(window.floor, window.ceiling)
        widths = self.ceiling - self.floor
        is_tabled = objective.tabled() | rows.expansion.tabled(with_squares=True) | window.is_optional
        plain = (
            Code.BINARY
            if _count_products(
                objective, np.where(window.is_integer, widths.clip(0, tuning.UNARY_VALUES), levels)
            )
            > tuning.COMPACT_ABOVE
            else Code.UNARY
        )
        self._codes = (
            np.where(is_tabled, tuning.AUTO_CODE, plain) if code is None else np.full(model.size, code)
        )
        # No affine map of binary digits reaches a zero that lies apart from the range.
        self._codes[window.is_optional & (self._codes == Code.BINARY)] = Code.DOMAIN_WALL
        listed = np.where(self._codes == Code.UNARY, tuning.UNARY_VALUES, tuning.LISTED_VALUES)
        self.is_graded = (~window.is_integer | (widths >= np.maximum(listed, levels))) & (widths > 0)
        self._is_spelt = self.is_graded & window.is_integer & ~is_tabled & (widths < 2**50)
        self._is_spelt &= np.isin(self._codes, (Code.UNARY, Code.BINARY))
        self._counts = np.where(self.is_graded, levels, widths + 1).astype(int)
        self.first_spacing = np.where(self.is_graded, widths / (levels - 1), 0.0)
        if (total := model.size * float(self._counts.max())) > _MOST_VALUES:
            raise TooLarge(
                f"the grid would have {total:,.0f} values, above {_MOST_VALUES:,}; use fewer levels"
            )

    def first_grid(self, current: Floats, is_free: Bools) -> Grid:
        """Return evenly spaced values from bound to bound. A wide integer gets all its values, in binary."""
        window, counts = self._model.window, self._counts
        is_apart = window.is_optional & ((self.floor > 0) | (self.ceiling < 0))
        intervals = np.maximum(counts - 1 - (is_apart & self.is_graded), 1)[:, None]
        ranks, (floor, ceiling) = np.arange(counts.max() + 1), np.array([self.floor, self.ceiling])[..., None]
        values = np.where(ranks >= intervals, ceiling, floor + (ceiling - floor) / intervals * ranks)
        codes = np.where(self._is_spelt, Code.BINARY, self._codes)
        # Rounding spaces the levels of a wide integer unevenly, which binary digits cannot follow.
        codes[(codes == Code.BINARY) & self.is_graded & window.is_integer & ~self._is_spelt] = (
            Code.DOMAIN_WALL
        )
        spelt = np.where(self._is_spelt, self.ceiling - self.floor + 1, counts).astype(int)
        return self._grid(values, current, is_free, codes, spelt)

    def grid_about(
        self,
        best: Floats,
        spacing: Floats,
        guides: Floats,
        is_free: Bools,
        roams: bool,
        rng: np.random.Generator,
    ) -> Grid:
        """Return values next to ``best``. If the grid ``roams``, some come from ``guides`` or anywhere."""
        window, reach, size = self._model.window, self._model.reach, len(best)
        is_open, is_binary = self._model.is_guessed, self._codes == Code.BINARY
        floor, ceiling = np.where(is_open, [reach.floor, reach.ceiling], [self.floor, self.ceiling])
        far = int(tuning.ROAMING * self._levels) * ((roams | window.is_optional) & ~is_binary)
        near = np.maximum(self._levels - far - window.is_optional, 2)
        steps = np.where(self.is_graded, np.where(window.is_integer, np.rint(spacing).clip(1), spacing), 1.0)
        centres = np.clip(best, floor, ceiling)
        below, above = (near - rng.integers(2, size=size)) // 2, near - 1
        # The near values slide to stay within the bounds. Binary digits need them evenly spaced.
        room = np.floor(np.array([centres - floor, ceiling - centres]) / steps + 1e-9) + ~is_binary
        below = np.minimum(np.maximum(below, above - room[1]), room[0])
        above = np.minimum(above - below, room[1])
        ranks = np.arange(max(self._counts.max(), self._levels) + 1)
        values = centres[:, None] + steps[:, None] * np.minimum(ranks - below[:, None], above[:, None])
        if far.any():
            drawn = self._far_values(best, steps, guides, len(ranks), rng)
            is_far = (ranks >= near[:, None]) & (ranks < (near + far)[:, None])
            values = np.where(is_far, np.take_along_axis(drawn, (ranks - near[:, None]).clip(0), 1), values)
        values = np.clip(values, floor[:, None], ceiling[:, None])
        values = np.where(
            self.is_graded[:, None], values, np.minimum(self.floor[:, None] + ranks, self.ceiling[:, None])
        )
        counts = np.where(self.is_graded, below + above + 1, self._counts).astype(int)
        return self._grid(values, best, is_free, self._codes, counts)

    def _far_values(
        self, best: Floats, steps: Floats, guides: Floats, count: int, rng: np.random.Generator
    ) -> Floats:
        """Return (variable, draw) random values, of which every other one is a guide's if that differs."""
        is_optional = self._model.window.is_optional
        drawn = rng.uniform(self.floor, self.ceiling, (count, len(best))).T
        if len(held := best[is_optional & (best != 0)]):  # a variable that enters takes another's place
            drawn[is_optional, 1::2] = rng.choice(held, drawn[is_optional, 1::2].shape)
        if len(guides):
            differs = np.abs(guides - best) > 2 * steps
            taken = guides[differs.argmax(axis=0), np.arange(len(best))]
            drawn[:, 0] = np.where(differs.any(axis=0), taken, drawn[:, 0])
        return drawn

    def _grid(self, values: Floats, current: Floats, is_free: Bools, codes: Ints, counts: Ints) -> Grid:
        window = self._model.window
        values = np.where(window.is_integer[:, None], np.rint(values), values) + 0.0
        values[window.is_optional, -1] = 0.0
        values[~is_free] = current[~is_free, None]
        return Grid.of(values, current, codes, counts)

    def respaced(self, spacing: Floats, old: Floats, new: Floats, grid: Grid, roams: bool) -> Floats:
        """Close in on the variables that stayed, and open out for those that went to the edge or beyond."""
        near = self._levels - int(tuning.ROAMING * self._levels) * roams
        moves = np.abs(new - old) / np.where(spacing > 0, spacing, 1.0)
        factors = np.select(
            [moves < max(0.5, near / 4 - 0.5), moves > max(near // 2 - 1.1, 0.9)], [0.5, 2.0], 1.0
        )
        spacing = np.where(
            moves > near, np.maximum(2 * spacing, self.first_spacing / 8), spacing * factors
        ) * (grid.counts > 1) + spacing * (grid.counts == 1)
        if not self.is_graded.any():
            return spacing
        # No variable gets far finer than the rest, whose moves would undo its precision.
        typical = np.exp2(
            np.floor(np.log2((spacing / np.maximum(self.first_spacing, 1e-300))[self.is_graded].mean()))
        )
        finest = np.maximum(
            self.first_spacing * min(typical, 1) / 4, _FINEST * np.maximum(np.abs(new), self.first_spacing)
        )
        widest = np.where(self._model.is_guessed.any(axis=0), 1e30, self.first_spacing)
        return (
            np.clip(
                spacing,
                np.maximum(finest, self._model.window.is_integer),
                np.maximum(widest, self._model.window.is_integer),
            )
            * self.is_graded
        )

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
        is_open = (self.floor < self.ceiling) | self._model.window.is_optional
        follows = (packing.sum(axis=0) > 0) & (best == 0) & is_open
        leaders = np.flatnonzero(is_open & ~follows)
        if share * len(leaders) < 1 or len(leaders) < len(best) / 1000:
            leaders, follows = np.flatnonzero(is_open), follows & False
        is_free[leaders[np.argsort(-priorities[leaders])[: int(np.ceil(share * len(leaders)))]]] = True
        is_free |= follows & (packing.T @ (packing @ (best * ~is_free)) == 0)
        if is_feasible:
            floor, ceiling = self._tightened(*np.where(is_free, [self.floor, self.ceiling], best))
            is_free &= (floor < ceiling) | self._model.window.is_optional
        return is_free

    def _tightened(self, floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
        """Cut the ranges of the integers to what the linear rows allow."""
        window = self._model.window
        is_cut = window.is_integer & ~window.is_optional
        if not (is_cut.any() and self._model.constraints.num_linear):
            return floor, ceiling
        lower, upper = self._model.propagator(
            *np.where(window.is_optional, [window.lower, window.upper], [floor, ceiling])
        )
        return (
            (floor, ceiling)
            if crossed(lower, upper)
            else (np.where(is_cut, lower, floor), np.where(is_cut, upper, ceiling))
        )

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


def _count_products(objective: Expansion, lengths: Floats) -> float:
    products = (functions.products for functions, _ in objective.quadratics)
    return sum(float(lengths[some.first] @ lengths[some.second]) for some in products)
