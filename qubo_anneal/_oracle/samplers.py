"""Choosing a sampler, and what can be told about one without calling it."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import dimod

from .._checks import by_name
from .family import check_takes_bqms, family_of


def _exported(module: str, name: str) -> Callable[[], Any]:
    return lambda: getattr(import_module(module), name)()


class NoSampler(dimod.NullSampler):
    """Stands for ``sampler="none"``. It is never called: steepest descent answers in its place."""


# Connection puts the QPU in the place of the first two, if there is a token.
_NAMED = {
    "auto": _exported("neal", "SimulatedAnnealingSampler"),
    "qpu": _exported("neal", "SimulatedAnnealingSampler"),
    "neal": _exported("neal", "SimulatedAnnealingSampler"),
    "sa": _exported("qubo_anneal", "SimulatedAnnealingSampler"),
    "sqa": _exported("qubo_anneal", "SimulatedQuantumAnnealingSampler"),
    "quantized": _exported("qubo_anneal", "QuantizedSearchSampler"),
    "none": NoSampler,
}


def choose_sampler(sampler: Any) -> Any:
    if isinstance(sampler, str):
        return by_name("sampler", sampler, _NAMED)()
    check_takes_bqms("sampler", sampler)
    if isinstance(sampler, type) or not callable(getattr(sampler, "sample", None)):
        hint = f"write {sampler.__name__}()" if isinstance(sampler, type) else "give one such as 'neal'"
        raise TypeError(f"sampler must be a name or a dimod sampler object, not {sampler!r}; {hint}")
    return sampler


@dataclass(frozen=True)
class Capacity:
    """How many variables, auxiliaries included, a sampler takes in one call."""

    comfortable: int = sys.maxsize
    most: int = sys.maxsize
    packed: int = 0  # it takes several agents' models as one, up to this size
    calls: int | None = None  # how many calls the budget affords, if each is costly
    reads: int = 1  # how many reads cost little more than one
    is_remote: bool = False  # it embeds each new graph, so it prefers questions that share one
    is_outgrown: bool = False  # but it had to cut one down, so there is no embedding to share


LOCAL_CAPACITY = Capacity(packed=4000)  # of an annealer on this machine, and of the control


def capacity_of(sampler: Any) -> Capacity:
    family = list(family_of(sampler))
    classes = {kind.__name__ for member in family for kind in type(member).__mro__}
    keywords = {keyword for member in family for keyword in listed_keywords(member)}
    if any(isinstance(member, dimod.ExactSolver) for member in family):
        return Capacity(8, 20)
    if classes & {"TreeDecompositionSolver", "TreeDecompositionSampler"}:
        return Capacity(14, 25)
    if "TabuSampler" in classes:  # it works on a dense matrix
        return Capacity(200)
    if "num_sweeps" in keywords or classes & {"RandomSampler", "SteepestDescentSolver"}:
        return replace(LOCAL_CAPACITY, reads=32 if "SweepingSampler" in classes else 1)
    # A sampler with no notion of reads or time may well be exhaustive.
    return Capacity() if keywords & {"num_reads", "time_limit", "beta_min"} else Capacity(12)


def listed_keywords(sampler: Any) -> set[str]:
    return set(getattr(sampler, "parameters", None) or ())
