"""The descent Dai-Liao direction."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from csrecover.monotone.method import Method, Step


@dataclass(frozen=True, kw_only=True)
class DLP(Method):
    """Dai-Liao direction whose parameter ``t`` is set by the constants ``p`` and ``q``.

    Its denominator can vanish, and then the loop restarts with ``-F``.

    References
    ----------
    Abubakar et al. (2018).
    """

    name: ClassVar[str] = "dlp"
    recovery_settings: ClassVar[Mapping[str, Any]] = {"sigma": 0.0001}

    rho: float = 0.6
    sigma: float = 0.01
    test: str = "B"
    stop_at_trial: str = "feasible"
    p: float = 0.8
    q: float = -0.1

    def direction(self, step: Step) -> np.ndarray:
        F, d, g = step.F, step.d, step.g
        s = step.a * d  # the paper's s is the move to the trial point, not to the projected one
        t = self.p * (g @ g) / (s @ g) - self.q * (s @ g) / (s @ s)
        return -F + ((F @ g - t * (F @ s)) / (g @ d)) * d
