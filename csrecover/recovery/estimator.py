"""The lasso as a scikit-learn estimator, solved by `recover`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import lsq_linear, nnls
from scipy.sparse.linalg import lsqr
from sklearn.base import MultiOutputMixin

from csrecover.checks import number
from csrecover.errors import quiet
from csrecover.recovery import recover
from csrecover.recovery.linear_model import (
    LinearEstimator,
    sample_shares,
    warn_unless_converged,
    weighted,
)
from csrecover.recovery.regression import Regression


class Lasso(MultiOutputMixin, LinearEstimator):
    """Linear regression with an l1 penalty, with scikit-learn's meaning of ``alpha``.

    It minimises ``|y - X w - b|^2 / (2 n_samples) + alpha |w|_1`` for each target. Sparse input
    stays sparse.

    Parameters
    ----------
    alpha : float
        The penalty, which is `recover`'s tau divided by the number of samples. Zero gives least
        squares.
    fit_intercept : bool
        Fit an unpenalised intercept ``b``.
    positive : bool
        Keep the coefficients at zero or above.
    tol : float
        The relative duality gap to reach.
    max_iter : int, optional
        The iteration budget.
    warm_start : bool
        Start from the coefficients of the previous fit.
    method : str or Method
        As for `recover`. A named method is run on to the gap ``tol``.
    precompute, copy_X, random_state, selection
        Taken so that code for scikit-learn's estimator runs. They change nothing: ``X`` is never
        modified, and the solver has no random order.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
    intercept_ : float or ndarray of shape (n_targets,)
    dual_gap_ : float or ndarray of shape (n_targets,)
        A bound on how far the objective is above its minimum.
    n_iter_ : int
        Iterations, counting the first test of optimality as one.

    Examples
    --------
    >>> model = Lasso(alpha=0.1).fit([[0], [1], [2]], [0, 1, 2])
    >>> model.coef_.round(6), round(model.intercept_, 6)
    (array([0.85]), 0.15)
    """

    dual_gap_: Any
    # What a pickle from before these arguments shows.
    precompute, copy_X, random_state, selection = False, True, None, "cyclic"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-8,
        max_iter: int | None = None,
        warm_start: bool = False,
        method: Any = "auto",
        precompute: Any = False,
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.alpha, self.fit_intercept, self.positive = alpha, fit_intercept, positive
        self.tol, self.max_iter, self.warm_start, self.method = tol, max_iter, warm_start, method
        self.precompute, self.copy_X = precompute, copy_X
        self.random_state, self.selection = random_state, selection

    def fit(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, check_input: bool = True
    ) -> Self:
        """Fit the model. A weight acts as a number of repeats; all input is checked."""
        alpha = number("alpha", self.alpha, zero=True)
        X, targets = self._samples(X, y, multi_output=True)
        shares = sample_shares(sample_weight, len(targets))
        problem = weighted(X, targets, shares, self.fit_intercept, self.positive)
        self.n_iter_, gaps = 1, np.zeros(problem.y.shape[1])
        if alpha == 0:
            solved = least_squares(problem, self.positive)
        else:
            solved, gaps = self._solve(problem, alpha)
        coef, intercept = problem.coefficients(solved).T.copy(), problem.intercept(solved)
        self.coef_, self.dual_gap_ = (coef[0], float(gaps[0])) if len(coef) == 1 else (coef, gaps)
        self.intercept_ = float(intercept[0]) if targets.ndim == 1 else intercept
        return self

    def _solve(self, problem: Regression, alpha: float) -> tuple[np.ndarray, np.ndarray]:
        """The variables of ``problem`` and the absolute duality gaps, for each target."""
        samples, targets = problem.y.shape
        start = np.atleast_2d(getattr(self, "coef_", [])).T
        warm = self.warm_start and start.shape == (self.n_features_in_, targets)
        with quiet():
            result = recover(
                problem.A,
                problem.y,
                tau=alpha * samples,
                weights=problem.weights(None),
                nonnegative=bool(self.positive),
                method=self.method,
                stop="gap",
                tol=self.tol,
                max_iter=self.max_iter,
                x0=problem.start(start) if warm else None,
            )
        warn_unless_converged(result)
        self.n_iter_ = result.iterations + 1
        fit = np.mean((problem.y - problem.A.forward(result.x)) ** 2, axis=0) / 2
        size = np.abs(problem.coefficients(result.x)).sum(axis=0)
        return result.x, result.gap * (fit + alpha * size)


def least_squares(problem: Regression, positive: bool) -> np.ndarray:
    """The variables of ``problem`` with no penalty. The solvers' tolerances need units of 1."""
    A = problem.A.source
    if not (sparse.issparse(A) or isinstance(A, np.ndarray)):  # it was too large to centre
        A = problem.A.columns(np.arange(A.shape[1])).T
    lengths = np.sqrt(np.ravel((A * A).sum(axis=0)))
    if A.shape[0] < A.shape[1]:  # scaling columns apart would change which fit is the shortest
        lengths[:] = lengths.max()
    lengths[lengths == 0] = 1
    A = A @ sparse.diags_array(1 / lengths)
    fits = []
    for y in problem.y.T:
        unit = np.linalg.norm(y) or 1.0
        if not sparse.issparse(A):
            fit = (
                nnls(A, y / unit, maxiter=30 * len(lengths))[0]
                if positive
                else np.linalg.lstsq(A, y / unit)[0]
            )
        elif positive:
            fit = lsq_linear(A, y / unit, (0, np.inf), tol=1e-14, lsmr_tol=1e-12).x
        else:
            fit = lsqr(A, y / unit, atol=1e-14, btol=1e-14, iter_lim=50 * len(lengths))[0]
        fits.append(fit * unit / lengths)
    return np.column_stack(fits)
