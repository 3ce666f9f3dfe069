"""Running the many small problems of one denoising job, and keeping count of how they ended."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from threading import Lock
from typing import Any

import numpy as np

from csrecover.errors import quiet
from csrecover.l1.continuation import five_stages
from csrecover.operators import Mask
from csrecover.priors.frames import Frame
from csrecover.priors.shrinkage import soft_threshold
from csrecover.recovery import recover
from csrecover.status import Status

_TOL = 1e-5


@dataclass
class Work:
    """The bases and solver of a job, with its worst gap, first failure and effort so far."""

    frames: Sequence[Frame]
    method: Any
    max_iter: int | None
    threads: int
    progress: Callable[[int, int, str], None] | None
    channel: str = ""
    gap: float = 0.0
    status: Status = Status.CONVERGED
    iterations: int = 0
    bases: dict[str, None] = field(default_factory=dict)
    priors: dict[str, None] = field(default_factory=dict)
    _lock: Lock = field(default_factory=Lock)

    def begin_channel(self, index: int, count: int) -> None:
        """Name this channel in the reports of progress, if there are several."""
        self.channel = f", channel {index + 1} of {count}" if count > 1 else ""

    def map(
        self, function: Callable[[Any], Any], tiles: Sequence[Any], stage: str
    ) -> Iterator[Any]:
        """Apply ``function`` to each tile, and report progress."""
        pool = ThreadPoolExecutor(self.threads)  # it starts no thread until it is given work
        try:
            results = (pool.map if self.threads > 1 else map)(function, tiles)
            for done in range(len(tiles)):
                if self.progress:
                    self.progress(done, len(tiles), stage + self.channel)
                yield next(results)
        finally:
            pool.shutdown(cancel_futures=True)

    def recover(self, A: Any, y: np.ndarray, weights: np.ndarray, tol: float) -> np.ndarray:
        """The minimiser of 0.5 |y - A x|^2 + sum w_i |x_i|."""
        options = {"method": self.method, "max_iter": self.max_iter}
        if self.method != "auto":  # these problems are easy, and more stages only cost time
            options["continuation"] = five_stages()
        with quiet():  # the job gives one warning, at its end
            result = recover(A, y, tau=1.0, weights=weights, stop="gap", tol=tol, **options)
        with self._lock:
            self.gap = max(self.gap, result.gap)
            self.iterations += result.iterations
            if self.status is Status.CONVERGED:
                self.status = result.status
        return result.x

    def solve(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """`recover` for the identity, where "auto" has a closed form."""
        if self.method == "auto":
            return soft_threshold(coefficients, weights)
        identity = Mask(np.ones(coefficients.size, bool))
        found = self.recover(identity, coefficients.ravel(), weights.ravel(), _TOL)
        return found.reshape(coefficients.shape)
