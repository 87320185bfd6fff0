"""Reads MPS files, with the extensions of CPLEX, Gurobi, SCIP, HiGHS and MOSEK."""

import math
import re
from collections.abc import Callable, Iterator

from qubo_anneal._model.algebra import AlgebraicModel

from .._text import quoted
from .draft import INTEGER, Draft
from .mps_bounds import read_bounds
from .mps_lines import DITTO, Lines
from .mps_products import read_products
from .mps_sets import read_sets
from .nl_header import unsupported

_OBJECTIVE, _FREE_ROW = -1, -2  # in place of a constraint's number
_UNSUPPORTED = {
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear sections",
    "CSECTION": "cones",
}


def parse_mps(text: str) -> tuple[AlgebraicModel, list[str]]:
    """Return the model, and what to warn of.

    A file does not say which form it has. The free form reads every fixed file but those with spaces in
    their names or with blank names, and on those it fails. The fault reported is that of the form which
    got further.
    """
    faults = []
    for is_fixed in (False, True):
        lines = Lines(text, is_fixed)
        try:
            draft = _MpsParser(lines).parse()
        except ValueError as fault:
            faults.append((-lines.number, is_fixed, str(fault)))
            continue
        # PuLP states the sense only in a comment.
        draft.maximize |= bool(re.match(r"\s*\*SENSE:Maximize", text)) and "OBJSENSE" not in text
        return draft.model(), draft.doubts
    raise ValueError(min(faults)[2])


class _MpsParser:
    """Gathers a model from the sections of a file."""

    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._draft = Draft()
        self._rows: dict[str, int] = {}
        self._senses: list[str] = []
        self._objective_name = ""
        self._sides: dict[str, dict[int, float]] = {"RHS": {}, "RANGES": {}}
        self._first_vectors: dict[str, str] = {}
        self._other_vectors: dict[str, int] = {}
        self._strays: dict[str, tuple[str, int]] = {}  # names in one section only, and not under COLUMNS
        self._negative: dict[str, int] = {}

    def parse(self) -> Draft:
        lines, draft = self._lines, self._draft
        readers: dict[str, Callable[[], None]] = {
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._read_rows),
            "COLUMNS": self._read_columns,
            "RHS": lambda: self._read_sides("RHS"),
            "RANGES": lambda: self._read_sides("RANGES"),
            "BOUNDS": self._read_bounds,
            **dict.fromkeys(("SOS", "SETS"), self._read_sets),
        }
        for section, argument in lines.sections():
            if section in readers:
                readers[section]()
            elif section in _UNSUPPORTED:
                for _ in lines.fields():
                    lines.fail(unsupported(_UNSUPPORTED[section]))
            elif section.startswith("Q"):
                self._read_products(section, argument)
            else:
                self._read_setting(section, argument)
        if not draft.columns:
            lines.fail("the model has no variables, so there is nothing to solve")
        if self._objective_name not in ("", *self._rows):
            lines.fail(f"OBJNAME gives {quoted(self._objective_name)}, which is not under ROWS; correct it")
        self._finish()
        return draft

    def _read_setting(self, section: str, argument: str) -> None:
        for value in _chain(argument, self._lines.fields()):
            if section == "OBJNAME" and not self._rows:
                self._objective_name = value
            elif section.startswith("OBJSENS") and re.fullmatch(r"(?i)(max|min)(imi[sz]e|imum)?", value):
                self._draft.maximize = value.upper().startswith("MAX")
            elif section != "NAME" or (argument and value is not argument):
                self._lines.expected("MAX or MIN" if section.startswith("OBJSENS") else "ROWS", [value, ""])

    def _read_rows(self) -> None:
        lines, draft = self._lines, self._draft
        for fields in lines.fields():
            sense, name = fields[0].upper(), fields[-1]
            if sense == "N" and len(fields) == 6:  # Gurobi adds a priority, a weight and tolerances.
                lines.fail(unsupported("several objectives"))
            if len(fields) != 2 or sense not in ("N", "E", "L", "G"):
                lines.expected("N, E, L or G, and a row's name", fields)
            if name in self._rows:
                lines.fail(f"there are two rows called {quoted(name)}; rename one")
            if sense == "N":
                self._objective_name = self._objective_name or name
                self._rows[name] = _OBJECTIVE if name == self._objective_name else _FREE_ROW
            elif name == self._objective_name:
                lines.fail(f"OBJNAME gives {quoted(name)}, which is a constraint; give a row of type N")
            else:
                self._rows[name] = len(self._senses)
                self._senses.append(sense)
                draft.row_names.append(name)

    def _read_columns(self) -> None:
        lines, draft = self._lines, self._draft
        name, column, is_integer = DITTO, 0, False
        entries: dict[int, dict[int, float]] = {}
        for fields in lines.fields():
            if (
                len(fields) > 2
                and fields[-2].strip("'\"").upper() == "MARKER"
                and fields[-2] not in self._rows
            ):
                is_integer = self._read_marker(fields)
                continue
            if len(fields) not in (3, 5) or not (fields[0] or name):
                lines.expected("a column's name, and one or two rows with their values", fields)
            if fields[0] not in (name, DITTO):
                name, column = fields[0], draft.column(fields[0])
            if is_integer:
                draft.integrality[column] = INTEGER
            own = entries.setdefault(column, {})
            for place in range(1, len(fields), 2):
                row, value = self._row(fields[place]), lines.value(fields[place + 1])
                if row in own and row != _FREE_ROW:
                    lines.fail(f"{quoted(name)} has two values in {quoted(fields[place])}; keep one")
                own[row] = value
        for column, own in entries.items():
            own.pop(_FREE_ROW, None)
            draft.objective.add_column(column, {0: own.pop(_OBJECTIVE, 0.0)})
            draft.rows.add_column(column, own)

    def _read_marker(self, fields: list[str]) -> bool:
        """Return whether the columns that follow are integers."""
        kind = fields[-1].strip("'\"").upper()
        if kind.startswith("SOS"):
            self._lines.fail("sets between markers are not supported; list them in an SOS section")
        if kind not in ("INTORG", "INTEND"):
            self._lines.expected("the marker 'INTORG' or 'INTEND'", fields)
        return kind == "INTORG"

    def _read_sides(self, section: str) -> None:
        lines, sides = self._lines, self._sides[section]
        for fields in lines.fields():
            if not 2 <= len(fields) <= 5:
                lines.expected("one or two rows with their values", fields)
            vector = fields.pop(0) if len(fields) % 2 else ""
            for name, word in zip(fields[::2], fields[1::2], strict=True):
                row = self._row(name)
                value = lines.value(word) if row == _OBJECTIVE else lines.limit(word)
                if row == _FREE_ROW or not self._is_first_vector(section, vector):
                    continue
                if sides.setdefault(row, value) != value:
                    lines.fail(f"{quoted(name)} has two values under {section}; keep one")
                if section == "RHS" and math.isinf(value) and self._senses[row] != "GL"[value > 0]:
                    lines.fail(f"no number meets the limit {value} of {quoted(name)}; correct it")

    def _read_bounds(self) -> None:
        draft = self._draft
        for bound in read_bounds(self._lines, draft.columns):
            if not self._is_first_vector("BOUNDS", bound.vector):
                continue
            column = self._column(bound.column, "BOUNDS")
            if bound.lower is not None:
                draft.lower[column] = bound.lower
            if bound.upper is not None:
                draft.upper[column] = bound.upper
                if bound.upper < 0:
                    self._negative[bound.column] = self._lines.number
            if bound.integrality:
                draft.mark(column, bound.integrality)

    def _read_products(self, section: str, name: str) -> None:
        if section == "QCMATRIX" and not name:
            self._lines.fail("QCMATRIX names no row; add its name")
        row = self._row(name) if name and section in ("QCMATRIX", "QSECTION") else _OBJECTIVE
        products = read_products(self._lines, section)
        functions = self._draft.objective if row == _OBJECTIVE else self._draft.rows
        for (first, second), coefficient in products.items() if row != _FREE_ROW else ():
            columns = self._column(first, "products"), self._column(second, "products")
            functions.add_product(max(row, 0), *columns, coefficient)

    def _read_sets(self) -> None:
        for kind, name, line, members in read_sets(self._lines, self._draft.columns):
            self._draft.add_set(kind, [(self._column(x, "SOS"), w) for x, w in members], name, line)

    def _row(self, name: str) -> int:
        row = self._rows.get(name)
        if row is None:
            self._lines.fail(f"{quoted(name)} is not under ROWS; correct the name, or add the row")
        return row

    def _column(self, name: str, section: str) -> int:
        """Pyomo leaves a variable out of COLUMNS if it has no linear term, but gives its bounds."""
        if name not in self._draft.columns:
            self._strays[name] = section, self._lines.number
        elif name in self._strays and self._strays[name][0] != section:
            del self._strays[name]
        return self._draft.column(name)

    def _is_first_vector(self, section: str, name: str) -> bool:
        """A file may hold several named vectors of limits, of which a solver takes the first."""
        is_first = not name or self._first_vectors.setdefault(section, name) == name
        if not is_first:
            self._other_vectors.setdefault(name, self._lines.number)
        return is_first

    def _finish(self) -> None:
        draft, sides, ranges = self._draft, self._sides["RHS"], self._sides["RANGES"]
        draft.objective.add_constant(0, -sides.get(_OBJECTIVE, 0.0))
        draft.row_limits = [
            _row_limits(sense, sides.get(row, 0.0), ranges.get(row)) for row, sense in enumerate(self._senses)
        ]
        # An integer with no bounds is binary, as CPLEX, Gurobi, SCIP and HiGHS read it.
        draft.upper |= dict.fromkeys(draft.integrality.keys() - draft.lower.keys() - draft.upper.keys(), 1.0)
        negative = {
            name: line
            for name, line in self._negative.items()
            if draft.columns[name] not in draft.lower and draft.upper[draft.columns[name]] < 0
        }
        draft.lower |= {draft.columns[name]: -math.inf for name in negative}
        draft.doubt(
            negative, "with a negative upper bound, {} may fall without limit; add MI or LO to be sure"
        )
        draft.doubt(self._other_vectors, "only a section's first vector is used, so {} is passed over")
        strays = {name: line for name, (_, line) in self._strays.items()}
        draft.doubt(strays, "{} cannot be found under COLUMNS; check the spelling")
        if line := self._lines.trailer():
            draft.doubts.append(f"line {line}: the text after ENDATA is passed over")


def _chain(argument: str, lines: Iterator[list[str]]) -> Iterator[str]:
    """Yield a setting, which may stand beside its heading or below it."""
    if argument:
        yield argument
    yield from map(" ".join, lines)


def _row_limits(sense: str, side: float, width: float | None) -> list[float]:
    if width is None or math.isinf(side):
        return [-math.inf if sense == "L" else side, math.inf if sense == "G" else side]
    is_below = sense == "L" or (sense == "E" and width < 0)
    return [side - abs(width), side] if is_below else [side, side + abs(width)]
