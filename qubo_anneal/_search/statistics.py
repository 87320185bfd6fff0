"""What each heuristic did in a run, and the history of the best value."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._oracle.backends import Usage
from .._runtime.checkpoint import Fields
from .._runtime.run import Run

LOG = logging.getLogger("qubo_anneal")


class Statistics:
    """The history has one entry for each step that ended with a new best feasible point."""

    def __init__(self, run: Run, usage: Usage) -> None:
        self._run, self._usage = run, usage
        self.table: dict[str, dict[str, Any]] = defaultdict(_nothing_yet)
        self.history: list[tuple[float, float, str]] = []
        self._best = math.inf

    @contextmanager
    def crediting(self, name: str) -> Iterator[None]:
        """Put the time, the calls and any new best point of the block down to ``name``, however it ends."""
        run, row = self._run, self.table[name]
        began, calls, run.pool.finder = run.elapsed, self._usage.calls.total(), name
        before = run.tally.x
        try:
            yield
        finally:
            row["seconds"] += run.elapsed - began
            row["oracle_calls"] += self._usage.calls.total() - calls
            if run.tally.x is not before:
                self.note_best(name)

    def note_best(self, name: str) -> None:
        run, tally = self._run, self._run.tally
        if tally.infeasibility or not tally.fun < self._best:
            return
        self._best, value = tally.fun, run.shown_value(tally.fun)
        self.table[name]["improvements"] += 1
        self.history.append((tally.found_at, value, name))
        line = f"{tally.found_at:9.2f} s  {value:<20.12g} {name}"
        LOG.info(line)
        run.progress.write(line)

    @property
    def finder(self) -> str:
        """The heuristic that found the best point."""
        return self.history[-1][2] if self.history else ""

    def drained(self) -> dict[str, dict[str, Any]]:
        """Return the table, and start a new one."""
        table, self.table = dict(self.table), defaultdict(_nothing_yet)
        return table

    def add(self, table: dict[str, dict[str, Any]]) -> None:
        """Add a worker's effort. Its finds count only if they are still the best when they arrive."""
        for name, row in table.items():
            for key in ("runs", "seconds"):
                self.table[name][key] += row[key]

    def report(self) -> dict[str, Any]:
        return {
            "statistics": {name: row.copy() for name, row in self.table.items()},
            "history": self.history.copy(),
        }

    def restore(self, saved: Fields) -> None:
        table, history = saved.part("statistics"), saved.part("history")
        for name in table.entries:
            row = table.part(name)
            self.table[name] = {
                key: row.number(key, 0) if key == "seconds" else row.count(key) for key in _nothing_yet()
            }
        entries = map(history.part, history.entries)
        self.history = [(entry.number(0, 0), entry.number(1), entry.text(2)) for entry in entries]
        self._best = self._run.shown_value(self.history[-1][1]) if self.history else math.inf


def _nothing_yet() -> dict[str, Any]:
    return {"runs": 0, "seconds": 0.0, "improvements": 0, "oracle_calls": 0}
