"""Recognising the model of ``dimod.generators.traveling_salesperson``, and writing tours as its samples."""

import numbers
from collections.abc import Hashable
from typing import Any, NamedTuple

import dimod
import numpy as np
from numpy.typing import NDArray

from .moves import Cities


class OceanModel(NamedTuple):
    bqm: dimod.BinaryQuadraticModel
    cities: Cities  # of each variable, numbered in order of appearance
    positions: Cities
    distances: NDArray[np.float64]

    def samples(self, tours: Cities) -> dimod.SampleSet:
        visits = (tours[:, self.positions] == self.cities).astype(np.int8)
        values = visits if self.bqm.vartype is dimod.BINARY else 2 * visits - 1
        return dimod.SampleSet.from_samples_bqm((values, list(self.bqm.variables)), self.bqm)


def recognise(bqm: dimod.BinaryQuadraticModel) -> OceanModel:
    """Recover the distances and check every bias, so that a tour's energy is its length plus a constant."""
    if not isinstance(bqm, dimod.BinaryQuadraticModel):
        raise TypeError(
            f"bqm must be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}; "
            "for a distance matrix, call sample_tours"
        )
    labels = list(bqm.variables)
    cities, positions, size = _grid(labels)
    binary = bqm if bqm.vartype is dimod.BINARY else bqm.change_vartype(dimod.BINARY, inplace=False)
    linear, (heads, tails, biases), _ = binary.to_numpy_vectors(labels)
    linear, biases = linear.astype(np.float64), biases.astype(np.float64, copy=False)
    if not (np.isfinite(linear).all() and np.isfinite(biases).all()):
        raise ValueError("bqm has a bias that is NaN or infinite; every distance must be a finite number")
    if size < 2:
        return OceanModel(bqm, cities, positions, np.zeros((size, size)))

    def refuse_pair(faulty: NDArray[np.bool_], cause: str) -> None:
        if faulty.any():
            pair = faulty.argmax()
            raise _refusal(f"{labels[heads[pair]]} and {labels[tails[pair]]} {cause}")

    precision = 1e-5 if bqm.dtype == np.float32 else 1e-10
    penalty = -np.median(linear)
    rounding = precision * max(abs(penalty), np.abs(biases).max(initial=0.0))
    if (odd := np.abs(linear + penalty) > size * rounding).any():
        raise _refusal(f"the linear bias of {labels[odd.argmax()]} differs from the others")

    lag = (positions[heads] - positions[tails]) % size
    clashes = (lag == 0) | (cities[heads] == cities[tails])
    unlike = clashes & (np.abs(biases - penalty) > size * rounding)
    refuse_pair(unlike, "exclude each other, but their coupling is not the penalty in the linear biases")
    if penalty and clashes.sum() < size * size * (size - 1):
        raise _refusal("some variables that share a city or a position have no penalty between them")
    forward, backward = ~clashes & (lag == 1), ~clashes & (lag == size - 1)
    refuse_pair(~(clashes | forward | backward) & (biases != 0), "are coupled, but are not consecutive")

    legs = np.zeros((size, size, size))  # [position, from, to]
    for chosen, origins, targets in ((forward, tails, heads), (backward, heads, tails)):
        legs[positions[origins[chosen]], cities[origins[chosen]], cities[targets[chosen]]] = biases[chosen]
    if (varies := np.abs(legs - legs[0]) > precision * np.abs(legs[0])).any():
        position, origin, target = np.argwhere(varies)[0]
        names = [labels[np.argmax(cities == city)][0] for city in (origin, target)]
        raise _refusal(f"the leg from {names[0]!r} to {names[1]!r} differs at positions 0 and {position}")
    return OceanModel(bqm, cities, positions, legs[0].copy())


def _grid(labels: list[Any]) -> tuple[Cities, Cities, int]:
    """Return each variable's city and position, and the number of cities."""
    numbering: dict[Hashable, int] = {}
    for label in labels:
        if not (isinstance(label, tuple) and len(label) == 2 and isinstance(label[1], numbers.Integral)):
            raise _refusal(f"the variable {label!r} is not a (city, position) pair")
        numbering.setdefault(label[0], len(numbering))
    size = len(numbering)
    if len(labels) != size * size or not all(0 <= position < size for _, position in labels):
        raise _refusal(f"its {size} cities do not each have a variable for the positions 0 to {size - 1}")
    cities = np.array([numbering[city] for city, _ in labels], dtype=np.int64)
    return cities, np.array([position for _, position in labels], dtype=np.int64), size


def _refusal(cause: str) -> ValueError:
    return ValueError(
        f"bqm is not Ocean's travelling salesperson (TSP) model: {cause}; build it with "
        "dimod.generators.traveling_salesperson, or use a general sampler such as SimulatedAnnealingSampler"
    )
