"""The adjoint test and the norm estimate."""

import numpy as np
import pylops
import pytest
from scipy.sparse.linalg import LinearOperator

import csrecover as cs
from csrecover.operators import estimate_norm

RNG = np.random.default_rng(0)
REAL = RNG.normal(size=(60, 200))
COMPLEX = REAL + 1j * RNG.normal(size=REAL.shape)


def pair(matrix, adjoint):
    return LinearOperator(matrix.shape, matrix.dot, adjoint, dtype=matrix.dtype)


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_a_slightly_wrong_adjoint_is_told_from_the_right_one_in_any_units(unit):
    matrix = REAL * unit
    cs.check_adjoint(pair(matrix, matrix.T.dot))
    with pytest.raises(cs.InputError, match="adjoint is wrong"):
        cs.check_adjoint(pair(matrix, (1.01 * matrix).T.dot))


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (LinearOperator((9, 9), np.cumsum, np.cumsum), "adjoint is wrong"),
        (pair(COMPLEX, COMPLEX.T.dot), "adjoint is wrong"),
        (LinearOperator((8, 8), np.fft.fft, np.fft.ifft, dtype=complex), "adjoint is wrong"),
        (pair(REAL, None), "no adjoint"),
        (pair(REAL, lambda y: y), "adjoint.*60 values to 200"),
        (pair(REAL, lambda y: np.full(200, np.nan)), "adjoint.*NaN"),
    ],
)
def test_faulty_operators_are_refused(operator, words):
    with pytest.raises(cs.InputError, match=words):
        cs.check_adjoint(operator)


def test_single_precision_real_linear_and_pylops_operators_pass():
    single = REAL.astype(np.float32)
    for operator in (
        pair(single, lambda y: single.T @ y.astype(np.float32)),
        pair(COMPLEX, lambda y: (COMPLEX.conj().T @ y).real),
        pylops.signalprocessing.FFT(32, real=True),
        pylops.Restriction(20, [1, 5]) @ pylops.FirstDerivative(20),
        np.zeros((3, 4)),
    ):
        assert cs.check_adjoint(operator) is None


@pytest.mark.parametrize("unit", [1e-100, 1, 1e100])
@pytest.mark.parametrize(
    "matrix",
    [REAL, COMPLEX, np.abs(REAL), REAL[:1, :1], np.diff(np.eye(300)), np.diag([1.2] + [1] * 500)],
)
def test_norm_estimate_is_just_above_the_norm(matrix, unit):
    matrix = matrix * unit
    found = estimate_norm(lambda x: matrix.conj().T @ (matrix @ x), matrix.shape[1], matrix.dtype)
    assert 1 <= found / np.linalg.norm(matrix, 2) ** 2 <= 1.06


def test_orthonormal_rows_cost_two_products():
    A, calls = cs.PartialDCT(4096, 1000), []

    def normal(x):
        calls.append(1)
        return A.H @ (A @ x)

    assert estimate_norm(normal, 4096, float) == pytest.approx(1)
    assert len(calls) == 2
