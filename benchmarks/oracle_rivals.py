"""Ocean's own routes from a CQM to a sampler, and a QPU that answers at random."""

import dimod
import numpy as np
from dwave.system import EmbeddingComposite, FixedEmbeddingComposite

import qubo_anneal as qa

CHIP_SIZE = 12  # a Pegasus of 3,080 qubits
JUDGED = 800  # reads: all those of 25 calls


class RandomChip(qa.NoisyQPUSampler):
    """It has the stand-in's graph, limits and charges, and its reads are coin flips."""

    def sample(self, bqm, **parameters):
        flat = dimod.BQM(dict.fromkeys(bqm.variables, 0), {}, 0, bqm.vartype)
        reads = super().sample(flat, **parameters)
        shape = reads.record.num_occurrences.sum(), len(reads.variables)
        states = np.random.default_rng(parameters.get("seed")).choice(sorted(bqm.vartype.value), shape)
        return dimod.SampleSet.from_samples_bqm((states, reads.variables), bqm, info=reads.info)


def chip(seed: int = 0, *, is_random: bool = False) -> qa.NoisyQPUSampler:
    return (RandomChip if is_random else qa.NoisyQPUSampler)(size=CHIP_SIZE, seed=seed)


def with_binaries(cqm: dimod.CQM) -> dimod.CQM:
    """Declare 0/1 integers as binary, since ``cqm_to_bqm`` refuses them as they are."""
    integers = [v for v in cqm.variables if cqm.vartype(v) is dimod.INTEGER]
    if not integers or any((cqm.lower_bound(v), cqm.upper_bound(v)) != (0, 1) for v in integers):
        return cqm

    def in_bits(part) -> dimod.BQM:
        bqm = dimod.BQM(dict(part.linear), {}, part.offset, "BINARY")
        for u, v, bias in part.iter_quadratic():
            if u == v:
                bqm.add_linear(u, bias)
            else:
                bqm.add_quadratic(u, v, bias)
        return bqm

    binary = dimod.CQM.from_bqm(in_bits(cqm.objective))
    for row in cqm.constraints.values():
        binary.add_constraint_from_model(in_bits(row.lhs), row.sense, row.rhs)
    return binary


def converted(cqm: dimod.CQM):
    """Return ``cqm_to_bqm``'s model and inverter, or None where it refuses, as it does quadratic rows."""
    try:
        return dimod.cqm_to_bqm(with_binaries(cqm))
    except (ValueError, TypeError):
        return None


def best_of(cqm: dimod.CQM, reads: dimod.SampleSet, invert) -> float:
    """Return the best feasible value among the lowest reads, or infinity."""
    samples = [invert(dict(sample)) for sample in reads.aggregate().samples(JUDGED)]
    points = dimod.SampleSet.from_samples_cqm(samples, cqm).record
    return float(points.energy[points.is_feasible].min(initial=np.inf))


def through_cqm_to_bqm(cqm: dimod.CQM, sample, calls: int) -> float | str:
    if not (pair := converted(cqm)):
        return "refused"
    reads = dimod.concatenate([sample(pair[0], call) for call in range(calls)])
    return best_of(cqm, reads, pair[1])


def through_embedding_composite(cqm: dimod.CQM, seconds: float) -> float | str:
    """Spend the same charge in one embedding, on jobs of 1,000 reads."""
    if not (pair := converted(cqm)):
        return "refused"
    sampler, reads, spent = (
        EmbeddingComposite(
            chip(),
            embedding_parameters={"random_seed": 1, "timeout": 10, "tries": 1, "chainlength_patience": 1},
        ),
        [],
        0.0,
    )
    try:
        reads.append(sampler.sample(pair[0], num_reads=1000, return_embedding=True))
    except ValueError:
        return "no embedding"
    sampler = FixedEmbeddingComposite(sampler.child, reads[0].info["embedding_context"]["embedding"])
    while (spent := spent + reads[-1].info["timing"]["qpu_access_time"] / 1e6) < seconds:
        reads.append(sampler.sample(pair[0], num_reads=1000))
    return best_of(cqm, dimod.concatenate(reads), pair[1])
