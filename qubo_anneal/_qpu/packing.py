"""Lays pieces on disjoint qubits of one job, scales them to the chip, and reads them back."""

import dimod
import numpy as np

from .._types import Bools, Floats, Ints
from .chip import Chip
from .cliques import Slot
from .pieces import Pieces

_TORQUE = 1.414  # Ocean's factor between a chain's strength and the couplings that pull on it
_INSIDE = 1 - 1e-9  # so that rounding cannot take a bias out of its range


class Packing:
    """As many of the ``wanted`` pieces as fit in one job, the largest first."""

    def __init__(self, chip: Chip, pieces: Pieces, wanted: Bools, chain_strength: float | None) -> None:
        self._chip = chip
        slots, starts = self._place(pieces.sizes, wanted)
        self.pieces = np.flatnonzero(starts >= 0)
        self.spins = np.flatnonzero(starts[pieces.piece_of] >= 0)
        self.spins = self.spins[np.argsort(pieces.piece_of[self.spins], kind="stable")]
        owners = pieces.piece_of[self.spins]
        # A seat is a chain's number, counted through all the slots.
        seats = starts[owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)
        longest = max(slot.chains.shape[1] for slot in slots)
        self._chains = np.vstack(
            [np.pad(s.chains, ((0, 0), (0, longest - s.chains.shape[1])), constant_values=-1) for s in slots]
        )[seats]
        self._is_qubit = self._chains >= 0
        self._lengths = self._is_qubit.sum(axis=1)
        self.bqm = self._embed(pieces, slots, seats, chain_strength)

    def read(self, sampleset: dimod.SampleSet, rng: np.random.Generator) -> tuple[Floats, float]:
        """Return a row of bits for each read, by majority vote, and the share of chains that broke."""
        record = sampleset.record
        if not record.num_occurrences.sum():
            raise ValueError("the sampler returned no rows")
        record = record.repeat(record.num_occurrences)
        columns = {label: column for column, label in enumerate(sampleset.variables)}
        where = np.zeros_like(self._chains)
        where[self._is_qubit] = [columns[label] for label in self.bqm.variables]
        ups = ((record.sample[:, where] > 0) & self._is_qubit).sum(axis=2)
        broken = ((ups > 0) & (ups < self._lengths)).mean()
        if "chain_break_fraction" in record.dtype.names:
            broken = max(broken, record.chain_break_fraction.mean())
        return 2 * ups + rng.integers(2, size=ups.shape) > self._lengths, float(broken)

    def _place(self, sizes: Ints, wanted: Bools) -> tuple[list[Slot], Ints]:
        """Return the slots in use, and each piece's first seat; -1 if it has none."""
        cliques = self._chip.cliques
        size = cliques.largest if self._chip.embeds_itself else cliques.slot_size(int(sizes[wanted].max()))
        slots: list[Slot] = []
        filled: list[int] = []
        starts = np.full(len(sizes), -1)
        for piece in sorted(np.flatnonzero(wanted), key=lambda piece: -sizes[piece]):
            number = next((n for n, used in enumerate(filled) if used + sizes[piece] <= size), len(slots))
            if number == len(slots):
                if (slot := cliques.slot(size, number)) is None:
                    continue
                slots.append(slot)
                filled.append(0)
            starts[piece] = number * size + filled[number]
            filled[number] += sizes[piece]
        return slots, starts

    def _embed(
        self, pieces: Pieces, slots: list[Slot], seats: Ints, chain_strength: float | None
    ) -> dimod.BinaryQuadraticModel:
        chip, qubo, size = self._chip, pieces.qubo, len(slots[0].chains)
        fields, couplings, strengths = self._scaled(pieces, chain_strength)
        seat_of = np.full(len(fields), -1)
        seat_of[self.spins] = seats
        is_here = seat_of[qubo.rows] >= 0
        rows, cols = seat_of[qubo.rows[is_here]], seat_of[qubo.cols[is_here]]
        links = np.vstack([slot.links for slot in slots])

        bonds = np.vstack([slot.bonds + np.array([number * size, 0, 0]) for number, slot in enumerate(slots)])
        strength_at = np.zeros(len(links))
        strength_at[seats] = strengths[pieces.piece_of[self.spins]]
        bonds = bonds[np.isin(bonds[:, 0], seats)]

        qubits = self._chains[self._is_qubit]
        numbers = np.zeros(len(chip.cliques.labels), int)
        numbers[qubits] = np.arange(len(qubits))
        first = numbers[np.append(links[rows, cols % size], bonds[:, 1])]
        second = numbers[np.append(links[cols, rows % size], bonds[:, 2])]
        values = np.append(couplings[is_here], -strength_at[bonds[:, 0]])
        shrink = _INSIDE / max(1.0, self._overload(first, second, values))
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            shrink * np.repeat(fields[self.spins] / self._lengths, self._lengths),
            (first, second, shrink * values),
            0.0,
            dimod.SPIN,
            variable_order=[chip.cliques.labels[qubit] for qubit in qubits],
        )

    def _scaled(self, pieces: Pieces, chain_strength: float | None) -> tuple[Floats, Floats, Floats]:
        """Return fields, couplings and each piece's chain strength, with each piece as large as fits."""
        chip, qubo, piece_of = self._chip, pieces.qubo, pieces.piece_of
        fields, couplings = pieces.ising()
        owners = piece_of[self.spins]

        def largest(where: Ints, values: Floats) -> Floats:
            result = np.zeros(len(pieces))
            np.maximum.at(result, where, np.abs(values))
            return result

        strongest = largest(piece_of[qubo.rows], couplings)
        pull = np.sqrt(np.bincount(piece_of, qubo.at_ends(couplings**2)) / pieces.sizes)
        strengths = np.maximum(_TORQUE * pull, strongest)
        if chain_strength is not None:
            strengths[:] = chain_strength
        divisors = np.max(
            [
                strongest / chip.most_coupling,
                largest(owners, fields[self.spins] / self._lengths) / chip.most_field,
                strengths * (largest(owners, self._lengths) > 1) / chip.most_bond,
            ],
            axis=0,
        )
        return fields / divisors[piece_of], couplings / divisors[piece_of[qubo.rows]], strengths / divisors

    def _overload(self, first: Ints, second: Ints, values: Floats) -> float:
        """Compare each qubit's couplings with the limit on their sum.

        The two signs are added apart, which also bounds the sum over any of a Zephyr's groups of couplers.
        """
        ends, both = np.append(first, second), np.tile(values, 2)
        return max(
            (
                np.bincount(ends, np.maximum(both / limit, 0)).max()
                for limit in self._chip.coupling_sums or ()
            ),
            default=0.0,
        )
