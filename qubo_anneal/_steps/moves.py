"""Steps in which the oracle chooses a corner of each agent's cube (Ronagh, section 6)."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from .._questions.question import Question
from .._settings import tuning
from .._settings.parts import SELECTIONS, part
from .._surrogates.polynomials import Polynomials
from .._types import Floats, Ints
from .context import Context
from .merit import Merit
from .step import Agents, Moment, Step


@dataclass(frozen=True)
class Offer:
    """A cube for each agent, and a model of the merit function on it."""

    polynomials: Polynomials
    points: Callable[[Floats], Floats]  # from bits (agent, corner, bit) to (agent, corner, variable)
    is_centred: bool = False  # otherwise each agent is at the corner where every bit is 0
    bias: Polynomials | None = None  # the part of the polynomials that is not the merit function
    preview: Callable[[Floats], Floats] | None = None  # for users, if ``points`` would change the run


class Move(Step):
    """Offers cubes, asks the oracle for low corners, evaluates them, and selects each agent's next point."""

    kind = "cube"  # of its questions
    honours: Collection[str] = (
        "num_candidates",
        "selection",
        "noisy_fields",
        "initial_temperature",
        "reduction",
        "vartype",
    )

    def __init__(
        self,
        context: Context,
        merit: Merit | None = None,
        *,
        num_candidates: int = 1,
        is_greedy: bool = False,
    ) -> None:
        """A greedy move has no noise, and always takes its best candidate. The user's options prevail."""
        options = context.options
        self.context, self.merit = context, merit or context.merit
        self._num_candidates = options.num_candidates or num_candidates
        self._selection = part(options.selection or ("best" if is_greedy else "boltzmann"), SELECTIONS)
        self._is_noisy = not is_greedy if options.noisy_fields is None else options.noisy_fields

    def offer(self, agents: Agents, moment: Moment) -> Offer:
        raise NotImplementedError

    def advance(self, agents: Agents, moment: Moment) -> Agents:
        offer = self.offer(agents, moment)
        self.merit.measure(offer.polynomials.linear)
        first = self.context.options.initial_temperature or tuning.FIRST_TEMPERATURE * self.merit.energy
        temperature = first * moment.temperature
        # With logistic noise on its field, a bit that a minimiser sets is set with Boltzmann's odds.
        noise = moment.rng.logistic(size=offer.polynomials.linear.shape) * (temperature * self._is_noisy)
        question = Question(
            self.kind, offer.polynomials.tilted(noise), offer.preview or offer.points, self.context.model
        )
        answer = self.context.oracle.ask(question, moment.rng, reads=self._num_candidates)
        corners, is_filled = answer.bits, answer.is_filled
        if not offer.is_centred:
            is_filled &= corners.any(axis=2)  # that corner is where the agent already is
        biases = np.einsum("acb,ab->ac", corners - offer.is_centred / 2, noise)
        if offer.bias is not None:
            biases += offer.bias.values(corners)
        candidates, values = offer.points(corners), np.full(is_filled.shape, np.inf)
        values[is_filled] = self.merit.evaluate(candidates[is_filled])

        chosen = self._select(np.column_stack([agents.values, values + biases]), temperature, moment)
        picks, window = (np.arange(len(values)), chosen - 1), self.context.model.window
        moves = (chosen > 0) & is_filled[picks]
        points = np.where(moves[:, None], candidates[picks], agents.points)
        points = np.minimum(np.maximum(points, window.lower), window.upper)
        return Agents(points, np.where(moves, values[picks], agents.values))

    def _select(self, scores: Floats, temperature: float, moment: Moment) -> Ints:
        chosen = np.asarray(self._selection(scores, temperature, moment.level, moment.rng))
        is_index = chosen.shape == (len(scores),) and chosen.dtype.kind in "iu"
        if not (is_index and chosen.min() >= 0 and chosen.max() < scores.shape[1]):
            raise ValueError(f"selection returned {chosen!r}; it must return a column's index for each row")
        # An agent with no finite value in sight has nothing to lose by moving.
        return np.where(np.isinf(scores).all(axis=1), 1, chosen)
