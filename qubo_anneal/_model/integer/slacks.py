"""Takes slack bits out of soft equalities, which become ranges, and sets them again afterwards."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import Floats, Ints
from .program import IntegerProgram

# A digit is a slack bit, or a one-hot group of them. Each of its values, in rising order, comes with the
# variable that is set for it. A lone bit's zero has none, which is written as -1.
Digit = list[tuple[float, int]]


class DigitLayer(NamedTuple):
    """At most one digit of each row, padded to one length."""

    rows: Ints
    values: Floats  # (digit, choice), from 0
    variables: Ints


@dataclass(frozen=True)
class Slacks:
    rows: sparse.csr_array  # without the slack bits
    upper: Floats  # where each row's slack is least
    layers: list[DigitLayer]  # from the coarsest

    def complete(self, point: Floats) -> Floats:
        """Return the point with the slack bits that bring each row nearest to its target."""
        point, lacking = np.append(point, 0.0), np.maximum(self.upper - self.rows @ point, 0)
        for rows, values, variables in self.layers:
            chosen = np.arange(len(rows)), (values <= lacking[rows, None]).sum(axis=1) - 1
            point[variables[chosen]] = 1
            lacking[rows] -= values[chosen]
        return point[:-1]


def without_slacks(
    program: IntegerProgram, first: int, one_hot: Ints
) -> tuple[IntegerProgram, Slacks | None]:
    """Fix the slack bits of the rows from ``first`` on at zero. ``one_hot`` lists disjoint hard rows."""
    lower, upper, ceiling = program.lower.copy(), program.upper.copy(), program.ceiling.copy()
    layers: dict[int, list[tuple[int, Digit]]] = defaultdict(list)
    for row, digits in _digits(program, first, one_hot).items():
        reach = 0.0  # the digits so far can make every whole number up to this
        for rank, digit in enumerate(sorted(digits, key=_widest_gap)):
            if _widest_gap(digit) > reach + 1:
                break
            reach += digit[-1][0] - digit[0][0]
            lower[row], upper[row] = lower[row] - digit[-1][0], upper[row] - digit[0][0]
            layers[rank].append((row, digit))
    if not layers:
        return program, None
    padded = [_padded(layers[rank]) for rank in sorted(layers, reverse=True)]
    fixed = np.concatenate([layer.variables.ravel() for layer in padded])
    ceiling[fixed[fixed >= 0]] = 0
    is_slack = ceiling != program.ceiling
    emptied = one_hot[program.rows[one_hot] @ is_slack > 0]
    lower[emptied] = upper[emptied] = 0
    rows = program.rows.copy()
    rows.data *= ~is_slack[rows.indices]
    rows.eliminate_zeros()
    return replace(program, ceiling=ceiling, rows=rows, lower=lower, upper=upper), Slacks(rows, upper, padded)


def _digits(program: IntegerProgram, first: int, one_hot: Ints) -> dict[int, list[Digit]]:
    """Return, for each row of whole numbers, the digits that appear nowhere else."""
    entries, groups = program.entries, program.rows[one_hot]
    is_plain = program.is_binary & (program.degrees == 0) & (program.linear == 0)
    is_plain[entries.variable[(entries.row < first) & ~np.isin(entries.row, one_hot)]] = False
    is_whole = np.bincount(entries.row, entries.linear % 1, len(program.lower)) == 0
    is_plain[entries.variable[~is_whole[entries.row]]] = False
    is_penalised = entries.row >= first
    is_plain &= np.bincount(entries.variable[is_penalised], minlength=program.size) <= 1
    home, values = np.full(program.size, -1), np.zeros(program.size)
    home[entries.variable[is_penalised]] = entries.row[is_penalised]
    values[entries.variable[is_penalised]] = entries.linear[is_penalised]

    digits: dict[int, list[Digit]] = defaultdict(list)
    is_lone = is_plain & (home >= 0)
    is_lone[groups.indices] = False
    for bit in np.flatnonzero(is_lone).tolist():
        digits[int(home[bit])].append(sorted([(0.0, -1), (float(values[bit]), bit)]))
    for group in np.flatnonzero(abs(groups) @ ~is_plain == 0).tolist():
        bits = groups.indices[groups.indptr[group] : groups.indptr[group + 1]]
        if len(homes := set(home[bits].tolist()) - {-1}) == 1:
            digits[homes.pop()].append(sorted(zip(values[bits].tolist(), bits.tolist(), strict=True)))
    return digits


def _widest_gap(digit: Digit) -> float:
    return max(after[0] - before[0] for before, after in pairwise(digit))


def _padded(digits: list[tuple[int, Digit]]) -> DigitLayer:
    length = max(len(digit) for _, digit in digits)
    table = np.array([digit + [(np.inf, -1)] * (length - len(digit)) for _, digit in digits])
    rows = np.array([row for row, _ in digits])
    return DigitLayer(rows, table[..., 0] - table[:, :1, 0], table[..., 1].astype(int))
