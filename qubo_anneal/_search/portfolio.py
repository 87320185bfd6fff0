"""The portfolio: every heuristic, and which of them take part in a run."""

from collections.abc import Sequence

from .._checks import warn_caller
from .._heuristics.cardinality.heuristics import ConvexSolve, CountPenalty, Swaps
from .._heuristics.cmaes.heuristic import CMAES
from .._heuristics.costly.heuristics import BayesianSearch, Enumeration
from .._heuristics.cubes import HypercubeAnnealing
from .._heuristics.integer.annealing import CompoundMoves
from .._heuristics.integer.heuristics import Exchanges, Flips
from .._heuristics.linear.branch_and_bound import BranchAndBound
from .._heuristics.linear.completion import Completion
from .._heuristics.linear.critical_paths import CriticalPaths
from .._heuristics.linear.neighbourhood_search import MipNeighbourhoods
from .._heuristics.linear.weighting import ConstraintWeighting
from .._heuristics.nonlinear.dives import Dive, NeighbourhoodDive
from .._heuristics.nonlinear.outer import NeighbourhoodSearch, Pump, Rescue
from .._heuristics.nonlinear.priced import PricedMoves
from .._heuristics.nonlinear.starts import BasinHopping, Restart
from .._heuristics.nonlinear.trivial import TrivialPoints
from .._heuristics.scales.heuristics import MagnitudeHops, MagnitudeStarts
from .._heuristics.sweep.corners import Corners
from .._heuristics.sweep.heuristic import Sweeps
from .._heuristics.whole.heuristic import WholeQuestions
from .._steps.context import Context
from .._steps.heuristic import Heuristic

# The order decides only who takes the first turns.
HEURISTICS: list[type[Heuristic]] = [
    Enumeration,
    BayesianSearch,
    CriticalPaths,
    ConstraintWeighting,
    Completion,
    BranchAndBound,
    MipNeighbourhoods,
    CountPenalty,
    Swaps,
    ConvexSolve,
    MagnitudeStarts,
    MagnitudeHops,
    TrivialPoints,
    Restart,
    Pump,
    PricedMoves,
    NeighbourhoodDive,
    Rescue,
    Dive,
    NeighbourhoodSearch,
    BasinHopping,
    Corners,
    Sweeps,
    Flips,
    CompoundMoves,
    WholeQuestions,
    Exchanges,
    HypercubeAnnealing,
    CMAES,
]

_ALWAYS_HONOURED = {"polish", "restarts", "population", "chain_length"}


def make_portfolio(context: Context) -> list[Heuristic]:
    """Return the heuristics that apply. Fallbacks are left out where another does all that they would."""
    options, most = context.options, context.capacity.most
    if options.dimension and options.dimension > most:
        raise ValueError(f"dimension={options.dimension} is too large for this sampler; use {most} or less")
    able = [kind for kind in HEURISTICS if not (context.is_worker and kind.stays_with_caller)]
    kinds = [kind for kind in able if not kind.is_fallback and kind.applies(context)]
    if not any(kind.suffices(context) for kind in kinds):
        kinds += [kind for kind in able if kind.is_fallback and kind.applies(context)]
    return sorted((kind(context) for kind in able if kind in kinds), key=lambda each: not each.opens_first)


def warn_of_idle_options(context: Context, portfolio: Sequence[Heuristic]) -> None:
    honoured = _ALWAYS_HONOURED.union(*(heuristic.honours for heuristic in portfolio))
    if idle := sorted(context.options.given - honoured):
        warn_caller(
            f"{' and '.join(idle)} can have no effect on this run, whose heuristics are: "
            f"{', '.join(each.name for each in portfolio)}; leave {'it' if len(idle) == 1 else 'them'} out",
        )
