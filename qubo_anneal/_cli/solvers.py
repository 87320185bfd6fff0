"""``qubo-anneal solvers [FILE]``: which QPU the other commands would use, and what they would send to it."""

import argparse
import statistics
import time
from pathlib import Path
from typing import Any

from .output import SOLVED, to_json
from .sample import DEFAULT_READS

SUMMARY = "Show the configured QPU, and what a file would embed and cost. This spends no QPU time."

_REHEARSAL_SECONDS = 10.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="an .nl or .lp file for solve, or a file for sample")
    add("--format", help="as for sample")
    add("--vartype", help="as for sample")
    add("--json", action="store_true", help="print the facts as JSON")


def run(args: argparse.Namespace) -> int:
    from .._qpu import client

    problem = _read(args) if args.file else None
    if not client.has_token():
        text = f"solver: none, so the sampler 'auto' uses neal\n{client.NO_TOKEN}."
        print(to_json({"auto": "neal", "solver": None}) if args.json else text)
        return SOLVED
    sampler = client.open_qpu()
    client.close_qpu(sampler)  # its description is all that we need, and now nothing can be sent
    facts = _describe(sampler)
    if problem is not None:
        facts["file"] = (_one_job if hasattr(problem, "vartype") else _rehearsed)(sampler, problem)
    print(to_json(facts) if args.json else _as_text(facts))
    return SOLVED


def _read(args: argparse.Namespace) -> Any:
    from .. import problems
    from ..problems._bqm.files import read_with_format

    if Path(args.file).suffix.lower() in (".nl", ".lp") and not args.format:
        return problems.read_model(args.file)
    return read_with_format(args.file, args.format, args.vartype)[0]


def _describe(sampler: Any) -> dict[str, Any]:
    from .._qpu.billing.budget import DEFAULT_CAP
    from .._qpu.chip import Chip
    from .._qpu.embedding.hardware import hardware_of

    chip = Chip(sampler)
    keywords = chip.keywords(1, {})
    seconds = chip.estimate(len(sampler.nodelist), keywords)
    return {
        "auto": "qpu",
        "solver": chip.name,
        "graph_id": chip.graph_id,
        "topology": chip.properties.get("topology", {}).get("type"),
        "qubits": len(sampler.nodelist),
        "largest_clique": hardware_of(sampler).cliques.largest,
        "reads_per_job": keywords.get("num_reads", 1),
        "seconds_per_job": seconds,
        "default_qpu_seconds": DEFAULT_CAP,
        "jobs_within_default": int(DEFAULT_CAP / seconds),
    }


def _one_job(sampler: Any, bqm: Any) -> dict[str, Any]:
    """Return the facts of the one job that ``sample`` would send."""
    from .._qpu.chip import Chip
    from .._qpu.embedding.embedder import embedding_of

    chip, facts = Chip(sampler), {"command": "sample", "variables": len(bqm), "is_complete": True}
    if not (len(bqm) and (found := embedding_of(chip, bqm))):
        return facts | {"jobs": 0, "qpu_seconds": 0.0}
    lengths = [len(chain) for chain in found[1].values()]
    return facts | {
        "jobs": 1,
        "qpu_seconds": chip.estimate(sum(lengths), {"num_reads": DEFAULT_READS}),
        "embeddings": [found[0]],
        "qubits": sum(lengths),
        "mean_chain_length": statistics.fmean(lengths),
        "longest_chain": max(lengths),
    }


def _rehearsed(sampler: Any, model: Any) -> dict[str, Any]:
    """Return the facts of a run of ``solve`` whose jobs get random answers."""
    from .._minimize import minimize
    from .._qpu.rehearsal import Rehearsal
    from .._runtime.limits import Status

    def stop_in_time(_: Any) -> None:  # max_time would change the plan
        if time.perf_counter() > deadline:
            raise StopIteration

    deadline = time.perf_counter() + _REHEARSAL_SECONDS
    result = minimize(model, sampler=Rehearsal(sampler), rng=0, callback=stop_in_time)
    if result.status == Status.INTERRUPTED:
        raise KeyboardInterrupt
    report = result.qpu
    facts = {
        "command": "solve",
        "variables": len(model.names),
        "is_complete": result.status != Status.CALLBACK,
    }
    facts |= {"jobs": report["jobs"], "qpu_seconds": result.qpu_seconds}
    if not report["jobs"]:
        return facts
    return facts | {
        "embeddings": sorted(set(report["embeddings"])),
        "qubits": statistics.median_low(report["qubits"]),
        "mean_chain_length": statistics.fmean(report["mean_chain_lengths"]),
        "longest_chain": max(report["longest_chains"]),
    }


def _as_text(facts: dict[str, Any]) -> str:
    text = (
        "solver:         {solver} ({topology}, {qubits} working qubits, graph {graph_id})\n"
        "largest clique: {largest_clique} spins\n"
        "cost of a job:  about {milliseconds:.1f} ms of QPU time for {reads_per_job} reads, at most\n"
        "default cap:    {default_qpu_seconds:g} s, or about {jobs_within_default} jobs"
    ).format(**facts, milliseconds=1e3 * facts["seconds_per_job"])
    if not (file := facts.get("file")):
        return text
    lines = [
        text,
        "",
        f"file:           {file['variables']:,} variables, for `qubo-anneal {file['command']}`",
    ]
    if file["jobs"]:
        lines += [
            f"embedding:      {', '.join(file['embeddings'])}; {file['qubits']:,} qubits in a typical job",
            "chains:         {mean_chain_length:.1f} qubits, and at most {longest_chain}".format(**file),
        ]
    elif file["command"] == "sample":
        return "\n".join([*lines, "embedding:      none found; sample would search on, and may well fail"])
    rest = "" if file["is_complete"] else f" in the first {_REHEARSAL_SECONDS:g} s, and then up to the cap"
    jobs = f"{file['jobs']} job{'s' * (file['jobs'] != 1)}"
    return "\n".join([*lines, f"cost:           about {file['qpu_seconds']:.3f} s for {jobs}{rest}"])
