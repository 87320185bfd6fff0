"""Corners: a problem whose variables each have two likely values goes to the oracle in one piece."""

import numpy as np

from ..._settings import tuning
from ..._steps import traits
from ..._steps.annealer import Annealer
from ..._steps.context import Context
from ..._steps.heuristic import Turn
from ..._steps.step import Agents, Moment, Step
from ..._types import Bools
from .choices import choice_question, choices_of, free_variables
from .fusion import Fusion
from .lengths import Lengths
from .polish import sparing_polish

_SPIN_WORK = 12  # a visit to a spin costs about as much as this many couplings


def _is_two_valued(context: Context) -> Bools:
    window = context.model.window
    return window.is_integer & (window.upper - window.lower == 1)


def _ends_at_a_bound(context: Context) -> Bools:
    """Mark the variables with two values, and those along which a quadratic is concave or nearly flat."""
    model, marks = context.model, _is_two_valued(context)
    if model.quadratic is None or marks.all():
        return marks
    matrix, squares = model.quadratic.matrix, np.square(model.window.upper - model.window.lower)
    curvatures = matrix.diagonal() * squares
    couplings = 2 * np.sqrt(np.maximum(0, squares * (matrix.power(2) @ squares) - curvatures**2))
    is_bounded = ~model.is_guessed.any(axis=0)
    return marks | (is_bounded & (curvatures <= tuning.CORNER_CURVATURE * couplings))


def fits_whole(context: Context) -> bool:
    """Tell whether the oracle can be asked about every variable at once."""
    if not context.options.leaves_annealing_open:
        return False
    fits = 0 < len(free_variables(context)) <= context.capacity.comfortable
    return fits and context.part(choices_of) is not None


def has_corners(context: Context) -> bool:
    """Tell whether the problem fits the oracle whole, and its minimum is likely to be near a corner."""
    if not fits_whole(context):
        return False
    free = free_variables(context)
    with np.errstate(all="ignore"):
        return bool(context.part(_ends_at_a_bound)[free].mean() >= tuning.CORNER_SHARE)


def is_qubo(context: Context) -> bool:
    """Tell whether the oracle's question is the problem itself, and it may be asked as often as we like."""
    is_binary = _is_two_valued(context)[free_variables(context)].all()
    if not is_binary or context.capacity.calls:
        return False
    return has_corners(context) and context.model.quadratic is not None


class BestCorner(Step):
    """Asks the oracle for the best corner of the box. Variables that end at no bound stay where they are."""

    honours = ("reduction", "vartype")

    def __init__(self, context: Context, lengths: Lengths) -> None:
        self._context, self._lengths = context, lengths
        self._seconds_per_sweep = 0.0

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        context, window, point = self._context, self._context.model.window, agents.points[0]
        choices, is_moved = context.part(choices_of), context.part(_ends_at_a_bound)
        assert choices is not None
        # The corner where no bit is set is the agent's nearest.
        ends = np.array([window.lower, window.upper])
        origin, far = np.where(is_moved, np.where(2 * point > ends.sum(axis=0), ends[::-1], ends), point)
        polynomial = choices.between(origin, far)
        sweeps, began = self._sweeps(len(polynomial.monomials), len(choices.free)), context.run.elapsed
        question = choice_question("corners", polynomial, origin, far, None, context)
        answer = context.oracle.ask(question, moment.rng, reads=context.capacity.reads, sweeps=sweeps)
        taken = choices.free[answer.best]
        self._seconds_per_sweep = (context.run.elapsed - began) / sweeps
        origin[taken] = far[taken]
        return Agents(origin[None], context.merit.evaluate(origin[None]), is_settled=True)

    def _sweeps(self, num_biases: int, num_bits: int) -> int:
        run, limits, length = self._context.run, self._context.run.limits, self._lengths.length
        is_timed, left = self._context.clock.is_timed, (limits.max_time or 0.0) - run.elapsed
        most = max(
            tuning.FIRST_SWEEPS, tuning.QUESTION_WORK[is_timed] / (_SPIN_WORK * num_bits + num_biases / 4)
        )
        if is_timed and length * self._seconds_per_sweep > tuning.STRETCH * left:
            length /= tuning.STRETCH  # the oracle shortens it to what there is time for
        return int(min(length, most))


class Corners(Annealer):
    name = "corners"
    default_steps = tuning.WHOLE_STEPS
    is_cooled = False
    stays_with_caller = True

    def __init__(self, context: Context) -> None:
        longest = max(tuning.FIRST_SWEEPS, tuning.SWEEPS_PER_BIT * traits.num_free(context))
        lengths, is_exact = Lengths(context, tuning.FIRST_SWEEPS, longest), is_qubo(context)
        self.carries_on = 0 if is_exact else 2  # for the sake of the variables that end at no bound
        self.share = 0.5 if context.clock.is_timed else 0.05  # one of its steps is worth many of sweeps
        closing = [Fusion(context, lengths), *([] if is_exact else sparing_polish(context))]
        super().__init__(context, [BestCorner(context, lengths)], closing)

    @classmethod
    def applies(cls, context: Context) -> bool:
        return traits.is_general(context) and has_corners(context)

    @classmethod
    def suffices(cls, context: Context) -> bool:
        return is_qubo(context)

    def end(self, turn: Turn) -> None:
        for point, value in zip(*self.working_points(), strict=True):
            self.context.offer(point, value)
        super().end(turn)
