"""Fills in the options that the user left open, and assembles the annealer's parts for one problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._cardinality.penalty import PenaltyMove, repair
from .._cardinality.refit import QuadraticRefitter, make_refitter
from .._cardinality.swaps import SwapMove
from .._local.polish import Polisher
from .._local.searches import SEARCHES, scipy_method
from .._objectives.quadratic import QuadraticObjective
from .._oracle.samplers import Capacity
from .._regions.region import Region
from .._run import Run
from .._types import Floats
from .cube_moves import CubeMoves
from .landscape import Landscape
from .learnt import MAX_DIMENSION, LearntMove
from .method import Method
from .moves import CubeMove, Move
from .parts import SCHEDULES, SELECTIONS, Schedule, Selection, part
from .problem import Problem

_SWAP_DIMENSION = 24
_LEARNT_FORMULA_SIZE = 12  # in more variables, a formula's terms are the better guide
# With any other option set, every round is to use it, and so none switches to learnt cubes.
_LEAVE_CUBES_OPEN = ("polish", "local_search", "tol", "vartype", "reduction")


@dataclass(frozen=True)
class Strategy:
    landscape: Landscape
    moves: Sequence[Move]  # one is drawn at each step
    sample: Callable[[int, np.random.Generator], Floats]  # starting points
    admit: Callable[[Floats, np.random.Generator], Floats]  # makes a given point fit to be an agent
    polisher: Polisher | None
    model_limit: int  # on the variables of one agent's quadratic model
    round_steps: int  # in the first round
    population: int | Callable[[float], int]
    num_candidates: int
    default_steps: int = 400  # in a run with no budget
    schedule: Schedule = SCHEDULES["quenched"]
    selection: Selection = SELECTIONS["boltzmann"]
    noisy_fields: bool = True
    # Every other round may use learnt cubes instead, with twice the agents each time.
    learnt: "Strategy | None" = None
    is_learnt: bool = False
    repair: Callable[[Floats, np.random.Generator], Floats] | None = None  # ends each round

    def for_round(self, number: int) -> "Strategy":
        return self.learnt if self.learnt and number % 2 else self


def make_strategy(problem: Problem, method: Method, capacity: Capacity, run: Run) -> Strategy:
    if method.dimension and method.dimension > capacity.most:
        raise ValueError(
            f"dimension={method.dimension} is too large for this sampler; use {capacity.most} or less"
        )
    search = method.local_search
    polisher = Polisher(
        run,
        problem.domain,
        problem.constraints,
        scipy_method(search) if callable(search) else SEARCHES[search],
    )
    if not problem.domain.is_optional.any():
        strategy = _by_cubes(problem, method, capacity, polisher)
        if isinstance(problem.objective, QuadraticObjective) and method.polish and search == "quasi_newton":
            refitter = make_refitter(polisher)
            # It is convex, so one exact solve replaces the local search.
            if isinstance(refitter, QuadraticRefitter):
                strategy = replace(
                    strategy, polisher=None, learnt=None, repair=lambda point, _: refitter.solve_whole(point)
                )
    elif method.cardinality_method == "swap":
        strategy = _by_swaps(problem, method, capacity, polisher)
    else:
        strategy = _by_penalty(problem, method, capacity, polisher)
    return replace(
        strategy,
        population=method.population or strategy.population,
        num_candidates=method.num_candidates or strategy.num_candidates,
        schedule=part(method.schedule or strategy.schedule, SCHEDULES),
        selection=part(method.selection or strategy.selection, SELECTIONS),
        noisy_fields=strategy.noisy_fields if method.noisy_fields is None else method.noisy_fields,
    )


def _by_cubes(problem: Problem, method: Method, capacity: Capacity, polisher: Polisher) -> Strategy:
    domain, constraints = problem.domain, problem.constraints
    # Cubes keep a linear row by construction, unless rounding or dropping a variable would break it.
    is_kept = np.count_nonzero(constraints.matrix[:, domain.is_integer | domain.is_optional], axis=1) == 0
    if not is_kept.all() and not domain.is_optional.any():
        problem.region(np.ones_like(is_kept))  # fails if even the relaxed region is empty
    region = problem.region(is_kept)
    is_penalised = np.append(~is_kept, np.ones(len(constraints) - len(is_kept), bool))
    landscape = Landscape(problem, is_penalised, polisher.run)
    is_structured = landscape.graph is not None and method.surrogate == "auto"
    size = max(1, region.dimension)
    moves = CubeMoves(problem.objective, region, domain, landscape, method, capacity.comfortable)
    if is_structured and capacity.packed:  # small models cost next to nothing when one call takes them all
        population = int(np.clip(700 // size, 4, 64))
    else:
        population = 4 if (polisher.run.limits.maxfun or np.inf) > 5000 * size else 2
    strategy = Strategy(
        landscape,
        [moves.choose()] if region.dimension else [],
        sample=partial(_sample, problem, region),
        admit=lambda point, _: domain.nearest(point, domain.largest(point)),
        polisher=polisher if method.polish else None,
        model_limit=_model_limit(method, capacity),
        round_steps=20 + 6 * size,
        population=population,
        num_candidates=1 if is_structured or method.surrogate == "auto" else 2,
    )
    can_learn = (
        region.is_box and domain.is_continuous and 1 < size <= min(MAX_DIMENSION, capacity.comfortable)
    )
    if method.directions == "learnt" and not can_learn:
        raise ValueError(
            f"directions='learnt' needs 2 to {MAX_DIMENSION} continuous variables, a sampler that "
            "takes as many, and no linear constraints; use 'auto'"
        )
    is_suited = method == replace(Method(), **{name: getattr(method, name) for name in _LEAVE_CUBES_OPEN})
    if method.directions == "learnt" or (
        can_learn and is_suited and (not is_structured or size <= _LEARNT_FORMULA_SIZE)
    ):
        learnt = replace(
            strategy,
            moves=[LearntMove(region)],
            population=max(4 + 2 * round(1.5 * np.log(size)), population if is_structured else 0),
            round_steps=150 if is_structured else 10**9,
            num_candidates=1,
            selection=SELECTIONS["best"],
            noisy_fields=False,
            is_learnt=True,
        )
        return learnt if method.directions == "learnt" else replace(strategy, learnt=learnt)
    return strategy


def _sample(problem: Problem, region: Region, count: int, rng: np.random.Generator) -> Floats:
    return problem.domain.nearest(region.sample(count, rng), np.ones(len(problem.box), bool))


def _by_swaps(problem: Problem, method: Method, capacity: Capacity, polisher: Polisher) -> Strategy:
    domain, refitter = problem.domain, make_refitter(polisher)
    dimension = method.dimension or min(_SWAP_DIMENSION, refitter.num_screened, capacity.comfortable)
    steps = 10 + 2 * domain.count[1]
    # Exact refits leave only the choice of variables to search.
    if isinstance(refitter, QuadraticRefitter):
        landscape = Landscape(problem, np.ones(len(problem.constraints), bool), polisher.run, is_strict=True)
        swaps = SwapMove(domain, refitter, landscape, dimension)
        return Strategy(
            landscape,
            [swaps],
            swaps.sample,
            swaps.repair,
            polisher=None,
            model_limit=_model_limit(method, capacity),
            round_steps=steps,
            population=1,
            num_candidates=3,
            default_steps=200,
            selection=SELECTIONS["best"],
            noisy_fields=False,
        )
    cubes = _by_cubes(problem, method, capacity, polisher)
    swaps = SwapMove(domain, refitter, cubes.landscape, dimension)
    moves = [swaps, *cubes.moves, *cubes.moves]
    return replace(
        cubes,
        moves=moves,
        sample=swaps.sample,
        admit=swaps.repair,
        population=1,
        round_steps=2 * steps,
        default_steps=150,
    )


def _by_penalty(problem: Problem, method: Method, capacity: Capacity, polisher: Polisher) -> Strategy:
    domain, refitter = problem.domain, make_refitter(polisher)
    relaxed = replace(
        domain,
        floor=domain.lower,
        ceiling=domain.upper,
        is_optional=np.zeros_like(domain.is_optional),
        count=(0, 0),
    )
    cubes = _by_cubes(
        replace(problem, domain=relaxed), replace(method, directions="sparse"), capacity, polisher
    )
    return replace(
        cubes,
        learnt=None,
        moves=[
            PenaltyMove(move, domain, method.num_temperatures)
            for move in cubes.moves
            if isinstance(move, CubeMove)
        ],
        polisher=None if isinstance(refitter, QuadraticRefitter) else cubes.polisher,
        population=1,
        num_candidates=4,
        schedule=SCHEDULES["boltzmann"],
        selection=SELECTIONS["best"],
        noisy_fields=False,
        repair=lambda point, rng: repair(point, domain, problem.constraints, refitter, rng),
    )


def _model_limit(method: Method, capacity: Capacity) -> int:
    return capacity.most if method.dimension else capacity.comfortable
