"""Finding the QPU, or the fixed graph, beneath a stack of composites."""

from collections.abc import Iterator, Mapping
from typing import Any

# Ocean's composites that send any number of jobs for one call, and report the time of at most one.
_SPLITTERS = {"ConnectedComponentsComposite", "ReverseAdvanceComposite", "ReverseBatchStatesComposite"}


def family_of(sampler: Any) -> Iterator[Any]:
    """Yield the sampler and all that it wraps, outermost first."""
    yield sampler
    children = getattr(sampler, "children", None)
    if children is None and "child" in getattr(sampler, "__dict__", ()):  # DWaveCliqueSampler
        children = [sampler.child]
    for child in children or ():
        yield from family_of(child)


def properties_of(sampler: Any) -> Mapping[str, Any]:
    return getattr(sampler, "properties", None) or {}


def qpu_within(sampler: Any) -> Any:
    """Return the member that is a QPU, or a mock of one; None if there is none."""
    qpus = [member for member in family_of(sampler) if properties_of(member).get("category") == "qpu"]
    return qpus[-1] if qpus else None


def check_countable(sampler: Any) -> None:
    """Refuse a sampler whose jobs on a QPU would escape the cap."""
    for member in family_of(sampler):
        if _SPLITTERS & {kind.__name__ for kind in type(member).__mro__} and qpu_within(member) is not None:
            raise ValueError(
                f"a {type(member).__name__} sends several jobs for one call, so qpu_seconds cannot cap it; "
                "give its child instead"
            )


def structure_within(sampler: Any) -> Any:
    """Return the member whose graph a model must fit; None if the sampler takes any model."""
    for member in family_of(sampler):
        if getattr(member, "nodelist", None) is not None:
            return member
        if hasattr(member, "nodelist") and hasattr(member, "find_embedding"):
            raise ValueError(
                f"a {type(member).__name__} would keep the first model's graph, but the models change; "
                "give its child as the sampler, which is embedded once for them all"
            )
        if hasattr(type(member), "largest_clique_size") or hasattr(member, "find_embedding"):
            break
    return None
