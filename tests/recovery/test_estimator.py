"""The estimators against scikit-learn's own checks, and against its estimators."""

import warnings

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn import exceptions, linear_model, model_selection
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import csrecover as cs


def regression(samples=40, features=70, targets=()):
    """Half-empty columns with means far from zero, and targets with a negative intercept."""
    rng = np.random.default_rng(3)
    X = rng.normal(2, 1, (samples, features)) * (rng.random((samples, features)) < 0.5)
    coef = np.zeros((features, *targets))
    coef[:5] = rng.normal(1, 2, (5, *targets))
    return X, X @ coef - 7 + rng.normal(0, 0.3, (samples, *targets))


def peer(**settings):
    return linear_model.Lasso(tol=1e-13, max_iter=100_000, **settings)


@pytest.mark.parametrize("model", [cs.Lasso(), cs.LassoCV(alphas=4, cv=3), cs.SparseRegressor()])
def test_scikit_learns_checks_pass(model):
    results = check_estimator(model, on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 45


@pytest.mark.parametrize("container", [np.array, sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("positive", [True, False])
@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("targets", [(), (1,), (3,)], ids=str)
def test_the_fit_is_scikit_learns(container, intercept, positive, weighted, targets):
    X, y = regression(targets=targets)
    weights = np.arange(len(X)) % 4 if weighted else None
    settings = {"alpha": 0.1, "fit_intercept": intercept, "positive": positive}
    ours = cs.Lasso(**settings, tol=1e-11).fit(container(X), y, weights)
    theirs = peer(**settings).fit(X, y, weights)
    assert ours.coef_.shape == theirs.coef_.shape
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
    np.testing.assert_allclose(ours.predict(container(X)), theirs.predict(X), atol=1e-3)


def test_the_dual_gap_bounds_the_excess_of_a_rough_fit():
    X, y = regression()

    def objective(model):
        return np.mean((y - model.predict(X)) ** 2) / 2 + 0.01 * np.abs(model.coef_).sum()

    rough = cs.Lasso(0.01, tol=0.1, method="mscg").fit(X, y)
    assert 1e-9 < objective(rough) - objective(peer(alpha=0.01).fit(X, y)) <= rough.dual_gap_


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_no_penalty_is_least_squares(container):
    X, y = regression(50, 8)
    expected = np.linalg.lstsq(np.column_stack([X, np.ones(50)]), y)[0]
    model = cs.Lasso(0).fit(container(X), y)
    np.testing.assert_allclose([*model.coef_, model.intercept_], expected, atol=1e-8)
    positive = cs.Lasso(0, positive=True).fit(container(X), y)
    expected = optimize.nnls(X - X.mean(axis=0), y - y.mean())[0]
    np.testing.assert_allclose(positive.coef_, expected, atol=1e-5)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_a_warm_start_from_the_answer_saves_iterations(container):
    X, y = regression()
    model = cs.Lasso(0.05, warm_start=True).fit(container(X), y)
    cold, coef = model.n_iter_, model.coef_
    assert model.fit(container(X), y).n_iter_ < cold / 2
    np.testing.assert_allclose(model.coef_, coef, atol=1e-4)


def test_a_grid_search_over_a_pipeline_scores_as_scikit_learns():
    scores = [
        GridSearchCV(make_pipeline(StandardScaler(), model), {"lasso__alpha": [0.1, 3, 100]}, cv=3)
        .fit(*load_diabetes(return_X_y=True))
        .cv_results_["mean_test_score"]
        for model in (cs.Lasso(), peer())
    ]
    np.testing.assert_allclose(*scores, atol=1e-5)


def test_a_spent_budget_warns():
    with pytest.warns(cs.ConvergenceWarning, match="max_iter"):
        cs.Lasso(1e-3, max_iter=1).fit(*regression())


@pytest.mark.parametrize(
    ("settings", "weights", "words"),
    [
        ({"alpha": -1}, None, "alpha"),
        ({"positive": "no"}, None, "positive"),
        ({}, [1, 2], "40 samples"),
        ({}, np.full(40, -1), "zero or more"),
    ],
)
def test_bad_settings_are_named(settings, weights, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.Lasso(**settings).fit(*regression(), weights)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
def test_no_penalty_and_no_negatives_does_not_depend_on_units(unit, container):
    rng = np.random.default_rng(0)
    X, y, columns = rng.normal(size=(50, 10)), rng.normal(size=50), np.geomspace(1e-8, 1e8, 10)
    model = cs.Lasso(0, positive=True, fit_intercept=False).fit(container(X * columns), unit * y)
    np.testing.assert_allclose(model.coef_ * columns / unit, optimize.nnls(X, y)[0], atol=1e-6)


@pytest.mark.parametrize(("column", "mean", "positive"), [(0, 1.7e9, False), (3, -4e7, True)])
def test_a_sparse_column_with_a_huge_mean_is_fitted_as_a_dense_one(column, mean, positive):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(300, 400)) * (rng.random((300, 400)) < 0.05)
    X[:, column] = rng.normal(size=300)
    y = X[:, :6] @ [4, 1, 2, 3, -1, 2] + rng.normal(0, 0.1, 300)
    expected = peer(alpha=0.01, positive=positive).fit(X, y)
    X[:, column] += mean
    model = cs.Lasso(0.01, positive=positive).fit(sparse.csr_array(X), y)
    np.testing.assert_allclose(model.coef_, expected.coef_, atol=1e-4)
    assert np.std(model.predict(X) - y) < 0.5


@pytest.mark.parametrize("model", [cs.Lasso(), cs.LassoCV(), cs.SparseRegressor()])
@pytest.mark.parametrize("hidden", ["X", "y"])
def test_masked_values_are_refused(model, hidden):
    samples = dict(zip("Xy", regression(), strict=True))
    samples[hidden].flat[3] = -9999
    samples[hidden] = np.ma.masked_equal(samples[hidden], -9999)
    with pytest.raises(cs.InputError, match=f"{hidden} has masked"):
        model.fit(**samples)


@pytest.mark.parametrize("kind", [cs.Lasso, cs.LassoCV])
def test_scikit_learns_arguments_and_warning_filter_work(kind):
    theirs = getattr(linear_model, kind.__name__)().get_params()
    assert theirs.keys() <= kind().get_params().keys()
    model = kind(random_state=0, selection="cyclic", precompute=False, copy_X=True, max_iter=1)
    model.set_params(**{"alpha": 1e-3} if kind is cs.Lasso else {"alphas": [1e-3]})
    with pytest.warns(exceptions.ConvergenceWarning):
        model.fit(*regression())
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
        model.fit(*regression())


@pytest.mark.parametrize(
    ("container", "settings", "weights"),
    [
        (np.array, {}, None),
        (sparse.csr_matrix, {"cv": model_selection.TimeSeriesSplit(3), "eps": 0.01}, None),
        (np.array, {"cv": model_selection.ShuffleSplit(3, random_state=0), "positive": True}, 3),
        (sparse.csc_array, {"cv": 3, "fit_intercept": False, "n_jobs": 2}, 4),
    ],
)
def test_cross_validation_is_scikit_learns(container, settings, weights):
    X, y = regression(60, 20)
    weights = weights and 1 + np.arange(60) % weights
    ours = cs.LassoCV(alphas=12, tol=1e-11, **settings).fit(container(X), y, weights)
    theirs = linear_model.LassoCV(alphas=12, tol=1e-12, max_iter=10**5, **settings)
    theirs.fit(X, y, weights)
    np.testing.assert_allclose(ours.alphas_, theirs.alphas_)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-3)
    assert ours.alpha_ == pytest.approx(theirs.alpha_)
    np.testing.assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-3)


def test_a_splitter_gets_the_samples_groups():
    (X, y), groups, splitter = regression(60, 20), np.arange(60) % 7, model_selection.GroupKFold(3)
    ours = cs.LassoCV(alphas=[0.01, 1, 0], cv=splitter).fit(X, y, groups=groups)
    folds = list(splitter.split(X, y, groups))
    theirs = linear_model.LassoCV(alphas=[1, 0.01, 1e-9], cv=folds, tol=1e-10).fit(X, y)
    np.testing.assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-3)
