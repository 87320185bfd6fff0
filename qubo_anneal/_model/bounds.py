"""Bounds and starting points, from the forms that users write."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._checks import StartOutside
from .._labels import by_label, has_labels, is_frame, is_series
from .._types import Floats
from .choices import Choice, choice_range

_NAMES_OF_ENDS = ({"lower", "upper"}, {"lb", "ub"}, {"min", "max"}, {"low", "high"}, {"lo", "hi"})


@dataclass(frozen=True)
class Box:
    lower: Floats
    upper: Floats
    labels: Sequence[Hashable] | None  # None if the bounds were a list
    choices: dict[int, Choice] = field(default_factory=dict)  # by position; the bounds are their ranges

    def __len__(self) -> int:
        return len(self.lower)

    def name(self, index: int) -> str:
        return f"x[{index}]" if self.labels is None else str(self.labels[index])

    def positions(self, argument: str, keys: Any) -> list[int]:
        """Return where each of ``keys``, a label or its name, stands in x."""
        labels = range(len(self)) if self.labels is None else self.labels
        known = {str(label): index for index, label in enumerate(labels)}
        if unknown := [key for key in keys if str(key) not in known]:
            raise ValueError(f"{argument} names {unknown[0]!r}, which is not in bounds; correct or remove it")
        return [known[str(key)] for key in keys]


def read_bounds(
    bounds: Any, size: int | None = None, *, finite: bool = True, takes_choices: bool = False
) -> Box:
    """Read a dict of pairs, a list of pairs or SciPy's ``Bounds``, whose scalars stretch to ``size``."""
    labels = None
    if isinstance(bounds, Mapping):
        labels, pairs = list(bounds), list(bounds.values())
        _check_distinct(labels)
    elif is_frame(bounds) or is_series(bounds):
        labels, pairs = _of_pandas(bounds)
    elif hasattr(bounds, "lb"):
        ends = np.broadcast_arrays(bounds.lb, bounds.ub)
        pairs = list(zip(*ends, strict=True)) * (size if size and ends[0].size == 1 else 1)
    else:
        pairs = list(bounds) if np.iterable(bounds) and not isinstance(bounds, str) else []
    if not pairs:
        raise ValueError(
            f"bounds={bounds!r} names no variable; give {{'x': (lower, upper), ...}} for a formula, "
            "or [(lower, upper), ...] for a function"
        )

    box = Box(np.empty(len(pairs)), np.empty(len(pairs)), labels)
    for index, pair in enumerate(pairs):
        if takes_choices and isinstance(pair, Choice):
            box.choices[index], pair = pair, choice_range(pair, box.name(index))
        try:
            first, second = pair
            lower = -math.inf if first is None else float(first)
            upper = math.inf if second is None else float(second)
        except (TypeError, ValueError):
            hint = "; a starting point goes in x0=" if labels is None and np.isscalar(pair) else ""
            raise ValueError(
                f"bounds of {box.name(index)} must be a pair (lower, upper), not {pair!r}{hint}"
            ) from None
        if lower > upper:
            raise ValueError(f"bounds of {box.name(index)} are reversed: ({lower:g}, {upper:g}); swap them")
        if math.isnan(upper - lower) or (finite and math.isinf(upper - lower)):
            raise ValueError(
                f"bounds of {box.name(index)} are ({lower:g}, {upper:g}), and must be finite; "
                "give a range that holds the minimum"
            )
        box.lower[index], box.upper[index] = lower, upper
    return box


def read_start(x0: Any, box: Box) -> Floats:
    """Read ``x0``, a sequence in the order of the bounds or a dict by name, and check that it is inside."""
    if is_series(x0) and box.labels:
        x0 = by_label("x0", x0, box.labels)
    if isinstance(x0, Mapping):
        given = dict(zip(box.positions("x0", x0), x0.values(), strict=True))
        if missing := [index for index in range(len(box)) if index not in given]:
            raise ValueError(f"x0 has no value for {box.name(missing[0])}; give one for every variable")
        x0 = [given[index] for index in range(len(box))]
    try:
        point = np.array(x0, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise ValueError(f"x0 must hold numbers, not {repr(x0)[:60]}") from None
    if point.shape != (len(box),):
        raise ValueError(
            f"x0 has shape {point.shape}, but bounds has {len(box)} variables; give one value each"
        )
    for index in np.flatnonzero(~((box.lower <= point) & (point <= box.upper) & np.isfinite(point))):
        raise StartOutside(
            f"x0 has {box.name(int(index))} = {point[index]:g}, outside its bounds "
            f"({box.lower[index]:g}, {box.upper[index]:g}); move it inside"
        )
    return point


def name_symbols(objective: Any, box: Box) -> Box:
    """Give a list of bounds the symbols of a sympy objective, where their order is beyond doubt."""
    if box.labels is not None or not (symbols := sorted(getattr(objective, "free_symbols", ()), key=str)):
        return box
    numbered = [match for symbol in symbols if (match := re.fullmatch(r"(\D+)(\d+)", str(symbol)))]
    if len(numbered) == len(symbols) and len({match[1] for match in numbered}) == 1:
        symbols.sort(key=lambda symbol: int(str(symbol).removeprefix(numbered[0][1])))
    elif len(symbols) > 1:
        numbered = []
    if len(symbols) == len(box) and (numbered or len(box) == 1) and all(s.is_Symbol for s in symbols):
        return replace(box, labels=symbols)
    shown = ", ".join(map(str, symbols[:6])) + ", ..." * (len(symbols) > 6)
    raise ValueError(
        f"a list of {len(box)} bounds does not say which belongs to which of the symbols {shown}; give the "
        f"bounds by name, as in dict(zip([{shown}], bounds))"
    )


def _of_pandas(bounds: Any) -> tuple[list[Hashable] | None, list[Any]]:
    """Read a Series of pairs, or a DataFrame with a row or a column for each variable."""
    if is_frame(bounds):
        ends = {str(label).lower() for label in bounds.index}
        is_sideways = len(bounds) == 2 and (bounds.shape[1] != 2 or ends in _NAMES_OF_ENDS)
        bounds = bounds.T if is_sideways else bounds
    labels = list(bounds.index) if has_labels(bounds.index) else None
    _check_distinct(labels or ())
    return labels, bounds.to_numpy().tolist()


def _check_distinct(labels: Sequence[Hashable]) -> None:
    names: set[str] = set()
    for name in map(str, labels):
        if name in names:
            raise ValueError(f"bounds has two variables named {name!r}; keep one, or rename the other")
        names.add(name)
