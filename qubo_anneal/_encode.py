"""The method in the open: a model as a question for any sampler."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from ._checks import by_name, warn_caller, whole_number
from ._model.building import build_model
from ._model.dqm import cqm_of_dqm
from ._model.model import Model
from ._model.presolve import presolve
from ._model.whole import model_of_algebra
from ._questions.encoder import Encoder, Shower
from ._questions.focus import ENCODINGS
from ._questions.question import Question
from ._questions.recovery import with_recovered_rows
from ._questions.whole import next_question
from ._settings.options import read_options
from ._types import Floats

_HOPELESS_RANGE = 1e6  # of biases: a wider one is worth a warning even to those who do not print the question


def encode(
    objective: Any,
    bounds: Any = None,
    *,
    x0: Any = None,
    constraints: Any = None,
    integrality: Any = None,
    cardinality: int | tuple[int, int] | None = None,
    maximize: bool = False,
    args: Any = (),
    vectorized: bool = False,
    jac: Any = None,
    levels: int = 8,
    encoding: str = "auto",
    surrogate: Any = "auto",
    degree: int | None = None,
    reduction: Any = "auto",
) -> Question:
    """Turn a problem into a QUBO that you can give to any sampler.

    >>> question = encode("(x - 1)^2 + abs(x * y + 2)", {"x": (0, 3), "y": (-3, 0)}, levels=4)
    >>> reads = dimod.ExactSolver().sample(question.bqm)
    >>> best = question.decode(reads).first.sample
    >>> float(best["x"]), float(best["y"])
    (1.0, -2.0)

    Then ``question.refined(reads)`` is the next question, with finer values and learnt penalties.

    Args:
        objective: Whatever ``minimize`` takes, or a dimod BQM or DQM. The arguments from ``bounds`` to
            ``jac`` are also those of ``minimize``.
        x0: The point at which surrogates are anchored, and around which open bounds are closed.
        levels: How many values a real variable can take. At first they are evenly spaced from bound to bound.
        encoding: How bits choose among a variable's values: ``"domain-wall"``, ``"one-hot"`` or ``"binary"``.
            ``"auto"`` chooses for each variable.
        surrogate: What stands for a Python function, or for a term in more than six variables:
            ``"interpolation"`` (as ``"auto"``), ``"taylor"``, ``"chebyshev"``, ``"legendre"``,
            ``"least_squares"``, or a function as for ``minimize``. Narrower terms are always exact.
        degree: The surrogate's degree; 2 by default.
        reduction: How a polynomial of higher degree becomes quadratic: see ``reductions.quadratize``.

    Raises:
        ValueError: If the question would have over ten million terms. The message gives the remedy.
    """
    levels, code = whole_number("levels", levels, 2), by_name("encoding", encoding, ENCODINGS)
    options = read_options("encode", {"surrogate": surrogate, "degree": degree, "reduction": reduction})
    source = objective
    if isinstance(source, dimod.DiscreteQuadraticModel):
        objective = cqm_of_dqm(source)
    elif isinstance(source, dimod.BinaryQuadraticModel | dimod.QuadraticModel):
        objective = dimod.ConstrainedQuadraticModel.from_quadratic_model(source)
    model = build_model(
        objective,
        bounds,
        x0=x0,
        constraints=constraints,
        integrality=integrality,
        cardinality=cardinality,
        maximize=maximize,
        args=args,
        vectorized=vectorized,
        jac=jac,
    )
    model = _as_stated(model, is_forced=source is not objective)
    if model.is_guessed.any():
        model = presolve(model)
    model, complete = with_recovered_rows(model)
    encoder = Encoder(
        model,
        levels=levels,
        code=code,
        surrogate=options.surrogate,
        degree=options.degree or 2,
        reduction=options.reduction,
        show=_shower(source, model),
        complete=complete,
    )
    question = next_question(encoder, encoder.start(), may_cut=False)
    if question._bias_range > _HOPELESS_RANGE:
        warn_caller(f"{question._precision_warning}; scale the variables alike, or use fewer levels")
    return question


def _as_stated(model: Model, *, is_forced: bool) -> Model:
    """Undo presolve, so that the bits stand for the user's variables, unless it took out an equality.

    A slack variable, or one that an equality defines, would cost bits and a stiff penalty.
    """
    if model.statement is None or (stated := model.statement.algebra) is None or stated.ordered_sets:
        return model
    before, after = (
        (rows.lower == rows.upper).sum() for rows in (model.statement.constraints, model.constraints)
    )
    is_open = np.isinf([stated.lower, stated.upper]).any()
    if (after < before or is_open) and not is_forced:
        return model
    plain = model_of_algebra(stated, model.labels or (), model.statement.cardinality)
    return replace(plain, postsolve=stated.with_spins)


def _shower(source: Any, model: Model) -> Shower | None:
    """Return what shows points as the samples of a BQM or a DQM."""

    def as_cases(points: Floats) -> tuple[tuple[Any, Sequence[Hashable]], Any]:
        ends = np.cumsum([source.num_cases(variable) for variable in source.variables])[:-1]
        cases = np.column_stack([bits.argmax(axis=1) for bits in np.split(points, ends, axis=1)])
        return (cases.astype(np.int32), list(source.variables)), "DISCRETE"

    def as_bits(points: Floats) -> tuple[tuple[Any, Sequence[Hashable]], Any]:
        values = 2 * points - 1 if source.vartype is dimod.SPIN else points
        return (values.astype(np.int8), list(model.labels or ())), source.vartype

    if isinstance(source, dimod.DiscreteQuadraticModel):
        return as_cases
    return as_bits if isinstance(source, dimod.BinaryQuadraticModel) else None
