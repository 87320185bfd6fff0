"""Sample polynomials with any sampler of quadratic models."""

from numbers import Integral
from typing import Any

import dimod

from ._custom import CustomMethod
from ._quadratize import Reduction, quadratize
from ._schedule import beta_schedule

_SCHEDULE_KEYWORDS = {"beta_range", "beta_schedule", "beta_schedule_type", "num_sweeps_per_beta"}
_NEAL_SWEEPS = 1000


class QuadratizeComposite(dimod.ComposedPolySampler):
    """A `dimod.PolySampler` that reduces each polynomial with `quadratize` and hands it to ``child``.

    Examples:
        >>> sampler = QuadratizeComposite(dimod.ExactSolver())
        >>> float(sampler.sample_hising({"a": 0.5}, {("a", "b", "c"): -1.0}).first.energy)
        -1.5
    """

    def __init__(self, child: dimod.Sampler) -> None:
        if isinstance(child, type) or not callable(getattr(child, "sample", None)):
            raise TypeError(f"child={child!r} is not a sampler; give one such as dimod.ExactSolver()")
        self._children = [child]

    @property
    def children(self) -> list[dimod.Sampler]:
        return self._children

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {**self.child.parameters, "method": [], "prefer": [], "strength": []}

    @property
    def properties(self) -> dict[str, Any]:
        return {"child_properties": dict(self.child.properties)}

    def sample_poly(
        self,
        poly: dimod.BinaryPolynomial,
        *,
        method: str | CustomMethod = "auto",
        prefer: str = "sampling",
        strength: float | None = None,
        **parameters: Any,
    ) -> dimod.SampleSet:
        """Sample ``poly``. The rows hold its own variables and energies.

        ``method``, ``prefer`` and ``strength`` are those of `quadratize`; the rest go to the child.
        ``initial_states``, and a QPU's ``initial_state``, need only the polynomial's variables.
        A child that takes a ``beta_schedule`` gets one suited to the reduction, unless you set your own.
        """
        reduction = quadratize(poly, method, prefer=prefer, strength=strength)
        if parameters.get("initial_states") is not None:
            parameters["initial_states"] = reduction.extend(parameters["initial_states"])
        if parameters.get("initial_state") is not None:
            state = reduction.extend(parameters["initial_state"]).first.sample
            parameters["initial_state"] = {v: int(value) for v, value in state.items()}
        sampleset = self.child.sample(reduction.bqm, **parameters, **self._schedule(reduction, parameters))
        if sampleset.done():
            return reduction.decode(sampleset)
        return dimod.SampleSet.from_future(sampleset, reduction.decode)

    def _schedule(self, reduction: Reduction, parameters: dict[str, Any]) -> dict[str, Any]:
        sweeps = parameters.get("num_sweeps", _NEAL_SWEEPS)
        if (
            not self.child.parameters.keys() >= _SCHEDULE_KEYWORDS
            or not _SCHEDULE_KEYWORDS.isdisjoint(parameters)
            or not (isinstance(sweeps, Integral) and int(sweeps) > 1)
            or reduction.bqm.num_variables == len(reduction._polynomial.variables)
        ):
            return {}
        return {"beta_schedule_type": "custom", "beta_schedule": beta_schedule(reduction, int(sweeps))}
