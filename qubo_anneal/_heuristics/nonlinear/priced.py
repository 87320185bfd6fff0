"""The oracle's step: which integer moves to make together, each priced with its continuous effects."""

import numpy as np
from scipy import sparse

from ..._questions.combinations import combination_polynomial, combination_question
from ..._steps.heuristic import Turn
from ..._surrogates.polynomials import Polynomials
from ..._types import Floats
from . import tuning
from .attempt import Attempt
from .neighbourhoods import single_moves
from .pricing import SLIGHT, PriceList, Pricer


class PricedMoves(Attempt):
    """Prices flips and swaps alone, has the oracle combine them, and completes the best combinations."""

    name = "priced moves"
    honours = ("vartype",)

    def attempt(self, turn: Turn) -> None:
        shared, pool, rng = self.subproblems, self.pool, turn.rng
        parent = pool.pick(rng)
        moves = single_moves(shared, parent, rng)
        if not moves.shape[0] or (pricer := Pricer(shared, parent, rng)).centre is None:
            return
        singles = pricer.price(moves)
        combinations = self._combinations(singles, pricer.centre, rng)
        sums = combinations[np.argsort(singles.energies(combinations))] @ singles.moves
        sums = [move for move in sums if self._is_worth_trying(parent.point + move)]
        if not sums:
            return
        # Responses do not quite add up, so each combination is priced again as a whole.
        whole = pricer.price(sparse.csr_array(np.array(sums)), singles.worth)
        for index in np.argsort(whole.energies(np.eye(len(whole.costs))))[: tuning.PRICED_TRIES]:
            if pool.add(shared.complete(pricer.centre + whole.responses[index], rng), parent):
                return

    def _is_worth_trying(self, point: Floats) -> bool:
        shared = self.subproblems
        is_within = ((shared.ranges[0] <= point) & (point <= shared.ranges[1]))[shared.integers].all()
        return bool(is_within and self.subproblems.is_new(point) and shared.fixed(point, shared.is_integer))

    def _combinations(self, priced: PriceList, centre: Floats, rng: np.random.Generator) -> Floats:
        """Return distinct rows of bits: the best single moves, and the answers to a few questions.

        An answer that breaks rows is followed by the same question with penalties for them. After one that
        breaks none, a move is forced and the oracle is asked what should go with it.
        """
        count, penalties = len(priced.costs), _Penalties(priced, rng)
        found = list(np.eye(count)[np.argsort(priced.energies(np.eye(count)))[: tuning.PRICED_TRIES]])
        forced = None
        for _ in range(tuning.BILLED_QUESTIONS if self.context.capacity.calls else tuning.QUESTIONS):
            question = combination_question(
                "priced moves", penalties.polynomial(forced), centre, priced.responses, self.context.model
            )
            bits = self.context.oracle.ask(question, rng, sweeps=tuning.SWEEPS).best.astype(float)
            if bits.any():
                found.append(_trimmed(priced, bits, forced))
            if not penalties.learn_from(bits):
                forced = int(np.argsort(priced.costs)[int(count * rng.random() ** 2)])
        return np.unique(found, axis=0)


class _Penalties:
    """An augmented Lagrangian of the rows. An inequality joins it when an answer breaks it."""

    def __init__(self, priced: PriceList, rng: np.random.Generator) -> None:
        self._priced, self._steps = priced, np.abs(priced.pushes).max(axis=1)
        is_equality = priced.is_exact & (priced.ceiling - priced.floor < SLIGHT)
        self._is_inequality = ~is_equality & (priced.ceiling > priced.floor)
        self._stiffness = np.where(is_equality, 2 * priced.prices / self._steps, 0.0)
        self._targets = np.where(is_equality, priced.floor, 0.0)
        self._multipliers = np.zeros(len(is_equality))
        # What a move alone does to an inequality counts only in part, since another move may undo it.
        shares = (
            np.where(self._is_inequality & (priced.breaches > 0), rng.uniform(0, 0.5), 1.0) * ~is_equality
        )
        self._costs = priced.costs + (shares * priced.breaches) @ priced.prices
        self._clashes = (abs(priced.moves) @ abs(priced.moves).T).toarray() > 0  # they move the same integer

    def polynomial(self, forced: int | None) -> Polynomials:
        priced, used = self._priced, np.flatnonzero(self._stiffness)
        pushes, stiffness = priced.pushes[used], self._stiffness[used]
        squares = pushes.T @ (stiffness[:, None] * pushes)
        linear = self._costs + (self._multipliers[used] - stiffness * self._targets[used]) @ pushes
        linear += squares.diagonal() / 2
        ban = 2 * np.abs(linear).max() + priced.worth
        pairs = np.where(self._clashes, ban, priced.products + squares)
        np.fill_diagonal(pairs, 0)
        if forced is not None:
            linear += pairs[forced]
            linear[forced], pairs[forced], pairs[:, forced] = -ban, 0.0, 0.0
        return combination_polynomial(linear, pairs)

    def learn_from(self, bits: Floats) -> bool:
        """Stiffen the inequalities that an answer breaks. Return whether there are any."""
        pushed, steps = self._priced.pushes @ bits, self._steps
        excess = self._priced.excess(pushed)
        broken = np.flatnonzero(self._is_inequality & (np.abs(excess) > SLIGHT))
        self._stiffness[broken] = np.maximum(2 * self._stiffness, self._priced.worth / 2 / steps**2)[broken]
        self._targets[broken] = (pushed - excess)[broken]
        self._multipliers[broken] += (self._stiffness * np.clip(excess, -steps, steps) / 2)[broken]
        return bool(len(broken))


def _trimmed(priced: PriceList, bits: Floats, forced: int | None) -> Floats:
    """Drop the moves that do harm once the rows are taken exactly."""
    while bits.sum() > 1:
        dropped = np.setdiff1d(np.flatnonzero(bits), [] if forced is None else [forced])
        options = np.vstack([bits, bits - np.eye(len(bits))[dropped]])
        if not (best := priced.energies(options).argmin()):
            break
        bits = options[best]
    return bits
