"""Keeps our calls of HiGHS apart from the user's."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextvars import copy_context
from typing import TypeVar

_Answer = TypeVar("_Answer")


def on_own_thread(call: Callable[[], _Answer], cancel: Callable[[], object] | None = None) -> _Answer:
    """Return ``call()``, made on a new thread. On Ctrl-C, ``cancel`` it and wait for it to end.

    HiGHS keeps one scheduler for each calling thread, and refuses any later solve on that thread which asks
    for another number of workers. SciPy's copy of HiGHS does the same.
    """
    answer: Future[_Answer] = Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as failure:
            answer.set_exception(failure)

    thread = threading.Thread(target=copy_context().run, args=(work,), daemon=True)
    try:
        thread.start()
        return answer.result()
    except KeyboardInterrupt:
        if cancel:
            cancel()
        raise
    finally:
        if thread.is_alive():
            thread.join()
