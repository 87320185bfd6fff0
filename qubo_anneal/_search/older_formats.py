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
from .._model.released import released_model
from .._runtime.checkpoint import CheckpointError, Fields, OlderFormat, digest
from .._types import Floats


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
        known = ["noise", "minima", "doublings"]
        if self._released is self._model:
            known += ["floor", "ceiling"]
        content["search"] = {name: search[name] for name in known if name in search}
        return content if self._released is self._model else content | self._carried_over(saved)

    def _carried_over(self, saved: Fields) -> dict[str, Any]:
        """Return the best point of a file or a CQM in today's presolve, judged by today's tolerance."""
        tally, witness = saved.part("tally"), saved.part("witness")
        x, is_same = self._completed(tally, "x", "fun")
        if not (is_same and self._completed(witness, 0, 1)[1]):
            return self._distrusted(saved, x)
        return self._with_best(saved, x)

    def _distrusted(self, saved: Fields, x: Floats) -> dict[str, Any]:
        """Release 0.2 could scramble an objective that it took from a row. Its point is still of use."""
        statement = self._model.statement
        assert statement is not None
        if len(self._released.constraints) == len(statement.constraints):
            raise CheckpointError(Path(self._path), "belongs to another problem: it differs in its objective")
        warn_caller(
            f"checkpoint {self._path} has values that this objective does not give: the objective has "
            "changed, or the release that wrote the file misread it. Its best point is kept, and the search "
            "begins again"
        )
        content = self._with_best(saved, x)
        content["tally"] |= {"evaluations": 0, "nit": 0}
        return content | {"seconds": 0, "ending": None, "search": {}}

    def _with_best(self, saved: Fields, x: Floats) -> dict[str, Any]:
        model, domain, tally = self._model, self._model.domain, saved.part("tally")
        # Presolve fixes a variable only where that is no worse, and no less feasible.
        point = np.clip(x, domain.lower, domain.upper)
        was_feasible = not tally.number("infeasibility", 0, math.inf)
        if was_feasible and len(model.constraints) and model.infeasibility(point[None])[0]:
            lower, upper = np.where(domain.is_integer, point, domain.ranges(domain.held(point)))
            point = restore(model.constraints, point, lower, upper, np.maximum(np.abs(point), 1e-3))
        value = float(
            np.nan_to_num(model.objective.values(point[None])[0], nan=np.inf, posinf=np.inf, neginf=np.inf)
        )
        infeasibility = float(model.infeasibility(point[None])[0]) if value < math.inf else math.inf
        best = {"x": point, "fun": value, "infeasibility": infeasibility}
        ending = {"ending": None} if was_feasible == bool(infeasibility) else {}
        return {"tally": tally.entries | best, "witness": [point, value]} | ending

    def _completed(self, holder: Fields, point: Any, value: Any) -> tuple[Floats, bool]:
        """Return a saved point in the user's variables, and whether its saved value is right."""
        released, statement = self._released, self._model.statement
        assert statement is not None and released.postsolve is not None
        bounds = np.nan_to_num([released.domain.lower, released.domain.upper])
        x = released.postsolve(holder.array(point, (released.size,), (bounds[0], bounds[1])))
        fun = holder.number(value, most=math.inf)
        is_same = fun == math.inf or abs(statement.value(x) - fun) <= 1e-9 * statement.size_of_terms(x)
        return np.nan_to_num(statement.bits(x)), is_same
