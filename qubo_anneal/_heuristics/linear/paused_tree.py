"""A branch-and-bound search that keeps its tree between turns.

HiGHS cannot resume a solve, and may go many seconds without looking at its clock or at a callback. So it runs
in a process of its own, which is suspended while other heuristics work and is killed when the run ends. The
caller waits while it runs, so one core is in use at a time.
"""

import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from ..._types import Floats
from .program import Program
from .solves import EXACT, Solved

_SCRIPT = Path(__file__).with_name("tree_process.py")
_BY_ROWS, _MINIMISE = 2, 1  # These are HiGHS's codes.


def can_pause() -> bool:
    is_plain_python = bool(sys.executable) and not getattr(sys, "frozen", False)
    return hasattr(signal, "SIGSTOP") and is_plain_python and _SCRIPT.is_file()


class PausedTree:
    def __init__(self, program: Program, errors: Counter[str], start: Floats | None, seed: int) -> None:
        self._errors, self._owner = errors, os.getpid()
        self._inbox: SimpleQueue[tuple[Any, float, str]] = SimpleQueue()
        self._outbox: SimpleQueue[Any] = SimpleQueue()
        self.has_ended = False
        # In a group of its own it is spared Ctrl-C, and the system ends it if it is orphaned while suspended.
        self._process = subprocess.Popen(
            [sys.executable, "-P", str(_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
        )
        matrix = program.matrix
        arguments = (
            *(program.size, matrix.shape[0], matrix.nnz, _BY_ROWS, _MINIMISE, program.offset, program.costs),
            *(program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            program.is_integer.astype(np.int32),
        )
        self._outbox.put(list(sys.path))
        self._outbox.put((arguments, EXACT | {"threads": 1, "random_seed": seed}, start))
        self._threads = [threading.Thread(target=task, daemon=True) for task in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    def offer(self, point: Floats) -> None:
        """Show it a feasible point, by which it can prune."""
        self._outbox.put(point)

    def advance(self, seconds: float) -> Solved:
        """Let it run for that long, or until it finds a point or ends."""
        deadline, point, bound, ending = time.perf_counter() + seconds, None, -math.inf, ""
        self._process.send_signal(signal.SIGCONT)
        try:
            while point is None and not ending and (left := deadline - time.perf_counter()) > 0:
                point, latest, ending = self._inbox.get(timeout=left)
                bound = max(bound, latest)
        except Empty:
            pass
        finally:
            self._process.send_signal(signal.SIGSTOP)
        if ending:
            self.close()
        if ending == "error":
            self._errors["HiGHS"] += 1
            return Solved(is_error=True)
        return Solved(None if point is None else np.array(point), bound, ending == "finished")

    def close(self) -> None:
        if self.has_ended or os.getpid() != self._owner:
            return
        self.has_ended = True
        self._process.kill()
        self._outbox.put(None)
        self._process.wait()
        for thread in self._threads:
            thread.join()

    def _write(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin as sink:  # If the process has gone, the reader says so.
            while (message := self._outbox.get()) is not None:
                pickle.dump(message, sink)
                sink.flush()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as source:
            while True:
                self._inbox.put(pickle.load(source))
        self._inbox.put((None, -math.inf, "error"))
