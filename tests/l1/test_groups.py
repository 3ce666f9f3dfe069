"""The penalty on groups of coefficients."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from proofs import FORMS, distance, gaussian
from scipy import sparse
from scipy.optimize import minimize

import csrecover as cs
from csrecover.l1.penalty import GroupPenalty

RNG = np.random.default_rng(0)
GROUPS = RNG.permutation(np.repeat(np.arange(30), RNG.integers(1, 7, 30)))
MEMBERS = [np.flatnonzero(group == GROUPS) for group in range(30)]
WEIGHTS = RNG.uniform(0.5, 2, 30)
A = gaussian(60, len(GROUPS))
TRUTH = (GROUPS < 3) * RNG.uniform(1, 2, len(GROUPS))
Y = A @ TRUTH + 0.02 * RNG.standard_normal(60)


def norms(x):
    return np.array([np.linalg.norm(x[members]) for members in MEMBERS])


def group_gap(A, y, x, tau, weights=None, nonnegative=False):
    """The textbook primal less the dual, over the primal. ``weights`` are the coefficients'."""
    weights = np.ones(len(x)) if weights is None else weights
    r, free = y - A @ x, weights == 0
    primal = 0.5 * np.vdot(r, r).real + tau * norms((weights * x.T).T).sum()
    r = r - A[:, free] @ np.linalg.lstsq(A[:, free], r)[0] if free.any() else r
    c = (r.T @ A.conj() / np.where(free, np.inf, weights)).T
    r = r * min(1, tau / norms(np.maximum(c, 0) if nonnegative else c).max())
    return 1 - (np.vdot(r, y).real - 0.5 * np.vdot(r, r).real) / primal


def test_the_identity_shrinks_each_group_as_a_whole():
    result = cs.recover(np.eye(5), [3, 0.3, 4, -0.4, -2], 1, groups=list("ababc"))
    assert_allclose(result.x, [2.4, 0, 3.2, 0, -1], atol=1e-5)
    assert result.tau_max == pytest.approx(5)


def test_agrees_with_skglm():
    skglm = pytest.importorskip("skglm")
    groups = [members.tolist() for members in MEMBERS]
    peer = skglm.GroupLasso(groups, 0.05 / 60, WEIGHTS, tol=1e-12, fit_intercept=False).fit(A, Y)
    result = cs.recover(A, Y, 0.05, groups=GROUPS, weights=WEIGHTS[GROUPS], tol=1e-10)
    assert distance(result.x, peer.coef_) < 1e-6


@pytest.mark.parametrize("form", [*FORMS.values(), sparse.csr_array])
@pytest.mark.parametrize("kind", ["plain", "free", "unequal", "nonnegative", "complex", "joint"])
def test_the_gap_is_true(form, kind):
    matrix, y, options = A, Y, {}
    if kind == "free":
        options["weights"] = (WEIGHTS * (np.arange(30) != 1))[GROUPS]
    elif kind == "unequal":
        options["weights"] = np.geomspace(0.01, 100, len(GROUPS))
        matrix = A * options["weights"]
    elif kind == "nonnegative":
        options["nonnegative"] = True
    elif kind == "complex":
        matrix = gaussian(*A.shape, complex_entries=True)
        y = matrix @ TRUTH
    elif kind == "joint":
        y = np.column_stack([Y, A @ TRUTH**2])
    result = cs.recover(form(matrix), y, 0.02, groups=GROUPS, joint=True, **options)
    assert result.gap == pytest.approx(group_gap(matrix, y, result.x, 0.02, **options), abs=1e-9)
    assert result.gap <= 1e-6


def test_steps_of_unequal_length_shrink_to_the_minimiser():
    v, steps, weights = (
        np.array([3.0, -1, 2, 5]),
        np.array([0.1, 5, 1, 1]),
        np.array([1, 2, 0.5, 0]),
    )
    peer = minimize(lambda x: np.sum((x - v) ** 2 / steps) / 2 + np.linalg.norm(weights * x), v)
    penalty = GroupPenalty(weights, groups=np.zeros(4, int))
    assert_allclose(penalty.shrink(v, steps), peer.x, atol=1e-4)


def test_an_infinite_weight_holds_a_member_at_zero():
    result = cs.recover(np.eye(3), [3, 9, 4], 1, groups=[0, 0, 0], weights=[1, np.inf, 1])
    assert_allclose(result.x, [2.4, 0, 3.2], atol=1e-5)


def test_debiasing_is_least_squares_on_the_groups_in_use():
    result = cs.recover(A, Y, 0.3, groups=GROUPS, debias=True)
    assert_allclose(result.x[GROUPS < 3], np.linalg.lstsq(A[:, GROUPS < 3], Y)[0])
    assert not result.x[GROUPS >= 3].any()


def test_the_chosen_tau_is_near_the_best_of_a_proven_path():
    path = cs.recover_path(A, Y, groups=GROUPS, count=20)
    assert max(group_gap(A, Y, result.x, result.tau) for result in path) <= 1.01e-6
    best = min(distance(result.x, TRUTH) for result in path)
    assert distance(cs.recover(A, Y, groups=GROUPS).x, TRUTH) <= 1.2 * best


def test_a_noise_level_and_an_exact_fit():
    x = cs.recover(A, Y, noise=0.02, groups=GROUPS).x
    assert np.linalg.norm(Y - A @ x) == pytest.approx(0.02 * np.sqrt(60), rel=2e-3)
    assert distance(cs.recover(A, A @ TRUTH, noise=0, groups=GROUPS).x, TRUTH) < 1e-5


def test_a_named_method_solves_the_same_problem():
    x = cs.recover(A, Y, 0.2, groups=GROUPS, method="mscg", stop="gap", tol=1e-4).x
    assert group_gap(A, Y, x, 0.2) <= 1e-4
