"""The figure of a recovery from a user's own measurements, where no true signal is known."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from csrecover.plots.style import COLOURS, GREY, WIDTH, binned, label, new_figure, styled

_MOST_SERIES = 8
_MOST_PICTURES = 12
_MOST_BARS = 2000


@styled
def plot_recovered(
    panels: Mapping[str, np.ndarray],
    title: str,
    *,
    colour: bool = False,
    std_errors: Any = None,
    timeline: tuple[np.ndarray, str] | None = None,
) -> Figure:
    """Draw each named series or picture, the first series in grey.

    Complex values are drawn by their size, and a volume by its middle slice. With ``colour``, a
    third axis holds red, green and blue. ``std_errors`` has those of each series after the first,
    whose non-zeros then get bars of 1.96 times as much. ``timeline`` is the place of each sample,
    and a name for that axis.
    """
    shown = {name: np.abs(x) if np.iscomplexobj(x) else x for name, x in panels.items()}
    if all(x.ndim == 1 for x in shown.values()):
        figure = _draw_series(shown, *timeline or ())
        pairs = zip(
            figure.axes[1:],
            list(shown.values())[1:],
            [] if std_errors is None else std_errors,
            strict=False,
        )
        for panel, x, errors in pairs:
            draw_error_bars(panel, x, errors)
    else:
        figure = _draw_pictures({name: x if colour else _slice(x) for name, x in shown.items()})
    figure.suptitle(label(title), fontsize=10)
    return figure


def most_panels(axes: int) -> int:
    """How many signals with so many axes one figure has room for."""
    return _MOST_SERIES if axes == 1 else _MOST_PICTURES


def _slice(x: np.ndarray) -> np.ndarray:
    while x.ndim > 2:
        axis = int(np.argmin(x.shape))
        x = x.take(x.shape[axis] // 2, axis)
    return x


def _draw_series(panels: dict[str, np.ndarray], places: Any = None, axis: str = "Index") -> Figure:
    figure, axes = new_figure(len(panels), height=0.7 + 1.5 * len(panels), squeeze=False)
    for number, (panel, (name, x)) in enumerate(zip(axes.flat, panels.items(), strict=True)):
        colour = GREY if number == 0 or np.isnan(x).any() else COLOURS[1]
        draw_series(panel, x, colour, bool(np.mean(x != 0) <= 0.5), places)
        panel.set_title(label(name), loc="left", pad=3)
    axes[-1, 0].set_xlabel(label(axis))
    return figure


def draw_series(
    panel: Any, x: np.ndarray, colour: str, as_spikes: bool, places: Any = None
) -> None:
    """Draw a series. A long one is cut into bins, each drawn from its least to its greatest."""
    starts, low, high = binned(x)
    starts = starts if places is None else places[starts]
    if as_spikes:
        seen = (low != 0) | (high != 0)
        panel.axhline(0, color=colour, lw=0.5)
        low, high = np.minimum(low[seen], 0), np.maximum(high[seen], 0)
        panel.vlines(starts[seen], low, high, color=colour, lw=0.7)
    else:
        style = {"ls": "", "marker": ".", "ms": 2} if np.isnan(x).any() else {"lw": 0.6}
        panel.plot(starts.repeat(2), np.ravel([low, high], "F"), color=colour, **style)
    if places is None:
        panel.set_xlim(-0.005 * len(x) - 0.5, 1.005 * len(x) - 0.5)
    panel.margins(x=0.005)


def draw_error_bars(panel: Any, x: np.ndarray, std_error: np.ndarray) -> None:
    """Mark the 95 % interval of each non-zero, unless they are too many to tell apart."""
    used = np.flatnonzero((x != 0) & np.isfinite(std_error))
    if len(used) <= _MOST_BARS:
        style = {"fmt": "none", "ecolor": "black", "elinewidth": 0.6, "capsize": 1.5}
        panel.errorbar(used, x[used], 1.96 * std_error[used], capthick=0.6, **style)


def _draw_pictures(panels: dict[str, np.ndarray]) -> Figure:
    # One scale for all, which a few bright pixels do not darken.
    values = np.concatenate([x[~np.isnan(x)] for x in panels.values()])
    low, high = values.min(), np.quantile(values, 0.998)
    high = high if high > max(low, 0) else values.max()
    return picture_grid({label(name): x for name, x in panels.items()}, low, high, across=4)


def picture_grid(panels: Mapping[str, np.ndarray], low: float, high: float, across: int) -> Figure:
    """Grey or colour pictures under their titles, on one scale from ``low`` to ``high``."""
    *_, last = panels.values()
    across = min(len(panels), across)
    down, width = math.ceil(len(panels) / across), WIDTH if across > 1 else WIDTH / 1.5
    height = down * (width / across * min(max(last.shape[0] / last.shape[1], 0.2), 2) + 0.3) + 0.3
    figure, axes = new_figure(down, across, width=width, height=height, squeeze=False)
    for panel in axes.flat:
        panel.set_axis_off()
    for panel, (name, x) in zip(axes.flat, panels.items(), strict=False):
        scaled = np.clip(np.nan_to_num((x - low) / (high - low or 1)), 0, 1)
        panel.imshow(scaled, cmap="gray", vmin=0, vmax=1)
        panel.set_title(name)
    return figure
