"""Takes off those of Ocean's composites whose work we do ourselves, and keeps their settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from .billing.meter import MeteredComposite


@dataclass(frozen=True)
class Stack:
    """The sampler that gets our jobs, and how the user wanted it to be embedded."""

    sampler: Any
    finder: Callable[..., Any] | None = None  # their own, in the place of minorminer's
    embedding_parameters: Mapping[str, Any] = field(default_factory=dict)


def peeled(sampler: Any, *, keeps_fixed: bool = True) -> Stack:
    """Take composites off from the outside, up to the first that we do not know. A subclass is unknown.

    A fixed embedding is the user's to choose, until the graph that it was made for is gone.
    """
    import minorminer
    from dwave import system
    from dwave.preprocessing import SpinReversalTransformComposite

    kind = type(sampler)
    if kind is MeteredComposite:
        inner = peeled(sampler.child, keeps_fixed=keeps_fixed)
        return replace(inner, sampler=sampler._around(inner.sampler))
    if kind in (system.EmbeddingComposite, system.AutoEmbeddingComposite):
        finder = None if sampler.find_embedding is minorminer.find_embedding else sampler.find_embedding
        return Stack(peeled(sampler.child).sampler, finder, sampler.embedding_parameters)
    is_obsolete = isinstance(sampler, system.LazyFixedEmbeddingComposite) and not keeps_fixed
    if is_obsolete or kind in (system.DWaveCliqueSampler, SpinReversalTransformComposite):
        return peeled(sampler.child, keeps_fixed=keeps_fixed)
    return Stack(sampler)
