"""A dimod sampler that searches among tours, and never among the bit strings that are not tours."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import dimod
import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import by_name, whole_number
from .._labels import square_by_label
from .._samplers.running import (
    SweepClock,
    deadline_after,
    interrupted_with,
    read_seeds,
    run_jobs,
    thread_count,
)
from .landscape import distance_matrix, move_scales, nearest_neighbour_tour, survey
from .methods import METHODS, Method
from .moves import Cities
from .ocean_model import recognise
from .walk import METROPOLIS, PRINTED_RESOLUTION, TIMED_RESOLUTION, advance, start_walk

_DEFAULT_PROPOSALS_PER_CITY = 24_000
_RESOLUTION_RULES = {"timed": TIMED_RESOLUTION, "printed": PRINTED_RESOLUTION}


@dataclass(frozen=True)
class _Plan:
    method: Method
    guided: bool
    num_sweeps: int | None  # None fills the time
    seeds: NDArray[np.uint64]
    num_threads: int
    deadline: float


class TSPSampler(dimod.Sampler):
    """Short tours for the travelling salesperson problem, symmetric or not.

    Every read starts from the nearest-neighbour tour and returns the shortest that it met.

    Args:
        method: Which longer tours to accept on the way. "quantized" is Seok and Cho's search, which accepts
            any that is no longer once both are rounded to a grid; "sa" is simulated annealing; "sqa" is
            path-integral quantum annealing on a ring of replicas.

    Example:
        >>> distances = [[0, 1, 9, 2], [1, 0, 3, 9], [9, 3, 0, 4], [2, 9, 4, 0]]
        >>> tours = TSPSampler().sample_tours(distances, seed=1)
        >>> tours.record.sample[0].tolist(), float(tours.first.energy)
        ([0, 1, 2, 3], 10.0)
    """

    def __init__(self, method: str = "quantized") -> None:
        by_name("method", method, METHODS)
        self.method = method

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = ["num_reads", "num_sweeps", "time_limit", "seed", "num_threads", "moves"]
        return {name: [] for name in names + ["rule"] * (self.method == "quantized")}

    @property
    def properties(self) -> dict[str, Any]:
        return {"method": self.method}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Sample Ocean's (city, position) model, with the keywords of ``sample_tours``. Every row is a tour.

        Raises:
            ValueError: ``bqm`` is any other model.
        """
        plan = self._plan(**self.remove_unknown_kwargs(**parameters))
        model = recognise(bqm)
        return _search(model.distances, plan, model.samples)

    def sample_tours(self, distances: ArrayLike, **parameters: Any) -> dimod.SampleSet:
        """Return one tour a read: variables are positions, values are cities, and energies are lengths.

        Tours begin at city 0. After Ctrl-C, the KeyboardInterrupt's ``sampleset`` holds the best so far.

        Args:
            distances: A square matrix whose ``[i, j]`` leads from city i to city j. The diagonal is ignored.
            num_reads: The number of independent searches; 1 by default.
            num_sweeps: Proposals for each city and replica in a read. By default, as many as ``time_limit``
                allows, or without one 24,000, which "sqa" divides among its replicas.
            time_limit: Seconds for the whole call, compilation aside. The schedule is hurried to fit.
            seed: An integer or a numpy Generator. It fixes the result unless the clock decides.
            num_threads: How many reads run at once; by default one for each core.
            moves: "3-opt" (default) for reversals and segment moves guided by neighbour lists, or "2-opt"
                for Seok and Cho's reversals of a random stretch.
            rule: For "quantized" only. "timed" (default) refines the grid evenly over the run; "printed"
                is Algorithm 1, which halves its step at every accepted move.
        """
        plan = self._plan(**self.remove_unknown_kwargs(**parameters))
        matrix = distance_matrix(square_by_label("distances", distances))
        return _search(matrix, plan, lambda tours: _tour_samples(matrix, tours))

    def _plan(
        self,
        *,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        time_limit: float | None = None,
        seed: int | np.random.Generator | None = None,
        num_threads: int | None = None,
        moves: str = "3-opt",
        rule: str = "timed",
    ) -> _Plan:
        method = by_name("moves", moves, METHODS[self.method])
        if self.method == "quantized":
            method = replace(method, rule=by_name("rule", rule, _RESOLUTION_RULES))
        if num_sweeps is not None:
            num_sweeps = whole_number("num_sweeps", num_sweeps, least=0)
        elif time_limit is None:
            num_sweeps = _DEFAULT_PROPOSALS_PER_CITY // method.num_replicas
        seeds = read_seeds(seed, 1 if num_reads is None else whole_number("num_reads", num_reads))
        return _Plan(
            method, moves == "3-opt", num_sweeps, seeds, thread_count(num_threads), deadline_after(time_limit)
        )


def _search(
    distances: NDArray[np.float64], plan: _Plan, to_samples: Callable[[Cities], dimod.SampleSet]
) -> dimod.SampleSet:
    size, method = len(distances), plan.method
    if size <= 3:
        both_ways = np.array([np.arange(size), np.roll(np.arange(size)[::-1], 1)])
        return to_samples(np.tile(both_ways[_lengths(distances, both_ways).argmin()], (len(plan.seeds), 1)))

    began = time.perf_counter()
    _load_kernel()
    deadline = plan.deadline + time.perf_counter() - began
    landscape = survey(distances)
    start = nearest_neighbour_tour(distances)
    length = float(_lengths(distances, start[None])[0])
    scales = move_scales(landscape, start)
    best_tours: dict[int, Cities] = {}

    def search(read: int, clock: SweepClock) -> None:
        walk = start_walk(start, length, method.num_replicas, plan.seeds[read])
        best_tours[read] = walk.best_tour
        for piece in clock.slices(plan.num_sweeps, first=5_000 // walk.tours.size):
            advance(landscape, walk, method.rule, plan.guided, *method.schedule(piece.progress(), scales))

    def collect() -> dimod.SampleSet:
        tours = [tour for _, tour in sorted(best_tours.items())] or [start]
        return to_samples(np.array([_standard_form(tour, landscape.symmetric) for tour in tours]))

    try:
        run_jobs(search, len(plan.seeds), num_threads=plan.num_threads, deadline=deadline)
    except KeyboardInterrupt:
        raise interrupted_with(collect()) from None
    return collect()


@cache
def _load_kernel() -> None:
    """Compile the kernel, or read it from the disk cache, by running it for no sweeps."""
    walk = start_walk(np.arange(4, dtype=np.int64), 4.0, 1, np.uint64(0))
    advance(survey(np.ones((4, 4))), walk, METROPOLIS, True, np.empty(0), np.empty(0))


def _standard_form(tour: Cities, symmetric: bool) -> Cities:
    """Write equal tours alike: from city 0, and where direction is free, to its lower neighbour first."""
    tour = np.roll(tour, -tour.argmin())
    return np.roll(tour[::-1], 1) if symmetric and tour[1] > tour[-1] else tour


def _lengths(distances: NDArray[np.float64], tours: Cities) -> NDArray[np.float64]:
    if len(distances) < 2:
        return np.zeros(len(tours))
    return distances[tours, np.roll(tours, -1, axis=1)].sum(axis=1)


def _tour_samples(distances: NDArray[np.float64], tours: Cities) -> dimod.SampleSet:
    return dimod.SampleSet.from_samples((tours, range(len(distances))), "INTEGER", _lengths(distances, tours))
