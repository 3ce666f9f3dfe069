"""``y = A x + noise`` in the units that message passing works in."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from csrecover.operators.sensing import Dense, Sensing, Sparse, dense

_FIRST_PROBES, _MORE_PROBES = 16, 112
# Squared lengths within this factor of the median count as equal.
_ALIKE = 1.6


@dataclass(frozen=True)
class System:
    """A map whose columns have lengths near 1, and measurements whose mean square is near 1.

    Attributes
    ----------
    live : ndarray
        The columns that are not zero. The others take no part.
    scale : ndarray
        The factor on each live column.
    unit : float
        What the measurements were divided by.
    """

    A: Sensing
    y: np.ndarray
    live: np.ndarray
    scale: np.ndarray
    unit: float

    @classmethod
    def scaled(cls, A: Sensing, y: np.ndarray) -> "System":
        lengths = _squared_lengths(A)
        live = np.flatnonzero(lengths > (0 if A.stored else 1e-24 * lengths.max()))
        unit = float(np.linalg.norm(y)) / math.sqrt(len(y)) or 1.0
        return cls(A, y / unit, live, lengths[live] ** -0.5, unit)

    @property
    def paired(self) -> bool:
        """Whether each measurement is two real equations for a real signal."""
        return self.A.real and np.iscomplexobj(self.y)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of equations and of unknowns."""
        return len(self.y) * (1 + self.paired), len(self.live)

    @property
    def kind(self) -> type:
        """The type of the unknowns."""
        return float if self.A.real or not np.iscomplexobj(self.y) else complex

    def spread(self, values: np.ndarray, missing: float = 0.0) -> np.ndarray:
        """One value for each live column, with ``missing`` for the others."""
        if len(values) == self.A.shape[1]:
            return values
        full = np.full(self.A.shape[1], missing, values.dtype)
        full[self.live] = values
        return full

    def signal(self, x: np.ndarray, missing: float = 0.0) -> np.ndarray:
        """``x`` in the caller's units."""
        return self.spread(x * (self.scale * self.unit), missing)

    def unknowns(self, signal: np.ndarray) -> np.ndarray:
        """The inverse of `signal`."""
        return signal[self.live] / (self.scale * self.unit)

    def deviation(self, variance: float) -> float:
        """The caller's standard deviation of a measurement, from the variance of an equation."""
        return self.unit * math.sqrt(variance * (1 + self.paired))

    def forward(self, x: np.ndarray) -> np.ndarray:
        return self.equations(self.A.forward(self.spread(x * self.scale)))

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.equations(self.y) - self.forward(x)

    def adjoint(self, r: np.ndarray) -> np.ndarray:
        c = self.A.adjoint(np.ascontiguousarray(r).view(complex) if self.paired else r)
        return self.scale * (c if len(c) == len(self.live) else c[self.live])

    def equations(self, values: np.ndarray) -> np.ndarray:
        """Measurements along the last axis, as pairs of reals if the signal is real."""
        return np.ascontiguousarray(values, complex).view(float) if self.paired else values

    def columns(self, index: Any = slice(None)) -> Any:
        """These of the live columns, as the rows of a new matrix."""
        block, scale = self.A.columns(self.live[index]), self.scale[index]
        if sparse.issparse(block) and not self.paired:
            return sparse.diags_array(scale) @ block
        return self.equations(dense(block) * scale[:, None])

    def overlaps(self, index: np.ndarray) -> np.ndarray:
        """The inner products of these live columns, a row for each, with all of them."""
        products = self.A.adjoint(dense(self.A.columns(self.live[index])).T)[self.live]
        return (products * self.scale[:, None] * self.scale[index]).T


def _squared_lengths(A: Sensing) -> np.ndarray:
    """Those of the columns, or their mean if they are alike: equal heights then stay equal."""
    if isinstance(A, Dense | Sparse):
        lengths = _exact_lengths(A.source)
        seen = lengths[lengths > 0]
        ratios = seen / np.median(seen) if len(seen) else np.ones(1)
        alike = ratios.min() > 1 / _ALIKE and ratios.max() < _ALIKE
    else:
        rng = np.random.default_rng(0)
        lengths = _probed_lengths(A, _FIRST_PROBES, rng)
        # Equal lengths would give chi-squared values, with this variance and no far outliers.
        ratios = lengths / (lengths.mean() or 1)
        alike = ratios.var() < 2.5 / _FIRST_PROBES and ratios.min() > 0.02 and ratios.max() < 6
        if not alike:
            lengths = _probed_lengths(A, _MORE_PROBES, rng)
        seen = lengths
    return (lengths > 0) * seen.mean() if alike and len(seen) else lengths


def _exact_lengths(matrix: Any) -> np.ndarray:
    if sparse.issparse(matrix):
        return abs(matrix).power(2).sum(axis=0)
    parts = (matrix.real, matrix.imag) if np.iscomplexobj(matrix) else (matrix,)
    return np.sum([np.einsum("ij,ij->j", part, part) for part in parts], axis=0)


def _probed_lengths(A: Sensing, count: int, rng: np.random.Generator) -> np.ndarray:
    together = _FIRST_PROBES if A.stored else 1
    total = np.zeros(A.shape[1])
    for _ in range(count // together):
        probes = signs(rng, (A.shape[0], together), complex if A.is_complex else float)
        total += (np.abs(A.adjoint(probes)) ** 2).sum(axis=1)
    return total / count * (2 if A.real and A.is_complex else 1)


def signs(rng: np.random.Generator, shape: Any, kind: type) -> np.ndarray:
    """Random numbers of size 1, real or complex."""
    return rng.choice([1.0, -1.0] if kind is float else [1, -1, 1j, -1j], shape)
