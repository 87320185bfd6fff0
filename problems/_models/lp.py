"""Reads CPLEX's .lp format, with the habits of Gurobi, SCIP, HiGHS, Pyomo and dimod."""

import math

import numpy as np

from qubo_anneal._model.algebra import AlgebraicModel

from .._text import quoted
from .functions import INFINITE_BOUND, FunctionsBuilder
from .lp_tokens import END, NOT_NAME_STARTS, NUMBER_STARTS, SENSES, Tokens, sections
from .nl_header import unsupported

_UNSUPPORTED = {
    "sos": "SOS constraints",
    "general_constraints": "general constraints",
    "piecewise_objectives": "piecewise-linear sections",
    "minimize": "several objectives",
    "maximize": "several objectives",
}
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}
_INTEGER, _SEMI_CONTINUOUS = 1, 2  # the bits of an integrality code


def parse_lp(text: str) -> tuple[AlgebraicModel, list[str]]:
    """Return the model, with its variables in the order of their first appearance."""
    return _Parser().parse(text), []


class _Parser:
    """Gathers a model from the sections of a file."""

    def __init__(self) -> None:
        self._columns: dict[str, int] = {}
        self._objective = FunctionsBuilder()
        self._rows = FunctionsBuilder()
        self._row_limits: list[list[float]] = []
        self._bounds: dict[int, list[float]] = {}
        self._listed: dict[str, list[int]] = {"binaries": [], "integers": [], "semi_continuous": []}

    def parse(self, text: str) -> AlgebraicModel:
        remaining = sections(text, self._columns)
        sense, tokens = next(remaining)
        self._read_objective(tokens)
        for kind, tokens in remaining:
            while tokens.peek() != END:
                if kind == "constraints":
                    self._read_row(tokens)
                elif kind == "bounds":
                    self._read_bound(tokens)
                elif kind in self._listed:
                    self._listed[kind].append(self._variable(tokens))
                else:
                    tokens.fail(unsupported(_UNSUPPORTED[kind]))
        if not self._columns:
            tokens.fail("the model has no variables, so there is nothing to solve")
        return self._model(sense == "maximize")

    def _read_objective(self, tokens: Tokens) -> None:
        if [token.lower() for token in tokens.items[:3]] == ["multi", "-", "objectives"]:
            tokens.fail(unsupported("several objectives"))
        _skip_label(tokens)
        self._read_sum(tokens, self._objective, 0)
        if tokens.peek() != END:
            tokens.unexpected("+, - or Subject To")

    def _read_row(self, tokens: Tokens) -> None:
        if not _skip_label(tokens) and not tokens.starts_line():
            tokens.fail(f"{quoted(tokens.peek())} follows the right-hand side; move it to the left")
        limits = [-math.inf, math.inf]
        if _begins_range(tokens):
            _read_left_limit(tokens, limits)
        self._read_sum(tokens, self._rows, len(self._row_limits))
        _read_right_limit(tokens, limits)
        if tokens.peek() == "->" or tokens.peek() + tokens.peek(1) == "<->":
            tokens.fail(unsupported("indicator constraints"))
        self._row_limits.append(limits)

    def _read_bound(self, tokens: Tokens) -> None:
        left = tokens.limit_length() and (tokens.limit(), _MIRRORED[tokens.sense()])
        limits = self._bounds.setdefault(self._variable(tokens), [0.0, math.inf])
        if left:
            _restrict(tokens, limits, *left)
        if not left and tokens.take("free"):
            limits[:] = -math.inf, math.inf
        elif not left or tokens.peek() in SENSES:
            _read_right_limit(tokens, limits)

    def _read_sum(self, tokens: Tokens, functions: FunctionsBuilder, row: int) -> None:
        items, columns, coefficients = tokens.items, [], []
        more = tokens.peek() != END and tokens.peek() not in SENSES
        while more:
            coefficient = tokens.sign()
            has_number = items[tokens.position][:1] in NUMBER_STARTS
            if has_number:
                coefficient *= tokens.number()
            token = items[tokens.position]
            if token[:1] not in NOT_NAME_STARTS:
                columns.append(self._columns.setdefault(token, len(self._columns)))
                coefficients.append(coefficient)
                tokens.position += 1
            elif tokens.take("["):
                self._read_products(tokens, functions, row, coefficient)
            elif has_number:
                functions.add_constant(row, coefficient)
            else:
                tokens.unexpected("a number or a variable")
            more = items[tokens.position] in ("+", "-")
        if tokens.peek() in ("*", "^"):
            tokens.fail(
                "products and squares stand in brackets, and coefficients take no *: 3 x + [ 2 x * y ]"
            )
        functions.add_linear(row, columns, coefficients)

    def _read_products(self, tokens: Tokens, functions: FunctionsBuilder, row: int, scale: float) -> None:
        products: list[tuple[int, int, float]] = []
        while not tokens.take("]"):
            if products and tokens.peek() not in ("+", "-"):
                tokens.unexpected("+, - or ]")
            coefficient = tokens.sign() * (tokens.number() if tokens.peek()[:1] in NUMBER_STARTS else 1.0)
            first = second = self._variable(tokens)
            if tokens.take("*"):
                second = self._variable(tokens)
            elif not (tokens.take("^") and tokens.take("2")):
                tokens.unexpected("a product such as x * y, or a square such as x ^ 2")
            products.append((first, second, coefficient))
        if tokens.take("/"):
            if tokens.number() != 2:
                tokens.fail("a bracket can only be divided by 2; scale its coefficients instead", back=1)
            scale /= 2
        elif functions is self._objective:
            # Some programs halve it all the same, and others do not.
            tokens.fail(
                "the objective's bracket must be followed by / 2; add it, and double its terms", back=1
            )
        for first, second, coefficient in products:
            functions.add_product(row, first, second, scale * coefficient)

    def _variable(self, tokens: Tokens) -> int:
        return self._columns.setdefault(tokens.name(), len(self._columns))

    def _model(self, maximize: bool) -> AlgebraicModel:
        size, binaries = len(self._columns), self._listed["binaries"]
        lower, upper = np.array(
            [self._bounds.get(column, (0.0, math.inf)) for column in range(size)]
        ).T.copy()
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
        integrality = np.zeros(size, int)
        integrality[binaries + self._listed["integers"]] = _INTEGER
        integrality[self._listed["semi_continuous"]] |= _SEMI_CONTINUOUS
        row_lower, row_upper = np.array(self._row_limits).reshape(-1, 2).T.copy()
        return AlgebraicModel(
            names=list(self._columns),
            lower=lower,
            upper=upper,
            integrality=integrality,
            objective=self._objective.build(1, size, "objective"),
            maximize=maximize,
            rows=self._rows.build(len(row_lower), size, "constraint"),
            row_lower=row_lower,
            row_upper=row_upper,
        )


def _skip_label(tokens: Tokens) -> bool:
    labelled = tokens.peek(1) == ":"
    tokens.position += 2 * labelled
    return labelled


def _begins_range(tokens: Tokens) -> bool:
    """Tell ``1 <= x + y <= 2`` from a row with no variables, such as ``0 <= 2``."""
    start, length = tokens.position, tokens.limit_length()
    if not length or tokens.peek(length) not in SENSES:
        return False
    tokens.position += length + 1
    length = tokens.limit_length()
    is_empty = length and tokens.starts_line(length)
    tokens.position = start
    return not is_empty


def _read_left_limit(tokens: Tokens, limits: list[float]) -> None:
    _restrict(tokens, limits, tokens.limit(), _MIRRORED[tokens.sense()])


def _read_right_limit(tokens: Tokens, limits: list[float]) -> None:
    sense = tokens.sense()
    _restrict(tokens, limits, tokens.limit(), sense)


def _restrict(tokens: Tokens, limits: list[float], value: float, sense: str) -> None:
    if sense != "<=":
        limits[0] = -math.inf if value <= -INFINITE_BOUND else value
    if sense != ">=":
        limits[1] = math.inf if value >= INFINITE_BOUND else value
    if limits[0] == math.inf or limits[1] == -math.inf:
        tokens.fail(f"no number is {sense} {value}; correct this limit", back=1)
