"""``qubo-anneal sample FILE``: minimise a binary quadratic model from a file."""

import argparse
import json
import sys
import time
from contextlib import closing
from importlib import import_module
from pathlib import Path
from typing import Any

from .._checks import positive_number, whole_number
from .._files import write_atomically
from .output import INTERRUPTED, SOLVED, check_destinations, to_json

SUMMARY = "Minimise a QUBO, Ising or max-cut file."

_SAMPLERS = {
    "sa": "SimulatedAnnealingSampler",
    "sqa": "SimulatedQuantumAnnealingSampler",
    "quantized": "QuantizedSearchSampler",
}
_VALUES_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a Gset, Biq Mac, qbsolv or dimod file")
    add("--format", help="gset, biqmac, qubo, coo, json or bqm (default: recognised from the contents)")
    add("--vartype", help="spin or binary, for a COO file that does not say which")
    add("--sampler", choices=[*_SAMPLERS, "qpu"], type=str.lower, default="sa", help="default: sa")
    add("--num-reads", type=int, default=64, metavar="N", help="independent runs (default: 64)")
    add("--num-sweeps", type=int, metavar="N", help="sweeps in each (default: 1000, or fill --time-limit)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the sampling")
    add("--qpu-seconds", type=float, default=1.0, metavar="SECONDS", help="a cap on QPU time (default: 1)")
    add("--num-threads", "--workers", type=int, metavar="N", help="default: one for each core")
    add("--seed", type=int, metavar="N", help="makes the run repeatable")
    add(
        "--output",
        type=Path,
        metavar="PATH",
        help="write every read as JSON, for SampleSet.from_serializable",
    )
    add("--json", action="store_true", help="print the result and the whole best sample as JSON")


def run(args: argparse.Namespace) -> int:
    _check(args)
    from ..problems._bqm_files import read_with_format

    bqm, file_format = read_with_format(args.file, args.format, args.vartype)
    options = {
        key: getattr(args, key) for key in ("num_reads", "num_sweeps", "time_limit", "num_threads", "seed")
    }
    began, code = time.perf_counter(), SOLVED
    try:
        if args.sampler == "qpu":
            sampleset = _sample_on_qpu(bqm, args)
        else:
            sampleset = getattr(import_module("..", __package__), _SAMPLERS[args.sampler])().sample(
                bqm, **options
            )
    except KeyboardInterrupt as interrupt:
        sampleset, code = getattr(interrupt, "sampleset", None), INTERRUPTED
        if not sampleset:
            raise
        print("interrupted: these are the reads as they stood", file=sys.stderr)

    result = {
        "format": file_format,
        "vartype": bqm.vartype.name,
        "num_variables": bqm.num_variables,
        "num_interactions": bqm.num_interactions,
        "sampler": args.sampler,
        "seconds": time.perf_counter() - began,
        "interrupted": code == INTERRUPTED,
        **_best_of(sampleset, is_cut=file_format == "gset"),
    }
    print(to_json(result) if args.json else _describe(result))
    if args.output:
        write_atomically(args.output, json.dumps(sampleset.to_serializable(pack_samples=False)))
    return code


def _sample_on_qpu(bqm: Any, args: argparse.Namespace) -> Any:
    from dwave.system import EmbeddingComposite

    from .._oracle.connection import Connection
    from .._qpu.meter import MeteredComposite

    for flag in ("num_sweeps", "time_limit", "num_threads", "seed"):
        if getattr(args, flag) is not None:
            raise ValueError(f"--{flag.replace('_', '-')} has no meaning on a QPU; leave it out")
    with closing(Connection("qpu")) as connection:
        sampler = EmbeddingComposite(MeteredComposite(connection.sampler, qpu_seconds=args.qpu_seconds))
        try:
            sampleset = sampler.sample(bqm, num_reads=args.num_reads, label="qubo-anneal")
            sampleset.resolve()
        except MeteredComposite.CapSpent as error:
            raise ValueError(f"{error}; lower --num-reads, or raise --qpu-seconds") from None
    return sampleset


def _check(args: argparse.Namespace) -> None:
    """Refuse bad options by their own names, and before any time is spent."""
    for option, least in (("num-reads", 1), ("num-sweeps", 0), ("num-threads", 1), ("seed", 0)):
        if (value := getattr(args, option.replace("-", "_"))) is not None:
            whole_number(f"--{option}", value, least)
    if args.time_limit is not None:
        positive_number("--time-limit", args.time_limit)
    check_destinations(args.file, {"--output": args.output})


def _best_of(sampleset: Any, *, is_cut: bool) -> dict[str, Any]:
    energies, counts = sampleset.record.energy, sampleset.record.num_occurrences
    best = int(energies.argmin())
    energy = float(energies[best])
    return {
        "num_reads": int(counts.sum()),
        "num_sweeps": sampleset.info.get("num_sweeps"),
        "energy": energy,
        **({"cut": 0.0 - energy} if is_cut else {}),
        "reads_at_best": int(counts[energies <= energy + 1e-12 * abs(energy)].sum()),
        "mean_energy": float(energies @ counts / counts.sum()),
        "sample": dict(zip(sampleset.variables, sampleset.record.sample[best].tolist(), strict=True)),
    }


def _describe(result: dict[str, Any]) -> str:
    values = [f"{label}={value}" for label, value in list(result["sample"].items())[:_VALUES_SHOWN]]
    if result["num_variables"] > _VALUES_SHOWN:
        values.append("... (--json prints them all)")
    sweeps = "" if result["num_sweeps"] is None else " of {num_sweeps:,} sweeps"
    lines = [
        "model    {num_variables:,} {vartype} variables, {num_interactions:,} interactions, read as {format}",
        "sampler  {sampler}: {num_reads:,} reads" + sweeps + " in {seconds:.2f} s",
        "energy   {energy:.12g} (in {reads_at_best:,} of the reads; mean {mean_energy:.8g})",
        *(["cut      {cut:.12g}"] if "cut" in result else []),
    ]
    return "\n".join(lines).format(**result) + "\nsample   " + " ".join(values)
