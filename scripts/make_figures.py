"""Draws the README's picture and the figures of docs/experiments.md.

Usage: python scripts/make_figures.py [NAME ...] [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
import pywt

from csrecover.experiments.comparison import compare_methods
from csrecover.experiments.problems import make_problem
from csrecover.experiments.sensing import blur
from csrecover.plots.recovery import plot_convergence, plot_pictures, plot_signals
from csrecover.plots.trials import plot_phase
from csrecover.reports.figures import save_figure
from csrecover.reports.trials import run_trials


def recovery():
    return plot_signals(compare_methods(make_problem(n=4096, k=1024), "auto"))


def convergence():
    return plot_convergence(compare_methods(make_problem(n=4096, k=1024)))


def phase():
    grid = {"k": range(20, 200, 20), "sparsity": np.linspace(0.05, 0.8, 16)}
    exact = {"noise": 0, "tau_ratio": 1e-5, "heights": "gaussian", "priors": "sparse"}
    return plot_phase(run_trials(n=200, trials=12, redraw=True, jobs=-1, **grid, **exact))


def restoration():
    picture = pywt.data.camera().reshape(256, 2, 256, 2).mean(axis=(1, 3)) / 255
    return plot_pictures(compare_methods(blur(picture, peak=1), ["mscg", "auto"]))


FIGURES = {draw.__name__: draw for draw in (recovery, convergence, phase, restoration)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(FIGURES)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "docs" / "images")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - FIGURES.keys():
        parser.error(f"no figure is called {', '.join(sorted(unknown))}")
    for name in arguments.names or FIGURES:
        print(save_figure(FIGURES[name](), arguments.out / f"{name}.png", dpi=150))


if __name__ == "__main__":
    main()
