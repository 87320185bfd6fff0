"""What a job will cost, and what it did cost, in seconds of QPU time."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..._checks import positive_number
from ..._oracle.family import properties_of
from ..limits import with_lists

_ADVANTAGE2_PROGRAMMING = 33_000.0  # microseconds; Ocean adds 1,000 for cooling
_LEAST_TIME_LIMIT = [[1, 3.0]]  # seconds by size, for a hybrid solver that does not say


def estimate_seconds(solver: Any, size: int, parameters: Mapping[str, Any]) -> float:
    """Return the expected charge of one call on ``size`` qubits, or variables of a hybrid solver."""
    jobs = max(1, parameters.get("num_spin_reversal_transforms") or len(parameters.get("srts", ())))
    if is_hybrid(solver):
        return jobs * time_limit(solver, size, parameters) / _rate(solver)
    return jobs * _access_seconds(properties_of(solver), max(1, size), parameters)


def charged_seconds(solver: Any, info: Mapping[str, Any]) -> float | None:
    """Return the charge that an answer reports, if it does."""
    if is_hybrid(solver):
        microseconds = info.get("charge_time")
    else:
        microseconds = info.get("timing", {}).get("qpu_access_time")
    return None if microseconds is None else float(microseconds) / 1e6 / _rate(solver)


def is_hybrid(solver: Any) -> bool:
    return properties_of(solver).get("category") == "hybrid"


def time_limit(hybrid: Any, variables: int, parameters: Mapping[str, Any]) -> float:
    """Return the seconds for which a hybrid solver will run."""
    if parameters.get("time_limit") is not None:
        return positive_number("time_limit", parameters["time_limit"])
    sizes, seconds = np.transpose(properties_of(hybrid).get("minimum_time_limit", _LEAST_TIME_LIMIT))
    return float(np.interp(variables, sizes, seconds))


def typical_timing(topology: Any) -> dict[str, Any]:
    """Return Ocean's timing model of an Advantage, with an Advantage2's programming time for a Zephyr."""
    from dwave.cloud.testing.mocks import qpu_problem_timing_data

    slower = {"typical_programming_time": _ADVANTAGE2_PROGRAMMING} if topology == "zephyr" else {}
    return dict(qpu_problem_timing_data()) | slower


def _rate(solver: Any) -> float:
    """Return the seconds of this solver's time that cost as much as one second of a QPU's."""
    return float(properties_of(solver).get("quota_conversion_rate") or 1) if is_hybrid(solver) else 1.0


def _access_seconds(properties: Mapping[str, Any], qubits: int, parameters: Mapping[str, Any]) -> float:
    from dwave.cloud.solver import StructuredSolver

    def by(model: Any) -> float:
        solver = SimpleNamespace(properties={"problem_timing_data": model})
        keywords = {**with_lists(parameters), "initial_state": True}  # Ocean asks only whether there is one
        return float(StructuredSolver.estimate_qpu_access_time(solver, qubits, **keywords)) / 1e6

    typical = typical_timing(properties.get("topology", {}).get("type"))
    try:
        return by(properties.get("problem_timing_data") or typical)
    except (KeyError, ValueError):  # a model of a later version; bad parameters fail again
        return by(typical)
