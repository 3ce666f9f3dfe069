"""The sparse prior as a scikit-learn estimator."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin

from csrecover.errors import quiet
from csrecover.recovery import recover
from csrecover.recovery.linear_model import LinearEstimator, warn_unless_converged


class SparseRegressor(MultiOutputMixin, LinearEstimator):
    """Linear regression that learns which coefficients are zero, and the noise: ``prior="sparse"``.

    It has no penalty to choose, and does not shrink the coefficients that it keeps.

    Parameters
    ----------
    fit_intercept : bool
        Fit an intercept.
    standardise : bool
        Judge each coefficient as if its column had a standard deviation of 1.
    noise : float, optional
        The noise's standard deviation, if it is known.
    max_iter : int, optional
        The iteration budget.

    Attributes
    ----------
    coef_, std_error_, support_probability_ : ndarray of shape (n_features,) or (n_targets, ...)
        The coefficients, their standard errors, and their chances of not being zero. The last two
        are None if the l1 minimiser predicted better and was returned.
    intercept_, noise_, held_out_error_ : float or ndarray of shape (n_targets,)
    prior_ : str
        "sparse", or "l1" in that case.
    n_iter_ : int

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(60, 100))
    >>> model = SparseRegressor().fit(X, 3 * X[:, 7] + 1 + rng.normal(0, 0.01, 60))
    >>> np.flatnonzero(model.coef_), round(model.intercept_, 1)
    (array([7]), 1.0)
    """

    def __init__(
        self,
        *,
        fit_intercept: bool = True,
        standardise: bool = False,
        noise: float | None = None,
        max_iter: int | None = None,
    ) -> None:
        self.fit_intercept, self.standardise = fit_intercept, standardise
        self.noise, self.max_iter = noise, max_iter

    def fit(self, X: Any, y: ArrayLike) -> Self:
        """Fit the model to each target."""
        X, targets = self._samples(X, y, multi_output=True)
        settings = {name: getattr(self, name) for name in ("standardise", "noise", "max_iter")}
        with quiet():
            result = recover(X, targets, prior="sparse", intercept=self.fit_intercept, **settings)
        warn_unless_converged(result)
        self.coef_, self.intercept_, self.prior_ = result.x.T, result.intercept, result.prior
        self.std_error_, self.support_probability_ = (
            None if part is None else part.T
            for part in (result.std_error, result.support_probability)
        )
        self.noise_, self.held_out_error_ = result.noise, result.held_out_error
        self.n_iter_ = result.iterations + 1
        return self
