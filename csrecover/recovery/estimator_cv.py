"""The lasso with its penalty chosen by any of scikit-learn's splitters."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import check_cv
from sklearn.utils.parallel import Parallel, delayed

from csrecover.checks import as_numbers, count, number
from csrecover.errors import InputError, quiet
from csrecover.recovery import recover_path
from csrecover.recovery.estimator import Lasso, least_squares
from csrecover.recovery.linear_model import (
    LinearEstimator,
    sample_shares,
    warn_unless_converged,
    weighted,
)


class LassoCV(LinearEstimator):
    """`Lasso` at the ``alpha`` with the least cross-validated error, as scikit-learn's ``LassoCV``.

    Parameters
    ----------
    eps : float
        The least alpha of the grid, over the alpha from which all coefficients are zero.
    alphas : int or array_like
        The number of alphas in the grid, or the alphas themselves.
    n_alphas : int, optional
        The name that the number of alphas had before scikit-learn 1.7.
    cv : int, splitter or iterable, optional
        Anything that scikit-learn takes; five folds by default.
    n_jobs : int, optional
        Threads that share the folds.
    verbose : int
        How much to say of the folds' progress.
    fit_intercept, positive, tol, max_iter, precompute, copy_X, random_state, selection
        As for `Lasso`.

    Attributes
    ----------
    alpha_ : float
    alphas_ : ndarray of shape (n_alphas,)
    mse_path_ : ndarray of shape (n_alphas, n_folds)
    coef_, intercept_, dual_gap_, n_iter_
        Those of the fit to all samples.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(40, 5))
    >>> LassoCV(alphas=10).fit(X, 3 * X[:, 1] + 1).coef_.round(1)
    array([0., 3., 0., 0., 0.])
    """

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        n_alphas: int | None = None,
        cv: Any = None,
        n_jobs: int | None = None,
        verbose: int = False,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-8,
        max_iter: int | None = None,
        precompute: Any = "auto",
        copy_X: bool = True,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self.eps, self.alphas, self.n_alphas = eps, alphas, n_alphas
        self.cv, self.n_jobs, self.verbose = cv, n_jobs, verbose
        self.fit_intercept, self.positive = fit_intercept, positive
        self.tol, self.max_iter, self.precompute, self.copy_X = tol, max_iter, precompute, copy_X
        self.random_state, self.selection = random_state, selection

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. ``groups`` has a label for each sample, for a splitter that needs them."""
        X, target = self._samples(X, y, multi_output=False)
        shares = sample_shares(sample_weight, len(target))
        self.alphas_ = self._grid(X, target, shares)
        splits = list(check_cv(self.cv).split(X, target, groups))
        if not splits:
            raise InputError(
                "cv gave no folds. If it is a generator that was used up, pass a list."
            )
        folds = Parallel(self.n_jobs, verbose=self.verbose, prefer="threads")(
            delayed(self._fold)(X, target, shares, train, test) for train, test in splits
        )
        warn_unless_converged(*(result for _, path in folds for result in path))
        self.mse_path_ = np.column_stack([errors for errors, _ in folds])
        self.alpha_ = float(self.alphas_[self.mse_path_.mean(axis=1).argmin()])
        shared = ("fit_intercept", "positive", "tol", "max_iter")
        model = Lasso(self.alpha_, **{name: getattr(self, name) for name in shared})
        model.fit(X, target, shares)
        self.coef_, self.intercept_ = model.coef_, model.intercept_
        self.dual_gap_, self.n_iter_ = model.dual_gap_, model.n_iter_
        return self

    def _grid(self, X: Any, y: np.ndarray, shares: np.ndarray) -> np.ndarray:
        if self.alphas is not None and not isinstance(self.alphas, Integral):
            alphas = [
                number("alphas", a, zero=True) for a in as_numbers("alphas", self.alphas).flat
            ]
            if not alphas:
                raise InputError("alphas is empty. Give at least one penalty, or their number.")
            return np.sort(alphas)[::-1]
        length = count("alphas", self.n_alphas or (100 if self.alphas is None else self.alphas))
        problem = weighted(X, y, shares, self.fit_intercept, self.positive)
        pulls = problem.coefficients(problem.A.adjoint(problem.y[:, 0])) / len(y)
        largest = pulls.max(initial=0) if self.positive else np.abs(pulls).max()
        return (largest or 1.0) * np.geomspace(1, number("eps", self.eps), length)

    def _fold(
        self, X: Any, y: np.ndarray, shares: np.ndarray, train: Any, test: Any
    ) -> tuple[np.ndarray, list[Any]]:
        """The error on ``test`` for each alpha, and the solves that ended early."""
        if not (shares[train].any() and shares[test].any()):
            raise InputError("A fold of cv has no sample with a weight above zero. Change cv.")
        problem = weighted(X[train], y[train], shares[train], self.fit_intercept, self.positive)
        taus, path = self.alphas_[self.alphas_ > 0] * len(problem.y), []
        if len(taus):
            options: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
            options |= {"weights": problem.weights(None), "nonnegative": self.positive}
            with quiet():
                path = list(recover_path(problem.A, problem.y, taus, **options).results)
        fits = [result.x for result in path]
        if zeros := len(self.alphas_) - len(taus):
            fits += [least_squares(problem, self.positive)] * zeros
        solved = np.hstack(fits)
        misses = X[test] @ problem.coefficients(solved) + problem.intercept(solved) - y[test, None]
        errors = np.average(misses**2, axis=0, weights=shares[test])
        return errors, [result for result in path if not result.converged]
