"""Quantized descent and SPSA as the annealer's local searches."""

import math
from itertools import islice

import numpy as np
from scipy.optimize import Bounds

from .._local.searches import Task
from .._types import Floats
from .approximation import SPSA
from .descent import FIRST_BITS, BinaryGrid, bits_for, descend
from .directions import DIRECTIONS, strongest
from .job import NO_GRADIENT, Probe
from .space import read_space

_MOST_STEPS = 20_000
_NEARBY = 0.02  # the share of each range in which a local search expects its minimum
_CHECK_EVERY = 50


def quantized_descent_search(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
    best, lowest = start, math.inf

    def measure(point: Floats, ceiling: float) -> Probe:
        nonlocal best, lowest
        value, gradient = task.value(point) if ceiling < math.inf else -math.inf, NO_GRADIENT
        if value <= ceiling:
            value, gradient = task.value_and_gradient(point)
        if value < lowest:
            best, lowest = point, value
        return Probe(point, value, gradient)

    space = read_space(task.clip(start), Bounds(task.lower, task.upper), _NEARBY, rng)
    last = bits_for(tol / _NEARBY)
    grid = BinaryGrid(min(FIRST_BITS, last), last, _NEARBY)
    rule = DIRECTIONS[strongest(len(start))]()
    for _ in islice(descend(measure, space, space.start, rule, grid), _MOST_STEPS):
        pass
    return best


def spsa_search(task: Task, start: Floats, tol: float, rng: np.random.Generator) -> Floats:
    best = task.clip(start)
    optimiser = SPSA(best, bounds=Bounds(task.lower, task.upper), scale=_NEARBY, rng=rng)
    lowest, idle = task.value(best), 0
    most_steps = min(1000 + 500 * len(start), _MOST_STEPS)
    while optimiser.nit < most_steps and idle < 3 + len(start) // 4:
        before = optimiser.x
        for _ in range(_CHECK_EVERY):
            optimiser.tell([task.value(point) for point in optimiser.ask()])
        estimate, idle = optimiser.x, idle + 1
        if (value := task.value(estimate)) < lowest:
            best, lowest, idle = estimate, value, 0
        if np.abs(estimate - before).max() < tol:
            break
    return best
