"""The two-joint arm."""

import numpy as np
from matplotlib.figure import Figure

from csrecover.experiments.arm import ArmTrack
from csrecover.plots.style import COLOURS, GREY, new_figure, styled


@styled
def plot_arm(track: ArmTrack) -> Figure:
    """Draw the arm's poses, the hand's path on the target curve, and the error along each axis."""
    figure, ((poses, path), errors) = new_figure(2, 2, height=5.6, height_ratios=(3, 2))
    joints = np.stack([np.zeros_like(track.hand), track.elbow, track.hand])[:, ::2]
    poses.plot(joints[..., 0], joints[..., 1], color=GREY, linewidth=0.3, alpha=0.6)
    poses.plot(*track.hand.T, color=COLOURS[1])
    poses.set(title="(a) poses of the arm", xlabel="$x$", ylabel="$y$", aspect="equal")
    path.plot(*track.target.T, color=COLOURS[2], linewidth=3, label="target")
    path.plot(*track.hand.T, color=COLOURS[1], linewidth=1, label="hand")
    path.set(title="(b) path of the hand", xlabel="$x$", ylabel="$y$", aspect="equal")
    path.legend(loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)
    misses = (track.hand - track.target).T
    for axes, letter, name, miss in zip(errors, "cd", "xy", misses, strict=True):
        axes.plot(track.times, miss, linewidth=0.8)
        axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
        axes.set(title=f"({letter}) error in ${name}$", xlabel="time (s)", ylabel="hand - target")
    return figure
