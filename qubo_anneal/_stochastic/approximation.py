"""Granichin's randomised stochastic approximation, as an ask/tell object."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._checks import by_name, positive_number
from .._runtime.limits import make_rng
from .._types import Floats
from .gains import STENCIL, MeasuredGains, blend
from .kernels import KERNELS, signs
from .pins import Pins
from .space import read_pair, read_space

# Where each algorithm measures, in perturbations from its iterate.
_OFFSETS = {1: (1.0,), 2: (-1.0, 1.0), 3: (0.0, 1.0), 5: (1.0,)}
_DECAYS = 0.602, 0.101  # Spall's exponents, for gains that are given as numbers
_BLOCK_ENTRIES = 100_000
_LEAST_REACH = 0.2  # the share of a perturbation that remains next to a bound
_LONGEST_STEP = 0.1  # as a share of the scale
_WARM_UP = 10  # steps before the slopes' size is trusted
_OUTLIER = 5.0  # slopes are cut at this many times their recent size

Gain = float | Callable[[int], float]


class SPSA:
    """Simultaneous perturbation stochastic approximation, for measurements that are made elsewhere.

    >>> optimiser = SPSA([0.0, 0.0], rng=0)
    >>> for _ in range(200):
    ...     points = optimiser.ask()
    ...     optimiser.tell([(x - 1) ** 2 + (y + 2) ** 2 for x, y in points])
    >>> optimiser.x.round(3)
    array([ 1., -2.])

    The arguments are those of ``spsa``. The object can be pickled at any time, if the functions given to it
    can.

    Attributes:
        nit: The steps taken.
        nfev: The measurements told.
        noisy: Whether two measurements of one point have differed.
    """

    def __init__(
        self,
        x0: Any = None,
        *,
        bounds: Any = None,
        scale: Any = None,
        algorithm: int = 2,
        kernel: str = "bernoulli",
        gains: tuple[Gain, Gain] | None = None,
        projection: Callable[[Floats], Any] | None = None,
        rng: Any = None,
    ) -> None:
        if algorithm not in tuple(_OFFSETS):
            raise ValueError(f"algorithm={algorithm!r} is unknown; choose from 1, 2, 3 and 5")
        if projection is not None and not callable(projection):
            raise TypeError(f"projection must be a function from a point to a point, not {projection!r}")
        self._rng = make_rng(rng)
        self._space = read_space(x0, bounds, scale, self._rng)
        self._offsets = np.array(_OFFSETS[algorithm])[:, None]
        self._is_confined = algorithm == 5 and projection is None
        self._kernel = by_name("kernel", kernel, KERNELS)
        self._projection = projection
        self._given = None
        if gains is not None:
            pair = read_pair("gains", gains, "(step, perturbation)")
            self._given = [gain if callable(gain) else positive_number("gains", gain) for gain in pair]

        self.nit = self.nfev = 0
        size = max(int(np.count_nonzero(self._space.scale)), 1)
        self._gains = MeasuredGains(size, is_one_sided=algorithm != 2)
        self._iterate = self._average = self._last_finite = self._project(self._space.start)
        self._pins = Pins(self._space, self._kernel.noisiness / self._kernel.variance)
        self._weight = 1.0  # of the average, where the newest iterate weighs 1
        self._slope_size = 0.0
        self._baseline = 0.0
        self._reach = self._space.scale
        self._clearance = math.inf
        self._longest_step = _LONGEST_STEP
        self._drawn: list[tuple[Floats, Floats]] = []
        self._room = self._iterate, self._iterate  # the box in which a step's measurements can be centred
        self._asked: Floats | None = None
        self._order: Floats | None = None  # of the stencil, while a survey is asked for
        self._push, self._length = self._iterate, 0.0  # the kernel and the perturbation of the step asked for
        self.noisy = False

    @property
    def x(self) -> Floats:
        """The estimate of the minimiser."""
        return self._space.clip(self._average)

    def ask(self) -> Floats:
        """Return the points to measure next, one a row and in order. They stay the same until ``tell``."""
        if self._asked is None:
            is_survey = self._given is None and self.nit >= self._gains.next_survey
            self._asked = self._space.clip(self._plan_survey() if is_survey else self._plan_step())
        return self._asked.copy()

    def tell(self, values: Any) -> None:
        """Take one value for each row of ``ask()``. NaN stands for a measurement that failed."""
        if self._asked is None:
            raise ValueError("there are no points to tell values for; call ask first")
        try:
            measured = np.asarray(values, dtype=float).ravel()
        except (TypeError, ValueError):
            raise ValueError(f"values must hold numbers, not {repr(values)[:60]}") from None
        if len(measured) != len(self._asked):
            raise ValueError(
                f"got {len(measured)} values; give one for each of the {len(self._asked)} points"
            )
        self.nfev += len(measured)
        self._asked = None
        if self._order is not None:
            self._finish_survey(measured[np.argsort(self._order)])
        else:
            self.nit += 1
            self._step(measured.tolist())

    def _plan_survey(self) -> Floats:
        space, radius = self._space, self._gains.radius
        if self._projection is None:
            self._iterate = self._pins.revise(self._iterate, self.nit)
            self._average = np.where(self._pins.held, self._iterate, self._average)
        room = np.minimum(self._iterate - space.box.lower, space.box.upper - self._iterate)
        # Next to a bound a variable is perturbed and moved less, so that all points fit with little bias.
        length = self._gains.perturbation(self.nit)
        self._reach = np.clip(room / length, _LEAST_REACH * space.scale, space.scale) * ~self._pins.held
        is_free = self._reach > 0
        self._clearance = float((room[is_free] / space.scale[is_free]).min(initial=math.inf))
        travelled = np.abs(self._iterate - space.start) / np.where(space.is_bounded, np.inf, space.scale)
        self._longest_step = _LONGEST_STEP * max(1.0, float(travelled.max()))
        self._order = self._rng.permutation(len(STENCIL))
        line = radius * self._reach * signs(self._rng, len(room))
        centre = np.clip(self._iterate, space.box.lower + np.abs(line), space.box.upper - np.abs(line))
        return centre + STENCIL[self._order, None] * line

    def _finish_survey(self, values: Floats) -> None:
        self._order = None
        self.noisy |= bool(np.isfinite(values[:2]).all() and values[0] != values[1])
        gains = self._gains
        gains.survey(values, self.nit, self._clearance)
        spread = self._kernel.variance * gains.perturbation(self.nit) ** 2
        self._baseline = gains.level + gains.signed_curvature * spread / 2

    def _plan_step(self) -> Floats:
        if not self._drawn:
            self._draw_steps()
        displacements, self._push = self._drawn.pop()
        return np.minimum(np.maximum(self._iterate, self._room[0]), self._room[1]) + displacements

    def _draw_steps(self) -> None:
        """Prepare the steps up to the next survey together, which costs little more than one."""
        box = self._space.box
        if self._given is None:
            self._length = self._gains.perturbation(self.nit)
            lengths = self._length * self._reach
            count = max(min(self._gains.next_survey - self.nit, _BLOCK_ENTRIES // len(box)), 1)
        else:
            self._length, count = self._given_gain(1, self.nit + 1), 1
            lengths = np.minimum(self._length, (box.upper - box.lower) / 2)
        self._room = box.lower + lengths, box.upper - lengths
        perturbations, pushes = self._kernel.draw(self._rng, (count, len(box)))
        self._drawn = list(zip(self._offsets * (lengths * perturbations)[:, None], pushes, strict=True))

    def _step(self, values: list[float]) -> None:
        if len(values) == 2:
            slope = (values[1] - values[0]) / (self._length * (1 - self._offsets.item(0)))
        else:  # any baseline from the past is one more disturbance, and this one cancels most of the value
            slope = (values[0] - self._baseline) / self._length
            if self._given is None and math.isfinite(slope):
                self._baseline += 0.5 * (values[0] - self._baseline)
        if not math.isfinite(slope):
            self._gains.shrink()
            self._drawn = []
            self._iterate = self._last_finite
            if self._given is not None:
                self._average = self._iterate
            return
        self._last_finite = self._iterate
        if self._given is None:
            self._measured_step(slope, is_single=len(values) == 1)
        else:
            step = self._given_gain(0, self.nit) * slope
            self._iterate = self._average = self._project(self._iterate - step * self._push)

    def _measured_step(self, slope: float, is_single: bool) -> None:
        gains, old_size = self._gains, self._slope_size
        if old_size and self.nit > _WARM_UP:
            slope = min(max(slope, -_OUTLIER * old_size), _OUTLIER * old_size)
        self._slope_size = blend(old_size, slope, max(1 / self.nit, 0.05))
        if not self._slope_size:
            return
        # A single measurement cannot tell its perturbation from a step that is nearly as long.
        longest = min(self._longest_step, 0.25 * self._length) if is_single else self._longest_step
        stiffness = max(gains.stiffness * (4 if is_single else 1), self._slope_size / longest)
        step = gains.decay * slope / (stiffness * self._kernel.noisiness)
        self._iterate = self._project(self._iterate - step * self._reach * self._push)
        self._pins.observe(slope, self._push)

        # Iterates weigh the square of their number over the square of the slopes around them. So the average
        # keeps up while the method converges, and smooths once noise is all that is left.
        if old_size and self.nit > _WARM_UP:
            ageing = (1 - 1 / self.nit) * self._slope_size / old_size
            self._weight = min(1 + self._weight * ageing * ageing, self.nit)
        self._average = self._average + (self._iterate - self._average) / self._weight

    def _given_gain(self, which: int, step: int) -> float:
        assert self._given is not None
        gain = self._given[which]
        return positive_number("a gain", gain(step)) if callable(gain) else gain / step ** _DECAYS[which]

    def _project(self, point: Floats) -> Floats:
        space = self._space
        if self._projection is not None:
            projected = np.asarray(self._projection(point.copy()), dtype=float)
            if projected.shape != point.shape or not np.isfinite(projected).all():
                raise ValueError(
                    f"projection returned {repr(projected)[:60]}; it must return {len(point)} finite numbers"
                )
            point = projected
        elif self._is_confined:  # where bounds are missing, the sets of algorithm 5 grow without end
            reach = np.where(space.is_bounded, np.inf, space.scale * math.sqrt(self.nit + 1))
            point = np.minimum(np.maximum(point, space.start - reach), space.start + reach)
        return space.clip(point)
