"""Records a run's questions, and puts the same ones to each sampler."""

import time
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import Any

import dimod
import numpy as np

from .._connection import Connection
from .._oracle.backends import Usage
from .._oracle.oracle import Oracle
from .._oracle.watching import SamplerCall, Watcher
from .._questions.question import Question
from .._runtime.limits import Limits, Stop
from .._runtime.run import Run
from .._settings.options import Options
from .._surrogates.polynomials import Polynomials

QUESTIONS = 30
_MOST_SWEEPS = 1000  # Ocean's default. Descent takes no time, so its runs come to ask for ever more.
_MOST_COEFFICIENTS = 5_000_000  # in all that are kept; a larger question still gets one place


@dataclass(frozen=True)
class RecordedQuestion:
    kind: str
    polynomial: Polynomials
    reads: int
    sweeps: int | None
    temperatures: tuple[float, float] | None


class Reservoir:
    """Keeps an even random sample of the questions that it is offered."""

    def __init__(self) -> None:
        self.questions: list[RecordedQuestion] = []
        self._offered, self._room, self._rng = 0, QUESTIONS, np.random.default_rng(0)

    def offer(self, call: SamplerCall) -> None:
        self._offered += 1
        if (place := int(self._rng.integers(self._offered))) >= self._room:
            return
        asked = call.question._polynomials
        agent = self._rng.integers(call.agents.start, call.agents.stop)
        polynomial = Polynomials(asked.monomials, asked.coefficients[agent, None].copy())
        if not polynomial.coefficients[0, asked.monomials.dimension :].any():
            return
        sweeps = call.sweeps and min(call.sweeps, _MOST_SWEEPS)
        question = RecordedQuestion(
            call.question.kind, polynomial, call.reads, sweeps, call.models.temperatures
        )
        self.questions.insert(place, question)  # so that any first few are a random sample too
        self._room = min(self._room, max(1, _MOST_COEFFICIENTS // len(asked.monomials)))
        if len(self.questions) > self._room:
            del self.questions[min(place + 1, self._room)], self.questions[self._room :]


class Recorder(Watcher):
    """Notes when each call of a run ended, and may offer its questions to a reservoir."""

    def __init__(self, reservoir: Reservoir | None) -> None:
        self.seconds: list[float] = []
        self.calls: list[int] = []
        self._reservoir, self._started = reservoir, time.perf_counter()

    def see(self, call: SamplerCall) -> None:
        if call.is_sampled:
            self.seconds.append(time.perf_counter() - self._started)
            # Only the control fills a reservoir, and its calls are counted nowhere else.
            self.calls.append(len(self.seconds) if self._reservoir else call.calls)
            if self._reservoir:
                self._reservoir.offer(call)

    def calls_by(self, seconds: float) -> int:
        known = int(np.searchsorted(self.seconds, seconds, side="right"))
        return self.calls[known - 1] if known else 0


@dataclass
class Replay:
    """One sampler's answers to the first of the recorded questions."""

    values: list[float] = field(default_factory=list)  # of each polynomial, at the best read
    seconds: float = 0.0
    usage: Usage = field(default_factory=Usage)


def replay(
    questions: Sequence[RecordedQuestion],
    sampler: Any,
    parameters: Mapping[str, Any],
    options: Options,
    qpu_seconds: float | None,
    into: Replay,
) -> None:
    """Answer questions until they or the QPU time run out. ``into`` keeps what is done, come what may."""
    run = Run(None, None, None, Limits())  # type: ignore[arg-type]
    with closing(Connection(sampler, qpu_seconds)) as connection, suppress(Stop):
        backend = connection.backend(parameters, dimod.as_vartype(options.vartype), into.usage, run, 1.0)
        oracle = Oracle(backend, into.usage, options.reduction, run, fills_sampler=bool(options.dimension))
        for number, recorded in enumerate(questions):
            began = time.perf_counter()
            answer = oracle.ask(
                Question(recorded.kind, recorded.polynomial),
                np.random.default_rng(number),
                reads=recorded.reads,
                sweeps=recorded.sweeps,
                temperatures=recorded.temperatures,
            )
            has_fallen_back = qpu_seconds is not None and into.usage.calls["neal"] > 0  # as "auto" does
            if has_fallen_back or not answer.is_filled.any():
                return
            into.seconds += time.perf_counter() - began
            into.values.append(float(recorded.polynomial.values(answer.bits[:, :1])[0, 0]))
