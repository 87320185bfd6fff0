"""Tells a fault of this package's own from one of the user's functions, samplers or input."""

import dis
import traceback

BUG_NOTICE = "This is a bug in qubo-anneal, and no fault of your problem; please report it with the traceback"

_OURS = __name__.partition(".")[0]
_LIBRARIES = {
    "numpy",
    "scipy",
    "sympy",
    "numba",
    "llvmlite",
    "highspy",
    "functools",
    "contextlib",
    "concurrent",
}
# These call the user's functions and samplers. One that is compiled leaves no frame of its own.
_CALLERS = tuple(
    f"{_OURS}.{module}"
    for module in (
        "_objectives.base",
        "_objectives.squares",
        "_model.callables",
        "_runtime.callbacks",
        "_runtime.workers",
        "_oracle.backends",
        "_qpu",
        "_stochastic",
    )
)


def is_our_bug(failure: BaseException) -> bool:
    """Tell whether it came from our code by accident, with none of the user's between."""
    frames = [frame for frame, _ in traceback.walk_tb(failure.__traceback__)]
    modules = [str(frame.f_globals.get("__name__", "")) for frame in frames]
    if isinstance(failure, MemoryError | OSError | Warning) or failure.__cause__ or not frames:
        return False
    if any(
        name.startswith(_CALLERS) or name.partition(".")[0] not in {_OURS, *_LIBRARIES} for name in modules
    ):
        return False
    is_deliberate = dis.opname[frames[-1].f_code.co_code[frames[-1].f_lasti]] == "RAISE_VARARGS"
    return isinstance(failure, AssertionError) or not (is_deliberate and modules[-1].startswith(_OURS))
