"""Translates between an ``Optimizer``'s points, which hold names and labels, and the planner's arrays."""

import math
import numbers
import re
import reprlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._labels import by_label, is_named
from ..._model.bounds import read_bounds
from ..._model.building import build_model
from ..._model.choices import Choice, rank_of
from ..._runtime.checkpoint import digest
from ..._types import Floats

MOST_VARIABLES, MOST_LABELS = 1000, 5000


class Variables:
    def __init__(self, bounds: Any, constraints: Any, integrality: Any, maximize: bool) -> None:
        is_listed = isinstance(bounds, list | tuple)
        given = list(bounds.values() if isinstance(bounds, Mapping) else bounds if is_listed else ())
        self._choices = {place: own for place, own in enumerate(given) if isinstance(own, Choice)}
        labelled = [place for place, choice in self._choices.items() if not choice._is_numeric]
        if (count := sum(len(given[place].values) for place in labelled)) > MOST_LABELS:
            raise ValueError(
                f"bounds has {count:,} labels, and the limit is {MOST_LABELS:,}; drop or merge some"
            )
        if labelled:
            for place in labelled:
                given[place] = Choice(range(len(given[place].values)))
            bounds = given if is_listed else dict(zip(bounds, given, strict=True))
        self._box = box = read_bounds(bounds, takes_choices=True)
        if len(box) > MOST_VARIABLES:
            raise ValueError(
                f"bounds has {len(box):,} variables, and the limit is {MOST_VARIABLES:,}; fix or merge some"
            )
        self.model = build_model(
            _untold, bounds, constraints=constraints, integrality=integrality, maximize=maximize
        )
        for place in np.flatnonzero(self.model.domain.is_optional).tolist():
            raise ValueError(f"integrality of {box.name(place)} must be 0 or 1; list its values in a Choice")
        self.is_label = np.isin(np.arange(len(box)), labelled)

    def shown(self, point: Floats) -> dict[Any, Any] | list[Any]:
        values = [
            self._choices[place].values[int(value)]
            if place in self._choices
            else int(value)
            if is_whole
            else value
            for place, (value, is_whole) in enumerate(
                zip(point.tolist(), self.model.domain.is_integer, strict=True)
            )
        ]
        return values if self._box.labels is None else dict(zip(self._box.labels, values, strict=True))

    def read(self, point: Any) -> Floats:
        """Read a dict or a Series by name, or a sequence in the order of the bounds."""
        box = self._box
        if is_named(point):
            point = by_label("point", point, box.labels or range(len(box)))
        values = list(point) if np.iterable(point) and not isinstance(point, str) else None
        if values is None or len(values) != len(box):
            raise ValueError(
                f"point must have one value for each of the {len(box)} variables, not {reprlib.repr(point)}; "
                "tell one point at a time"
            )
        return np.array([self._coordinate(place, value) for place, value in enumerate(values)], float) + 0.0

    def identity(self) -> dict[str, Any]:
        """Return what a checkpoint must share with these variables."""
        domain, rows = self.model.domain, self.model.constraints
        entries = rows.matrix.tocoo()
        return {
            "names": [self._box.name(place) for place in range(len(self._box))],
            "choices": [[place, *map(_lasting_name, own.values)] for place, own in self._choices.items()],
            "bounds": digest(domain.floor, domain.ceiling),
            "integrality": digest(domain.is_integer),
            "constraints": digest(
                entries.row, entries.col, entries.data, rows.lower, rows.upper, rows.probes
            ),
            "maximize": bool(self.model.maximize),
        }

    def _coordinate(self, place: int, value: Any) -> float:
        subject, domain = f"point has {self._box.name(place)}", self.model.domain
        if place in self._choices:
            return rank_of(self._choices[place], value, subject)
        if not isinstance(value, numbers.Real | np.bool_) or math.isnan(value):
            raise ValueError(f"{subject} = {reprlib.repr(value)}; it must be a number")
        if not (lower := domain.lower[place]) <= value <= (upper := domain.upper[place]):
            raise ValueError(f"{subject} = {value}, outside its bounds ({lower:g}, {upper:g}); correct it")
        if domain.is_integer[place] and not float(value).is_integer():
            raise ValueError(f"{subject} = {value}, but it is an integer; correct it")
        return float(value)


def _untold(_: Floats) -> float:
    raise TypeError("an Optimizer is told its values, and has no objective to call")


def _lasting_name(value: Any) -> str:
    """Return a text for a label that is the same in the next process, where addresses differ."""
    if isinstance(value, numbers.Real):
        return repr(float(value))
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value.item() if isinstance(value, np.generic) else value))
