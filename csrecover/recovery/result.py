"""What `recover` reports, during a solve and after it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from csrecover.status import Status
from csrecover.watch import Progress as Progress  # older pickles look for it here


@dataclass(frozen=True)
class History:
    """The fields of `Progress` other than ``x``, as arrays with one entry for each report."""

    iteration: np.ndarray
    objective: np.ndarray
    gap: np.ndarray
    tau: np.ndarray
    seconds: np.ndarray
    column: np.ndarray

    def __len__(self) -> int:
        return len(self.iteration)


@dataclass(frozen=True, kw_only=True)
class RecoveryResult:
    """A recovered signal, with the evidence of how good it is.

    Attributes
    ----------
    x : ndarray
        The signal, in ``shape`` if that was given, and with a last axis for the columns of a 2-D
        ``y``. It is the least-squares refit if ``debias`` was set.
    coefficients : ndarray
        ``x`` in the basis, of shape (n,) or (n, columns). Without a basis, the values of ``x``.
    minimiser : ndarray
        The coefficients of the l1 minimiser, which ``gap`` and ``objective`` describe. They differ
        from ``coefficients`` only after debiasing.
    tau : float or ndarray
        The penalty; 0 for basis pursuit. An array if independent columns each have their own.
    tau_max : float or ndarray
        The least tau at which every penalised coefficient is zero; an array for independent
        columns.
    tau_rule : str
        Where tau came from: "tau", "tau_ratio", "noise" or "held-out"; "none" if there is no tau.
    gap : float
        The relative duality gap, (primal - dual) / primal; the worst of independent columns.
        NaN for a prior that has no proof, as are then ``tau``, ``tau_max`` and ``objective``.
    objective : float
        0.5 |y - A x|^2 + tau |x|_1, summed over columns; |x|_1 for basis pursuit.
    residual_norm : float
        |y - A x| for the returned ``x``, over all columns.
    status : Status
        How the solve ended; the first failure among independent columns.
    message : str
        The status in words, with a remedy if there is one.
    method : str
        The name of the method.
    iterations : int
        Completed updates; the most that any one column took.
    products : int
        Products of ``A`` or its adjoint with a vector, set-up included.
    passes : int
        Times the whole of ``A`` was applied. Columns of ``y`` can share a pass.
    steps : dict
        How many updates of each kind were made, over all columns.
    seconds : float
        Time taken, less the time spent on callbacks.
    history : History or None
        The course of the solve, if ``history`` was set.
    prior : str
        The name of the prior that made ``x``. For "auto" it is the one that was chosen.
    noise : float or ndarray
        The noise's standard deviation, as given or estimated; NaN if it was neither.
    held_out_error : float or ndarray
        ``|A x - y| / |y|`` as expected on measurements that the fit has not seen. NaN if none were
        held out, as when tau is given.
    std_error, support_probability : ndarray or None
        Each coefficient's standard error, and its chance of not being zero, if the prior has them.
    intercept : float or ndarray
        The constant that was fitted beside ``A x``; 0 unless ``intercept`` was set.
    labelled : pandas object or None
        ``x`` under the names of the columns of ``A``, if that is a data frame. Files omit it.
    """

    x: np.ndarray = field(repr=False)
    coefficients: np.ndarray = field(repr=False)
    minimiser: np.ndarray = field(repr=False)
    tau: float | np.ndarray
    tau_max: float | np.ndarray
    tau_rule: str
    gap: float
    objective: float
    residual_norm: float
    status: Status
    message: str
    method: str
    iterations: int
    products: int
    passes: int
    steps: dict[str, int]
    seconds: float
    # A newer field needs a plain default, which is what older files and pickles then show.
    history: History | None = field(default=None, repr=False)
    prior: str = "l1"
    noise: float | np.ndarray = math.nan
    held_out_error: float | np.ndarray = math.nan
    std_error: np.ndarray | None = field(default=None, repr=False)
    support_probability: np.ndarray | None = field(default=None, repr=False)
    intercept: complex | np.ndarray = 0.0
    labelled: Any = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether the chosen stopping rule was met."""
        return self.status is Status.CONVERGED

    @property
    def nonzeros(self) -> int:
        """The number of non-zero coefficients."""
        return int(np.count_nonzero(self.coefficients))


@dataclass(frozen=True)
class RecoveryPath:
    """The recoveries along a falling sequence of tau. Index it or loop over it for each result."""

    results: tuple[RecoveryResult, ...]

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, index: int) -> RecoveryResult:
        return self.results[index]

    @property
    def taus(self) -> np.ndarray:
        """The penalties, largest first."""
        return np.array([result.tau for result in self.results])

    @property
    def coefficients(self) -> np.ndarray:
        """The coefficients, with one entry along the first axis for each tau."""
        return np.array([result.coefficients for result in self.results])

    @property
    def gaps(self) -> np.ndarray:
        """The relative duality gap at each tau."""
        return np.array([result.gap for result in self.results])

    @property
    def converged(self) -> bool:
        """Whether every solve met its stopping rule."""
        return all(result.converged for result in self.results)
