"""The figure of a path over tau."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from csrecover.errors import InputError
from csrecover.plots.style import COLOURS, GREY, new_figure, styled
from csrecover.recovery.result import RecoveryPath

_MOST_LINES = 300


@styled
def plot_path(path: RecoveryPath) -> Figure:
    """Draw the coefficients, the number of non-zeros and the residual as tau falls.

    Complex coefficients are drawn by their size. Only the 300 largest coefficients get a line.
    """
    if not len(path):
        raise InputError("The path is empty. Give recover_path at least one tau.")
    taus = np.array([np.max(result.tau) for result in path.results])
    peaks = np.zeros(path[0].coefficients.size)
    for result in path.results:
        np.maximum(peaks, np.abs(result.coefficients).ravel(), out=peaks)
    used = np.count_nonzero(peaks)
    shown = np.argsort(peaks)[::-1][: min(used, _MOST_LINES)]
    values = np.array([result.coefficients.ravel()[shown] for result in path.results])
    is_complex = np.iscomplexobj(values)

    figure, (top, middle, bottom) = new_figure(3, height=5.6, sharex=True, height_ratios=(3, 1, 1))
    lines = [np.column_stack([taus, line]) for line in (np.abs(values) if is_complex else values).T]
    top.add_collection(LineCollection(lines, colors=COLOURS[1:7], linewidths=0.8))
    top.axhline(0, color=GREY, linewidth=0.6)
    top.set(xscale="log", ylabel="size of coefficient" if is_complex else "coefficient")
    if used > _MOST_LINES:
        top.set_title(f"the {_MOST_LINES} largest of {used:,} coefficients")
    middle.plot(taus, [result.nonzeros for result in path.results], marker="o")
    middle.set_ylabel("non-zeros")
    middle.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    residuals = np.array([result.residual_norm for result in path.results])
    bottom.plot(taus, residuals, marker="o")
    bottom.set(xlabel=r"$\tau$", ylabel=r"$\Vert y - Ax\Vert$")
    bottom.set_yscale("log" if residuals.min() > 0 else "linear")
    if not path.converged:
        failed = np.array([not result.converged for result in path.results])
        bottom.plot(taus[failed], residuals[failed], "x", ms=8, label="not converged")
        bottom.legend()
    top.autoscale_view()
    top.invert_xaxis()
    figure.align_ylabels()
    return figure
