"""One function mapped over items, by whatever the user gave as ``workers``."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from numbers import Integral
from typing import Any

from .._checks import whole_number

Mapper = Callable[[Sequence[Any]], Iterable[Any]]

_function: Any = None  # set only within a process of our own pool


def is_serial(workers: Any) -> bool:
    """Check ``workers``, and tell whether it leaves the work in this process."""
    is_mapper = callable(workers) or callable(getattr(workers, "map", None))
    if workers is None or (is_mapper and (workers is map or not isinstance(workers, type))):
        return workers is None
    try:
        return workers != -1 and whole_number("workers", workers) == 1
    except ValueError:
        raise ValueError(
            "workers must be a count (-1 for every core), a map-like function, an executor or a Dask "
            f"client, not {workers!r}"
        ) from None


def least_at_once(workers: Any) -> int:
    """Return how many items are sure to run together. Of a user's own pool that is unknown."""
    if not isinstance(workers, Integral):
        return 1
    return (os.cpu_count() or 1) if workers == -1 else int(workers)


def likely_at_once(workers: Any) -> int:
    """Return how many items to offer together. Only a count or a Dask cluster says what it can take."""
    if is_serial(workers) or workers is map:
        return 1
    if hasattr(workers, "nthreads"):
        return max(1, sum(workers.nthreads().values()))
    return least_at_once(workers if isinstance(workers, Integral) else -1)


def start_method() -> str:
    """Return how processes start, and leave the user free to choose that later."""
    return multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]


def can_start_processes() -> bool:
    """A daemon may not, and the processes of a ``multiprocessing.Pool`` are daemons."""
    return not multiprocessing.current_process().daemon


@contextmanager
def mapping(workers: Any, function: Callable[[Any], Any]) -> Iterator[Mapper]:
    """Give a function from items to their results, in order. Only a pool started here is shut down."""
    if is_serial(workers):
        yield partial(map, function)
    elif hasattr(workers, "gather"):  # Dask, which itself repeats what a lost worker held
        yield lambda items: (future.result() for future in workers.map(function, items, pure=False))
    elif hasattr(workers, "map") or callable(workers):
        yield partial(getattr(workers, "map", workers), function)
    else:
        # The function goes to each process once, and where processes are forked it need not be picklable.
        count, starter = None if workers == -1 else int(workers), multiprocessing.get_context(start_method())
        pool = ProcessPoolExecutor(count, starter, initializer=_start, initargs=(function,))
        try:
            yield partial(pool.map, _call)
        finally:
            pool.shutdown(cancel_futures=True)


@contextmanager
def own_process(function: Callable[[Any], Any]) -> Iterator[Callable[[Any], Any]]:
    """Give ``function`` as a call of one new process, which is killed at the end whatever it is doing."""
    ours, theirs = multiprocessing.Pipe()
    starter: Any = multiprocessing.get_context(start_method())
    process = starter.Process(target=_serve, args=(function, theirs), daemon=True)
    process.start()
    theirs.close()

    def call(item: Any) -> Any:
        try:
            ours.send(item)
            has_failed, answer = ours.recv()
        except (EOFError, OSError):
            raise ChildProcessError("its process has died") from None
        if has_failed:
            raise ChildProcessError(answer)
        return answer

    try:
        yield call
    finally:
        process.kill()
        process.join()


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    _start(function)
    with suppress(EOFError, OSError):  # the parent has gone
        while True:
            item = pipe.recv()
            try:
                answer = False, function(item)
            except Exception as error:
                answer = True, repr(error)
            pipe.send(answer)


def _start(function: Callable[[Any], Any]) -> None:
    global _function
    _function = function
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # while idle, Ctrl-C is the parent's business
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _call(item: Any) -> Any:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return _function(item)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
