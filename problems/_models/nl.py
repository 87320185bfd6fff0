"""Reads AMPL's .nl files, segment by segment. Nothing is allocated for what the file does not hold."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from qubo_anneal._model.algebra import AlgebraicModel
from qubo_anneal._model.ordered_sets import OrderedSet
from qubo_anneal._types import Floats

from .._text import naming, quoted, read_text
from .functions import INFINITE_BOUND, FunctionsBuilder
from .nl_expressions import ExpressionReader
from .nl_header import HEADER_LINES, Header, parse_header, unsupported
from .nl_records import BinaryRecords, Records, TextRecords
from .packing import unpacked_path

_SUFFIX_OWNER, _REAL_SUFFIX = 3, 4  # the bits of a suffix's kind; the owner 0 is the variables


def read_nl(path: str | os.PathLike[str], content: str | bytes) -> AlgebraicModel:
    with naming(path):
        model = _Segments(*_open(content), len(content)).read()
    path, size, count = unpacked_path(path), len(model.names), len(model.rows)
    columns, rows = (
        path.with_suffix(end.upper() if path.suffix.isupper() else end) for end in (".col", ".row")
    )
    # The names of the objectives follow those of the constraints.
    row_names = _lines(rows)[:count] if rows.is_file() else []
    return replace(
        model,
        names=_names(columns, size) or model.names,
        row_names=row_names if len(set(row_names)) == count else None,
    )


def _open(content: str | bytes) -> tuple[Header, Records]:
    if isinstance(content, str):
        header = parse_header(content.split("\n", HEADER_LINES)[:HEADER_LINES], len(content))
        return header, TextRecords(content)
    lines = [line.decode("latin-1") for line in content.split(b"\n", HEADER_LINES)[:HEADER_LINES]]
    header = parse_header(lines, len(content))
    return header, BinaryRecords(content, sum(map(len, lines)) + HEADER_LINES, header.big_endian)


def _lines(path: Path) -> list[str]:
    return [name for line in read_text(path).split("\n") if (name := line.strip())]


def _names(path: Path, count: int) -> list[str] | None:
    if not path.is_file():
        return None
    names = _lines(path)
    if len(names) == len(set(names)) == count:
        return names
    warnings.warn(
        f"{path} has {len(set(names)):,} different names in {len(names):,} lines, and the model has "
        f"{count:,} variables, so they are numbered instead; write both files again",
        stacklevel=4,
    )
    return None


class _Segments:
    """Gathers a model from the segments of a file, which may come in any order."""

    def __init__(self, header: Header, records: Records, file_size: int) -> None:
        self._header = header
        self._records = records
        self._expressions = ExpressionReader(records, header, file_size)
        self._rows = FunctionsBuilder()
        self._objective = FunctionsBuilder()
        self._maximize = False
        self._start: dict[int, float] = {}
        self._set_suffixes: dict[str, dict[int, float]] = {"sosno": {}, "ref": {}}
        self._sets_place = ""
        self._limits: dict[str, Floats] = {}
        self._seen: dict[str, set[int]] = {key: set() for key in "COJG"}
        self._entries = {"J": 0, "G": 0}

    def read(self) -> AlgebraicModel:
        header, records = self._header, self._records
        readers: dict[str, Callable[[], object]] = {
            "C": lambda: self._expression(self._rows, self._number("C", header.rows)),
            "O": self._objective_expression,
            "J": lambda: self._linear("J", self._rows, self._number("J", header.rows)),
            "G": self._objective_linear,
            "V": self._expressions.define,
            "r": lambda: self._bounds("r", header.rows),
            "b": lambda: self._bounds("b", header.variables),
            "x": self._starting_point,
            "d": lambda: records.pairs(records.count(), header.rows, "constraint"),
            "k": self._column_counts,
            "S": self._suffix,
            "F": lambda: records.fail(unsupported("external functions")),
            "L": lambda: records.fail(unsupported("logical constraints")),
        }
        while key := records.key():
            if key not in readers:
                records.damaged(f"no segment begins with {quoted(key)}")
            readers[key]()
        self._check_whole()
        if header.objectives > 1:
            warnings.warn(f"the model has {header.objectives} objectives; the first is used", stacklevel=4)
        return self._model()

    def _number(self, key: str, count: int) -> int:
        number = self._records.index(count, "constraint" if key in "CJ" else "objective")
        if number in self._seen[key]:
            self._records.damaged(f"segment {key}{number} comes twice")
        self._seen[key].add(number)
        return number

    def _expression(self, functions: FunctionsBuilder, row: int) -> None:
        root = self._expressions.read()
        try:
            functions.add_expression(row, root)
        except ValueError as error:
            self._records.fail(str(error))

    def _linear(self, key: str, functions: FunctionsBuilder, row: int) -> None:
        count = self._records.count()
        functions.add_linear(row, *self._records.pairs(count, self._header.variables, "variable"))
        self._entries[key] += count

    def _objective_expression(self) -> None:
        number, sense = self._number("O", self._header.objectives), self._records.index(2, "the sense")
        if number == 0:
            self._maximize = bool(sense)
            self._expression(self._objective, 0)
        else:
            self._expressions.read()

    def _objective_linear(self) -> None:
        number = self._number("G", self._header.objectives)
        self._linear("G", FunctionsBuilder() if number else self._objective, 0)

    def _bounds(self, key: str, count: int) -> None:
        records = self._records
        if key in self._limits:
            records.damaged(f"segment {key} comes twice")
        limits: list[float] = []
        for _ in range(count):
            kind = records.key()
            if kind == "5":
                records.fail(unsupported("complementarity constraints"))
            if kind not in ("0", "1", "2", "3", "4"):
                records.damaged(
                    f"expected a kind of bound, found {kind!r}" if kind else "the file ends early"
                )
            lower = records.real() if kind in "024" else -math.inf
            upper = records.real() if kind in "01" else lower if kind == "4" else math.inf
            if lower == math.inf or upper == -math.inf:
                records.fail(f"no number lies between {lower} and {upper}; correct this bound")
            limits += (-math.inf if lower <= -INFINITE_BOUND < upper else lower,)
            limits += (math.inf if lower < INFINITE_BOUND <= upper else upper,)
        self._limits[key] = np.array(limits).reshape(-1, 2).T.copy()

    def _starting_point(self) -> None:
        indices, values = self._records.pairs(self._records.count(), self._header.variables, "variable")
        self._start.update(zip(indices, values, strict=True))

    def _column_counts(self) -> None:
        for _ in range(self._records.count()):
            self._records.begin()
            self._records.integer()

    def _suffix(self) -> None:
        """Suffixes are hints, such as priorities and scales, except the two that declare ordered sets.

        AMPL's own ``sos`` is a hint too: the binaries that enforce such a set are already in the model.
        """
        records = self._records
        kind, count, name = records.integer(), records.count(), records.word()
        kept = None if kind & _SUFFIX_OWNER else self._set_suffixes.get(name)
        if name == "sosno":
            self._sets_place = records.place
        for _ in range(count):
            records.begin()
            index = records.integer() if kept is None else records.index(self._header.variables, "variable")
            value = records.real() if kind & _REAL_SUFFIX else records.integer()
            if kept is not None:
                kept[index] = value

    def _ordered_sets(self) -> list[OrderedSet]:
        """Variables of one ``sosno`` are a set, of type 2 if it is negative, in the order of ``ref``."""
        numbers, weights = self._set_suffixes.values()
        sets: dict[float, list[tuple[int, float]]] = {}
        for column, number in sorted(numbers.items()):
            if number:
                sets.setdefault(number, []).append((column, weights.get(column, 0) if weights else column))
        try:
            return [OrderedSet.by_weight(1 + (n < 0), members, f"sosno {n:g}") for n, members in sets.items()]
        except ValueError as error:
            raise ValueError(f"{self._sets_place}: {error}") from None

    def _check_whole(self) -> None:
        header = self._header
        nonlinear_rows = sum(row < header.nonlinear_rows for row in self._seen["C"])
        # SCIP counts the coefficients of nonlinear rows, but states those rows as expressions alone.
        # The objective's coefficients come last, so a file that has them was not cut before.
        rows_listed = self._seen["J"]
        is_scips = self._entries["G"] and 0 < header.nonlinear_rows <= min(rows_listed, default=header.rows)
        row_entries = min(header.row_entries, self._entries["J"]) if is_scips else header.row_entries
        for what, found, promised in (
            ("nonlinear constraints", nonlinear_rows, header.nonlinear_rows),
            ("objectives", len(self._seen["O"]), header.objectives),
            ("limits of constraints", header.rows * ("r" in self._limits), header.rows),
            ("bounds of variables", header.variables * ("b" in self._limits), header.variables),
            ("coefficients of constraints", self._entries["J"], row_entries),
            ("coefficients of objectives", self._entries["G"], header.objective_entries),
        ):
            if found != promised:
                self._records.damaged(f"the file ends with {found:,} {what}, and its header has {promised:,}")

    def _model(self) -> AlgebraicModel:
        header = self._header
        lower, upper = self._limits["b"]
        row_lower, row_upper = self._limits.get("r", np.empty((2, 0)))
        binaries = slice(header.binaries.start, header.binaries.stop)
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
        start = np.full(header.variables, np.nan)
        start[list(self._start)] = list(self._start.values())
        return AlgebraicModel(
            names=[f"x{index}" for index in range(header.variables)],
            lower=lower,
            upper=upper,
            integrality=header.integrality(),
            objective=self._objective.build(1, header.variables, "objective"),
            maximize=self._maximize,
            rows=self._rows.build(header.rows, header.variables, "constraint"),
            row_lower=row_lower,
            row_upper=row_upper,
            start=start if self._start else None,
            ordered_sets=self._ordered_sets(),
        )
