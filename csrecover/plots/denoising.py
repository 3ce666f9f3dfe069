"""Figures of denoising: one signal before and after, and the errors of an experiment."""

import math
from collections.abc import Sequence
from itertools import product
from typing import Any, Literal

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from csrecover.checks import as_numbers
from csrecover.errors import InputError, quiet
from csrecover.experiments.denoising import DenoisingTrials, quality
from csrecover.labels import is_pandas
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
from csrecover.recovery.denoising.tables import Columns, read_columns

_MOST_PIXELS = 2048  # along a side; a panel has fewer than this on the page
_CLOSE_UP = {1: 1000, 2: 128}  # by the number of axes: the side of the part that is shown again
_MOST_SIGNALS = 8
_MOST_ROWS = 16  # of series; more go side by side
_MOST_SERIES = 64


@styled
def plot_denoised(
    noisy: ArrayLike,
    denoised: ArrayLike,
    clean: ArrayLike | None = None,
    *,
    channel_axis: int | Literal["auto"] | None = "auto",
    peak: float | None = None,
    rate: float | None = None,
    names: Sequence[str] = (),
    time: ArrayLike | None = None,
    time_label: str = "",
) -> Figure:
    """Draw a signal before and after `denoise`, with a close-up if it is large.

    Gaps (NaN) are shown in orange. Complex values are drawn by their size. Each of several series
    has a panel. Three channels of a picture are drawn as colours, and otherwise the first. Of a
    volume, the middle slice is drawn.

    Parameters
    ----------
    noisy, denoised : array_like
        The input and the output of `denoise`. A pandas object brings its own names and times.
    clean : array_like, optional
        The true signal. It gets a panel, and the others get their PSNR.
    channel_axis : int, None or "auto"
        As for `denoise`.
    peak : float, optional
        The full scale, for the PSNR and as a picture's white.
    rate : float, optional
        Samples a second, to draw a series against time.
    names : sequence of str, optional
        The name of each series.
    time, time_label : array_like and str, optional
        When each sample of a series was taken, as numbers or dates, and the name of that axis.
    """
    given = {"Clean": clean, "Noisy": noisy, "Denoised": denoised}
    given = {name: x for name, x in given.items() if x is not None}
    if is_pandas(noisy) and channel_axis == "auto":
        with quiet():
            table = read_columns(noisy, True)
        given = {name: _signals(name, x, table) for name, x in given.items()}
        channel_axis, names = 1, names or table.signal_names
        if time is None and not rate:
            time, time_label = table.timeline()
    signals = {name: as_numbers(name.lower(), x) for name, x in given.items()}
    if len({x.shape for x in signals.values()}) > 1:
        shapes = ", ".join(f"{name.lower()} {x.shape}" for name, x in signals.items())
        raise InputError(f"The signals must have the same shape, but have: {shapes}.")
    shape = signals["Noisy"].shape
    layout = Layout(shape, find_layout(signals["Noisy"], channel_axis).channel_axis, False)
    count, sides, stacks = layout.channels, layout.channel_shape, {}
    for name, x in signals.items():
        scored = clean is not None and (len(sides) > 1 or count == 1)
        if scored and math.isfinite(psnr := quality(x, signals["Clean"], peak)["psnr"]):
            name += f", PSNR {psnr:.1f} dB" + " where known" * bool(np.isnan(x).any())
        stacks[name] = layout.stack(np.abs(x) if np.iscomplexobj(x) else x)
    if len(sides) > 1:
        return _draw_pictures(stacks, peak)
    times = np.arange(sides[0]) / (rate or 1) if time is None else np.ravel(np.asarray(time))
    if len(times) != sides[0] or len(names) not in (0, count):
        raise InputError(
            f"The signal has {count} series of {sides[0]} samples, but there are {len(names)} "
            f"names and {len(times)} times."
        )
    unnamed = "Time" if time is not None else "Time (s)" if rate else "Sample"
    return _draw_series(stacks, names, times, time_label or unnamed)


def _signals(name: str, x: Any, table: Columns) -> np.ndarray:
    """The columns of ``x`` that stand where ``table`` has signals."""
    if is_pandas(x) and x.ndim == 2 and x.shape == table.source.shape:
        x = x.iloc[:, table.places]
    x = as_numbers(name.lower(), x)
    fits = x.size == table.values.size and len(x) == len(table.values)
    return np.delete(x.reshape(len(x), -1), table.carried, axis=1) if fits else x


def _close_up(signal: np.ndarray, axes: int) -> tuple[slice, ...] | None:
    """The part of a large signal that varies most, on a grid of equal parts."""
    side, lengths = _CLOSE_UP[axes], signal.shape[:axes]
    if min(lengths) < 2 * side:
        return None
    corners = np.ndindex(*(length // side for length in lengths))
    parts = (tuple(slice(i * side, (i + 1) * side) for i in corner) for corner in corners)
    return max(parts, key=lambda part: signal[part].std(axis=tuple(range(axes))).sum())


def _draw_series(
    stacks: dict[str, np.ndarray], names: Sequence[str], times: np.ndarray, time_label: str
) -> Figure:
    """One series gets a row for each stage. Several get a panel each, with the stages overlaid."""
    *_, denoised = stacks.values()
    count, alone = min(len(denoised), _MOST_SERIES), len(denoised) == 1
    names = names or ([""] if alone else [f"Channel {index}" for index in range(count)])
    colours = dict(zip(reversed(stacks), (COLOURS[1], GREY, COLOURS[4]), strict=False))
    rows = [(0, [stage]) for stage in stacks]
    if not alone:
        colours["Noisy"] = "#b0b0b0"
        rows = [(index, sorted(stacks, key="Noisy".__ne__)) for index in range(count)]
    across = -(-len(rows) // _MOST_ROWS)
    down, part = -(-len(rows) // across), _close_up(denoised.T, 1) if across == 1 else None
    spans = [slice(0, len(times)), *(part or ())]
    figure, axes = new_figure(
        down,
        across * len(spans),
        width=WIDTH * (1 + across) / 2,
        height=0.7 + (1.5 if down < 5 else 1) * down,
        sharex="col",
        sharey=alone or ("row" if part else False),
        squeeze=False,
    )
    for row, (index, stages) in zip(axes.reshape(-1, len(spans)), rows, strict=False):
        row[0].set_ylabel(label(names[index]), fontsize=10 if len(names[index]) < 14 else 7)
        row[0].set_title(stages[0] * alone, loc="left", pad=3)
        for (panel, span), stage in product(zip(row, spans, strict=True), stages):
            _trace(panel, times[span], stacks[stage][index, span], colours[stage], stage)
    for panel in axes.flat[len(rows) * len(spans) :]:
        panel.set_axis_off()
    if part:
        axes[0, 1].set_title("Close-up", loc="left", pad=3)
    for panel in axes.flat[: len(rows) * len(spans)][-axes.shape[1] :]:
        panel.set_xlabel(label(time_label))
        panel.tick_params(labelbottom=True)
        if times.dtype.kind == "M":
            panel.xaxis.set_major_locator(ticks := dates.AutoDateLocator(minticks=3, maxticks=7))
            panel.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
    if not alone:
        shared_legend(figure, axes[0, 0])
    if count < len(denoised):
        figure.supxlabel(f"The first {count} of {len(denoised)} series", fontsize=10)
    return figure


def _trace(panel: Any, times: np.ndarray, values: np.ndarray, colour: str, stage: str) -> None:
    starts, *ends = binned(values)
    places, marker = times[starts], "." if len(values) < 100 else ""
    panel.plot(
        places.repeat(2), np.ravel(ends, "F"), color=colour, lw=0.6, marker=marker, label=stage
    )
    gaps = places[np.logical_or.reduceat(np.isnan(values), starts)]
    floor = panel.get_xaxis_transform()
    panel.plot(gaps, np.full(len(gaps), 0.02), "|", color=COLOURS[2], transform=floor)
    panel.margins(x=0.005)


def _draw_pictures(stacks: dict[str, np.ndarray], peak: float | None) -> Figure:
    count, *sides = next(iter(stacks.values())).shape
    notes = [f"the first of {count} channels"] * (count not in (1, 3))
    if len(sides) == 3:
        stacks = {name: stack[:, sides[0] // 2] for name, stack in stacks.items()}
        notes.append(f"slice {sides[0] // 2 + 1} of {sides[0]}")
    panels = {name: np.moveaxis(x, 0, -1) if count == 3 else x[0] for name, x in stacks.items()}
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
    if notes:
        figure.suptitle(", ".join(notes).capitalize(), fontsize=10)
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
