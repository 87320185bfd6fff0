"""How hot a local sampler should anneal a whole question, and how its reads are recombined."""

import numpy as np

from ..._questions.faces import components, terms_of
from ..._questions.rows import Form
from ..._questions.whole import WholeQuestion
from ..._surrogates.polynomials import Polynomials
from ..._types import Floats
from . import tuning


def temperatures(question: WholeQuestion) -> tuple[float, float] | None:
    """Return the range in which the question freezes, or None if the sampler's own guess is as good.

    Penalties make couplings that a good state hardly feels, so the couplings' sizes would suggest far more
    heat.
    """
    grid, rows, progress = question._grid, question._rows, question._progress
    is_priced = (rows.forms != Form.MOOT) & rows.is_hard
    if progress.penalties is None or not (is_priced.any() or grid.counts.max() > 2):
        return None
    density = np.clip(question._near.mean(), 1 / grid.size, 1 - 1 / (grid.size + 1))
    variances = np.where(grid.counts[grid.owners] > 2, 1 / grid.counts[grid.owners], density * (1 - density))
    jitters = question._objective.jitters(variances)
    jitter = float(np.quantile(jitters[jitters > 0], 0.75)) if jitters.any() else 0.0
    if not is_priced.any():
        return (tuning.HOT_GRADED * jitter, tuning.COLD_GRADED * jitter) if jitter else None
    cost = float(np.median((progress.penalties.curvatures * rows.units**2 / 2)[is_priced]))
    hot = max(tuning.HOT_PENALTY * cost, tuning.HOT_OBJECTIVE * jitter)
    return hot, hot / tuning.COOLING


def recombined(polynomials: Polynomials, base: Floats, reads: Floats) -> Floats:
    """Return ``base`` with every cluster of each read that lowers the polynomial.

    Where two states differ, clusters that share no term change the polynomial independently of each other.
    """
    base, blocks = base > 0, list(terms_of(polynomials))
    for read in reads > 0:
        differs, links, leaders, changes = read != base, [np.empty((0, 2), int)], [], []
        for block, coefficients in blocks:
            touched = np.flatnonzero(np.logical_or.reduce([differs[column] for column in block.T]))
            bits = block[touched]
            leader = bits[np.arange(len(bits)), differs[bits].argmax(axis=1)]
            links += [np.column_stack([leader, column])[differs[column]] for column in bits.T[1:]]
            leaders.append(leader)
            changes.append(coefficients[touched] * (1.0 * read[bits].all(axis=1) - base[bits].all(axis=1)))
        clusters = components(np.concatenate(links), len(base))
        gains = np.bincount(clusters[np.concatenate(leaders)], np.concatenate(changes), len(base))
        base = np.where(gains[clusters] < 0, read, base)
    return 1.0 * base
