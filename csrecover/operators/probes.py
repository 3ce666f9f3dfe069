"""What a few products reveal about an operator: whether its adjoint is right, and its norm."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import aslinearoperator

from csrecover.errors import CsrecoverError, InputError, InputTypeError

# Well above the rounding error of an operator that computes in single precision.
_ADJOINT_TOLERANCE = 1e-4
_LEAST_STEPS, _MOST_STEPS = 10, 40


def check_adjoint(A: Any) -> None:
    """Test that ``A.rmatvec`` is the adjoint of ``A.matvec``, with one product of each.

    For seeded random u and v, the real parts of <A u, v> and <u, A' v> must agree to four digits.
    An operator that is linear over the reals only, such as a real FFT, passes too.

    Parameters
    ----------
    A : LinearOperator
        Or anything else with ``shape``, ``dtype``, ``matvec`` and ``rmatvec``, or a matrix.

    Raises
    ------
    InputError
        If the adjoint is missing or wrong, or a product is not finite or has the wrong length.

    Examples
    --------
    >>> from scipy.sparse.linalg import LinearOperator
    >>> check_adjoint(LinearOperator((9, 9), np.cumsum, lambda y: np.cumsum(y[::-1])[::-1]))
    """
    if not hasattr(A, "matvec"):
        try:
            A = aslinearoperator(A)
        except (TypeError, ValueError):
            raise InputTypeError(
                f"A must be a linear operator or a matrix, but got {type(A).__name__}."
            ) from None
    rows, columns = A.shape
    rng = np.random.default_rng(0)
    is_complex = np.dtype(getattr(A, "dtype", float)).kind == "c"
    v = _random(rng, rows, is_complex)
    back = _product(A, "rmatvec", v, columns)
    # An adjoint that returns real values belongs to an operator on real signals.
    u = _random(rng, columns, is_complex and np.iscomplexobj(back))
    forth = _product(A, "matvec", u, rows)
    unit = max(np.abs(forth).max(initial=0), np.abs(back).max(initial=0))
    if unit == 0:
        return
    forth, back = forth / unit, back / unit
    left, right = np.vdot(forth, v).real, np.vdot(u, back).real
    # Each inner product is a Gaussian variable with this spread, whatever value it happens to take.
    spread = max(np.linalg.norm(forth), np.linalg.norm(back))
    if abs(left - right) > _ADJOINT_TOLERANCE * spread:
        raise InputError(
            f"The operator's adjoint is wrong: <A u, v> = {left * unit:.6g} but <u, A' v> = "
            f"{right * unit:.6g} for random u and v. rmatvec must apply the conjugate transpose "
            "of matvec, with the same scaling."
        )


def estimate_norm(normal: Callable[[np.ndarray], np.ndarray], size: int, dtype: DTypeLike) -> float:
    """An upper estimate of |A|_2^2, within a few per cent, from ``normal(x) = A'A x``.

    Lanczos' recurrence holds three vectors. It takes two products if the rows or columns of A are
    orthonormal, and 10 to 40 otherwise. The result is NaN if a product is not finite.
    """
    q = _random(np.random.default_rng(0), size, np.dtype(dtype).kind == "c")
    q /= np.linalg.norm(q)
    previous, beta, unit = q, 0.0, 0.0
    diagonal: list[float] = []
    beside: list[float] = []
    for step in range(1, _MOST_STEPS + 1):
        w = normal(q)
        unit = unit or float(np.abs(w).max())
        if unit == 0:
            return 0.0
        if not np.isfinite(w).all():
            return math.nan
        w = w / unit - beta * previous
        diagonal.append(np.vdot(q, w).real)
        w -= diagonal[-1] * q
        beta = float(np.linalg.norm(w))
        values, vectors = eigh_tridiagonal(diagonal, beside)
        top, error = float(values[-1]), beta * abs(float(vectors[-1, -1]))
        if beta <= 1e-9 * top:
            return (top + beta) * (1 + 1e-9) * unit
        if step >= _LEAST_STEPS and error <= 0.02 * top:
            break
        beside.append(beta)
        previous, q = q, w / beta
    # The residual bounds the distance to some eigenvalue; the margin allows for a larger one.
    return (top + error) * 1.02 * unit


def _random(rng: np.random.Generator, size: int, is_complex: bool) -> np.ndarray:
    return rng.standard_normal(2 * size).view(complex) if is_complex else rng.standard_normal(size)


def _product(A: Any, name: str, x: np.ndarray, length: int) -> np.ndarray:
    role = "adjoint (rmatvec)" if name == "rmatvec" else "forward product (matvec)"
    missing = InputError(f"The operator has no {role}. Recovery needs both matvec and rmatvec.")
    if not callable(getattr(A, name, None)):
        raise missing
    try:
        result = np.asarray(getattr(A, name)(x.copy()))
    except NotImplementedError:
        raise missing from None
    except CsrecoverError:
        raise
    except (ValueError, AttributeError) as error:
        raise InputError(
            f"The operator's {role} must map {len(x)} values to {length}, but failed: {error}"
        ) from error
    if result.size != length:
        raise InputError(f"The operator's {role} returned {result.size} values, not {length}.")
    if not np.isfinite(result).all():
        raise InputError(f"The operator's {role} returned NaN or infinity for a finite vector.")
    return result.ravel().astype(np.result_type(result, float), copy=False)
