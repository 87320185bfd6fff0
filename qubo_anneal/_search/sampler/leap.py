"""What programs written for Leap's hybrid samplers expect: their configuration, properties and timings."""

import math
import time
import uuid
from collections.abc import Sequence
from typing import Any

import dimod
from scipy.optimize import OptimizeResult

from ... import __version__
from ..._model.reading import MAX_NONZEROS

# The keywords of Ocean's Client.from_config, written out because the client is slow to import.
CONFIGURATION = (
    *("config_file", "profile", "client", "defaults", "solver", "token", "region", "endpoint", "proxy"),
    *("metadata_api_endpoint", "leap_api_endpoint", "leap_client_id", "permissive_ssl", "headers"),
    *("request_timeout", "polling_timeout", "connection_close", "compress_qpu_problem_data"),
    *("client_cert", "client_cert_key", "poll_strategy", "poll_wait_time", "poll_pause"),
    *("poll_backoff_min", "poll_backoff_max", "poll_backoff_base", "cache_enabled", "cache_home"),
    *("http_retry_total", "http_retry_connect", "http_retry_read", "http_retry_redirect"),
    *("http_retry_status", "http_retry_backoff_factor", "http_retry_backoff_max"),
)
PROBLEM_TYPES = ("bqm", "cqm", "dqm")

# Leap's own least limits, which programs rely on for a search of some length.
_LEAST_BQM_SECONDS, _LEAST_SECONDS = 3.0, 5.0
_SECONDS_PER_BIAS = 5e-6  # Setting up takes about a fifth of this, so most of the limit is search.


def take_configuration(options: dict[str, Any], child: Any) -> dict[str, Any]:
    """Remove Ocean's keywords from ``options``, and return those that say how to reach a QPU."""
    given = {name: options.pop(name) for name in CONFIGURATION if name in options}
    # These choose among Leap's hybrid solvers, whose place we take, unless a QPU was asked for by name.
    unused = (
        ("client", "defaults")
        if isinstance(child, str) and child == "qpu"
        else ("client", "defaults", "solver")
    )
    return {name: value for name, value in given.items() if name not in unused and value is not None}


def properties() -> dict[str, Any]:
    at_the_least = int(_LEAST_BQM_SECONDS / _SECONDS_PER_BIAS)
    return {
        "category": "hybrid",
        "version": __version__,
        "supported_problem_types": list(PROBLEM_TYPES),
        "parameters": {"time_limit": "The seconds to search."},
        "minimum_time_limit": [
            [1, _LEAST_BQM_SECONDS],
            [at_the_least, _LEAST_BQM_SECONDS],
            [MAX_NONZEROS, MAX_NONZEROS * _SECONDS_PER_BIAS],
        ],
        "minimum_time_limit_s": _LEAST_SECONDS,
        "maximum_time_limit_hrs": math.inf,
        # One limit, on the coefficients, bounds all of these.
        **dict.fromkeys(
            (
                f"maximum_number_of_{what}"
                for what in ("biases", "variables", "constraints", "quadratic_variables", "cases")
            ),
            MAX_NONZEROS,
        ),
    }


def least_seconds(model: Any) -> float:
    if isinstance(model, dimod.BinaryQuadraticModel):
        return max(_LEAST_BQM_SECONDS, _SECONDS_PER_BIAS * (model.num_variables + model.num_interactions))
    if isinstance(model, dimod.DiscreteQuadraticModel):
        return max(_LEAST_SECONDS, _SECONDS_PER_BIAS * (model.num_cases() + model.num_case_interactions()))
    if isinstance(model, dimod.ConstrainedQuadraticModel):
        return max(_LEAST_SECONDS, _SECONDS_PER_BIAS * model.num_biases())
    raise TypeError(f"min_time_limit takes one of dimod's BQM, CQM and DQM, not {type(model).__name__}")


def info(results: Sequence[OptimizeResult], label: str | None, started: float) -> dict[str, Any]:
    """Return a sample set's ``info``. Leap's timings are in microseconds, and only a QPU's are charged."""
    totals = {
        name: sum(result[name] for result in results)
        for name in ("nfev", "nit", "oracle_calls", "qpu_seconds")
    }
    reports = [result.qpu for result in results if "qpu" in result]
    return totals | {
        "statuses": [result.status for result in results],
        "messages": [result.message for result in results],
        "run_time": round(1e6 * (time.perf_counter() - started)),
        "charge_time": round(1e6 * totals["qpu_seconds"]),
        "qpu_access_time": round(1e6 * totals["qpu_seconds"]),
        "problem_id": str(uuid.uuid4()),
        **({} if label is None else {"problem_label": label}),
        **({"qpu": reports} if reports else {}),
    }
