"""Initial states, with dimod's keywords and meanings."""

from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray

from .._checks import by_name, whole_number
from .model import BitModel

MAX_VALUES = 2_000_000_000  # reads times variables, one byte each

_GENERATORS = dict.fromkeys(("random", "tile", "none"))


def starting_states(
    model: BitModel, num_reads: Any, initial_states: Any, generator: Any, source: np.random.BitGenerator
) -> NDArray[np.uint8]:
    """Return a row of 0/1 for each read, in the order of ``model.variables``."""
    by_name("initial_states_generator", generator, _GENERATORS)
    given = np.empty((0, model.size), np.uint8) if initial_states is None else _given(model, initial_states)
    count = len(given) or 1 if num_reads is None else whole_number("num_reads", num_reads)
    if count > (most := MAX_VALUES // max(model.size, 400)):  # a read's generators take up to 320 bytes
        raise ValueError(
            f"num_reads={count:,} is too many for {model.size:,} variables; take at most {most:,} in one call"
        )
    if count <= len(given):
        return given[:count]
    if generator == "random":
        values = (count - len(given)) * model.size
        bits = np.unpackbits(source.random_raw(-(-values // 64)).view(np.uint8), count=values)
        drawn = bits.reshape(count - len(given), model.size)
        return np.concatenate((given, drawn)) if len(given) else drawn
    if generator == "tile" and len(given):
        return given[np.arange(count) % len(given)]
    raise ValueError(
        f"initial_states holds {len(given)} states for {count} reads, and initial_states_generator="
        f"{generator!r} cannot make the rest; give more states or use 'random'"
    )


def _given(model: BitModel, initial_states: Any) -> NDArray[np.uint8]:
    try:
        values, labels = dimod.as_samples(initial_states)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"initial_states cannot be read ({error}); give a SampleSet, dictionaries or (array, labels)"
        ) from None
    if not len(values):
        return np.empty((0, model.size), np.uint8)

    if labels != list(range(model.size) if model.variables.is_range else model.variables):
        values = values[:, _columns(model, labels)]
    # States of either vartype are welcome, but not a mixture.
    raised = values == 1
    valid = raised | (values == (-1 if (values == -1).any() else 0))
    if not valid.all():
        row, column = np.argwhere(~valid)[0]
        raise ValueError(
            f"initial_states has {values[row, column]} for {model.variables[int(column)]!r} in state {row}; "
            "the values must all be -1 or +1, or all be 0 or 1"
        )
    return raised.astype(np.uint8)


def _columns(model: BitModel, labels: list[Any]) -> list[int]:
    places = {label: column for column, label in enumerate(labels)}
    try:
        columns = [places.pop(variable) for variable in model.variables]
    except KeyError as missing:
        raise ValueError(f"initial_states has no value for {missing}; give one for every variable") from None
    if places:
        raise ValueError(f"initial_states has {next(iter(places))!r}, which the model lacks; leave it out")
    return columns
