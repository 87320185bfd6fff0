"""Granichin's gradient circuit (section 5), simulated on small fixed-point registers.

The simulation calls the objective once for each branch of the superposition, so it saves nothing.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._objectives.base import is_symbolic, make_objective
from .._types import Floats, Ints
from .space import read_space

MAX_QUBITS = 63  # a basis state is one integer


class Readout(NamedTuple):
    """What measuring the registers can give. One run of a real device would give one row."""

    gradient: Floats  # the expectation of the estimates
    estimates: Floats
    perturbations: Ints
    probabilities: Floats
    num_qubits: int


class Register(NamedTuple):
    lowest: int  # the position of its least significant qubit
    width: int


class State:
    """The basis states whose amplitude is not zero. Arithmetic only permutes them, and so is unitary."""

    def __init__(self) -> None:
        self.basis: Ints = np.zeros(1, dtype=np.int64)
        self.amplitudes: Floats = np.ones(1)
        self.num_qubits = 0

    def allocate(self, width: int) -> Register:
        self.num_qubits += width
        return Register(self.num_qubits - width, width)

    def rotate(self, qubit: Register) -> None:
        """Take a qubit from |0> to (|0> + |1>) / sqrt(2)."""
        self.basis = np.concatenate([self.basis, self.basis | (1 << qubit.lowest)])
        self.amplitudes = np.tile(self.amplitudes, 2) / math.sqrt(2)

    def unsigned(self, register: Register) -> Ints:
        return (self.basis >> register.lowest) & ((1 << register.width) - 1)

    def signed(self, register: Register) -> Ints:
        """Read a register in two's complement."""
        half = 1 << (register.width - 1)
        return (self.unsigned(register) ^ half) - half

    def add(self, register: Register, amounts: Ints | int) -> None:
        """Add, modulo the register's size, amounts that depend only on other registers."""
        old = self.unsigned(register)
        new: Ints = np.mod(old + amounts, 1 << register.width)
        self.basis = self.basis ^ ((old ^ new) << register.lowest)


def gradient_circuit(
    fun: Any,
    x: Any,
    args: Any = (),
    *,
    bits: int = 12,
    fraction_bits: int | None = None,
    shift: int = 3,
    centred: bool = True,
) -> Readout:
    """Simulate the circuit that holds Delta (f(x + beta Delta) - f(x)) / beta for all Delta in superposition.

    >>> gradient_circuit(lambda x: 3 * x[0] - x[1], [0.5, 1.0]).gradient
    array([ 3., -1.])

    r variables take r (bits + 1) + 2 bits qubits, and the limit is 63.

    Args:
        fun: A function ``f(x, *args)``, or a formula or sympy expression if ``x`` is given by name.
        x: The point, which is rounded to the registers' precision.
        args: Further arguments of the function.
        bits: The width of each two's complement register, for a coordinate or a value.
        fraction_bits: How many of them follow the binary point; by default half.
        shift: The perturbation beta is 2^-shift.
        centred: Read each qubit of Delta as -1 or 1. False reads it as printed, 0 or 1, which breaks
            Granichin's conditions (4) and is biased.

    Returns:
        The possible ``perturbations``, their ``estimates`` and ``probabilities``, the expected ``gradient``
        and ``num_qubits``.
    """
    bits = whole_number("bits", bits, 2)
    places = bits // 2 if fraction_bits is None else whole_number("fraction_bits", fraction_bits, 0)
    shift = whole_number("shift", shift, 0)
    if not shift <= places < bits:
        raise ValueError(
            f"shift={shift}, fraction_bits={places} and bits={bits} must obey shift <= fraction_bits < bits"
        )
    space = read_space([] if x is None else x, None, None, np.random.default_rng(0))
    size = len(space.box)
    if (needed := size * (bits + 1) + 2 * bits) > MAX_QUBITS:
        raise ValueError(
            f"{size} variables of {bits} bits need {needed} qubits, and the limit is {MAX_QUBITS}; "
            "use fewer bits or variables"
        )
    if is_symbolic(fun) and space.box.labels is None:
        raise ValueError("a formula needs x by name, such as {'x': 0.5, 'y': 2}")
    objective = make_objective(fun, space.box.labels, args=args)
    encode = _encoder(bits, places)

    state = State()
    inputs, qubits = ([state.allocate(width) for _ in range(size)] for width in (bits, 1))
    first, second = state.allocate(bits), state.allocate(bits)

    def add_value(register: Register) -> None:
        # The printed U_f overwrites x, which no unitary can do. This one adds f(x) to another register.
        points = np.transpose([state.signed(coordinate) for coordinate in inputs]) / 2**places
        state.add(register, encode("the objective's value", objective.values(points)))

    def perturbations() -> Ints:
        read = np.array([state.unsigned(qubit) for qubit in qubits])
        return 2 * read - 1 if centred else read

    def perturb(sign: int) -> None:
        for register, amounts in zip(inputs, perturbations(), strict=True):
            state.add(register, sign * (amounts << (places - shift)))

    encode("x with its perturbation", space.start + np.array([[-float(centred)], [1.0]]) / 2**shift)
    for register, coordinate in zip(inputs, encode("x", space.start), strict=True):
        state.add(register, coordinate)
    add_value(first)
    for qubit in qubits:
        state.rotate(qubit)
    perturb(1)
    add_value(second)
    perturb(-1)
    encode("the difference of two values", (state.signed(second) - state.signed(first)) / 2**places)
    state.add(second, -state.signed(first))

    estimates = (perturbations() * state.signed(second)).T * 2.0 ** (shift - places)
    probabilities = state.amplitudes**2 / (state.amplitudes**2).sum()
    return Readout(probabilities @ estimates, estimates, perturbations().T, probabilities, state.num_qubits)


def _encoder(bits: int, places: int) -> Callable[[str, Floats], Ints]:
    """Return the conversion to fixed point. It refuses what a register would silently wrap around."""

    def encode(what: str, values: Floats) -> Ints:
        codes, half = np.rint(values * 2**places), 2 ** (bits - 1)
        for value in values[~((-half <= codes) & (codes < half))]:
            raise ValueError(
                f"{what} is {value:g}, and the registers hold {-half / 2**places:g} to "
                f"{(half - 1) / 2**places:g}; raise bits or lower fraction_bits"
            )
        return codes.astype(np.int64)

    return encode
