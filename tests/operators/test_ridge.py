"""The regularised solve, against the normal equations of the stored matrix."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from csrecover import operators
from csrecover.operators.channels import EachChannel
from csrecover.operators.ridge import Ridge
from csrecover.operators.sensing import Dense, MatrixFree, Sparse

SHAPE = (7, 6)


def normal(*shape):
    return np.random.default_rng(sum(shape)).normal(size=shape)


def foreign(A):
    return MatrixFree(LinearOperator(A.shape, A.matvec, A.rmatvec, dtype=A.dtype))


def real_unknown(A):
    A.real = True
    return A


CASES = {  # the operator, and whether its solve is direct
    "mask": (MatrixFree(operators.Mask(SHAPE, 20)), True),
    "scaled rows": (foreign(3 * operators.PartialDCT(SHAPE, 20, signs=True)), True),
    "fourier": (foreign(operators.PartialFourier(SHAPE, 20)), True),
    "real from fourier": (real_unknown(foreign(operators.PartialFourier(SHAPE, 20))), False),
    "circular": (foreign(operators.Convolution(SHAPE, normal(3, 3), mode="circular")), True),
    "complex circular": (
        foreign(operators.Convolution(SHAPE, normal(3, 2) + 1j, mode="circular")),
        True,
    ),
    "not circular": (foreign(operators.Convolution(SHAPE, normal(3, 3))), False),
    "blocks": (MatrixFree(operators.BlockCamera(SHAPE, normal(5, 16) + 1j)), True),
    "foreign blocks": (foreign(operators.BlockCamera(SHAPE, normal(5, 16))), False),
    "wide": (Dense(normal(20, 42)), True),
    "tall": (Dense(normal(60, 42) + 1j * normal(42, 60).T ** 2), True),
    "sparse": (Sparse(sparse.csr_array(normal(20, 42).clip(0))), True),
    "channels": (EachChannel(Dense(normal(4, 7)), 6), True),
}


@pytest.mark.parametrize("without", [None, np.array([1, 7, 8])])
@pytest.mark.parametrize("case", CASES)
def test_the_solve_is_that_of_the_normal_equations(case, without):
    A, exact = CASES[case]
    matrix = A.forward(np.eye(42))
    r = matrix @ normal(42) + normal(len(matrix))
    rows = np.setdiff1d(np.arange(len(r)), [] if without is None else without)
    gram, target = matrix[rows].conj().T @ matrix[rows], matrix[rows].conj().T @ r[rows]
    if A.real:
        gram, target = gram.real, target.real
    ridge = Ridge(A, SHAPE)
    assert ridge.exact == exact
    for rho in (0.3, 0.02):
        expected = np.linalg.solve(gram + rho * np.eye(42), target)
        np.testing.assert_allclose(ridge.solve(r, rho, without, 1e-11, 200), expected, atol=1e-7)


def test_the_gain_ignores_the_mean_of_patterns_of_zeros_and_ones():
    patterns = np.random.default_rng(0).integers(2, size=(100, 900)).astype(float)
    assert Ridge(Dense(patterns), (30, 30)).gain == pytest.approx(900 / 4, rel=1.0)
