"""The arrays that the compiled walk reads and writes. Importing this does not import numba."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._model.integer.program import IntegerProgram
from ..._types import Bools, Floats, Ints

# Couplings are also kept as a full matrix if it fits the cache, or is well filled and at most 200 MB.
_CACHED, _MOST_DENSE, _LEAST_FILL = 500, 5000, 0.05

# The places in ``WalkPosition.tally``.
VALUE = 0  # as a change since the slice began
LEAST = 1  # the lowest such value at a feasible point
IS_AT_BEST = 2
NUM_CHANGED = 3  # steps taken since ``best`` was last brought up to date
HAS_SETTLED = 4  # a review has found no row broken, or soft ones only at their full price
MOTION = 5  # the sum of the accepted moves' changes, in temperatures
TALLY_SIZE = 6


class ProgramArrays(NamedTuple):
    """A program. An entry is a variable's place in a row, and entries are stored by variable."""

    floor: Floats
    ceiling: Floats
    is_real: Bools
    curvature: Floats
    table: Floats
    table_start: Ints
    coupling_start: Ints
    coupling_variable: Ints
    coupling: Floats
    dense: Floats
    num_hard: int
    lower: Floats  # these two include the tolerance
    upper: Floats
    tolerance: Floats
    units: Floats
    prices: Floats  # (row, power - 1)
    column_start: Ints
    entry_row: Ints
    entry_variable: Ints
    entry_curvature: Floats
    entry_sign: Floats  # 0 where the derivative changes with the point
    row_start: Ints
    row_entry: Ints  # of the free variables
    product_start: Ints  # by variable: the entries whose derivatives it changes
    product_entry: Ints
    product_weight: Floats


class WalkPosition(NamedTuple):
    """A point, and what is updated as it moves."""

    point: Floats
    gradient: Floats
    activities: Floats
    derivatives: Floats  # by entry
    weights: Floats  # of each row's excess: below its lower limit, and above its upper one
    # Each row's entries stand in three runs: those that can only raise it, those that can do both, and those
    # that can only lower it. So a step that mends a row is found without a search.
    order: Ints
    place: Ints  # of each entry in ``order``
    splits: Ints  # (row, 2): where the second and the third run begin
    move_counts: Floats  # by variable
    best: Floats
    changed: Ints  # the variables in which ``best`` is out of date
    uphill: Floats  # counts the uphill moves that were tried, in bins of half an octave
    tally: Floats
    random: Ints


class MoveBuffer(NamedTuple):
    """Room to build one move in."""

    variables: Ints
    steps: Floats
    step_of: Floats  # by variable
    queue: Ints  # the rows that it broke
    allowance: Floats  # for each of those, the excess at which it counts as mended
    broken: Ints  # the rows that were broken at the last review
    options: Ints
    option_steps: Floats


class MoveList(NamedTuple):
    """Room for moves that are listed and not taken, as the rows of a sparse matrix."""

    steps: Floats
    variables: Ints
    starts: Ints
    changes: Floats


def arrays_of(program: IntegerProgram) -> ProgramArrays:
    entries, count, curvature = program.entries, len(program.lower), program.matrix.diagonal()
    couplings = 2 * program.matrix
    if curvature.any():
        couplings = sparse.csr_array(couplings - sparse.diags_array(2 * curvature))
    couplings.sort_indices()
    is_filled = program.size <= _MOST_DENSE and couplings.nnz >= _LEAST_FILL * program.size**2
    is_dense = is_filled or (couplings.nnz and program.size <= _CACHED)

    by_row = np.argsort(entries.row, kind="stable")
    by_row = by_row[(program.ceiling > program.floor)[entries.variable[by_row]]]
    signs = np.sign(entries.linear)
    signs[entries.products.indices] = 0
    prices = np.zeros((count, 2))
    prices[np.arange(program.num_hard, count), program.is_squared.astype(int)] = program.prices
    reals = {
        "floor": program.floor,
        "ceiling": program.ceiling,
        "curvature": curvature,
        "table": program.table,
        "coupling": couplings.data,
        "dense": couplings.toarray() if is_dense else np.empty((0, 0)),
        "lower": program.lower - program.tolerance,
        "upper": program.upper + program.tolerance,
        "tolerance": program.tolerance,
        "units": program.row_units,
        "prices": prices,
        "entry_curvature": entries.curvature,
        "entry_sign": signs,
        "product_weight": entries.products.data,
    }
    indices = {
        "table_start": program.table_start,
        "coupling_start": couplings.indptr,
        "coupling_variable": couplings.indices,
        "column_start": entries.start,
        "entry_row": entries.row,
        "entry_variable": entries.variable,
        "row_start": np.searchsorted(entries.row[by_row], np.arange(count + 1)),
        "row_entry": by_row,
        "product_start": entries.products.indptr,
        "product_entry": entries.products.indices,
    }
    # Each array gets the one type that the walk is compiled for.
    return ProgramArrays(
        is_real=np.array(program.is_real, bool),
        num_hard=program.num_hard,
        **{name: np.require(array, float, ["C", "W"]) for name, array in reals.items()},
        **{name: as_indices(array) for name, array in indices.items()},
    )


def as_indices(array: Any) -> Ints:
    # Unsigned, so that compiled code need not test for indices from the end.
    return np.array(array, np.uint32)
