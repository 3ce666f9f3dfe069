"""The modified self-adaptive conjugate gradient direction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class MSCG(Method):
    """Three-term direction with ``F.d = -|F|^2`` at every step.

    A sound first choice among the published methods. ``r`` shifts the change of the residual.

    References
    ----------
    Abubakar, Kumam and Awwal (2019).
    """

    name: ClassVar[str] = "mscg"
    recovery_settings: ClassVar[Mapping[str, Any]] = {"rho": 0.8}

    rho: float = 0.6
    gamma: float = 1.8
    r: float = 0.1

    def direction(self, step: Step) -> np.ndarray:
        F, d = step.F, step.d
        y = step.g + self.r * step.s
        w = y + (1 + max(0, -(d @ y) / (d @ d))) * d
        return -F + ((F @ w) * d - (F @ d) * w) / (d @ w)
