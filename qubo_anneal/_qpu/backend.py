"""The backend for a QPU, a Leap hybrid solver, and any other sampler with a fixed graph."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._oracle.backends import Backend, Usage
from .._oracle.samplers import Capacity
from .._questions.qubos import Models
from .._runtime.limits import Status, Stop
from .._runtime.run import Run
from .._types import Bools, Floats
from .billing.idleness import Idleness
from .chip import Chip
from .embedding.cache import Embedding
from .embedding.embedder import Embedder
from .embedding.pieces import Pieces
from .jobs.dispatch import Dispatcher, Order
from .jobs.finishing import finished
from .jobs.packing import Packing
from .jobs.report import compare, report
from .jobs.settings import Settings
from .session import Session

_QUBITS_PER_SPIN = 8  # in a job full of middling pieces, unused qubits included


class QPUBackend:
    """Sends each step as few jobs as hold it.

    Once its allotment is spent it hands over to ``fallback``; without one, the run's schedule is spread
    over the allotment. All that a checkpoint must keep is in ``usage``.
    """

    def __init__(
        self,
        session: Session,
        parameters: Mapping[str, Any],
        usage: Usage,
        run: Run,
        share: float,
        fallback: Backend | None,
    ) -> None:
        self._session, self._parameters, self._usage, self._fallback = session, parameters, usage, fallback
        self._adopt(chip := session.chip)
        self._dispatcher = Dispatcher(session, usage, run, share, must_afford_one=fallback is None)
        usage.calls[chip.name] += 0  # it is named even if it is never needed
        # The fallback outlasts the QPU, so the plan is made for it.
        self.capacity = replace(fallback.capacity, is_remote=True) if fallback else self._capacity()
        self._note_cuts()
        self._idleness = Idleness(usage, run)
        if chip.billed is not None and fallback is None:
            run.meters.append(self._used_share)

    def sample(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, sweeps: int | None = None
    ) -> Iterator[Floats]:
        if not self._dispatcher.is_exhausted:
            rows, is_answered = self._step(models, reads, run, rng, is_large=sweeps is not None)
        elif self._fallback is None:  # only maxiter asks again, after the local search
            raise Stop(Status.FINISHED, f"spent the budget of qpu_seconds={self._session.budget.cap:g}")
        else:
            self.capacity = self._fallback.capacity
            yield from self._fallback.sample(models, reads, run, rng, sweeps)
            return
        if is_answered.all():
            yield rows
            return
        for agent, has_rows in enumerate(is_answered):
            if has_rows or self._fallback is None:
                yield rows[agent : agent + 1, : None if has_rows else 0]
            else:
                yield from self._fallback.sample(models[agent : agent + 1], reads, run, rng, sweeps)

    def report(self) -> dict[str, Any]:
        return {"qpu": report(self._usage, self._session.chip)}

    def _adopt(self, chip: Chip) -> None:
        self._chip, self._settings = chip, Settings(chip, self._parameters)
        self._embedder = Embedder(chip, self._settings.embedding_parameters)

    def _capacity(self) -> Capacity:
        """A question may have any size, because what does not fit is cut into regions."""
        chip, settings, calls = self._chip, self._settings, None
        size = 1 if chip.hardware is None else len(chip.hardware)
        if chip.billed is not None:
            jobs = self._dispatcher.affordable(chip.estimate(size, chip.keywords(1, settings.passed)))
            calls = max(1, jobs // max(1, settings.transforms))
        return Capacity(packed=size // _QUBITS_PER_SPIN if chip.qpu else 0, calls=calls, is_remote=True)

    def _note_cuts(self) -> None:
        self.capacity = replace(self.capacity, is_outgrown=bool(self._usage.totals.get("cut_questions")))

    def _used_share(self) -> float:
        return max(self._dispatcher.used_share(), self._idleness.share())

    def _step(
        self, models: Models, reads: int, run: Run, rng: np.random.Generator, *, is_large: bool
    ) -> tuple[Floats, Bools]:
        """Return the rows of each agent, and which agents had all their pieces answered."""
        pieces = Pieces(models)
        is_open, bits = np.ones(len(pieces), bool), np.zeros((reads, len(pieces.piece_of)), np.int8)
        while is_open.any() and not self._dispatcher.is_exhausted:
            if self._chip is not self._session.chip:
                self._adopt(self._session.chip)
            seconds = (run.limits.max_time or math.inf) - run.elapsed
            is_lasting = is_large and not self.capacity.is_outgrown  # later questions will have its graph
            embedding = self._embedder.embedding(models, pieces, seconds, is_lasting=is_lasting)
            keywords = self._chip.keywords(reads, self._settings.passed, seconds)
            wave = self._dispatcher.send(self._orders(pieces, is_open.copy(), embedding, keywords, rng))
            samples: dict[Packing, list[Floats]] = {}
            for order, job in wave:
                if job.fault is None:
                    rows, broken = order.packing.read(job.sampleset, order.signs, rng)
                    samples.setdefault(order.packing, []).append(rows)
                    chains = len(order.packing.lengths)
                    self._usage.add(chains=chains, broken_chains=broken * chains)
            for packing, batches in samples.items():
                bits[:, packing.spins] = self._finished(packing, np.vstack(batches), reads, rng)
                is_open[packing.pieces] = False
                self._usage.add(cut_questions=is_large and packing.is_partial)
            self._note_cuts()
            self._dispatcher.recover([job for _, job in wave])
        self._usage.add(spins=models.linear.size, fixed_spins=pieces.num_fixed)
        self._idleness.note_question(needs_job=bool(len(pieces)))
        return pieces.assembled(bits), ~np.isin(np.arange(len(models)), pieces.agents[is_open])

    def _orders(
        self,
        pieces: Pieces,
        wanted: Bools,
        embedding: Embedding | None,
        keywords: dict[str, Any],
        rng: np.random.Generator,
    ) -> Iterator[Order]:
        """Yield jobs until each wanted piece is in one, and that one under each spin reversal."""
        chip, settings = self._chip, self._settings
        while wanted.any():
            placement = self._embedder.placement(pieces, wanted, embedding, keywords.get("num_reads", 1), rng)
            packing = Packing(chip, pieces, placement, settings)
            wanted[packing.pieces] = False
            for _ in range(max(1, settings.transforms)):
                signs, own = packing.reversal(rng), dict[str, Any]()
                if "seed" in chip.sampler.parameters:
                    own["seed"] = int(rng.integers(1, 2**31))
                if settings.needs_state:
                    own["initial_state"] = packing.present_point(signs)
                yield Order(packing, signs, packing.bqm(signs), own | keywords)

    def _finished(self, packing: Packing, samples: Floats, count: int, rng: np.random.Generator) -> Floats:
        sampled = finished(packing.qubo, packing.piece_of, samples, count)
        starts = rng.integers(2, size=samples.shape, dtype=np.int8)
        compare(self._usage, sampled, finished(packing.qubo, packing.piece_of, starts, 1))
        return sampled.rows
