"""The sampler that a user asked for, open for one run or for several."""

from collections.abc import Mapping
from typing import Any

from ._checks import positive_number, warn_caller
from ._oracle.backends import Backend, Usage, local_backend
from ._oracle.descent import DescentBackend
from ._oracle.family import billed_keywords, billed_within, structure_within, takes_qpu
from ._oracle.samplers import NoSampler, choose_sampler
from ._qpu import client
from ._qpu.billing.budget import DEFAULT_CAP, Budget
from ._runtime.run import Run


class Connection:
    """Holds what runs share: the cap on QPU time, and the client, which is opened on first use."""

    def __init__(
        self, sampler: Any, qpu_seconds: float | None = None, configuration: Mapping[str, Any] | None = None
    ) -> None:
        """``configuration`` has keywords of Ocean's client, such as ``profile``."""
        self._configuration = dict(configuration or {})
        cap = DEFAULT_CAP if qpu_seconds is None else positive_number("qpu_seconds", qpu_seconds)
        name = sampler if isinstance(sampler, str) else None
        self._opens_qpu = name in ("auto", "qpu") and client.has_token(self._configuration)
        if name == "qpu" and not self._opens_qpu:
            raise ValueError(f"sampler='qpu' cannot run: {client.NO_TOKEN}. Until then, use 'auto' or 'neal'")
        self._chosen = choose_sampler(sampler)  # for "auto" and "qpu", the local one
        self._falls_back = name == "auto"
        self._budget = Budget(cap)
        self._session: Any = None
        self._workflow_qpu: Any = None  # a QPU that we opened for the sampler to use
        self._is_billed = self._opens_qpu or billed_within(self._chosen) is not None
        self.uses_qpu = self._is_billed or takes_qpu(self._chosen)

    def __getstate__(self) -> dict[str, Any]:
        """A token must not reach a pickle."""
        return vars(self) | {"_configuration": _without(self._configuration, ("token",))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_guest" in state:  # version 0.2 pickled it, with embeddings that we now keep in another form
            state |= {"_workflow_qpu": state.pop("_guest"), "_session": None}
        vars(self).update({"_configuration": {}} | state)

    @property
    def sampler(self) -> Any:
        return self._open().sampler if self._opens_qpu else self._chosen

    def backend(
        self, parameters: Mapping[str, Any], vartype: Any, usage: Usage, run: Run, share: float
    ) -> Backend:
        """Return the backend for one run, which may plan on ``share`` of the QPU time that is left."""
        if isinstance(self._chosen, NoSampler):
            if parameters:
                warn_caller("sampler_params can have no effect with sampler='none'; leave it out")
            return DescentBackend()
        deadline = run.started + (run.limits.max_time or float("inf"))
        if not self._is_billed and structure_within(self._chosen) is None:
            if (
                takes_qpu(self._chosen)
                and parameters.get("qpu_sampler") is None
                and client.has_token(self._configuration)
            ):
                self._workflow_qpu = self._workflow_qpu or client.open_qpu(deadline, self._configuration)
                parameters = {**parameters, "qpu_sampler": self._workflow_qpu}
            if not billed_keywords(parameters):
                return local_backend(self._chosen, parameters, vartype, usage)
            from ._qpu.workflow import WorkflowBackend

            return WorkflowBackend(self._chosen, parameters, vartype, usage, run, self._budget, share)
        from ._qpu.backend import QPUBackend
        from ._qpu.jobs.settings import OWN_KEYWORDS

        session, fallback = self._open(deadline), None
        if self._falls_back:  # one program runs on both, so each gets the keywords that are its own
            qpu_only = {*session.sampler.parameters, *OWN_KEYWORDS} - self._chosen.parameters.keys()
            fallback = local_backend(self._chosen, _without(parameters, qpu_only), vartype, usage)
            parameters = _without(
                parameters, self._chosen.parameters.keys() - session.sampler.parameters.keys()
            )
        return QPUBackend(session, parameters, usage, run, share, fallback)

    def carry_over(self, qpu_seconds: float) -> None:
        """Count what an earlier process spent against the cap."""
        self._budget.spent += qpu_seconds

    def close(self) -> None:
        """Close what was opened here, and nothing of the user's."""
        session, workflow_qpu, self._session, self._workflow_qpu = (
            self._session,
            self._workflow_qpu,
            None,
            None,
        )
        client.close_qpu(workflow_qpu)
        if session is not None and self._opens_qpu:
            client.close_qpu(session.sampler)

    def _open(self, deadline: float = float("inf")) -> Any:
        from ._qpu.session import Session

        if self._session is None:
            sampler = client.open_qpu(deadline, self._configuration) if self._opens_qpu else self._chosen
            self._session = Session(sampler, self._budget, is_ours=self._opens_qpu)
        return self._session


def _without(parameters: Mapping[str, Any], names: Any) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name not in names}
