"""States a model as a program for the walk, and shows the run the points that the walk finds."""

import math
from typing import Any

import numpy as np

from ..._model.integer.penalties import with_conflict_rows, with_penalty_rows
from ..._model.integer.program import IntegerProgram
from ..._model.integer.reading import program_of
from ..._model.integer.slacks import Slacks
from ..._runtime.checkpoint import Fields
from ..._steps import traits
from ..._steps.context import Context
from ..._types import Floats
from .copies import PROBING_SHARE, QuadraticParts, copied, read_functions, saved_functions

_COPY_ERROR = 1e-6  # of the values' size: a copy that is further off is wrong


class Formulation:
    """Algebra is read at once. A copy by probes is made on first use, and dropped once it proves wrong."""

    def __init__(self, context: Context) -> None:
        model = self._model = context.model
        self._run = context.run
        split = context.part(traits.quadratic_part)
        self._objective, self.remainder = split[0] if split else None, split[1] if split else None
        self._soft = model.soft if self._objective else None  # probes see the soft rows' costs too
        self._rows = None if model.constraints.functions else model.constraints.algebraic.quadratic
        self.is_read = self._objective is not None and self._rows is not None
        self.has_failed = False
        self._parts: QuadraticParts | None = None
        self._program: IntegerProgram | None = None
        self._slacks: Slacks | None = None

    def program(self, rng: np.random.Generator) -> IntegerProgram | None:
        if self.is_read:
            return self.read()
        if self._program is None and not self.has_failed:
            with self._run.until_spent(1 - (1 - self._run.spent()) * (1 - PROBING_SHARE)):
                self._parts = self._parts or copied(self._model, self._run, self._objective, self._rows, rng)
            self.has_failed = self._parts is None
            self._program = self._parts and program_of(self._model, self._soft, *self._parts)
        return self._program

    def read(self) -> IntegerProgram:
        """Return the program of a model that needs no probes."""
        assert self._objective is not None and self._rows is not None
        if self._program is None:
            program = program_of(self._model, self._soft, self._objective, self._rows, np.empty(0))
            self._program = with_conflict_rows(program)
            if self.remainder is None:  # its variables might be taken for slacks
                self._program, self._slacks = with_penalty_rows(self._program)
        return self._program

    def rank(self, point: Floats) -> tuple[float, float]:
        """Return a point's violation, and its value but for a constant."""
        assert self._program is not None
        return self._program.violation(point), self.value(point)

    def value(self, point: Floats) -> float:
        assert self._program is not None
        return self._program.value(point) + (self.remainder.value(point) if self.remainder else 0.0)

    def completed(self, point: Floats) -> Floats:
        """Return the model's point for one of the program's."""
        return self._slacks.complete(point) if self._slacks else point

    def evaluate(self, point: Floats) -> float:
        """Show the run a point, and compare a copy with the truth there if it thinks it feasible."""
        value, program = self._run.value(self.completed(point)), self._program
        if program is None or self._parts is None or program.violation(point):
            return value
        constant = float(self._parts.objective.constants[0])
        is_like = abs(program.value(point) + constant - value) <= _COPY_ERROR * (abs(value) + abs(constant))
        is_wrong = self._objective is None and not (is_like and math.isfinite(value))
        if is_wrong or (self._rows is None and self._model.infeasibility(point[None])[0]):
            self.has_failed, self._parts, self._program = True, None, None
        return value

    def save(self) -> dict[str, Any]:
        if self._parts is None:
            return {"has_failed": self.has_failed}
        parts, window = self._parts, self._model.window
        return {
            "has_failed": False,
            "widths": window.ceiling - window.floor,
            "table": parts.table,
            **({} if self._objective else {"objective": saved_functions(parts.objective)}),
            **({} if self._rows is not None else {"rows": saved_functions(parts.rows)}),
        }

    def restore(self, saved: Fields) -> None:
        if self.is_read:
            return
        self.has_failed = bool(saved.number("has_failed", 0, 1))
        model, widths = self._model, self._model.window.ceiling - self._model.window.floor
        if "widths" not in saved.entries or (saved.array("widths", (model.size,)) != widths).any():
            return  # a wider window is probed anew
        count = len(model.constraints) - model.constraints.num_linear
        self._parts = QuadraticParts(
            self._objective or read_functions(saved.part("objective"), 1, model.size),
            read_functions(saved.part("rows"), count, model.size) if self._rows is None else self._rows,
            saved.array("table", (0 if self._objective else int((widths + 1).sum()),)),
        )
