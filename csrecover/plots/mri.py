"""The figure of a scan: its sampling, the zero-filled picture and the recovered one."""

import numpy as np
from matplotlib.figure import Figure

from csrecover.mri.result import MRIResult
from csrecover.plots.style import WIDTH, label, new_figure, styled


@styled
def plot_mri(result: MRIResult) -> Figure:
    """Draw what `recover_mri` found; of many slices, the middle one."""
    count = len(result.slices)
    x = result.x[count // 2] if result.x.ndim == 3 else result.x
    aspect = min(max(x.shape[0] / x.shape[1], 0.3), 2)
    figure, (sampling, *panels) = new_figure(1, 3, height=WIDTH / 3 * aspect + 0.35)
    if result.trajectory is not None:
        rows, columns = result.trajectory.T
        sampling.plot(columns, rows, ".", color="black", ms=0.5, mew=0, rasterized=True)
        sampling.invert_yaxis()
    else:
        sampling.imshow(result.mask, cmap="gray", vmin=0, vmax=1, aspect="auto")
    sampling.set_box_aspect(aspect)
    sampling.set_title(f"Sampling, 1 in {result.acceleration:.1f}")
    # One scale for both, which a few bright pixels do not darken.
    white = np.quantile(x, 0.998) or x.max() or 1
    which = f", slice {count // 2}" if count > 1 else ""
    titles = (f"Zero-filled{which}", f"Recovered ({label(result.prior)})")
    for panel, picture, title in zip(panels, (result.zero_filled, x), titles, strict=True):
        panel.imshow(picture / white, cmap="gray", vmin=0, vmax=1)
        panel.set_title(title)
    for panel in (sampling, *panels):
        panel.set_axis_off()
    return figure
