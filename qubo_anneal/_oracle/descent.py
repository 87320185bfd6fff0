"""The control: ``sampler="none"`` answers the same questions by steepest descent."""

from collections.abc import Iterator
from typing import Any

import dimod
import numpy as np

from .._questions.qubos import Models
from .._runtime.run import Run
from .._types import Floats
from .backends import first_states
from .samplers import LOCAL_CAPACITY

# Keeping the fields in order beats scanning them where a model has this many spins for each neighbour of one.
_SPINS_PER_NEIGHBOUR = 200


class DescentBackend:
    """It has neal's capacity, starts and number of reads. It is no sampler, so its calls are not counted."""

    capacity = LOCAL_CAPACITY

    def sample(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, sweeps: int | None = None
    ) -> Iterator[Floats]:
        from dwave.samplers.greedy.descent import steepest_gradient_descent

        together = max(1, self.capacity.packed // models.size)
        for first in range(0, len(models), together):
            run.check_time_between_points()
            batch = models[first : first + together]
            linear, couplings = batch.side_by_side(dimod.SPIN)
            is_sparse = len(linear) > _SPINS_PER_NEIGHBOUR * (1 + len(couplings[0]) / len(linear))
            lists = [vector.tolist() for vector in (linear, *couplings)]
            states = steepest_gradient_descent(
                reads, *lists, first_states(reads, len(linear), rng), is_sparse
            )[0]
            yield (states > 0).view(np.int8).reshape(reads, len(batch), models.size).transpose(1, 0, 2)

    def report(self) -> dict[str, Any]:
        return {}
