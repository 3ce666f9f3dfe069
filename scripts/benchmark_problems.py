"""The benchmark's problems, and yardsticks that owe nothing to the solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt.data
from scipy import sparse

import csrecover as cs

GAP = 1e-6


@dataclass(frozen=True)
class Instance:
    """``y`` may hold many vectors. ``noise`` is set if the residual's size is the target."""

    A: Any
    y: np.ndarray
    tau: float
    noise: float | None = None


@dataclass(frozen=True)
class Case:
    """A family of instances, one for each seed, and the lead over the peers that we aim for."""

    title: str
    target: float
    draw: Callable[[int], Instance]


def gap(A: Any, y: np.ndarray, x: np.ndarray, tau: float) -> float:
    """The relative duality gap by the textbook formula; the worst, if there are many vectors."""
    r = y - A @ x
    rr = (r * r).sum(axis=0)
    primal = 0.5 * rr + tau * np.abs(x).sum(axis=0)
    s = np.minimum(1, tau / np.abs(A.T @ r).max(axis=0))
    return float(np.max(1 - (s * (r * y).sum(axis=0) - 0.5 * s**2 * rr) / primal))


def restarted_fista_products(A: Any, y: np.ndarray, tau: float) -> int:
    """The products with A or A' that FISTA needs, with gradient restarts and continuation.

    The step is 1. Each iteration is charged two products, and its gap comes free. The count is the
    least over a few schedules of continuation.
    """
    return min(_fista(A, y, tau, fall, near) for fall in (3, 5) for near in (1.2, 1.5))


def _fista(A: Any, y: np.ndarray, tau: float, fall: float, near: float) -> int:
    x = z = np.zeros(A.shape[1])
    c = c_z = A.T @ y
    products, t, stage = 1, 1.0, math.inf
    while True:
        top = np.abs(c).max()
        if stage > tau and top <= near * stage:
            stage = max(tau, min(stage, top) / fall)
        v = z + c_z
        new = v - np.clip(v, -stage, stage)
        c_new = A.T @ (y - A @ new)
        products += 2
        if stage == tau and np.abs(c_new).max() < 1.001 * tau and gap(A, y, new, tau) <= GAP:
            return products
        t = 1.0 if (z - new) @ (new - x) > 0 else t
        t, before = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        momentum = (before - 1) / t
        z, c_z = new + momentum * (new - x), c_new + momentum * (c_new - c)
        x, c = new, c_new


def simulated(n: int, k: int, spikes: int, **options: Any) -> Callable[[int], Instance]:
    def draw(seed: int) -> Instance:
        p = cs.make_problem(n, k, spikes, seed=seed, **options)
        centred = p.A - 0.5 if options.get("matrix") == "uniform" else p.A
        return Instance(p.A, p.y, 0.01 * np.abs(centred.T @ p.y).max())

    return draw


def measured(A: Any, spikes: int, noise: float, rng: np.random.Generator) -> np.ndarray:
    x = np.zeros(A.shape[1])
    x[rng.choice(len(x), spikes, replace=False)] = rng.choice([-1.0, 1.0], spikes)
    return A @ x + noise * rng.standard_normal(A.shape[0])


def correlated(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((300, 3000))
    for j in range(1, 3000):
        A[:, j] = 0.9 * A[:, j - 1] + np.sqrt(1 - 0.9**2) * A[:, j]
    y = measured(A, 20, 0.1, rng)
    return Instance(A, y, 0.01 * np.abs(A.T @ y).max())


def thinly_filled(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    A = sparse.random_array(
        (10_000, 100_000), density=1e-3, format="csc", rng=rng, data_sampler=rng.standard_normal
    )
    y = measured(A, 500, 0.01, rng)
    return Instance(A, y, 0.01 * np.abs(A.T @ y).max())


def many_vectors(seed: int) -> Instance:
    rng, A = np.random.default_rng(seed), cs.make_problem(4096, 1024, seed=seed).A
    y = np.column_stack([measured(A, 128, 0.01, rng) for _ in range(64)])
    return Instance(A, y, 0.01 * float(np.median(np.abs(A.T @ y).max(axis=0))))


def many_small(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((64, 256)) / 8
    return Instance(A, np.column_stack([measured(A, 8, 0.01, rng) for _ in range(2000)]), 0.05)


def tall(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((5000, 500))
    y = measured(A, 250, 1, rng)
    return Instance(A, y, 0.01 * np.abs(A.T @ y).max())


partial_dct = simulated(65536, 16384, 2048, noise=0.001, matrix="dct")


def known_noise(seed: int) -> Instance:
    instance = partial_dct(seed)
    return Instance(instance.A, instance.y, 0.0, noise=0.001)


def picture(seed: int) -> Instance:
    rng = np.random.default_rng(seed)
    image = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    sensing = cs.PartialDCT(image.shape, round(0.3 * image.size), signs=True, seed=seed)
    A = sensing @ cs.WaveletBasis(image.shape, "db4")
    y = sensing @ image.ravel() + 0.01 * rng.standard_normal(A.shape[0])
    return Instance(A, y, 0.002 * np.abs(A.T @ y).max())


CASES = {
    "gaussian": Case("Gaussian 1024 x 4096, 128 spikes", 4, simulated(4096, 1024, 128)),
    "noisy": Case("The same with noise 3", 3, simulated(4096, 1024, 128, noise=3)),
    "large": Case("Gaussian 2048 x 8192, 256 spikes", 3, simulated(8192, 2048, 256)),
    "uniform": Case("Uniform 1024 x 4096", 5, simulated(4096, 1024, 128, matrix="uniform")),
    "orthonormal": Case(
        "Orthonormal 512 x 2048", 1.2, simulated(2048, 512, 64, noise=0.001, matrix="orthonormal")
    ),
    "crowded": Case("Gaussian 1024 x 4096, 256 spikes", 1.2, simulated(4096, 1024, 256)),
    "correlated": Case("Correlated 300 x 3000", 1.5, correlated),
    "tall": Case("Tall 5000 x 500, 250 spikes", 1.2, tall),
    "small": Case("Small 128 x 512, 16 spikes", 1, simulated(512, 128, 16)),
    "sparse": Case("Sparse 10,000 x 100,000", 1, thinly_filled),
    "many": Case("64 vectors, Gaussian 1024 x 4096", 5, many_vectors),
    "thousands": Case("2000 vectors, Gaussian 64 x 256", 4, many_small),
    "dct": Case("Partial DCT 16384 x 65536", 5, partial_dct),
    "picture": Case("256 x 256 picture, db4, 30 %", 8, picture),
    "noise": Case("Partial DCT, noise given", 2, known_noise),
}
