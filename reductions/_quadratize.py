"""`quadratize` and its result."""

import math
import warnings
from collections.abc import Hashable, Mapping
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import dimod
import numpy as np

from ._custom import CustomMethod
from ._plan import Plan, make_plan
from ._polynomial import Polynomial, read_polynomial


class Auxiliary(NamedTuple):
    """What an auxiliary variable stands for.

    If ``kind`` is ``"product"``, it is 1 exactly when all of ``variables`` are 1, in either vartype.
    If it is ``"or"``, it is 1 exactly when any of them is.
    Otherwise ``kind`` names the gadget it belongs to, and ``variables`` are those of the gadget's term.
    """

    kind: str
    variables: tuple[Hashable, ...]


class Reduction:
    """A quadratic model that stands for a polynomial; made by `quadratize`.

    Attributes:
        bqm: The model, in the polynomial's vartype: its variables, then the auxiliaries.
        safe_strength: The least ``strength`` that is proved exact; 0 if no product was substituted.
    """

    def __init__(self, polynomial: Polynomial, plan: Plan, strength: float | None) -> None:
        self._polynomial = polynomial
        self._plan = plan
        self._coefficients = polynomial.coefficients[None]
        self._labels = _with_auxiliaries(polynomial.variables, plan.num_variables)
        self.bqm = self._build(strength)
        self.safe_strength = float(plan.penalties(self._coefficients).max(initial=0))

    def __repr__(self) -> str:
        own = len(self._polynomial.variables)
        least, largest = self.coefficient_range
        return (
            f"<Reduction: {own} variables, {len(self._labels) - own} auxiliaries, "
            f"{self.bqm.num_interactions} couplings, biases from {least:g} to {largest:g}>"
        )

    @cached_property
    def auxiliaries(self) -> dict[Hashable, Auxiliary]:
        """Each auxiliary's label, and what it stands for in the original variables."""
        own = len(self._polynomial.variables)
        originals = {i: [i] for i in range(own)}
        found = {}
        for gadgets, variables, _, auxiliaries in self._plan.layout.placements:
            if not auxiliaries.size:
                continue
            for members, added in zip(variables.tolist(), auxiliaries.tolist(), strict=True):
                originals[added[0]] = sorted(i for member in members for i in originals[member])
                meaning = Auxiliary(gadgets[0].name, tuple(self._labels[i] for i in originals[added[0]]))
                found.update(dict.fromkeys(added, meaning))
        return {self._labels[i]: found[i] for i in range(own, len(self._labels))}

    @property
    def coefficient_range(self) -> tuple[float, float]:
        """The smallest and largest magnitude among the model's non-zero biases; zeros if it has none."""
        linear, (_, _, quadratic), _ = self.bqm.to_numpy_vectors(sort_labels=False)
        sizes = np.abs(np.concatenate([linear, quadratic]))
        return (float(sizes[sizes > 0].min()), float(sizes.max())) if sizes.any() else (0.0, 0.0)

    def extend(self, states: dimod.typing.SamplesLike) -> dimod.SampleSet:
        """Give states of the original variables their best auxiliaries, keeping the rows' order."""
        extended = self._plan.extend(self._coefficients, self._own_columns(states, "states"))
        return dimod.SampleSet.from_samples_bqm((extended, self._labels), self.bqm, sort_labels=False)

    def decode(self, sampleset: dimod.SampleSet | dimod.typing.SamplesLike) -> dimod.SampleSet:
        """Drop the auxiliaries and score each row on the polynomial, keeping other vectors and ``info``."""
        states = self._own_columns(sampleset, "sampleset")
        vectors, info = {}, {}
        if isinstance(sampleset, dimod.SampleSet):
            vectors, info = dict(sampleset.data_vectors), dict(sampleset.info)
        vectors["energy"] = self._polynomial.energies(states)
        samples = states, self._polynomial.variables
        return dimod.SampleSet.from_samples(samples, self._polynomial.vartype, info=info, **vectors)

    def _build(self, strength: float | None) -> dimod.BinaryQuadraticModel:
        plan = self._plan
        with np.errstate(over="ignore", invalid="ignore"):
            biases = plan.apply(self._coefficients, strength)
            noise = plan.rounding_error(self._coefficients)
        if not all(np.isfinite(part).all() for part in (*biases, *noise)):
            raise ValueError(
                f"poly has coefficients up to {np.abs(self._coefficients).max():g}, and its reduction "
                "overflows; scale the polynomial, and any strength, down"
            )
        # What is left of a cancellation would set the cold end of an annealer's default schedule.
        linear, quadratic, offset = (
            np.where(np.abs(part) > error, part, 0)[0] for part, error in zip(biases, noise, strict=True)
        )
        kept = quadratic != 0
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear,
            (plan.rows[kept], plan.cols[kept], quadratic[kept]),
            float(offset) + self._polynomial.constant,
            self._polynomial.vartype,
            variable_order=self._labels,
        )

    def _own_columns(self, samples: dimod.typing.SamplesLike, name: str) -> np.ndarray:
        """The values of the original variables, in the polynomial's order and vartype."""
        values, labels = dimod.as_samples(samples)
        variables = self._polynomial.variables
        if not len(values):
            return np.empty((0, len(variables)), np.int8)
        column = {v: i for i, v in enumerate(labels)}
        if missing := [v for v in variables if v not in column]:
            raise ValueError(
                f"{name} has no value for {missing[0]!r}; give one for each of the polynomial's variables"
            )
        values = values[:, [column[v] for v in variables]]
        up = values == 1
        if not ((up | (values == 0)).all() or (up | (values == -1)).all()):
            raise ValueError(f"{name} holds {np.unique(values)[:5].tolist()}; use 0 and 1, or -1 and 1")
        return np.where(up, np.int8(1), np.int8(min(self._polynomial.vartype.value)))


def quadratize(
    poly: dimod.BinaryPolynomial | Mapping,
    method: str | CustomMethod = "auto",
    *,
    prefer: str = "sampling",
    strength: float | None = None,
    vartype: dimod.typing.VartypeLike | None = None,
) -> Reduction:
    """Reduce a polynomial to a quadratic model whose minimum over the auxiliaries is the polynomial.

    Args:
        poly: A `dimod.BinaryPolynomial`, or a dict from tuples of variables to coefficients.
        method: ``"auto"``, ``"rosenberg"``, ``"freedman"``, ``"ishikawa"``, ``"logarithmic"``,
            ``"grouping"``, or a function ``(degree, sign, vartype)`` that returns a BQM whose minimum over
            its other variables is ``sign`` times the product of the variables ``0..degree-1``.
        prefer: What ``"auto"`` aims for: easy ``"sampling"``, the fewest ``"auxiliaries"``, or the smallest
            coefficient ``"range"``.
        strength: One penalty for every substituted product, in place of each one's proved bound.
            Below `Reduction.safe_strength` the model may have false minima, and a warning says so.
        vartype: ``"SPIN"`` or ``"BINARY"``; needed only with a dict.

    Examples:
        >>> reduction = quadratize({("a", "b", "c"): -2.0, ("a",): 1.0}, vartype="BINARY")
        >>> reduction.auxiliaries
        {'aux0': Auxiliary(kind='freedman', variables=('a', 'b', 'c'))}
        >>> float(reduction.decode(dimod.ExactSolver().sample(reduction.bqm)).first.energy)
        -1.0
    """
    if strength is not None:
        if not isinstance(strength, Real):
            raise TypeError(f"strength={strength!r} is not a number; give one, or None for safe penalties")
        if not 0 < float(strength) < math.inf:
            raise ValueError(f"strength={strength!r} must be positive and finite, or None for safe penalties")
    polynomial = read_polynomial(poly, vartype)
    with np.errstate(over="ignore", invalid="ignore"):
        plan = make_plan(
            polynomial.terms,
            len(polynomial.variables),
            polynomial.vartype.name,
            method,
            prefer=prefer,
            known=polynomial.coefficients,
        )
    reduction = Reduction(polynomial, plan, strength)
    if strength is not None and strength < reduction.safe_strength:
        warnings.warn(
            f"strength={strength!r} is below the safe {reduction.safe_strength!r}, so the model may have "
            "false minima; leave it out for an exact reduction",
            stacklevel=2,
        )
    return reduction


def _with_auxiliaries(variables: list[Hashable], total: int) -> list[Hashable]:
    taken, prefix = set(variables), "aux"
    while not taken.isdisjoint(labels := [f"{prefix}{i}" for i in range(total - len(variables))]):
        prefix = "_" + prefix
    return [*variables, *labels]
