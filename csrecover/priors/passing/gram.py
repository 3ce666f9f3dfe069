"""Solves with the Gram matrix of the shorter side: ``A A'`` if A is wide, and ``A'A`` if tall."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh_tridiagonal

from csrecover.l1.penalty import dot
from csrecover.operators.sensing import dense, times
from csrecover.priors.passing.system import System, signs

_TOLERANCE = 0.05  # an error this size adds a quarter of a percent to the message's variance
_MOST_STEPS = 50
_PROBED = 1000  # entries in all of the probes, which sets the accuracy of a trace


class Gram:
    """The matrix ``G``.

    Attributes
    ----------
    values, counts : ndarray
        Its eigenvalues, ascending, and how many times each occurs.
    """

    values: np.ndarray
    counts: np.ndarray

    def __init__(self, system: System) -> None:
        self.wide = system.shape[0] <= system.shape[1]
        maps = (system.adjoint, system.forward)
        self._across: Callable[[np.ndarray], np.ndarray]
        self._back: Callable[[np.ndarray], np.ndarray]
        self._across, self._back = maps if self.wide else maps[::-1]

    def solve(self, b: np.ndarray, ridge: float) -> tuple[np.ndarray, np.ndarray]:
        """``u = (G + ridge I)^-1 b``, and ``A'u`` if A is wide or ``A u`` if it is tall."""
        raise NotImplementedError

    def inverse_diagonal(self, ridge: float) -> np.ndarray:
        """The diagonal of ``(G + ridge I)^-1``, or only its mean if no more is known."""
        return np.average(1 / (self.values + ridge), weights=self.counts, keepdims=True)


class Factorised(Gram):
    """By one eigendecomposition, after which any ridge is cheap."""

    def __init__(self, system: System) -> None:
        super().__init__(system)
        rows = system.columns()
        values, self._vectors = np.linalg.eigh(
            dense(rows.T @ rows.conj() if self.wide else rows.conj() @ rows.T)
        )
        self._seen = values > 1e-14 * values[-1]
        self.values, self.counts = values * self._seen, np.ones(len(values))

    def solve(self, b: np.ndarray, ridge: float) -> tuple[np.ndarray, np.ndarray]:
        parts = times(self._vectors.T, b.conj()).conj() / (self.values + ridge)
        u = times(self._vectors, parts)
        # A' would turn the rounding of a large part in the null space into a signal.
        return u, self._across(u if self._seen.all() else times(self._vectors, parts * self._seen))

    def inverse_diagonal(self, ridge: float) -> np.ndarray:
        return np.abs(self._vectors) ** 2 @ (1 / (self.values + ridge))


class Iterated(Gram):
    """By conjugate gradients from the last answer, with the spectrum from Lanczos quadrature.

    Orthonormal rows need one step for each.
    """

    def __init__(self, system: System) -> None:
        super().__init__(system)
        size, rng = min(system.shape), np.random.default_rng(0)
        probes = min(8, math.ceil(_PROBED / size))
        rules = [self._quadrature(signs(rng, size, system.kind)) for _ in range(probes)]
        values, weights = np.concatenate(rules, axis=1)
        order = np.argsort(values)
        self.values, self.counts = np.maximum(values[order], 0), weights[order] * size / probes
        self.steps = 0
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def solve(self, b: np.ndarray, ridge: float) -> tuple[np.ndarray, np.ndarray]:
        if self._last is None:
            across = self._across(b)
            self._last = b, across, self._back(across)
        u, across, gu = self._last
        size = dot(u, gu) + ridge * dot(u, u)
        share = dot(u, b) / size if size else 0.0
        u, across, gu = share * u, share * across, share * gu
        direction = r = b - gu - ridge * u
        least, left = self.values[0] + ridge, dot(r, r)
        enough = 0.25 * left  # or the error would stay, and the messages never settle
        for _ in range(_MOST_STEPS):
            wanted = _TOLERANCE**2 * least * (dot(u, b) if self.wide else least * dot(u, u))
            if left <= max(min(wanted, enough), 1e-6 * wanted):
                break
            half = self._across(direction)
            whole = self._back(half)
            length = left / (dot(half, half) + ridge * dot(direction, direction))
            u, across, gu = u + length * direction, across + length * half, gu + length * whole
            r = r - length * (whole + ridge * direction)
            left, before = dot(r, r), left
            direction = r + left / before * direction
            self.steps += 1
        self._last = u, across, gu
        return u, across

    def _quadrature(self, probe: np.ndarray) -> np.ndarray:
        """Nodes and weights for the spectrum as ``probe`` sees it (Golub and Meurant)."""
        diagonal: list[float] = []
        beside = [0.0]
        here, before = probe / math.sqrt(len(probe)), np.zeros_like(probe)
        pivot, left = math.inf, 1.0
        for _ in range(min(len(probe), 2 * _MOST_STEPS)):
            new = self._back(self._across(here)) - beside[-1] * before
            diagonal.append(dot(here, new))
            new -= diagonal[-1] * here
            # `left` is the residual that conjugate gradients would have by now.
            pivot = diagonal[-1] - beside[-1] ** 2 / pivot
            beside.append(math.sqrt(dot(new, new)))
            if pivot <= 1e-14 * max(diagonal) or (left := left * beside[-1] / pivot) < _TOLERANCE:
                break
            here, before = new / beside[-1], here
        values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
        return np.array([values, vectors[0] ** 2])
