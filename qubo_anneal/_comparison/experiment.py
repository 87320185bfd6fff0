"""``compare``: runs each sampler and the control on paired seeds, under one cap on QPU time."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import positive_number, reject_unknown, warn_caller, whole_number
from .._connection import Connection
from .._minimize import KEYWORDS, minimize
from .._oracle.family import billed_keywords
from .._qpu.billing.budget import DEFAULT_CAP
from .._runtime.limits import Limits, Status
from .._runtime.progress import ProgressBar
from .._settings.options import OPTIONS, read_options
from .._surrogates.polynomials import from_matrices
from .replay import RecordedQuestion, Recorder, Replay, Reservoir, replay
from .report import CONTROL, Comparison

_OWN = ("samplers", "seeds", "sampler_params", "qpu_seconds", "progress")
_SET_FOR_EACH_RUN = {
    "sampler": "list them as samplers=[...]",
    "rng": "give seeds=[...]",
    "checkpoint": "leave it out",
    "on_question": "pass it to minimize",
}
_REPLAY_SHARE = 0.2  # of the cap on QPU time
_WARM_UP_SECONDS = 1.0


def compare(
    objective: Any,
    bounds: Any = None,
    *,
    samplers: Any = ("auto",),
    seeds: int | Iterable[int] = 5,
    sampler_params: Mapping[str, Mapping[str, Any]] | None = None,
    qpu_seconds: float | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Comparison:
    """Find out whether samplers help on a problem: run each against steepest descent, with paired seeds.

    Some of descent's questions are then put to every sampler, which shows how well each answers them.

    >>> report = compare("(x - 1)^2 + (y - x)^2", dict.fromkeys("xy", (-5, 5)), samplers=["neal"], maxiter=5)
    >>> report.samplers["neal"]["verdict"]
    'no clear difference'

    Args:
        objective: As for ``minimize``, and so are ``bounds``.
        samplers: Names or dimod samplers, in a list or in a dict by the label to show. The control,
            ``"none"``, is always added.
        seeds: How many runs each sampler makes, or the seeds themselves.
        sampler_params: ``{label: keywords}``, for those samplers that need some.
        qpu_seconds: A hard cap on the QPU time of the whole comparison; 1 s by default.
        progress: Show a progress bar.
        **keywords: Those of ``minimize``. ``max_time``, ``maxiter`` and ``maxfun`` are for each run.

    Returns:
        A report, which prints as a table and has ``samplers``, ``runs``, ``notes``, ``is_complete``,
        ``to_dict()`` and ``plot(path=None)``. After Ctrl-C or a failure it holds the runs that were finished.
    """
    for name in sorted(keywords.keys() & _SET_FOR_EACH_RUN.keys()):
        raise TypeError(f"compare makes many runs, and takes no {name}; {_SET_FOR_EACH_RUN[name]}")
    reject_unknown(
        "compare", keywords, [*_OWN, *(k for k in (*KEYWORDS, *OPTIONS) if k not in _SET_FOR_EACH_RUN)]
    )
    Limits.checked(*map(keywords.get, ("maxiter", "maxfun", "max_time", "target")))
    cap = DEFAULT_CAP if qpu_seconds is None else positive_number("qpu_seconds", qpu_seconds)
    experiment = _Experiment(
        objective, bounds, keywords, _entrants(samplers, sampler_params), _seeds(seeds), cap
    )
    bar, stop = ProgressBar(progress), None
    try:
        experiment.carry_out(bar)
    except (Exception, KeyboardInterrupt) as error:
        if not experiment.runs:
            raise
        stop = "interrupted" if isinstance(error, KeyboardInterrupt) else f"stopped by {error!r}"
        if isinstance(error, Exception):
            warn_caller(f"the comparison was {stop}; the finished runs are kept", RuntimeWarning)
    finally:
        bar.close()
    return experiment.report(stop)


@dataclass(frozen=True)
class _Entrant:
    label: str
    sampler: Any
    parameters: Mapping[str, Any]
    is_billed: bool


class _Experiment:
    def __init__(
        self,
        objective: Any,
        bounds: Any,
        keywords: dict[str, Any],
        entrants: list[_Entrant],
        seeds: list[int],
        cap: float,
    ) -> None:
        self._minimize: Callable[..., Any] = partial(minimize, objective, bounds, **keywords)
        self._options = read_options("compare", {k: v for k, v in keywords.items() if k in OPTIONS})
        self._maximize = bool(keywords.get("maximize") or getattr(objective, "maximize", False))
        self._max_time: Any = keywords.get("max_time")
        self._entrants, self._seeds, self._cap = entrants, seeds, cap
        self._reservoir, self._charged = Reservoir(), 0.0
        self._replays: dict[str, Replay] = {}
        self.runs: list[dict[str, Any]] = []

    def carry_out(self, bar: ProgressBar) -> None:
        """Take the seeds in turn, so that an interrupt leaves pairs. A different sampler opens each."""
        entrants = self._entrants
        order = [
            (entrants[(place + turn) % len(entrants)], seed)
            for turn, seed in enumerate(self._seeds)
            for place in range(len(entrants))
        ]
        bar.show(0.0)
        if self._max_time:
            self._warm_up()
        for done, (entrant, seed) in enumerate(order):
            waiting = sum(other.is_billed for other, _ in order[done:])
            self._run(entrant, seed, ((1 - _REPLAY_SHARE) * self._cap - self._charged) / max(1, waiting))
            bar.show((done + 1) / (len(order) + 1))
        for done, entrant in enumerate(entrants):
            waiting = sum(other.is_billed for other in entrants[done:])
            self._replay(entrant, (self._cap - self._charged) / max(1, waiting))

    def report(self, stop: str | None) -> Comparison:
        return Comparison(
            [entrant.label for entrant in self._entrants],
            self.runs,
            self._replays,
            self._reservoir.questions,
            maximize=self._maximize,
            is_timed=self._max_time is not None,
            qpu_seconds=self._charged,
            stop=stop,
        )

    def _warm_up(self) -> None:
        """Load and compile code now, or the first timed run would pay for it."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # each will come again
            result = self._minimize(sampler=CONTROL, max_time=min(self._max_time, _WARM_UP_SECONDS), rng=0)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        pair = from_matrices(np.ones((1, 2)), -np.ones((1, 2, 2)))
        questions = [RecordedQuestion("warm-up", pair, reads, 10, None) for reads in (1, 32)]
        for entrant in self._entrants:
            if not entrant.is_billed and isinstance(entrant.sampler, str):
                replay(questions, entrant.sampler, {}, self._options, None, Replay())

    def _run(self, entrant: _Entrant, seed: int, allowance: float) -> None:
        if entrant.is_billed and allowance <= 0:
            return
        recorder, began = Recorder(self._reservoir if entrant.label == CONTROL else None), time.perf_counter()
        result = self._minimize(
            sampler=entrant.sampler,
            sampler_params=entrant.parameters,
            qpu_seconds=allowance if entrant.is_billed else None,
            rng=seed,
            on_question=recorder,
        )
        self._charged += result.qpu_seconds
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt
        kept = "fun", "x", "feasible", "status", "message", "samplers", "qpu_seconds", "qpu"
        self.runs.append(
            {"sampler": entrant.label, "seed": seed, "seconds": time.perf_counter() - began}
            | {name: result[name] for name in kept if name in result}
            | {
                "calls": len(recorder.calls) if entrant.label == CONTROL else result.oracle_calls,
                "history": [(when, recorder.calls_by(when), value) for when, value, _ in result.history],
            }
        )

    def _replay(self, entrant: _Entrant, allowance: float) -> None:
        if not self._reservoir.questions or (entrant.is_billed and allowance <= 0):
            return
        self._replays[entrant.label] = into = Replay()
        cap = allowance if entrant.is_billed else None
        try:
            replay(self._reservoir.questions, entrant.sampler, entrant.parameters, self._options, cap, into)
        finally:
            self._charged += into.usage.qpu_seconds


def _entrants(samplers: Any, parameters: Any) -> list[_Entrant]:
    """Return the control and the samplers, each checked before anything runs."""
    labelled = _labelled(samplers)
    parameters = {} if parameters is None else parameters
    if not (isinstance(parameters, Mapping) and all(isinstance(p, Mapping) for p in parameters.values())):
        example = {next(iter(labelled)): {"num_reads": 10}}
        raise TypeError(
            f"sampler_params must have a dict for each sampler, as in {example}, not {parameters!r}"
        )
    for label in parameters.keys() - labelled.keys():
        raise ValueError(
            f"sampler_params names {label!r}, which is no sampler here; use one of {list(labelled)}"
        )
    entrants = [_Entrant(CONTROL, CONTROL, {}, False)]
    for label, sampler in labelled.items():
        own = parameters.get(label, {})
        with closing(Connection(sampler)) as connection:
            entrants.append(_Entrant(label, sampler, own, connection.uses_qpu or bool(billed_keywords(own))))
    return entrants


def _labelled(samplers: Any) -> dict[str, Any]:
    if isinstance(samplers, Mapping):
        labelled = {str(label): sampler for label, sampler in samplers.items()}
    else:
        labelled = {}
        for sampler in (
            [samplers] if isinstance(samplers, str) or not isinstance(samplers, Iterable) else samplers
        ):
            label = name = sampler if isinstance(sampler, str) else type(sampler).__name__
            copies = 1
            while label in labelled and name != CONTROL:
                label = f"{name} {(copies := copies + 1)}"
            labelled[label] = sampler
    if labelled.pop(CONTROL, CONTROL) != CONTROL:
        raise ValueError(f"the label {CONTROL!r} in samplers is the control's; choose another")
    if not labelled:
        raise ValueError(f"there is nothing to compare with the control, {CONTROL!r}; add one such as 'neal'")
    return labelled


def _seeds(seeds: Any) -> list[int]:
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        return list(range(whole_number("seeds", seeds)))
    listed = [whole_number("each of seeds", seed, 0) for seed in seeds]
    if not listed or len(set(listed)) < len(listed):
        raise ValueError(
            f"seeds must be a count or distinct seeds, not {listed}; a repeated run is no evidence"
        )
    return listed
