"""Simulated measurements of a signal that the user supplies."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, number, require_finite
from csrecover.errors import InputError
from csrecover.experiments.problems import Problem, Simulation
from csrecover.operators import WaveletBasis, make_basis

_RATE = 0.3
_NOISE_SHARE = 0.01
_BASES = ("identity", "db4", "dct")


def sense(
    signal: ArrayLike,
    rate: float | None = None,
    *,
    k: int | None = None,
    noise: float | None = None,
    matrix: str = "dct",
    basis: str | None = None,
    channels: bool = False,
    seed: int = 0,
) -> Problem:
    """Simulate compressive measurements of your own series or picture.

    Parameters
    ----------
    signal : array_like
        Real or complex values, of any shape.
    rate : float, optional
        Measurements for each value, above 0 and up to 1; 0.3 by default.
    k : int, optional
        The number of measurements of each channel, in place of ``rate``.
    noise : float, optional
        The standard deviation of the noise in each measurement; by default 1 % of the signal's.
    matrix : str
        As for `make_problem`. Here "dct" flips the signal's signs at random first, which spreads
        a smooth signal over all the measurements.
    basis : str, optional
        Where to look for a sparse signal: "identity", "dct", "fourier" or a wavelet. By default,
        whichever of "identity", "db4" and "dct" gives the signal the least l1 norm.
    channels : bool
        The last axis holds channels or colours, which one matrix measures one by one.
    seed : int
        Fixes the matrix and the noise.

    Returns
    -------
    Problem
        Its ``options`` tell `recover` the basis. They leave the mean, or the coarsest wavelet
        band, free of the penalty: it is not sparse, and it would make tau depend on an offset.
        The penalty on finer wavelets grows with the fourth root of their frequency.

    Examples
    --------
    >>> problem = sense(np.cos(np.pi * 20 * (np.arange(200) + 0.5) / 200), rate=0.25)
    >>> problem.A.shape, problem.options["basis"]
    ((50, 200), 'dct')
    """
    x = _checked(signal, channels)
    shape = x.shape[:-1] if channels else x.shape
    n = math.prod(shape)
    columns = x.reshape(n, -1)
    if rate is not None and k is not None:
        raise InputError("Give rate or k, not both: rate is k / n.")
    if k is None:
        k = measurements(n, _RATE if rate is None else rate)
    if noise is None:
        noise = _NOISE_SHARE * float(np.sqrt(columns.var(axis=0).mean()))
    simulation = Simulation.checked(n, k, 0, noise, matrix, "sign", seed)
    simulation.check_memory(channels=columns.shape[1])
    options = _sparse_in(basis or min(_BASES, key=lambda b: _l1_norm(b, shape, columns)), shape)
    A = simulation.draw_matrix(smooth=shape)
    y = simulation.add_noise(A @ (columns if channels else x.ravel()))
    return Problem(A, y, x, simulation.noise, options)


def measurements(n: int, rate: Any) -> int:
    """The number of measurements that is the share ``rate`` of ``n``."""
    if number("rate", rate) > 1:
        raise InputError(f"rate is k / n, at most 1, but got {rate:g}. For 30 %, give 0.3.")
    return max(1, round(rate * n))


def _checked(signal: ArrayLike, channels: bool) -> np.ndarray:
    x = as_numbers("signal", signal)
    if x.ndim < 1 + channels or x.size < 2:
        raise InputError(f"signal has shape {x.shape}, which is too small to measure.")
    if gaps := int(np.isnan(x).sum()):
        raise InputError(
            f"The signal has {gaps:,} missing value{'s' * (gaps > 1)}, and a simulation needs all "
            "of it. Fill them first, as 'csrecover denoise' does."
        )
    return require_finite("signal", x)


def _l1_norm(basis: str, shape: tuple[int, ...], columns: np.ndarray) -> float:
    """The l1 norm of the coefficients that would be penalised."""
    if basis != "identity":
        columns = make_basis(basis, shape).H @ columns
    penalised = _sparse_in(basis, shape).get("weights", np.ones(len(columns))) > 0
    return float(np.abs(columns[penalised]).sum())


def _sparse_in(basis: str, shape: tuple[int, ...]) -> dict[str, Any]:
    if str(basis).lower() == "identity":
        return {"shape": shape}
    synthesis = make_basis(basis, shape)
    options: dict[str, Any] = {"shape": shape, "basis": basis.lower()}
    frequencies = synthesis.frequencies
    # In a very short signal the coarsest band is much of it, and more than could be measured.
    if np.mean(frequencies == 0) <= 0.05:
        power = 0.25 if isinstance(synthesis, WaveletBasis) else 0
        options["weights"] = (frequencies > 0) * (frequencies / frequencies.max()) ** power
    return options
