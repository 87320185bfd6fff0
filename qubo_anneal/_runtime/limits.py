"""What a user sets for a run, its budgets and its seed, and the ways in which a run can end."""

import math
import numbers
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from .._checks import positive_number, whole_number


class Status(IntEnum):
    FINISHED = 0
    TARGET = 1
    MAXFUN = 2
    MAX_TIME = 3
    CALLBACK = 4
    INTERRUPTED = 5
    FAILED = 6
    NOT_FINITE = 7
    INFEASIBLE = 8
    UNBOUNDED = 9
    LONG_SET_UP = 10


CUT_SHORT = (Status.CALLBACK, Status.INTERRUPTED, Status.FAILED)


class Stop(BaseException):
    """Ends a run from any depth. It is no Exception, so that a user's part cannot swallow it by accident."""

    def __init__(self, status: Status, message: str) -> None:
        self.status = status
        self.message = message


@dataclass(frozen=True)
class Limits:
    maxiter: int | None = None
    maxfun: int | None = None
    max_time: float | None = None
    target: float | None = None

    @classmethod
    def checked(cls, maxiter: Any, maxfun: Any, max_time: Any, target: Any) -> "Limits":
        if target is not None and not (isinstance(target, numbers.Real) and not math.isnan(target)):
            raise ValueError(f"target must be a number, not {target!r}")
        return cls(
            None if maxiter is None else whole_number("maxiter", maxiter, 0),
            None if maxfun is None else whole_number("maxfun", maxfun),
            None if max_time is None else positive_number("max_time", max_time),
            None if target is None else float(target),
        )


def make_rng(seed: Any, argument: str = "rng") -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"{argument} must be a whole number of at least 0, a numpy Generator or None, not {seed!r}"
        ) from None
