"""Reads the checkpoints of releases 0.1 and 0.2, which are in formats 1 and 2."""

from typing import Any

import numpy as np

from .._model.model import Model
from .._runtime.checkpoint import Fields, digest


def first_identity(model: Model, current: dict[str, Any]) -> dict[str, Any]:
    """Return the fingerprint that format 1 gave this job, in which the rows are a dense matrix."""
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


def upgraded(saved: Fields) -> dict[str, Any]:
    """Keep the best point, all that was spent, and what is known of the objective. A new turn begins."""
    kept = "tally", "witness", "usage", "seconds", "qpu_seconds", "limits", "ending", "rng"
    search = saved.part("search").entries if saved.entries.get("search") else {}
    known = {
        name: search[name] for name in ("floor", "ceiling", "noise", "minima", "doublings") if name in search
    }
    return {name: saved.entries[name] for name in kept if name in saved.entries} | {"search": known}
