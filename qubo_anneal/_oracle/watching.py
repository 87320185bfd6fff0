"""Shows each question and its reads to whoever watches the oracle."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dimod

from .._questions.faces import share_of
from .._questions.qubos import Models
from .._questions.question import Question
from .._runtime.limits import Status, Stop
from .._types import Floats


@dataclass(frozen=True)
class SamplerCall:
    """The part of a question that some of its agents had answered together."""

    question: Question  # as it was cut to fit the sampler
    reduction: Any
    models: Models  # of all its agents
    agents: slice
    rows: Floats  # (agent, read, variable), auxiliaries included
    reads: int
    sweeps: int | None
    is_sampled: bool  # otherwise it had no coupling, and the backend never saw it
    calls: int  # that the run's samplers have answered so far


class Watcher:
    """It must change nothing that it is shown, and draw no random number of the run's."""

    def see(self, call: SamplerCall) -> None:
        raise NotImplementedError


class _UserFunction(Watcher):
    def __init__(self, function: Callable[[Question, dimod.SampleSet], Any]) -> None:
        self._function = function

    def see(self, call: SamplerCall) -> None:
        for agent, rows in enumerate(call.rows, call.agents.start):
            question = share_of(call.question, agent, call.reduction)
            bqm = question.bqm
            values = rows.copy() if bqm.vartype is dimod.BINARY else 2 * rows - 1
            reads = dimod.SampleSet.from_samples_bqm((values, bqm.variables), bqm, sort_labels=False)
            try:
                self._function(question, reads)
            except StopIteration:
                raise Stop(Status.CALLBACK, "on_question asked to stop") from None


def read_watcher(on_question: Any) -> Watcher | None:
    if on_question is None or isinstance(on_question, Watcher):
        return on_question
    if not callable(on_question):
        raise TypeError(f"on_question must be a function of a question and its reads, not {on_question!r}")
    return _UserFunction(on_question)
