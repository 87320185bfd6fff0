"""Functions that no table can hold, written in a grid's bits by a surrogate.

A surrogate is a sum of functions of at most ``degree`` variables, each fitted with the other variables held
at an anchor (the anchored ANOVA decomposition). Interpolation fits them at every level, and so is exact for
any sum of such functions. The others keep a polynomial of that total degree in the variables.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre, polynomial
from scipy import sparse

from .._regions.cubes import DenseCubes
from .._surrogates.sampled import UsersSurrogate
from .._types import Bools, Floats, Ints
from .exact import finite
from .grid import Grid, basis
from .terms import TermBlock, Terms, TooLarge, ragged

MOST_CALLS = 2_000_000  # of a Python function, for one question
MOST_FITTED = 3000  # coefficients, for least squares
_BATCH = 1_000_000  # coordinates of the points that are evaluated together
_FAMILIES = {
    "chebyshev": (chebyshev.chebgauss, chebyshev.chebvander),
    "legendre": (legendre.leggauss, legendre.legvander),
    "least_squares": (legendre.leggauss, legendre.legvander),
    "taylor": (legendre.leggauss, polynomial.polyvander),
}
_REMEDY = "use fewer levels, a lower degree or surrogate='chebyshev'"


@dataclass(frozen=True)
class Opaque:
    """Functions that are known only by their values."""

    evaluate: Callable[[Floats], Floats]  # from (point, variable) to (point, function)
    rows: Ints  # the polynomial that each adds to
    supports: sparse.csr_array  # each row marks variables that may act together
    is_whole: Bools  # the variables that it may be asked about only on the grid
    most_probes: float = MOST_CALLS
    # A quicker way to its values where a few variables have moved: given the anchor and the single moves, as
    # variables and values, it returns a function of the moves (probe, move) that are made together.
    mover: Callable[[Floats, Ints, Floats], Callable[[Ints], Floats]] | None = None


class _Axis(NamedTuple):
    """How one variable is probed, and the functions of it that the surrogate is made of."""

    nodes: Floats  # the values, other than the anchor's
    weights: (
        Floats  # (node, function + 1): what each node's change adds to each function, and to the constant
    )
    orders: Ints  # each function's degree
    tables: Floats  # (function, level)


def add_fitted(terms: Terms, grid: Grid, source: Opaque, near: Floats, surrogate: Any, degree: int) -> None:
    """Add a surrogate that is anchored at the grid's point next to ``near``, or at the grid's centre."""
    anchor = grid.points(grid.bits_of(near)[None])[0]
    variables = np.flatnonzero((source.supports.sum(axis=0) > 0) & (grid.counts > 1))
    if callable(surrogate) and len(variables):
        _add_users(terms, grid, source, anchor, surrogate)
        return
    terms.reserve(grid.counts[variables].sum(), "the surrogate", _REMEDY)
    axes = [
        _axis(grid, variable, anchor, surrogate, degree, source.is_whole[variable])
        for variable in variables.tolist()
    ]
    with np.errstate(all="ignore"):
        if not len(variables):
            terms.constants[source.rows] += finite(source.evaluate(anchor[None]))[0]
            return
        links = source.supports[:, variables].astype(float)
        is_linked = (links.T @ links).toarray() > 0 if degree > 1 else np.zeros((1, 1), bool)
        if surrogate == "least_squares":
            blocks = _by_least_squares(grid, source, variables, axes, is_linked, degree)
        else:
            blocks = _by_probes(terms, source, anchor, variables, axes, is_linked, degree)
    matrix, products = _in_bits(grid, variables, axes)
    for block in blocks:
        terms.reserve(block.count_after(matrix) / 4, "the surrogate", _REMEDY)
        rows, factors, coefficients = block.substituted(matrix)
        terms.add(
            source.rows[rows],
            products[factors].reshape(len(rows), factors.shape[1] * products.shape[1]),
            coefficients,
        )


def _axis(grid: Grid, variable: int, anchor: Floats, surrogate: str, degree: int, is_whole: bool) -> _Axis:
    """Describe one variable. A series moves its ``anchor`` to the middle of its range."""
    count = grid.counts[variable]
    levels = grid.levels(np.array([variable]), np.arange(count))[0]
    if surrogate not in _FAMILIES or count == 2 or (is_whole and surrogate != "least_squares"):
        nodes = levels[levels != anchor[variable]]
        return _Axis(
            nodes,
            np.eye(len(nodes), len(nodes) + 1),
            np.ones(len(nodes), int),
            1.0 * (nodes[:, None] == levels),
        )
    gauss, vandermonde = _FAMILIES[surrogate]
    middle, radius = grid.ends[:, variable].mean(), np.ptp(grid.ends[:, variable]) / 2
    anchor[variable], most = middle, degree + degree % 2  # an odd number of nodes includes the middle
    # Taylor's derivatives are differences over the step that balances truncation against rounding.
    reach = 10 * np.finfo(float).eps ** (1 / (degree + 2)) if surrogate == "taylor" else 1.0
    nodes = gauss(most + 1)[0]
    weights = np.linalg.inv(vandermonde(nodes, most)).T / reach ** np.arange(most + 1)
    is_other, orders = np.arange(most + 1) != most // 2, np.arange(1, degree + 1)
    tables = vandermonde((levels - middle) / radius, degree).T[1:]
    return _Axis(
        middle + radius * reach * nodes[is_other], weights[is_other][:, [*orders, 0]], orders, tables
    )


def _by_probes(
    terms: Terms,
    source: Opaque,
    anchor: Floats,
    variables: Ints,
    axes: list[_Axis],
    is_linked: Bools,
    degree: int,
) -> list[TermBlock]:
    """Return the surrogate in the axes' functions, from every joint move of up to ``degree`` variables."""
    owners = np.repeat(np.arange(len(axes)), [len(axis.nodes) for axis in axes])
    nodes = np.concatenate([axis.nodes for axis in axes])
    moves = _joint(owners, is_linked, degree, source.most_probes / len(source.rows), "evaluations")
    at = (source.mover or _mover(source))(anchor, variables[owners], nodes)
    values = np.concatenate([source.evaluate(anchor[None]), *map(at, moves)])
    values = np.column_stack(list(map(finite, values.T, terms.senses[source.rows])))
    terms.constants[source.rows] += values[0]
    noise, firsts = 1e-15 * np.abs(values).max(axis=0), np.cumsum([1, *map(len, moves)])

    count = sum(len(axis.orders) for axis in axes)
    weights = sparse.block_diag([axis.weights[:, :-1] for axis in axes])
    constants = np.concatenate([axis.weights[:, -1] for axis in axes])[:, None]
    weights = sparse.csr_array(sparse.hstack([weights, constants]))
    weights.eliminate_zeros()
    orders, blocks = np.concatenate([*(axis.orders for axis in axes), [0]]), []
    for order, joint in enumerate(moves, 1):
        # The Moebius transform leaves what the moves do together, beyond what fewer of them do.
        changes = values[firsts[order - 1] : firsts[order]] + (-1) ** order * values[0]
        for size in range(1, order):
            keys = _keys(moves[size - 1], len(nodes))
            for slots in combinations(range(order), size):
                places = firsts[size - 1] + np.searchsorted(keys, _keys(joint[:, slots], len(nodes)))
                changes += (-1) ** (order - size) * values[places]
        probes, rows = np.nonzero(np.abs(changes) > 2**order * noise)
        block = TermBlock(rows, joint[probes], changes[probes, rows])
        terms.reserve(block.count_after(weights) / 4, "the surrogate", _REMEDY)
        block = block.substituted(weights)
        block = block.take(np.flatnonzero(orders[block.factors].sum(axis=1) <= degree))
        blocks.append(block.merged() if weights.nnz > count else block)
    return blocks


def _by_least_squares(
    grid: Grid, source: Opaque, variables: Ints, axes: list[_Axis], is_linked: Bools, degree: int
) -> list[TermBlock]:
    """Return the polynomial that best fits random points of the grid, two for each coefficient."""
    owners = np.repeat(np.arange(len(axes)), [len(axis.orders) for axis in axes])
    orders = np.concatenate([axis.orders for axis in axes])
    products = _joint(owners, is_linked, degree, MOST_FITTED, "coefficients to be fitted", orders)
    products.append(np.array([[len(owners)]]))
    rng = np.random.default_rng(0)
    ranks = rng.integers(grid.counts, size=(2 * sum(map(len, products)) + 20, len(grid.counts))).T
    values = source.evaluate(grid.levels(np.arange(len(ranks)), ranks).T)
    tables = [axis.tables[:, ranks[variable]] for axis, variable in zip(axes, variables, strict=True)]
    functions = np.vstack([*tables, np.ones(len(values))])
    design = np.vstack([functions[some].prod(axis=1) for some in products]).T
    fits = np.linalg.lstsq(design, np.column_stack([finite(column) for column in values.T]))[0]
    blocks = []
    for some, fit in zip(products, np.split(fits, np.cumsum(list(map(len, products)))[:-1]), strict=True):
        kept, rows = np.nonzero(np.abs(fit) > 1e-13 * np.abs(fits).max(axis=0))
        blocks.append(TermBlock(rows, some[kept], fit[kept, rows]))
    return blocks


def _add_users(
    terms: Terms, grid: Grid, source: Opaque, anchor: Floats, surrogate: Callable[..., Any]
) -> None:
    """A user's surrogate sees the bits as the edges of a cube, and is right only up to a constant."""

    class OpaqueMerit:
        evaluate = staticmethod(lambda points: source.evaluate(np.clip(points, *grid.ends))[:, 0])

    cubes = DenseCubes(grid.origin[None], grid.matrix[:, :-1].T.toarray()[None], is_centred=True)
    fit = UsersSurrogate(surrogate).fit(cubes, OpaqueMerit, np.random.default_rng(0))  # type: ignore[arg-type]
    ends = np.cumsum(list(map(len, fit.monomials.blocks)))[:-1]
    for factors, coefficients in zip(fit.monomials.blocks, np.split(fit.coefficients[0], ends), strict=True):
        terms.add(source.rows[0], factors, coefficients)
    fitted = fit.values(grid.bits_of(anchor)[None, None])[0, 0]
    terms.constants[source.rows] += finite(source.evaluate(anchor[None]))[0] - fitted


def _joint(
    owners: Ints, is_linked: Bools, degree: int, limit: float, what: str, orders: Ints | None = None
) -> list[Ints]:
    """Return the sorted sets of 1 to ``degree`` items whose owners differ and are all linked."""
    orders = np.ones(len(owners), int) if orders is None else orders
    sets, total = [np.arange(len(owners))[:, None]], len(owners)
    later = np.searchsorted(owners, owners, side="right")
    for _ in range(1, degree):
        last = sets[-1][:, -1]
        lengths = (len(owners) - later[last]) * (orders[sets[-1]].sum(axis=1) < degree)
        is_dense = is_linked.all() and orders.max() == 1
        if total + lengths.sum() > (limit if is_dense else max(limit, 1e7)):
            total += lengths.sum()
            break
        parents, ranks = ragged(lengths)
        longer = np.column_stack([sets[-1][parents], later[last][parents] + ranks])
        if not is_dense:
            is_kept = is_linked[owners[longer[:, :-1]], owners[longer[:, -1:]]].all(axis=1)
            longer = longer[is_kept & (orders[longer].sum(axis=1) <= degree)]
        if not len(longer):
            break
        sets.append(longer)
        total += len(longer)
    if total > limit:
        remedy = "use a lower degree or another surrogate" if limit == MOST_FITTED else _REMEDY
        raise TooLarge(
            f"the surrogate would need {total:,} {what}, and the limit is {limit:,.0f}; {remedy}",
            total / limit,
        )
    return sets


def _keys(sets: Ints, size: int) -> Floats:
    """Return numbers in the order of the sets. Python's integers serve where they would overflow."""
    kind = np.int64 if size ** sets.shape[1] < 2**63 else object
    return sets.astype(kind) @ np.array([size**k for k in range(sets.shape[1])][::-1], kind)


def _mover(source: Opaque) -> Callable[[Floats, Ints, Floats], Callable[[Ints], Floats]]:
    def prepare(anchor: Floats, variables: Ints, values: Floats) -> Callable[[Ints], Floats]:
        def at(moves: Ints) -> Floats:
            found = []
            for some in np.array_split(moves, min(len(moves), 1 + len(moves) * len(anchor) // _BATCH)):
                points = np.tile(anchor, (len(some), 1))
                np.put_along_axis(points, variables[some], values[some], axis=1)
                found.append(source.evaluate(points))
            return np.concatenate(found)

        return at

    return prepare


def _in_bits(grid: Grid, variables: Ints, axes: list[_Axis]) -> tuple[sparse.csr_array, Ints]:
    """Return the axes' functions and the constant as sums of products of bits, and each product's bits."""
    bases = [basis(int(grid.codes[variable]), int(grid.counts[variable])) for variable in variables]
    width, parts, products = max(own.products.shape[1] for own in bases), [], []
    for variable, axis, own in zip(variables, axes, bases, strict=True):
        part = (own.transform @ axis.tables[:, own.ranks].T).T
        parts.append(np.where(np.abs(part) > 1e-13, part, 0.0))
        bits = np.where(own.products < 0, grid.size, grid.starts[variable] + own.products)
        products.append(np.pad(bits, [(0, 0), (0, width - bits.shape[1])], constant_values=grid.size))
    matrix = sparse.csr_array(sparse.block_diag([*parts, [[1.0]]]))
    matrix.eliminate_zeros()
    return matrix, np.vstack([*products, np.full(width, grid.size)])
