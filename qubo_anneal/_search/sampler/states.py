"""``initial_states``: from the forms that Ocean takes, to points from which the search starts."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from ..._model.model import Model
from ..._model.ordered_sets import with_binaries
from ..._model.window import guessed
from ..._types import Floats

_ROUNDING = 1e-6  # another solver's answer may miss a bound or a whole number by this much


def read_states(given: Any, labels: Sequence[Hashable]) -> Floats:
    """Return a row for each state, in the order of ``labels``. Variables that the model lacks are dropped."""
    if given is None or (hasattr(given, "__len__") and not len(given)):
        return np.empty((0, len(labels)))
    try:
        if isinstance(given, np.ndarray) or (isinstance(given, list | tuple) and _is_unlabelled(given)):
            rows, names = np.array(given, float, ndmin=2), list(labels)
        else:
            rows, names = dimod.as_samples(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"initial_states cannot be read ({error}); give a SampleSet, a dict, a list of dicts or an array"
        ) from None
    if rows.shape[1:] != (len(names),):
        raise ValueError(f"initial_states has the shape {rows.shape}; give {len(names)} values in each state")
    # A formula's labels may be symbols where the state has their names.
    places = {str(name): place for place, name in enumerate(names)}
    places_by_label = {name: place for place, name in enumerate(names)}
    order = [places_by_label.get(label, places.get(str(label))) for label in labels]
    if None in order:
        raise ValueError(
            f"initial_states has no value for {labels[order.index(None)]!r}; give every variable"
        )
    return rows[:, np.array(order, int)]


def in_vartype(given: Any, vartype: dimod.Vartype) -> Any:
    """Samples of a BQM may be spins where the model has bits, or the reverse."""
    if isinstance(given, dimod.SampleSet) and given.vartype in (dimod.SPIN, dimod.BINARY):
        return given.change_vartype(vartype, inplace=False)
    return given


def bits_of_cases(given: Any, dqm: dimod.DiscreteQuadraticModel) -> tuple[Floats, range]:
    """Return states of a DQM with one bit for each case."""
    labels = list(dqm.variables)
    cases, counts = read_states(given, labels), np.array([dqm.num_cases(label) for label in labels], int)
    for state, column in np.argwhere(~((cases >= 0) & (cases < counts) & (cases == np.rint(cases)))):
        raise ValueError(
            f"initial_states gives {labels[column]!r} the case {cases[state, column]:g}; "
            f"give a whole number from 0 to {counts[column] - 1}"
        )
    bits = np.zeros((len(cases), counts.sum()))
    np.put_along_axis(bits, cases.astype(int) + counts.cumsum() - counts, 1.0, axis=1)
    return bits, range(counts.sum())


def starts_of(states: Floats, model: Model, labels: Sequence[Hashable]) -> Floats:
    """Return the states as points of the model that is searched, which presolve may have changed."""
    assert model.statement is not None
    domain, algebra = model.statement.domain, model.statement.algebra
    starts = np.empty((len(states), model.size))
    for start, state in zip(starts, states, strict=True):
        point = model.statement.bits(state)
        allowed = np.clip(np.where(domain.is_integer, np.rint(point), point), domain.lower, domain.upper)
        is_allowed = np.abs(point - allowed) <= _ROUNDING * np.maximum(1, np.abs(allowed))
        for column in np.flatnonzero(~is_allowed).tolist():
            raise ValueError(
                f"initial_states gives {labels[column]!r} the value {state[column]:g}, which its bounds or "
                "its type do not allow; correct it"
            )
        if algebra and algebra.ordered_sets:
            allowed = np.asarray(with_binaries(replace(algebra, start=allowed)).start)
        # A variable that presolve took out is fixed at zero, and its value follows from the others.
        start[:] = np.clip(allowed, model.domain.lower, model.domain.upper)
    return starts


def started_from(model: Model, starts: Floats) -> Model:
    """Return the model with the best of ``starts`` as its ``x0``, unless it has one.

    A Python function is called only within a run, which counts its calls, so there the first is taken.
    """
    if not len(starts) or model.x0 is not None:
        return model
    with np.errstate(all="ignore"):
        misses = model.infeasibility(starts)
        values = model.objective.values(starts) if model.is_algebraic else np.zeros(len(starts))
    best = np.lexsort((values, misses))[0]
    if misses[best] and not model.may_be_infeasible:  # cubes need a start inside the linear constraints
        return model
    return replace(model, x0=starts[best], window=guessed(model.domain, starts[best]))


def _is_unlabelled(given: Sequence[Any]) -> bool:
    """Tell rows of numbers from dicts, and from Ocean's pair of an array and its labels."""
    is_pair = isinstance(given, tuple) and len(given) == 2 and np.iterable(given[1])
    return not is_pair and not isinstance(given[0], Mapping)
