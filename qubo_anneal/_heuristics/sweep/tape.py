"""One sweep over a formula, laid out as instructions for the interpreter."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._objectives.arithmetic import Operation
from ..._objectives.graph import TermGraph
from ..._objectives.terms import TermGroup
from ..._types import Bools, Floats, Ints
from .batches import BATCH_SIZE, batches
from .emitter import LANES
from .kernel import COUNT, FIRST, INSTRUCTION_SIZE, OPCODE, OPCODES, RESULT, SCALE, SECOND, SHIFT
from .lowering import Lowered

_PIECE = 128  # the most terms in one instruction, so that a few registers fit the fastest cache
# A sweep's work is counted in operations on a vector, which take about a nanosecond. These add to it:
_VISIT_WORK, _ROW_WORK, _FOREIGN_WORK = 6, 8, 10_000


class _Streams:
    """Arrays laid end to end. A stream is its start, and then 1 if it moves on for each piece, else 0."""

    def __init__(self) -> None:
        self.parts: list[Any] = []
        self.size = 0
        self._shared: dict[bytes, int] = {}

    def own(self, values: Any) -> tuple[int, int]:
        self.parts.append(values)
        self.size += len(values)
        return self.size - len(values), 1

    def shared(self, values: Any) -> tuple[int, int]:
        if (key := values.tobytes()) not in self._shared:
            self._shared[key] = self.own(values)[0]
        return self._shared[key], 0


class Tape:
    """The vectors in the interpreter's ``work`` are the graph's nodes, a batch's rises, and then registers.

    An opcode beyond the interpreter's own counts into ``foreign``, the operations that are left to numpy.
    """

    def __init__(
        self, graph: TermGraph, reached: list[sparse.csr_array], is_free: Bools, is_compiled: bool = True
    ) -> None:
        self.foreign: list[Operation] = []
        self.num_vectors = self._registers = len(graph.constants) + BATCH_SIZE
        self._rises = len(graph.constants)
        self._places, self._numbers = _Streams(), _Streams()
        self._rows: list[tuple[Ints, Ints]] = []  # instructions, each with its batch
        self._weighted: list[
            tuple[int, Ints]
        ] = []  # where the scales of outputs' terms start, and whose they are
        self._output_of = np.full(len(graph.constants), -1)
        self._output_of[graph.outputs] = np.arange(len(graph.outputs))

        split = batches(reached, is_free)
        visited = np.concatenate(split)
        self._batch, self._slot = np.zeros((2, graph.num_variables), int)
        self._batch[visited] = np.repeat(np.arange(len(split)), list(map(len, split)))
        self._slot[visited] = np.concatenate([np.arange(len(batch)) for batch in split])

        visit = {RESULT: (LANES * self._rises, 0), FIRST: self._places.own(LANES * visited)}
        self._append(visited, [(OPCODES.index("offer"), visit)])
        sums = [np.empty((2, 0), int)]
        for group, matrix in zip(graph.groups, reached, strict=True):
            terms, variables = matrix.nonzero()
            is_inner = self._output_of[group.outputs[terms]] < 0
            sums.append(np.array([group.outputs[terms[is_inner]], variables[is_inner]]))
            for chosen in (is_inner, ~is_inner):
                if chosen.any():
                    self._add_terms(group, terms[chosen], variables[chosen])
        self._append(visited, [(OPCODES.index("choose"), visit)])
        self._add_settling(*np.unique(np.hstack(sums), axis=1))

        code, batch = (np.concatenate(part) for part in zip(*self._rows, strict=True))
        self.code = code[np.argsort(batch, kind="stable")].astype(np.int32)
        self.places = np.concatenate(self._places.parts).astype(np.int32)
        self.work = int(self.code[:, COUNT].sum()) + _VISIT_WORK * len(visited) + _ROW_WORK * len(code)
        is_left_to_numpy = (code[:, OPCODE] >= len(OPCODES)) | (not is_compiled)
        self.work += _FOREIGN_WORK * int(np.count_nonzero(is_left_to_numpy))
        self._unweighted = np.concatenate(self._numbers.parts)
        del self._rows, self._places, self._numbers

    def numbers(self, weights: Floats) -> Floats:
        """Return the coefficients, for the outputs' sum under ``weights``."""
        numbers = self._unweighted.copy()
        for start, outputs in self._weighted:
            numbers[start : start + len(outputs)] *= weights[outputs]
        return numbers

    def _add_terms(self, group: TermGroup, terms: Ints, variables: Ints) -> None:
        """Evaluate each of ``terms`` for the matching variable. All feed outputs, or all feed inner sums."""
        # Additions to one total must wait for each other, so a batch's variables take turns.
        by_variable = np.argsort(variables, kind="stable")
        turns = _ranks(variables[by_variable])
        order = by_variable[np.lexsort((turns, self._batch[variables[by_variable]]))]
        group, variables = group.subset(terms[order]), variables[order]
        program = Lowered(group)
        streams = [self._places.own(LANES * nodes) for nodes in group.inputs]
        last_use = {operand: at for at, line in enumerate(program.lines) for operand in line.operands}
        last_use[program.result.register or 0] = len(program.lines)
        held: dict[int, int] = {}  # the buffer of each register that is still needed
        instructions = []
        for at, line in enumerate(program.lines):
            held = {register: buffer for register, buffer in held.items() if last_use.get(register, 0) > at}
            buffer = held[len(streams)] = min(set(range(len(held) + 1)) - set(held.values()))
            start = self._registers + _PIECE * buffer
            self.num_vectors = max(self.num_vectors, start + _PIECE)
            fields = {FIRST + k: streams[operand] for k, operand in enumerate(line.operands)}
            fields |= {
                RESULT: (LANES * start, 0),
                SCALE: self._stream(line.scale),
                SHIFT: self._stream(line.shift),
            }
            instructions.append((self._opcode(line.operation), fields))
            streams.append(self._places.shared(LANES * (start + np.arange(_PIECE))))

        outputs = self._output_of[group.outputs]
        scales = self._numbers.own(np.broadcast_to(program.result.scale, len(group)))
        if outputs[0] < 0:
            name, totals = "add to sum", group.outputs
        else:
            name, totals = "add to rise", self._rises + self._slot[variables]
            self._weighted.append((scales[0], outputs))
        fields = {FIRST: streams[program.result.register or 0], SECOND: self._places.own(LANES * totals)}
        self._append(variables, [*instructions, (OPCODES.index(name), fields | {SCALE: scales})])

    def _add_settling(self, sums: Ints, variables: Ints) -> None:
        order = np.argsort(self._batch[variables], kind="stable")
        fields = {
            FIRST: self._places.own(LANES * sums[order]),
            SECOND: self._places.own(self._slot[variables[order]]),
        }
        self._append(variables[order], [(OPCODES.index("settle"), fields)])

    def _append(self, variables: Ints, instructions: list[tuple[int, dict[int, tuple[int, int]]]]) -> None:
        """Repeat the instructions for each piece of their streams, whose entries serve ``variables``."""
        batch = self._batch[variables]
        starts = np.flatnonzero(_ranks(batch) % _PIECE == 0)
        rows = np.zeros((len(starts), len(instructions), INSTRUCTION_SIZE), int)
        rows[:, :, COUNT] = np.diff(starts, append=len(batch))[:, None]
        for at, (opcode, fields) in enumerate(instructions):
            rows[:, at, OPCODE] = opcode
            for field, (start, is_own) in fields.items():
                rows[:, at, field] = start + is_own * starts
        self._rows.append((rows.reshape(-1, INSTRUCTION_SIZE), np.repeat(batch[starts], len(instructions))))

    def _stream(self, numbers: Any) -> tuple[int, int]:
        if np.ndim(numbers):
            return self._numbers.own(numbers)
        return self._numbers.shared(np.full(_PIECE, float(numbers)))

    def _opcode(self, operation: str | Operation) -> int:
        if isinstance(operation, str):
            return OPCODES.index(operation)
        self.foreign.append(operation)
        return len(OPCODES) + len(self.foreign) - 1


def _ranks(keys: Ints) -> Ints:
    """Return how many equal entries come before each of the sorted ``keys``."""
    return np.arange(len(keys)) - np.searchsorted(keys, keys)
