"""Each form of the problem, on each kind of matrix, proved by a recomputed gap."""

import numpy as np
import pylops
import pytest
from numpy.testing import assert_allclose
from proofs import FORMS, METHODS, distance, gap, gaussian, measure, objective
from scipy import fft, sparse
from sklearn.linear_model import Lasso, MultiTaskLasso

import csrecover as cs


def correlated(rng, rho):
    A = rng.standard_normal((80, 300))
    for j in range(1, 300):
        A[:, j] = rho * A[:, j - 1] + np.sqrt(1 - rho**2) * A[:, j]
    return A


HARD = {
    "all positive": lambda rng: rng.random((80, 300)),
    "zeros and ones": lambda rng: 1.0 * (rng.random((80, 300)) < 0.5),
    "large mean": lambda rng: 30 + rng.standard_normal((80, 300)),
    "correlated": lambda rng: correlated(rng, 0.99),
    "repeated": lambda rng: np.tile(rng.standard_normal((80, 100)), 3),
    "nearly repeated": lambda rng: np.tile(rng.random((80, 100)), 3) + 1e-7 * rng.random((80, 300)),
    "unequal": lambda rng: rng.standard_normal((80, 300)) * 10 ** rng.uniform(-3, 3, 300),
    "tall": lambda rng: rng.standard_normal((400, 60)),
    "low rank": lambda rng: rng.standard_normal((80, 10)) @ rng.standard_normal((10, 300)),
    "blur": lambda rng: np.exp(
        -(np.subtract.outer(np.arange(0, 300, 2), np.arange(300)) ** 2) / 50
    ),
    "one row": lambda rng: rng.standard_normal((1, 50)),
}


@pytest.mark.parametrize("ratio", [1e-2, 1e-4])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", HARD)
def test_hard_matrices(name, form, ratio):
    A = HARD[name](np.random.default_rng(0))
    y = measure(A, 10, 0.01)[1]
    result = cs.recover(FORMS[form](A), y, tau_ratio=ratio)
    assert result.tau == pytest.approx(ratio * np.abs(A.T @ y).max())
    assert gap(A, y, result.x, result.tau) <= 1e-6
    assert result.gap == pytest.approx(gap(A, y, result.x, result.tau), abs=1e-8)


WEIGHTS = np.r_[0, 0, np.inf, np.inf, np.linspace(0.5, 2, 76)]
# The matrix is complex; how to draw the signal; the options.
PROBLEMS = {
    "complex": (True, {"complex_signal": True}, {}),
    "complex signal": (False, {"complex_signal": True}, {}),
    "real signal": (True, {}, {"real": True}),
    "non-negative": (False, {"positive": True}, {"nonnegative": True}),
    "non-negative, complex matrix": (True, {"positive": True}, {"nonnegative": True}),
    "weights": (False, {}, {"weights": WEIGHTS}),
    "complex weights": (True, {"complex_signal": True}, {"weights": WEIGHTS}),
    "joint": (False, {"columns": (3,)}, {"joint": True}),
    "joint, complex": (True, {"columns": (3,), "complex_signal": True}, {"joint": True}),
    "joint, non-negative": (False, {"columns": (3,)}, {"joint": True, "nonnegative": True}),
}


def check_form(A, given, name, ratio, **solver):
    _, signal, options = PROBLEMS[name]
    y = measure(A, 5, 0.01, **signal)[1]
    result = cs.recover(given, y, tau_ratio=ratio, **options, **solver)
    proof = {key: value for key, value in options.items() if key != "joint"}
    assert gap(A, y, result.x, result.tau, **proof) <= 1.01e-6
    assert result.objective == pytest.approx(
        objective(A, y, result.x, result.tau, options.get("weights", 1.0))
    )
    assert np.iscomplexobj(result.x) == ("complex_signal" in signal)
    if "nonnegative" in options:
        assert result.x.min() >= 0


@pytest.mark.parametrize("form", [*FORMS.values(), sparse.csc_array], ids=[*FORMS, "sparse"])
@pytest.mark.parametrize(("mean", "ratio"), [(0, 0.02), (0, 1e-5), (0.5, 1e-4)])
@pytest.mark.parametrize("name", PROBLEMS)
def test_forms_by_auto(name, mean, ratio, form):
    A = gaussian(40, 80, complex_entries=PROBLEMS[name][0]) + mean
    check_form(A, form(A), name, ratio)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_forms_by_named_methods(name, method):
    A = gaussian(40, 80, complex_entries=PROBLEMS[name][0])
    check_form(A, A, name, 0.1, method=method, stop="gap")


@pytest.mark.parametrize("method", ["auto", *METHODS, "pcg", "cgd", "sgpm", "attcg"])
def test_agrees_with_scikit_learn_on_an_unnormalised_problem(method):
    A = 37 * gaussian(64, 200)
    y = measure(A, 6, 0.3)[1]
    result = cs.recover(A, y, tau_ratio=0.02, method=method, stop="gap")
    peer = Lasso(result.tau / 64, fit_intercept=False, tol=1e-12).fit(A, y)
    assert_allclose(result.x, peer.coef_, atol=1e-4)


def test_joint_support_agrees_with_scikit_learn():
    A = gaussian(50, 120)
    y = measure(A, 6, 0.05, columns=(4,))[1]
    peer = MultiTaskLasso(0.1 / 50, fit_intercept=False, tol=1e-12).fit(A, y)
    assert_allclose(cs.recover(A, y, 0.1, joint=True).x, peer.coef_.T, atol=1e-5)


@pytest.mark.parametrize("form", FORMS)
def test_many_vectors_are_solved_independently(form):
    A = gaussian(60, 200)
    y = np.column_stack(
        [10.0**s * measure(A, 3 + s, 0.01, s)[1] for s in range(5)] + [np.zeros(60)]
    )
    result = cs.recover(FORMS[form](A), y, tau_ratio=0.01)
    assert_allclose(result.tau, 0.01 * np.abs(A.T @ y).max(axis=0))
    assert all(gap(A, y[:, j], result.x[:, j], result.tau[j]) <= 1e-6 for j in range(6))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["auto", "mscg"])
def test_debiasing_is_least_squares_on_the_support(form, method):
    A = gaussian(100, 300)
    truth, y = measure(A, 8, 0.001)
    result = cs.recover(FORMS[form](A), y, tau_ratio=0.1, debias=True, method=method, stop="gap")
    support = np.flatnonzero(result.x)
    assert_allclose(result.x[support], np.linalg.lstsq(A[:, support], y)[0], atol=1e-9)
    assert distance(result.x, truth) < 0.05 * distance(result.minimiser, truth)
    assert gap(A, y, result.minimiser, result.tau) <= 1e-6


@pytest.mark.parametrize("form", FORMS)
def test_a_basis_gives_the_signal_in_its_shape(form):
    coefficients = measure(np.eye(9 * 13), 5, 0)[0].reshape(9, 13)
    picture, A = fft.idctn(coefficients, norm="ortho"), gaussian(60, 9 * 13)
    result = cs.recover(FORMS[form](A), A @ picture.ravel(), noise=0, basis="dct", shape=(9, 13))
    assert_allclose(result.x, picture, atol=1e-6)
    assert_allclose(result.coefficients, coefficients.ravel(), atol=1e-6)


def test_a_real_signal_stays_real_in_the_fourier_basis():
    signal, A = np.cos(2 * np.pi * 5 * np.arange(64) / 64 + 1), gaussian(24, 64)
    x = cs.recover(A, A @ signal, noise=0, basis="fourier").x
    assert x.dtype == float
    assert_allclose(x, signal, atol=1e-6)


def test_pylops_operators_work_as_they_are():
    rows = np.sort(np.random.default_rng(0).choice(128, 50, replace=False))
    A = pylops.Restriction(128, rows) * pylops.signalprocessing.DCT(128)
    y = measure(A.todense(), 5, 0.001)[1]
    assert gap(A.todense(), y, cs.recover(A, y, 0.01).x, 0.01) <= 1e-6


@pytest.mark.parametrize("form", FORMS)
def test_path(form):
    A = gaussian(60, 200)
    y = measure(A, 6, 0.01)[1]
    path = cs.recover_path(FORMS[form](A), y, count=12)
    assert_allclose(path.taus, np.abs(A.T @ y).max() * np.geomspace(1, 1e-3, 12))
    assert all(gap(A, y, result.x, result.tau) <= 1e-6 for result in path)
    cold = sum(cs.recover(FORMS[form](A), y, tau).products for tau in path.taus)
    assert sum(result.products for result in path) < 0.8 * cold


def test_debiasing_an_earlier_result_is_the_same_as_asking_at_once():
    A = gaussian(100, 400)
    truth, y = measure(A, 8, 0.001)
    options = {"tau_ratio": 0.01, "method": "mscg"}
    rough = cs.recover(A, y, **options)
    with pytest.warns(cs.ConvergenceWarning):
        later = cs.recover(A, y, x0=rough, max_iter=0, debias=True, **options)
    assert_allclose(later.x, cs.recover(A, y, debias=True, **options).x, atol=1e-9)
    assert distance(later.x, truth) < 0.3 * distance(rough.x, truth)


def test_a_named_method_keeps_its_continuation_when_a_weight_is_zero():
    A = gaussian(100, 400)
    y, weights = measure(A, 8, 0.001)[1], np.r_[0, np.ones(399)]
    result = cs.recover(A, y, tau_ratio=0.01, weights=weights, method="mscg", history=True)
    assert len(np.unique(result.history.tau)) == 19  # 0.5 * 0.8^j above 0.01, and the last


def test_free_non_negative_rows_may_rest_on_zero_in_some_columns_only():
    y = np.array([[2.0, -1], [3, 4], [-1, -1]])
    result = cs.recover(np.eye(3), y, 1, weights=[0, 1, 1], nonnegative=True, joint=True)
    assert_allclose(result.x, [[2, 0], [2.4, 3.2], [0, 0]], atol=1e-6)
    assert result.converged
