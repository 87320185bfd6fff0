"""A sampler's reads as rows of bits, whatever their vartype and the order of their columns."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dimod
import numpy as np

from .._types import Floats, Ints


def bits_of_reads(reads: Any, labels: Sequence[Hashable]) -> tuple[Floats, Ints]:
    """Return the bits (read, bit) in the order of ``labels``, and how often each read occurred."""
    if isinstance(reads, dimod.SampleSet):
        rows, given, counts = reads.record.sample, reads.variables, reads.record.num_occurrences
    else:
        rows, given = _as_samples(reads, labels)
        counts = np.ones(len(rows), int)
    if not len(labels):  # the constraints leave one point, and some samplers return no read for it
        return np.zeros((max(1, len(rows)), 0)), counts if len(rows) else np.ones(1, int)
    if not len(rows):
        return np.zeros((0, len(labels))), counts
    columns = {label: column for column, label in enumerate(given)}
    try:
        rows = rows[:, [columns[label] for label in labels]]
    except KeyError as error:
        raise ValueError(
            f"reads lack the bit {error.args[0]!r}; give the reads of this question's own bqm. "
            "A refined question may have other bits than the one that it came from"
        ) from None
    is_wrong = (rows != 0) & (rows != 1) & (rows != -1)
    if is_wrong.any():
        read, bit = np.argwhere(is_wrong)[0]
        raise ValueError(
            f"reads give the bit {labels[bit]!r} the value {rows[read, bit]}; use 0 and 1, or -1 and 1"
        )
    return (rows > 0).astype(float), counts


def _as_samples(reads: Any, labels: Sequence[Hashable]) -> tuple[Any, Sequence[Hashable]]:
    """Read what dimod reads. An array with no labels is in the order of the question's bits."""
    try:
        rows, given = dimod.as_samples(reads)
    except (TypeError, ValueError):
        rows = np.array(None)
    if rows.dtype.kind not in "biuf":
        raise TypeError(f"reads must be a dimod.SampleSet or rows of bits, not {repr(reads)[:60]}")
    is_list = isinstance(reads, list) and not any(isinstance(row, Mapping) for row in reads)
    return rows, labels[: rows.shape[1]] if is_list or isinstance(reads, np.ndarray) else given
