"""What our scikit-learn estimators share: checking the samples, predicting, and warning."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn import exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from csrecover.checks import as_numbers, require_finite
from csrecover.errors import ConvergenceWarning, InputError, InputTypeError, assume, warn
from csrecover.labels import is_pandas
from csrecover.recovery.inputs import as_sensing
from csrecover.recovery.regression import Regression


class EstimatorConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):
    """A fit ended early. A filter on our class or on scikit-learn's silences it."""


class LinearEstimator(RegressorMixin, BaseEstimator):
    """A regressor that predicts ``X @ coef_.T + intercept_``."""

    coef_: np.ndarray
    intercept_: Any

    def predict(self, X: Any) -> np.ndarray:
        """The fitted values for the rows of ``X``."""
        check_is_fitted(self)
        _refuse_masked(X=X)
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

    def _samples(self, X: Any, y: Any, *, multi_output: bool) -> tuple[Any, np.ndarray]:
        for name in "fit_intercept", "positive", "warm_start", "standardise":
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise InputTypeError(f"{name} must be True or False, but got {value!r}.")
        _refuse_masked(X=X, y=y)
        both = is_pandas(X) and is_pandas(y)
        if both and not X.index.equals(y.index) and set(X.index) == set(y.index):
            assume(
                "X and y have the same row labels in different orders. They were paired by "
                "position, as in scikit-learn; y.loc[X.index] pairs them by label."
            )
        forms = {"accept_sparse": "csc", "dtype": np.float64, "multi_output": multi_output}
        X, y = validate_data(self, X, y, y_numeric=True, **forms)
        return X, as_numbers("y", y)


def _refuse_masked(**arrays: Any) -> None:
    for name, array in arrays.items():
        if np.ma.is_masked(array):
            raise InputError(
                f"{name} has masked entries. Remove those samples, or fill them first."
            )


def warn_unless_converged(*results: Any) -> None:
    """Give the message of the first solve that ended early, if one did."""
    if failed := [result for result in results if not result.converged]:
        warn(failed[0].message, EstimatorConvergenceWarning, 3)


def weighted(
    X: Any, y: np.ndarray, shares: np.ndarray, intercept: bool, positive: bool
) -> Regression:
    """The problem whose plain sum of squares is ``len(y)`` times the weighted mean of squares."""
    roots = np.sqrt(shares * (len(shares) / shares.sum()))
    if np.ptp(shares):
        X = (
            sparse.csc_array(X.multiply(roots[:, None]))
            if sparse.issparse(X)
            else X * roots[:, None]
        )
    elif not (sparse.issparse(X) or X.flags.forc):
        X = np.ascontiguousarray(X)
    targets = y.reshape(len(y), -1) * roots[:, None]
    return Regression(as_sensing("X", X), targets, roots if intercept else None, False, positive)


def sample_shares(sample_weight: ArrayLike | None, samples: int) -> np.ndarray:
    """The samples' weights, scaled to sum to 1."""
    weights = as_numbers("sample_weight", 1.0 if sample_weight is None else sample_weight)
    if weights.shape not in ((), (samples,)):
        raise InputError(f"sample_weight has shape {weights.shape}, but X has {samples} samples.")
    require_finite("sample_weight", weights)
    if np.iscomplexobj(weights) or weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must be zero or more, with at least one non-zero weight.")
    weights = np.broadcast_to(weights / weights.max(), samples)
    return weights / weights.sum()
