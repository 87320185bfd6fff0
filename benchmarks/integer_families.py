"""Large integer programs of the kinds that QPLIB and OR-Library hold: the default, no oracle, and SCIP.

Each is generated, written as an .lp file, and then run and judged as in ``models.py``.
"""

import argparse
import multiprocessing
import tempfile
from pathlib import Path
from typing import NamedTuple

from common import print_table
from models import run
from models_library import Instance
from models_solvers import MODULES

# isort: split
import dimod
import numpy as np
from scipy import sparse, spatial


class Family(NamedTuple):
    """Minimise ``linear @ x + x @ matrix @ x`` over whole numbers, with ``lower <= rows @ x <= upper``."""

    linear: np.ndarray
    matrix: sparse.csr_array
    rows: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray
    bounds: tuple = (0, 1)


def family_of(linear, matrix, *blocks, bounds=(0, 1)):
    """Each block is some rows, and their lower and upper limits."""
    size = len(linear)
    matrix = sparse.csr_array((size, size) if matrix is None else matrix, dtype=float)
    rows = sparse.vstack([sparse.csr_array(block[0], dtype=float) for block in blocks], format="csr")
    limits = (
        np.concatenate([np.full(block[0].shape[0], block[side], float) for block in blocks])
        for side in (1, 2)
    )
    return Family(np.asarray(linear, float), sparse.csr_array((matrix + matrix.T) / 2), rows, *limits, bounds)


def one_of(groups, choices):
    return sparse.kron(sparse.eye_array(groups), np.ones((1, choices))), 1, 1


def loads(sizes):
    """Return a row for each column of ``sizes`` (job, machine)."""
    return sparse.hstack([sparse.diags_array(job, dtype=float) for job in sizes])


def graph(edges, weights, size):
    return sparse.csr_array((weights, edges.T), shape=(size, size), dtype=float)


def incidence(edges, size, signs=(1.0, 1.0)):
    places = np.repeat(np.arange(len(edges)), 2), edges.ravel()
    return sparse.csr_array((np.tile(signs, len(edges)), places), shape=(len(edges), size))


def torus(*shape):
    nodes = np.arange(np.prod(shape)).reshape(shape)
    return np.vstack([np.c_[nodes.ravel(), np.roll(nodes, 1, axis).ravel()] for axis in range(len(shape))])


def nearby(size, degree, rng):
    return spatial.KDTree(rng.random((size, 2))).query_pairs(
        (degree / np.pi / size) ** 0.5, output_type="ndarray"
    )


def quadratic_assignment(rng, size=40):
    places = rng.integers(0, 100, (size, 2))
    flows = np.triu(rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < 0.3), 1)
    matrix = sparse.kron(flows, spatial.distance.cdist(places, places, "cityblock"))
    return family_of(np.zeros(size**2), matrix, one_of(size, size), (loads(np.ones((size, size))), 1, 1))


def three_way_cut(rng, side=10):
    edges, size = torus(side, side, side), side**3
    matrix = sparse.kron(graph(edges, rng.normal(0, 100, len(edges)).round(), size), sparse.eye_array(3))
    return family_of(np.zeros(3 * size), matrix, one_of(size, 3))


def frequency_assignment(rng, size=600, channels=4):
    edges = nearby(size, 10, rng)
    matrix = sparse.kron(graph(edges, rng.integers(1, 100, len(edges)), size), sparse.eye_array(channels))
    return family_of(rng.integers(0, 20, size * channels), matrix, one_of(size, channels))


def bisection(rng, size=1000):
    edges = rng.integers(size, size=(3 * size, 2))
    differences = incidence(edges, size, (1.0, -1.0))
    return family_of(np.zeros(size), differences.T @ differences, (np.ones((1, size)), size // 2, size // 2))


def independent_set(rng, size=3000):
    return family_of(-rng.integers(50, 100, size), None, (incidence(nearby(size, 12, rng), size), -np.inf, 1))


def set_packing(rng, size=2000, elements=500):
    return family_of(-rng.integers(1, 21, size), None, (rng.random((elements, size)) < 0.01, -np.inf, 1))


def set_cover(rng, size=5000, elements=500):
    return family_of(rng.integers(1, 101, size), None, (rng.random((elements, size)) < 0.02, 1, np.inf))


def generalised_assignment(rng, jobs=200, machines=10):
    sizes = rng.integers(1, 101, (jobs, machines))
    costs = 111 - sizes + rng.integers(-10, 11, sizes.shape)
    room = loads(sizes), -np.inf, np.floor(0.8 * sizes.sum(axis=0) / machines)
    return family_of(costs.ravel(), None, one_of(jobs, machines), room)


def multiple_knapsack(rng, size=250, rows=10):
    weights = rng.integers(1, 1001, (rows, size))
    values = (weights.mean(axis=0) + 500 * rng.random(size)).round()
    return family_of(-values, None, (weights, -np.inf, weights.sum(axis=1) // 4))


def quadratic_knapsack(rng, size=1000):
    values = np.triu(rng.integers(1, 101, (size, size)) * (rng.random((size, size)) < 0.25))
    weights = rng.integers(1, 51, (1, size))
    return family_of(np.zeros(size), -values, (weights, -np.inf, weights.sum() // 4))


def facility_location(rng, sites=50, customers=100):
    distances = 1000 * spatial.distance.cdist(rng.random((customers, 2)), rng.random((sites, 2)))
    served = sparse.hstack([one_of(customers, sites)[0], sparse.csr_array((customers, sites))])
    pairs = np.arange(customers * sites)
    links = incidence(np.c_[pairs, len(pairs) + pairs % sites], len(pairs) + sites, (1.0, -1.0))
    costs = np.append(distances.round(), rng.integers(300, 900, sites))
    return family_of(costs, None, (served, 1, 1), (links, -np.inf, 0))


def linearised_products(rng, size=200, count=2000):
    """A binary quadratic, in which a variable and three rows stand for each product."""
    edges = rng.integers(size, size=(count, 2))
    own = -sparse.eye_array(count)
    both = sparse.hstack([incidence(edges, size), own]), -np.inf, 1
    each = ((sparse.hstack([incidence(edges, size, signs), own]), 0, np.inf) for signs in np.eye(2))
    return family_of(rng.integers(-100, 101, size + count), None, both, *each)


def quadratic_flow(rng, side=20):
    """Three units cross a grid, on arcs that cost more or less in pairs."""
    arcs = torus(side, side)[:, ::-1]
    arcs = arcs[arcs[:, 0] < arcs[:, 1]]
    supply = np.zeros(side**2)
    supply[[0, -1]] = 3, -3
    pairs = rng.integers(1, 11, (len(arcs), len(arcs)))
    balance = incidence(arcs, side**2, (1.0, -1.0)).T, supply, supply
    return family_of(rng.integers(1, 11, len(arcs)), pairs, balance, bounds=(0, 2))


def integer_lattice(rng, side=40):
    """Levels from -3 to 3 on a torus, with a sum of zero in each of its lines."""
    edges, size = torus(side, side), side**2
    matrix = graph(edges, rng.integers(-20, 21, len(edges)), size) + 8 * sparse.eye_array(size)
    return family_of(rng.integers(-30, 31, size), matrix, (one_of(side, side)[0], 0, 0), bounds=(-3, 3))


FAMILIES = {
    build.__name__: build
    for build in (
        quadratic_assignment,
        three_way_cut,
        frequency_assignment,
        bisection,
        independent_set,
        set_packing,
        set_cover,
        generalised_assignment,
        multiple_knapsack,
        quadratic_knapsack,
        facility_location,
        linearised_products,
        quadratic_flow,
        integer_lattice,
    )
}


def write(family, path):
    cqm, (least, most) = dimod.ConstrainedQuadraticModel(), family.bounds
    names = np.array([f"x{index}" for index in range(len(family.linear))], object)
    limits = {} if family.bounds == (0, 1) else {"lower_bound": least, "upper_bound": most}
    cqm.add_variables("INTEGER" if limits else "BINARY", names, **limits)
    linear, pairs = family.linear.copy(), sparse.triu(2 * family.matrix, 1, format="coo")
    terms = [*zip(names[pairs.row], names[pairs.col], pairs.data, strict=True)]
    if limits:
        terms += zip(names, names, family.matrix.diagonal(), strict=True)
    else:
        linear += family.matrix.diagonal()
    cqm.set_objective([*zip(names, linear, strict=True), *terms])
    rows = family.rows
    for row, (lower, upper) in enumerate(zip(family.lower, family.upper, strict=True)):
        span = slice(*rows.indptr[row : row + 2])
        side = zip(names[rows.indices[span]], rows.data[span], strict=True)
        sense, limit = ("==", lower) if lower == upper else ("<=", upper) if upper < np.inf else (">=", lower)
        cqm.add_constraint(side, sense, limit, label=f"c{row}")
    path.write_text(dimod.lp.dumps(cqm))


def compare(name, args):
    family = FAMILIES[name](np.random.default_rng(args.instance))
    size = len(family.linear)
    with tempfile.TemporaryDirectory() as folder:
        write(family, path := Path(folder, "family.lp"))
        model = Instance(name, "generated", path, "held-out", False, 0.0, size, size)
        records = [run(solver, model, args.seconds, args.seed) for solver in args.solvers]
    values = (f"{record['value']:,.0f}" if record["feasible"] else "no point" for record in records)
    return name.replace("_", " "), f"{size:,}", f"{len(family.lower):,}", *values


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", metavar="FAMILY", help=f"any of: {', '.join(FAMILIES)}")
    parser.add_argument("--solvers", nargs="+", choices=MODULES, default=["default", "none", "scip"])
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument("--instance", type=int, default=1, help="its seed; 0 was used for tuning")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="every fifth family, for a fifth of the time")
    args = parser.parse_args()
    args.seconds /= 5 if args.quick else 1
    if unknown := set(args.families) - set(FAMILIES):
        parser.error(f"no family {min(unknown)!r}")
    multiprocessing.set_forkserver_preload([module for solver in args.solvers for module in MODULES[solver]])
    chosen = (args.families or list(FAMILIES))[:: 5 if args.quick else 1]
    print_table(["family", "variables", "rows", *args.solvers], (compare(name, args) for name in chosen))
