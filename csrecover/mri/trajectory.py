"""Non-Cartesian sampling, through finufft's non-uniform FFT."""

import math
from typing import Any

import numpy as np

from csrecover.mri.extra import require
from csrecover.mri.sampling import (
    LEAST_CALIBRATION,
    RUN,
    Calibration,
    Sampling,
    cropped,
    no_calibration,
)

_ACCURACY = {"complex64": 1e-4, "complex128": 1e-8}
_DENSITY_STEPS = 8
_POWER_STEPS = 12
_MOST_SIDE = 24
_RIDGE = 1e-3
_MOST_UNKNOWN = 0.05  # the share of the calibration region that the samples may leave open
_MARGIN = 4


class Trajectory(Sampling):
    """Samples at any ``points``, (samples, 2), in cycles per field of view."""

    _steps_to_agree = 5

    def __init__(
        self, points: np.ndarray, shape: tuple[int, int], weights: np.ndarray | None = None
    ) -> None:
        self.points, self.shape = points, shape
        self._plans: dict[tuple[str, tuple[int, ...]], Any] = {}
        self._unitary = 1 / math.sqrt(math.prod(shape))
        weights = self._density_weights() if weights is None else weights / weights.max()
        self.weights = (weights / self._largest_eigenvalue(weights)).astype(np.float32)

    def forward(self, pictures: np.ndarray) -> np.ndarray:
        plan = self._plan(pictures.dtype.name, pictures.shape)
        return plan.execute(np.ascontiguousarray(pictures)) * self._unitary

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        plan = self._plan(samples.dtype.name, (len(samples), *self.shape))
        return plan.execute_adjoint(np.ascontiguousarray(samples * self._unitary))

    def runs(self) -> np.ndarray:
        steps = np.linalg.norm(np.diff(self.points, axis=0, prepend=0), axis=1)
        return np.cumsum(steps) // RUN

    def calibration(self, samples: np.ndarray) -> Calibration:
        """The grid whose band-limited interpolation fits the samples, where they determine it."""
        half = min(_MOST_SIDE, *self.shape) // 2
        steps = np.arange(-half - _MARGIN, half + _MARGIN)
        near = np.flatnonzero((np.abs(self.points) <= half + _MARGIN / 2).all(axis=1))
        gram = _RIDGE * np.eye(len(steps) ** 2)
        projected = np.zeros((len(gram), len(samples)), complex)
        for part in np.array_split(near, len(near) // 2000 + 1):
            rows, columns = (np.sinc(k[:, None] - steps) for k in self.points[part].T)
            design = (rows[:, :, None] * columns[:, None]).reshape(len(part), len(gram))
            gram += design.T @ design
            projected += design.T @ samples[:, part].T
        inverse = np.linalg.inv(gram)
        grid = (inverse @ projected).T.reshape(-1, len(steps), len(steps)).astype(samples.dtype)
        unknown = _RIDGE * inverse.diagonal().reshape(grid.shape[1:])
        for side in range(2 * half, LEAST_CALIBRATION - 1, -2):
            if cropped(unknown, (side, side)).mean() <= _MOST_UNKNOWN:
                return Calibration(cropped(grid, (side, side)), (-side // 2, -side // 2))
        raise no_calibration("its trajectory leaves gaps even at the centre")

    def _plan(self, kind: str, shape: tuple[int, ...]) -> Any:
        if (kind, shape) not in self._plans:
            finufft = require("finufft", "Non-Cartesian sampling")
            # One thread: several would add in an order that changes from run to run.
            plan = finufft.Plan(
                2, shape[1:], shape[0], _ACCURACY[kind], -1, kind, nthreads=1, upsampfac=1.25
            )
            angles = 2 * np.pi * self.points / self.shape
            plan.setpts(*np.ascontiguousarray(angles.T, np.finfo(kind).dtype))
            self._plans[kind, shape] = plan
        return self._plans[kind, shape]

    def _density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration (1999) with the kernel sinc^2, a triangle in the picture.

        A lone sample weighs 1, as on a grid, however far off its neighbours are.
        """
        rows, columns = (1 - np.abs(np.arange(-n, n)) / n for n in self.shape)
        window = (np.outer(rows, columns) * self._unitary**2).astype(np.float32)
        key = ("complex64", (1, *window.shape))
        plan, weights = self._plan(*key), np.ones((1, len(self.points)), np.complex64)
        for _ in range(_DENSITY_STEPS):
            weights /= np.abs(plan.execute(window * plan.execute_adjoint(weights)))
        del self._plans[key]
        return weights[0].real

    def _largest_eigenvalue(self, weights: np.ndarray) -> float:
        picture = np.random.default_rng(0).normal(size=(1, *self.shape)).astype(np.complex64)
        for _ in range(_POWER_STEPS):
            picture /= np.linalg.norm(picture)
            picture = self.adjoint(weights.astype(np.float32) * self.forward(picture))
        return 1.05 * float(np.linalg.norm(picture))  # the power method approaches from below
