"""The papers' figures of one experiment: the signals, and the course of each solve."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from csrecover.experiments.comparison import Comparison
from csrecover.experiments.metrics import psnr
from csrecover.plots.recovered import draw_series, picture_grid
from csrecover.plots.style import GREY, label, method_styles, new_figure, shared_legend, styled


@styled
def plot_signals(comparison: Comparison) -> Figure:
    """The original, the measurements and each recovery, one above the other.

    Of several channels the first is drawn, and of complex values their size.
    """
    problem, styles = comparison.problem, method_styles(comparison.results)
    truth, y = _series(problem.x_true, problem.y), _series(problem.y, problem.y)
    spikes = int(np.count_nonzero(truth))
    sparse = spikes <= len(truth) / 2
    panels = 2 + len(comparison.results)
    figure, axes = new_figure(panels, height=0.3 + 1.15 * panels)
    first = "" if np.ndim(problem.y) == 1 else ", first channel"
    draw_series(axes[0], truth, GREY, sparse)
    _titles(axes[0], f"Original{first}", f"$n$ = {len(truth)}" + f", {spikes} spikes" * int(sparse))
    draw_series(axes[1], y, GREY, False)
    _titles(axes[1], "Measurements", f"$k$ = {len(y)}, noise $\\sigma$ = {problem.noise:.3g}")
    for panel, row in zip(axes[2:], comparison.table, strict=True):
        name = row["method"]
        panel.sharey(axes[0])
        draw_series(
            panel, _series(comparison.results[name].x, problem.y), styles[name]["color"], sparse
        )
        cost = f"{row['iterations']} iterations, {row['seconds']:.3g} s"
        _titles(panel, f"Recovered by {_named(row)}", f"MSE = {_power(row['mse'])}, {cost}")
    axes[-1].set_xlabel("Index")
    figure.supylabel("Amplitude", fontsize=10)
    return figure


@styled
def plot_pictures(comparison: Comparison, peak: float | None = None) -> Figure:
    """The original picture beside each recovery, on one scale from 0 to ``peak`` if it is given."""
    truth, y = comparison.problem.x_true, comparison.problem.y
    shown = {f"Original, {truth.shape[0]} $\\times$ {truth.shape[1]}": truth}
    for row in comparison.table:
        x = comparison.results[row["method"]].x
        shown[f"{_named(row)}, PSNR {psnr(x, truth, peak):.1f} dB"] = x
    size = np.abs if np.iscomplexobj(truth) else np.asarray
    low, high = (0, peak) if peak else (size(truth).min(), size(truth).max())
    shown = {t: size(x[..., 0] if x.shape[2:] not in ((), (3,)) else x) for t, x in shown.items()}
    figure = picture_grid(shown, low, high, across=2 if len(shown) == 4 else 3)
    rate = f"{100 * y.size / truth.size:.3g}% of the values"
    figure.supxlabel(f"Recovered from {y.size:,} measurements, {rate}", fontsize=10)
    return figure


@styled
def plot_convergence(comparison: Comparison) -> Figure:
    """MSE and objective, against iterations and against time."""
    figure, axes = new_figure(2, 2, height=5.0, sharex="col", sharey="row")
    courses = comparison.history.groups("method")
    for name, style in method_styles(comparison.results).items():
        # A solve that needed no iteration has only its end to show.
        course = courses.get((name,), comparison.table.where(method=name))
        steps = [row.get("iteration", 0) for row in course]
        for panels, key in zip(axes, ("mse", "objective"), strict=True):
            for panel, x in zip(panels, (steps, course.values("seconds")), strict=True):
                panel.plot(x, course.values(key), label=label(name), markevery=[-1], **style)
    for panels, key, title in zip(axes, ("mse", "objective"), ("MSE", "Objective"), strict=True):
        panels[0].set_ylabel(title)
        if any(0 < value < math.inf for value in comparison.table.values(key)):
            panels[0].set_yscale("log")
    several = np.ndim(comparison.problem.y) > 1
    axes[1, 0].set_xlabel("Iterations" + ", summed over the channels" * several)
    axes[1, 1].set_xlabel("Time (s)")
    for panel in axes.flat:
        panel.grid(True)
    shared_legend(figure, axes[0, 0])
    return figure


def _series(values: Any, y: Any) -> np.ndarray:
    first = np.reshape(values, (-1, np.size(y) // len(y)))[:, 0]
    return np.abs(first) if np.iscomplexobj(first) else first


def _titles(panel: Any, left: str, right: str) -> None:
    panel.set_title(left, loc="left", pad=3)
    panel.set_title(right, loc="right", pad=3, fontsize=9)


def _named(row: Any) -> str:
    return label(row["method"]) + ("" if row["status"] == "converged" else f" ({row['status']})")


def _power(value: float) -> str:
    if not 0 < value < math.inf or 0.1 <= value < 999.5:
        return f"{value:.3g}"
    digits, exponent = f"{value:.2e}".split("e")
    return f"${digits} \\times 10^{{{int(exponent)}}}$"
