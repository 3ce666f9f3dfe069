"""The peers, each set to the loosest tolerance at which its recomputed gap is small enough."""

import math
import time
from collections.abc import Callable
from functools import partial

import celer
import numpy as np
import pylops
import skglm
import sklearn.linear_model
import spgl1
from benchmark_problems import GAP, Instance, gap
from scipy import sparse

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
