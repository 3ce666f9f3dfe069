"""The three-term conjugate gradient direction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class TTCG(Method):
    """Three-term direction from a memoryless quasi-Newton update.

    It scales itself to the problem, but its steps are short, so the papers' stop can end it
    early in recovery. ``r`` shifts the change of the residual.

    References
    ----------
    Gao, Zheng, Wang, Li and Li.
    """

    name: ClassVar[str] = "ttcg"
    recovery_settings: ClassVar[Mapping[str, Any]] = {"rho": 0.6, "step": 10.0}

    rho: float = 0.4
    r: float = 1.0

    def direction(self, step: Step) -> np.ndarray:
        F, s = step.F, step.s
        y = step.g + self.r * s
        sy, Fs = s @ y, F @ s
        return (-sy * F - (F @ y) * s + Fs * y) / (2 * (y @ y)) - (Fs / (2 * sy)) * s
