"""Figures of denoising: one signal before and after, and the errors of an experiment."""

import math
from typing import Any, Literal

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers
from csrecover.errors import InputError
from csrecover.experiments.denoising import DenoisingTrials, quality
from csrecover.plots.style import (
    COLOURS,
    GREY,
    WIDTH,
    binned,
    label,
    method_styles,
    new_figure,
    shared_legend,
    styled,
)
from csrecover.recovery.denoising.inputs import Layout, find_layout

_MOST_PIXELS = 2048  # along a side; a panel has fewer than this on the page
_CLOSE_UP = {1: 1000, 2: 128}  # by the number of axes: the side of the part that is shown again
_MOST_SIGNALS = 8


@styled
def plot_denoised(
    noisy: ArrayLike,
    denoised: ArrayLike,
    clean: ArrayLike | None = None,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    peak: float | None = None,
    rate: float | None = None,
) -> Figure:
    """Draw a series or a picture before and after `denoise`, with a close-up if it is large.

    Gaps (NaN) are shown in orange. Complex values are drawn by their size. Three channels of a
    picture are drawn as colours; otherwise the first channel is drawn.

    Parameters
    ----------
    noisy, denoised : array_like
        The input and the output of `denoise`.
    clean : array_like, optional
        The true signal. It gets a panel, and the others get their PSNR.
    channel_axis : int, None or "auto"
        As for `denoise`.
    peak : float, optional
        The full scale, for the PSNR and as a picture's white.
    rate : float, optional
        Samples a second, to draw a series against time.
    """
    given = {"Clean": clean, "Noisy": noisy, "Denoised": denoised}
    signals = {name: as_numbers(name.lower(), x) for name, x in given.items() if x is not None}
    if len({x.shape for x in signals.values()}) > 1:
        shapes = ", ".join(f"{name.lower()} {x.shape}" for name, x in signals.items())
        raise InputError(f"The signals must have the same shape, but have: {shapes}.")
    shape = signals["Noisy"].shape
    layout = Layout(shape, find_layout(signals["Noisy"], channel_axis).channel_axis, False)
    panels = {}
    for name, x in signals.items():
        if clean is not None and math.isfinite(psnr := quality(x, clean, peak)["psnr"]):
            name += f", PSNR {psnr:.1f} dB" + " where known" * bool(np.isnan(x).any())
        stack = layout.stack(np.abs(x) if np.iscomplexobj(x) else x)
        panels[name] = np.moveaxis(stack, 0, -1) if stack.shape[:-2] == (3,) else stack[0]
    figure = _draw_series(panels, rate) if stack.ndim == 2 else _draw_pictures(panels, peak)
    if len(stack) > 1 and stack.shape[:-2] != (3,):
        figure.suptitle(f"The first of {len(stack)} channels", fontsize=10)
    return figure


def _close_up(signal: np.ndarray, axes: int) -> tuple[slice, ...] | None:
    """The part of a large signal that varies most, on a grid of equal parts."""
    side, lengths = _CLOSE_UP[axes], signal.shape[:axes]
    if min(lengths) < 2 * side:
        return None
    corners = np.ndindex(*(length // side for length in lengths))
    parts = (tuple(slice(i * side, (i + 1) * side) for i in corner) for corner in corners)
    return max(parts, key=lambda part: signal[part].std(axis=tuple(range(axes))).sum())


def _draw_series(panels: dict[str, np.ndarray], rate: float | None) -> Figure:
    *_, denoised = panels.values()
    part = _close_up(denoised, 1)
    spans = [slice(0, len(denoised)), *(part or ())]
    figure, axes = new_figure(
        len(panels),
        len(spans),
        height=0.5 + 1.5 * len(panels),
        sharex="col",
        sharey=True,
        squeeze=False,
    )
    for row, (title, series) in zip(axes, panels.items(), strict=True):
        row[0].set_title(title, loc="left", pad=3)
        for panel, span in zip(row, spans, strict=True):
            values = series[span]
            starts, *ends = binned(values)
            places = (span.start + starts) / (rate or 1)
            colour = COLOURS[1] if series is denoised else GREY
            marker = "." if len(values) < 100 else ""
            panel.plot(places.repeat(2), np.ravel(ends, "F"), color=colour, lw=0.6, marker=marker)
            gaps = places[np.logical_or.reduceat(np.isnan(values), starts)]
            floor = panel.get_xaxis_transform()
            panel.plot(gaps, np.full(len(gaps), 0.02), "|", color=COLOURS[2], transform=floor)
            panel.margins(x=0.005)
    if part:
        axes[0, 1].set_title("Close-up", loc="left", pad=3)
    for panel in axes[-1]:
        panel.set_xlabel("Time (s)" if rate else "Sample")
    return figure


def _draw_pictures(panels: dict[str, np.ndarray], peak: float | None) -> Figure:
    *_, denoised = panels.values()
    rows, columns = denoised.shape[:2]
    part, side = _close_up(denoised, 2), WIDTH / len(panels)
    step = math.ceil(max(rows, columns) / _MOST_PIXELS)
    views = [(slice(None, None, step),) * 2, *([part] if part else [])]
    heights = [min(max(rows / columns, 0.2), 2), 1][: len(views)]
    figure, axes = new_figure(
        len(views),
        len(panels),
        height=side * sum(heights) + 0.3,
        height_ratios=heights,
        squeeze=False,
    )
    low, high = (0, peak) if peak else (denoised.min(), denoised.max())
    for column, (title, picture) in zip(axes.T, panels.items(), strict=True):
        column[0].set_title(title)
        for panel, view in zip(column, views, strict=True):
            scaled = np.clip((np.atleast_3d(picture[view]) - low) / (high - low or 1), 0, 1)
            gaps = np.isnan(scaled).any(axis=2, keepdims=True)
            panel.imshow(np.where(gaps, (0.9, 0.62, 0.0), scaled))
            panel.set_axis_off()
    return figure


@styled
def plot_denoising(batch: DenoisingTrials) -> Figure:
    """Draw mean PSNR and time against the noise level, for the first eight signals of a batch."""
    signals = list(batch.summary.groups("signal").items())[:_MOST_SIGNALS]
    figure, axes = new_figure(
        len(signals), 2, height=0.8 + 2.2 * len(signals), sharex=True, squeeze=False
    )
    styles = method_styles(dict.fromkeys(batch.summary.values("method")))
    for (left, right), ((signal,), rows) in zip(axes, signals, strict=True):
        for (name,), part in rows.groups("method").items():
            _curve(left, part, "psnr", label=label(name), **styles[name])
            _curve(right, part, "seconds", **styles[name])
        _curve(left, part, "psnr_noisy", label="noisy input", color="grey", ls=":", marker="x")
        left.set(ylabel="PSNR (dB)", title=label(signal))
        right.set(ylabel="Time (s)", ylim=(0, 1.1 * right.get_ylim()[1]))
    for panel in axes[-1]:
        panel.set_xlabel("Noise $\\sigma$")
    shared_legend(figure, axes[0, 0])
    return figure


def _curve(panel: Any, rows: Any, key: str, **style: Any) -> None:
    """The mean of ``key`` against the noise level, with its standard deviation as bars."""
    points = np.array(sorted((row["noise"], row[key], row[f"{key}_std"]) for row in rows))
    points = points[np.isfinite(points[:, 1])].reshape(-1, 3)  # no noise has an infinite PSNR
    panel.plot(*points.T[:2], **style)
    panel.errorbar(*points.T, fmt="none", ecolor=style["color"], elinewidth=0.7)
    panel.grid(True)
