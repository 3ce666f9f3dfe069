"""`Lasso` against scikit-learn's own checks, and against its Lasso."""

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn import linear_model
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


def test_scikit_learns_checks_pass():
    results = check_estimator(cs.Lasso(), on_skip=None)
    assert sum(result["status"] == "passed" for result in results) > 50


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
