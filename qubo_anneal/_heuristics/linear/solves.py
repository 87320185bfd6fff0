"""One call of HiGHS on a program, limited in seconds or in counted work."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ..._types import Floats
from .program import Program

EXACT: dict[str, Any] = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# A neighbourhood is searched for points, so what only pays in a long proof is left out.
BRIEF: dict[str, Any] = {
    "mip_rel_gap": 1e-4,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# These make no checks while they run, so their work could be neither counted nor interrupted.
_NO_INNER_SEARCHES = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
_ENTRIES_PER_CHECK = 3_000  # In a larger program the checks are further apart, so each counts as several.
_ITERATIONS_PER_CHECK = 100  # An LP has no checks to count, so its iterations are limited instead.
# This many iterations times rows and columns, or this many checks, count as one step. That overstates them
# some four times, so that a run with no budget still ends in seconds.
_WORK_PER_STEP, _CHECKS_PER_STEP = 50_000, 2


@dataclass(frozen=True)
class Solved:
    point: Floats | None = None
    bound: float = -math.inf  # No point of the program is lower. It is infinite if there is none at all.
    is_finished: bool = False  # The point is optimal, or there is none.
    is_error: bool = False
    steps: float = 1.0  # The work that it took, counted and not timed.


def solve(
    program: Program,
    errors: Counter[str],
    seconds: float,
    effort: float = math.inf,
    start: Floats | None = None,
    **options: Any,
) -> Solved:
    """``effort`` counts the times that HiGHS checks its limits: about once for each node or round of cuts."""
    from ..._local.highs import HighsModel

    limits, bounds = (program.row_lower, program.row_upper), (program.lower, program.upper)
    model, is_mixed = (
        HighsModel(program.costs, program.matrix, limits, bounds, errors),
        program.is_integer.any(),
    )
    model.set_integers(np.flatnonzero(program.is_integer))
    checks, weight = count(), max(1.0, program.matrix.nnz / _ENTRIES_PER_CHECK)

    def count_check(event: Any) -> None:
        if weight * next(checks) > effort:
            event.interrupt()

    if is_mixed and effort < math.inf:
        options |= _NO_INNER_SEARCHES
        model.highs.cbMipInterrupt.subscribe(count_check)
    elif effort < math.inf:
        options["simplex_iteration_limit"] = int(min(_ITERATIONS_PER_CHECK * effort, 2**30))
    if is_mixed and start is not None:
        model.set_start(start)
    outcome = model.run(seconds, **options)
    if outcome.is_error:
        return Solved(is_error=True)
    info, bound = model.highs.getInfo(), -math.inf
    if outcome.is_infeasible:
        bound = math.inf
    elif is_mixed and math.isfinite(info.mip_dual_bound):
        bound = info.mip_dual_bound + program.offset
    elif outcome.is_optimal and outcome.point is not None:
        bound = program.value(outcome.point)
    work = max(info.simplex_iteration_count, 0) * (program.size + len(program.row_lower))
    steps = 1 + work / _WORK_PER_STEP + weight * next(checks) / _CHECKS_PER_STEP
    return Solved(outcome.point, bound, outcome.is_optimal or outcome.is_infeasible, False, steps)
