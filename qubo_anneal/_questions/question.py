"""The question: what every heuristic puts to the oracle, and what ``encode`` gives to users."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from .._model.model import Model
from .._surrogates.polynomials import Polynomials
from .._types import Floats


class Question:
    """A polynomial in bits whose low values stand for good points of a model."""

    def __init__(
        self,
        kind: str,
        polynomials: Polynomials,
        points: Callable[[Floats], Floats] | None = None,
        model: Model | None = None,
        labels: Callable[[], Sequence[Hashable]] | None = None,
        reduction: Any = "auto",
    ) -> None:
        """``polynomials`` has a row for each agent that asks: several share one call of the sampler.

        ``points`` maps bits (agent, read, bit) to points of ``model`` (agent, read, variable). ``labels`` is
        called only if a user looks; without it the bits are numbered.
        """
        self.kind = kind
        self._polynomials, self._points, self._model = polynomials, points, model
        self._labels, self._reduction = labels, reduction
