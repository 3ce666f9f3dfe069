"""From a noisy file to a clean one: check, read, denoise, write and draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.checks import as_numbers
from csrecover.errors import InputError, InputTypeError, assume
from csrecover.experiments.denoising import quality
from csrecover.experiments.methods import resolve_method
from csrecover.files import Signal, check_writable, read_mask, read_signal, write_signal
from csrecover.files.entries import format_shape, reading_keywords
from csrecover.files.names import TABLE_OPTIONS, PathLike
from csrecover.files.signals import warn_if_uneven
from csrecover.files.writing import PICTURES, SOUNDS
from csrecover.recovery.denoising import DenoiseResult, denoise
from csrecover.recovery.denoising.inputs import find_gaps, find_layout
from csrecover.reports.figures import check_plot, save_figure

Options = Mapping[str, Any]
_FILES = ("file", "clean", "mask", "missing")
_SOLVING = ("prior", "basis", "jobs", "max_iter", "progress")
_KNOWN = {*_FILES, *_SOLVING, *TABLE_OPTIONS, "noise", "channel_axis", "method", "assignments"}


@dataclass(frozen=True)
class DenoisedFile:
    """The noisy ``signal``, the ``result``, its ``scores`` against a clean one, and the files."""

    signal: Signal
    result: DenoiseResult
    scores: dict[str, Any]
    out: Path
    plot: Path | None


def denoise_file(
    file: PathLike, *, out: PathLike, plot: Any = None, force: bool = False, **options: Any
) -> DenoisedFile:
    """What ``csrecover denoise`` does, with its flags as keywords: ``missing="holes.png"``."""
    for name in sorted(options.keys() - _KNOWN):
        raise InputTypeError(f"denoise_file has no option {name!r}. See csrecover denoise --help.")
    options = dict.fromkeys(_FILES) | {"channel_axis": "auto"} | options | {"file": file}
    inputs = [options[name] for name in _FILES if options[name]]
    method, signal = resolve_method(options), _read_noisy(options)
    out = check_writable(out, signal, inputs=inputs, force=force)
    if plot := plot or (options["clean"] and out.with_name(f"{out.stem}-comparison.png")):
        plot = check_plot(plot, out, inputs=inputs, force=force)
    clean = _read_clean(options, signal) if options["clean"] else None
    result = denoise(
        signal.values,
        noise=_noise(options.get("noise"), signal),
        limits=(0, signal.peak) if signal.kind in ("picture", "volume") and signal.peak else None,
        channel_axis=signal.channel_axis,
        method=method,
        **{name: options[name] for name in _SOLVING if name in options},
    )
    write_signal(out, result.x, signal, force=force)
    peak = signal.peak or (clean.peak if clean else None)
    written = _as_written(out, result.x, signal) if clean else result.x
    scores = {}
    if clean:
        scores["noisy"] = quality(signal.values, clean.values, peak)
        scores["denoised"] = quality(written, clean.values, peak)
    if plot:
        from csrecover.plots.denoising import plot_denoised

        time, time_label = signal.timeline()  # a picture makes no use of them
        figure = plot_denoised(
            signal.values,
            written,
            clean.values if clean else None,
            channel_axis=signal.channel_axis,
            peak=peak,
            names=signal.names,
            time=time,
            time_label=time_label,
        )
        save_figure(figure, plot)
    return DenoisedFile(signal, result, scores, out, plot)


def _read(spec: str, options: Options, like: Signal | None = None) -> Signal:
    axis = options["channel_axis"]
    return read_signal(spec, channel_axis=axis, like=like, **reading_keywords(options))


def _read_noisy(options: Options) -> Signal:
    """The signal, with NaN wherever the masks mark a gap."""
    signal = _read(options["file"], options)
    warn_if_uneven(signal, options["file"])
    mask, missing = (_read_mask(options[name], signal, options) for name in ("mask", "missing"))
    if mask is None and missing is None:
        return signal
    gaps = find_gaps(signal.values, mask, missing, find_layout(signal.values, signal.channel_axis))
    if gaps.mean() > 0.9:
        assume(
            f"{gaps.mean():.0%} of the samples are gaps. If that is the wrong way round: --mask "
            "marks the samples to keep, and --missing those to fill."
        )
    return replace(signal, values=np.where(gaps, np.nan, signal.values))


def _read_mask(spec: str | None, signal: Signal, options: Options) -> np.ndarray | None:
    """A mask in the layout of the signal's values, which may differ from that of its file."""
    if spec is None:
        return None
    mask = read_mask(spec, **reading_keywords(options, None))
    return signal.from_stored_shape(mask)


def _read_clean(options: Options, noisy: Signal) -> Signal:
    spec = options["clean"]
    clean = _read(spec, options, noisy)
    if clean.values.shape != noisy.values.shape:
        raise InputError(
            f"The clean signal {spec} is {format_shape(clean.values.shape)}, but the noisy one is "
            f"{format_shape(noisy.values.shape)}. They must have the same size and channels."
        )
    if clean.rate and noisy.rate and clean.rate != noisy.rate:
        raise InputError(
            f"The clean signal {spec} is sampled at {clean.rate} Hz, but the noisy one at "
            f"{noisy.rate} Hz. Resample one of them."
        )
    known = np.isfinite(clean.values) & np.isfinite(noisy.values)
    if not known.any():
        raise InputError(f"The clean signal {spec} and the noisy one share no known sample.")
    sizes = [np.abs(signal.values[known]).mean() for signal in (clean, noisy)]
    if 0 < 20 * min(sizes) < max(sizes):
        assume(
            f"The values in {spec} average {sizes[0]:.3g} in size, and the noisy ones "
            f"{sizes[1]:.3g}. The errors mean nothing unless both are in the same units."
        )
    return clean


def _noise(noise: Any, signal: Signal) -> Any:
    levels = () if noise is None else tuple(as_numbers("noise", noise).ravel())
    if signal.peak and levels and max(levels) >= signal.peak:
        raise InputError(
            f"--noise {max(levels):g} is beyond this file's full scale, which counts as 1. Divide "
            "it by 255 for 8-bit pixels, 65535 for 16-bit pixels, or 32768 for 16-bit sound."
        )
    return levels[0] if len(levels) == 1 else levels or None


def _as_written(out: Path, x: np.ndarray, signal: Signal) -> np.ndarray:
    """What the file holds, since rounding, clipping and JPEG's losses are part of the error."""
    alike = {"picture": PICTURES, "sound": SOUNDS}.get(signal.kind, ())
    return read_signal(out).values if signal.peak and out.suffix.lower() in alike else x
