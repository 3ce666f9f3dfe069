"""The lasso as a scikit-learn estimator, solved by `recover`."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import lsqr
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from csrecover.checks import as_numbers, number, require_finite
from csrecover.errors import InputError, InputTypeError
from csrecover.recovery import recover


class Lasso(MultiOutputMixin, RegressorMixin, BaseEstimator):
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
    ) -> None:
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.method = method

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model. A sample's weight acts as its number of repeats."""
        alpha = number("alpha", self.alpha, zero=True)
        for name in "fit_intercept", "positive", "warm_start":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputTypeError(f"{name} must be True or False, but got {value!r}.")
        X, y = validate_data(
            self, X, y, accept_sparse="csc", dtype=np.float64, multi_output=True, y_numeric=True
        )
        targets = as_numbers("y", y).reshape(X.shape[0], -1)
        shares = _shares(sample_weight, len(targets))
        X_mean, y_mean = np.zeros(X.shape[1]), np.zeros(targets.shape[1])
        if self.fit_intercept:
            X_mean, y_mean = X.T @ shares, shares @ targets
        # Rows scaled by these turn the weighted mean of squares into a plain sum.
        roots = np.sqrt(shares * len(shares))[:, None]
        targets = (targets - y_mean) * roots
        weighted = sample_weight is not None
        A = X
        if sparse.issparse(X):
            A = sparse.csc_array(X.multiply(roots)) if weighted else X
        elif self.fit_intercept or weighted:
            A = X - X_mean
            A *= roots
        coef = self._solve(A, targets, alpha, roots, X_mean)
        intercept = y_mean - coef @ X_mean
        single = len(coef) == 1
        self.coef_ = coef[0] if single else coef
        self.intercept_ = float(intercept[0]) if np.ndim(y) == 1 else intercept
        if single:
            self.dual_gap_: Any = float(self.dual_gap_[0])
        return self

    def _solve(
        self, A: Any, targets: np.ndarray, alpha: float, roots: np.ndarray, X_mean: np.ndarray
    ) -> np.ndarray:
        """The coefficients, a row for each target. Sets ``dual_gap_`` and ``n_iter_``."""
        samples, features = A.shape
        start = np.atleast_2d(getattr(self, "coef_", [])).T
        x0 = start if self.warm_start and start.shape == (features, targets.shape[1]) else None
        weights = None
        if sparse.issparse(A) and self.fit_intercept:
            # Centring would fill the matrix in, so the intercept gets an unpenalised column. Its
            # two signs let it be negative when the coefficients may not.
            signs = np.array([[1.0, -1.0][: 1 + self.positive]])
            A = sparse.hstack([A, sparse.csc_array(roots * signs)], format="csc")
            weights = np.repeat([1.0, 0.0], [features, signs.size])
            if x0 is not None:
                offset = signs.T * -(X_mean @ x0)
                x0 = np.vstack([x0, np.maximum(offset, 0) if self.positive else offset])
        if alpha == 0:
            self.n_iter_, self.dual_gap_ = 1, np.zeros(targets.shape[1])
            return _least_squares(A, targets, self.positive)[:features].T
        result = recover(
            A,
            targets,
            tau=alpha * samples,
            weights=weights,
            nonnegative=bool(self.positive),
            method=self.method,
            stop="gap",
            tol=self.tol,
            max_iter=self.max_iter,
            x0=x0,
        )
        coef = np.ascontiguousarray(result.x[:features].T)
        fit = np.mean((targets - A @ result.x) ** 2, axis=0) / 2
        self.dual_gap_ = result.gap * (fit + alpha * np.abs(coef).sum(axis=1))
        self.n_iter_ = result.iterations + 1
        return coef

    def predict(self, X: Any) -> np.ndarray:
        """The fitted values for the rows of ``X``."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=["csr", "csc", "coo"], reset=False)
        return X @ self.coef_.T + self.intercept_

    @property
    def sparse_coef_(self) -> sparse.csr_matrix:
        """``coef_`` as a sparse matrix with a row for each target."""
        return sparse.csr_matrix(self.coef_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


def _shares(sample_weight: ArrayLike | None, samples: int) -> np.ndarray:
    """The samples' weights, scaled to sum to 1."""
    weights = as_numbers("sample_weight", 1.0 if sample_weight is None else sample_weight)
    if weights.shape not in ((), (samples,)):
        raise InputError(f"sample_weight has shape {weights.shape}, but X has {samples} samples.")
    require_finite("sample_weight", weights)
    if np.iscomplexobj(weights) or weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must be zero or more, with at least one non-zero weight.")
    weights = np.broadcast_to(weights / weights.max(), samples)
    return weights / weights.sum()


def _least_squares(A: Any, targets: np.ndarray, positive: bool) -> np.ndarray:
    if positive:
        fits = (lsq_linear(A, y, (0, np.inf), tol=1e-14, lsmr_tol=1e-12).x for y in targets.T)
    elif sparse.issparse(A):
        fits = (lsqr(A, y, atol=1e-14, btol=1e-14, iter_lim=50 * A.shape[1])[0] for y in targets.T)
    else:
        return np.linalg.lstsq(A, targets)[0]
    return np.column_stack(list(fits))
