"""The question: what every heuristic puts to the oracle, and what ``encode`` gives to users."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import dimod
import numpy as np

from .._model.model import Model
from .._surrogates.polynomials import Polynomials
from .._types import Bools, Floats, Ints
from .reads import bits_of_reads

QPU_RANGE = 100  # a QPU's analogue errors are about a hundredth of its largest coupling
_SMALL_BIASES = 0.1  # the quantile that stands for the small biases, since a few tiny ones do no harm


class Question:
    """A polynomial in bits whose low values stand for good points of a model.

    ``encode`` makes one from a whole model, and ``minimize`` passes its own to ``on_question``. Sample
    ``bqm`` with any sampler, and ``decode`` the reads. Print it for its size and its range of biases.

    Attributes:
        kind: What it asks: "whole" for a whole model, "region" for a part of one around the best point, or
            the name of one of the search's moves.
    """

    _offset = 0.0  # the polynomial's value where every bit is 0

    def __init__(
        self,
        kind: str,
        polynomials: Polynomials,
        points: Callable[[Floats], Floats] | None = None,
        model: Model | None = None,
        labels: Callable[[], Sequence[Hashable]] | None = None,
        reduction: Any = "auto",
    ) -> None:
        """``polynomials`` has a row for each agent that asks: several share one call of the sampler.

        ``points`` maps bits (agent, read, bit) to points of ``model`` (agent, read, variable). ``labels`` is
        called only if a user looks; without it the bits are numbered.
        """
        self.kind = kind
        self._polynomials, self._points, self._model = polynomials, points, model
        self._labels, self._reduction = labels, reduction

    @cached_property
    def polynomial(self) -> dimod.BinaryPolynomial:
        """The polynomial in labelled 0/1 bits, before reduction. Its ``to_spin`` gives it in spins."""
        labels, blocks = self._bit_labels, self._polynomials.monomials.blocks
        monomials = (monomial for block in blocks for monomial in block.tolist())
        terms = {
            tuple(labels[bit] for bit in monomial): coefficient
            for monomial, coefficient in zip(
                monomials, self._polynomials.coefficients[0].tolist(), strict=True
            )
            if coefficient or len(monomial) == 1
        }
        return dimod.BinaryPolynomial(terms | ({(): self._offset} if self._offset else {}), dimod.BINARY)

    @cached_property
    def bqm(self) -> dimod.BinaryQuadraticModel:
        """The polynomial reduced to degree 2. With the best auxiliaries, its energy is the polynomial's."""
        linear, couplings, offset = self._quadratic
        auxiliaries = [("auxiliary", k) for k in range(len(linear) - len(self._bit_labels))]
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear, couplings, offset, dimod.BINARY, variable_order=[*self._bit_labels, *auxiliaries]
        )

    def decode(self, reads: Any) -> dimod.SampleSet:
        """Return the point that each read stands for, in the same order and in the model's own variables.

        ``reads`` is a SampleSet in either vartype, or anything that ``dimod.as_samples`` takes. Each row of
        the result has ``is_feasible``, and ``fun``, the objective's true value. Its ``energy`` is the same,
        but negated if the model maximises, so that the lowest energy is always the best.
        """
        if self._points is None or self._model is None:
            raise ValueError(
                f"the reads of a {self.kind!r} question guide the search, but stand for no points"
            )
        bits, counts = bits_of_reads(reads, self._bit_labels)
        points, values, is_feasible = self._judged(bits)
        samples, vartype = self._shown(points)
        if (stated := self._model.statement) and stated.algebra and not is_feasible.all():
            # Presolve keeps the objective's value only at feasible points.
            own = stated.objective.values(stated.bits(samples[0][~is_feasible].astype(float)))
            values[~is_feasible] = np.where(np.isfinite(own), own, np.inf)
        return dimod.SampleSet.from_samples(
            samples,
            vartype,
            values,
            num_occurrences=counts,
            sort_labels=False,
            is_feasible=is_feasible,
            fun=-values if self._model.maximize else values,
        )

    def refined(self, reads: Any) -> "Question":
        """Return the next question to ask, with finer values and with penalties learnt from ``reads``.

        This question stays as it is. Only a whole question or a region can be refined.
        """
        raise ValueError(
            f"a {self.kind!r} question is one move of a search, which makes the next one itself; "
            "use qubo_anneal.encode for a question that can be refined"
        )

    def __repr__(self) -> str:
        facts = self._facts()
        width = max(map(len, facts))
        return "\n".join(
            [f"Question ({self.kind})", *(f"  {name:{width}}  {fact}" for name, fact in facts.items())]
        )

    def _facts(self) -> dict[str, str]:
        linear, couplings, _ = self._quadratic
        bits, sizes = self._polynomials.monomials.dimension, self._bias_sizes
        facts = {
            "bits": f"{bits:,}",
            "auxiliaries": f"{len(linear) - bits:,}",
            "couplings": f"{len(couplings[2]):,}",
            **self._own_facts(),
            "biases": f"{sizes.min():.3g} to {sizes.max():.3g} in size, in spins" if len(sizes) else "none",
        }
        if self._bias_range > QPU_RANGE:
            facts["warning"] = self._precision_warning
        return facts

    def _own_facts(self) -> dict[str, str]:
        return {}

    @property
    def _precision_warning(self) -> str:
        return (
            f"the biases span {self._bias_range:,.0f} to 1, and a QPU's precision holds about "
            f"{QPU_RANGE} to 1, so it would lose the small ones"
        )

    @cached_property
    def _bias_sizes(self) -> Floats:
        """The sizes of the biases of the model in spins, but for those that are only rounding error."""
        linear, (rows, cols, quadratic), _ = self._quadratic
        ends, twice = np.append(rows, cols), np.tile(quadratic / 4, 2)
        fields = np.abs(linear / 2 + np.bincount(ends, twice, len(linear)))
        is_real = fields > 1e-12 * np.bincount(ends, np.abs(twice), len(linear))
        return np.append(fields[is_real], np.abs(quadratic) / 4)

    @cached_property
    def _bias_range(self) -> float:
        sizes = self._bias_sizes
        rank = int(_SMALL_BIASES * len(sizes))
        return float(sizes.max() / np.partition(sizes, rank)[rank]) if len(sizes) else 1.0

    @cached_property
    def _bit_labels(self) -> Sequence[Hashable]:
        return range(self._polynomials.monomials.dimension) if self._labels is None else self._labels()

    @cached_property
    def _quadratic(self) -> tuple[Floats, tuple[Ints, Ints, Floats], float]:
        """The linear biases, the couplings and the offset of the reduced model."""
        monomials, coefficients = self._polynomials.monomials, self._polynomials.coefficients[:1]
        size, offset = monomials.dimension, self._offset
        if len(monomials.blocks) > 2:
            from ..reductions._plan import make_plan

            plan = make_plan(monomials.blocks, size, "BINARY", self._reduction)
            linear, quadratic, shift = (part[0] for part in plan.apply(coefficients))
            rows, cols, offset = plan.rows, plan.cols, offset + float(shift)
        else:
            rows, cols = monomials.blocks[1].T if len(monomials.blocks) == 2 else np.empty((2, 0), int)
            linear, quadratic = coefficients[0, :size], coefficients[0, size:]
        is_used = quadratic != 0
        return linear, (rows[is_used], cols[is_used], quadratic[is_used]), offset

    def _judged(self, bits: Floats) -> tuple[Floats, Floats, Bools]:
        """Return each read's point, its value as minimised, and whether it is feasible."""
        assert self._points is not None and self._model is not None
        model = self._model
        if not len(bits):
            return np.empty((0, model.size)), np.empty(0), np.empty(0, bool)
        points = np.clip(self._points(bits[None])[0], model.domain.lower, model.domain.upper)
        values = model.objective.values(points)
        return points, np.where(np.isfinite(values), values, np.inf), model.infeasibility(points) == 0

    def _shown(self, points: Floats) -> tuple[tuple[Any, Sequence[Hashable]], Any]:
        """Return points as labelled samples in the user's variables, and their vartype."""
        model = self._model
        assert model is not None
        if model.postsolve is not None and len(points):
            points = np.array([model.postsolve(point) for point in points])
        is_whole = model.domain.is_integer.all() and (points == np.rint(points)).all()
        is_whole = is_whole and np.abs(points).max(initial=0) < 2**53
        labels = list(range(model.size) if model.labels is None else model.labels)[
            : (model.statement or model).size
        ]
        return (points.astype(np.int64) if is_whole else points, labels), "INTEGER" if is_whole else "REAL"
