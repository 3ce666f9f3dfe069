"""The regularised solve, ``argmin |r - A d|^2 + rho |d|^2``, by the structure that ``A`` has."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.linalg import eigh

from csrecover.operators.blocks import BlockCamera
from csrecover.operators.channels import EachChannel
from csrecover.operators.sensing import Dense, Sensing, Sparse, dense, times

Inverse = Callable[[np.ndarray, float], np.ndarray]  # (r, rho) -> (A A' + rho I)^-1 r

_LARGEST_FACTORISED = 3000
_ORTHONORMAL = 1e-5  # above the rounding of a matrix that was stored in single precision
_CIRCULANT = 1e-10
_LEAST_RHO = 1e-8  # as a share of `Ridge.gain`
_ACCURACY, _FEWEST_STEPS, _MOST_STEPS = 0.1, 3, 12


class Ridge:
    """Solves ``argmin |r - A d|^2 + rho |d|^2`` for a sequence of related ``r`` and ``rho``.

    The solve is exact if the rows of ``A`` are orthogonal and of one length, if ``A`` is a circular
    convolution, a `BlockCamera`, or a stored matrix of modest size. Probing finds the first two,
    whoever wrote the operator. Otherwise conjugate gradients improve on the last solution.

    Attributes
    ----------
    gain : float
        A typical eigenvalue of ``A A'``, among those that matter.
    orthogonal : bool
        Whether ``A A' = gain I``.
    """

    def __init__(self, A: Sensing, shape: tuple[int, ...]) -> None:
        self.A = A
        # Differences hardly see what all rows share, such as the mean of patterns of 0 and 1.
        draws = np.diff(np.random.default_rng(0).normal(size=(2, A.shape[0] + 1)))
        probe = draws[0] + 1j * draws[1] if A.is_complex else draws[0]
        image = A.forward(A.adjoint(probe))
        energy = _dot(probe, image)
        self.gain = _dot(image, image / energy) if energy > 0 else 0.0
        self.orthogonal = _close(image, self.gain * probe, _ORTHONORMAL)
        self._inverse = None if self.orthogonal else _structured_inverse(A, shape, probe, image)
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None  # rows, d, A'A d

    @property
    def exact(self) -> bool:
        """Whether the solve is direct, rather than by conjugate gradients."""
        return self.orthogonal or self._inverse is not None

    def solve(
        self,
        r: np.ndarray,
        rho: float,
        without: np.ndarray | None = None,
        accuracy: float = _ACCURACY,
        steps: int = _MOST_STEPS,
    ) -> np.ndarray:
        """The minimiser ``d``, as if the rows with the indices ``without`` were not there.

        Where it iterates, it takes up to ``steps`` to cut the residual by the factor ``accuracy``.
        """
        A, rho = self.A, max(rho, _LEAST_RHO * self.gain)
        rows = np.empty(0, int) if without is None else without

        def kept(values: np.ndarray) -> np.ndarray:
            values = values.copy()
            values[rows] = 0
            return values

        if self.orthogonal:
            return A.adjoint(kept(r) / (self.gain + rho))
        if (inverse := self._inverse) is None:
            target, hint = A.adjoint(kept(r)), None
            if self._last is not None and np.array_equal(self._last[0], rows):
                _, d, normal = self._last
                hint = d, normal + rho * d
            d, residual = _conjugate_gradients(
                lambda d: A.adjoint(kept(A.forward(d))) + rho * d, target, hint, accuracy, steps
            )
            self._last = rows, d, target - residual - rho * d
            return d
        dual = inverse(kept(r), rho)
        if len(rows):
            # A row has no say if its value is what the others predict: its multiplier is then zero.
            def effect(values: np.ndarray) -> np.ndarray:
                full = np.zeros_like(dual)
                full[rows] = values
                return inverse(full, rho)

            change, _ = _conjugate_gradients(
                lambda values: effect(values)[rows], dual[rows], None, accuracy**3, steps
            )
            dual = dual - effect(change)
        return A.adjoint(dual)


def _structured_inverse(
    A: Sensing, shape: tuple[int, ...], probe: np.ndarray, image: np.ndarray
) -> Inverse | None:
    """``image`` is ``A A' probe``."""
    if not A.linear or (A.real and A.is_complex):
        return None
    if isinstance(A, EachChannel):
        one = probe.reshape(-1, A.channels)[:, 0], image.reshape(-1, A.channels)[:, 0]
        inner = _structured_inverse(A.inner, shape[:-1], *one)
        if inner is None:
            return None
        return lambda r, rho: np.stack(
            [inner(column, rho) for column in r.reshape(-1, A.channels).T], axis=1
        ).ravel()
    if isinstance(A.source, BlockCamera):
        return A.source.gram_inverse
    if isinstance(A, Dense | Sparse) and min(A.shape) <= _LARGEST_FACTORISED:
        return _factorised(A)
    return _circulant(A, shape, probe, image) if A.shape[0] == math.prod(shape) else None


def _factorised(A: Sensing) -> Inverse:
    """One eigendecomposition, of the smaller Gram matrix, serves every rho."""
    wide, transposed = A.shape[0] <= A.shape[1], A.source.conj().T
    gram = dense(A.source @ transposed if wide else transposed @ A.source)
    values, vectors = eigh(gram, overwrite_a=True, driver="evd")
    values, back = np.maximum(values, 0), vectors.conj().T

    def inverse(r: np.ndarray, rho: float) -> np.ndarray:
        return times(vectors, times(back, r) / (values + rho))

    return inverse if wide else lambda r, rho: (r - A.forward(inverse(A.adjoint(r), rho))) / rho


def _circulant(
    A: Sensing, shape: tuple[int, ...], probe: np.ndarray, image: np.ndarray
) -> Inverse | None:
    """The inverse by FFT, if the response to one impulse also explains that to the probe."""
    response = A.forward(A.adjoint(np.eye(1, A.shape[0])[0]))
    values = np.maximum(fft.fftn(response.reshape(shape)).real, 0)

    def filtered(r: np.ndarray, factors: np.ndarray) -> np.ndarray:
        if np.iscomplexobj(r) or A.is_complex:
            return fft.ifftn(fft.fftn(r.reshape(shape)) * factors).ravel()
        half = fft.rfftn(r.reshape(shape))
        return fft.irfftn(half * factors[..., : half.shape[-1]], shape).ravel()

    if not _close(filtered(probe, values), image, _CIRCULANT):
        return None
    return lambda r, rho: filtered(r, 1 / (values + rho))


def _conjugate_gradients(
    product: Callable[[np.ndarray], np.ndarray],
    target: np.ndarray,
    hint: tuple[np.ndarray, np.ndarray] | None,
    accuracy: float,
    steps: int,
) -> tuple[np.ndarray, np.ndarray]:
    """The solution and its residual, from the best multiple of a hint: a vector and its product.

    SciPy's solver would take the products of a map that is linear over the reals only as complex.
    """
    x, residual = np.zeros_like(target), target
    if hint is not None and (curvature := _dot(*hint)) > 0:
        length = _dot(hint[0], target) / curvature
        x, residual = length * hint[0], target - length * hint[1]
    direction, size = residual, _dot(residual, residual)
    goal, rounding = accuracy**2 * size, 1e-24 * _dot(target, target)
    for step in range(steps):
        # A few large eigenvalues can hold most of the residual, and little of the error.
        if size <= rounding or (size <= goal and step >= _FEWEST_STEPS):
            break
        if (curvature := _dot(direction, moved := product(direction))) <= 0:
            break
        x = x + size / curvature * direction
        residual = residual - size / curvature * moved
        previous, size = size, _dot(residual, residual)
        direction = residual + size / previous * direction
    return x, residual


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.vdot(a, b).real)


def _close(a: np.ndarray, b: np.ndarray, tolerance: float) -> bool:
    return bool(np.abs(a - b).max() <= tolerance * np.abs(b).max())
