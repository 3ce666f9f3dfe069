"""Inputs that have tripped other sparse solvers, each with its answer in closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from proofs import FORMS, METHODS, gaussian, measure
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import csrecover as cs

EYE, Y, ANSWER = np.eye(3), np.array([3, -2, 0.5]), np.array([2.0, -1, 0])
G = gaussian(30, 60)
SIGNAL, EXACT = measure(G, 3, 0)


@pytest.fixture(params=["auto", "operator", *METHODS])
def recover(request):
    """Every way to a certified answer."""

    def solve(A, y, *tau, **options):
        if request.param == "operator":
            return cs.recover(FORMS["operator"](A), y, *tau, **{"tol": 5e-14} | options)
        return cs.recover(A, y, *tau, method=request.param, stop="gap", **{"tol": 5e-14} | options)

    return solve


@pytest.mark.parametrize("form", FORMS)
def test_tiny_penalty(form):
    assert_allclose(cs.recover(FORMS[form](G), EXACT, tau_ratio=1e-6).x, SIGNAL, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e-100, 1e100])
def test_units_of_y(recover, unit):
    assert_allclose(recover(EYE, unit * Y, unit).x / unit, ANSWER, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-9, 1e9, 1e-100, 1e100])
def test_units_of_the_matrix(recover, unit):
    assert_allclose(recover(unit * EYE, Y, unit).x * unit, ANSWER, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rule", [{"tau": 1}, {"tau_ratio": 0.1}, {"noise": 0}, {"noise": 1}, {}])
def test_nothing_measured(recover, rule):
    result = recover(EYE, np.zeros(3), **rule)
    assert_array_equal(result.x, 0)
    assert result.converged
    assert result.gap == 0


def test_empty_columns(recover):
    assert_allclose(recover(np.eye(3, 4), Y, 1).x, [2, -1, 0, 0], atol=1e-6)
    assert_array_equal(recover(np.zeros((3, 3)), Y, 1).x, 0)


def test_equal_columns(recover):
    result = recover(np.array([[1.0, 1, 0], [0, 0, 1]]), [3, 0.5], 1, debias=True)
    assert result.objective == pytest.approx(2.625)
    assert result.x[:2].sum() == pytest.approx(3)


@pytest.mark.parametrize("tau", [3, 30])
def test_penalty_too_large(recover, tau):
    result = recover(EYE, Y, tau)
    assert_array_equal(result.x, 0)
    assert "tau_max = 3" in result.message


def test_penalty_just_small_enough(recover):
    assert_allclose(recover(EYE, Y, 2.9).x, [0.1, 0, 0], atol=1e-5)


def test_budget_runs_out(recover):
    with pytest.warns(cs.ConvergenceWarning) as caught:
        result = recover(G, EXACT, tau_ratio=1e-3, max_iter=1, tol=1e-30)
    assert np.isfinite(result.x).all()
    assert (result.status, result.converged, result.iterations) == ("max_iter", False, 1)
    assert len(caught) == 1
    assert f"{result.gap:.3g}" in str(caught[0].message)


def test_zero_and_infinite_weights(recover):
    assert_allclose(recover(EYE, Y, 1, weights=[0, 1, 0]).x, [3, -1, 0.5], atol=1e-5)
    result = recover(EYE, Y, 1, weights=[np.inf, 1, 1])
    assert_allclose(result.x, [0, -1, 0], atol=1e-5)
    assert result.objective == pytest.approx(0.5 * (9 + 1 + 0.25) + 1)


def test_integers(recover):
    assert_allclose(recover(2 * np.eye(3, dtype=int), [3, -2, 0], 1).x, [1.25, -0.75, 0], atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_single_precision(form):
    A, y = FORMS[form](G.astype(np.float32)), EXACT.astype(np.float32)
    result = cs.recover(A, y, tau_ratio=0.01, tol=1e-10)
    assert result.products < 500
    assert_allclose(result.x, cs.recover(G, EXACT, tau_ratio=0.01, tol=1e-10).x, atol=1e-4)


def test_a_column_vector(recover):
    x = recover(EYE, Y[:, None], 1).x
    assert x.shape == (3, 1)
    assert_allclose(x[:, 0], ANSWER, atol=1e-6)


def test_read_only_arrays(recover):
    A, y, x0 = EYE.copy(), Y.copy(), np.ones(3)
    for array in (A, y, x0):
        array.flags.writeable = False
    assert_allclose(recover(A, y, 1, x0=x0).x, ANSWER, atol=1e-6)
    for array, before in ((A, EYE), (y, Y), (x0, 1)):
        assert_array_equal(array, before)


@pytest.mark.parametrize("layout", ["coo", "csr", "csc", "lil", "dia"])
@pytest.mark.parametrize("kind", [sparse.eye_array, sparse.eye])
def test_several_problems_on_a_sparse_matrix(recover, kind, layout):
    x = recover(kind(3, format=layout), np.column_stack([Y, -Y]), 1).x
    assert_allclose(x, np.column_stack([ANSWER, -ANSWER]), atol=1e-6)


def test_conjugation(recover):
    result = recover(1j * np.eye(2), [3 + 4j, 0], 1)
    assert_allclose(result.x, [3.2 - 2.4j, 0], atol=1e-6)
    assert isinstance(result.objective, float)
    assert result.objective == pytest.approx(4.5)


def test_complex_shrinkage(recover):
    assert_allclose(recover(EYE, [3 + 4j, 0, 0.6j], 1).x, [2.4 + 3.2j, 0, 0], atol=1e-6)


def test_wrong_adjoint():
    with pytest.raises(ValueError, match="adjoint"):
        cs.recover(LinearOperator((3, 3), np.cumsum, np.cumsum, dtype=float), Y, 1)


@pytest.mark.parametrize("form", FORMS)
def test_automatic_tau_without_noise(form):
    x = cs.recover(FORMS[form](G), EXACT).x
    assert_allclose(x, SIGNAL, atol=1e-4)
    assert_array_equal(np.abs(x) > 1e-4, SIGNAL != 0)


@pytest.mark.parametrize("method", ["auto", *METHODS])
def test_no_root(method):
    with pytest.warns(cs.ConvergenceWarning):
        result = cs.solve(lambda x: 2 + np.tanh(x), np.zeros(3), method=method)
    assert not result.converged
    assert np.isfinite(result.x).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("kind", [np.array, np.asfortranarray, np.float32, sparse.csr_array])
@pytest.mark.parametrize("y", [Y, [3, 0, 1], [0, 0, 0]])
def test_not_numbers_in_the_matrix(bad, kind, y):
    A = EYE.copy()
    A[1, 2] = bad
    with pytest.raises(cs.InputError, match=r"A\[1, 2\]"):
        cs.recover(kind(A), y, 1)


@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_not_numbers_in_the_measurements(bad):
    with pytest.raises(cs.InputError, match=r"y\[1\]"):
        cs.recover(EYE, [1, bad, 0], 1)


def test_shapes_that_do_not_fit():
    with pytest.raises(cs.InputError, match=r"\(29,\).*\(30, 60\)") as caught:
        cs.recover(G, EXACT[:-1], 1)
    assert "transpose" not in str(caught.value)
    with pytest.raises(cs.InputError, match=r"\(30,\).*\(60, 30\).*transpose"):
        cs.recover(G.T, EXACT, 1)
