"""From pictures to the samples of every coil: maps, then the Fourier transform."""

from collections.abc import Callable

import numpy as np

from csrecover.mri.sampling import Sampling
from csrecover.operators import Operator


class Encoding:
    """The map from one picture for each set of ``maps``, (sets, coils, h, w), to samples.

    At each pixel the maps are a matrix of norm at most 1.
    """

    def __init__(self, sampling: Sampling, maps: np.ndarray) -> None:
        self.sampling, self.maps = sampling, maps
        self._conjugates = maps.conj()

    def spread(self, pictures: np.ndarray) -> np.ndarray:
        """What each coil sees."""
        seen = self.maps[0] * pictures[0]
        for maps, picture in zip(self.maps[1:], pictures[1:], strict=True):
            seen += maps * picture
        return seen

    def combine(self, seen: np.ndarray) -> np.ndarray:
        """The adjoint of `spread`."""
        return np.array([(maps * seen).sum(axis=0) for maps in self._conjugates])

    def forward(self, pictures: np.ndarray) -> np.ndarray:
        return self.sampling.forward(self.spread(pictures))

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self.combine(self.sampling.adjoint(samples))

    def step(self, samples: np.ndarray, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The gradient step of length 1 on half the weighted squared misfit to ``samples``."""
        return lambda x: x + self.adjoint(weights * (samples - self.forward(x)))


class EncodingOperator(Operator):
    """From each set's picture, or its coefficients in ``basis``, to the weighted samples."""

    def __init__(self, encoding: Encoding, basis: Operator | None = None) -> None:
        sets, coils, *shape = encoding.maps.shape
        self._encoding, self._basis = encoding, basis
        self.roots = np.sqrt(encoding.sampling.weights.astype(float))
        super().__init__(coils * len(self.roots), (sets, *shape), complex)

    def pictures(self, x: np.ndarray) -> np.ndarray:
        columns = x.reshape(self.signal_shape[0], -1).T
        return (self._basis.matmat(columns) if self._basis else columns).T.reshape(
            self.signal_shape
        )

    def unknowns(self, pictures: np.ndarray) -> np.ndarray:
        columns = pictures.reshape(len(pictures), -1).T
        return (self._basis.rmatmat(columns) if self._basis else columns).T.ravel()

    def _forward(self, x: np.ndarray) -> np.ndarray:
        if x.ndim > 1:
            return np.array([self._forward(row) for row in x])
        return (self.roots * self._encoding.forward(self.pictures(x.astype(complex)))).ravel()

    def _backward(self, y: np.ndarray) -> np.ndarray:
        if y.ndim > 1:
            return np.array([self._backward(row) for row in y])
        samples = self.roots * y.astype(complex).reshape(-1, len(self.roots))
        return self.unknowns(self._encoding.adjoint(samples))
