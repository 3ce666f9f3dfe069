"""Measure how good the tau that ``recover`` chooses is, and what choosing it costs.

python scripts/benchmark_tau.py [FAMILY ...] [--seed FIRST] [--rounds N]
python scripts/benchmark_tau.py --cost
"""

import argparse
import time
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from scipy.signal import lfilter

import csrecover as cs

NOISE = (0.003, 0.03, 0.1, 0.3, 0.6)  # over the standard deviation of the clean measurements
WIDE = [(64, 200, 8), (100, 400, 12), (256, 512, 10)]  # rows, columns and spikes
TALL = [(100, 20, 5), (400, 100, 30), (3000, 60, 10)]

Rng = np.random.Generator


def correlated(rng: Rng, rows: int, columns: int, neighbours: float) -> np.ndarray:
    fresh = np.sqrt(1 - neighbours**2) * rng.standard_normal((rows, columns + 100))
    return lfilter([1], [1, -neighbours], fresh)[:, 100:].copy()


def blur(length: int, width: float) -> Any:
    reach = int(4 * width + 0.5)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    return cs.Convolution(length, kernel / kernel.sum())


def unequal(rng: Rng, rows: int, columns: int, decades: float) -> np.ndarray:
    return rng.standard_normal((rows, columns)) * 10 ** (decades * rng.random(columns))


# Each family has a rule for its matrix, and three settings, of which the last is the spikes.
FAMILIES: dict[str, tuple[Callable[..., Any], list[tuple[Any, ...]]]] = {
    "gaussian": (lambda rng, *shape: rng.standard_normal(shape), WIDE),
    "uniform": (lambda rng, *shape: rng.random(shape), WIDE),
    "correlated": (correlated, [(64, 200, 0.5, 8), (100, 400, 0.9, 12), (256, 512, 0.9, 10)]),
    "tall": (lambda rng, *shape: correlated(rng, *shape, rng.choice([0, 0.7])), TALL),
    "unequal": (unequal, [(200, 30, 4, 4), (400, 100, 2, 10), (150, 300, 1, 8)]),
    "mask": (lambda rng, rows, n: cs.Mask(n, rows, seed=rng) @ cs.DCTBasis(n), WIDE),
    "blur": (lambda _, *rest: blur(*rest), [(1000, 1, 15), (1000, 2, 15), (1000, 3, 15)]),
    "diagonal": (lambda _, *rest: blur(*rest), [(300, 0.1, 12), (300, 0.45, 12), (300, 0.65, 12)]),
    "compressible": (correlated, [(100, 400, 0, 0), (600, 100, 0, 0), (600, 100, 0.9, 0)]),
}


def spikes(rng: Rng, length: int, count: int) -> np.ndarray:
    """Heights all equal, or from 0.3 to 2. With no ``count``, all fall off as a power."""
    if not count:
        sizes = (1.0 + rng.permutation(length)) ** -rng.uniform(0.7, 2)
        return rng.choice([-1, 1], length) * sizes
    x = np.zeros(length)
    heights = 1 if rng.random() < 0.5 else rng.uniform(0.3, 2, count)
    x[rng.choice(length, count, replace=False)] = rng.choice([-1, 1], count) * heights
    return x


def excess(family: str, setting: tuple[Any, ...], level: float, rng: Rng) -> float:
    """The error at the chosen tau, over the least on a fine path."""
    A = FAMILIES[family][0](rng, *setting[:-1])
    matrix = A @ np.eye(A.shape[1])
    lengths = np.linalg.norm(matrix, axis=0)
    # Columns in different units have coefficients in different units, which cannot be added up.
    units = lengths if family == "unequal" else 1
    truth = spikes(rng, A.shape[1], setting[-1]) / units
    noise = level * (matrix @ truth).std()
    y = matrix @ truth + noise * rng.standard_normal(A.shape[0])
    chosen = cs.recover(A, y)
    least = 0.05 * noise * lengths.min() / chosen.tau_max
    path = cs.recover_path(matrix, y, count=int(-3 * np.log2(least)), min_ratio=least, tol=1e-5)
    errors = [cs.rel_err(units * result.x, units * truth) for result in (chosen, *path)]
    return errors[0] / min(errors)


def quality(families: list[str], seeds: range) -> None:
    print("| family | problems | median | 9 in 10 | worst |\n|---|--:|--:|--:|--:|")
    for family in families:
        cases = list(product(FAMILIES[family][1], NOISE))
        ratios = [
            excess(family, *case, np.random.default_rng([seed, number]))
            for seed, (number, case) in product(seeds, enumerate(cases))
        ]
        figures = " | ".join(f"{q:.2f}" for q in np.quantile(ratios, [0.5, 0.9, 1]))
        print(f"| {family} | {len(ratios)} | {figures} |", flush=True)


def cost(seeds: range) -> None:
    """Time the choice for 30 spikes in 2000 points under a blur of width 3, with noise 0.02."""
    print("| A | seconds | in solves at the chosen tau: median | most |\n|---|--:|--:|--:|")
    operator = blur(2000, 3)
    for name, A in (("operator", operator), ("matrix", operator @ np.eye(2000))):
        seconds, ratios = [], []
        for seed in seeds:
            rng = np.random.default_rng(seed)
            y = operator @ spikes(rng, 2000, 30) + 0.02 * rng.standard_normal(2000)
            tau = cs.recover(A, y).tau
            whole, one = (min(timed(A, y, given) for _ in range(3)) for given in (None, tau))
            seconds.append(whole)
            ratios.append(whole / one)
        print(
            f"| {name} | {np.median(seconds):.2f} | {np.median(ratios):.1f} | {max(ratios):.1f} |"
        )


def timed(A: Any, y: np.ndarray, tau: float | None) -> float:
    start = time.perf_counter()
    cs.recover(A, y, tau)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("family", nargs="*", help=f"any of {', '.join(FAMILIES)}; by default all")
    parser.add_argument("--seed", type=int, default=3000, help="the first seed")
    parser.add_argument("--rounds", type=int, default=4, help="how many seeds")
    parser.add_argument("--cost", action="store_true", help="time the choice under a blur")
    options = parser.parse_args()
    for unknown in set(options.family) - set(FAMILIES):
        parser.error(f"{unknown} is not one of {', '.join(FAMILIES)}")
    seeds = range(options.seed, options.seed + options.rounds)
    warnings.simplefilter("ignore", cs.FitWarning)  # the noisiest problems earn it
    if options.cost:
        cost(seeds)
    else:
        quality(options.family or list(FAMILIES), seeds)


if __name__ == "__main__":
    main()
