"""Simulated sensing problems, each fixed by one seed."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.checks import choice, count, number
from csrecover.errors import InputError
from csrecover.memory import require_memory

MATRICES = ("gaussian", "orthonormal", "uniform", "bernoulli", "dct")
HEIGHTS = ("sign", "gaussian")
# What a solve holds beside the matrix, in vectors as long as the signal or the measurements.
_WORK_VECTORS = 40
# Each part has its own random stream, so that changing one leaves the others as they were.
_MATRIX, _SIGNAL, _NOISE = range(3)


@dataclass(frozen=True)
class Problem:
    """Measurements ``y = A x_true + noise`` of a known signal.

    Attributes
    ----------
    A : ndarray or LinearOperator
        The k x n sensing matrix.
    y : ndarray
        The k measurements.
    x_true : ndarray
        The signal.
    noise : float
        The standard deviation of the noise in each measurement.
    options : dict
        The keywords of `recover` that say where the signal is sparse; none for spikes. A tau
        among them is the default of `compare_methods`.
    peak : float, optional
        A picture's full scale, for its PSNR and SSIM; by default the range of ``x_true``.
    blurred : ndarray, optional
        ``y`` in the signal's shape, if ``A`` is a blur.
    gap : float, optional
        The duality gap to solve to, where the default of `recover` is more than is needed.
    """

    A: Any = field(repr=False)
    y: np.ndarray = field(repr=False)
    x_true: np.ndarray = field(repr=False)
    noise: float = 0.0
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    peak: float | None = field(default=None, repr=False)
    blurred: np.ndarray | None = field(default=None, repr=False)
    gap: float | None = field(default=None, repr=False)

    @property
    def is_picture(self) -> bool:
        """Whether each channel of the signal has more than one axis."""
        return np.size(self.options.get("shape", 1)) > 1


@dataclass(frozen=True)
class Simulation:
    """The checked arguments of `make_problem`, from which any number of instances can be drawn."""

    n: int
    k: int
    spikes: int
    noise: float
    matrix: str
    heights: str
    seed: int

    @classmethod
    def checked(
        cls, n: Any, k: Any, spikes: Any, noise: Any, matrix: Any, heights: Any, seed: Any
    ) -> "Simulation":
        """Fill in ``k`` and ``spikes`` if they are None, and refuse what cannot be simulated."""
        n = count("n", n)
        k = max(1, n // 4) if k is None else count("k", k)
        spikes = min(n, max(1, k // 8)) if spikes is None else count("spikes", spikes, least=0)
        if spikes > n:
            raise InputError(f"spikes is {spikes}, but the signal has only n = {n} entries.")
        if choice("matrix", matrix, MATRICES) in ("orthonormal", "dct") and k > n:
            raise InputError(
                f"The {matrix} matrix has orthonormal rows, so at most n = {n} of them, but k is "
                f"{k}. k counts measurements, and n is the signal's length."
            )
        noise, seed = number("noise", noise, zero=True), count("seed", seed, least=0)
        return cls(n, k, spikes, noise, matrix, choice("heights", heights, HEIGHTS), seed)

    def check_memory(self, copies: int = 1, channels: int = 1) -> None:
        """Refuse the problem unless ``copies`` of it can be held and solved at once."""
        vectors = 8 * _WORK_VECTORS * (self.n + self.k) * channels
        what = f"A problem with n = {self.n:,} and k = {self.k:,}"
        if self.matrix == "dct":
            size, remedy = vectors, "It is matrix-free already, so choose a smaller n."
        else:
            triangle = self.k if self.matrix == "orthonormal" else 0
            size = 8 * self.k * (self.n + triangle) + vectors
            remedy = (
                'Choose smaller sizes, or the matrix-free operator: --matrix dct (matrix="dct").'
            )
        require_memory(size, what, remedy)
        require_memory(size, f"{what}, in each of {copies} jobs,", "Use fewer jobs.", copies)

    def draw(self) -> Problem:
        """The first instance, if it fits in memory."""
        self.check_memory()
        return self.measure(self.draw_matrix(), self.draw_signal())

    def draw_matrix(self, draw: int = 0, *, smooth: tuple[int, ...] | None = None) -> Any:
        """The sensing matrix of this number, for spikes or for a ``smooth`` signal's shape."""
        rng, shape = self._stream(_MATRIX, draw), (self.k, self.n)
        if self.matrix == "dct":
            from csrecover.operators import PartialDCT

            return PartialDCT(smooth or self.n, self.k, signs=bool(smooth), seed=rng)
        if self.matrix == "uniform":
            return rng.random(shape)
        A = rng.standard_normal(shape)
        if self.matrix == "bernoulli":
            return np.copysign(1.0, A, out=A)
        if self.matrix == "orthonormal":
            from scipy.linalg import qr

            return qr(A.T, mode="economic", overwrite_a=True, check_finite=False)[0].T
        return A

    def draw_signal(self, draw: int = 0) -> np.ndarray:
        """The signal of this number."""
        rng, x = self._stream(_SIGNAL, draw), np.zeros(self.n)
        places = rng.choice(self.n, self.spikes, replace=False)
        heights = rng.standard_normal(self.spikes)
        x[places] = heights if self.heights == "gaussian" else np.copysign(1.0, heights)
        return x

    def measure(self, A: Any, x: np.ndarray, draw: int = 0) -> Problem:
        """Measure ``x`` with ``A``, and add the noise sample of this number."""
        return Problem(A, self.add_noise(A @ x, draw), x, self.noise)

    def add_noise(self, clean: np.ndarray, draw: int = 0) -> np.ndarray:
        """``clean`` with the noise sample of this number, which is complex if ``clean`` is."""
        return clean + self.noise * white_noise(self._stream(_NOISE, draw), clean)

    def _stream(self, part: int, draw: int) -> np.random.Generator:
        # The first matrix comes from the seed's own stream, so that anyone can draw it again.
        key = () if (part, draw) == (_MATRIX, 0) else (part, draw)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def white_noise(rng: np.random.Generator, like: np.ndarray) -> np.ndarray:
    """Gaussian noise of variance 1 in the shape of ``like``, and complex if that is."""
    sample = rng.standard_normal(like.shape)
    if np.iscomplexobj(like):
        return (sample + 1j * rng.standard_normal(like.shape)) / np.sqrt(2)
    return sample


def make_problem(
    n: int = 4096,
    k: int | None = None,
    spikes: int | None = None,
    noise: float = 0.01,
    matrix: str = "gaussian",
    seed: int = 0,
    *,
    heights: str = "sign",
) -> Problem:
    """Simulate noisy measurements of a sparse signal.

    Parameters
    ----------
    n : int
        The length of the signal.
    k : int, optional
        The number of measurements; ``n // 4`` by default.
    spikes : int, optional
        The number of non-zeros, at random places; ``k // 8`` by default.
    noise : float
        The standard deviation of the Gaussian noise in each measurement.
    matrix : {"gaussian", "orthonormal", "uniform", "bernoulli", "dct"}
        Standard normal entries; the same with its rows made orthonormal; entries uniform on
        [0, 1); entries of +1 and -1; or random rows of the DCT, as an operator that needs no
        memory for a matrix.
    seed : int
        Fixes the matrix, the signal and the noise. The Gaussian matrix is
        ``numpy.random.default_rng(seed).standard_normal((k, n))``.
    heights : {"sign", "gaussian"}
        Spikes of +1 and -1, or of standard normal height.

    Returns
    -------
    Problem
        With ``A``, ``y`` and ``x_true``.

    Raises
    ------
    TooLargeError
        If the problem would not fit in memory. Nothing has been allocated by then.

    Examples
    --------
    >>> p = make_problem(n=256, k=64, seed=1)
    >>> p.A.shape, p.y.shape, int(np.count_nonzero(p.x_true))
    ((64, 256), (64,), 8)
    """
    return Simulation.checked(n, k, spikes, noise, matrix, heights, seed).draw()
