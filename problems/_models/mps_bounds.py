"""The BOUNDS section of an MPS file."""

import math
from collections.abc import Container, Iterator
from typing import NamedTuple

from .._text import quoted
from .draft import INTEGER, SEMI_CONTINUOUS
from .mps_lines import Lines

_GIVEN = math.nan  # stands for the value on the line
# What each type of bound sets: the lower bound, the upper bound and the integrality.
_TYPES: dict[str, tuple[float | None, float | None, int]] = {
    "LO": (_GIVEN, None, 0),
    "UP": (None, _GIVEN, 0),
    "FX": (_GIVEN, _GIVEN, 0),
    "FR": (-math.inf, math.inf, 0),
    "MI": (-math.inf, None, 0),
    "PL": (None, math.inf, 0),
    "BV": (0.0, 1.0, INTEGER),
    "LI": (_GIVEN, None, INTEGER),
    "UI": (None, _GIVEN, INTEGER),
    "SC": (None, _GIVEN, SEMI_CONTINUOUS),
    "SI": (None, _GIVEN, SEMI_CONTINUOUS | INTEGER),
}


class Bound(NamedTuple):
    """One line. A side that it leaves alone is None."""

    vector: str
    column: str
    lower: float | None
    upper: float | None
    integrality: int


def read_bounds(lines: Lines, columns: Container[str]) -> Iterator[Bound]:
    for fields in lines.fields():
        kind, *rest = fields
        if kind.upper() not in _TYPES or not 1 <= len(rest) <= 3:
            lines.expected(f"a type of bound ({', '.join(_TYPES)}), a column and a value", fields)
        lower, upper, integrality = _TYPES[kind.upper()]
        needs_value = (lower is _GIVEN or upper is _GIVEN) and not integrality & SEMI_CONTINUOUS
        # Both the vector's name and a needless value may be left out.
        ends_in_name = not needs_value and (rest[-1] in columns or rest[0] not in columns)
        vector = rest.pop(0) if len(rest) == 3 or (len(rest) == 2 and ends_in_name) else ""
        if needs_value and len(rest) < 2:
            lines.expected("a column and a value", fields)
        value = lines.limit(rest[1]) if rest[1:] else math.inf
        lower, upper = (value if side is _GIVEN else side for side in (lower, upper))
        if lower == math.inf or upper == -math.inf:
            lines.fail(f"no number meets the bound {value} of {quoted(rest[0])}; correct it")
        yield Bound(vector, rest[0], lower, upper, integrality)
