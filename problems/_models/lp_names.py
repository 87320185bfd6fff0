"""Tells the names in an .lp file from arithmetic.

Names may hold commas, slashes and parentheses, and Gurobi's hold hyphens. So ``x/2`` and ``buy-1`` are one
name to a program, and something else to a person. The rest of the file shows which was meant.
"""

import re
from collections import Counter
from collections.abc import Container

from .._text import quoted
from .draft import Draft
from .lp_sections import first_declaration
from .lp_tokens import HYPHENATED_TOKEN, LABEL, NOT_NAME_STARTS, TOKEN

_WRITERS = re.compile(
    r"\\(?:\*.*\*\\|.*(?:LP format - for model|SCIP STAT|HiGHS|MPModelProto|ENCODING=|DOcplex|ZIMPL))"
)
_TYPESET = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH SPACE}": "", "\ufeff": ""}
    | dict.fromkeys("\N{LESS-THAN OR EQUAL TO}\N{LESS-THAN OR SLANTED EQUAL TO}", "<=")
    | dict.fromkeys("\N{GREATER-THAN OR EQUAL TO}\N{GREATER-THAN OR SLANTED EQUAL TO}", ">=")
    | {"\N{INFINITY}": "inf"}
)
_DASH = "[\u2010-\u2015]"
_SUBSCRIPT = re.compile(r"\[[^\[\]]*\]|(?<=.)\([^()]*\)")
_NUMBER = re.compile(r"[0-9.]+")


def is_from_a_program(text: str) -> bool:
    return bool(_WRITERS.search(text[:1000]))


def plain_lines(text: str, by_program: bool) -> list[str]:
    """Return the lines without comments and closing semicolons, and with typeset signs made plain."""
    text = re.sub(r"\\.*", "", text)
    if not text.isascii():
        # A program copies a dash into a name from the user's data.
        text = re.sub(rf"(?<!\S){_DASH}" if by_program else _DASH, "-", text.translate(_TYPESET))
    return re.sub(r";(?!\S)", " ", text).rstrip().split("\n")


def hyphenated_names(lines: list[str], by_program: bool, draft: Draft) -> set[str]:
    """Return the words with a hyphen that are names, and no subtractions."""
    words: dict[str, int] = {}
    for index, line in enumerate(lines):
        if "-" in line and re.search(r"\S-\S", line):
            for word in _words(line):
                if "-" in word and len(TOKEN.findall(word)) > 1 and word.lower() != "semi-continuous":
                    words.setdefault(word, index + 1)
    if not words:
        return set()
    start = first_declaration(lines)
    declared = {word for line in lines[start:] for word in _words(line)}
    known = declared | {word for line in lines[:start] for word in _words(line)}
    is_spaced = not any(re.search(r"[^\s<>=:eE]\+|[^\s<>=][<>=]", line) for line in lines)
    stems = Counter(word.partition("-")[0] for word in words)
    names: set[str] = set()
    doubted: dict[str, int] = {}
    for word, number in words.items():
        parts = [token for token in TOKEN.findall(word) if token[0] not in NOT_NAME_STARTS]
        ends_in_number = bool(re.fullmatch(r"[^-]+(-[0-9.]+)+", word))
        is_no_difference = re.search(r"-0[0-9]|\([^()-]*+-", word)  # a leading zero, or a subscript
        if is_no_difference or (word in declared and (by_program or ends_in_number)):
            is_name, is_sure = True, True
        elif len(parts) > 1 and known.issuperset(parts):
            is_name, is_sure = False, not by_program
        elif by_program or word in declared:
            is_name, is_sure = True, True
        elif not is_spaced or not known.isdisjoint(parts):
            is_name, is_sure = False, not (is_spaced and ends_in_number)
        else:
            is_name, is_sure = True, ends_in_number and stems[parts[0]] > 1
        if is_name:
            names.add(word)
        if not is_sure:
            doubted[word] = number
    for is_name, reason in (
        (True, "{} is read as a name; to subtract, put spaces around the minus"),
        (False, "{} is read as a subtraction; if it is a name, list it under Bounds"),
    ):
        draft.doubt({word: line for word, line in doubted.items() if (word in names) == is_name}, reason)
    return names


def slip(name: str, variables: Container[str], is_vouched: bool) -> str:
    """Return what is wrong with a name that seems to be arithmetic or a list, or nothing.

    A name ``is_vouched`` for if a program wrote it, or if it is both used and declared.
    """
    if name.replace("_", "a").isalnum() and name.isascii():
        return ""
    bare = _SUBSCRIPT.sub("", name)
    parts = [part for part in re.split(r"[,;/]", name.strip("()") if name[0] == "(" else name) if part]
    is_of_variables = parts != [name] and all(part in variables or _NUMBER.fullmatch(part) for part in parts)
    if is_vouched and not (is_of_variables and not any(map(_NUMBER.fullmatch, parts))):
        return ""
    if name.count("(") != name.count(")") or (name[0] == "(" and is_of_variables and "," not in name):
        return f"{quoted(name)} is no variable, and parentheses do not group terms; multiply them out"
    if re.search(r"/[0-9.]+$", bare) or ("/" in bare and is_of_variables):
        return f"{quoted(name)} is no variable, and / does not divide; write a coefficient, as in 0.5 x"
    if re.search("[,;]", bare) and (is_of_variables or bare[-1] in ",;" or bare[0] in ",;"):
        return f"{quoted(name)} is no variable; give each variable a term or a bound of its own"
    if re.search("[\xb2\xb3\xb7\xd7\xf7\u2219\u22c5\u2260]|!$", bare):
        return f"{quoted(name)} holds a sign that .lp files lack; write terms as in 3 x + [ x * y + x ^ 2 ]"
    return ""


def _words(line: str) -> list[str]:
    """Return what may be variables, were hyphens part of names."""
    label = LABEL.match(line) if ":" in line else None
    tokens = HYPHENATED_TOKEN.findall(line, label.end() if label else 0)
    return [token for token in tokens if token[0] not in NOT_NAME_STARTS]
