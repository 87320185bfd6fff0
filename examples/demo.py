"""``make demo``: a formula, its polynomial, its QUBO, the answer, and what the sampler was worth.

``demo.py TERMS SEEDS`` sets the size of the last part, which draws demo.png in the current folder.
"""

import sys

import neal
import numpy as np

import qubo_anneal as qa

FORMULA, BOUNDS = "x*y*z + (x - 1)^2 + sin(3*y)", dict.fromkeys("xyz", (-1, 1))
CONSTRAINT = "x + y + z <= 1"
EGGHOLDER = "-({y} + 47)*sin(sqrt(abs({y} + 47 + {x}/2))) - {x}*sin(sqrt(abs({x} - {y} - 47)))"


def show_the_pipeline() -> None:
    print(f"1. The formula\n   minimise {FORMULA} on [-1, 1]^3, where {CONSTRAINT}")
    question = qa.encode(FORMULA, BOUNDS, constraints=CONSTRAINT, levels=4)

    terms = sorted(question.polynomial.items(), key=lambda term: (len(term[0]), sorted(term[0])))
    print(f"\n2. Its polynomial, with four values for each variable, has {len(terms)} terms, such as")
    for bits, bias in (terms[1], terms[len(terms) // 2], terms[-1]):
        print(f"   {bias:+7.3f}", *(f"[{name} {sign} {value:.2f}]" for name, sign, value in sorted(bits)))

    print("\n3. Its QUBO")
    print(*(f"   {line}" for line in str(question).splitlines()), sep="\n")

    print("\n4. The answer: neal samples the QUBO, and its reads refine the next one")
    sampler, least, point = neal.SimulatedAnnealingSampler(), np.inf, {}
    for call in range(1, 13):
        reads = sampler.sample(question.bqm, num_reads=32, seed=call)
        for read in question.decode(reads).data():
            if read.is_feasible and read.energy < least:
                least, point = read.energy, read.sample
        if call in (1, 4, 12):
            print(f"   call {call:2}: {least:.4f} at", ", ".join(f"{v} = {point[v]:.3f}" for v in BOUNDS))
        question = question.refined(reads)


def show_what_the_sampler_is_worth(size: int, seeds: int) -> None:
    print(f"\n5. What the sampler is worth, on a chain of {size} Eggholder terms, in 25 calls")
    print('   "none" answers the same questions by steepest descent.\n')
    chain = " ".join(EGGHOLDER.format(x=f"x{i}", y=f"x{i + 1}") for i in range(size))
    bounds = {f"x{i}": (-512, 512) for i in range(size + 1)}
    report = qa.compare(chain, bounds, samplers=["neal"], preset="oracle", maxiter=25, seeds=seeds)
    print(report)
    report.plot("demo.png")
    usual = qa.minimize(chain, bounds, sampler="neal", maxiter=200, rng=0)
    print(f"\nThe default search, which adds classical moves, reaches {usual.fun:,.0f}.")
    print("demo.png shows the comparison.")


if __name__ == "__main__":
    show_the_pipeline()
    show_what_the_sampler_is_worth(*map(int, sys.argv[1:] or (100, 8)))
