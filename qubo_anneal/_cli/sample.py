"""``qubo-anneal sample FILE``: minimise a binary quadratic model from a file."""

import argparse
import json
import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

from .._checks import positive_number, whole_number
from .._files import write_atomically
from .output import INTERRUPTED, SOLVED, to_json

SUMMARY = "minimise a QUBO, Ising or max-cut file"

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
    add("--sampler", choices=_SAMPLERS, type=str.lower, default="sa", help="default: sa")
    add("--num-reads", type=int, default=64, metavar="N", help="independent runs (default: 64)")
    add("--num-sweeps", type=int, metavar="N", help="sweeps in each (default: 1000, or fill --time-limit)")
    add("--time-limit", type=float, metavar="SECONDS", help="for the sampling")
    add("--num-threads", type=int, metavar="N", help="default: one for each core")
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
    sampler = getattr(import_module("..", __package__), _SAMPLERS[args.sampler])()
    options = {
        key: getattr(args, key) for key in ("num_reads", "num_sweeps", "time_limit", "num_threads", "seed")
    }
    began, code = time.perf_counter(), SOLVED
    try:
        sampleset = sampler.sample(bqm, **options)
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


def _check(args: argparse.Namespace) -> None:
    """Refuse bad options by their own names, and before any time is spent."""
    for option, least in (("num-reads", 1), ("num-sweeps", 0), ("num-threads", 1), ("seed", 0)):
        if (value := getattr(args, option.replace("-", "_"))) is not None:
            whole_number(f"--{option}", value, least)
    if args.time_limit is not None:
        positive_number("--time-limit", args.time_limit)
    if args.output:
        if args.output.is_dir() or not args.output.parent.is_dir():
            raise ValueError(f"--output {args.output} cannot be written; name a file in a folder that exists")
        if args.output.exists() and args.output.samefile(args.file):
            raise ValueError(f"--output {args.output} is the input file; choose another name")


def _best_of(sampleset: Any, *, is_cut: bool) -> dict[str, Any]:
    energies = sampleset.record.energy
    best = int(energies.argmin())
    energy = float(energies[best])
    return {
        "num_reads": len(energies),
        "num_sweeps": sampleset.info["num_sweeps"],
        "energy": energy,
        **({"cut": 0.0 - energy} if is_cut else {}),
        "reads_at_best": int((energies <= energy + 1e-12 * abs(energy)).sum()),
        "mean_energy": float(energies.mean()),
        "sample": dict(zip(sampleset.variables, sampleset.record.sample[best].tolist(), strict=True)),
    }


def _describe(result: dict[str, Any]) -> str:
    values = [f"{label}={value}" for label, value in list(result["sample"].items())[:_VALUES_SHOWN]]
    if result["num_variables"] > _VALUES_SHOWN:
        values.append("... (--json prints them all)")
    lines = [
        "model    {num_variables:,} {vartype} variables, {num_interactions:,} interactions, read as {format}",
        "sampler  {sampler}: {num_reads:,} reads of {num_sweeps:,} sweeps in {seconds:.2f} s",
        "energy   {energy:.12g} (in {reads_at_best:,} of the reads; mean {mean_energy:.8g})",
        *(["cut      {cut:.12g}"] if "cut" in result else []),
    ]
    return "\n".join(lines).format(**result) + "\nsample   " + " ".join(values)
