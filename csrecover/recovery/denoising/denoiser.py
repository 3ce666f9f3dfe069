"""The public `denoise`."""

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from csrecover.checks import count
from csrecover.errors import ConvergenceWarning
from csrecover.monotone import get_method
from csrecover.parallel import check_workers
from csrecover.priors.frames import Frame
from csrecover.priors.noise import estimate_noise
from csrecover.priors.shrinkage import candidates
from csrecover.recovery.denoising.channels import denoise_channels
from csrecover.recovery.denoising.clipping import unclip
from csrecover.recovery.denoising.gaps import fill_gaps
from csrecover.recovery.denoising.inputs import clipping_limits, noise_levels, prepare
from csrecover.recovery.denoising.work import Work
from csrecover.status import Status

_ROUNDING = 1e-12  # noise below this share of the largest value counts as none


@dataclass(frozen=True, kw_only=True)
class DenoiseResult:
    """A denoised signal, and how it was found.

    Attributes
    ----------
    x : ndarray
        The signal, in the shape and units of the input, in double precision and with no gaps.
    noise : float or ndarray
        The noise's standard deviation, given or estimated; one for each channel if there are any.
    bases : tuple of str
        The bases that removed the noise; empty if there was none to remove.
    filled : int
        The number of values that were missing.
    gap : float
        The worst relative duality gap among the l1 problems that were solved by iteration. It is
        0 if all had a closed form, as under "auto" with no gaps.
    status : Status
        The first failure among those problems, or "converged".
    message : str
        The status in words, with a remedy if there is one.
    iterations : int
        Updates, summed over those problems.
    seconds : float
        Time taken.
    """

    x: np.ndarray = field(repr=False)
    noise: float | np.ndarray
    bases: tuple[str, ...]
    filled: int
    gap: float
    status: Status
    message: str
    iterations: int
    seconds: float

    @property
    def converged(self) -> bool:
        """Whether every l1 problem was solved to its stopping rule."""
        return self.status is Status.CONVERGED


def denoise(
    noisy: ArrayLike,
    *,
    noise: ArrayLike | None = None,
    basis: str = "auto",
    mask: ArrayLike | None = None,
    missing: ArrayLike | None = None,
    limits: tuple[float, float] | None = None,
    channel_axis: int | Literal["auto"] | None = "auto",
    method: Any = "auto",
    max_iter: int | None = None,
    jobs: int = 1,
    progress: Callable[[int, int, str], None] | None = None,
) -> DenoiseResult:
    """Remove white noise from a series, a sound or a picture, and fill its gaps.

    It solves ``min 0.5 |y - W c|^2 + sum w_i |c_i|`` in an orthonormal basis W, with weights from
    a first estimate of the signal, and averages the answers over shifts of the basis. Gaps are
    first filled by `recover`.

    Parameters
    ----------
    noisy : array_like
        A series or a picture, with or without an axis of channels, real or complex. NaN and the
        masked entries of a masked array are gaps.
    noise : float or sequence of float, optional
        The noise's standard deviation, or one for each channel. By default it is estimated.
        With 0, gaps are filled and the known samples stay as they are.
    basis : str
        "auto" picks the one or two wavelet or cosine bases with the least estimated error, and
        "dct" picks among the cosine bases. Or name one: an orthogonal wavelet such as "db4", a
        block DCT such as "dct16", or for a series a lapped one such as "mdct1024".
    mask : array_like of bool, optional
        True where a sample is known. One mask may serve all channels.
    missing : array_like of bool, optional
        The other way round: True at the gaps.
    limits : (float, float), optional
        The range that the noisy samples were clipped to, such as (0, 255). The bias that clipping
        leaves is then removed, and the result stays in the range.
    channel_axis : int, None or "auto"
        The axis of colours or channels. "auto" takes the last or else the first axis if it has
        at most 7 entries, so that (h, w, 3) is a colour picture and (n, 2) a stereo sound.
    method : str or Method
        What solves the l1 problems, as for `recover`. "auto" uses the closed form where there is
        one. A named method runs to a gap of 1e-5, and so gives the same signal, more slowly.
    max_iter : int, optional
        The iteration budget of each problem.
    jobs : int
        Threads that share the tiles of a large signal; -1 for one a core. The result is the same.
    progress : callable, optional
        Called as ``progress(done, total, stage)`` for each tile of each stage.

    Returns
    -------
    DenoiseResult

    Examples
    --------
    >>> clean = np.repeat([0.0, 4.0, 1.0, 3.0], 250)
    >>> result = denoise(clean + np.random.default_rng(0).normal(0, 0.5, 1000))
    >>> round(result.noise, 1), bool(np.std(result.x - clean) < 0.1)
    (0.5, True)
    """
    started = time.perf_counter()
    stack, layout = prepare(noisy, mask, missing, channel_axis)
    frames = candidates(basis, stack.shape[1:])
    automatic = isinstance(method, str) and method.strip().lower() == "auto"
    work = Work(
        "auto" if automatic else get_method(method, recovery=True),
        None if max_iter is None else count("max_iter", max_iter),
        check_workers(jobs),
        progress,
    )
    given = None if noise is None else noise_levels(noise, layout)
    bounds = None if limits is None else clipping_limits(limits, stack, layout)
    filled = int(np.isnan(stack[: layout.channels]).sum())
    # Threads of our own and those of BLAS would fight over the cores.
    with threadpool_limits(1) if work.threads > 1 else nullcontext(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the job gives one, at its end
        levels = _restore(stack, given, bounds, frames, work)
    if layout.is_complex:
        levels = np.hypot(*levels.reshape(2, -1))
    message = work.status.message
    if work.status is not Status.CONVERGED:
        message = f"Denoising stopped at a gap of {work.gap:.1e}. {message}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return DenoiseResult(
        x=layout.unstack(stack),
        noise=float(levels[0]) if layout.channel_axis is None else levels,
        bases=tuple(work.bases),
        filled=filled,
        gap=work.gap,
        status=work.status,
        message=message,
        iterations=work.iterations,
        seconds=time.perf_counter() - started,
    )


def _restore(
    stack: np.ndarray,
    given: np.ndarray | None,
    bounds: tuple[float, float] | None,
    frames: Sequence[Frame],
    work: Work,
) -> np.ndarray:
    """Fill and denoise the channels in place, and return the noise level of each."""
    known, levels = ~np.isnan(stack), np.zeros(len(stack))
    for index, channel in enumerate(stack):
        work.begin_channel(index, len(stack))
        # A power of two, so that samples which need no change come back exactly.
        unit = np.ldexp(0.5, np.frexp(max(np.nanmax(channel), -np.nanmin(channel)))[1])
        channel /= unit
        level = estimate_noise(channel) if given is None else given[index] / unit
        level *= level > _ROUNDING
        if bounds and level:
            level = unclip(channel, (bounds[0] / unit, bounds[1] / unit), level, given is None)
        if not known[index].all():
            fill_gaps(channel, level, frames, work)
        channel *= unit
        levels[index] = level * unit

    active = np.flatnonzero(levels)
    if len(active):
        chosen = slice(None) if len(active) == len(stack) else active  # a slice makes no copy
        part, units = stack[chosen], levels[active].reshape(-1, *[1] * (stack.ndim - 1))
        part /= units
        denoise_channels(part, known[chosen], given is None, frames, work)
        part *= units
        stack[chosen] = part
    if bounds:
        np.clip(stack, *bounds, out=stack)
    return levels
