"""Reads the checkpoints of releases 0.1 and 0.2, which are in formats 1 and 2."""

import math
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import warn_caller
from .._local.restoration import restore
from .._model.model import Model
from .._model.presolve import presolve
from .._model.released import released_model, released_value
from .._runtime.checkpoint import CheckpointError, Fields, OlderFormat, digest
from .._runtime.limits import Status
from .._types import Floats

_SAME_ANSWER = 1e-5  # relative; the tolerance of files moved an answer by a tenth of this
_NEARLY_ALL = 0.9  # of a budget: a run kept back what its last step might need


class OlderFormats:
    """Each of those releases fingerprinted a model, and saved its points, as it had presolved that model."""

    def __init__(self, path: Any, model: Model, identity: Callable[[Model], dict[str, Any]]) -> None:
        self._path, self._model, self._identity = path, model, identity

    def formats(self) -> list[OlderFormat]:
        return [
            OlderFormat(self._first_identity, self._upgraded),
            OlderFormat(lambda: self._identity(self._released), self._upgraded),
        ]

    @cached_property
    def _released(self) -> Model:
        return released_model(self._model)

    def _first_identity(self) -> dict[str, Any]:
        """Return the fingerprint that format 1 gave this job, in which the rows are a dense matrix."""
        model, current = self._released, self._identity(self._released)
        rows = model.constraints
        is_possible = not (model.is_guessed.any() or model.maximize) and np.prod(rows.matrix.shape) <= 10**8
        probes = rows.probes if not rows.is_linear else np.empty(0)
        return {
            "command": "minimize",
            "bounds": current["bounds"],
            "integrality or cardinality": current["integrality or cardinality"],
            "constraints": is_possible and digest(rows.matrix.toarray(), rows.lower, rows.upper, probes),
            "options": {name: value for name, value in current["options"].items() if name != "preset"},
            "seed": current["seed"],
        }

    def _upgraded(self, saved: Fields) -> dict[str, Any]:
        """Keep the best point, all that was spent, and what is known of the objective. A new turn begins."""
        kept = "tally", "witness", "usage", "seconds", "qpu_seconds", "limits", "ending", "rng"
        content = {name: saved.entries[name] for name in kept if name in saved.entries}
        search = saved.part("search").entries if saved.entries.get("search") else {}
        if self._released is self._model:
            return content | {"search": _only(search, "noise", "minima", "doublings", "floor", "ceiling")}

        content["search"] = _only(search, "noise", "minima", "doublings")
        if "noise" in search:  # The points that were to race may be infeasible today.
            no_race = {"entrants": np.empty((0, self._model.size)), "values": np.empty(0)}
            content["search"]["noise"] = saved.part("search").part("noise").entries | no_race
        is_formula = self._released.postsolve is None
        changes, fault = self._under_strict_rows(saved) if is_formula else self._carried_over(saved)
        if not fault:
            return content | changes
        warn_caller(f"checkpoint {self._path} {fault}. Its best point is kept, and judged as it is today")
        status = Status.INFEASIBLE if changes["tally"]["infeasibility"] else Status.FAILED
        message = f"the checkpoint {fault}, and its budget is spent; raise the budget, and the search goes on"
        ending = [int(status), message] if _has_spent_its_budget(saved) else None
        return (
            content | changes | {"ending": ending, "search": _only(content["search"], "noise", "doublings")}
        )

    def _under_strict_rows(self, saved: Fields) -> tuple[dict[str, Any], str]:
        """Return a formula's best point as it is judged today, and what was wrong with it, if anything."""
        tally = saved.part("tally")
        point, value = self._point(tally, "x"), tally.number("fun", most=math.inf)
        was_feasible = not tally.number("infeasibility", 0, math.inf)
        if was_feasible and self._released.infeasibility(point[None])[0]:
            tally.refuse("x", "feasible; the constraints may have changed")
        infeasibility = self._infeasibility(point, value)
        fault = "has a best point that breaks a < or >, which an older release took for <= or >="
        changes = {"tally": tally.entries | {"infeasibility": infeasibility}}
        return changes, fault if was_feasible and infeasibility else ""

    def _carried_over(self, saved: Fields) -> tuple[dict[str, Any], str]:
        """Return the best point of a file or a CQM in today's presolve, and what was wrong with it."""
        model, tally = self._model, saved.part("tally")
        x, is_same = self._completed(tally, "x", "fun")
        is_same = is_same and self._completed(saved.part("witness"), 0, 1)[1]
        # Release 0.2 could scramble an objective, but only one that it took from a row.
        assert model.statement is not None
        if not is_same and len(self._released.constraints) == len(model.statement.constraints):
            raise CheckpointError(Path(self._path), "belongs to another problem: it differs in its objective")

        was_feasible = not tally.number("infeasibility", 0, math.inf)
        point = self._placed(x, was_feasible)
        value = float(model.objective.values(point[None])[0])
        value, claimed = value if math.isfinite(value) else math.inf, tally.number("fun", most=math.inf)
        infeasibility = self._infeasibility(point, value)
        best = {"x": point, "fun": value, "infeasibility": infeasibility}
        changes = {"tally": tally.entries | best, "witness": [point, value]}
        if not is_same:
            return changes, (
                "has values that this objective does not give: the objective has changed, or an older "
                "release misread it"
            )
        if was_feasible and (infeasibility or value > claimed + _SAME_ANSWER * max(1, abs(claimed))):
            return changes, "has a best point that breaks a constraint, which an older release overlooked"
        return changes | ({} if was_feasible or infeasibility else {"ending": None}), ""

    def _placed(self, x: Floats, was_feasible: bool) -> Floats:
        """Return the point in today's presolve, and within today's tolerance if its reals can see to that."""
        model, domain = self._presolved, self._model.domain
        # Presolve fixes a variable only where that is no worse, and no less feasible.
        point = np.clip(x, domain.lower, domain.upper)
        if not (was_feasible and len(model.constraints) and model.infeasibility(point[None])[0]):
            return point
        lower, upper = np.where(domain.is_integer, point, domain.ranges(domain.held(point)))
        return restore(model.constraints, point, lower, upper, np.maximum(np.abs(point), 1e-3))

    @cached_property
    def _presolved(self) -> Model:
        """The model that is searched, whose window sets the tolerance."""
        return presolve(self._model)

    def _infeasibility(self, point: Floats, value: float) -> float:
        return float(self._presolved.infeasibility(point[None])[0]) if value < math.inf else math.inf

    def _point(self, holder: Fields, name: Any) -> Floats:
        lower, upper = np.nan_to_num([self._released.domain.lower, self._released.domain.upper])
        return holder.array(name, lower.shape, (lower, upper))

    def _completed(self, holder: Fields, point: Any, value: Any) -> tuple[Floats, bool]:
        """Return a saved point in the user's variables, and whether its saved value is of this objective."""
        released, statement = self._released, self._model.statement
        assert statement is not None and released.postsolve is not None
        x, fun = released.postsolve(self._point(holder, point)), holder.number(value, most=math.inf)
        is_same = fun == math.inf or abs(
            released_value(statement, x) - fun
        ) <= 1e-9 * statement.size_of_terms(x)
        return np.nan_to_num(statement.bits(x)), is_same


def _has_spent_its_budget(saved: Fields) -> bool:
    if not saved.entries.get("ending"):
        return False
    tally, limits = saved.part("tally"), saved.part("limits")
    spent = {
        "maxiter": tally.count("nit"),
        "maxfun": tally.number("evaluations", 0),
        "max_time": saved.number("seconds", 0),
    }
    given = [name for name in spent if limits.entries.get(name) is not None]
    return any(spent[name] >= _NEARLY_ALL * limits.number(name, 0) for name in given)


def _only(entries: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: entries[name] for name in names if name in entries}
