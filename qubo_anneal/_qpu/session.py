"""One solver and its cap, for as many runs as share them."""

import copy
from functools import cached_property
from typing import Any

import dimod

from .._oracle.family import billed_within, family_of
from .billing.budget import Budget
from .billing.meter import MeteredComposite
from .chip import Chip
from .secrets import hide

_PATIENCE = 30.0  # seconds until a job counts as stuck
_MOST_PATIENCE = 120.0
# What DWaveSampler and DWaveCliqueSampler remember of their solver.
_REMEMBERED = (
    *("_nodelist", "_edgelist", "_adjacency", "_parameters", "_properties"),
    *("_target_graph", "_qpu_linear_range", "_qpu_quadratic_range"),
)


class Session:
    def __init__(self, sampler: Any, budget: Budget, *, is_ours: bool) -> None:
        self.sampler, self.budget, self._is_ours = sampler, budget, is_ours
        self.has_answered = False
        self._config = getattr(getattr(billed_within(sampler), "client", None), "config", None)
        hide(getattr(self._config, "token", None))

    @cached_property
    def chip(self) -> Chip:
        return Chip(self.sampler)

    @property
    def left(self) -> float:
        """The seconds that are left under our cap, and under any meter of the user's."""
        meters = [member for member in family_of(self.sampler) if isinstance(member, MeteredComposite)]
        return min([self.budget.left, *(meter.remaining for meter in meters)])

    def patience(self, failures: int) -> float:
        """A job that is sent again goes to the back of the queue, so each is given longer."""
        return getattr(self._config, "polling_timeout", None) or min(_MOST_PATIENCE, _PATIENCE * 2**failures)

    def renew(self, *, is_offline: bool) -> bool:
        """Take up the solver's new working graph, or else another solver if need be. Tell whether we did.

        No documented error says that a graph has changed, so we ask the service after any refusal.
        """
        qpu = self.chip.qpu
        if self._config is None or not hasattr(qpu, "trigger_failover"):
            return False
        try:
            allowed = qpu.client.get_solvers(refresh=True, **copy.deepcopy(self._config.solver))
        except OSError:  # none is online, or the service is down; a retry finds out whether that lasts
            return False
        same = [solver for solver in allowed if solver.name == qpu.solver.name]
        choices = [solver for solver in same if solver.identity != qpu.solver.identity]
        if (self._is_ours or qpu.failover) and (is_offline or not same):
            choices += [solver for solver in allowed if solver not in same]
        if not choices:
            return False
        qpu.solver = choices[0]
        for member in reversed(list(family_of(self.sampler))):
            if hasattr(type(member), "trigger_failover"):
                for name in _REMEMBERED:
                    vars(member).pop(name, None)
            elif hasattr(member, "target_structure") and not hasattr(member, "nodelist"):
                member.target_structure = dimod.child_structure_dfs(member.child)  # an EmbeddingComposite's
        self.chip = Chip(self.sampler, keeps_fixed=False)
        return True
