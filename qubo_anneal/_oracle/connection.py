"""The sampler that a user asked for, open for one run or for several."""

from collections.abc import Mapping
from typing import Any

from .._run import Run
from .backends import Backend, Usage, local_backend
from .samplers import choose_sampler


class Connection:
    def __init__(self, sampler: Any, qpu_seconds: float | None = None) -> None:
        self.sampler = choose_sampler(sampler)

    def backend(
        self, parameters: Mapping[str, Any], vartype: Any, usage: Usage, run: Run, share: float
    ) -> Backend:
        """Return the backend for one run, which may plan on ``share`` of the QPU time that is left."""
        return local_backend(self.sampler, parameters, vartype, usage)

    def close(self) -> None:
        """Close what was opened here, and nothing of the user's."""
