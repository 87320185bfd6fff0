"""Where the next question looks: the values that each variable may take."""

from dataclasses import replace

import numpy as np

from .._model.model import Model
from .._model.propagation import crossed
from .._types import Bools, Floats, Ints
from . import tuning
from .expansion import Expansion
from .grid import Code, Grid
from .progress import Progress
from .rows import Rows
from .terms import TooLarge

ENCODINGS = {"auto": None, "domain-wall": Code.DOMAIN_WALL, "one-hot": Code.ONE_HOT, "binary": Code.BINARY}
_GOLDEN = (5**0.5 - 1) / 2
_MOST_VALUES = 20_000_000
_FINEST = 1e-13  # of a variable's size: floats cannot tell closer values apart


class Focus:
    """A variable is *graded* if a grid holds only some of its values: a real one, or a wide integer."""

    def __init__(
        self, model: Model, objective: Expansion, rows: Rows, levels: int, code: Code | None
    ) -> None:
        self._model, self._objective, self._rows, self._levels = model, objective, rows, levels
        window = model.window
        self.floor, self.ceiling = self.tightened(window.floor, window.ceiling)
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
        # Far values swamp a penalty. Under inequalities that is worth it, if the objective may have hills.
        is_hilly = objective.tabled() & ~window.is_integer
        is_held = np.where(is_hilly, rows.tied(rows.lower == rows.upper), rows.tied(np.ones(len(rows), bool)))
        # A wall moves a variable in small steps, which penalties allow. One bit for each value jumps hills.
        tabled = np.where(is_held, Code.DOMAIN_WALL, Code.AT_MOST_ONE)
        self._codes = np.where(is_tabled, tabled, plain) if code is None else np.full(model.size, code)
        # No affine map of binary digits reaches a zero that lies apart from the range.
        self._codes[window.is_optional & (self._codes == Code.BINARY)] = Code.DOMAIN_WALL
        listed = np.where(self._codes == Code.UNARY, tuning.UNARY_VALUES, tuning.LISTED_VALUES)
        self.is_graded = (~window.is_integer | (widths >= np.maximum(listed, levels))) & (widths > 0)
        self.may_roam = self.is_graded & ~is_held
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

    def next_grid(self, progress: Progress, is_free: Bools, rng: np.random.Generator) -> Grid:
        """Return values next to the best point, and perhaps some from the guides or from anywhere."""
        best, spacing = progress.best, progress.spacing
        window, reach, size = self._model.window, self._model.reach, len(best)
        is_open, is_binary = self._model.is_guessed, self._codes == Code.BINARY
        floor, ceiling = np.where(is_open, [reach.floor, reach.ceiling], [self.floor, self.ceiling])
        far = (
            np.rint(
                np.where(window.is_optional, tuning.ROAMING, progress.roaming * self.may_roam) * self._levels
            ).astype(int)
            * ~is_binary
        )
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
            drawn = self._far_values(progress, steps, int(far.max()), rng)
            is_far = (ranks >= near[:, None]) & (ranks < (near + far)[:, None])
            values = np.where(
                is_far, np.take_along_axis(drawn, (ranks - near[:, None]).clip(0, far.max() - 1), 1), values
            )
        values = np.clip(values, floor[:, None], ceiling[:, None])
        values = np.where(
            self.is_graded[:, None], values, np.minimum(self.floor[:, None] + ranks, self.ceiling[:, None])
        )
        counts = np.where(self.is_graded, below + above + 1, self._counts).astype(int)
        return self._grid(values, best, is_free, self._codes, counts)

    def _far_values(self, progress: Progress, steps: Floats, count: int, rng: np.random.Generator) -> Floats:
        """Return (variable, draw) values that cover the range over the rounds. The first may be a guide's."""
        best, guides, is_optional = progress.best, progress.guides, self._model.window.is_optional
        offsets = np.random.default_rng(progress.seed).random((len(best), 1))
        shares = (offsets + _GOLDEN * (progress.round * count + np.arange(count))) % 1
        drawn = self.floor[:, None] + (self.ceiling - self.floor)[:, None] * shares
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

    def respaced(self, old: Progress, new: Progress, grid: Grid) -> Progress:
        """Close in on the variables that stayed, and open out for those that went to the edge or beyond."""
        if not (old.round and self.is_graded.any()):
            return replace(new, spacing=old.spacing / 2)
        first, near = self.first_spacing, self._levels - round(old.roaming * self._levels) * self.may_roam
        moves = np.abs(new.best - old.best) / np.where(old.spacing > 0, old.spacing, np.inf)
        is_short, is_long = moves < np.maximum(0.5, near / 4 - 0.25), moves > np.maximum(near // 2 - 0.5, 0.9)
        spacing = old.spacing * np.select([grid.counts == 1, is_short, is_long], [1.0, 0.5, 2.0], 1.0)
        spacing = np.where(moves > near, np.maximum(spacing, first / 8), spacing)
        # No variable gets far finer than the rest, whose moves would undo its precision.
        is_real = self.is_graded & ~self._model.window.is_integer
        typical = (
            np.exp2(np.floor(np.log2((spacing[is_real] / first[is_real]).mean()))) if is_real.any() else 0
        )
        finest = np.maximum(
            first * min(typical, 1) / tuning.FINER, _FINEST * np.maximum(np.abs(new.best), first)
        )
        widest = np.where(self._model.is_guessed.any(axis=0), 1e30, first)
        spacing = np.maximum(np.clip(spacing, finest, widest), ~is_real) * self.is_graded
        roaming = (
            tuning.ROAMING
            if (moves > near).any()
            else max(old.roaming * tuning.SETTLING, tuning.LEAST_ROAMING)
        )
        return replace(new, spacing=spacing, roaming=roaming * (old.roaming > 0))

    def tightened(self, floor: Floats, ceiling: Floats) -> tuple[Floats, Floats]:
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


def _count_products(objective: Expansion, lengths: Floats) -> float:
    products = (functions.products for functions, _ in objective.quadratics)
    return sum(float(lengths[some.first] @ lengths[some.second]) for some in products)
