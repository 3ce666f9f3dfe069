"""Simulated measurements of a signal that the user supplies."""

import math
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers, choice, count, number, require_finite
from csrecover.errors import InputError
from csrecover.experiments.problems import Problem, Simulation
from csrecover.operators import Convolution, WaveletBasis, make_basis

_RATE = 0.3
_NOISE_SHARE = 0.01
_BASES = ("identity", "db4", "dct")
KERNELS = ("gaussian", "uniform")
_BLUR_LEVELS, _BLUR_WIDTH, _BLUR_SIZE = 3, 4.0, 9
# A blur is so ill-conditioned that the picture stops changing long before the gap is 1e-6.
_BLUR_GAP = 1e-2
_LEAST_BLUR_TAU = 1e-4  # as a share of tau_max, for data with next to no noise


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
    peak: float | None = None,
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
        a smooth signal over all the measurements. "blur" is `blur` with its defaults.
    basis : str, optional
        Where to look for a sparse signal: "identity", "dct", "fourier" or a wavelet. By default,
        whichever of "identity", "db4" and "dct" gives the signal the least l1 norm.
    channels : bool
        The last axis holds channels or colours, which one matrix measures one by one.
    seed : int
        Fixes the matrix and the noise.
    peak : float, optional
        A picture's full scale, for its PSNR and SSIM; by default its range.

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
    if matrix == "blur":
        if rate is not None or k is not None:
            raise InputError("A blur measures every value, so it has no rate or k. Leave them out.")
        return blur(signal, noise=noise, basis=basis, channels=channels, seed=seed, peak=peak)
    x = _checked(signal, channels)
    shape = x.shape[:-1] if channels else x.shape
    n = math.prod(shape)
    columns = x.reshape(n, -1)
    if rate is not None and k is not None:
        raise InputError("Give rate or k, not both: rate is k / n.")
    if k is None:
        k = measurements(n, _RATE if rate is None else rate)
    simulation = Simulation.checked(n, k, 0, _noise(noise, columns), matrix, "sign", seed)
    simulation.check_memory(channels=columns.shape[1])
    options = _sparse_in(basis or min(_BASES, key=lambda b: _l1_norm(b, shape, columns)), shape)
    A = simulation.draw_matrix(smooth=shape)
    y = simulation.add_noise(A @ (columns if channels else x.ravel()))
    return Problem(A, y, x, simulation.noise, options, _peak(peak))


def blur(
    signal: ArrayLike,
    kernel: ArrayLike | str = "gaussian",
    *,
    kernel_size: int | None = None,
    kernel_width: float | None = None,
    noise: float | None = None,
    basis: str | None = None,
    levels: int | None = None,
    channels: bool = False,
    seed: int = 0,
    peak: float | None = None,
) -> Problem:
    """Blur a picture and add noise: the restoration experiment.

    Parameters
    ----------
    signal : array_like
        A picture, or a series or volume. It is taken as periodic, so the blur wraps around.
    kernel : {"gaussian", "uniform"} or array_like
        A named kernel, which sums to 1, or your own, which is used as it is.
    kernel_size : int, optional
        A named kernel's length along each axis; 9 by default.
    kernel_width : float, optional
        The Gaussian kernel's standard deviation, in pixels; 4 by default.
    basis : str, optional
        Where the penalty is: a wavelet, "dct", "fourier" or "identity"; "haar" by default.
    levels : int, optional
        A wavelet's depth; 3 by default. The coarsest band carries no penalty.
    noise, channels, seed, peak
        As for `sense`.

    Returns
    -------
    Problem
        With ``blurred``. Its ``options`` hold the basis and a tau for this noise: the variance
        over twice the mean size of the true picture's penalised coefficients.

    Examples
    --------
    >>> problem = blur(np.pad(np.ones((8, 8)), 8), "uniform", kernel_size=3, noise=0)
    >>> problem.blurred[12, 6:10].round(2).clip(0) + 0
    array([0.  , 0.33, 0.67, 1.  ])
    """
    x = _checked(signal, channels)
    shape = x.shape[:-1] if channels else x.shape
    columns = x.reshape(math.prod(shape), -1)
    simulation = Simulation.checked(
        len(columns), len(columns), 0, _noise(noise, columns), "dct", "sign", seed
    )
    simulation.check_memory(channels=columns.shape[1])
    A = Convolution(shape, _kernel(kernel, kernel_size, kernel_width, shape), mode="circular")
    y = simulation.add_noise(A @ (columns if channels else x.ravel()))
    options = _sparse_in(basis := basis or "haar", shape)
    synthesis = make_basis(basis, shape) if "basis" in options else None
    if isinstance(synthesis, WaveletBasis):
        synthesis = WaveletBasis(shape, basis, levels=_BLUR_LEVELS if levels is None else levels)
        options |= {"basis": synthesis, "weights": 1.0 * (synthesis.frequencies > 0)}
    elif levels is not None:
        raise InputError(f"levels is the depth of a wavelet, and {basis} has none. Leave it out.")

    def sizes(values: np.ndarray) -> np.ndarray:
        found = np.abs(values if synthesis is None else synthesis.H @ values)
        return found[options["weights"] > 0] if "weights" in options else found

    # If the coefficients were Laplacian, twice this would give the most probable picture.
    typical = float(sizes(columns).mean())
    least = _LEAST_BLUR_TAU * float(sizes(A.H @ y).max())
    if tau := max(simulation.noise**2 / (2 * typical) if typical else 0.0, least):
        options["tau"] = tau
    return Problem(A, y, x, simulation.noise, options, _peak(peak), y.reshape(x.shape), _BLUR_GAP)


def _kernel(kernel: Any, size: Any, width: Any, shape: tuple[int, ...]) -> np.ndarray:
    named = isinstance(kernel, str)
    gaussian = named and choice("kernel", kernel, KERNELS) == "gaussian"
    if size is not None and not named:
        raise InputError("kernel_size is for a named kernel, and yours has its own. Leave it out.")
    if width is not None and not gaussian:
        raise InputError("kernel_width is for the gaussian kernel alone. Leave it out.")
    if named:
        size = _BLUR_SIZE if size is None else count("kernel_size", size)
        extent = (size,) * len(shape)
    else:
        kernel = require_finite("kernel", as_numbers("kernel", kernel))
        extent = kernel.shape
        if not kernel.any():
            raise InputError("kernel is all zeros, so nothing would be measured.")
    if any(taps > length for taps, length in zip(extent, shape, strict=False)):
        raise InputError(
            f"The kernel, {extent}, is larger than the signal, {shape}. Use a smaller one."
        )
    if not named:
        return kernel
    offsets = np.arange(size) - (size - 1) / 2
    width = _BLUR_WIDTH if width is None else number("kernel_width", width)
    squares = offsets**2 - (offsets**2).min()
    side = np.exp(-squares / width / width / 2) if gaussian else np.ones(size)
    return reduce(np.multiply.outer, [side / side.sum()] * len(shape))


def _noise(noise: float | None, columns: np.ndarray) -> float:
    return _NOISE_SHARE * float(np.sqrt(columns.var(axis=0).mean())) if noise is None else noise


def _peak(peak: float | None) -> float | None:
    return None if peak is None else number("peak", peak)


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
