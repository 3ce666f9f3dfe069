"""The modified projective conjugate gradient direction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class MPCGM(Method):
    """Spectral direction with ``F.d <= -c |F|^2``, and a relaxed projection.

    It uses no difference of residuals, and so learns nothing of the problem's scale.

    References
    ----------
    Sun, Liu and Wang (2020).
    """

    name: ClassVar[str] = "mpcgm"
    recovery_settings: ClassVar[Mapping[str, Any]] = {
        "rho": 0.4,
        "sigma": 0.0,
        "gamma": 1.9,
        "nu": 0.0,
    }

    rho: float = 0.2
    sigma: float = 0.01
    gamma: float = 1.7
    nu: float = 0.07
    test: str = "B"
    stop_at_trial: str = "feasible"
    c: float = 1.0

    def direction(self, step: Step) -> np.ndarray:
        return spectral_direction(step.F, step.d, self.c)


def spectral_direction(F: np.ndarray, d: np.ndarray, c: float) -> np.ndarray:
    """The direction that follows ``d``; NCGM applies it to a gradient."""
    dd = d @ d
    return -(c + (F @ d) / dd) * F + ((F @ F) / dd) * d
