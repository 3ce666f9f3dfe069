"""What a prior is, and what it returns."""

import math
from dataclasses import dataclass
from importlib import import_module
from typing import ClassVar

import numpy as np

from csrecover.errors import InputError
from csrecover.operators.sensing import Sensing
from csrecover.status import Status
from csrecover.watch import Watch


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What `Prior.solve` returns. Evidence that a prior does not have stays NaN or None.

    Attributes
    ----------
    x : ndarray
        The signal, flat.
    noise, held_out_error, gap, tau, objective, status, std_error, support_probability
        As in `RecoveryResult`.
    prior : str
        The name of the prior that made ``x``, if the work was handed to another.
    note : str
        A sentence for the result's message.
    doubt : str
        Why ``x`` may not be the signal, and the remedy. It becomes a `FitWarning`.
    """

    x: np.ndarray
    noise: float = math.nan
    held_out_error: float = math.nan
    gap: float = math.nan
    tau: float = math.nan
    objective: float = math.nan
    status: Status = Status.CONVERGED
    std_error: np.ndarray | None = None
    support_probability: np.ndarray | None = None
    prior: str = ""
    note: str = ""
    doubt: str = ""


@dataclass(frozen=True)
class Prior:
    """What is known of a signal: frozen settings, and a way to remove noise from it.

    A subclass gives `denoise`, and then works with any ``A`` through the shared loop.

    Attributes
    ----------
    name : str
        What results call it; by default the class's name in lower case.
    takes : frozenset of str
        The options of `recover` that mean something for it, beyond those that do for all. Any other
        is refused. One that is also a field, such as ``tau``, is set on the prior.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> class Smooth(Prior):
    ...     def denoise(self, signal, sigma):
    ...         return gaussian_filter(signal, 1)
    >>> Smooth().name
    'smooth'
    """

    name: ClassVar[str] = "prior"
    takes: ClassVar[frozenset[str]] = frozenset({"joint"})

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()

    def denoise(self, signal: np.ndarray, sigma: float) -> np.ndarray:
        """The signal, less white noise of standard deviation ``sigma``."""
        raise InputError(f"The prior {self.name} cannot denoise. Give it denoise(signal, sigma).")

    def solve(
        self,
        A: Sensing,
        y: np.ndarray,
        shape: tuple[int, ...],
        noise: float | None,
        x0: np.ndarray | None,
        watch: Watch,
    ) -> Estimate:
        """The signal of this ``shape`` behind the vector ``y``; ``noise`` is None if unknown.

        ``A`` has ``forward`` and ``adjoint``. Call ``watch.step(x)`` after each update.
        """
        return import_module("csrecover.priors.loop").solve(self, A, y, shape, noise, x0, watch)
