"""The adaptive three-term direction, a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class ATTCG(Method):
    """Three-term direction of the family that Gao et al. call A1 and A2.

    It is ``-F`` unless ``|q| / s.s`` lies between ``low`` and ``high``.
    The formula is the one in public implementations; it was not checked against its own paper.

    References
    ----------
    Gao, He and Liu (2019).
    """

    name: ClassVar[str] = "attcg"
    recovery_settings: ClassVar[Mapping[str, Any]] = {}

    rho: float = 0.4
    r: float = 0.1
    low: float = 0.01
    high: float = 0.1

    def direction(self, step: Step) -> np.ndarray:
        F, s = step.F, step.s
        y = step.g + self.r * s
        q, ss, sy = step.F_old @ step.d, s @ s, s @ y
        if not self.low <= abs(q) / ss <= self.high:
            return -F
        t = max(0, 2 - sy**2 / (ss * (y @ y)) - sy / ss)
        return (sy * F + (F @ y + t * (F @ s)) * s - (F @ s) * y) / q
