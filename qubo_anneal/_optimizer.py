"""The ask-and-tell interface, for experiments that run elsewhere."""

import math
import numbers
import os
import reprlib
from typing import Any, Self

import dimod
import numpy as np
from scipy.optimize import OptimizeResult

from ._checks import whole_number
from ._connection import Connection
from ._heuristics.costly.asking import Asker
from ._heuristics.costly.planner import Planner
from ._heuristics.costly.variables import Variables
from ._oracle.backends import Usage
from ._oracle.oracle import Oracle
from ._runtime.checkpoint import CheckpointFile, Fields, seed_identity
from ._runtime.limits import Limits, Stop, make_rng
from ._runtime.result import Result
from ._runtime.run import Run
from ._search.resume import read_usage

MOST_AT_ONCE = 1000


class Optimizer:
    """Proposes costly experiments, and learns from their results in any order.

    It runs the search that ``minimize`` gives a Python function with a small ``maxfun``.

    >>> from qubo_anneal import Choice
    >>> optimizer = Optimizer({"size": Choice([1, 2, 4]), "shape": Choice(["rod", "disc"])}, rng=0)
    >>> while points := optimizer.ask(4):
    ...     for point in points:
    ...         optimizer.tell(point, abs(point["size"] - 2) + len(point["shape"]))
    >>> optimizer.result.x
    {'size': 2, 'shape': 'rod'}

    Args:
        bounds: ``{name: (lower, upper) or Choice}``, for points that are dicts; or a list, for points that
            are lists. Bounds must be finite.
        constraints: As for ``minimize``. No point outside them is proposed. In them, a label stands for its
            position in its ``Choice``, from 0.
        integrality: The names of the integer variables, or 0 or 1 for each variable.
        maximize: Seek the greatest value.
        sampler: The oracle, as for ``minimize``.
        qpu_seconds: A hard cap on QPU time, for all of the study; 1 s by default. Proposals go on without it.
        rng: A seed or a numpy ``Generator``.
        checkpoint: A file that is saved after each ``ask`` and ``tell``. The same call later resumes from it.
    """

    def __init__(
        self,
        bounds: Any,
        *,
        constraints: Any = None,
        integrality: Any = None,
        maximize: bool = False,
        sampler: Any = "auto",
        qpu_seconds: float | None = None,
        rng: Any = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self._variables = variables = Variables(bounds, constraints, integrality, maximize)
        self._sign = -1.0 if maximize else 1.0
        self._sampler, self._qpu_seconds = sampler, qpu_seconds
        self._connection = Connection(sampler, qpu_seconds)
        self._asker: Asker | None = None
        self._planner = Planner(variables.model, variables.is_label)
        self._pending = np.empty((0, variables.model.size))
        self._usage, self._entropy, self._proposals = Usage(), int(make_rng(rng).integers(2**63)), 0
        self._file, self._known_header = None, b""
        if checkpoint is not None:
            identity = {"command": "Optimizer", **variables.identity(), "seed": seed_identity(rng)}
            self._file = CheckpointFile(checkpoint, identity)
            self._load()

    def ask(self, count: int = 1) -> list[Any]:
        """Return ``count`` points to try, none of which has been told or is still out.

        The list is shorter, or empty, if no more such points exist or can be found.
        """
        if whole_number("count", count) > MOST_AT_ONCE:
            raise ValueError(f"count={count} is above the limit of {MOST_AT_ONCE:,}; ask in smaller batches")
        self._load()
        planner, pending = self._planner, self._pending
        try:
            for _ in range(int(count)):
                rng = np.random.default_rng(
                    [self._entropy, self._proposals + len(pending) - len(self._pending)]
                )
                point = planner.propose(self._ask(), rng, pending, is_noisy=planner.is_inconsistent)
                if point is None:
                    break
                pending = np.vstack([pending, point])
        except BaseException as error:
            self._save()  # QPU time that was charged stays spent
            if isinstance(error, Stop):
                raise RuntimeError(error.message.removesuffix("; this is the best point so far")) from None
            raise
        if not (len(pending) or planner.is_feasible.any()):
            raise ValueError("found no point within bounds that meets the constraints; check both")
        new, self._pending = pending[len(self._pending) :], pending
        self._proposals += len(new)
        self._save()
        return [self._variables.shown(point) for point in new]

    def tell(self, point: Any, value: float | None) -> None:
        """Record a result. ``point`` need not have been proposed. For a failed run, give None or NaN."""
        told, value = self._variables.read(point), _read_value(value)
        self._load()
        self._planner.tell(told[None], np.array([self._sign * value if math.isfinite(value) else math.inf]))
        if (place := self._planner.match(told, self._pending)) is not None:
            self._pending = np.delete(self._pending, place, axis=0)
        self._save()

    @property
    def pending(self) -> list[Any]:
        """The points that are still out: proposed, and not yet told."""
        self._load()
        return [self._variables.shown(point) for point in self._pending]

    @property
    def result(self) -> OptimizeResult:
        """The best feasible point so far as ``x``, with ``fun``; None and NaN until there is one.

        A point that was told several times counts with the mean of its values. The result also has
        ``success``, ``message``, ``nfev``, ``oracle_calls``, ``samplers`` and ``qpu_seconds``.
        """
        self._load()
        planner, usage = self._planner, self._usage
        point, value = planner.best()
        message = "this is the best point so far"
        if point is None:
            message = "no feasible point has been told with a finite value"
        elif planner.moves.grid is not None and all(each in planner for each in planner.moves.grid):
            message = f"evaluated all {len(planner.moves.grid):,} feasible points, and this is the best"
        return Result(
            x=None if point is None else self._variables.shown(point),
            fun=self._sign * value + 0.0,
            success=point is not None,
            message=message,
            nfev=len(planner.values),
            oracle_calls=usage.calls.total(),
            samplers=dict(usage.calls),
            qpu_seconds=usage.qpu_seconds,
        )

    def close(self) -> None:
        """Close the connection to a QPU, if one was opened. The next ``ask`` opens another."""
        self._connection.close()
        self._connection, self._asker = Connection(self._sampler, self._qpu_seconds), None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _ask(self) -> Asker:
        """The sampler is first reached here, so that a process which only tells needs no connection."""
        if self._asker is None:
            model = self._variables.model
            run = Run(model.objective, model.domain.lower, model.domain.upper, Limits())
            backend = self._connection.backend({}, dimod.SPIN, self._usage, run, 1.0)
            self._asker = Asker(Oracle(backend, self._usage, "auto", run), run)
        return self._asker

    def _save(self) -> None:
        if self._file is None:
            return
        usage = self._usage
        self._file.save(
            {
                "planner": self._planner.save(),
                "pending": self._pending,
                "entropy": self._entropy,
                "proposals": self._proposals,
                "usage": {"calls": dict(usage.calls), "reads": usage.reads, "totals": usage.totals},
                "qpu_seconds": usage.qpu_seconds,
            }
        )
        self._known_header = self._header()

    def _load(self) -> None:
        """Take up the file if it has changed, so that processes which take turns lose nothing."""
        if self._file is None or (header := self._header()) == self._known_header:
            return
        if (content := self._file.load()) is None:
            return
        saved, model = Fields(self._file.path, content), self._variables.model
        planner, usage = Planner(model, self._variables.is_label), Usage()
        planner.restore(saved.part("planner"))
        read_usage(saved, usage)
        pending = saved.array("pending", (None, model.size), (model.domain.lower, model.domain.upper))
        self._entropy, self._proposals = saved.count("entropy", 2**63), saved.count("proposals")
        self.close()  # the cap on QPU time must count what the file has spent
        self._planner, self._pending, self._usage, self._known_header = planner, pending, usage, header

    def _header(self) -> bytes:
        """Return the file's first line, which holds a checksum of the rest."""
        assert self._file is not None
        try:
            with open(self._file.path, "rb") as file:
                return file.readline(200) or b"empty"
        except FileNotFoundError:
            return b""


def _read_value(value: Any) -> float:
    if value is None:
        return math.nan
    is_single = getattr(value, "shape", None) in ((), (1,))
    number = value.item() if is_single else value
    if isinstance(number, numbers.Real) or (
        isinstance(number, numbers.Number) and not isinstance(number, complex)
    ):
        return float(number)  # type: ignore[arg-type]
    raise TypeError(f"value must be one number, or None for a failed run, not {reprlib.repr(value)}")
