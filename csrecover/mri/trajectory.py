"""Non-Cartesian sampling, through finufft's non-uniform FFT."""

import math
from concurrent.futures import ThreadPoolExecutor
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
from csrecover.parallel import check_workers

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
        self,
        points: np.ndarray,
        shape: tuple[int, int],
        weights: np.ndarray | None = None,
        threads: int = 1,
    ) -> None:
        self.points, self.shape = points, shape
        self._threads = check_workers(threads)
        self._plans: dict[tuple[str, int], Any] = {}
        self._unitary = 1 / math.sqrt(math.prod(shape))
        weights = self._density_weights() if weights is None else weights / weights.max()
        self.weights = (weights / self._largest_eigenvalue(weights)).astype(np.float32)

    def forward(self, pictures: np.ndarray) -> np.ndarray:
        return self._by_coil("execute", pictures, (len(self.points),)) * self._unitary

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        return self._by_coil("execute_adjoint", samples * self._unitary, self.shape)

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

    def _by_coil(self, method: str, values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """Share whole coils among threads. finufft's own would add in an order that varies."""
        kind, threads = values.dtype.name, min(self._threads, len(values))
        values, result = np.ascontiguousarray(values), np.empty((len(values), *shape), kind)
        for thread in range(threads):
            if (kind, thread) not in self._plans:
                self._plans[kind, thread] = self._plan(kind, self.shape)

        def work(thread: int) -> None:
            for coil in range(thread, len(values), threads):
                getattr(self._plans[kind, thread], method)(values[coil], out=result[coil])

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(work, range(threads)))
        return result

    def _plan(self, kind: str, shape: tuple[int, ...]) -> Any:
        finufft = require("finufft", "Non-Cartesian sampling")
        plan = finufft.Plan(2, shape, 1, _ACCURACY[kind], -1, kind, nthreads=1, upsampfac=1.25)
        angles = 2 * np.pi * self.points / self.shape
        plan.setpts(*np.ascontiguousarray(angles.T, np.finfo(kind).dtype))
        return plan

    def _density_weights(self) -> np.ndarray:
        """Pipe and Menon's iteration (1999) with the kernel sinc^2, a triangle in the picture.

        A lone sample weighs 1, as on a grid, however far off its neighbours are.
        """
        rows, columns = (1 - np.abs(np.arange(-n, n)) / n for n in self.shape)
        window = (np.outer(rows, columns) * self._unitary**2).astype(np.float32)
        plan = self._plan("complex64", window.shape)
        weights = np.ones(len(self.points), np.complex64)
        for _ in range(_DENSITY_STEPS):
            weights /= np.abs(plan.execute(window * plan.execute_adjoint(weights)))
        return weights.real

    def _largest_eigenvalue(self, weights: np.ndarray) -> float:
        picture = np.random.default_rng(0).normal(size=(1, *self.shape)).astype(np.complex64)
        for _ in range(_POWER_STEPS):
            picture /= np.linalg.norm(picture)
            picture = self.adjoint(weights.astype(np.float32) * self.forward(picture))
        return 1.05 * float(np.linalg.norm(picture))  # the power method approaches from below
