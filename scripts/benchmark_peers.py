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
from benchmark_problems import GAP, Instance, gap
from scipy import sparse

Call = Callable[[], np.ndarray]

_TOLERANCES = (10.0 ** np.arange(-1, -13, -0.5)).tolist()
_USUAL = 13  # where in that list the search starts
_ESTIMATORS = {
    "skglm": partial(skglm.Lasso, max_iter=1000),
    "celer": partial(celer.Lasso, max_iter=1000),
    "scikit-learn": partial(sklearn.linear_model.Lasso, max_iter=2000, copy_X=False),
}
# A peer that is this much slower than another cannot be the fastest.
_HOPELESS, _UNSTEADY = 1.4, 0.02  # a factor, and seconds
# From so many vectors, a loop would only time the peers' checks of their input.
_ONE_CALL = 500


def tune(instance: Instance, ours: np.ndarray, like: dict[str, Any] | None) -> dict[str, Any]:
    """The setting at which each peer solves ``instance`` as accurately as we must, by name.

    ``like`` is that of another instance of the family, and names the peers that are worth trying.
    """
    if instance.noise is not None:
        fits = (t for t in _TOLERANCES if fits_noise(instance, _spgl1(instance, t), ours))
        return {"spgl1": next(fits)}
    if hasattr(instance.A, "matvec"):
        return {"PyLops": _fista_iterations(instance)}
    A, jobs = _by_columns(instance.A), _jobs(instance)

    def loosest(name: str, y: np.ndarray, start: int, limit: float) -> tuple[int, float] | None:
        """The place of the tolerance in the list, and the seconds that it takes."""
        place, found, failed = start, None, False
        while 0 <= place < len(_TOLERANCES):
            began = time.thread_time()
            x = _fit(name, A, y, instance.tau, _TOLERANCES[place])
            seconds = time.thread_time() - began
            accurate = gap(A, y, x, instance.tau) <= GAP
            found, failed = (place, seconds) if accurate else found, failed or not accurate
            if failed and (found or seconds > limit):
                break
            place += -1 if accurate else 1
        return found

    starts = dict.fromkeys(_ESTIMATORS if jobs[0].ndim == 1 else ["scikit-learn"], _USUAL)
    if like:
        starts = {name: _TOLERANCES.index(tolerances[0]) for name, tolerances in like.items()}
    firsts, limit = {}, math.inf
    for name, start in starts.items():
        _warm_up(name, A, jobs[0])
        if first := loosest(name, jobs[0], start, limit):
            firsts[name], limit = first, min(limit, _HOPELESS * first[1] + _UNSTEADY)
    names = sorted(
        (name for name in firsts if firsts[name][1] <= limit), key=lambda n: firsts[n][1]
    )
    settings = {}
    for name in names if len(jobs) == 1 else names[:1]:
        place = firsts[name][0]
        rest = [loosest(name, y, place, math.inf) or (-1, 0) for y in jobs[1:]]
        settings[name] = [_TOLERANCES[i] for i in (place, *(i for i, _ in rest))]
    return settings


def peer_call(name: str, setting: Any, instance: Instance) -> Call:
    """The call that is timed. What it needs in another layout is made beforehand."""
    if name == "spgl1":
        return partial(_spgl1, instance, setting)
    if name == "PyLops":
        operator, options = _fista_arguments(instance)
        fista = pylops.optimization.sparsity.fista
        return lambda: fista(operator, instance.y, niter=setting, **options)[0]
    A, jobs = _by_columns(instance.A), _jobs(instance)
    _warm_up(name, A, jobs[0])

    def loop() -> np.ndarray:
        fits = [_fit(name, A, y, instance.tau, tol) for y, tol in zip(jobs, setting, strict=True)]
        return fits[0] if len(fits) == 1 else np.array(fits).T

    return loop


def _by_columns(A: Any) -> Any:
    if not sparse.issparse(A):
        return np.asfortranarray(A)
    return sparse.csc_matrix(
        (A.data, A.indices.astype(np.int32), A.indptr.astype(np.int32)), A.shape
    )


def _jobs(instance: Instance) -> list[np.ndarray]:
    """What each call of an estimator gets."""
    vectors = np.ascontiguousarray(instance.y.reshape(len(instance.y), -1).T)
    return [vectors.T] if len(vectors) >= _ONE_CALL else list(vectors)


def _fit(name: str, A: Any, y: np.ndarray, tau: float, tol: float) -> np.ndarray:
    return _ESTIMATORS[name](alpha=tau / len(y), fit_intercept=False, tol=tol).fit(A, y).coef_.T


def _warm_up(name: str, A: Any, y: np.ndarray) -> None:
    """A quick fit, which compiles if the peer needs to."""
    _fit(name, A, y, 0.5 * np.abs(A.T @ y).max(), 1e-4)


def _fista_arguments(instance: Instance) -> tuple[Any, dict[str, float]]:
    """FISTA gets the exact step, which is 1 for orthonormal rows."""
    A = instance.A
    options = {"eps": 2 * instance.tau, "alpha": 1.0, "tol": 0}
    return pylops.FunctionOperator(A.matvec, A.rmatvec, *A.shape), options


def _fista_iterations(instance: Instance) -> int:
    operator, options = _fista_arguments(instance)
    solver = pylops.optimization.cls_sparsity.FISTA(operator)
    x = solver.setup(instance.y, niter=10**5, **options)
    z, count = x.copy(), 0
    while gap(instance.A, instance.y, x, instance.tau) > GAP:
        x, z, _ = solver.step(x, z)
        count += 1
    return count


def _spgl1(instance: Instance, tol: float) -> np.ndarray:
    size = (instance.noise or 0) * math.sqrt(len(instance.y))
    return spgl1.spg_bpdn(instance.A, instance.y, size, opt_tol=tol, iter_lim=10**5)[0]


def fits_noise(instance: Instance, x: np.ndarray, other: np.ndarray) -> bool:
    """Whether the residual is within 1 % of its target, and |x|_1 within 0.1 % of the other's."""
    size = (instance.noise or 0) * math.sqrt(len(instance.y))
    residual = np.linalg.norm(instance.y - instance.A @ x)
    return bool(abs(residual / size - 1) <= 0.01 and np.abs(x).sum() <= 1.001 * np.abs(other).sum())
