"""The projection conjugate gradient direction, a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.directions.cgd import hager_zhang
from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class PCG(Method):
    """CG_DESCENT direction with ``F.d <= -7/8 |F|^2``; ``r`` shifts the change of the residual.

    The formula is the one in public implementations; it was not checked against its own paper.
    It reproduces the tables of Abubakar, Kumam and Awwal (2019).

    References
    ----------
    Liu and Li (2015).
    """

    name: ClassVar[str] = "pcg"
    recovery_settings: ClassVar[Mapping[str, Any]] = {"rho": 0.8}

    rho: float = 0.55
    r: float = 0.1

    def direction(self, step: Step) -> np.ndarray:
        F, d = step.F, step.d
        y = step.g + self.r * step.s
        w = y + (1 + max(0, -(d @ y) / (d @ d))) * d
        return hager_zhang(F, d, y, d @ w)
