"""The script that solves one program in a process of its own. ``paused_tree.py`` starts it and talks to it.

It reads pickles from its input: the import path, the program, and then better points. It writes
``(point, bound, ending)`` to its output. It imports nothing of the package, so that it starts quickly.
"""

import math
import os
import pickle
import sys
import threading
from typing import Any


def main() -> None:
    source, sink = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not reach the messages.
    sys.path[:] = pickle.load(source)
    import highspy

    arguments, options, start = pickle.load(source)
    offered: list[Any] = []
    proved = -math.inf

    def listen() -> None:
        try:
            while True:
                offered[:] = [pickle.load(source)]
        finally:  # The caller has gone.
            os._exit(0)

    def send(point: Any, bound: float, ending: str = "") -> None:
        pickle.dump((None if point is None else list(map(float, point)), bound, ending), sink)
        sink.flush()

    def send_bound(event: Any) -> None:
        nonlocal proved
        if proved < event.data_out.mip_dual_bound < math.inf:
            proved = event.data_out.mip_dual_bound
            send(None, proved)

    def take_offer(event: Any) -> None:
        if offered:
            event.data_in.setSolution(offered.pop())

    threading.Thread(target=listen, daemon=True).start()
    highs, statuses = highspy.Highs(), highspy.HighsModelStatus
    highs.silent()
    failed = highspy.HighsStatus.kError
    answers = [highs.setOptionValue(name, value) for name, value in options.items()]
    answers.append(highs.passModel(*arguments))
    if start is not None:
        highs.setSolution(len(start), list(range(len(start))), start)
    highs.cbMipImprovingSolution.subscribe(lambda event: send(event.data_out.mip_solution, proved))
    highs.cbMipInterrupt.subscribe(send_bound)
    highs.cbMipUserSolution.subscribe(take_offer)
    if failed in answers or highs.run() == failed:
        send(None, -math.inf, "error")
    elif (status := highs.getModelStatus()) == statuses.kOptimal:
        send(highs.getSolution().col_value, highs.getInfo().objective_function_value, "finished")
    elif status == statuses.kInfeasible:
        send(None, math.inf, "finished")
    else:
        is_endless = status in (statuses.kUnbounded, statuses.kUnboundedOrInfeasible)
        send(None, -math.inf, "unbounded" if is_endless else "error")
    os._exit(0)


if __name__ == "__main__":
    main()
