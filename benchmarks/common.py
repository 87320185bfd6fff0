"""What the benchmark scripts share. Import it first: it holds numerical libraries to one thread."""

import argparse
import multiprocessing
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

DATA = Path(os.environ.get("QUBO_ANNEAL_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
T = TypeVar("T")


class Skipped(Exception):
    """A section cannot run here; the message says why."""


def data_folder(name: str) -> Path:
    if not (DATA / name).is_dir():
        raise Skipped(f"no {name}/ data: set QUBO_ANNEAL_DATA to the folder that holds it")
    return DATA / name


def timed(call: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def in_own_process(send: Callable[..., None], arguments: Sequence[object], seconds: float) -> dict:
    """Return what ``send(pipe, *arguments)`` sends from a new process, or else the ``error``."""
    processes = multiprocessing.get_context("forkserver")
    ours, theirs = processes.Pipe(duplex=False)
    child = processes.Process(target=send, args=(theirs, *arguments))
    child.start()
    theirs.close()
    try:
        answer = ours.recv() if ours.poll(seconds) else {"error": "killed for its time"}
    except EOFError:
        answer = {"error": "crashed"}
    child.join(1)
    child.kill()
    return answer


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is ready."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def run_sections(description: str | None, sections: Mapping[str, Callable[[bool], None]]) -> None:
    """Run the sections named on the command line, or all. Each is told whether ``--quick`` was given."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of: {', '.join(sections)}")
    parser.add_argument("--quick", action="store_true", help="fewer seeds and instances")
    args = parser.parse_args()
    if unknown := set(args.sections) - set(sections):
        parser.error(f"no section {min(unknown)!r}; choose from {', '.join(sections)}")
    for name in args.sections or sections:
        print(f"\n## {name}\n", flush=True)
        try:
            sections[name](args.quick)
        except Skipped as reason:
            print(f"skipped: {reason}")
