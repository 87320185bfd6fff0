"""A quadratic objective given as arrays."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._labels import by_label, labels_of_square, square_by_label
from .._types import Floats
from .functions import Functions, Products


class Quadratic:
    """The objective ``x @ matrix @ x + linear @ x + constant``, for problems too dense for a formula.

    A pandas DataFrame and Series are matched by their labels, with each other and with bounds by name.
    """

    _labels: list[Any] | None = None

    def __init__(self, matrix: ArrayLike, linear: ArrayLike | None = None, constant: float = 0.0) -> None:
        if labels := labels_of_square(matrix):
            self._labels, linear = labels, by_label("linear", linear, labels)
        square = np.asarray(square_by_label("matrix", matrix), dtype=float)
        if square.ndim != 2 or square.shape[0] != square.shape[1]:
            raise ValueError(f"matrix has shape {square.shape}; it must be square")
        self.matrix = (square + square.T) / 2
        self.linear = np.zeros(len(square)) if linear is None else np.array(linear, dtype=float)
        self.constant = float(constant)
        if self.linear.shape != (len(square),):
            raise ValueError(
                f"linear has shape {self.linear.shape}; it must be ({len(square)},) to fit matrix"
            )
        for name in ("matrix", "linear", "constant"):
            if not np.isfinite(getattr(self, name)).all():
                raise ValueError(f"{name} holds NaN or infinity; replace those entries")

    def __call__(self, x: ArrayLike) -> float:
        point = np.asarray(by_label("x", x, self._labels) if self._labels else x, dtype=float)
        return float(point @ self.matrix @ point + self.linear @ point + self.constant)

    def _in_order(self, names: Sequence[Any] | None) -> "Quadratic":
        if not (names and self._labels) or list(names) == self._labels:
            return self
        order = by_label("the objective", {label: k for k, label in enumerate(self._labels)}, names)
        return Quadratic(self.matrix[np.ix_(order, order)], self.linear[order], self.constant)

    @cached_property
    def _is_convex(self) -> bool:
        slack = 1e-8 * np.abs(self.matrix).max(initial=0) + np.finfo(float).tiny
        try:
            np.linalg.cholesky(self.matrix + slack * np.eye(len(self.matrix)))
        except np.linalg.LinAlgError:
            return False
        return True


class QuadraticObjective:
    """A ``Quadratic``, evaluated by matrix products."""

    is_vectorized = True
    has_gradient = True
    squares = None

    def __init__(self, form: Quadratic, functions: Functions | None = None) -> None:
        """``functions`` is the same objective in algebra, if that is at hand."""
        self.form = form
        if functions is not None:
            self.functions = functions

    @cached_property
    def functions(self) -> Functions:
        form = self.form
        first, second = np.triu(form.matrix).nonzero()
        products = Products(0 * first, first, second, form.matrix[first, second] * (1 + (first != second)))
        return Functions(np.array([form.constant]), sparse.csr_array(form.linear[None]), products)

    def negated(self) -> "QuadraticObjective":
        return QuadraticObjective(Quadratic(-self.form.matrix, -self.form.linear, -self.form.constant))

    @property
    def is_convex(self) -> bool:
        return self.form._is_convex

    def values(self, points: Floats) -> Floats:
        form = self.form
        used = np.flatnonzero(points.any(axis=0))
        if 2 * len(used) < points.shape[1]:
            points, matrix, linear = points[:, used], form.matrix[used[:, None], used], form.linear[used]
        else:
            matrix, linear = form.matrix, form.linear
        return ((points @ matrix + linear) * points).sum(axis=1) + form.constant

    def gradients(self, points: Floats) -> Floats:
        used = np.flatnonzero(points.any(axis=0))
        return 2 * points[:, used] @ self.form.matrix[used] + self.form.linear

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        return float(self.values(point[None])[0]), self.gradients(point[None])[0]
