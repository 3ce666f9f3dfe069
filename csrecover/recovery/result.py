"""What `recover` reports, during a solve and after it."""

from dataclasses import dataclass, field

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
    """A recovered signal, with the proof of how good it is.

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
        Where tau came from: "tau", "tau_ratio", "noise" or "held-out".
    gap : float
        The relative duality gap, (primal - dual) / primal; the worst of independent columns.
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
    history: History | None = field(default=None, repr=False)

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
