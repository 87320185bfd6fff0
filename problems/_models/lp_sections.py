"""Cuts an .lp file into sections. The words of the headings are not reserved, so their context decides."""

import re
from collections.abc import Iterator

from .._text import quoted
from .draft import Draft

LISTS = ("binaries", "integers", "semi_continuous")

_HEADINGS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "constraints": r"subject\s+to|such\s+that|s\.t\.|st\.?"
    r"|(?:lazy\s+constraints|user\s+cuts)(?:\s+-?\d\s*$)?",
    "general_constraints": r"general\s+constraints?|gencons",
    "bounds": r"bounds?",
    "binaries": r"binary|binaries|bin",
    "integers": r"generals?|gen|integers?",
    "semi_continuous": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "piecewise_objectives": r"pwlobj|pwl",
    "end": r"end",
}
_HEADING = re.compile(
    r"\s*+(?:" + "|".join(f"(?P<{kind}>{words})" for kind, words in _HEADINGS.items()) + r")(?:\s*+:|(?!\S))",
    re.IGNORECASE,
)
_LIMIT = r"[-+]?\s*+(?:[0-9.]++(?:e[-+]?[0-9]++)?|inf(?:inity)?)"
_BOUND = re.compile(
    rf"(?:{_LIMIT}\s*+[<>=]++\s*+)?[^\s0-9+\-<>=:][^\s+<>=:]*+(?:\s++free|\s*+[<>=]++\s*+{_LIMIT})?",
    re.IGNORECASE,
)


def first_declaration(lines: list[str]) -> int:
    """Return the index of the line from which variables seem to be bounded or listed."""
    for index, line in enumerate(lines):
        match = _HEADING.match(line)
        if match and match.lastgroup in ("bounds", *LISTS) and not re.search(r"[<>=+]|\s-", line):
            return index
    return len(lines)


class Sections:
    """Yields each section's kind, its lines and the number of the first, as ``draft`` gains its variables."""

    def __init__(self, lines: list[str], draft: Draft) -> None:
        self._lines = lines
        self._draft = draft
        self._start = next((index for index, line in enumerate(lines) if line.strip()), 0)
        heading = _HEADING.match(lines[self._start])
        if not heading or heading.lastgroup not in ("minimize", "maximize"):
            raise ValueError(
                f"line {self._start + 1}: expected Minimize or Maximize, found "
                f"{quoted(lines[self._start].strip())}; save the model as .lp, MPS, .nl or .cqm, "
                "and begin each comment of an .lp file with \\"
            )
        self._heading = heading
        self._margin = _indent(lines[self._start])
        self._listed: set[str] = set()
        self._lists_are_indented: bool | None = None

    def __iter__(self) -> Iterator[tuple[str, list[str], int]]:
        lines = self._lines
        for index in range(self._start + 1, len(lines)):
            match = _HEADING.match(lines[index])
            if not match or not self._is_heading(match, index):
                continue
            own = [_rest(self._heading), *lines[self._start + 1 : index]]
            yield str(self._heading.lastgroup), own, self._start + 1
            self._heading, self._start, self._margin = match, index, _indent(lines[index])
            self._listed.clear()
            if match.lastgroup == "end":
                if text := _rest(match) or self._next_line(index):
                    raise ValueError(
                        f"line {index + 1}: {quoted(text)} follows End; remove it, or move End below it"
                    )
                return
        raise ValueError(
            f"line {len(lines)}: there is no End, so the file may be cut short; if it is whole, add one"
        )

    def _is_heading(self, match: re.Match[str], index: int) -> bool:
        word, rest = match[str(match.lastgroup)], _rest(match)
        if " " in word or "\t" in word:
            return True
        if match[0].endswith(":"):
            return self._is_heading_with_colon(match, index)
        is_indented = _indent(match.string) > self._margin
        if word not in self._draft.columns:
            return not rest.startswith(tuple("<>=*^+-" if is_indented else "<>=*^"))
        if rest:
            return False
        if match.lastgroup == "end" and index == len(self._lines) - 1:
            return True
        if self._heading.lastgroup in LISTS:
            return not is_indented and not self._is_entry(match, index)
        return not is_indented

    def _is_heading_with_colon(self, match: re.Match[str], index: int) -> bool:
        """Tell ``Bounds:`` from a row of that name, by what follows."""
        kind, within, rest = match.lastgroup, self._heading.lastgroup, _rest(match)
        following = rest or self._next_line(index)
        if within == "sos":
            return not rest
        if within not in ("minimize", "maximize", "constraints"):
            return True
        if within != "constraints":  # the objective's own label comes before anything else
            return bool(_rest(self._heading)) or self._next_line(self._start) != match.string.strip()
        if kind == "bounds" and _BOUND.fullmatch(following):
            if rest:
                reason = "{} is read as a constraint's name; as a heading it needs a line of its own"
                self._draft.doubt({match["bounds"]: index + 1}, reason)
            return not rest
        if kind == "sos":
            return "::" in following
        return kind in ("bounds", "end", *LISTS) and not re.search(
            r"[<>=+*\[]\s|[<>=+]|(?<!\S)[-0-9]", following
        )

    def _is_entry(self, match: re.Match[str], index: int) -> bool:
        """Whether a variable with a heading's name, alone and not indented, belongs to the list above it."""
        word, heading = match[str(match.lastgroup)], self._heading[str(self._heading.lastgroup)]
        if self._lists_are_indented is None:
            self._lists_are_indented = self._indents_lists(heading)
        if self._lists_are_indented or word in self._listed:
            return False
        self._listed.add(word)
        if word.istitle() and heading.istitle() and match.lastgroup != self._heading.lastgroup:
            reason = "{} is read as the variable, and not as a heading; rename the variable to be sure"
            self._draft.doubt({word: index + 1}, reason)
        return True

    def _indents_lists(self, heading: str) -> bool:
        """PuLP does not indent its lists. HiGHS does, but writes bin, gen and semi even with no entries."""
        for line in self._lines[self._start + 1 :]:
            if ":" in line or (line.strip() and not _HEADING.match(line)):
                return ":" not in line and _indent(line) > self._margin
            if line.strip() and _indent(line) > self._margin:
                return True
        return heading == "bin" and self._next_line(self._start) == "gen"

    def _next_line(self, index: int) -> str:
        lines = self._lines
        return next((text for later in range(index + 1, len(lines)) if (text := lines[later].strip())), "")


def _rest(heading: re.Match[str]) -> str:
    return heading.string[heading.end() :].strip()


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())
