"""The searches of one call of a sample method: one for each read, in turn or on workers."""

import math
import os
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from ..._checks import positive_number, warn_caller, whole_number
from ..._connection import Connection
from ..._model.model import Model
from ..._oracle.family import billed_keywords
from ..._runtime.limits import CUT_SHORT, Limits, make_rng
from ..._runtime.pool import POOL_SIZE
from ..._runtime.workers import is_serial, least_at_once, mapping
from ..._settings.options import Options
from ..._types import Floats
from ..conditions import Conditions
from ..resume import open_checkpoint
from ..solve import solve
from . import neighbours
from .states import read_states, started_from, starts_of

_LIMITS = ("maxiter", "maxfun", "max_time", "target")
RUN_KEYWORDS = (
    *("num_reads", "seed", "workers", *_LIMITS, "sampler_params", "callback", "progress", "qpu_share"),
    *("time_limit", "label", "initial_states", "checkpoint", "pool_size", "on_question"),
)


@dataclass(frozen=True)
class Searches:
    """``rebuild`` makes the model again in a worker, because compiled formulas cannot be pickled."""

    model: Model
    rebuild: Callable[[], Model]
    labels: Sequence[Hashable]
    options: Options
    connection: Connection

    def run(
        self,
        started: float,
        *,
        num_reads: int = 1,
        seed: Any = None,
        time_limit: float | None = None,
        label: str | None = None,
        initial_states: Any = None,
        checkpoint: Any = None,
        pool_size: int | None = None,
        **keywords: Any,
    ) -> list[OptimizeResult]:
        """Return each search's result, with its ``pool`` cut to ``pool_size``."""
        num_reads = whole_number("num_reads", num_reads)
        kept = 1 if pool_size is None else whole_number("pool_size", pool_size)
        limits = _limits_of_each(num_reads, time_limit, keywords)
        # Neighbours cost evaluations, which maxfun leaves to the search.
        seeks_neighbours = kept > 1 and limits.maxfun is None and self.model.domain.is_integer.any()
        spare = math.inf
        if seeks_neighbours and limits.max_time:
            spare = neighbours.SHARE * limits.max_time / num_reads
            limits = replace(limits, max_time=(1 - neighbours.SHARE) * limits.max_time)
        if positive_number("qpu_share", keywords.get("qpu_share", 1.0)) > 1:
            raise ValueError(f"qpu_share is a share, above 0 and up to 1, not {keywords['qpu_share']}")
        starts = starts_of(read_states(initial_states, self.labels), self.model, self.labels)
        rebuild = partial(_rebuilt, self.rebuild, starts)
        whole = Conditions(
            limits, started, starts=starts, pool_size=max(kept, POOL_SIZE), rebuild=rebuild, **keywords
        )
        seeds = make_rng(seed, "seed").integers(2**63, size=num_reads).tolist()
        # One meter must see every QPU job, a callback every step, and on_question every question.
        is_billed = self.connection.uses_qpu or billed_keywords(whole.sampler_params)
        is_watched = whole.callback or whole.on_question or checkpoint is not None
        if is_serial(whole.workers) or num_reads == 1 or is_watched or is_billed:
            searches = self._in_turn(whole, seeds, checkpoint, seed)
        else:
            searches = self._at_once(whole, seeds)

        results: list[OptimizeResult] = []
        try:
            for result, own_seed in zip(searches, seeds, strict=True):
                del result.pool[kept:]
                results.append(result)
                if result.status in CUT_SHORT:
                    break
                if seeks_neighbours:
                    neighbours.fill_pool(
                        result, self.model, kept, time.perf_counter() + spare, make_rng(own_seed)
                    )
        except (Exception, KeyboardInterrupt) as error:
            if not results:
                raise
            message = f"read {len(results) + 1} was stopped by {error!r}; the earlier ones are kept"
            warn_caller(message, RuntimeWarning)
        return results

    def _in_turn(
        self, whole: Conditions, seeds: list[int], path: Any, given: Any
    ) -> Iterator[OptimizeResult]:
        model = started_from(self.model, whole.starts)
        for read, seed in enumerate(seeds):
            part = _share_of(whole, len(seeds) - read)
            if path is not None:
                # The same call must give each search the same budget, or a finished one would go on.
                max_time = whole.limits.max_time and whole.limits.max_time / len(seeds)
                own = f"{os.fspath(path)}.{read + 1}" if read else path
                part = replace(
                    part,
                    limits=replace(whole.limits, max_time=max_time),
                    started=part.started if read else whole.started,
                    checkpoint=open_checkpoint(own, self.model, self.options, given),
                )
            yield solve(model, self.options, self.connection, part, make_rng(seed))

    def _at_once(self, whole: Conditions, seeds: list[int]) -> Iterator[OptimizeResult]:
        waves = math.ceil(len(seeds) / least_at_once(whole.workers))
        part = replace(_share_of(whole, waves), workers=None, progress=False)
        search = partial(_search_elsewhere, self.options, self.connection.sampler, part)
        with mapping(whole.workers, search) as search_all:
            yield from search_all(seeds)


def _limits_of_each(num_reads: int, time_limit: float | None, keywords: dict[str, Any]) -> Limits:
    """Take the limits out of ``keywords``. The time is shared later, as the searches use it."""
    if time_limit is not None:
        if keywords.get("max_time") is not None:
            raise ValueError("time_limit and max_time mean the same; give one of them")
        keywords["max_time"] = positive_number("time_limit", time_limit)
    limits = Limits.checked(*(keywords.pop(name, None) for name in _LIMITS))
    if limits.maxfun is not None and limits.maxfun < num_reads:
        raise ValueError(
            f"maxfun={limits.maxfun} leaves no evaluation for each of {num_reads} reads; raise it"
        )
    return replace(limits, maxfun=limits.maxfun and limits.maxfun // num_reads)


def _share_of(whole: Conditions, reads_left: int) -> Conditions:
    now, max_time = time.perf_counter(), whole.limits.max_time
    limits = replace(
        whole.limits, max_time=max_time and max(1e-6, (whole.started + max_time - now) / reads_left)
    )
    return replace(whole, limits=limits, started=now, qpu_share=whole.qpu_share / reads_left)


def _rebuilt(rebuild: Callable[[], Model], starts: Floats) -> Model:
    return started_from(rebuild(), starts)


def _search_elsewhere(options: Options, sampler: Any, part: Conditions, seed: int) -> OptimizeResult:
    assert part.rebuild is not None
    conditions = replace(part, started=time.perf_counter())
    return solve(part.rebuild(), options, Connection(sampler), conditions, make_rng(seed))
