"""What a sampler is worth on whole questions: by hand with encode, and within the search."""

import statistics
import time
import warnings
from functools import cache

from common import print_table, run_sections

# isort: split
import dimod
import neal
import numpy as np
import oracle_models as models
import oracle_rivals as rivals

import qubo_anneal as qa

ROUNDS, READS, SWEEPS = 25, 32, 1000
SAMPLERS = {
    "our SA": (qa.SimulatedAnnealingSampler, {"num_threads": 1}),
    "neal": (neal.SimulatedAnnealingSampler, {}),
}
QUICK_MODELS = "paint_shop", "jeu_100_25_1", "C125-9", "QPLIB_3307"
warnings.filterwarnings("ignore", "the biases span")


def sampling(name: str):
    kind, keywords = SAMPLERS[name]
    return lambda bqm, call: kind().sample(bqm, num_reads=READS, num_sweeps=SWEEPS, seed=call + 1, **keywords)


def by_hand(question: qa.Question, sample, goal: float = -np.inf):
    """Return the best feasible point, its value and the sampler's share of the time. Stop at ``goal``."""
    best, least, in_sampler, began = None, np.inf, 0.0, time.process_time()
    for call in range(ROUNDS):
        bqm, before = question.bqm, time.process_time()
        reads = sample(bqm, call)
        in_sampler += time.process_time() - before
        points = question.decode(reads)
        energies = np.where(points.record.is_feasible, points.record.energy, np.inf)
        if energies.min() < least:
            least, best = (
                energies.min(),
                dict(zip(points.variables, points.record.sample[energies.argmin()], strict=True)),
            )
        if least <= goal:
            break
        question = question.refined(reads)
    return best, least, in_sampler / (time.process_time() - began)


def judged(cqm: dimod.CQM, sample) -> float:
    """Return the value that dimod gives a point, or infinity unless it is feasible."""
    if sample is None:
        return np.inf
    row = dimod.SampleSet.from_samples_cqm(
        {label: float(value) for label, value in sample.items()}, cqm
    ).first
    return row.energy if row.is_feasible else np.inf


def searched(cqm: dimod.CQM, **keywords) -> tuple[float, dict]:
    result = qa.minimize(cqm, **keywords)
    return judged(cqm, dict(zip(cqm.variables, result.x, strict=True))), result


def shown(value: float) -> str:
    return f"{value:,.6g}" if np.isfinite(value) else "infeasible"


@cache
def reference(name: str) -> float:
    """The best known value, or else that of a 3 s search with no sampler."""
    load, known = models.binary_models()[name]
    return searched(load(), sampler="none", max_time=3, rng=0)[0] if known is None else known


def loop_table(sampler: str, names) -> None:
    values, sample = [], sampling(sampler)

    def rows():
        for name in names:
            cqm, known = models.binary_models()[name][0](), reference(name)
            best, _, share = by_hand(qa.encode(cqm), sample, known + 1e-9 * abs(known))
            values.append((judged(cqm, best), rivals.through_cqm_to_bqm(cqm, sample, ROUNDS, judged), known))
            yield name, *map(shown, values[-1]), f"{share:.0%}"

    print_table(["Model", "encode", "cqm_to_bqm", "Reference", "Sampler's time"], rows())
    ours, theirs, known = np.array(values).T
    for name, found in ("encode", ours), ("cqm_to_bqm", theirs):
        near = (found <= known + 0.01 * np.abs(known)).sum()
        print(f"{name}: {np.isfinite(found).sum()} of {len(found)} feasible, {near} within 1%")
    print(f"encode is worse on {(ours > theirs + 1e-9 * np.abs(theirs)).sum()}")


def loop_section(sampler: str, part: str):
    def section(quick: bool) -> None:
        names = QUICK_MODELS if quick else models.binary_models()
        loop_table(sampler, [name for name in names if name.startswith("QPLIB") == (part == "qplib")])

    return section


def qhdopt(quick: bool) -> None:
    def rows():
        for name, (objective, bounds, known) in list(models.qhdopt_problems().items())[:: 5 if quick else 1]:
            goal = known + 1e-5 * abs(known)
            found = (by_hand(qa.encode(objective, bounds), sampling(own), goal)[1] for own in SAMPLERS)
            yield name, known, *(f"{max(0, value - known) / abs(known):.3%}" for value in found)

    print_table(["Problem", "Best known", *SAMPLERS], rows())


def pair_terms(quick: bool) -> None:
    """preset="oracle" in 25 calls, as a gap to the default search's value after 1 s."""
    gaps, samplers = [], ("none", "neal", "sa")

    def rows():
        for family in list(models.PAIR_TERMS)[: 1 if quick else None]:
            problem = models.pair_terms(family)
            qa.minimize(*problem, maxiter=2)  # so that loading compiled code is not timed
            default = qa.minimize(*problem, max_time=1, rng=0).fun
            keywords = {"preset": "oracle", "maxiter": ROUNDS}
            found = [
                np.mean(
                    [
                        qa.minimize(*problem, sampler=s, rng=k, **keywords).fun
                        for k in range(1 if quick else 2)
                    ]
                )
                for s in samplers
            ]
            gaps.append((np.array(found) - default) / abs(default))
            yield family, shown(default), *(f"{gap:.1%}" for gap in gaps[-1])
        yield "Mean", "", *(f"{gap:.1%}" for gap in np.mean(gaps, axis=0))

    print_table(["Terms", "Default, 1 s", "Descent", "neal", "Our SA"], rows())


def default_section(names):
    """The default search for 3 s, with each sampler."""

    def section(quick: bool) -> None:
        def rows():
            for name in names[: 1 if quick else None]:
                cqm, cells = models.search_model(name), []
                qa.minimize(cqm, maxiter=2, sampler="sa")  # so that loading compiled code is not timed
                for sampler in "none", "neal", "sa":
                    found = [
                        searched(cqm, sampler=sampler, max_time=3, rng=k)[0] for k in range(1 if quick else 5)
                    ]
                    cells.append(
                        f"{shown(statistics.fmean(found))} ({shown(min(found))} to {shown(max(found))})"
                    )
                yield name, *cells

        print_table(["Model", "Descent", "neal", "Our SA"], rows())

    return section


def stand_in(quick: bool) -> None:
    """Models that fit the stand-in QPU, at the default cap of 1 s."""

    def rows():
        for name, cqm in list(models.chip_models().items())[: 2 if quick else None]:
            keywords = {"preset": "oracle", "rng": 0}
            ours, result = searched(cqm, sampler=rivals.chip(), **keywords)
            blind, _ = searched(cqm, sampler=rivals.chip(is_random=True), **keywords)
            theirs = rivals.through_embedding_composite(cqm, result.qpu_seconds, judged)
            calls = f"{result.statistics['whole questions']['oracle_calls']} of {result.oracle_calls}"
            yield name, shown(ours), shown(blind), shown(theirs), calls, f"{result.qpu_seconds:.2f}"

    print_table(["Model", "Stand-in", "Random answers", "cqm_to_bqm", "Whole questions", "Charge, s"], rows())


def worth(quick: bool) -> None:
    """preset="oracle" in 25 calls: the same questions, whoever answers."""

    def rows():
        for name, problem in list(models.classes().items())[: 2 if quick else None]:
            cells = []
            for sampler in "none", "neal", "sa", None:
                found = []
                for seed in range(1 if quick else 3):
                    own = sampler or rivals.chip(seed)
                    result = qa.minimize(*problem, sampler=own, preset="oracle", maxiter=ROUNDS, rng=seed)
                    found.append(result.fun if result.feasible else np.inf)
                cells.append(shown(statistics.median(found)))
            yield name, *cells

    print_table(["Class", "Descent", "neal", "Our SA", "Stand-in"], rows())


def speed_row(problem: tuple, keywords: dict) -> list[str]:
    def seconds(call):
        began = time.process_time()
        return call(), f"{time.process_time() - began:.2f}"

    question, encoding = seconds(lambda: qa.encode(*problem, **keywords))
    bqm, reducing = seconds(lambda: question.bqm)
    reads = qa.SimulatedAnnealingSampler().sample(bqm, num_reads=READS, num_sweeps=20, seed=0)
    later = [seconds(lambda: question.decode(reads))[1], seconds(lambda: question.refined(reads))[1]]
    return [f"{bqm.num_interactions:,}", encoding, reducing, *later]


def speed(quick: bool) -> None:
    def rows():
        for name, arguments in models.large_models(0.1 if quick else 1).items():
            yield name, *speed_row(*arguments)

    qa.encode("sin(x)", {"x": (0, 1)})  # so that imports are not timed
    print_table(["Model", "Couplings", "encode, s", "bqm, s", "decode, s", "refined, s"], rows())


SECTIONS = {
    "by-hand": loop_section("our SA", "others"),
    "by-hand-qplib": loop_section("our SA", "qplib"),
    "by-hand-neal": loop_section("neal", "others"),
    "by-hand-neal-qplib": loop_section("neal", "qplib"),
    "qhdopt": qhdopt,
    "pair-terms": pair_terms,
    "independent-sets": default_section(models.INDEPENDENT_SETS),
    "default": default_section(models.OTHER_CLASSES),
    "stand-in": stand_in,
    "worth": worth,
    "speed": speed,
}

if __name__ == "__main__":
    run_sections(__doc__, SECTIONS)
