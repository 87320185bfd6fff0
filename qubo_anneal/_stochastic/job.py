"""One call of a SciPy-style optimiser: its shared options, read once and put on top of ``Run``."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple, TypedDict

import numpy as np
from scipy.optimize import OptimizeResult

from .._checks import positive_number, reject_unknown
from .._model.bounds import name_symbols
from .._objectives.base import is_symbolic, make_objective
from .._objectives.differences import differences
from .._runtime.callbacks import allow_xk
from .._runtime.limits import Limits, Status, Stop, make_rng
from .._runtime.run import Run
from .._runtime.scipy_method import display, warn_of_hessians
from .._types import Floats
from .space import read_space

_FORWARD, _CENTRAL = 4e-9, 1e-6  # steps of differences, as shares of the local unit
_MOST_STARTS = 200
_DIFFERENCES = ("2-point", "3-point")  # values of jac that scipy.optimize.minimize itself turns into None


class Shared(TypedDict, total=False):
    """The options that all six optimisers take. ``docs/stochastic.md`` describes them."""

    bounds: Any
    scale: Any
    jac: Callable[..., Any] | bool | str | None
    vectorized: bool
    maxiter: int | None
    maxfun: int | None
    max_time: float | None
    target: float | None
    tol: float | None
    rng: Any
    callback: Callable[[Any], Any] | None
    progress: bool
    disp: bool | int
    history: bool
    # scipy.optimize.minimize always passes these three.
    hess: Any
    hessp: Any
    constraints: Any


class Probe(NamedTuple):
    point: Floats
    value: float
    gradient: Floats  # may be NO_GRADIENT, if the value was too high for it to be of use


NO_GRADIENT = np.zeros(1)


class Job:
    def __init__(
        self, method: Callable[..., Any], fun: Any, x0: Any, args: Any, options: Mapping[str, Any]
    ) -> None:
        started = time.perf_counter()
        name, get = method.__name__, options.get
        reject_unknown(name, options, [*Shared.__annotations__, *(method.__kwdefaults__ or ())])
        constraints = get("constraints")
        if constraints is not None and not (isinstance(constraints, list | tuple) and not constraints):
            raise ValueError(
                f"{name} honours bounds but no other constraints; remove them, or use qubo_anneal.minimize"
            )
        warn_of_hessians(name, options)

        limits = Limits.checked(get("maxiter"), get("maxfun"), get("max_time"), get("target"))
        self.tol = None if get("tol") is None else positive_number("tol", get("tol"))
        self.rng = make_rng(get("rng"))
        self.space = read_space(x0, get("bounds"), get("scale"), self.rng)
        box = self.space.box
        labels = name_symbols(fun, box).labels
        if is_symbolic(fun) and labels is None:
            raise ValueError(
                "a formula needs its variables by name, in bounds such as {'x': (0, 1), 'y': (None, None)} "
                "or in x0 such as {'x': 0.5, 'y': 2}"
            )
        jac = None if get("jac") in _DIFFERENCES else get("jac") or None
        objective = make_objective(fun, labels, args=args, vectorized=get("vectorized", False), jac=jac)
        self.run = Run(
            objective,
            box.lower,
            box.upper,
            limits,
            callback=allow_xk(get("callback")),
            progress=get("progress", False),
            started=started,
        )
        self.is_watched = bool(get("history")) or get("callback") is not None
        self._is_displayed = bool(get("disp"))
        self._path: list[Floats] | None = [] if get("history") else None

    def conduct(self, search: Callable[[Floats, float], object]) -> OptimizeResult:
        """Call ``search`` with a point where the objective is finite and the value there."""

        def from_start() -> None:
            point = self.space.start
            value = self.run.value(point)
            if self.run.limits.maxiter != 0 and self.space.scale.any():
                search(*((point, value) if value < math.inf else self._finite_start()))

        result = self.run.conduct(from_start)
        if self._path is not None:
            result["history"] = np.reshape(self._path, (-1, len(self.space.start)))
        if self._is_displayed:
            display(result)
        return result

    def iterations(self, default: int) -> Iterator[float]:
        """Yield the share of the run that is over before each iteration.

        The run is ``maxiter`` iterations, or else fills its caps, or else is ``default`` iterations.
        """
        run, limits = self.run, self.run.limits
        planned = limits.maxiter or (None if run.has_caps else default)
        set_up = min(run.spent(), 0.5)
        for iteration in count() if planned is None else range(planned):
            if planned is None:
                done = (run.spent() - set_up) / (1 - set_up)
            else:  # the clock is left out, so that a generous max_time does not change the result
                done = max(iteration / planned, run.tally.evaluations / (limits.maxfun or math.inf))
            yield min(done, 1.0)

    def end_iteration(self, done: float, current: Floats, **details: Any) -> None:
        if self._path is not None:
            self._path.append(current.copy())
        self.run.end_iteration(done, current=current.copy(), **details)

    def values(self, points: Floats) -> Floats:
        if self.run.objective.is_vectorized:
            return self.run.evaluate(points)
        return np.array([self.run.value(points[row]) for row in range(len(points))])

    def probe(self, point: Floats, ceiling: float = math.inf, central: bool = True) -> Probe:
        """Evaluate a point. Differences are only spent if the value is finite and within ``ceiling``."""
        if self.run.objective.has_gradient:
            return Probe(point, *self.run.value_and_gradient(point))
        value = self.run.value(point)
        is_useful = value <= ceiling and value < math.inf
        return Probe(point, value, self._slopes(point, value, central) if is_useful else NO_GRADIENT)

    def off_the_bounds(self, point: Floats, value: float) -> Floats | None:
        """Return a lower point just inside the bounds that ``point`` lies on, if there is one."""
        run = self.run
        inward = _FORWARD * self.space.unit(point) * (1.0 * (point == run.lower) - (point == run.upper))
        slopes = differences(self.values, point, value, run.lower, run.upper, np.abs(inward), central=False)
        moved = point + inward * (slopes * inward < 0)
        return moved if (moved != point).any() and run.value(moved) < value else None

    def _slopes(self, point: Floats, value: float, central: bool) -> Floats:
        run = self.run
        steps = (_CENTRAL if central else _FORWARD) * self.space.unit(point)
        ahead, behind = point + steps, point - steps
        if (
            not run.objective.is_vectorized
            and ((run.lower <= behind) & (behind < point) & (point < ahead) & (ahead <= run.upper)).all()
        ):  # the general routine's care for bounds would cost more than a cheap objective does
            rises, moved = [], point.copy()
            for axis, (low, middle, high) in enumerate(zip(behind, point, ahead, strict=True)):
                moved[axis] = high
                top = run.value(moved)
                moved[axis] = low
                rises.append(top - (run.value(moved) if central else value))
                moved[axis] = middle
            if math.isfinite(sum(rises)):
                return np.array(rises) / (ahead - (behind if central else point))
        return differences(self.values, point, value, run.lower, run.upper, steps, central=central)

    def _finite_start(self) -> tuple[Floats, float]:
        """Look ever further from a start where the objective is not finite."""
        space = self.space
        for radius in np.minimum(np.geomspace(1e-6, 1e6, _MOST_STARTS), 1.0):
            point = space.reflect(
                space.start + radius * space.scale * self.rng.uniform(-1, 1, len(space.box))
            )
            if (value := self.run.value(point)) < math.inf:
                return point, value
        raise Stop(Status.FINISHED, "found no start")  # Run reports it as not finite
