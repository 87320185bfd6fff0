"""Variables that take one of a list of values."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Set
from itertools import islice, pairwise
from typing import Any

import numpy as np

MOST_VALUES = 1000


class Choice:
    """The bounds of a variable that takes one of ``values``.

    Numbers are taken to be in order of size, so that neighbours act alike. Anything else is a label with no
    order, which only ``Optimizer`` takes.

    >>> Choice([64, 16, 32])
    Choice([16, 32, 64])
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise TypeError(f"Choice takes a list of values, such as Choice([16, 32, 64]), not {values!r}")
        given = list(islice(values, MOST_VALUES + 1))
        if not 1 <= len(given) <= MOST_VALUES:
            remedy = "give a range with integrality instead" if given else "give at least one"
            raise ValueError(f"Choice takes from 1 to {MOST_VALUES:,} values; {remedy}")
        self._is_numeric = all(isinstance(value, numbers.Real | np.bool_) for value in given)
        if self._is_numeric:
            for value in (value for value in given if not math.isfinite(value)):
                raise ValueError(f"Choice has the value {value!r}; its numbers must be finite")
            given.sort()
        elif isinstance(values, Set):  # its own order changes from one process to the next
            given.sort(key=repr)
        self.values = tuple(given)
        if self._is_numeric:
            repeats = (second for first, second in pairwise(given) if float(first) == float(second))
        else:
            repeats = (value for rank, value in enumerate(given) if self._rank(value) != rank)
        for value in repeats:
            raise ValueError(f"Choice has {value!r} twice; list it once")

    def __repr__(self) -> str:
        return f"Choice({list(self.values)!r})"

    def _rank(self, value: Any) -> int | None:
        """Return where a value stands in the list. A number may have been rounded on its way here."""
        if not self._is_numeric:
            return next((rank for rank, own in enumerate(self.values) if _are_equal(own, value)), None)
        if not isinstance(value, numbers.Real | np.bool_):
            return None
        rank = int(np.abs(np.array(self.values, float) - float(value)).argmin())
        return rank if math.isclose(self.values[rank], value, rel_tol=1e-6) else None


def choice_range(choice: Choice, name: str) -> tuple[float, float]:
    if not choice._is_numeric:
        raise ValueError(
            f"the Choice of {name} has labels, {reprlib.repr(list(choice.values))}, but x holds only "
            "numbers; give numbers that stand for them, or use Optimizer"
        )
    return choice.values[0], choice.values[-1]


def rank_of(choice: Choice, value: Any, subject: str) -> int:
    if (rank := choice._rank(value)) is None:
        raise ValueError(
            f"{subject} = {reprlib.repr(value)}, which is none of its choices; "
            f"give one of {reprlib.repr(list(choice.values))}"
        )
    return rank


def _are_equal(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(first == second)
    except ValueError:  # arrays compare entry by entry
        return np.array_equal(first, second)
