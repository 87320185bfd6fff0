"""Turns a placement into a model on the chip, scaled to its ranges, and reads the samples back."""

from collections.abc import Mapping
from typing import Any

import dimod
import numpy as np

from ..._checks import positive_number
from ..._types import Floats, Ints
from ..chip import Chip
from ..embedding.embedder import QubitAssignment
from ..embedding.hardware import edge_keys
from ..embedding.pieces import Pieces, Qubo
from .settings import Settings

_TORQUE = 1.414  # Ocean's factor between a chain's strength and the couplings that pull on it
_WEAKEST_CHAIN = 0.15  # of the strongest beside it; noise alone would break a weaker one
_LARGE_PART = 100  # qubits; in fewer, the largest bias is seldom far above the rest
_OUTLIERS = 0.2  # the share of a large part's qubits whose largest bias may be cut to the chip's range
_MOST_CUT = 2.0  # no bias is cut by more than this factor, since it may be a penalty
_INSIDE = 1 - 1e-9  # so that rounding cannot take a bias out of its range


class Packing:
    """The model for one placement. Each chain is one spin in one copy; absent spins count as bit 0."""

    def __init__(self, chip: Chip, pieces: Pieces, placement: QubitAssignment, settings: Settings) -> None:
        self._chip, self._settings, self.method = chip, settings, placement.method
        self.pieces = np.unique(pieces.piece_of[placement.spins])
        is_here = np.isin(pieces.piece_of, self.pieces)
        self.spins, self.qubo = np.flatnonzero(is_here), pieces.qubo.given(is_here, np.zeros_like(is_here))
        self.piece_of = np.searchsorted(self.pieces, pieces.piece_of[is_here])
        self.is_partial = len(np.unique(placement.spins)) < len(self.spins)

        chain_keys = placement.copies * len(self.spins) + np.searchsorted(self.spins, placement.spins)
        chain_keys, self._chain_of, self.lengths = np.unique(
            chain_keys, return_inverse=True, return_counts=True
        )
        self._copies, self._spins = np.divmod(chain_keys, len(self.spins))
        self._qubits = placement.qubits
        labels = range(len(placement.qubits)) if chip.hardware is None else chip.hardware.labels
        self.labels = [labels[qubit] for qubit in placement.qubits.tolist()]

        qubo = self._of_chains()
        (fields, couplings), (links, bonds) = qubo.ising(), self._couplers(qubo)
        strengths = self._strengths(qubo, fields, couplings)
        self._fields, self._ends = (fields / self.lengths)[self._chain_of], np.hstack([links, bonds])
        self._couplings = np.append(couplings, -strengths[self._chain_of[bonds[0]]])
        self._part_of = qubo.components()[self._chain_of]

    def reversal(self, rng: np.random.Generator) -> Ints:
        """Draw a sign for each qubit. A chain turns as one, because only negative bonds may be strong."""
        signs = (
            rng.choice([-1, 1], len(self.lengths))
            if self._settings.transforms
            else np.ones(len(self.lengths), int)
        )
        return signs[self._chain_of]

    def bqm(self, signs: Ints) -> dimod.BinaryQuadraticModel:
        """Return the model under a reversal, with each connected part as large as the chip's ranges allow."""
        chip, (first, second) = self._chip, self._ends
        couplings = self._couplings * signs[first] * signs[second]
        is_bond = self._chain_of[first] == self._chain_of[second]
        soft, hard = np.abs(self._fields) / self._settings.most_field, np.zeros(len(self._fields))
        np.maximum.at(soft, first[~is_bond], np.abs(couplings[~is_bond]) / chip.most_coupling)
        np.maximum.at(hard, first[is_bond], np.abs(couplings[is_bond]) / chip.most_bond)
        # The two signs are added apart, which also bounds the sum over any of a Zephyr's groups of couplers.
        for limit in chip.coupling_sums or ():
            shares = np.tile(np.maximum(couplings / limit, 0), 2)
            hard = np.maximum(hard, np.bincount(self._ends.ravel(), shares, len(hard)))
        divisors = np.full(self._part_of.max() + 1, np.finfo(float).tiny)
        np.maximum.at(divisors, self._part_of, np.maximum(hard, _tamed(soft, self._part_of)) / _INSIDE)
        divisors, most = divisors[self._part_of], np.where(is_bond, chip.most_bond, chip.most_coupling)
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            np.clip(self._fields * signs / divisors, -self._settings.most_field, self._settings.most_field),
            (first, second, np.clip(couplings / divisors[first], -most, most)),
            0.0,
            dimod.SPIN,
            variable_order=self.labels,
        )

    def present_point(self, signs: Ints) -> dict[Any, int]:
        """Return the state of the qubits at which every bit is 0."""
        return dict(zip(self.labels, (-signs).tolist(), strict=True))

    def read(self, sampleset: dimod.SampleSet, signs: Ints, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return a row of bits for each read of each copy, and the share of chains that broke."""
        record = sampleset.record
        if not record.num_occurrences.sum():
            raise ValueError("the sampler returned no rows")
        columns = {label: column for column, label in enumerate(sampleset.variables)}
        samples = record.sample[:, [columns[label] for label in self.labels]].repeat(
            record.num_occurrences, 0
        )
        is_up = (samples > 0) == (signs > 0)
        by_chain, firsts = np.argsort(self._chain_of), np.cumsum(self.lengths) - self.lengths
        ups = np.add.reduceat(is_up[:, by_chain], firsts, axis=1, dtype=np.int16)
        broken = ((ups > 0) & (ups < self.lengths)).mean()
        if "chain_break_fraction" in record.dtype.names:
            broken = max(broken, record.chain_break_fraction.mean())

        if methods := self._settings.chain_break_methods:
            spins, chains = 2 * is_up.astype(np.int8) - 1, np.split(by_chain, firsts[1:])
            votes = np.vstack([method(spins, chains)[0] for method in methods]) > 0
        else:
            votes = 2 * ups + rng.integers(2, size=ups.shape, dtype=np.int16) > self.lengths
        bits = np.zeros((len(votes), self._copies.max() + 1, len(self.spins)), np.int8)
        bits[:, self._copies, self._spins] = votes
        return bits.reshape(-1, len(self.spins)), float(broken)

    def _of_chains(self) -> Qubo:
        qubo, chains = self.qubo, np.full((self._copies.max() + 1, len(self.spins)), -1)
        chains[self._copies, self._spins] = np.arange(len(self.lengths))
        rows, cols = chains[:, qubo.rows], chains[:, qubo.cols]
        is_present = (rows >= 0) & (cols >= 0)
        quadratic = np.broadcast_to(qubo.quadratic, is_present.shape)
        return Qubo(qubo.linear[self._spins], rows[is_present], cols[is_present], quadratic[is_present])

    def _couplers(self, qubo: Qubo) -> tuple[Ints, Ints]:
        """Return a pair of the job's qubits for each coupling, and the pairs that hold chains together."""
        if (hardware := self._chip.hardware) is None:
            return np.argsort(self._chain_of)[np.array([qubo.rows, qubo.cols])], np.zeros((2, 0), int)
        numbers = np.full(len(hardware), -1)
        numbers[self._qubits] = np.arange(len(self._qubits))
        pairs = numbers[hardware.couplers]
        pairs = pairs[:, (pairs >= 0).all(axis=0)]
        first, second = self._chain_of[pairs]
        keys, places = np.unique(edge_keys(first, second), return_index=True)
        links = pairs[:, places[np.searchsorted(keys, edge_keys(qubo.rows, qubo.cols))]]
        return links, pairs[:, first == second]

    def _strengths(self, qubo: Qubo, fields: Floats, couplings: Floats) -> Floats:
        """Return each chain's strength: the user's, or else to match the couplings that it carries."""
        given = self._settings.chain_strength
        if callable(given):
            chains: dict[int, list[Any]] = {}
            for chain, label in zip(self._chain_of.tolist(), self.labels, strict=True):
                chains.setdefault(chain, []).append(label)
            bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(
                fields, (qubo.rows, qubo.cols, couplings), 0.0, dimod.SPIN
            )
            given = given(bqm, chains)
            if isinstance(given, Mapping):
                return np.array([given[chain] for chain in range(len(fields))], float)
        if given is not None:
            return np.full(len(fields), positive_number("chain_strength", given))
        # No cut through a chain is pulled apart by more than half of all its biases.
        unbreakable = (qubo.at_ends(np.abs(couplings)) + np.abs(fields)) / 2
        strengths = np.minimum(_TORQUE * np.sqrt(qubo.at_ends(couplings**2)), unbreakable)
        parts, strongest = qubo.components(), np.zeros(len(strengths))
        np.maximum.at(strongest, parts, strengths)
        return np.maximum(strengths, _WEAKEST_CHAIN * strongest[parts])


def _tamed(loads: Floats, parts: Ints) -> Floats:
    """Lower the few largest loads of each large part, so that they do not press the rest into the noise.

    Their biases are then cut to the range. They are still the strongest, so they are still nearly always met.
    """
    sizes, order = np.bincount(parts), np.lexsort((loads, parts))
    outliers = np.where(sizes >= _LARGE_PART, _OUTLIERS * sizes, 0).astype(int)
    usual = loads[order[np.cumsum(sizes) - 1 - outliers]]
    return np.maximum(np.minimum(loads, usual[parts]), loads / _MOST_CUT)
