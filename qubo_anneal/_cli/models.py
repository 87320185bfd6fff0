"""Sends a binary quadratic model to the sampler that ``--sampler`` names."""

from contextlib import closing
from typing import Any

SAMPLERS = ("sa", "sqa", "quantized", "neal", "qpu", "auto")
# The keywords that the others take. Our own samplers take them all.
_TAKEN = {"neal": ("num_reads", "num_sweeps", "seed"), "qpu": ("num_reads",)}
_BATCH = 64  # reads, which our samplers update together


def settle(name: str, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """Return the sampler that ``name`` stands for, and the options for it."""
    if name == "auto":  # one command line serves both, so each gets the options that are its own
        from .._qpu.client import has_token

        name = "qpu" if has_token() else "neal"
        options = {key: value for key, value in options.items() if key in _TAKEN[name]}
    for key in options:
        if key not in _TAKEN.get(name, options):
            raise ValueError(f"--{key.replace('_', '-')} has no meaning for --sampler {name}; leave it out")
    return name, options


def batch_step(name: str, options: dict[str, Any]) -> int:
    """Return the fewest reads in a saved batch. On a QPU they are all one job."""
    return options["num_reads"] if name == "qpu" else _BATCH


def sample_model(name: str, bqm: Any, qpu_seconds: float, **options: Any) -> Any:
    from .._oracle.samplers import choose_sampler

    if name == "qpu":
        return _sample_on_qpu(bqm, qpu_seconds, options["num_reads"])
    if name == "neal" and "seed" in options:
        options["seed"] %= 2**31
    return choose_sampler(name).sample(bqm, **options)


def _sample_on_qpu(bqm: Any, qpu_seconds: float, num_reads: int) -> Any:
    from dwave.system import EmbeddingComposite, FixedEmbeddingComposite

    from .._connection import Connection
    from .._qpu.billing.meter import MeteredComposite
    from .._qpu.chip import Chip
    from .._qpu.embedding.embedder import embedding_of
    from .._qpu.faults import FaultKind, diagnose

    spins = bqm.change_vartype("SPIN", inplace=False)
    with closing(Connection("qpu")) as connection:
        meter = MeteredComposite(connection.sampler, qpu_seconds=qpu_seconds)
        found = embedding_of(Chip(meter), spins)
        embedded = FixedEmbeddingComposite(meter, found[1]) if found else EmbeddingComposite(meter)
        try:
            sampleset = embedded.sample(spins, num_reads=num_reads, label="qubo-anneal")
            sampleset.resolve()
        except MeteredComposite.CapSpent as error:
            raise ValueError(f"{error}; lower --num-reads, or raise --qpu-seconds") from None
        except Exception as error:
            if (fault := diagnose(error)).kind is not FaultKind.FOREIGN:
                raise ConnectionError(f"the QPU gave no answer: {fault.reason}") from None
            if "no embedding found" in str(error):
                raise ValueError(
                    f"the model's {bqm.num_variables:,} variables do not fit on the QPU; use --sampler sa"
                ) from None
            raise
    return sampleset.change_vartype(bqm.vartype)
