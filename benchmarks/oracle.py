"""What a sampler is worth on whole questions: by hand with encode, and within the search."""

import json
import os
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
ORACLES = "none", "neal", "sa"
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


def shown(value: float | str) -> str:
    if isinstance(value, str):  # why a rival gave no answer
        return value
    return f"{value:,.6g}" if np.isfinite(value) else "infeasible"


def recorded(function):
    """Keep a function's results in the file that ORACLE_RESULTS names, for a later run to go on from."""

    def recording(*arguments):
        key, path = [function.__name__, *arguments], os.environ.get("ORACLE_RESULTS", os.devnull)
        with open(path, "a+") as file:
            file.seek(0)
            for own, result in map(json.loads, file):
                if own == key:
                    return result
            print(json.dumps([key, result := function(*arguments)]), file=file)
        return result

    return cache(recording)


@cache
def binary_model(name: str) -> dimod.CQM:
    return models.search_model(name)


@recorded
def default_value(name: str, sampler: str, seed: int) -> float:
    warm_up()
    return searched(binary_model(name), sampler=sampler, max_time=3, rng=seed)[0]


@cache
def warm_up() -> None:
    """Load the compiled code, so that no timed run pays for it."""
    qa.minimize(models.independent_set(300, 20), maxiter=120, sampler="sa", rng=0)
    qa.minimize(models.made_up("paint_shop", 300), maxiter=20, sampler="sa", rng=0)


def reference(name: str) -> float:
    """Return the best known value, or else that of a 3 s search with no sampler."""
    known = models.binary_models()[name][1]
    return default_value(name, "none", 0) if known is None else known


@recorded
def loop_value(name: str, sampler: str) -> list[float]:
    cqm, known = binary_model(name), reference(name)
    goal = known + 1e-9 * abs(known) if np.isfinite(known) else -np.inf
    best, _, share = by_hand(qa.encode(cqm), sampling(sampler), goal)
    return [judged(cqm, best), share]


@recorded
def rival_value(name: str, sampler: str) -> float | str:
    return rivals.through_cqm_to_bqm(binary_model(name), sampling(sampler), ROUNDS)


def loop_section(sampler: str, *, has_rival: bool = False):
    def section(quick: bool) -> None:
        values = []

        def rows():
            for name in QUICK_MODELS if quick else models.binary_models():
                ours, share = loop_value(name, sampler)
                values.append((reference(name), ours, *([rival_value(name, sampler)] if has_rival else [])))
                yield name, f"{share:.0%}", *map(shown, values[-1])

        routes = ["encode", "cqm_to_bqm"][: 1 + has_rival]
        print_table(["Model", "Sampler's time", "Reference", *routes], rows())
        known, *found = np.array([[np.inf if isinstance(v, str) else v for v in row] for row in values]).T
        for route, own in zip(routes, found, strict=True):
            near = (np.isfinite(own) & (own <= known + 0.01 * np.abs(known))).sum()
            better = (own < found[0] - 1e-9 * np.abs(known)).sum()
            print(f"{route}: {np.isfinite(own).sum()} feasible, {near} within 1%, {better} better")

    return section


def qhdopt(quick: bool) -> None:
    def rows():
        for name, (objective, bounds, known) in list(models.qhdopt_problems().items())[:: 5 if quick else 1]:
            goal = known + 1e-5 * abs(known)
            found = (by_hand(qa.encode(objective, bounds), sampling(own), goal)[1] for own in SAMPLERS)
            yield name, known, *(f"{max(0, value - known) / abs(known):.3%}" for value in found)

    print_table(["Problem", "Best known", *SAMPLERS], rows())


@recorded
def pair_value(family: str, sampler: str, seed: int) -> float:
    problem = models.pair_terms(family)
    if sampler != "default":
        return qa.minimize(*problem, sampler=sampler, preset="oracle", maxiter=ROUNDS, rng=seed).fun
    qa.minimize(*problem, maxiter=2)  # so that loading compiled code is not timed
    return qa.minimize(*problem, max_time=1, rng=seed).fun


def pair_terms(quick: bool) -> None:
    """preset="oracle" in 25 calls, as a gap to the default search's value after 1 s."""
    gaps, seeds = [], range(1 if quick else 2)

    def rows():
        for family in list(models.PAIR_TERMS)[: 1 if quick else None]:
            default, *found = (
                np.mean([pair_value(family, own, seed) for seed in seeds]) for own in ("default", *ORACLES)
            )
            gaps.append((np.array(found) - default) / abs(default))
            yield family, shown(default), *(f"{gap:.1%}" for gap in gaps[-1])
        yield "Mean", "", *(f"{gap:.1%}" for gap in np.mean(gaps, axis=0))

    print_table(["Terms", "Default, 1 s", "Descent", "neal", "Our SA"], rows())


def default_section(names):
    """The default search for 3 s, with each sampler."""

    def section(quick: bool) -> None:
        def cell(name: str, sampler: str) -> str:
            found = [default_value(name, sampler, seed) for seed in range(1 if quick else 5)]
            return f"{shown(statistics.fmean(found))} ({shown(min(found))} to {shown(max(found))})"

        rows = ([name, *(cell(name, own) for own in ORACLES)] for name in names[: 1 if quick else None])
        print_table(["Model", "Descent", "neal", "Our SA"], rows)

    return section


@recorded
def chip_value(name: str, is_random: bool) -> list:
    value, result = searched(
        models.chip_models()[name], sampler=rivals.chip(is_random=is_random), preset="oracle", rng=0
    )
    return [
        value,
        result.statistics["whole questions"]["oracle_calls"],
        result.oracle_calls,
        result.qpu_seconds,
    ]


@recorded
def composite_value(name: str) -> float | str:
    return rivals.through_embedding_composite(models.chip_models()[name], chip_value(name, False)[-1])


def stand_in(quick: bool) -> None:
    """Models that fit the stand-in QPU, at the default cap of 1 s."""

    def rows():
        for name in list(models.chip_models())[: 1 if quick else None]:
            ours, whole, calls, seconds = chip_value(name, False)
            values = ours, chip_value(name, True)[0], composite_value(name)
            yield name, *map(shown, values), f"{whole} of {calls}", f"{seconds:.2f}"

    print_table(["Model", "Stand-in", "Random answers", "cqm_to_bqm", "Whole questions", "Charge, s"], rows())


@recorded
def worth_value(name: str, sampler: str, seed: int) -> float:
    own = rivals.chip(seed) if sampler == "stand-in" else sampler
    result = qa.minimize(*models.classes()[name], sampler=own, preset="oracle", maxiter=ROUNDS, rng=seed)
    return result.fun if result.feasible else np.inf


def worth(quick: bool) -> None:
    """preset="oracle" in 25 calls: the same search, whoever answers."""

    def cell(name: str, sampler: str) -> str:
        return shown(statistics.median(worth_value(name, sampler, seed) for seed in range(1 if quick else 3)))

    names = list(models.classes())[: 1 if quick else None]
    print_table(
        ["Class", "Descent", "neal", "Our SA", "Stand-in"],
        ([name, *(cell(name, own) for own in (*ORACLES, "stand-in"))] for name in names),
    )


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
    "by-hand": loop_section("our SA"),
    "by-hand-neal": loop_section("neal"),
    "cqm-to-bqm": loop_section("our SA", has_rival=True),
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
