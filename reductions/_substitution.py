"""Choose which products of 0/1 variables get an auxiliary of their own, shared between terms."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ._gadgets import Ints
from ._terms import ABSENT, Block, merge_by_degree, pair_keys, subset_counts

# Says whether a product is worth its auxiliary, from the degree of each term that holds it and whether
# that term can be positive.
Rule = Callable[[list[tuple[int, bool]]], bool]


@dataclass
class Substitution:
    """Terms rewritten with products. Product ``i`` is variable ``first + i``.

    ``uses`` has a row (product, positive weight, negative weight) for each term that a product entered.
    """

    first: int
    blocks: list[Block]
    products: list[tuple[int, ...]]
    uses: Ints

    @classmethod
    def none(cls, blocks: Sequence[Block], first: int) -> "Substitution":
        return cls(first, merge_by_degree(blocks), [], np.empty((0, 3), np.int64))

    @property
    def num_variables(self) -> int:
        return self.first + len(self.products)

    @property
    def higher(self) -> list[Block]:
        return [block for block in self.blocks if block.degree > 2]

    def balanced_mirrors(self) -> np.ndarray:
        """Mark about half of each variable's products to be written through ``a or b``.

        Among spins, a penalty pushes both its factors one way and its mirror image pushes them the other,
        so the linear biases largely cancel. Only pairs used in cubic terms alone qualify: elsewhere the
        mirror image would need a larger penalty.
        """
        size = len(self.products)
        uses = np.bincount(self.uses[:, 0], minlength=size)
        cubic_uses = np.zeros(size, np.int64)
        for block in self.blocks:
            if block.degree == 2:
                other, last = block.variables.T
                cubic_uses += np.bincount(
                    last[(other < self.first) & (last >= self.first)] - self.first, minlength=size
                )
        mirrored = np.zeros(size, bool)
        push = [0] * self.first
        eligible = (uses == cubic_uses).tolist()
        for index in sorted(range(size), key=eligible.__getitem__):
            factors = self.products[index]
            if len(factors) == 2 and max(factors) < self.first:
                mirrored[index] = eligible[index] and push[factors[0]] + push[factors[1]] > 0
                for variable in factors:
                    push[variable] += -uses[index] if mirrored[index] else uses[index]
        return mirrored

    def then(self, higher: list[Block], products: list[tuple[int, ...]], uses: Ints) -> "Substitution":
        """The result of rewriting the higher terms with further products, numbered from 0 in ``uses``."""
        blocks = merge_by_degree([block for block in self.blocks if block.degree <= 2] + higher)
        uses = np.concatenate([self.uses, uses + np.array([len(self.products), 0, 0])])
        return Substitution(self.first, blocks, self.products + products, uses)


def substitute_commonest(
    start: Substitution, *, least: int = 2, rule: Rule | None = None, widen: bool = False
) -> Substitution:
    """Replace the commonest pair, again and again, while ``least`` terms hold it and ``rule`` agrees.

    With ``widen``, the product takes in every variable that those terms have in common, whatever their
    signs. Fix and others treat the signs apart, and also group on one variable, which saves no auxiliary.
    """
    # Only terms with a shared pair enter the Python loop: in a sparse polynomial they are few.
    higher = start.higher
    shared = [counts >= least for counts in subset_counts([block.variables for block in higher], 2)]
    terms: list[set[int]] = []
    weights: list[list[int]] = []
    holders = defaultdict(list)
    untouched = []
    for block, is_shared in zip(higher, shared, strict=True):
        crowded = is_shared.sum(axis=1) > 0
        untouched.append(block.take(~crowded))
        block, is_shared = block.take(crowded), is_shared[crowded]
        owners = is_shared.nonzero()[0] + len(terms)
        for key, term in zip(pair_keys(block.variables)[is_shared].tolist(), owners.tolist(), strict=True):
            holders[key].append(term)
        terms += map(set, block.variables.tolist())
        weights += block.weights.tolist()
    if not terms:
        return start

    # A pair only ever loses terms, so a stale count is an upper bound and can be corrected when it is met.
    queue = [(-len(held), key, held) for key, held in holders.items()]
    heapq.heapify(queue)
    products: list[tuple[int, ...]] = []
    uses: list[tuple[int, ...]] = []
    while queue:
        _, key, stale = heapq.heappop(queue)
        a, b = divmod(key, 2**32)
        held = [t for t in stale if a in terms[t] and b in terms[t] and len(terms[t]) > 2]
        if len(held) < least:
            continue
        if len(held) < len(stale):
            heapq.heappush(queue, (-len(held), key, held))
            continue
        if rule and not rule([(len(terms[t]), weights[t][0] != ABSENT) for t in held]):
            continue
        common = set.intersection(*(terms[t] for t in held)) if widen else {a, b}
        product = start.num_variables + len(products)
        partners = defaultdict(list)
        for t in held:
            uses.append((len(products), *weights[t]))
            terms[t] -= common
            if len(terms[t]) > 1:
                for variable in terms[t]:
                    partners[variable].append(t)
            terms[t].add(product)
        products.append(tuple(sorted(common)))
        for variable, together in partners.items():
            if len(together) >= least:
                heapq.heappush(queue, (-len(together), variable << 32 | product, together))

    by_degree = defaultdict(list)
    for variables, weight in zip(terms, weights, strict=True):
        by_degree[len(variables)].append(sorted(variables) + weight)
    rewritten = [Block(*np.hsplit(np.array(rows, np.int64), [k])) for k, rows in by_degree.items()]
    return start.then(untouched + rewritten, products, np.array(uses, np.int64).reshape(-1, 3))


def substitute_rest(start: Substitution) -> Substitution:
    """Bring every higher term down to a pair with products of its own, as a balanced tree."""
    products: list[tuple[int, ...]] = []
    uses, finished = [start.uses[:0]], []
    for variables, weights in start.higher:
        for _ in range(variables.shape[1] - 2):
            fresh = len(products) + np.arange(len(variables))
            products += map(tuple, variables[:, :2].tolist())
            uses.append(np.column_stack([fresh, weights]))
            variables = np.column_stack([variables[:, 2:], start.num_variables + fresh])
        finished.append(Block(variables, weights))
    return start.then(finished, products, np.concatenate(uses))


def substitute_within_halves(start: Substitution, share: int) -> Substitution:
    """Cover each dense cluster of cubic terms with pairs from within two halves of its variables.

    Any three variables have two in one half. By Mantel's theorem no fewer pairs cover all triples, which
    the greedy choice often misses. A cluster is dense if it has ``share`` terms for each such pair.
    """
    if not start.higher or start.higher[0].degree != 3:
        return start
    cubics, *others = start.higher
    chosen = subset_counts([cubics.variables], 2)[0].min(axis=1) > 1
    if not chosen.any():
        return start
    core = cubics.variables[chosen]
    edges = np.ones(2 * len(core)), (core[:, :2].ravel(), core[:, 1:].ravel())
    _, cluster = connected_components(coo_array(edges, shape=(start.num_variables,) * 2), directed=False)
    sizes = np.bincount(cluster)
    is_dense = 4 * np.bincount(cluster[core[:, 0]], minlength=len(sizes)) >= share * sizes * (sizes - 2)
    chosen[chosen] = is_dense[cluster[core[:, 0]]]
    if not chosen.any():
        return start
    rank = np.argsort(np.argsort(cluster, kind="stable")) - (sizes.cumsum() - sizes)[cluster]
    variables, weights = cubics.take(chosen)
    low = (rank < sizes[cluster] // 2)[variables].sum(axis=1)
    # A term within one half may leave out any variable: taking turns evens out the penalties.
    left_out = np.select([low == 2, low == 1], [2, 0], rank[variables].sum(axis=1) % 3)
    in_pair = np.arange(3) != left_out[:, None]
    keys, product = np.unique(pair_keys(variables[in_pair].reshape(-1, 2)).ravel(), return_inverse=True)
    rewritten = Block(np.column_stack([variables[~in_pair], start.num_variables + product]), weights)
    pairs: list[tuple[int, ...]] = [divmod(key, 2**32) for key in keys.tolist()]
    return start.then([rewritten, cubics.take(~chosen), *others], pairs, np.column_stack([product, weights]))
