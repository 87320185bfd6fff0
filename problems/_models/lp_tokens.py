"""Cuts a section of an .lp file into tokens that know their lines."""

import math
import re
from bisect import bisect_right
from collections.abc import Collection
from typing import NoReturn

from .._text import quoted

END = ""  # the token after a section's last
SENSES = {"<": "<=", "<=": "<=", "=<": "<=", ">": ">=", ">=": ">=", "=>": ">=", "=": "=", "==": "="}
NUMBER_STARTS = frozenset("0123456789.")
NOT_NAME_STARTS = NUMBER_STARTS | frozenset("+-*/^<>=:[]") | {END}

_IN_NAME = r"[^\s+\-*^<>=:\[\]]"
# Gurobi's names may hold subscripts in brackets, such as flow[a,b].
_NAME_TAIL = rf"{_IN_NAME}*+(?:\[[^\s\[\]]*+\]{_IN_NAME}*+)*+"
_NAME = rf"[^\s0-9.+\-*/^<>=:\[\]]{_NAME_TAIL}"
# A number's digits are matched once (?>), or a long run of them before a comma would take minutes.
_OTHERS = r"(?>[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?![0-9.,])|[0-9.][0-9.,]*|[<>=]=|=[<>]|->|\S"
TOKEN = re.compile(f"{_NAME}|{_OTHERS}")
HYPHENATED_TOKEN = re.compile(f"{_NAME}(?:-{_IN_NAME}{_NAME_TAIL})*+|{_OTHERS}")
LABEL = re.compile(r"\s*+((?:[^\s:<>=\[]|\[[^\s\[\]]*+\])++)(?=\s*:)")


class Tokens:
    """One section's tokens, and how far they have been read."""

    def __init__(self, lines: list[str], first_line: int, hyphenated: Collection[str]) -> None:
        self.items: list[str] = []
        self.position = 0
        self._first_line = first_line
        self._line_starts = []
        for line in lines:
            self._line_starts.append(len(self.items))
            start = 0
            if ":" in line and (label := LABEL.match(line)):
                self.items.append(label[1])
                start = label.end()
            for token in HYPHENATED_TOKEN.finditer(line, start) if hyphenated else ():
                if token[0] in hyphenated:
                    self.items += (*TOKEN.findall(line, start, token.start()), token[0])
                    start = token.end()
            self.items += TOKEN.findall(line, start)
        self._count = len(self.items)
        self.items += [END] * 5  # so that looking ahead needs no check

    def peek(self, ahead: int = 0) -> str:
        return self.items[self.position + ahead]

    def take(self, token: str) -> bool:
        found = self.items[self.position].lower() == token
        self.position += found
        return found

    def starts_line(self, ahead: int = 0) -> bool:
        position = self.position + ahead
        line = bisect_right(self._line_starts, position) - 1
        return position >= self._count or self._line_starts[line] == position

    def name(self) -> str:
        if self.peek()[:1] in NOT_NAME_STARTS:
            self.unexpected("a variable")
        self.position += 1
        return self.peek(-1)

    def sense(self) -> str:
        if self.peek() not in SENSES:
            self.unexpected("+, -, <=, >= or =")
        self.position += 1
        return SENSES[self.peek(-1)]

    def sign(self) -> float:
        sign = 1.0
        while (token := self.items[self.position]) in ("+", "-"):
            sign = -sign if token == "-" else sign
            self.position += 1
        return sign

    def number(self) -> float:
        token = self.items[self.position]
        try:
            value = float(token) if token[:1] in NUMBER_STARTS else math.nan
        except ValueError:
            self.fail(f"{quoted(token)} is not a number; write it with one decimal point and no commas")
        if not math.isfinite(value):
            self.unexpected("a finite number")
        self.position += 1
        return value

    def limit(self) -> float:
        """Read a signed number, which may be infinite."""
        sign = self.sign()
        return sign * (math.inf if self.take("inf") or self.take("infinity") else self.number())

    def limit_length(self) -> int:
        """Return how many tokens a limit here would take, or 0 if there is none."""
        signs = self.peek() in ("+", "-")
        token = self.peek(signs)
        return signs + 1 if token[:1] in NUMBER_STARTS or token.lower() in ("inf", "infinity") else 0

    def unexpected(self, wanted: str) -> NoReturn:
        found = quoted(self.peek()) if self.peek() else "the end of the section"
        self.fail(f"expected {wanted}, found {found}; correct the line, or write the file again")

    def fail(self, reason: str, back: int = 0) -> NoReturn:
        raise ValueError(f"line {self.line_of(self.position - back)}: {reason}")

    def line_of(self, position: int) -> int:
        line = bisect_right(self._line_starts, min(position, self._count - 1))
        return self._first_line + max(line - 1, 0)
