"""A dozen functions of discrete variables, which stand in for costly experiments. All are minimised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

BIT = (0, 1)


@dataclass(frozen=True)
class Experiment:
    """``function`` takes a list with one of each variable's ``values``: numbers in order, or labels."""

    function: Callable[[Sequence], float]
    values: Sequence[Sequence]


def pseudo_boolean(number: int, size: int, seed: int) -> Experiment:
    """Return a function of IOHprofiler's PBO suite, with random bits inverted so that no value is special."""
    import ioh

    plain = ioh.get_problem(number, 1, size, ioh.ProblemClass.PBO)
    mask = np.random.default_rng([number, seed]).integers(2, size=size)
    return Experiment(lambda x: -plain((np.asarray(x, int) ^ mask).tolist()), [BIT] * size)


def coating(seed: int) -> Experiment:
    """Choose each of 20 layers' refractive index, to reflect blue light and pass red. The error is in %."""
    wavelengths = np.linspace(420, 720, 24)
    wanted, glass, thickness = wavelengths < 540, 1.52, 45.0

    def error(indices: Sequence[float]) -> float:
        electric, magnetic = np.ones(24, complex), np.full(24, glass, complex)
        phases = 2 * np.pi * thickness * np.asarray(indices)[:, None] / wavelengths
        for index, cos, sin in zip(indices, np.cos(phases), 1j * np.sin(phases), strict=True):
            electric, magnetic = (
                cos * electric + sin / index * magnetic,
                sin * index * electric + cos * magnetic,
            )
        reflectance = np.abs((electric - magnetic) / (electric + magnetic)) ** 2
        return 100 * float(np.mean((reflectance - wanted) ** 2))

    return Experiment(error, [(1.38, 1.63, 2.0, 2.35)] * 20)


def _split(name: str, count: int, seed: int) -> tuple[np.ndarray, ...]:
    """Return ``count`` standardised rows of one of scikit-learn's data sets with targets, and the others."""
    from sklearn import datasets

    inputs, targets = getattr(datasets, f"load_{name}")(return_X_y=True)
    inputs = (inputs - inputs.mean(axis=0)) / np.maximum(inputs.std(axis=0), 1e-9)
    training, validation = np.split(np.random.default_rng(seed).permutation(len(inputs)), [count])
    return inputs[training], targets[training], inputs[validation], targets[validation]


def features(seed: int) -> Experiment:
    """Choose among the 30 features of the breast-cancer data, by a ridge model's squared validation error."""
    inputs, targets, unseen, truth = _split("breast_cancer", 60, seed)
    gram, moments = inputs.T @ inputs + 0.1 * np.eye(30), inputs.T @ (targets - targets.mean())

    def error(bits: Sequence[int]) -> float:
        used = np.flatnonzero(bits)
        weights = np.linalg.solve(gram[np.ix_(used, used)], moments[used])
        return 100 * float(np.mean((unseen[:, used] @ weights + targets.mean() - truth) ** 2))

    return Experiment(error, [BIT] * 30)


def pests(seed: int) -> Experiment:
    """Treat each of 25 fields along a road with one of four agents, or none. Pests spread, and adapt."""
    rng = np.random.default_rng(seed)
    first, spread, luck = rng.beta(1, 30, 100), rng.beta(1, 17 / 3, (25, 100)), rng.random((25, 100))
    agents = {"a": (1.0, 2 / 7, 1 / 7), "b": (0.8, 3 / 7, 2.5 / 7), "c": (0.7, 3 / 7, 2 / 7)}
    agents["d"] = 0.5, 5 / 7, 0.5 / 7  # price, resistance, and growth of resistance

    def cost(plan: Sequence[str]) -> float:
        infested, total, used = first, 0.0, dict.fromkeys(agents, 0)
        for field, agent in enumerate(plan):
            total += np.count_nonzero(infested > 0.1) / 100
            if agent == "none":
                infested = infested + spread[field] * (1 - infested)
                continue
            price, resistance, growth = agents[agent]
            infested = infested * luck[field] ** (1 / (resistance + growth * used[agent] / 25))
            total += price * (1 - 0.3 * plan.count(agent) / 25)
            used[agent] += 1
        return total

    return Experiment(cost, [("none", *agents)] * 25)


def hyperparameters(seed: int) -> Experiment:
    """Tune kernel ridge regression on the diabetes data: 15 settings, by the validation error's root."""
    inputs, targets, unseen, truth = _split("diabetes", 80, seed)
    rows, truth = np.vstack([inputs, unseen[:120]]), truth[:120]
    shapes = {
        "gauss": lambda squares: np.exp(-squares),
        "laplace": lambda squares: np.exp(-np.sqrt(squares)),
        "cauchy": lambda squares: 1 / (1 + squares),
    }

    def error(settings: Sequence) -> float:
        *scales, shape, ridge, trend, clip, power = settings
        scaled = np.clip(rows, -clip, clip) * scales
        norms, products = (scaled**2).sum(axis=1), scaled @ scaled[:80].T
        kernel = shapes[shape](np.maximum(norms[:, None] + norms[:80] - 2 * products, 0)) + trend * products
        goals = targets**power
        weights = np.linalg.solve(kernel[:80] + ridge * np.eye(80), goals - goals.mean())
        predicted = np.maximum(kernel[80:] @ weights + goals.mean(), 0) ** (1 / power)
        return float(np.sqrt(np.mean((predicted - truth) ** 2)))

    others = [tuple(shapes), (1e-3, 0.01, 0.1, 0.3, 1, 3), (0, 0.1, 1), (1, 2, 4), (0.25, 0.5, 1, 2)]
    return Experiment(error, [(0, 0.05, 0.1, 0.2, 0.5)] * 10 + others)


def pixels(seed: int) -> Experiment:
    """Choose among the digits' 64 pixels: the nearest centroid's errors in %, and 0.2 for each pixel."""
    inputs, targets, unseen, truth = _split("digits", 1297, seed)
    centroids = np.array([inputs[targets == digit].mean(axis=0) for digit in range(10)])

    def error(bits: Sequence[int]) -> float:
        used = centroids * bits
        guesses = (unseen @ used.T - (used**2).sum(axis=1) / 2).argmax(axis=1)
        return 100 * float(np.mean(guesses != truth)) + 0.2 * sum(bits)

    return Experiment(error, [BIT] * 64)


def antenna(seed: int) -> Experiment:
    """Switch off some of a symmetric array's 40 pairs of elements, for the lowest side lobe in dB."""
    patterns = np.cos(np.pi * np.outer(np.linspace(0.035, 1, 300), np.arange(40) + 0.5))

    def side_lobe(bits: Sequence[int]) -> float:
        return 20 * float(np.log10(np.abs(patterns @ bits).max() / sum(bits))) if any(bits) else 0.0

    return Experiment(side_lobe, [BIT] * 40)


TUNED_ON: dict[str, Callable[[int], Experiment]] = {
    "leading ones": partial(pseudo_boolean, 2, 30),
    "Ising torus": partial(pseudo_boolean, 20, 36),
    "queens": partial(pseudo_boolean, 23, 36),
    "coating": coating,
    "features": features,
    "pests": pests,
}
HELD_OUT: dict[str, Callable[[int], Experiment]] = {
    "rugged OneMax": partial(pseudo_boolean, 8, 100),
    "independent set": partial(pseudo_boolean, 22, 40),
    "NK landscape": partial(pseudo_boolean, 25, 30),
    "hyperparameters": hyperparameters,
    "pixels": pixels,
    "antenna": antenna,
}
