"""How a run is carried out, and the ``Run`` that keeps to that."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._model.fence import Fence
from .._model.model import Model
from .._runtime.checkpoint import CheckpointFile
from .._runtime.limits import Limits
from .._runtime.pool import POOL_SIZE, Pool
from .._runtime.run import Run
from .._types import Floats


@dataclass(frozen=True)
class Conditions:
    """How a run is carried out, as opposed to what it solves and by which method."""

    limits: Limits
    started: float
    sampler_params: Mapping[str, Any] | None = None
    callback: Callable[[OptimizeResult], Any] | None = None
    progress: bool = False
    qpu_share: float = 1.0
    workers: Any = None
    checkpoint: CheckpointFile | None = None
    starts: Floats = field(default_factory=lambda: np.empty((0, 0)))  # warm starts, one to a row
    pool_size: int = POOL_SIZE
    on_question: Any = None
    rebuild: Callable[[], Model] | None = None  # for workers, since compiled formulas cannot be pickled


def new_run(model: Model, conditions: Conditions) -> Run:
    is_constrained = len(model.constraints) or not model.domain.is_continuous
    run = Run(
        model.objective,
        model.domain.lower,
        model.domain.upper,
        conditions.limits,
        callback=conditions.callback,
        progress=conditions.progress,
        infeasibility=model.infeasibility if is_constrained else None,
        started=conditions.started,
        maximize=model.maximize,
        postsolve=model.postsolve,
        pool=Pool(conditions.pool_size, is_discrete=bool(model.domain.is_integer.all())),
    )
    run.fence = Fence.of(model)
    return run
