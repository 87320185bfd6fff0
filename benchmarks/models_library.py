"""The models of MINLPLib and QPLIB, and a judge of points that shares no code with the product."""

import csv
import gzip
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from common import data_folder

# isort: split
import numpy as np

LIBRARIES = {
    "minlplib": ".nl",
    "qplib": ".lp",
    "second/minlplib": ".nl.gz",
    "second/qplib": ".lp.gz",
    "minlplib_large": ".nl.gz",
}
HALVES = ("tuning", "held-out")
CLASSES = ("continuous", "mixed-integer", "pure-integer")
SIZES = ("small", "large")
LARGEST_SMALL = 150
TOLERANCE = 1e-5

# In the file's order for .nl, which has no names, and by name for .lp, which has no order.
Point = Sequence[float] | Mapping[str, float]


@dataclass(frozen=True)
class Instance:
    """A model's file, and what its library says about it."""

    name: str
    library: str
    path: Path
    half: str
    maximize: bool
    best_known: float
    variables: int
    discrete: int

    @property
    def kind(self) -> str:
        return CLASSES[(self.discrete > 0) + (self.discrete == self.variables)]

    @property
    def size(self) -> str:
        return SIZES[self.variables > LARGEST_SMALL]

    def gap(self, value: float) -> float:
        """Return how far the value falls short of the best known: negative if it is better."""
        shortfall = self.best_known - value if self.maximize else value - self.best_known
        return shortfall / max(abs(self.best_known), 0.01)

    def value_at(self, gap: float) -> float:
        return self.best_known + (-gap if self.maximize else gap) * max(abs(self.best_known), 0.01)

    @contextmanager
    def unpacked(self) -> Iterator["Instance"]:
        """Give the same instance in a plain file, which every solver and judge reads."""
        if self.path.suffix != ".gz":
            yield self
            return
        with tempfile.TemporaryDirectory() as folder:
            plain = Path(folder, self.path.stem)
            plain.write_bytes(gzip.decompress(self.path.read_bytes()))
            yield replace(self, path=plain)


def instances(library: str) -> list[Instance]:
    folder = data_folder(library)
    with open(folder / "best_known.csv", newline="") as file:
        return [
            Instance(
                name=row["name"],
                library=library,
                path=folder / (row["name"] + LIBRARIES[library]),
                half=HALVES[position % 2],
                maximize=row["sense"] == "max",
                best_known=float(row["best_known"]),
                variables=int(row["variables"]),
                discrete=int(row.get("discrete", row["variables"])),
            )
            for position, row in enumerate(csv.DictReader(file))
        ]


def violation(x, lower, upper, discrete, rows, row_lower, row_upper) -> float:
    """Return the largest miss: absolute for bounds and integrality, over max(1, |limit|) for rows."""
    misses = [lower - x, x - upper, np.abs(x - np.round(x))[discrete], [0.0]]
    for sign, limits in ((-1, row_lower), (1, row_upper)):
        finite = np.isfinite(limits)
        misses.append(sign * (rows - limits)[finite] / np.maximum(1, np.abs(limits[finite])))
    worst = np.concatenate(misses).max()
    return np.inf if np.isnan(worst) else float(worst)


class NlJudge:
    """An .nl file as CasADi reads it, which is always a minimisation."""

    def __init__(self, path: Path) -> None:
        import casadi

        nl = casadi.NlpBuilder()
        nl.import_nl(str(path))
        self.functions = casadi.Function("model", [casadi.vertcat(*nl.x)], [nl.f, casadi.vertcat(*nl.g)])
        self.lower, self.upper = np.array(nl.x_lb), np.array(nl.x_ub)
        self.row_lower, self.row_upper = np.array(nl.g_lb), np.array(nl.g_ub)
        self.discrete = np.array(nl.discrete, bool)

    def __call__(self, point: Point) -> tuple[float, float]:
        x = np.array(point, float)
        value, rows = (result.full().ravel() for result in self.functions(x))
        limits = self.row_lower, self.row_upper
        return float(value[0]), violation(x, self.lower, self.upper, self.discrete, rows, *limits)


class LpJudge:
    """An .lp file as dimod reads it, which is always a minimisation."""

    def __init__(self, path: Path) -> None:
        import dimod

        self.cqm = dimod.lp.load(str(path))

    def __call__(self, point: Point) -> tuple[float, float]:
        cqm, names = self.cqm, list(self.cqm.variables)
        x = np.array([point[name] for name in names], float)
        sample = (x[None], names)
        rows = list(cqm.constraints.values())
        return float(cqm.objective.energy(sample)), violation(
            x,
            np.array([cqm.lower_bound(name) for name in names]),
            np.array([cqm.upper_bound(name) for name in names]),
            np.array([cqm.vartype(name).name != "REAL" for name in names]),
            np.array([row.lhs.energy(sample) for row in rows]),
            np.array([-np.inf if row.sense.value == "<=" else row.rhs for row in rows]),
            np.array([np.inf if row.sense.value == ">=" else row.rhs for row in rows]),
        )


def score(instance: Instance, point: Point | None) -> dict[str, object]:
    """Return the point's value in the model's own sense, whether it is feasible, and its gap if so."""
    if point is None:
        return {"value": None, "feasible": False, "violation": None, "gap": None}
    judge = NlJudge if instance.path.suffix == ".nl" else LpJudge
    minimised, missed = judge(instance.path)(point)
    value = -minimised if instance.maximize else minimised
    feasible = bool(missed <= TOLERANCE and np.isfinite(value))
    gap = instance.gap(value) if feasible else None
    return {"value": value, "feasible": feasible, "violation": missed, "gap": gap}
