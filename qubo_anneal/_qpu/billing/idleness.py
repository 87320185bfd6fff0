"""Ends a run whose only limit is the cap on QPU time, if it finds nothing to spend that on."""

from ..._oracle.backends import Usage
from ..._runtime.run import Run
from ..._settings import tuning


class Idleness:
    """Counts the steps that led to a question that needed no job, and the most in a row that led to none.

    It must be made before the cap is among the run's meters.
    """

    def __init__(self, usage: Usage, run: Run) -> None:
        self._usage, self._run = usage, run
        self._is_needed = not (run.has_caps or run.limits.maxiter)

    def note_question(self, *, needs_job: bool) -> None:
        self._usage.add(idle_steps=0 if needs_job else max(1, self._unasked()))
        self._usage.totals.update(longest_silence=self._silence(), last_asked=self._run.tally.nit)

    def share(self) -> float:
        """Either count may reach the steps of a default run."""
        steps = max(self._usage.totals.get("idle_steps", 0), self._silence())
        return steps / tuning.LEAST_STEPS if self._is_needed else 0.0

    def _silence(self) -> float:
        return max(self._usage.totals.get("longest_silence", 0), self._unasked())

    def _unasked(self) -> float:
        return self._run.tally.nit - self._usage.totals.get("last_asked", 0)
