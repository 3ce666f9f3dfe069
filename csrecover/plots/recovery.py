"""The papers' figures of one experiment: the signals, and the course of each solve."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from csrecover.experiments.comparison import Comparison
from csrecover.experiments.metrics import psnr
from csrecover.experiments.problems import Problem
from csrecover.experiments.solving.scores import picture_quality
from csrecover.plots.recovered import draw_error_bars, draw_series, picture_grid
from csrecover.plots.style import GREY, label, method_styles, new_figure, shared_legend, styled
from csrecover.recovery import RecoveryResult

_TAU_MARK: dict[str, Any] = {"marker": "|", "s": 22, "linewidths": 0.6}
_MOST_BARS = 2000


@styled
def plot_signals(comparison: Comparison) -> Figure:
    """The original, the measurements and each recovery, one above the other.

    Of several channels the first is drawn, and of complex values their size. A recovery with
    standard errors has error bars, and a second panel in which they are large enough to see.
    """
    problem, styles = comparison.problem, method_styles(comparison.results)
    truth, y = _series(problem.x_true, problem.y), _series(problem.y, problem.y)
    spikes = int(np.count_nonzero(truth))
    sparse = spikes <= len(truth) / 2
    barred = [name for name, result in comparison.results.items() if _has_bars(result, problem)]
    panels = 2 + len(comparison.results) + len(barred)
    figure, axes = new_figure(panels, height=0.3 + 1.15 * panels)
    first = "" if np.ndim(problem.y) == 1 else ", first channel"
    draw_series(axes[0], truth, GREY, sparse)
    _titles(axes[0], f"Original{first}", f"$n$ = {len(truth)}" + f", {spikes} spikes" * int(sparse))
    draw_series(axes[1], y, GREY, False)
    _titles(axes[1], "Measurements", f"$k$ = {len(y)}, noise $\\sigma$ = {problem.noise:.3g}")
    free = iter(axes[2:])
    for row in comparison.table:
        name, panel = row["method"], next(free)
        panel.sharey(axes[0])
        draw_series(
            panel, _series(comparison.results[name].x, problem.y), styles[name]["color"], sparse
        )
        cost = f"{row['iterations']} iterations, {row['seconds']:.3g} s"
        _titles(panel, f"Recovered by {_named(row)}", f"MSE = {_power(row['mse'])}, {cost}")
        if name in barred:
            result = comparison.results[name]
            draw_error_bars(panel, *(_series(v, problem.y) for v in (result.x, result.std_error)))
            _draw_errors(next(free), name, comparison, styles[name]["color"])
    axes[-1].set_xlabel("Index")
    figure.supylabel("Amplitude", fontsize=10)
    return figure


@styled
def plot_pictures(comparison: Comparison, peak: float | None = None) -> Figure:
    """The original picture beside each recovery, on one scale from 0 to ``peak`` if it is given."""
    truth, y = comparison.problem.x_true, comparison.problem.y
    peak, blurred = peak or comparison.problem.peak, comparison.problem.blurred
    pictures = {} if blurred is None else {"Blurred": blurred}
    pictures |= {_named(row): comparison.results[row["method"]].x for row in comparison.table}
    shown = {f"Original, {truth.shape[0]} $\\times$ {truth.shape[1]}": truth}
    for name, x in pictures.items():
        title = f"{name}, PSNR {psnr(x, truth, peak):.1f} dB"
        if comparison.problem.is_picture:
            index = picture_quality(x, replace(comparison.problem, peak=peak))["ssim"]
            title += "" if math.isnan(index) else f", SSIM {index:.2f}"
        shown[title] = x
    size = np.abs if np.iscomplexobj(truth) else np.asarray
    low, high = (0, peak) if peak else (size(truth).min(), size(truth).max())
    shown = {t: size(x[..., 0] if x.shape[2:] not in ((), (3,)) else x) for t, x in shown.items()}
    figure = picture_grid(shown, low, high, across=2 if len(shown) == 4 else 3)
    rate = f"{100 * y.size / truth.size:.3g}% of the values"
    source = f"Recovered from {y.size:,} measurements, {rate}"
    if blurred is not None:
        source = f"Restored from a blur with noise $\\sigma$ = {comparison.problem.noise:.3g}"
    figure.supxlabel(source, fontsize=10)
    return figure


@styled
def plot_convergence(comparison: Comparison) -> Figure:
    """MSE and objective, against iterations and against time. Ticks mark where tau changes."""
    figure, axes = new_figure(2, 2, height=5.0, sharex="col", sharey="row")
    courses, marked = comparison.history.groups("method"), False
    for name, style in method_styles(comparison.results).items():
        # A solve that needed no iteration has only its end to show.
        course = courses.get((name,), comparison.table.where(method=name))
        steps = [row.get("iteration", 0) for row in course]
        taus = np.array([row.get("tau", math.nan) for row in course])
        changes = np.flatnonzero(np.abs(np.diff(taus)) > 0)
        marked = marked or len(changes) > 0
        for panels, key in zip(axes, ("mse", "objective"), strict=True):
            for panel, x in zip(panels, (steps, course.values("seconds")), strict=True):
                panel.plot(x, course.values(key), label=label(name), markevery=[-1], **style)
                if len(changes):
                    places = np.array([x, course.values(key)])[:, changes]
                    panel.scatter(*places, color=style["color"], **_TAU_MARK)
    for panels, key, title in zip(axes, ("mse", "objective"), ("MSE", "Objective"), strict=True):
        panels[0].set_ylabel(title)
        if any(0 < value < math.inf for value in comparison.table.values(key)):
            panels[0].set_yscale("log")
    several = np.ndim(comparison.problem.y) > 1
    axes[1, 0].set_xlabel("Iterations" + ", summed over the channels" * several)
    axes[1, 1].set_xlabel("Time (s)")
    for panel in axes.flat:
        panel.grid(True)
    if marked:
        axes[0, 0].scatter([], [], color=GREY, label="$\\tau$ changes", **_TAU_MARK)
    shared_legend(figure, axes[0, 0])
    return figure


def _has_bars(result: RecoveryResult, problem: Problem) -> bool:
    """Whether there are standard errors of the signal's own values, and not of a basis."""
    plain = "basis" not in problem.options and not np.iscomplexobj(result.x)
    return plain and result.std_error is not None and bool(_series(result.x, problem.y).any())


def _draw_errors(panel: Any, name: str, comparison: Comparison, colour: str) -> None:
    result, problem = comparison.results[name], comparison.problem
    x, truth, spread = (_series(v, problem.y) for v in (result.x, problem.x_true, result.std_error))
    places = np.flatnonzero(x)
    errors, bars = (x - truth)[places], 1.96 * spread[places]
    every = slice(None, None, -(-len(places) // _MOST_BARS))
    panel.axhline(0, color=GREY, lw=0.5)
    panel.errorbar(places[every], errors[every], bars[every], fmt=".", ms=2, lw=0.5, color=colour)
    panel.set_xlim(-0.005 * len(x), 1.005 * len(x))
    covered = f"{100 * np.mean(np.abs(errors) <= bars):.0f}% of the 95% error bars hold the truth"
    _titles(panel, f"Error of {label(name)} at its non-zeros", covered)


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
