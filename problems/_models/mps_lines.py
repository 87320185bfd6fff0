"""Cuts an MPS file into sections, and their lines into fields, in the free form or the fixed one."""

import math
import re
from collections.abc import Iterator
from typing import NoReturn

from .._text import quoted, to_float
from .functions import INFINITE_BOUND

DITTO = ""  # in the fixed form, a blank name repeats the one above

_SETTINGS = {"", "NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ENDATA"}  # where lines have no fixed columns
_WITH_ARGUMENT = {"NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION"}
_HEADINGS = _WITH_ARGUMENT | {
    *("ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "SETS"),
    *("QUADOBJ", "QMATRIX", "INDICATORS", "GENCONS", "PWLOBJ", "ENDATA"),
}
_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61))
_GAPS = (0, 3, 12, 13, 22, 23, 36, 37, 38, 47, 48, 61)
_COMMENT = re.compile(r"(?<=\s)\$(?:\s.*|$)")


def begins_as_mps(text: str) -> bool:
    return bool(re.match(r"(?i)(?:\s*+\*.*+)*+\s*+(?:NAME|ROWS|OBJSENSE?)(?!\S)", text))


class Lines:
    """The lines of a file, and how far they have been read."""

    def __init__(self, text: str, is_fixed: bool) -> None:
        self._lines = text.rstrip().split("\n")
        self._is_fixed = is_fixed
        self._section = ""
        self._margin = 0  # of the headings, which is not zero where the whole file was indented
        self.number = 0  # of the current line, and so the index of the next

    def sections(self) -> Iterator[tuple[str, str]]:
        """Yield each heading before ENDATA, with its argument. Read ``fields`` before asking for the next."""
        for fields in self.fields():
            self.fail(
                f"expected NAME or ROWS, found {quoted(' '.join(fields))}; "
                "save the model as MPS, and begin each comment with *"
            )
        while self.number < len(self._lines):
            line = self._lines[self.number]
            heading, *argument = line.split(maxsplit=1)
            self.number += 1
            self._section, self._margin = heading.upper(), len(line) - len(line.lstrip())
            if self._section == "ENDATA":
                return
            yield self._section, "".join(argument).strip()
        self.fail("there is no ENDATA, so the file may be cut short; if it is whole, add one")

    def fields(self) -> Iterator[list[str]]:
        """Yield the fields of each line up to the next heading."""
        lines = self._lines
        for index in range(self.number, len(lines)):
            line = lines[index]
            if "$" in line:
                line = _COMMENT.sub("", line)
            words = line.split()
            if words and words[0].upper() in _HEADINGS and self._is_heading(line, words):
                return
            self.number = index + 1
            # Only the first place makes a comment, because a name may begin with a star.
            if words and words[0] != "*" and line[:1] != "*" and line[self._margin :][:2].rstrip() != "*":
                fields = self._cut(line) if self._is_fixed and self._section not in _SETTINGS else words
                if any(fields):  # the fixed form has room for remarks
                    yield fields

    def trailer(self) -> int:
        """Return the first line after ENDATA that is no comment, or 0. Refuse more sections there."""
        first = min((self.number for _ in self.fields()), default=0)
        if self.number < len(self._lines):
            self.number += 1
            self.fail("a section follows ENDATA; move ENDATA to the end, or keep one model in a file")
        return first

    def value(self, word: str) -> float:
        value = self._number(word)
        if math.isinf(value):
            self.fail(f"expected a finite number, found {quoted(word)}; correct it")
        return value

    def limit(self, word: str) -> float:
        value = self._number(word)
        return value if abs(value) < INFINITE_BOUND else math.copysign(math.inf, value)

    def expected(self, wanted: str, fields: list[str]) -> NoReturn:
        found = quoted(" ".join(fields).strip())
        if len(fields) == 1 and fields[0].isalpha():
            self.fail(f"{found} is not a section of an MPS file; correct it, or remove the section")
        self.fail(f"expected {wanted}, found {found}; correct the line, or write the file again")

    def fail(self, reason: str) -> NoReturn:
        raise ValueError(f"line {max(self.number, 1)}: {reason}")

    def _number(self, word: str) -> float:
        value = to_float(word)
        if value != value:  # Fortran writes 1D+3.
            value = to_float(word.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))
        if value != value:
            remedy = "write it with one decimal point and no commas" if "," in word else "correct it"
            self.fail(f"{quoted(word)} is not a number; {remedy}")
        return value

    def _is_heading(self, line: str, words: list[str]) -> bool:
        """A row, a column or a set of limits may have a heading's name, and need not be indented."""
        word = words[0].upper()
        if len(words) == 1 or not self._section:
            return True
        if len(line) - len(line.lstrip()) > self._margin:
            return False
        if word == "NAME":
            return self._section in _SETTINGS
        return (len(words) == 2 or self._is_fixed) and (word in _WITH_ARGUMENT or word != self._section)

    def _cut(self, line: str) -> list[str]:
        line = line[self._margin :]
        for field in _FIELDS[4], _FIELDS[2]:  # a remark may stand in place of either name of a row
            line = line[: field.start] if line[field].startswith("$") else line
        if any(line[gap : gap + 1].strip() for gap in _GAPS):
            self.expected("fields in the columns of the fixed form, since a name holds a space", line.split())
        kind, name, *rest = (line[field].strip() for field in _FIELDS)
        ditto = [DITTO] if self._section == "COLUMNS" and not name else []
        return ditto + [field for field in (kind, name, *rest) if field]
