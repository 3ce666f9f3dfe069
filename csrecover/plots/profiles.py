"""Performance profiles."""

import numpy as np
from matplotlib.figure import Figure

from csrecover.experiments.equations import EquationResults
from csrecover.experiments.profiles import MEASURES, Profile
from csrecover.plots.style import label, method_styles, new_figure, shared_legend, styled


@styled
def plot_profile(profile: Profile) -> Figure:
    """Draw a Dolan-Moré profile: the higher a method's curve, the better."""
    figure, axes = new_figure(width=5.6, height=3.6)
    ratios = np.concatenate(list(profile.ratios.values()))
    end = 1.3 * max(2.0, ratios[np.isfinite(ratios)].max(initial=1))
    for method, style in method_styles(profile.ratios).items():
        own = profile.ratios[method]
        factors = np.unique([1.0, *own[np.isfinite(own)], end])
        shares = [profile.share(method, factor) for factor in factors]
        axes.step(factors, shares, where="post", label=label(method), **style | {"marker": ""})
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    cost = "time" if profile.measure == "seconds" else profile.measure
    axes.set(xlim=(1, end), ylim=(0, 1.02), ylabel="share of cases solved")
    axes.set_xlabel(f"{cost}, as a multiple of the least of any method")
    axes.grid()
    shared_legend(figure, axes)
    return figure


def profile_figures(results: EquationResults) -> dict[str, Figure]:
    """The profiles of iterations, evaluations and time, by file name."""
    return {f"profile_{m}": plot_profile(results.profile(m)) for m in MEASURES}
