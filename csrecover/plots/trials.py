"""Figures of a batch of trials: each trial, error against noise, and the phase diagram."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from csrecover.errors import InputError
from csrecover.experiments.outcomes import Trials
from csrecover.experiments.tables import Table
from csrecover.experiments.transition import l1_transition
from csrecover.plots.style import COLOURS, label, method_styles, new_figure, shared_legend, styled

_THEORY = "Donoho\N{EN DASH}Tanner transition of l1"


def trials_figures(batch: Trials) -> dict[str, Figure]:
    """The figures that suit ``batch``, by the names of their files."""
    figures = {}
    if not batch.swept:
        figures["trials"] = plot_trials(batch)
    if "noise" in batch.swept:
        figures["noise"] = plot_noise(batch)
    if {"k", "spikes"} & set(batch.swept):
        levels = sorted(set(batch.table.values("noise")))
        for level in levels:
            figures["phase" + f"-noise-{level}" * (len(levels) > 1)] = plot_phase(batch, level)
    return figures


@styled
def plot_trials(batch: Trials) -> Figure:
    """MSE, gap, iterations and time of each trial, for a batch with one setting."""
    figure, axes = new_figure(2, 2, height=4.8, sharex=True)
    titles = {"mse": "MSE", "gap": "Duality gap", "iterations": "Iterations", "seconds": "Time (s)"}
    styles = method_styles(dict.fromkeys(batch.table.values("method")))
    for panel, (key, title) in zip(axes.flat, titles.items(), strict=True):
        for (name,), part in batch.table.groups("method").items():
            trials, values = part.values("trial"), part.values(key)
            panel.plot(trials, values, label=label(name), lw=0.8, ms=3, **styles[name])
        if key != "iterations":
            _logarithmic(panel, "y", batch.table.values(key))
        panel.set_ylabel(title)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.grid(True)
    for panel in axes[1]:
        panel.set_xlabel("Trial")
    shared_legend(figure, axes[0, 0])
    return figure


@styled
def plot_noise(batch: Trials) -> Figure:
    """Mean MSE against the noise level, before and after debiasing, with the trials' range.

    If ``k`` or the spikes are swept too, each of their settings is a row, up to six evenly
    spaced ones.
    """
    settings = list(batch.table.groups("k", "spikes").items())
    picked = np.unique(np.linspace(0, len(settings) - 1, 6).round().astype(int))
    figure, axes = new_figure(
        len(picked), 2, height=0.7 + 2.4 * len(picked), sharex=True, squeeze=False
    )
    styles = method_styles(dict.fromkeys(batch.table.values("method")))
    for (left, right), index in zip(axes, picked, strict=True):
        (k, spikes), part = settings[index]
        for (name,), rows in part.groups("method").items():
            _draw_range(left, rows, "mse", name, styles[name])
            _draw_range(right, rows, "mse_debiased", name, styles[name])
        left.set(ylabel="MSE", title=f"$n$ = {batch.settings['n']}, $k$ = {k}, {spikes} spikes")
        right.set_title("After debiasing")
        _logarithmic(left, "y", part.values("mse"))
        _logarithmic(right, "y", part.values("mse_debiased"))
    _logarithmic(axes[0, 0], "x", batch.table.values("noise"))
    for panel in axes[-1]:
        panel.set_xlabel("Noise $\\sigma$")
    shared_legend(figure, axes[0, 0])
    return figure


def _draw_range(panel: Any, rows: Table, key: str, name: str, style: dict[str, Any]) -> None:
    parts = rows.groups("noise")
    levels = sorted(level for (level,) in parts)
    values = np.array([parts[level,].values(key) for level in levels], dtype=float)
    panel.plot(levels, values.mean(axis=1), label=label(name), **style)
    panel.fill_between(levels, values.min(1), values.max(1), color=style["color"], alpha=0.15, lw=0)
    panel.grid(True)


def _logarithmic(panel: Any, axis: str, values: list[float]) -> None:
    """Make an axis logarithmic, with a linear stretch at the bottom if it must show zero.

    Values at the level of rounding error count as zero: their decades would fill the axis.
    """
    finite = [value for value in values if value is not None and math.isfinite(value)]
    top = max(finite, default=0)
    positive = [value for value in finite if value > 1e-15 * top]
    set_scale = getattr(panel, f"set_{axis}scale")
    if positive and len(positive) == len(finite):
        set_scale("log")
    elif positive:
        least = 10.0 ** math.floor(math.log10(min(positive)))
        set_scale("symlog", linthresh=least)
        panel.set(**{f"{axis}lim": (-0.2 * least, 1.5 * top)})


@styled
def plot_phase(batch: Trials, noise: float | None = None) -> Figure:
    """The rate of recovery, with the theoretical l1 transition drawn over it.

    A sweep of both ``k`` and the spikes gives a map for each method, and a sweep of one gives
    curves. Each prior's measured transition is drawn on every map. ``noise`` picks
    one of the batch's levels; the lowest by default.
    """
    levels = sorted(set(batch.table.values("noise")))
    if (level := levels[0] if noise is None else noise) not in levels:
        raise InputError(f"noise must be one of the batch's levels, {levels}, but got {noise!r}.")
    summary, n = batch.summary.where(noise=level), batch.settings["n"]
    columns = summary.groups("k", "method").values()
    styles = method_styles(dict.fromkeys(summary.values("method")))
    priors = {name: styles[name] for name in batch.settings.get("priors", ())}
    if "k" in batch.swept and any(len(column) > 1 for column in columns):
        figure = _phase_maps(summary, batch.transitions.where(noise=level), n, priors)
    else:
        figure = _phase_curves(summary, n, "k" in batch.swept)
    trials = batch.settings["trials"]
    note = f"$n$ = {n}, noise $\\sigma$ = {level:g}, {trials} trial{'s' * (trials > 1)} a point"
    figure.supxlabel(f"{note}, recovered if RelErr $\\leq$ {100 * batch.success:g}%", fontsize=9)
    return figure


def _phase_maps(summary: Table, transitions: Table, n: int, priors: dict[str, Any]) -> Figure:
    methods = summary.groups("method")
    across = min(len(methods), 2 if len(methods) == 4 else 3)
    down = math.ceil(len(methods) / across)
    width, height = (4.8, 4.2) if across == 1 else (7.0, 0.9 + down * 5.8 / across)
    figure, axes = new_figure(down, across, width=width, height=height, squeeze=False)
    deltas = np.array(sorted(set(summary.values("k")))) / n
    sides = _edges(deltas)
    tried = [row["spikes"] / row["k"] for row in summary]
    top = 1 if min(tried) < 1 < max(tried) else max(tried)  # beyond 1 nothing is recovered
    curve = np.linspace(sides[0], sides[-1], 200)
    for panel, ((name,), part) in zip(axes.flat, methods.items(), strict=False):
        # Each k has cells of its own, since the same spikes are a different share of each.
        for index, ((k,), column) in enumerate(sorted(part.groups("k").items())):
            shares, rates = _sorted(np.array(column.values("spikes")) / k, column)
            cells = (sides[index : index + 2], _edges(shares), rates[:, None])
            mesh = panel.pcolormesh(*cells, cmap="Blues", vmin=0, vmax=1, rasterized=True)
        panel.set_facecolor("#d9d9d9")  # where nothing was tried, unlike the pale rate of zero
        panel.plot(curve, l1_transition(curve), color=COLOURS[4], lw=1.8, label=_THEORY)
        found = transitions.where(method=name)
        points = (found.values("delta"), found.values("measured"))
        panel.plot(*points, "o", mfc="white", mec="black", mew=0.7, label="Half recovered")
        for prior, style in priors.items():
            own = sorted((row["delta"], row["measured"]) for row in transitions.where(method=prior))
            title = f"Transition of {label(prior)}"
            panel.plot(*zip(*own, strict=True), **style | {"marker": ""}, lw=1.8, label=title)
        panel.set(xlim=(sides[0], sides[-1]), ylim=(min(tried), top))
        panel.set(title=label(name), xlabel="Measurements $k/n$", ylabel="Spikes $/\\,k$")
    for panel in axes.flat[len(methods) :]:
        panel.remove()
    figure.colorbar(mesh, ax=figure.axes, label="Recovery rate", aspect=25 * down)
    shared_legend(figure, axes[0, 0])
    return figure


def _phase_curves(summary: Table, n: int, over_k: bool) -> Figure:
    figure, panel = new_figure(width=5.0, height=3.6)
    styles = method_styles(dict.fromkeys(summary.values("method")))
    for (name,), part in summary.groups("method").items():
        k, spikes = np.array(part.values("k")), np.array(part.values("spikes"))
        panel.plot(
            *_sorted(k / n if over_k else spikes / k, part), label=label(name), **styles[name]
        )
    if over_k:
        # Theory promises recovery wherever the swept path lies below the curve.
        order = np.argsort(k)
        rows = np.linspace(k.min(), k.max(), 400)
        below = np.interp(rows, k[order], spikes[order]) / rows <= l1_transition(rows / n)
        panel.plot(rows / n, below, color="grey", ls=":", label=_THEORY, zorder=1)
    else:
        panel.axvline(l1_transition(k[0] / n), color="grey", ls=":", label=_THEORY, zorder=1)
    across = "Measurements $k/n$" if over_k else f"Spikes $/\\,k$ at $k/n$ = {k[0] / n:.3g}"
    panel.set(xlabel=across, ylabel="Recovery rate", ylim=(-0.04, 1.04))
    panel.grid(True)
    shared_legend(figure, panel)
    return figure


def _sorted(x: np.ndarray, rows: Table) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(x)
    return x[order], np.array(rows.values("recovery_rate"))[order]


def _edges(centres: np.ndarray) -> np.ndarray:
    """The borders of cells around ascending ``centres``."""
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.025])
    inner = centres[:-1] + halves[: len(centres) - 1]
    return np.array([max(centres[0] - halves[0], 0), *inner, centres[-1] + halves[-1]])
