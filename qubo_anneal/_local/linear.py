"""Linear programmes that are solved again after each change of bounds, and then briefly branched on."""

import numpy as np

from .._types import Floats, Ints
from .highs import HighsModel

# These pay only in a long search.
_NO_PROOF = {
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_rins": False,
}


class LinearProgram(HighsModel):
    def solve(self, seconds: float) -> Floats | None:
        """Return the best feasible point found in that time, if any."""
        return self.run(seconds).point

    def branch(
        self,
        integers: Ints,
        start: Floats | None,
        seconds: float,
        nodes: int,
        gap: float,
        rng: np.random.Generator,
    ) -> Floats | None:
        """Make those columns integers for good, and search briefly. ``start`` is a feasible point."""
        self.set_integers(integers)
        self.highs.clearSolver()
        if start is not None:
            self.set_start(start)
        return self.run(
            seconds,
            mip_max_nodes=nodes,
            mip_rel_gap=float(gap),
            mip_abs_gap=2.5 * gap,
            random_seed=int(rng.integers(2**31)),
            mip_heuristic_run_feasibility_jump=start is None,
            mip_heuristic_run_rens=start is None,
            **_NO_PROOF,
        ).point
