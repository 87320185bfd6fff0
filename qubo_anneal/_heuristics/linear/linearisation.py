"""Writes a model as a mixed-integer linear program, with new columns for what is not linear as it stands.

Products with a binary factor, soft rows and variables that may be zero are written exactly. A squared soft
row is written from below, so a bound on the program is a bound on the model.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._model.domain import Domain
from ..._model.model import Model
from ..._model.propagation import crossed
from ..._model.soft import SoftRows
from ..._objectives.functions import Functions
from ..._types import Bools, Floats, Ints
from .program import Program, activity_ranges, largest_entries

_LARGEST_FACTOR = 1e7  # Beyond this, a binary's tolerance of 1e-6 lets whole units through a big-M row.
_MOST_PRODUCTS = 30_000  # Each takes up to four rows, and HiGHS cannot then solve even the root in seconds.
_PRODUCTS_PER_VARIABLE, _FEW_PRODUCTS = 3, 300  # A denser objective has too weak a relaxation to be of use.
# A square is followed by its lines at these misses: exactly up to 16 whole units, and then within 1%.
_KNOTS = np.append(np.arange(16), np.floor(16 * 1.2 ** np.arange(60)))
_PLAIN_SCALES = 2.0**-7, 2.0**23  # HiGHS's tolerances are absolute, so other rows and costs are rescaled.
_WIDEST_RATIO, _NARROWEST_RANGE = 1e8, 1e-4  # Past these, those tolerances could make a proof false.


class _NotLinear(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The program's first columns are the model's variables."""

    program: Program
    has_objective: bool  # If not, the program has no costs, and can only give feasible points.
    cost_unit: float  # The model's objective is the program's times this.
    num_products: int
    is_well_scaled: bool
    definitions: list[Callable[[Floats], Floats]]  # Each gives the next columns from all earlier ones.

    def lifted(self, point: Floats) -> Floats:
        """Return a point of the model with the values of the new columns after it."""
        for define in self.definitions:
            point = np.append(point, define(point))
        return point


def linearise(model: Model) -> Linearisation | None:
    """Return the model as a program, or None if some constraint cannot be written so."""
    constraints, first = model.constraints, model.constraints.num_linear
    if constraints.functions or (quadratic := constraints.algebraic.quadratic) is None:
        return None
    lower, upper = _propagated(model)
    for has_objective in (True, False):
        builder = _ProgramBuilder(lower, upper, model.reach.is_integer)
        try:
            builder.add_rows(constraints.matrix, constraints.lower[:first], constraints.upper[:first])
            builder.add_quadratic_rows(quadratic, constraints.lower[first:], constraints.upper[first:])
            builder.add_optional(model.reach)
            if has_objective:
                builder.add_objective(model)
        except _NotLinear:
            continue
        return builder.finished(has_objective)
    return None


def _propagated(model: Model) -> tuple[Floats, Floats]:
    """Return bounds that no guess has narrowed, with those of the integers as tight as the rows make them."""
    reach = model.reach
    lower, upper = model.propagator(reach.lower, reach.upper)
    if crossed(lower, upper):  # HiGHS will say so.
        return reach.lower, reach.upper
    is_taken = reach.is_integer & (np.abs([lower, upper]) <= _LARGEST_FACTOR)
    return np.where(is_taken[0], lower, reach.lower), np.where(is_taken[1], upper, reach.upper)


class _ProgramBuilder:
    def __init__(self, lower: Floats, upper: Floats, is_integer: Bools) -> None:
        self.lower, self.upper, self.is_integer = lower, upper, is_integer
        self.costs, self.offset = np.zeros(len(self.lower)), 0.0
        self.is_binary = self.is_integer & (self.lower >= 0) & (self.upper <= 1)
        self.blocks: list[tuple[sparse.csr_array, Floats, Floats]] = []
        self.definitions: list[Callable[[Floats], Floats]] = []
        self.num_products = 0

    def add_columns(
        self, lower: Floats, upper: Floats, define: Callable[[Floats], Floats], is_integer: bool = False
    ) -> Ints:
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self.is_integer = np.append(self.is_integer, np.full(len(lower), is_integer))
        self.costs = np.append(self.costs, np.zeros(len(lower)))
        self.definitions.append(define)
        return np.arange(len(self.lower) - len(lower), len(self.lower))

    def add_rows(self, matrix: sparse.csr_array, lower: Floats | float, upper: Floats | float) -> None:
        lower, upper, _ = np.broadcast_arrays(lower, upper, np.empty(matrix.shape[0]))
        kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        self.blocks.append((matrix[kept], lower[kept], upper[kept]))

    def terms(self, *terms: tuple[Floats | float, Ints]) -> sparse.csr_array:
        """Return rows that have one entry from each term, which is a pair of factors and columns."""
        count = len(terms[0][1])
        values = np.concatenate([np.broadcast_to(factors, count) for factors, _ in terms]).astype(float)
        places = np.tile(np.arange(count), len(terms)), np.concatenate([columns for _, columns in terms])
        return sparse.csr_array((values, places), (count, len(self.lower)))

    def widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        entries = matrix.data, matrix.indices, matrix.indptr
        wide = sparse.csr_array(entries, (matrix.shape[0], len(self.lower)), copy=True)
        wide.eliminate_zeros()
        return wide

    def written_out(self, functions: Functions) -> sparse.csr_array:
        """Return the functions less their constants, with a new column for each distinct product."""
        rows, first, second, factors = functions.products
        if not len(rows):
            return self.widened(functions.linear)
        switch, other = self._factors(np.minimum(first, second), np.maximum(first, second))
        columns, is_pair = switch.copy(), switch != other  # A binary is its own square.
        pairs, places = np.unique(switch[is_pair] * len(self.is_binary) + other[is_pair], return_inverse=True)
        columns[is_pair] = self._add_products(*np.divmod(pairs, len(self.is_binary)))[places]
        products = sparse.csr_array((factors, (rows, columns)), (len(functions), len(self.lower)))
        return self.widened(functions.linear) + products

    def add_quadratic_rows(self, functions: Functions, lower: Floats, upper: Floats) -> None:
        rows, first, second, _ = functions.products
        switch, other = self._factors(first, second)
        switches = np.full(len(functions), -1)
        switches[rows] = switch
        switches[rows[(switches[rows] != switch) | self.is_binary[other]]] = -1
        lower, upper = lower - functions.constants, upper - functions.constants
        split, rest = np.flatnonzero(switches >= 0), np.flatnonzero(switches < 0)
        self._add_cases(functions.take(split), switches[split], lower[split], upper[split])
        self.add_rows(self.written_out(functions.take(rest)), lower[rest], upper[rest])

    def add_optional(self, domain: Domain) -> None:
        if not len(optional := np.flatnonzero(domain.is_optional)):
            return
        floor, ceiling = _moderate(domain.floor[optional]), _moderate(domain.ceiling[optional])
        held = self.add_columns(0 * floor, 0 * floor + 1, lambda point: point[optional] != 0, is_integer=True)
        self.add_rows(self.terms((1, optional), (-floor, held)), 0, np.inf)
        self.add_rows(self.terms((1, optional), (-ceiling, held)), -np.inf, 0)
        total = sparse.csr_array((np.ones(len(held)), (0 * held, held)), (1, len(self.lower)))
        self.add_rows(total, *domain.count)

    def add_objective(self, model: Model) -> None:
        functions = model.soft.objective if model.soft else model.objective.functions
        objective = functions and functions.quadratic
        most = _FEW_PRODUCTS + _PRODUCTS_PER_VARIABLE * model.size
        if objective is None or len(objective.products.rows) > most:
            raise _NotLinear
        self.costs, self.offset = self.written_out(objective).toarray()[0], float(objective.constants[0])
        if model.soft:
            self._add_soft(model.soft)

    def finished(self, has_objective: bool) -> Linearisation:
        matrices, lower, upper = zip(*self.blocks, strict=True)
        matrix = sparse.vstack([self.widened(block) for block in matrices], format="csr")
        scales, unit = _unit(largest_entries(matrix)), float(_unit(np.abs(self.costs).max(initial=0)))
        lengths = np.diff(matrix.indptr)
        matrix.data /= np.repeat(scales, lengths)
        rows = matrix, np.concatenate(lower) / scales, np.concatenate(upper) / scales
        program = Program(
            self.costs / unit, self.offset / unit, *rows, self.lower, self.upper, self.is_integer
        )
        widths, costs = self.upper - self.lower, np.abs(self.costs[self.costs != 0])
        is_well_scaled = (
            (
                _WIDEST_RATIO * np.abs(matrix.data)
                >= np.repeat(np.maximum(largest_entries(matrix), 1), lengths)
            ).all()
            and (_WIDEST_RATIO * costs >= costs.max(initial=0)).all()
            and not ((widths > 0) & (widths < _NARROWEST_RANGE)).any()
        )
        return Linearisation(
            program, has_objective, unit, self.num_products, bool(is_well_scaled), self.definitions
        )

    def _factors(self, first: Ints, second: Ints) -> tuple[Ints, Ints]:
        """Return each product's binary factor, and its other one."""
        if not (self.is_binary[first] | self.is_binary[second]).all():
            raise _NotLinear
        return np.where(self.is_binary[first], [first, second], [second, first])  # type: ignore[return-value]

    def _add_products(self, switch: Ints, other: Ints) -> Ints:
        """Add McCormick's rows, which are exact where one factor is binary."""
        self.num_products += len(switch)
        if self.num_products > _MOST_PRODUCTS:
            raise _NotLinear
        low, high = _moderate(self.lower[other]), _moderate(self.upper[other])
        new = self.add_columns(np.minimum(low, 0), np.maximum(high, 0), lambda x: x[switch] * x[other])
        self.add_rows(self.terms((1, new), (-high, switch)), -np.inf, np.where(high, 0, np.inf))
        self.add_rows(self.terms((1, new), (-low, switch)), np.where(low, 0, -np.inf), np.inf)
        self.add_rows(self.terms((1, new), (-1, other), (-low, switch)), -np.inf, -low)
        self.add_rows(self.terms((1, new), (-1, other), (-high, switch)), -high, np.inf)
        return new

    def _add_cases(self, functions: Functions, switches: Ints, lower: Floats, upper: Floats) -> None:
        """Write rows whose products share one binary as a big-M row for each of its values.

        This needs no new column, and shows a disjunction for what it is.
        """
        rows, first, second, factors = functions.products
        linear, marks = self.widened(functions.linear), self.terms((1, switches))
        own = linear.multiply(marks).sum(axis=1)
        off = linear - self.terms((own, switches))
        on = off + sparse.csr_array((factors, (rows, first + second - switches[rows])), off.shape)
        for value, case in enumerate((off, on)):
            for sign, limits in ((1, upper - value * own), (-1, lower - value * own)):
                kept = np.flatnonzero(np.isfinite(limits))
                part, limit = self.widened(sign * case[kept]), sign * limits[kept]
                big = _moderate(np.maximum(activity_ranges(part, self.lower, self.upper)[1] - limit, 0))
                relief = self.terms((big if value else -big, switches[kept]))
                self.add_rows(part + relief, -np.inf, limit + value * big)

    def _add_soft(self, soft: SoftRows) -> None:
        if (soft.weights < 0).any():
            raise _NotLinear
        matrix, count = self.written_out(soft.rows), len(soft)
        lower, upper = soft.lower - soft.rows.constants, soft.upper - soft.rows.constants
        least, greatest = activity_ranges(matrix, self.lower, self.upper)
        most = np.maximum(np.fmax(lower - np.nan_to_num(least), np.nan_to_num(greatest) - upper), 0)
        most[most > 1e15] = np.inf
        is_whole = (matrix != matrix.rint()).sum(axis=1) + abs(matrix) @ ~self.is_integer == 0
        is_whole &= (lower == np.rint(lower)) & (upper == np.rint(upper))

        def miss_at(point: Floats) -> Floats:
            values = matrix @ point
            return np.abs(values - np.clip(values, lower, upper))

        misses = self.add_columns(np.zeros(count), most, miss_at)
        self.add_rows(self.widened(matrix) + self.terms((1, misses)), lower, np.inf)
        self.add_rows(self.widened(matrix) - self.terms((1, misses)), -np.inf, upper)
        squared = np.flatnonzero(soft.is_squared)
        misses[squared] = self._add_squares(misses[squared], is_whole[squared])
        self.costs[misses] = soft.weights

    def _add_squares(self, columns: Ints, is_whole: Floats) -> Ints:
        """Hold new columns above the squares' tangents, or their secants between whole numbers."""
        most = self.upper[columns]
        unit = np.where(is_whole, 1.0, np.clip(most / 1000, 1e-6, 1.0))
        owners, knots = np.nonzero(unit[:, None] * _KNOTS < most[:, None])
        left = unit[owners] * _KNOTS[knots]
        right = left + is_whole[owners]

        def highest_line(point: Floats) -> Floats:
            heights = np.zeros(len(columns))
            np.maximum.at(heights, owners, (left + right) * point[columns[owners]] - left * right)
            return heights

        new = self.add_columns(np.zeros(len(most)), np.full(len(most), np.inf), highest_line)
        self.add_rows(self.terms((1, new[owners]), (-left - right, columns[owners])), -left * right, np.inf)
        return new


def _moderate(factors: Floats) -> Floats:
    if not (np.abs(factors) <= _LARGEST_FACTOR).all():
        raise _NotLinear
    return factors


def _unit(sizes: Floats) -> Floats:
    """Return a power of two near each size that is far from 1, and 1 for the others."""
    is_plain = (sizes == 0) | ((_PLAIN_SCALES[0] <= sizes) & (sizes <= _PLAIN_SCALES[1]))
    return np.where(is_plain, 1.0, np.ldexp(1.0, np.frexp(sizes)[1] - np.where(sizes > 1, 20, 1)))
