"""Opens and closes Ocean's client, as its configuration describes it."""

import os
import threading
import time
from collections.abc import Mapping
from typing import Any

from . import faults
from .secrets import hide

NO_TOKEN = (
    "Ocean's configuration has no API token. Get one with a D-Wave Leap account, then run "
    "`dwave setup --auth` or set DWAVE_API_TOKEN"
)
_TOKEN_SOURCES = ("config_file", "profile", "token")
_LONG_POLL_SECONDS = 1  # closing waits for a poll to end, and Ocean's own last 30 s
_CLOSING_SECONDS = 3.0


def has_token(configuration: Mapping[str, Any] | None = None) -> bool:
    """Tell whether Ocean would find a token. Ocean is slow to import, so look for any setting first."""
    given = {key: value for key, value in (configuration or {}).items() if key in _TOKEN_SOURCES}
    is_set = given.keys() - {"profile"} or any(name.startswith("DWAVE_") for name in os.environ)
    if not is_set and not _has_config_file():
        return False
    from dwave.cloud.config import load_config
    from dwave.cloud.config.exceptions import ConfigFileError

    hide(given.get("token"))
    try:
        token = load_config(**given).get("token")
    except (ConfigFileError, ValueError) as error:
        problem = str(error)
    else:
        hide(token)
        return bool(token)
    # Raised out here, because the parser's own error quotes the line, which may hold the token.
    raise ValueError(
        f"Ocean's configuration cannot be used: {problem}. Mend it (see `dwave config ls`), "
        "or choose the sampler 'neal'"
    )


def _has_config_file() -> bool:
    import homebase

    where = {"app_author": "dwavesystem", "app_name": "dwave", "use_virtualenv": False, "create": False}
    folders = [*homebase.site_config_dir_list(**where), homebase.user_config_dir(roaming=False, **where), "."]
    return any(os.path.exists(os.path.join(folder, "dwave.conf")) for folder in folders)


def open_qpu(deadline: float = float("inf"), configuration: Mapping[str, Any] | None = None) -> Any:
    """Return a ``DWaveSampler`` for the configured solver. Retries end by ``deadline`` (perf_counter)."""
    from dwave.system import DWaveSampler

    hide(None)  # the client's loggers exist only now
    for pause in (*faults.PAUSES, float("inf")):
        # Built in two stages, because a constructor that fails leaves its client's threads running.
        sampler = DWaveSampler.__new__(DWaveSampler)
        try:
            sampler.__init__(defaults={"poll_wait_time": _LONG_POLL_SECONDS}, **(configuration or {}))
            return sampler
        except BaseException as error:
            close_qpu(sampler)
            if not isinstance(error, Exception):
                raise
            fault = faults.diagnose(error)
        if not fault.is_transient or fault.kind is faults.FaultKind.NO_SOLVER:
            raise ValueError(f"cannot use the QPU: {fault.reason}")
        if time.perf_counter() + pause >= deadline:
            break
        time.sleep(pause)
    raise ConnectionError(
        f"cannot reach D-Wave's service: {fault.reason}. Try again later, or choose the sampler 'neal'"
    )


def close_qpu(sampler: Any) -> None:
    """End the client's threads, without waiting for jobs that were given up or for a hung request."""
    if (client := getattr(sampler, "client", None)) is None:
        return

    def close() -> None:
        client.close(wait=False)
        for kind in ("submission", "cancel", "poll", "load"):  # without `wait`, Ocean does not join them
            for worker in getattr(client, f"_{kind}_workers", ()):
                worker.join()

    closer = threading.Thread(target=close, daemon=True)
    closer.start()
    closer.join(_CLOSING_SECONDS)
