"""Finds squared sums, ``weight / 2 * (a @ x) ** 2``, among the couplings of a quadratic in bits.

Such a square couples every two of its variables by ``weight * a[i] * a[j]``. The objective and other squares
may lie on top of some of those couplings, so each coefficient is decided by a vote among a few variables.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints

_VOTERS = 9
_LEAST_AGREEMENT = 0.72  # the share of votes that must agree: on random couplings of 1 and -1, 0.64 do
_EXACT, _ROUGH = 1e-9, 0.2  # votes agree to rounding, or roughly where all coefficients have one size
_LEAST_UNEVEN = 5  # variables in a rough or an uneven square: any three fit one by chance
_TRIES = 3  # from one variable
_PATIENCE, _PATIENCE_PER_SQUARE = 24, 4  # failed tries after which a pass ends
_MOST_TRIES = 4000  # about a second
_SMALL = 32  # variables: even squares up to this size are found all at once
_MOST_DIVISOR = 64  # of the smallest coefficient, in the search for a common unit


class Square(NamedTuple):
    variables: Ints
    coefficients: Floats  # whole numbers, if they have a common unit
    weight: float


class SquareFinder:
    """Takes squares out of ``couplings``, which is symmetric with no diagonal, until it finds no more.

    Variables with the same ``groups`` are never set together, so their couplings say nothing.
    """

    def __init__(self, couplings: sparse.csr_array, groups: Ints) -> None:
        self._couplings, self._groups = couplings, groups
        self._degrees = np.diff(couplings.indptr)
        self._column = np.full(len(groups), -1)
        self._uses = np.zeros(len(groups), int)
        self._rng = np.random.default_rng(0)  # the same model always gives the same squares
        self._squares: list[Square] = []
        self._tries, self._swept = 0, set[float]()

    def find(self) -> list[Square]:
        order, uses = self._rng.permutation(np.flatnonzero(self._degrees > 1)), 0
        while len(order) and uses <= self._uses.max():
            self._pass(order[self._uses[order] == uses], uses)
            uses += 1
        return self._squares

    def _pass(self, seeds: Ints, uses: int) -> None:
        """Seek one more square for each variable that is in so many."""
        patience = _PATIENCE
        for seed in seeds.tolist():
            for _ in range(_TRIES if self._uses[seed] == uses else 0):
                if not patience or self._tries == _MOST_TRIES:
                    return
                patience, self._tries = patience - 1, self._tries + 1
                if (square := self._through(seed)) is not None:
                    patience = min(patience + 1 + _PATIENCE_PER_SQUARE, 4 * _PATIENCE)
                    self._take(square)
                    break

    def _through(self, seed: int) -> Square | None:
        """Return the square that holds one of the seed's couplings, most often a strong one."""
        span = slice(*self._couplings.indptr[seed : seed + 2])
        near, own = self._couplings.indices[span], self._couplings.data[span]
        if np.count_nonzero(own) < 2:
            return None
        odds = np.square(own / np.abs(own).max()).cumsum()
        place = np.searchsorted(odds, odds[-1] * self._rng.random(), "right")
        partner, link = near[place], own[place]
        theirs = self._block(near[[place]], near)[0]
        shared = np.flatnonzero(np.sign(own) * np.sign(theirs) * np.sign(link) > 0)
        if not len(shared):
            return None

        # Within one square, the two variables' couplings with every third are in the same ratio.
        ratios = np.abs(own[shared] / theirs[shared])
        kind = np.unique(np.log(ratios).round(8), return_inverse=True)[1]
        is_alike = kind == np.bincount(kind, np.abs(own[shared] * theirs[shared])).argmax()
        is_level = (np.abs(np.abs([own[shared], theirs[shared]]) / abs(link) - 1) < _ROUGH).all(axis=0)
        for core, ratio, tolerance in (
            (shared[is_alike], ratios[is_alike][0], _EXACT),
            (shared[is_level], 1.0, _ROUGH),
        ):
            first = np.sqrt(abs(link) * ratio)
            core = self._rng.permutation(core)
            if tolerance == _EXACT:  # slack bits are in one square only, and the largest vote best
                core = core[np.argsort(-np.abs(own[core]), kind="stable")]
            core = core[: _VOTERS - 2]
            voters = np.append([seed, partner], near[core])
            sizes = np.append([first, link / first], own[core] / first)
            if len(core) and (square := self._vote(voters, sizes, tolerance)) is not None:
                return square
        return None

    def _vote(self, voters: Ints, sizes: Floats, tolerance: float) -> Square | None:
        """Complete a square from a few variables and their coefficients, in units that give it weight 1."""
        candidates = np.unique(np.append(self._couplings.indices[self._places(voters[:3])], voters))
        may_vote = self._groups[voters, None] != self._groups[candidates]
        votes, counts = self._block(voters, candidates) / sizes[:, None], may_vote.sum(axis=0)
        medians = np.sort(np.where(may_vote, votes, np.inf), axis=0)[counts // 2, np.arange(len(counts))]
        medians[counts == 0] = 0
        agreeing = (may_vote & (np.abs(votes - medians) <= tolerance * np.abs(medians))).sum(axis=0)
        is_member = (medians != 0) & (2 * agreeing > counts)
        own = np.searchsorted(candidates, voters)
        is_confirmed = is_member[own] & (np.abs(medians[own] / sizes - 1) <= 2 * tolerance)
        if not is_confirmed[:2].all() or is_confirmed.mean() < _LEAST_AGREEMENT:
            return None

        heights = np.abs(medians) * is_member
        level = np.median(heights[own][is_confirmed])
        is_level = np.abs(heights / level - 1) <= 2 * tolerance
        others = heights[~is_level]
        is_even = others.max(initial=0) < 2 * _ROUGH * level and others @ others < 0.1 * heights @ heights
        is_member = is_level if is_even else is_member
        if is_member.sum() < 3 or agreeing[is_member].sum() < _LEAST_AGREEMENT * counts[is_member].sum():
            return None
        variables, found = candidates[is_member], medians[is_member]
        found *= np.sign(found.sum()) or 1
        if tolerance == _ROUGH and (len(found) < _LEAST_UNEVEN or (found < 0).any()):
            return None
        if is_even:
            pairs = np.abs(votes * sizes[:, None])[may_vote & is_member]
            return Square(variables, np.sign(found), float(np.sort(pairs)[len(pairs) // 2]))
        return _in_units(variables, found) if tolerance == _EXACT and len(found) >= _LEAST_UNEVEN else None

    def _take(self, square: Square) -> None:
        variables, coefficients, weight = square
        places = self._places(variables)
        self._column[variables] = np.arange(len(variables))
        columns = self._column[self._couplings.indices[places]]
        self._column[variables] = -1
        parts = weight * np.repeat(coefficients, self._degrees[variables]) * coefficients[columns]
        self._subtract(places[columns >= 0], parts[columns >= 0])
        self._squares.append(square)
        self._uses[variables] += 1
        if len(variables) <= _SMALL and (coefficients == 1).all() and weight not in self._swept:
            self._swept.add(weight)
            if len(self._swept) <= _TRIES:
                self._take_cliques(weight)

    def _take_cliques(self, weight: float) -> None:
        """Take every clique of couplings of that weight that is all of some variable's such couplings."""
        couplings, size = self._couplings, len(self._groups)
        row = np.repeat(np.arange(size), self._degrees)
        is_level = np.abs(couplings.data / weight - 1) <= _EXACT
        graph = sparse.csr_array(
            (np.ones(is_level.sum()), (row[is_level], couplings.indices[is_level])), (size, size)
        )
        degrees = np.diff(graph.indptr)
        is_seed = (degrees > 1) & (degrees < _SMALL)
        is_seed[row[~is_level & (np.abs(couplings.data) >= weight)]] = False  # it may be in an uneven square
        seeds = np.flatnonzero(is_seed)
        triangles = ((graph[seeds] @ graph) * graph[seeds]).sum(axis=1)
        seeds = seeds[triangles == degrees[seeds] * (degrees[seeds] - 1)]
        cliques = sparse.csr_array(graph + sparse.eye_array(size))[seeds]
        cliques = cliques[np.unique(cliques @ self._rng.integers(2**40, size=size), return_index=True)[1]]
        if cliques.nnz:
            self._subtract(
                np.arange(len(row)), weight * (cliques.T @ cliques).tocsr()[row, couplings.indices]
            )
            members = np.split(cliques.indices, cliques.indptr[1:-1])
            self._squares += [Square(variables, np.ones(len(variables)), weight) for variables in members]
            self._uses += np.bincount(cliques.indices, minlength=size)

    def _subtract(self, places: Ints, parts: Floats) -> None:
        rest = self._couplings.data[places] - parts
        self._couplings.data[places] = rest * (np.abs(rest) > _EXACT * np.abs(parts))

    def _places(self, rows: Ints) -> Ints:
        lengths = self._degrees[rows]
        ends = lengths.cumsum()
        return np.repeat(self._couplings.indptr[rows] - ends + lengths, lengths) + np.arange(ends[-1])

    def _block(self, rows: Ints, columns: Ints) -> Floats:
        """Return those couplings as a full matrix. SciPy's indexing takes ten times as long."""
        places, block = self._places(rows), np.zeros((len(rows), len(columns) + 1))
        self._column[columns] = np.arange(len(columns))
        row = np.repeat(np.arange(len(rows)), self._degrees[rows])
        block[row, self._column[self._couplings.indices[places]]] = self._couplings.data[places]
        self._column[columns] = -1
        return block[:, :-1]


def _in_units(variables: Ints, sizes: Floats) -> Square:
    smallest = np.abs(sizes).min()
    for unit in smallest / np.arange(1, _MOST_DIVISOR + 1):
        whole = np.rint(sizes / unit)
        if np.abs(sizes / unit - whole).max() < 1e-6:
            return Square(variables, whole, float(sizes @ whole / (whole @ whole)) ** 2)
    return Square(variables, sizes / smallest, float(smallest) ** 2)
