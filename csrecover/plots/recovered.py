"""The figure of a recovery from a user's own measurements, where no true signal is known."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from csrecover.plots.style import COLOURS, GREY, WIDTH, label, new_figure, styled

_MOST_SERIES = 4
_MOST_PICTURES = 12
_MOST_STEMS = 5000


@styled
def plot_recovered(panels: Mapping[str, np.ndarray], title: str, *, colour: bool = False) -> Figure:
    """Draw each named series or picture, the first series in grey.

    Complex values are drawn by their size, and a volume by its middle slice. With ``colour``, a
    third axis holds red, green and blue.
    """
    shown = {name: np.abs(x) if np.iscomplexobj(x) else x for name, x in panels.items()}
    if all(x.ndim == 1 for x in shown.values()):
        figure = _draw_series(shown)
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


def _draw_series(panels: dict[str, np.ndarray]) -> Figure:
    figure, axes = new_figure(len(panels), height=0.7 + 1.5 * len(panels), squeeze=False)
    for number, (panel, (name, x)) in enumerate(zip(axes.flat, panels.items(), strict=True)):
        _draw_one(panel, x, COLOURS[1] if number else GREY)
        panel.set_title(label(name), loc="left", pad=3)
        panel.set_xlim(-0.01 * len(x) - 0.5, 1.01 * len(x) - 0.5)
    axes[-1, 0].set_xlabel("Index")
    return figure


def _draw_one(panel: Any, x: np.ndarray, colour: str) -> None:
    used = np.flatnonzero(x)
    if np.isnan(x).any():
        panel.plot(x, ".", color=colour, ms=2, rasterized=len(x) > _MOST_STEMS)
    elif len(used) <= min(len(x) / 2, _MOST_STEMS):
        panel.axhline(0, color=colour, lw=0.5)
        panel.vlines(used, 0, x[used], color=colour, lw=0.9)
    else:
        panel.plot(x, color=colour, lw=0.7, marker="." if len(x) < 100 else "")


def _draw_pictures(panels: dict[str, np.ndarray]) -> Figure:
    *_, last = panels.values()
    across = min(len(panels), 4)
    down = math.ceil(len(panels) / across)
    width = WIDTH if across > 1 else WIDTH / 1.5
    aspect = min(max(last.shape[0] / last.shape[1], 0.2), 2)
    height = down * (width / across * aspect + 0.3) + 0.3
    figure, axes = new_figure(down, across, width=width, height=height, squeeze=False)
    # One scale for all, which a few bright pixels do not darken.
    values = np.concatenate([x[~np.isnan(x)] for x in panels.values()])
    low, high = values.min(), np.quantile(values, 0.998)
    high = high if high > max(low, 0) else values.max()
    for panel in axes.flat:
        panel.set_axis_off()
    for panel, (name, x) in zip(axes.flat, panels.items(), strict=False):
        scaled = np.clip(np.nan_to_num((x - low) / (high - low or 1)), 0, 1)
        panel.imshow(scaled, cmap="gray", vmin=0, vmax=1)
        panel.set_title(label(name))
    return figure
