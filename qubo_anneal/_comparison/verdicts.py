"""Whether paired runs differ by more than chance."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._types import Floats

BETTER, WORSE, UNCLEAR = "better", "worse", "no clear difference"
RISK = 0.05  # of naming any difference in a whole comparison where there is none
LEAST_PAIRS = 3  # two pairs say too little about their spread
_SAME = 1e-6  # relative: local solvers are no more precise
_ZERO = 1e-9  # of the objective's scale, or of 1 if that is less


@dataclass(frozen=True)
class Difference:
    """A sampler's runs against the control's. A positive ``gain`` is in the sampler's favour."""

    verdict: str
    wins: int
    ties: int
    losses: int
    gain: float = math.nan  # the mean, in the objective's units; NaN if any run was infeasible
    margin: float = math.nan  # half the width of its confidence interval


def paired_difference(values: Floats, control: Floats, scale: float, num_comparisons: int = 1) -> Difference:
    """Compare values as minimised, seed by seed. An infeasible run has the value infinity.

    This is Student's paired t-test. Where some difference is infinite, it is the sign test. The risk is split
    evenly among the comparisons (Bonferroni).
    """
    gains, risk, count = differences(values, control, scale), RISK / num_comparisons, len(values)
    wins, losses = int((gains > 0).sum()), int((gains < 0).sum())
    counts = wins, count - wins - losses, losses
    if not (count and np.isfinite([values, control]).all()):
        is_clear = wins + losses > 0 and stats.binomtest(wins, wins + losses).pvalue < risk
        return Difference((BETTER if wins > losses else WORSE) if is_clear else UNCLEAR, *counts)
    gain = float(gains.mean())
    if count < LEAST_PAIRS:
        return Difference(UNCLEAR, *counts, gain)
    margin = float(stats.t.isf(risk / 2, count - 1) * gains.std(ddof=1) / math.sqrt(count))
    return Difference(
        BETTER if gain > margin else WORSE if gain < -margin else UNCLEAR, *counts, gain, margin
    )


def differences(values: Floats, control: Floats, scale: float) -> Floats:
    """Return how far each value lies below the control's, or 0 if that is within the solvers' precision."""
    is_same = np.isclose(values, control, rtol=_SAME, atol=_ZERO * min(1.0, scale))
    return np.subtract(control, values, out=np.zeros(len(values)), where=~is_same)
