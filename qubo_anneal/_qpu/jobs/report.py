"""What ``result.qpu`` says. It is all kept in the run's ``Usage``, which a checkpoint saves."""

from collections import Counter
from typing import Any

import numpy as np

from ..._oracle.backends import Usage
from ..chip import Chip
from .finishing import Finished
from .packing import Packing

_BY_JOB = ("problem_ids", "embeddings", "qubits", "mean_chain_lengths", "longest_chains")


def record_job(usage: Usage, problem_id: str | None, packing: Packing) -> None:
    lengths = packing.lengths
    facts = problem_id, packing.method, int(lengths.sum()), float(lengths.mean()), int(lengths.max())
    usage.jobs.append(dict(zip(_BY_JOB, facts, strict=True)))


def compare(usage: Usage, sampled: Finished, unaided: Finished) -> None:
    """Count how the solver's samples did against as many random ones, finished in the same way."""
    after, alone = sampled.energies, unaided.energies
    is_tie = np.isclose(after, alone, rtol=1e-9, atol=1e-12)
    usage.add(
        pieces=len(after),
        beat_descent=np.sum(~is_tie & (after < alone)),
        lost_to_descent=np.sum(~is_tie & (after > alone)),
        raw_energy=sampled.raw_energies.sum(),
        energy=after.sum(),
        descent_energy=alone.sum(),
    )


def report(usage: Usage, chip: Chip) -> dict[str, Any]:
    totals = Counter(usage.totals)
    return {
        "solver": chip.name,
        "graph_id": chip.graph_id,
        **{name: int(totals[name]) for name in ("jobs", "failed_jobs")},
        "unconfirmed_seconds": float(totals["unconfirmed_seconds"]),
        **{name: [job.get(name) for job in usage.jobs] for name in _BY_JOB},
        "fixed_fraction": totals["fixed_spins"] / max(1, totals["spins"]),
        "chain_break_fraction": totals["broken_chains"] / max(1, totals["chains"]),
        **{name: int(totals[name]) for name in ("pieces", "beat_descent", "lost_to_descent")},
        **{name: float(totals[name]) for name in ("raw_energy", "energy", "descent_energy")},
    }
