"""Compiled and plain loops reach the same minimiser, and the choice between them never shows."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from proofs import gap, gaussian, measure

import csrecover as cs
from csrecover.parallel import run_tasks

pytest.importorskip("numba")
WEIGHTS = 0.5 + np.random.default_rng(0).random(120)
FORMS = {
    "plain": {},
    "nonnegative": {"nonnegative": True},
    "weighted": {"weights": WEIGHTS},
    "free and barred": {"weights": np.r_[0, 0, np.inf, WEIGHTS[3:]]},
}


@pytest.fixture
def both(monkeypatch):
    """The results of one call with plain loops and with compiled ones."""

    def solve(*arguments, **options):
        for switch in "01":
            monkeypatch.setenv("CSRECOVER_NUMBA", switch)
            yield cs.recover(*arguments, **options)

    return solve


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("rows", "columns"), [(50, ()), (400, ()), (50, (5,))])
def test_they_agree(form, rows, columns, both):
    A = gaussian(rows, 120) * np.geomspace(0.3, 3, 120)
    _, y = measure(A, 6, 0.01, columns=columns, positive=True)
    plain, compiled = both(A, y, 0.05, tol=1e-10, **FORMS[form])
    assert "coordinate" in compiled.steps and "coordinate" not in plain.steps
    assert_allclose(compiled.x, plain.x, atol=1e-7)
    for name in ("tau_max", "objective", "residual_norm"):
        assert_allclose(getattr(compiled, name), getattr(plain, name), rtol=1e-7)
    for one, x in zip(y.reshape(rows, -1).T, compiled.x.reshape(120, -1).T, strict=True):
        assert gap(A, one, x, 0.05, **FORMS[form]) <= 2e-10


@pytest.mark.parametrize(("a", "b"), [(1, 1), (1e-30, 1e40), (1e60, 1e-70), (1e110, 1)])
def test_many_vectors_in_any_units_with_an_empty_column_and_an_empty_vector(a, b, both):
    A = gaussian(40, 90)
    A[:, 7] = 0
    _, y = measure(A, 4, 0.01, columns=(6,))
    y[:, 2] = 0
    plain, compiled = both(a * A, b * y, tau_ratio=0.02)
    assert compiled.converged and compiled.gap <= 1e-6
    assert_allclose(compiled.tau, 0.02 * a * b * np.abs(A.T @ y).max(axis=0))
    assert_allclose(compiled.x * a / b, plain.x * a / b, atol=1e-5)


def test_vectors_that_descent_cannot_finish_go_to_newtons_method(both):
    A = gaussian(40, 90) + 30
    _, y = measure(A, 6, 0.01, columns=(4,))
    _, compiled = both(A, y, 0.01)
    assert compiled.steps["newton"] > 0
    assert max(gap(A, y[:, k], compiled.x[:, k], 0.01) for k in range(4)) <= 1e-6


def test_a_value_that_is_not_finite_is_still_named(monkeypatch):
    monkeypatch.setenv("CSRECOVER_NUMBA", "1")
    A = gaussian(10, 20)
    A[3, 4] = np.nan
    with pytest.raises(cs.InputError, match=r"A\[3, 4\] is NaN"):
        cs.recover(A, np.ones((10, 5)), 0.1)


@pytest.mark.parametrize(
    "options", [{}, {"noise": 0.01}, {"tau": 0.05, "history": True}, {"tau": 0.05, "tol": 0.01}]
)
def test_where_the_way_could_show_there_is_only_one(options, both):
    A = gaussian(50, 120)
    plain, compiled = both(A, measure(A, 6, 0.01)[1], **options)
    assert_array_equal(compiled.x, plain.x)


def test_a_batch_does_not_depend_on_whether_numba_is_loaded(monkeypatch):
    monkeypatch.delenv("CSRECOVER_NUMBA", raising=False)
    A = gaussian(50, 120)

    def steps(tau):
        return cs.recover(A, measure(A, 6, 0.01)[1], tau).steps

    assert "coordinate" in steps(0.05)
    assert "coordinate" not in dict(run_tasks(steps, [0.05]))[0]


def test_small_jobs_do_not_load_numba_and_large_ones_can_do_without(monkeypatch):
    monkeypatch.delenv("CSRECOVER_NUMBA", raising=False)
    script = """
import sys, numpy as np, csrecover as cs
cs.recover(np.eye(3), np.ones((3, 20)), 0.5)
assert "numba" not in sys.modules
sys.modules["numba"] = None
assert np.allclose(cs.recover(np.eye(3), np.ones((3, 400)), 0.5).x, 0.5)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
