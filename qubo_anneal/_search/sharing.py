"""When a run is shared with workers, and the search that each of them opens."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial

import numpy as np

from .._model.model import Model
from .._model.presolve import presolve
from .._oracle.backends import Usage
from .._oracle.descent import DescentBackend
from .._oracle.oracle import Oracle
from .._runtime.limits import Limits
from .._runtime.run import Run
from .._settings.options import Options
from .._steps.context import Context
from .conditions import Conditions, new_run
from .loop import Search
from .team import Team, team_size

# Workers end a little early, so that their last finds arrive: by this share of max_time, or these seconds.
_WORKERS_MARGIN, _LONGEST_MARGIN = 0.02, 0.5


def is_shared(conditions: Conditions, run: Run) -> bool:
    """Tell whether workers run heuristics.

    What they find depends on timing, so not where steps or evaluations are counted, or questions are watched.
    """
    is_timed = run.clock.is_timed and run.limits.maxfun is None and conditions.on_question is None
    return (
        is_timed
        and conditions.rebuild is not None
        and run.objective.is_vectorized
        and team_size(conditions.workers) > 0
    )


def team_at_work(
    team: Team, model: Model, options: Options, conditions: Conditions, rng: np.random.Generator
) -> AbstractContextManager[None]:
    assert conditions.rebuild is not None and conditions.limits.max_time is not None
    early = min(_WORKERS_MARGIN * conditions.limits.max_time, _LONGEST_MARGIN)
    limits = replace(conditions.limits, max_time=conditions.limits.max_time - early)
    local = partial(_workers_search, lambda: model, options, limits)
    portable = partial(_workers_search, partial(_presolved, conditions.rebuild), options, limits)
    return team.working(conditions.workers, local, portable, rng)


def _presolved(rebuild: Callable[[], Model]) -> Model:
    return presolve(rebuild())


def _workers_search(
    make_model: Callable[[], Model], options: Options, limits: Limits, seed: int, elapsed: float
) -> Search:
    started, model, usage = time.perf_counter() - elapsed, make_model(), Usage()
    run = new_run(model, Conditions(limits, started))
    oracle = Oracle(DescentBackend(), usage, options.reduction, run)
    return Search(Context(model, options, run, oracle, is_worker=True), usage, np.random.default_rng(seed))
