"""Puts the planner's questions to the oracle, without letting a QPU's budget end the experiments."""

import numpy as np

from ..._oracle.descent import DescentBackend
from ..._oracle.oracle import Oracle
from ..._questions.question import Question
from ..._runtime.limits import Status, Stop
from ..._runtime.run import Run
from ..._types import Floats
from . import tuning


class Asker:
    """Descent answers the questions for which billed time is lacking."""

    def __init__(self, oracle: Oracle, run: Run) -> None:
        self._oracle, self._descent = oracle, Oracle(DescentBackend(), oracle.usage, "auto", run)
        self._is_rationed = run.limits.maxfun is not None
        run.meters.clear()  # evaluations set the pace, and go on when the QPU's time is spent

    def __call__(self, question: Question, rng: np.random.Generator, sweeps: int | None) -> Floats:
        if not self._is_rationed or self._oracle.is_affordable():
            try:
                if len(reads := self._oracle.ask(question, rng, reads=tuning.READS, sweeps=sweeps).distinct):
                    return reads
            except Stop as stop:
                if stop.status != Status.FINISHED:
                    raise
        return self._descent.ask(question, rng, reads=tuning.READS).distinct
