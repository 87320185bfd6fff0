"""The oracle: it carries a question to a sampler and brings back its lowest corners (Ronagh, section 5.4)."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._questions.faces import connected_bits, face_of
from .._questions.qubos import Models, Reducer
from .._questions.question import Question
from .._runtime.run import Run
from .._settings import tuning
from .._surrogates.polynomials import Polynomials
from .._types import Ints
from .answers import Answer, ranking, uncoupled_reads
from .backends import Backend, Usage
from .samplers import Capacity
from .watching import SamplerCall, Watcher


class Oracle:
    """Rations, cuts, reduces, samples, ranks and records, in the same way for every backend."""

    def __init__(
        self,
        backend: Backend,
        usage: Usage,
        reduction: Any,
        run: Run,
        *,
        fills_sampler: bool = False,
        watcher: Watcher | None = None,
    ) -> None:
        """With ``fills_sampler``, a question may be as large as the sampler takes, however slow that is."""
        self.backend, self.usage, self._run = backend, usage, run
        self._reducer, self._fills_sampler, self._watcher = Reducer(reduction), fills_sampler, watcher

    @property
    def capacity(self) -> Capacity:
        return self.backend.capacity

    def is_affordable(self) -> bool:
        """Tell whether a call now would leave enough billed calls for the rest of the run."""
        return self.spending_rate(more=1) <= 1

    def spending_rate(self, more: int = 0) -> float:
        """Return how many times as fast as the run's budget its billed calls go, with ``more`` of them."""
        if (calls := self.capacity.calls) is None:
            return 0.0
        run, limits = self._run, self._run.limits
        # The clock's measure of progress will not do, because it includes the calls that are spent.
        steps = run.clock.steps or (None if limits.max_time else tuning.LEAST_STEPS)
        budgets = (run.elapsed, limits.max_time), (run.tally.nit, steps), (run.nfev, limits.maxfun)
        done = max(spent / limit for spent, limit in budgets if limit)
        return (self.usage.calls.total() + more) / (calls * max(done, 1e-9))

    def ask(
        self,
        question: Question,
        rng: np.random.Generator,
        *,
        reads: int = 1,
        sweeps: int | None = None,
        temperatures: tuple[float, float] | None = None,
    ) -> Answer:
        """Return up to ``reads`` distinct corners for each agent, the lowest first.

        ``sweeps`` asks for a full anneal of that length, or as long as ``max_time`` leaves room for; None
        asks for a quench. Of a question that is too large for the sampler, some bits are left at 0.
        ``temperatures`` are a local annealer's first and last in a full anneal, in the polynomial's units.
        """
        polynomials = question._polynomials
        agents, dimension = polynomials.linear.shape
        bits, is_filled = np.zeros((agents, reads, dimension), np.int8), np.zeros((agents, reads), bool)
        if not dimension:
            is_filled[:, 0] = True
            return Answer(polynomials, bits, is_filled)

        is_coupled = bool(polynomials.coefficients[:, dimension:].any())
        asked, kept, models = self._cut(question, rng, is_coupled)
        if temperatures:
            models = replace(models, temperatures=temperatures)
        if is_coupled:
            batches = self.backend.sample(models.normalized(), reads, self._run, rng, sweeps)
        else:
            self._run.check_time_between_points()
            if self.capacity.is_remote:  # a QPU's report has the share of bits that needed no job
                self.usage.add(spins=models.linear.size, fixed_spins=models.linear.size)
            batches = iter([uncoupled_reads(models.linear, reads)])
        monomials, coefficients = asked._polynomials.monomials, asked._polynomials.coefficients
        batch = slice(0, 0)
        for rows in batches:
            batch, found = slice(batch.stop, batch.stop + len(rows)), rows[:, :, : monomials.dimension]
            order, is_new = ranking(Polynomials(monomials, coefficients[batch]), found, reads)
            bits[batch, : order.shape[1], kept] = found[np.arange(len(found))[:, None], order]
            is_filled[batch, : order.shape[1]] = is_new
            if self._watcher:
                method = self._reducer.method
                self._watcher.see(
                    SamplerCall(
                        asked,
                        method,
                        models,
                        batch,
                        rows,
                        reads,
                        sweeps,
                        is_coupled,
                        self.usage.calls.total(),
                    )
                )
        return Answer(polynomials, bits, is_filled)

    def _cut(
        self, question: Question, rng: np.random.Generator, is_coupled: bool
    ) -> tuple[Question, Ints | slice, Models]:
        """Return a part of the question that fits the sampler, the bits that it keeps, and its QUBOs."""
        limit = self.capacity.most if self._fills_sampler else self.capacity.comfortable
        models = self._reducer(question._polynomials)
        if models.size <= limit or not is_coupled:
            return question, slice(None), models
        order = connected_bits(
            question._polynomials, rng.integers(min(limit, question._polynomials.monomials.dimension))
        )
        count = len(order)
        while models.size > limit:
            count = max(1, min(count - 1, max(count * limit // models.size, min(limit, count // 2))))
            face = face_of(question, kept := np.sort(order[:count]))
            models = self._reducer(face._polynomials)
        return face, kept, models
