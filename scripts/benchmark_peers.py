"""The peers, each set to the loosest tolerance at which its recomputed gap is small enough."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import celer
import numpy as np
import pylops
import skglm
import sklearn.linear_model
import spgl1
from benchmark_problems import Instance, gap
from scipy import sparse

GAP = 1e-6
Call = Callable[[], np.ndarray]

_TOLERANCES = 10.0 ** np.arange(-1, -13, -0.5)
_ESTIMATORS = {
    "celer": partial(celer.Lasso, max_iter=1000),
    "skglm": partial(skglm.Lasso, max_iter=1000),
    "scikit-learn": partial(sklearn.linear_model.Lasso, max_iter=100_000, copy_X=False),
}
# A peer that is this much slower than another, while still short of the gap, cannot be the fastest.
_HOPELESS = 3


def peers(instance: Instance, ours: np.ndarray) -> dict[str, Call]:
    """Calls that solve ``instance`` as accurately as we must, by name."""
    if instance.noise is not None:
        return {"spgl1": _spgl1(instance, instance.noise, ours)}
    if hasattr(instance.A, "matvec"):
        return {"PyLops": _pylops(instance)}
    return _estimators(instance)


def _estimators(instance: Instance) -> dict[str, Call]:
    A = instance.A
    if sparse.issparse(A):
        parts = A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)
        A = sparse.csc_matrix(parts, A.shape)
    else:
        A = np.asfortranarray(A)
    vectors = np.ascontiguousarray(instance.y.reshape(A.shape[0], -1).T)

    def fit(name: str, y: np.ndarray, tol: float) -> np.ndarray:
        model = _ESTIMATORS[name](alpha=instance.tau / len(y), fit_intercept=False, tol=tol)
        return model.fit(A, y).coef_

    def loosest(name: str, y: np.ndarray, limit: float) -> tuple[float, float] | None:
        for tol in _TOLERANCES:
            start = time.perf_counter()
            x = fit(name, y, tol)
            seconds = time.perf_counter() - start
            if gap(A, y, x, instance.tau) <= GAP:
                return tol, seconds
            if seconds > limit:
                break
        return None

    def loop(name: str, tolerances: list[float]) -> np.ndarray:
        fits = [fit(name, y, tol) for y, tol in zip(vectors, tolerances, strict=True)]
        return np.array(fits).T.reshape(-1, *instance.y.shape[1:])

    calls, limit = {}, math.inf
    for name in _ESTIMATORS:
        fit(name, vectors[0], 0.1)  # compiles, if the peer needs to
        if first := loosest(name, vectors[0], limit):
            limit = min(limit, _HOPELESS * first[1])
            rest = [loosest(name, y, math.inf) or (1e-13, 0) for y in vectors[1:]]
            calls[name] = partial(loop, name, [tol for tol, _ in (first, *rest)])
    return calls


def _pylops(instance: Instance) -> Call:
    """FISTA with the exact step, which is 1 for orthonormal rows, and just enough iterations."""
    A, y, tau = instance.A, instance.y, instance.tau
    operator = pylops.FunctionOperator(A.matvec, A.rmatvec, *A.shape)
    options = {"eps": 2 * tau, "alpha": 1.0, "tol": 0}
    solver = pylops.optimization.cls_sparsity.FISTA(operator)
    x = solver.setup(y, niter=10**5, **options)
    z, count = x.copy(), 0
    while gap(A, y, x, tau) > GAP:
        x, z, _ = solver.step(x, z)
        count += 1
    return lambda: pylops.optimization.sparsity.fista(operator, y, niter=count, **options)[0]


def _spgl1(instance: Instance, noise: float, ours: np.ndarray) -> Call:
    size = noise * math.sqrt(len(instance.y))

    def solve(tol: float) -> np.ndarray:
        return spgl1.spg_bpdn(instance.A, instance.y, size, opt_tol=tol, iter_lim=10**5)[0]

    return next(
        partial(solve, tol) for tol in _TOLERANCES if fits_noise(instance, solve(tol), ours)
    )


def fits_noise(instance: Instance, x: np.ndarray, other: np.ndarray) -> bool:
    """Whether the residual is within 1 % of its target, and |x|_1 within 0.1 % of the other's."""
    size = (instance.noise or 0) * math.sqrt(len(instance.y))
    residual = np.linalg.norm(instance.y - instance.A @ x)
    return bool(abs(residual / size - 1) <= 0.01 and np.abs(x).sum() <= 1.001 * np.abs(other).sum())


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
