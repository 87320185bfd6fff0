"""Where a method starts, where it may go, and how long its steps should be."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import positive_number
from .._labels import by_label, is_named
from .._model.bounds import Box, read_bounds, read_start
from .._types import Bools, Floats

_FAR = 1e100  # stands for a missing bound, so that a walk down an endless slope cannot overflow


@dataclass(frozen=True)
class SearchBox:
    box: Box
    start: Floats
    scale: Floats  # the width of the region to search in each variable; 0 where the bounds fix it
    is_bounded: Bools

    def clip(self, points: Floats) -> Floats:
        return np.minimum(np.maximum(points, self.box.lower), self.box.upper)

    def reflect(self, points: Floats) -> Floats:
        """Mirror points at the bounds. Unlike clipping, this keeps a symmetric proposal symmetric."""
        clipped = self.clip(points)
        return self.clip(clipped + (clipped - points))

    def unit(self, point: Floats) -> Floats:
        """Return the length on which the objective should vary near ``point``, however wide the bounds."""
        return np.minimum(self.scale, 4 * np.maximum(np.abs(point), 1.0))


def read_space(x0: Any, bounds: Any, scale: Any, rng: np.random.Generator) -> SearchBox:
    """Read the three arguments. Without ``x0``, the start is drawn evenly from within the bounds."""
    size = None if x0 is None else len(x0) if isinstance(x0, Mapping) else np.size(np.asarray(x0, object))
    if bounds is None:
        if size is None:
            raise ValueError("x0 and bounds are both None; give a starting point, bounds, or both")
        if not size:
            raise ValueError(f"x0={x0!r} is empty; give one value for each variable")
        bounds = dict.fromkeys(x0.keys(), (None, None)) if is_named(x0) else [(None, None)] * size
    given = read_bounds(bounds, size, finite=x0 is None)
    box = Box(np.clip(given.lower, -_FAR, _FAR), np.clip(given.upper, -_FAR, _FAR), given.labels)
    start = rng.uniform(box.lower, box.upper) if x0 is None else read_start(x0, box)

    is_bounded = (box.lower > -_FAR) & (box.upper < _FAR)
    width = box.upper - box.lower
    if scale is None:
        lengths = np.where(is_bounded, width, 4 * np.abs(start[~is_bounded]).max(initial=1.0))
    else:
        scale = by_label("scale", scale, box.labels) if box.labels else scale
        lengths = np.array([positive_number("scale", length) for length in np.ravel(scale).tolist()])
        if len(lengths) not in (1, len(box)):
            raise ValueError(f"scale has {len(lengths)} values; give one, or one for each of {len(box)}")
    return SearchBox(box, start, np.minimum(lengths, width), is_bounded)


def read_pair(argument: str, given: Any, meaning: str) -> tuple[Any, Any]:
    try:
        first, second = given
    except (TypeError, ValueError):
        raise ValueError(f"{argument} must be a pair {meaning}, not {given!r}") from None
    return first, second
