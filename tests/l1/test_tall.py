"""Tall matrices with most columns in use, on which the steps run without a Gram matrix."""

import numpy as np
import pytest
from proofs import gap, gaussian, measure

import csrecover as cs
from csrecover.l1 import auto

WEIGHTS = np.r_[0, np.inf, np.linspace(0.8, 1.2, 298)]
A = gaussian(1500, 300)


@pytest.fixture(params=["plain", "compiled"])
def tries(request, monkeypatch):
    """Has an entry for each time that all the columns were taken."""
    monkeypatch.setenv("CSRECOVER_NUMBA", str(int(request.param == "compiled")))
    calls = []

    def noted(*arguments, steps=auto.on_all_columns):
        calls.append(1)
        return steps(*arguments)

    monkeypatch.setattr(auto, "on_all_columns", noted)
    return calls


@pytest.mark.parametrize(
    ("matrix", "form"),
    [
        (A, {}),
        (np.asfortranarray(A * np.linspace(1, 3, 300)), {"nonnegative": True}),
        (A, {"weights": WEIGHTS}),
        (np.c_[A[:, :290], A[:, :10] + 0.2 * A[:, 290:]], {}),  # too slow for the steps
        (A * (np.arange(300) > 0), {}),  # an empty column
        (1e60 * A, {}),  # beyond single precision
    ],
)
def test_the_gap_is_reached(matrix, form, tries):
    _, y = measure(matrix, 220, 0.05 * matrix.std(), positive=True)
    result = cs.recover(matrix, y, tau_ratio=0.003, tol=1e-9, **form)
    assert gap(matrix, y, result.x, result.tau, **form) <= 2e-9
    assert len(tries) == 1


def test_a_noise_level_is_reached(tries):
    _, y = measure(A, 220, 0.05)
    result = cs.recover(A, y, noise=0.05)
    assert np.linalg.norm(y - A @ result.x) == pytest.approx(0.05 * np.sqrt(1500), rel=2e-3)
    assert len(tries) == 1


@pytest.mark.parametrize("matrix", [A + 0.02, np.cumsum(A, axis=1)])
def test_columns_that_lean_together_are_not_copied(matrix, tries):
    _, y = measure(matrix, 5, 0.01, positive=True)
    assert cs.recover(matrix, y, tau_ratio=0.01).converged and not tries
