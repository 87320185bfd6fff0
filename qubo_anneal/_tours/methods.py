"""The three methods, each an acceptance rule and a schedule in units of the cities' own scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .landscape import LengthScales
from .walk import METROPOLIS, TIMED_RESOLUTION

_MOST_TIME_ON_WIDE_SCALES = 0.4


@dataclass(frozen=True)
class Method:
    """``first`` and ``last`` are temperatures or grid steps; ``fields`` are transverse fields over them."""

    rule: int
    first: float
    last: float
    num_replicas: int = 1
    fields: tuple[float, float] | None = None

    def schedule(
        self, progress: NDArray[np.float64], scales: LengthScales
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each sweep's temperature or grid step, and the bonus for a leg shared between replicas."""
        # Bits of resolution are gained evenly, and a temperature falls likewise. But the widest scale may be
        # no more than one forbidden leg, so the way down from it gets a limited share of the run.
        logs = np.log([self.first * scales.wide, self.first * scales.typical, self.last * scales.fine])
        share = min((logs[0] - logs[1]) / (logs[0] - logs[2]), _MOST_TIME_ON_WIDE_SCALES)
        steps = np.exp(np.interp(progress, (0.0, share, 1.0), logs))
        if self.fields is None:
            return steps, np.zeros_like(steps)
        # Each pair of cities is a spin, up if the tour joins them. The path integral couples a spin to its
        # copies by -T/2 ln tanh(field / T), and exchanging a shared leg for an unshared one turns two spins.
        return steps, -2 * steps * np.log(np.tanh(np.interp(progress, (0, 1), self.fields)))


# By method and then by moves; the settings come from grid searches.
METHODS = {
    "quantized": {"3-opt": Method(TIMED_RESOLUTION, 4.0, 0.3), "2-opt": Method(TIMED_RESOLUTION, 2.0, 0.3)},
    "sa": {"3-opt": Method(METROPOLIS, 0.8, 0.05), "2-opt": Method(METROPOLIS, 0.4, 0.08)},
    "sqa": {
        "3-opt": Method(METROPOLIS, 0.7, 0.08, num_replicas=8, fields=(1.5, 0.3)),
        "2-opt": Method(METROPOLIS, 0.4, 0.08, num_replicas=4, fields=(2.5, 0.5)),
    },
}
