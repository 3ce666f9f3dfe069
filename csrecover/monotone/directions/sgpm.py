"""The spectral gradient direction, a baseline."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class SGPM(Method):
    """The residual times a Barzilai-Borwein factor; ``r`` keeps that factor below ``1 / r``.

    The formula is the one in public implementations; it was not checked against its own paper.

    References
    ----------
    Yu et al. (2009).
    """

    name: ClassVar[str] = "sgpm"
    recovery_settings: ClassVar[Mapping[str, Any]] = {}

    rho: float = 0.5
    sigma: float = 0.01
    r: float = 0.01

    def direction(self, step: Step) -> np.ndarray:
        s = step.s
        return -((s @ s) / (s @ (step.g + self.r * s))) * step.F
