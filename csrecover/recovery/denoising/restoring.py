"""The stages of one job: find each channel's noise, undo clipping, fill gaps, remove the noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from csrecover.errors import InputError
from csrecover.priors.base import Prior
from csrecover.priors.noise import Noise, flat_parts, live_parts, measure_noise, rounding
from csrecover.recovery.denoising.channels import Channels, denoise_channels
from csrecover.recovery.denoising.clipping import unclip
from csrecover.recovery.denoising.gaps import bound_noise, fill_gaps
from csrecover.recovery.denoising.inputs import Layout
from csrecover.recovery.denoising.work import Work


@dataclass(frozen=True)
class Job:
    """The checked options: the ``given`` noise, the clipping ``bounds``, and a table's columns."""

    layout: Layout
    prior: Prior | None
    given: np.ndarray | None
    bounds: tuple[float, float] | None
    carried: Sequence[int]
    names: Sequence[str]

    def name(self, index: int) -> str:
        """What a message calls a channel of the stack."""
        index %= self.layout.channels
        if self.layout.channels == 1:
            return "the signal"
        return f"column {self.names[index]!r}" if self.names else f"channel {index} of the signal"


def restore(stack: np.ndarray, job: Job, work: Work) -> tuple[np.ndarray, str]:
    """Fill and denoise the channels in place. Return their noise levels, and any doubt of those."""
    known, flat = ~np.isnan(stack), np.zeros(stack.shape, bool)
    found = [Noise(0.0)] * len(stack)
    signals = [i for i in range(len(stack)) if i % job.layout.channels not in job.carried]
    for index in signals:
        if not known[index].any():
            name = job.name(index)
            raise InputError(f"There is no known sample in {name}: all are NaN, empty or masked.")
    for index in signals:
        work.begin_channel(index, len(stack))
        found[index] = _prepare(stack[index], flat[index], index, job, work)
    known[np.setdiff1d(range(len(stack)), signals)] = True
    levels = np.array([noise.level for noise in found])
    channels = Channels(stack, known, flat, levels, job.given is None)
    # A level that the user gave may be meant to smooth what is flat, such as the blocks of a JPEG.
    kept = flat & channels.estimated
    unchanged = stack[kept]
    if job.prior is None or job.prior.name in ("l1", "sparse"):
        denoise_channels(channels, job.prior, work)
    else:
        from csrecover.recovery.denoising.with_prior import denoise_with

        denoise_with(job.prior, channels, job.layout, work)
    stack[kept] = unchanged
    if job.bounds:
        np.clip(stack, *job.bounds, out=stack)
    return levels, _doubt(found, job)


def _prepare(channel: np.ndarray, flat: np.ndarray, index: int, job: Job, work: Work) -> Noise:
    """Mark what is ``flat``, undo clipping and fill gaps, all in place, and return the noise."""
    # A power of two, so that samples which need no change come back exactly.
    unit = np.ldexp(0.5, np.frexp(max(np.nanmax(channel), -np.nanmin(channel)))[1])
    channel /= unit
    flat[...] = flat_parts(channel)
    noise = measure_noise(channel, flat) if job.given is None else Noise(job.given[index] / unit)
    level = noise.level if noise.level > rounding(channel) else 0.0
    if flat.any() and not live_parts(flat).any():  # then no part is padding beside another
        flat[...] = False
    if job.bounds and level:
        level = unclip(
            channel, (job.bounds[0] / unit, job.bounds[1] / unit), level, job.given is None
        )
    if np.isnan(channel).any():
        if level and job.given is None:
            level = bound_noise(np.where(flat, np.nan, channel), level, work)
        fill_gaps(channel, level, work)
    channel *= unit
    return Noise(level * unit, noise.doubt)


def _doubt(found: list[Noise], job: Job) -> str:
    """One sentence for all the doubtful estimates, with the remedy."""
    if not (doubtful := [index for index, noise in enumerate(found) if noise.doubt]):
        return ""
    first, others = found[doubtful[0]], len({i % job.layout.channels for i in doubtful}) - 1
    return (
        f"The noise estimate of {first.level:.2g} for {job.name(doubtful[0])}"
        f"{f' (and {others} more)' * bool(others)} is doubtful: {first.doubt}. If you know the "
        "level, give noise= (--noise); 0 keeps the known samples as they are."
    )
