"""A reduction's choices: which terms are expanded, which products are shared, which gadget goes where."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import _gadgets
from ._gadgets import Family, Floats, Gadget, Ints
from ._substitution import Substitution
from ._terms import ABSENT, Block, expand_spins

# A sum this small beside its summands is rounding error.
ROUNDING = 8 * np.finfo(float).eps


@dataclass(frozen=True)
class Working:
    """The polynomial as spin terms and 0/1 terms; ``expansion`` gives their coefficients, if not the input's.

    Of ``size`` coefficients, number ``i`` has the weights ``i`` and ``size + i``.
    """

    spins: list[Block]
    bits: list[Block]
    size: int
    expansion: sparse.csr_array | None


def working_terms(
    terms: Sequence[Ints], spin: bool, expand: Sequence[np.ndarray], known: Floats | None
) -> Working:
    """Expand the spin terms marked in ``expand``, and drop the signs that ``known`` coefficients rule out."""
    starts = np.cumsum([0, *map(len, terms)])
    size = int(starts[-1])
    positions = [start + np.arange(len(block)) for start, block in zip(starts, terms, strict=False)]
    given = list(zip(terms, positions, strict=True))
    expanded, expansion = [], None
    if spin and any(mask.any() for mask in expand):
        marked = [(v[mask], p[mask]) for (v, p), mask in zip(given, expand, strict=True) if mask.any()]
        given = [(v[~mask], p[~mask]) for (v, p), mask in zip(given, expand, strict=True)]
        monomials, matrix = expand_spins([v for v, _ in marked], [p for _, p in marked], size)
        expansion = sparse.vstack([sparse.eye_array(size, format="csr"), matrix], format="csr")
        for block in monomials:
            expanded.append((block, size + np.arange(len(block))))
            size += len(block)
        if known is not None:
            sums = expansion @ known
            known = np.where(abs(sums) > ROUNDING * (abs(expansion) @ abs(known)), sums, 0)

    def weigh(variables: Ints, position: Ints) -> Block:
        weights = np.column_stack([position, size + position])
        if known is None:
            return Block(variables, weights)
        weights[known[position] <= 0, 0] = weights[known[position] >= 0, 1] = ABSENT
        return Block(variables, weights).take(known[position] != 0)

    spins, bits = (given, expanded) if spin else ([], given)
    return Working([weigh(*pair) for pair in spins], [weigh(*pair) for pair in bits], size, expansion)


class Placement(NamedTuple):
    """Terms that take the same gadgets: one, or one for each sign, which then share their auxiliaries."""

    gadgets: tuple[Gadget, ...]
    variables: Ints
    weights: Ints
    auxiliaries: Ints


class Layout:
    """Every gadget of a reduction, in an order in which the auxiliaries can be worked out.

    The two halves of each product's penalty are further weights, numbered after the terms' own.
    """

    def __init__(
        self,
        working: Working,
        substitution: Substitution,
        bit_family: Family,
        spin_family: Family,
        *,
        mirror: bool = False,
    ) -> None:
        self.working = working
        self.substitution = substitution
        self.num_variables = substitution.num_variables
        self.placements: list[Placement] = []
        self.mirrored = (
            substitution.balanced_mirrors() if mirror else np.zeros(len(substitution.products), bool)
        )
        wide_products = self._tie_products()
        for block in substitution.blocks + wide_products:
            if block.degree == 2 and self.mirrored.any():
                block = self._place_mirrored(block)
            self._place(block, bit_family if block.degree > 2 else _gadgets.plain)
        for block in working.spins:
            self._place(block, spin_family if block.degree > 2 else _plain_spins)

    def penalty_sums(self) -> sparse.csr_array:
        """The matrix that adds up, for each product, the positive and the negative weights of its terms."""
        uses = self.substitution.uses
        use, side = np.nonzero(uses[:, 1:] != ABSENT)
        entries = np.ones(len(use)), (2 * uses[use, 0] + side, uses[use, 1 + side])
        return sparse.csr_array(entries, shape=(2 * len(self.substitution.products), 2 * self.working.size))

    def _tie_products(self) -> list[Block]:
        """Place the penalties, and return the positive terms that those of wide products still need."""
        first, products = self.substitution.first, self.substitution.products
        depths: list[int] = []
        layers = defaultdict(list)
        for index, factors in enumerate(products):
            depths.append(1 + max((depths[v - first] for v in factors if v >= first), default=0))
            layers[depths[-1], len(factors), bool(self.mirrored[index])].append(index)
        uses = self.substitution.uses
        has_positive = np.zeros(len(products), bool)
        has_positive[uses[uses[:, 1] != ABSENT, 0]] = True
        wide = []
        for (_, size, mirrored), members in sorted(layers.items()):
            indices = np.array(members)[:, None]
            variables = np.array([products[index] for index in members])
            weights = 2 * (self.working.size + indices) + np.arange(2)
            halves = _gadgets.tie(size, 1), _gadgets.tie(size, -1)
            if mirrored:
                halves = _gadgets.mirrored_tie(1), _gadgets.mirrored_tie(-1)
            if size > 2:
                weights[~has_positive[members], 0] = ABSENT
                positive = np.column_stack([weights[:, 0], np.full(len(members), ABSENT)])
                wide.append(Block(variables, positive))
            self.placements.append(Placement(halves, variables, weights, first + indices))
        return wide

    def _place_mirrored(self, block: Block) -> Block:
        """Place the quadratic terms that hold a mirrored product, and return the others."""
        first, products = self.substitution.first, self.substitution.products
        rows = np.isin(block.variables[:, 1], first + np.flatnonzero(self.mirrored))
        variables, weights = block.take(rows)
        factors = [products[index] for index in (variables[:, 1] - first).tolist()]
        self._place(Block(np.column_stack([variables, factors]), weights), _gadgets.through_or)
        return block.take(~rows)

    def _place(self, block: Block, family: Family) -> None:
        for sides, (variables, weights) in _by_possible_signs(block):
            gadgets = tuple(family(block.degree, 1 - 2 * side) for side in sides)
            count = len(variables) * max(gadget.num_auxiliaries for gadget in gadgets)
            auxiliaries = self.num_variables + np.arange(count).reshape(len(variables), -1)
            self.num_variables += count
            self.placements.append(Placement(gadgets, variables, weights[:, sides], auxiliaries))


def _plain_spins(degree: int, sign: int) -> Gadget:
    return _gadgets.plain(degree, sign, spin=True)


def _by_possible_signs(block: Block) -> Iterator[tuple[list[int], Block]]:
    positive, negative = (block.weights != ABSENT).T
    for sides, rows in (
        ([0], positive & ~negative),
        ([1], negative & ~positive),
        ([0, 1], positive & negative),
    ):
        if rows.any():
            yield sides, block.take(rows)
