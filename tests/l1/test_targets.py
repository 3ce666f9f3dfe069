"""Fitting to a noise level, basis pursuit, and choosing tau from the data."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from proofs import FORMS, METHODS, distance, gap, gaussian, measure
from scipy.optimize import linprog
from sklearn.linear_model import lasso_path

import csrecover as cs


@pytest.mark.parametrize("noise", [1e-4, 0.01, 0.2])
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("is_complex", [False, True])
def test_noise_gives_the_least_l1_norm_within_that_residual(noise, form, is_complex):
    A = gaussian(100, 300, complex_entries=is_complex)
    y = measure(A, 10, noise, complex_signal=is_complex)[1]
    result = cs.recover(FORMS[form](A), y, noise=noise)
    assert np.linalg.norm(y - A @ result.x) == pytest.approx(10 * noise, rel=0.01)
    assert gap(A, y, result.x, result.tau) <= 1e-6
    # By weak duality, no x within this residual has a smaller l1 norm than the bound.
    r = y - A @ result.x
    bound = (np.vdot(r, y).real - 10 * noise * np.linalg.norm(r)) / np.abs(A.conj().T @ r).max()
    assert np.abs(result.x).sum() == pytest.approx(bound, rel=5e-4)


@pytest.mark.parametrize("method", METHODS)
def test_noise_by_named_methods(method):
    A = gaussian(40, 80)
    y = measure(A, 4, 0.05)[1]
    result = cs.recover(A, y, noise=0.05, method=method)
    assert np.linalg.norm(y - A @ result.x) == pytest.approx(0.05 * np.sqrt(40), rel=0.01)
    assert gap(A, y, result.x, result.tau) <= 1e-6


def test_measurements_within_the_noise_give_zero():
    result = cs.recover(np.eye(3), [0.1, 0.2, 0], noise=1)
    assert_array_equal(result.x, 0)
    assert "Lower noise" in result.message


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("form", FORMS)
def test_a_fit_that_cannot_be_had_is_reported(noise, form):
    A = gaussian(50, 5)
    with pytest.warns(cs.ConvergenceWarning, match="Raise noise"):
        result = cs.recover(FORMS[form](A), measure(A, 2, 1)[1], noise=noise)
    assert result.status == "infeasible"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("mean", [0, 0.3])
@pytest.mark.parametrize("signal", [{}, {"complex_signal": True}, {"columns": (3,)}])
def test_basis_pursuit_recovers_exactly(form, mean, signal):
    A = gaussian(100, 300) + mean
    truth = measure(A, 12, 0, **signal)[0]
    truth = (truth.T * np.geomspace(1, 1e-4, 300)).T
    assert distance(cs.recover(FORMS[form](A), A @ truth, noise=0, joint=True).x, truth) < 1e-5


@pytest.mark.parametrize("method", METHODS)
def test_basis_pursuit_by_named_methods(method):
    A = gaussian(30, 60)
    truth, y = measure(A, 3, 0)
    assert distance(cs.recover(A, y, noise=0, method=method).x, truth) < 1e-5


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(3))
def test_basis_pursuit_agrees_with_a_linear_program_when_recovery_fails(form, seed):
    A = gaussian(40, 120, seed)
    y = measure(A, 30, 0, seed)[1]
    least = linprog(np.ones(240), A_eq=np.hstack([A, -A]), b_eq=y).fun
    x = cs.recover(FORMS[form](A), y, noise=0).x
    assert np.abs(x).sum() == pytest.approx(least, rel=2e-6)
    assert distance(A @ x, y) < 1e-6


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore::csrecover.errors.FitWarning")
@pytest.mark.parametrize("noise", [1e-3, 0.03, 0.3])
@pytest.mark.parametrize("mean", [0, 0.15])
def test_chosen_tau_is_near_the_best_in_hindsight(noise, mean):
    A = (np.random.default_rng(0).random((128, 400)) - 0.5) * 2 * 0.15 + mean
    truth, y = measure(A, 12, noise)
    path = lasso_path(A, y, eps=1e-7, alphas=60, max_iter=3000, tol=1e-9)[1]
    best = min(distance(x, truth) for x in path.T)
    for form in FORMS.values():
        result = cs.recover(form(A), y)
        assert distance(result.x, truth) <= 1.5 * best
        assert gap(A, y, result.x, result.tau) <= 1e-6


def test_the_choice_is_deterministic_reported_and_free_of_units():
    A = gaussian(80, 200)
    y = measure(A, 8, 0.05)[1]
    first, second, scaled = cs.recover(A, y), cs.recover(A, y), cs.recover(1e3 * A, 1e-7 * y)
    assert_array_equal(first.x, second.x)
    assert first.tau_rule == "held-out"
    assert f"{first.tau:.4g}" in first.message
    assert scaled.tau == pytest.approx(1e-4 * first.tau, rel=0.01)


def test_the_choice_denoises_when_rows_say_nothing_of_each_other():
    truth, y = measure(np.eye(500), 10, 0.05)
    assert distance(cs.recover(np.eye(500), y).x, truth) < 0.7 * distance(y, truth)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", range(8))
def test_noise_is_met_where_the_gap_hardly_depends_on_the_residual(form, seed):
    A = gaussian(12, 400, seed)
    y = measure(A, 1, 1e-4, seed)[1]
    x = cs.recover(FORMS[form](A), y, noise=1.3e-4).x
    assert np.linalg.norm(y - A @ x) == pytest.approx(1.3e-4 * np.sqrt(12), rel=2e-3)


@pytest.mark.filterwarnings("ignore::csrecover.errors.FitWarning")
def test_a_small_gain_on_held_out_rows_is_not_thrown_away():
    p = cs.make_problem(400, 100, 12, noise=2 / np.sqrt(12), matrix="uniform", seed=11)
    path = lasso_path(p.A, p.y, eps=1e-2, max_iter=10**4)[1]
    best = min(distance(x, p.x_true) for x in path.T)
    assert distance(cs.recover(p.A, p.y).x, p.x_true) <= 1.5 * best
