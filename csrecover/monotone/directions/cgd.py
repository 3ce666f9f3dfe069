"""The CG_DESCENT direction for equations, a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class CGD(Method):
    """Hager and Zhang's direction, with ``F.d <= -7/8 |F|^2``. Sun et al. call it CGM.

    Its shift has the size of the residual, so its course depends on the units of the problem.
    The formula is the one in public implementations; it was not checked against its own paper.

    References
    ----------
    Xiao and Zhu (2013).
    """

    name: ClassVar[str] = "cgd"
    recovery_settings: ClassVar[Mapping[str, Any]] = {}

    rho: float = 0.39

    def direction(self, step: Step) -> np.ndarray:
        F, d, g = step.F, step.d, step.g
        p = step.a * d
        y = g + (np.linalg.norm(step.F_old) + max(0, -(g @ p) / (p @ p))) * p
        return hager_zhang(F, d, y, d @ y)


def hager_zhang(F: np.ndarray, d: np.ndarray, y: np.ndarray, D: float) -> np.ndarray:
    """The CG_DESCENT direction with the denominator ``D``."""
    return -F + ((F @ y) / D - 2 * ((y @ y) / D) * ((F @ d) / D)) * d
