"""The public `denoise`."""

import math
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from csrecover.checks import count
from csrecover.errors import ConvergenceWarning, FitWarning, InputError, warn
from csrecover.labels import is_pandas
from csrecover.monotone import get_method
from csrecover.parallel import check_workers, one_thread
from csrecover.priors.base import Prior
from csrecover.priors.registry import get_prior
from csrecover.priors.shrinkage import candidates
from csrecover.recovery.denoising.inputs import clipping_limits, noise_levels, prepare
from csrecover.recovery.denoising.restoring import Job, restore
from csrecover.recovery.denoising.tables import read_columns
from csrecover.recovery.denoising.work import Work
from csrecover.status import Status

_IN_BASES = ("l1", "sparse", "auto")


@dataclass(frozen=True, kw_only=True)
class DenoiseResult:
    """A denoised signal, and how it was found.

    Attributes
    ----------
    x : ndarray
        The signal, in the shape and units of the input, in double precision and with no gaps.
        Of a data frame it has the columns that hold numbers.
    noise : float or ndarray
        The noise's standard deviation, given or estimated; one for each channel if there are any.
    bases : tuple of str
        The bases that removed the noise; empty if there was none, or if the prior uses no basis.
    filled : int
        The number of values that were missing.
    gap : float
        The worst relative duality gap among the l1 problems that were solved by iteration. It is
        0 if all had a closed form, as under "auto" with no gaps, and NaN for another prior.
    status : Status
        The first failure among those problems, or "converged".
    message : str
        The status in words, with a remedy if there is one, and any doubt about the noise.
    iterations : int
        Updates, summed over those problems.
    seconds : float
        Time taken.
    prior : str
        The prior that removed the noise; under "auto", the one that was chosen.
    labelled : DataFrame, Series or None
        For a pandas object, one like it: ``x`` with its index and names, and the other columns.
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
    prior: str = "l1"
    labelled: Any = field(default=None, repr=False)

    @property
    def converged(self) -> bool:
        """Whether every l1 problem was solved to its stopping rule."""
        return self.status is Status.CONVERGED


def denoise(
    noisy: ArrayLike,
    *,
    noise: ArrayLike | None = None,
    prior: str | Prior | Callable[[np.ndarray, float], Any] | None = None,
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
    """Remove white noise from a series, a sound, a picture or a volume, and fill its gaps.

    By default it solves ``min 0.5 |y - W c|^2 + sum w_i |c_i|`` in an orthonormal basis W, with
    weights from a first estimate of the signal, and averages the answers over shifts of the basis.
    Gaps are first filled by `recover`.

    Parameters
    ----------
    noisy : array_like
        A series, a picture or a volume, with or without an axis of channels, real or complex. NaN
        and the masked entries of a masked array are gaps. A data frame's columns are series, but
        for its text, times, flags and codes, which stay as they are.
    noise : float or sequence of float, optional
        The noise's standard deviation, or one for each channel. By default it is estimated.
        With 0, gaps are filled and the known samples stay as they are.
    prior : str, callable or Prior, optional
        "l1", the default; "nonlocal", the best for pictures; "patches"; "tv"; "sparse", which
        learns its shrinkage; or "auto", whichever has the least estimated error. Or your own
        ``f(signal, sigma)``.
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

    Warns
    -----
    FitWarning
        If the estimate of the noise is doubtful, as on a very short or a noiseless signal.

    Examples
    --------
    >>> clean = np.repeat([0.0, 4.0, 1.0, 3.0], 250)
    >>> result = denoise(clean + np.random.default_rng(0).normal(0, 0.5, 1000))
    >>> round(result.noise, 1), bool(np.std(result.x - clean) < 0.1)
    (0.5, True)
    """
    started = time.perf_counter()
    table = None
    if is_pandas(noisy):
        automatic = isinstance(channel_axis, str) and channel_axis == "auto"
        table = read_columns(noisy, automatic or channel_axis in (1, -1))
        noisy = table.values
        if automatic:
            channel_axis = 1 if noisy.ndim == 2 and noisy.shape[1] > 1 else None
    stack, layout = prepare(noisy, mask, missing, channel_axis)
    chosen = None if prior is None else get_prior(prior)
    work = Work(
        candidates(basis, stack.shape[1:]),
        "auto" if _is_auto(method) else get_method(method, recovery=True),
        None if max_iter is None else count("max_iter", max_iter),
        check_workers(jobs),
        progress,
    )
    if chosen and chosen.name not in _IN_BASES and not _is_auto(basis):
        raise InputError(f"basis means nothing for the prior {chosen.name}. Leave one of them out.")
    if chosen and chosen.name != "l1" and not _is_auto(method):
        raise InputError(f"method solves l1 problems, not those of {chosen.name}. Leave it out.")
    job = Job(
        layout,
        chosen,
        None if noise is None else noise_levels(noise, layout),
        None if limits is None else clipping_limits(limits, stack, layout),
        table.carried if table else (),
        table.names if table and channel_axis in (1, -1) else (),
    )
    gaps = np.isnan(stack[: layout.channels]).reshape(layout.channels, -1).sum(axis=1)
    # Threads of our own and those of BLAS would fight over the cores.
    with one_thread() if work.threads > 1 else nullcontext():
        levels, doubt = restore(stack, job, work)
    if layout.is_complex:
        levels = np.hypot(*levels.reshape(2, -1))
    message = work.status.message
    if work.status is not Status.CONVERGED:
        message = f"Denoising stopped at a gap of {work.gap:.1e}. {message}"
        warn(message, ConvergenceWarning)
    if doubt:
        warn(doubt, FitWarning)
    x, names = layout.unstack(stack), ", ".join(work.priors) or (chosen.name if chosen else "l1")
    return DenoiseResult(
        x=x,
        noise=float(levels[0]) if layout.channel_axis is None else levels,
        bases=tuple(work.bases),
        filled=int(np.delete(gaps, list(job.carried)).sum()),
        gap=work.gap if names == "l1" else math.nan,
        status=work.status,
        message=f"{message} {doubt}".strip(),
        iterations=work.iterations,
        seconds=time.perf_counter() - started,
        prior=names,
        labelled=table.labelled(x) if table else None,
    )


def _is_auto(option: Any) -> bool:
    return isinstance(option, str) and option.strip().lower() == "auto"
