"""Numbers separated by white space, where line breaks mean nothing except to error messages."""

import math
from collections.abc import Iterable

import numpy as np

from ._text import quoted


class NumberStream:
    """The finite numbers on some ``(line number, text)`` pairs, as the flat array ``values``."""

    def __init__(self, lines: Iterable[tuple[int, str]]) -> None:
        self._lines: list[int] = []
        parts = [np.empty(0)]
        for line, text in lines:
            if words := text.replace("\u2212", "-").split():
                self._lines.append(line)
                try:
                    parts.append(np.array(words, dtype=np.float64))
                except ValueError:
                    parts.append(np.array([_one_number(word, line) for word in words]))
        self.values = np.concatenate(parts)
        self._ends = np.cumsum([len(part) for part in parts[1:]])
        if not np.isfinite(self.values).all():
            index = int(np.isfinite(self.values).argmin())
            raise ValueError(f"line {self.line_of(index)}: {self.values[index]} is not a finite number")

    def __len__(self) -> int:
        return len(self.values)

    def line_of(self, index: int) -> int:
        """Return the line that holds ``values[index]``; past the end, the last line."""
        return self._lines[int(np.searchsorted(self._ends, min(index, len(self) - 1), side="right"))]


def _one_number(word: str, line: int) -> float:
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        hint = "; this format needs decimal points and no commas" if "," in word else ""
        raise ValueError(f"line {line}: {quoted(word)} is not a number{hint}")
    return value
