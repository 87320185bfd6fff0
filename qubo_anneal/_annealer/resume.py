"""Saves the annealer between steps, and takes it up again."""

import math
import time
from collections import Counter
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any

import numpy as np

from .._checkpoint import CheckpointError, CheckpointFile, Fields, digest, option_identity, seed_identity
from .._oracle.backends import Usage
from .._run import CUT_SHORT, Run, Status, Stop, Tally
from .method import Method
from .problem import Problem
from .shape import Learning, Shape
from .state import State

_WORK_PER_SAVE = 20  # saving takes at most one part in this many of the time
_MOST_IDLE_ROUNDS = 1000  # rounds without a step, of which each new budget may add one
_MODEST = -1e100, 1e100  # such numbers can be squared
_SHARES = -1e-3, 1 + 1e-3  # of a variable's range, up to rounding


def open_checkpoint(path: Any, problem: Problem, method: Method, seed: Any) -> CheckpointFile:
    domain, constraints = problem.domain, problem.constraints
    # Only what the user set, so that an option added in a later release does not disown old files.
    options = {
        f.name: getattr(method, f.name) for f in fields(method) if getattr(method, f.name) != f.default
    }
    nonlinear = constraints.probes[:, len(constraints.matrix) :]
    identity = {
        "command": "minimize",
        "bounds": digest(domain.floor, domain.ceiling),
        "integrality or cardinality": digest(domain.is_integer, domain.is_optional, domain.count),
        "constraints": digest(constraints.matrix, constraints.lower, constraints.upper, nonlinear),
        "options": option_identity(options),
        "seed": seed_identity(seed),
    }
    return CheckpointFile(path, identity, partial(_check, problem, method))


class Resumer:
    """Holds a snapshot of the last whole step. One that is cut short is done again, and counted once."""

    def __init__(self, file: CheckpointFile, run: Run, usage: Usage, rng: np.random.Generator) -> None:
        self._file, self._run, self._usage, self._rng = file, run, usage, rng
        self._snapshot: dict[str, Any] = {}
        self._witness: tuple[Any, float] | None = None  # a point and its value, which tell objectives apart
        self._ending: list[Any] | None = None
        self._next_save = 0.0
        self._saved_charge = 0.0

    def restore(self) -> State:
        saved = self._file.load()
        if saved is None:
            return State()
        run, usage = self._run, self._usage
        try:
            state, tally = _read_state(saved["state"]), Tally(**saved["tally"])
            point, value = self._witness = saved["witness"]
            usage.calls, usage.reads = Counter(saved["usage"]["calls"]), int(saved["usage"]["reads"])
            usage.qpu_seconds, usage.totals = float(saved["qpu_seconds"]), dict(saved["usage"]["totals"])
            seconds, is_same_budget = float(saved["seconds"]), saved["limits"] == asdict(run.limits)
            self._ending = (
                saved["ending"] and is_same_budget and [Status(saved["ending"][0]), str(saved["ending"][1])]
            )
            self._rng.bit_generator.state = saved["rng"]
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            raise CheckpointError(self._file.path, "is damaged: it holds no state of this run") from None
        self._check_objective(point, value)
        run.tally = tally
        run.started -= seconds
        self._snapshot = saved
        return state

    def stop_if_finished(self) -> None:
        if self._ending:
            raise Stop(*self._ending)

    def note(self, state: State) -> None:
        """Take a snapshot. Save it if the work since the last save was long, or was paid for."""
        tally, usage = self._run.tally, self._usage
        if self._witness is None or not math.isfinite(self._witness[1]):
            self._witness = tally.x, tally.fun
        self._snapshot = {
            "state": vars(state).copy(),
            "tally": vars(tally).copy(),
            "usage": {"calls": dict(usage.calls), "reads": usage.reads, "totals": dict(usage.totals)},
            "rng": self._rng.bit_generator.state,
        }
        if time.perf_counter() >= self._next_save or usage.qpu_seconds > self._saved_charge:
            self._save(None)

    def close(self, state: State, status: int, message: str) -> None:
        """Save at the end. A run that came to its own end goes no further unless its budget changes."""
        has_ended = status not in CUT_SHORT
        if has_ended and not self._ending:
            # It may have ended within a step, so the round is closed: a larger budget starts the next.
            self.note(
                replace(state, points=state.points[:0], values=state.values[:0], rounds=state.rounds + 1)
            )
        if self._snapshot:
            self._save([int(status), message] if has_ended else None)

    def _save(self, ending: list[Any] | None) -> None:
        began, state = time.perf_counter(), self._snapshot["state"]
        if isinstance(state["learning"], Learning):
            state = state | {"learning": asdict(state["learning"])}
        # Time and QPU time that were spent stay spent, even on a step that will be done again.
        usage = self._snapshot["usage"] | {"totals": self._usage.totals}
        spent = {"seconds": self._run.elapsed, "qpu_seconds": self._usage.qpu_seconds, "usage": usage}
        facts = {
            "state": state,
            "witness": self._witness,
            "limits": asdict(self._run.limits),
            "ending": ending,
        }
        self._file.save(self._snapshot | spent | facts)
        self._saved_charge = self._usage.qpu_seconds
        self._next_save = began + (1 + _WORK_PER_SAVE) * (time.perf_counter() - began)

    def _check_objective(self, point: Any, value: float) -> None:
        """Evaluate the witness again. If it differs, a second try tells noise from another objective."""
        values = self._run.objective.values
        first = float(values(point[None])[0])
        if math.isfinite(value) and not math.isclose(first, value, rel_tol=1e-9):
            second = float(values(point[None])[0])
            if second == first or not math.isfinite(first):
                raise CheckpointError(
                    self._file.path, "belongs to another problem: it differs in its objective"
                )


def _read_state(saved: dict[str, Any]) -> State:
    state = State(**saved)
    if learning := saved["learning"]:
        state.learning = replace(Learning(**learning), shape=Shape(**learning["shape"]))
    return state


def _check(problem: Problem, method: Method, saved: Fields) -> None:
    """Refuse any entry that a run of this problem cannot have saved."""
    size, box = len(problem.box), (problem.box.lower, problem.box.upper)
    tally, witness, usage = saved.part("tally"), saved.part("witness"), saved.part("usage")
    for holder, point, value in ((tally, "x", "fun"), (witness, 0, 1)):
        holder.array(point, (size,), box)
        holder.number(value, most=math.inf)
    # Over a wide box, a small change in a constraint is lost in the identity's rounding.
    is_feasible = not tally.number("infeasibility", 0, math.inf)
    if is_feasible and problem.tightened().infeasibility(tally.entries["x"][None])[0]:
        tally.refuse("x", "feasible; the constraints may have changed")
    tally.number("evaluations", 0, 2**53)
    _check_state(problem, method, saved.part("state"), tally.count("nit"))

    calls, totals = usage.part("calls"), usage.part("totals")
    usage.count("reads")
    for name in calls.entries:
        calls.count(name)
    for name in totals.entries:
        totals.number(name)
    for name in ("seconds", "qpu_seconds"):
        saved.number(name, 0)
    _check_generator(saved.part("rng"))


def _check_state(problem: Problem, method: Method, state: Fields, steps: int) -> None:
    if agents := len(state.array("points", (None, None))):
        state.array("points", (agents, len(problem.box)), (problem.box.lower, problem.box.upper))
    is_unset = not agents and getattr(state.entries.get("values"), "ndim", 0) == 2  # before the first round
    state.array("values", (0, 0) if is_unset else (agents,))
    state.count("rounds", steps + _MOST_IDLE_ROUNDS)
    state.count("steps")
    for name in ("first_level", "level"):
        state.count(name, method.num_temperatures - 1)
    for name in ("round_start", "round_end", "polish_share", "step_share"):
        state.number(name)
    for name in ("record", "polished"):
        state.number(name, most=math.inf)
    chain = method.chain_length
    state.number("round_steps", 0, chain * method.num_temperatures if isinstance(chain, int) else math.inf)
    energy = state.entries.get("energy")
    if not (isinstance(energy, float) and math.isnan(energy)):  # as values near the largest float make it
        state.number("energy", 0, math.inf)
    state.number("is_reunited", 0, 1)
    state.array("visited", (None,), kinds="iu")
    if len(state.array("weights", (None,), (0, math.inf))) > len(problem.constraints):
        state.refuse("weights", "no longer than the list of constraints")
    if state.entries.get("learning") is not None:
        _check_learning(state.part("learning"))


def _check_learning(learning: Fields) -> None:
    shape = learning.part("shape")
    size = len(shape.array("centre", (None,), _SHARES))
    shape.number("size", 1 / _MODEST[1], _MODEST[1])
    if not shape.array("covariance", (size, size), _MODEST).trace() > 0:
        shape.refuse("covariance", "positive")
    for name in ("drift", "pace"):
        shape.array(name, (size,), _MODEST)
    learning.array("values", (len(learning.array("points", (None, size), _SHARES)),))
    learning.array("slope", (size,), _MODEST)
    learning.array("curvature", (size, size), _MODEST)
    learning.number("trust", -2, 2)
    learning.number("record", -math.inf, math.inf)
    learning.count("stale_steps")


def _check_generator(rng: Fields) -> None:
    """numpy takes these on trust, and would then draw for ever or read outside its buffer."""
    state = rng.part("state")
    if "inc" in state.entries and not state.count("inc", 2**128) % 2:
        state.refuse("inc", "odd")
    for holder, name, most in ((state, "pos", 624), (rng, "buffer_pos", 4)):
        if name in holder.entries:
            holder.count(name, most)
