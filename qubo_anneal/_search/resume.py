"""Saves the search between steps, and takes it up again."""

import math
import time
from collections import Counter
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np

from .._model.model import Model
from .._oracle.backends import Usage
from .._runtime.checkpoint import (
    CheckpointError,
    CheckpointFile,
    Fields,
    digest,
    option_identity,
    restore_generator,
    seed_identity,
)
from .._runtime.limits import CUT_SHORT, Status, Stop
from .._runtime.run import Run, Tally
from .._settings.options import Options
from .fingerprint import fingerprint
from .loop import Search
from .older_formats import OlderFormats

_WORK_PER_SAVE = 20  # saving takes at most one part in this many of the time


def open_checkpoint(path: Any, model: Model, options: Options, seed: Any) -> CheckpointFile:
    identity = partial(_identity, options=options, seed=seed)
    older = OlderFormats(path, model, identity).formats()
    # A Python function cannot be read, so only the value at a saved point tells one from another.
    functions = model.objective.functions
    return CheckpointFile(
        path, identity(model) | {"objective": functions and fingerprint(functions)}, older=older
    )


def _identity(model: Model, options: Options, seed: Any) -> dict[str, Any]:
    domain, rows = model.domain, model.constraints
    entries = rows.matrix.tocoo()
    return {
        "command": "minimize",
        "bounds": digest(domain.floor, domain.ceiling),
        "integrality or cardinality": digest(domain.is_integer, domain.is_optional, domain.count),
        "constraints": digest(entries.row, entries.col, entries.data, rows.lower, rows.upper, rows.probes),
        # Only what differs from the default, so that an option of a later release does not disown old files.
        "options": option_identity(options.changed),
        "seed": seed_identity(seed),
        "maximize": bool(model.maximize),
        "choices": digest(*model.choices.values()) if model.choices else None,
    }


class Resumer:
    """Holds a snapshot of the last whole step. One that is cut short is done again, and counted once."""

    def __init__(self, file: CheckpointFile, run: Run, usage: Usage, rng: np.random.Generator) -> None:
        self._file, self._run, self._usage, self._rng = file, run, usage, rng
        self._snapshot: dict[str, Any] = {}
        self._witness: tuple[Any, float] | None = None  # a point and its value, which tell objectives apart
        self._ending: tuple[Status, str] | None = None
        self._next_save = 0.0
        self._saved_charge = 0.0

    def restore(self, model: Model) -> Fields | None:
        """Take up what was found and spent, and return the search's own part."""
        content = self._file.load()
        if content is None:
            return None
        saved, run = Fields(self._file.path, content), self._run
        witness = saved.part("witness")
        tally = _read_tally(saved.part("tally"), model)
        self._witness = _read_point(witness, 0, model), witness.number(1, most=math.inf)
        read_usage(saved, self._usage)
        restore_generator(self._rng, saved.part("rng"))
        try:
            if content["ending"] and content["limits"] == asdict(run.limits):
                self._ending = Status(content["ending"][0]), str(content["ending"][1])
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise CheckpointError(self._file.path, "is damaged: it holds no state of this run") from None
        self._check_objective(*self._witness)
        if model.objective.functions is not None:  # older formats have no fingerprint of it
            self._check_objective(tally.x, tally.fun, 1e-9 * (1 + abs(self._witness[1])))
        run.tally = tally
        run.started -= saved.number("seconds", 0)
        tally.found_at = run.elapsed
        self._snapshot = content
        return saved.part("search")

    def stop_if_finished(self) -> None:
        if self._ending:
            raise Stop(*self._ending)

    def note(self, search: Search) -> None:
        """Take a snapshot. Save it if the work since the last save was long, or was paid for."""
        tally, usage = self._run.tally, self._usage
        if self._witness is None or not math.isfinite(self._witness[1]):
            self._witness = tally.x, tally.fun
        self._snapshot = {
            "search": search.save(),
            "tally": vars(tally).copy(),
            "usage": {"calls": dict(usage.calls), "reads": usage.reads},
            "rng": self._rng.bit_generator.state,
        }
        if time.perf_counter() >= self._next_save or usage.qpu_seconds > self._saved_charge:
            self._save(None)

    def close(self, search: Search, status: int, message: str) -> None:
        """Save at the end. A run that came to its own end goes no further unless its budget changes."""
        has_ended = status not in CUT_SHORT or self._ending == (status, message)
        if has_ended and not self._ending and self._run.tally.x is not None:
            search.end_turn()  # it may have ended within a step, so a larger budget starts the next turn
            self.note(search)
        if self._snapshot:
            self._save([int(status), message] if has_ended else None)

    def _save(self, ending: list[Any] | None) -> None:
        began = time.perf_counter()
        # Time and QPU time that were spent stay spent, even on a step that will be done again.
        usage = self._snapshot["usage"] | {"totals": self._usage.totals, "jobs": self._usage.jobs}
        spent = {"seconds": self._run.elapsed, "qpu_seconds": self._usage.qpu_seconds, "usage": usage}
        facts = {"witness": self._witness, "limits": asdict(self._run.limits), "ending": ending}
        self._file.save(self._snapshot | spent | facts)
        self._saved_charge = self._usage.qpu_seconds
        self._next_save = began + (1 + _WORK_PER_SAVE) * (time.perf_counter() - began)

    def _check_objective(self, point: Any, value: float, leeway: float = 0.0) -> None:
        """Evaluate the witness again. If it differs, a second try tells noise from another objective."""
        if not self._run.may_call_at(point):
            return
        values = self._run.objective.values
        first = float(values(point[None])[0])
        if math.isfinite(value) and not math.isclose(first, value, rel_tol=1e-9, abs_tol=leeway):
            second = float(values(point[None])[0])
            if second == first or not math.isfinite(first):
                raise CheckpointError(
                    self._file.path, "belongs to another problem: it differs in its objective"
                )


def _read_point(holder: Fields, name: Any, model: Model) -> np.ndarray:
    bounds = np.nan_to_num([model.domain.lower, model.domain.upper])
    return holder.array(name, (model.size,), (bounds[0], bounds[1]))


def _read_tally(saved: Fields, model: Model) -> Tally:
    point, infeasibility = _read_point(saved, "x", model), saved.number("infeasibility", 0, math.inf)
    # Over a wide box, a small change in a constraint is lost in the identity's rounding.
    if not infeasibility and model.infeasibility(point[None])[0]:
        saved.refuse("x", "feasible; the constraints may have changed")
    value, evaluations = saved.number("fun", most=math.inf), saved.number("evaluations", 0, 2**53)
    bound = (
        saved.number("bound", -math.inf, math.inf if infeasibility else value)
        if "bound" in saved.entries
        else -math.inf
    )
    return Tally(point, value, infeasibility, evaluations, saved.count("nit"), bound=bound)


def read_usage(saved: Fields, usage: Usage) -> None:
    own = saved.part("usage")
    calls, totals = own.part("calls"), own.part("totals")
    usage.calls, usage.reads = (
        Counter({name: calls.count(name) for name in calls.entries}),
        own.count("reads"),
    )
    for name in totals.entries:
        totals.number(name)
    usage.qpu_seconds, usage.totals = saved.number("qpu_seconds", 0), dict(totals.entries)
    if "jobs" in own.entries:
        jobs = own.part("jobs")
        usage.jobs = [jobs.part(number).entries for number in jobs.entries]
