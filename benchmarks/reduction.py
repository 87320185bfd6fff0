"""Degree reduction against dimod's make_quadratic and HigherOrderComposite."""

import common  # isort: skip

import resource
import time
import timeit
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import combinations

import dimod
import neal
import numpy as np

from qubo_anneal.reductions import QuadratizeComposite, quadratize
from qubo_anneal.reductions._methods import METHODS, PREFERENCES
from qubo_anneal.reductions._plan import make_plan

VARTYPES = ("BINARY", "SPIN")
STRENGTHS = (0.5, 1, 2, 3, 5, 8, 16, 32)
SWEEPS = (100, 1000)
SECONDS = 0.1


def dense(n, vartype, seed=0):
    """Every term up to degree 3, with standard normal coefficients."""
    rng = np.random.default_rng(seed)
    terms = [term for k in (1, 2, 3) for term in combinations(range(n), k)]
    return dimod.BinaryPolynomial({term: rng.normal() for term in terms}, vartype)


def sparse(n, vartype, seed=0, count=1000):
    """Random terms of degree 3 to 5, with standard normal coefficients."""
    rng = np.random.default_rng(seed)
    terms = [tuple(rng.choice(n, k, replace=False).tolist()) for k in rng.integers(3, 6, count)]
    return dimod.BinaryPolynomial({term: rng.normal() for term in terms}, vartype)


def autocorrelation(n, vartype="SPIN", seed=0):
    """The sum of a sequence's squared autocorrelations. There is one instance of each length."""
    terms = Counter()
    for lag in range(1, n):
        for i in range(n - lag):
            for j in range(n - lag):
                terms[frozenset({i, i + lag} ^ {j, j + lag})] += 1.0
    return dimod.BinaryPolynomial(terms, vartype)


def auxiliaries(quick):
    """Ours as a share of make_quadratic's: the worst case in each family."""

    def row(name, polys):
        shares = []
        for poly in polys:
            theirs = dimod.make_quadratic(poly, 1.0, poly.vartype).num_variables - len(poly.variables)
            ours = [len(quadratize(poly, prefer=aim).auxiliaries) for aim in ("sampling", "auxiliaries")]
            shares.append((ours[0] / theirs, ours[1] / theirs, f"{ours[0]} / {theirs}"))
        default, fewest, counts = zip(*shares, strict=True)
        spans = (f"{min(share):.2f} to {max(share):.2f}" for share in (default, fewest))
        return name, polys[0].vartype.name, *spans, counts[-1]

    sizes, seeds = (range(10, 31, 10), range(1)) if quick else (range(10, 31), range(5))
    families = {
        "dense cubic, 10 to 30": lambda vartype: [dense(n, vartype) for n in sizes],
        "sparse, 200 to 300": lambda vartype: [sparse(n, vartype, s) for n in (200, 250, 300) for s in seeds],
    }
    common.print_table(
        ["Family, variables", "Vartype", "Default", 'prefer="auxiliaries"', "Largest instance: ours / dimod"],
        (row(name, make(vartype)) for name, make in families.items() for vartype in VARTYPES),
    )


def methods(quick):
    """Auxiliaries and the largest bias of each method."""
    polys = {
        f"{family.__name__} {n} {vartype}": family(n, vartype)
        for family, n in ((dense, 20), (sparse, 250))
        for vartype in VARTYPES
    }
    options = [{"prefer": aim} for aim in PREFERENCES] + [{"method": method} for method in METHODS[1:]]

    def row(option):
        reductions = [quadratize(poly, **option) for poly in polys.values()]
        cells = (f"{len(r.auxiliaries):,} / {r.coefficient_range[1]:.0f}" for r in reductions)
        return " ".join(f'{key}="{value}"' for key, value in option.items()), *cells

    common.print_table(["Auxiliaries / largest bias", *polys], map(row, options))


def deadline(seconds):
    """An interrupt_function for neal. Its clock starts after the first read, so set-up is not counted."""
    start = cache(time.perf_counter)
    return lambda: start() + seconds < time.perf_counter()


def energy_row(family, n, vartype, quick):
    polys = [family(n, vartype, seed) for seed in range(2 if quick else 8)]
    child = neal.SimulatedAnnealingSampler()

    def best_energies(sample):
        """The best energy on each instance, at the better number of sweeps."""
        results = []
        for sweeps in SWEEPS[:1] if quick else SWEEPS:
            reads, best = 8_000_000 // (n * sweeps) // (1 if n < 100 else 4), []
            for seed, poly in enumerate(polys, start=1):
                stop = deadline(SECONDS)
                found = sample(poly, num_sweeps=sweeps, num_reads=reads, seed=seed, interrupt_function=stop)
                if len(found) == reads:
                    raise RuntimeError("the reads ran out before the time did; allow more")
                best.append(found.first.energy)
            results.append(np.array(best))
        return min(results, key=np.mean)

    def neal_schedule(poly, **parameters):
        reduction = quadratize(poly)
        return reduction.decode(child.sample(reduction.bqm, **parameters))

    peer = dimod.HigherOrderComposite(child).sample_poly
    by_strength = {
        s: best_energies(partial(peer, penalty_strength=s)) for s in STRENGTHS[:: 3 if quick else 1]
    }
    strength = min(by_strength, key=lambda s: by_strength[s].mean())
    theirs, ours = by_strength[strength], best_energies(QuadratizeComposite(child).sample_poly)
    model = dimod.make_quadratic(polys[0], strength, vartype)
    biases = np.abs([*model.linear.values(), *model.quadratic.values()])
    return (
        f"{family.__name__} {n} {vartype}",
        f"{ours.mean():.1f}",
        f"{best_energies(neal_schedule).mean():.1f}",
        f"{theirs.mean():.1f} ({strength})",
        f"{(ours - theirs).mean():+.1f} ± {(ours - theirs).std(ddof=1) / len(polys) ** 0.5:.1f}",
        "{:.2g} to {:.0f}".format(*quadratize(polys[0]).coefficient_range),
        f"{biases[biases > 0].min():.2g} to {biases.max():.0f}",
    )


def energies(quick):
    races = [(dense, n, vartype) for vartype in VARTYPES for n in (20, 30)]
    races += [(sparse, 250, vartype) for vartype in VARTYPES]
    races += [(autocorrelation, n, "SPIN") for n in (20, 30)]
    header = [
        "Polynomial",
        "Composite",
        "Ours, neal's schedule",
        "dimod (best strength)",
        "Composite - dimod",
    ]
    common.print_table(
        [*header, "Our biases", "dimod's biases"],
        (energy_row(*race, quick) for race in races[:: 4 if quick else 1]),
    )


def time_and_memory(count, n, vartype, method):
    poly = sparse(n, vartype, count=count)
    _, seconds = common.timed(lambda: quadratize(poly, method))
    return f"{seconds:.2f} s, {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB"


def scale(quick):
    """Time of quadratize, and the peak memory of a fresh process that runs it."""
    counts = (10_000,) if quick else (10_000, 100_000, 200_000)

    def row(vartype, method, terms_per_variable):
        with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
            jobs = [pool.submit(time_and_memory, m, m // terms_per_variable, vartype, method) for m in counts]
            return vartype, method, terms_per_variable, *(job.result() for job in jobs)

    cases = [("BINARY", "auto", 4), ("SPIN", "auto", 4), ("BINARY", "auto", 100), ("SPIN", "auto", 100)]
    common.print_table(
        ["Vartype", "Method", "Terms a variable", *(f"{count:,} terms" for count in counts)],
        (row(*case) for case in [*cases, ("BINARY", "rosenberg", 4)]),
    )


def reuse(quick):
    """Planning once, then applying the plan to eight polynomials at a time, as the annealer does."""

    def row(name, poly):
        terms = [np.array([sorted(t) for t in poly if len(t) == k]) for k in (1, 2, 3)]
        plan_once = partial(make_plan, terms, max(poly.variables) + 1, poly.vartype.name)
        apply = partial(plan_once().apply, np.random.default_rng(0).normal(size=(8, sum(map(len, terms)))))
        planning, applying = (min(timeit.repeat(call, number=1, repeat=20)) for call in (plan_once, apply))
        return name, f"{planning * 1e3:.1f}", f"{applying * 1e6:,.0f}"

    def cubics(count):
        rng = np.random.default_rng(0)
        triples = [rng.choice(2 * count // 3, 3, replace=False).tolist() for _ in range(count)]
        parts = {part: 1.0 for triple in triples for k in (1, 2, 3) for part in combinations(triple, k)}
        return f"{count:,} BINARY cubics with their lower terms", dimod.BinaryPolynomial(parts, "BINARY")

    cases = [cubics(150), cubics(30_000), ("dense 16 SPIN", dense(16, "SPIN"))]
    common.print_table(["Structure", "Plan, ms", "Apply, µs"], (row(*case) for case in cases))


if __name__ == "__main__":
    sections = (auxiliaries, energies, methods, scale, reuse)
    common.run_sections(__doc__, {section.__name__: section for section in sections})
