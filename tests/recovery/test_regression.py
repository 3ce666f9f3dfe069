"""An intercept, standardised columns and pandas' labels, against scikit-learn and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from proofs import gap
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn.linear_model import Lasso

import csrecover as cs

FORMS = [np.array, sparse.csr_array, aslinearoperator]


def table(seed=0):
    rng = np.random.default_rng(seed)
    A = rng.normal(2, 1, (50, 30)) * (rng.random((50, 30)) < 0.3)
    A[:, 1], A[:, 7] = rng.normal(40, 3, 50), 0.1  # a large mean, and a constant
    return A, A[:, :4] @ [2, 1, -3, 1.5] - 70 + rng.normal(0, 0.2, 50)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("standardise", [False, True])
@pytest.mark.parametrize("nonnegative", [False, True])
def test_the_intercept_and_the_scaling_are_scikit_learns(form, standardise, nonnegative):
    A, y = table()
    options = {"standardise": standardise, "nonnegative": nonnegative}
    result = cs.recover(form(A), y, 2.0, intercept=True, tol=1e-10, **options)
    scales = np.where(standardise & (np.ptp(A, axis=0) > 0), A.std(axis=0), 1)
    peer = Lasso(2.0 / 50, positive=nonnegative, tol=1e-13, max_iter=10**5).fit(A / scales, y)
    assert_allclose(result.x, peer.coef_ / scales, atol=1e-5)
    assert result.intercept == pytest.approx(peer.intercept_, abs=1e-3)
    assert result.residual_norm == pytest.approx(
        np.linalg.norm(y - A @ result.x - result.intercept)
    )
    centred = (A - A.mean(axis=0)) / scales
    assert gap(centred, y - y.mean(), result.x * scales, 2.0, nonnegative=nonnegative) <= 1e-8
    again = cs.recover(form(A), y, 2.0, intercept=True, x0=result, **options)
    assert again.iterations == 0


@pytest.mark.parametrize("form", FORMS[:2])
@pytest.mark.parametrize("rule", [{"tau_ratio": 0.05}, {}, {"prior": "sparse"}], ids=str)
def test_shifts_and_units_change_only_what_they_must(form, rule):
    A, y = table(1)
    units, shifts = np.geomspace(1e-6, 1e6, 30), np.where(np.arange(30) == 1, 1e7, 0)
    plain = cs.recover(form(A), y, intercept=True, standardise=True, **rule)
    moved = cs.recover(
        form((A + shifts) * units), y + 1e8, intercept=True, standardise=True, **rule
    )
    assert_allclose(moved.x * units, plain.x, atol=2e-2)
    assert_allclose(plain.x[:4], [2, 1, -3, 1.5], atol=0.4)
    assert moved.intercept - 1e8 + shifts @ (moved.x * units) == pytest.approx(
        plain.intercept, abs=1
    )


@pytest.mark.parametrize("form", FORMS)
def test_a_complex_offset_on_a_real_signal_and_many_vectors(form):
    rng = np.random.default_rng(2)
    A, x = rng.normal(size=(30, 8)) + 1j * rng.normal(1, 1, (30, 8)), np.eye(8)[:, :2]
    result = cs.recover(form(A), A @ x + [3 - 2j, 5j], 1e-5, intercept=True, real=True)
    assert_allclose(result.x, x, atol=1e-5)
    assert_allclose(result.intercept, [3 - 2j, 5j], atol=1e-5)


def test_a_path_has_an_intercept_for_each_tau():
    A, y = table()
    path = cs.recover_path(sparse.csc_array(A), y, count=3, intercept=True)
    assert not path[0].x.any() and path[0].intercept == pytest.approx(y.mean())
    assert path[2].intercept == pytest.approx(np.mean(y - A @ path[2].x), abs=1e-3)


@pytest.mark.parametrize("labels", [list("abc"), pd.date_range("2020-01-01", periods=3)])
def test_rows_are_paired_by_label_and_the_names_come_back(labels):
    A = pd.DataFrame(np.eye(3), labels, ["u", "v", "w"])
    y = pd.Series([3, -2, 0.5], labels, name="volts")
    with pytest.warns(cs.AssumptionWarning, match="reordered"):
        result = cs.recover(A, y[::-1], 1)
    assert result.labelled.to_dict() == pytest.approx({"u": 2, "v": -1, "w": 0})
    weights = pd.Series({"w": 0, "v": 1, "u": 0})
    with pytest.warns(cs.AssumptionWarning, match="weights was reordered"):
        assert_allclose(cs.recover(A, y, 1, weights=weights).x, [3, -1, 0.5])
    with pytest.warns(cs.AssumptionWarning, match="by position"):
        cs.recover(A, pd.Series([3, -2, 0.5], list("xyz")), 1)
    with pytest.warns(cs.AssumptionWarning, match="by position"):
        cs.Lasso().fit(A, y[::-1])


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (pd.array([1, pd.NA], "Float64"), r"A\[1, 1\] is NaN"),
        (["low", "high"], "column 'b' has type"),
        (pd.Categorical([1, 2]), "column 'b' has type category"),
    ],
)
def test_a_column_that_is_not_numbers_is_named(column, words):
    with pytest.raises(cs.CsrecoverError, match=words):
        cs.recover(pd.DataFrame({"a": [1.0, 2.0], "b": column}), [1, 2], 0.1)


@pytest.mark.parametrize("form", FORMS)
def test_groups_with_an_intercept_meet_the_conditions_of_optimality(form):
    (A, y), labels = table(), np.array(list("abcdef"))[np.arange(30) % 6]
    result = cs.recover(form(A), y, 30.0, groups=labels, intercept=True, tol=1e-12)
    r = y - A @ result.x - result.intercept
    assert abs(r.sum()) < 1e-4 and 0 < result.nonzeros < 30
    for label in "abcdef":
        x, pull = result.x[labels == label], A[:, labels == label].T @ r
        if x.any():
            assert_allclose(pull, 30 * x / np.linalg.norm(x), atol=1e-3)
        assert np.linalg.norm(pull) <= 30.001


@pytest.mark.parametrize("groups", [[0, 1], [0, 1, None], [0, 1, np.nan], [[0, 1], [2]]], ids=str)
def test_groups_need_a_label_for_each_coefficient(groups):
    with pytest.raises(cs.InputError, match="label"):
        cs.recover(np.eye(3), [1, 2, 3], 0.1, groups=groups)


@pytest.mark.parametrize("rule", [{}, {"noise": 0.01}, {"prior": "sparse"}], ids=str)
def test_a_wide_sparse_matrix_with_an_intercept_and_no_tau(rule):
    rng = np.random.default_rng(4)
    A = sparse.csr_array(rng.normal(1, 1, (80, 200)) * (rng.random((80, 200)) < 0.25))
    x = np.where(np.arange(200) % 50 == 3, 2.0, 0)
    result = cs.recover(A, A @ x + 9 + rng.normal(0, 0.01, 80), intercept=True, **rule)
    assert cs.rel_err(result.x, x) < 0.02 and result.intercept == pytest.approx(9, abs=0.05)
