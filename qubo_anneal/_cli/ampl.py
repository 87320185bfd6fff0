"""``qubo-anneal STUB -AMPL [name=value ...]``: how Pyomo, AMPL and JuMP call a solver.

The solver reads STUB.nl and writes STUB.sol. See D. M. Gay, "Hooking Your Solver to AMPL" (1997).
"""

import argparse
import math
import os
import re
import time
from collections.abc import Sequence
from typing import Any

from .. import __version__
from .._files import write_atomically
from .output import SOLVED, check_destinations
from .solve import add_search_arguments, effort, search

FLAG = "-AMPL"
QUERIES = ("-=", "-?")  # every AMPL solver answers these, with its options and its usage

_OPTIONS = {
    "checkpoint": "A file in which the search is saved, and from which it resumes",
    "max_time": "A cap on the seconds, which the search fills",
    "maxfun": "A cap on evaluations",
    "maxiter": "The number of iterations",
    "qpu_seconds": "A cap on QPU time",
    "sampler": "The sampler that answers the QUBOs",
    "seed": "Makes a run without max_time repeatable",
    "target": "Stop at a point this good or better",
}
_IGNORED = ("wantsol",)  # the .sol file is always written
# Pyomo sets the first, which a shell cannot spell.
_ENVIRONMENT = ("qubo-anneal_options", "qubo_anneal_options")
_SETTING = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")

# AMPL's result codes. Callers test for 400, so a point that is proved optimal has that code too.
_UNBOUNDED, _UNBOUNDED_WITHOUT_POINT = 300, 350
_FEASIBLE, _FEASIBLE_BEFORE_FAILURE = 400, 420
_NONE_FOUND, _FAILED = 470, 500  # Pyomo loads no point under 500
# JuMP calls a point feasible under the codes from 400 only if the message holds these very words.
_FEASIBLE_WORDS = "time limit, feasible solution"

_USAGE = f"""\
usage: qubo-anneal STUB {FLAG} [name=value ...]

Reads STUB.nl and writes STUB.sol. Options may also be set in {_ENVIRONMENT[1]}.
  -=  lists the options
  -?  shows this message
  -v  shows the version
  -h  lists the other commands"""


def answer(query: str) -> int:
    options = "\n".join(f"{name:<12} {meaning}" for name, meaning in _OPTIONS.items())
    print(options if query == "-=" else _USAGE)
    return SOLVED


def run(argv: Sequence[str]) -> int:
    started = time.perf_counter()
    words = [word for word in argv if word != FLAG]
    if not words:
        raise ValueError(f"give the model's file, as in: qubo-anneal model.nl {FLAG} max_time=10")
    stub, args = words[0].removesuffix(".nl"), _read_options(words[1:])
    check_destinations(f"{stub}.nl", {"the solution": f"{stub}.sol", "checkpoint": args.checkpoint})

    from .. import problems

    model = problems.read_model(f"{stub}.nl")
    result = search(model, args, started)
    code, verdict = _outcome(result)
    message = f"qubo-anneal {__version__}, {verdict}\n{effort(result)}"
    # Callers load whatever values they are given, so a point that is no solution is withheld.
    values = result.x.tolist() if result.feasible and code < _NONE_FOUND else []
    counts = [len(model.rows), 0, len(model.names), len(values)]  # there are no dual values
    options, tolerance = _echoed_options(f"{stub}.nl")
    lines = [message, "", "Options", *options, *counts, *tolerance, *values, f"objno 0 {code}", ""]
    write_atomically(f"{stub}.sol", "\n".join(map(str, lines)))
    print(message)
    return SOLVED  # callers read the .sol file only after an exit code of 0


def _outcome(result: Any) -> tuple[int, str]:
    from .._runtime.limits import Status

    reason = " ".join(result.message.split())  # an empty line would end the message
    proof = "" if result.bound == result.fun else ", not proved optimal"
    found = f"effort or {_FEASIBLE_WORDS} with objective {result.fun:.12g}{proof}; {reason}"
    if result.status == Status.FAILED:
        has_point = result.feasible and math.isfinite(result.fun)
        return (_FEASIBLE_BEFORE_FAILURE, f"failed before the {found}") if has_point else (_FAILED, reason)
    if result.status == Status.UNBOUNDED:
        return _UNBOUNDED if result.feasible else _UNBOUNDED_WITHOUT_POINT, reason
    if result.status in (Status.NOT_FINITE, Status.LONG_SET_UP):
        return _NONE_FOUND, reason
    if not result.feasible:
        return _NONE_FOUND, f"no feasible point found; the nearest misses by {result.maxcv:.3g}"
    return _FEASIBLE, f"ended within the {found}"


def _read_options(words: Sequence[str]) -> argparse.Namespace:
    """Arguments override the environment. Each is ``name=value`` or ``name value``."""
    from .._checks import suggestion

    quoted = [re.sub(r"""^(\w+)=([^"'=]*)$""", r'\1="\2"', word) if " " in word else word for word in words]
    texts = [*(os.environ.get(name, "") for name in _ENVIRONMENT), " ".join(quoted)]
    parser = argparse.ArgumentParser(exit_on_error=False)
    add_search_arguments(parser)
    args = parser.parse_args([])
    for name, *spellings in (setting for text in texts for setting in _SETTING.findall(text)):
        name, value = name.lower(), "".join(spellings)
        if name in _IGNORED:
            continue
        if name not in _OPTIONS:
            raise ValueError(f"there is no option {name!r}; {suggestion(name, list(_OPTIONS))}")
        try:
            parser.parse_args([f"--{name.replace('_', '-')}={value}"], args)
        except argparse.ArgumentError:
            wanted = "a whole number" if name == "seed" else "a number"
            raise ValueError(f"{name} must be {wanted}, not {value!r}") from None
    return args


def _echoed_options(path: str) -> tuple[list[object], list[str]]:
    """AMPL wants back the options on the model's first line. A second one of 3 means a tolerance follows."""
    with open(path, "rb") as file:
        words = file.readline(1000).decode("latin-1").partition("#")[0][1:].split()
    if not words or not words[0].isdecimal() or not 3 <= int(words[0]) < len(words):
        return [3, 1, 1, 0], []
    count = int(words[0])
    tolerance = words[count + 1 : count + 2] if words[2] == "3" else []
    return [count + 2 * len(tolerance), *words[1 : count + 1]], tolerance
