"""The work of ``csrecover denoise``: check, read, denoise, write and report."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from csrecover.cli import common
from csrecover.cli.table_options import reading_keywords, spelling_keywords
from csrecover.errors import InputError
from csrecover.experiments.denoising import QUALITY, quality
from csrecover.experiments.tables import Column, Table
from csrecover.files import Signal, check_writable, read_mask, read_signal, write_signal
from csrecover.files.atomic import check_output
from csrecover.files.entries import assume, format_shape
from csrecover.files.signals import warn_if_uneven
from csrecover.files.writing import PICTURES, SOUNDS
from csrecover.recovery.denoising import DenoiseResult, denoise
from csrecover.recovery.denoising.inputs import find_gaps, find_layout

Options = Mapping[str, Any]


def run(options: Options) -> None:
    """Do what the command's options ask. All that can be refused is refused before the work."""
    inputs = [options[name] for name in ("file", "clean", "mask", "missing") if options[name]]
    method = common.resolve_method(options)
    signal = _read_noisy(options)
    out = check_writable(options["out"], signal, inputs=inputs, force=options["force"])
    plot = _plot_path(options, out, inputs)
    clean = _read_clean(options, signal) if options["clean"] else None
    with common.progress("Denoising") as update:
        result = denoise(
            signal.values,
            noise=_noise(options["noise"], signal),
            basis=options["basis"],
            limits=(0, signal.peak) if signal.kind == "picture" and signal.peak else None,
            channel_axis=signal.channel_axis,
            jobs=options["jobs"],
            method=method,
            max_iter=options["max_iter"],
            progress=update,
        )
    write_signal(out, result.x, signal, force=options["force"])
    peak = signal.peak or (clean.peak if clean else None)
    written = _as_written(out, result.x, signal) if clean else result.x
    scores = {}
    if clean:
        scores["noisy"] = quality(signal.values, clean.values, peak)
        scores["denoised"] = quality(written, clean.values, peak)
    if plot:
        from csrecover.plots.denoising import plot_denoised
        from csrecover.plots.style import save_figure

        figure = plot_denoised(
            signal.values,
            written,
            clean.values if clean else None,
            channel_axis=signal.channel_axis,
            peak=peak,
            rate=signal.rate,
        )
        save_figure(figure, plot)
    (_print_json if options["as_json"] else _print)(signal, result, scores, out, plot)
    common.exit_unless(result.converged)


def _read(spec: str, options: Options) -> Signal:
    return read_signal(spec, channel_axis=options["channel_axis"], **reading_keywords(options))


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
    mask = read_mask(spec, **spelling_keywords(options))
    return signal.from_stored_shape(mask)


def _read_clean(options: Options, noisy: Signal) -> Signal:
    spec = options["clean"]
    clean = _read(spec, options)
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


def _plot_path(options: Options, out: Path, inputs: list[str]) -> Path | None:
    if not (options["plot"] or options["clean"]):
        return None
    from csrecover.plots.style import figure_format

    path = options["plot"] or out.with_name(f"{out.stem}-comparison.png")
    figure_format(path)
    path = check_output(path, inputs=inputs, force=options["force"])
    if path.resolve() == out.resolve():
        raise InputError(f"--plot and --out both name {out}. Give the figure another name.")
    return path


def _noise(levels: tuple[float, ...], signal: Signal) -> Any:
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


def _print_json(
    signal: Signal, result: DenoiseResult, scores: dict[str, Any], out: Path, plot: Path | None
) -> None:
    about = {name: getattr(signal, name) for name in ("kind", "rate", "depth")}
    names = ("noise", "bases", "filled", "gap", "iterations", "seconds", "status", "message")
    found = {name: getattr(result, name) for name in (*names, "converged")}
    errors = {c.key: scores.get("denoised", {}).get(c.key) for c in QUALITY}
    errors |= {f"{c.key}_noisy": scores.get("noisy", {}).get(c.key) for c in QUALITY}
    files = {"out": out, "plot": plot}
    common.print_json(about | {"shape": result.x.shape} | found | errors | files)


def _print(
    signal: Signal, result: DenoiseResult, scores: dict[str, Any], out: Path, plot: Path | None
) -> None:
    form = [format_shape(result.x.shape), signal.rate and f"{signal.rate} Hz", signal.depth]
    common.say(f"{signal.kind.capitalize()}: {', '.join(str(part) for part in form if part)}")
    levels = ", ".join(f"{level:.3g}" for level in np.atleast_1d(result.noise))
    common.say(f"Noise: {levels}{' of full scale' if signal.peak else ''}")
    if result.filled:
        share = result.filled / result.x.size
        common.say(f"Gaps: filled {result.filled:,} of {result.x.size:,} values ({share:.1%})")
    if result.bases:
        common.say(f"Denoised in {', '.join(result.bases)}; {result.seconds:.2f} s")
    else:
        common.say("No noise to remove: the known samples are unchanged. --noise sets a level.")
    if scores:
        before = "noisy, where known" if result.filled else "noisy"
        rows = [{"signal": before} | scores["noisy"], {"signal": "denoised"} | scores["denoised"]]
        common.print_table(Table([Column("signal"), *QUALITY], rows))
    common.say(f"Wrote {out}" + (f" and {plot}" if plot else ""))
