"""`recover` on random small problems, rich in ties, zeros and dependent columns."""

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from proofs import FORMS, gap, objective

import csrecover as cs

pytestmark = pytest.mark.filterwarnings("ignore::csrecover.errors.ConvergenceWarning")


@st.composite
def problems(draw):
    k, n = draw(st.integers(1, 12)), draw(st.integers(1, 20))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    entries = draw(
        st.sampled_from(
            [
                rng.standard_normal,
                rng.random,
                lambda shape: rng.integers(-1, 2, shape) * 1.0,
                lambda shape: rng.standard_normal(shape) * 10 ** rng.uniform(-4, 4, shape[-1]),
                lambda shape: rng.standard_normal(shape) + 1j * rng.standard_normal(shape),
            ]
        )
    )
    A, y = entries((k, n)), entries((k,))
    if draw(st.booleans()):
        A = A[:, rng.integers(n, size=n)]
    tau = np.abs(A.conj().T @ y).max() * 10 ** draw(st.floats(-5, 0.2))
    assume(tau > 0)
    return A, y, tau


@settings(max_examples=300)
@given(problems(), st.sampled_from(list(FORMS)), st.booleans())
def test_auto_proves_its_answer(problem, form, nonnegative):
    A, y, tau = problem
    result = cs.recover(FORMS[form](A), y, tau, nonnegative=nonnegative)
    assert result.converged
    assert gap(A, y, result.x, tau, nonnegative=nonnegative) <= 1.01e-6


@example((np.array([[0.34558419 + 0.82161814j]]), np.array([0.33 - 1.3j]), 5.05e-4), "mpcgm", 36)
@given(problems(), st.sampled_from(["auto", "mscg", "dlp", "ttcg", "mpcgm"]), st.integers(0, 40))
def test_the_gap_and_status_are_honest_whatever_the_budget(problem, method, budget):
    A, y, tau = problem
    result = cs.recover(A, y, tau, method=method, stop="gap", max_iter=budget)
    assert result.gap == pytest.approx(gap(A, y, result.x, tau), abs=1e-8)
    assert result.converged == (result.gap <= 1e-6)
    assert result.iterations <= budget


@given(problems(), st.floats(-30, 30), st.floats(-30, 30), st.randoms(use_true_random=False))
def test_units_and_the_order_of_columns_do_not_matter(problem, a, b, random):
    A, y, tau = problem
    a, b, order = 10**a, 10**b, random.sample(range(A.shape[1]), A.shape[1])
    plain = cs.recover(A, y, tau).x
    changed = np.zeros_like(plain)
    changed[order] = cs.recover(a * A[:, order], b * y, a * b * tau).x * a / b
    # The minimiser need not be unique, but its fit and its objective are.
    least = objective(A, y, plain, tau)
    assert objective(A, y, changed, tau) == pytest.approx(least, rel=2e-6)
    assert np.linalg.norm(A @ (plain - changed)) <= 2 * np.sqrt(2e-6 * least)
