"""The figures that only the reports on the papers have."""

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from csrecover.experiments.tables import Table
from csrecover.plots.style import COLOURS, GREY, label, new_figure, styled


@styled
def plot_agreement(rows: Table) -> Figure:
    """Our iterations against the paper's, for each method, on the rows that both solved."""
    methods = rows.groups("method")
    figure, axes = new_figure(1, len(methods), height=2.8, sharex=True, sharey=True, squeeze=False)
    seen = list(filter(None, rows.values("published_iterations") + rows.values("iterations")))
    ends = (min(seen) / 1.3, max(seen) * 1.3)
    for panel, ((name,), part) in zip(axes[0], methods.items(), strict=True):
        counts = zip(part.values("published_iterations"), part.values("iterations"), strict=True)
        pairs = sorted({pair for pair in counts if all(pair)})
        panel.loglog(*zip(*pairs, strict=True), "o", color=COLOURS[1], mfc="none", mew=0.7)
        panel.plot(ends, ends, color=GREY, linewidth=0.6, zorder=1)
        panel.set(title=label(name), xlabel="iterations, paper", xlim=ends, ylim=ends)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
            axis.set_minor_formatter(NullFormatter())
        panel.grid()
    axes[0, 0].set_ylabel("iterations, ours")
    return figure


@styled
def plot_sensitivity(table: Table) -> Figure:
    """Iterations against the value of each setting that was swept."""
    sweeps = table.groups("setting", "problem")
    figure, axes = new_figure(1, len(sweeps), height=2.8)
    for panel, letter, ((name, problem), part) in zip(axes, "ab", sweeps.items(), strict=True):
        panel.plot(part.values("value"), part.values("iterations"), "o-")
        panel.set(title=f"({letter}) {problem}", xlabel=f"$\\{name}$", ylabel="iterations")
        panel.set_ylim(0, 1.1 * panel.get_ylim()[1])
        panel.yaxis.set_major_locator(MaxNLocator(integer=True))
        panel.grid()
    return figure
