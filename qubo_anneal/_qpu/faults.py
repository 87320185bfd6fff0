"""What an error from the service means: whether to try again, and whether the job may have been charged."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from .secrets import redact

PAUSES = (0.25, 0.5, 1.0, 2.0, 4.0)  # seconds before each retry in a row

# A failed job has only its message to tell why.
_QUOTA = re.compile("insufficient remaining solver access time|quota", re.IGNORECASE)
_PASSING = re.compile("internal|too many requests|rate limit|try again|unavailable", re.IGNORECASE)


class FaultKind(Enum):
    BUSY = auto()  # refused or failed for now
    LOST = auto()  # no word of the job came back
    OFFLINE = auto()
    NO_SOLVER = auto()
    TOKEN = auto()
    REFUSED = auto()  # for good
    FOREIGN = auto()  # not the service's doing


@dataclass(frozen=True)
class Fault:
    kind: FaultKind
    reason: str
    may_have_run: bool = False

    @property
    def is_transient(self) -> bool:
        return self.kind in (FaultKind.BUSY, FaultKind.LOST, FaultKind.OFFLINE, FaultKind.NO_SOLVER)


def diagnose(error: BaseException, *, was_accepted: bool = False) -> Fault:
    """Classify ``error``. ``was_accepted`` says that the service had given the job an id."""
    from dwave.cloud import exceptions as cloud
    from dwave.cloud.api import exceptions as api
    from dwave.system.exceptions import FailoverCondition
    from requests import RequestException

    if isinstance(error, FailoverCondition) and error.__cause__:
        error = error.__cause__
    text = redact(error).strip().rstrip(".")[:300] or type(error).__name__
    code = getattr(error, "error_code", None) or 0
    if isinstance(error, api.ResourceAuthenticationError):
        reason = "D-Wave's service rejected the API token; renew it with `dwave setup --auth`"
        return Fault(FaultKind.TOKEN, f"{reason}, or correct DWAVE_API_TOKEN", was_accepted)
    if isinstance(error, cloud.SolverError) and _QUOTA.search(str(error)):
        return Fault(FaultKind.REFUSED, f"the account's QPU quota is exhausted ({text})")
    if isinstance(error, cloud.SolverNotFoundError):
        return Fault(FaultKind.NO_SOLVER, f"no QPU that is online matches Ocean's configuration ({text})")
    if isinstance(error, cloud.SolverOfflineError):
        return Fault(FaultKind.OFFLINE, f"the solver is offline ({text})")
    if isinstance(error, cloud.SolverFailureError):
        return Fault(
            FaultKind.BUSY if _PASSING.search(str(error)) else FaultKind.REFUSED, f"the job failed ({text})"
        )
    if isinstance(error, cloud.CanceledFutureError):
        return Fault(FaultKind.REFUSED, "the job was cancelled")
    if isinstance(error, cloud.ProblemUploadError):
        return Fault(FaultKind.BUSY, f"the model could not be uploaded ({text})")
    if code == 429:
        return Fault(FaultKind.BUSY, f"HTTP 429 ({text})", was_accepted)
    if 400 <= code < 500 and code != 408:
        return Fault(
            FaultKind.REFUSED, f"the service refused the request with HTTP {code} ({text})", was_accepted
        )
    if isinstance(error, cloud.PollingTimeout | TimeoutError):
        return Fault(FaultKind.LOST, f"the job is stuck ({text})", True)
    if isinstance(error, RequestException | ConnectionError) and not isinstance(error, ValueError):
        return Fault(
            FaultKind.LOST, f"HTTP {code} ({text})" if code else f"the connection failed ({text})", True
        )
    return Fault(FaultKind.FOREIGN, text, was_accepted)
