"""The three methods, each an acceptance rule and a schedule in units of the cities' own scale."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._samplers.resolution import timed_resolution
from .walk import METROPOLIS, TIMED_RESOLUTION


@dataclass(frozen=True)
class Method:
    """``first`` and ``last`` are temperatures or grid steps; ``fields`` are transverse fields over them."""

    rule: int
    first: float
    last: float
    num_replicas: int = 1
    fields: tuple[float, float] | None = None

    def schedule(
        self, progress: NDArray[np.float64], coarse: float, fine: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return each sweep's temperature or grid step, and the bonus for a leg shared between replicas."""
        # A temperature falls as a grid step does: by a fixed factor a sweep.
        scales = 1 / timed_resolution(1 / (self.first * coarse), 1 / (self.last * fine), progress)
        if self.fields is None:
            return scales, np.zeros_like(scales)
        # Each pair of cities is a spin, up if the tour joins them. The path integral couples a spin to its
        # copies by -T/2 ln tanh(field / T), and exchanging a shared leg for an unshared one turns two spins.
        return scales, -2 * scales * np.log(np.tanh(np.interp(progress, (0, 1), self.fields)))


# By method and then by moves. Blind moves go uphill less readily than guided ones, which seek out what fits.
METHODS = {
    "quantized": {"3-opt": Method(TIMED_RESOLUTION, 4.0, 0.3), "2-opt": Method(TIMED_RESOLUTION, 4.0, 0.3)},
    "sa": {"3-opt": Method(METROPOLIS, 0.8, 0.05), "2-opt": Method(METROPOLIS, 0.8, 0.05)},
    "sqa": {
        "3-opt": Method(METROPOLIS, 0.7, 0.08, 8, (1.5, 0.3)),
        "2-opt": Method(METROPOLIS, 0.7, 0.08, 8, (1.5, 0.3)),
    },
}
